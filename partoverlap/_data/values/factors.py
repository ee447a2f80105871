"""Encode a categorical column, and select the levels to compare."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import patsy

from partoverlap._core.arguments import check_pair
from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    level_name,
    named,
    quote,
    suggestion,
)
from partoverlap._core.labels import Contrast, in_words
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.text_inputs import clean_input
from partoverlap._data.frames.columns import recode
from partoverlap._data.values.labels import read_labels, require_distinct
from partoverlap._data.values.markers import NONE_HINT, Marker, classify
from partoverlap._data.values.order import differ_in_one_number, is_settled, natural_order
from partoverlap._data.values.spelling import as_text, label_key


@dataclass(frozen=True, eq=False)
class Factor:
    """The level of each row, as a position in `levels`, or -1 if it is missing."""

    name: str
    codes: Array
    levels: list[Any]
    reference: int | None = None  # set by Treatment() in the formula
    notes: tuple[Note, ...] = ()
    column: str | None = None  # the source column, if there is only one
    is_ordered: bool = False  # by the user, through categories or levels=

    coding: Any = None  # a patsy contrast other than Treatment
    ignores_case: bool = False  # if labels that differ only in case were merged

    @property
    def title(self) -> str:
        """The name for the fact of a note."""
        return named(in_words(self.name))

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {self._key(level): index for index, level in reversed(list(enumerate(self.levels)))}

    def _key(self, label: Any) -> Hashable:
        key = label_key(label)
        return key.casefold() if self.ignores_case and isinstance(key, str) else key

    def find(self, label: Any) -> int | None:
        """Return the position of a level in any of its spellings, or None."""
        if isinstance(key := self._key(label), Hashable) and key in self._positions:
            return self._positions[key]
        matches = (label == level or str(label) == str(level) for level in self.levels)
        return next((index for index, match in enumerate(matches) if match is True), None)

    def locate(self, labels: Any, argument: str) -> tuple[int, int]:
        """Locate the two levels that an argument such as ``contrast=`` names."""
        found = []
        for label in check_pair(argument, labels):
            if (index := self.find(label)) is None:
                hint = f" {NONE_HINT}" if label == "None" else suggestion(label, self.levels)
                raise DataError(
                    f"{argument} names {quote(label)}, which is not a level of {quote(self.name)}."
                    f"{hint} Its levels are {format_list(self.levels)}."
                )
            found.append(index)
        first, second = found
        if first == second:
            raise ValueError(f"{argument} must name two different levels, not {quote(labels)}.")
        if self.reference == first:
            raise ValueError(
                f"{argument} makes {quote(self.levels[second])} the reference, and the formula's "
                f"Treatment() makes it {quote(self.levels[first])}. Use one of the two."
            )
        return first, second

    def observed(self) -> list[int]:
        """Return the levels that occur, and raise if there are fewer than two."""
        seen = _occurring(self.codes, len(self.levels))
        if len(seen) < 2:
            found = f"only {quote(self.levels[seen[0]])}" if seen else "no level"
            raise DataError(
                f"A comparison needs two levels of {quote(self.name)} with values, and the data "
                f"have {found}. Check any subset= or filter, and whether this column or another "
                f"in the formula is blank in those rows. {NONE_HINT}"
            )
        return seen

    def reference_among(self, observed: Sequence[int]) -> int:
        """Return the reference level: the one named in the formula, or else the first."""
        if self.reference is not None and self.reference not in observed:
            raise DataError(
                f"The reference level {quote(self.levels[self.reference])} of {quote(self.name)} "
                "has no values. Name another in Treatment()."
            )
        return observed[0] if self.reference is None else self.reference

    def only_pair(self, argument: str, other_models: Callable[[], str] = str) -> tuple[int, int]:
        """Return the two observed levels, the reference last; raise if there are more."""
        seen = self.observed()
        if len(seen) > 2:
            labels = [self.levels[index] for index in seen]
            raise DataError(
                f"{quote(self.name)} has {len(seen):,} levels: {format_list(labels)}. Choose two, "
                f"as in {argument}=({quote(labels[1])}, {quote(labels[0])}) for the first minus "
                f"the second. {other_models()}".rstrip()
            )
        second = self.reference_among(seen)
        return sum(seen) - second, second

    def contrast(self, pair: tuple[int, int]) -> Contrast:
        """Build the contrast between two levels."""
        return Contrast((self.levels[pair[0]], self.levels[pair[1]]), self.name, self.column)

    def where(self, mask: Array) -> Factor:
        """Keep the rows at which `mask` is true."""
        return replace(self, codes=self.codes[mask])

    def time_order(self, levels: Sequence[int]) -> list[int]:
        """Sort positions of levels in their declared order, or else by the numbers in them."""
        levels = sorted(levels)
        if self.is_ordered or not (texts := self._texts(levels)):
            return levels
        return [levels[index] for index in natural_order(texts)]

    def chronological_order(self, levels: Sequence[int]) -> tuple[list[int], bool]:
        """Sort positions of levels for plots and rows of tables, and say if that order is certain.

        Unlike `time_order`, on which estimates depend, this also puts "pre" before "post".
        """
        levels = sorted(levels)
        if self.is_ordered or not (texts := self._texts(levels)):
            return levels, True
        order = natural_order(texts, by_words=True)
        return [levels[index] for index in order], is_settled([texts[index] for index in order])

    def order_warning(self, levels: Sequence[int], use: str) -> tuple[Note, ...]:
        """Warn if `use`, such as "the ar1 covariance", rests on a doubtful `time_order`.

        Two levels are adjacent in either order, so they get no warning.
        """
        order = self.time_order(levels)
        if len(order) <= 2 or self.chronological_order(levels) == (order, True):
            return ()
        fact = (
            f"For {use}, the levels of {self.title} are taken as "
            f"{format_list(self._texts(order), 20, named)}, which may not be their order in time."
        )
        return (Note(fact, Severity.WARNING, self._how_to_order),)

    @property
    def _how_to_order(self) -> str:
        column = self.column or "..."
        column = column if column.isidentifier() or not self.column else f"Q({column!r})"
        return f"To change that, use an ordered categorical or C({column}, levels=[...])."

    def order_notes(self, used: Sequence[int]) -> tuple[Note, ...]:
        """Return a note on the order of the `used` levels, if it may not be the one meant."""
        texts = self._texts(used)
        is_alphabetical = texts == sorted(texts)
        is_natural = natural_order(texts, by_words=not self.is_ordered) == list(range(len(texts)))
        if self.is_ordered:  # Stata's encode, for one, declares the alphabetical order
            is_clear = is_natural or not is_alphabetical or len(texts) == 2
        elif len(texts) <= 2:
            is_clear = is_natural or self.reference is not None
        else:
            is_clear = is_natural and is_alphabetical and differ_in_one_number(texts)
        if is_clear:
            return ()
        source = "are in alphabetical order" if self.is_ordered else "have no declared order"
        fact = (
            f"The levels of {self.title} {source}, and are taken as "
            f"{format_list(texts, 20, named)}."
        )
        return (Note(fact, Severity.HINT, self._how_to_order),)

    def _texts(self, levels: Sequence[int]) -> list[str]:
        """Return the levels as text, or nothing if their type has an order of its own."""
        labels = [self.levels[level] for level in levels]
        is_text = any(isinstance(x, str) and not isinstance(x, enum.Enum) for x in labels)
        return list(map(level_name, labels)) if is_text else []


def read_factor(
    expression: Expression, any_coding: bool = False, weights: Array | None = None
) -> Factor:
    """Evaluate a right-hand term as a factor, whatever its type."""
    columns = expression.read()
    column = str(*expression.inputs.values()) if len(columns) == 1 else None
    if expression.column is not None:
        factor = code_factor(expression.evaluate(columns).data, expression.code, weights)
        return replace(factor, column=column)
    notes: tuple[Note, ...] = ()
    if not expression.keeps_labels:
        for key in columns:
            columns[key], found = clean_input(columns[key], key, expression)
            notes += found
    is_complete = np.all([column.notna().to_numpy() for column in columns.values()], axis=0)
    coded = expression.evaluate({key: column[is_complete] for key, column in columns.items()})
    weights = None if weights is None else weights[is_complete]
    factor = code_factor(coded.data, expression.code, weights)
    codes = np.full(len(is_complete), -1, dtype=factor.codes.dtype)
    codes[is_complete] = factor.codes
    factor = replace(factor, codes=codes, column=column, notes=notes + factor.notes)
    declared = getattr(coded.data.dtype, "categories", factor.levels)
    if coded.levels is not None:
        declared = [as_text(level) for level in coded.levels]
        factor = _reordered(factor, declared)
    if any_coding and not isinstance(coded.contrast, patsy.Treatment):
        return replace(factor, coding=coded.contrast)
    return replace(factor, reference=_reference(factor, coded.contrast, list(declared)))


def code_factor(column: pd.Series, name: str, weights: Array | None = None) -> Factor:
    """Encode a column's levels in category order, or else in sorted order."""
    read = read_labels(column, name, weights=weights)
    levels, notes = read.used, read.notes
    require_distinct(name, levels)
    is_ordered = False
    if isinstance(column.dtype, pd.CategoricalDtype):
        # Readers and astype("category") sort the categories, so that order was not chosen.
        categories = column.dtype.categories
        is_ordered = column.dtype.ordered or not categories.is_monotonic_increasing
    if not is_ordered and (read.ignores_case or column.dtype != "category"):
        levels = _sorted_levels(levels, read.ignores_case)
    if marks := [x for x in levels if classify(x) in (Marker.ABBREVIATION, Marker.MISSING)]:
        fact = f"{named(in_words(name))} has the level {format_list(marks)}."
        notes += (Note(fact, Severity.CAUTION, "If it marks a missing value, set it to NaN."),)
    position = {level: index for index, level in enumerate(levels)}
    codes = recode(read.codes, [position.get(label, -1) for label in read.labels])
    return Factor(
        name, codes, levels, notes=notes, is_ordered=is_ordered, ignores_case=read.ignores_case
    )


