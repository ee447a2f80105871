"""Select the columns of a lazy table, and build the expressions that recode them.

Labels reach the engine only as literals of narwhals expressions, never as SQL text.
"""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import pandas as pd

from partoverlap._core.errors import DataError, format_list, quote
from partoverlap._data.frames.table import Table

Frame: TypeAlias = nw.LazyFrame[Any]


def select_columns(frame: Frame, names: Mapping[str, Any]) -> Frame:
    """Select columns under new names, so that none of the user's can clash with later ones."""
    schema = frame.collect_schema()
    columns = []
    for alias, name in names.items():
        # By position, because polars would read a name such as "^x$" as a pattern.
        column, dtype = nw.nth(list(schema).index(name)), schema[name]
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


def lookup(name: str, keys: Sequence[Any], numbers: Sequence[float]) -> nw.Expr:
    """Replace each key in a column by its number, and anything else by null."""
    groups: dict[float, list[Any]] = {}
    for key, number in dict(zip(keys, numbers, strict=True)).items():
        groups.setdefault(float(number), []).append(key)
    cases = (nw.when(equals_any(name, each)).then(nw.lit(x)) for x, each in groups.items())
    return nw.coalesce(cases)


def equals_any(name: str, keys: Sequence[Any]) -> nw.Expr:
    """Compare a column with each of a few keys. Unlike `is_in`, this works for every type."""
    return reduce(operator.or_, (nw.col(name) == nw.lit(key) for key in keys))


def indicator(condition: nw.Expr) -> nw.Expr:
    """Convert a condition to 0 or 1."""
    return condition.cast(nw.Float64)


def fetch_totals(frame: Frame, **terms: nw.Expr) -> pd.Series:
    """Sum each term over the rows."""
    return fetch(frame.select(**terms).select(nw.all().sum())).astype(float).fillna(0.0).iloc[0]
