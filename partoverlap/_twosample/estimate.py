"""What a method returns: an estimate, its standard error, and what to say about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments


class Flag(NamedTuple):
    """A remark on the studies of a batch `where` it holds; `count` fills a ``{}`` in it."""

    where: Array
    severity: Severity
    text: str
    count: Array = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The makings of a test and its interval, in the user's units.

    A standard error that is only rounding error is exactly 0. An estimate within `tolerance`
    of the null value equals it. `correction` is a continuity correction.
    """

    estimate: Array
    std_error: Array
    df: Array = np.inf
    tolerance: Array = 0.0
    correction: Array = 0.0
    df_denom: Array = np.nan
    flags: tuple[Flag, ...] = ()

    def with_flags(self, *flags: Flag) -> Estimate:
        """Add remarks."""
        return replace(self, flags=self.flags + flags)


def make_estimate(m: Moments, estimate: Array, variance: Array, df: Array = np.inf) -> Estimate:
    """Take an estimate and its variance from the scale of the moments to the user's units."""
    is_zero = np.abs(variance) * m.nobs <= m.tolerance**2
    std_error = np.sqrt(np.where(is_zero, 0.0, variance))
    estimate = np.where(is_zero & (np.abs(estimate) <= m.tolerance), 0.0, estimate)
    return Estimate(estimate * m.scale, std_error * m.scale, df, m.tolerance * m.scale)


def wald_statistic(p: Estimate, value: Array = 0.0) -> Array:
    """Count the standard errors from `value` to the estimate: 0 or infinite if there is none."""
    gap = p.estimate - value
    size = np.maximum(np.abs(gap) - p.correction, 0.0)
    is_null = (p.std_error == 0) & (size <= p.tolerance)
    return np.where(is_null, 0.0, np.sign(gap) * size / p.std_error) + 0.0


def satterthwaite(*terms: tuple[Array, Array]) -> Array:
    """Give the df of a sum of independent variances, each listed with its own df."""
    total = sum(variance for variance, _ in terms)
    inverse = sum(np.where(var > 0, (var / total) ** 2 / df, 0.0) for var, df in terms)
    return np.where(total > 0, np.divide(1.0, inverse), sum(df for _, df in terms))


def zero_std_error_flag(where: Array) -> Flag:
    """Warn of a standard error of zero."""
    return Flag(
        where,
        Severity.WARNING,
        "The standard error is zero, because the values or their differences do not vary. "
        "The p-value and the interval carry no information; check the data.",
    )
