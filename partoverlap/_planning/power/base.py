"""What the power calculators share: their checks, their plot, and the two-sample base class."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from partoverlap._core.arguments import check_alternative, check_choice, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import capitalize, format_list
from partoverlap._output.plots.curves import power_curves
from partoverlap._output.tables.planning import RecruitmentPlan
from partoverlap._planning.power.formulas import INTEGRATED, compute_power, min_pairs
from partoverlap._planning.power.solver import first_crossing, smallest_size
from partoverlap._results.planning import Recruitment
from partoverlap._twosample.registry import METHODS, get_family

SIZES = ("n_pairs", "n_unpaired1", "n_unpaired2")
# The limits of each argument, and whether it may equal them.
_LIMITS = {
    **dict.fromkeys([*SIZES, "n_units"], (0, 1e14, True)),
    **dict.fromkeys(["alpha", "power", "prop1", "prop2"], (0, 1, False)),
    **dict.fromkeys(["missing1", "missing2"], (0, 0.999, True)),
    "corr": (-1, 1, True),
    "retention": (0, 1, True),
    **dict.fromkeys(["effect_size", "value"], (-math.inf, math.inf, False)),
    **dict.fromkeys(["std_ratio", "ratio"], (0, math.inf, False)),
}
_MAX_CORR = 0.99999  # the mixed model is singular at a correlation of 1
_EFFECTS = np.append(0, np.geomspace(1e-6, 1e3, 200))


def design_arguments(*values: Any) -> dict[str, Any]:
    """Name the three sizes, the correlation and alpha."""
    return dict(zip((*SIZES, "corr", "alpha"), values, strict=True))


def check_values(name: str, values: Any) -> Array:
    """Return a number or an array of them as floats, if all are within the argument's limits."""
    low, high, closed = _LIMITS[name]
    check = partial(check_number, name, low=low, high=high, closed=closed)
    return np.reshape(list(map(check, np.ravel(values).tolist())), np.shape(values))


def check_arguments(**arguments: Any) -> dict[str, Array]:
    """Check each argument against its limits."""
    return {name: check_values(name, values) for name, values in arguments.items()}


def plot_curves(power: Callable[..., Any], dep_var: str, ax: Any, arguments: dict[str, Any]) -> Any:
    """Plot the power against one argument, with a curve for each value of another."""
    dep_var = check_choice("dep_var", dep_var, arguments)
    if absent := [name for name, value in arguments.items() if value is None]:
        raise ValueError(f"plot_power needs a value for {format_list(absent)}.")
    x = np.sort(np.ravel(arguments[dep_var]))
    listed = [name for name, value in arguments.items() if np.ndim(value) and name != dep_var]
    if len(x) < 2 or len(listed) > 1:
        raise ValueError(
            f"Pass a list of values for {dep_var}, which is on the horizontal axis. One "
            "other argument may be a list too, for a curve at each of its values."
        )
    name = listed[0] if listed else next(each for each in arguments if each != dep_var)
    curves = {}
    for value in np.ravel(arguments[name]):
        curves[f"{name} = {value:g}"] = x, power(**arguments | {dep_var: x, name: value})
    return power_curves(curves, dep_var, ax)


