"""Permutation tests: swap values within pairs, and reassign the unpaired values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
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

_MAX_VALUES_FROM_COUNTS = 100_000
_RELATIVE_TOLERANCE = 1e-9


def permutation_test(
    fit: Fit, n_resamples: Any, rng: Any, statistic: str | None, progress: bool | None
) -> tuple[Any, ...]:
    """Run a permutation test, and return the fields of `Permutation`."""
    n_resamples = check_count("n_resamples", n_resamples, low=1)
    method = _statistic_method(fit, statistic)
    samples = _null_samples(fit).select(method.uses).sorted()
    options, null = {**fit.options.keywords, "progress": False}, method.estimand.null
    original = Fit(fit.study, fit.options, infer(method, [samples], options))
    original.require_result("permutation test")
    observed = float(original.inference.statistic(null))
    tolerance = _tie_tolerance(samples, observed)

    total = _count_permutations(samples, n_resamples)
    exact = total is not None
    size = max(1, min(BATCH_VALUES // sum(part.size for part in samples.parts), 10_000))
    generator = np.random.default_rng(rng)
    batches = (
        _all_permutations(samples, size)
        if exact
        else _random_permutations(samples, n_resamples, size, generator)
    )
    total = total or n_resamples
    below = above = undefined = 0
    with progress_bar(total, "Permutations", progress) as bar:
        for swaps, order in batches:
            values = infer(method, [_permute(samples, swaps, order)], options).statistic(null)
            below += int(np.sum(~(values > observed + tolerance)))
            above += int(np.sum(~(values < observed - tolerance)))
            undefined += int(np.isnan(values).sum())
            bar.update(len(values))
    if undefined:
        warn(
            f"{method.key!r} is undefined in {plural(undefined, 'arrangement')} of {total:,}. "
            "They count as extreme, so the p-value is conservative."
        )

    added = 0 if exact else 1  # the observed data, which sampling may never draw
    tails = [(count + added) / (total + added) for count in (below, above)]
    alternative = fit.options.alternative
    pvalue = float(tail_probability(tails[0], tails[1], alternative))
    sides = 2 if alternative == "two-sided" else 1
    error = 0.0 if exact else sides * math.sqrt(pvalue / sides * (1 - pvalue / sides) / total)
    return (pvalue, observed, method.key, alternative, total, exact, error, undefined)


def _statistic_method(fit: Fit, statistic: str | None) -> Method:
    if fit.family.n_arms > 1:
        raise ValueError(
            "Two arms have no permutation test: with no difference in change, neither the times "
            "nor the arms need be exchangeable. Use bootstrap_test(), which does not assume that."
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
    """Return the values, shifted so that the null hypothesis is no difference."""
    m, (arm,) = fit.moments[0], fit.study.arms
    if fit.family.is_binary and not isinstance(arm, Samples) and m.nobs <= _MAX_VALUES_FROM_COUNTS:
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


def _tie_tolerance(samples: Samples, observed: float) -> float:
    """Return the floating-point tolerance for ties with the observed statistic."""
    if math.isinf(observed):
        return 0.0
    m = samples.moments
    spread = math.sqrt(m.sample1.pool(m.sample2).var)
    rounding = float(m.tolerance) / spread if spread > m.tolerance else 0.0
    return max(_RELATIVE_TOLERANCE, rounding) * max(1.0, abs(observed))


def _count_permutations(samples: Samples, limit: int) -> int | None:
    """Count the permutations, or return None if there are more than `limit`."""
    a, b, n_pairs = (len(part) for part in samples.parts[:3])
    if n_pairs + min(a, b) > limit.bit_length():  # each at least doubles the count
        return None
    total = 2**n_pairs * math.comb(a + b, a)
    return total if total <= limit else None


def _all_permutations(samples: Samples, size: int) -> Iterator[tuple[Array, Array]]:
    a, b, n_pairs = (len(part) for part in samples.parts[:3])
    codes_to_try = (
        (swap, *first) for first in combinations(range(a + b), a) for swap in range(2**n_pairs)
    )
    while batch := list(islice(codes_to_try, size)):
        codes = np.array(batch)
        in_second = np.ones((len(codes), a + b), dtype=bool)
        np.put_along_axis(in_second, codes[:, 1:], False, axis=1)
        swaps = (codes[:, :1] >> np.arange(n_pairs)) & 1
        yield swaps.astype(bool), np.argsort(in_second, axis=1, kind="stable")


def _random_permutations(
    samples: Samples, total: int, size: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    a, b, n_pairs = (len(part) for part in samples.parts[:3])
    for start in range(0, total, size):
        n = min(size, total - start)
        swaps = rng.integers(2, size=(n, n_pairs), dtype=bool)
        yield swaps, rng.permuted(np.tile(np.arange(a + b), (n, 1)), axis=1)


def _permute(samples: Samples, swaps: Array, order: Array) -> Samples:
    a, b, x, y = samples.parts
    unpaired = np.concatenate([a, b])[order]
    return Samples(
        unpaired[:, : len(a)],
        unpaired[:, len(a) :],
        np.where(swaps, y, x),
        np.where(swaps, x, y),
        samples.tolerance,
    )
