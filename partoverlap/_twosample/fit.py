"""One method applied to one study, or to a batch of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_alternative, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import one_sided_limits, tail_size
from partoverlap._core.errors import DataError, Note, Severity, plural, quote
from partoverlap._core.labels import Labels
from partoverlap._samples.moments import Moments, divide
from partoverlap._samples.samples import Samples
from partoverlap._samples.study import Study
from partoverlap._twosample.estimands import EFFECTS, Estimand
from partoverlap._twosample.inference import Inference, infer, undefined_inference
from partoverlap._twosample.method import Family, Method
from partoverlap._twosample.registry import get_family
from partoverlap._twosample.validation import count_used


@dataclass(frozen=True)
class TestOptions:
    """What the user asked of a method."""

    value: float = 0.0
    alternative: str = "two-sided"
    keywords: Mapping[str, Any] = field(default_factory=dict)
    ci_method: str | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A study, the question put to it, and a method's answer."""

    study: Study
    options: TestOptions
    inference: Inference

    @property
    def method(self) -> Method:
        """The method that answered."""
        return self.inference.method

    @property
    def family(self) -> Family:
        """The method's family."""
        return get_family(self.method)

    @property
    def estimand(self) -> Estimand:
        """What the estimate is of."""
        return EFFECTS.get(self.options.keywords.get("effect", ""), self.method.estimand)

    @property
    def value(self) -> float:
        """The null value."""
        return self.estimand.null_value(self.options.value)

    @property
    def moments(self) -> list[Moments]:
        """The moments of each arm."""
        return [arm.moments for arm in self.study.arms]

    @cached_property
    def statistic(self) -> Array:
        """The test statistic."""
        return self.inference.statistic(self.value)

    @cached_property
    def pvalue(self) -> Array:
        """The p-value."""
        return self.inference.pvalue(self.value, self.options.alternative)

    @property
    def counts(self) -> dict[str, Array]:
        """The numbers of pairs and of unpaired values, over all arms."""
        return {
            "n_pairs": sum(m.n_pairs for m in self.moments),
            "n_unpaired1": sum(m.unpaired1.n for m in self.moments),
            "n_unpaired2": sum(m.unpaired2.n for m in self.moments),
        }

    @property
    def nobs(self) -> Array:
        """The number of values in the data."""
        return sum(m.nobs for m in self.moments)

    @property
    def n_used(self) -> Array:
        """The number of values that the method took."""
        return count_used(self.method, self.study.arms)

    @property
    def corr(self) -> Array:
        """The correlation of the pairs, pooled within the arms; NaN if there are none."""
        largest = np.max([m.scale for m in self.moments], axis=0)
        spreads = [
            [np.sqrt(part.ss) * m.scale / largest for part in (m.paired1, m.paired2)]
            for m in self.moments
        ]
        cross = sum(m.corr * sd1 * sd2 for m, (sd1, sd2) in zip(self.moments, spreads, strict=True))
        pooled = divide(cross, np.prod(np.linalg.norm(spreads, axis=0), axis=0))
        return np.where(self.counts["n_pairs"] > 0, np.clip(pooled, -1, 1), np.nan)

    def interval(
        self, alpha: float, name: str | None = None, alternative: str | None = None
    ) -> tuple[Array, Array]:
        """Give the limits that agree with the p-value, unless another kind was asked for."""
        name, alternative = (
            name or self.options.ci_method,
            alternative or self.options.alternative,
        )
        if name is None:
            return self.inference.interval(alpha, alternative)
        with np.errstate(all="ignore"):
            m = self.moments[0].select(self.method.uses)
            lower, upper = self.family.intervals[name](m, tail_size(alpha, alternative))
        return one_sided_limits(
            lower, upper, alternative, -self.estimand.limit, self.estimand.limit
        )

    def remarks(self, least: Severity = Severity.NOTE) -> Iterator[tuple[Array, str]]:
        """Give each of the method's remarks, with the positions in the batch that it is for."""
        for flag in self.inference.remarks:
            if flag.severity < least:
                continue
            rows = np.flatnonzero(flag.where)
            if flag.count is None:
                yield rows, flag.text
                continue
            counts = np.broadcast_to(flag.count, flag.where.shape).ravel()[rows]
            for count in np.unique(counts):
                yield rows[counts == count], flag.text.format(f"{int(count):,}")

    @property
    def notes(self) -> list[str]:
        """What was done to one study's data, and the method's remarks on it."""
        return [note.text for note in self.study.notes] + [text for _, text in self.remarks()]

    def require_result(self, purpose: str) -> None:
        """Refuse to go on from a fit that has no result."""
        for _, reason in self.remarks(Severity.UNDEFINED):
            raise DataError(
                f"{self.method.key!r} has no result, so there is no {purpose}. {reason}"
            )

    def member(self, index: int, labels: Labels, notes: tuple[Note, ...]) -> Fit:
        """Take one study out of a batch."""
        arms = tuple(arm.member(index) for arm in self.study.arms if isinstance(arm, Samples))
        return replace(
            self, study=Study(arms, labels, notes), inference=self.inference.member(index)
        )


