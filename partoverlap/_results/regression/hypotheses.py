"""The results of t-tests and F-tests of linear hypotheses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value, tail_size
from partoverlap._core.errors import Note, issue_warnings
from partoverlap._core.estimates import (
    Adjustment,
    EffectSizeEstimate,
    EstimateRow,
    EstimateTable,
    TableContents,
)
from partoverlap._linear.means import DIFFERENCE
from partoverlap._linear.regression import confidence_limits, with_labels
from partoverlap._linear.simultaneous import MaximumT
from partoverlap._output.prose import comparison
from partoverlap._output.style import Style
from partoverlap._output.tables.repeated import F_COLUMNS, TEST_COLUMNS, estimates_layout
from partoverlap._results.base import Results
from partoverlap._results.table import RowSource
from partoverlap._twosample.analyses.effect_sizes import KINDS, log_bases


class TTestResults(Results):
    """The t-tests of one or more linear combinations, with the attribute names of statsmodels.

    The p-values are not adjusted for multiplicity.

    See Also
    --------
    PartOverMMRMResults.t_test : Test combinations of a model's coefficients.
    PartOverResults.t_test : Test hypotheses on a two-sample estimate.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> data = datasets.load_growth(missing=True)
    >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
    >>> res.t_test("age, age + sex[T.Male]:age").effect.round(2)  # the slopes of girls and boys
    array([0.51, 0.94])
    """

    _layout = estimates_layout("Tests of linear hypotheses on {outcome}", TEST_COLUMNS)
    _frame_columns = "estimate", "std_error", "statistic", "df", "pvalue", "ci_lower", "ci_upper"

    def __init__(self, rows: Sequence[EstimateRow], names: Sequence[str]) -> None:
        self._rows = [with_labels(row, term=(x,)) for row, x in zip(rows, names, strict=True)]
        self._names = names

    @property
    def effect(self) -> Array:
        """The estimate of each combination."""
        return self._values("estimate")

    @property
    def sd(self) -> Array:
        """The standard errors."""
        return self._values("std_error")

    @property
    def tvalue(self) -> Array:
        """The t statistics."""
        return self._values("statistic")

    statistic = tvalue

    @property
    def pvalue(self) -> Array:
        """The p-values; as in statsmodels, a scalar if there is one."""
        return self._values("pvalue").squeeze()[()]

    @property
    def df_denom(self) -> Array:
        """The degrees of freedom of each test; a scalar if there is one."""
        return self._values("df").squeeze()[()]

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Compute the confidence intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        numpy.ndarray
            A row for each combination, with its lower and upper limit.

        See Also
        --------
        summary_frame : The intervals beside the estimates and tests.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.t_test("age").conf_int().round(2)
        array([[0.27, 0.75]])
        """
        return self.summary_frame(alpha)[["ci_lower", "ci_upper"]].to_numpy()

    @property
    def _is_single(self) -> bool:
        return len(self._rows) == 1

    def _values(self, name: str) -> Array:
        return np.array([getattr(row, name) for row in self._rows])

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return EstimateTable(with_intervals(self._rows, contents), {"term": self._names})

    def _frame(self, alpha: float) -> pd.DataFrame:
        return super()._frame(alpha).set_axis(self._names)


class FTestResults(Results):
    """The F-test of a joint hypothesis, with the attribute names of statsmodels.

    See Also
    --------
    PartOverMMRMResults.f_test : Test a joint hypothesis.
    PartOverMMRMResults.anova : Test each term.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> data = datasets.load_growth(missing=True)
    >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
    >>> test = res.anova()["sex:age"]
    >>> round(test.fvalue, 2), test.df_num
    (8.57, 1.0)
    """

    _layout = estimates_layout("Test of a linear hypothesis on {outcome}", F_COLUMNS)
    _frame_columns = "statistic", "df_num", "df_denom", "pvalue"

    def __init__(self, row: EstimateRow) -> None:
        self._row = row

    @property
    def fvalue(self) -> float:
        """The F statistic, after any scaling; a chi-square statistic if `df_denom` is infinite."""
        return self._row.statistic

    statistic = fvalue

    @property
    def df_num(self) -> float:
        """The numerator degrees of freedom."""
        return self._row.df

    @property
    def df_denom(self) -> float:
        """The denominator degrees of freedom."""
        return self._row.df_denom

    @property
    def pvalue(self) -> float:
        """The p-value."""
        return self._row.pvalue

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return EstimateTable([self._row], {"term": [":".join(self._row.labels.term)]})


