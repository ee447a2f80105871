"""Convert one column of any supported container to a pandas Series, without loss."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.io.stata import StataMissingValue

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, ignore_warnings

_FEW_ROWS = 200  # for fewer strings, a dict is faster than pandas and Arrow
# Some versions of pandas compare strings only up to their first NUL.
_STOPS_AT_NUL = len(pd.factorize(np.array(["\0a", "\0b"], dtype=object))[1]) == 1


def is_arrow(value: object, *class_names: str) -> bool:
    """Check for an instance of the named pyarrow classes, without importing pyarrow."""
    pyarrow = sys.modules.get("pyarrow")
    return pyarrow is not None and any(isinstance(value, getattr(pyarrow, x)) for x in class_names)


def as_narwhals(value: Any) -> Any:
    """Wrap an in-memory data frame or series of any library; return None for anything else."""
    wrapped = _wrap(value)
    return None if hasattr(wrapped, "collect") else wrapped


def as_lazy(value: Any) -> Any:
    """Wrap a lazy table, such as a DuckDB relation; return None for anything else."""
    if isinstance(value, pd.DataFrame | Mapping) or is_arrow(value, "Table", "RecordBatch"):
        return None
    wrapped = _wrap(value)
    return wrapped if hasattr(wrapped, "collect") else None


def _wrap(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple | str | float | int) or callable(value):
        return None  # spares the import
    import narwhals.stable.v2 as nw

    with ignore_warnings(FutureWarning):  # narwhals announces a separate package for Dask
        wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.Series | nw.LazyFrame) else None


def as_column(values: Any, name: str) -> pd.Series:
    """Convert one-dimensional values to a Series, which may share their memory."""
    if isinstance(values, pd.Series):
        return _plain(values)
    if is_arrow(values, "Array", "ChunkedArray"):
        return _plain(pd.Series(pd.arrays.ArrowExtensionArray(values)))
    if isinstance(values, Iterator):
        values = list(values)
    is_sequence = hasattr(values, "__len__") and not isinstance(values, str | bytes | Mapping | Set)
    if not is_sequence or len(getattr(values, "shape", (0,))) != 1:
        shape = getattr(values, "shape", None)
        found = f"has shape {shape}" if shape else f"is of type {type(values).__name__}"
        raise DataError(f"{name} must be one column of values, but it {found}.")
    if not isinstance(values, pd.Index | ExtensionArray) and as_narwhals(values) is not None:
        return _from_narwhals(as_narwhals(values))
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, pd.MultiIndex):
        values = values.to_flat_index()
    if isinstance(values, np.ndarray):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if hasattr(values, "dtype"):
        return _plain(pd.Series(values))
    # pandas would convert integers with missing values to floats, rounding the large ones.
    is_one_type = len(set(map(type, values))) == 1
    return _objects(values).infer_objects() if is_one_type else _objects(values)


def factorize(column: pd.Series, name: str) -> tuple[Array, pd.Index]:
    """Encode values as integers, with -1 for missing. Categories keep their order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.array.categories
    values = column.array
    if isinstance(column.dtype, pd.StringDtype) and len(values) < _FEW_ROWS:
        seen: dict[str, int] = {}
        texts = np.asarray(values).tolist()
        found = [seen.setdefault(x, len(seen)) if isinstance(x, str) else -1 for x in texts]
        labels = pd.Index(np.array([*seen], dtype=object), dtype=np.dtype(object), copy=False)
        return np.array(found, dtype=np.intp), labels
    if isinstance(column.dtype, np.dtype) and column.dtype.kind not in "fmM":
        values = column.to_numpy()
    elif isinstance(values, pd.arrays.StringArray):  # skips pandas' scan for missing values
        values = np.asarray(values)
    try:
        if values.dtype == object and _STOPS_AT_NUL:  # a float avoids its table of C strings
            codes, distinct = pd.factorize(np.append(values, np.nan))
            codes = codes[:-1]
        else:
            codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        is_missing = np.array([isinstance(value, StataMissingValue) for value in values])
        if is_missing.any():
            return factorize(column.mask(is_missing), name)
        raise DataError(
            f"{name} holds lists or other nested values. Put one plain value in each cell."
        ) from error
    return codes, pd.Index(distinct, dtype=distinct.dtype, tupleize_cols=False)


def recode(codes: Array, new_codes: Any) -> Array:
    """Replace each code by its entry in `new_codes`, keeping -1 for missing."""
    return np.concatenate([new_codes, [-1]], dtype=np.int32, casting="unsafe").take(codes)


def require_same_index(first: Any, second: Any, names: str, remedy: str) -> None:
    """Raise if two pandas objects that are matched by position have different indexes."""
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
    """Convert sparse and uncommon Arrow types to ordinary pandas types."""
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if dtype.kind == "f" and not isinstance(dtype, np.dtype):  # it can hold NaN beside NA
        return pd.Series(column.to_numpy(dtype.numpy_dtype, na_value=np.nan), column.index)
    if not isinstance(dtype, pd.ArrowDtype):
        return column
    import pyarrow as pa

    kind = dtype.pyarrow_dtype
    if pa.types.is_dictionary(kind):
        return _from_dictionary(pa.array(column.array))
    if dtype.kind in "biu" or kind in (pa.string(), pa.large_string()):
        return column
    return _objects(pa.array(column.array).to_pylist())


def _from_dictionary(values: Any) -> pd.Series:
    """Decode an Arrow dictionary. If unordered, its order follows the rows, and is discarded."""
    import pyarrow as pa

    chunks = getattr(values, "chunks", [values])
    # Arrow cannot take from views of strings or bytes.
    kind = str(values.type.value_type)
    plain = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(kind)
    plain = plain or values.type.value_type
    decoded = [chunk.dictionary.cast(plain).take(chunk.indices) for chunk in chunks]
    column = as_column(pa.chunked_array(decoded, plain), "")
    if not values.type.ordered:
        return column
    labels = pd.Index([x for chunk in chunks for x in chunk.dictionary.to_pylist()], dtype=object)
    return column.astype(object).astype(pd.CategoricalDtype(labels.dropna().unique(), True))


def _from_narwhals(series: Any) -> pd.Series:
    """Convert without `to_pandas`, which requires pyarrow."""
    import narwhals.stable.v2 as nw

    if series.implementation.is_pandas_like():
        return _plain(series.to_pandas())
    dtype = series.dtype
    if dtype == nw.Enum:
        return pd.Series(pd.Categorical(series.to_list(), dtype.categories, ordered=True))
    fits_numpy = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if dtype.is_float() or (fits_numpy and not series.null_count()):
        return pd.Series(series.to_numpy())
    return _objects(series.to_list())
