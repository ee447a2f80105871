"""Run any method on a batch: check the design, compute, and refer to a distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from partoverlap._core.errors import plural
from partoverlap._core.moments import Array, Detail, Moments, Uses
from partoverlap._core.samples import Data, Samples
from partoverlap._methods.method import Method, Reports
from partoverlap._methods.pivot import Flag, Level, Pivot, zero_error_flag
from partoverlap._methods.reference import NORMAL
from partoverlap._methods.registry import family_of

NO_PAIRS = (
    "No unit has a value in both samples, so they are treated as independent. If some units "
    "were measured twice, their ids do not match: check them."
)
_NUMBERS = [field.name for field in fields(Pivot) if field.name != "flags"]


@dataclass(frozen=True, eq=False)
class Inference:
    """A method's answer for each study of a batch; NaN where it has none."""

    method: Method
    pivot: Pivot

    @property
    def estimate(self) -> Array:
        """The estimate, if the method defines one."""
        return self._reported(self.pivot.estimate, Reports.ESTIMATE)

    @property
    def std_error(self) -> Array:
        """The standard error, if the method defines one."""
        return self._reported(self.pivot.std_error, Reports.INTERVAL)

    def statistic(self, value: Array) -> Array:
        """Give the test statistic for a null value."""
        with np.errstate(all="ignore"):
            return self.method.reference.statistic(self.pivot, value)

    def pvalue(self, value: Array, alternative: str) -> Array:
        """Give the p-value for a null value."""
        with np.errstate(all="ignore"):
            return self.method.reference.pvalue(self.pivot, self.statistic(value), alternative)

    def interval(self, alpha: float, alternative: str) -> tuple[Array, Array]:
        """Give the confidence limits, if the method defines them."""
        with np.errstate(all="ignore"):
            lower, upper = self.method.reference.interval(self.pivot, alpha, alternative)
        return self._reported(lower, Reports.INTERVAL), self._reported(upper, Reports.INTERVAL)

    @cached_property
    def remarks(self) -> list[Flag]:
        """The flags that hold anywhere; a study with no result keeps only its first reason."""
        shape = np.shape(self.pivot.estimate)
        flags = [flag for flag in self.pivot.flags if flag.where.any()]
        is_settled = np.zeros(shape, dtype=bool)
        remarks = []
        for flag in sorted(flags, key=lambda flag: -flag.level):
            where = flag.where & ~is_settled
            if where.any():
                remarks.append(flag._replace(where=where))
            if flag.level >= Level.UNDEFINED:
                is_settled = is_settled | where
        return remarks

    def member(self, index: int) -> Inference:
        """Take one study's answer out of the batch."""

        def pick(values: Array) -> Array:
            return values[index] if np.ndim(values) else values

        flags = tuple(
            flag._replace(where=pick(flag.where), count=pick(flag.count)) for flag in self.remarks
        )
        numbers = {name: pick(getattr(self.pivot, name)) for name in _NUMBERS}
        return Inference(self.method, Pivot(**numbers, flags=flags))

    def _reported(self, values: Array, needed: Reports) -> Array:
        return values if self.method.reports >= needed else np.nan * self.pivot.df


def infer(method: Method, arms: Sequence[Data], options: Mapping[str, Any] = {}) -> Inference:
    """Apply a method to every study of a batch."""
    if (known := min(arm.detail for arm in arms)) < method.reads:
        return refusal(method, arms, _too_little_detail(method, known))
    with np.errstate(all="ignore"):  # a study that divides by zero is flagged below
        flags = _design_flags(method, arms)
        used = [arm.only(method.uses) for arm in arms]
        if any(flag.level is Level.REFUSED and flag.where.all() for flag in flags):
            return _masked(method, _undefined(arms).flagged(*flags))
        inputs = used if method.reads is Detail.VALUES else [arm.moments for arm in used]
        keywords = {name: options[name] for name in method.options if name in options}
        result = method.compute(*inputs, **keywords)
        failed = Flag(
            np.isnan(method.reference.statistic(result, method.estimand.null))
            | ~(result.df > np.float64(0)),
            Level.UNDEFINED,
            "The method cannot be computed from so few distinct values. Use the default method.",
        )
    is_zero = np.equal(result.std_error, 0)
    return _masked(method, result.flagged(*flags, failed, zero_error_flag(is_zero)))


def refusal(method: Method, arms: Sequence[Data], reason: str) -> Inference:
    """Answer NaN for every study, for the given reason."""
    return _masked(method, _undefined(arms).flagged(Flag(np.True_, Level.REFUSED, reason)))


