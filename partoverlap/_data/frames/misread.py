"""Detect a file that was read with the wrong encoding, separator or header row."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress

from partoverlap._core.errors import Note, Severity, quote

_SEPARATORS = (";", "\t", ",", "|", " ")
# Byte-order marks decoded as Latin-1, and traces of wrongly decoded UTF-16.
_WRONG_ENCODING = ("\xff\xfe", "\xfe\xff", "\xef\xbb\xbf", "\x00", "\ufffd")
# UTF-8 continuation bytes, keyed by the character they decode to in Latin-1 or Windows-1252.
_CONTINUATIONS = {
    bytes([byte]).decode(encoding, "replace"): chr(byte)
    for encoding in ("latin-1", "cp1252")
    for byte in range(0x80, 0xC0)
}
_MISREAD_UTF8 = re.compile(f"[\xc2-\xef][{''.join(_CONTINUATIONS)}]")
_EXCEL_ESCAPE = "_x000D_"  # a line break in a cell


def misreading_hint(wanted: str, names: Sequence[object], cells: Sequence[object]) -> str:
    """Return advice on reading the file again, if its column names or first cells call for it."""
    if any(mark in str(name) for name in names for mark in _WRONG_ENCODING):
        return (
            " The names look garbled: read the file again with the right encoding=, such as "
            '"utf-8-sig" or "utf-16".'
        )
    # Spaces are common in column names, so they count only if there is a single column.
    separators = _SEPARATORS if len(names) == 1 else _SEPARATORS[:-1]
    if separator := _separator_around(wanted, names, separators):
        return (
            " One column name holds several headers, so the file was split at the wrong "
            f"character: read it again with sep={separator!r} (separator= in polars)."
        )
    separator = _separator_around(wanted, cells, separators)
    if separator or any(isinstance(cell, str) and cell.strip() == wanted for cell in cells):
        also = f", and sep={separator!r}" if separator else ""
        return (
            " That name is among the first rows of data, so the wrong line was read as the "
            f"header. If there is a title above it, read the file again with skiprows={also} "
            "(skip_rows= in polars and Arrow). If not, use header=0."
        )
    return ""


def duplicate_header_warnings(used: Iterable[object], names: Container[object]) -> list[Note]:
    """Warn about ``score.1`` beside ``score``, which is how pandas renames a repeated header."""
    return [
        Note(
            f"The data have both {quote(name)} and {quote(f'{name}.1')}, as when a file repeats a "
            "header. The first is used; check that it is the one you mean.",
            Severity.WARNING,
        )
        for name in dict.fromkeys(used)
        if f"{name}.1" in names
    ]


def looks_garbled(text: str) -> bool:
    """Check for UTF-8 that was decoded as Latin-1, and for Excel's escape sequences."""
    return _EXCEL_ESCAPE in text or (not text.isascii() and bool(_MISREAD_UTF8.search(text)))


def repair_text(text: str) -> str:
    """Repair wrongly decoded text, and return other text unchanged."""
    if not looks_garbled(text):
        return text
    with suppress(UnicodeError):
        text = "".join(_CONTINUATIONS.get(char, char) for char in text).encode("latin-1").decode()
    return text.replace(_EXCEL_ESCAPE, " ")


def _separator_around(wanted: str, texts: Iterable[object], separators: Sequence[str]) -> str:
    for text in texts:
        for separator in separators if isinstance(text, str) else ():
            fields = [field.strip(" \"'") for field in str(text).split(separator)]
            if len(fields) > 1 and wanted in fields:
                return separator
    return ""
