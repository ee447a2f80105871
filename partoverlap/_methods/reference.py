"""Reference distributions: from a pivot to a statistic, a p-value and an interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import Chebyshev

from partoverlap._core.moments import Array
from partoverlap._methods.pivot import Pivot, studentise


@dataclass(frozen=True)
class Reference:
    """A distribution that a statistic is referred to.

    `tails` gives the probabilities below and above a statistic, each to full precision.
    `limits` gives the confidence limits that each leave out one tail of the given size.
    """

    symbol: str
    name: str
    statistic: Callable[[Pivot, Array], Array]
    tails: Callable[[Pivot, Array], tuple[Array, Array]]
    limits: Callable[[Pivot, float], tuple[Array, Array]]
    lowest: float = -np.inf

    def pvalue(self, p: Pivot, statistic: Array, alternative: str) -> Array:
        """Give the p-value of a statistic."""
        pvalue = tail_probability(*self.tails(p, statistic), alternative)
        return np.where((p.std_error == 0) & (statistic == 0), 1.0, pvalue)

    def interval(self, p: Pivot, alpha: float, alternative: str) -> tuple[Array, Array]:
        """Give the null values that the test does not reject at level `alpha`."""
        lower, upper = self.limits(p, tail_size(alpha, alternative))
        return open_ended(lower, upper, alternative, self.lowest, np.inf)


def tail_probability(below: Array, above: Array, alternative: str) -> Array:
    """Pick the tail that the alternative names, or twice the smaller one."""
    if alternative == "two-sided":
        return np.minimum(2 * np.minimum(below, above), 1.0)
    return above if alternative == "larger" else below


def tail_size(alpha: Array, alternative: str) -> Array:
    """Give the share of `alpha` that goes into one tail."""
    return alpha / 2 if alternative == "two-sided" else alpha


def open_ended(
    lower: Array, upper: Array, alternative: str, lowest: float, highest: float
) -> tuple[Array, Array]:
    """Replace the limit that a one-sided interval lacks, keeping an undefined one NaN."""
    if alternative == "larger":
        upper = np.where(np.isnan(lower), np.nan, highest)
    elif alternative == "smaller":
        lower = np.where(np.isnan(upper), np.nan, lowest)
    return lower, upper


def critical_value(df: Array, tail: Array) -> Array:
    """Find the t, or with infinite df the z, that has probability `tail` above it."""
    is_normal = np.isinf(df)
    student = _t_quantile(np.where(is_normal, np.nan, df), tail)
    return -np.where(is_normal, scipy.special.ndtri(tail), student)


def _t_quantile(df: Array, tail: Array) -> Array:
    """Invert t. Over a large batch, interpolate in 1/df if that is exact to 12 digits."""
    if np.size(df) > 1000 and np.ndim(tail) == 0:
        inverse = 1 / df
        span = np.fmin.reduce(inverse, axis=None), 1.001 * np.fmax.reduce(inverse, axis=None)
        if span[0] > 0:
            curve = Chebyshev.interpolate(lambda x: scipy.special.stdtrit(1 / x, tail), 12, span)
            if np.abs(curve.coef[-2:]).max() < 1e-13 * abs(curve.coef[0]):
                return curve(inverse)
    return scipy.special.stdtrit(df, tail)


def _symmetric_tails(p: Pivot, statistic: Array) -> tuple[Array, Array]:
    far = -np.abs(statistic)
    small = scipy.special.ndtr(far) if np.all(np.isinf(p.df)) else scipy.special.stdtr(p.df, far)
    small = np.where(np.isinf(statistic), 0.0, small)
    return np.where(statistic < 0, small, 1 - small), np.where(statistic < 0, 1 - small, small)


def _symmetric_limits(p: Pivot, tail: float) -> tuple[Array, Array]:
    margin = critical_value(p.df, tail) * p.std_error + p.correction
    return p.estimate - margin, p.estimate + margin


def _ratio(p: Pivot, value: Array) -> Array:
    return p.estimate / value


def _ratio_tails(p: Pivot, statistic: Array) -> tuple[Array, Array]:
    below = scipy.special.fdtrc(p.df_denominator, p.df, 1 / statistic)
    above = scipy.special.fdtrc(p.df, p.df_denominator, statistic)
    return below, above


def _ratio_limits(p: Pivot, tail: float) -> tuple[Array, Array]:
    return (
        p.estimate * scipy.special.fdtri(p.df_denominator, p.df, tail),
        p.estimate / scipy.special.fdtri(p.df, p.df_denominator, tail),
    )


STUDENT = Reference("t", "t", studentise, _symmetric_tails, _symmetric_limits)
NORMAL = Reference("z", "normal", studentise, _symmetric_tails, _symmetric_limits)
FISHER = Reference("F", "F", _ratio, _ratio_tails, _ratio_limits, lowest=0.0)
