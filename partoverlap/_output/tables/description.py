"""Describe the units of a study, as a table with a column for each group and as text."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from partoverlap._core.errors import Note, capitalize, join_words, level_name
from partoverlap._output import numbers
from partoverlap._output.document import INDENT, Column, Document
from partoverlap._output.markup import symbols
from partoverlap._output.style import Style

# What is said of the units with each status, and its definition.
STATUSES = {
    "complete": ("were measured at every visit", "a value at every visit"),
    "intermittent": (
        "missed only visits in between",
        "values at both ends, but not at every visit",
    ),
    "joined_late": ("joined late", "a value at the last visit but not the first"),
    "dropped_out": ("dropped out", "some values, but none at the last visit"),
    "no_value": ("were never measured", "no value at any visit"),
}
Row = tuple[str, Sequence[str]]  # a label, with a cell for each group or, as a heading, none


@dataclass(frozen=True, eq=False)
class GroupTable(ABC):
    """Statistics of each group, and last of all the units together."""

    frame: pd.DataFrame
    by: str
    groups: Sequence[Any]
    sizes: Sequence[int]

    def document(self, notes: Sequence[Note], style: Style) -> Document:
        """Lay out the table."""
        caption, header, legend = self._headings(style)
        rows = list(self._rows(style))
        columns = [Column("variable", header, [label for label, _ in rows], is_number=False)]
        for index, name in enumerate([*self._names(style), style.name("Total")]):
            title = f"{name} ({symbols('N')} = {self.sizes[index]})"
            columns.append(Column("", title, [cells[index] if cells else "" for _, cells in rows]))
        texts = filter(None, [legend, *map(style.note, notes)])
        return style.document(caption, [], [columns], texts)

    @abstractmethod
    def sentences(self, style: Style) -> Iterator[str]:
        """Write the results."""

    @abstractmethod
    def procedure(self, style: Style) -> str:
        """Write the methods."""

    @abstractmethod
    def _headings(self, style: Style) -> tuple[str, str, str]:
        """Write the caption, the header of the first column, and the note that defines the rows."""

    @abstractmethod
    def _rows(self, style: Style) -> Iterator[Row]:
        """Write the rows of the table."""

    def _names(self, style: Style) -> list[str]:
        return [_level(group, self.by, style) for group in self.groups]

    def _places(self, style: Style) -> Iterator[str]:
        for group, name in zip(self.groups, self._names(style), strict=True):
            is_status = group in STATUSES
            yield f" among those who {STATUSES[group][0]}" if is_status else f" in the {name} group"

    def _by_group(self, style: Style) -> str:
        return f", by {style.variable(self.by)}" if self.groups else ""


@dataclass(frozen=True, eq=False)
class DispositionTable(GroupTable):
    """The numbers of units by status and by visit."""

    within: str
    outcome: str

    def sentences(self, style: Style) -> Iterator[str]:
        """State the numbers with each status, in all and in each group."""
        places = [*self._places(style), ""]
        for index in range(-1, len(self.groups)):
            size, counts = self.sizes[index], self.frame.iloc[index]
            parts = [
                f"{_share(n, size)} {words if n > 1 else words.replace('were', 'was')}"
                for key, (words, _) in STATUSES.items()
                if (n := counts[key])
            ]
            yield f"Of the {size:,} {style.name('units')}{places[index]}, {join_words(parts)}."

    def procedure(self, style: Style) -> str:
        """Define the statuses."""
        return (
            f"We counted the {style.name('units')} with a value of {style.variable(self.outcome)} "
            f"at each visit ({join_words(self._visits(style))}){self._by_group(style)}, and "
            f"classified them as follows. {self._headings(style)[2]}"
        )

    def _headings(self, style: Style) -> tuple[str, str, str]:
        legend = (f"{_level(key, '', style)}: {STATUSES[key][1]}." for key in self._statuses())
        caption = f"Completeness of {style.variable(self.outcome)}{self._by_group(style)}"
        return caption, "Disposition", " ".join(legend)

    def _rows(self, style: Style) -> Iterator[Row]:
        def row(label: str, counts: pd.Series) -> Row:
            return INDENT + label, list(map(_share, counts, self.sizes))

        yield style.name("Measured") + symbols(", n (%)"), ()
        visits = (counts for _, counts in self.frame.iloc[:, 1 + len(STATUSES) :].items())
        yield from map(row, self._visits(style), visits)
        yield style.name("Status") + symbols(", n (%)"), ()
        yield from (row(_level(key, "", style), self.frame[key]) for key in self._statuses())

    def _visits(self, style: Style) -> list[str]:
        return [_level(x, self.within, style) for x in self.frame.columns[1 + len(STATUSES) :]]

    def _statuses(self) -> list[str]:
        return [x for x in STATUSES if x in ("complete", "dropped_out") or self.frame[x].any()]


@dataclass(frozen=True, eq=False)
class CharacteristicsTable(GroupTable):
    """The statistics of each characteristic, or of each of its levels."""

    def sentences(self, style: Style) -> Iterator[str]:
        """State the means and the counts, with a sentence for each characteristic."""
        places = [*self._places(style), " overall"]

        def listed(cells: Sequence[str]) -> str:
            return join_words(list(map(str.__add__, cells, places))) if self.groups else cells[0]

        yield f"The number of {style.name('units')} was {listed([f'{n:,}' for n in self.sizes])}."
        for name, first, levels in self._variables(style):
            missing = f" ({n:,} missing)" if (n := first["missing"].iloc[-1]) else ""
            if levels:
                counts = "; ".join(f"{level}, {listed(cells)}" for level, cells in levels)
                yield f"For {name}{missing}, the counts were: {counts}."
            else:
                means = listed(_measures(first, style)[0])
                yield f"For {name}{missing}, the mean (SD) was {means}."

    def procedure(self, style: Style) -> str:
        """Say which statistics are given."""
        names = join_words([name for name, _, _ in self._variables(style)])
        is_level = self.frame["level"].notna()
        measured = "measurements by their mean, SD, median and range"
        counted = "categories by their counts, with percentages of the known values"
        kinds = [measured] * (not is_level.all()) + [counted] * bool(is_level.any())
        untested = " Differences between the groups were not tested." if self.groups else ""
        return (
            f"We described {names}{self._by_group(style)}, counting each of the {self.sizes[-1]:,} "
            f"{style.name('units')} once. We summarised {', and '.join(kinds)}.{untested}"
        )

    def _headings(self, style: Style) -> tuple[str, str, str]:
        has_gaps = self.frame["missing"][self.frame["level"].notna()].any()
        legend = "Percentages are of the values that are not missing." if has_gaps else ""
        return f"Characteristics of the sample{self._by_group(style)}", "Characteristic", legend

    def _rows(self, style: Style) -> Iterator[Row]:
        labels = ("M (SD)", "Mdn") if style.is_apa else ("Mean (SD)", "Median")
        labels = symbols(labels[0]), symbols(f"{labels[1]} [min, max]")
        for name, first, levels in self._variables(style):
            yield name + (symbols(", n (%)") if levels else ""), ()
            rows = levels or list(zip(labels, _measures(first, style), strict=True))
            if first["missing"].any():
                rows = [*rows, (style.name("Missing"), list(map(numbers.whole, first["missing"])))]
            yield from ((INDENT + label, cells) for label, cells in rows)

    def _variables(self, style: Style) -> Iterator[tuple[str, pd.DataFrame, list[Row]]]:
        """Yield each name, with a row of the frame for each group and the counts of any levels."""
        step = len(self.sizes)
        for name, rows in self.frame.groupby("variable", sort=False):
            cells = list(map(_share, rows["count"], rows["n"]))
            levels: list[Row] = [
                (style.name(level), cells[step * index : step * (index + 1)])
                for index, level in enumerate(rows["level"].iloc[::step].dropna())
            ]
            yield style.variable(name), rows.iloc[:step], levels


def _level(level: Any, column: str, style: Style) -> str:
    """Name a group, a visit or a status. A bare number follows the name of its column."""
    if isinstance(level, Real):
        return style.name(level, f"{style.variable(column)} {level_name(level)}")
    return style.name(level, capitalize(level.replace("_", " ")) if level in STATUSES else None)


def _share(count: float, total: float) -> str:
    return f"{count:.0f} ({100 * count / total:.1f}%)" if total else numbers.MISSING


def _measures(rows: pd.DataFrame, style: Style) -> tuple[list[str], list[str]]:
    """Format each group's mean (SD) and median [min, max], with two digits of the overall SD."""
    size = numbers.magnitude(rows["std"].iloc[-1]) or numbers.magnitude(*rows["mean"]) or 1.0
    decimals = max(style.digits, 1 - math.floor(math.log10(size))) if size < 1 else style.digits

    def write(key: str, decimals: int) -> list[str]:
        return [numbers.unsigned_zero(numbers.in_column(x, decimals, size)) for x in rows[key]]

    is_whole = not (rows[["min", "max"]].fillna(0) % 1).to_numpy().any()
    means, stds, medians = (write(key, decimals) for key in ("mean", "std", "median"))
    ranges = map(
        numbers.interval, *(write(key, 0 if is_whole else decimals) for key in ("min", "max"))
    )
    return (
        [
            x if std == numbers.MISSING else f"{x} ({std})"
            for x, std in zip(means, stds, strict=True)
        ],
        [x if x == numbers.MISSING else f"{x} {y}" for x, y in zip(medians, ranges, strict=True)],
    )
