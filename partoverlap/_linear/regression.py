"""A fitted regression, and the t-tests and F-tests that follow from any such fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.distributions import f_pvalue, one_sided_limits, tail_probability
from partoverlap._core.errors import Note, Severity, format_list, named, plural
from partoverlap._core.estimates import Estimand, EstimateRow, MethodDescription
from partoverlap._core.labels import in_words
from partoverlap._design.hypotheses import interacting_covariates, type3_hypotheses
from partoverlap._design.matrix import Design, build_design, null_space

_MAIN_EFFECT = Estimand("effect of {term}", expression="")
_INTERACTION = Estimand("{term} interaction", expression="")
_LINKS = {(0, 1): "logit", (0, math.inf): "log"}  # that keep an interval within these bounds
_MIN_DF = 4
_FIXED = Note("The model fixes this value, so it has no test.")
_NOT_ESTIMABLE = Note(
    "This cannot be estimated, because one factor is nested within another.", Severity.CAUTION
)
_FEW_DF = Note(
    f"There are fewer than {_MIN_DF} degrees of freedom, so the interval and any test are "
    "unreliable.",
    Severity.WARNING,
    "Few units or clusters inform such an estimate; the summary shows which rows these are.",
)


class Coefficients(Protocol):
    """The estimates of any regression. Arrays have a leading axis for a batch of outcomes.

    `rows` are linear combinations of the coefficients, for each outcome or for all.
    """

    @property
    def estimates(self) -> Array:
        """The coefficients."""

    def covariance(self) -> Array:
        """Compute their covariance matrix."""

    def std_errors(self, rows: Array) -> tuple[Array, Array]:
        """Compute the standard error and the df of each row; infinite df give a z-test."""

    def f_test(self, rows: Array, differences: Array) -> tuple[Array, Array]:
        """Compute F and its denominator df, given how far independent rows are from the null."""


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression, of one outcome or of a batch."""

    design: Design
    coefficients: Coefficients  # of the design's free columns, after any thresholds
    method: MethodDescription
    notes: tuple[Note, ...] = ()
    link: str = "identity"  # or "logit" or "log"
    thresholds: Sequence[str] = ()  # of an ordinal outcome; they replace the intercept
    weighting: str = "equal"  # the default for marginal means
    is_sandwich: bool = False
    outcomes: Array | None = None  # of a batch, as positions among those of the model frame

    @cached_property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return [*self.thresholds, *self.design.names[bool(self.thresholds) :]]

    @cached_property
    def basis(self) -> Array:
        """The parameters as combinations of the free coefficients."""
        basis = np.eye(len(self.design.names)) if self.design.basis is None else self.design.basis
        if self.thresholds:
            return scipy.linalg.block_diag(np.eye(len(self.thresholds)), basis[1:, 1:])
        return basis

    @cached_property
    def observed(self) -> Array | None:
        """The rows that each outcome of a batch has, unless all have the same."""
        observed = ~np.isnan(self.design.frame.arrays.endog[self.outcomes])
        return None if self.outcomes is None or observed.all() else observed

    def free(self, rows: Array) -> Array:
        """Convert combinations of the design's columns to those of the free coefficients."""
        if self.thresholds:
            rows = np.concatenate([rows[..., [0] * len(self.thresholds)] * 0, rows[..., 1:]], -1)
        return product_without_noise(rows, self.basis)

    def for_each_outcome(self, compute: Any) -> list[Any]:
        """Call ``compute(design)`` for each outcome, once for those with the same missing rows."""
        if self.observed is None or self.outcomes is None:
            return [compute(self.design)]
        _, first, position = np.unique(self.observed, True, True, axis=0)
        frames = (self.design.frame.select([index]) for index in self.outcomes[first])
        found = [compute(build_design(frame)) for frame in frames]
        return [found[index] for index in position.ravel()]

    def blank_row(self, estimand: Estimand, notes: Sequence[Note] = ()) -> EstimateRow:
        """Return a row with this fit's description, counts and notes, and no numbers."""
        frame = self.design.frame
        counts, labels = dict(frame.counts), frame.labels
        n_clusters = counts["n_clusters"] if self.is_sandwich else counts.pop("n_clusters")
        if self.thresholds and frame.baseline is None:  # then only the answers' order is used
            labels = replace(labels, answers=())
        sizes = sizes_text(counts["nobs"], counts["n_units"], frame.clusters and n_clusters)
        notes = *notes, *self.notes
        return EstimateRow(
            self.method, estimand, labels, alpha=0.05, details=counts, sizes=sizes, notes=notes
        )


