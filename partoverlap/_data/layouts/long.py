"""Read a long table, with one row for each unit and condition, through a formula."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._data.formula.expressions import Expression, capture_environment
from partoverlap._data.formula.parser import quoting_hint
from partoverlap._data.formula.transforms import outcome_name, read_outcome
from partoverlap._data.frames.columns import recode
from partoverlap._data.frames.table import Table, duplicate_header_warnings
from partoverlap._data.ids.matching import id_columns
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.markers import QUALTRICS_HEADERS, reject_headers
from partoverlap._data.values.outcomes import Coder, Outcome, code_numbers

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

    @classmethod
    def from_call(cls, arguments: Mapping[str, Any], coder: Coder = code_numbers) -> FormulaInput:
        """Take the shared arguments by name from the ``locals()`` of a ``from_formula``."""
        names = "formula", "data", "id", "subset", "duplicates", "id_match"
        environment = capture_environment(arguments["eval_env"], n_frames=3)
        return cls(**{x: arguments[x] for x in names}, environment=environment, coder=coder)


@dataclass(frozen=True, eq=False)
class UsableRows:
    """The rows that have an outcome and a selected level of every factor."""

    values: Array  # rows by outcomes
    outcomes: dict[Hashable, Outcome]  # without their values
    factors: list[Factor]
    ids: dict[str, pd.Series]
    notes: tuple[Note, ...]
    table: Table


def read_rows(
    request: FormulaInput,
    table: Table,
    outcome_codes: Sequence[str],
    factors: list[Factor],
    wanted: Sequence[Sequence[int] | None],
) -> UsableRows:
    """Read the outcomes and ids at the `wanted` levels of each factor, or at all of them."""
    keep, notes = rows_at_levels(factors, wanted)
    if not keep.all():
        table, factors = table.where(keep), [factor.where(keep) for factor in factors]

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
    for name, (column, header) in _header_texts(table, ids).items():
        if column.dtype.kind not in "biufmM":  # for speed, only the first rows are searched
            top = np.asarray(column.array[:_HEADER_ROWS])[keep[:_HEADER_ROWS]]
            reject_headers(top.tolist(), name, header)
    keep, lost = rows_with_levels(factors, keep, list(outcomes))
    notes += lost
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


def rows_at_levels(
    factors: Sequence[Factor], wanted: Sequence[Sequence[int] | None], weights: Array | None = None
) -> tuple[Array, list[Note]]:
    """Find the rows at the `wanted` levels, or with no level, and return the factors' notes.

    Factors beyond `wanted` keep every level. `weights` is the number of rows that each stands for.
    """
    keep = np.ones(len(factors[0].codes), dtype=bool)
    notes = [note for factor in factors for note in factor.notes]
    for factor, levels in zip(factors, wanted, strict=False):
        if levels is not None and len(levels) < len(factor.levels):
            is_other, chosen = keep & ~np.isin(factor.codes, [-1, *levels]), set(levels)
            others = [level for index, level in enumerate(factor.levels) if index not in chosen]
            found = f"{format_list(others, show=named)} ({_count_rows(is_other, weights)})"
            notes.append(Note(f"Other levels of {factor.title} are not compared: {found}."))
            keep &= ~is_other
    return keep, notes


def rows_with_levels(
    factors: Sequence[Factor], has_value: Array, outcomes: list[Any], weights: Array | None = None
) -> tuple[Array, list[Note]]:
    """Find the rows that have a value and a level of each factor, and warn of other values."""
    if not has_value.any():
        raise DataError(
            f"The outcome {format_list(outcomes)} has no values: every one is missing. If the "
            "file's lines end in a separator, pandas.read_csv needs index_col=False."
        )
    keep, notes = has_value, []
    for factor in factors:
        if (is_lost := keep & (factor.codes < 0)).any():
            n_lost = _count_rows(is_lost, weights)
            fact = f"Left out: {n_lost} with a value but no '{factor.title}'."
            notes.append(Note(fact, Severity.WARNING))
            keep = keep & ~is_lost
        if not keep.any():
            raise DataError(
                f"Every row with a value has a blank {quote(factor.name)}. Fill it in on those "
                f"rows. {' '.join(note.text for note in factor.notes)}".rstrip()
            )
    return keep, notes


def _count_rows(mask: Array, weights: Array | None) -> str:
    return plural(mask.sum() if weights is None else weights[mask].sum(), "row")


def _header_texts(table: Table, ids: dict[str, pd.Series]) -> dict[str, tuple[pd.Series, str]]:
    """Return the columns in which a header row would show, each with its text there."""
    return {name: (column, name) for name, column in ids.items()} | {
        name: (table.column(name), x) for name, x in QUALTRICS_HEADERS.items() if name in table
    }
