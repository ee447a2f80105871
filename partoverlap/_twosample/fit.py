"""A method fitted to one study, or to a batch of studies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_alternative, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import one_sided_limits, tail_probability, tail_size
from partoverlap._core.errors import HOW_TO_COLLECT, DataError, Note, Severity, plural, quote
from partoverlap._core.estimates import Estimand
from partoverlap._core.labels import Labels
from partoverlap._samples.counts import has_binary_values, has_both_outcomes
from partoverlap._samples.moments import Moments, divide
from partoverlap._samples.samples import Data, Samples
from partoverlap._samples.study import Study
from partoverlap._twosample.assumptions import assumption_flags, baseline_flags
from partoverlap._twosample.estimands import EFFECTS
from partoverlap._twosample.estimate import Flag
from partoverlap._twosample.inference import Inference, infer, undefined_inference
from partoverlap._twosample.method import Family, Method
from partoverlap._twosample.registry import find_method, get_family

_SEPARATION = (
    "The samples are completely separated, or the ranks of every pair differ by the same amount, "
    "so the standard error is zero and there is no interval. The p-value is that of the exact "
    "permutation test."
)


@dataclass(frozen=True)
class TestOptions:
    """The null value, the alternative, and any keywords for the method."""

    value: float = 0.0
    alternative: str = "two-sided"
    keywords: Mapping[str, Any] = field(default_factory=dict)
    ci_method: str | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A study, the options of its test, and the method's result."""

    study: Study
    options: TestOptions
    inference: Inference

    @property
    def method(self) -> Method:
        """The fitted method."""
        return self.inference.method

    @property
    def family(self) -> Family:
        """The method's family."""
        return get_family(self.method)

    @property
    def estimand(self) -> Estimand:
        """The quantity that is estimated."""
        estimand = EFFECTS.get(self.options.keywords.get("effect", ""), self.method.estimand)
        if self.method.estimator in estimand.name:
            return estimand
        return replace(estimand, name=f"{self.method.estimator} {estimand.name}")

    @property
    def value(self) -> float:
        """The null value."""
        return self.estimand.null_value(self.options.value)

    @property
    def moments(self) -> list[Moments]:
        """The moments of each arm."""
        return [arm.moments for arm in self.study.arms]

    @property
    def used(self) -> list[Data]:
        """The data of each arm that the method uses."""
        return [arm.select(self.method.uses) for arm in self.study.arms]

    @cached_property
    def statistic(self) -> Array:
        """The test statistic."""
        is_undefined = self.has_zero_std_error & np.isnan(self._exact_tail)
        return np.where(is_undefined, np.nan, self.inference.statistic(self.value))

    @cached_property
    def pvalue(self) -> Array:
        """The p-value."""
        alternative, tail = self.options.alternative, self._exact_tail
        pvalue = self.inference.pvalue(self.value, alternative)
        if not self.has_zero_std_error.any():
            return pvalue
        below, above = (np.where(sign * self.statistic < 0, 1.0, tail) for sign in (-1, 1))
        exact = tail_probability(below, above, alternative)
        return np.where(self.has_zero_std_error, exact, pvalue)

    @cached_property
    def has_zero_std_error(self) -> Array:
        """Where the method's own test and interval are undefined, though its estimate stands."""
        remarks = (flag for flag in self.inference.remarks if flag.severity is Severity.UNTESTABLE)
        return reduce(np.logical_or, (flag.where for flag in remarks), np.array(False))

    @cached_property
    def _exact_tail(self) -> Array:
        """The one-sided p-value that replaces a test with a zero standard error, or NaN."""
        compute, arm = self.family.exact_tail, self.used[0]
        if compute and self.has_zero_std_error.any() and not self.options.value:
            assert isinstance(arm, Samples)
            return np.where(self.has_zero_std_error, compute(arm), np.nan)
        return np.array(np.nan)

    @cached_property
    def is_binary(self) -> Array:
        """Where the outcome is a yes or a no, coded as 1 and 0."""
        if self.family.is_binary:
            return np.full(np.shape(self.inference.result.estimate), True)
        has_event = bool(self.study.labels.event)
        return self.is_zero_or_one & (has_event | has_both_outcomes(self.study.arms))

    @cached_property
    def is_zero_or_one(self) -> Array:
        """Where every value is 0 or 1. A yes/no outcome has fractions if rows were averaged."""
        return has_binary_values(self.study.arms)

    @property
    def counts(self) -> dict[str, Array]:
        """The numbers of pairs, of unpaired values and of all values, summed over the arms."""
        per_arm = [(m.n_pairs, m.unpaired1.n, m.unpaired2.n, m.nobs) for m in self.moments]
        names = "n_pairs", "n_unpaired1", "n_unpaired2", "nobs"
        return dict(zip(names, np.array(per_arm, dtype=np.int64).sum(axis=0), strict=True))

    @property
    def corr(self) -> Array:
        """The correlation of the pairs, pooled within the arms; NaN if there are none."""
        largest = reduce(np.maximum, [m.scale for m in self.moments])
        spreads = [
            [np.sqrt(part.ss) * m.scale / largest for part in (m.paired1, m.paired2)]
            for m in self.moments
        ]
        cross = sum(m.corr * sd1 * sd2 for m, (sd1, sd2) in zip(self.moments, spreads, strict=True))
        pooled = divide(cross, np.prod(np.linalg.norm(spreads, axis=0), axis=0))
        return np.where(self.counts["n_pairs"] > 0, np.clip(pooled, -1, 1), np.nan)

    def interval(
        self, alpha: float, ci_method: str | None = None, alternative: str | None = None
    ) -> tuple[Array, Array]:
        """Compute the confidence limits; by default those that agree with the p-value."""
        ci_method = ci_method or self.options.ci_method
        alternative = alternative or self.options.alternative
        if ci_method is None:
            lower, upper = np.where(
                self.has_zero_std_error, np.nan, self.inference.interval(alpha, alternative)
            )
            return lower, upper
        with np.errstate(all="ignore"):
            m = self.moments[0].select(self.method.uses)
            lower, upper = self.family.intervals[ci_method](m, tail_size(alpha, alternative))
        return one_sided_limits(lower, upper, alternative, *self.estimand.bounds)

    def method_notes(self, minimum: Severity = Severity.HINT) -> Iterator[tuple[Array, Note]]:
        """Yield each of the method's notes, with the positions in the batch that it applies to."""
        for flag in self._flags(minimum):
            if flag.severity < minimum or not flag.where.any():
                continue
            rows = np.flatnonzero(flag.where)
            if flag.number is None:
                yield rows, Note(flag.fact, flag.severity, flag.remedy)
                continue
            counts = np.broadcast_to(flag.number, np.shape(flag.where)).ravel()[rows]
            for count in np.unique(counts):
                fact = flag.fact.format(f"{int(count):,}")
                yield rows[counts == count], Note(fact, flag.severity, flag.remedy)

    def require_result(self, purpose: str, minimum: Severity = Severity.UNDEFINED) -> None:
        """Raise if the method has no result."""
        for _, note in self.method_notes(minimum):
            raise DataError(
                f"{self.method.key!r} has no result, so there is no {purpose}. {note.text}"
            )

    def member(self, index: int, labels: Labels, notes: tuple[Note, ...]) -> Fit:
        """Extract one study from a batch."""
        arms = tuple(arm.member(index) for arm in self.study.arms if isinstance(arm, Samples))
        study = replace(self.study, arms=arms, labels=labels, notes=notes)
        return Fit(study, self.options, self.inference.member(index))

    def _flags(self, minimum: Severity) -> Iterator[Flag]:
        is_exact = ~np.isnan(self._exact_tail)
        for flag in self.inference.remarks:
            is_replaced = is_exact & (flag.severity is Severity.UNTESTABLE)
            yield flag._replace(where=flag.where & ~is_replaced)
        yield Flag(is_exact, Severity.WARNING, _SEPARATION)
        flags = [*baseline_flags(self.method, self.study)]
        if minimum <= Severity.CAUTION:  # these take time, and are never warnings
            flags += self._assumption_flags
        for flag in flags:
            yield flag._replace(where=flag.where & ~np.isnan(self.pvalue))

    @cached_property
    def _assumption_flags(self) -> list[Flag]:
        return list(assumption_flags(self.inference, self.study, self.options.keywords))


