"""Convert an outcome column to float64, with NaN for missing values."""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, plural, quote
from partoverlap._core.labels import level_name
from partoverlap._data.frames.columns import factorize
from partoverlap._data.values.spelling import (
    MISSING_STRINGS,
    NUMBER,
    clean_text,
    label_key,
    label_keys,
    loose_key,
    pairs_with_same_key,
    spellings,
)

_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9][0-9. ]*,[0-9]+([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}([,' ][0-9]{3})+(\.[0-9]+)?")
_YES_NO = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}


class Outcome(NamedTuple):
    """An outcome's values, notes on their conversion, and the label of the event coded 1."""

    values: Array = np.empty(0)
    notes: tuple[Note, ...] = ()
    event: str | None = None

    def without_values(self) -> Outcome:
        """Keep only the description."""
        return self._replace(values=np.empty(0))


Coder = Callable[[pd.Series, str], Outcome]


def code_numbers(column: pd.Series, name: str) -> Outcome:
    """Read a numeric or ordinal outcome."""
    values, texts = parse_numbers(column, name)
    if texts and isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return _scores(column, name)
    if texts:
        raise non_numeric_error(name, texts, has_numbers=not np.isnan(values).all())
    require_finite(values, name)
    return Outcome(values)


def code_events(
    column: pd.Series, name: str, event: Any = None, may_be_absent: bool = False
) -> Outcome:
    """Read a binary outcome as 1 for the event and 0 otherwise.

    An event that never occurs is an error, unless the column's type declares it or
    `may_be_absent` is set, as it is when there are many outcomes.
    """
    codes, distinct = factorize(column, quote(name))
    is_seen = np.bincount(codes[codes >= 0], minlength=len(distinct)) > 0
    keys = [_event_key(label) for label in distinct]
    seen = {key: label for key, label, ok in zip(keys, distinct, is_seen, strict=True) if ok}
    seen.pop(None, None)
    labels = list(seen.values())
    if len(seen) > 2 or pairs_with_same_key(labels, [loose_key(key) for key in seen]):
        raise DataError(
            f"A proportion needs an outcome with two distinct values, and {quote(name)} has "
            f"{len(seen):,}: {format_list(labels)}. Correct stray spellings, set unknown answers "
            f"to missing, or choose a split such as I({name} == {quote(labels[0])})."
        )
    is_zero_one = set(seen) <= {"0", "1"}
    if event is None and not is_zero_one:
        raise DataError(
            f"{quote(name)} holds the labels {format_list(labels)}. Say which one counts as the "
            f"event: {' or '.join(f'event={quote(label)}' for label in labels)}."
        )
    wanted = "1" if event is None else _event_key(event)
    is_declared = wanted in keys or (is_zero_one and wanted in ("0", "1"))
    is_misspelt = len(seen) == 2 or loose_key(wanted) in map(loose_key, seen)
    if seen and wanted not in seen and (is_misspelt or not (is_declared or may_be_absent)):
        raise DataError(
            f"event={quote(event)} is not among the labels of {quote(name)}: "
            f"{format_list(labels)}. Use one of them. If the event never happened, pass the "
            "outcome as True and False."
        )
    coded = [np.nan if key is None else float(key == wanted) for key in keys]
    default = True if column.dtype.kind == "b" else 1
    label = seen.get(wanted, default if event is None else event)
    return Outcome(_expand(coded, codes), event=level_name(label).strip())


def parse_numbers(column: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Return a column's numbers, and its distinct values that are not numeric or missing."""
    kind = column.dtype.kind
    if kind in "biuf" and isinstance(column.dtype, np.dtype):
        with np.errstate(over="ignore"):
            return column.to_numpy(dtype=float), []
    if kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan), []
    codes, distinct = factorize(column, quote(name))
    labels = distinct.tolist()
    numbers = [_number(label) for label in labels]
    texts = [index for index, number in enumerate(numbers) if number is None]
    is_scale = getattr(column.dtype, "ordered", False) and not any(
        isinstance(x, Real) for x in labels
    )
    if texts and not is_scale:  # unused categories are harmless
        texts = np.intersect1d(texts, codes).tolist()
    return _expand(numbers, codes), [labels[index] for index in texts]


def require_finite(values: Array, name: str) -> None:
    """Raise if any value is infinite."""
    if (infinite := np.isinf(values)).any():
        raise infinite_error(name, int(infinite.sum()), values[infinite])


def infinite_error(name: str, n_values: int, examples: Array) -> DataError:
    """Build the error for infinite values."""
    return DataError(
        f"{quote(name)} has {plural(n_values, 'infinite value')}: "
        f"{format_list(np.unique(examples))}. Correct them, or set them to missing if they are "
        "not measurements."
    )


def non_numeric_error(name: str, texts: list[Any], has_numbers: bool) -> DataError:
    """Build the error for an outcome with non-numeric values."""
    sample = [clean_text(text) for text in texts[:1000] if isinstance(text, str)]
    remedies = []
    if any(_DECIMAL_COMMA.fullmatch(text) for text in sample):
        remedies.append('If the comma is a decimal mark, read the file with decimal=",".')
    if separators := [match[1][0] for text in sample if (match := _THOUSANDS.fullmatch(text))]:
        remedies.append(f'If it groups thousands, read it with thousands="{separators[0]}".')
    if name in sample:
        remedies.append("The header is repeated among the rows: drop those rows.")
    if not sample:
        remedies.append("Convert them to real numbers; for durations use .dt.total_seconds().")
    elif not remedies and (has_numbers or any(NUMBER.search(text) for text in sample)):
        remedies.append(
            "Replace each by a number or, if it means that there is no value, read the file "
            f"with na_values=[{quote(texts[0])}]."
        )
    if sample and not has_numbers and not any("," in text for text in sample):
        remedies.append(
            "If they are ordered answers, declare the order: pandas.Categorical(column, "
            "categories=[lowest, ..., highest], ordered=True). For a yes/no outcome, name the "
            "event with event= in PartOverProportionTest or PartOverMultiTest, or in any model "
            "write I(outcome == 'yes')."
        )
    return DataError(
        f"The outcome {quote(name)} must be numeric, but it holds {format_list(texts)}. "
        + (" ".join(remedies) or "Replace each by a number, or declare an ordered categorical.")
    )


def _number(value: Any) -> float | None:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        text = clean_text(value)
        if NUMBER.fullmatch(text) or _INFINITY.fullmatch(text):
            return float(text)
        return np.nan if text in MISSING_STRINGS else None
    if not isinstance(value, Real | Decimal | np.bool_) or isinstance(value, np.timedelta64):
        return None
    try:
        return float(value)
    except OverflowError:
        return np.inf


def _event_key(label: Any) -> Any:
    key = label_key(label)
    if not isinstance(key, str):
        return key
    return None if key in MISSING_STRINGS else _YES_NO.get(key, key)


def _expand(distinct_values: Any, codes: Array) -> Array:
    return np.append(np.array(distinct_values, dtype=float), np.nan).take(codes)


def _scores(column: pd.Series, name: str) -> Outcome:
    codes, categories = factorize(column, quote(name))
    keys = [None if key in MISSING_STRINGS else key for key in label_keys(categories.tolist())]
    answers = spellings(categories.tolist(), keys)
    scores = {key: score for score, key in enumerate(answers, start=1)}
    scoring = [f"{answers[key]} = {score}" for key, score in scores.items()]
    note = Note(f"The answers are scored in their order: {format_list(scoring, 25, str)}.")
    return Outcome(_expand([scores.get(key, np.nan) for key in keys], codes), (note,))
