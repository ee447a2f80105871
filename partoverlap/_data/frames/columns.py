"""One column, from any container, as a pandas Series that loses nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError


def library_of(container: object) -> str:
    """Name the package that an object comes from, without importing any."""
    return type(container).__module__.partition(".")[0]


def as_column(values: Any, name: str) -> pd.Series:
    """Wrap one-dimensional values; `name` is for messages. The result may share their memory."""
    if isinstance(values, pd.Series):
        return _plain(values)
    if library_of(values) == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if library_of(values) == "pyarrow" and hasattr(values, "type"):
        return _plain(pd.Series(pd.arrays.ArrowExtensionArray(values)))
    if isinstance(values, Iterator):
        values = list(values)
    is_sequence = hasattr(values, "__len__") and not isinstance(values, str | bytes | Mapping | Set)
    if not is_sequence or len(getattr(values, "shape", (0,))) != 1:
        shape = getattr(values, "shape", None)
        found = f"has shape {shape}" if shape else f"is of type {type(values).__name__}"
        raise DataError(f"{name} must be one column of values, but it {found}.")
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, pd.MultiIndex):
        values = values.to_flat_index()
    if isinstance(values, np.ndarray):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if hasattr(values, "dtype"):
        return _plain(pd.Series(values))
    # Left to guess, pandas would turn integers with a gap into floats, and round large ones.
    is_one_type = len(set(map(type, values))) == 1
    return _objects(values).infer_objects() if is_one_type else _objects(values)


def factorize(column: pd.Series, name: str) -> tuple[Array, pd.Index]:
    """Number the distinct values, with -1 for a gap. Categories keep their order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.array.categories
    values = column.array
    if isinstance(column.dtype, np.dtype) and column.dtype.kind not in "fmM":
        values = column.to_numpy()
    elif isinstance(values, pd.arrays.StringArray):  # which pandas would first search for gaps
        values = np.asarray(values)
    elif column.dtype.kind == "f":  # nullable floats can hold NaN beside NA
        values = column.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        raise DataError(
            f"{name} holds lists or other nested values. Put one plain value in each cell."
        ) from error
    return codes, pd.Index(distinct, dtype=distinct.dtype, tupleize_cols=False)


def recode(codes: Array, new_codes: Any) -> Array:
    """Replace each code by its entry in `new_codes`, keeping -1 for a gap."""
    return np.append(np.asarray(new_codes, dtype=np.int32), np.int32(-1)).take(codes)


def require_same_index(first: Any, second: Any, names: str, remedy: str) -> None:
    """Refuse to match two pandas objects by position when their labels disagree."""
    if not all(isinstance(each, pd.Series | pd.DataFrame) for each in (first, second)):
        return
    if not first.index.equals(second.index):
        raise DataError(
            f"{names} have different indexes, so it is unclear which rows belong together. "
            f"{remedy} If they are already in matching order, pass .to_numpy()."
        )


def _objects(values: Any) -> pd.Series:
    return pd.Series(list(values), dtype=object)


def _plain(column: pd.Series) -> pd.Series:
    """Undo the storage formats that the rest of the layer need not know about."""
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if not isinstance(dtype, pd.ArrowDtype):
        return column
    import pyarrow as pa

    kind = dtype.pyarrow_dtype
    if pa.types.is_dictionary(kind):
        values = pa.array(column.array)
        # An unordered dictionary lists its labels as the rows happened to bring them.
        return values.to_pandas() if kind.ordered else as_column(values.cast(kind.value_type), "")
    if pa.types.is_float16(kind):
        return pd.Series(pa.array(column.array).to_numpy(zero_copy_only=False))
    if dtype.kind in "biuf" or kind in (pa.string(), pa.large_string()):
        return column
    return _objects(pa.array(column.array).to_pylist())


def _from_polars(column: Any) -> pd.Series:
    """Convert without pyarrow, which `to_pandas` would need."""
    if str(column.dtype).startswith("Enum"):
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories=levels, ordered=True))
    is_native = column.dtype.is_integer() and "128" not in str(column.dtype)
    if column.dtype.is_float() or (is_native and not column.null_count()):
        return pd.Series(column.to_numpy())
    return _objects(column.to_list())
