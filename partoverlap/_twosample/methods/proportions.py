"""Tests and intervals for a difference in proportions, on the moments of 0/1 data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.counts import counts_from_moments, events
from partoverlap._samples.moments import Moments, Subsample, divide
from partoverlap._twosample.estimate import Estimate, Flag, wald_statistic, zero_std_error_flag
from partoverlap._twosample.methods.means import correlation_flags, overlap_variance

_FEW_FOR_UNPOOLED = 5

Correlation = Callable[[Moments], tuple[Array, tuple[Flag, ...]]]


def sample_proportions(m: Moments) -> tuple[Array, Array, Array]:
    """Compute the proportion of events in Sample 1, in Sample 2 and in both."""
    yes1, yes2 = events(m, m.sample1), events(m, m.sample2)
    return yes1 / m.sample1.n, yes2 / m.sample2.n, (yes1 + yes2) / m.nobs


def min_event_count(m: Moments) -> Array:
    """Return the smallest count of events or of non-events in either sample."""
    yes1, yes2 = events(m, m.sample1), events(m, m.sample2)
    return np.min([yes1, yes2, m.sample1.n - yes1, m.sample2.n - yes2], axis=0)


def phi(m: Moments) -> tuple[Array, tuple[Flag, ...]]:
    """Return the phi coefficient of the pairs, which is Pearson's r."""
    return m.corr, correlation_flags(m)


def tetrachoric(m: Moments) -> tuple[Array, tuple[Flag, ...]]:
    """Approximate the tetrachoric correlation from the odds ratio."""
    a, b, c, d = counts_from_moments(m)[:4]
    s = (a * d / (b * c)) ** 0.7854
    empty = Flag(
        (m.n_pairs > 0) & (a * b * c * d == 0),
        Severity.UNDEFINED,
        "The tetrachoric correlation is undefined when a cell of the paired table is empty.",
        "Use 'z8' or 'z6'.",
    )
    return np.where(m.n_pairs > 0, (s - 1) / (s + 1), 0.0), (empty,)


def concordance(m: Moments) -> tuple[Array, tuple[Flag, ...]]:
    """Compute the correlation implied by the proportion of discordant pairs."""
    a, b, c, d = counts_from_moments(m)[:4]
    margins = (b + c + 2 * a) * (b + c + 2 * d)
    undefined = Flag(
        (m.n_pairs > 0) & (margins == 0),
        Severity.NOTE,
        "All paired values are the same, so the correlation is taken as 0.",
    )
    return np.where(margins > 0, 1 - 2 * m.n_pairs * (b + c) / margins, 0.0), (undefined,)


def overlapping_z(m: Moments, *, correlation: Correlation, pooled: bool) -> Estimate:
    """Test with all values, the given correlation, and pooled or separate variances."""
    p1, p2, p = sample_proportions(m)
    r, flags = correlation(m)
    var1, var2 = (p * (1 - p), p * (1 - p)) if pooled else (p1 * (1 - p1), p2 * (1 - p2))
    few_events = Flag(
        (min_event_count(m) < _FEW_FOR_UNPOOLED) & (not pooled),
        Severity.NOTE,
        f"A sample has fewer than {_FEW_FOR_UNPOOLED} events or non-events, so this unpooled test "
        "can reject far too often.",
        "'z8' does not.",
    )
    return _z(m, overlap_variance(m, var1, var2, 1 - r)).with_flags(*flags, few_events)


def choi_stablein(m: Moments) -> Estimate:
    """Test with the covariance that the pooled proportion implies."""
    p, (_, b, c, _) = sample_proportions(m)[2], counts_from_moments(m)[:4]
    # p(1-p)(1/n1 + 1/n2) - 2 n_pairs (a/n_pairs - p^2) / (n1 n2), in counts.
    unpaired = events(m, m.unpaired1) + events(m, m.unpaired2)
    total = b + c + unpaired - p**2 * m.n_unpaired
    negative = Flag(total < 0, Severity.UNDEFINED, "The variance is negative.", "Use 'z8'.")
    return _z(m, total / (m.sample1.n * m.sample2.n)).with_flags(negative)


def independent_z(m: Moments, *, corrected: bool = False) -> Estimate:
    """Test as if the samples were independent, optionally with Yates's correction."""
    p, size = sample_proportions(m)[2], 1 / m.sample1.n + 1 / m.sample2.n
    return replace(_z(m, p * (1 - p) * size), correction=corrected * size / 2)


