"""What the results of every regression share: the attributes and tests of statsmodels."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note, named, shorten
from partoverlap._core.estimates import (
    LINEAR_COMBINATION,
    Estimand,
    EstimateRow,
    EstimateTable,
    TableContents,
)
from partoverlap._design.hypotheses import independent_constraints, linear_constraints
from partoverlap._design.wording import coefficient_titles, describe_combination
from partoverlap._gee.families import answer_probabilities
from partoverlap._linear.means import answer_labels
from partoverlap._linear.regression import (
    Regression,
    f_tests,
    invert_link,
    product_without_noise,
    t_tests,
    type3_tests,
    with_labels,
)
from partoverlap._output.tables.repeated import ANOVA
from partoverlap._results.base import Results
from partoverlap._results.regression.hypotheses import (
    FTestResults,
    LinearTests,
    TTestResults,
    warn_of_rows,
    with_intervals,
)
from partoverlap._results.table import ResultsTable, RowSource

_COEFFICIENT = Estimand("coefficient", expression="{term}")
_JOINT_HYPOTHESIS = Estimand("joint hypothesis", expression="{term}")


class RegressionResults(Results):
    """The coefficients of a fitted regression, and the tests of hypotheses on them."""

    default_model_infos: ClassVar = {  # read by statsmodels' summary_col
        "N": lambda result: f"{result.nobs:d}",
        "Units": lambda result: f"{result.n_units:d}",
    }
    _frame_columns = TTestResults._frame_columns

    def __init__(self, model: Any, regression: Regression, options: Any = None) -> None:
        self._model, self._regression, self._options = model, regression, options
        self._design, self._names = regression.design, regression.names

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def params(self) -> pd.Series:
        """The coefficients, under the names that patsy gives them."""
        return self._series("estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors, with any Kenward-Roger adjustment."""
        return self._series("std_error")

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics, or z if `use_t` is false."""
        return self._series("statistic")

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each coefficient."""
        return self._series("df")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._series("pvalue")

    @property
    def use_t(self) -> bool:
        """Whether the tests use the t distribution, and not the normal."""
        return all(row.symbol == "t" for row in self._rows)

    @property
    def nobs(self) -> int:
        """The number of values that the fit used."""
        return self._design.frame.counts["nobs"]

    @property
    def n_units(self) -> int:
        """The number of units with at least one such value."""
        return self._design.frame.counts["n_units"]

    @property
    def n_clusters(self) -> int:
        """The number of clusters, which are the units unless the model has ``cluster``."""
        return self._design.frame.counts["n_clusters"]

    @property
    def fittedvalues(self) -> pd.Series:
        """The estimated mean of each row that was used, under the row's label in the data.

        It allows for any exposure. For an ordinal outcome, it is the mean score.
        """
        frame = self._design.frame
        means = self._means(self._design.matrix)
        if self._regression.thresholds:
            means = means @ np.unique(frame.arrays.endog)
        exposure = 1 if frame.exposure is None else frame.exposure[frame.used]
        return pd.Series(means * exposure, index=frame.index[frame.used])

    @property
    def resid(self) -> pd.Series:
        """The outcome minus `fittedvalues`."""
        return self._design.frame.arrays.endog[0] - self.fittedvalues

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on how the data were prepared, and any cautions about the result."""
        return tuple(dict.fromkeys(note.text for row in self._rows for note in row.notes))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Compute the confidence interval of each coefficient.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0 and the upper in column 1.

        See Also
        --------
        summary_frame : The intervals beside the estimates and tests.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.conf_int().loc["age"].round(2).tolist()
        [0.27, 0.75]
        """
        return self.summary_frame(alpha)[["ci_lower", "ci_upper"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the coefficients, with any Kenward-Roger adjustment.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.
        """
        basis = self._regression.basis
        matrix = basis @ self._regression.coefficients.covariance()[0] @ basis.T
        has_none = self.bse.isna().to_numpy() & basis.any(axis=1)
        matrix[has_none], matrix[:, has_none] = np.nan, np.nan
        return pd.DataFrame((matrix + matrix.T) / 2, self._names, self._names)

    def predict(self, data: Any = None, *, exog: Any = None) -> pd.Series | pd.DataFrame:
        """Compute the estimated mean of each row of a table.

        Parameters
        ----------
        data : DataFrame, optional
            It needs the columns on the right of the formula, including ``baseline`` if the model
            has one. By default, the rows that were fitted. A dict of single values is one row.
        exog : DataFrame, optional
            The name that statsmodels has for `data`.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            NaN where a covariate is missing. A yes/no outcome gives probabilities, and an ordinal
            one a column of them for each answer. For `data`, a count gives the rate at an
            exposure of 1.

        See Also
        --------
        means : Marginal means, with their intervals.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.predict({"sex": ["Female", "Male"], "age": [11, 11]}).round(1).tolist()
        [22.5, 24.8]
        """
        if data is not None and exog is not None:
            raise TypeError("exog is another name for data. Pass one of the two.")
        data = exog if data is None else data
        frame = self._design.frame
        if data is None and not self._regression.thresholds:
            return self.fittedvalues
        fitted = pd.DataFrame(self._design.matrix, frame.index[frame.used])
        rows = fitted if data is None else self._design.new_rows(data)
        means = self._means(rows.to_numpy())
        if self._regression.thresholds:
            return pd.DataFrame(means, rows.index, answer_labels(frame))
        return pd.Series(means, rows.index)

    def t_test(self, r_matrix: Any) -> TTestResults:
        """Test each of some linear hypotheses on the coefficients.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: text in the names of `params`, with commas between hypotheses; a
            matrix with a column for each coefficient; or a tuple of that and the null values.

        Returns
        -------
        TTestResults
            A test of each hypothesis.

        See Also
        --------
        contrasts : Compare the levels of a factor by name.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.t_test("age + sex[T.Male]:age = 0").effect.round(2)  # the slope of the boys
        array([0.94])
        """
        weights, values = linear_constraints(self._names, r_matrix)
        blank = self._regression.blank_row(LINEAR_COMBINATION)
        rows = self._t_tests([replace(blank, null_value=x) for x in values.tolist()], weights)
        warn_of_rows(rows, self._regression.notes)
        return TTestResults(rows, [describe_combination(self._names, row) for row in weights])

    def f_test(self, r_matrix: Any) -> FTestResults:
        """Test some linear hypotheses on the coefficients jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, as in `t_test`.

        Returns
        -------
        FTestResults
            The test of all the hypotheses together.

        See Also
        --------
        anova : Test each term of the formula.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> round(res.f_test("sex[T.Male] = 0, sex[T.Male]:age = 0").pvalue, 3)
        0.006
        """
        weights, values = independent_constraints(*linear_constraints(self._names, r_matrix))
        pairs = zip(weights, values, strict=True)
        text = ", ".join(f"{describe_combination(self._names, row)} = {x:g}" for row, x in pairs)
        free = product_without_noise(weights, self._regression.basis)
        weights, values = independent_constraints(free, values)
        if not len(weights):
            raise ValueError("The model fixes those coefficients, so there is nothing to test.")
        blank = replace(self._regression.blank_row(_JOINT_HYPOTHESIS), symbol="F")
        blank = with_labels(blank, term=(shorten(text, 300),))
        differences = self._regression.coefficients.estimates @ weights.T - values
        (row,) = f_tests(self._regression, [blank], [weights], [differences]).rows()
        warn_of_rows([row], self._regression.notes)
        return FTestResults(row)

    wald_test = f_test

    def anova(self) -> ResultsTable[FTestResults]:
        """Compute the Type III F-test of each term.

        The tests do not depend on how the factors are coded. A factor that interacts with a
        covariate is tested at the covariate's mean.

        Returns
        -------
        ResultsTable
            Keyed by term. Its frame has the columns ``statistic df_num df_denom pvalue``.

        See Also
        --------
        f_test : Test any joint hypothesis.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> round(res.anova()["sex:age"].pvalue, 3)
        0.008
        """
        tests = type3_tests(self._regression)
        rows = tests.rows()
        warn_of_rows(rows, self._regression.notes)
        source: RowSource[Any] = LinearTests(rows)
        return ResultsTable(source, tests.keys, ANOVA, FTestResults._frame_columns)

    @cached_property
    def _rows(self) -> list[EstimateRow]:
        regression = self._regression
        titles = [f"Threshold {named(name)}" for name in regression.thresholds]
        titles += coefficient_titles(self._design)[bool(titles) :]
        blank = regression.blank_row(_COEFFICIENT)
        pairs = zip(self._names, titles, strict=True)
        rows = [with_labels(blank, term=(name,), title=title) for name, title in pairs]
        return self._t_tests(rows, np.eye(len(rows)))

    @property
    def _notes(self) -> list[Note]:
        """The notes on the fit and on its coefficients, except those that are never tested."""
        n_skipped = max(len(self._regression.thresholds), () in self._design.terms)
        return [*self._regression.notes, *(x for row in self._rows[n_skipped:] for x in row.notes)]

    @property
    def _is_single(self) -> bool:
        return False

    def _t_tests(self, rows: list[EstimateRow], weights: Array) -> list[EstimateRow]:
        free = product_without_noise(weights, self._regression.basis)
        return t_tests(self._regression, pd.DataFrame(), rows, free).rows()

    def _means(self, matrix: Array) -> Array:
        regression = self._regression
        (coefs,) = regression.coefficients.estimates
        if n_thresholds := len(regression.thresholds):
            return answer_probabilities(regression.free(matrix)[:, n_thresholds:], coefs)[0]
        return invert_link(regression.link, matrix @ (regression.basis @ coefs))[0]

    def _series(self, name: str) -> pd.Series:
        return pd.Series([getattr(row, name) for row in self._rows], index=self._names)

    def _by_visit(self, matrix: Array) -> pd.DataFrame:
        visits = pd.Index(self._design.frame.visit_levels, tupleize_cols=False)
        return pd.DataFrame(matrix.copy(), visits, visits)

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return EstimateTable(with_intervals(self._rows, contents), {"term": self._names})

    def _frame(self, alpha: float) -> pd.DataFrame:
        return super()._frame(alpha).set_axis(self._names)

    def _report_table(self, contents: TableContents) -> EstimateTable:
        if not any(self._design.terms):
            return self._tabulate(contents)
        return EstimateTable(type3_tests(self._regression).rows())
