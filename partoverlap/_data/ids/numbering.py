"""Number the ids of one column, cleaning each distinct id at most once."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, quote
from partoverlap._data.frames.columns import factorize, recode
from partoverlap._data.ids.packed_text import factorize_long_text
from partoverlap._data.ids.screening import AMBIGUOUS_IDS, doubtful_ids, marks_a_gap, tidied
from partoverlap._data.ids.units import Units
from partoverlap._data.values.spelling import (
    clean_text,
    first_with_key,
    label_keys,
    loose_key,
    show_clashes,
)

# Integer ids serve as their own codes if that leaves no more than this many for each row.
_SPARSEST = 2


def number_ids(column: pd.Series, name: str, id_match: str | None) -> tuple[Units, Array]:
    """Number one column's ids; also map the codes to those of their near matches, if any."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and len(column):
        numbers = column.to_numpy()
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < _SPARSEST * len(numbers) and high < 2**63 - 1:
            codes = np.subtract(numbers, low, dtype=np.int64, casting="unsafe")
            return Units(codes, high - low + 1, pd.RangeIndex(low, high + 1)), None
    codes, distinct = factorize_long_text(column) or factorize(column, quote(name))
    _refuse_inexact(distinct, column.dtype, name)
    units = Units(codes, len(distinct), distinct)
    if distinct.dtype.kind in "biufmM":
        return units, _first_when_rounded(distinct) if distinct.dtype.kind == "f" else None
    ids = distinct.to_numpy(dtype=object)
    doubtful = doubtful_ids(ids)
    return _cleaned(units, ids, doubtful, name, id_match) if len(doubtful) else (units, None)


def _cleaned(
    units: Units, ids: Array, doubtful: Array, name: str, id_match: str | None
) -> tuple[Units, Array]:
    """Join the spellings of one id, and find the near matches, among the doubtful ids."""
    tidy, doubtful = _first_when_tidied(ids, doubtful)
    keys = label_keys(ids[doubtful].tolist())
    if id_match != "exact":
        keys = [None if marks_a_gap(key) else key for key in keys]
    first = _first_among(doubtful, keys, len(ids))
    units = _merged(units, first[tidy], name)
    if id_match == "exact":
        return units, None
    if marks := sorted(AMBIGUOUS_IDS.intersection(keys)):
        note = Note(f"{format_list(marks)} is taken as a real id. Blank it if it marks a gap.")
        units = replace(units, notes=(*units.notes, note))
    loose = _first_among(doubtful, [loose_key(key) for key in keys], len(ids))
    # Among ids of one length, such as hexadecimal codes, a zero is never padding.
    if (loose != first).any() and _have_one_length(keys, np.delete(ids, doubtful)):
        loose = _first_among(doubtful, [loose_key(key, False) for key in keys], len(ids))
    is_doubtful = np.zeros(len(ids), dtype=bool)
    is_doubtful[doubtful] = True
    return replace(units, is_doubtful=is_doubtful), loose if (loose != first).any() else None


def _first_when_tidied(ids: Array, doubtful: Array) -> tuple[Array, Array]:
    """Join the ids that cleaning in bulk brings together, and give those still in doubt."""
    first = np.arange(len(ids))
    if (texts := tidied(ids[doubtful])) is None:
        return first, doubtful
    column = pd.Series(texts, dtype=object)
    codes, _ = factorize_long_text(column) or pd.factorize(column)
    earliest = doubtful[np.unique(codes, return_index=True)[1]]
    first[doubtful] = earliest[codes]
    return first, earliest[doubtful_ids(ids[earliest])]


def _first_when_rounded(ids: pd.Index) -> Array:
    """Match ids such as 101.1 with what arithmetic, or storage in 32 bits, has made of them."""
    values = ids.to_numpy(dtype=float, copy=True)
    fractions = np.flatnonzero(values != np.floor(values))
    if not len(fractions):
        return None
    narrow = values[fractions].astype(np.float32)
    rounded = np.char.mod("%.15g", values[fractions]).astype(float)
    values[fractions] = np.where(
        narrow == values[fractions], narrow.astype(str).astype(float), rounded
    )
    _, earliest, codes = np.unique(values, return_index=True, return_inverse=True)
    return earliest[codes] if len(earliest) < len(values) else None


def _first_among(positions: Array, keys: Sequence[Hashable], n_ids: int) -> Array:
    """Map the ids at `positions` to the first with the same key, and the others to themselves."""
    first = np.arange(n_ids)
    first[positions] = recode(first_with_key(keys), positions)
    return first


def _have_one_length(keys: Sequence[Hashable], other_ids: Array) -> bool:
    lengths = {len(key) for key in keys if isinstance(key, str)}
    odd = (clean_text(text) for text in other_ids if len(text) not in lengths)
    return len(lengths) == 1 and all(len(text) in lengths for text in odd if text)


def _merged(units: Units, first: Array, name: str) -> Units:
    """Give each id the code of its first spelling, and note what that joins."""
    later = np.flatnonzero((first >= 0) & (first != np.arange(len(first))))
    if not len(later) and first.min() >= 0:
        return units
    shown = format_list(later, show=lambda code: show_clashes([units.labels[[first[code], code]]]))
    note = Note(
        f"Ids in {name} were cleaned of white space, invisible characters or differences of "
        f"type, so that these match: {shown}."
    )
    return replace(units, codes=recode(units.codes, first), notes=(note,) * bool(len(later)))


def _refuse_inexact(distinct: pd.Index, dtype: Any, name: str) -> None:
    if distinct.dtype.kind == "f":
        stored = dtype if dtype.kind == "f" else distinct.dtype  # they differ for a categorical
        large = distinct[np.abs(distinct) >= _exact_below(getattr(stored, "numpy_dtype", stored))]
    elif distinct.dtype == object and distinct.inferred_type != "string":
        floats = (x for x in distinct if isinstance(x, float | np.floating))
        large = [x for x in floats if abs(float(x)) >= _exact_below(type(x))]
    else:
        return
    if len(large):
        raise DataError(
            f"The ids in {quote(name)} are floats too large to be exact, so different units may "
            f"have been rounded to one id: {format_list(large)}. Read the column as text or as "
            f'integers, with dtype={{{quote(name)}: "string"}} for example.'
        )


def _exact_below(float_type: Any) -> float:
    return 2.0 ** (min(np.finfo(float_type).nmant, 52) + 1)
