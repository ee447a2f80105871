"""The power of `tnew2` and of `z8`, from their statistics evaluated at the population values."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value, tail_size
from partoverlap._samples.moments import Moments, moments_from_totals
from partoverlap._twosample.methods.means import overlap_variance, tnew2


def t_power(
    *, effect_size: Array, std_ratio: Array, alpha: Array, alternative: str, **design: Array
) -> Array:
    """Compute the power of `tnew2` from the noncentral t; NaN if the design is too small."""
    from scipy.stats import nct

    std2 = np.sqrt(2 / (1 + std_ratio**2))  # so that the two variances average 1
    m = _population((std_ratio * std2, std2), **design)
    result = tnew2(m)
    shift = np.where(effect_size == 0, 0.0, effect_size / result.std_error)
    critical = critical_value(result.df, tail_size(alpha, alternative))

    def tail(shift: Array) -> Array:
        exact = nct.sf(critical, result.df, np.clip(shift, -1e3, 1e3))
        # scipy returns NaN far out in a tail, where the answer is 0 or 1 to many digits.
        return np.where(np.isnan(exact), shift > critical, exact)

    return _power(m, tail(shift), tail(-shift), alternative)


def z_power(
    *, prop1: Array, prop2: Array, alpha: Array, alternative: str, **design: Array
) -> Array:
    """Compute the power of `z8`, whose variance is pooled under the null hypothesis only."""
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
    return np.where(is_possible, _power(m, above, below, alternative), np.nan)


def phi_limits(prop1: Array, prop2: Array) -> tuple[Array, Array]:
    """Return the range of correlations that two proportions allow."""
    stds = np.sqrt(prop1 * (1 - prop1) * prop2 * (1 - prop2))
    fewest, most = np.maximum(prop1 + prop2 - 1, 0), np.minimum(prop1, prop2)
    tolerance = 1e-12  # so that a correlation at the limit passes
    return (fewest - prop1 * prop2) / stds - tolerance, (most - prop1 * prop2) / stds + tolerance


def _population(
    stds: tuple[Any, Any], n_pairs: Array, n_unpaired1: Array, n_unpaired2: Array, corr: Array
) -> Moments:
    return moments_from_totals((0.0, 0.0), stds, (n_unpaired1, n_unpaired2), n_pairs, corr)


def _power(m: Moments, above: Array, below: Array, alternative: str) -> Array:
    power = {"larger": above, "smaller": below}.get(alternative, above + below)
    return np.where(np.minimum(m.sample1.n, m.sample2.n) >= 2, np.minimum(power, 1.0), np.nan)
