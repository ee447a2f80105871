"""The results of t-tests and F-tests of linear hypotheses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import t_interval
from partoverlap._core.estimates import EstimateRow, EstimateTable, TableContents
from partoverlap._output.prose import comparison
from partoverlap._output.style import Style
from partoverlap._output.tables.repeated import F_COLUMNS, TEST_COLUMNS, estimates_layout
from partoverlap._results.base import Results
from partoverlap._results.table import RowSource


class TTestResults(Results):
    """The t-tests of one or more linear combinations, with the attribute names of statsmodels.

    The p-values are two-sided, and are not adjusted for multiplicity.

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
        self._rows, self._names = _named(rows, names), names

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
        return EstimateTable(with_intervals(self._rows, contents.alpha), {"term": self._names})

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
        """The F statistic, after any Kenward-Roger scaling."""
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
        return with_intervals(self.tests, contents.alpha)

    def member(self, position: int) -> TTestResults | FTestResults:
        """Return the result of one row."""
        row, style = self.tests[position], Style()
        if row.symbol == "F":
            return FTestResults(row)
        names = [
            comparison(row, style),
            *(f"{name} {style.name(x)}" for name, x in row.labels.group),
        ]
        return TTestResults([row], [", ".join(filter(None, names)) or row.estimand.name])


def with_intervals(rows: Sequence[EstimateRow], alpha: float) -> list[EstimateRow]:
    """Add the t interval of each estimate."""
    estimate, std_error, df = np.array([(row.estimate, row.std_error, row.df) for row in rows]).T
    lower, upper = t_interval(estimate, np.where(std_error > 0, std_error, np.nan), df, alpha)
    return [
        replace(row, alpha=alpha, ci_lower=low, ci_upper=high)
        for row, low, high in zip(rows, lower.tolist(), upper.tolist(), strict=True)
    ]


def _named(rows: Sequence[EstimateRow], names: Sequence[str]) -> list[EstimateRow]:
    pairs = zip(rows, names, strict=True)
    return [replace(row, labels=replace(row.labels, term=(name,))) for row, name in pairs]
