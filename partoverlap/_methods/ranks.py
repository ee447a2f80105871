"""Tests on ranks."""

from __future__ import annotations

import numpy as np
import scipy

from partoverlap._core.moments import EPS, Array, divide
from partoverlap._core.samples import Samples, count
from partoverlap._methods.means import tnew1, tnew2
from partoverlap._methods.pivot import Flag, Level, Pivot, pivot, satterthwaite
from partoverlap._methods.ranking import midranks

SCORE_OFFSETS = {"waerden": 0.0, "blom": 3 / 8}


def trnk1(samples: Samples) -> Pivot:
    """Apply `tnew1` to the pooled ranks."""
    return tnew1(samples.derive(_relative_ranks).moments)


def trnk2(samples: Samples) -> Pivot:
    """Apply `tnew2` to the pooled ranks."""
    return tnew2(samples.derive(_relative_ranks).moments)


def tint1(samples: Samples, scores: str = "waerden") -> Pivot:
    """Apply `tnew1` to the normal scores."""
    return tnew1(samples.derive(_normal_scores, scores).moments).flagged(_scores_note(scores))


def tint2(samples: Samples, scores: str = "waerden") -> Pivot:
    """Apply `tnew2` to the normal scores."""
    return tnew2(samples.derive(_normal_scores, scores).moments).flagged(_scores_note(scores))


def brunner_munzel(samples: Samples) -> Pivot:
    """Test the probability of superiority, with its variance from the placements."""
    pooled = samples.derive(_pooled_ranks)
    n1, n2 = samples.moments.sample1.n, samples.moments.sample2.n
    # A placement is the share of the other sample that lies below a value.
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
            np.where(part.n == 1, borrowed, part.n * divide(ss, part.df)),
            np.where(part.n == 1, borrowed_df, part.df),
        )
        for part, ss, borrowed, borrowed_df in parts
    ]
    estimate = samples.derive(_relative_ranks).moments
    lone = Flag(
        (m.unpaired1.n == 1) | (m.unpaired2.n == 1) | (m.n_pairs == 1),
        Level.NOTE,
        "A single pair or unpaired value has no variance of its own, so it takes that of its "
        "whole sample.",
    )
    variance = sum(term for term, _ in terms) * (m.scale / estimate.scale) ** 2
    return pivot(estimate, estimate.difference, variance, satterthwaite(*terms)).flagged(lone)


def wilcoxon(samples: Samples) -> Pivot:
    """Rank the paired differences that are not zero."""
    differences, noise = _differences(samples)
    zeros = (differences == 0).sum(axis=-1)
    ranks = midranks(np.where(differences == 0, np.nan, np.abs(differences)), noise)
    dropped = Flag(zeros > 0, Level.NOTE, "Pairs with no difference are left out: {}.", zeros)
    return _signed_rank(np.sign(differences) * ranks, correction=0.5).flagged(dropped)


def pratt(samples: Samples) -> Pivot:
    """Rank all the paired differences, and then give the zeros no sign."""
    differences, noise = _differences(samples)
    return _signed_rank(np.sign(differences) * midranks(np.abs(differences), noise))


def mann_whitney(samples: Samples) -> Pivot:
    """Compare the mean ranks as if the samples were independent."""
    m = samples.derive(_relative_ranks).moments
    n1, n2 = m.sample1.n, m.sample2.n
    # The variance of the ranks as they are includes the correction for ties.
    variance = m.sample1.joined(m.sample2).var * (1 / n1 + 1 / n2)
    std_error = np.sqrt(variance) * m.scale
    return Pivot(m.difference * m.scale, std_error, correction=0.5 / (n1 * n2))


def _pooled_ranks(samples: Samples) -> Samples:
    sample1 = samples.sample1
    ranks = midranks(np.concatenate([sample1, samples.sample2], axis=-1))
    return samples.with_values(*np.split(ranks, [sample1.shape[-1]], axis=-1))


def _nobs(samples: Samples) -> Array:
    return np.asarray(sum(count(part) for part in samples.parts))[..., None]


def _relative_ranks(samples: Samples) -> Samples:
    """Give ranks over N, whose means differ by the probability of superiority less a half."""
    ranks, nobs = samples.derive(_pooled_ranks), _nobs(samples)
    return Samples(*(part / nobs for part in ranks.parts))


def _normal_scores(samples: Samples, scores: str) -> Samples:
    ranks, offset = samples.derive(_pooled_ranks), SCORE_OFFSETS[scores]
    span = _nobs(samples) - 2 * offset + 1
    return Samples(*(scipy.special.ndtri((part - offset) / span) for part in ranks.parts))


def _scores_note(scores: str) -> Flag:
    return Flag(np.bool_(scores == "blom"), Level.NOTE, "The normal scores are Blom's.")


def _differences(samples: Samples) -> tuple[Array, Array]:
    """Give the paired differences and their rounding error: 0.3 - 0.2 must tie with 0.1."""
    noise = 4 * EPS * np.maximum(np.abs(samples.paired1), np.abs(samples.paired2))
    differences = samples.paired1 - samples.paired2
    return np.where(np.abs(differences) <= noise, 0.0, differences), noise


def _signed_rank(signed: Array, correction: float = 0.0) -> Pivot:
    std_error = np.sqrt(np.nansum(signed**2, axis=-1)) / 2
    return Pivot(np.nansum(signed, axis=-1) / 2, std_error, correction=correction)
