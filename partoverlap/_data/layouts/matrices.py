"""Read many outcomes from wide data: two matrices, or pairs of columns of one table."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_pair
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, format_list, quote
from partoverlap._data.frames.columns import as_column, is_arrow, require_same_index
from partoverlap._data.frames.table import Table, is_frame, open_table
from partoverlap._data.layouts.calls import from_wide_call
from partoverlap._data.layouts.many import Studies, split_batch
from partoverlap._data.layouts.wide import code_together, contrast_of, summary_row_notes
from partoverlap._data.values.floats import restore_floats, storage_error
from partoverlap._data.values.outcomes import Coder, Outcome, code_numbers, require_finite

_STORED_INDEX = re.compile(r"__index_level_[0-9]+__")


def read_matrices(X1: Any, X2: Any, coder: Coder, labels: Any) -> Studies:
    """Read two matrices of units by outcomes."""
    (first, index1), (second, index2) = as_frame(X1, "X1"), as_frame(X2, "X2")
    labelled = [frame.columns for frame, X in ((first, X1), (second, X2)) if has_names(X)]
    if len(labelled) == 2 and not first.columns.equals(second.columns):
        raise _different_columns_error(first.columns, second.columns)
    remedy = "Align them, as pandas frames, with X1, X2 = X1.align(X2, axis=0)."
    require_same_index(index1, index2, "X1 and X2", remedy)
    if first.shape != second.shape or first.empty:
        raise DataError(
            "X1 and X2 must have the same shape, units by outcomes, with NaN where a unit has no "
            f"value, and must not be empty. They are {first.shape} and {second.shape}."
        )
    outcomes = (labelled[0] if labelled else first.columns).to_flat_index()
    if outcomes.has_duplicates:
        raise DataError(
            f"Column names are repeated: {format_list(outcomes[outcomes.duplicated()].unique())}. "
            "Rename them so that each is unique."
        )
    x1, x2, details, tolerance = _code_matrices(first, second, outcomes, coder)
    batches = list(split_batch(np.arange(len(outcomes)), x1, x2, tolerance))
    notes = summary_row_notes(getattr(index1, "index", None), x1[0], x2[0])
    groups = pd.DataFrame(index=[0])
    return Studies(batches, outcomes, groups, [contrast_of(labels)], details, notes)


def read_column_pairs(data: Any, outcomes: Any, coder: Coder, labels: Any) -> Studies:
    """Read the two columns of each outcome from a table with one row for each unit."""
    example = '{"stress": ("stress_post", "stress_pre")}'
    if not isinstance(outcomes, Mapping) or not outcomes:
        raise TypeError(f"outcomes must map each outcome to its two columns, as in {example}.")
    table = open_table(data)
    pairs = {name: check_pair(f"The columns of {quote(name)}", x) for name, x in outcomes.items()}
    if same := [first for first, second in pairs.values() if first == second]:
        raise ValueError(
            f"An outcome needs two different columns, but {quote(same[0])} is named twice."
        )
    first, second = (
        pd.DataFrame({i: table.column(x).array for i, x in enumerate(side)}, table.index).set_axis(
            pd.Index(list(pairs), tupleize_cols=False), axis=1
        )
        for side in zip(*pairs.values(), strict=True)
    )
    levels = {_levels(*map(str, pair)) for pair in pairs.values()}
    if labels is None and len(levels) == 1:
        labels = levels.pop()
    return read_matrices(first, second, coder, labels)


def _levels(first: str, second: str) -> tuple[str, str]:
    """Return the words in which two column names differ, such as post and pre."""
    one, other = (re.split(r"[_. ]", name) for name in (first, second))
    only_one, only_other = [x for x in one if x not in other], [x for x in other if x not in one]
    return (
        (" ".join(only_one), " ".join(only_other)) if only_one and only_other else (first, second)
    )


def _different_columns_error(first: pd.Index, second: pd.Index) -> DataError:
    odd = first.symmetric_difference(second, sort=False)
    found, remedy = (
        f"only one has {format_list(odd)}",
        ("Keep those that they share, with X1, X2 = X1.align(X2, join='inner', axis=1) in pandas."),
    )
    if not len(odd):
        found, remedy = "their order differs", "Use X2[list(X1.columns)]."
    elif not len(first.intersection(second)) and len(first) and len(second):
        remedy = f"If they come from one table, pair them with {from_wide_call(first, second)}."
    return DataError(f"X1 and X2 must have the same columns, but {found}. {remedy}")


def has_names(matrix: Any) -> bool:
    """Check whether the columns of a matrix have names."""
    return isinstance(matrix, Mapping) or is_frame(matrix)


def as_frame(matrix: Any, name: str) -> tuple[pd.DataFrame, Any]:
    """Convert a matrix, and return a pandas object with the user's index if there is one."""
    if isinstance(matrix, pd.DataFrame):
        return matrix, matrix
    if has_names(matrix):
        table = Table(matrix)
        frame = pd.DataFrame({key: table.column(key).array for key in table.names})
        if isinstance(matrix, Mapping):
            return frame, next((x for x in matrix.values() if isinstance(x, pd.Series)), None)
        # Arrow and Parquet store a pandas index as columns.
        metadata = (
            matrix.schema.pandas_metadata if is_arrow(matrix, "Table", "RecordBatch") else None
        )
        stored = (metadata or {}).get("index_columns", [])
        index = [x for x in table.names if x in stored or _STORED_INDEX.fullmatch(str(x))]
        frame = frame.set_index(index) if index else frame
        return frame, frame if index else None
    try:
        n_dimensions = np.ndim(matrix)
    except ValueError:
        raise DataError(
            f"The rows of {name} differ in length. Put NaN where a unit has no value."
        ) from None
    if n_dimensions != 2:
        raise DataError(
            f"{name} must be a matrix of units by outcomes, but it has {n_dimensions} "
            "dimensions. For one outcome, use PartOverTTest or another single model."
        )
    return pd.DataFrame(matrix, copy=False), None


def _code_matrices(
    first: pd.DataFrame, second: pd.DataFrame, outcomes: pd.Index, coder: Coder
) -> tuple[Array, Array, dict[Hashable, Outcome], Array]:
    """Convert both matrices to floats of shape (outcomes, units), with their rounding errors."""
    if coder is code_numbers and _is_numeric(first) and _is_numeric(second):
        x1, x2 = (restore_floats(x.to_numpy(float, na_value=np.nan).T) for x in (first, second))
        for matrix in (x1, x2):
            if np.isinf(matrix).any():
                index = np.isinf(matrix).any(axis=1).argmax()
                require_finite(matrix[index], str(outcomes[index]))
        errors = [storage_error(x, frame.iloc[0].dtype) for x, frame in ((x1, first), (x2, second))]
        return x1, x2, {}, np.maximum(*errors)
    rows, details, tolerance = [], {}, []
    for name, (_, a), (_, b) in zip(outcomes, first.items(), second.items(), strict=True):
        values, outcome = code_together([as_column(a, "X1"), as_column(b, "X2")], str(name), coder)
        rows.append(values)
        tolerance.append(outcome.tolerance)
        if outcome.has_details:
            details[name] = outcome.without_values()
    both: Array = np.array(rows)
    return both[:, 0], both[:, 1], details, np.array(tolerance)


def _is_numeric(frame: pd.DataFrame) -> bool:
    # A row has the common type of all columns, and is faster to check than each column.
    return frame.iloc[0].dtype.kind in "biuf"
