"""Select the columns of a lazy table, and build the expressions that recode and screen them.

Labels reach the engine only as literals of narwhals expressions, never as SQL text.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import pandas as pd

from partoverlap._core.errors import DataError, Note, format_list, quote
from partoverlap._data.frames.table import Table
from partoverlap._data.values.markers import (
    ID_MARKERS,
    MISSING_STRINGS,
    ambiguous_id_notes,
    is_missing_id,
    summary_row_warnings,
)
from partoverlap._data.values.spelling import as_text, label_key

Frame: TypeAlias = nw.LazyFrame[Any]
_BLANKS = " \t\r\n\xa0\u200b\u3000\ufeff"


def column_names(frame: Frame) -> list[Any]:
    """List the names of the columns, with the repeats that a schema would hide."""
    is_duckdb = frame.implementation.is_duckdb()
    return frame.to_native().columns if is_duckdb else frame.collect_schema().names()


def select_columns(frame: Frame, names: Mapping[str, Any]) -> Frame:
    """Select columns under new names, so that none of the user's can clash with later ones."""
    schema, columns = frame.collect_schema(), []
    # By position: polars reads a name such as "^x$" as a pattern, and DuckDB ignores its case.
    positions = list(map(column_names(frame).index, names.values()))
    if frame.implementation.is_duckdb():
        # Any other collation would make different ids or labels equal.
        fields = (
            f"#{position + 1} {'COLLATE C' if schema[name] == nw.String else ''} AS c{index}"
            for index, (position, name) in enumerate(zip(positions, names.values(), strict=True))
        )
        frame = nw.from_native(frame.to_native().project(", ".join(fields)))
        positions = list(range(len(names)))
    for position, (alias, name) in zip(positions, names.items(), strict=True):
        column, dtype = nw.nth(position), schema[name]
        if dtype.is_nested():
            raise DataError(
                f"{quote(name)} holds lists or other nested values. Put one plain value in each "
                "cell."
            )
        columns.append((column.fill_nan(None) if dtype.is_float() else column).alias(alias))
    try:
        return frame.select(columns)
    except Exception as error:  # each engine has its own type for an unknown column
        if odd := [name for name in names.values() if {".", '"'} & set(str(name))]:
            raise DataError(
                f"This engine cannot select {format_list(odd)}, because of the dot or the double "
                "quote in the name. Rename the column first."
            ) from error
        raise


def fetch(frame: Frame) -> pd.DataFrame:
    """Run a query with a small result, and convert that as an in-memory table would be."""
    schema = frame.collect_schema()
    try:  # Arrow returns DuckDB's durations as tuples
        result = frame.collect(backend="pandas" if nw.Duration in schema.dtypes() else None)
    except ImportError:  # the default container of SQL engines needs pyarrow
        result = frame.collect(backend="pandas")
    table = Table(result.to_native())
    columns = {name: table.column(name).reset_index(drop=True) for name in table.names}
    for name, dtype in schema.items():
        # Arrow loses the order of DuckDB's ENUM, and Dask's schema may not know the categories.
        if isinstance(dtype, nw.Enum) and columns[name].dtype != "category":
            labels = columns[name].astype(object)
            columns[name] = labels.astype(pd.CategoricalDtype(dtype.categories, ordered=True))
    return pd.DataFrame(columns)


def fetch_head(frame: Frame, n_rows: int) -> pd.DataFrame:
    """Fetch the first rows of the columns that hold plain values."""
    plain = [name for name, dtype in frame.collect_schema().items() if not dtype.is_nested()]
    names = {f"column{index}": name for index, name in enumerate(plain)}
    return fetch(select_columns(frame, names).head(n_rows)).rename(columns=names)


def as_numbers(name: str) -> nw.Expr:
    """Convert a column of text to floats, with null for a blank."""
    text = nw.col(name).str.strip_chars(_BLANKS)
    return nw.when(~text.is_in(MISSING_STRINGS)).then(text).cast(nw.Float64).fill_nan(None)


