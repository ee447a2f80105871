"""Read what describes each unit: its group, its characteristics and the visits that it has."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._data.frames.table import open_table
from partoverlap._data.ids.filling import fill_within_units, level_codes
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.labels import read_answers
from partoverlap._data.values.outcomes import parse_numbers, require_finite

_MAX_LEVELS = 60
_MAX_NUMERIC_LEVELS = 12  # numbers stored as text are labels up to this many


class UnitReader:
    """The rows of a table that have an id, to read the columns `names`. Reading adds to `notes`."""

    def __init__(
        self, data: Any, id: Any, names: Sequence[Any], subset: Any, id_match: str | None
    ) -> None:
        table = open_table(data, subset)
        columns = id_columns(table, id)
        units = read_units(columns, id_match)
        self.notes: list[Note] = []
        has_id = units.codes < units.n_named
        if not has_id.any():
            raise DataError(f"The id {format_list(columns)} is blank in every row. Fill it in.")
        if not has_id.all():
            is_filled = np.any([level_codes(table.column(x), x) >= 0 for x in names], axis=0)
            if n_lost := (is_filled & ~has_id).sum():
                fact = f"Left out: {plural(n_lost, 'row')} with a value but no id."
                self.notes.append(Note(fact, Severity.WARNING, "Fill in the id, or drop the row."))
            table = table.where(has_id)
            units = read_units(id_columns(table, id), id_match)
        self.notes += units.notes
        self._table, self._id, self._id_match = table, id, id_match
        used, self._codes = np.unique(units.codes, return_inverse=True)
        ids = pd.Index(units.name(used), tupleize_cols=len(columns) > 1)
        self.ids = ids.set_names(list(columns))

    def visits(self, within: Hashable, outcome: Hashable) -> tuple[list[Any], Array, Array]:
        """Return the visits in order, and the unit and the visit of each value of the outcome."""
        visit = code_factor(self._table.column(within), str(within))
        column = self._table.column(outcome)
        values, texts = parse_numbers(column, str(outcome))
        has_value = ~np.isnan(values)
        if texts:
            read = read_answers(
                column, str(outcome), is_scale=getattr(column.dtype, "ordered", False)
            )
            has_value = np.array([*(label is not None for label in read.labels), False])[read.codes]
            self.notes += read.notes
        keep = has_value & (visit.codes >= 0)
        if not keep.any():
            raise DataError(
                f"No row has both {quote(outcome)} and {quote(within)}. Check those columns, and "
                "any subset=."
            )
        order, is_certain = visit.chronological_order(np.unique(visit.codes[keep]).tolist())
        levels = [visit.levels[index] for index in order]
        positions = pd.Index(order).get_indexer(visit.codes[keep])
        cells = np.unique(self._codes[keep] * len(order) + positions)
        self.notes += visit.notes
        if not is_certain:
            fact = (
                f"The levels of {named(within)} are taken as {format_list(levels, 20, named)}, "
                "which may not be their order in time."
            )
            remedy = "To set the order, make the column an ordered categorical."
            self.notes.append(Note(fact, Severity.WARNING, remedy))
        if empty := [level for index, level in enumerate(visit.levels) if index not in order]:
            where = f"{named(within)} is {format_list(empty, show=named)}"
            self.notes.append(Note(f"There are no values where {where}, so that is not counted."))
        if n_lost := has_value.sum() - keep.sum():
            fact = f"Left out: {plural(n_lost, 'row')} with a value but no {named(within)}."
            self.notes.append(Note(fact, Severity.WARNING))
        if n_repeats := keep.sum() - len(cells):
            fact = f"Not counted: {plural(n_repeats, 'further value')} of an id at the same visit."
            remedy = "If each site or group numbers its units separately, add its column to id=."
            self.notes.append(Note(fact, Severity.WARNING, remedy))
        return levels, *np.divmod(cells, len(order))

    def characteristic(self, name: Hashable) -> Array | Factor:
        """Return each unit's number, or its level if the column holds labels or only 0 and 1."""
        column = self._filled(name)
        values, texts = parse_numbers(column, str(name))
        distinct = np.unique(values[~np.isnan(values)])
        if texts and len(distinct) > _MAX_NUMERIC_LEVELS and column.dtype != "category":
            raise DataError(
                f"{quote(name)} mixes numbers with the labels {format_list(texts)}. Replace each "
                "label by a number or set it to missing. To count each value, use a categorical."
            )
        is_text = pd.api.types.infer_dtype(column) == "string"
        is_labels = column.dtype == "category" or (is_text and len(distinct) <= _MAX_NUMERIC_LEVELS)
        if texts or (len(distinct) and (is_labels or np.isin(distinct, (0, 1)).all())):
            return self._factor(column, name)
        require_finite(values, str(name))
        return self._by_unit(values, name)

    def groups(self, by: Any) -> Factor:
        """Return each unit's group, from a column, a value for each row, or a Series by id."""
        if by is None:
            return Factor("", np.full(len(self.ids), -1), [])
        name = getattr(by, "name", None) or "by"
        is_series = isinstance(by, pd.Series)
        if isinstance(by, Hashable):
            groups = self._factor(self._filled(by), by)
        elif is_series and by.index.names == self.ids.names and by.index.is_unique:
            groups = self._factor(by.reindex(self.ids).iloc[self._codes], name)
        elif isinstance(by, list) and all(each in self._table for each in by):
            raise TypeError("by must be one column. To cross several, join them in a new column.")
        elif is_series and len(by) != self._table.source_rows:
            raise DataError(
                "A Series in by needs a value for each row, or an index of distinct ids that is "
                f"named like them, as from by.rename_axis({list(self.ids.names)})."
            )
        else:
            groups = self._factor(self._table.aligned(by, "by"), name)
        if len(lost := self.ids[groups.codes < 0]):
            fact = f"The total includes {plural(len(lost), 'unit')} with no {named(groups.name)}."
            self.notes.append(Note(fact, Severity.WARNING, f"The ids are {format_list(lost)}."))
        return groups

    def _filled(self, name: Hashable) -> pd.Series:
        """Read a column, whose value may be on a row that is outside ``subset=``."""
        return fill_within_units(self._table, [name], self._id, self._id_match)[0].column(name)

    def _factor(self, column: pd.Series, name: Hashable) -> Factor:
        factor = code_factor(column, str(name))
        codes = self._by_unit(np.where(factor.codes < 0, np.nan, factor.codes), name)
        if len(factor.levels) > _MAX_LEVELS:
            raise DataError(
                f"{quote(name)} has {len(factor.levels):,} labels, which is too many to list: "
                f"{format_list(factor.levels)}. Convert a measurement with pandas.to_numeric, or "
                f"combine the labels into at most {_MAX_LEVELS}."
            )
        self.notes += factor.notes
        return replace(factor, codes=np.nan_to_num(codes, nan=-1).astype(int))

    def _by_unit(self, values: Array, name: Hashable) -> Array:
        """Return the one value that each unit has on any of its rows, or NaN."""
        rows = pd.Series(values).groupby(self._codes)
        if len(varying := self.ids[rows.nunique().to_numpy() > 1]):
            raise DataError(
                f"{quote(name)} must be constant within each id, but varies within "
                f"{plural(len(varying), 'id')}: {format_list(varying)}. Correct those rows, or "
                "select one visit with subset=. If each site or group numbers its units "
                "separately, add its column to id=."
            )
        return rows.first().to_numpy()
