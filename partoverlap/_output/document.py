"""The model of a table, which every format renders."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

_MAX_KEY_COLUMNS = 3
_INTEGER_PART = re.compile(r"[\[<> -]*(?:[0-9]+|[A-Za-z]+)?")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
# Widths in ems, as in Times. Digits, and whatever is not listed, are half an em.
_EMS = {" ": 0.25, ".": 0.25, ",": 0.25, "<": 0.564, ">": 0.564, "N": 0.722, "A": 0.722}
_EMS |= dict.fromkeys("-()[]f", 0.333) | {"i": 0.278}


@dataclass(frozen=True)
class Column:
    """A header and its cells. If a cell joins several numbers, `parts` holds them separately."""

    key: str
    header: str
    cells: Sequence[str]
    is_number: bool = True
    parts: tuple[Column, ...] = ()

    def padding(self) -> list[tuple[str, str]]:
        """Return the padding before and after each cell that aligns the decimal points.

        The padding is text rather than a count, so that a proportional font can measure it.
        """
        if not self.is_number:
            return [("", "")] * len(self.cells)
        halves = [re.sub("[0-9]", "0", half) for cell in self.cells for half in split_number(cell)]
        lacking = []
        for texts in (halves[::2], halves[1::2]):
            widest: Counter[str] = Counter()
            for text in set(texts):
                widest |= Counter(text)
            lacks = {text: "".join((widest - Counter(text)).elements()) for text in set(texts)}
            lacking.append([lacks[text] for text in texts])
        return list(zip(*lacking, strict=True))

    def min_width(self) -> float:
        """Return the width in ems, with the header wrapped between words to about three lines."""
        words = [1.15 * ems(word) for word in self.header.split()]
        header = max([*words, ems(self.header) / 2.5])
        if not self.is_number:
            return max(header, *(1.1 * ems(cell) for cell in self.cells))
        before, after = self.padding()[0]
        return max(header, ems(before + self.cells[0] + after) + 0.3)


@dataclass(frozen=True)
class Document:
    """A caption, some opening lines, one or more tables, and notes."""

    caption: str
    lines: Sequence[str]
    tables: Sequence[Sequence[Column]]
    notes: Sequence[str] = ()

    def head(self, max_rows: int | None) -> Document:
        """Truncate long tables to their first rows, with a note of their size."""
        n_rows = max(len(table[0].cells) for table in self.tables)
        if max_rows is None or n_rows <= max_rows:
            return self
        shown = max(max_rows // 3, 1)
        tables = [[replace(c, cells=c.cells[:shown]) for c in table] for table in self.tables]
        size = f"The first {shown:,} of {n_rows:,} rows. summary_frame() and save() give them all."
        return replace(self, tables=tables, notes=[size, *self.notes])

    def split_panels(self, width: Callable[[Column], float], limit: float) -> Document:
        """Split tables that are too wide, repeating the row labels in each panel."""
        panels: list[list[Column]] = []
        for table in self.tables:
            keys = list(takewhile(lambda column: not column.is_number, table))[:_MAX_KEY_COLUMNS]
            is_too_wide = sum(map(width, table)) > limit
            panels.append(list(keys))
            for column in table[len(keys) :]:
                is_full = sum(map(width, [*panels[-1], column])) > limit
                # The estimate starts a panel, so that it stays with its interval and test.
                starts_test = is_too_wide and column.key == "estimate"
                if len(panels[-1]) > len(keys) and (is_full or starts_test):
                    panels.append(list(keys))
                panels[-1].append(column)
        return replace(self, tables=panels)


def one_line(text: object) -> str:
    """Replace line breaks and control characters, which no cell can hold."""
    return _UNPRINTABLE.sub(" ", str(text))


def split_number(cell: str) -> tuple[str, str]:
    """Split a cell where its first number's decimal point is, or would be."""
    head = _INTEGER_PART.match(cell)
    assert head is not None
    return cell[: head.end()], cell[head.end() :]


def ems(text: str) -> float:
    """Estimate the width of text in a proportional font."""
    return sum(_EMS.get(char, 0.5) for char in text)
