"""Render plain text, for a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Sequence

from partoverlap._output.document import Column, Document, split_number

_PROSE_WIDTH = 79


def render(document: Document) -> str:
    """Draw the tables between rules, with the prose wrapped to their width."""
    grids = [["  ".join(row).rstrip() for row in grid(table)] for table in document.tables]
    width = max(_PROSE_WIDTH, *(display_width(line) for lines in grids for line in lines))
    lines = [*_wrapped([document.caption], width), "=" * width, *_wrapped(document.lines, width)]
    for index, (header, *rows) in enumerate(grids):
        if index or document.lines:
            lines.append("")
        lines += [header, "-" * width, *rows]
    return "\n".join([*lines, "=" * width, *_wrapped(document.notes, width)])


def grid(table: Sequence[Column]) -> list[tuple[str, ...]]:
    """Pad the header and cells of each column to one width, and return the rows."""
    return list(zip(*map(_padded, table), strict=True))


def display_width(text: str) -> int:
    """Return the width of text in terminal columns."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(bool(unicodedata.combining(char)) for char in text)


def _padded(column: Column) -> list[str]:
    cells = list(column.cells)
    if column.is_number:
        tails = [len(split_number(cell)[1]) for cell in cells]
        longest = max(tails)
        cells = [cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]
    texts = [column.header, *cells]
    width = max(map(display_width, texts))
    gaps = [" " * (width - display_width(text)) for text in texts]
    return [
        gap + text if column.is_number else text + gap
        for text, gap in zip(texts, gaps, strict=True)
    ]


def _wrapped(paragraphs: Sequence[str], width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]
