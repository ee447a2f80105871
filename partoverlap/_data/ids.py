"""Find which rows belong to one unit.

Ids that fail to match are the worst fault there is, because the result then looks like
valid unpaired data. So what nobody means is cleaned, and what is in doubt is refused.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import DataError, listing, plural, quote
from partoverlap._core.moments import Array
from partoverlap._core.study import Note
from partoverlap._data.columns import factorize, recode
from partoverlap._data.labels import clashes, label_keys, loose_key, show_clashes
from partoverlap._data.long_text import factorize_long_text
from partoverlap._data.screen import DOUBTFUL_TEXTS, MISSING_TEXTS, needs_no_cleaning
from partoverlap._data.table import Table

# Integer ids serve as their own codes if that leaves no more than this many for each row.
_SPARSEST = 2


@dataclass(frozen=True, eq=False)
class Units:
    """The unit of each row, as a code below `size`; not every code need occur.

    `labels` holds the id of each code. A composite key has `parts` instead: the units of
    each of its columns, with the code there of each code here.
    """

    codes: Array
    size: int
    labels: Any = ()
    parts: tuple[tuple[Units, Array], ...] = ()
    notes: tuple[Note, ...] = ()
    may_differ_in_punctuation: bool = False

    def name(self, codes: Array) -> list[Any]:
        """Give the user's ids for some codes."""
        if self.parts:
            n_named = len(self.parts[0][1])
            known = codes[codes < n_named]
            ids = zip(*(part.name(lookup[known]) for part, lookup in self.parts), strict=True)
        else:
            n_named = len(self.labels)
            ids = iter(self.labels[codes[codes < n_named]].tolist())
        return [next(ids) if code < n_named else f"(no id {code - n_named + 1})" for code in codes]

    def without_rows(self) -> Units:
        """Keep only what `name` needs."""
        parts = tuple((part.without_rows(), lookup) for part, lookup in self.parts)
        return replace(self, codes=None, parts=parts)


def id_columns(table: Table, id: Any) -> dict[str, pd.Series]:
    """Fetch what ``id=`` stands for: a name, a list of names, or one id for each row."""
    if id is None:
        raise TypeError('id must name the column that identifies a unit, as in id="subject".')
    if id in table or not np.iterable(id) or isinstance(id, str | bytes):
        return {str(id): table.column(id)}
    if isinstance(id, list | tuple | pd.Index) and 0 < len(id) <= len(table.names):
        is_names = len(id) != table.source_rows or all(name in table for name in id)
        if is_names:
            return {str(name): table.column(name) for name in id}
    return {"id": table.aligned(id, "id")}


def read_units(columns: dict[str, pd.Series], id_match: str | None, within: Array = None) -> Units:
    """Number the units. With `within`, the same id in two of its groups is two units."""
    if id_match is not None:
        check_choice("id_match", id_match, ("loose", "exact"))
    name = ", ".join(columns)
    keyed = [_read_column(column, key, id_match) for key, column in columns.items()]
    notes = tuple(note for units, _ in keyed for note in units.notes)
    units = _combined([units for units, _ in keyed], within)
    if any(loose is not None for _, loose in keyed):
        loosened = [
            part if loose is None else replace(part, codes=recode(part.codes, loose))
            for part, loose in keyed
        ]
        units, note = _settle_near_matches(units, _combined(loosened, within), name, id_match)
        notes += note
    if units.codes.size and units.codes.min() < 0:
        is_missing = units.codes < 0
        n_missing = int(is_missing.sum())
        codes = units.codes.astype(np.intp)
        codes[is_missing] = units.size + np.arange(n_missing)
        units = replace(units, codes=codes, size=units.size + n_missing)
        text = f"{plural(n_missing, 'row')} with a value but a missing or blank id ({name})"
        notes += (Note(f"Kept as unpaired: {text}.", is_warning=True),)
    is_doubtful = id_match != "exact" and len(keyed) == 1 and keyed[0][0].may_differ_in_punctuation
    return replace(units, notes=notes, may_differ_in_punctuation=is_doubtful)


def _read_column(column: pd.Series, name: str, id_match: str | None) -> tuple[Units, Array]:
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
    first = _first_with_key(keys)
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
    loose = _first_with_key([loose_key(key, may_be_padded) for key in keys])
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


def _first_with_key(keys: Sequence[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {None: -1}
    return [first.setdefault(key, index) for index, key in enumerate(keys)]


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


def _combined(parts: list[Units], within: Array) -> Units:
    """Number the distinct combinations; a gap in any part is a gap in the whole."""
    if len(parts) == 1 and within is None:
        return parts[0]
    is_complete = np.all([part.codes >= 0 for part in parts], axis=0)
    rows = np.flatnonzero(is_complete)
    combined = np.zeros(len(rows), dtype=np.int64) if within is None else within[rows]
    for part in parts:
        combined, distinct = pd.factorize(combined.astype(np.int64) * part.size + part.codes[rows])
    codes = np.full(len(is_complete), -1, dtype=np.intp)
    codes[rows] = combined
    a_row = np.empty(len(distinct), dtype=np.intp)
    a_row[combined] = rows
    if len(parts) == 1:
        return Units(codes, len(distinct), parts[0].labels[parts[0].codes[a_row]])
    return Units(codes, len(distinct), parts=tuple((part, part.codes[a_row]) for part in parts))


def _settle_near_matches(
    exact: Units, loose: Units, name: str, id_match: str | None
) -> tuple[Units, tuple[Note, ...]]:
    codes, rows = np.unique(exact.codes, return_index=True)
    codes, rows = codes[codes >= 0], rows[codes >= 0]
    near = clashes(exact.name(codes), loose.codes[rows].tolist())
    if not near:
        return exact, ()
    difference = "letter case, leading zeros or look-alike letters"
    if id_match is None:
        raise DataError(
            f"Ids in {quote(name)} would match but for {difference}: {show_clashes(near)}. Pass "
            'id_match="loose" if they are the same units, or id_match="exact" if they are not.'
        )
    return loose, (Note(f"Ids that differ in {difference} were joined: {show_clashes(near)}."),)
