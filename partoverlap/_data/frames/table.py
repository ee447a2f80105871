"""Read named columns from a data frame of any library, or from a dict of columns."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    HOW_TO_COLLECT,
    DataError,
    Note,
    Severity,
    format_list,
    quote,
    suggestion,
)
from partoverlap._data.frames.columns import (
    as_column,
    as_lazy,
    as_narwhals,
    is_arrow,
    require_same_index,
)

_ROWS_TO_INSPECT = 30
_SEPARATORS = (";", "\t", ",", "|", " ")
# Byte-order marks decoded as Latin-1, and traces of wrongly decoded UTF-16.
_WRONG_ENCODING = ("\xff\xfe", "\xfe\xff", "\xef\xbb\xbf", "\x00", "\ufffd")


class Table:
    """A selection of rows of the user's table. Columns are converted on demand."""

    def __init__(self, data: Any) -> None:
        self._is_dict = isinstance(data, Mapping | np.ndarray)
        self.columns, self._data = _open(data)
        levels = data.index.names if isinstance(data, pd.DataFrame) else []
        self.names = self.columns + [name for name in levels if name is not None]
        self._known = set(self.names)
        self._column_counts = Counter(self.columns)
        self._rows: Array | None = None
        self._assigned: dict[Hashable, pd.Series] = {}
        self._first_read: tuple[Hashable, Any] | None = None  # a dict's other columns must match it
        self._indexed = [("the data", data)] if isinstance(data, pd.DataFrame) else []

    def __contains__(self, name: object) -> bool:
        return isinstance(name, Hashable) and name in self._known

    @property
    def source_rows(self) -> int:
        """The number of rows in the user's table."""
        if not isinstance(self._data, Mapping):
            return len(self._data)
        sized = (x for x in self._data.values() if isinstance(x, Sized) and not isinstance(x, str))
        return len(self._first_read[1] if self._first_read else next(sized, ()))

    @property
    def index(self) -> pd.Index:
        """The labels of the selected rows: the pandas index, or else the row numbers."""
        is_pandas = isinstance(self._data, pd.DataFrame)
        index = self._data.index if is_pandas else pd.RangeIndex(self.source_rows)
        return index if self._rows is None else index.take(self._rows)

    def column(self, name: Hashable) -> pd.Series:
        """Return one column, or one level of a pandas index."""
        if name not in self:
            raise self.unknown_column(name)
        if name in self._assigned:
            return self._assigned[name]
        if (self._column_counts[name] or self.names.count(name)) > 1:
            raise DataError(
                f"The column name {quote(name)} is repeated, so it is unclear which column is "
                "meant. Rename or drop all but one."
            )
        data = self._data
        values = data[name] if name in self._column_counts else data.index.get_level_values(name)
        column = as_column(values, f"Column {quote(name)}")
        if self._is_dict:
            self._check_alignment(name, values, len(column))
        return self._selected(column)

    def aligned(self, values: Any, name: str) -> pd.Series:
        """Validate values that were passed separately from the table, one for each row."""
        column = as_column(values, name)
        if len(column) != self.source_rows:
            raise DataError(
                f"{name} has {len(column):,} values for {self.source_rows:,} rows of data. "
                "Pass one value for each row."
            )
        self._check_index(name, values)
        return self._selected(column)

    def where(self, mask: Array) -> Table:
        """Keep the rows at which `mask` is true."""
        rows = np.flatnonzero(mask)
        table = copy.copy(self)
        table._rows = rows if self._rows is None else self._rows[rows]
        table._assigned = {name: column.take(rows) for name, column in self._assigned.items()}
        return table

    def unselected(self) -> tuple[Table, Array | slice]:
        """Return all of the user's rows, and the positions of the selected rows among them."""
        table = copy.copy(self)
        table._rows, table._assigned = None, {}
        return table, slice(None) if self._rows is None else self._rows

    def is_assigned(self, name: Hashable) -> bool:
        """Check whether a column comes from `assign`, and not from the user's table."""
        return name in self._assigned

    def assign(self, name: Hashable, column: pd.Series) -> Table:
        """Add or replace a column, given its values in the selected rows."""
        table = copy.copy(self)
        table._assigned, table._known = {**self._assigned, name: column}, self._known | {name}
        table.names = self.names if name in self else [*self.names, name]
        return table

    def subset(self, subset: Any) -> Table:
        """Apply statsmodels' ``subset=``: a boolean for each row, or index labels."""
        if isinstance(subset, str):
            raise TypeError(
                "subset must be a boolean for each row, or index labels, not text. "
                f"Use subset=data.eval({quote(subset)})."
            )
        values = as_column(subset, "subset")
        if pd.api.types.infer_dtype(values) == "boolean":
            mask = self.aligned(subset, "subset").astype("boolean").to_numpy(bool, na_value=False)
        else:
            mask = self._labelled_rows(values)
        if not mask.any():
            raise DataError("subset selects no rows. Check its condition against the data.")
        return self.where(mask)

    def unknown_column(self, name: object) -> DataError:
        """Build the error for a name that is not in the table."""
        hint = _misreading_hint(str(name), self.names, self._first_cells())
        close = "" if hint else suggestion(name, self.names)
        return DataError(
            f"The data have no column {quote(name)}.{close} "
            f"Their columns are {format_list(self.names)}.{hint}"
        )

    def _selected(self, column: pd.Series) -> pd.Series:
        return column if self._rows is None else column.take(self._rows)

    def _check_alignment(self, name: Hashable, values: Any, length: int) -> None:
        """Check that the columns of a dict have the same length and index."""
        self._first_read = self._first_read or (name, values)
        names = f"Columns {quote(self._first_read[0])} and {quote(name)}"
        if length != len(self._first_read[1]):
            raise DataError(
                f"{names} differ in length: {len(self._first_read[1]):,} and {length:,}. "
                "Each column needs one value for each row."
            )
        self._check_index(f"column {quote(name)}", values)

    def _check_index(self, name: str, values: Any) -> None:
        """Check a Series against the first pandas object that was read."""
        if isinstance(values, pd.Series) and not self._indexed:
            self._indexed.append((name, values))
        for first_name, first in self._indexed:
            remedy = "Align them with one.reindex(other.index)."
            require_same_index(values, first, f"The rows of {name} and of {first_name}", remedy)

    def _labelled_rows(self, labels: pd.Series) -> Array:
        n_rows = self.source_rows
        if len(labels) == n_rows > 2 and labels.isin([0, 1]).all():
            raise DataError(
                "subset holds only 0 and 1, which would be read as two row labels. "
                "Pass booleans, with .astype(bool)."
            )
        index = self.index
        if len(unknown := labels[~labels.isin(index)]):
            raise DataError(
                f"subset names rows that are not in the data's index: {format_list(unknown)}. "
                "Pass labels of the index, or a boolean for each row."
            )
        mask = index.isin(labels)
        names_units = labels.is_unique and None not in index.names
        if mask.sum() > len(labels) and not names_units:
            raise DataError(
                f"subset has {len(labels):,} labels, but the data's index repeats them, so they "
                f"select {mask.sum():,} rows. Pass a boolean for each row instead."
            )
        return mask

    def _first_cells(self) -> list[object]:
        """Return the first rows' cells, which include the header if it was read as data."""
        if isinstance(self._data, Mapping):
            columns = [] if self._is_dict else list(self._data.values())[:1000]
            return [cell for x in columns for cell in as_column(x[:_ROWS_TO_INSPECT], "A column")]
        top = self._data.iloc[:_ROWS_TO_INSPECT, :1000]
        labels = [top.index.get_level_values(level) for level in range(top.index.nlevels)]
        return [cell for values in (*labels, *top.to_numpy(dtype=object)) for cell in values]


