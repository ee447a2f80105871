"""The results of further analyses of a two-sample test."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar, cast

import pandas as pd

from partoverlap._core.estimates import (
    EstimateRow,
    EstimateTable,
    MethodDescription,
    Scale,
    TableContents,
)
from partoverlap._output.tables.layouts import SINGLE_RESULT
from partoverlap._output.tables.repeated import estimates_layout
from partoverlap._results.attributes import ResultAttributes
from partoverlap._results.base import Results
from partoverlap._twosample.registry import MEANS
from partoverlap._twosample.tabulation import describe_method

Self = TypeVar("Self", bound="_Analysis")


class _Analysis(Results):
    """A further analysis, whose row of estimates is derived from that of its fit.

    The subclasses are frozen dataclasses of plain numbers, so the fit is not one of their fields.
    """

    _layout = SINGLE_RESULT
    _fitted: ResultAttributes
    _row: EstimateRow | None

    def _of(self: Self, fitted: ResultAttributes, row: EstimateRow | None = None) -> Self:
        vars(self).update(_fitted=fitted, _row=row)
        return self

    def _derive(self, row: EstimateRow) -> EstimateRow:
        raise NotImplementedError

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        alpha = getattr(self, "alpha", contents.alpha)
        row = self._row or self._fitted._tabulate(contents._replace(alpha=alpha)).rows[0]
        return EstimateTable([self._derive(replace(row, interval_note=None))])

    def _summary_table(self, contents: TableContents) -> EstimateTable:
        return self._tabulate(contents._replace(descriptives=True))

    def _frame(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame([asdict(cast(Any, self))])


@dataclass(frozen=True, repr=False)
class EffectSize(_Analysis):
    """An effect size with its confidence interval.

    Attributes
    ----------
    kind : str
        The name that `PartOverResults.effect_size` takes.
    estimate, ci_lower, ci_upper : float
        The effect size and its two-sided limits.
    denominator : str
        What the effect is measured against, in words.

    See Also
    --------
    PartOverResults.effect_size : Compute an effect size.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> d = res.effect_size("cohen_d")
    >>> round(d.estimate, 2), round(d.ci_lower, 2), round(d.ci_upper, 2)
    (0.69, 0.06, 1.33)
    """

    kind: str
    estimate: float
    ci_lower: float
    ci_upper: float
    denominator: str

    _layout = estimates_layout("Effect size for {outcome}", ("contrast", "estimate", "ci"), None)

    def _derive(self, row: EstimateRow) -> EstimateRow:
        assert row.effect_size is not None
        estimand, estimate, lower, upper = row.effect_size
        if row.labels.arms and estimand.scale is Scale.DIFFERENCE:
            estimand = replace(estimand, expression=row.estimand.expression)
        return EstimateRow(
            row.method._replace(estimator=""),
            estimand,
            row.labels,
            alpha=row.alpha,
            estimate=estimate,
            ci_lower=lower,
            ci_upper=upper,
            symbol="",
            null_value=estimand.null,
            details=row.details,
            sizes=row.sizes,
            notes=row.notes,
        )


@dataclass(frozen=True, repr=False)
class Equivalence(_Analysis):
    """A test that the difference lies between two bounds.

    Attributes
    ----------
    pvalue : float
        The larger of the two one-sided p-values. A small one supports equivalence.
    pvalue_lower, pvalue_upper : float
        For a difference above `low`, and for one below `upp`. An infinite bound gives 0.
    low, upp : float
        The bounds.
    estimate, ci_lower, ci_upper : float
        The difference, and the interval that lies within the bounds exactly when `pvalue`
        is below `alpha`. Each finite limit excludes a probability of `alpha`.
    alpha : float
        The significance level.

    See Also
    --------
    PartOverResults.tost : Run the test.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> test = res.tost(-4, 4)
    >>> round(test.pvalue, 3), round(test.ci_lower, 2), round(test.ci_upper, 2)
    (0.013, 0.57, 3.43)
    """

    pvalue: float
    pvalue_lower: float
    pvalue_upper: float
    low: float
    upp: float
    estimate: float
    ci_lower: float
    ci_upper: float
    alpha: float

    def _derive(self, row: EstimateRow) -> EstimateRow:
        n_sides = math.isfinite(self.low) + math.isfinite(self.upp)
        if n_sides == 2:
            name, hypothesis = (
                "Equivalence test",
                f"for a value between {self.low:g} and {self.upp:g}",
            )
            procedure = "Equivalence was assessed by two one-sided tests (Schuirmann, 1987)."
        else:
            limit = f"above {self.low:g}" if math.isfinite(self.low) else f"below {self.upp:g}"
            name, hypothesis, procedure = "Non-inferiority test", f"for a value {limit}", ""
        # The statistic is that of the one-sided test with the larger p-value.
        bound = self.low if self.pvalue_lower >= self.pvalue_upper else self.upp
        has_statistic = row.std_error > 0 and not row.ci_method
        statistic = self._fitted._fit.inference.statistic(bound) if has_statistic else math.nan
        return replace(
            row,
            method=_derived_method(row.method, "tost", name, procedure),
            alpha=n_sides * self.alpha,
            ci_lower=self.ci_lower,
            ci_upper=self.ci_upper,
            statistic=float(statistic),
            pvalue=self.pvalue,
            alternative="two-sided",
            hypothesis=hypothesis,
            effect_size=None,
        )


@dataclass(frozen=True, repr=False)
class Permutation(_Analysis):
    """The result of a permutation test.

    Attributes
    ----------
    pvalue : float
        The p-value; two-sided, it is twice the smaller tail.
    statistic : float
        The observed statistic.
    method, alternative : str
        The key of that statistic, and the alternative of the fit.
    n_resamples : int
        The number of permutations used.
    exact : bool
        Whether every possible permutation was used.
    mc_error : float
        The Monte Carlo standard error of `pvalue`; 0 when exact.
    n_undefined : int
        Permutations with no statistic. They count as extreme, which can only raise `pvalue`.

    See Also
    --------
    PartOverResults.permutation_test : Run the test.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> test = res.permutation_test(rng=1)
    >>> round(test.pvalue, 2), test.exact
    (0.02, False)
    """

    pvalue: float
    statistic: float
    method: str
    alternative: str
    n_resamples: int
    exact: bool
    mc_error: float
    n_undefined: int

    def _derive(self, row: EstimateRow) -> EstimateRow:
        count = f"{'all ' if self.exact else ''}{self.n_resamples:,} permutations"
        procedure = (
            f"The p-value is from {count}, which swapped the values within pairs and reassigned "
            "the unpaired values."
        )
        method = row.method
        for statistic in MEANS.permutation_statistics:
            method = describe_method(statistic) if statistic.key == self.method else method
        return replace(
            row,
            method=_derived_method(method, "permutation", f"Permutation test, {count}", procedure),
            ci_lower=math.nan,
            ci_upper=math.nan,
            ci_method=None,
            statistic=self.statistic,
            df=math.nan,
            df_denom=math.nan,
            pvalue=self.pvalue,
        )


@dataclass(frozen=True, repr=False)
class Bootstrap(_Analysis):
    """The result of a bootstrap test.

    Its tables and sentences show the interval for its own `alpha`.

    Attributes
    ----------
    pvalue : float
        The p-value.
    statistic : float
        The observed statistic.
    estimate, ci_lower, ci_upper : float
        The difference and its bootstrap-t interval, which agrees with `pvalue`.
    alpha : float
        One minus the confidence level.
    method, alternative : str
        The key and the alternative of the fit.
    n_resamples : int
        The number of resamples.
    mc_error : float
        The Monte Carlo standard error of `pvalue`.
    n_undefined : int
        Resamples with no statistic. They count as extreme, which can only raise `pvalue`.

    See Also
    --------
    PartOverResults.bootstrap_test : Run the test.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> test = res.bootstrap_test(rng=1)
    >>> round(test.pvalue, 2), test.n_resamples
    (0.02, 9999)
    """

    pvalue: float
    statistic: float
    estimate: float
    ci_lower: float
    ci_upper: float
    alpha: float
    method: str
    alternative: str
    n_resamples: int
    mc_error: float
    n_undefined: int

    def _derive(self, row: EstimateRow) -> EstimateRow:
        count = f"{self.n_resamples:,} resamples"
        procedure = (
            f"The p-value and the interval are from a studentised bootstrap with {count}, in "
            "which the pairs and each set of unpaired values were resampled separately."
        )
        return replace(
            row,
            method=_derived_method(row.method, "bootstrap", f"Bootstrap test, {count}", procedure),
            ci_lower=self.ci_lower,
            ci_upper=self.ci_upper,
            df=math.nan,
            pvalue=self.pvalue,
        )


def _derived_method(
    method: MethodDescription, key: str, name: str, procedure: str
) -> MethodDescription:
    name = f"{method.name}; {name[0].lower()}{name[1:]}"
    procedure = f"{method.procedure} {procedure}".strip()
    return method._replace(key=f"{method.key} {key}", name=name, procedure=procedure)
