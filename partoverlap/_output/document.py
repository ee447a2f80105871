"""The model of a table, which every format renders."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import groupby, takewhile
from operator import or_

from partoverlap._output.markup import GLYPHS, is_lettered, italic, plain
from partoverlap._output.numbers import MISSING, SUPERSCRIPTS, power_of_ten

INDENT = "\u2003"  # an em space, before the label of a row that is under a heading
_MAX_KEY_COLUMNS = 3
_ZEROS = str.maketrans("123456789" + SUPERSCRIPTS[1:10], "0" * 9 + SUPERSCRIPTS[0] * 9)
_INTEGER_PART = re.compile(r"[\[<> \u2212-]*(?:[0-9]+|[A-Za-z]+|\u221e)?")


@dataclass(frozen=True)
class Column:
    """A header and its cells. If a cell joins several numbers, `parts` holds them separately."""

    key: str
    header: str
    cells: Sequence[str]
    is_number: bool = True
    parts: tuple[Column, ...] = ()
    spanner: str = ""  # a header above this column and the adjacent ones that share it
    is_aligned: bool = True  # on the decimal point; numbers of several kinds are centred instead

    @property
    def full_header(self) -> str:
        """The header for a format that has no spanning headers."""
        return f"{self.spanner} {self.header}" if self.spanner else self.header

    @cached_property
    def padding(self) -> list[tuple[str, str]]:
        """The padding before and after each cell that aligns the decimal points.

        The padding is text rather than a count, so that a proportional font can measure it. A
        missing value gets none, and so is centred.
        """
        numeric = (
            {*self.cells} - {MISSING, GLYPHS[MISSING]} if self.is_number and self.is_aligned else ()
        )
        shapes = {cell: split_number(cell.translate(_ZEROS)) for cell in numeric}
        lacking = []
        for texts in map(set, zip(*shapes.values(), strict=True)):
            widest: Counter[str] = reduce(or_, map(Counter, texts))
            lacking.append({text: "".join((widest - Counter(text)).elements()) for text in texts})
        pads = {cell: (lacking[0][head], lacking[1][tail]) for cell, (head, tail) in shapes.items()}
        return [pads.get(cell, ("", "")) for cell in self.cells]

    def insert(self, position: int, cell: str) -> Column:
        """Insert one cell."""
        cells = [*self.cells[:position], cell, *self.cells[position:]]
        return replace(self, cells=cells, parts=tuple(x.insert(position, cell) for x in self.parts))

    def map_text(self, convert: Callable[[str], str]) -> Column:
        """Convert the headers, and the cells unless they are numbers."""
        return replace(
            self,
            header=convert(self.header),
            spanner=convert(self.spanner),
            cells=self.cells if self.is_number else list(map(convert, self.cells)),
            parts=tuple(part.map_text(convert) for part in self.parts),
        )


Columns = Sequence[Column]


@dataclass(frozen=True)
class Document:
    """A caption, some opening lines, one or more tables, and notes."""

    caption: str
    lines: Sequence[str]
    tables: Sequence[Columns]
    notes: Sequence[str] = ()
    is_apa: bool = False
    number: str = ""  # such as "Table 1", above the caption

    @property
    def paragraphs(self) -> Sequence[str]:
        """The notes as printed; in APA style the general, lettered and probability notes."""
        if not self.is_apa:
            return self.notes
        kinds = [2 if note.startswith("* ") else int(is_lettered(note)) for note in self.notes]
        general, *others = (
            " ".join(note for note, kind in zip(self.notes, kinds, strict=True) if kind == each)
            for each in range(3)
        )
        return list(filter(None, [general and f"{italic('Note.')} {general}", *others]))

    def map_text(self, convert: Callable[[str], str]) -> Document:
        """Convert all text but the caption and the numbers."""
        return replace(
            self,
            lines=list(map(convert, self.lines)),
            tables=[[column.map_text(convert) for column in table] for table in self.tables],
            notes=list(map(convert, self.notes)),
        )

    def as_plain(self) -> Document:
        """Remove the markup, for a format that has no fonts."""
        return replace(self, notes=self.paragraphs, is_apa=False).map_text(plain)

    def with_glyphs(self) -> Document:
        """In APA style, typeset minus signs, infinity, powers of ten and missing values."""

        def typeset(column: Column) -> Column:
            cells = [
                re.sub(f"-|inf|^{MISSING}$", lambda match: GLYPHS[match[0]], power_of_ten(c))
                for c in column.cells
            ]
            return replace(column, cells=cells) if column.is_number else column

        if not self.is_apa:
            return self
        return replace(self, tables=[list(map(typeset, table)) for table in self.tables])

    def head(self, max_rows: int | None) -> Document:
        """Truncate long tables to their first rows, with a note of their size."""
        n_rows = max(len(table[0].cells) for table in self.tables)
        if max_rows is None or n_rows <= max_rows:
            return self
        shown = max(max_rows // 3, 1)
        tables = [[replace(c, cells=c.cells[:shown]) for c in table] for table in self.tables]
        size = f"The first {shown:,} of {n_rows:,} rows. summary_frame() and save() give them all."
        return replace(self, tables=tables, notes=[size, *self.notes])

    def split_panels(self, width: Callable[[Columns], float], limit: float) -> Document:
        """Split the tables that are wider than `limit`."""
        tables = [panel for table in self.tables for panel in panels(table, width, limit)]
        return replace(self, tables=tables)


def panels(table: Columns, width: Callable[[Columns], float], limit: float) -> list[Columns]:
    """Split a table that is wider than `limit`, repeating the row labels in each panel."""
    if width(table) <= limit:
        return [table]
    keys = list(takewhile(lambda column: not column.is_number, table))[:_MAX_KEY_COLUMNS]
    found: list[Columns] = [keys]
    for column in table[len(keys) :]:
        # The estimate starts a panel, so that it stays with its interval and test.
        is_break = column.key == "estimate" or width([*found[-1], column]) > limit
        if is_break and len(found[-1]) > len(keys):
            found.append(keys)
        found[-1] = [*found[-1], column]
    return found


def spans(table: Columns) -> list[tuple[str, slice]]:
    """Return each spanning header with the positions of its columns."""
    found = []
    for spanner, group in groupby(range(len(table)), lambda index: table[index].spanner):
        positions = list(group)
        if spanner:
            found.append((spanner, slice(positions[0], positions[-1] + 1)))
    return found


def split_number(cell: str) -> tuple[str, str]:
    """Split a cell where its first number's decimal point is, or would be."""
    head = _INTEGER_PART.match(cell)
    assert head is not None
    return cell[: head.end()], cell[head.end() :]
