"""The one table model that every format is rendered from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

from partoverlap._core.arguments import check_choice, check_count
from partoverlap._core.study import Contrast, level_name
from partoverlap._output import numbers

_MOST_KEYS = 3
_HEAD = re.compile(r"[\[<> -]*(?:[0-9]+|[A-Za-z]+)?")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
# Widths in ems, as in Times. Digits, and whatever is not listed, are half an em.
_EMS = {" ": 0.25, ".": 0.25, ",": 0.25, "<": 0.564, ">": 0.564, "N": 0.722, "A": 0.722}
_EMS |= dict.fromkeys("-()[]f", 0.333) | {"i": 0.278}


@dataclass(frozen=True)
class Column:
    """A header and its cells. Cells that join several numbers also come apart, in `parts`."""

    key: str
    header: str
    cells: Sequence[str]
    is_number: bool = True
    parts: tuple[Column, ...] = ()

    def padding(self) -> list[tuple[str, str]]:
        """Give the characters that each cell lacks, before and after, to align its point.

        They are characters and not a count, so that a proportional font can measure them.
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


@dataclass(frozen=True)
class Document:
    """A caption, some opening lines, one or more tables, and notes."""

    caption: str
    lines: Sequence[str]
    tables: Sequence[Sequence[Column]]
    notes: Sequence[str] = ()

    def head(self, max_rows: int | None) -> Document:
        """Cut long tables down to their first rows, and say so."""
        n_rows = max(len(table[0].cells) for table in self.tables)
        if max_rows is None or n_rows <= max_rows:
            return self
        shown = max(max_rows // 3, 1)
        tables = [[replace(c, cells=c.cells[:shown]) for c in table] for table in self.tables]
        size = f"The first {shown:,} of {n_rows:,} rows. summary_frame() and save() give them all."
        return replace(self, tables=tables, notes=[size, *self.notes])

    def in_panels(self, width: Callable[[Column], float], limit: float) -> Document:
        """Split tables that are too wide, repeating in each panel the text that names the rows."""
        panels: list[list[Column]] = []
        for table in self.tables:
            keys = list(takewhile(lambda column: not column.is_number, table))[:_MOST_KEYS]
            panels.append(list(keys))
            for column in table[len(keys) :]:
                if len(panels[-1]) > len(keys) and sum(map(width, [*panels[-1], column])) > limit:
                    panels.append(list(keys))
                panels[-1].append(column)
        return replace(self, tables=panels)


@dataclass(frozen=True)
class Style:
    """The user's choices for a table."""

    digits: int = 3
    columns: Sequence[str] | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)
    caption: str | None = None
    notes: Sequence[str] = ()
    stars: bool = False

    def name(self, label: Any, default: str | None = None) -> str:
        """Give the user's text for a level, an outcome or a row."""
        text = level_name(label)
        return str(self.labels.get(label, self.labels.get(text, default or text)))

    def levels(self, contrast: Contrast) -> list[str]:
        """Give the user's text for the two levels of a contrast."""
        pairs = zip(contrast.levels, contrast.names, strict=True)
        return [self.name(level, default) for level, default in pairs]

    def select(self, columns: Sequence[Column], default: Iterable[str]) -> list[Column]:
        """Pick the user's columns, or the default ones; one key can stand for several."""
        if self.columns is None:
            return [column for key in default for column in columns if column.key == key]
        every = [*columns, *(part for column in columns for part in column.parts if part.key)]
        keys = dict.fromkeys(column.key for column in every)
        chosen = [check_choice("column", key, keys) for key in self.columns]
        return [column for key in chosen for column in every if column.key == key]

    def document(
        self,
        caption: str,
        lines: Iterable[str],
        tables: Iterable[Sequence[Column]],
        notes: Iterable[str],
    ) -> Document:
        """Put a document together, with the user's caption, headers and notes."""
        return Document(
            one_line(caption if self.caption is None else self.caption),
            [one_line(line) for line in lines],
            [[self._finished(column) for column in table] for table in tables],
            [one_line(note) for note in (*notes, *[numbers.STARS_NOTE] * self.stars, *self.notes)],
        )

    def _finished(self, column: Column) -> Column:
        header = self.labels.get(column.header, self.labels.get(column.key, column.header))
        cells = column.cells if column.is_number else [one_line(cell) for cell in column.cells]
        parts = tuple(map(self._finished, column.parts))
        if header != column.header:  # carry the new name into the parts' headers
            parts = tuple(
                replace(p, header=p.header.replace(column.header, one_line(header))) for p in parts
            )
        return replace(column, header=one_line(header), cells=cells, parts=parts)


def make_style(
    digits: Any = 3,
    columns: Any = None,
    labels: Any = None,
    caption: Any = None,
    notes: Any = None,
    stars: bool = False,
) -> Style:
    """Check the options that every ``summary`` shares."""
    if labels is not None and not isinstance(labels, Mapping):
        raise TypeError("labels must be a dict from a column, level or row to its new text.")
    return Style(
        check_count("digits", digits, high=15),
        None if columns is None else _texts(columns),
        labels or {},
        caption,
        _texts(notes or ()),
        bool(stars),
    )


def one_line(text: object) -> str:
    """Replace line breaks and control characters, which no cell can hold."""
    return _UNPRINTABLE.sub(" ", str(text))


def split_number(cell: str) -> tuple[str, str]:
    """Split a cell where its first number's decimal point is, or would be."""
    head = _HEAD.match(cell)
    assert head is not None
    return cell[: head.end()], cell[head.end() :]


def ems(text: str) -> float:
    """Estimate the width of text in a proportional font."""
    return sum(_EMS.get(char, 0.5) for char in text)


def _texts(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else list(value)
