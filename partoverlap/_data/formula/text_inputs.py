"""Clean the columns that a term computes with, as in ``I(y == "yes")``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, quote
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.frames.columns import factorize
from partoverlap._data.values.spelling import (
    MISSING_STRINGS,
    format_pairs,
    label_keys,
    loose_key,
    spellings,
)

# These compare labels exactly. Any other function may handle spelling variants itself.
_LITERAL_WORDS = {"I", "C", "Treatment", "isin", "eq", "ne", "where", "astype", "int", "float"}


def cleaned_labels(column: pd.Series, expression: Expression) -> pd.Series:
    """Normalise the spelling of labels, so that ``y == "yes"`` also matches ``"yes "``."""
    if column.dtype.kind in "iu" and column.dtype.itemsize < 8:  # avoids overflow
        return column.astype("int64" if isinstance(column.dtype, np.dtype) else "Int64")
    if column.dtype.kind not in "OU":
        return column
    codes, distinct = factorize(column, quote(expression.code))
    labels = distinct.tolist()
    keys = label_keys(labels)
    spelling = spellings(labels, keys)
    cleaned = [None if key in MISSING_STRINGS else spelling.get(key) for key in keys]
    _check_near_matches(cleaned, expression)
    if cleaned == labels and column.dtype == "category":
        return column
    values = pd.Series([*cleaned, None], dtype=object).take(codes)
    if column.dtype != "category":
        return values
    categories = [label for label in dict.fromkeys(cleaned) if label is not None]
    return values.astype(pd.CategoricalDtype(categories, column.dtype.ordered))


def _check_near_matches(labels: list[Any], expression: Expression) -> None:
    """Raise if the data have "Yes" and the term only matches "yes"."""
    if not expression.words <= _LITERAL_WORDS:
        return
    mentioned = {loose_key(text): text for text in expression.texts}
    others = (x for x in labels if isinstance(x, str) and x not in expression.texts)
    if near := [(x, mentioned[loose_key(x)]) for x in others if loose_key(x) in mentioned]:
        raise DataError(
            f"The term {quote(expression.code)} would miss labels that differ from its own only "
            f"in letter case, leading zeros or look-alike letters: {format_pairs(near)}. Unify "
            "them, with .str.lower() for example."
        )
