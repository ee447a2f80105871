"""Distribution distributions: from a pivot to a statistic, a p-value and an interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import (
    critical_value,
    one_sided_limits,
    tail_probability,
    tail_size,
)
from partoverlap._twosample.estimate import Estimate, wald_statistic


@dataclass(frozen=True)
class Distribution:
    """A distribution that a statistic is referred to.

    `tails` gives the probabilities below and above a statistic, each to full precision.
    `limits` gives the confidence limits that each leave out one tail of the given size.
    """

    symbol: str
    name: str
    statistic: Callable[[Estimate, Array], Array]
    tails: Callable[[Estimate, Array], tuple[Array, Array]]
    limits: Callable[[Estimate, float], tuple[Array, Array]]
    lowest: float = -np.inf

    def pvalue(self, p: Estimate, statistic: Array, alternative: str) -> Array:
        """Give the p-value of a statistic."""
        pvalue = tail_probability(*self.tails(p, statistic), alternative)
        return np.where((p.std_error == 0) & (statistic == 0), 1.0, pvalue)

    def interval(self, p: Estimate, alpha: float, alternative: str) -> tuple[Array, Array]:
        """Give the null values that the test does not reject at level `alpha`."""
        lower, upper = self.limits(p, tail_size(alpha, alternative))
        return one_sided_limits(lower, upper, alternative, self.lowest, np.inf)


def _symmetric_tails(p: Estimate, statistic: Array) -> tuple[Array, Array]:
    far = -np.abs(statistic)
    small = scipy.special.ndtr(far) if np.all(np.isinf(p.df)) else scipy.special.stdtr(p.df, far)
    small = np.where(np.isinf(statistic), 0.0, small)
    return np.where(statistic < 0, small, 1 - small), np.where(statistic < 0, 1 - small, small)


def _symmetric_limits(p: Estimate, tail: float) -> tuple[Array, Array]:
    margin = critical_value(p.df, tail) * p.std_error + p.correction
    return p.estimate - margin, p.estimate + margin


def _ratio(p: Estimate, value: Array) -> Array:
    return p.estimate / value


def _ratio_tails(p: Estimate, statistic: Array) -> tuple[Array, Array]:
    below = scipy.special.fdtrc(p.df_denom, p.df, 1 / statistic)
    above = scipy.special.fdtrc(p.df, p.df_denom, statistic)
    return below, above


def _ratio_limits(p: Estimate, tail: float) -> tuple[Array, Array]:
    return (
        p.estimate * scipy.special.fdtri(p.df_denom, p.df, tail),
        p.estimate / scipy.special.fdtri(p.df, p.df_denom, tail),
    )


STUDENT = Distribution("t", "t", wald_statistic, _symmetric_tails, _symmetric_limits)
NORMAL = Distribution("z", "normal", wald_statistic, _symmetric_tails, _symmetric_limits)
FISHER = Distribution("F", "F", _ratio, _ratio_tails, _ratio_limits, lowest=0.0)
