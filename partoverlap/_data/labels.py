"""When two labels, of units or of groups, are the same, and when they only nearly are."""

from __future__ import annotations

import datetime
import enum
import re
import unicodedata
import uuid
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import listing, quote
from partoverlap._data.columns import factorize

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[0-9]{1,3}(,[0-9]{3})+")
_WHOLE_FLOAT = re.compile(r"(-?[0-9]+)\.0+")
_LEADING_ZEROS = re.compile(r"0(?<![0-9]0)(?<![0-9]\.0)0*(?=[0-9])")
SEPARATORS = "-_ ./:#'"
_TELLING_SEPARATORS = re.compile(f"^-|(?<=[0-9])[{SEPARATORS}]+(?=[0-9])")
_NO_SEPARATORS = str.maketrans("", "", SEPARATORS)
_MIDNIGHT = re.compile(r"(?<=^[0-9]{4}-[0-9]{2}-[0-9]{2})[ T]00:00:00$")
# Dashes, curly apostrophes and full-width forms stand for their ASCII originals.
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


def clean_text(text: str) -> str:
    """Remove what cannot be seen or is not meant: stray spaces, invisible characters."""
    if not (text.isascii() and text.isprintable()):
        visible = "".join(char for char in text if _is_visible(char) or char.isspace())
        text = unicodedata.normalize("NFC", visible.translate(_ASCII_FORMS))
    return " ".join(text.split())


def cleaned_labels(column: pd.Series, name: str) -> pd.Series:
    """Clean a column's text for a formula, so that ``y == "yes"`` also finds ``"yes "``."""
    if column.dtype.kind not in "OU":
        return column
    codes, distinct = factorize(column, quote(name))
    labels = distinct.tolist()
    cleaned = [(clean_text(x) or None) if isinstance(x, str) else x for x in labels]
    if cleaned == labels and column.dtype == "category":
        return column
    values = pd.Series([*cleaned, None], dtype=object).take(codes)
    if column.dtype != "category":
        return values
    categories = [label for label in dict.fromkeys(cleaned) if label is not None]
    return values.astype(pd.CategoricalDtype(categories, column.dtype.ordered))


def label_key(value: Any) -> Hashable:
    """Give the key that all spellings of one label share, or None for a blank."""
    if isinstance(value, enum.Enum):
        return label_key(value.value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    if isinstance(value, datetime.date | np.datetime64):
        value = _date_text(value)
    if isinstance(value, str):
        text = clean_text(value)
        if text.endswith("0"):
            whole = _WHOLE_FLOAT.fullmatch(text)
            text = whole[1] if whole else _MIDNIGHT.sub("", text)
        return text or None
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
    """Give the key of each distinct value of a column.

    Text such as ``"1.50"`` joins a number of that value only if the column holds one. Among
    texts alone, ``"1.1"`` and ``"1.10"`` may well be two members of family 1.
    """
    keys = [label_key(value) for value in values]
    numbers = {key for key, value in zip(keys, values, strict=True) if not isinstance(value, str)}
    if not numbers:
        return keys
    for index, (key, value) in enumerate(zip(keys, values, strict=True)):
        if isinstance(value, str) and isinstance(key, str) and key not in numbers:
            key = key.replace(",", "") if _GROUPED.fullmatch(key) else key
            is_number = NUMBER.fullmatch(key) and not _LEADING_ZEROS.match(key.lstrip("+-"))
            if is_number and (as_number := _number_key(Decimal(key))) in numbers:
                keys[index] = as_number
    return keys


def loose_key(key: Hashable, may_be_padded: bool = True) -> Hashable:
    """Ignore letter case, look-alike letters and, where they could be padding, leading zeros."""
    if isinstance(key, tuple):
        return tuple(loose_key(member) for member in key)
    if not isinstance(key, str):
        return key
    text = key.lower() if key.isascii() else key.casefold().translate(_LOOKALIKES)
    return _LEADING_ZEROS.sub("", text) if may_be_padded else text


def without_punctuation(value: Any) -> Hashable:
    """Ignore separators too. Between digits only their kind is ignored: 1-12 is not 11-2."""
    if isinstance(value, tuple):
        return tuple(without_punctuation(member) for member in value)
    key = label_key(value)
    if not isinstance(key, str):
        return key
    return _TELLING_SEPARATORS.sub("\0", key).translate(_NO_SEPARATORS)


def first_with_key(keys: Sequence[Hashable]) -> list[int]:
    """Give the position at which each key first occurs, or -1 for a blank."""
    first: dict[Hashable, int] = {None: -1}
    return [first.setdefault(key, index) for index, key in enumerate(keys)]


def clashes(values: Sequence[Any], keys: Sequence[Hashable]) -> list[tuple[Any, Any]]:
    """List pairs of values that share a key."""
    return [
        (values[first], values[index])
        for index, first in enumerate(first_with_key(keys))
        if 0 <= first < index
    ]


def show_clashes(pairs: Sequence[tuple[Any, Any]]) -> str:
    """Show the first few pairs of spellings side by side."""
    return listing(pairs, show=lambda pair: f"{quote(pair[0])} = {quote(pair[1])}")


def _is_visible(char: str) -> bool:
    return unicodedata.category(char) not in ("Cc", "Cf") and ord(char) not in _FILLERS


def _date_text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    return str(value)


def _number_key(value: Any) -> str | None:
    if value != value:
        return None
    if abs(value) < 1e300 and value == int(value):
        return str(int(value))
    return str(value.normalize() if isinstance(value, Decimal) else value)
