"""Parse a formula into its outcomes and terms.

The models without covariates never expand terms, so their cost is linear in the formula's size.
"""

from __future__ import annotations

import ast
import json
import keyword
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from patsy import ModelDesc, PatsyError
from patsy.parse_formula import parse_formula

from partoverlap._core.errors import DataError, Note, Severity, format_list, named, quote, shorten
from partoverlap._core.labels import in_words

MAX_LENGTH = 20_000
MAX_TERM_LENGTH = 1_000
MAX_NESTING = 30
_MAX_TERMS, _MAX_ORDER = 1_000, 8

_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_ONE_FACTOR, _TWO_FACTORS = '"score ~ time"', '"score ~ time * arm"'
_MODEL = '"score ~ baseline + arm * visit"'

_ARGUMENT = r"((?:[^(),]|\([^()]*\))+)"
# R's functions and their equivalents, in the order in which they are replaced.
_FROM_R = {
    r"c\(([^()]*)\)": r"[\1]",
    rf"(?:as\.)?(?:factor|ordered)\({_ARGUMENT}(, ?levels ?= ?\[.*?\])?[^()]*\)": r"C(\1\2)",
    rf"relevel\((?:C\((\w+)\)|{_ARGUMENT}), ?(?:ref ?= ?)?(.*?)\)": r"C(\1\2, Treatment(\3))",
    r"as\.numeric\((\w+)\)": r"\1.astype(float)",
    r"ifelse\(": "np.where(",
    r"(log|log2|log10|log1p|exp|sqrt)\(": r"np.\1(",
    rf"ns\({_ARGUMENT}, ?(?:df ?= ?)?([0-9]+)\)": r"cr(\1, df=\2, constraints='center')",
}
_POLY = re.compile(rf"poly\({_ARGUMENT}(?:, ?(?:degree ?= ?)?([1-9]))?(?:, ?raw ?= ?\w+)?\)")
# The covariance structures of the R packages mmrm, glmmTMB and nlme.
_R_COVARIANCES = {
    "us|corSymm": "unstructured",
    "cs|homcs|corCompSymm": "compound_symmetry",
    "ar1|corAR1": "ar1",
    "toep|homtoep": "toeplitz",
    "csh": "heterogeneous_compound_symmetry",
    "ar1h|hetar1": "heterogeneous_ar1",
    "toeph": "heterogeneous_toeplitz",
    "sp_exp|ou|corCAR1|corExp": "spatial_exponential",
}
# As in us(visit | arm / id) or, with no function, the random effect (1 | site / id).
GROUPING_TERM = re.compile(r"(?<![\w.])(?!I\()(\w*)\(((?:[^()|]|\(\w+\))*)\|+([^()]*)\)")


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


def parse_model(formula: str, many_outcomes: bool = False) -> tuple[Any, list[tuple[str, ...]]]:
    """Return the outcome or the list of outcomes, and the variables of each term.

    The intercept is the term with no variables.
    """
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as {_MODEL}, not {quote(formula)}.")
    outcomes, tree = _split(formula, _MODEL, "" if many_outcomes else "MultiMMRM")
    try:
        if _count_terms(tree.args[1]) > _MAX_TERMS:
            raise RecursionError
        description = ModelDesc.from_formula(tree.origin.code[tree.token.origin.end :])
    except RecursionError:
        raise ValueError(
            "The formula has too many terms. Remove some, or their interactions."
        ) from None
    except PatsyError as error:
        raise ValueError(
            f"Cannot read the formula {quote(formula)}: {error.message}. Arithmetic goes inside "
            "I(), as in I((week - 4)**2)."
        ) from None
    terms = [tuple(factor.code for factor in term.factors) for term in description.rhs_termlist]
    if not terms or max(map(len, terms)) > _MAX_ORDER:
        raise ValueError(
            f"The formula needs an intercept or a term, and no interaction of more than "
            f"{_MAX_ORDER} variables. Write it as in {_MODEL}."
        )
    return outcomes if many_outcomes else outcomes[0], terms


def power_warnings(formula: str) -> list[Note]:
    """Warn about ``week**2`` and ``week * week``, which patsy reads as ``week``."""
    powers, pending = [], [_split(formula, _MODEL)[1].args[1]]
    while pending:
        node = pending.pop()
        operands = _operands(node, "*", ":") if node.type in ("*", ":") else node.args
        pending += operands
        if node.type in ("*", ":"):
            counts = Counter(_code(x) for x in operands if x.type == "PYTHON_EXPR")
            powers += [(code, code, power) for code, power in counts.items()]
        elif node.type == "**":
            base, power = node.args
            parts = _operands(base, "+", "-")
            codes = [_code(x) for x in parts if x.type == "PYTHON_EXPR"]
            if len(codes) == 1 and not any(x.args for x in parts):
                powers.append((codes[0], base.origin.relevant_code(), int(power.token.extra)))
    return [
        Note(
            f"The model has {named(in_words(code))} itself, and not its power of {power}.",
            Severity.WARNING,
            f"In a formula, * and ** form interactions. For the power, write I({base}**{power}).",
        )
        for code, base, power in dict.fromkeys(powers)
        if power > 1 and not code.startswith("C(")
    ]


