"""Evaluate the outcome term of a formula, such as ``np.log(y)``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, plural, quote
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.text_inputs import cleaned_labels
from partoverlap._data.values.outcomes import (
    Coder,
    Outcome,
    non_numeric_error,
    parse_numbers,
    require_finite,
)
from partoverlap._data.values.spelling import NUMBER

_IMPUTING_FUNCTIONS = {"fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num"}
_IMPUTING_FUNCTIONS |= {"isna", "isnan", "isnull", "notna", "notnull"}


def outcome_name(expression: Expression) -> Hashable:
    """Return the outcome's column name, or its code if it is an expression."""
    return expression.code if expression.column is None else expression.column


def read_outcome(expression: Expression, coder: Coder) -> Outcome:
    """Compute the outcome of every row.

    A transform is applied only to rows that have all its inputs. Otherwise ``I(y > 2)`` would
    turn a missing value into False, and ``center(y)`` would make every value missing.
    """
    name, columns = str(outcome_name(expression)), expression.read()
    if expression.column is not None:
        return coder(next(iter(columns.values())), name)
    if fillers := expression.words & _IMPUTING_FUNCTIONS:
        raise ValueError(
            f"The term {quote(name)} uses {min(fillers)}, but terms are only evaluated on rows "
            "without missing values. Impute missing values before fitting."
        )
    inputs, texts = _inputs(expression, columns)
    present = np.array([column.notna().to_numpy() for column in inputs.values()])
    is_complete = np.logical_and.reduce(present)
    inputs = {
        key: column[is_complete].astype(bool if column.dtype == "boolean" else column.dtype)
        for key, column in inputs.items()
    }
    try:
        result = expression.evaluate(inputs).data
    except DataError as error:
        raise (texts[0] if texts else error) from error.__cause__
    _require_values(result, inputs, name)

    outcome = coder(result, name)
    values = np.full(len(is_complete), np.nan)
    values[is_complete] = outcome.values
    notes = outcome.notes
    if partial := (present.any(axis=0) & ~is_complete).sum():
        notes += (Note(f"{name} is missing in {plural(partial, 'row')} with only some inputs."),)
    return Outcome(values, notes, outcome.event)


def _inputs(
    expression: Expression, columns: dict[str, pd.Series]
) -> tuple[dict[str, pd.Series], list[DataError]]:
    """Convert numeric inputs to float64, so that they neither overflow nor compare as text.

    Also return an error for each non-numeric input, to raise if the term fails.
    """
    inputs, errors = {}, []
    handles_text = "str" in expression.words or bool(expression.texts)
    spells_numbers = "str" in expression.words or any(map(NUMBER.fullmatch, expression.texts))
    for key, column in columns.items():
        name = str(expression.inputs[key])
        values, texts = parse_numbers(column, name)
        require_finite(values, name)
        has_numbers = not np.isnan(values).all()
        if texts:
            errors.append(non_numeric_error(name, texts, has_numbers))
            is_labels = not has_numbers or getattr(column.dtype, "ordered", False)
            if not (is_labels or handles_text):
                raise errors[-1]  # otherwise I(y == 5) would be False for the text "5"
        if pd.api.types.infer_dtype(column) == "boolean":
            inputs[key] = pd.Series(values).astype("boolean")
        elif texts or (spells_numbers and column.dtype.kind in "OU"):
            inputs[key] = cleaned_labels(column, expression)
        else:
            inputs[key] = pd.Series(values)
    return inputs, errors


def _require_values(result: pd.Series, inputs: dict[str, pd.Series], name: str) -> None:
    def inputs_at(rows: Array) -> Any:
        return format_list(pd.unique(next(iter(inputs.values()))[rows].to_numpy()))

    lost = result.isna().to_numpy()
    if result.dtype.kind == "f":
        numbers = result.to_numpy(dtype=float, na_value=np.nan)
        lost = np.isnan(numbers)
        if (infinite := np.isinf(numbers)).any():
            raise DataError(
                f"{quote(name)} is infinite in {plural(infinite.sum(), 'row')}, where its input "
                f"is {inputs_at(infinite)}. Choose a transform that accepts those values, such as "
                "np.log1p for zeros, or use a rank test."
            )
    if lost.any():
        raise DataError(
            f"{quote(name)} turns {plural(lost.sum(), 'value')} into NaN: {inputs_at(lost)}. "
            "They would be mistaken for dropout. Choose a transform that accepts them, or set "
            "them to missing in the table."
        )
