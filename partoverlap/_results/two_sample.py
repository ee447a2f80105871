"""The result of a two-sample or two-arm test."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._core.estimates import EstimateTable, TableContents
from partoverlap._design.hypotheses import linear_constraints
from partoverlap._design.wording import describe_combination
from partoverlap._output.plots.kinds import result_plot
from partoverlap._output.plots.samples import SampleData
from partoverlap._output.style import styled
from partoverlap._output.tables.layouts import COMPARISON, SINGLE_RESULT
from partoverlap._results.analyses import Bootstrap, EffectSize, Equivalence, Permutation
from partoverlap._results.attributes import ResultAttributes
from partoverlap._results.base import check_effect_size, table_contents
from partoverlap._results.diagnostics import Diagnostics
from partoverlap._results.regression.hypotheses import TTestResults
from partoverlap._results.table import ResultList, ResultsTable
from partoverlap._results.tipping import TippingPoint, two_sample_tipping_point
from partoverlap._samples.samples import Samples
from partoverlap._twosample.analyses import bootstrap, equivalence, permutation
from partoverlap._twosample.analyses.descriptives import count_answers, describe, error_bars
from partoverlap._twosample.analyses.diagnostics import diagnose, interpret_diagnostics
from partoverlap._twosample.analyses.effect_sizes import KINDS, check_kind
from partoverlap._twosample.analyses.intervals import check_ci_method
from partoverlap._twosample.analyses.mixed_model import mixedlm_results
from partoverlap._twosample.fit import fit_other_methods
from partoverlap._twosample.registry import MEANS
from partoverlap._twosample.tabulation import FRAME_COLUMNS, estimate_rows, scaled_tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ARM_STATISTICS = "paired", "unpaired", "corr"


class PartOverResults(ResultAttributes):
    """The result of a two-sample or two-arm test. It is read-only, and can be pickled.

    Every estimate, statistic, interval and effect size is Sample 1 minus Sample 2, as
    `contrast` names them; only ``f_test`` divides. What a method does not define is NaN.

    See Also
    --------
    PartOverTTest.fit : One of the methods that return it.
    summary_table : Combine several results in one table.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> sleep = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", sleep, id="subject").fit()
    >>> res.contrast, round(res.statistic, 3), round(res.pvalue, 3)
    (('horror', 'feel good'), 2.419, 0.026)
    """

    _layout = SINGLE_RESULT
    _frame_columns = FRAME_COLUMNS

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Compute the confidence interval, which for a one-sided test has an infinite limit.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"mover"}, optional
            By default the test's own interval, which agrees with its p-value. For proportions,
            ``"mover"`` has better coverage with small counts, and stays within -1 and 1.

        Returns
        -------
        pandas.DataFrame
            One row, with the lower limit in column 0 and the upper in column 1.

        See Also
        --------
        bootstrap_test : An interval for skewed data.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> res.conf_int(alpha=0.1).round(3)
                             0      1
        group[T.horror]  0.568  3.432
        """
        limits = self._fit.interval(check_alpha(alpha), check_ci_method(self._fit.family, method))
        return pd.DataFrame([[float(limit) for limit in limits]], index=self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """Return the squared standard error, as the covariance matrix of `params`.

        Returns
        -------
        pandas.DataFrame
            One row and one column.
        """
        return pd.DataFrame(self.std_error**2, self.params.index, self.params.index)

    def t_test(self, r_matrix: Any) -> TTestResults:
        """Test linear hypotheses on the estimate, two-sided and with this fit's method.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: text such as ``"time[T.post] = 2"``, weights, or a tuple of
            weights and null values.

        Returns
        -------
        TTestResults
            A test of each hypothesis.

        See Also
        --------
        tost : Test that the difference lies between two bounds.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> print(res.t_test("group[T.horror] = 1").pvalue.round(3))
        0.242
        """
        names = list(self.params.index)
        weights, values = linear_constraints(names, r_matrix)
        rows = scaled_tests(self._fit, weights[:, 0], values)
        return TTestResults(rows, [describe_combination(names, row) for row in weights])

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: str | None = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the data beside the estimate and its interval. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One minus the confidence level.
        kind : {"estimation", "likert"}, optional
            ``"likert"`` draws diverging stacked bars. It is the default for an ordered
            categorical, and for 20 or more whole numbers within 1 to 7, 0 to 6 or -3 to 3.
        labels : dict, optional
            New text for the outcome, its answers and the levels, as for `summary`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        ResultsTable.plot : Draw several results.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> figure = res.plot(labels={"score": "Sleep fragmentation"})
        """
        table = self._tabulate(TableContents(check_alpha(alpha)))
        with styled(labels=labels) as style:
            return result_plot(table, self._sample_data(alpha), kind, style, ax)

    def _sample_data(self, alpha: float) -> SampleData:
        fit, (arm, *others) = self._fit, self._fit.used
        bar_kind, bars = error_bars(fit, alpha)
        return SampleData(
            describe(fit, "n"),
            count_answers(fit),
            bar_kind=bar_kind,
            bars=bars,
            values=arm.sorted().parts if isinstance(arm, Samples) and not others else None,
            paired_means=describe(fit, "paired_mean"),
            unpaired_means=describe(fit, "unpaired_mean"),
            events=describe(fit, "events"),
        )

    def compare(self, methods: str | Iterable[str] | None = None) -> ResultsTable[PartOverResults]:
        """Test the same hypothesis with other methods, as a sensitivity check.

        Parameters
        ----------
        methods : list of str or "all", optional
            By default this fit's method and those that its paper compares it with. MixedLM
            takes minutes beyond 40,000 values, and then runs only if it is listed by name.

        Returns
        -------
        ResultsTable
            Keyed by method.

        See Also
        --------
        mixedlm : The full results of statsmodels' mixed model.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> res.compare(["tnew2", "mmrm"]).summary_frame()["pvalue"].round(3).to_dict()
        {'tnew2': 0.026, 'mmrm': 0.041}
        """
        members = [
            PartOverResults(self.model, fit) for fit in fit_other_methods(self._fit, methods)
        ]
        keys = pd.DataFrame({"method": [member.method for member in members]})
        return ResultsTable(ResultList(members), keys, COMPARISON, FRAME_COLUMNS)

    def mixedlm(self) -> Any:
        """Fit statsmodels' MixedLM, with a random intercept for each unit, to the same rows.

        Returns
        -------
        statsmodels.regression.mixed_linear_model.MixedLMResults
            Its parameter has this result's name and sign, so ``summary_col`` puts the two on
            one row.

        See Also
        --------
        compare : Set its test beside those of other methods.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> print(res.mixedlm().params["group[T.horror]"].round(2))
        1.74
        """
        return mixedlm_results(self._fit.study)

    def effect_size(
        self, kind: str | None = None, alpha: float = 0.05, *, log_base: float | None = None
    ) -> EffectSize:
        """Compute an effect size with its two-sided interval.

        Parameters
        ----------
        kind : str, optional
            For means, ``"hedges_g"`` (the default), ``"cohen_d"``, or the thesis's
            ``"derrick_d"``, 2t / sqrt(df), which grows with the pairing. For proportions,
            ``"cohen_h"``. For ranks, ``"superiority"``, which is 0.5 when nothing differs.
            The ratios are Sample 1 over Sample 2: ``"risk_ratio"`` and ``"odds_ratio"`` for a
            yes/no outcome, and ``"geometric_mean_ratio"`` for one such as ``np.log(y)``.
        alpha : float, default 0.05
            One minus the confidence level.
        log_base : float, optional
            For ``"geometric_mean_ratio"``, the base of an outcome that was logged beforehand.

        Returns
        -------
        EffectSize
            The effect size and its limits.

        See Also
        --------
        summary : Show an effect size in a table, with ``effect_size=``.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> g = res.effect_size()
        >>> g.kind, round(g.estimate, 2)
        ('hedges_g', 0.67)
        """
        kind = check_kind(self._fit, kind)
        self._fit.require_result("effect size")
        contents = table_contents(alpha, kind, log_base)
        (row,) = check_effect_size(self._tabulate(contents), kind).rows
        assert row.effect_size is not None
        return EffectSize(kind, *row.effect_size[1:], KINDS[kind].denominator)._of(self, row)

    def tost(self, low: float, upp: float, *, alpha: float = 0.05) -> Equivalence:
        """Test for equivalence: that the difference lies between two bounds.

        It makes two one-sided tests [1]_. After ``fit(ci_method="mover")``, the p-values are those
        that go with that interval.

        Parameters
        ----------
        low, upp : float
            The bounds, on the estimate's scale. With one infinite, this tests non-inferiority.
        alpha : float, default 0.05
            The significance level, for the matching interval.

        Returns
        -------
        Equivalence
            The p-value, and the interval that goes with it.

        See Also
        --------
        statsmodels.stats.weightstats.ttost_paired : The same test for complete pairs.

        References
        ----------
        .. [1] Schuirmann, D. J. (1987). A comparison of the two one-sided tests procedure and the
           power approach for assessing the equivalence of average bioavailability. Journal of
           Pharmacokinetics and Biopharmaceutics, 15(6), 657-680.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> round(res.tost(-4, 4).pvalue, 3)
        0.013
        """
        return Equivalence(*equivalence.tost(self._fit, low, upp, alpha))._of(self)

    def permutation_test(
        self,
        n_resamples: int = 9999,
        rng: int | np.random.Generator | None = None,
        statistic: str | None = None,
        *,
        progress: bool | None = None,
    ) -> Permutation:
        """Compute the p-value by swapping within pairs and reassigning the unpaired values.

        It follows this fit's method, alternative and null value, and is exact when the two
        samples are exchangeable.

        Parameters
        ----------
        n_resamples : int, default 9999
            The number of random permutations. If there are no more than this, all are used.
        rng : int or numpy.random.Generator, optional
            A seed, to repeat the result exactly.
        statistic : {"amro_pauly"}, optional
            For means, Amro and Pauly's statistic [1]_ in place of the method's.
        progress : bool, optional
            Whether to show a progress bar; by default only on a long run.

        Returns
        -------
        Permutation
            The p-value and its Monte Carlo error.

        See Also
        --------
        bootstrap_test : For skewed data with unequal spread.
        scipy.stats.permutation_test : For complete pairs, or independent samples.

        References
        ----------
        .. [1] Amro, L., & Pauly, M. (2017). Permuting incomplete paired data: A novel exact and
           asymptotic correct randomization test. Journal of Statistical Computation and Simulation,
           87(6), 1148-1159.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> round(res.permutation_test(rng=1).pvalue, 2)
        0.02
        """
        found = permutation.permutation_test(self._fit, n_resamples, rng, statistic, progress)
        return Permutation(*found)._of(self)

    def bootstrap_test(
        self,
        n_resamples: int = 9999,
        rng: int | np.random.Generator | None = None,
        *,
        alpha: float = 0.05,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Compute a p-value and a confidence interval by the studentised bootstrap.

        The pairs and each set of unpaired values are resampled separately, within each arm. The
        test follows this fit's method, alternative and null value. It is for tests of means and
        of two arms, and suits skewed data with unequal spread.

        Parameters
        ----------
        n_resamples : int, default 9999
            The number of resamples.
        rng : int or numpy.random.Generator, optional
            A seed, to repeat the result exactly.
        alpha : float, default 0.05
            One minus the confidence level.
        progress : bool, optional
            Whether to show a progress bar; by default only on a long run.

        Returns
        -------
        Bootstrap
            The p-value and the interval.

        See Also
        --------
        permutation_test : An exact test for exchangeable samples.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> test = res.bootstrap_test(rng=1)
        >>> round(test.ci_lower, 1), round(test.ci_upper, 1)
        (0.3, 3.7)
        """
        found = bootstrap.bootstrap_test(self._fit, n_resamples, rng, alpha, progress)
        return Bootstrap(**found)._of(self)

    def tipping_point(self, sample: Any = None, *, alpha: float = 0.05) -> TippingPoint:
        """Find how far from their predictions the missing values must be to change the conclusion.

        It rests on the mixed model ``"mmrm"``, whichever test gave this result. One sample's
        missing values are shifted until the p-value crosses `alpha`, for the null value and the
        alternative of this fit, with standard errors from the jackknife.

        Parameters
        ----------
        sample : label, optional
            The sample whose missing values are shifted; by default the one with more.
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        TippingPoint
            The shift, with a sentence and a plot.

        See Also
        --------
        PartOverMMRMResults.tipping_point : The same for the arms of a trial.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> print(res.tipping_point().report())
        For score, ... would no longer be significant at the 5% level if the 8 missing values ...
        """
        if self._fit.family is not MEANS:
            raise ValueError(
                "The tipping point is for a difference in means, from PartOverTTest. For two arms, "
                "fit PartOverMMRM and call its tipping_point()."
            )
        (row,) = self._tabulate(TableContents()).rows
        return two_sample_tipping_point(self._fit.study, row, sample, alpha)

    def diagnostics(self) -> Diagnostics:
        """Check the assumptions, especially that values are missing completely at random.

        It changes no test, and it cannot prove an assumption.

        Returns
        -------
        Diagnostics
            Statistics for each sample, and the findings in words.

        See Also
        --------
        compare : See whether the conclusion depends on the method.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> res.diagnostics().notes[0]
        'horror: there is no clear difference between paired and unpaired units.'
        """
        frame = diagnose(self._fit)
        return Diagnostics(frame, interpret_diagnostics(frame, self._fit))

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        study = self._fit.study
        return EstimateTable(estimate_rows(self._fit, contents, [(study.labels, study.notes)]))

    def _frame(self, alpha: float) -> pd.DataFrame:
        return super()._frame(alpha).set_axis(self.params.index)

    def _summary_table(self, contents: TableContents) -> EstimateTable:
        (row,) = self._tabulate(contents._replace(descriptives=True)).rows
        if row.labels.arms:
            by_arm = {key: np.ravel(describe(self._fit, key)).tolist() for key in _ARM_STATISTICS}
            row = replace(row, descriptives={**row.descriptives, **by_arm})
        if (note := row.interval_note) and self._fit.family.intervals and not row.ci_method:
            advice = 'Use conf_int(method="mover"), or fit(ci_method="mover") for tables.'
            row = replace(
                row, interval_note=note._replace(remedy=f"{note.remedy} {advice}".strip())
            )
        return EstimateTable([row])

    def _report_table(self, contents: TableContents) -> EstimateTable:
        self._fit.require_result("sentence to report")
        return self._tabulate(contents)
