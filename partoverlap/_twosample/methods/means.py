"""The partially overlapping samples t-tests, and the paired, Student's and Welch's tests."""

from __future__ import annotations

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments, divide
from partoverlap._twosample.estimate import Estimate, Flag, make_estimate, satterthwaite

_TAKEN_AS_ZERO = "It is taken as 0, and every value is kept."


def tnew1(m: Moments) -> Estimate:
    """Test with the pooled variance."""
    pooled = _pooled_variance(m)
    return _overlapping(m, pooled, pooled, m.nobs - 2)


def tnew2(m: Moments) -> Estimate:
    """Test with each sample's own variance."""
    return _overlapping(m, m.sample1.var, m.sample2.var, welch_terms(m)[1])


def looney_jones(m: Moments) -> Estimate:
    """Correct Welch's variance by the covariance of the pairs."""
    covariance = divide(m.cross, m.paired1.df)
    variance = welch_terms(m)[0] - 2 * m.n_pairs * covariance / (m.sample1.n * m.sample2.n)
    # With pairs only, use the equivalent form that avoids cancellation.
    variance = np.where(m.n_unpaired == 0, paired_variance(m), variance)
    result = make_estimate(m, m.difference, variance)
    negative = Flag(
        np.isnan(result.std_error),
        Severity.UNDEFINED,
        "The Looney-Jones variance is negative, as it can be when the pairs vary more than "
        "the unpaired values.",
        "Use 'tnew2', whose variance is never negative.",
    )
    return result.with_flags(negative, *correlation_flags(m))


def paired_t(m: Moments) -> Estimate:
    """Test the mean of the paired differences."""
    return make_estimate(m, m.paired1.mean - m.paired2.mean, paired_variance(m), m.paired1.df)


def student(m: Moments) -> Estimate:
    """Test as if the samples were independent, with the pooled variance."""
    variance = _pooled_variance(m) * (1 / m.sample1.n + 1 / m.sample2.n)
    text = "This method needs at least 3 values to estimate a variance from."
    return make_estimate(m, m.difference, variance, m.nobs - 2).with_flags(
        Flag(m.nobs < 3, Severity.INVALID, text, "Use the default.")
    )


def welch(m: Moments) -> Estimate:
    """Test as if the samples were independent, with each one's own variance."""
    return make_estimate(m, m.difference, *welch_terms(m))


def paired_variance(m: Moments) -> Array:
    """Compute the variance of the mean paired difference."""
    return divide(m.ss_diff, m.n_pairs * m.paired1.df)


def welch_terms(m: Moments) -> tuple[Array, Array]:
    """Compute Welch's variance and df for the two whole samples."""
    terms = [(sample.var / sample.n, sample.df) for sample in (m.sample1, m.sample2)]
    return terms[0][0] + terms[1][0], satterthwaite(*terms)


def overlap_variance(
    m: Moments, var1: ArrayOrFloat, var2: ArrayOrFloat, one_minus_corr: Array
) -> Array:
    """Compute the variance of the difference in means, where `one_minus_corr` is ``1 - r``.

    This is ``v1/n1 + v2/n2 - 2 r sqrt(v1 v2) n_pairs / (n1 n2)``, arranged as a sum of
    non-negative terms to avoid cancellation.
    """
    sd1, sd2 = np.sqrt(var1), np.sqrt(var2)
    within_pair = (sd1 - sd2) ** 2 + 2 * one_minus_corr * sd1 * sd2
    total = m.unpaired2.n * var1 + m.unpaired1.n * var2 + m.n_pairs * within_pair
    return total / (m.sample1.n * m.sample2.n)


def correlation_flags(m: Moments) -> tuple[Flag, ...]:
    """Return the flags for a correlation that is undefined or based on too few pairs."""
    text = "One side of the pairs is constant, so the correlation cannot be estimated."
    constant = Flag((m.n_pairs > 1) & ~m.has_corr, Severity.NOTE, f"{text} {_TAKEN_AS_ZERO}")
    return (constant, *few_pairs_flags(m))


def few_pairs_flags(m: Moments) -> tuple[Flag, ...]:
    """Return the flags for a study with one or two pairs."""
    one = f"With one pair the correlation cannot be estimated. {_TAKEN_AS_ZERO}"
    two = "With two pairs the correlation is always 1 or -1, whatever the true one."
    return (
        Flag(m.n_pairs == 1, Severity.NOTE, one),
        Flag((m.n_pairs == 2) & m.has_corr, Severity.NOTE, two),
    )


def _pooled_variance(m: Moments) -> Array:
    return (m.sample1.ss + m.sample2.ss) / (m.nobs - 2)


def _overlapping(m: Moments, var1: Array, var2: Array, independent_df: Array) -> Estimate:
    n = m.n_pairs
    df = (n - 1) + (independent_df - n + 1) * m.n_unpaired / m.nobs
    variance = overlap_variance(m, var1, var2, m.one_minus_corr)
    return make_estimate(m, m.difference, variance, df).with_flags(*correlation_flags(m))
