"""Convert an outcome column to float64, with NaN for missing values."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise
from numbers import Real
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    level_name,
    named,
    plural,
    quote,
)
from partoverlap._core.labels import Contrast, Labels
from partoverlap._data.frames.columns import factorize
from partoverlap._data.values.floats import restore_floats, storage_error
from partoverlap._data.values.labels import read_answers, require_distinct
from partoverlap._data.values.markers import NONE_HINT, Marker, classify, header_error
from partoverlap._data.values.spelling import (
    NUMBER,
    as_text,
    clean_text,
    label_key,
    loose_key,
    pairs_with_same_key,
    parse_number,
)

_DECIMAL_COMMA = re.compile(r"[+-]?[0-9][0-9. ]*,[0-9]+([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}([,' ][0-9]{3})+(\.[0-9]+)?")
_YES_NO = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}
# The code at the start of "1. Poor", "(1) Poor" or "1 Poor", but not of "1-2 days" or "5 or more".
_CODE = re.compile(
    r"[(\[]?([+-]?[0-9]+(?:\.[0-9]+)?)"
    r"(?:[)\]]|\. |[:,] | ?=|(?: ?[-._:/] ?| (?!or |and |plus)(?!.*[0-9]))(?=[^\W\d]|[(\['\"]))",
    re.IGNORECASE,
)


class Outcome(NamedTuple):
    """An outcome's values, notes on their conversion, and what `Labels` says of it."""

    values: Array = np.empty(0)
    notes: tuple[Note, ...] = ()
    event: str | None = None
    answers: tuple[tuple[str, float], ...] = ()
    log_base: float | None = None
    tolerance: float = 0.0  # the rounding error of a value, if it exceeds that of float64

    @property
    def has_details(self) -> bool:
        """Whether there is more to say of the outcome than its name."""
        return bool(self.notes or self.event or self.log_base)

    def without_values(self) -> Outcome:
        """Keep only the description."""
        return self._replace(values=np.empty(0))

    def labels(self, contrast: Contrast, name: str | None = None) -> Labels:
        """Build the labels of a study of this outcome."""
        return Labels(contrast, name, self.event, answers=self.answers, log_base=self.log_base)


# Takes a column and its name and, as `weights`, the number of rows that each value stands for.
Coder = Callable[..., Outcome]


def code_numbers(column: pd.Series, name: str, weights: Array | None = None) -> Outcome:
    """Read a numeric or ordinal outcome."""
    values, texts = parse_numbers(column, name)
    if texts and isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return _scores(column, name, weights)
    if texts:
        raise non_numeric_error(name, texts, has_numbers=not np.isnan(values).all())
    require_finite(values, name)
    return Outcome(values, tolerance=float(storage_error(values, column.dtype)))


def code_events(
    column: pd.Series,
    name: str,
    event: Any = None,
    may_be_absent: bool = False,
    weights: Array | None = None,
) -> Outcome:
    """Read a binary outcome as 1 for the event and 0 otherwise.

    An event that never occurs is an error, unless the column's type declares it or
    `may_be_absent` is set, as it is when there are many outcomes.
    """
    read = read_answers(column, name, written=[label_key(event)], weights=weights)
    keys = [_event_key(label) for label in read.labels]
    seen = {_event_key(label): label for label in read.used}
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
    if read.ignores_case:
        wanted = next((key for key in seen if loose_key(key) == loose_key(wanted)), wanted)
    is_declared = wanted in keys or (is_zero_one and wanted in ("0", "1"))
    is_misspelt = len(seen) == 2 or loose_key(wanted) in map(loose_key, seen)
    if seen and wanted not in seen and (is_misspelt or not (is_declared or may_be_absent)):
        raise DataError(
            f"event={quote(event)} is not among the labels of {quote(name)}: "
            f"{format_list(labels)}. Use one of them. If the event never happened, pass the "
            f"outcome as True and False. {NONE_HINT if wanted == 'None' else ''}".rstrip()
        )
    coded = [np.nan if key is None else float(key == wanted) for key in keys]
    default = True if column.dtype.kind == "b" else 1
    label = seen.get(wanted, default if event is None else event)
    return Outcome(_expand(coded, read.codes), read.notes, level_name(as_text(label)).strip())


