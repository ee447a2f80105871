"""Normalise ids and labels, to decide which are equal and which are nearly equal."""

from __future__ import annotations

import datetime
import enum
import math
import re
import unicodedata
import uuid
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import format_list, quote
from partoverlap._data.values.markers import MISSING_STRINGS

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x1f\x7f]")
_WHOLE_FLOAT = re.compile(r"(-?[0-9]+)\.0+")
# Numbers as spreadsheets and R format them. The sign is required, since 1e3 may be a code.
_FORMATTED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+|[1-9](\.[0-9]+)?[eE]\+[0-9]{2}")
_LEADING_ZEROS = re.compile(r"0(?<![0-9]0)(?<![0-9]\.0)0*(?=[0-9])")
SEPARATORS = "-_ ./:#='\""
_SIGNIFICANT_SEPARATORS = re.compile(f"^-|(?<=[0-9])[{SEPARATORS}]+(?=[0-9])")
_NO_SEPARATORS = str.maketrans("", "", SEPARATORS)
_TIMESTAMP = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})[ T]([0-9]{2}:.*)")
# Dashes, curly apostrophes and full-width forms map to their ASCII equivalents.
_ASCII_FORMS = (
    dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
    | dict.fromkeys([0x2018, 0x2019], "'")
    | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
)
# Invisible, though Unicode does not class them as control or format characters.
_FILLERS = {0x034F, 0x115F, 0x1160, 0x2800, 0x3164, 0xFFA0, *range(0xFE00, 0xFE10)}
# Cyrillic and Greek letters that print like Latin ones in either case. They are folded to
# lower case first, or a word and its capitalised form would get different keys.
_LOOKALIKES = str.maketrans(
    "\u0430\u0432\u0441\u0435\u043d\u0456\u043a\u043c\u043e\u0440\u0455\u0442\u0445\u0443"
    "\u03b1\u03b2\u03b5\u03b7\u03b9\u03ba\u03bc\u03bd\u03bf\u03c1\u03c4\u03c7\u03c5\u03b6",
    "abcehikmopstxyabehikmnoptxyz",
)
# UTF-8 continuation bytes, keyed by the character they decode to in Latin-1 or Windows-1252.
_CONTINUATIONS = {
    bytes([byte]).decode(encoding, "replace"): chr(byte)
    for encoding in ("latin-1", "cp1252")
    for byte in range(0x80, 0xC0)
}
_MISREAD_UTF8 = re.compile(f"[\xc2-\xef][{''.join(_CONTINUATIONS)}]")
_EXCEL_ESCAPE = "_x000D_"  # a line break in a cell


def as_text(value: Any) -> Any:
    """Decode bytes that hold text, as pandas.read_sas returns it. Return other values unchanged."""
    if not isinstance(value, bytes) or _CONTROL_BYTES.search(value):
        return value
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("cp1252", "backslashreplace")


def parse_number(value: Any) -> float | None:
    """Convert a value to a float, with NaN for a blank. Return None if it is not a number."""
    if isinstance(value := as_text(value), str):
        text = clean_text(value)
        if NUMBER.fullmatch(text) or _INFINITY.fullmatch(text):
            return float(text)
        return np.nan if text in MISSING_STRINGS else None
    if not isinstance(value, Real | Decimal | np.bool_) or isinstance(value, np.timedelta64):
        return None
    try:
        return float(value)
    except OverflowError:
        return np.inf


def clean_text(text: str) -> str:
    """Remove extra white space and invisible characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", "".join(map(clean_character, text)))
    return " ".join(text.split())


@cache
def clean_character(char: str) -> str:
    """Return the plain form of a character, or an empty string if it is invisible."""
    if char.isspace():
        return " "
    is_invisible = unicodedata.category(char) in ("Cc", "Cf") or ord(char) in _FILLERS
    return "" if is_invisible else char.translate(_ASCII_FORMS)


def looks_garbled(text: str) -> bool:
    """Check for UTF-8 that was decoded as Latin-1, and for Excel's escape sequences."""
    return _EXCEL_ESCAPE in text or (not text.isascii() and bool(_MISREAD_UTF8.search(text)))


def _repaired(text: str) -> str:
    """Repair wrongly decoded text, and return other text unchanged."""
    if not looks_garbled(text):
        return text
    with suppress(UnicodeError):
        text = "".join(_CONTINUATIONS.get(char, char) for char in text).encode("latin-1").decode()
    return text.replace(_EXCEL_ESCAPE, " ")


