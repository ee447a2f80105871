"""Match rows to units by their ids.

Ids that fail to match look like valid unpaired data. Clearly unintended differences, such as
trailing spaces, are therefore removed, and ambiguous ones raise an error.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, named, plural, quote
from partoverlap._data.frames.columns import recode
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.encoding import encode_ids
from partoverlap._data.ids.units import Units, combine_units
from partoverlap._data.values.spelling import format_pairs, pairs_with_same_key


def id_columns(table: Table, id: Any) -> dict[str, pd.Series]:
    """Return the columns for ``id=``, which is a name, a list of names, or an id for each row."""
    if id is None:
        raise TypeError('id must name the column that identifies a unit, as in id="subject".')
    if _is_name(table, id):
        return {str(id): table.column(id)}
    if isinstance(id, list | tuple | pd.Index) and 0 < len(id) <= len(table.names):
        is_names = len(id) != table.source_rows or all(name in table for name in id)
        if is_names:
            return dict(_id_part(table, part, index) for index, part in enumerate(id))
    return {"id": table.aligned(id, "id")}


def read_units(
    columns: dict[str, pd.Series], id_match: str | None, within: Array | None = None
) -> Units:
    """Encode the units. The same id in two groups of `within` counts as two units."""
    if id_match is not None:
        check_choice("id_match", id_match, ("loose", "exact"))
    name = ", ".join(columns)
    encoded = [encode_ids(column, key, id_match) for key, column in columns.items()]
    notes = tuple(note for units, _ in encoded for note in units.notes)
    units = combine_units([units for units, _ in encoded], within)
    if any(loose is not None for _, loose in encoded):
        loosened = [
            part if loose is None else replace(part, codes=recode(part.codes, loose))
            for part, loose in encoded
        ]
        units, note = _resolve_near_matches(units, combine_units(loosened, within), name, id_match)
        notes += note
    if units.codes.size and units.codes.min() < 0:
        is_missing = units.codes < 0
        n_missing = int(is_missing.sum())
        codes = units.codes.astype(np.intp)
        codes[is_missing] = units.size + np.arange(n_missing)
        units = replace(units, codes=codes, size=units.size + n_missing)
        notes += (missing_id_warning(n_missing, name),)
    return replace(units, notes=notes)


def missing_id_warning(n_rows: int, name: str) -> Note:
    """Return the warning about values that have no id."""
    text = f"{plural(n_rows, 'row')} with a value but a missing or blank id ({named(name)})"
    return Note(f"Kept as unpaired: {text}.", Severity.WARNING)


def _is_name(table: Table, id: Any) -> bool:
    return id in table or not np.iterable(id) or isinstance(id, str | bytes)


def _id_part(table: Table, part: Any, index: int) -> tuple[str, pd.Series]:
    if _is_name(table, part):
        return str(part), table.column(part)
    return f"id[{index}]", table.aligned(part, f"id[{index}]")


def _resolve_near_matches(
    exact: Units, loose: Units, name: str, id_match: str | None
) -> tuple[Units, tuple[Note, ...]]:
    codes, rows = np.unique(exact.codes, return_index=True)
    codes, rows = codes[codes >= 0], rows[codes >= 0]
    near = pairs_with_same_key(exact.name(codes), loose.codes[rows].tolist())
    if not near:
        return exact, ()
    difference = "letter case, leading zeros, look-alike letters or rounding"
    if id_match is None:
        raise DataError(
            f"Ids in {quote(name)} differ only in {difference}: {format_pairs(near)}. Pass "
            'id_match="loose" if they are the same units, or id_match="exact" if they are not.'
        )
    fact = f"Ids that differ in {difference} were joined: {format_pairs(near)}."
    return loose, (Note(fact, Severity.HINT),)
