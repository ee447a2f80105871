"""Run any method on a batch: check the design, compute, and refer to a distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from partoverlap._core.moments import Array, Detail
from partoverlap._core.samples import Data
from partoverlap._methods.design_checks import design_flags, too_little_detail
from partoverlap._methods.method import Method, Reports
from partoverlap._methods.pivot import Flag, Level, Pivot, zero_error_flag
from partoverlap._methods.reference import NORMAL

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
        return refusal(method, arms, too_little_detail(method, known))
    with np.errstate(all="ignore"):  # a study that divides by zero is flagged below
        flags = design_flags(method, arms)
        used = [arm.only(method.uses) for arm in arms]
        if any(flag.level is Level.REFUSED and flag.where.all() for flag in flags):
            return _masked(method, _undefined(arms).flagged(*flags))
        inputs = used if method.reads is Detail.VALUES else [arm.moments for arm in used]
        keywords = {name: options[name] for name in method.options if name in options}
        result = method.compute(*inputs, **keywords)
        statistic = method.reference.statistic(result, method.estimand.null)
        failed = Flag(
            np.isnan(statistic) | ~np.greater(result.df, 0),
            Level.UNDEFINED,
            "The method cannot be computed from so few distinct values. Use the default method.",
        )
    is_zero = np.equal(result.std_error, 0)
    return _masked(method, result.flagged(*flags, failed, zero_error_flag(is_zero)))


def refusal(method: Method, arms: Sequence[Data], reason: str) -> Inference:
    """Answer NaN for every study, for the given reason."""
    return _masked(method, _undefined(arms).flagged(Flag(np.True_, Level.REFUSED, reason)))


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
