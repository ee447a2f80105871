"""Find the few text ids that need a look of their own, by treating all ids as one string.

Each id is reduced to an outline that no cleaning, and no kind of near match, can change.
An id whose outline is unique is then neither another's spelling nor a mark for a gap.
"""

from __future__ import annotations

import unicodedata

import numpy as np

from partoverlap._core.moments import Array
from partoverlap._data.labels import SEPARATORS, clean_text, loose_key
from partoverlap._data.packed_text import may_be_repeated, pack

# Often a gap, but "NA" is also Namibia, and initials.
DOUBTFUL_TEXTS = frozenset(["NA", "-", "?"])
# What programs write for a gap.
MISSING_TEXTS = frozenset(
    ["nan", "NaN", "<NA>", "NaT", "None", "null", "NULL", "N/A", "n/a", "#N/A", "."]
)
_MARKS = "".join(f"{text}\0" for text in ["", *MISSING_TEXTS, *DOUBTFUL_TEXTS]).encode()
_PLAIN = bytes([0, *range(32, 127)])
_IGNORED = SEPARATORS.encode() + b"t"  # the T of a time, as in 2020-01-31T00:00:00


def doubtful_ids(ids: Array) -> Array:
    """Give the positions of all distinct ids that could match another or mark a gap.

    Some harmless ones may be among them, and all are if any id is not text.
    """
    if (packed := pack(ids)) is None:
        return np.arange(len(ids))
    outlines = _without_leading_zeros(_plainly_spelt(packed + _MARKS).lower())
    found = may_be_repeated(outlines.translate(None, _IGNORED))
    return found[found < len(ids)]


def _plainly_spelt(packed: bytes) -> bytes:
    """Respell each distinct unusual character once, wherever it stands."""
    for char in set(packed.translate(None, _PLAIN).decode()):
        if (plain := _plain_form(char)) != char:
            packed = packed.replace(char.encode(), plain.encode())
    return packed


def _plain_form(char: str) -> str:
    if char.isspace():
        return " "
    letters = str(loose_key(unicodedata.normalize("NFD", clean_text(char))))
    return "".join(" " if unicodedata.combining(each) else each for each in letters)


def _without_leading_zeros(packed: bytes) -> bytes:
    """Drop each run of zeros that follows no digit, which takes care of 7.0 as well as 007."""
    chars = np.frombuffer(packed, dtype=np.uint8)
    is_zero = chars == ord("0")
    edges = np.flatnonzero(np.diff(is_zero, prepend=False))  # where each run starts and ends
    is_kept = np.ones(len(edges) + 1, dtype=bool)
    is_kept[1::2] = chars[edges[::2] - 1] - np.uint8(ord("0")) < 10
    return chars[np.repeat(is_kept, np.diff(edges, prepend=0, append=len(chars)))].tobytes()
