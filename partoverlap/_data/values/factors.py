"""Encode a categorical column, and select the levels to compare."""

from __future__ import annotations

import enum
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import patsy

from partoverlap._core.arguments import check_pair
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, quote, suggestion
from partoverlap._core.labels import Contrast
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.text_inputs import cleaned_labels
from partoverlap._data.frames.columns import factorize, recode
from partoverlap._data.values.spelling import (
    format_pairs,
    label_key,
    label_keys,
    loose_key,
    pairs_with_same_key,
    spellings,
)


@dataclass(frozen=True, eq=False)
class Factor:
    """The level of each row, as a position in `levels`, or -1 if it is missing."""

    name: str
    codes: Array
    levels: list[Any]
    reference: int | None = None  # set by Treatment() in the formula
    notes: tuple[Note, ...] = ()
    column: str | None = None  # if the term takes its levels from one
    is_ordered: bool = False  # by the user, through categories or levels=
    coding: Any = None  # a patsy contrast other than Treatment

    def find(self, label: Any) -> int | None:
        """Return the position of a level in any of its spellings, or None."""
        keys = [label_key(level) for level in self.levels]
        if (key := label_key(label)) in keys:
            return keys.index(key)
        matches = (label == level or str(label) == str(level) for level in self.levels)
        return next((index for index, match in enumerate(matches) if match is True), None)

    def locate(self, labels: Any, argument: str) -> tuple[int, int]:
        """Locate the two levels that an argument such as ``contrast=`` names."""
        found = []
        for label in check_pair(argument, labels):
            if (index := self.find(label)) is None:
                raise DataError(
                    f"{argument} names {quote(label)}, which is not a level of {quote(self.name)}."
                    f"{suggestion(label, self.levels)} Its levels are {format_list(self.levels)}."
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
                'in the formula is blank in those rows. pandas reads a label such as "None" as '
                "a blank unless keep_default_na=False."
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

    def only_pair(self, argument: str) -> tuple[int, int]:
        """Return the two observed levels, the reference last; raise if there are more."""
        seen = self.observed()
        if len(seen) > 2:
            labels = [self.levels[index] for index in seen]
            several = " For several, use PartOverMultiTest." if argument == "contrast" else ""
            raise DataError(
                f"{quote(self.name)} has {len(seen):,} levels: {format_list(labels)}. Choose two, "
                f"as in {argument}=({quote(labels[1])}, {quote(labels[0])}) for the first minus "
                f"the second.{several}"
            )
        second = self.reference_among(seen)
        return sum(seen) - second, second

    def contrast(self, pair: tuple[int, int]) -> Contrast:
        """Build the contrast between two levels."""
        return Contrast((self.levels[pair[0]], self.levels[pair[1]]), self.name, self.column)

    def where(self, mask: Array) -> Factor:
        """Keep the rows at which `mask` is true."""
        return replace(self, codes=self.codes[mask])


def read_factor(expression: Expression, any_coding: bool = False) -> Factor:
    """Evaluate a right-hand term as a factor, whatever its type."""
    columns = expression.read()
    column = str(*expression.inputs.values()) if len(columns) == 1 else None
    if expression.column is not None:
        factor = code_factor(expression.evaluate(columns).data, expression.code)
        return replace(factor, column=column)
    if not expression.words <= {"C", "Treatment"}:  # these leave the labels unchanged
        columns = {key: cleaned_labels(each, expression) for key, each in columns.items()}
    is_complete = np.all([column.notna().to_numpy() for column in columns.values()], axis=0)
    coded = expression.evaluate({key: column[is_complete] for key, column in columns.items()})
    factor = code_factor(coded.data, expression.code)
    codes = np.full(len(is_complete), -1, dtype=factor.codes.dtype)
    codes[is_complete] = factor.codes
    factor = replace(factor, codes=codes, column=column)
    if coded.levels is not None:
        factor = _reordered(factor, list(coded.levels))
    if any_coding and not isinstance(coded.contrast, patsy.Treatment):
        return replace(factor, coding=coded.contrast)
    return replace(factor, reference=_reference(factor, coded.contrast))


def code_factor(column: pd.Series, name: str) -> Factor:
    """Encode a column's levels in category order, or else in sorted order."""
    codes, distinct = factorize(column, quote(name))
    values = distinct.tolist()
    if column.dtype.kind == "f" and column.dtype.itemsize == 4:  # 0.1, not 0.10000000149
        values = [float(str(np.float32(value))) for value in values]
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    used = _occurring(codes, len(values)) if is_categorical else range(len(values))
    keys = label_keys(values)
    labelled = [values[index] for index in used], [keys[index] for index in used]
    spelling = spellings(*labelled)
    _check_near_matches(name, spelling)
    order = list(spelling) if is_categorical else _sorted_keys(spelling)
    position = {key: index for index, key in enumerate(order)}

    merged = format_pairs(pairs_with_same_key(*labelled))
    note = Note(f"Labels of {name} were cleaned so that these match: {merged}.")
    notes = (note,) if merged else ()
    codes = recode(codes, [position.get(key, -1) for key in keys])
    levels = [spelling[key] for key in order]
    return Factor(name, codes, levels, notes=notes, is_ordered=is_categorical)


def _occurring(codes: Array, n_levels: int) -> list[int]:
    is_seen = np.zeros(n_levels + 1, dtype=bool)
    is_seen[codes] = True  # the code -1 falls on the extra last element
    return np.flatnonzero(is_seen[:-1]).tolist()


def _check_near_matches(name: str, spelling: dict[Hashable, Any]) -> None:
    if near := pairs_with_same_key(list(spelling.values()), [loose_key(key) for key in spelling]):
        raise DataError(
            f"Labels of {quote(name)} differ only in letter case, leading zeros or look-alike "
            f"letters: {format_pairs(near)}. If they mean one condition, unify them, with "
            ".str.lower() for example. If not, rename them."
        )


def _sorted_keys(spelling: dict[Hashable, Any]) -> list[Hashable]:
    def natural(key: Hashable) -> Any:
        value = spelling[key]
        return list(type(value)).index(value) if isinstance(value, enum.Enum) else value

    try:
        return sorted(spelling, key=natural)
    except TypeError:
        return sorted(spelling, key=str)


def _reordered(factor: Factor, levels: list[Any]) -> Factor:
    found = [factor.find(level) for level in levels]
    if omitted := [level for index, level in enumerate(factor.levels) if index not in found]:
        raise DataError(
            f"The levels= of {quote(factor.name)} leave out {format_list(omitted)}. List every "
            "level, and choose the two to compare with contrast=."
        )
    codes = recode(factor.codes, [found.index(index) for index in range(len(factor.levels))])
    return replace(factor, codes=codes, levels=levels, is_ordered=True)


def _reference(factor: Factor, contrast: Any) -> int | None:
    if contrast is None or contrast is patsy.Treatment:
        return None
    if not isinstance(contrast, patsy.Treatment):
        raise ValueError(
            f"The term {quote(factor.name)} asks for a coding other than Treatment(). The "
            "estimate is always one level minus another: choose them with contrast=."
        )
    label, n_levels = contrast.reference, len(factor.levels)
    if label is None:
        return None
    if (index := factor.find(label)) is not None:
        return index
    if isinstance(label, Integral) and -n_levels <= int(label) < n_levels:  # a position, in patsy
        return int(label) % n_levels
    raise DataError(
        f"Treatment() names {quote(label)}, which is not among the levels: "
        f"{format_list(factor.levels)}.{suggestion(label, factor.levels)}"
    )
