"""Yuen's tests, which trim a tenth of the values from each tail."""

from __future__ import annotations

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import ROUNDING, GroupMoments, Moments
from partoverlap._samples.samples import Samples, count, order_statistic, quantile
from partoverlap._twosample.estimate import Estimate, Flag, make_estimate, satterthwaite

TRIMMED_SHARE = 0.1


def yuen_paired(samples: Samples) -> Estimate:
    """Test the trimmed mean of the paired differences."""
    differences = _winsorised(samples.paired1 - samples.paired2)
    # Base the rounding error on the median magnitude, which trimmed outliers do not affect.
    size = quantile(np.maximum(np.abs(samples.paired1), np.abs(samples.paired2)), 0.5)
    empty = differences[..., :0]
    m = Samples(differences, empty, empty, empty, tolerance=2 * ROUNDING * size).moments
    mean, variance, df = _trimmed(m, m.unpaired1, differences)
    result = make_estimate(m, mean + m.centre / m.scale, variance, df)
    return result.with_flags(_trimming_note(m.unpaired1.n - df - 1, "paired differences"))


def yuen_unpaired(samples: Samples) -> Estimate:
    """Compare the trimmed means of the unpaired values."""
    a, b = _winsorised(samples.unpaired1), _winsorised(samples.unpaired2)
    m = Samples(a, b, samples.paired1, samples.paired2).moments
    mean1, variance1, df1 = _trimmed(m, m.unpaired1, a)
    mean2, variance2, df2 = _trimmed(m, m.unpaired2, b)
    df = satterthwaite((variance1, df1), (variance2, df2))
    result = make_estimate(m, mean1 - mean2, variance1 + variance2, df)
    return result.with_flags(_trimming_note(m.n_unpaired - df1 - df2 - 2, "unpaired values"))


def _per_tail(n: Array) -> Array:
    return n // round(1 / TRIMMED_SHARE)


def _winsorised(values: Array) -> Array:
    ordered, n = np.sort(values, axis=-1), count(values)
    low = order_statistic(ordered, _per_tail(n))
    high = order_statistic(ordered, n - 1 - _per_tail(n))
    return np.minimum(np.maximum(ordered, low[..., None]), high[..., None])


def _trimmed(m: Moments, part: GroupMoments, winsorised: Array) -> tuple[Array, Array, Array]:
    """Compute a trimmed mean, its variance and its df, on the scale of the moments."""
    cut = _per_tail(part.n)
    kept = part.n - 2 * cut
    low, high = (
        (order_statistic(winsorised, position) - m.centre) / m.scale
        for position in (0 * cut, part.n - 1)
    )
    mean = (part.n * part.mean - cut * (low + high)) / kept
    return mean, part.ss / (kept * (kept - 1)), kept - 1


def _trimming_note(trimmed: Array, what: str) -> Flag:
    text = f"The {{}} most extreme {what} are trimmed."
    return Flag(trimmed > 0, Severity.NOTE, text, number=trimmed)