class Estimates(NamedTuple):
    """The rows of a table, and their numbers for each outcome of a batch."""

    keys: pd.DataFrame
    blank_rows: list[EstimateRow]
    numbers: dict[str, Array]  # by field of a row; outcomes by rows
    gradient: Array | None = None  # of each estimate, in the free coefficients

    def rows(self, outcome: int = 0) -> list[EstimateRow]:
        """Fill the rows with the numbers of one outcome."""
        values = np.transpose([each[outcome] for each in self.numbers.values()]).tolist()
        return [
            with_symbol(replace(row, **dict(zip(self.numbers, own, strict=True))))
            for row, own in zip(self.blank_rows, values, strict=True)
        ]


def t_tests(
    regression: Regression,
    keys: pd.DataFrame,
    rows: Sequence[EstimateRow],
    gradient: Array,
    estimate: Array | None = None,
) -> Estimates:
    """Test estimates, which by default are linear, against the null values of their rows."""
    coefficients = regression.coefficients
    gradient = gradient.reshape(-1, *gradient.shape[-2:])
    if estimate is None:
        estimate = (gradient @ coefficients.estimates[..., None])[..., 0]
    size: Array = np.abs(gradient).max(axis=-1)
    is_tested = size > 0
    with np.errstate(all="ignore"):
        found = coefficients.std_errors(np.where(is_tested[..., None], gradient, 1.0))
        std_error, df = np.where(is_tested, found, np.nan)
        link = interval_link(rows[0].estimand)
        null = np.array([row.null_value for row in rows])
        value, slope = apply_link(link, estimate)
        statistic = (value - apply_link(link, null)[0]) / (slope * std_error)
    pvalue = t_pvalue(statistic, df, rows[0].alternative)
    notes = [
        _df_note(regression, own) if norm > 0 else _FIXED if norm == 0 else _NOT_ESTIMABLE
        for norm, own in zip(size[0], np.where(np.isnan(std_error), np.nan, df)[0], strict=True)
    ]
    rows = list(map(with_note, rows, notes))
    numbers = {"estimate": estimate, "std_error": std_error, "df": df, "statistic": statistic}
    return Estimates(keys, rows, numbers | {"pvalue": pvalue}, gradient)


def f_tests(
    regression: Regression,
    rows: Sequence[EstimateRow],
    hypotheses: Sequence[Array],
    differences: Sequence[Array] = (),
) -> Estimates:
    """Test each hypothesis, a set of linearly independent combinations of the coefficients.

    `differences` are the estimates minus their null values, which by default are 0.
    """
    coefficients = regression.coefficients
    found, noted = [], []
    for index, (row, weights) in enumerate(zip(rows, hypotheses, strict=True)):
        n_rows = weights.shape[-2]
        statistic = df_denom = np.full(len(coefficients.estimates), np.nan)
        if n_rows:
            own = differences[index] if differences else weights @ coefficients.estimates[..., None]
            statistic, df_denom = coefficients.f_test(weights, own.reshape(-1, n_rows))
            statistic = np.where(np.isinf(df_denom), n_rows, 1) * statistic
        found.append([statistic, np.full_like(statistic, n_rows or np.nan), df_denom])
        note = _df_note(regression, df_denom[0]) if n_rows else _NOT_ESTIMABLE
        noted.append(with_note(row, note))
    statistic, df, df_denom = np.transpose(found, (1, 2, 0))
    numbers = {"statistic": statistic, "df": df, "df_denom": df_denom}
    keys = pd.DataFrame({"term": [":".join(row.labels.term) for row in rows]})
    return Estimates(keys, noted, numbers | {"pvalue": f_pvalue(statistic, df, df_denom)})


def type3_tests(regression: Regression, with_intercept: bool = False) -> Estimates:
    """Test each term of the formula or, if there is none and `with_intercept`, the intercept."""
    design, notes = regression.design, []
    if not (any(design.terms) or with_intercept):
        raise ValueError("The formula has only an intercept, so there is no term to test.")
    if covariates := [named(in_words(code)) for code in interacting_covariates(design)]:
        fact = (
            f"A term that interacts with {format_list(covariates, show=str)} is tested at that "
            "covariate's mean."
        )
        notes.append(Note(fact, remedy="Other programs may test it at 0."))
        found = regression.for_each_outcome(type3_hypotheses)
    else:
        found = [type3_hypotheses(design)]
    found = found if found[0] else [{("Intercept",): np.eye(1)}]
    method = regression.method._replace(name=f"{regression.method.name}; Type III test")
    rows, hypotheses = [], []
    for term in found[0]:
        row = regression.blank_row(_INTERACTION if len(term) > 1 else _MAIN_EFFECT, notes)
        rows.append(replace(row, method=method, labels=replace(row.labels, term=term), symbol="F"))
        weights = regression.free(np.array([each[term] for each in found]))
        is_constrained = design.basis is not None and weights.size
        hypotheses.append(weights[:, ~null_space(weights[0].T)[0]] if is_constrained else weights)
    return f_tests(regression, rows, hypotheses)


