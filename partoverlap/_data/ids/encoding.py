"""Encode one column of ids as integers, cleaning each distinct id at most once.

Each text id is first reduced to a signature that cleaning and near matching leave unchanged, so an
id with a unique signature needs no further checks. For speed, many ids form one byte string.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, quote
from partoverlap._data.frames.columns import factorize, recode
from partoverlap._data.ids.units import Units
from partoverlap._data.values.markers import (
    ID_MARKERS,
    ambiguous_id_notes,
    is_missing_id,
    summary_row_warnings,
)
from partoverlap._data.values.spelling import (
    SEPARATORS,
    as_text,
    clean_character,
    clean_text,
    first_with_key,
    format_pairs,
    label_key,
    label_keys,
    looks_garbled,
    loose_key,
)

# Integer ids are used directly as codes if their range is at most this many times the row count.
_MAX_RANGE_PER_ROW = 2
_BLOCK_SIZE = 8192  # working in blocks keeps the strings in the processor's cache
_MAX_REPLACEMENTS = 20  # for more characters, one slower pass beats a pass for each
_PLAIN = bytes([0, *range(32, 127)])
_IGNORED = SEPARATORS.encode() + b"t"  # the T of a time, as in 2020-01-31T00:00:00


def encode_ids(column: pd.Series, name: str, id_match: str | None) -> tuple[Units, Array | None]:
    """Encode one column's ids, and map each code to that of its first near match, if any."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and len(column):
        numbers = column.to_numpy()
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < _MAX_RANGE_PER_ROW * len(numbers) and high < 2**63 - 1:
            codes = np.subtract(numbers, low, dtype=np.int64, casting="unsafe")
            return Units(codes, high - low + 1, pd.RangeIndex(low, high + 1)), None
    codes, distinct = factorize(column, quote(name))
    require_exact_ids(distinct, column.dtype, name)
    units = Units(codes, len(distinct), distinct)
    if distinct.dtype.kind in "biufmM":
        return units, _match_rounded(distinct) if distinct.dtype.kind == "f" else None
    ids = distinct.values
    if distinct.inferred_type in ("bytes", "mixed", "mixed-integer"):
        ids = np.fromiter(map(as_text, ids), dtype=object, count=len(ids))
        if any(isinstance(each, bytes) for each in ids):  # binary ids have no spelling
            return units, None
        units = replace(units, labels=pd.Index(ids, dtype=object, tupleize_cols=False))
    if not len(candidates := candidate_duplicates(ids)):
        return units, None
    return _cleaned(units, np.asarray(ids, dtype=object), candidates, name, id_match)


def _cleaned(
    units: Units, ids: Array, candidates: Array, name: str, id_match: str | None
) -> tuple[Units, Array | None]:
    """Merge the spellings of each id and find near matches, among the candidate duplicates."""
    tidy, candidates = _merge_after_cleaning(ids, candidates)
    keys = label_keys(ids[candidates].tolist())
    if id_match != "exact":
        keys = [None if is_missing_id(key) else key for key in keys]
    first = _first_among(candidates, keys, len(ids))
    units = _merged(units, first[tidy], name)
    if id_match == "exact":
        return units, None
    notes = ambiguous_id_notes(keys) + summary_row_warnings(keys, ids[:100])
    units = replace(units, notes=units.notes + notes)
    loose = _first_among(candidates, [loose_key(key) for key in keys], len(ids))
    # Among ids of one length, such as hexadecimal codes, a zero is never padding.
    if (loose != first).any() and _have_one_length(keys, np.delete(ids, candidates)):
        loose = _first_among(candidates, [loose_key(key, False) for key in keys], len(ids))
    is_candidate = np.zeros(len(ids), dtype=bool)
    is_candidate[candidates] = True
    return replace(units, is_candidate=is_candidate), loose if (loose != first).any() else None


def _merge_after_cleaning(ids: Array, candidates: Array) -> tuple[Array, Array]:
    """Merge the ids that are equal after bulk cleaning, and return the remaining candidates."""
    first = np.arange(len(ids))
    if (texts := _clean_in_bulk(ids[candidates])) is None:
        return first, candidates
    codes, _ = pd.factorize(np.array(texts, dtype=object))
    earliest = candidates[np.unique(codes, return_index=True)[1]]
    first[candidates] = earliest[codes]
    return first, earliest[candidate_duplicates(ids[earliest])]


def _match_rounded(ids: pd.Index) -> Array | None:
    """Match float ids, such as 101.1, that differ by rounding error or 32-bit storage."""
    values = ids.to_numpy(dtype=float, copy=True)
    fractions = np.flatnonzero(values != np.floor(values))
    if not len(fractions):
        return None
    narrow = values[fractions].astype(np.float32)
    rounded = np.char.mod("%.15g", values[fractions]).astype(float)
    values[fractions] = np.where(
        narrow == values[fractions], narrow.astype(str).astype(float), rounded
    )
    _, earliest, codes = np.unique(values, return_index=True, return_inverse=True)
    return earliest[codes] if len(earliest) < len(values) else None


def _first_among(positions: Array, keys: Sequence[Hashable], n_ids: int) -> Array:
    """Map the ids at `positions` to the first with the same key, and the others to themselves."""
    first = np.arange(n_ids)
    first[positions] = recode(np.array(first_with_key(keys), dtype=np.intp), positions)
    return first


def _have_one_length(keys: Sequence[Hashable], other_ids: Array) -> bool:
    lengths = {len(key) for key in keys if isinstance(key, str)}
    odd = (clean_text(text) for text in other_ids if len(text) not in lengths)
    return len(lengths) == 1 and all(len(text) in lengths for text in odd if text)


def _merged(units: Units, first: Array, name: str) -> Units:
    """Assign each id the code of its first spelling, with a note on the merged ids."""
    later = np.flatnonzero((first >= 0) & (first != np.arange(len(first))))
    if not len(later) and first.min() >= 0:
        return units
    shown = format_list(later, show=lambda code: format_pairs([units.labels[[first[code], code]]]))
    note = Note(
        f"Ids in {named(name)} were cleaned of white space, invisible characters or differences of "
        f"type, so that these match: {shown}.",
        Severity.HINT,
    )
    return replace(units, codes=recode(units.codes, first), notes=(note,) if len(later) else ())


def require_exact_ids(distinct: pd.Index, dtype: Any, name: str) -> None:
    """Raise if an id is a float so large that it may have been rounded."""
    if distinct.dtype.kind == "f":
        stored = dtype if dtype.kind == "f" else distinct.dtype  # they differ for a categorical
        large = distinct[np.abs(distinct) >= _exact_below(getattr(stored, "numpy_dtype", stored))]
    elif distinct.dtype == object and distinct.inferred_type != "string":
        floats = (x for x in distinct if isinstance(x, float | np.floating))
        large = [x for x in floats if abs(float(x)) >= _exact_below(type(x))]
    else:
        return
    if len(large):
        raise DataError(
            f"The ids in {quote(name)} are floats too large to be exact, so different units may "
            f"have been rounded to one id: {format_list(large)}. Export and read the ids as text, "
            "integers or doubles. If you know that no digits were lost, convert them with "
            '.astype("Int64") in pandas, or .cast(int) in polars.'
        )


def _exact_below(float_type: Any) -> float:
    return 2.0 ** (min(np.finfo(float_type).nmant, 52) + 1)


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


def _clean_in_bulk(ids: Array) -> list[str] | None:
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


_MARKER_HASHES = _hashes(b"".join({_signatures(f"{text}\0".encode()) for text in ID_MARKERS}))
