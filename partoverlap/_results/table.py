"""A table of several results."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha, check_count
from partoverlap._core.errors import format_list, quote, suggestion
from partoverlap._core.estimates import Adjustment, EstimateRow, EstimateTable, TableContents
from partoverlap._core.multiplicity import adjust_pvalues, adjustment_name, rejection_threshold
from partoverlap._output.plots.kinds import table_plot
from partoverlap._output.plots.volcano import VolcanoOptions
from partoverlap._output.style import styled
from partoverlap._output.tables.layouts import Layout
from partoverlap._results.base import Results, rows_to_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Member = TypeVar("Member", covariant=True)
SingleResult = TypeVar("SingleResult", bound=Results)


class RowSource(Protocol[Member]):
    """The results behind the rows of a table."""

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""

    def frame(self, alpha: float, columns: Sequence[str]) -> pd.DataFrame:
        """Compute columns of ``summary_frame()``."""

    def member(self, position: int) -> Member:
        """Return the result of one row."""


@dataclass(frozen=True)
class ResultList(Generic[SingleResult]):
    """A `RowSource` of results that were computed one at a time."""

    results: Sequence[SingleResult]

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        return [result._tabulate(contents).rows[0] for result in self.results]

    def frame(self, alpha: float, columns: Sequence[str]) -> pd.DataFrame:
        """Compute columns of ``summary_frame()``."""
        return rows_to_frame(self.rows(TableContents(alpha)), columns)

    def member(self, position: int) -> SingleResult:
        """Return the result of one row."""
        return self.results[position]


class ResultsTable(Results, Generic[Member]):
    """Several results, as returned by ``compare()``, `summary_table` and `PartOverMultiTest`.

    It is not built directly. ``table[key]`` returns one result, ``len(table)`` counts them,
    and iteration yields the keys. A result that could not be computed is a row of NaN, whose
    note states the reason.
    """

    def __init__(
        self,
        source: RowSource[Member],
        keys: pd.DataFrame,
        layout: Layout,
        frame_columns: Sequence[Any],
        adjust: str | None = None,
        index: pd.Index | None = None,
    ) -> None:
        self._source, self._keys, self._adjust = source, keys, adjust
        self._layout, self._frame_columns = layout, frame_columns
        self._index = index_of(keys) if index is None else index

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._index)

    def __contains__(self, key: Hashable) -> bool:
        return len(self._find(key)) == 1

    def __getitem__(self, key: Hashable) -> Member:
        found = self._find(key)
        if len(found) == 1:
            return self._source.member(found[0])
        if found:
            raise KeyError(
                f"{quote(key)} matches several rows. Use one of {format_list(self._index[found])}."
            )
        raise KeyError(
            f"The table has no row {quote(key)}.{suggestion(key, self._index)} "
            f"Its keys are {format_list(self._index)}."
        )

    def keys(self) -> list[Any]:
        """Return the key of each row."""
        return list(self)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: str | None = None,
        top: int = 10,
        effect_size: bool = False,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the estimates. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float
            One minus the confidence level, and the volcano plot's threshold.
        kind : {"forest", "volcano", "likert", "proportions"}, optional
            By default a forest plot for up to 50 rows, and a volcano plot for more. Up to 20
            outcomes get diverging stacked bars (``"likert"``) if they are ordered categoricals
            with the same answers, and ``"proportions"`` if they are all yes/no.
        top : int
            The number of smallest p-values that a volcano plot labels, as far as they fit.
        effect_size : bool
            Draw the effect sizes instead, which suits outcomes in different units.
        labels : dict, optional
            New text for levels and rows, as for `summary`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self._tabulate(TableContents(check_alpha(alpha), effect_size=effect_size))
        members = (self[key] for key in self)
        samples = (
            each._sample_data(alpha) if isinstance(each, Results) else None for each in members
        )
        family = self._source.frame(alpha, ["pvalue"])["pvalue"].to_numpy()
        volcano = VolcanoOptions(
            rejection_threshold(family, self._adjust, alpha), check_count("top", top)
        )
        with styled(labels=labels) as style:
            return table_plot(table, kind, bool(effect_size), style, ax, samples, volcano)

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        rows = self._source.rows(contents)
        adjusted = adjust_pvalues(np.array([row.pvalue for row in rows]), self._adjust)
        rows = [replace(row, pvalue_adj=p) for row, p in zip(rows, adjusted.tolist(), strict=True)]
        adjustment = None
        if self._adjust:
            n_undefined = int(np.isnan(adjusted).sum())
            name = adjustment_name(self._adjust)
            adjustment = Adjustment(name, len(adjusted) - n_undefined, n_undefined)
        return EstimateTable(rows, self._keys.to_dict("list"), adjustment)

    def _frame(self, alpha: float) -> pd.DataFrame:
        computed = [name for name in self._frame_columns if name not in (*self._keys, "pvalue_adj")]
        frame = pd.concat([self._source.frame(alpha, computed), self._keys], axis=1)
        if "pvalue_adj" in self._frame_columns:
            frame["pvalue_adj"] = adjust_pvalues(frame["pvalue"].to_numpy(), self._adjust)
        return frame[list(self._frame_columns)].set_axis(self._index)

    def _find(self, key: Hashable) -> list[int]:
        return self._rows_by_prefix.get((key,)) or self._rows_by_prefix.get(key, [])

    @cached_property
    def _rows_by_prefix(self) -> dict[Hashable, list[int]]:
        """The rows whose keys begin with each sequence of values."""
        found: dict[Hashable, list[int]] = {}
        for row, names in enumerate(self._keys.itertuples(index=False, name=None)):
            for length in range(1, len(names) + 1):
                found.setdefault(names[:length], []).append(row)
        return found


def index_of(keys: pd.DataFrame) -> pd.Index:
    """Build an index from key columns. It is unnamed, since the frame has those columns too."""
    if keys.shape[1] == 1:
        return pd.Index(keys.iloc[:, 0], tupleize_cols=False).rename(None)
    return pd.MultiIndex.from_frame(keys, names=[None] * keys.shape[1])