class PowerCalculator:
    """Evaluate, solve and plot the power of the tests in `_methods`, the default first."""

    _methods: ClassVar[tuple[str, ...]]

    def _power(self, method: str | None, alternative: str, **arguments: Any) -> Any:
        key, alternative = self._key(method), check_alternative(alternative)
        power = compute_power(key, alternative, **self._validate(key, arguments))
        if np.isnan(power).any():
            raise ValueError(
                "Each sample needs at least 2 values. Increase n_pairs or the unpaired counts."
            )
        return float(power) if np.ndim(power) == 0 else power

    def _solve(self, method: str | None, alternative: str, **arguments: Any) -> float:
        unknown = [name for name, value in arguments.items() if value is None]
        if len(unknown) != 1:
            raise ValueError(
                "Leave exactly one argument as None, to solve for it. "
                + (f"These are None: {format_list(unknown)}." if unknown else "All were given.")
            )
        (name,), key, alternative = unknown, self._key(method), check_alternative(alternative)
        if name == "std_ratio":
            raise ValueError("std_ratio cannot be solved for, since power is not monotone in it.")
        known = self._validate(
            key, {k: check_number(k, v) for k, v in arguments.items() if k != name}
        )
        if name == "power":
            return self._power(method, alternative, **known)
        target = float(known.pop("power"))

        def power(x: Array) -> Array:
            return compute_power(key, alternative, **known | {name: x})

        if name in SIZES:
            return smallest_size(power, target, name, coarse=key in INTEGRATED)
        grids = _search_grids(name, known, alternative, coarse=key in INTEGRATED)
        return first_crossing(power, grids, target, name)

    def _recruit(self, method: str | None, alternative: str, **arguments: Any) -> Recruitment:
        key, alternative = self._key(method), check_alternative(alternative)
        arguments = {name: check_number(name, x) for name, x in arguments.items()}
        known = self._validate(key, arguments)
        missing1, missing2, target = (
            float(known.pop(name)) for name in ("missing1", "missing2", "power")
        )
        fractions = (
            (1 - missing1) * (1 - missing2),
            (1 - missing1) * missing2,
            missing1 * (1 - missing2),
        )

        def power(n: Array) -> Array:
            sizes = {name: n * fraction for name, fraction in zip(SIZES, fractions, strict=True)}
            return compute_power(key, alternative, **known | sizes)

        n = smallest_size(power, target, "number of units", coarse=key in INTEGRATED)
        pairs, only1, only2 = (n * fraction for fraction in fractions)
        test, reached = METHODS[key], float(power(np.array(n)))
        n_arms = get_family(test).n_arms
        plan = RecruitmentPlan(capitalize(test.name), n_arms, alternative, arguments)
        return Recruitment(n, pairs, only1, only2, reached, key, n_arms * n, plan)

    def _plot(
        self, dep_var: str, ax: Any, method: str | None, alternative: str, **arguments: Any
    ) -> Any:
        return plot_curves(partial(self._power, method, alternative), dep_var, ax, arguments)

    def _validate(self, key: str, arguments: dict[str, Any]) -> dict[str, Array]:
        checked = check_arguments(**arguments)
        if np.any(checked.get("n_pairs", np.inf) < min_pairs(key)):
            raise ValueError(
                f"The power of {key!r} needs at least {min_pairs(key)} pairs. Increase n_pairs, or "
                f"use method={self._methods[0]!r}."
            )
        if key in INTEGRATED and np.any(np.abs(checked.get("corr", 0)) > _MAX_CORR):
            raise ValueError(f"For {key!r}, corr must be from {-_MAX_CORR} to {_MAX_CORR}.")
        return checked

    def _key(self, method: str | None) -> str:
        if isinstance(method, str) and method in METHODS and method not in self._methods:
            raise ValueError(
                f"{type(self).__name__} supports {format_list(self._methods)}. For the power of "
                f"{method!r}, use simulate()."
            )
        return self._methods[0] if method is None else check_choice("method", method, self._methods)


def _search_grids(
    name: str, known: dict[str, Array], alternative: str, coarse: bool
) -> list[Array]:
    """Return the grids to search for an argument, each ordered from low power to high."""
    if name == "effect_size":
        return [-_EFFECTS if alternative == "smaller" else _EFFECTS]
    if name == "alpha":
        return [np.geomspace(1e-15, 1 - 1e-9, 200)]
    if name == "corr":
        return [np.tanh(np.linspace(-5, 5, 41)) if coarse else np.linspace(-1, 1 - 1e-9, 400)]
    other = known["prop2" if name == "prop1" else "prop1"]
    up, down = (np.linspace(other, end, 1000) for end in (1 - 1e-9, 1e-9))
    if alternative == "two-sided":
        return [up, down]
    return [up if (alternative == "larger") == (name == "prop1") else down]