def open_table(data: Any, subset: Any = None) -> Table:
    """Wrap the user's data, and select the rows in `subset`."""
    table = Table(data)
    if not table.names or not table.source_rows:
        raise DataError(
            "The table is empty: it has no rows or no columns. Check the file, and any filter "
            "that was applied to it."
        )
    return table if subset is None else table.subset(subset)


def is_frame(data: Any) -> bool:
    """Check for an in-memory data frame of any library."""
    if isinstance(data, pd.DataFrame) or is_arrow(data, "Table", "RecordBatch"):
        return True
    return hasattr(as_narwhals(data), "columns")


def _open(data: Any) -> tuple[list[Any], Any]:
    """Return the column names, and a pandas frame or a mapping that holds the columns."""
    if isinstance(data, pd.DataFrame):
        return data.columns.to_numpy(object).tolist(), data
    if isinstance(data, Mapping):
        return list(data), data
    if isinstance(data, np.ndarray) and data.dtype.names:
        return list(data.dtype.names), {name: data[name] for name in data.dtype.names}
    if is_arrow(data, "Table", "RecordBatch"):  # narwhals rejects batches and repeated names
        columns = dict(zip(data.schema.names, data.columns, strict=True))
        for field in (data.schema.pandas_metadata or {}).get("columns", []):
            if field["pandas_type"] == "categorical" and field["name"] in columns:
                columns[field["name"]] = columns[field["name"]].to_pandas()  # keeps its order
        return data.schema.names, columns
    if is_frame(data):
        frame = as_narwhals(data)
        return frame.columns, frame.to_dict()
    if as_lazy(data) is not None:
        raise TypeError(
            f"This model needs the values in memory, and data is a lazy table. {HOW_TO_COLLECT}"
        )
    remedy = ""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        remedy = " Read the file first, with pandas.read_csv for example."
    raise TypeError(
        "data must be a pandas or polars DataFrame, an Arrow table or a dict of columns, not "
        f"{type(data).__name__}.{remedy}"
    )


