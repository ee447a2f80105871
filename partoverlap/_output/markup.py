"""Mark statistical symbols and footnote letters within a string, for APA style.

The delimiters are Unicode noncharacters. `one_line` removes them from the user's text, which
therefore never becomes markup.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Literal

Font = Literal["roman", "italic", "superscript"]

_START, _END = "\ufdd0", "\ufdd1"
_SPAN = re.compile(f"{_START}(\\^?)(.*?){_END}")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
_SYMBOL = re.compile(
    r"(?<![\w'{])(?:chi2|Mdn|SD|SE|df|OR|RR|PS|[FMNdghnprtz])(?![\w'}])|(?<= )-(?= )"
)
GLYPHS = {"-": "\u2212", " ": "\u00a0", "inf": "\u221e", "NA": "\u2014", "chi2": "\u03c7\u00b2"}


def symbols(text: str) -> str:
    """Mark the statistical symbols in the library's own text; never pass the user's."""
    return _SYMBOL.sub(rf"{_START}\g<0>{_END}", text)


def superscript(letters: str) -> str:
    """Mark the letters of footnotes."""
    return f"{_START}^{letters}{_END}" if letters else ""


def lettered(letter: str, note: str) -> str:
    """Start a note with its letter and a non-breaking space."""
    return f"{superscript(letter)}{_START} {_END}{note}"


def italic(text: str) -> str:
    """Mark text as italic."""
    return f"{_START}{text}{_END}"


def is_lettered(note: str) -> bool:
    """Return whether a note starts with a footnote letter."""
    return note.startswith(f"{_START}^")


def runs(text: str) -> Iterator[tuple[str, Font]]:
    """Split text into runs of one font."""
    first, *rest = _SPAN.split(text)
    yield first, "roman"
    for is_raised, marked, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        if marked in GLYPHS:
            yield GLYPHS[marked], "roman"
        else:
            yield marked, "superscript" if is_raised else "italic"
        yield after, "roman"


def convert(text: str, escape: Callable[[str], str], italic: str, superscript: str) -> str:
    """Translate the markup, given a format's escaping and its templates for the two fonts."""
    templates = {"roman": "%s", "italic": italic, "superscript": superscript}
    return "".join(templates[font] % escape(run) for run, font in runs(text))


def plain(text: str) -> str:
    """Remove the markup, putting footnote letters in brackets."""
    return _SPAN.sub(lambda match: f"[{match[2]}]" if match[1] else match[2], text)


def printable(text: str) -> str:
    """Replace line breaks and control characters, which no cell or label can hold."""
    return _CONTROL.sub(" ", text)


def one_line(text: object) -> str:
    """Return the user's text on one line and free of markup."""
    return printable(str(text)).replace(_START, "").replace(_END, "")
