"""Read a long table, with one row for each unit and condition, through a formula."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    level_name,
    plural,
    quote,
)
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import ExtraTermsError, parse, quoting_hint
from partoverlap._data.formula.transforms import outcome_name, read_outcome
from partoverlap._data.frames.columns import recode
from partoverlap._data.frames.misread import duplicate_header_warnings
from partoverlap._data.frames.table import Table, open_table
from partoverlap._data.ids.filling import fill_within_units
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.layouts.calls import from_wide_call, models_for_levels, models_for_terms
from partoverlap._data.layouts.pairing import split, widen
from partoverlap._data.values.factors import Factor, code_factor, read_factor
from partoverlap._data.values.labels import read_labels
from partoverlap._data.values.markers import QUALTRICS_HEADERS, header_error
from partoverlap._data.values.outcomes import Coder, Outcome
from partoverlap._samples.study import Study

_HEADER_ROWS = 2_000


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
    pair = pair or group.only_pair(
        "contrast", lambda: wide_hint(rows) or models_for_levels(request)
    )

    units = read_units(rows.ids, request.id_match)
    wide, merged = widen(
        rows.values, units, level_positions(group, pair), 2, request.duplicates, rows.table
    )
    ((name, outcome),) = rows.outcomes.items()
    samples, ids = split(wide[0, :, 0], wide[1, :, 0], units.without_rows().name, outcome.tolerance)
    notes = outcome.notes + rows.notes + units.notes + merged
    if not len(ids.paired) and (hint := wide_hint(rows)):
        notes += (Note(hint, Severity.CAUTION),)
    if contrast is None:
        notes += group.order_notes(pair[::-1])
    return Study((samples,), outcome.labels(group.contrast(pair), str(name)), notes, (ids,))


def read_factors(
    request: FormulaInput, n_factors: int = 1, many_outcomes: bool = False
) -> tuple[Table, Sequence[str], list[Factor]]:
    """Open the table, and return it with the formula's outcome terms and factors."""
    table = open_table(request.data, request.subset)
    with quoting_hint(request.formula, table.names):
        try:
            formula = parse(request.formula, n_factors, many_outcomes)
        except ExtraTermsError as error:
            raise ValueError(f"{error} {models_for_terms(request, table)}") from None
        terms = [Expression(code, table, request.environment) for code in formula.factors]
    factors = [read_factor(term) for term in terms]
    if n_factors > 1:  # one of them is the arm
        factors = [fill_factor(request, table, *each) for each in zip(factors, terms, strict=True)]
    return table, formula.outcomes, factors


def fill_factor(
    request: FormulaInput, table: Table, factor: Factor, term: Expression | Hashable
) -> Factor:
    """Read a term or a column again, if it is filled on only some of a unit's rows."""
    if factor.codes.min() >= 0 and not factor.notes:
        return factor
    names = list(term.inputs.values()) if isinstance(term, Expression) else [term]
    filled, notes = fill_within_units(table, names, request.id, request.id_match)
    if filled is not table and isinstance(term, Expression):
        factor = read_factor(Expression(term.code, filled, request.environment))
    elif filled is not table:
        factor = code_factor(filled.column(term), factor.name)
    return replace(factor, notes=factor.notes + notes)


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
    _reject_header_rows(table, ids, keep)
    for factor in factors:
        if n_lost := np.count_nonzero(keep & (factor.codes < 0)):
            notes.append(missing_level_warning(factor, n_lost))
            keep &= factor.codes >= 0
        if not keep.any():
            raise DataError(
                f"Every row with a value has a blank {quote(factor.name)}. Fill it in on those "
                f"rows. {' '.join(note.text for note in factor.notes)}".rstrip()
            )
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
    chosen = set(levels)
    others = [level_name(x) for i, x in enumerate(factor.levels) if i not in chosen]
    found = f"{format_list(others, show=str)} ({plural(n_rows, 'row')})"
    return Note(f"Other levels of {factor.name} are not compared: {found}.")


def missing_level_warning(factor: Factor, n_rows: SupportsInt) -> Note:
    """Return the warning about values that have no level."""
    text = f"Left out: {plural(n_rows, 'row')} with a value but no {quote(factor.name)}."
    return Note(text, Severity.WARNING)


def wide_hint(rows: UsableRows) -> str:
    """Point to the constructors for wide data, if the formula looks like ``post ~ pre``."""
    name, group = next(iter(rows.outcomes)), rows.factors[0]
    if name not in rows.table or group.name not in rows.table:
        return ""
    if group.levels and all(isinstance(level, Real) for level in group.levels[:3]):
        is_alike = len(group.levels) > 2 or len(np.unique(rows.values)) <= 2
    else:
        is_alike = not set(group.levels).isdisjoint(read_labels(rows.table.column(name), "").used)
    ids = pd.DataFrame({key: column.array for key, column in rows.ids.items()})
    if not is_alike or ids.dropna().duplicated().any():
        return ""
    return (
        f"Each id has one row. If {name} and {group.name} are its two measurements, the data are "
        f"wide: pass the columns, as in PartOverTTest(data[{quote(name)}], "
        f"data[{quote(group.name)}]), or use {from_wide_call([name], [group.name])}."
    )


def _reject_header_rows(table: Table, ids: dict[str, pd.Series], has_value: Array) -> None:
    """Raise if a row with a value holds the text of a header in place of its id or its date."""
    headers = {
        name: (table.column(name), x) for name, x in QUALTRICS_HEADERS.items() if name in table
    }
    for name, (column, header) in ({name: (x, name) for name, x in ids.items()} | headers).items():
        if column.dtype.kind in "biufmM":
            continue
        # For speed, only the first rows are searched.
        top = np.asarray(column.array[:_HEADER_ROWS])[has_value[:_HEADER_ROWS]].tolist()
        if found := [x for x in top if isinstance(x, str) and (x == header or "ImportId" in x)]:
            raise header_error(name, list(dict.fromkeys(found)))
