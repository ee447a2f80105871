"""The result of one fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._output import prose
from partoverlap._output.plots.estimation import estimation_plot
from partoverlap._output.style import styled
from partoverlap._output.tables.several import comparison_document
from partoverlap._output.tables.single import fit_document
from partoverlap._results.attributes import ResultAttributes
from partoverlap._results.base import as_summary
from partoverlap._results.diagnostics import Diagnostics
from partoverlap._results.table import ResultsTable
from partoverlap._twosample.analyses import comparison, equivalence, permutation
from partoverlap._twosample.analyses import effect_sizes as effects
from partoverlap._twosample.analyses.diagnostics import diagnose
from partoverlap._twosample.analyses.intervals import check_interval
from partoverlap._twosample.analyses.mixed_model import mixedlm_results
from partoverlap._twosample.tabulation import rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from partoverlap._results.summary import Summary


class PartOverResults(ResultAttributes):
    """What a model's ``fit`` returns. It is read-only, and it pickles.

    Every estimate, statistic, interval and effect size is Sample 1 minus Sample 2, as
    `contrast` names them; only ``f_test`` divides. What a method does not define is NaN.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> sleep = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", sleep, id="subject").fit()
    >>> res.contrast, round(res.statistic, 3), round(res.pvalue, 3)
    (('horror', 'feel good'), 2.419, 0.026)
    """

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Give the confidence interval; that of a one-sided test has an infinite end.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"mover"}, optional
            By default the test's own interval, which agrees with its p-value. For proportions,
            ``"mover"`` keeps its level better with small counts, and stays within -1 and 1.

        Returns
        -------
        pandas.DataFrame
            One row, with the lower limit in column 0 and the upper in column 1.
        """
        limits = self._fit.interval(check_alpha(alpha), check_interval(self._fit.family, method))
        return pd.DataFrame([[float(limit) for limit in limits]], index=self.params.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the result, unrounded, as one row.

        Parameters
        ----------
        alpha : float
            One minus the level of the interval.

        Returns
        -------
        pandas.DataFrame
            With the columns ``method estimate std_error statistic df pvalue ci_lower ci_upper
            n_pairs n_unpaired1 n_unpaired2 note``.
        """
        rows = rows_of([self._fit], pd.DataFrame(index=[0]))
        return rows.frame(check_alpha(alpha)).set_axis(self.params.index)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        digits: int = 3,
        columns: Sequence[str] | None = None,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] | None = None,
        stars: bool = False,
    ) -> Summary:
        """Summarise the hypotheses, the data and the test, to print or to save.

        Parameters
        ----------
        alpha : float
            One minus the level of the interval.
        digits : int
            Decimals. A small estimate gets more, to keep this many significant digits.
        columns : list of str, optional
            The columns of the test's table, in order: any of ``contrast method test n_pairs
            n_unpaired1 n_unpaired2 n_used descriptives estimate std_error ci ci_lower ci_upper
            statistic df reference pvalue pvalue_adj effect_size effect_ci note``.
        labels : dict, optional
            New text for columns, levels, outcomes and rows, as in ``{"pre": "Baseline"}``.
        caption : str, optional
            Replaces the title.
        notes : str or list of str, optional
            Added below the result's own notes.
        stars : bool
            Mark p-values below .05, .01 and .001; or the estimates, if p is not shown.

        Returns
        -------
        Summary
        """
        with styled(digits, columns, labels, caption, notes, stars) as style:
            return as_summary(fit_document(self._fit, check_alpha(alpha), style))

    def report(
        self, alpha: float = 0.05, *, digits: int = 2, labels: Mapping[Any, str] | None = None
    ) -> str:
        """Write the result as a sentence in APA style.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        digits, labels
            As for `summary`.

        Returns
        -------
        str
        """
        with styled(digits, labels=labels) as style:
            return prose.sentence(self._fit, check_alpha(alpha), style)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the data beside the estimate and its interval. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float
            One minus the level of the intervals.
        labels : dict, optional
            New text for the outcome and the levels, as for `summary`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        with styled(labels=labels) as style:
            return estimation_plot(self._fit, check_alpha(alpha), style, ax)

    def compare(self, methods: str | Iterable[str] | None = None) -> ResultsTable[PartOverResults]:
        """Put the same question to other methods, as a sensitivity check.

        Parameters
        ----------
        methods : list of str or "all", optional
            By default this fit's method and those that its paper compares it with. MixedLM
            takes minutes beyond 40,000 values, and then runs only if it is listed by name.

        Returns
        -------
        ResultsTable
            Keyed by method.
        """
        fits = comparison.compare(self._fit, methods)
        keys = pd.Index([fit.method.key for fit in fits])
        members = [PartOverResults(self.model, fit) for fit in fits]
        rows = rows_of(fits, pd.DataFrame({"method": keys}))
        return ResultsTable(rows, keys, members.__getitem__, comparison_document)

    def mixedlm(self) -> Any:
        """Fit statsmodels' MixedLM, with a random intercept for each unit, to the same rows.

        Returns
        -------
        statsmodels.regression.mixed_linear_model.MixedLMResults
            Its parameter has this result's name and sign, so ``summary_col`` puts the two on
            one row.
        """
        return mixedlm_results(self._fit.study)

    def effect_size(self, kind: str | None = None, alpha: float = 0.05) -> effects.EffectSize:
        """Give an effect size with its two-sided interval.

        Parameters
        ----------
        kind : str, optional
            For means, ``"hedges_g"`` (the default), ``"cohen_d"``, or the thesis's
            ``"derrick_d"``, 2t / sqrt(df), which grows with the pairing. For proportions,
            ``"cohen_h"``. For ranks, ``"superiority"``, which is 0.5 when nothing differs.
        alpha : float
            One minus the level of the interval.

        Returns
        -------
        EffectSize
        """
        return effects.effect_size(self._fit, kind, check_alpha(alpha))

    def tost(self, low: float, upp: float, *, alpha: float = 0.05) -> equivalence.Equivalence:
        """Test for equivalence: that the difference lies between two bounds.

        After ``fit(ci_method="mover")``, the p-values are those that go with that interval.

        Parameters
        ----------
        low, upp : float
            The bounds, on the estimate's scale. With one infinite, this tests non-inferiority.
        alpha : float
            The significance level, for the matching interval.

        Returns
        -------
        Equivalence
        """
        return equivalence.tost(self._fit, low, upp, alpha)

    def permutation_test(
        self,
        n_resamples: int = 9999,
        rng: int | np.random.Generator | None = None,
        statistic: str | None = None,
        *,
        progress: bool | None = None,
    ) -> permutation.Permutation:
        """Get the p-value by swapping within pairs and dealing out the unpaired values again.

        It follows this fit's method, alternative and null value, and is exact when the two
        samples are exchangeable.

        Parameters
        ----------
        n_resamples : int
            How many arrangements to draw. If there are no more than this, all are tried.
        rng : int or numpy.random.Generator, optional
            A seed, to repeat the result exactly.
        statistic : {"amro_pauly"}, optional
            For means, Amro and Pauly's statistic in place of the method's.
        progress : bool, optional
            Whether to show a progress bar; by default only on a long run.

        Returns
        -------
        Permutation
        """
        return permutation.permutation_test(self._fit, n_resamples, rng, statistic, progress)

    def diagnostics(self) -> Diagnostics:
        """Look at the assumptions, above all that values are missing completely at random.

        It changes no test, and it cannot prove an assumption.

        Returns
        -------
        Diagnostics
        """
        return Diagnostics(diagnose(self._fit), self._fit.family)