def t_pvalue(statistic: Array, df: ArrayOrFloat, alternative: str) -> Array:
    """Compute the p-value of a t statistic, or of a z statistic if `df` is infinite."""
    below, above = (
        np.where(np.isinf(df), scipy.special.ndtr(x), scipy.special.stdtr(df, x))
        for x in (statistic, -statistic)
    )
    return tail_probability(below, above, alternative)


def confidence_limits(
    row: EstimateRow, estimate: Array, std_error: Array, critical: ArrayOrFloat
) -> tuple[Array, Array]:
    """Compute intervals for estimates like that of `row`, on a scale that keeps them in bounds."""
    link = interval_link(row.estimand)
    with np.errstate(all="ignore"):
        value, slope = apply_link(link, estimate)
        margin = critical * slope * np.where(std_error > 0, std_error, np.nan)
        lower, upper = (invert_link(link, x)[0] for x in (value - margin, value + margin))
    return one_sided_limits(lower, upper, row.alternative, *row.estimand.bounds)


def interval_link(estimand: Estimand) -> str:
    """Name the scale on which an estimand is tested."""
    return _LINKS.get(estimand.bounds, "identity")  # type: ignore[arg-type]


def apply_link(link: str, mean: Array) -> tuple[Array, Array]:
    """Return a link function of a mean, and its derivative."""
    if link == "logit":
        return scipy.special.logit(mean), 1 / (mean * (1 - mean))
    return (np.log(mean), 1 / mean) if link == "log" else (mean, np.ones_like(mean))


def invert_link(link: str, value: Array) -> tuple[Array, Array]:
    """Return the mean at a value of a link function, and its derivative."""
    if link == "logit":
        mean = scipy.special.expit(value)
        return mean, mean * scipy.special.expit(-value)
    if link == "log":
        mean = np.exp(value)
        return mean, mean
    return value, np.ones_like(value)


def product_without_noise(first: Array, second: Array) -> Array:
    """Multiply matrices, with 0 where the terms cancel but for rounding errors."""
    product = first @ second
    return np.where(np.abs(product) <= 1e-12 * (np.abs(first) @ np.abs(second)), 0.0, product)


def sizes_text(n_values: int, n_units: int, n_clusters: Any = None) -> str:
    """Write the numbers of values, units and any clusters."""
    text = plural(n_units, "unit")
    if n_values != n_units:
        text = f"{plural(n_values, 'value')} from {text}"
    return f"{text} in {plural(n_clusters, 'cluster')}" if n_clusters else text


def describe_size(design: Design) -> str:
    """Write the numbers of values, units, clusters and visits of a fit."""
    frame, counts = design.frame, design.frame.counts
    text = sizes_text(counts["nobs"], counts["n_units"], frame.clusters and counts["n_clusters"])
    return f"{text}, at {plural(frame.arrays.n_visits, 'level')} of {named(frame.within)}"


def with_note(row: EstimateRow, note: Note | None) -> EstimateRow:
    """Add a note to a row, if there is one."""
    return replace(row, notes=(*row.notes, note)) if note else row


def with_labels(row: EstimateRow, **changes: Any) -> EstimateRow:
    """Change some of a row's labels."""
    return replace(row, labels=replace(row.labels, **changes))


def _df_note(regression: Regression, df: float) -> Note | None:
    if regression.outcomes is not None:
        return None  # the notes of a batch differ between its outcomes
    if not math.isnan(df):
        return _FEW_DF if regression.is_sandwich and df < _MIN_DF else None
    if regression.is_sandwich:
        noun = "cluster" if regression.design.frame.clusters else "unit"
        fact = (
            f"There is no standard error or test, because the estimate rests on one {noun} or on "
            f"too few, or is the same in all {noun}s."
        )
        remedy = f"Each level of a factor, such as the arm, needs several {noun}s."
    else:
        fact = "The degrees of freedom cannot be estimated, because there are too few units."
        remedy = "Use a covariance structure with fewer parameters, or fit with another df_method."
    return Note(fact, Severity.UNTESTABLE, remedy)


def with_symbol(row: EstimateRow) -> EstimateRow:
    """Make a test with infinite df a z-test or a chi-square test."""
    is_normal = math.isinf(row.df if row.symbol == "t" else row.df_denom)
    return replace(row, symbol={"t": "z", "F": "chi2"}[row.symbol]) if is_normal else row