def _occurring(codes: Array, n_levels: int) -> list[int]:
    is_seen = np.zeros(n_levels + 1, dtype=bool)
    is_seen[codes] = True  # the code -1 falls on the extra last element
    return np.flatnonzero(is_seen[:-1]).tolist()


def _sorted_levels(levels: list[Any], ignores_case: bool) -> list[Any]:
    def key(level: Any) -> Any:
        if isinstance(level, enum.Enum):
            return list(type(level)).index(level)
        return level.casefold() if ignores_case and isinstance(level, str) else level

    try:
        return sorted(levels, key=key)
    except TypeError:
        return sorted(levels, key=lambda level: str(label_key(level)))


def _reordered(factor: Factor, levels: list[Any]) -> Factor:
    found = {factor.find(level): index for index, level in reversed(list(enumerate(levels)))}
    if omitted := [level for index, level in enumerate(factor.levels) if index not in found]:
        raise DataError(
            f"The levels= of {quote(factor.name)} leave out {format_list(omitted)}. List every "
            "level, and choose the two to compare with contrast=."
        )
    codes = recode(factor.codes, [found[index] for index in range(len(factor.levels))])
    return replace(factor, codes=codes, levels=levels, is_ordered=True)


def _reference(factor: Factor, contrast: Any, declared: list[Any]) -> int | None:
    if contrast is None or contrast is patsy.Treatment:
        return None
    if not isinstance(contrast, patsy.Treatment):
        raise ValueError(
            f"The term {quote(factor.name)} asks for a coding other than Treatment(). The "
            "estimate is always one level minus another: choose them with contrast=."
        )
    if (label := contrast.reference) is None:
        return None
    is_position = isinstance(label, Integral) and -len(declared) <= int(label) < len(declared)
    if is_position and factor.find(label) is None and label not in declared:
        label = declared[int(label)]  # as in patsy, unused categories count
    if (index := factor.find(label)) is not None:
        return index
    raise DataError(
        f"Treatment() names {quote(label)}, which is not among the levels: "
        f"{format_list(factor.levels)}.{suggestion(label, factor.levels)}"
    )
