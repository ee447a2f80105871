"""Render CSV, escaping text that a spreadsheet would run as a formula."""

from __future__ import annotations

import csv
import io
import re

from partoverlap._output.document import INDENT, Document

_NUMBER = re.compile(r"-?[0-9]*\.?[0-9]+(e[-+][0-9]+)?")
# A spreadsheet may also split a line at a semicolon, and start a cell there.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@\uff1d\uff0b\uff0d\uff20])")


def render(document: Document) -> str:
    """Write the tables first, so that the first line is a header, and then the notes."""
    document = document.as_plain()
    rows: list[list[str]] = []
    for table in document.tables:
        columns = [part for column in table for part in column.parts or [column]]
        cells = [[_escape(cell, column.is_number) for cell in column.cells] for column in columns]
        rows += [
            [_escape(column.full_header) for column in columns],
            *map(list, zip(*cells, strict=True)),
            [],
        ]
    texts = document.number, document.caption, *document.lines, *document.notes
    rows += [[_escape(text)] for text in texts if text]
    width = max(map(len, rows))
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


def _escape(cell: str, is_number: bool = False) -> str:
    cell = cell.removeprefix(INDENT)
    return cell if is_number and _NUMBER.fullmatch(cell) else _FORMULA.sub(r"\1'", cell)
