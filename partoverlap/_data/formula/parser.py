"""Parse a formula into its outcomes and factors, and reject any other terms.

Only patsy's parser is used. Terms are never expanded, so the cost is linear in the formula's size.
"""

from __future__ import annotations

import json
import keyword
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from patsy import PatsyError
from patsy.parse_formula import parse_formula

from partoverlap._core.errors import DataError, format_list, quote, shorten

MAX_LENGTH = 20_000
MAX_TERM_LENGTH = 1_000
MAX_NESTING = 30

_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_ONE_FACTOR, _TWO_FACTORS = '"score ~ time"', '"score ~ time * arm"'


class ExtraTermsError(ValueError):
    """The formula has terms that only a model with covariates takes."""


class Formula(NamedTuple):
    """The Python code of each outcome and of each factor."""

    outcomes: tuple[str, ...]
    factors: tuple[str, ...]


def parse(formula: str, n_factors: int = 1, many_outcomes: bool = False) -> Formula:
    """Split a formula that has `n_factors` crossed factors."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as {_ONE_FACTOR}, not {quote(formula)}.")
    return _parse(formula, n_factors, many_outcomes)


@contextmanager
def quoting_hint(formula: object, names: Sequence[Any]) -> Iterator[None]:
    """If an error occurs and a column name in the formula needs ``Q()``, report that instead."""
    try:
        yield
    except ValueError as error:
        bare = _QUOTED.sub("", str(formula)[:MAX_LENGTH])
        found = [name for name in map(str, names) if _needs_quoting(name) and _has_word(bare, name)]
        if not found:
            raise
        name = max(found, key=len)
        raise DataError(
            f"The column name {quote(name)} is not a plain Python name, so a formula must "
            f"write it as Q({shorten(json.dumps(name, ensure_ascii=False), 200)})."
        ) from error


def _needs_quoting(name: str) -> bool:
    is_invalid = not name.strip().isidentifier() or keyword.iskeyword(name)
    return is_invalid and any(char.isalnum() for char in name)


def _has_word(code: str, name: str) -> bool:
    if name not in code:
        return False
    if name.isdigit():  # within brackets it is more likely a number
        return name in re.split(r"\s*[~+*]\s*", code.strip())
    return bool(re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", code))


@lru_cache(maxsize=128)
def _parse(formula: str, n_factors: int, many_outcomes: bool) -> Formula:
    example = _ONE_FACTOR if n_factors == 1 else _TWO_FACTORS
    _check_size(formula)
    try:
        tree = parse_formula(formula)
    except Exception as error:  # the tokenizer raises several exception types
        reason = error.message if isinstance(error, PatsyError) else error
        raise ValueError(
            f"Cannot read the formula {quote(formula)}: {shorten(str(reason), 120)}. "
            f"Write it as in {example}."
        ) from None
    if len(tree.args) != 2:
        raise ValueError(f"The formula {quote(formula)} has no outcome. Write it as in {example}.")
    outcomes = [_outcome(node) for node in _summands(tree.args[0])]
    if len(outcomes) > 1 and not many_outcomes:
        raise ValueError(
            f"The formula has several outcomes: {format_list(outcomes)}. Test them together with "
            f"PartOverMultiTest, or test their sum with I({shorten(' + '.join(outcomes))})."
        )
    terms = [term for node in _summands(tree.args[1]) for term in _terms(node, example)]
    return Formula(tuple(dict.fromkeys(outcomes)), _factors(terms, n_factors, example))


def _check_size(formula: str) -> None:
    if len(formula) > MAX_LENGTH:
        raise ValueError(
            f"The formula is too long: {len(formula):,} characters, where the limit is "
            f"{MAX_LENGTH:,}. For so many outcomes, pass two matrices to PartOverMultiTest."
        )
    depth = max(accumulate(_DEPTH.get(char, 0) for char in _QUOTED.sub("", formula)), default=0)
    if depth > MAX_NESTING:
        raise ValueError(
            f"The formula is nested too deeply: {depth:,} brackets, where the limit is "
            f"{MAX_NESTING}. Compute the value as a column of the table instead."
        )


def _summands(node: Any) -> list[Any]:
    found, pending = [], [node]
    while pending:  # not recursive: a sum of many outcomes is a deep tree
        node = pending.pop()
        if node.type == "+":
            pending.extend(reversed(node.args))
        else:
            found.append(node)
    return found


def _code(node: Any) -> str:
    code = node.token.extra
    if len(code) > MAX_TERM_LENGTH:
        raise ValueError(
            f"The term {quote(code)} is too long: the limit is {MAX_TERM_LENGTH:,} characters. "
            "Compute the value as a column of the table instead."
        )
    return code


def _outcome(node: Any) -> str:
    if node.type != "PYTHON_EXPR":
        text = shorten(node.origin.relevant_code())
        raise ValueError(
            f"The outcome {text!r} is not a column or a function of columns. "
            f"Arithmetic goes inside I(), as in I({text})."
        )
    return _code(node)


def _terms(node: Any, example: str) -> list[tuple[str, ...]]:
    if node.type == "ONE":
        return []
    if node.type == "PYTHON_EXPR":
        return [(_code(node),)]
    if node.type in "*:" and all(arg.type == "PYTHON_EXPR" for arg in node.args):
        first, second = map(_code, node.args)
        return [(first, second)] if node.type == ":" else [(first,), (second,), (first, second)]
    code = node.origin.relevant_code()
    if node.type == "ZERO" or (node.type == "-" and node.args[-1].type == "ONE"):
        raise ValueError(f"Removing the intercept is not supported. Write it as in {example}.")
    raise (ExtraTermsError if len(code) < 200 else ValueError)(
        f"The term {quote(code)}, which uses {quote(node.token.extra or node.type)}, is not "
        f"supported. This model takes a formula such as {example}."
    )


def _factors(terms: list[tuple[str, ...]], n_factors: int, example: str) -> tuple[str, ...]:
    factors = tuple(dict.fromkeys(code for term in terms for code in term))
    for code in factors:
        if "|" in _QUOTED.sub("", code) and "(" not in code:
            unit = code.partition("|")[2].strip("| ")
            raise (ExtraTermsError if len(factors) > n_factors + 1 else ValueError)(
                f"Random effects such as ({shorten(code)}) are not supported. Pair the rows with "
                f'id="{shorten(unit)}", and leave that term out.'
            )
    if len(factors) > n_factors:
        raise ExtraTermsError(
            f"The formula has an extra term: {format_list(factors[n_factors:])}. This model takes "
            f"no covariates, only a formula such as {example}."
        )
    if len(factors) < n_factors or len({frozenset(term) for term in terms}) < 2**n_factors - 1:
        needed = "a group" if n_factors == 1 else "a time, an arm and their interaction"
        raise ValueError(f"The formula needs {needed} after the ~, as in {example}.")
    return factors
