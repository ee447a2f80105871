"""Find the few text ids that need a look of their own, by treating all ids as one string.

Each id is reduced to an outline that no cleaning, and no kind of near match, can change.
An id whose outline is unique is then neither another's spelling nor a mark for a gap.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Hashable

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._data.frames.misread import looks_garbled
from partoverlap._data.ids.packed_text import may_be_repeated, pack, unpack
from partoverlap._data.values.spelling import SEPARATORS, clean_character, label_key, loose_key

# What programs write for a gap, in any letter case.
_MISSING = {"nan", "<na>", "nat", "none", "null", "n/a", "."}
_MISSING |= {"#n/a", "#null!", "#ref!", "#value!", "#div/0!", "#name?", "#num!"}
# Often a gap, but "NA" is also Namibia, and Nan a name.
AMBIGUOUS_IDS = {"NA", "Na", "na", "Nan", "Nat", "NAT", "-", "?"}
AMBIGUOUS_IDS |= {"missing", "Missing", "unknown", "Unknown"}
_PLAIN = bytes([0, *range(32, 127)])
_IGNORED = SEPARATORS.encode() + b"t"  # the T of a time, as in 2020-01-31T00:00:00


def marks_a_gap(key: Hashable) -> bool:
    """Tell whether an id is what some program wrote for a missing one."""
    return isinstance(key, str) and key.lower() in _MISSING and key not in AMBIGUOUS_IDS


def doubtful_ids(ids: Array) -> Array:
    """Give the positions of all distinct ids that could match another or mark a gap.

    Some harmless ones may be among them, and all are if any id is garbled or is not text.
    """
    if (packed := pack(ids)) is None or looks_garbled(packed.decode()):
        return np.arange(len(ids))
    found = may_be_repeated(_outlines(packed) + _GAP_OUTLINES)
    return found[found < len(ids)]


def tidied(ids: Array) -> list[str] | None:
    """Do the commonest part of the cleaning in bulk; None if an id is not text."""
    if (packed := pack(ids)) is None:
        return None
    return list(map(str.strip, unpack(_respelt(packed, clean_character))))


def _outlines(packed: bytes) -> bytes:
    packed = _respelt(packed, _plain_form).lower()
    if b"," in packed or b"+" in packed:  # as in 1,000 and 1e+05
        keys = (label_key(text) if "," in text or "+" in text else text for text in unpack(packed))
        packed = "".join(f"{key}\0" for key in keys).encode()
    return _without_leading_zeros(packed).translate(None, _IGNORED)


def _respelt(packed: bytes, respell: Callable[[str], str]) -> bytes:
    """Respell each distinct unusual character once, wherever it stands."""
    for char in set(packed.translate(None, _PLAIN).decode()):
        if (plain := respell(char)) != char:
            packed = packed.replace(char.encode(), plain.encode())
    return packed


def _plain_form(char: str) -> str:
    letters = str(loose_key(unicodedata.normalize("NFD", clean_character(char))))
    return "".join(" " if unicodedata.combining(each) else each for each in letters)


def _without_leading_zeros(packed: bytes) -> bytes:
    """Drop each run of zeros that follows no digit, which takes care of 7.0 as well as 007."""
    chars = np.frombuffer(packed, dtype=np.uint8)
    is_zero = np.concatenate([[False], chars == ord("0")])
    edges = np.flatnonzero(is_zero[1:] != is_zero[:-1])  # where each run starts and ends
    is_kept = np.ones(len(edges) + 1, dtype=bool)
    is_kept[1::2] = chars[edges[::2] - 1] - np.uint8(ord("0")) < 10
    edges = np.concatenate([[0], edges, [len(chars)]])
    return chars[is_kept.repeat(edges[1:] - edges[:-1])].tobytes()


_GAP_OUTLINES = b"".join({_outlines(f"{text}\0".encode()) for text in _MISSING | AMBIGUOUS_IDS})
