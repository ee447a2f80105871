"""The result of an overall test of several levels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._anova.methods import OVERALL_METHODS, OverallMethod, find_overall_method
from partoverlap._anova.statistics import count_overlap
from partoverlap._anova.tabulation import describe_levels, mean_rows, overall_row
from partoverlap._core.arguments import check_alpha
from partoverlap._core.errors import DataError
from partoverlap._core.estimates import EstimateTable, TableContents
from partoverlap._output.plots.kinds import result_plot
from partoverlap._output.plots.samples import SampleData
from partoverlap._output.style import styled
from partoverlap._output.tables.layouts import COMPARISON, Layout
from partoverlap._output.tables.repeated import levels_layout
from partoverlap._results.base import Results
from partoverlap._results.table import ResultList, ResultsTable
from partoverlap._samples.counts import count_scores
from partoverlap._samples.repeated import LevelSamples

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from partoverlap._results.two_sample import PartOverResults

_TEST = "statistic", "reference", "pvalue"
_COMPARISON = Layout((*_TEST, "n_used"), COMPARISON.arrange, _TEST)


class PartOverAnovaResults(Results):
    """The result of an overall test of several levels. It is read-only, and can be pickled.

    See Also
    --------
    PartOverAnova : The model.

    Examples
    --------
    >>> from partoverlap import PartOverAnova, datasets
    >>> growth = datasets.load_growth(missing=True)
    >>> res = PartOverAnova.from_formula("distance ~ age", growth, id="subject").fit()
    >>> round(res.statistic, 2), round(res.df_num, 2), round(res.df_denom, 2)
    (24.71, 2.41, 50.17)
    """

    _frame_columns = (
        "method",
        "statistic",
        "df_num",
        "df_denom",
        "pvalue",
        "n_units",
        "nobs",
        "note",
    )

    def __init__(self, model: Any, method: OverallMethod) -> None:
        self._model, self._method = model, method
        self._study: LevelSamples = model._input.samples
        self._row = overall_row(self._study, method)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def method(self) -> str:
        """The method's key."""
        return self._row.method.key

    @property
    def statistic(self) -> float:
        """The F statistic, or for ``skillings_mack`` the chi-square statistic."""
        return self._row.statistic

    @property
    def df_num(self) -> float:
        """The numerator degrees of freedom."""
        return self._row.df

    @property
    def df_denom(self) -> float:
        """The denominator degrees of freedom, which are infinite for a chi-square test."""
        return self._row.df_denom

    @property
    def pvalue(self) -> float:
        """The p-value."""
        return self._row.pvalue

    @property
    def nobs(self) -> int:
        """The number of values in the data."""
        return int(self._row.details["nobs"])

    @property
    def n_units(self) -> int:
        """The number of units with at least one value."""
        return int(self._row.details["n_units"])

    @property
    def overlap(self) -> pd.DataFrame:
        """The number of units with a value at both of two levels, or on the diagonal at one."""
        levels = pd.Index(self._study.levels, tupleize_cols=False)
        return pd.DataFrame(count_overlap(self._study.values).astype(int), levels, levels)

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on how the data were prepared, and any cautions about the result."""
        return tuple(note.text for note in self._row.notes)

    def pairwise(
        self, method: str | None = None, *, contrasts: Any = "pairwise", adjust: str | None = "holm"
    ) -> ResultsTable[PartOverResults]:
        """Compare the levels two at a time, as `PartOverMultiTest` does.

        Parameters
        ----------
        method : str, optional
            The key of a two-sample method. The default is ``"trnk2"`` after a rank test,
            ``"mmrm"`` after ``"mmrm_f"``, and otherwise ``"tnew2"``.
        contrasts : {"pairwise", "reference", "consecutive"} or list of pairs, default "pairwise"
            Every pair, each level against the first, each against the one before, or pairs such
            as ``[("post", "pre")]`` for the first minus the second.
        adjust : str or None, default "holm"
            A method of statsmodels' ``multipletests``.

        Returns
        -------
        ResultsTable
            Keyed by the outcome and, if there are several contrasts, their two levels.

        See Also
        --------
        PartOverMultiTest : The same comparisons for many outcomes.

        Examples
        --------
        >>> from partoverlap import PartOverAnova, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverAnova.from_formula("distance ~ age", data, id="subject").fit()
        >>> res.pairwise(contrasts="reference").summary_frame()["estimate"].round(2).tolist()
        [1.23, 2.68, 4.4]
        """
        key = self._method.pairwise if method is None else method
        return self._model._pairs(contrasts).fit(key, adjust=adjust)

    def compare(
        self, methods: str | Iterable[str] | None = None
    ) -> ResultsTable[PartOverAnovaResults]:
        """Run other overall tests, as a sensitivity check.

        Parameters
        ----------
        methods : list of str, optional
            By default all six.

        Returns
        -------
        ResultsTable
            Keyed by method.

        See Also
        --------
        PartOverAnova : Describes the methods.

        Examples
        --------
        >>> from partoverlap import PartOverAnova, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverAnova.from_formula("distance ~ age", data, id="subject").fit()
        >>> res.compare(["anova_type", "mmrm_f"]).summary_frame()["statistic"].round(1).to_dict()
        {'anova_type': 24.7, 'mmrm_f': 31.4}
        """
        if methods is None or isinstance(methods, str):
            methods = OVERALL_METHODS if methods in (None, "all") else [str(methods)]
        chosen = {key: find_overall_method(key) for key in methods}
        if not chosen:
            raise ValueError("methods is empty. List some keys, or leave it out.")
        members = [PartOverAnovaResults(self._model, method) for method in chosen.values()]
        keys = pd.DataFrame({"method": list(chosen)})
        return ResultsTable(ResultList(members), keys, _COMPARISON, self._frame_columns)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: str | None = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the observed mean of each level with its interval. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One minus the confidence level.
        kind : {"means", "likert"}, optional
            ``"likert"`` draws diverging stacked bars, and is the default for ordered answers.
        labels : dict, optional
            New text for the outcome and the levels, as for `summary`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        PartOverMMRMResults.plot : Draw means that allow for dropout.

        Examples
        --------
        >>> from partoverlap import PartOverAnova, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverAnova.from_formula("distance ~ age", data, id="subject").fit()
        >>> figure = res.plot(labels={"distance": "Distance (mm)"})
        """
        table = self._tabulate(TableContents(check_alpha(alpha)))
        means = EstimateTable(mean_rows(self._study, self._method, alpha))
        with styled(labels=labels) as style:
            return result_plot(table, self._sample_data(alpha), kind, style, ax, means)

    def _sample_data(self, alpha: float) -> SampleData:
        samples = [column[~np.isnan(column)] for column in self._study.values.T]
        counts = count_scores(samples, self._study.labels)
        return SampleData(list(map(len, samples)), counts, list(self._study.levels))

    @property
    def _layout(self) -> Layout:  # type: ignore[override]
        return levels_layout(describe_levels(self._study, self._method), self.overlap)

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return EstimateTable([replace(self._row, alpha=contents.alpha)])

    def _frame(self, alpha: float) -> pd.DataFrame:
        return super()._frame(alpha).set_axis(list(self._study.labels.term))

    def _report_table(self, contents: TableContents) -> EstimateTable:
        if math.isnan(self.pvalue):
            raise DataError(
                f"{self.method!r} has no result, so there is no sentence to report. "
                f"{self.notes[-1]}"
            )
        return self._tabulate(contents)
