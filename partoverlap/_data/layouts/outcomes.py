"""Read many outcomes that share the right-hand side of a formula."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, format_list, plural, quote
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import parse_model, quoting_hint
from partoverlap._data.formula.transforms import outcome_name, read_outcome
from partoverlap._data.frames.table import Table
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.matrices import as_frame
from partoverlap._data.layouts.repeated import ModelColumns, open_model_table, read_model_frame
from partoverlap._data.model_frame import ModelFrame, OtherColumns
from partoverlap._data.values.floats import restore_floats, storage_error
from partoverlap._data.values.outcomes import Outcome, code_numbers

_OUTCOME = "_outcome"  # the column that stands for the outcomes while the frame is read


class OutcomeFrames(NamedTuple):
    """Model frames, each with the positions of its outcomes, and the outcomes that are in none."""

    names: Sequence[Hashable]
    frames: Sequence[tuple[ModelFrame, Array]]
    failures: dict[int, DataError]


def read_outcome_terms(request: FormulaInput, columns: ModelColumns) -> OutcomeFrames:
    """Read ``y1 + y2 ~ terms``."""
    table = open_model_table(request)
    with quoting_hint(request.formula, table.names):
        codes = parse_model(request.formula, many_outcomes=True)[0]
        placeholder = table.assign("baseline", pd.Series(np.zeros(len(table.index))))
        known = table if columns.baseline is None else placeholder
        terms = [Expression(code, known, request.environment) for code in codes]

    def read(index: int) -> Outcome | ModelFrame:
        if columns.baseline is None:
            return read_outcome(terms[index], code_numbers)
        return read_model_frame(_with_outcome(request, codes[index]), columns, table)

    return _collect(request, columns, table, list(map(outcome_name, terms)), read)


def read_outcome_matrix(
    request: FormulaInput, columns: ModelColumns, values: Any, log_base: Any
) -> OutcomeFrames:
    """Read a matrix of samples by outcomes, and a sample sheet."""
    if not isinstance(request.formula, str) or "~" in request.formula.lstrip()[1:]:
        raise ValueError(
            'formula must be the right-hand side alone, as in "tissue + batch". To name the '
            "outcomes on the left, use PartOverMultiMMRM.from_formula."
        )
    if log_base is not None:
        log_base = check_number("log_base", log_base, 1)
    request = replace(request, formula=f"{_OUTCOME} ~ {request.formula.lstrip(' ~')}")
    table = open_model_table(request)
    matrix = _aligned(values, request.data, table).iloc[table.unselected()[1]]
    names = matrix.columns.tolist()
    is_numeric = matrix.iloc[0].dtype.kind in "biuf"
    if is_numeric:
        numbers = restore_floats(np.ascontiguousarray(matrix.to_numpy(float, na_value=np.nan).T))
        errors = np.broadcast_to(storage_error(numbers, matrix.iloc[0].dtype), len(numbers))

    def read(index: int) -> Outcome | ModelFrame:
        if is_numeric and not np.isinf(numbers[index]).any():
            outcome = Outcome(numbers[index], log_base=log_base, tolerance=errors[index])
        else:
            outcome = code_numbers(matrix.iloc[:, index], str(names[index]))
            outcome = outcome._replace(log_base=log_base)
        if columns.baseline is None:
            return outcome
        with_outcome = table.assign(_OUTCOME, pd.Series(outcome.values))
        frame = read_model_frame(request, columns, with_outcome)
        return replace(frame, outcomes=[(names[index], outcome.without_values())])

    return _collect(request, columns, table, names, read)


def _with_outcome(request: FormulaInput, outcome: str) -> FormulaInput:
    return replace(request, formula=f"{outcome} ~{request.formula.partition('~')[2]}")


def _collect(
    request: FormulaInput, columns: ModelColumns, table: Table, names: Sequence[Hashable], read: Any
) -> OutcomeFrames:
    """Read each outcome, and put those that are on the same scale in one frame."""
    frames, failures = [], {}
    by_scale: dict[float | None, dict[int, Outcome]] = {}
    for index, name in enumerate(names):
        try:
            found = read(index)
            if isinstance(found, ModelFrame):
                frames.append((found, np.array([index])))
            elif np.isnan(found.values).all():
                raise DataError(f"The outcome {quote(name)} has no values.")
            else:
                by_scale.setdefault(found.log_base, {})[index] = found
        except DataError as error:
            failures[index] = DataError(str(error))  # without the frames of its traceback
    request = _with_outcome(request, _OUTCOME)
    for outcomes in by_scale.values():
        matrix = np.array([each.values for each in outcomes.values()]).T
        has_value = pd.Series(np.where(np.isnan(matrix).all(axis=1), np.nan, 0.0))
        frame = read_model_frame(request, columns, table.assign(_OUTCOME, has_value), matrix)
        described = [(names[index], each.without_values()) for index, each in outcomes.items()]
        frame = replace(frame, outcomes=described, source=OtherColumns(table))
        positions = np.array(list(outcomes))
        is_lost = np.isnan(frame.values).all(axis=0)
        for index in positions[is_lost].tolist():
            name = names[index]
            failures[index] = DataError(f"No row has both {quote(name)} and every covariate.")
        if is_lost.any():
            frame = frame.select(np.flatnonzero(~is_lost))
        frames.append((frame, positions[~is_lost]))
    if not frames:
        raise failures[0]
    return OutcomeFrames(names, frames, failures)


def _aligned(values: Any, samples: Any, table: Table) -> pd.DataFrame:
    """Return the matrix with its rows in the order of the sample sheet."""
    matrix, indexed = as_frame(values, "values")
    repeated = matrix.columns[matrix.columns.duplicated()].unique()
    if len(repeated) or matrix.empty:
        found = f"these are repeated: {format_list(repeated)}" if len(repeated) else "it is empty"
        raise DataError(f"values needs a column with its own name for each outcome, but {found}.")
    index = samples.index if isinstance(samples, pd.DataFrame) and indexed is not None else None
    is_aligned = len(matrix) == table.source_rows if index is None else matrix.index.equals(index)
    if is_aligned:
        return matrix
    has_sample_names = index is not None and matrix.columns.equals(index)
    if has_sample_names or matrix.shape[1] == table.source_rows != len(matrix):
        remedy = "Its columns seem to be the samples, so pass values.T."
    else:
        remedy = "Give both the same samples."
    if index is None:
        raise DataError(
            f"values has {plural(len(matrix), 'row')}, and the sample sheet has "
            f"{table.source_rows:,}. {remedy}"
        )
    if len(unmatched := index.symmetric_difference(matrix.index, sort=False)):
        raise DataError(
            f"The indexes of values and of the sample sheet differ: only one of them has "
            f"{format_list(unmatched)}. {remedy} If the names of the samples are in a column, "
            "use set_index."
        )
    if not (index.is_unique and matrix.index.is_unique):
        raise DataError(
            "The rows of values and of the sample sheet differ in order, and their index repeats "
            "some labels. Give each sample its own label."
        )
    return matrix.reindex(index)
