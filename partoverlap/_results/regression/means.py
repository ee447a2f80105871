"""The marginal means of every regression, their contrasts, and the tables and plots of both."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from partoverlap._core.arguments import check_alpha
from partoverlap._linear.means import marginal_contrasts, marginal_means
from partoverlap._output.style import styled
from partoverlap._results.regression.base import RegressionResults
from partoverlap._results.regression.hypotheses import TTestResults
from partoverlap._results.regression.tables import (
    contrasts_table,
    draw_means,
    means_table,
    scheme_for,
)
from partoverlap._results.regression.trial import VisitTable, subgroups_table
from partoverlap._results.table import ResultsTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MarginalResults(RegressionResults):
    """The results of a regression, with the methods that rest on its marginal means."""

    def means(
        self,
        factors: Any,
        *,
        at: Mapping[Any, Any] | None = None,
        over: Mapping[Any, Any] | None = None,
        weights: str | None = None,
        scale: str | None = None,
    ) -> ResultsTable[TTestResults]:
        """Estimate the marginal means, which SAS calls least squares means.

        Parameters
        ----------
        factors : str or list of str
            The columns to estimate a mean for each level of.
        at : dict, optional
            Values of covariates, as in ``{"baseline": 20}``; by default their means over the rows
            that were used. A list of values gives a row for each.
        over : dict, optional
            Average over some levels only, as in ``{"visit": ["week 8", "week 12"]}``.
        weights : {"equal", "proportional", "counterfactual"}, optional
            How to average over the other variables. ``"equal"`` weights the levels of a factor
            equally, and ``"proportional"`` by their observed frequencies. ``"counterfactual"``
            averages the predictions over the sample, with each unit counting once. The
            default is ``"equal"`` for the mixed model, and ``"counterfactual"`` for GEE.
        scale : {"link", "response"}, optional
            ``"response"`` gives probabilities, rates, or the geometric means of a logged outcome,
            with intervals computed on the link scale. It is the default, except for a logged
            outcome.

        Returns
        -------
        ResultsTable
            Its frame has a column for each factor, then ``estimate std_error df ci_lower
            ci_upper``. An ordinal outcome has a row for the probability of each ``answer``.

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
        tests = marginal_means(
            self._regression, factors, at=at, over=over, weights=weights, scale=scale
        )
        return means_table(self._regression, tests)

    def contrasts(
        self,
        factor: Any,
        *,
        by: Any = None,
        contrasts: Any = "pairwise",
        reference: Any = None,
        adjust: str | None = "holm",
        at: Mapping[Any, Any] | None = None,
        over: Mapping[Any, Any] | None = None,
        weights: str | None = None,
        measure: str | None = None,
        value: float | None = None,
        alternative: str = "two-sided",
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
        reference : label, optional
            Compare each other level with this one.
        adjust : str or None, default "holm"
            A method of statsmodels' ``multipletests``, applied over the whole table. Or
            ``"dunnett"``, for each level against the reference, or ``"tukey"``, for every pair:
            these treat each `by` group as a family, and give simultaneous intervals.
        at, over, weights : optional
            The values of covariates, and how to average over the other variables, as in `means`.
        measure : {"difference", "ratio", "odds_ratio"}, optional
            By default the difference, but the odds ratio for an ordinal outcome. ``"ratio"`` is
            that of probabilities, of rates, or of the geometric means of a logged outcome.
        value : float, optional
            The null value on the scale of the measure, such as a margin of non-inferiority. By
            default, no effect.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The side of `value` that the alternative hypothesis is on.

        Returns
        -------
        ResultsTable
            Its frame has the `by` columns, then ``level1 level2 estimate std_error statistic df
            pvalue pvalue_adj ci_lower ci_upper``. A ratio is tested on the log scale.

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
        tests = marginal_contrasts(
            self._regression,
            factor,
            by=by,
            contrasts=scheme_for(contrasts, adjust),
            reference=reference,
            at=at,
            over=over,
            weights=weights,
            measure=measure,
            value=value,
            alternative=alternative,
        )
        return contrasts_table(self._regression, tests, adjust)

    def visit_table(
        self, factor: Any, *, reference: Any = None, adjust: str | None = None, **options: Any
    ) -> VisitTable:
        """Tabulate each arm at each visit, and its contrast with the reference, as trials do.

        Parameters
        ----------
        factor : str
            The column of the arms.
        reference : label, optional
            The arm that the others are compared with; by default the first.
        adjust : str, optional
            An adjustment of the p-values, as in `contrasts`.
        **options
            Any of ``at over weights measure value alternative``, as in `contrasts`.

        Returns
        -------
        VisitTable
            The counts, the observed and the adjusted means, and the contrasts.

        See Also
        --------
        contrasts : The contrasts alone.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * C(age)", data, "subject", "age").fit()
        >>> res.visit_table("sex").summary_frame()["n"].tolist()
        [6, 13, 8, 13, 9, 11, 10, 16]
        """
        return VisitTable(self._regression, factor, reference, adjust, options)

    def subgroups(
        self,
        factor: Any,
        columns: Any,
        *,
        reference: Any = None,
        over: Mapping[Any, Any] | None = None,
        **options: Any,
    ) -> ResultsTable[TTestResults]:
        """Estimate the contrast of the arms in each subgroup, and test whether it differs.

        The model is refitted for each column, with that column and its interactions with the arm,
        the visit, and both. A level that is too small to fit is left out of that refit.

        Parameters
        ----------
        factor : str
            The column of the arms.
        columns : str or list of str
            The characteristics of a unit that define subgroups. They need not be in the formula.
        reference : label, optional
            The arm that the others are compared with; by default the first.
        over : dict, optional
            The visits to average over, as in `contrasts`; by default the last.
        **options
            Any of ``at weights measure value alternative``, as in `contrasts`.

        Returns
        -------
        ResultsTable
            The overall contrast and then each subgroup's, with a forest plot. Its frame has
            ``subgroup level level1 level2 n1 n2 estimate std_error ci_lower ci_upper
            pvalue_interaction``. The counts are of the units with a value at those visits, and the
            p-value is of the F-test that a column's contrasts of those two arms are equal.

        See Also
        --------
        contrasts : Contrasts within the levels of a factor that the model has already.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_classes().assign(older=lambda x: x["age"] > 13)
        >>> res = PartOverMMRM.from_formula("score ~ arm * wave", data, "pupil", "wave").fit()
        >>> res.subgroups("arm", "older").summary_frame()["level"].tolist()
        ['', False, True]
        """
        return subgroups_table(self, factor, columns, reference, over, options)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        x: Any = None,
        by: Any = None,
        at: Mapping[Any, Any] | None = None,
        over: Mapping[Any, Any] | None = None,
        weights: str | None = None,
        scale: str | None = None,
        counts: bool = True,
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
        over, weights, scale : optional
            As in `means`.
        counts : bool, default True
            Whether to write the number of values under each visit.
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
        options = {"at": at, "over": over, "weights": weights, "scale": scale}
        with styled(labels=labels, is_for_paper=True) as style:
            return draw_means(
                self._regression, x, by, options, check_alpha(alpha), counts, style, ax
            )
