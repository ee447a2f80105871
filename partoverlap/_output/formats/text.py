"""Render plain text, for a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from partoverlap._output.document import (
    INDENT,
    Column,
    Columns,
    Document,
    panels,
    spans,
    split_number,
)

_MIN_WIDTH, _MAX_WIDTH = 79, 88
_MAX_CELL, _WRAPPED_CELLS = 60, (30, 24, 16)  # characters


def render(document: Document) -> str:
    """Draw the tables between rules, in panels if they are wide, with the notes wrapped."""
    document = document.as_plain().map_text(lambda text: text.replace(INDENT, "  "))
    drawn = [_draw(panel) for table in document.tables for panel in _fit(table)]
    width = max(_MIN_WIDTH, *(display_width(line) for head, body in drawn for line in head + body))
    lines = _wrapped([document.number, document.caption], width)
    lines += ["=" * width, *_wrapped(document.lines, width)]
    for index, (head, body) in enumerate(drawn):
        if index or document.lines:
            lines.append("")
        lines += [*head, "-" * width, *body]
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


def _fit(table: Columns) -> list[Columns]:
    """Split a wide table into panels, first wrapping its text if two panels do not suffice."""
    found = _panels(table)
    longest = max(len(cell) for column in table for cell in column.cells)
    if longest > (_WRAPPED_CELLS[0] if len(found) > 2 else _MAX_CELL):
        return min((_panels(_wrap_cells(table, width)) for width in _WRAPPED_CELLS), key=len)
    return found


def _wrap_cells(table: Columns, width: int) -> Columns:
    """Continue long text on extra rows."""
    rows: list[tuple[str, ...]] = []
    for row in zip(*(column.cells for column in table), strict=True):
        lines = (
            [cell] if column.is_number else _wrapped([cell], width) or [""]
            for cell, column in zip(row, table, strict=True)
        )
        rows += zip_longest(*lines, fillvalue="")
    return [replace(c, cells=cells) for c, *cells in zip(table, *rows, strict=True)]


def _panels(table: Columns) -> list[Columns]:
    measured = {id(column): display_width(_padded(column)[0]) + 2 for column in table}

    def width(columns: Columns) -> int:
        widths = [measured[id(column)] for column in columns]
        excess = (display_width(text) + 2 - sum(widths[span]) for text, span in spans(columns))
        return sum(widths) - 2 + sum(max(each, 0) for each in excess)

    return panels(table, width, _MAX_WIDTH)


def _draw(table: Columns) -> tuple[list[str], list[str]]:
    """Return the lines of the header and of the body."""
    columns, spanners, rules = list(map(_padded, table)), "", ""
    for spanner, span in spans(table):
        start = sum(display_width(column[0]) + 2 for column in columns[: span.start])
        width = sum(display_width(column[0]) + 2 for column in columns[span]) - 2
        spare = width - display_width(spanner)
        columns[span.start] = [" " * -spare + text for text in columns[span.start]]
        spanners += " " * (start + max(spare, 0) // 2 - display_width(spanners)) + spanner
        rules = rules.ljust(start) + "-" * max(width, width - spare)
    header, *body = ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
    return [spanners, rules, header] if spanners else [header], list(filter(None, body))


def _padded(column: Column) -> list[str]:
    cells = list(column.cells)
    if column.is_number and column.is_aligned:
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
