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

from partoverlap._core.errors import DataError, quote
from partoverlap._data.frames.table import Table
from partoverlap._data.values.markers import AMBIGUOUS_IDS, MISSING_IDS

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
    return frame.select(columns)


def fetch(frame: Frame) -> pd.DataFrame:
    """Run a query with a small result, and convert that as an in-memory table would be."""
    try:
        result = frame.collect()
    except ImportError:  # the default container of SQL engines needs pyarrow
        result = frame.collect(backend="pandas")
    table = Table(result.to_native())
    columns = {name: table.column(name).reset_index(drop=True) for name in table.names}
    for name, dtype in frame.collect_schema().items():
        if isinstance(dtype, nw.Enum):  # Arrow does not keep the order of DuckDB's ENUM
            labels = columns[name].astype(object)
            columns[name] = labels.astype(pd.CategoricalDtype(dtype.categories, ordered=True))
    return pd.DataFrame(columns)


def lookup(name: str, keys: Sequence[Any], numbers: Sequence[float]) -> nw.Expr:
    """Replace each key in a column by its number, and anything else by null."""
    result: Any = None
    groups: dict[float, list[Any]] = {}
    for key, number in dict(zip(keys, numbers, strict=True)).items():
        groups.setdefault(float(number), []).append(key)
    for number, members in groups.items():
        matches = reduce(operator.or_, (nw.col(name) == nw.lit(key) for key in members))
        then = nw.when(matches).then(nw.lit(number))
        result = then if result is None else then.otherwise(result)
    return result


def is_missing_id(frame: Frame, names: Sequence[str], id_match: str | None) -> nw.Expr:
    """Check whether any part of an id is null, blank or a marker such as "NULL"."""
    schema = frame.collect_schema()
    conditions = []
    for name in names:
        is_missing = nw.col(name).is_null()
        if schema[name] in (nw.String, nw.Categorical, nw.Enum):
            text = nw.col(name).cast(nw.String).fill_null("").str.strip_chars()
            markers = [""] if id_match == "exact" else ["", *sorted(MISSING_IDS)]
            is_marker = text.str.to_lowercase().is_in(markers)
            is_missing = is_missing | (is_marker & ~text.is_in(sorted(AMBIGUOUS_IDS)))
        conditions.append(is_missing)
    return reduce(operator.or_, conditions)