def fit_study(study: Study, method: Method, options: TestOptions) -> Fit:
    """Fit a method. Where it does not apply, the result is NaN with the reason."""
    if message := _null_value_error(method, options.value):
        fact = f"This method cannot test against a null value of {options.value:g}."
        reason = Note(fact, Severity.INVALID, message)
        return Fit(study, options, undefined_inference(method, study.arms, reason))
    return Fit(study, options, infer(method, study.arms, options.keywords))


def fit_other_methods(fit: Fit, keys: str | Iterable[str] | None) -> list[Fit]:
    """Fit the listed methods, "all" of the family, or by default its usual comparators."""
    family = fit.family
    is_listed = keys is not None and not (isinstance(keys, str) and keys == "all")
    if keys is None:
        own = fit.method.key
        first = [] if own in family.compared else [own]
        keys = [*first, *family.compared, *family.also_compared]
    elif isinstance(keys, str):
        keys = [keys] if is_listed else family.keys
    methods = {method.key: method for method in (find_method(key, family) for key in keys)}
    if not methods:
        raise ValueError('methods is empty. List some keys, pass "all", or leave it out.')

    def refit(method: Method) -> Fit:
        if is_listed or fit.counts["nobs"] <= method.max_nobs_unless_named:
            return fit_study(fit.study, method, fit.options)
        reason = Note(
            f"Not run, because it is slow beyond {method.max_nobs_unless_named:,} values.",
            Severity.INVALID,
            f"To run it anyway, list it: compare([{method.key!r}]).",
        )
        return Fit(fit.study, fit.options, undefined_inference(method, fit.study.arms, reason))

    return [fit if key == fit.method.key else refit(method) for key, method in methods.items()]


