"""Permutation tests: swap within the pairs, and deal the unpaired values out again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice, check_count
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import tail_probability
from partoverlap._core.errors import DataError, plural, warn
from partoverlap._core.progress import progress_bar
from partoverlap._samples.counts import counts_from_moments, samples_from_counts
from partoverlap._samples.samples import BATCH_VALUES, Samples
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.inference import infer
from partoverlap._twosample.method import Method

MAX_COUNTED_VALUES = 100_000
_TIE = 1e-9


@dataclass(frozen=True)
class Permutation:
    """The outcome of a permutation test.

    Attributes
    ----------
    pvalue : float
        The p-value; two-sided, it is twice the smaller tail.
    statistic : float
        The statistic of the data as they are.
    method, alternative : str
        The key of that statistic, and the alternative of the fit.
    n_resamples : int
        The number of arrangements tried.
    exact : bool
        Whether those were all there are.
    mc_error : float
        The Monte Carlo standard error of `pvalue`; 0 when exact.
    n_undefined : int
        Arrangements with no statistic. They count as extreme, which can only raise `pvalue`.
    """

    pvalue: float
    statistic: float
    method: str
    alternative: str
    n_resamples: int
    exact: bool
    mc_error: float
    n_undefined: int


def permutation_test(
    fit: Fit, n_resamples: Any, rng: Any, statistic: str | None, progress: bool | None
) -> Permutation:
    """Refer one study's statistic to its permutation distribution."""
    n_resamples = check_count("n_resamples", n_resamples, low=1)
    method = _statistic_method(fit, statistic)
    samples = _null_samples(fit).select(method.uses).sorted()
    options, null = {**fit.options.keywords, "progress": False}, method.estimand.null
    original = Fit(fit.study, fit.options, infer(method, [samples], options))
    original.require_result("permutation test")
    observed = float(original.inference.statistic(null))
    tolerance = _tolerance(samples, observed)

    total = _count_arrangements(samples, n_resamples)
    exact = total is not None
    size = max(1, min(BATCH_VALUES // sum(part.size for part in samples.parts), 10_000))
    generator = np.random.default_rng(rng)
    batches = (
        _enumerated(samples, size) if exact else _sampled(samples, n_resamples, size, generator)
    )
    total = total or n_resamples
    below = above = undefined = 0
    with progress_bar(total, "Permutations", progress) as bar:
        for swaps, dealt in batches:
            values = infer(method, [_arranged(samples, swaps, dealt)], options).statistic(null)
            below += int(np.sum(~(values > observed + tolerance)))
            above += int(np.sum(~(values < observed - tolerance)))
            undefined += int(np.isnan(values).sum())
            bar.update(len(values))
    if undefined:
        warn(
            f"{method.key!r} is undefined in {plural(undefined, 'arrangement')} of {total:,}. "
            "They count as extreme, so the p-value is conservative."
        )

    added = 0 if exact else 1  # the data as they are, which sampling may never draw
    tails = [(count + added) / (total + added) for count in (below, above)]
    alternative = fit.options.alternative
    pvalue = float(tail_probability(tails[0], tails[1], alternative))
    sides = 2 if alternative == "two-sided" else 1
    error = 0.0 if exact else sides * math.sqrt(pvalue / sides * (1 - pvalue / sides) / total)
    return Permutation(pvalue, observed, method.key, alternative, total, exact, error, undefined)


def _statistic_method(fit: Fit, statistic: str | None) -> Method:
    if fit.family.n_arms > 1:
        raise ValueError(
            "Two arms have no permutation test. Use the fit's own p-value, or permute each arm "
            "with PartOverTTest."
        )
    if statistic is None:
        return fit.method
    offered = {method.key: method for method in fit.family.permutation_statistics}
    if not offered:
        raise ValueError(
            f"{fit.family.model} permutes the statistic of the fitted method: leave statistic= "
            "out. 'amro_pauly' is for means."
        )
    return offered[check_choice("statistic", statistic, offered)]


def _null_samples(fit: Fit) -> Samples:
    """Give the values, moved so that the null hypothesis is one of no difference."""
    m, (arm,) = fit.moments[0], fit.study.arms
    if fit.family.is_binary and not isinstance(arm, Samples) and m.nobs <= MAX_COUNTED_VALUES:
        samples = samples_from_counts(counts_from_moments(m))
    else:
        (samples,) = require_values(fit.study, "A permutation test")
    if fit.value == fit.estimand.null:
        return samples
    if not fit.family.is_shiftable:
        raise DataError(
            f"A permutation test of this model cannot take value={fit.value:g}: only means can "
            "be shifted to a null value. Fit it again with value=0."
        )
    shifted = samples.with_values(samples.sample1 - fit.value, samples.sample2)
    return replace(shifted, tolerance=m.tolerance * m.scale)


def _tolerance(samples: Samples, observed: float) -> float:
    """Allow for the rounding that can part two statistics that are equal on paper."""
    if math.isinf(observed):
        return 0.0
    m = samples.moments
    spread = math.sqrt(m.sample1.pool(m.sample2).var)
    return max(_TIE, m.tolerance / spread if spread > m.tolerance else 0.0) * max(
        1.0, abs(observed)
    )


def _count_arrangements(samples: Samples, limit: int) -> int | None:
    """Count the arrangements, unless there are more than `limit`."""
    a, b, n_pairs = (len(part) for part in samples.parts[:3])
    if n_pairs + min(a, b) > limit.bit_length():  # each at least doubles the count
        return None
    total = 2**n_pairs * math.comb(a + b, a)
    return total if total <= limit else None


def _enumerated(samples: Samples, size: int) -> Iterator[tuple[Array, Array]]:
    a, b, n_pairs = (len(part) for part in samples.parts[:3])
    every = (
        (swap, *first) for first in combinations(range(a + b), a) for swap in range(2**n_pairs)
    )
    while batch := list(islice(every, size)):
        codes = np.array(batch)
        in_second = np.ones((len(codes), a + b), dtype=bool)
        np.put_along_axis(in_second, codes[:, 1:], False, axis=1)
        swaps = (codes[:, :1] >> np.arange(n_pairs)) & 1
        yield swaps.astype(bool), np.argsort(in_second, axis=1, kind="stable")


def _sampled(
    samples: Samples, total: int, size: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    a, b, n_pairs = (len(part) for part in samples.parts[:3])
    for start in range(0, total, size):
        n = min(size, total - start)
        swaps = rng.integers(2, size=(n, n_pairs), dtype=bool)
        yield swaps, rng.permuted(np.tile(np.arange(a + b), (n, 1)), axis=1)


def _arranged(samples: Samples, swaps: Array, dealt: Array) -> Samples:
    a, b, x, y = samples.parts
    unpaired = np.concatenate([a, b])[dealt]
    return Samples(
        unpaired[:, : len(a)],
        unpaired[:, len(a) :],
        np.where(swaps, y, x),
        np.where(swaps, x, y),
        samples.tolerance,
    )
