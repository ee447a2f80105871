"""Compute the power of a test, from its statistic at the population values where possible."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.distributions import critical_value, tail_size
from partoverlap._planning.power.integration import MIN_PAIRS, integrated_tails
from partoverlap._samples.moments import Moments, moments_from_totals
from partoverlap._twosample.method import Method
from partoverlap._twosample.methods.means import overlap_variance
from partoverlap._twosample.registry import METHODS, get_family

# These tests estimate their weights, which the noncentral t ignores. With ten pairs its power
# is wrong by up to 0.05.
INTEGRATED = ("weighted_t", "mmrm", "did_weighted", "did_mmrm")


def compute_power(key: str, alternative: str, **design: Array) -> Array:
    """Compute the power of a test; NaN where the design is too small for it."""
    method = METHODS[key]
    with np.errstate(all="ignore"):
        if get_family(method).is_binary:
            above, below = _z_tails(alternative, **design)
        else:
            above, below = _t_tails(method, alternative, **design)
    smallest_sample = design["n_pairs"] + np.minimum(design["n_unpaired1"], design["n_unpaired2"])
    is_testable = (smallest_sample >= 2) & (design["n_pairs"] >= min_pairs(key))
    return np.where(is_testable, total_power(above, below, alternative), np.nan)


def total_power(above: Array, below: Array, alternative: str) -> Array:
    """Add the probabilities of rejecting in the tails that the alternative has."""
    return np.minimum({"larger": above, "smaller": below}.get(alternative, above + below), 1.0)


def min_pairs(key: str) -> int:
    """Return the smallest number of pairs for which the power of a test is available."""
    return MIN_PAIRS if key in INTEGRATED else METHODS[key].min_pairs


def _t_tails(
    method: Method,
    alternative: str,
    *,
    effect_size: Array,
    std_ratio: Array,
    alpha: Array,
    **design: Array,
) -> tuple[Array, Array]:
    """Compute the probabilities of rejecting in the upper and in the lower tail."""
    std2 = np.sqrt(2 / (1 + std_ratio**2))  # so that the two variances average 1
    stds, tail = (std_ratio * std2, std2), tail_size(alpha, alternative)
    if method.key not in INTEGRATED:
        return _population_tails(method, _population(stds, **design), effect_size, tail)
    integrate = np.vectorize(partial(integrated_tails, method.key), otypes=[float, float])
    above, below = integrate(effect_size, tail, std1=stds[0], std2=std2, **design)
    # With complete pairs, the test is a t-test of the paired differences.
    simple = METHODS[get_family(method).keys[0]]
    exact = _population_tails(simple, _population(stds, **design), effect_size, tail)
    is_complete = design["n_unpaired1"] + design["n_unpaired2"] == 0
    return np.where(is_complete, exact[0], above), np.where(is_complete, exact[1], below)


def _population_tails(
    method: Method, population: Moments, effect_size: Array, tail: ArrayOrFloat
) -> tuple[Array, Array]:
    result = method.compute(*[population.select(method.uses)] * get_family(method).n_arms)
    shift = np.where(effect_size == 0, 0.0, effect_size / result.std_error)
    return noncentral_t_tails(shift, result.df, tail)


def noncentral_t_tails(shift: Array, df: ArrayOrFloat, tail: ArrayOrFloat) -> tuple[Array, Array]:
    """Compute the probabilities that a t-test rejects in each tail, given its noncentrality."""
    from scipy.stats import nct

    critical = critical_value(df, tail)

    def upper_tail(shift: Array) -> Array:
        exact = nct.sf(critical, df, np.clip(shift, -1e3, 1e3))
        # scipy returns NaN far out in a tail, where the answer is 0 or 1 to many digits.
        return np.where(np.isnan(exact), shift > critical, exact)

    return upper_tail(shift), upper_tail(-shift)


def _z_tails(
    alternative: str, *, prop1: Array, prop2: Array, alpha: Array, **design: Array
) -> tuple[Array, Array]:
    """Compute the two tails of `z8`, whose variance is pooled under the null hypothesis only."""
    m = _population((1.0, 1.0), **design)
    pooled = (m.sample1.n * prop1 + m.sample2.n * prop2) / m.nobs
    null_error, true_error = (
        np.sqrt(overlap_variance(m, p * (1 - p), q * (1 - q), m.one_minus_corr))
        for p, q in ((pooled, pooled), (prop1, prop2))
    )
    critical = critical_value(np.inf, tail_size(alpha, alternative)) * null_error
    above = scipy.special.ndtr((prop1 - prop2 - critical) / true_error)
    below = scipy.special.ndtr((prop2 - prop1 - critical) / true_error)
    low, high = phi_limits(prop1, prop2)
    is_possible = (low <= design["corr"]) & (design["corr"] <= high)
    return np.where(is_possible, above, np.nan), np.where(is_possible, below, np.nan)


def phi_limits(prop1: Array, prop2: Array) -> tuple[Array, Array]:
    """Return the range of correlations that two proportions allow."""
    stds = np.sqrt(prop1 * (1 - prop1) * prop2 * (1 - prop2))
    fewest, most = np.maximum(prop1 + prop2 - 1, 0), np.minimum(prop1, prop2)
    tolerance = 1e-12  # so that a correlation at the limit passes
    return (fewest - prop1 * prop2) / stds - tolerance, (most - prop1 * prop2) / stds + tolerance


def _population(
    stds: tuple[Any, Any], n_pairs: Array, n_unpaired1: Array, n_unpaired2: Array, corr: Array
) -> Moments:
    zero = np.array(0.0)
    return moments_from_totals((zero, zero), stds, (n_unpaired1, n_unpaired2), n_pairs, corr)
