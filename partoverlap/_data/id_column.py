"""Number the ids of one column, cleaning each distinct id at most once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, listing, quote
from partoverlap._core.moments import Array
from partoverlap._core.study import Note
from partoverlap._data.columns import factorize, recode
from partoverlap._data.labels import first_with_key, label_keys, loose_key, show_clashes
from partoverlap._data.long_text import factorize_long_text
from partoverlap._data.screen import DOUBTFUL_TEXTS, MISSING_TEXTS, needs_no_cleaning
from partoverlap._data.units import Units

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
    if distinct.dtype.kind in "biufmM":
        return Units(codes, len(distinct), distinct), None
    values = distinct.to_numpy(dtype=object).tolist()
    if needs_no_cleaning(values):
        return Units(codes, len(values), distinct), None
    if (first := _first_when_stripped(values)) is not None:
        return _merged(Units(codes, len(values), distinct), first, name), None

    keys = label_keys(values)
    if id_match != "exact":
        keys = [None if key in MISSING_TEXTS else key for key in keys]
    first = first_with_key(keys)
    units = _merged(
        Units(codes, len(values), distinct, may_differ_in_punctuation=True), first, name
    )
    if id_match == "exact":
        return units, None
    if doubtful := sorted(DOUBTFUL_TEXTS.intersection(keys)):
        note = Note(f"{listing(doubtful)} is taken as a real id. Blank it if it marks a gap.")
        units = replace(units, notes=(*units.notes, note))
    # Among ids of one length, such as hexadecimal codes, a zero is never padding.
    may_be_padded = len({len(key) for key in keys if isinstance(key, str)}) != 1
    loose = first_with_key([loose_key(key, may_be_padded) for key in keys])
    return units, None if loose == first else loose


def _first_when_stripped(values: list[Any]) -> Array:
    """Match the ids quickly if white space around them is their only fault."""
    try:
        codes, stripped = pd.factorize(np.array(list(map(str.strip, values)), dtype=object))
    except TypeError:
        return None
    if not needs_no_cleaning(stripped.tolist()):
        return None
    return np.unique(codes, return_index=True)[1][codes]


def _merged(units: Units, first: Any, name: str) -> Units:
    """Give each id the code of its first spelling, and note what that joins."""
    first = np.asarray(first, dtype=np.intp)
    later = np.flatnonzero((first >= 0) & (first != np.arange(len(first))))
    pairs = list(zip(units.name(first[later]), units.name(later), strict=True))
    note = Note(
        f"Ids in {name} were cleaned of white space, invisible characters or differences of "
        f"type, so that these match: {show_clashes(pairs)}."
    )
    return replace(units, codes=recode(units.codes, first), notes=(note,) * bool(pairs))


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
            f"have been rounded to one id: {listing(large)}. Read the column as text or as "
            f'integers, with dtype={{{quote(name)}: "string"}} for example.'
        )


def _exact_below(float_type: Any) -> float:
    return 2.0 ** (min(np.finfo(float_type).nmant, 52) + 1)
