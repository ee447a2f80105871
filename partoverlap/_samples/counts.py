"""Count the answers on a scale, and convert a binary outcome to and from its eight counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.labels import Labels
from partoverlap._samples.moments import GroupMoments, Moments, divide
from partoverlap._samples.samples import Data, Samples

_MAX_POINTS = 11  # of a scale that has no labels, such as 0 to 10


class Counts(NamedTuple):
    """Numbers of units by their outcome in Sample 1 and in Sample 2."""

    yes_yes: Array
    yes_no: Array
    no_yes: Array
    no_no: Array
    yes_missing: Array
    no_missing: Array
    missing_yes: Array
    missing_no: Array


def events(m: Moments, part: GroupMoments) -> Array:
    """Count the ones in a group of 0/1 values."""
    return np.abs(np.rint(part.n * (m.centre + m.scale * part.mean)))


def count_scores(samples: Sequence[Array], labels: Labels) -> list[Counter[float]] | None:
    """Count each sample's values, if they are all points of a scale."""
    values, labelled = np.concatenate(samples), [score for _, score in labels.answers]
    scores = labelled or np.floor(values.min(initial=np.inf)) + np.arange(_MAX_POINTS)
    return [Counter(each.tolist()) for each in samples] if np.isin(values, scores).all() else None


def has_binary_values(arms: Sequence[Data]) -> Array:
    """Find the studies whose values are all 0 or 1."""
    is_binary = np.array(True)
    for m in (arm.moments for arm in arms):
        for sample in (m.sample1, m.sample2):
            with np.errstate(all="ignore"):
                yes = events(m, sample)
                ss = divide(yes * (sample.n - yes), sample.n)
                is_binary = is_binary & np.isclose(sample.ss * np.square(m.scale), ss, rtol=1e-9)
                is_binary &= np.isclose(
                    sample.n * (m.centre + m.scale * sample.mean), yes, rtol=1e-9
                )
    for arm in arms:
        if isinstance(arm, Samples) and is_binary.any():  # other values can have such moments
            is_binary = is_binary & ~has_other_values(arm)
    return is_binary


def has_both_outcomes(arms: Sequence[Data]) -> Array:
    """Find the binary studies that have both events and non-events."""
    moments = [arm.moments for arm in arms]
    with np.errstate(all="ignore"):
        n_events = sum(events(m, m.sample1) + events(m, m.sample2) for m in moments)
    return np.asarray((n_events > 0) & (n_events < sum(m.nobs for m in moments)))


def has_other_values(samples: Samples) -> Array:
    """Find the studies with a value other than 0 and 1."""
    return np.any([((x != 0) & (x != 1) & (x == x)).any(axis=-1) for x in samples.parts], axis=0)


def counts_from_moments(m: Moments) -> Counts:
    """Recover the counts from the moments of 0/1 data."""
    yes1, yes2 = events(m, m.paired1), events(m, m.paired2)
    both = np.rint(m.cross * m.scale**2 + divide(yes1 * yes2, m.n_pairs))
    only1, only2 = events(m, m.unpaired1), events(m, m.unpaired2)
    paired = both, yes1 - both, yes2 - both, m.n_pairs - yes1 - yes2 + both
    return Counts(*paired, only1, m.unpaired1.n - only1, only2, m.unpaired2.n - only2)


def moments_from_counts(counts: Counts) -> Moments:
    """Compute the moments of the 0/1 data that the counts describe."""
    a, b, c, d, yes1, no1, yes2, no2 = (np.asarray(count, float)[()] for count in counts)
    n_pairs = a + b + c + d
    return Moments(
        _binary_moments(yes1, no1),
        _binary_moments(yes2, no2),
        _binary_moments(a + b, c + d),
        _binary_moments(a + c, b + d),
        cross=divide(a * d - b * c, n_pairs),
        ss_diff=divide((a + d) * (b + c) + 4 * b * c, n_pairs),
    )


def samples_from_counts(counts: Counts) -> Samples:
    """Expand the counts of one study into its 0/1 values."""
    sizes = np.array(counts, dtype=int)
    return Samples(
        np.repeat([1.0, 0.0], sizes[4:6]),
        np.repeat([1.0, 0.0], sizes[6:]),
        np.repeat([1.0, 1.0, 0.0, 0.0], sizes[:4]),
        np.repeat([1.0, 0.0, 1.0, 0.0], sizes[:4]),
    )


def _binary_moments(yes: Array, no: Array) -> GroupMoments:
    return GroupMoments(yes + no, divide(yes, yes + no), divide(yes * no, yes + no))
