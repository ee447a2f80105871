"""The true value of what a method estimates, in a simulated design."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.estimates import Estimand
from partoverlap._planning.design import StudyDesign
from partoverlap._planning.populations import Population
from partoverlap._twosample import estimands
from partoverlap._twosample.methods.trimmed import TRIMMED_SHARE

_SYMMETRIC = ("normal", "mixed_normal")
_Statistic = Callable[[Array, Array], float]


def true_value(estimand: Estimand, design: StudyDesign, n_arms: int) -> float:
    """Compute the true value, or NaN where it has no simple form."""
    first, *second = (_TRUTHS[estimand](*arm.populations) for arm in design.arms(n_arms))
    truth, null = first - sum(second), estimand.null_value(design.value)
    # The populations are summed on a grid, so a true null has rounding error.
    tolerance = 1e-9 * min(max(design.std1, design.std2, abs(null)), estimand.bounds[1])
    return null if abs(truth - null) <= tolerance else truth


def _cache_unless_custom(function: Callable[..., float]) -> Callable[..., float]:
    """Cache results, except for a user's function, which may be unhashable or may change."""
    cached = lru_cache(maxsize=1024)(function)

    def call(*args: object) -> float:
        is_custom = any(isinstance(x, Population) and callable(x.distribution) for x in args)
        return function(*args) if is_custom else cached(*args)

    return call


def _mean(values: Array, weights: Array) -> float:
    return float(np.sum(values * weights))


def _variance(values: Array, weights: Array) -> float:
    return _mean((values - _mean(values, weights)) ** 2, weights)


def _mean_deviation(values: Array, weights: Array) -> float:
    return _mean(np.abs(values - _mean(values, weights)), weights)


def _median_deviation(values: Array, weights: Array) -> float:
    return _mean(np.abs(values - values[np.searchsorted(np.cumsum(weights), 0.5)]), weights)


def _trimmed_mean(values: Array, weights: Array) -> float:
    cdf = np.clip(np.cumsum(weights), TRIMMED_SHARE, 1 - TRIMMED_SHARE)
    kept = np.diff(cdf, prepend=TRIMMED_SHARE)
    return _mean(values, kept / kept.sum())


@_cache_unless_custom
def _evaluate(statistic: _Statistic, population: Population) -> float:
    return statistic(*population.support())


def _difference(statistic: _Statistic) -> Callable[[Population, Population], float]:
    return lambda first, second: _evaluate(statistic, first) - _evaluate(statistic, second)


def _variance_ratio(first: Population, second: Population) -> float:
    denominator = _evaluate(_variance, second)
    return _evaluate(_variance, first) / denominator if denominator else math.nan


@_cache_unless_custom
def _superiority(first: Population, second: Population) -> float:
    if _paired_centre(first, second) == 0:
        return 0.0
    (values, weights), (others, other_weights) = first.support(), second.support()
    below = np.concatenate([[0], np.cumsum(other_weights)])
    left, right = (below[np.searchsorted(others, values, side)] for side in ("left", "right"))
    return _mean((left + right) / 2, weights) - 0.5


def _paired_centre(first: Population, second: Population) -> float:
    """Return the centre of symmetry of the paired differences, or NaN if there is none."""
    is_shifted_copy = replace(first, location=second.location) == second and not first.is_ordinal
    are_symmetric = first.distribution in _SYMMETRIC and second.distribution in _SYMMETRIC
    if first == second or is_shifted_copy or are_symmetric:
        return first.location - second.location
    return math.nan


def _known_under_null(first: Population, second: Population) -> float:
    return 0.0 if _paired_centre(first, second) == 0 else math.nan


_TRUTHS: dict[Estimand, Callable[[Population, Population], float]] = {
    estimands.MEAN: _difference(_mean),
    estimands.PROPORTION: _difference(_mean),
    estimands.EFFECTS["interaction"]: _difference(_mean),
    estimands.TRIMMED_MEAN: _difference(_trimmed_mean),
    estimands.TRIMMED_CHANGE: _paired_centre,
    estimands.RELATIVE_EFFECT: _superiority,
    estimands.NORMAL_SCORE: _known_under_null,
    estimands.SIGNED_RANK: _known_under_null,
    estimands.MEDIAN_DEVIATION: _difference(_median_deviation),
    estimands.MEAN_DEVIATION: _difference(_mean_deviation),
    estimands.VARIANCE: _difference(_variance),
    estimands.VARIANCE_RATIO: _variance_ratio,
}
