"""Evaluate the outcome term of a formula, such as ``np.log(y)``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, named, plural, quote
from partoverlap._core.labels import in_words
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.text_inputs import clean_input
from partoverlap._data.values.outcomes import (
    Coder,
    Outcome,
    code_numbers,
    non_numeric_error,
    parse_numbers,
    require_finite,
)
from partoverlap._data.values.spelling import NUMBER, as_text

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
    inputs, errors, notes = numeric_inputs(expression, columns)
    present = np.array([column.notna().to_numpy() for column in inputs.values()])
    is_complete = np.logical_and.reduce(present)
    inputs = {
        key: column[is_complete].astype(bool if column.dtype == "boolean" else column.dtype)
        for key, column in inputs.items()
    }
    try:
        result = expression.evaluate(inputs).data
    except DataError as error:
        if errors and error.__cause__:
            raise errors[0] from error.__cause__
        raise
    _require_values(result, inputs, name)

    outcome = coder(result, name)
    values = np.full(len(is_complete), np.nan)
    values[is_complete] = outcome.values
    notes += outcome.notes
    if partial := (present.any(axis=0) & ~is_complete).sum():
        rows = plural(partial, "row")
        notes += (Note(f"{named(in_words(name))} is missing in {rows} with only some inputs."),)
    return outcome._replace(values=values, notes=notes, log_base=expression.log_base)


def numeric_inputs(
    expression: Expression, columns: dict[str, pd.Series]
) -> tuple[dict[str, pd.Series], list[DataError], tuple[Note, ...]]:
    """Convert numeric inputs to float64, so that they neither overflow nor compare as text.

    Also return an error for each non-numeric input, to raise if the term fails, and the notes.
    """
    inputs, errors, notes = {}, [], list[Note]()
    literals = [str(as_text(text)) for text in expression.texts]
    handles_text = "str" in expression.words or bool(literals)
    spells_numbers = "str" in expression.words or any(map(NUMBER.fullmatch, literals))
    for key, column in columns.items():
        name, is_scale = str(expression.inputs[key]), getattr(column.dtype, "ordered", False)
        values, texts = parse_numbers(column, name, is_for_cutoff=True)
        require_finite(values, name)
        has_numbers = not np.isnan(values).all()
        if texts and has_numbers and not (is_scale or handles_text):
            raise non_numeric_error(name, texts, has_numbers)  # I(y == 5) would miss the text "5"
        kind = pd.api.types.infer_dtype(column)
        if kind == "boolean":
            inputs[key] = pd.Series(values).astype("boolean")
        elif texts or (spells_numbers and column.dtype.kind in "OU"):
            inputs[key], found = clean_input(column, key, expression)
            notes += found
            if is_scale and has_numbers and not (handles_text or "cat" in expression.words):
                scored = code_numbers(inputs[key], name)  # I(y > 5) means the numbers
                inputs[key] = pd.Series(scored.values)
                notes += scored.notes
            elif texts:
                error = non_numeric_error(name, texts, has_numbers)
                errors.append(_scale_error(expression, name) if is_scale else error)
        elif kind == "integer" and _are_merged(column, values):
            inputs[key] = column.astype(object)
        else:
            inputs[key] = pd.Series(values)
    return inputs, errors, tuple(notes)


def _are_merged(integers: pd.Series, floats: Array) -> bool:
    """Check whether conversion to floats made different integers, such as long ids, equal."""
    is_large = np.any(np.abs(floats) >= 2**53)
    return bool(is_large and integers.nunique() > pd.Series(floats).nunique())


def _scale_error(expression: Expression, name: str) -> DataError:
    return DataError(
        f"The term {quote(expression.code)} cannot be computed from the ordered labels of "
        f"{quote(name)}. Compare them with one of the labels or, for arithmetic, score them by "
        f"their order with ({name}.cat.codes + 1)."
    )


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
