"""A table of several results."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice, check_count, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note, Severity, format_list, level_name, quote, suggestion
from partoverlap._core.estimates import Adjustment, EstimateRow, EstimateTable, TableContents
from partoverlap._core.multiplicity import adjust_pvalues, adjustment_name, rejection_threshold
from partoverlap._output.numbers import p_equals
from partoverlap._output.plots.kinds import table_plot
from partoverlap._output.plots.volcano import VolcanoOptions
from partoverlap._output.sentences import results_paragraph, sentences
from partoverlap._output.style import styled
from partoverlap._output.tables.layouts import Layout
from partoverlap._results.base import Results, check_effect_size, rows_to_frame, table_contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Member = TypeVar("Member", covariant=True)
SingleResult = TypeVar("SingleResult", bound=Results)


class RowSource(ABC, Generic[Member]):
    """The results behind the rows of a table."""

    @abstractmethod
    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""

    def frame(self, alpha: float, columns: Sequence[str]) -> pd.DataFrame:
        """Compute columns of ``summary_frame()``."""
        return rows_to_frame(self.rows(TableContents(alpha)), columns)

    @abstractmethod
    def member(self, position: int) -> Member:
        """Return the result of one row."""

    def adjusted(self, pvalues: Array, adjust: str | None) -> Array:
        """Adjust the p-values of all rows."""
        return adjust_pvalues(pvalues, adjust)

    def threshold(self, pvalues: Array, adjust: str | None, alpha: float) -> float:
        """Return the unadjusted p-value that separates the rejected tests from the others."""
        return rejection_threshold(pvalues, adjust, alpha)

    def adjustment(self, pvalues: Array, adjust: str) -> Adjustment:
        """Describe the adjustment of the p-values."""
        n_undefined = int(np.isnan(pvalues).sum())
        return Adjustment(adjustment_name(adjust), len(pvalues) - n_undefined, n_undefined)


@dataclass(frozen=True)
class ResultList(RowSource[SingleResult]):
    """Results that were computed one at a time."""

    results: Sequence[SingleResult]
    outcomes: Sequence[Any] = ()  # names that replace those of the results' own outcomes

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        rows = [result._tabulate(contents).rows[0] for result in self.results]
        for index, name in enumerate(self.outcomes):
            labels = replace(rows[index].labels, outcome=level_name(name))
            rows[index] = replace(rows[index], labels=labels)
        return rows

    def member(self, position: int) -> SingleResult:
        """Return the result of one row."""
        return self.results[position]


class ResultsTable(Results, Generic[Member]):
    """Several results, as returned by ``compare()``, `summary_table` and `PartOverMultiTest`.

    It is not built directly. ``table[key]`` returns one result, ``len(table)`` counts them,
    and iteration yields the keys. A result that could not be computed is a row of NaN, whose
    note states the reason.

    ``table[:10]``, ``table[["a", "b"]]`` and a boolean for each row select rows. They and `sort`
    return a table whose p-values are still adjusted over all the original rows.

    See Also
    --------
    summary_table : Combine results in a table.
    PartOverMultiTest : Test many outcomes, groups or contrasts.

    Examples
    --------
    >>> from partoverlap import PartOverMultiTest, datasets
    >>> data = datasets.load_growth(missing=True)
    >>> table = PartOverMultiTest.from_formula("distance ~ age", data, id="subject").fit()
    >>> len(table), round(table["distance", 14, 8].estimate, 2)
    (6, 4.4)
    >>> len(table[table.summary_frame()["pvalue_adj"] < 0.05])
    5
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
        self._positions = np.arange(len(keys))  # of the selected rows in the source
        self._described: dict[str, Any] = {}  # fields of TableContents, from with_descriptives

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._index)

    def __contains__(self, key: Hashable) -> bool:
        return len(self._find(key)) == 1

    @overload
    def __getitem__(self, key: slice | list[Any] | Array | pd.Series) -> ResultsTable[Member]: ...

    @overload
    def __getitem__(self, key: Hashable) -> Member: ...

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice | list | np.ndarray | pd.Series | pd.Index):
            return self._take(self._select(key))
        found = self._require(key)
        if len(found) > 1:
            raise KeyError(
                f"{quote(key)} matches several rows. Use one of {format_list(self._index[found])}, "
                f"or [[{quote(key)}]] for a table of them."
            )
        return self._member(found[0])

    def keys(self) -> list[Any]:
        """Return the key of each row.

        Returns
        -------
        list
            The keys, in the order of the rows.
        """
        return list(self)

    def sort(self, by: Any, *, ascending: bool | Sequence[bool] = True) -> ResultsTable[Member]:
        """Sort the rows, with missing values last.

        Parameters
        ----------
        by : str or list of str
            Columns of `summary_frame`, or ``"effect_size"``.
        ascending : bool or list of bool, default True
            Whether the smallest value comes first.

        Returns
        -------
        ResultsTable
            With the same adjusted p-values.

        See Also
        --------
        summary_frame : The columns to sort by.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> table = PartOverMultiTest.from_formula("distance ~ age", data, id="subject").fit()
        >>> table.sort("pvalue")[:2].keys()
        [('distance', 14, 10), ('distance', 14, 8)]
        """
        names = by if isinstance(by, list) else [by]
        frame = self.summary_frame(effect_size="effect_size" in names).reset_index(drop=True)
        for name in names:
            if name not in frame:
                check_choice("column", name, list(map(str, frame)))
        return self._take(frame.sort_values(names, ascending=ascending, kind="stable").index)

    def with_descriptives(self, statistic: str, *, at_least: Any = None) -> ResultsTable[Member]:
        """Choose how `summary` describes the samples, as when their medians are equal.

        Parameters
        ----------
        statistic : {"mean", "percent"}
            The mean and SD, or the number and percentage of high answers. A yes/no outcome keeps
            its n (%).
        at_least : str or float, optional
            For ``"percent"``, the lowest answer to count: its label, or its score.

        Returns
        -------
        ResultsTable
            With the same estimates and tests.

        See Also
        --------
        summary_table : Join tables, each of which keeps this choice.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverMultiTest.from_formula("rating ~ wave", data, id="pupil")
        >>> table = model.fit("brunner_munzel").with_descriptives("percent", at_least=3)
        >>> "Counts are of answers of 3 or higher." in table.summary().as_text()
        True
        """
        if (check_choice("statistic", statistic, ("mean", "percent")) == "mean") != (
            at_least is None
        ):
            raise ValueError(
                '"percent" needs at_least=, the lowest answer to count; "mean" does not.'
            )
        if not isinstance(at_least, str | None):
            check_number("at_least", at_least)
        table = copy.copy(self)
        table._described = {"statistic": statistic, "at_least": at_least}
        return table

    def report(
        self,
        alpha: float = 0.05,
        *,
        digits: int = 2,
        labels: Mapping[Any, str] | None = None,
        effect_size: bool | str | None = None,
        log_base: float | None = None,
        scientific: bool = False,
        top: int | None = None,
    ) -> str:
        """Write each result as a sentence in APA style, or sum up a long table in a paragraph.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level, and the paragraph's significance level.
        digits, labels, effect_size, log_base, scientific : optional
            As for `PartOverResults.report`.
        top : int, optional
            Write one paragraph: how many outcomes were tested, how many were significant after
            any adjustment, and the figures for this number of smallest p-values.

        Returns
        -------
        str
            A line for each result, or the paragraph.

        See Also
        --------
        methods_text : Write the paragraph on the statistical analysis.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> table = PartOverMultiTest.from_formula("distance ~ age", data, id="subject").fit()
        >>> print(table.report(top=1))
        Of 6 comparisons tested, 5 were significant at the .05 level after adjustment ...
        """
        contents = table_contents(alpha, True if effect_size is None else effect_size, log_base)
        with styled(digits, labels=labels, scientific=scientific, is_for_paper=True) as style:
            table = self._for_display(check_effect_size(self._report_table(contents), effect_size))
            if top is None:
                return "\n".join(sentences(table, style))
            top, is_selection = check_count("top", top), len(self) < len(self._keys)
            return results_paragraph(table, contents.alpha, top, is_selection, style)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: str | None = None,
        top: int = 10,
        effect_size: bool | str = False,
        log_base: float | None = None,
        labels: Mapping[Any, str] | None = None,
    ) -> Figure:
        """Draw the estimates. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One minus the confidence level, and the volcano plot's threshold.
        kind : {"forest", "volcano", "likert", "proportions"}, optional
            By default a forest plot for up to 50 rows, and a volcano plot for more. Up to 20
            outcomes get diverging stacked bars (``"likert"``) if they are ordered categoricals
            with the same answers, and ``"proportions"`` if they are all yes/no.
        top : int, default 10
            The number of smallest p-values that a volcano plot labels, as far as they fit.
        effect_size : bool or str, default False
            Draw the effect sizes instead, which suits outcomes in different units: the default
            kind, or one that `PartOverResults.effect_size` takes. Ratios get a log axis.
        log_base : float, optional
            For ``"geometric_mean_ratio"``, the base of an outcome that was logged beforehand.
        labels : dict, optional
            New text for levels and rows, as for `summary`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        PartOverResults.plot : Draw one result beside its data.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> table = PartOverMultiTest.from_formula("distance ~ age", data, id="subject").fit()
        >>> figure = table.plot(effect_size=True)
        """
        contents = table_contents(alpha, effect_size, log_base)
        table = check_effect_size(self._tabulate(contents), effect_size).for_display()
        members = map(self._source.member, self._positions.tolist())
        samples = (
            each._sample_data(alpha) if isinstance(each, Results) else None for each in members
        )
        threshold = self._source.threshold(self._pvalues[0], self._adjust, alpha)
        volcano = VolcanoOptions(alpha, threshold, check_count("top", top))
        with styled(labels=labels) as style:
            return table_plot(table, kind, bool(effect_size), style, ax, samples, volcano)

    def _member(self, row: int) -> Member:
        position = int(self._positions[row])
        member = self._source.member(position)
        if isinstance(member, Results) and (note := self._adjustment_note(position)):
            member = copy.copy(member)
            object.__setattr__(member, "_added_notes", (note,))  # some results are frozen
        return member

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        rows = self._source.rows(contents._replace(**self._described))
        adjusted = self._source.adjusted(np.array([row.pvalue for row in rows]), self._adjust)
        rows = [replace(row, pvalue_adj=p) for row, p in zip(rows, adjusted.tolist(), strict=True)]
        adjustment = self._source.adjustment(adjusted, self._adjust) if self._adjust else None
        keys = self._keys.take(self._positions).to_dict("list")
        return EstimateTable([rows[position] for position in self._positions], keys, adjustment)

    def _frame(self, alpha: float) -> pd.DataFrame:
        computed = [name for name in self._frame_columns if name not in (*self._keys, "pvalue_adj")]
        frame = pd.concat([self._source.frame(alpha, computed), self._keys], axis=1)
        if "pvalue_adj" in self._frame_columns:
            frame["pvalue_adj"] = self._source.adjusted(frame["pvalue"].to_numpy(), self._adjust)
        return frame[list(self._frame_columns)].take(self._positions).set_axis(self._index)

    @property
    def _is_single(self) -> bool:
        return False

    @cached_property
    def _pvalues(self) -> tuple[Array, Array]:
        """The p-values of all the original rows, before and after adjustment."""
        pvalues = self._source.frame(0.05, ["pvalue"])["pvalue"].to_numpy()
        return pvalues, self._source.adjusted(pvalues, self._adjust)

    def _adjustment_note(self, position: int) -> Note | None:
        """State the adjusted p-value of a row, whose own result has only the unadjusted one."""
        if not self._adjust or np.isnan(pvalue := self._pvalues[1][position]):
            return None
        adjustment = self._source.adjustment(self._pvalues[0], self._adjust)
        fact = (
            f"This p-value is not adjusted; with the {adjustment.name} correction for "
            f"{adjustment.n_tests:,} tests, {p_equals(pvalue, 3)}."
        )
        return Note(fact, Severity.CAUTION) if adjustment.n_tests > 1 else None

    def _select(self, key: Any) -> Array:
        """Find the rows of a slice, of a boolean for each row, or of a list of keys."""
        if isinstance(key, slice):
            return np.arange(len(self))[key]
        if pd.api.types.infer_dtype(key) != "boolean":
            return pd.unique(np.array([row for each in key for row in self._require(each)], int))
        if len(key) != len(self) or (
            isinstance(key, pd.Series) and not key.index.equals(self._index)
        ):
            raise ValueError(
                f"Booleans must match the {len(self):,} rows of this table, in their order. "
                "Compute them from its own summary_frame()."
            )
        return np.flatnonzero(pd.array(key, dtype="boolean").to_numpy(bool, na_value=False))

    def _take(self, rows: Array) -> ResultsTable[Member]:
        if not len(rows):
            raise ValueError("That selects no rows, and a table needs at least one.")
        table = copy.copy(self)
        table._index, table._positions = self._index.take(rows), self._positions[rows]
        vars(table).pop("_rows_by_prefix", None)
        return table

    def _require(self, key: Hashable) -> list[int]:
        if found := self._find(key):
            return found
        raise KeyError(
            f"The table has no row {quote(key)}.{suggestion(key, self._index)} "
            f"Its keys are {format_list(self._index)}."
        )

    def _find(self, key: Hashable) -> list[int]:
        return self._rows_by_prefix.get((key,)) or self._rows_by_prefix.get(key, [])

    @cached_property
    def _rows_by_prefix(self) -> dict[Hashable, list[int]]:
        """The rows whose keys begin with each sequence of values."""
        found: dict[Hashable, list[int]] = {}
        keys = self._keys.take(self._positions)
        for row, names in enumerate(keys.itertuples(index=False, name=None)):
            for length in range(1, len(names) + 1):
                found.setdefault(names[:length], []).append(row)
        return found


def index_of(keys: pd.DataFrame) -> pd.Index:
    """Build an index from key columns. It is unnamed, since the frame has those columns too."""
    if keys.shape[1] == 1:
        return pd.Index(keys.iloc[:, 0], tupleize_cols=False).rename(None)
    return pd.MultiIndex.from_frame(keys, names=[None] * keys.shape[1])