def parse_numbers(
    column: pd.Series, name: str, is_for_cutoff: bool = False
) -> tuple[Array, list[Any]]:
    """Return a column's numbers, and its distinct values that are not numeric or missing."""
    if column.dtype.kind == "f":
        return restore_floats(column.to_numpy(), is_for_cutoff), []
    if column.dtype.kind in "biu":
        missing = {} if isinstance(column.dtype, np.dtype) else {"na_value": np.nan}
        return column.to_numpy(dtype=float, **missing), []
    codes, distinct = factorize(column, quote(name))
    labels = distinct.tolist()
    numbers = [parse_number(label) for label in labels]
    texts = [index for index, number in enumerate(numbers) if number is None]
    is_scale = getattr(column.dtype, "ordered", False) and not any(
        isinstance(x, Real) for x in labels
    )
    if texts and not is_scale:  # unused categories are harmless
        texts = np.intersect1d(texts, codes).tolist()
    restored = restore_floats(np.array(numbers, dtype=float))
    return _expand(restored, codes), [labels[index] for index in texts]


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
    sample = [clean_text(text) for text in map(as_text, texts[:1000]) if isinstance(text, str)]
    if headers := [text for text in sample if classify(text) is Marker.HEADER]:
        return header_error(name, headers)
    remedies = []
    if any(_DECIMAL_COMMA.fullmatch(text) for text in sample):
        remedies.append(
            'If the comma is a decimal mark, change it with column.str.replace(",", "."), or '
            'pass decimal="," to pandas.read_csv.'
        )
    if separators := [match[1][0] for text in sample if (match := _THOUSANDS.fullmatch(text))]:
        remedies.append(
            f'If it groups thousands, remove it with column.str.replace("{separators[0]}", "") '
            f'(replace_all in polars), or pass thousands="{separators[0]}" to pandas.read_csv.'
        )
    if name in sample:
        remedies.append("The header is repeated among the rows: drop those rows.")
    if not sample:
        remedies.append("Convert them to real numbers; for durations use .dt.total_seconds().")
    elif not remedies and (has_numbers or any(NUMBER.search(text) for text in sample)):
        found = f"[{', '.join(quote(x) for x in texts[:5] if len(str(x)) < 15) or '...'}]"
        remedies.append(
            "Replace each by a number or, if it means that there is no value, set it to missing: "
            f"column.mask(column.isin({found})) in pandas, or column.replace({found}, None) in "
            "polars."
        )
    if sample and not has_numbers and len(texts) < 1000 and not any("," in x for x in sample):
        remedies.append(
            "If they are ordered answers, declare the order: pandas.Categorical(column, "
            "categories=[lowest, ..., highest], ordered=True), or an Enum in polars. For a yes/no "
            "outcome, name the event with event= in PartOverProportionTest, PartOverDiffInDiff "
            "or PartOverMultiTest."
        )
    return DataError(
        f"The outcome {quote(name)} must be numeric, but it holds {format_list(texts)}. "
        + (" ".join(remedies) or "Replace each by a number, or declare an ordered categorical.")
    )


def _event_key(label: Any) -> Any:
    key: Any = label_key(label)
    return _YES_NO.get(key, key)


def _expand(distinct_values: Any, codes: Array) -> Array:
    return np.append(np.array(distinct_values, dtype=float), np.nan).take(codes)


def _scores(column: pd.Series, name: str, weights: Array | None) -> Outcome:
    read = read_answers(column, name, is_scale=True, weights=weights)
    labels = read.declared
    require_distinct(name, [x for x in labels if isinstance(x, str) and len(x) > 2])
    scores = dict(zip(labels, _score_answers(labels, name) if labels else [], strict=True))
    values = _expand([scores.get(label, np.nan) for label in read.labels], read.codes)
    require_finite(values, name)
    if all(parse_number(label) is not None for label in labels):
        return Outcome(restore_floats(values), read.notes)
    answers = tuple(
        sorted(((level_name(x), score) for x, score in scores.items()), key=itemgetter(1))
    )
    counts = [np.sum((values == x) * (1 if weights is None else weights)) for _, x in answers]
    return Outcome(values, _scoring_notes(answers, counts) + read.notes, answers=answers)


def _score_answers(answers: list[Any], name: str) -> list[float]:
    """Return the numbers that the answers hold or begin with, or else 1, 2, 3 and so on."""
    numbers = [parse_number(answer) for answer in answers]
    codes = [
        _code(x) if number is None else number for x, number in zip(answers, numbers, strict=True)
    ]
    known = [code for code in codes if code is not None]
    if None not in numbers or len(set(known)) == len(answers):
        is_reversed = None in numbers and all(a > b for a, b in pairwise(known))
        return [known[0] + known[-1] - code for code in known] if is_reversed else known

    starts = [number - index for index, number in enumerate(numbers) if number is not None]
    if all(isinstance(answer, str) for answer in answers):
        start = starts[0] if len(starts) > 1 else 1
        # Text such as "never", "1", "2", "3+" is a scale if its numbers count its steps.
        if len(starts) < 2 or (len(set(starts)) == 1 and start in (0, 1, (1 - len(answers)) / 2)):
            return [float(start + index) for index in range(len(answers))]
    labels = [x for x, number in zip(answers, numbers, strict=True) if number is None]
    raise DataError(
        f"The categories of {quote(name)} mix numbers with the labels {format_list(labels)}, whose "
        "values are unknown. Replace each label by its number, as in "
        f"column.cat.rename_categories({{{quote(labels[0])}: number}}), or set it to missing. "
        "pandas.read_stata and read_spss keep the numbers with convert_categoricals=False."
    )


def _scoring_notes(answers: tuple[tuple[str, float], ...], counts: list[int]) -> tuple[Note, ...]:
    """State the scores, and point out a scale that seems to lack an answer."""
    scores = format_list(answers, 25, lambda answer: f"{named(answer[0])} = {answer[1]:g}")
    if all(_code(label) is not None or parse_number(label) is not None for label, _ in answers):
        return (Note(f"The answers are scored as follows: {scores}."),)
    notes = [Note(f"The answers are scored in their order: {scores}.")]
    # A whole scale between opposites, such as disagree and agree, reads the same from both ends.
    stems = [re.sub(r"\b(dis|un)", "", label.lower()) for label, _ in answers]
    # Any other may have lost an answer in a small sample, unless it lists one that nobody chose.
    is_small = all(counts) and sum(counts) < 5 * len(counts)
    if stems != stems[::-1] and (len(set(stems)) < len(stems) or is_small):
        remedy = (
            "pandas.read_stata omits those that nobody chose; add them with "
            "column.cat.set_categories([...])."
        )
        fact = "Scores are right only if the categories list every answer."
        notes.append(Note(fact, Severity.HINT, remedy))
    return tuple(notes)


def _code(label: Any) -> float | None:
    match = _CODE.match(label) if isinstance(label, str) else None
    return float(match[1]) if match else None
