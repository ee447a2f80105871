"""Flag the studies whose data contradict an assumption of the fitted method."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity, level_name, named, quote
from partoverlap._samples.counts import has_binary_values
from partoverlap._samples.moments import GroupMoments, InputLevel, Moments, Subsample, take
from partoverlap._samples.samples import PaddedSamples, Samples
from partoverlap._samples.study import Study
from partoverlap._twosample.estimate import Estimate, Flag, wald_statistic
from partoverlap._twosample.inference import Inference, infer
from partoverlap._twosample.method import Family, Method
from partoverlap._twosample.methods.means import student, welch
from partoverlap._twosample.methods.spread import tvar1
from partoverlap._twosample.registry import METHODS, PROPORTIONS, get_family

_ALPHA, _NORMAL_CRITICAL_VALUE = 0.01, 2.5758
_UNEQUAL_SD_RATIO = 1.5
_LARGER_ERROR = 1.1  # an error that is this much too small turns a level of 5% into 7.5%
_EARLIER = re.compile(r"\b(pre|before|base|screen|entry|enrol|initial|start)", re.IGNORECASE)
_LATER = re.compile(r"\b(post|after|follow|end|final|exit)", re.IGNORECASE)


def assumption_flags(
    inference: Inference, study: Study, keywords: Mapping[str, Any]
) -> Iterator[Flag]:
    """Check for informative dropout and unequal spread, where they matter."""
    method, arms, alpha = inference.method, study.arms, _ALPHA / study.n_tests
    if min(arm.input_level for arm in arms) < max(InputLevel.MOMENTS, method.requires):
        return
    differs = np.asarray(False)
    if method.joint_key or not method.is_likelihood_based:
        differs = np.asarray(np.any([_unpaired_differ(arm.moments, alpha) for arm in arms], axis=0))
    if differs.any() and method.joint_key:
        joint = infer(METHODS[method.joint_key], [take(x.moments, differs) for x in arms], keywords)
        ratio = np.ones(differs.shape)
        ratio[differs] = joint.std_error / np.asarray(inference.std_error)[differs]
        text = (
            "Dropout seems to depend on the observed values, and the standard error that allows "
            f"for this is over {_LARGER_ERROR - 1:.0%} larger, so this test can reject too often."
        )
        yield Flag(ratio > _LARGER_ERROR, Severity.HINT, text, f"Use {method.joint_key!r}.")
    elif differs.any():
        text = (
            "Units that lack one value differ from the pairs on the other value (p < .01). This "
            "method assumes that values are missing completely at random, so it may be biased."
        )
        is_binary, family = has_binary_values(arms), get_family(method)
        yield Flag(differs & ~is_binary, Severity.CAUTION, text, dropout_remedy(family, False))
        yield Flag(differs & is_binary, Severity.CAUTION, text, dropout_remedy(family, True))
    if method.assumes_equal_spread and isinstance(arms[0], Samples):
        text = (
            "The samples clearly differ in spread (p < .01), which inflates the Type I error rate "
            "of a test on pooled ranks."
        )
        differ = spreads_differ(arms[0].select(method.uses))
        yield Flag(differ, Severity.CAUTION, text, "Use 'brunner_munzel'.")


def baseline_flags(method: Method, study: Study) -> Iterator[Flag]:
    """State which time the method takes as the baseline, and warn if it seems to be the later."""
    if not method.assumes_equal_baselines:
        return
    levels = study.labels.contrast.levels
    later, baseline = map(quote, levels)
    name = f"'{named(levels[1])}'" if isinstance(levels[1], str) else named(levels[1])
    text = f"This method assumes that the arms were randomised after {name}, the baseline."
    if _seem_reversed(*map(level_name, levels)):
        remedy = (
            f"If the baseline is {later}, the result is wrong: pass contrast=({baseline}, {later})."
        )
        yield Flag(np.True_, Severity.WARNING, text, remedy)
    else:
        yield Flag(np.True_, Severity.NOTE, text)


def dropout_remedy(family: Family, is_binary: bool) -> str:
    """Recommend what to do if dropout depends on the outcome."""
    keys = " or, for randomised arms, ".join(map(repr, family.for_dropout))
    if is_binary and family.n_arms == 1 and not family.is_binary:
        keys = f"{PROPORTIONS.for_dropout[0]!r}, a method of {PROPORTIONS.model}"
    if not keys:
        return 'See "Dropout" on the manual\'s page "Which test to use".'
    return f"If dropout depends only on observed values, use {keys}."


def compare_parts(m: Moments, first: GroupMoments, second: GroupMoments) -> Moments:
    """Arrange two parts of a study as two independent samples."""
    return replace(m.select(Subsample.UNPAIRED), unpaired1=first, unpaired2=second)


def _unpaired_differ(m: Moments, alpha: float) -> Array:
    """Test whether the unpaired values of either sample differ in mean from its paired ones."""
    differs = []
    for parts in ((m.paired1, m.unpaired1), (m.paired2, m.unpaired2)):
        both, is_large_enough = compare_parts(m, *parts), np.minimum(parts[0].n, parts[1].n) > 1
        # Welch's test alone rejects too often for a few tied values.
        with np.errstate(all="ignore"):
            rejects = _rejects(welch(both), alpha) & _rejects(student(both), alpha)
        differs.append(is_large_enough & rejects)
    return np.logical_or(*differs)


def dropouts_differ(values: Array, tolerance: float = 0.0) -> bool:
    """Test whether the units that lack a level differ from the rest at an adjacent level.

    `values` is units by levels, in order, with NaN for missing values. The level of the test is
    shared between the pairs of adjacent levels.
    """
    n_pairs = values.shape[1] - 1
    if not n_pairs:
        return False
    pairs = PaddedSamples(values.T[1:], values.T[:-1], np.full(n_pairs, tolerance))
    return bool(_unpaired_differ(pairs.moments, _ALPHA / n_pairs).any())


def spreads_differ(samples: Samples, alpha: float = _ALPHA) -> Array:
    """Test whether the two samples clearly differ in spread."""
    variances = samples.moments.sample1.var, samples.moments.sample2.var
    is_unequal = np.maximum(*variances) > _UNEQUAL_SD_RATIO**2 * np.minimum(*variances)
    with np.errstate(all="ignore"):
        return is_unequal & _rejects(tvar1(samples), alpha) if is_unequal.any() else is_unequal


def _rejects(result: Estimate, alpha: float) -> Array:
    """Test at a level of at most 1%, evaluating the t distribution only where it can matter."""
    t, df = np.broadcast_arrays(np.abs(wald_statistic(result)), result.df)
    rejects = np.array(t > _NORMAL_CRITICAL_VALUE)
    rejects[rejects] = scipy.special.stdtr(df[rejects], -t[rejects]) < alpha / 2
    return rejects


def _seem_reversed(later: str, baseline: str) -> bool:
    if _EARLIER.search(later) or _LATER.search(baseline):
        return not (_EARLIER.search(baseline) or _LATER.search(later))
    numbers = [re.findall(r"(?:(?<!\w)-)?[0-9]+\.?[0-9]*", name) for name in (later, baseline)]
    return all(numbers) and list(map(float, numbers[0])) < list(map(float, numbers[1]))
