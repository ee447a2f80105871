"""The result of a method: an estimate with its standard error, df and flags."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments


class Flag(NamedTuple):
    """A `Note` for the studies selected by the mask `where`; `number` fills ``{}`` in `fact`."""

    where: Array | np.bool_
    severity: Severity
    fact: str
    remedy: str = ""
    number: Array | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate with its standard error and df, in the units of the data.

    A standard error within rounding error of zero is exactly 0. An estimate within `tolerance`
    of the null value counts as equal to it. `correction` is a continuity correction. `inflation`
    is the ratio of the variance to the unadjusted one, on which the df rest. `counts` is for a
    test that must fit them again at each null value.
    """

    estimate: Array
    std_error: ArrayOrFloat
    df: ArrayOrFloat = np.inf
    tolerance: ArrayOrFloat = 0.0
    correction: ArrayOrFloat = 0.0
    df_denom: ArrayOrFloat = np.nan
    inflation: ArrayOrFloat = 1.0
    counts: ArrayOrFloat = np.nan
    flags: tuple[Flag, ...] = ()

    def with_flags(self, *flags: Flag) -> Estimate:
        """Return a copy with more flags."""
        return replace(self, flags=self.flags + flags)


def make_estimate(
    m: Moments, estimate: Array, variance: ArrayOrFloat, df: ArrayOrFloat = np.inf
) -> Estimate:
    """Convert an estimate and its variance from the scale of the moments to that of the data."""
    is_zero = np.abs(variance) * m.nobs <= m.tolerance**2
    std_error = np.sqrt(np.where(is_zero, 0.0, variance))
    estimate = np.where(is_zero & (np.abs(estimate) <= m.tolerance), 0.0, estimate)
    return Estimate(estimate * m.scale, std_error * m.scale, df, m.tolerance * m.scale)


def wald_statistic(result: Estimate, value: ArrayOrFloat = 0.0) -> Array:
    """Compute the Wald statistic, which is 0 or infinite if the standard error is zero."""
    difference = result.estimate - value
    size = np.maximum(np.abs(difference) - result.correction, 0.0)
    is_null = (result.std_error == 0) & (size <= result.tolerance)
    return np.where(is_null, 0.0, np.sign(difference) * size / result.std_error) + 0.0


def satterthwaite(*terms: tuple[Array, ArrayOrFloat]) -> Array:
    """Compute Satterthwaite's df for a sum of independent ``(variance, df)`` terms."""
    total = sum(variance for variance, _ in terms)
    inverse = sum(np.where(var > 0, (var / total) ** 2 / df, 0.0) for var, df in terms)
    return np.where(total > 0, np.divide(1.0, inverse), sum(df for _, df in terms))


def zero_std_error_flag(where: Array | np.bool_) -> Flag:
    """Return the warning for a standard error of zero."""
    return Flag(
        where,
        Severity.UNTESTABLE,
        "The standard error is zero, because the values or their differences do not vary. "
        "The test is therefore undefined.",
        "Check the data.",
    )