def r_remedy(code: str) -> str:
    """Return the advice for a term that is written as in R, or an empty string for any other."""
    if (match := GROUPING_TERM.fullmatch(code)) and (options := grouping_options(*match.groups())):
        passed = ", ".join(f'{key}="{shorten(value)}"' for key, value in options.items())
        return f"It is R's way to give a covariance. Leave it out, and pass {passed}."
    if code.startswith("Error("):
        return "It is R's way to give the units. Leave it out: id= and within= name them."
    translated = re.sub(r" ?\^ ?", "**", code)
    for pattern, replacement in _FROM_R.items():
        translated = re.sub(rf"(?<![\w.]){pattern}", replacement, translated)
    with suppress(SyntaxError, RecursionError, MemoryError):
        if translated != code and isinstance(ast.parse(translated, mode="eval").body, ast.BinOp):
            translated = f"I({translated})"
    if match := _POLY.fullmatch(translated):
        base = match[1] if re.fullmatch(r"[\w.]+(\(.*\))?", match[1]) else f"I({match[1]})"
        powers = (f" + I({base}**{power})" for power in range(2, int(match[2] or 1) + 1))
        translated = f"({base}{''.join(powers)})"
    return "" if translated == code else f"That is R's notation: write {shorten(translated, 200)}."


def grouping_options(function: str, left: str, right: str) -> dict[str, str]:
    """Convert the parts of a `GROUPING_TERM` to arguments of the mixed model."""
    *outer, unit = (name.strip() for name in re.split("[/:]", right))
    if not function:
        return {"cluster": [*outer, unit][0]}
    visits = re.findall(r"[^\W\d][\w.]*\b(?!\(| ?=)", left)
    options = {"id": unit} | ({"within": visits[0]} if visits else {})
    for names, cov in _R_COVARIANCES.items():
        if re.fullmatch(names, function):
            # In mmrm, the name before a slash is a group with a covariance matrix of its own.
            is_grouped = bool(outer) and not function.startswith("cor") and "0" not in left.split()
            return options | {"cov": cov} | ({"cov_by": outer[0]} if is_grouped else {})
    return options | {"cov": "unstructured"} if function in ("ad", "adh", "diag") else {}


def _count_terms(node: Any) -> int:
    """Bound the number of terms before patsy expands them, which can take exponential time."""
    if node.type == "PYTHON_EXPR" and _is_random_effect(code := _code(node)):
        unit = shorten(re.split("[/:]", code.rpartition("|")[2])[0].strip())
        raise ValueError(
            f"Random effects such as ({shorten(code)}) are not written in the formula, so leave "
            f'that term out. If {unit} is a group of ids, pass cluster="{unit}". If '
            "it is the id, cov= already models its correlation; cov='compound_symmetry' is the "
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
    return "|" in _QUOTED.sub("", code) and "(" not in re.sub(r"^(C|factor)\(", "", code)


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
    outcomes, tree = _split(formula, example, "" if many_outcomes else "MultiTest")
    terms = [term for node in _operands(tree.args[1], "+") for term in _terms(node, example)]
    return Formula(tuple(outcomes), _factors(terms, n_factors, example))


def _split(formula: str, example: str, model_for_many: str = "") -> tuple[list[str], Any]:
    """Return the outcomes and the parse tree. Several are an error if another model takes them."""
    _check_size(formula)
    try:
        tree = parse_formula(formula)
    except Exception as error:  # the tokenizer raises several exception types
        reason = error.message if isinstance(error, PatsyError) else error
        remedy = (
            "Write ** in place of R's ^." if "'^" in str(reason) else f"Write it as in {example}."
        )
        raise ValueError(
            f"Cannot read the formula {quote(formula)}: {shorten(str(reason), 120)}. {remedy}"
        ) from None
    if len(tree.args) != 2:
        raise ValueError(f"The formula {quote(formula)} has no outcome. Write it as in {example}.")
    outcomes = [_outcome(node) for node in _operands(tree.args[0], "+")]
    if len(outcomes) > 1 and model_for_many:
        raise ValueError(
            f"The formula has several outcomes: {format_list(outcomes)}. Test them together with "
            f"PartOver{model_for_many}.from_formula, or test their sum with "
            f"I({shorten(' + '.join(outcomes))})."
        )
    return list(dict.fromkeys(outcomes)), tree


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


def _operands(node: Any, *operators: str) -> list[Any]:
    found, pending = [], [node]
    while pending:  # not recursive: a sum of many outcomes is a deep tree
        node = pending.pop()
        if node.type in operators:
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
            raise ExtraTermsError(
                f"Random effects such as ({shorten(code)}) are not supported. Leave that term out."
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
