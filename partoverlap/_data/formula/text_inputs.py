"""Clean the columns that a term computes with, as in ``I(y == "yes")``."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, Note, quote
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.frames.columns import factorize
from partoverlap._data.values.floats import restore_floats
from partoverlap._data.values.labels import read_answers
from partoverlap._data.values.spelling import as_text, format_pairs, loose_key

# These compare labels exactly. Any other function may handle spelling variants itself.
_LITERAL_WORDS = {"I", "C", "Treatment", "isin", "eq", "ne", "where", "astype", "int", "float"}


def clean_input(
    column: pd.Series, key: str, expression: Expression
) -> tuple[pd.Series, tuple[Note, ...]]:
    """Normalise the input with this placeholder, so that ``y == "yes"`` also matches ``"yes "``."""
    if column.dtype.kind in "iu" and column.dtype.itemsize < 8:  # avoids overflow
        return column.astype("int64" if isinstance(column.dtype, np.dtype) else "Int64"), ()
    if column.dtype.kind == "f":
        return pd.Series(restore_floats(column.to_numpy(), is_for_cutoff=True)), ()
    if column.dtype.kind not in "OUS":
        return column, ()
    name, is_scale = str(expression.inputs[key]), getattr(column.dtype, "ordered", False)
    named = {as_text(text) for text in expression.texts}
    read = read_answers(column, name, named, is_scale)
    labels = read.labels
    _check_near_matches(labels, named, expression)
    if "decode" in expression.words or any(isinstance(x, bytes) for x in expression.texts):
        raw = dict(zip(labels, factorize(column, name)[1], strict=True))  # the term expects bytes
        labels = [None if label is None else raw[label] for label in labels]
    values = pd.Series([*labels, None], dtype=object).take(read.codes)
    if is_scale and "cat" not in expression.words and all(map(_is_number, read.declared)):
        return values.astype(float), read.notes  # as when Stata's only label was "Refused"
    if column.dtype == "category":
        categories = [label for label in dict.fromkeys(labels) if label is not None]
        values = values.astype(pd.CategoricalDtype(categories, is_scale))
    return values, read.notes


def _is_number(label: Any) -> bool:
    return isinstance(label, Real) and not isinstance(label, bool)


def _check_near_matches(labels: list[Any], named: set[Any], expression: Expression) -> None:
    """Raise if the data have "Yes" and the term only matches "yes"."""
    if not expression.words <= _LITERAL_WORDS:
        return
    mentioned = {loose_key(text): text for text in named}
    others = (x for x in labels if isinstance(x, str) and x not in named)
    if near := [(x, mentioned[loose_key(x)]) for x in others if loose_key(x) in mentioned]:
        raise DataError(
            f"The term {quote(expression.code)} would miss labels that differ from its own only "
            f"in letter case, leading zeros or look-alike letters: {format_pairs(near)}. Unify "
            "them, with .str.lower() for example."
        )