def label_key(value: Any) -> Hashable:
    """Return the key shared by all spellings of a label, or None for a blank."""
    if isinstance(value, enum.Enum):
        return label_key(value.value)
    value = as_text(value)
    if isinstance(value, datetime.date | np.datetime64):
        value = str(pd.Timestamp(value) if isinstance(value, np.datetime64) else value)
    if isinstance(value, str):
        return _text_key(clean_text(value))
    if isinstance(value, bool | np.bool_ | uuid.UUID):
        return str(value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real | Decimal):
        return _number_key(value)
    if isinstance(value, tuple):
        return tuple(label_key(member) for member in value)
    return value


def label_keys(values: Sequence[Any]) -> list[Hashable]:
    """Return the key of each distinct value of a column.

    Text such as ``"1.50"`` is equated with the number 1.5 only if the column holds that number,
    because ``"1.1"`` and ``"1.10"`` may be different ids. Likewise, garbled text is equated with
    its repaired form only if the column holds that form.
    """
    keys = [label_key(value) for value in values]
    numbers = {key for key, value in zip(keys, values, strict=True) if not isinstance(value, str)}
    present = set(keys)
    for index, (key, value) in enumerate(zip(keys, values, strict=True)):
        if not isinstance(value, str) or not isinstance(key, str) or key in numbers:
            continue
        if (proper := _repaired(value)) != value and label_key(proper) in present:
            keys[index] = label_key(proper)
        elif numbers and NUMBER.fullmatch(key) and not _LEADING_ZEROS.match(key.lstrip("+-")):
            as_number = _number_key(Decimal(key))
            keys[index] = as_number if as_number in numbers else key
    return keys


def spellings(values: Sequence[Any], keys: Sequence[Hashable]) -> dict[Hashable, Any]:
    """Choose one clean spelling for each key, preferring numbers to text so that they sort."""
    chosen: dict[Hashable, Any] = {}
    for value, key in zip(values, keys, strict=True):
        is_garbled = isinstance(value, str) and key in chosen and looks_garbled(value)
        if key is not None and isinstance(chosen.get(key, ""), str) and not is_garbled:
            chosen[key] = clean_text(value) if isinstance(value, str) else value
    return chosen


def loose_key(key: Hashable, may_be_padded: bool = True) -> Hashable:
    """Return a key that ignores case, look-alike letters and, optionally, leading zeros."""
    if isinstance(key, tuple):
        return tuple(loose_key(member) for member in key)
    if not isinstance(key, str):
        return key
    text = key.lower() if key.isascii() else key.casefold().translate(_LOOKALIKES)
    return _LEADING_ZEROS.sub("", text) if may_be_padded else text


def without_punctuation(key: Hashable) -> Hashable:
    """Remove separators from a key, but keep their position between digits: 1-12 is not 11-2."""
    if isinstance(key, tuple):
        return tuple(without_punctuation(member) for member in key)
    if not isinstance(key, str):
        return key
    return _SIGNIFICANT_SEPARATORS.sub("\0", key).translate(_NO_SEPARATORS)


def first_with_key(keys: Sequence[Hashable]) -> list[int]:
    """Return the position at which each key first occurs, or -1 for a blank."""
    first: dict[Hashable, int] = {None: -1}
    return [first.setdefault(key, index) for index, key in enumerate(keys)]


def pairs_with_same_key(values: Sequence[Any], keys: Sequence[Hashable]) -> list[tuple[Any, Any]]:
    """List pairs of values that share a key."""
    return [
        (values[first], values[index])
        for index, first in enumerate(first_with_key(keys))
        if 0 <= first < index
    ]


def format_pairs(pairs: Sequence[tuple[Any, Any]]) -> str:
    """Format the first few pairs of spellings for a message."""
    return format_list(pairs, show=lambda pair: f"{quote(pair[0])} = {quote(pair[1])}")


def _text_key(text: str) -> str | None:
    if not text[-1:].isdigit():
        return text or None
    if whole := _WHOLE_FLOAT.fullmatch(text):
        return whole[1]
    if _FORMATTED.fullmatch(text):
        return _number_key(Decimal(text.replace(",", "")))
    if moment := _TIMESTAMP.fullmatch(text):
        return f"{moment[1]} {moment[2]}".removesuffix(" 00:00:00")
    return text


def _number_key(value: Any) -> str | None:
    if value != value:
        return None
    if math.isfinite(value) and value == int(value):
        return str(int(value))
    return str(value.normalize() if isinstance(value, Decimal) else value)
