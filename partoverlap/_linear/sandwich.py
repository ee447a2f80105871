"""Cluster-robust inference for any regression that can be written in whitened form.

The covariance is ``M (sum of u_c u_c') M``, with ``M = (X'WX)^-1`` and ``u_c = X_c' W_c A_c e_c``.
The robust form has ``A_c = I``. In the bias-reduced form (Bell and McCaffrey, 2002), ``A_c`` is
the inverse square root of the cluster's block of ``B = (I - H)(I - H)'``, and the df are those of
Pustejovsky and Tipton (2018). Writing ``B = I + Z K Z'`` keeps time and memory linear in the rows.
All work is in a basis of the coefficients in which M is the identity.
"""

from __future__ import annotations

import numpy as np
import scipy

from partoverlap._core.arrays import Array, safe_norm, triangular_factor
from partoverlap._samples.repeated import rows_by_size

COV_TYPES = "bias_reduced", "robust"
_MIN_EIGENVALUE = 1e-10
_SMALL, _N_POWERS = 0.002, 5  # the first term left out of the series is below 1e-16
# The estimated variance has at least this share of the true one, unless it rests on one cluster.
_MIN_SHARE = 0.9
# An error below this share of the model's own is rounding noise, as when no unit changes.
_NOISE = 1e-7


class Sandwich:
    """The coefficients of one fit, with a covariance that allows for any correlation in clusters.

    `exog` and `residuals` are whitened. With a `correction` J, the covariance V becomes J V J'.
    """

    def __init__(
        self,
        estimates: Array,
        exog: Array,
        residuals: Array,
        clusters: Array,
        cov_type: str,
        weights: Array | None = None,
        correction: Array | None = None,
    ) -> None:
        self.estimates, self._clusters = estimates[None], clusters
        self._is_bias_reduced, n_coefs = cov_type == "bias_reduced", len(estimates)
        self._noise = _NOISE * safe_norm(residuals) / np.sqrt(len(residuals))
        if weights is None or np.ptp(weights) == 0:
            self._root = np.linalg.inv(triangular_factor(exog))
            self._z, self._k = exog @ self._root, -np.eye(n_coefs)
            self._variance = np.eye(n_coefs)
        else:
            weights = weights[:, None] / weights.mean()
            self._root = np.linalg.inv(triangular_factor(np.sqrt(weights) * exog))
            self._z = np.tile(exog @ self._root, 2)
            self._z[:, n_coefs:] *= weights
            self._variance = self._z[:, n_coefs:].T @ self._z[:, n_coefs:]
            identity = np.eye(n_coefs)
            self._k = np.block([[self._variance, -identity], [-identity, 0 * identity]])

        self._adjusted = np.empty_like(exog)  # A_c W_c X_c
        for rows in rows_by_size(clusters, clusters):
            z = self._z[rows]  # QR shrinks the problem only for clusters with many rows
            q, t = np.linalg.qr(z) if z.shape[1] > z.shape[2] else (np.eye(z.shape[1]), z)
            roots = _inverse_roots(t @ self._k @ t.swapaxes(1, 2))
            self._adjusted[rows] = q @ roots @ t[..., -n_coefs:]
        design = self._adjusted if self._is_bias_reduced else self._z[:, -n_coefs:]
        self._scores = triangular_factor(self._cluster_sums(residuals, design))
        if correction is not None:
            self._scores = self._scores @ np.linalg.solve(self._root, correction @ self._root).T

    def covariance(self) -> Array:
        """Compute the covariance matrix of the estimates."""
        factor = self._root @ self._scores.T
        return (factor @ factor.T)[None]

    def std_errors(self, rows: Array) -> tuple[Array, Array]:
        """Compute the standard error and the df of each linear combination; NaN if it has none."""
        white = rows.reshape(-1, rows.shape[-1]) @ self._root
        df = np.array([self._df(row[None]) for row in white])
        std_error = safe_norm(white @ self._scores.T)
        df[std_error <= self._noise * safe_norm(white)] = np.nan
        return np.where(np.isnan(df), np.nan, std_error)[None], df[None]

    def f_test(self, rows: Array, differences: Array) -> tuple[Array, Array]:
        """Compute F and its denominator df, given how far independent rows are from the null."""
        basis, triangle = np.linalg.qr((rows.reshape(-1, rows.shape[-1]) @ self._root).T)
        n_rows, n = basis.shape[1], self._df(basis.T)
        scores = self._scores @ basis
        if not n > n_rows - 1 or np.linalg.matrix_rank(scores, self._noise) < n_rows:
            return np.full(1, np.nan), np.full(1, np.nan)
        z = np.linalg.solve(triangle.T, differences[0])
        wald = z @ np.linalg.solve(scores.T @ scores, z)
        return np.array([(1 - (n_rows - 1) / n) * wald / n_rows]), np.array([n - n_rows + 1])

    def _df(self, white: Array) -> float:
        """Match a Wishart distribution to the estimated covariance of some combinations."""
        white = white / safe_norm(white)[:, None]
        g, n_rows = self._adjusted @ white.T, len(white)
        u = np.stack([self._cluster_sums(column, self._z) for column in g.T], axis=1)
        between = np.tensordot(u, self._k, 1) @ u.swapaxes(1, 2)
        within = between + np.stack([self._cluster_sums(column, g) for column in g.T], axis=1)
        expected = within.sum(axis=0)
        if scipy.linalg.eigvalsh(expected, white @ self._variance @ white.T)[0] < _MIN_SHARE:
            return np.nan
        if not self._is_bias_reduced:
            return np.inf
        scale = np.linalg.inv(np.linalg.cholesky(expected))
        u, within, between = scale @ u, scale @ within @ scale.T, scale @ between @ scale.T
        # The double sum over clusters, with the terms of a cluster with itself corrected.
        total = _squared_traces(within) - _squared_traces(between)
        flat = u.reshape(len(u), -1)
        for row in range(n_rows):
            sums = (u[:, row].T @ flat).reshape(len(self._k), n_rows, -1).swapaxes(0, 1)
            total += np.sum((self._k @ sums) * (self._k @ sums).swapaxes(1, 2))
            total += np.sum((self._k @ sums) * (sums @ self._k))
        return float(n_rows * (n_rows + 1) / total)

    def _cluster_sums(self, weights: Array, values: Array) -> Array:
        """Sum the rows of `values`, times `weights`, within each cluster."""
        n_rows = len(weights)
        shape = self._clusters.max() + 1, n_rows
        matrix = scipy.sparse.csc_matrix((weights, self._clusters, np.arange(n_rows + 1)), shape)
        return np.asarray(matrix @ values)


def _inverse_roots(matrices: Array) -> Array:
    """Compute the square root of the pseudoinverse of I + P, for symmetric matrices P."""
    identity = np.eye(matrices.shape[1])
    # In a large study nearly every P is small, and the binomial series is quicker than eigh.
    roots = identity
    for power in range(_N_POWERS, 0, -1):
        roots = identity + (0.5 / power - 1) * matrices @ roots
    is_large = np.linalg.norm(matrices, axis=(1, 2)) > _SMALL
    values, vectors = np.linalg.eigh(identity + matrices[is_large])
    factors = np.where(values > _MIN_EIGENVALUE, values, np.inf) ** -0.5
    roots[is_large] = vectors * factors[:, None] @ vectors.swapaxes(1, 2)
    return roots


def _squared_traces(matrices: Array) -> float:
    """Sum ``trace(P P) + trace(P)**2`` over symmetric matrices P."""
    return float(np.sum(matrices**2) + np.sum(np.trace(matrices, axis1=1, axis2=2) ** 2))
