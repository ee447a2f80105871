"""The likelihood of the covariance parameters, its derivatives, and Kenward and Roger's terms.

With V the covariance of all values, K its inverse, and G_i its derivative in parameter i::

    Phi = (X'KX)^-1,   P_i = X'K G_i KX,   Q_ij = X'K G_i K G_j KX,   M = K - KX Phi X'K

All work is by pattern of visits, and in a basis of the coefficients in which Phi is the
identity. Every array has a leading axis for a batch of studies.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array, triangular_factor
from partoverlap._mmrm.covariance import Covariance
from partoverlap._mmrm.patterns import Patterns


class Derivatives(NamedTuple):
    """The derivatives of the negative log-likelihood, the matrices P_i, and X'K G_i u."""

    gradient: Array
    expected_information: Array
    observed_information: Array
    p: Array
    d: Array


class Likelihood:
    """The generalised least squares fit at given covariance parameters.

    Each group has its own covariance matrix, and an equal part of `theta`. A large group is
    processed in parts, which are whitened again when they are needed, to save memory.
    """

    def __init__(
        self, groups: Sequence[Patterns], covariance: Covariance, theta: Array, reml: bool
    ) -> None:
        self.groups, self.covariance, self.reml = groups, covariance, reml
        self.thetas = np.split(theta, len(groups), axis=1)
        self._kept: dict[int, tuple[Patterns, Array, Array]] = {}
        n_coefs, triangles = groups[0].values.shape[-1] - 1, []
        log_det = nobs = np.zeros(len(theta))
        for index in range(len(groups)):
            for part, whitener, values in self._whitened(index):
                triangles.append(triangular_factor(values.reshape(len(theta), -1, n_coefs + 1)))
                log_det = log_det - 2 * (part.n_units * _log_det_triangular(whitener)).sum(axis=1)
                nobs = nobs + part.n_units @ part.observed.sum(axis=1)

        triangle, *others = triangles
        if others:
            triangle = triangular_factor(np.concatenate(triangles, axis=1))
        self.cov_root = np.linalg.inv(triangle[:, :-1, :-1])  # Phi = cov_root @ cov_root.T
        self.coefs = (self.cov_root @ triangle[:, :-1, -1:])[..., 0]
        if reml:
            log_det, nobs = log_det - 2 * _log_det_triangular(self.cov_root), nobs - n_coefs
        self.deviance = nobs * np.log(2 * np.pi) + log_det + triangle[:, -1, -1] ** 2

    def _whitened(self, index: int) -> Iterator[tuple[Patterns, Array, Array]]:
        """Yield each part of a group, with the whitener of each pattern and the whitened rows."""
        if index in self._kept:
            yield self._kept[index]
            return
        sigma, parts = self.covariance.matrix(self.thetas[index]), self.groups[index].split()
        for part in parts:
            whitener = whitening_matrices(sigma, part.observed)
            found = part, whitener, whitener[:, part.pattern] @ part.values
            if len(parts) == 1:
                self._kept[index] = found
            yield found

    def _weighted(self, index: int) -> Iterator[tuple[Patterns, Array, Array, Array]]:
        """Yield each part, with K of each pattern, and KX and K times the residuals of each row."""
        for part, whitener, values in self._whitened(index):
            inverse = _transposed(whitener) @ whitener * part.observed_pairs
            weighted = _transposed(whitener)[:, part.pattern] @ values
            kx = _multiply_rows(weighted[..., :-1], self.cov_root)
            ku = weighted[..., -1:] - _multiply_rows(weighted[..., :-1], self.coefs[..., None])
            yield part, inverse, kx, ku

    def derivatives(self) -> Derivatives:
        """Compute the gradient and both kinds of information."""
        (n_studies, n_coefs), size = self.coefs.shape, self.covariance.n_params
        gradient = np.zeros((n_studies, size * len(self.groups)))
        expected, quadratic, curvature = np.zeros((3, *gradient.shape, gradient.shape[1]))
        products = np.zeros((*gradient.shape, n_coefs, n_coefs + 1))
        for index, theta in enumerate(self.thetas):
            jacobian, own = self.covariance.jacobian(theta), slice(index * size, (index + 1) * size)
            slope = np.zeros_like(jacobian[:, 0])  # in each element of Sigma
            for part, inverse, kx, ku in self._weighted(index):
                total = part.n_units[..., None, None] * inverse
                leverage = part.sum_by_pattern(kx @ _transposed(kx)) if self.reml else 0.0
                squares = part.sum_by_pattern(ku @ _transposed(ku))
                slope += (total - leverage - squares).sum(axis=1) / 2
                expected[:, own, own] += _trace_products(jacobian, inverse, total / 2 - leverage)
                quadratic[:, own, own] += _trace_products(jacobian, inverse, squares)
                products[:, own] += _quadratic_forms(jacobian, kx, np.concatenate([kx, ku], -1))
            gradient[:, own] = (jacobian * slope[:, None]).sum(axis=(2, 3))
            curvature[:, own, own] = self.covariance.weighted_hessian(theta, slope)

        p, d = products[..., :-1].copy(), products[..., -1].copy()
        if self.reml:
            expected += _flatten(p) @ _transposed(_flatten(p)) / 2
        observed = quadratic - d @ _transposed(d) - expected + curvature
        return Derivatives(gradient, expected, observed, p, d)

    def kenward_roger_covariance(self, p: Array, cov_theta: Array) -> Array:
        """Compute the adjusted covariance of the coefficients, in its linear form."""
        size, n_coefs = self.covariance.n_params, p.shape[-1]
        bias = -(p @ (cov_theta @ _flatten(p)).reshape(p.shape)).sum(axis=1)
        for index, theta in enumerate(self.thetas):
            g = _flatten(self.covariance.jacobian(theta))
            own = slice(index * size, (index + 1) * size)
            kernel = _swap_inner_indices(_transposed(g) @ cov_theta[:, own, own] @ g)
            for part, inverse, kx, _ in self._weighted(index):
                # For each pattern, the sum over i and j of cov_theta[i, j] G_i K G_j.
                middle = (_flatten(inverse) @ kernel).reshape(inverse.shape)
                left, right = (
                    x.reshape(len(p), -1, n_coefs) for x in (kx, middle[:, part.pattern] @ kx)
                )
                bias += _transposed(left) @ right
        return np.eye(n_coefs) + 2 * bias


