"""Replacements for the operators whose meaning in numpy and pandas would mislead in a term."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, format_list

# Functions and methods that depend on the order of their input.
ORDERING_FUNCTIONS = {"lt", "le", "gt", "ge", "between", "clip", "rank", "rankdata", "argsort"}
ORDERING_FUNCTIONS |= {"less", "less_equal", "greater", "greater_equal", "searchsorted"}
ORDERING_FUNCTIONS |= {"min", "max", "minimum", "maximum", "fmin", "fmax", "cummin", "cummax"}
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}(-[0-9]{2}([ T][0-9]{2}:.*)?)?")


def signed_sum(signs: str, *terms: Any) -> Any:
    """Add and subtract terms, with booleans as integers; in numpy, True + True is True."""
    is_boolean = pd.api.types.is_bool_dtype
    total, *others = (x.astype(int) if is_boolean(getattr(x, "dtype", None)) else x for x in terms)
    for sign, term in zip(signs, others, strict=True):
        total = total + term if sign == "+" else total - term
    return total


def require_order(values: Any) -> Any:
    """Return the operand of an ordering, unless it is a column of text with no declared order."""
    is_column = isinstance(values, pd.Series | pd.Categorical | np.ndarray)
    if not is_column or values.dtype.kind not in "OUS" or getattr(values.dtype, "ordered", False):
        return values
    texts = [x for x in pd.unique(np.ravel(np.asarray(values))) if isinstance(x, str | bytes)]
    if all(_ISO_DATE.fullmatch(str(text)) for text in texts):
        return values
    raise UnorderedTextError(
        f"would put text in alphabetical order: {format_list(texts)}. List the labels that count, "
        "as in column.isin([...]), or declare their order with pandas.Categorical(column, "
        "categories=[lowest, ..., highest], ordered=True). Write numbers without quotes."
    )


class UnorderedTextError(DataError):
    """A term compares or ranks text that has no declared order."""