def count_used(method: Method, arms: Sequence[Data]) -> Array:
    """Count the values that a method takes."""
    return sum(arm.moments.only(method.uses).nobs for arm in arms)


def _undefined(arms: Sequence[Data]) -> Pivot:
    nothing = np.nan * arms[0].moments.nobs
    return Pivot(nothing, nothing)


def _masked(method: Method, result: Pivot) -> Inference:
    reasons = [flag.where for flag in result.flags if flag.level >= Level.UNDEFINED]
    blank = np.where(reduce(np.logical_or, reasons), np.nan, np.zeros_like(result.estimate))
    df = np.inf if method.reference is NORMAL else result.df
    return Inference(
        method,
        replace(
            result,
            estimate=result.estimate + blank,
            std_error=result.std_error + blank,
            df=df + blank,
            df_denominator=result.df_denominator + blank,
        ),
    )


def _too_little_detail(method: Method, known: Detail) -> str:
    usable = [each.key for each in family_of(method).methods if each.reads <= known]
    return (
        f"{method.key!r} needs more than the summary statistics that this model was built from. "
        f"Build it from the values, or use one of {', '.join(usable)}."
    )


def _design_flags(method: Method, arms: Sequence[Data]) -> list[Flag]:
    moments = [arm.moments for arm in arms]
    flags = [flag for m in moments for flag in _size_flags(method, m)]
    if family_of(method).is_binary:
        flags += [_binary_flag(arm) for arm in arms if isinstance(arm, Samples)]
    elif method.uses is Uses.ALL:
        flags += map(_identical_pairs_flag, moments)
    flags.append(Flag(sum(m.n_pairs for m in moments) == 0, Level.WARNING, NO_PAIRS))
    if len(arms) > 1:
        no_pairs = np.not_equal(*(m.n_pairs == 0 for m in moments))
        text = "One arm has no pairs. If its units were measured twice, their ids do not match."
        flags.append(Flag(no_pairs, Level.WARNING, text))
    if method.uses is not Uses.ALL:
        left_out = sum(m.nobs for m in moments) - count_used(method, arms)
        kind = "unpaired" if method.uses is Uses.PAIRS else "paired"
        text = (
            f"This method discards the {kind} values: {{}} in all. The counts and descriptives "
            "still include them."
        )
        flags.append(Flag(left_out > 0, Level.NOTE, text, left_out))
    return flags


def _size_flags(method: Method, m: Moments) -> list[Flag]:
    family = family_of(method)
    remedy = f"Use a method that takes any design, such as {family.keys[0]!r}."
    per_arm = " in each arm" * (family.n_arms > 1)
    smallest = np.minimum(m.sample1.n, m.sample2.n)
    text = "Each sample needs at least 2 values, and one has {}."
    flags = [Flag(smallest < 2, Level.REFUSED, text, smallest)]
    if method.min_pairs:
        need = plural(method.min_pairs, "pair") + per_arm
        text = f"This method needs at least {need}, and the data have {{}}. {remedy}"
        flags.append(Flag(m.n_pairs < method.min_pairs, Level.REFUSED, text, m.n_pairs))
    if method.min_unpaired:
        fewest = np.minimum(m.unpaired1.n, m.unpaired2.n)
        need = plural(method.min_unpaired, "unpaired value")
        text = f"This method needs at least {need} in each sample, and one has {{}}. {remedy}"
        flags.append(Flag(fewest < method.min_unpaired, Level.REFUSED, text, fewest))
    return flags


def _identical_pairs_flag(m: Moments) -> Flag:
    squared_differences = m.ss_diff + m.n_pairs * (m.paired1.mean - m.paired2.mean) ** 2
    return Flag(
        (m.n_pairs > 1) & (m.n_unpaired > 0) & m.is_rounding(squared_differences, m.n_pairs),
        Level.NOTE,
        "The two values of every pair are identical. The test is then valid only if the "
        "paired and both sets of unpaired values share one variance.",
    )


def _binary_flag(samples: Samples) -> Flag:
    is_other = np.any([(np.abs(x * (x - 1)) > 0).any(axis=-1) for x in samples.parts], axis=0)
    text = (
        "A test of proportions needs every value to be a yes or a no. Name the event with "
        'event=, and merge repeats that disagree with duplicates="first" or "last".'
    )
    return Flag(is_other, Level.REFUSED, text)
