"""Estimate the widths of columns on a page, in ems of Times."""

from __future__ import annotations

from partoverlap._output.document import INDENT, Column, Columns, spans
from partoverlap._output.markup import plain
from partoverlap._output.numbers import SUPERSCRIPTS

GAP = 0.7  # between two columns
PORTRAIT = 52  # between one-inch margins, at 9 points
_WRAPPED_TEXT = 10  # the width to which longer text can be wrapped
# Digits, and other characters that are not listed, are half an em.
_EMS = {
    character: width
    for characters, width in [
        (" .,", 0.25),
        ("ijlt", 0.278),
        ("-()[]frI", 0.333),
        (SUPERSCRIPTS[:10], 0.4),
        ("<>\u2212\u00d7EFLPSTZ", 0.58),
        ("ABCDGHKNOQRUVXYmw\u221e", 0.722),
        ("%MW", 0.89),
        (INDENT, 1.0),
    ]
    for character in characters
}


def ems(text: str) -> float:
    """Estimate the width of text."""
    return sum(_EMS.get(character, 0.5) for character in plain(text))


def min_widths(table: Columns) -> list[float]:
    """Return the width of each column when its header and any long text are wrapped."""
    widths = []
    for column in table:
        cells = _cell_width(column)
        if not column.is_number and cells > _WRAPPED_TEXT:
            cells = max(_WRAPPED_TEXT, *map(_wrapped_width, column.cells))
        widths.append(max(cells, _wrapped_width(column.header)))
    for spanner, span in spans(table):
        widths[span.stop - 1] += max(_wrapped_width(spanner) - sum(widths[span]), 0)
    return widths


def min_total(table: Columns) -> float:
    """Return the least width of a table."""
    return sum(min_widths(table)) + GAP * len(table)


def natural_width(column: Column) -> float:
    """Return the width of a column in which nothing wraps."""
    return max(_cell_width(column), 1.05 * ems(column.header) + 0.1)


def fit_widths(table: Columns, room: float) -> list[float]:
    """Widen the columns to wrap as little as the room allows, the nearly unwrapped first."""
    widths, wanted = min_widths(table), list(map(natural_width, table))
    for spanner, span in spans(table):
        wanted[span.stop - 1] += max(1.05 * ems(spanner) + 0.1 - sum(wanted[span]), 0)
    spare = max(room - min_total(table), 0)
    for index in sorted(range(len(table)), key=lambda index: wanted[index] - widths[index]):
        extra = min(max(wanted[index] - widths[index], 0), spare)
        widths[index] += extra
        spare -= extra
    return widths


def _cell_width(column: Column) -> float:
    if not column.is_number:
        return 1.05 * max(map(ems, column.cells)) + 0.1
    # All padded numbers are equally wide, so measuring the longest is enough.
    cell, (before, after) = max(
        zip(column.cells, column.padding, strict=True), key=lambda x: len(x[0])
    )
    return ems(before + cell + after) + 0.15


def _wrapped_width(text: str) -> float:
    """Return the width of text that is wrapped between words to at most about four lines."""
    return 1.05 * max([*map(ems, text.split(" ")), ems(text) / 3.5]) + 0.1
