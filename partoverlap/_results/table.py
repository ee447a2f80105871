"""A set of results."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._core.errors import format_list, quote, suggestion
from partoverlap._output.document import Document
from partoverlap._output.plots.forest import table_plot
from partoverlap._output.style import Style, styled
from partoverlap._results.base import DisplayMixin, as_summary
from partoverlap._twosample.tabulation import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from partoverlap._results.summary import Summary

Member = TypeVar("Member")


class ResultsTable(DisplayMixin, Generic[Member]):
    """Several results, as from ``compare()``, `summary_table` and `PartOverMultiTest`.

    It is not built directly. ``table[key]`` gives one `PartOverResults`, ``len(table)`` counts
    them, and iteration gives the keys. A result that could not be computed is a row of NaN
    whose note gives the reason.
    """

    def __init__(
        self,
        rows: Rows,
        index: pd.Index,
        member: Callable[[int], Member],
        layout: Callable[[Rows, float, Style], Document],
    ) -> None:
        self._rows, self._index, self._member, self._layout = rows, index, member, layout

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._index)

    def __contains__(self, key: Hashable) -> bool:
        return len(self._find(key)) == 1

    def __getitem__(self, key: Hashable) -> Member:
        found = self._find(key)
        if len(found) == 1:
            return self._member(found[0])
        if found:
            raise KeyError(
                f"{quote(key)} fits several rows. Use one of {format_list(self._index[found])}."
            )
        raise KeyError(
            f"The table has no row {quote(key)}.{suggestion(key, self._index)} "
            f"Its keys are {format_list(self._index)}."
        )

    def keys(self) -> list[Any]:
        """List the key of each row."""
        return list(self)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the unrounded results, indexed by their keys.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals, which are not adjusted.

        Returns
        -------
        pandas.DataFrame
            The columns of `PartOverResults.summary_frame`. Except in a comparison of methods,
            they are followed by those that name the row, and by ``pvalue_adj``, which
            equals ``pvalue`` if there was no adjustment.
        """
        frame = self._rows.frame(check_alpha(alpha))
        if "outcome" in self._rows.keys:
            frame = pd.concat([frame, self._rows.keys], axis=1)
            frame["pvalue_adj"] = self._rows.adjusted
        return frame.set_axis(self._index)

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
        """Make the table, to print or to save.

        Parameters
        ----------
        alpha, digits, columns, labels, caption, notes, stars
            As for `PartOverResults.summary`. The columns that name the rows are always shown.
            Stars follow the adjusted p-value, if there is one.

        Returns
        -------
        Summary
        """
        with styled(digits, columns, labels, caption, notes, stars) as style:
            return as_summary(self._layout(self._rows, check_alpha(alpha), style))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: str | None = None,
        effect_size: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the estimates. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float
            One minus the level of the intervals, and the volcano plot's threshold.
        kind : {"forest", "volcano"}, optional
            By default a forest plot for up to 50 rows, and a volcano plot for more.
        effect_size : bool
            Draw the effect sizes instead, which suits outcomes in different units.
        labels : dict, optional
            New text for levels and rows, as for `summary`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        with styled(labels=labels) as style:
            return table_plot(self._rows, check_alpha(alpha), kind, effect_size, style, ax)

    def _find(self, key: Hashable) -> list[int]:
        starts = self._rows_by_start
        return starts.get((key,)) or starts.get(key, [])

    @cached_property
    def _rows_by_start(self) -> dict[Hashable, list[int]]:
        """The rows under each beginning of their naming columns."""
        starts: dict[Hashable, list[int]] = {}
        for row, names in enumerate(self._rows.keys.itertuples(index=False, name=None)):
            for length in range(1, len(names) + 1):
                starts.setdefault(names[:length], []).append(row)
        return starts
