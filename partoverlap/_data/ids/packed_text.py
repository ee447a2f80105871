"""Find the equal strings among very many, by sorting their bytes as numbers.

A hash table of a million ids outgrows the processor's cache, and then takes twice as long
for each row. Sorting does not slow down like that.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array

_FEWEST_ROWS, _FEWEST_BYTES = 50_000, 10_000  # that repay the sorting
_MOST_BYTES = 64
_BLOCK = 4096  # strings that stay in the cache between join's two passes over them
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([2 ** (8 * n) - 1 for n in range(9)], dtype=np.uint64)


def pack(texts: Array) -> bytes | None:
    """Encode strings with a NUL after each; None if one is not text or holds a NUL."""
    blocks = (texts[start : start + _BLOCK].tolist() for start in range(0, len(texts), _BLOCK))
    try:
        packed = b"".join(["\0".join([*block, ""]).encode() for block in blocks])
    except (TypeError, UnicodeEncodeError):
        return None
    return packed if np.count_nonzero(_is_end(packed)) == len(texts) else None


def unpack(packed: bytes) -> list[str]:
    """Undo `pack`."""
    return packed.decode().split("\0")[:-1]


def may_be_repeated(packed: bytes) -> Array:
    """Give the position of every string that has an equal, and perhaps of a few others."""
    if len(packed) < _FEWEST_BYTES and len(set(unpack(packed))) == packed.count(0):
        return np.arange(0)
    rows, is_same = _sorted_by_hash(_words(packed, *_spans(packed)))
    return np.union1d(rows[1:][is_same], rows[:-1][is_same])


def factorize_long_text(column: pd.Series) -> tuple[Array, pd.Index] | None:
    """Do as `pandas.factorize` does, or give None for a column that would not gain."""
    if len(column) < _FEWEST_ROWS or not pd.api.types.is_string_dtype(column.dtype):
        return None
    text, has_id = column.array, np.ones(len(column), dtype=bool)
    if (words := _exact_words(text)) is None:
        has_id = column.notna().to_numpy()
        if has_id.all() or (words := _exact_words(text := text[has_id])) is None:
            return None
    first = _first_equal(words)
    is_first = first == np.arange(len(first))
    codes = np.full(len(column), -1, dtype=np.intp)
    codes[has_id] = (np.cumsum(is_first) - 1)[first]
    return codes, pd.Index(text[is_first], dtype=column.dtype)


def _is_end(packed: bytes) -> Array:
    return np.frombuffer(packed, dtype=np.uint8) == 0


def _spans(packed: bytes) -> tuple[Array, Array]:
    """Give the start and the length of each string."""
    ends = np.flatnonzero(_is_end(packed))
    starts = np.append(0, ends + 1)[:-1]
    return starts, ends - starts


def _words(packed: bytes, starts: Array, lengths: Array) -> list[Array]:
    """Cut the strings, up to their 64th byte, into 64-bit words padded with zeros."""
    padded = packed + bytes(_MOST_BYTES)
    words = []
    for offset in range(0, min(lengths.max(initial=1), _MOST_BYTES), 8):
        word_at_each_byte: Array = np.ndarray(len(packed), "<u8", padded, offset, strides=(1,))
        words.append(word_at_each_byte[starts] & _FIRST_BYTES.take(lengths - offset, mode="clip"))
    return words


def _exact_words(text: Any) -> Sequence[Array] | None:
    """Give the words of a pandas array of strings, unless one is missing or too long."""
    if isinstance(text, pd.arrays.ArrowExtensionArray):
        return _arrow_words(text.__arrow_array__())
    if not (packed := pack(np.asarray(text))):
        return None
    starts, lengths = _spans(packed)
    return _words(packed, starts, lengths) if lengths.max() <= _MOST_BYTES else None


def _arrow_words(strings: Any) -> Sequence[Array] | None:
    import pyarrow.compute as pc

    n_words = -(-(pc.max(pc.binary_length(strings)).as_py() or 0) // 8)
    if strings.null_count or not 0 < 8 * n_words <= _MOST_BYTES:
        return None
    padded = pc.ascii_rpad(strings.combine_chunks(), 8 * n_words, "\0")
    words = np.frombuffer(padded.buffers()[2], np.uint64, len(strings) * n_words)
    return list(words.reshape(-1, n_words).T)


def _first_equal(words: Sequence[Array]) -> Array:
    """Give, for each row, the first row with the same words."""
    rows, is_same = _sorted_by_hash(words)
    starts = np.flatnonzero(np.append(True, ~is_same))
    first = np.empty_like(rows)
    first[rows] = np.repeat(rows[starts], np.diff(starts, append=len(rows)))
    # Different strings can share a hash, so each row is checked against the one it joined.
    strays = np.flatnonzero(np.any([word[first] != word for word in words], axis=0))
    _, earliest, inverse = np.unique(
        [word[strays] for word in words], axis=1, return_index=True, return_inverse=True
    )
    first[strays] = strays[earliest][inverse.ravel()]
    return first


def _sorted_by_hash(words: Sequence[Array]) -> tuple[Array, Array]:
    """Order the rows by hash, and tell which after the first have the hash of the one before."""
    n_rows = len(words[0])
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
    return (keys & row_mask).view(np.int64), (keys[1:] ^ keys[:-1]) <= row_mask
