"""Validate and apply the formatting options of tables, sentences and plots."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from partoverlap._core.arguments import check_choice, check_count
from partoverlap._core.errors import quote, warn
from partoverlap._core.labels import Contrast, level_name
from partoverlap._output.document import Column, Document, one_line


@dataclass(frozen=True)
class Style:
    """The formatting options."""

    digits: int = 3
    columns: Sequence[str] | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)
    caption: str | None = None
    notes: Sequence[str] = ()
    stars: bool = False
    _looked_up: dict[Any, bool] = field(default_factory=dict)  # each name, and if it was relabelled

    def name(self, label: Any, default: str | None = None) -> str:
        """Return the user's text for a level, an outcome or a row."""
        text = level_name(label)
        return self._lookup(label, text, default or text)

    def levels(self, contrast: Contrast) -> list[str]:
        """Return the user's text for the two levels of a contrast."""
        pairs = zip(contrast.levels, contrast.names, strict=True)
        return [self.name(level, default) for level, default in pairs]

    def select(self, columns: Sequence[Column], default: Iterable[str]) -> list[Column]:
        """Select the user's columns, or the default ones; one key can stand for several."""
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
        """Build a document with the user's caption, headers and notes."""
        return Document(
            one_line(caption if self.caption is None else self.caption),
            [one_line(line) for line in lines],
            [self._relabel_columns(table) for table in tables],
            [one_line(note) for note in (*notes, *self.notes)],
        )

    def warn_misspelled_labels(self) -> None:
        """Warn of an unused label that resembles a name which was not relabelled.

        Other unused labels are ignored, so that one dict can serve several tables and plots.
        """
        unchanged = [name for name, changed in self._looked_up.items() if not changed]
        for key in self.labels.keys() - self._looked_up.keys():
            if close := difflib.get_close_matches(str(key), map(str, unchanged), 1, cutoff=0.8):
                warn(f"labels has {quote(key)}, which is not shown. Did you mean {close[0]!r}?")

    def _lookup(self, *names: Any) -> str:
        """Return the user's text for the first of `names` that has one, or else the last name."""
        if not self.labels:
            return str(names[-1])
        found = [self.labels[name] for name in names if name in self.labels]
        self._looked_up.update(dict.fromkeys(names, bool(found)))
        return str(found[0] if found else names[-1])

    def _relabel_columns(self, table: Sequence[Column]) -> list[Column]:
        """Apply the user's headers. Columns that share a key keep their own header as a prefix."""
        n_with_key, relabelled = Counter(column.key for column in table), []
        for column in table:
            header = one_line(self._lookup(column.header, column.key, column.header))
            if n_with_key[column.key] > 1 and header == self.labels.get(column.key):
                header = one_line(f"{column.header}, {header}")
            cells = column.cells if column.is_number else list(map(one_line, column.cells))
            parts = tuple(
                replace(part, header=part.header.replace(one_line(column.header), header))
                for part in self._relabel_columns(column.parts)
            )
            relabelled.append(replace(column, header=header, cells=cells, parts=parts))
        return relabelled


@contextmanager
def styled(
    digits: Any = 3,
    columns: Any = None,
    labels: Any = None,
    caption: Any = None,
    notes: Any = None,
    stars: bool = False,
) -> Iterator[Style]:
    """Validate the formatting options, and on exit warn of misspelled labels."""
    if labels is not None and not isinstance(labels, Mapping):
        raise TypeError("labels must be a dict from a column, level or row to its new text.")
    style = Style(
        check_count("digits", digits, high=15),
        None if columns is None else _texts(columns),
        labels or {},
        caption,
        _texts(notes or ()),
        bool(stars),
    )
    yield style
    style.warn_misspelled_labels()


def _texts(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else list(value)
