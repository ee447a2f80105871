"""Number the distinct strings of a long Arrow-backed column by sorting.

A hash table of a million ids outgrows the processor's cache, and then takes twice as long
for each row. Sorting does not slow down like that.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.moments import Array

_FEWEST_ROWS = 50_000
_MOST_WORDS = 5  # of eight bytes each, which holds a UUID
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def factorize_long_text(column: pd.Series) -> tuple[Array, pd.Index] | None:
    """Do as `pandas.factorize` does, or give None for a column that would not gain."""
    is_arrow = isinstance(column.array, pd.arrays.ArrowExtensionArray)
    if len(column) < _FEWEST_ROWS or not is_arrow or column.dtype.kind not in "OU":
        return None
    has_id = column.notna().to_numpy()
    text = column.array if has_id.all() else column.array[has_id]
    if (words := _words(text)) is None:
        return None
    first = _first_with_hash(words)
    # Different strings can share a hash, so each row is checked against the one it joined.
    strays = np.flatnonzero(np.any([word[first] != word for word in words], axis=0))
    _, earliest, inverse = np.unique(
        words[:, strays], axis=1, return_index=True, return_inverse=True
    )
    first[strays] = strays[earliest][inverse.ravel()]

    is_first = first == np.arange(len(first))
    codes = np.full(len(column), -1, dtype=np.intp)
    codes[has_id] = (np.cumsum(is_first) - 1)[first]
    return codes, pd.Index(text[is_first])


def _words(text: Any) -> Array:
    """Give the strings' bytes, padded to one length, as 64-bit words by rows."""
    import pyarrow.compute as pc

    strings = text.__arrow_array__()
    n_words = -(-(pc.max(pc.binary_length(strings)).as_py() or 0) // 8)
    if not 0 < n_words <= _MOST_WORDS:
        return None
    padded = pc.ascii_rpad(strings.combine_chunks(), 8 * n_words, "\0")
    return np.frombuffer(padded.buffers()[2], np.uint64, len(text) * n_words).reshape(-1, n_words).T


def _first_with_hash(words: Array) -> Array:
    """Give, for each row, the first row with the same hash."""
    n_rows = words.shape[1]
    keys = np.zeros(n_rows, dtype=np.uint64)
    for word in (*words, np.uint64(0)):
        keys ^= keys >> np.uint64(32)
        keys += word
        keys *= _MULTIPLIER
    # With the row number in the low bits, a plain sort does the work of a far slower argsort.
    row_mask = np.uint64(2 ** n_rows.bit_length() - 1)
    keys &= ~row_mask
    keys |= np.arange(n_rows, dtype=np.uint64)
    keys.sort()
    rows = (keys & row_mask).view(np.int64)
    starts = np.flatnonzero(np.append(True, (keys[1:] ^ keys[:-1]) > row_mask))
    first = np.empty_like(rows)
    first[rows] = np.repeat(rows[starts], np.diff(starts, append=n_rows))
    return first
