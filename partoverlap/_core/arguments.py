"""Validation of the arguments that several public functions share."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from partoverlap._core.errors import format_list, quote, suggestion

_ALTERNATIVES = ("two-sided", "larger", "smaller", "greater", "less")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(
        f"Unknown {name} {quote(value)}.{suggestion(value, choices)} "
        f"Choose from {format_list(choices, limit=len(choices))}."
    )


def check_bool(name: str, value: object) -> bool:
    """Return an argument that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {quote(value)}.")
    return bool(value)


def check_alternative(alternative: object) -> str:
    """Return statsmodels' name for an alternative, accepting scipy's names too."""
    name = check_choice("alternative", alternative, _ALTERNATIVES)
    return {"greater": "larger", "less": "smaller"}.get(name, name)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return `value` as a float if it lies between the limits (inclusive if `closed`)."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a number, not {quote(value)}.")
    number = float(value)
    if low < number < high or (closed and low <= number <= high):
        return number
    if math.isinf(low):
        allowed = "a number" if closed else "a finite number"
    elif math.isinf(high):
        allowed = f"at least {low:g}" if closed else f"above {low:g} and finite"
    else:
        allowed = f"from {low:g} to {high:g}" if closed else f"between {low:g} and {high:g}"
    raise ValueError(f"{name} must be {allowed}, not {quote(value)}.")


def check_count(name: str, value: Any, low: int = 0, high: float = 1e14) -> int:
    """Return `value` as an int if it is a whole number within the limits.

    The default upper limit keeps every count exact in float64 arithmetic.
    """
    number = check_number(name, value)
    if not number.is_integer() or number < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {quote(value)}.")
    if number > high:
        raise ValueError(f"{name} can be at most {high:,.0f}, not {quote(value)}.")
    return int(number)


def check_alpha(alpha: object) -> float:
    """Return `alpha` as a float if it lies strictly between 0 and 1."""
    return check_number("alpha", alpha, 0, 1)


def check_pair(name: str, pair: Any) -> tuple[Any, Any]:
    """Return the two members of an ordered pair of labels."""
    if isinstance(pair, Iterable) and not isinstance(pair, str | bytes | Set | Mapping):
        members = tuple(pair)
        if len(members) == 2:
            return members
    raise ValueError(
        f"{name} must be two labels in order, such as ('post', 'pre'), not {quote(pair)}."
    )
