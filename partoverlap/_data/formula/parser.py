"""Parse a formula into its outcomes and terms.

The models without covariates never expand terms, so their cost is linear in the formula's size.
"""

from __future__ import annotations

import json
import keyword
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from patsy import ModelDesc, PatsyError
from patsy.parse_formula import parse_formula

from partoverlap._core.errors import DataError, format_list, quote, shorten

MAX_LENGTH = 20_000
MAX_TERM_LENGTH = 1_000
MAX_NESTING = 30
_MAX_TERMS, _MAX_ORDER = 1_000, 8

_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_ONE_FACTOR, _TWO_FACTORS = '"score ~ time"', '"score ~ time * arm"'
_MODEL = '"score ~ baseline + arm * visit"'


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


def parse_model(formula: str) -> tuple[str, list[tuple[str, ...]]]:
    """Return the outcome, and the variables of each term; the intercept has none."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as {_MODEL}, not {quote(formula)}.")
    (outcome,), right = _split(formula, _MODEL, many_outcomes=False)
    try:
        if _count_terms(right) > _MAX_TERMS:
            raise RecursionError
        description = ModelDesc.from_formula(formula)
    except RecursionError:
        raise ValueError(
            "The formula has too many terms. Remove some, or their interactions."
        ) from None
    except PatsyError as error:
        raise ValueError(f"Cannot read the formula {quote(formula)}: {error.message}.") from None
    terms = [tuple(factor.code for factor in term.factors) for term in description.rhs_termlist]
    if not terms or max(map(len, terms)) > _MAX_ORDER:
        raise ValueError(
            f"The formula needs an intercept or a term, and no interaction of more than "
            f"{_MAX_ORDER} variables. Write it as in {_MODEL}."
        )
    return outcome, terms


def _count_terms(node: Any) -> int:
    """Bound the number of terms before patsy expands them, which can take exponential time."""
    if node.type == "PYTHON_EXPR" and _is_random_effect(code := _code(node)):
        raise ValueError(
            f"Random effects such as ({shorten(code)}) are not needed: id= and cov= model the "
            "correlation within units. Leave that term out; cov='compound_symmetry' is the "
            "equivalent of a random intercept."
        )
    counts = [_count_terms(argument) for argument in node.args]
    if node.type == "**" and node.args[1].token.extra and node.args[1].token.extra.isdigit():
        power = min(int(node.args[1].token.extra), counts[0])
        return min(
            sum(math.comb(counts[0], order) for order in range(1, power + 1)), _MAX_TERMS + 1
        )
    crossed = math.prod(counts) if node.type in ("*", ":") else 0
    return min(max(1, crossed + (0 if node.type == ":" else sum(counts))), _MAX_TERMS + 1)


def _is_random_effect(code: str) -> bool:
    return "|" in _QUOTED.sub("", code) and "(" not in code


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
    outcomes, right = _split(formula, example, many_outcomes)
    terms = [term for node in _summands(right) for term in _terms(node, example)]
    return Formula(tuple(dict.fromkeys(outcomes)), _factors(terms, n_factors, example))


def _split(formula: str, example: str, many_outcomes: bool) -> tuple[list[str], Any]:
    """Return the outcomes, and the parse tree of the right-hand side."""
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
    return outcomes, tree.args[1]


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
        if _is_random_effect(code):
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