def mcnemar(m: Moments, *, corrected: bool = False) -> Estimate:
    """Test the discordant pairs, optionally with a continuity correction."""
    counts = counts_from_moments(m)
    variance = (counts.yes_no + counts.no_yes) / m.n_pairs**2
    estimate = (counts.yes_no - counts.no_yes) / m.n_pairs
    return replace(_z(m, variance), estimate=estimate, correction=corrected / m.n_pairs)


def stouffer(m: Moments) -> Estimate:
    """Combine the unpaired z-test and McNemar's test, weighted by their numbers of values."""
    unpaired = independent_z(m.select(Subsample.UNPAIRED))
    paired = mcnemar(m.select(Subsample.PAIRS))
    zero_unpaired, zero_paired = np.equal(unpaired.std_error, 0), np.equal(paired.std_error, 0)
    w = m.n_unpaired / m.nobs
    one_constant = Flag(
        zero_unpaired != zero_paired,
        Severity.NOTE,
        "No pair is discordant, or the unpaired values are all the same; that part counts as 0.",
    )
    both_constant = zero_std_error_flag(zero_unpaired & zero_paired)
    combined = w * wald_statistic(unpaired) + (1 - w) * wald_statistic(paired)
    return Estimate(combined, np.hypot(w, 1 - w)).with_flags(one_constant, both_constant)


def wilson_limits(p: Array, n: Array, tail: float) -> tuple[Array, Array]:
    """Compute Wilson's score limits for one proportion."""
    z = -scipy.special.ndtri(tail)
    middle, margin = p + z**2 / (2 * n), z * np.sqrt(p * (1 - p) / n + z**2 / (4 * n**2))
    lower, upper = (middle - margin) / (1 + z**2 / n), (middle + margin) / (1 + z**2 / n)
    return np.where(p == 0, 0.0, lower), np.where(p == 1, 1.0, upper)


def mover_limits(
    m: Moments, tail: float, link: Callable[[Array], Array] = np.asarray
) -> tuple[Array, Array]:
    """Combine the samples' Wilson limits into limits for ``link(p1) - link(p2)``.

    This extends Newcombe's intervals for paired and for independent data. Where a proportion has
    an infinite link, the limits are the extreme differences between the two Wilson intervals.
    """
    p1, p2, _ = sample_proportions(m)
    centre1, low1, high1 = map(link, (p1, *wilson_limits(p1, m.sample1.n, tail)))
    centre2, low2, high2 = map(link, (p2, *wilson_limits(p2, m.sample2.n, tail)))
    a, b, c, d = counts_from_moments(m)[:4]
    agreement = a * d - b * c
    agreement = np.where(agreement > 0, np.maximum(agreement - m.n_pairs / 2, 0), agreement)
    corrected_phi = divide(agreement, np.sqrt((a + b) * (c + d) * (a + c) * (b + d)))
    k = corrected_phi * m.n_pairs / np.sqrt(m.sample1.n * m.sample2.n)

    def margin(first: Array, second: Array) -> Array:
        return np.sqrt((first - second) ** 2 + 2 * (1 - k) * first * second)

    difference = centre1 - centre2
    lower = difference - margin(centre1 - low1, high2 - centre2)
    upper = difference + margin(high1 - centre1, centre2 - low2)
    is_finite = np.isfinite(difference)
    lower, upper = (
        np.where(is_finite, lower, low1 - high2),
        np.where(is_finite, upper, high1 - low2),
    )
    lowest, highest = link(np.array([0.0, 1.0]))
    return np.maximum(lower, lowest - highest), np.minimum(upper, highest - lowest)


def _z(m: Moments, variance: Array) -> Estimate:
    p1, p2, p = sample_proportions(m)
    return Estimate(p1 - p2, np.sqrt(variance)).with_flags(
        Flag(p == 1, Severity.NOTE, "Every value used is an event."),
        Flag(p == 0, Severity.NOTE, "No value used is an event."),
        Flag(
            (m.n_pairs > 0) & (p * (1 - p) > 0) & (np.min(counts_from_moments(m)[:4], axis=0) == 0),
            Severity.NOTE,
            "A cell of the paired table is empty, so the normal approximation may be poor.",
        ),
    )
