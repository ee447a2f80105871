"""Compute and interpret statistics for checking the assumptions of a test."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import format_list, plural
from partoverlap._samples.moments import GroupMoments, InputLevel, Moments
from partoverlap._samples.samples import Data, Samples
from partoverlap._twosample.analyses.descriptives import sample_moments, sample_values
from partoverlap._twosample.assumptions import compare_parts, dropout_remedy
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.inference import infer
from partoverlap._twosample.registry import METHODS

_FENCE = 3  # interquartile ranges beyond a quartile, past which a value is extreme
_NORMAL_IQR = 1.349  # in SDs
_HIGH_SKEWNESS, _HIGH_VARIANCE_RATIO, _HIGH_CORRELATION, _ALPHA = 1.0, 2.0, 0.7, 0.05
_LIMITATIONS = (
    "These statistics can cast doubt on the assumption about missing values, but cannot prove it, "
    "because they say nothing about the unobserved values. They do not change the test, which "
    "should be chosen beforehand."
)


def diagnose(fit: Fit) -> pd.DataFrame:
    """Compute a row of statistics for each sample of each arm."""
    if fit.study.arms[0].input_level < InputLevel.MOMENTS:
        require_values(fit.study, "diagnostics()")
    with np.errstate(all="ignore"):
        rows = [
            dict(_sample_statistics(arm, side, bool(fit.is_binary)))
            for arm in fit.study.arms
            for side in (0, 1)
        ]
    return pd.DataFrame(rows, index=fit.study.labels.sample_names())


def _sample_statistics(arm: Data, side: int, is_binary: bool) -> Iterator[tuple[str, object]]:
    m = arm.moments
    paired, unpaired = ((m.paired1, m.unpaired1), (m.paired2, m.unpaired2))[side]
    yield "n_paired", int(paired.n)
    yield "n_unpaired", int(unpaired.n)
    yield "mean_paired", float(m.mean_and_std(paired)[0])
    yield "mean_unpaired", float(m.mean_and_std(unpaired)[0])
    yield (
        "pvalue",
        _compare_paired_with_unpaired(m, paired, unpaired, "z1" if is_binary else "welch_all"),
    )
    yield "corr", float(m.corr) if m.has_corr else np.nan
    yield "variance_ratio", float(sample_moments(arm, side).var / sample_moments(arm, 1 - side).var)
    skewness, extreme = np.nan, []
    if isinstance(arm, Samples) and not is_binary:
        values = sample_values(arm, side)
        mean, sd = m.mean_and_std(sample_moments(arm, side))
        standardised = (values - mean) / sd
        skewness = float(np.mean(standardised**3) / np.mean(standardised**2) ** 1.5)
        low, high = np.quantile(values, [0.25, 0.75])
        distance = np.maximum(low - values, values - high)
        # The quartiles coincide if most values do, as at a limit of detection.
        is_extreme = distance > _FENCE * ((high - low) or _NORMAL_IQR * sd)
        extreme = values[is_extreme][np.argsort(-distance[is_extreme])].tolist()
    yield "skewness", skewness
    yield "n_extreme", len(extreme)
    yield "extreme", tuple(extreme[:5])


def _compare_paired_with_unpaired(
    m: Moments, paired: GroupMoments, unpaired: GroupMoments, key: str
) -> float:
    inference = infer(METHODS[key], [compare_parts(m, paired, unpaired)])
    return float(inference.pvalue(0.0, "two-sided")) if inference.std_error > 0 else np.nan


def interpret_diagnostics(frame: pd.DataFrame, fit: Fit) -> list[str]:
    """Describe the statistics from `diagnose` in words."""
    samples = list(frame.itertuples())
    findings = [text for sample in samples for text in _interpret_sample(sample, fit)]
    for first, second in zip(samples[::2], samples[1::2], strict=True):
        findings += _interpret_arm(first, second, fit)
    return [*findings, _LIMITATIONS]


def _interpret_sample(sample: Any, fit: Fit) -> Iterator[str]:
    name, family = sample.Index, fit.family
    if pd.isna(sample.pvalue):
        yield f"{name}: the paired and unpaired values are too few, or vary too little, to compare."
    elif sample.pvalue < _ALPHA:
        direction = "higher" if sample.mean_unpaired > sample.mean_paired else "lower"
        yield (
            f"{name}: the unpaired units are {direction} than the paired ones (p < .05), which "
            "casts doubt on values being missing completely at random. "
            + dropout_remedy(family, bool(fit.is_binary))
        )
    else:
        yield f"{name}: there is no clear difference between paired and unpaired units."
    if abs(sample.skewness) > _HIGH_SKEWNESS:
        remedy = "bootstrap_test(), permutation_test() and the rank tests are more robust"
        if family.n_arms > 1:
            remedy = "bootstrap_test() or a transformation such as the logarithm may help"
        elif not family.can_bootstrap:
            remedy = "permutation_test() is more robust"
        yield (
            f"{name} is skewed (skewness {sample.skewness:.2f}). With unbalanced samples, this "
            f"inflates the Type I error rate of a t-test; {remedy}."
        )
    if sample.n_extreme:
        yield (
            f"{name} has {plural(sample.n_extreme, 'extreme value')}, far beyond the quartiles, "
            f"led by {format_list(sample.extreme, show='{:g}'.format)}. "
            "Check for errors: one such value can hide a real difference from a t-test."
        )


def _interpret_arm(first: Any, second: Any, fit: Fit) -> Iterator[str]:
    correlation = f"The correlation of {first.Index} with {second.Index}"
    if pd.isna(first.corr):
        yield f"{correlation} cannot be estimated."
    else:
        advice = ""
        is_symmetric = max(abs(first.skewness), abs(second.skewness)) < _HIGH_SKEWNESS
        has_unpaired = first.n_unpaired + second.n_unpaired > 0
        better, default = fit.family.for_strong_pairing, fit.family.keys[0]
        if better and first.corr > _HIGH_CORRELATION and is_symmetric and has_unpaired:
            advice = f" With such strong pairing, {better!r} has more power than {default!r}."
        yield f"{correlation} is {first.corr:.2f}.{advice}"
    if 0 < (ratio := first.variance_ratio) < np.inf and not fit.is_binary:
        is_unequal = max(ratio, 1 / ratio) > _HIGH_VARIANCE_RATIO
        advice = " Methods that pool the variances can mislead." if is_unequal else ""
        yield f"The variance of {first.Index} is {ratio:.3g} times that of {second.Index}.{advice}"