def lookup(name: str, keys: Sequence[Any], numbers: Sequence[float]) -> nw.Expr:
    """Replace each key in a column by its number, and anything else by null."""
    groups: dict[float, list[Any]] = {}
    for key, number in dict(zip(keys, numbers, strict=True)).items():
        groups.setdefault(float(number), []).append(key)
    cases = (nw.when(_equals_any(name, each)).then(nw.lit(x)) for x, each in groups.items())
    return nw.coalesce(cases)


def _equals_any(name: str, keys: Sequence[Any]) -> nw.Expr:
    """Compare a column with each of a few keys. Unlike `is_in`, this works for dates and bytes."""
    if isinstance(keys[0], pd.Interval):  # Dask cannot make a literal of one
        return nw.col(name).is_in(keys)
    return reduce(operator.or_, (nw.col(name) == nw.lit(key) for key in keys))


def indicator(condition: nw.Expr) -> nw.Expr:
    """Convert a condition to 0 or 1."""
    return condition.cast(nw.Float64)


def fetch_totals(frame: Frame, **terms: nw.Expr) -> pd.Series:
    """Sum each term over the rows."""
    return fetch(frame.select(**terms).select(nw.all().sum())).astype(float).fillna(0.0).iloc[0]


def has_text(dtype: Any) -> bool:
    """Check whether a column's type can hold a marker."""
    return dtype in (nw.String, nw.Categorical, nw.Enum, nw.Binary)


def as_comparable(frame: Frame, key: str) -> nw.Expr:
    """Return a column of text as strings, or as bytes if it has them."""
    is_binary = frame.collect_schema()[key] == nw.Binary
    return nw.col(key) if is_binary else nw.col(key).cast(nw.String)


def possible_markers(frame: Frame, key: str, header: str) -> nw.Expr:
    """Keep the ids that may mark a missing id, a total or a header; set the others to null."""
    column, markers = as_comparable(frame, key), sorted({"", *ID_MARKERS, header})
    if frame.collect_schema()[key] == nw.Binary:  # it need not be valid text
        forms = {case(x).encode() for x in markers for case in (str, str.upper, str.title)}
        return nw.when(column.is_in(sorted(forms))).then(column)
    text = column.fill_null("")
    is_marker = (
        text.str.strip_chars(f"{_BLANKS}:").str.to_lowercase().is_in([*map(str.lower, markers)])
    )
    return nw.when(is_marker | text.str.contains("ImportId", literal=True)).then(column)


def missing_among(markers: pd.Series, id_match: str | None) -> list[Any]:
    """Return the markers that stand for a missing id."""
    keys = {each: label_key(each) for each in markers.dropna()}
    is_exact = id_match == "exact"
    return [x for x, key in keys.items() if key is None or (not is_exact and is_missing_id(key))]


def marker_notes(markers: pd.Series, frame: Frame, key: str) -> tuple[Note, ...]:
    """Point out the ids, such as "NA" and "Total", that are kept but may not be units."""

    def sample() -> Iterator[Any]:  # a generator, so that the query runs only if it is needed
        yield from map(as_text, fetch(frame.select(key).drop_nulls().head(100))[key])

    ids = dict.fromkeys(map(label_key, markers.dropna()))
    return ambiguous_id_notes(ids) + summary_row_warnings(ids, sample())


def levels_by_id(frame: Frame, ids: Sequence[str], key: str) -> Frame:
    """Find for each id whether a numeric column ``varies``, and count its values and its rows."""
    level = nw.col(key)
    groups = frame.filter(~nw.col("no_id")).group_by(ids)
    units = groups.agg(low=level.min(), high=level.max(), n_values=level.count(), n_rows=nw.len())
    return units.with_columns(varies=(nw.col("n_values") > 1) & (nw.col("low") != nw.col("high")))


def example_ids(units: Frame, ids: Sequence[str]) -> list[Any]:
    """Fetch the first few ids, for a message."""
    rows = fetch(units.select(ids).sort(ids).head(5)).itertuples(index=False, name=None)
    return [tuple(map(as_text, row)) if len(row) > 1 else as_text(row[0]) for row in rows]