@dataclass(frozen=True)
class LinearTests(RowSource[TTestResults | FTestResults]):
    """The t-tests or F-tests of a table."""

    tests: Sequence[EstimateRow]

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        return with_intervals(self.tests, contents)

    def member(self, position: int) -> TTestResults | FTestResults:
        """Return the result of one row."""
        row, style = self.tests[position], Style()
        if row.symbol in ("F", "chi2"):
            return FTestResults(row)
        names = [
            comparison(row, style),
            *(f"{name} {style.name(x)}" for name, x in row.labels.group),
        ]
        return TTestResults([row], [", ".join(filter(None, names)) or row.estimand.name])


@dataclass(frozen=True)
class SimultaneousTests(LinearTests):
    """Contrasts in consecutive families of one size, each adjusted by the multivariate t."""

    families: Sequence[MaximumT]
    description: Adjustment

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows, with simultaneous intervals."""
        critical = [each.critical_value(contents.alpha, row.df) for each, row in self._pairs()]
        return with_intervals(self.tests, contents, np.array(critical))

    def adjusted(self, pvalues: Array, adjust: str | None) -> Array:
        """Adjust the p-values of all rows."""
        return np.array([each.pvalue(row.statistic, row.df) for each, row in self._pairs()])

    def threshold(self, pvalues: Array, adjust: str | None, alpha: float) -> float:
        """Return about the unadjusted p-value that separates the rejected tests from the others."""
        rejected = pvalues[self.adjusted(pvalues, adjust) < alpha]
        return float(rejected.max(initial=alpha / self.description.n_tests))

    def adjustment(self, pvalues: Array, adjust: str) -> Adjustment:
        """Describe the adjustment of the p-values."""
        return self.description

    def _pairs(self) -> list[tuple[MaximumT, EstimateRow]]:
        size = len(self.tests) // len(self.families)
        return [(self.families[index // size], row) for index, row in enumerate(self.tests)]


def with_intervals(
    rows: Sequence[EstimateRow], contents: TableContents, critical: Array | None = None
) -> list[EstimateRow]:
    """Add the interval of each estimate, and the fold change if that is asked for."""
    estimate, std_error, df = np.array([(row.estimate, row.std_error, row.df) for row in rows]).T
    if critical is None:
        critical = critical_value(df, tail_size(contents.alpha, rows[0].alternative))
    lower, upper = confidence_limits(rows[0], estimate, std_error, critical)
    rows = [
        replace(row, alpha=contents.alpha, ci_lower=low, ci_upper=high)
        for row, low, high in zip(rows, lower.tolist(), upper.tolist(), strict=True)
    ]
    if contents.effect_size == "geometric_mean_ratio" and rows[0].estimand == DIFFERENCE:
        bases = log_bases([row.labels for row in rows], contents.log_base)
        with np.errstate(over="ignore"):
            ratios = np.power(bases, [estimate, lower, upper]).T.tolist()
        effects = (EffectSizeEstimate(KINDS["geometric_mean_ratio"].estimand, *x) for x in ratios)
        return [replace(row, effect_size=each) for row, each in zip(rows, effects, strict=True)]
    return rows


def warn_of_rows(rows: Sequence[EstimateRow], known: Sequence[Note] = ()) -> None:
    """Issue the warnings of some rows, except those that the fit has issued already."""
    issue_warnings(note for row in rows for note in row.notes if note not in known)
