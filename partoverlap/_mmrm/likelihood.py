"""The likelihood of the covariance parameters, its derivatives, and Kenward and Roger's terms.

With V the covariance of all values, K its inverse, and G_i its derivative in parameter i::

    Phi = (X'KX)^-1,   P_i = X'K G_i KX,   Q_ij = X'K G_i K G_j KX,   M = K - KX Phi X'K

All work is by pattern of visits, and in a basis of the coefficients in which Phi is the
identity. Every array has a leading axis for a batch of studies.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array, triangular_factor
from partoverlap._mmrm.covariance import Covariance
from partoverlap._mmrm.patterns import Patterns


class Derivatives(NamedTuple):
    """The derivatives of the negative log-likelihood, and the matrices P_i."""

    gradient: Array
    expected_information: Array
    observed_information: Array
    p: Array


class Likelihood:
    """The generalised least squares fit at given covariance parameters.

    Each group has its own covariance matrix, and an equal part of `theta`.
    """

    def __init__(
        self, groups: Sequence[Patterns], covariance: Covariance, theta: Array, reml: bool
    ) -> None:
        self.groups, self.covariance, self.reml = groups, covariance, reml
        self.thetas = np.split(theta, len(groups), axis=1)
        self._whiteners, self._whitened = [], []
        log_det = nobs = np.zeros(len(theta))
        for group, own in zip(groups, self.thetas, strict=True):
            whitener = whitening_matrices(covariance.matrix(own), group.observed)
            self._whiteners.append(whitener)
            self._whitened.append(whitener[:, group.pattern] @ group.values)
            log_det = log_det - 2 * (group.n_units * _log_det_triangular(whitener)).sum(axis=1)
            nobs = nobs + group.n_units @ group.observed.sum(axis=1)

        n_coefs = groups[0].values.shape[-1] - 1
        rows = [each.reshape(len(theta), -1, n_coefs + 1) for each in self._whitened]
        triangle = triangular_factor(np.concatenate(rows, axis=1))
        self.cov_root = np.linalg.inv(triangle[:, :-1, :-1])  # Phi = cov_root @ cov_root.T
        self.coefs = (self.cov_root @ triangle[:, :-1, -1:])[..., 0]
        if reml:
            log_det, nobs = log_det - 2 * _log_det_triangular(self.cov_root), nobs - n_coefs
        self.deviance = nobs * np.log(2 * np.pi) + log_det + triangle[:, -1, -1] ** 2

    @cached_property
    def _weighted(self) -> list[tuple[Array, Array, Array]]:
        """For each group, K of each pattern, and KX and K times the residuals of each row."""
        found = []
        for group, whitener, values in zip(
            self.groups, self._whiteners, self._whitened, strict=True
        ):
            inverse = _transposed(whitener) @ whitener * group.observed_pairs
            weighted = _transposed(whitener)[:, group.pattern] @ values
            kx = _multiply_rows(weighted[..., :-1], self.cov_root)
            ku = weighted[..., -1:] - _multiply_rows(weighted[..., :-1], self.coefs[..., None])
            found.append((inverse, kx, ku))
        return found

    def derivatives(self) -> Derivatives:
        """Compute the gradient and both kinds of information."""
        n_studies, size = len(self.coefs), self.covariance.n_params
        expected = np.zeros((n_studies, size * len(self.groups), size * len(self.groups)))
        quadratic, curvature = np.zeros_like(expected), np.zeros_like(expected)
        gradients, ps, vs = [], [], []
        for index, (group, theta) in enumerate(zip(self.groups, self.thetas, strict=True)):
            inverse, kx, ku = self._weighted[index]
            jacobian, own = self.covariance.jacobian(theta), slice(index * size, (index + 1) * size)
            total = group.n_units[..., None, None] * inverse
            leverage = group.sum_by_pattern(kx @ _transposed(kx)) if self.reml else 0.0
            squares = group.sum_by_pattern(ku @ _transposed(ku))
            slope = (total - leverage - squares).sum(axis=1) / 2  # in each element of Sigma
            gradients.append((jacobian * slope[:, None]).sum(axis=(2, 3)))
            curvature[:, own, own] = self.covariance.weighted_hessian(theta, slope)
            expected[:, own, own] = _trace_products(jacobian, inverse, total - 2 * leverage) / 2
            quadratic[:, own, own] = _trace_products(jacobian, inverse, squares)
            products = _quadratic_forms(jacobian, kx, np.concatenate([kx, ku], axis=-1))
            ps.append(products[..., :-1])
            vs.append(products[..., -1])

        p, v = np.concatenate(ps, axis=1), np.concatenate(vs, axis=1)
        if self.reml:
            expected += _flatten(p) @ _transposed(_flatten(p)) / 2
        observed = quadratic - v @ _transposed(v) - expected + curvature
        return Derivatives(np.concatenate(gradients, axis=1), expected, observed, p)

    def kenward_roger_covariance(self, p: Array, cov_theta: Array) -> Array:
        """Compute the adjusted covariance of the coefficients, in its linear form."""
        size, n_coefs = self.covariance.n_params, p.shape[-1]
        bias = -(p @ (cov_theta @ _flatten(p)).reshape(p.shape)).sum(axis=1)
        for index, (group, theta) in enumerate(zip(self.groups, self.thetas, strict=True)):
            inverse, kx, _ = self._weighted[index]
            g = _flatten(self.covariance.jacobian(theta))
            own = slice(index * size, (index + 1) * size)
            # For each pattern, the sum over i and j of cov_theta[i, j] G_i K G_j.
            kernel = _swap_inner_indices(_transposed(g) @ cov_theta[:, own, own] @ g)
            middle = (_flatten(inverse) @ kernel).reshape(inverse.shape)
            left, right = (
                x.reshape(len(p), -1, n_coefs) for x in (kx, middle[:, group.pattern] @ kx)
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
    kernel = _swap_inner_indices(_transposed(_flatten(first)) @ _flatten(second))
    return _flatten(jacobian) @ kernel @ _transposed(_flatten(jacobian))


def _quadratic_forms(jacobian: Array, left: Array, right: Array) -> Array:
    """Sum ``left' G_i right`` over the rows, for each i."""
    n_studies, _, n_visits, n_left = left.shape
    total = np.zeros((n_studies, jacobian.shape[1], n_left * right.shape[-1]))
    for visit in range(n_visits):  # all visits at once would need far more memory
        products = _transposed(left[:, :, visit]) @ _flatten(right)
        products = products.reshape(n_studies, n_left, n_visits, -1).swapaxes(1, 2)
        total += jacobian[:, :, visit] @ _flatten(products)
    return total.reshape(*jacobian.shape[:2], n_left, -1)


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
