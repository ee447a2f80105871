"""Assign scores to the ordered labels of a scale."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from partoverlap._core.errors import DataError, Note, Severity, format_list, quote
from partoverlap._core.labels import format_scores
from partoverlap._data.values.spelling import parse_number

# The code at the start of "1. Poor", "(1) Poor" or "1 Poor", but not of "1-2 days" or "5 or more".
_CODE = re.compile(
    r"[(\[]?([+-]?[0-9]+(?:\.[0-9]+)?)"
    r"(?:[)\]]|\. |[:,] | ?=|(?: ?[-._:/] ?| (?!or |and |plus)(?!.*[0-9]))(?=[^\W\d]|[(\['\"]))",
    re.IGNORECASE,
)


def score_answers(answers: list[Any], name: str) -> list[float]:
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


def scoring_notes(answers: tuple[tuple[str, float], ...]) -> tuple[Note, ...]:
    """State the scores, and what they depend on."""
    if any(_code(label) is None and parse_number(label) is None for label, _ in answers):
        return (
            Note(f"The answers are scored in their order: {format_scores(answers)}."),
            Note(
                "Scores are right only if the categories list every answer. pandas.read_stata "
                "omits those that nobody chose; add them with column.cat.set_categories([...]).",
                Severity.HINT,
            ),
        )
    return (Note(f"The answers are scored as follows: {format_scores(answers)}."),)


def _code(label: Any) -> float | None:
    match = _CODE.match(label) if isinstance(label, str) else None
    return float(match[1]) if match else None
