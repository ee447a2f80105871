"""Show quickly that a column of text ids is clean, so that no id needs a look of its own."""

from __future__ import annotations

import string
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from partoverlap._data.labels import SEPARATORS, clean_text

# Often a gap, but "NA" is also Namibia, and initials.
DOUBTFUL_TEXTS = frozenset(["NA", "-", "?"])
# What programs write for a gap.
MISSING_TEXTS = frozenset(
    ["nan", "NaN", "<NA>", "NaT", "None", "null", "NULL", "N/A", "n/a", "#N/A", "."]
)
_PRINTABLE = bytes(range(32, 127)) + b"\n"
_DIGITS = string.digits.encode()
_DIGITS_ALIKE = bytes.maketrans(_DIGITS, b"9" * 10)
_LETTERS_ALIKE = bytes.maketrans(string.ascii_letters.encode(), b"9" * 52)


def needs_no_cleaning(ids: Sequence[Any]) -> bool:
    """Tell whether distinct ids are text that no cleaning would change or bring together.

    The answer may be a false no, and never a false yes. All ids are searched as one string,
    many times faster than a loop over them.
    """
    try:
        text = "\n".join(["", *ids, ""]).encode()
    except (TypeError, UnicodeEncodeError):
        return False
    if not ids or text.count(b"\n") != len(ids) + 1:
        return False
    shape = text.translate(_DIGITS_ALIKE)
    if _is_uniform(shape):  # as P0001 and P0002 are, so the first can stand for all
        return _is_tidy(shape[: shape.find(b"\n", 1) + 1]) and clean_text(ids[0]) == ids[0]
    is_fixed_width = _is_uniform(shape.translate(_LETTERS_ALIKE))  # as hexadecimal codes are
    if not _is_tidy(shape) or (_has_leading_zero(text) and not is_fixed_width):
        return False
    if _is_uniform(text.translate(None, _DIGITS)):  # as P-7 and P-10 are
        return clean_text(ids[0]) == ids[0] and unicodedata.is_normalized("NFC", text.decode())
    has_punctuation = any(mark in text for mark in SEPARATORS.encode())
    is_plain = not text.translate(None, _PRINTABLE) and (is_fixed_width or not has_punctuation)
    return is_plain and not _has_case_clash(text)


def _is_uniform(lines: bytes) -> bool:
    first = lines[: lines.find(b"\n", 1)]
    return lines == first * (lines.count(b"\n") - 1) + b"\n"


def _is_tidy(shape: bytes) -> bool:
    """Look for a blank, a stray space, a mark for a gap, a float or a time of day."""
    marks = [b"\n\n", b"\n ", b" \n", b"  ", b"9.9", b"9:9"]
    marks += [f"\n{text}\n".encode() for text in MISSING_TEXTS | DOUBTFUL_TEXTS]
    present = {char for char in set(b"".join(marks)) if char in shape}
    return not any(present.issuperset(mark) and mark in shape for mark in marks)


def _has_leading_zero(text: bytes) -> bool:
    chars = np.frombuffer(text, dtype=np.uint8)
    is_digit = chars - np.uint8(ord("0")) < 10
    return bool(((chars[1:-1] == ord("0")) & ~is_digit[:-2] & is_digit[2:]).any())


def _has_case_clash(text: bytes) -> bool:
    letters = string.ascii_lowercase.encode()
    if not any(char in text and char - 32 in text for char in letters):
        return False
    ids = text[1:-1].lower().split(b"\n")
    return len(set(ids)) < len(ids)
