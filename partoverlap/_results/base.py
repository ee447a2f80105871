"""The methods that all results share: printing, tables, data frames and sentences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._core.estimates import EstimateRow, EstimateTable, TableContents
from partoverlap._output import prose
from partoverlap._output.document import Document
from partoverlap._output.plots.samples import SampleData
from partoverlap._output.style import DEFAULT_DIGITS, styled
from partoverlap._output.tables.columns import select_columns
from partoverlap._output.tables.layouts import Layout

if TYPE_CHECKING:
    from partoverlap._results.summary import Summary


def as_summary(document: Document) -> Summary:
    """Wrap a document in the public class, whose import loads statsmodels."""
    from partoverlap._results.summary import Summary

    return Summary(document)


class DisplayMixin:
    """A read-only object that prints as its summary."""

    def summary(self) -> Summary:
        """Return the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is read-only: {name} cannot be set.")
        super().__setattr__(name, value)


class Results(DisplayMixin):
    """Results that consist of a table of estimates."""

    _layout: Layout
    _frame_columns: Sequence[Any]

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        raise NotImplementedError

    def _sample_data(self, alpha: float) -> SampleData | None:
        """Describe the samples for a plot, if the result has them."""
        return None

    def _frame(self, alpha: float) -> pd.DataFrame:
        raise NotImplementedError

    def _summary_table(self, alpha: float, columns: Sequence[str]) -> EstimateTable:
        """Compute what a summary with these columns shows."""
        has_effect_size = "effect_size" in columns or "effect_ci" in columns
        has_descriptives = "descriptives" in columns or "n" in columns
        return self._tabulate(TableContents(alpha, has_descriptives, has_effect_size))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the unrounded results.

        Parameters
        ----------
        alpha : float
            One minus the confidence level. Intervals are not adjusted for multiplicity.

        Returns
        -------
        pandas.DataFrame
            A row for each result. A two-sample test has the columns ``method estimate
            std_error statistic df pvalue ci_lower ci_upper n_pairs n_unpaired1 n_unpaired2
            note``. A table of outcomes adds the columns that identify each row, and
            ``pvalue_adj``, which equals ``pvalue`` if there was no adjustment.
        """
        return self._frame(check_alpha(alpha))

    def summary(
        self,
        alpha: float = 0.05,
        *,
        digits: int = DEFAULT_DIGITS,
        columns: Sequence[str] | None = None,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] | None = None,
        stars: bool = False,
        style: str | None = None,
    ) -> Summary:
        """Format the results as a table, to print or to save.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        digits : int
            The number of decimals; by default 3, or 2 in APA style. A column of small values
            gets more.
        columns : list of str, optional
            The columns to show after those that identify the rows: any of ``contrast method
            test n_pairs n_unpaired1 n_unpaired2 n_used n descriptives estimate std_error ci
            ci_lower ci_upper statistic df reference pvalue pvalue_adj effect_size effect_ci
            note``.
        labels : dict, optional
            New text for columns, levels, outcomes and rows, as in ``{"pre": "Baseline"}``.
        caption : str, optional
            Replaces the title.
        notes : str or list of str, optional
            Added below the result's own notes.
        stars : bool
            Mark p-values below .05, .01 and .001, after any adjustment. If that p-value is not
            shown, the stars go on the estimate.
        style : {"default", "apa"}, optional
            ``"apa"`` is for a paper: italic symbols, spanning headers, one general note, and
            default columns that fit a portrait page.

        Returns
        -------
        Summary
        """
        with styled(digits, columns, labels, caption, notes, stars, style) as options:
            default = self._layout.default_columns(options)
            table = self._summary_table(check_alpha(alpha), options.columns or default)
            shown = select_columns(table, default, options)
            return as_summary(self._layout.arrange(table, shown, options))

    def report(
        self, alpha: float = 0.05, *, digits: int = 2, labels: Mapping[Any, str] | None = None
    ) -> str:
        """Write each result as a sentence in APA style.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        digits : int
            The number of decimals.
        labels : dict, optional
            New text for the outcome and the levels, as in ``{"pre": "Baseline"}``.

        Returns
        -------
        str
        """
        with styled(digits, labels=labels) as style:
            table = self._report_table(TableContents(check_alpha(alpha), effect_size=True))
            return "\n".join(prose.sentence(row, style) for row in table.rows)

    def _report_table(self, contents: TableContents) -> EstimateTable:
        return self._tabulate(contents)


def rows_to_frame(rows: Sequence[EstimateRow], columns: Sequence[str]) -> pd.DataFrame:
    """Collect some values of each row in a data frame."""
    records = [row.as_record() for row in rows]
    return pd.DataFrame({name: [each.get(name, np.nan) for each in records] for name in columns})