def validate_options(value: Any, alternative: Any, **options: Any) -> TestOptions:
    """Check the arguments that every ``fit`` shares."""
    return TestOptions(check_number("value", value), check_alternative(alternative), options)


def check_value(method: Method, value: float) -> None:
    """Refuse a null value that the method cannot test against."""
    if objection := _value_objection(method, value):
        raise ValueError(objection)


def _value_objection(method: Method, value: float) -> str:
    """Say why a method cannot test against this null value; nothing if it can."""
    if value in (0, method.estimand.null):
        return ""
    if not method.accepts_null_value:
        return fixed_null_message(method, f"take value={value:g}")
    return out_of_bounds_message(method.estimand, value, "value")


def out_of_bounds_message(estimand: Estimand, value: float, argument: str) -> str:
    """Say that no estimate can have this value; nothing if one can."""
    if abs(value) < estimand.limit:
        return ""
    return (
        f"{argument} is on the scale of the estimate, a {estimand.name} between "
        f"-{estimand.limit:g} and {estimand.limit:g}, so it cannot be {value:g}."
    )


def fixed_null_message(method: Method, task: str) -> str:
    """Explain that a method has no other null value, and name one that has."""
    able = next(each.key for each in get_family(method).methods if each.accepts_null_value)
    return (
        f"{method.key!r} tests only for no difference, so it cannot {task}. Use a method that "
        f"can, such as {able!r}."
    )


def fit_study(study: Study, method: Method, options: TestOptions) -> Fit:
    """Apply a method; where it does not apply, the fit is NaN with the reason."""
    if objection := _value_objection(method, options.value):
        return Fit(study, options, undefined_inference(method, study.arms, objection))
    return Fit(study, options, infer(method, study.arms, options.keywords))


def require_values(study: Study, purpose: str) -> tuple[Samples, ...]:
    """Give the values of each arm, if the model was built from them."""
    arms = tuple(arm for arm in study.arms if isinstance(arm, Samples))
    if not arms:
        raise DataError(
            f"{purpose} needs the values, and this model was built from summary statistics. "
            "Build it with from_formula, from_samples or two arrays."
        )
    return arms


def check_sample_sizes(study: Study) -> None:
    """Refuse a study in which some sample has no spread to estimate."""
    sizes = [part.n for arm in study.arms for part in (arm.moments.sample1, arm.moments.sample2)]
    warnings = "".join(f" {note.text}" for note in study.notes if note.is_warning)
    for name, n in zip(study.labels.sample_names(), sizes, strict=True):
        if n < 2:
            raise DataError(
                f"Each sample needs at least 2 values, but {quote(name)} has {plural(n, 'value')}. "
                f"Check its rows for missing values, and any subset= or filter.{warnings}"
            )
