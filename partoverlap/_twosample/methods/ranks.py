"""Tests on ranks."""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import EPS, EPS32, divide
from partoverlap._samples.samples import Samples, count
from partoverlap._twosample.estimate import Estimate, Flag, make_estimate, satterthwaite
from partoverlap._twosample.methods.means import tnew1, tnew2

SCORE_OFFSETS = {"waerden": 0.0, "blom": 3 / 8}


def trnk1(samples: Samples) -> Estimate:
    """Apply `tnew1` to the pooled ranks."""
    return tnew1(samples.derive(_relative_ranks).moments)


def trnk2(samples: Samples) -> Estimate:
    """Apply `tnew2` to the pooled ranks."""
    return tnew2(samples.derive(_relative_ranks).moments)


def tint1(samples: Samples, scores: str = "waerden") -> Estimate:
    """Apply `tnew1` to the normal scores."""
    return tnew1(samples.derive(_normal_scores, scores).moments).with_flags(_scores_note(scores))


def tint2(samples: Samples, scores: str = "waerden") -> Estimate:
    """Apply `tnew2` to the normal scores."""
    return tnew2(samples.derive(_normal_scores, scores).moments).with_flags(_scores_note(scores))


def brunner_munzel(samples: Samples) -> Estimate:
    """Test the probability of superiority, with its variance from the placements."""
    pooled = samples.derive(_pooled_ranks)
    n1, n2 = samples.moments.sample1.n, samples.moments.sample2.n
    # A placement is the proportion of the other sample that lies below a value.
    m = samples.with_values(
        (pooled.sample1 - midranks(samples.sample1)) / (n1 * n2)[..., None],
        (pooled.sample2 - midranks(samples.sample2)) / (n1 * n2)[..., None],
    ).moments
    whole1, whole2 = m.sample1, m.sample2
    parts = [
        (m.unpaired1, m.unpaired1.ss, whole1.var, whole1.df),
        (m.unpaired2, m.unpaired2.ss, whole2.var, whole2.df),
        (m.paired1, m.ss_diff, whole1.var + whole2.var, np.minimum(whole1.df, whole2.df)),
    ]
    terms = [
        (
            np.where(part.n == 1, fallback, part.n * divide(ss, part.df)),
            np.where(part.n == 1, fallback_df, part.df),
        )
        for part, ss, fallback, fallback_df in parts
    ]
    estimate = samples.derive(_relative_ranks).moments
    single = Flag(
        (m.unpaired1.n == 1) | (m.unpaired2.n == 1) | (m.n_pairs == 1),
        Severity.NOTE,
        "A single pair or unpaired value has no variance of its own, so it takes that of its "
        "whole sample.",
    )
    variance = sum(term for term, _ in terms) * (m.scale / estimate.scale) ** 2
    result = make_estimate(estimate, estimate.difference, variance, satterthwaite(*terms))
    return result.with_flags(single)


def wilcoxon(samples: Samples) -> Estimate:
    """Test the signed ranks, dropping zero differences before ranking."""
    differences, tolerance = _differences(samples)
    zeros = (differences == 0).sum(axis=-1)
    ranks = midranks(np.where(differences == 0, np.nan, np.abs(differences)), tolerance)
    text = "Pairs with no difference are left out: {}."
    dropped = Flag(zeros > 0, Severity.NOTE, text, number=zeros)
    return _signed_rank(np.sign(differences) * ranks, correction=0.5).with_flags(dropped)


def pratt(samples: Samples) -> Estimate:
    """Test the signed ranks, including zero differences in the ranking."""
    differences, tolerance = _differences(samples)
    return _signed_rank(np.sign(differences) * midranks(np.abs(differences), tolerance))


def mann_whitney(samples: Samples) -> Estimate:
    """Compare the mean ranks as if the samples were independent."""
    m = samples.derive(_relative_ranks).moments
    n1, n2 = m.sample1.n, m.sample2.n
    # The sample variance of the midranks includes the correction for ties.
    variance = m.sample1.pool(m.sample2).var * (1 / n1 + 1 / n2)
    std_error = np.sqrt(variance) * m.scale
    return Estimate(m.difference * m.scale, std_error, correction=0.5 / (n1 * n2))


