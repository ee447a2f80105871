"""Represent the unit, such as a subject, that each row belongs to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note


@dataclass(frozen=True, eq=False)
class Units:
    """The unit of each row, as an integer code below `size`. Some codes may be unused.

    `labels` holds the id of each code. A composite id has `parts` instead: for each id column,
    its own units and an array that maps these codes to its codes. `is_candidate` marks the codes
    whose id resembles another id.
    """

    codes: Array
    size: int
    labels: Any = ()
    parts: tuple[tuple[Units, Array], ...] = ()
    notes: tuple[Note, ...] = ()
    is_candidate: Array | None = None

    @property
    def n_named(self) -> int:
        """The number of codes that have an id. The higher codes are for rows that lack one."""
        return len(self.parts[0][1] if self.parts else self.labels)

    def name(self, codes: Array) -> list[Any]:
        """Return the user's ids for the given codes."""
        n_named = self.n_named
        known = codes[codes < n_named]
        if self.parts:
            ids = zip(*(part.name(lookup[known]) for part, lookup in self.parts), strict=True)
        else:
            ids = iter(self.labels[known].tolist())
        return [next(ids) if code < n_named else f"(no id {code - n_named + 1})" for code in codes]

    def without_rows(self) -> Units:
        """Drop the codes of the rows, which `name` does not need."""
        parts = tuple((part.without_rows(), lookup) for part, lookup in self.parts)
        return replace(self, codes=np.arange(0), parts=parts)


def combine_units(parts: list[Units], within: Array | None) -> Units:
    """Encode the distinct combinations of ids. A row that lacks any part has no id."""
    if len(parts) == 1 and within is None:
        return parts[0]
    is_complete = np.all([part.codes >= 0 for part in parts], axis=0)
    rows = np.flatnonzero(is_complete)
    combined = np.zeros(len(rows), dtype=np.int64) if within is None else within[rows]
    for part in parts:
        combined, distinct = pd.factorize(combined.astype(np.int64) * part.size + part.codes[rows])
    codes = np.full(len(is_complete), -1, dtype=np.intp)
    codes[rows] = combined
    example_row = np.empty(len(distinct), dtype=np.intp)
    example_row[combined] = rows
    lookups = tuple((part, part.codes[example_row]) for part in parts)
    flags = [part.is_candidate[lookup] for part, lookup in lookups if part.is_candidate is not None]
    units = Units(codes, len(distinct), is_candidate=np.any(flags, axis=0) if flags else None)
    if len(parts) == 1:
        return replace(units, labels=parts[0].labels[lookups[0][1]])
    return replace(units, parts=lookups)


def varying_units(levels: Array, units: Units) -> Array:
    """Return the units whose rows do not all have the same level."""
    unit_level = np.empty(units.size, dtype=levels.dtype)
    unit_level[units.codes] = levels
    return np.unique(units.codes[unit_level[units.codes] != levels])
