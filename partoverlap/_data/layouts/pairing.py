"""Reshape rows by unit and level, and split them into paired and unpaired values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    join_words,
    plural,
    quote,
)
from partoverlap._data.frames.columns import factorize
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.units import Units
from partoverlap._data.values.spelling import (
    format_pairs,
    label_key,
    loose_key,
    pairs_with_same_key,
    without_punctuation,
)
from partoverlap._samples.samples import Samples
from partoverlap._samples.study import UnitIds

DUPLICATES = ("raise", "mean", "median", "first", "last")
_MAX_LABELS, _MAX_COLUMNS = 100, 200  # to search for a column that tells repeated rows apart


def widen(
    values: Array,
    units: Units,
    levels: Array,
    n_levels: int,
    duplicates: str,
    table: Table | None = None,
) -> tuple[Array, tuple[Note, ...]]:
    """Reshape (rows, outcomes) to (levels, units, outcomes), with NaN for missing values.

    `table` holds the same rows, and may explain why some are repeated.
    """
    check_choice("duplicates", duplicates, DUPLICATES)
    cells = np.multiply(levels, units.size, dtype=np.intp)
    cells += units.codes
    wide = np.full((n_levels * units.size, values.shape[1]), np.nan)
    if values.shape[1] == 1:  # numpy scatters single numbers faster than rows
        wide[:, 0][cells] = values[:, 0]
    else:
        wide[cells] = values
    notes: tuple[Note, ...] = ()
    n_overwritten = np.count_nonzero(values == values) - np.count_nonzero(wide == wide)
    if n_overwritten:
        notes = _merge_repeats(wide, values, cells, units, duplicates, table)
    by_level = wide.reshape(n_levels, units.size, -1)
    return by_level, notes + _punctuation_warnings(by_level, units)


def split(
    x1: Array, x2: Array, name: Callable[[Array], Sequence[Any]], tolerance: float = 0.0
) -> tuple[Samples, UnitIds]:
    """Split two aligned arrays into paired and unpaired values, recording their units."""
    has1, has2 = x1 == x1, x2 == x2
    only1, only2, both = (np.flatnonzero(mask) for mask in (has1 > has2, has2 > has1, has1 & has2))
    samples = Samples(x1[only1], x2[only2], x1[both], x2[both], tolerance)
    return samples, UnitIds(only1, only2, both, name)


def _punctuation_warnings(wide: Array, units: Units) -> tuple[Note, ...]:
    """Warn about ids such as P-7 and P7 that may be one unit, because each lacks a level."""
    if units.is_candidate is None:
        return ()
    codes = np.flatnonzero(units.is_candidate)
    has_level = ~np.isnan(wide[:, codes]).all(axis=-1)
    codes = codes[has_level.any(axis=0) & ~has_level.all(axis=0)]
    ids = list(dict.fromkeys(units.name(codes)))
    keys = {each: loose_key(label_key(each)) for each in ids}
    near = pairs_with_same_key(ids, [without_punctuation(key) for key in keys.values()])
    if near := [(first, second) for first, second in near if keys[first] != keys[second]]:
        fact = "Some unpaired ids differ only in punctuation or spaces, and are kept apart."
        remedy = (
            f"Unify them if they are the same units: {format_pairs(near)}. If they are not, pass "
            'id_match="exact".'
        )
        return (Note(fact, Severity.WARNING, remedy),)
    return ()


def _merge_repeats(
    wide: Array, values: Array, cells: Array, units: Units, duplicates: str, table: Table | None
) -> tuple[Note, ...]:
    """Aggregate rows with the same unit and level, unless they fill different outcomes."""
    is_shared = np.bincount(cells)[cells] > 1
    grouped = pd.DataFrame(values[is_shared]).groupby(cells[is_shared])
    most = grouped.count().max(axis=1)
    repeated = most[most > 1]
    if duplicates == "raise" and len(repeated):
        codes = np.unique(repeated.index.to_numpy() % units.size)
        hint = "" if table is None else _subset_hint(table, cells, values)
        raise repeated_ids_error(len(codes), units.name(codes[:5]), hint=hint)
    merged = grouped.agg("first" if duplicates == "raise" else duplicates)
    wide[merged.index] = merged.to_numpy()
    return (repeats_note(len(repeated), repeated.sum(), duplicates),) if len(repeated) else ()


def _subset_hint(table: Table, cells: Array, values: Array) -> str:
    """Name the columns, such as a parameter and a flag, whose labels pick one row in each cell."""
    columns: dict[Any, tuple[Array, list[Any]]] = {}
    for name in table.columns[:_MAX_COLUMNS]:
        with suppress(DataError):  # an unused column can hold anything
            codes, labels = factorize(table.column(name), str(name))
            if len(labels) <= _MAX_LABELS and labels.dtype.kind not in "mM":
                by_label = pd.DataFrame(values[:, :_MAX_COLUMNS]).groupby(codes)
                is_outcome = ((by_label.max() == by_label.min()).all() & (len(labels) > 1)).any()
                columns |= {} if is_outcome else {name: (codes, labels.tolist())}
    rows, tests = np.arange(len(cells)), {}
    while (sizes := np.bincount(cells[rows])).max() > 1:
        choices = []
        for name, (codes, labels) in columns.items():
            counts = pd.DataFrame({"code": codes[rows], "cell": cells[rows]}).value_counts()
            others = (sizes[counts.index.get_level_values("cell")] - counts).groupby("code")
            # The label must leave out other rows of its cells, and keep most of the cells.
            for code, n_others, n_cells in others.agg(["sum", "size"]).itertuples():
                if n_others and n_cells > 2 / 3 * np.count_nonzero(sizes):
                    test = ".isna()" if code < 0 else f" == {labels[code]!r}"
                    choices.append(((n_others, n_cells, "'" in test, -len(test)), name, code, test))
        if not choices:
            return ""
        _, name, code, tests[name] = max(choices, key=lambda choice: choice[0])
        rows = rows[columns[name][0][rows] == code]
    parts = [f"data[{name!r}]{test}" for name, test in tests.items()]
    subset = parts[0] if len(parts) == 1 else " & ".join(f"({part})" for part in parts)
    return (
        f"Those rows differ in {join_words(list(map(quote, tests)))}. If only some belong in this "
        f"analysis, select them, as with subset={subset}. "
    )


def repeated_ids_error(
    n_ids: int,
    examples: Sequence[Any],
    choices: str = '"mean", "median", "first" or "last"',
    hint: str = "",
) -> DataError:
    """Build the error for ids that have several values within one level."""
    return DataError(
        f"Some ids are repeated within one level ({n_ids:,} in all): {format_list(examples)}. "
        f"{hint}If these are different units, use a composite id such as id=['site', 'subject']. "
        f"If they are repeated measurements, pass duplicates={choices}."
    )


def repeats_note(n_cases: int, n_values: int, duplicates: str) -> Note:
    """Return the note on repeated values that were aggregated."""
    return Note(
        f"An id was repeated within a level in {plural(n_cases, 'case')} "
        f"({plural(n_values, 'value')}); each was reduced to its {duplicates} value."
    )