def whitening_matrices(sigma: Array, observed: Array) -> Array:
    """Invert the Cholesky factor of each pattern's covariance, with 1 for a missing visit."""
    has_both = observed[:, :, None] & observed[:, None, :]
    padded = np.where(has_both, sigma[:, None], np.eye(observed.shape[1]))
    return np.linalg.inv(np.linalg.cholesky(padded))


def _trace_products(jacobian: Array, first: Array, second: Array) -> Array:
    """Sum ``trace(G_i first G_j second)`` over the patterns, for all i and j."""
    if _has_few_parameters(jacobian):
        sums = [(first @ g[:, None] @ second).sum(axis=1) for g in jacobian.swapaxes(0, 1)]
        return _flatten(jacobian) @ _transposed(_flatten(np.stack(sums, axis=1)))
    kernel = _swap_inner_indices(_transposed(_flatten(first)) @ _flatten(second))
    return _flatten(jacobian) @ kernel @ _transposed(_flatten(jacobian))


def _quadratic_forms(jacobian: Array, left: Array, right: Array) -> Array:
    """Sum ``left' G_i right`` over the rows, for each i."""
    n_studies, _, n_visits, n_left = left.shape
    if _has_few_parameters(jacobian):
        columns = _transposed(left.reshape(n_studies, -1, n_left))
        terms = (g[:, None] @ right for g in jacobian.swapaxes(0, 1))
        return np.stack([columns @ x.reshape(n_studies, -1, x.shape[-1]) for x in terms], axis=1)
    total = np.zeros((n_studies, jacobian.shape[1], n_left * right.shape[-1]))
    for visit in range(n_visits):  # all visits at once would need far more memory
        products = _transposed(left[:, :, visit]) @ _flatten(right)
        products = products.reshape(n_studies, n_left, n_visits, -1).swapaxes(1, 2)
        total += jacobian[:, :, visit] @ _flatten(products)
    return total.reshape(*jacobian.shape[:2], n_left, -1)


def _has_few_parameters(jacobian: Array) -> bool:
    """Check whether a sum for each parameter is faster than one for each pair of visits."""
    return 2 * jacobian.shape[1] <= jacobian.shape[-1]


def _swap_inner_indices(matrix: Array) -> Array:
    """Rearrange a matrix indexed by pairs of visits from ``[ab, cd]`` to ``[ac, bd]``."""
    n_visits = math.isqrt(matrix.shape[-1])
    return matrix.reshape(-1, *[n_visits] * 4).swapaxes(2, 3).reshape(matrix.shape)


def _multiply_rows(values: Array, matrix: Array) -> Array:
    """Compute ``values @ matrix`` for all rows and visits of a study in one product."""
    product = values.reshape(len(values), -1, values.shape[-1]) @ matrix
    return product.reshape(*values.shape[:-1], -1)


def _log_det_triangular(matrices: Array) -> Array:
    return np.log(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1))).sum(axis=-1)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _flatten(matrices: Array) -> Array:
    return matrices.reshape(*matrices.shape[:-2], -1)
