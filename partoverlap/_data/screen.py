"""Show quickly that a column of text ids is clean, so that no id needs a look of its own."""

from __future__ import annotations

import string

import numpy as np
import pandas as pd

# Often a gap, but "NA" is also Namibia, and initials.
DOUBTFUL_TEXTS = frozenset(["NA", "-", "?"])
# What programs write for a gap.
MISSING_TEXTS = frozenset(
    ["nan", "NaN", "<NA>", "NaT", "None", "null", "NULL", "N/A", "n/a", "#N/A", "."]
)
_PRINTABLE = bytes(range(32, 127))
_DIGITS_ALIKE = bytes.maketrans(b"012345678", b"999999999")


def needs_no_cleaning(distinct: pd.Index) -> bool:
    """Tell whether distinct ids are text that no cleaning would change or bring together.

    The answer may be a false no, and never a false yes. All ids are searched as one string,
    many times faster than a loop over them.
    """
    try:
        text = "\n".join(["", *distinct.to_numpy(dtype=object).tolist(), ""]).encode("ascii")
    except (TypeError, UnicodeEncodeError):
        return False
    if text.translate(None, _PRINTABLE) != b"\n" * (len(distinct) + 1):
        return False
    # Ids that differ in their digits alone, such as P0001 and P0002, are all like the first.
    shape = text.translate(_DIGITS_ALIKE)
    first = shape[: shape.find(b"\n", 1)]
    if shape == first * len(distinct) + b"\n" and b"9" in first:
        return _is_tidy(first + b"\n")
    if not _is_tidy(shape) or _has_leading_zero(text) or _has_case_clash(text):
        return False
    # Without their digits, ids such as P-7 and P-10 are alike too, punctuation and all.
    frames = text.translate(None, b"0123456789")
    return frames.startswith(frames[: frames.find(b"\n", 1)] * len(distinct) + b"\n") or not any(
        mark in text for mark in b"-_ ./:#'"
    )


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
