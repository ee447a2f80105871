"""Read one outcome at several levels, from a long table or from a matrix of units by levels."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, level_name, quote
from partoverlap._core.labels import Contrast
from partoverlap._data.frames.columns import as_column
from partoverlap._data.ids.matching import read_units
from partoverlap._data.layouts.calls import wide_notes
from partoverlap._data.layouts.groups import read_factors
from partoverlap._data.layouts.long import FormulaInput, level_positions, read_rows
from partoverlap._data.layouts.many import Studies, batch_studies, named_pairs
from partoverlap._data.layouts.matrices import as_frame, has_names
from partoverlap._data.layouts.pairing import widen
from partoverlap._data.layouts.repeated import check_visit_count
from partoverlap._data.layouts.wide import code_together, summary_row_notes
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.outcomes import Outcome, code_numbers
from partoverlap._samples.repeated import LevelSamples

_ID_NAME = re.compile(r"(?i)(.*[_. ])?id|subject|participant|patient|unit|Unnamed: 0")


class LevelInput(NamedTuple):
    """The values by level, with what is needed to compare the levels two at a time."""

    samples: LevelSamples
    factor: Factor
    order: list[int]  # the position in `factor` of each column of the values
    outcome: Outcome
    notes: tuple[Note, ...]  # other than those on the outcome and the order


def read_levels(request: FormulaInput) -> LevelInput:
    """Read ``outcome ~ group``."""
    table, outcomes, factors = read_factors(request)
    rows = read_rows(request, table, outcomes, factors, [None])
    (factor,), ((name, outcome),) = rows.factors, rows.outcomes.items()
    for note in wide_notes(rows):
        raise DataError(f"{note.text} For several levels, pass their columns to PartOverAnova.")
    order = factor.chronological_order(factor.observed())[0]
    check_visit_count(len(order), factor.name)
    units = read_units(rows.ids, request.id_match)
    positions = level_positions(factor, order)
    wide, merged = widen(rows.values, units, positions, len(order), request.duplicates, rows.table)
    notes = rows.notes + units.notes + merged
    return _level_input(
        wide[..., 0].T, factor.where(np.arange(0)), order, str(name), outcome, notes
    )


def read_level_matrix(X: Any, labels: Any) -> LevelInput:
    """Read a matrix with a row for each unit and a column for each level, in their order."""
    frame, indexed = as_frame(X, "X")
    if labels is None:
        labels = (
            frame.columns if has_names(X) else [f"Sample {j + 1}" for j in range(frame.shape[1])]
        )
    levels = list(labels) if pd.api.types.is_list_like(labels) else []
    if frame.shape[1] < 2 or frame.empty:
        raise DataError(
            "X must have a row for each unit and a column for each of at least two levels, but its "
            f"shape is {frame.shape}. For a long table, use PartOverAnova.from_formula."
        )
    if not len(levels) == len(set(map(level_name, levels))) == frame.shape[1]:
        raise ValueError(
            f"The {frame.shape[1]} columns of X need different names. Give them in labels=."
        )
    if ids := [name for name in frame.columns if _ID_NAME.fullmatch(str(name))]:
        raise DataError(
            f"X has the column {quote(ids[0])}, which would be tested as a level. Pass only the "
            "columns of measurements or, for a long table, use PartOverAnova.from_formula."
        )
    check_visit_count(len(levels), "X")
    columns = [as_column(frame.iloc[:, j], f"Column {quote(x)}") for j, x in enumerate(levels)]
    values, outcome = code_together(columns, "X", code_numbers)
    notes = summary_row_notes(getattr(indexed, "index", None), *values[:2])
    factor = Factor("level", np.arange(0), levels, is_ordered=True)
    order = list(range(len(levels)))
    return _level_input(
        np.column_stack(values), factor, order, "y", outcome.without_values(), notes
    )


def level_pairs(read: LevelInput, contrasts: Any) -> Studies:
    """Arrange the pairs of levels that `contrasts` names as two-sample studies."""
    samples, factor = read.samples, read.factor
    pairs, notes = named_pairs(factor, sorted(read.order), contrasts)
    if absent := [
        factor.levels[level] for pair in pairs for level in pair if level not in read.order
    ]:
        raise DataError(f"contrasts names {quote(absent[0])}, which has no values. Leave it out.")
    positions = [(read.order.index(first), read.order.index(second)) for first, second in pairs]
    wide, groups = samples.values.T[..., None], np.zeros(len(samples.values), dtype=np.intp)
    return Studies(
        list(batch_studies(wide, groups, 1, positions, np.array([samples.tolerance]))),
        pd.Index([samples.labels.outcome]),
        pd.DataFrame(index=[0]),
        [factor.contrast(pair) for pair in pairs],
        {samples.labels.outcome: read.outcome},
        read.notes + notes,
    )


def _level_input(
    values: Array,
    factor: Factor,
    order: list[int],
    name: str,
    outcome: Outcome,
    notes: tuple[Note, ...],
) -> LevelInput:
    is_observed, levels = ~np.isnan(values), [factor.levels[index] for index in order]
    if sparse := [level for level, n in zip(levels, is_observed.sum(axis=0), strict=True) if n < 2]:
        raise DataError(
            f"Each level needs at least 2 values, and these have fewer: {format_list(sparse)}. "
            "Leave them out, or merge them with other levels."
        )
    own = notes
    if is_observed.sum(axis=1).max() < 2:
        fact = "No unit has more than one value, so the samples are treated as independent."
        remedy = "If some units were measured repeatedly, their ids do not match: check them."
        own += (Note(fact, Severity.WARNING, remedy),)
    labels = replace(outcome.labels(Contrast(), name), term=(factor.column or factor.name,))
    own = outcome.notes + own + factor.order_notes(order)
    samples = LevelSamples(values[is_observed.any(axis=1)], levels, labels, own, outcome.tolerance)
    return LevelInput(samples, factor, order, outcome, notes)
