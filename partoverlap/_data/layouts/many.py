"""Read many two-sample studies at once: one for each outcome, group and contrast."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, named, quote
from partoverlap._core.labels import Contrast, Labels, in_words
from partoverlap._data.ids.matching import read_units
from partoverlap._data.layouts.calls import wide_notes
from partoverlap._data.layouts.groups import fill_factor, read_factors
from partoverlap._data.layouts.long import FormulaInput, level_positions, read_rows
from partoverlap._data.layouts.pairing import widen
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.outcomes import Outcome
from partoverlap._samples.samples import BATCH_VALUES, PaddedSamples, Samples

MAX_LEVELS = 100
# Calls whose result in one row depends on the other rows.
_POOLING = re.compile(r"\b(center|standardize|scale|zscore|mean|median|std|rank|quantile|qcut)\(")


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
        labels = detail.labels(self.contrasts[number % len(self.contrasts)], str(name))
        group = self._groups[number // len(self.contrasts) % len(self.groups)]
        return replace(labels, group=group) if group else labels

    def notes_on(self, number: int) -> tuple[Note, ...]:
        """Return the notes on one study's data."""
        return self._outcome(number)[1].notes + self.notes

    def _outcome(self, number: int) -> tuple[Hashable, Outcome]:
        name = self._names[number // (len(self.contrasts) * len(self.groups))]
        return name, self.details.get(name, Outcome())

    @cached_property
    def _names(self) -> list[Hashable]:
        return self.outcomes.tolist()

    @cached_property
    def _groups(self) -> list[tuple[tuple[Any, Any], ...]]:
        return [tuple(row.items()) for row in self.groups.to_dict("index").values()]


def read_many(request: FormulaInput, by: Any, contrasts: Any) -> Studies:
    """Read ``y1 + y2 ~ group`` from a long table."""
    table, outcomes, (group,) = read_factors(request, many_outcomes=True)
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(name in table or np.isscalar(name) for name in names):
        raise TypeError('by must name columns of the table, as in by="site" or by=["site", "sex"].')
    strata = [code_factor(table.column(name), str(name)) for name in names]
    strata = [fill_factor(request, table, *each) for each in zip(strata, names, strict=True)]
    pairs = None if isinstance(contrasts, str) else listed_pairs(group, contrasts)
    levels = None if pairs is None else sorted({level for pair in pairs for level in pair})
    rows = read_rows(request, table, outcomes, [group, *strata], [levels])
    group, *strata = rows.factors
    levels = levels or group.observed()
    notes = rows.notes
    if pairs is None:
        wide_data = wide_notes(rows) if len(levels) > 2 else ()
        pairs, order = named_pairs(group, levels, contrasts, "".join(x.text for x in wide_data))
        notes += wide_data or order
    if len(levels) > 2 or strata:
        notes += _pooling_notes(outcomes)

    row_group, groups = _groups(strata, names, len(rows.values))
    units = read_units(rows.ids, request.id_match, row_group if strata else None)
    wide, merged = widen(
        rows.values,
        units,
        level_positions(group, levels),
        len(levels),
        request.duplicates,
        rows.table,
    )
    unit_group = np.zeros(units.size, dtype=np.intp)
    unit_group[units.codes] = row_group
    position = {level: index for index, level in enumerate(levels)}
    positions = [(position[first], position[second]) for first, second in pairs]
    tolerance = np.array([outcome.tolerance for outcome in rows.outcomes.values()])
    return Studies(
        list(batch_studies(wide, unit_group, len(groups), positions, tolerance)),
        pd.Index(list(rows.outcomes), tupleize_cols=False),
        groups,
        [group.contrast(pair) for pair in pairs],
        {name: detail for name, detail in rows.outcomes.items() if detail.has_details},
        notes + units.notes + merged,
    )


def listed_pairs(group: Factor, contrasts: Any) -> list[tuple[int, int]]:
    """Locate the pairs of levels that the user listed."""
    if not np.iterable(contrasts) or not len(contrasts := list(contrasts)):
        raise ValueError(
            'contrasts must be "pairwise", "reference", "consecutive" or a list of pairs such as '
            f"[('post', 'pre')], not {quote(contrasts)}."
        )
    return list(dict.fromkeys(group.locate(pair, "each of contrasts") for pair in contrasts))


def named_pairs(
    group: Factor, levels: list[int], scheme: Any, hint: str = "", *, is_within: bool = False
) -> tuple[list[tuple[int, int]], tuple[Note, ...]]:
    """Return the pairs of a scheme or a list, and the note on the order that they rely on.

    Levels are in time order for consecutive contrasts and for the column that a regression has as
    ``within=``, and otherwise as they are coded. The first is the reference, unless the formula
    names another.
    """
    if not isinstance(scheme, str):
        return listed_pairs(group, scheme), ()
    check_choice("contrasts", scheme, ("pairwise", "reference", "consecutive"))
    if len(levels) > MAX_LEVELS:
        remedy = (
            hint or "Check that it labels conditions, or list the pairs to compare in contrasts=."
        )
        raise DataError(
            f"{quote(group.name)} has {len(levels):,} levels, and the limit is {MAX_LEVELS}. "
            f"{remedy}"
        )
    if is_within or scheme == "consecutive":
        levels = group.time_order(levels)
    reference = group.reference_among(levels)
    if scheme == "consecutive":
        notes = group.order_warning(levels, "consecutive contrasts") or group.order_notes(levels)
        return [(later, earlier) for earlier, later in pairwise(levels)], notes
    order = [reference, *(level for level in levels if level != reference)]
    if scheme == "reference":
        notes = group.order_notes(order) if group.reference is None else ()
        return [(level, reference) for level in order[1:]], notes
    return [(later, earlier) for earlier, later in combinations(order, 2)], group.order_notes(order)


def _pooling_notes(outcomes: Sequence[str]) -> tuple[Note, ...]:
    if not (pooled := [in_words(code) for code in outcomes if _POOLING.search(code)]):
        return ()
    text = (
        f"{format_list(pooled, show=named)} is computed once, over all the levels and groups "
        "that are compared, so a row can differ from the single fit of its two levels."
    )
    return (Note(text),)


def _groups(strata: Sequence[Factor], names: list[Any], n_rows: int) -> tuple[Array, pd.DataFrame]:
    """Encode the observed combinations of the ``by`` columns, in the order of their levels."""
    row_group, rows = np.zeros(n_rows, dtype=np.intp), np.zeros(1, dtype=np.intp)
    for factor in strata:
        order, is_certain = factor.chronological_order(range(len(factor.levels)))
        codes = level_positions(factor, order) if is_certain else factor.codes
        row_group, distinct = pd.factorize(row_group * len(factor.levels) + codes, sort=True)
        rows = np.empty(len(distinct), dtype=np.intp)
        rows[row_group] = np.arange(n_rows)
    columns = {
        name: pd.Series(factor.levels).take(factor.codes[rows]).array
        for name, factor in zip(names, strata, strict=True)
    }
    return row_group, pd.DataFrame(columns, index=range(len(rows)))


def batch_studies(
    wide: Array, unit_group: Array, n_groups: int, pairs: list[tuple[int, int]], tolerance: Array
) -> Iterator[tuple[Array, Samples]]:
    """Batch studies of similar size, so that padding at most doubles the memory."""
    n_outcomes = wide.shape[-1]
    by_group = np.argsort(unit_group, kind="stable")
    has_level = np.take((wide == wide).any(axis=-1), by_group, axis=1)
    # A cell is one contrast in one group, and holds only the units with a value at either level.
    members = [by_group[has_level[first] | has_level[second]] for first, second in pairs]
    sizes = np.concatenate([np.bincount(unit_group[x], minlength=n_groups) for x in members])
    starts, size_class = np.cumsum(sizes) - sizes, np.frexp(sizes)[1]
    all_units, levels = np.concatenate([*members, [0]]), np.transpose(pairs)
    for each_class in np.unique(size_class):
        cells = np.flatnonzero(size_class == each_class)
        pair, group = np.divmod(cells, n_groups)
        place = np.arange(max(sizes[cells].max(), 1))
        units = all_units.take(starts[cells, None] + place, mode="clip")
        padding = np.where(place < sizes[cells, None], 0.0, np.nan)[..., None]
        # Reshape (cells, units, outcomes) to (studies, units).
        x1, x2 = (
            (wide[side[pair, None], units] + padding).transpose(2, 0, 1).reshape(-1, len(place))
            for side in levels
        )
        numbers = (np.arange(n_outcomes)[:, None] * n_groups + group) * len(pairs) + pair
        yield from split_batch(numbers.ravel(), x1, x2, tolerance.repeat(len(cells)))


def split_batch(
    numbers: Array, x1: Array, x2: Array, tolerance: Array
) -> Iterator[tuple[Array, Samples]]:
    """Split studies of shape (studies, units) into batches of bounded size."""
    step = max(1, 4 * BATCH_VALUES // x1.shape[-1])
    for start in range(0, len(numbers), step):
        chunk = slice(start, start + step)
        yield numbers[chunk], PaddedSamples(x1[chunk], x2[chunk], tolerance[chunk])
