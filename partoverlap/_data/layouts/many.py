"""Read many two-sample studies at once: one for each outcome, group and contrast."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, quote
from partoverlap._core.labels import Contrast, Labels
from partoverlap._data.frames.columns import as_column, require_same_index
from partoverlap._data.frames.table import Table, is_frame
from partoverlap._data.ids.matching import read_units
from partoverlap._data.layouts.long import FormulaInput, level_positions, read_factors, read_rows
from partoverlap._data.layouts.pairing import widen
from partoverlap._data.layouts.wide import code_together, contrast_of
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.outcomes import Coder, Outcome, code_numbers, require_finite
from partoverlap._samples.samples import BATCH_VALUES, PaddedSamples, Samples

MAX_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Studies:
    """One study for each outcome, group and contrast, numbered with contrasts varying fastest.

    Each item of `batches` holds the numbers of some studies and their values. `details` holds
    the notes and event label of each outcome that has any.
    """

    batches: list[tuple[Array, Samples]]
    outcomes: pd.Index
    groups: pd.DataFrame  # a row for each group, a column for each name in ``by``
    contrasts: list[Contrast]
    details: dict[Hashable, Outcome]
    notes: tuple[Note, ...] = ()

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of outcomes, groups and contrasts."""
        return len(self.outcomes), len(self.groups), len(self.contrasts)

    def labels(self, number: int) -> Labels:
        """Return the labels of one study."""
        name, detail = self._outcome(number)
        return Labels(self.contrasts[number % len(self.contrasts)], str(name), detail.event)

    def notes_on(self, number: int) -> tuple[Note, ...]:
        """Return the notes on one study's data."""
        return self._outcome(number)[1].notes + self.notes

    def _outcome(self, number: int) -> tuple[Hashable, Outcome]:
        name = self._names[number // (len(self.contrasts) * len(self.groups))]
        return name, self.details.get(name, Outcome())

    @cached_property
    def _names(self) -> list[Hashable]:
        return self.outcomes.tolist()


def read_many(request: FormulaInput, by: Any, contrasts: Any) -> Studies:
    """Read ``y1 + y2 ~ group`` from a long table."""
    table, outcomes, (group,) = read_factors(request, many_outcomes=True)
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(name in table or np.isscalar(name) for name in names):
        raise TypeError('by must name columns of the table, as in by="site" or by=["site", "sex"].')
    strata = [code_factor(table.column(name), str(name)) for name in names]
    pairs = None if isinstance(contrasts, str) else _listed_pairs(group, contrasts)
    levels = None if pairs is None else sorted({level for pair in pairs for level in pair})
    rows = read_rows(request, table, outcomes, [group, *strata], [levels])
    group, *strata = rows.factors
    levels = levels or group.observed()
    is_guessed = pairs is None and contrasts == "consecutive" and _is_unordered_text(group)
    order = (_order_note(group, levels),) if is_guessed else ()
    pairs = pairs or _named_pairs(group, levels, contrasts)

    row_group, groups = _groups(strata, names, len(rows.values))
    units = read_units(rows.ids, request.id_match, row_group if strata else None)
    wide, merged = widen(
        rows.values, units, level_positions(group, levels), len(levels), request.duplicates
    )
    unit_group = np.zeros(units.size, dtype=np.intp)
    unit_group[units.codes] = row_group
    positions = [(levels.index(first), levels.index(second)) for first, second in pairs]
    return Studies(
        list(_batches(wide, unit_group, len(groups), positions)),
        pd.Index(list(rows.outcomes), tupleize_cols=False),
        groups,
        [group.contrast(pair) for pair in pairs],
        {name: detail for name, detail in rows.outcomes.items() if detail.notes or detail.event},
        rows.notes + order + units.notes + merged,
    )


def read_matrices(X1: Any, X2: Any, coder: Coder, labels: Any) -> Studies:
    """Read two matrices of units by outcomes."""
    first, second = _as_frame(X1, "X1"), _as_frame(X2, "X2")
    remedy = "Align them by their labels with X1, X2 = X1.align(X2)."
    require_same_index(_index_holder(X1), _index_holder(X2), "X1 and X2", remedy)
    labelled = [frame.columns for frame, X in ((first, X1), (second, X2)) if _has_names(X)]
    if len(labelled) == 2 and not first.columns.equals(second.columns):
        odd = first.columns.symmetric_difference(second.columns, sort=False)
        found = f"only one has {format_list(odd)}" if len(odd) else "their order differs"
        raise DataError(f"X1 and X2 must have the same columns, but {found}. {remedy}")
    if first.shape != second.shape or first.empty:
        raise DataError(
            "X1 and X2 must have the same shape, units by outcomes, with NaN where a unit has no "
            f"value, and must not be empty. They are {first.shape} and {second.shape}."
        )
    outcomes = (labelled[0] if labelled else first.columns).to_flat_index()
    if outcomes.has_duplicates:
        raise DataError(
            f"Column names are repeated: {format_list(outcomes[outcomes.duplicated()].unique())}. "
            "Rename them so that each is unique."
        )
    x1, x2, details = _code_matrices(first, second, outcomes, coder)
    batches = list(_chunks(np.arange(len(outcomes)), x1, x2))
    return Studies(batches, outcomes, pd.DataFrame(index=[0]), [contrast_of(labels)], details)


def _has_names(matrix: Any) -> bool:
    return isinstance(matrix, Mapping) or is_frame(matrix)


def _index_holder(matrix: Any) -> Any:
    """Return an object that carries the matrix's index, if it has one."""
    return next(iter(matrix.values()), None) if isinstance(matrix, Mapping) else matrix


def _as_frame(matrix: Any, name: str) -> pd.DataFrame:
    if isinstance(matrix, pd.DataFrame):
        return matrix
    if _has_names(matrix):
        table = Table(matrix)
        return pd.DataFrame({key: table.column(key).array for key in table.names})
    try:
        n_dimensions = np.ndim(matrix)
    except ValueError:
        raise DataError(
            f"The rows of {name} differ in length. Put NaN where a unit has no value."
        ) from None
    if n_dimensions != 2:
        raise DataError(
            f"{name} must be a matrix of units by outcomes, but it has {n_dimensions} "
            "dimensions. For one outcome, use PartOverTTest or another single model."
        )
    return pd.DataFrame(matrix, copy=False)


def _code_matrices(
    first: pd.DataFrame, second: pd.DataFrame, outcomes: pd.Index, coder: Coder
) -> tuple[Array, Array, dict[Hashable, Outcome]]:
    """Convert both matrices to floats of shape (outcomes, units)."""
    if coder is code_numbers and _is_numeric(first) and _is_numeric(second):
        x1, x2 = first.to_numpy(float, na_value=np.nan).T, second.to_numpy(float, na_value=np.nan).T
        for matrix in (x1, x2):
            if np.isinf(matrix).any():
                index = np.isinf(matrix).any(axis=1).argmax()
                require_finite(matrix[index], str(outcomes[index]))
        return x1, x2, {}
    rows, details = [], {}
    for name, (_, a), (_, b) in zip(outcomes, first.items(), second.items(), strict=True):
        values, outcome = code_together([as_column(a, "X1"), as_column(b, "X2")], str(name), coder)
        rows.append(values)
        if outcome.notes or outcome.event:
            details[name] = outcome.without_values()
    both: Array = np.array(rows)
    return both[:, 0], both[:, 1], details


def _is_numeric(frame: pd.DataFrame) -> bool:
    # A row has the common type of all columns, and is faster to check than each column.
    return frame.iloc[0].dtype.kind in "biuf"


def _listed_pairs(group: Factor, contrasts: Any) -> list[tuple[int, int]]:
    if not np.iterable(contrasts) or not len(contrasts := list(contrasts)):
        raise ValueError(
            'contrasts must be "pairwise", "reference", "consecutive" or a list of pairs such as '
            f"[('post', 'pre')], not {quote(contrasts)}."
        )
    return list(dict.fromkeys(group.locate(pair, "each of contrasts") for pair in contrasts))


def _named_pairs(group: Factor, levels: list[int], scheme: str) -> list[tuple[int, int]]:
    check_choice("contrasts", scheme, ("pairwise", "reference", "consecutive"))
    if len(levels) > MAX_LEVELS:
        raise DataError(
            f"{quote(group.name)} has {len(levels):,} levels, and the limit is {MAX_LEVELS}. Check "
            "that it labels conditions, or list the pairs to compare in contrasts=."
        )
    reference = group.reference_among(levels)
    others = [level for level in levels if level != reference]
    if scheme == "reference":
        return [(level, reference) for level in others]
    if scheme == "pairwise":
        return [(later, earlier) for earlier, later in combinations([reference, *others], 2)]
    return [(later, earlier) for earlier, later in pairwise(_in_sequence(group, levels))]


def _in_sequence(group: Factor, levels: list[int]) -> list[int]:
    """Sort text levels by the numbers in them, so that week 2 precedes week 10."""

    def natural(level: int) -> list[Any]:
        pieces = re.split("([0-9]+(?:[.][0-9]+)?)", group.levels[level])
        return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

    return sorted(levels, key=natural) if _is_unordered_text(group) else levels


def _is_unordered_text(group: Factor) -> bool:
    return not group.is_ordered and all(isinstance(level, str) for level in group.levels)


def _order_note(group: Factor, levels: list[int]) -> Note:
    order = format_list([group.levels[level] for level in _in_sequence(group, levels)], 20, str)
    return Note(
        f"The levels of {group.name} have no declared order, and are taken as {order}. To change "
        "that, use a categorical or C(..., levels=[...])."
    )


def _groups(strata: Sequence[Factor], names: list[Any], n_rows: int) -> tuple[Array, pd.DataFrame]:
    """Encode the observed combinations of the ``by`` columns, in the order of their levels."""
    row_group, rows = np.zeros(n_rows, dtype=np.intp), np.zeros(1, dtype=np.intp)
    for factor in strata:
        row_group, distinct = pd.factorize(row_group * len(factor.levels) + factor.codes, sort=True)
        rows = np.empty(len(distinct), dtype=np.intp)
        rows[row_group] = np.arange(n_rows)
    columns = {
        name: pd.Series(factor.levels).take(factor.codes[rows]).array
        for name, factor in zip(names, strata, strict=True)
    }
    return row_group, pd.DataFrame(columns, index=range(len(rows)))


def _batches(
    wide: Array, unit_group: Array, n_groups: int, pairs: list[tuple[int, int]]
) -> Iterator[tuple[Array, Samples]]:
    """Batch groups of similar size, so that padding at most doubles the memory."""
    n_outcomes = wide.shape[-1]
    numbers = np.arange(n_outcomes * n_groups * len(pairs)).reshape(n_outcomes, n_groups, -1)
    by_group = np.argsort(unit_group, kind="stable")
    sizes = np.bincount(unit_group, minlength=n_groups)
    starts, size_class = np.cumsum(sizes) - sizes, np.frexp(sizes)[1]
    first, second = np.transpose(pairs)[..., None, None]
    for each_class in np.unique(size_class):
        groups = np.flatnonzero(size_class == each_class)
        place = np.arange(sizes[groups].max())
        units = by_group.take(starts[groups, None] + place, mode="clip")
        padding = np.where(place < sizes[groups, None], 0.0, np.nan)[..., None]
        # Reshape (contrasts, groups, units, outcomes) to (studies, units).
        x1, x2 = (
            (wide[levels, units] + padding).transpose(3, 1, 0, 2).reshape(-1, len(place))
            for levels in (first, second)
        )
        yield from _chunks(numbers[:, groups].ravel(), x1, x2)


def _chunks(numbers: Array, x1: Array, x2: Array) -> Iterator[tuple[Array, Samples]]:
    step = max(1, 4 * BATCH_VALUES // x1.shape[-1])
    for start in range(0, len(numbers), step):
        chunk = slice(start, start + step)
        yield numbers[chunk], PaddedSamples(x1[chunk], x2[chunk])
