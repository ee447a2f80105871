"""The likelihood-ratio test of two proportions, which allows dropout to depend on the other value.

The cells are the probabilities of yes-yes, yes-no, no-yes and no-no. A pair counts in its cell,
and an unpaired value in its margin. Counts have the eight fields of `Counts` on their last axis.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Severity
from partoverlap._samples.counts import counts_from_moments
from partoverlap._samples.moments import Moments, divide
from partoverlap._twosample.estimate import Estimate, Flag
from partoverlap._twosample.methods.optimize import find_root

# The cells that make up each count.
_CELLS = np.vstack([np.eye(4), [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]])
_YES1, _YES2 = _CELLS[4], _CELLS[6]
_QUARTERS = np.repeat([0.25, 0.0], 4)  # without them, the test rejects too often in small samples
_CONCORDANT_OR_NOT = np.array([[1, 0, 0], [0, 0.5, 0], [0, 0.5, 0], [0, 0, 1]])
_LARGEST_Z = 17.0  # Fisher's z of the difference nearest to 1 that is searched
_TOLERANCE, _MAX_ITERATIONS = 1e-14, 200  # the first is a gain in log-likelihood
_SMALLEST_WEIGHT, _RIDGE = 1e-30, 1e-15

Link = Callable[[Array], Array]


def likelihood_ratio(m: Moments) -> Estimate:
    """Estimate the difference by maximum likelihood, and keep the counts that its test needs."""
    counts, cells, has_empty_margin = _fit(m)
    estimate = cells @ (_YES1 - _YES2)
    estimate = np.where(np.abs(estimate) < 1e-12, 0.0, estimate)  # the error of the search
    empty = Flag(
        has_empty_margin & (m.n_pairs > 0),
        Severity.WARNING,
        "The paired table has an empty row or column, so the likelihood may have no unique "
        "maximum. For the estimate too, 1/4 was added to each of its counts.",
    )
    std_error = _std_error(counts, _YES1 - _YES2)
    return Estimate(estimate, std_error, counts=counts, flags=(empty,))


def link_difference(m: Moments, link: Link, slope: Link) -> tuple[Array, Array]:
    """Estimate ``link(p1) - link(p2)``, with its standard error by the delta method."""
    counts, cells, _ = _fit(m)
    p1, p2 = cells @ _YES1, cells @ _YES2
    gradient = np.multiply.outer(slope(p1), _YES1) - np.multiply.outer(slope(p2), _YES2)
    return link(p1) - link(p2), _std_error(counts, gradient)


def signed_root(result: Estimate, value: ArrayOrFloat) -> Array:
    """Compute the signed root of the likelihood-ratio statistic for a null difference."""
    counts = _counts_of(result)
    return _signed_root(counts, _maximise(counts, np.eye(4)), value)


def profile_limits(result: Estimate, tail: float) -> tuple[Array, Array]:
    """Find the differences at which the signed root equals each critical value."""
    counts = _counts_of(result)
    cells = _maximise(counts, np.eye(4))
    centre = np.arctanh(cells @ (_YES1 - _YES2))
    target = np.multiply.outer([-1.0, 1.0], np.full(centre.shape, scipy.special.ndtri(tail)))

    def excess(z: Array) -> Array:
        return _signed_root(counts, cells, np.tanh(z)) - target

    end = -_LARGEST_Z * np.sign(target)
    at_end = excess(end)
    has_root = at_end * target > 0
    root = find_root(excess, end, centre + 0 * end, at_end, -target, has_root)
    lower, upper = np.tanh(np.where(at_end * target < 0, np.inf * end, root))
    return lower, upper


def _fit(m: Moments) -> tuple[Array, Array, Array]:
    """Return the counts with the quarters, the estimated cells, and where those used quarters."""
    counts = np.stack(counts_from_moments(m), axis=-1)
    has_empty_margin = (counts[..., :4] @ _CELLS[4:].T == 0).any(axis=-1)
    cells = _maximise(counts + np.multiply.outer(has_empty_margin, _QUARTERS), np.eye(4))
    return counts + _QUARTERS, cells, has_empty_margin


def _counts_of(result: Estimate) -> Array:
    """Return the counts of each study, or NaN if it has no result."""
    return np.multiply.outer(result.estimate, np.zeros(8)) + result.counts


def _std_error(counts: Array, gradient: Array) -> Array:
    """Compute the standard error of a function of the cells from the observed information."""
    cells = _maximise(counts, np.eye(4))
    # As Poisson means the cells need no constraint, if the function ignores their total.
    gradient = cells * (gradient - (gradient * cells).sum(axis=-1, keepdims=True))
    shares = _shares(_CELLS, cells)
    information = shares.swapaxes(-1, -2) @ (counts[..., None] * shares)
    return np.sqrt((gradient * _solve(information, gradient)).sum(axis=-1))


def _signed_root(counts: Array, cells: Array, value: ArrayOrFloat) -> Array:
    # Every table with this difference is a mixture of three.
    d = np.asarray(value)[..., None, None]
    discordant = np.maximum(d * (_YES1 - _YES2)[:, None], 0)
    restricted = _maximise(counts, (1 - np.abs(d)) * _CONCORDANT_OR_NOT + discordant)
    ratio = (restricted @ _CELLS.T) / (cells @ _CELLS.T)
    # The terms in ratio - 1 sum to zero at the maximum, and prevent cancellation near it.
    deviance = 2 * (counts * np.abs(ratio - 1 - np.log(ratio))).sum(axis=-1)
    return np.sign(cells @ (_YES1 - _YES2) - value) * np.sqrt(deviance)


def _maximise(counts: Array, tables: Array) -> Array:
    """Find the cells of greatest likelihood among the mixtures of the columns of `tables`.

    This is Newton's method on the relative changes in the weights. A falling weight gets extra
    curvature, so that it can converge to zero without crossing it (affine scaling).
    """
    shape, k = np.broadcast_shapes(counts.shape[:-1], tables.shape[:-2]), tables.shape[-1]
    counts = np.broadcast_to(counts, (*shape, 8)).reshape(-1, 8)
    loadings = np.broadcast_to(_CELLS @ tables, (*shape, 8, k)).reshape(-1, 8, k)
    is_valid = (counts >= 0).all(axis=1) & np.isfinite(loadings).all(axis=(1, 2))
    weights, active = np.full((len(counts), k), 1 / k), np.flatnonzero(is_valid)
    for _ in range(_MAX_ITERATIONS):
        if not active.size:
            break
        x = weights[active]
        shares = _shares(loadings[active], x)
        expected = counts[active, :, None] * shares
        gradient = expected.sum(axis=1) - x * counts[active].sum(axis=1, keepdims=True)
        damping = np.maximum(-gradient, _SMALLEST_WEIGHT)[..., None] * np.eye(k)
        step = _solve(shares.swapaxes(1, 2) @ expected + damping, gradient)
        x = np.maximum(x * np.clip(1 + step, 0.01, 100), _SMALLEST_WEIGHT)
        weights[active] = x / x.sum(axis=1, keepdims=True)
        active = active[(step * gradient).sum(axis=1) > _TOLERANCE]
    weights[~is_valid] = weights[active] = np.nan
    return (tables @ weights.reshape(*shape, k, 1))[..., 0]


def _shares(loadings: Array, weights: Array) -> Array:
    """Share each count among the components of a mixture."""
    parts = loadings * weights[..., None, :]
    return divide(parts, parts.sum(axis=-1, keepdims=True))


def _solve(matrices: Array, vectors: Array) -> Array:
    matrices = matrices * (1 + _RIDGE * np.eye(vectors.shape[-1]))
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
