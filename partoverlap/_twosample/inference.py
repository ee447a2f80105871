"""Apply a method to a batch of studies, and compute p-values and confidence intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Note, Severity
from partoverlap._samples.moments import InputLevel
from partoverlap._samples.samples import Data
from partoverlap._twosample.distributions import NORMAL
from partoverlap._twosample.estimate import Estimate, Flag, zero_std_error_flag
from partoverlap._twosample.method import AvailableOutputs, Method
from partoverlap._twosample.validation import design_flags, insufficient_input_note

_NUMERIC_FIELDS = [field.name for field in fields(Estimate) if field.name != "flags"]


@dataclass(frozen=True, eq=False)
class Inference:
    """A method's result for each study of a batch; NaN where it is undefined."""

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

    def statistic(self, value: ArrayOrFloat) -> Array:
        """Compute the test statistic for a null value."""
        with np.errstate(all="ignore"):
            return self.method.distribution.statistic(self.result, value)

    def pvalue(self, value: ArrayOrFloat, alternative: str) -> Array:
        """Compute the p-value for a null value."""
        with np.errstate(all="ignore"):
            return self.method.distribution.pvalue(self.result, self.statistic(value), alternative)

    def interval(self, alpha: float, alternative: str) -> tuple[Array, Array]:
        """Compute the confidence limits, if the method defines them."""
        with np.errstate(all="ignore"):
            limits = self.method.distribution.interval(self.result, alpha, alternative)
        lower, upper = (self._reported(limit, AvailableOutputs.INTERVAL) for limit in limits)
        return lower, upper

    @cached_property
    def remarks(self) -> list[Flag]:
        """The flags that apply. An undefined result keeps only its most severe one."""
        shape = np.shape(self.result.estimate)
        flags = [flag for flag in self.result.flags if flag.where.any()]
        is_undefined = np.zeros(shape, dtype=bool)
        remarks = []
        for flag in sorted(flags, key=lambda flag: -flag.severity):
            where = flag.where & ~is_undefined
            if where.any():
                remarks.append(flag._replace(where=where))
            if flag.severity >= Severity.UNDEFINED:
                is_undefined = is_undefined | where
        return remarks

    def member(self, index: int) -> Inference:
        """Return the result of one study in the batch."""

        def pick(values: Any) -> Any:
            return values[index] if np.ndim(values) else values

        flags = tuple(
            flag._replace(where=pick(flag.where), number=pick(flag.number)) for flag in self.remarks
        )
        numbers = {name: pick(getattr(self.result, name)) for name in _NUMERIC_FIELDS}
        return Inference(self.method, Estimate(**numbers, flags=flags))

    def _reported(self, values: Any, needed: AvailableOutputs) -> Array:
        return values if self.method.outputs >= needed else np.nan * self.result.estimate


def infer(method: Method, arms: Sequence[Data], options: Mapping[str, Any] = {}) -> Inference:
    """Apply a method to every study of a batch."""
    if (level := min(arm.input_level for arm in arms)) < method.requires:
        return undefined_inference(method, arms, insufficient_input_note(method, level))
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
            "The method cannot be computed from so few distinct values.",
            "Use the default method.",
        )
    is_zero = np.equal(result.std_error, 0)
    return _masked(method, result.with_flags(*flags, failed, zero_std_error_flag(is_zero)))


def undefined_inference(method: Method, arms: Sequence[Data], reason: Note) -> Inference:
    """Return NaN for every study, with the reason as a flag."""
    flag = Flag(np.True_, Severity.INVALID, reason.fact, reason.remedy)
    return _masked(method, _undefined(arms).with_flags(flag))


def _undefined(arms: Sequence[Data]) -> Estimate:
    nan = np.nan * arms[0].moments.nobs
    return Estimate(nan, nan)


def _masked(method: Method, result: Estimate) -> Inference:
    """Set the results of the studies flagged as undefined to NaN."""
    reasons = [flag.where for flag in result.flags if flag.severity >= Severity.UNDEFINED]
    mask = np.where(reduce(np.logical_or, reasons), np.nan, np.zeros_like(result.estimate))
    masked = {name: getattr(result, name) + mask for name in ("estimate", "std_error", "df_denom")}
    df = np.inf if method.distribution is NORMAL else result.df
    return Inference(method, replace(result, df=df + mask, **masked))
