"""Combine separate results and tables into one table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import join_words, level_name, named, quote
from partoverlap._core.estimates import Adjustment, EstimateRow, TableContents
from partoverlap._core.multiplicity import check_adjust
from partoverlap._output.tables.layouts import MANY_RESULTS
from partoverlap._results.base import Results
from partoverlap._results.regression.hypotheses import with_intervals
from partoverlap._results.table import ResultList, ResultsTable, RowSource
from partoverlap._twosample.tabulation import FRAME_COLUMNS


def summary_table(results: Mapping[Any, Results], adjust: str | None = None) -> ResultsTable[Any]:
    """Combine results into one table, with a row for each result and a section for each table.

    Parameters
    ----------
    results : dict
        From a label to its result or table. The results may come from different models, from
        permutation, bootstrap and equivalence tests, or from rows of other tables. A whole table
        becomes a section under its label.
    adjust : str, optional
        A method of statsmodels' ``multipletests``, such as ``"holm"`` or ``"fdr_bh"``, for one
        family of all the tests. That includes rows which were left out of a table by selection,
        and excludes results with no p-value. By default each table keeps its own adjustment.

    Returns
    -------
    ResultsTable
        Keyed by the labels, and within a section by the outcome. Its ``summary()`` prints and
        saves the table.

    See Also
    --------
    PartOverMultiTest : Fit many outcomes in one call.
    statsmodels.stats.multitest.multipletests : The adjustments for multiplicity.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets, summary_table
    >>> res = PartOverTTest.from_formula("score ~ group", datasets.load_sleep(), "subject").fit()
    >>> summary_table({"Sleep": res}).summary_frame()[["outcome", "estimate"]]
          outcome  estimate
    Sleep   Sleep       2.0
    """
    if not isinstance(results, Mapping):
        raise TypeError('results must be a dict from labels to results, as in {"Sleep": res}.')
    if not results:
        raise ValueError("results is empty. Give at least one label with its result.")
    for label, result in results.items():
        if not (isinstance(result, ResultsTable) or getattr(result, "_is_single", False)):
            raise TypeError(
                f"The entry {quote(label)} is a {type(result).__name__}, not a single result or a "
                "table. Pass what a test's fit() returns, or a table such as a model's contrasts()."
            )
    adjust = check_adjust(adjust)
    if all(result._is_single for result in results.values()):
        keys = pd.DataFrame({"outcome": pd.Index(list(results), tupleize_cols=False)})
        source = ResultList(list(results.values()), list(results))
        return ResultsTable(
            source, keys, MANY_RESULTS, [*FRAME_COLUMNS, *keys, "pvalue_adj"], adjust
        )
    tables = {
        label: each if isinstance(each, ResultsTable) else summary_table({label: each})
        for label, each in results.items()
    }
    keys = pd.DataFrame([key for each in tables.items() for key in _row_keys(*each)], dtype=object)
    shown = keys if keys.iloc[:, :2].duplicated().any() else keys.iloc[:, :2]
    # Without sorting the levels, which fails for tuples of several lengths and types.
    codes, levels = zip(*(pd.factorize(shown[name].to_numpy()) for name in shown), strict=True)
    index = pd.MultiIndex([pd.Index(x, tupleize_cols=False) for x in levels], codes)
    unnamed = {
        x for x, each in tables.items() if {*each._keys} <= {"level1", "level2"} and len(each) == 1
    }
    singles = unnamed | {label for label, each in results.items() if each._is_single}
    sections = Sections(tables, singles, adjust is None)
    columns = [*FRAME_COLUMNS, *keys, "pvalue_adj"]
    return ResultsTable(sections, keys, MANY_RESULTS, columns, adjust, index)


def _row_keys(label: Any, table: ResultsTable[Any]) -> list[dict[str, Any]]:
    """Key each row by its section, by its own keys as one, and by any two levels."""
    found = []
    for own in table._keys.take(table._positions).to_dict("records"):
        levels = {name: own.pop(name) for name in ("level1", "level2") if name in own}
        names = tuple(name for name in own.values() if name != "") or (label,)
        found.append({"section": label, "outcome": names if names[1:] else names[0], **levels})
    return found


@dataclass(frozen=True)
class Sections(RowSource[Any]):
    """The selected rows of several tables. Selections from one table are one family of tests."""

    tables: Mapping[Any, ResultsTable[Any]]
    singles: set[Any]  # the labels of single results, which need no heading
    keeps_adjustments: bool

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        rows = []
        for label, table in self.tables.items():
            own = table._tabulate(contents)
            shared = [named(x) for x, each in self.tables.items() if each._source is table._source]
            section = "" if label in self.singles else level_name(label)
            if own.adjustment and own.adjustment.is_simultaneous and not self.keeps_adjustments:
                own = replace(own, rows=with_intervals(own.rows, contents))
            for row, kept in zip(own.rows, own.adjustments, strict=True):
                if kept := kept if self.keeps_adjustments else None:
                    kept = kept._replace(scope=f"{kept.scope} in {join_words(shared)}")
                rows.append(replace(row, section=section, adjustment=kept))
        return rows

    def member(self, position: int) -> Any:
        """Return the result of one row."""
        for table in self.tables.values():
            if position < len(table):
                break
            position -= len(table)
        return table._member(position)

    def adjusted(self, pvalues: Array, adjust: str | None) -> Array:
        """Adjust over all the tables' original rows, or keep their own adjusted p-values."""
        tables = self.tables.values()
        if adjust is None:
            return np.concatenate([table._pvalues[1][table._positions] for table in tables])
        ends = np.cumsum([len(each) for each in self._families.values()])
        parts = np.split(super().adjusted(self._all_pvalues, adjust), ends[:-1])
        by_source = dict(zip(self._families, parts, strict=True))
        return np.concatenate([by_source[id(table._source)][table._positions] for table in tables])

    def threshold(self, pvalues: Array, adjust: str | None, alpha: float) -> float:
        """Return the p-value that separates the rejected tests; NaN if each section has its own."""
        if adjust is None and any(table._adjust for table in self.tables.values()):
            return math.nan
        return super().threshold(self._all_pvalues, adjust, alpha)

    def adjustment(self, pvalues: Array, adjust: str) -> Adjustment:
        """Describe the adjustment of the p-values."""
        return super().adjustment(self._all_pvalues, adjust)

    @property
    def _families(self) -> dict[int, Array]:
        return {id(table._source): table._pvalues[0] for table in self.tables.values()}

    @property
    def _all_pvalues(self) -> Array:
        return np.concatenate(list(self._families.values()))
