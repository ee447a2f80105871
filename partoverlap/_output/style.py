"""Validate and apply the formatting options of tables, sentences and plots."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from partoverlap._core.arguments import check_choice, check_count
from partoverlap._core.errors import Note, Severity, level_name, quote, replace_names, warn
from partoverlap._core.labels import Contrast, in_words
from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.markup import one_line, plain, printable

_TABLE_NUMBER = re.compile(r"(Table \S+)\n(.*)", re.DOTALL)
_MAX_UNUSED_LABELS = 20


class _DefaultDigits(int):
    """The default of `digits`, which APA style replaces, unlike a number that the user passed."""


DEFAULT_DIGITS: int = _DefaultDigits(3)


@dataclass(frozen=True)
class Style:
    """The formatting options."""

    digits: int = 3
    columns: Sequence[str] | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)
    caption: str | None = None
    notes: Sequence[str] = ()
    stars: bool = False
    is_apa: bool = False
    is_for_paper: bool = False  # and so free of advice and of code
    scientific: bool = False  # whether small p-values are in scientific notation
    _looked_up: dict[Any, bool] = field(default_factory=dict)  # each name, and if it was relabelled

    def name(self, label: Any, default: str | None = None) -> str:
        """Return the user's text for a level, an outcome or a row."""
        text = level_name(label)
        return self._lookup(label, text, default or text)

    def variable(self, code: Any) -> str:
        """Return the user's text for an outcome or a variable of a formula."""
        text = level_name(code)
        words = in_words(text)
        return self._lookup(code, text, words, words if self.is_for_paper else text)

    def text(self, marked: str) -> str:
        """Put the user's text in place of the names that are marked in a sentence."""
        return replace_names(marked, self.name)

    def note(self, note: Note) -> str:
        """Write a note: for a paper, only its fact."""
        if not self.is_for_paper:
            return self.text(f"{note.fact} {note.remedy}".strip())
        return "" if note.severity is Severity.HINT else self.text(note.fact)

    def pvalue(self, p: float) -> str:
        """Format a p-value."""
        return numbers.probability(p, self.digits, self.scientific)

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
        """Build a document with the user's caption, headers and notes.

        APA style has nothing between the caption and the table, so `lines` join the notes.
        """
        caption, number = plain(caption) if self.caption is None else str(self.caption), ""
        if self.is_apa:
            notes, lines = [*(line.removesuffix(".") + "." for line in lines), *notes], []
            if match := _TABLE_NUMBER.fullmatch(caption):
                number, caption = match.groups()
        document = Document(
            one_line(caption),
            list(lines),
            [self._relabel_columns(table) for table in tables],
            [*notes, *map(one_line, self.notes)],
            self.is_apa,
            one_line(number),
        ).map_text(printable)
        return document if self.is_apa else document.as_plain()

    def warn_misspelled_labels(self) -> None:
        """Warn of unused labels that resemble a name which was not relabelled.

        Other unused labels are ignored, so that one dict can serve several tables and plots. So
        are many unused labels, which come from a lookup table such as one of gene names.
        """
        used = set(map(level_name, self._looked_up))
        unused = [key for key in dict.fromkeys(map(level_name, self.labels)) if key not in used]
        if len(unused) > _MAX_UNUSED_LABELS:
            return
        unchanged = [str(name) for name, changed in self._looked_up.items() if not changed]
        messages = [
            f"labels has {quote(key)}, which is not shown. Did you mean {quote(close[0])}?"
            for key in unused
            if (close := difflib.get_close_matches(str(key), unchanged, 1, cutoff=0.8))
        ]
        if messages:
            warn(" ".join(messages[:5]))

    def _lookup(self, *names: Any) -> str:
        """Return the user's text for the first of `names` that has one, or else the last name."""
        if not self.labels:
            return one_line(names[-1])
        found = [self.labels[name] for name in names if name in self.labels]
        self._looked_up.update(dict.fromkeys(names, bool(found)))
        return one_line(found[0] if found else names[-1])

    def _relabel_columns(self, table: Sequence[Column]) -> list[Column]:
        """Apply the user's headers. Columns that share a key keep their own header as a prefix."""
        n_with_key, relabelled = Counter(column.key for column in table), []
        for column in table:
            old = one_line(column.header)
            new = self._lookup(old, column.key, old)
            is_shared = n_with_key[column.key] > 1 and not column.spanner
            if is_shared and new == self.labels.get(column.key):
                new = f"{old}, {new}"
            parts = tuple(
                replace(part, header=plain(part.header).replace(old, new))
                for part in self._relabel_columns(column.parts)
            )
            header = column.header if new == old else new
            relabelled.append(replace(column, header=header, parts=parts))
        return relabelled


@contextmanager
def styled(
    digits: Any = 3,
    columns: Any = None,
    labels: Any = None,
    caption: Any = None,
    notes: Any = None,
    stars: bool = False,
    style: Any = None,
    scientific: bool = False,
    is_for_paper: bool = False,
) -> Iterator[Style]:
    """Validate the formatting options, and on exit warn of misspelled labels."""
    if labels is not None and not isinstance(labels, Mapping):
        raise TypeError("labels must be a dict from a column, level or row to its new text.")
    if columns is not None and not (columns := _texts(columns)):
        raise ValueError("columns is empty. Name at least one, or leave it out for the default.")
    is_apa = style is not None and check_choice("style", style, ("default", "apa")) == "apa"
    options = Style(
        2 if is_apa and digits is DEFAULT_DIGITS else check_count("digits", digits, high=15),
        columns,
        # A note knows a level such as 8 only as text.
        {**{level_name(key): text for key, text in (labels or {}).items()}, **(labels or {})},
        caption,
        _texts(notes or ()),
        bool(stars),
        is_apa,
        is_apa or is_for_paper,
        bool(scientific),
    )
    yield options
    options.warn_misspelled_labels()


def _texts(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else list(value)
