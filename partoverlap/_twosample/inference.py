"""Run any method on a batch: check the design, compute, and refer to a distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import InputLevel
from partoverlap._samples.samples import Data
from partoverlap._twosample.distributions import NORMAL
from partoverlap._twosample.estimate import Estimate, Flag, zero_std_error_flag
from partoverlap._twosample.method import AvailableOutputs, Method
from partoverlap._twosample.validation import design_flags, insufficient_input_message

_NUMBERS = [field.name for field in fields(Estimate) if field.name != "flags"]


@dataclass(frozen=True, eq=False)
class Inference:
    """A method's answer for each study of a batch; NaN where it has none."""

    method: Method
    result: Estimate

    @property
    def estimate(self) -> Array:
        """The estimate, if the method defines one."""
        return self._reported(self.result.estimate, AvailableOutputs.ESTIMATE)

    @property
    def std_error(self) -> Array:
        """The standard error, if the method defines one."""
        return self._reported(self.result.std_error, AvailableOutputs.INTERVAL)

    def statistic(self, value: Array) -> Array:
        """Give the test statistic for a null value."""
        with np.errstate(all="ignore"):
            return self.method.distribution.statistic(self.result, value)

    def pvalue(self, value: Array, alternative: str) -> Array:
        """Give the p-value for a null value."""
        with np.errstate(all="ignore"):
            return self.method.distribution.pvalue(self.result, self.statistic(value), alternative)

    def interval(self, alpha: float, alternative: str) -> tuple[Array, Array]:
        """Give the confidence limits, if the method defines them."""
        with np.errstate(all="ignore"):
            lower, upper = self.method.distribution.interval(self.result, alpha, alternative)
        return self._reported(lower, AvailableOutputs.INTERVAL), self._reported(
            upper, AvailableOutputs.INTERVAL
        )

    @cached_property
    def remarks(self) -> list[Flag]:
        """The flags that hold anywhere; a study with no result keeps only its first reason."""
        shape = np.shape(self.result.estimate)
        flags = [flag for flag in self.result.flags if flag.where.any()]
        is_settled = np.zeros(shape, dtype=bool)
        remarks = []
        for flag in sorted(flags, key=lambda flag: -flag.severity):
            where = flag.where & ~is_settled
            if where.any():
                remarks.append(flag._replace(where=where))
            if flag.severity >= Severity.UNDEFINED:
                is_settled = is_settled | where
        return remarks

    def member(self, index: int) -> Inference:
        """Take one study's answer out of the batch."""

        def pick(values: Array) -> Array:
            return values[index] if np.ndim(values) else values

        flags = tuple(
            flag._replace(where=pick(flag.where), count=pick(flag.count)) for flag in self.remarks
        )
        numbers = {name: pick(getattr(self.result, name)) for name in _NUMBERS}
        return Inference(self.method, Estimate(**numbers, flags=flags))

    def _reported(self, values: Array, needed: AvailableOutputs) -> Array:
        return values if self.method.outputs >= needed else np.nan * self.result.df


def infer(method: Method, arms: Sequence[Data], options: Mapping[str, Any] = {}) -> Inference:
    """Apply a method to every study of a batch."""
    if (known := min(arm.input_level for arm in arms)) < method.requires:
        return undefined_inference(method, arms, insufficient_input_message(method, known))
    with np.errstate(all="ignore"):  # a study that divides by zero is flagged below
        flags = design_flags(method, arms)
        used = [arm.select(method.uses) for arm in arms]
        if any(flag.severity is Severity.INVALID and flag.where.all() for flag in flags):
            return _masked(method, _undefined(arms).with_flags(*flags))
        inputs = used if method.requires is InputLevel.VALUES else [arm.moments for arm in used]
        keywords = {name: options[name] for name in method.options if name in options}
        result = method.compute(*inputs, **keywords)
        statistic = method.distribution.statistic(result, method.estimand.null)
        failed = Flag(
            np.isnan(statistic) | ~np.greater(result.df, 0),
            Severity.UNDEFINED,
            "The method cannot be computed from so few distinct values. Use the default method.",
        )
    is_zero = np.equal(result.std_error, 0)
    return _masked(method, result.with_flags(*flags, failed, zero_std_error_flag(is_zero)))


def undefined_inference(method: Method, arms: Sequence[Data], reason: str) -> Inference:
    """Answer NaN for every study, for the given reason."""
    return _masked(method, _undefined(arms).with_flags(Flag(np.True_, Severity.INVALID, reason)))


def _undefined(arms: Sequence[Data]) -> Estimate:
    nothing = np.nan * arms[0].moments.nobs
    return Estimate(nothing, nothing)


def _masked(method: Method, result: Estimate) -> Inference:
    reasons = [flag.where for flag in result.flags if flag.severity >= Severity.UNDEFINED]
    blank = np.where(reduce(np.logical_or, reasons), np.nan, np.zeros_like(result.estimate))
    df = np.inf if method.distribution is NORMAL else result.df
    return Inference(
        method,
        replace(
            result,
            estimate=result.estimate + blank,
            std_error=result.std_error + blank,
            df=df + blank,
            df_denom=result.df_denom + blank,
        ),
    )
