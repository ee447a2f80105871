"""The unit that each row belongs to, and its id."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note


@dataclass(frozen=True, eq=False)
class Units:
    """The unit of each row, as a code below `size`; not every code need occur.

    `labels` holds the id of each code. A composite key has `parts` instead: the units of
    each of its columns, with the code there of each code here. `is_doubtful` marks the codes
    whose id is much like another, if any is.
    """

    codes: Array
    size: int
    labels: Any = ()
    parts: tuple[tuple[Units, Array], ...] = ()
    notes: tuple[Note, ...] = ()
    is_doubtful: Array = None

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


def combine_units(parts: list[Units], within: Array) -> Units:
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
    lookups = tuple((part, part.codes[a_row]) for part in parts)
    doubts = [part.is_doubtful[lookup] for part, lookup in lookups if part.is_doubtful is not None]
    units = Units(codes, len(distinct), is_doubtful=np.any(doubts, axis=0) if doubts else None)
    if len(parts) == 1:
        return replace(units, labels=parts[0].labels[lookups[0][1]])
    return replace(units, parts=lookups)
