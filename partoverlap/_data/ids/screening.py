"""Find the text ids that may be duplicates or missing-value markers.

Each id is reduced to a signature that cleaning and near matching leave unchanged, so an id with
a unique signature needs no further checks. For speed, many ids are processed as one byte string.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Hashable
from functools import cache

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from partoverlap._core.arrays import Array
from partoverlap._data.frames.misread import looks_garbled
from partoverlap._data.values.markers import (
    AMBIGUOUS_IDS,
    MISSING_IDS,
    SHORT_SUMMARY_IDS,
    SUMMARY_IDS,
)
from partoverlap._data.values.spelling import SEPARATORS, clean_character, label_key, loose_key

_BLOCK_SIZE = 8192  # working in blocks keeps the strings in the processor's cache
_MAX_REPLACEMENTS = 20  # for more characters, one slower pass beats a pass for each
_PLAIN = bytes([0, *range(32, 127)])
_IGNORED = SEPARATORS.encode() + b"t"  # the T of a time, as in 2020-01-31T00:00:00


def is_missing_marker(key: Hashable) -> bool:
    """Check whether an id is a missing-value marker."""
    return isinstance(key, str) and key.lower() in MISSING_IDS and key not in AMBIGUOUS_IDS


def candidate_duplicates(ids: Array | ExtensionArray) -> Array:
    """Return the positions of the distinct ids that may match another id or be a marker.

    The result can include harmless ids. It includes every id if any is garbled or is not text.
    """
    blocks = []
    for start in range(0, len(ids), _BLOCK_SIZE):
        packed = _pack(np.asarray(ids[start : start + _BLOCK_SIZE], dtype=object))
        if packed is None or looks_garbled(packed.decode()):
            return np.arange(len(ids))
        blocks.append(_hashes(_signatures(packed)))
    # Sorting the hashes is faster than building a set, and a collision only adds a candidate.
    hashes = np.concatenate([*blocks, _MARKER_HASHES])
    ordered = np.sort(hashes)
    if not len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        return np.arange(0)
    found = np.flatnonzero(pd.Index(hashes).isin(repeated))
    return found[found < len(ids)]


def clean_in_bulk(ids: Array) -> list[str] | None:
    """Remove outer spaces and invisible characters in bulk; return None unless all are text."""
    if (packed := _pack(ids)) is None:
        return None
    return list(map(str.strip, _unpack(_translated(packed, clean_character))))


def _pack(texts: Array) -> bytes | None:
    """Encode strings with a NUL after each; return None if one is not text or contains a NUL."""
    try:
        packed = "\0".join([*texts.tolist(), ""]).encode()
    except (TypeError, UnicodeEncodeError):
        return None
    return packed if packed.count(0) == len(texts) else None


def _unpack(packed: bytes) -> list[str]:
    return packed.decode().split("\0")[:-1]


def _hashes(packed: bytes) -> Array:
    texts = packed.split(b"\0")[:-1]
    return np.fromiter(map(hash, texts), np.int64, len(texts))


def _signatures(packed: bytes) -> bytes:
    packed = _translated(packed, _plain_form).lower()
    if b"," in packed or b"+" in packed:  # as in 1,000 and 1e+05
        keys = (label_key(text) if "," in text or "+" in text else text for text in _unpack(packed))
        packed = "".join(f"{key}\0" for key in keys).encode()
    return _without_leading_zeros(packed).translate(None, _IGNORED)


def _translated(packed: bytes, convert: Callable[[str], str]) -> bytes:
    """Apply `convert` to every character that is not printable ASCII."""
    chars = set(packed.translate(None, _PLAIN).decode())
    changes = {char: plain for char in chars if (plain := convert(char)) != char}
    if len(changes) > _MAX_REPLACEMENTS:
        return packed.decode().translate(str.maketrans(changes)).encode()
    for char, plain in changes.items():
        packed = packed.replace(char.encode(), plain.encode())
    return packed


@cache  # every block asks about the same characters
def _plain_form(char: str) -> str:
    letters = str(loose_key(unicodedata.normalize("NFD", clean_character(char))))
    return "".join(" " if unicodedata.combining(each) else each for each in letters)


def _without_leading_zeros(packed: bytes) -> bytes:
    """Remove each run of zeros that does not follow a digit, as in 007 and 7.0."""
    chars = np.frombuffer(packed, dtype=np.uint8)
    is_zero = np.concatenate([[False], chars == ord("0")])
    edges = np.flatnonzero(is_zero[1:] != is_zero[:-1])  # where each run starts and ends
    is_kept = np.ones(len(edges) + 1, dtype=bool)
    is_kept[1::2] = chars[edges[::2] - 1] - np.uint8(ord("0")) < 10
    edges = np.concatenate([[0], edges, [len(chars)]])
    return chars[is_kept.repeat(edges[1:] - edges[:-1])].tobytes()


_MARKERS = MISSING_IDS | AMBIGUOUS_IDS | SUMMARY_IDS | SHORT_SUMMARY_IDS
_MARKER_HASHES = _hashes(b"".join({_signatures(f"{text}\0".encode()) for text in _MARKERS}))
