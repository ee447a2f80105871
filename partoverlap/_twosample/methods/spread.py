"""Tests of equal variances."""

from __future__ import annotations

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments, divide
from partoverlap._samples.samples import Samples, quantile
from partoverlap._twosample.estimate import Estimate, Flag
from partoverlap._twosample.methods.means import student, tnew1, tnew2


def tvar1(samples: Samples) -> Estimate:
    """Apply `tnew1` to the absolute deviations from each sample's median."""
    return tnew1(samples.derive(median_deviations).moments)


def tvar2(samples: Samples) -> Estimate:
    """Apply `tnew2` to the absolute deviations from each sample's median."""
    return tnew2(samples.derive(median_deviations).moments)


def brown_forsythe(samples: Samples) -> Estimate:
    """Apply Student's test to the absolute deviations from each sample's median."""
    return _compare_deviations(samples.derive(median_deviations).moments)


def levene(samples: Samples) -> Estimate:
    """Apply Student's test to the absolute deviations from each sample's mean."""
    m = samples.moments
    means = (m.mean_and_std(sample)[0] for sample in (m.sample1, m.sample2))
    return _compare_deviations(_deviations(samples, *means).moments)


def pitman_morgan(m: Moments) -> Estimate:
    """Test the correlation between the sum and the difference of a pair."""
    ss1, ss2, df = m.paired1.ss, m.paired2.ss, m.n_pairs - 2
    std_error = 2 * np.sqrt(ss1 * ss2 * m.one_minus_corr * (1 + m.corr) / df)
    tolerance = 2 * m.tolerance * np.sqrt(m.n_pairs * (ss1 + ss2))
    std_error = np.where(std_error * np.sqrt(df) <= tolerance, 0.0, std_error)
    return Estimate(ss1 - ss2, std_error, df, tolerance)


def f_test(m: Moments) -> Estimate:
    """Test the ratio of the two variances."""
    first, second = m.sample1, m.sample2
    constant = Flag(
        m.is_negligible(first.ss, first.n) | m.is_negligible(second.ss, second.n),
        Severity.UNDEFINED,
        "The values used are constant in a sample, so the ratio of the variances is not "
        "meaningful.",
        "Use 'tvar1'.",
    )
    ratio = divide(first.var, second.var)
    return Estimate(ratio, np.nan, first.df, df_denom=second.df).with_flags(constant)


def median_deviations(samples: Samples) -> Samples:
    """Compute the absolute deviations from each sample's median."""
    return _deviations(samples, quantile(samples.sample1, 0.5), quantile(samples.sample2, 0.5))


def _compare_deviations(m: Moments) -> Estimate:
    two_each = Flag(
        np.maximum(m.sample1.n, m.sample2.n) == 2,
        Severity.UNDEFINED,
        "Two values are always equally far from their centre, so this test needs at least 3 "
        "unpaired values in one sample.",
        "Use 'tvar1'.",
    )
    return student(m).with_flags(two_each)


def _deviations(samples: Samples, centre1: Array, centre2: Array) -> Samples:
    m = samples.moments
    return samples.with_values(
        np.abs(samples.sample1 - centre1[..., None]),
        np.abs(samples.sample2 - centre2[..., None]),
        tolerance=m.tolerance * m.scale,
    )