def separation_tail(samples: Samples) -> Array:
    """Compute the share of permutations that are as extreme as completely separated samples.

    Only one is. The same holds for complete pairs whose ranks all differ by one amount. The
    result is NaN for constant samples, and for other data.
    """
    m, (one, two) = samples.moments, (samples.sample1, samples.sample2)
    low, high = (partial(f.reduce, axis=-1, initial=np.nan) for f in (np.fmin, np.fmax))
    is_separated = (low(one) > high(two)) | (low(two) > high(one))
    is_constant = m.is_negligible(m.sample1.ss + m.sample2.ss, m.nobs)
    ranks = samples.derive(_pooled_ranks).moments
    is_shifted = (m.n_unpaired == 0) & ranks.has_constant_differences & (ranks.difference != 0)
    tail = 0.5**m.n_pairs / scipy.special.comb(m.n_unpaired, m.unpaired1.n)
    applies = (is_separated & ~is_constant) | (is_shifted & ~m.has_constant_differences)
    return np.where(applies, np.maximum(tail, np.finfo(float).tiny), np.nan)


def _pooled_ranks(samples: Samples) -> Samples:
    sample1 = samples.sample1
    ranks = midranks(np.concatenate([sample1, samples.sample2], axis=-1))
    return samples.with_values(*np.split(ranks, [sample1.shape[-1]], axis=-1))


def _nobs(samples: Samples) -> Array:
    return np.asarray(sum(count(part) for part in samples.parts))[..., None]


def _relative_ranks(samples: Samples) -> Samples:
    """Compute ranks / N, whose means differ by the probability of superiority minus 1/2."""
    ranks, nobs = samples.derive(_pooled_ranks), _nobs(samples)
    return Samples(*(part / nobs for part in ranks.parts))


def _normal_scores(samples: Samples, scores: str) -> Samples:
    ranks, offset = samples.derive(_pooled_ranks), SCORE_OFFSETS[scores]
    span = _nobs(samples) - 2 * offset + 1
    return Samples(*(scipy.special.ndtri((part - offset) / span) for part in ranks.parts))


def _scores_note(scores: str) -> Flag:
    return Flag(np.bool_(scores == "blom"), Severity.NOTE, "The normal scores are Blom's.")


def _differences(samples: Samples) -> tuple[Array, Array]:
    """Compute the paired differences and their tolerance: 0.3 - 0.2 must tie with 0.1."""
    size = np.maximum(np.abs(samples.paired1), np.abs(samples.paired2))
    stored = np.minimum(8 * np.asarray(samples.tolerance)[..., None], 2 * EPS32 * size)
    tolerance = np.maximum(4 * EPS * size, stored)  # the second, for 32-bit data
    differences = samples.paired1 - samples.paired2
    return np.where(np.abs(differences) <= tolerance, 0.0, differences), tolerance


def _signed_rank(signed: Array, correction: float = 0.0) -> Estimate:
    std_error = np.sqrt(np.nansum(signed**2, axis=-1)) / 2
    return Estimate(np.nansum(signed, axis=-1) / 2, std_error, correction=correction)


def midranks(values: Array, tolerance: Array | None = None) -> Array:
    """Rank along the last axis, giving ties their mean rank and leaving NaN as it is.

    Neighbours tie if they differ by no more than the `tolerance` of either. scipy's `rankdata`
    has no such tolerance, and loops over the batch when it holds a NaN.
    """
    if not values.size:
        return values
    order = np.argsort(values, axis=-1)
    ordered = np.take_along_axis(values, order, axis=-1)
    threshold: ArrayOrFloat = 0.0
    if tolerance is not None:
        tolerance = np.take_along_axis(tolerance, order, axis=-1)
        threshold = np.maximum(tolerance[..., 1:], tolerance[..., :-1])
    starts_run = np.ones(values.shape, dtype=bool)
    starts_run[..., 1:] = ~(ordered[..., 1:] - ordered[..., :-1] <= threshold)

    # Every study starts a run, so the runs of the whole batch can be flattened.
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=values.size)
    in_order = np.repeat(starts % values.shape[-1] + (lengths + 1) / 2, lengths)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, in_order.reshape(values.shape), axis=-1)
    ranks[np.isnan(values)] = np.nan
    return ranks
