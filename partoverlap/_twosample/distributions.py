"""The t, normal and F reference distributions: statistics, p-values and intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.distributions import (
    critical_value,
    one_sided_limits,
    tail_probability,
    tail_size,
)
from partoverlap._twosample.estimate import Estimate, wald_statistic
from partoverlap._twosample.methods.likelihood import profile_limits, signed_root


@dataclass(frozen=True)
class Distribution:
    """The null distribution of a test statistic.

    `tails` returns the probabilities below and above a statistic, each to full precision.
    `limits` returns the confidence limits for a given probability in each tail.
    """

    symbol: str
    name: str
    statistic: Callable[[Estimate, ArrayOrFloat], Array]
    tails: Callable[[Estimate, Array], tuple[Array, Array]]
    limits: Callable[[Estimate, float], tuple[Array, Array]]
    lowest: float = -np.inf

    def pvalue(self, result: Estimate, statistic: Array, alternative: str) -> Array:
        """Compute the p-value of a statistic."""
        pvalue = tail_probability(*self.tails(result, statistic), alternative)
        return np.where((result.std_error == 0) & (statistic == 0), 1.0, pvalue)

    def interval(self, result: Estimate, alpha: float, alternative: str) -> tuple[Array, Array]:
        """Compute the confidence interval of level ``1 - alpha``."""
        lower, upper = self.limits(result, tail_size(alpha, alternative))
        return one_sided_limits(lower, upper, alternative, self.lowest, np.inf)


def _symmetric_tails(result: Estimate, statistic: Array) -> tuple[Array, Array]:
    x, df = -np.abs(statistic), result.df
    small = scipy.special.ndtr(x) if np.all(np.isinf(df)) else scipy.special.stdtr(df, x)
    small = np.where(np.isinf(statistic), 0.0, small)
    return np.where(statistic < 0, small, 1 - small), np.where(statistic < 0, 1 - small, small)


def _symmetric_limits(result: Estimate, tail: float) -> tuple[Array, Array]:
    margin = critical_value(result.df, tail) * result.std_error + result.correction
    return result.estimate - margin, result.estimate + margin


def _ratio(result: Estimate, value: ArrayOrFloat) -> Array:
    return result.estimate / value


def _ratio_tails(result: Estimate, statistic: Array) -> tuple[Array, Array]:
    below = scipy.special.fdtrc(result.df_denom, result.df, 1 / statistic)
    above = scipy.special.fdtrc(result.df, result.df_denom, statistic)
    return below, above


def _ratio_limits(result: Estimate, tail: float) -> tuple[Array, Array]:
    lower = result.estimate * scipy.special.fdtri(result.df_denom, result.df, tail)
    return lower, result.estimate / scipy.special.fdtri(result.df, result.df_denom, tail)


STUDENT = Distribution("t", "t", wald_statistic, _symmetric_tails, _symmetric_limits)
NORMAL = Distribution("z", "normal", wald_statistic, _symmetric_tails, _symmetric_limits)
PROFILE = Distribution("z", "normal", signed_root, _symmetric_tails, profile_limits)
FISHER = Distribution("F", "F", _ratio, _ratio_tails, _ratio_limits, lowest=0.0)
