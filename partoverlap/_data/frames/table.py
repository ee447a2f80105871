"""Read named columns from a pandas or polars frame, an Arrow table or a dict."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, format_list, quote, suggestion
from partoverlap._data.frames.columns import as_column, library_of, require_same_index
from partoverlap._data.frames.misread import misreading_hint

_ROWS_TO_INSPECT = 30


class Table:
    """Some rows of the user's table. A column is converted only when it is asked for."""

    def __init__(self, data: Any, rows: Array = None) -> None:
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        self._data, self._rows = data, rows
        self.columns = _column_names(data)
        levels = data.index.names if isinstance(data, pd.DataFrame) else []
        self.names = self.columns + [name for name in levels if name is not None]
        self._known = set(self.names)
        self._anchor: tuple[Hashable, Any] | None = None  # the first column read from a dict

    def __contains__(self, name: object) -> bool:
        return isinstance(name, Hashable) and name in self._known

    @property
    def source_rows(self) -> int:
        """The number of rows in the user's table."""
        if not isinstance(self._data, Mapping):
            return len(self._data)
        sized = (x for x in self._data.values() if isinstance(x, Sized) and not isinstance(x, str))
        return len(self._anchor[1] if self._anchor else next(sized, ()))

    def column(self, name: Hashable) -> pd.Series:
        """Give one column, or one level of a pandas index."""
        if name not in self:
            raise self.unknown_column(name)
        if (self.columns.count(name) or self.names.count(name)) > 1:
            raise DataError(
                f"The column name {quote(name)} is repeated, so it is unclear which column is "
                "meant. Rename or drop all but one."
            )
        values = self._source(name)
        if isinstance(self._data, Mapping):
            self._check_against_anchor(name, values)
        return self._selected(as_column(values, f"Column {quote(name)}"))

    def aligned(self, values: Any, name: str) -> pd.Series:
        """Take values that the user gave apart from the table, one for each of its rows."""
        column = as_column(values, name)
        if len(column) != self.source_rows:
            raise DataError(
                f"{name} has {len(column):,} values for {self.source_rows:,} rows of data. "
                "Give one value for each row."
            )
        remedy = "Align them with .reindex(data.index)."
        require_same_index(values, self._data, f"{name} and the data", remedy)
        return self._selected(column)

    def where(self, mask: Array) -> Table:
        """Keep the rows at which `mask` is true."""
        rows = np.flatnonzero(mask)
        table = Table(self._data, rows if self._rows is None else self._rows[rows])
        table._anchor = self._anchor
        return table

    def subset(self, subset: Any) -> Table:
        """Apply statsmodels' ``subset=``: a flag for each row, or labels of the index."""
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
        """Explain why a name is not in the table."""
        hint = misreading_hint(str(name), self.names, self._first_cells())
        close = "" if hint else suggestion(name, self.names)
        return DataError(
            f"The data have no column {quote(name)}.{close} "
            f"Their columns are {format_list(self.names)}.{hint}"
        )

    def _source(self, name: Hashable) -> Any:
        if name not in self.columns:
            return self._data.index.get_level_values(name)
        values = self._data[name]
        return values.to_pandas() if _was_categorical(self._data, name) else values

    def _selected(self, column: pd.Series) -> pd.Series:
        return column if self._rows is None else column.take(self._rows)

    def _check_against_anchor(self, name: Hashable, values: Any) -> None:
        """Check what a frame guarantees and a dict does not."""
        length = len(as_column(values, f"Column {quote(name)}"))
        self._anchor = self._anchor or (name, values)
        names = f"Columns {quote(self._anchor[0])} and {quote(name)}"
        if length != len(self._anchor[1]):
            raise DataError(
                f"{names} differ in length: {len(self._anchor[1]):,} and {length:,}. "
                "Give each column one value for each row."
            )
        require_same_index(
            self._anchor[1], values, names, "Align them with pandas.DataFrame(data)."
        )

    def _labelled_rows(self, labels: pd.Series) -> Array:
        n_rows = self.source_rows
        if len(labels) == n_rows > 2 and labels.isin([0, 1]).all():
            raise DataError(
                "subset holds only 0 and 1, which would be read as two row labels. "
                "Pass booleans, with .astype(bool)."
            )
        index = self._data.index if isinstance(self._data, pd.DataFrame) else pd.RangeIndex(n_rows)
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
        """Give the top of the table, where a header that was taken for data would be."""
        if isinstance(self._data, Mapping):
            return []
        if not isinstance(self._data, pd.DataFrame):
            top = self._data.slice(0, _ROWS_TO_INSPECT)
            columns = top.columns if library_of(top) == "pyarrow" else top.get_columns()
            return [cell for column in columns[:1000] for cell in as_column(column, "A column")]
        top = self._data.iloc[:_ROWS_TO_INSPECT, :1000]
        labels = [top.index.get_level_values(level) for level in range(top.index.nlevels)]
        return [cell for values in (*labels, *top.to_numpy(dtype=object)) for cell in values]


def open_table(data: Any, subset: Any = None) -> Table:
    """Wrap the user's data, cut down to `subset`."""
    table = Table(data)
    if not table.names or not table.source_rows:
        raise DataError(
            "The table is empty: it has no rows or no columns. Check the file, and any filter "
            "that was applied to it."
        )
    return table if subset is None else table.subset(subset)


def _was_categorical(data: Any, name: Hashable) -> bool:
    """Tell whether an Arrow dictionary came from pandas, where its order was chosen."""
    if library_of(data) != "pyarrow":
        return False
    described = (data.schema.pandas_metadata or {}).get("columns", [])
    return any((each["name"], each["pandas_type"]) == (name, "categorical") for each in described)


def _column_names(data: Any) -> list[Any]:
    if isinstance(data, pd.DataFrame):
        return data.columns.tolist()
    if isinstance(data, Mapping):
        return list(data)
    if library_of(data) == "pyarrow" and hasattr(data, "num_rows"):
        return data.schema.names
    if library_of(data) == "polars" and hasattr(data, "get_column"):
        return data.columns
    remedy = " Call .collect() on it first." if hasattr(data, "collect") else ""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        remedy = " Read the file first, with pandas.read_csv for example."
    raise TypeError(
        "data must be a pandas or polars DataFrame, an Arrow table or a dict of columns, not "
        f"{type(data).__name__}.{remedy}"
    )
