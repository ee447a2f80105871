"""Read a long table, with one row for each unit and condition, through a formula."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, plural, quote
from partoverlap._core.labels import Labels, level_name
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import parse, quoting_hint
from partoverlap._data.formula.transforms import outcome_name, read_outcome
from partoverlap._data.frames.columns import recode
from partoverlap._data.frames.misread import duplicate_header_warnings
from partoverlap._data.frames.table import Table, open_table
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.layouts.pairing import split, widen
from partoverlap._data.values.factors import Factor, read_factor
from partoverlap._data.values.outcomes import Coder, Outcome
from partoverlap._samples.study import Study


@dataclass(frozen=True)
class FormulaInput:
    """The arguments that every ``from_formula`` shares."""

    formula: str
    data: Any
    id: Any
    subset: Any
    duplicates: str
    id_match: str | None
    environment: Any
    coder: Coder


@dataclass(frozen=True, eq=False)
class UsableRows:
    """The rows that have an outcome and a selected level of every factor."""

    values: Array  # rows by outcomes
    outcomes: dict[Hashable, Outcome]  # without their values
    factors: list[Factor]
    ids: dict[str, pd.Series]
    notes: tuple[Note, ...]
    table: Table


def read_two_samples(request: FormulaInput, contrast: Any) -> Study:
    """Read ``outcome ~ group``."""
    table, outcomes, (group,) = read_factors(request)
    pair = None if contrast is None else group.locate(contrast, "contrast")
    rows = read_rows(request, table, outcomes, [group], [pair])
    (group,) = rows.factors
    pair = pair or group.only_pair("contrast")

    units = read_units(rows.ids, request.id_match)
    wide, merged = widen(rows.values, units, level_positions(group, pair), 2, request.duplicates)
    samples, ids = split(wide[0, :, 0], wide[1, :, 0], units.without_rows().name)
    ((name, outcome),) = rows.outcomes.items()
    labels = Labels(group.contrast(pair), str(name), outcome.event)
    return Study((samples,), labels, outcome.notes + rows.notes + units.notes + merged, (ids,))


def read_factors(
    request: FormulaInput, n_factors: int = 1, many_outcomes: bool = False
) -> tuple[Table, Sequence[str], list[Factor]]:
    """Open the table, and return it with the formula's outcome terms and factors."""
    table = open_table(request.data, request.subset)
    with quoting_hint(request.formula, table.names):
        formula = parse(request.formula, n_factors, many_outcomes)
        terms = [Expression(code, table, request.environment) for code in formula.factors]
    return table, formula.outcomes, [read_factor(term) for term in terms]


def read_rows(
    request: FormulaInput,
    table: Table,
    outcome_codes: Sequence[str],
    factors: list[Factor],
    wanted: Sequence[Sequence[int] | None],
) -> UsableRows:
    """Read the outcomes and ids at the `wanted` levels of each factor, or at all of them."""
    notes = [note for factor in factors for note in factor.notes]
    for index, levels in enumerate(wanted):
        factor = factors[index]
        if levels is not None and len(levels) < len(factor.levels):
            keep = np.isin(factor.codes, [-1, *levels])
            notes.append(other_levels_note(factor, levels, (~keep).sum()))
            table, factors = table.where(keep), [each.where(keep) for each in factors]

    with quoting_hint(request.formula, table.names):
        terms = [Expression(code, table, request.environment) for code in outcome_codes]
    outcomes = {outcome_name(term): read_outcome(term, request.coder) for term in terms}
    columns = [outcome.values for outcome in outcomes.values()]
    values = columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)
    ids = id_columns(table, request.id)
    inputs = [name for term in terms for name in term.inputs.values()]
    notes += duplicate_header_warnings(
        [*inputs, *(factor.column for factor in factors), *ids], table
    )

    keep = (values == values).any(axis=1) if len(columns) > 1 else columns[0] == columns[0]
    if not keep.any():
        raise DataError(
            f"The outcome {format_list(outcomes)} has no values: every one is missing. If the "
            "file's lines end in a separator, pandas.read_csv needs index_col=False."
        )
    for factor in factors:
        if n_lost := np.count_nonzero(keep & (factor.codes < 0)):
            notes.append(missing_level_warning(factor, n_lost))
            keep &= factor.codes >= 0
    if not keep.all():
        rows, table = np.flatnonzero(keep), table.where(keep)
        values, factors = values.take(rows, axis=0), [factor.where(rows) for factor in factors]
        ids = {
            name: pd.Series(column.array.take(rows), dtype=column.dtype)
            for name, column in ids.items()
        }
    described = {name: outcome.without_values() for name, outcome in outcomes.items()}
    return UsableRows(values, described, factors, ids, tuple(notes), table)


def level_positions(factor: Factor, levels: Sequence[int]) -> Array:
    """Return each row's position in `levels`, or -1 if its level is not among them."""
    positions = np.full(len(factor.levels), -1)
    positions[list(levels)] = np.arange(len(levels))
    return recode(factor.codes, positions)


def other_levels_note(factor: Factor, levels: Sequence[int], n_rows: SupportsInt) -> Note:
    """Return the note on the rows that are not at one of the chosen `levels`."""
    others = [level_name(x) for i, x in enumerate(factor.levels) if i not in levels]
    found = f"{format_list(others, show=str)} ({plural(n_rows, 'row')})"
    return Note(f"Other levels of {factor.name} are not compared: {found}.")


def missing_level_warning(factor: Factor, n_rows: SupportsInt) -> Note:
    """Return the warning about values that have no level."""
    text = f"Left out: {plural(n_rows, 'row')} with a value but no {quote(factor.name)}."
    return Note(text, Severity.WARNING)
