"""Carry a value that is recorded once for a unit, such as its arm, to the unit's other rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._data.frames.columns import factorize, recode
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.values.labels import read_labels
from partoverlap._data.values.markers import Marker, classify
from partoverlap._data.values.spelling import first_with_key


def fill_within_units(
    table: Table,
    names: Iterable[Hashable],
    id: Any,
    id_match: str | None,
    visits: Array | None = None,
) -> tuple[Table, tuple[Note, ...]]:
    """Fill the missing values of each named column that has at most one value for each unit.

    The values may come from rows outside ``subset=``. A covariate can be constant by chance, so
    if each row's visit is given, a column is filled only if no unit has it on two rows, or if
    some visit never has it.
    """
    notes, units = [], None
    whole, selected = table.unselected()
    for name in names:
        if not (level_codes(table.column(name), name) < 0).any():
            continue
        with suppress(DataError):  # faults in the rows that are used are reported later
            units = units or read_units(id_columns(whole, id), id_match)
        if units is None or table.is_assigned(name):
            continue
        column = whole.column(name)
        levels = level_codes(column, name)
        filled = np.flatnonzero(levels >= 0)
        source = np.full(units.size, -1)
        source[units.codes[filled]] = filled
        source = source[units.codes]
        is_carried = (levels < 0) & (source >= 0)
        only_once = visits is not None and bool(
            np.isin(visits[is_carried[selected]], visits[levels[selected] >= 0]).all()
        )
        is_other = (
            source[filled] != filled if only_once else levels[source[filled]] != levels[filled]
        )
        if not (n_rows := np.count_nonzero(is_carried[selected])):
            continue
        if not is_other.any():
            rows = np.where(is_carried, source, np.arange(len(levels)))[selected]
            table = table.assign(name, column.take(rows))
            notes.append(filled_note(name, n_rows))
        elif visits is None:
            ids = units.name(np.unique(units.codes[filled[is_other]])[:5])
            notes.append(not_filled_note(name, ids))
    return table, tuple(notes)


def filled_note(name: Hashable, n_rows: SupportsInt) -> Note:
    """Return the note on missing values that were filled."""
    text = f"{named(name)} is blank in {plural(n_rows, 'row')}, and was carried there from "
    return Note(text + "another row with the same id.")


def not_filled_note(name: Hashable, examples: Sequence[Any]) -> Note:
    """Return the note that a column was not filled, because it varies within ids."""
    text = f"Blanks in {named(name)} are not filled from other rows, since it varies within ids: "
    return Note(f"{text}{format_list(examples)}.", Severity.HINT)


def level_codes(column: pd.Series, name: Hashable) -> Array:
    """Encode a column, with one code for all spellings of a label and -1 if missing."""
    if column.dtype.kind not in "OUS":
        return factorize(column, quote(name))[0]
    read = read_labels(column, str(name))
    markers = (Marker.ABBREVIATION, Marker.MISSING)
    return recode(
        read.codes, first_with_key([None if classify(x) in markers else x for x in read.labels])
    )
