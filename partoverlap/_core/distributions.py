"""Tail probabilities and critical values of the reference distributions."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Chebyshev

from partoverlap._core.arrays import Array, ArrayOrFloat

# In older versions of scipy, stdtrit keeps global state, and can hang if two threads call it.
_QUANTILE_LOCK = threading.Lock()


def tail_probability(below: ArrayOrFloat, above: ArrayOrFloat, alternative: str) -> Array:
    """Compute the p-value from the probabilities below and above the statistic."""
    if alternative == "two-sided":
        return np.minimum(2 * np.minimum(below, above), 1.0)
    return np.asarray(above if alternative == "larger" else below)[()]


def tail_size(alpha: Any, alternative: str) -> Any:
    """Return the part of `alpha` in one tail."""
    return alpha / 2 if alternative == "two-sided" else alpha


def one_sided_limits(
    lower: Array, upper: Array, alternative: str, lowest: float, highest: float
) -> tuple[Array, Array]:
    """Set the open end of a one-sided interval to its bound; NaN limits stay NaN."""
    if alternative == "larger":
        upper = np.where(np.isnan(lower), np.nan, highest)
    elif alternative == "smaller":
        lower = np.where(np.isnan(upper), np.nan, lowest)
    return lower, upper


def critical_value(df: ArrayOrFloat, tail: ArrayOrFloat) -> Array:
    """Compute the upper `tail` quantile of t, or of the normal if `df` is infinite."""
    is_normal = np.isinf(df)
    with _QUANTILE_LOCK:
        student = _t_quantile(np.where(is_normal, np.nan, df), tail)
    return -np.where(is_normal, scipy.special.ndtri(tail), student)


def _t_quantile(df: Array, tail: ArrayOrFloat) -> Array:
    """Compute t quantiles, for a large batch by interpolation in 1/df (to 12 digits)."""
    if np.size(df) > 1000 and np.ndim(tail) == 0:
        inverse = 1 / df
        span = np.fmin.reduce(inverse, axis=None), 1.001 * np.fmax.reduce(inverse, axis=None)
        if span[0] > 0:
            curve = Chebyshev.interpolate(lambda x: scipy.special.stdtrit(1 / x, tail), 12, span)
            if np.abs(curve.coef[-2:]).max() < 1e-13 * abs(curve.coef[0]):
                return curve(inverse)
    return scipy.special.stdtrit(df, tail)


def t_interval(
    estimate: Array, std_error: ArrayOrFloat, df: ArrayOrFloat, alpha: float
) -> tuple[Array, Array]:
    """Compute two-sided confidence limits."""
    margin = critical_value(df, alpha / 2) * std_error
    return estimate - margin, estimate + margin


def f_pvalue(statistic: ArrayOrFloat, df_num: ArrayOrFloat, df_denom: ArrayOrFloat) -> Array:
    """Compute the p-value of an F statistic, or of a chi-square one if `df_denom` is infinite."""
    tails = (
        scipy.special.chdtrc(df_num, statistic),
        scipy.special.fdtrc(df_num, df_denom, statistic),
    )
    return np.where(np.isinf(df_denom), *tails)