def _misreading_hint(wanted: str, names: Sequence[object], cells: Sequence[object]) -> str:
    """Return advice on reading the file again, if its column names or first cells call for it."""
    if any(mark in str(name) for name in names for mark in _WRONG_ENCODING):
        return (
            " The names look garbled: read the file again with the right encoding=, such as "
            '"utf-8-sig" or "utf-16".'
        )
    # Spaces are common in column names, so they count only if there is a single column.
    separators = _SEPARATORS if len(names) == 1 else _SEPARATORS[:-1]
    if separator := _separator_around(wanted, names, separators):
        return (
            " One column name holds several headers, so the file was split at the wrong "
            f"character: read it again with sep={separator!r} (separator= in polars)."
        )
    separator = _separator_around(wanted, cells, separators)
    if separator or any(isinstance(cell, str) and cell.strip() == wanted for cell in cells):
        also = f", and sep={separator!r}" if separator else ""
        return (
            " That name is among the first rows of data, so the wrong line was read as the "
            f"header. If there is a title above it, read the file again with skiprows={also} "
            "(skip_rows= in polars and Arrow). If not, use header=0."
        )
    return ""


def duplicate_header_warnings(used: Iterable[object], names: Container[object]) -> list[Note]:
    """Warn about ``score.1`` beside ``score``, which is how pandas renames a repeated header."""
    return [
        Note(
            f"The data have both {quote(name)} and {quote(f'{name}.1')}, as when a file repeats a "
            "header. The first is used.",
            Severity.WARNING,
            "Check that it is the one you mean.",
        )
        for name in dict.fromkeys(used)
        if f"{name}.1" in names
    ]


def _separator_around(wanted: str, texts: Iterable[object], separators: Sequence[str]) -> str:
    for text in texts:
        for separator in separators if isinstance(text, str) else ():
            fields = [field.strip(" \"'") for field in str(text).split(separator)]
            if len(fields) > 1 and wanted in fields:
                return separator
    return ""
