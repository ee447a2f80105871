"""The result of a mixed model for repeated measures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._core.errors import level_name, plural, shorten
from partoverlap._core.estimates import LINEAR_COMBINATION, EstimateTable, TableContents
from partoverlap._data.design.hypotheses import (
    describe_combination,
    independent_constraints,
    linear_constraints,
)
from partoverlap._data.design.marginal import plotted_columns
from partoverlap._mmrm.diagnostics import (
    interpret_residuals,
    missing_patterns,
    residuals_by_visit,
)
from partoverlap._mmrm.fit import DF_METHODS
from partoverlap._mmrm.mixedlm import checked_mixedlm
from partoverlap._mmrm.tabulation import (
    JOINT_HYPOTHESIS,
    f_test_row,
    structure_name,
    t_test_rows,
)
from partoverlap._output.plots.means import means_plot
from partoverlap._output.style import styled
from partoverlap._output.tables.layouts import Layout
from partoverlap._output.tables.repeated import ModelDescription, model_layout
from partoverlap._results.diagnostics import ModelDiagnostics
from partoverlap._results.hypotheses import FTestResults, TTestResults, with_intervals
from partoverlap._results.repeated.attributes import ModelAttributes
from partoverlap._results.repeated.comparison import compare_structures, mixedlm_arguments
from partoverlap._results.repeated.tables import (
    anova_table,
    contrasts_table,
    means_table,
    type3_rows,
    warn_if_untested,
)
from partoverlap._results.table import ResultsTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PartOverMMRMResults(ModelAttributes):
    """The result of a mixed model for repeated measures. It is read-only, and can be pickled.

    `summary` shows the coefficients and the covariance, and `report` the Type III tests. A paper
    usually reports `contrasts`.

    See Also
    --------
    PartOverMMRM : The model.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> growth = datasets.load_growth()
    >>> res = PartOverMMRM.from_formula("distance ~ sex * C(age)", growth, "subject", "age").fit()
    >>> res.anova().keys()
    ['sex', 'C(age)', 'sex:C(age)']
    """

    _frame_columns = TTestResults._frame_columns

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
        matrix = self._fit.coefficients.covariance(np.eye(len(self._names)))[0]
        return pd.DataFrame((matrix + matrix.T) / 2, self._names, self._names)

    def predict(self, data: Any = None) -> pd.Series:
        """Compute the estimated mean of each row of a table.

        Parameters
        ----------
        data : DataFrame, optional
            It needs the columns on the right of the formula, including ``baseline`` if the model
            has one. By default, the rows that were fitted.

        Returns
        -------
        pandas.Series
            NaN where a covariate is missing.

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
        if data is None:
            return self.fittedvalues
        return self._input.design.predict(data, self._fit.coefficients.estimates[0])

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
        labels = [self._fit.data.labels] * len(weights)
        warn_if_untested(
            rows := t_test_rows(self._fit, LINEAR_COMBINATION, labels, weights, values)
        )
        return TTestResults(rows, [describe_combination(self._names, row) for row in weights])

    def f_test(self, r_matrix: Any) -> FTestResults:
        """Test some linear hypotheses on the coefficients jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: text in the names of `params`, with commas between hypotheses; a
            matrix with a column for each coefficient; or a tuple of that and the null values.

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
        row = f_test_row(self._fit, JOINT_HYPOTHESIS, (shorten(text, 300),), weights, values)
        warn_if_untested([row])
        return FTestResults(row)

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
        return anova_table(self._fit, self._input.design)

    def means(
        self, factors: Any, *, at: Mapping[Any, Any] | None = None
    ) -> ResultsTable[TTestResults]:
        """Estimate the marginal means, which SAS calls least squares means.

        They are averaged with equal weights over the levels of the other factors.

        Parameters
        ----------
        factors : str or list of str
            The columns to estimate a mean for each level of.
        at : dict, optional
            Values of covariates, as in ``{"baseline": 20}``; by default their means over the rows
            that were used. A list of values gives a row for each.

        Returns
        -------
        ResultsTable
            Its frame has a column for each factor, then ``estimate std_error df ci_lower
            ci_upper``.

        See Also
        --------
        contrasts : Test the differences between them.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.means("sex", at={"age": 14}).summary_frame()["estimate"].round(1).tolist()
        [24.1, 27.6]
        """
        return means_table(self._fit, self._input.design, factors, at)

    def contrasts(
        self,
        factor: Any,
        *,
        by: Any = None,
        contrasts: Any = "pairwise",
        adjust: str | None = "holm",
        at: Mapping[Any, Any] | None = None,
    ) -> ResultsTable[TTestResults]:
        """Test the differences between the marginal means of a factor.

        Parameters
        ----------
        factor : str
            The column whose levels are compared: a later level minus an earlier one.
        by : str or list of str, optional
            Compare them within each level of these columns, such as the visit.
        contrasts : {"pairwise", "reference", "consecutive"} or list of pairs, default "pairwise"
            Every pair, each level against the first, each against the one before, or pairs such
            as ``[("drug", "placebo")]`` for the first minus the second.
        adjust : str or None, default "holm"
            A method of statsmodels' ``multipletests``, applied over the whole table.
        at : dict, optional
            Values of covariates, as in ``{"baseline": 20}``; by default their means over the rows
            that were used. A list of values gives a row for each.

        Returns
        -------
        ResultsTable
            Its frame has the `by` columns, then ``level1 level2 estimate std_error statistic df
            pvalue pvalue_adj ci_lower ci_upper``.

        See Also
        --------
        means : The means that are compared.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.contrasts("sex", at={"age": 14}).summary_frame()["estimate"].round(1).tolist()
        [3.5]
        """
        return contrasts_table(self._fit, self._input.design, factor, by, contrasts, adjust, at)

    def compare(self, covs: str | Iterable[str] | None = None) -> ResultsTable[Any]:
        """Fit the same formula with other covariance structures, as a sensitivity check.

        Parameters
        ----------
        covs : list of str, optional
            Keys of structures, or ``"mixedlm"`` for statsmodels' random-intercept model; by
            default all. MixedLM takes minutes beyond 40,000 values, and then runs only if it
            is listed.

        Returns
        -------
        ResultsTable
            Keyed by structure, with AIC, BIC and the test of the formula's last term. A structure
            that cannot be fitted is a row of NaN, whose note states the reason.

        See Also
        --------
        PartOverMMRM : Describes the structures.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.compare(["unstructured", "ar1"]).summary_frame()["aic"].round(1).to_dict()
        {'unstructured': 353.2, 'ar1': 354.4}
        """
        return compare_structures(self, covs)

    def mixedlm(self) -> Any:
        """Fit statsmodels' MixedLM, with a random intercept for each unit, to the same rows.

        Returns
        -------
        statsmodels.regression.mixed_linear_model.MixedLMResults
            Its parameters have this result's names, so ``summary_col`` aligns the two.
        """
        return checked_mixedlm(*mixedlm_arguments(self))

    def diagnostics(self) -> ModelDiagnostics:
        """Summarise the patterns of missing values and the normalised residuals.

        Returns
        -------
        ModelDiagnostics
            The patterns, the residuals, and the findings in words.

        See Also
        --------
        ModelDiagnostics.plot : Draw a normal quantile plot of the residuals.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.diagnostics().summary_frame()["n"].tolist()
        [19, 21, 20, 26]
        """
        data, residuals = self._fit.data, self._fit.normalized_residuals()
        by_visit, patterns = residuals_by_visit(data, residuals), missing_patterns(data)
        notes = list(interpret_residuals(by_visit, patterns))
        return ModelDiagnostics(by_visit, notes, patterns, pd.Series(residuals, self._input.index))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        x: Any = None,
        by: Any = None,
        at: Mapping[Any, Any] | None = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the marginal means with their intervals. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One minus the confidence level.
        x : str, optional
            The column along the x axis; by default the visit.
        by : str or list of str, optional
            The columns that get a line for each level; by default the factors that interact with
            the visit, or else the last factor of the formula.
        at : dict, optional
            A value for each covariate, as in ``{"baseline": 20}``; by default its mean.
        labels : dict, optional
            New text for the outcome, the columns and the levels.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        means : The numbers that are drawn.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> figure = res.plot(labels={"distance": "Distance (mm)"})
        """
        design, data = self._input.design, self._fit.data
        time, groups = plotted_columns(design, data.visits, data.within)
        groups = groups if by is None else list(by) if isinstance(by, list | tuple) else [by]
        x = time if x is None else x
        names = [*(name for name in groups if name != x), *([] if x is None else [x])]
        # A covariate with several values in `at` gets a line for each.
        several = [name for name, values in (at or {}).items() if np.size(values) > 1]
        means = self.means([*(name for name in several if name not in names), *names], at=at)
        with styled(labels=labels) as style:
            return means_plot(means._tabulate(TableContents(check_alpha(alpha))), style, ax)

    @property
    def _is_single(self) -> bool:
        return False

    @property
    def _layout(self) -> Layout:  # type: ignore[override]
        fit, data = self._fit, self._fit.data
        by_group = f", by {data.cov_by}" if data.cov_by else ""
        settings = f"{structure_name(self.cov)}{by_group}; {'REML' if self.reml else 'ML'}"
        lines = [
            f"Model: {data.formula}.",
            f"Data: {self.nobs:,} values from {plural(self.n_units, 'unit')}, at "
            f"{plural(len(data.visit_levels), 'level')} of {data.within}.",
            f"Covariance: {settings}; {DF_METHODS[self.df_method]} df.",
        ]
        groups = [level_name(level) if data.cov_by else "" for level in data.group_levels]
        correlations = dict(zip(groups, map(self._by_visit, fit.correlations), strict=True))
        sds = dict(zip(groups, fit.sds.tolist(), strict=True))
        return model_layout(ModelDescription(lines, fit.criteria, data.within, sds, correlations))

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return EstimateTable(with_intervals(self._rows, contents.alpha), {"term": self._names})

    def _frame(self, alpha: float) -> pd.DataFrame:
        return super()._frame(alpha).set_axis(self._names)

    def _report_table(self, contents: TableContents) -> EstimateTable:
        rows = type3_rows(self._fit, self._input.design)
        return EstimateTable(rows) if rows else self._tabulate(contents)