def validate_options(value: Any, alternative: Any, **keywords: Any) -> TestOptions:
    """Validate the arguments that every ``fit`` shares."""
    return TestOptions(check_number("value", value), check_alternative(alternative), keywords)


def check_value(method: Method, value: float) -> None:
    """Raise if the method cannot test against this null value."""
    if message := _null_value_error(method, value):
        raise ValueError(message)


def _null_value_error(method: Method, value: float) -> str:
    if value in (0, method.estimand.null):
        return ""
    if not method.accepts_null_value:
        return fixed_null_message(method, f"take value={value:g}")
    return out_of_bounds_message(method.estimand, value, "value")


def out_of_bounds_message(estimand: Estimand, value: float, argument: str) -> str:
    """Return an error message if the value is outside the estimand's bounds, else ""."""
    low, high = estimand.bounds
    if low < value < high:
        return ""
    return (
        f"{argument} is on the scale of the estimate, a {estimand.name} between {low:g} and "
        f"{high:g}, so it cannot be {value:g}."
    )


def fixed_null_message(method: Method, task: str) -> str:
    """Return the error message for a method that tests only the null of no difference."""
    other = next(each.key for each in get_family(method).methods if each.accepts_null_value)
    return (
        f"{method.key!r} tests only for no difference, so it cannot {task}. Use a method that "
        f"can, such as {other!r}."
    )


def require_values(study: Study, purpose: str) -> tuple[Samples, ...]:
    """Return the values of each arm, or raise if only summary statistics are known."""
    arms = tuple(arm for arm in study.arms if isinstance(arm, Samples))
    if not arms:
        raise DataError(
            f"{purpose} needs the values, and this model has only summary statistics. Build it "
            f"from data in memory, with from_formula, from_samples or two arrays. {HOW_TO_COLLECT}"
        )
    return arms


def check_sample_sizes(study: Study) -> None:
    """Raise if a sample has fewer than two values."""
    sizes = [part.n for arm in study.arms for part in (arm.moments.sample1, arm.moments.sample2)]
    warnings = "".join(f" {note.text}" for note in study.notes if note.is_warning)
    for name, n in zip(study.labels.sample_names(), sizes, strict=True):
        if n < 2:
            raise DataError(
                f"Each sample needs at least 2 values, but {quote(name)} has {plural(n, 'value')}. "
                f"Check its rows for missing values, and any subset= or filter.{warnings}"
            )
