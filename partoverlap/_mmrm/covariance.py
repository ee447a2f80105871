"""Covariance structures for the visits of one unit, with their derivatives.

Every structure is ``Sigma[a, b] = s[a] * s[b] * R[a, b]``. Its parameters are the logarithms of
the standard deviations ``s``, followed by those of the correlation matrix ``R``. Arrays of
parameters have a leading axis for a batch of studies.
"""

from __future__ import annotations

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat


class Correlation:
    """A correlation structure in which each parameter is the correlation of some pairs of visits.

    A subclass defines `parameter_index`. If ``R`` is not linear in its parameters, it also
    overrides `derivatives`.
    """

    uses_order = False  # whether the fit depends on the order of the visits
    lowest = -1.0  # the lower limit of each parameter

    def __init__(self, n_visits: int, times: Array | None = None) -> None:
        visits = np.arange(n_visits)
        self.lags = np.abs(visits[:, None] - visits)
        index = np.where(self.lags > 0, self.parameter_index(visits[:, None], visits), -1)
        # For each parameter, an indicator of the pairs of visits that inform it.
        self.pairs = index == np.arange(index.max() + 1)[:, None, None]

    def parameter_index(self, row: Array, column: Array) -> Array:
        """Return which parameter determines the correlation of two different visits."""
        raise NotImplementedError

    def start(self, rho: Array) -> Array:
        """Convert typical correlations to parameters from which to start a search."""
        return rho

    def derivatives(self, rho: Array) -> tuple[Array, Array, ArrayOrFloat]:
        """Return ``R``, and its first and second derivative in each parameter."""
        matrix = np.eye(len(self.lags)) + np.tensordot(rho, self.pairs, axes=1)
        return matrix, self.pairs[None], 0.0


class CompoundSymmetry(Correlation):
    """One correlation for all pairs of visits."""

    def parameter_index(self, row: Array, column: Array) -> Array:
        """Return 0 for every pair."""
        return np.zeros_like(row + column)


class Toeplitz(Correlation):
    """One correlation for each lag."""

    uses_order = True

    def parameter_index(self, row: Array, column: Array) -> Array:
        """Return the lag minus one."""
        return np.abs(row - column) - 1


class Unstructured(Correlation):
    """One correlation for each pair of visits."""

    def parameter_index(self, row: Array, column: Array) -> Array:
        """Return the position of the pair in the lower triangle."""
        later = np.maximum(row, column)
        return later * (later - 1) // 2 + np.minimum(row, column)


class Autoregressive(CompoundSymmetry):
    """The correlation ``rho ** lag``."""

    uses_order = True

    def derivatives(self, rho: Array) -> tuple[Array, Array, ArrayOrFloat]:
        """Return ``R``, and its first and second derivative in rho."""
        rho, lag = rho[..., None, None], self.lags
        first = lag * rho ** np.maximum(lag - 1, 0)
        second = lag * (lag - 1) * rho ** np.where(lag > 1, lag - 2, 0)
        return (rho**lag).prod(axis=1), first, second


class SpatialExponential(Autoregressive):
    """The correlation ``rho ** lag``, where the lag is a time, in units of the shortest step."""

    uses_order = False
    lowest = 0.0

    def __init__(self, n_visits: int, times: Array | None = None) -> None:
        super().__init__(n_visits)
        if times is not None and n_visits > 1:
            self.lags = np.abs(times[:, None] - times) / np.diff(np.sort(times)).min()

    def start(self, rho: Array) -> Array:
        """Return the parameters that give those correlations at the average lag."""
        return np.clip(rho, 0.05, 0.95) ** (1 / max(self.lags.mean(), 1))


# The correlation structure of each key, and whether each visit has its own variance.
STRUCTURES: dict[str, tuple[type[Correlation], bool]] = {
    "unstructured": (Unstructured, True),
    "compound_symmetry": (CompoundSymmetry, False),
    "ar1": (Autoregressive, False),
    "toeplitz": (Toeplitz, False),
    "heterogeneous_compound_symmetry": (CompoundSymmetry, True),
    "heterogeneous_ar1": (Autoregressive, True),
    "heterogeneous_toeplitz": (Toeplitz, True),
    "spatial_exponential": (SpatialExponential, False),
}


class Covariance:
    """The covariance matrix of the visits, as a function of its parameters."""

    def __init__(self, key: str, n_visits: int, times: Array | None = None) -> None:
        correlation, is_heterogeneous = STRUCTURES[key]
        self.correlation = correlation(n_visits, times)
        # For each standard deviation, an indicator of the visits that have it.
        self.visits = np.eye(n_visits) if is_heterogeneous else np.ones((1, n_visits))
        self.n_params = len(self.visits) + len(self.correlation.pairs)
        self._exponents = self.visits[:, :, None] + self.visits[:, None, :]

    def split(self, theta: Array) -> tuple[Array, Array]:
        """Separate the log standard deviations from the correlation parameters."""
        return theta[:, : len(self.visits)], theta[:, len(self.visits) :]

    def factors(self, theta: Array) -> tuple[Array, Array]:
        """Return ``s s'`` and ``R``, whose elementwise product is the covariance matrix."""
        log_sd, rho = self.split(theta)
        scale = np.exp(np.tensordot(log_sd, self._exponents, axes=1))
        return scale, self.correlation.derivatives(rho)[0]

    def matrix(self, theta: Array) -> Array:
        """Return the covariance matrix."""
        return np.multiply(*self.factors(theta))

    def jacobian(self, theta: Array) -> Array:
        """Return the derivative of the covariance matrix in each parameter."""
        scale, matrix = self.factors(theta)
        by_rho = scale[:, None] * self.correlation.derivatives(self.split(theta)[1])[1]
        return np.concatenate([(scale * matrix)[:, None] * self._exponents, by_rho], axis=1)

    def weighted_hessian(self, theta: Array, weights: Array) -> Array:
        """Return the second derivatives of ``sum(weights * Sigma)`` in the parameters."""
        n_sd = len(self.visits)
        hessian = np.zeros((len(theta), self.n_params, self.n_params))
        weighted = self.jacobian(theta) * weights[:, None]
        hessian[:, :, :n_sd] = np.tensordot(weighted, self._exponents, axes=([2, 3], [1, 2]))
        hessian[:, :n_sd, n_sd:] = hessian[:, n_sd:, :n_sd].swapaxes(1, 2)
        second = self.correlation.derivatives(self.split(theta)[1])[2]
        own = np.arange(n_sd, self.n_params)
        hessian[:, own, own] = ((self.factors(theta)[0] * weights)[:, None] * second).sum((2, 3))
        return hessian
