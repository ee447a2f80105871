"""The results of checking a fit's assumptions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from partoverlap._linear.diagnostics import normal_quantiles
from partoverlap._output.plots.means import quantile_plot
from partoverlap._output.style import Style
from partoverlap._output.tables.diagnostics import diagnostics_document, residuals_document
from partoverlap._results.base import DisplayMixin, as_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from partoverlap._results.summary import Summary


class Diagnostics(DisplayMixin):
    """Statistics for checking the assumptions of a test, with their interpretation.

    See Also
    --------
    PartOverResults.diagnostics : Compute them.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> res.diagnostics().summary_frame()["skewness"].round(2).to_dict()
    {'horror': 0.06, 'feel good': -0.04}
    """

    def __init__(self, frame: pd.DataFrame, notes: Sequence[str]) -> None:
        self._frame, self._notes = frame, tuple(notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """The findings in plain words."""
        return self._notes

    def summary_frame(self) -> pd.DataFrame:
        """Return the statistics, with a row for each sample.

        Returns
        -------
        pandas.DataFrame
            The count and mean of the paired and of the unpaired values, and the ``pvalue``
            of Welch's test (a z-test for proportions) between them; ``corr``; the sample's
            variance over the other's; ``skewness``; and the number of extreme values, with
            up to five of them. A value is extreme if it lies over three interquartile ranges
            beyond a quartile, or four SDs where the quartiles coincide.
        """
        return self._frame.copy()

    def summary(self) -> Summary:
        """Format the statistics and the findings as a table.

        Returns
        -------
        Summary
            A row for each sample, with the findings below.
        """
        return as_summary(diagnostics_document(self._frame, self._notes, Style()))


class ModelDiagnostics(Diagnostics):
    """The patterns of missing values and the residuals of a repeated-measures model.

    See Also
    --------
    PartOverMMRMResults.diagnostics : Compute them.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> data = datasets.load_growth(missing=True)
    >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
    >>> res.diagnostics().summary_frame()["n_missing"].to_dict()
    {8: 8, 10: 6, 12: 7, 14: 1}
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        notes: Sequence[str],
        patterns: pd.DataFrame,
        residuals: pd.Series,
    ) -> None:
        super().__init__(frame, notes)
        self._patterns, self._residuals = patterns, residuals

    @property
    def patterns(self) -> pd.DataFrame:
        """A row for each pattern, the commonest first: whether it has each visit, and its units."""
        return self._patterns.copy()

    @property
    def residuals(self) -> pd.Series:
        """The normalised residuals, which are independent with variance 1 if the model is right."""
        return self._residuals.copy()

    def summary_frame(self) -> pd.DataFrame:
        """Return the statistics, with a row for each visit.

        Returns
        -------
        pandas.DataFrame
            The numbers of values and of missing values, ``n`` and ``n_missing``; the ``mean``,
            ``sd`` and ``skewness`` of the normalised residuals; and ``n_extreme``, the number
            of them beyond -4 or 4.
        """
        return self._frame.copy()

    def summary(self) -> Summary:
        """Format the patterns, the residuals and the findings as tables.

        Returns
        -------
        Summary
            The two tables, with the findings below.
        """
        return as_summary(residuals_document(self._frame, self._patterns, self._notes, Style()))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw a normal quantile plot of the residuals. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        PartOverMMRMResults.plot : Draw the marginal means.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> figure = res.diagnostics().plot()
        """
        return quantile_plot(normal_quantiles(len(self._residuals)), np.sort(self._residuals), ax)
