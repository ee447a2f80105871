"""The base class of the power calculators."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from partoverlap._core.arguments import check_alternative, check_choice, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import format_list
from partoverlap._output.plots.curves import power_curves
from partoverlap._planning.solver import first_crossing, smallest_size
from partoverlap._results.planning import Recruitment

SIZES = ("n_pairs", "n_unpaired1", "n_unpaired2")
# The limits of each argument, and whether it may equal them.
_LIMITS = {
    **dict.fromkeys(SIZES, (0, 1e14, True)),
    **dict.fromkeys(["alpha", "power", "prop1", "prop2"], (0, 1, False)),
    **dict.fromkeys(["missing1", "missing2"], (0, 0.999, True)),
    "corr": (-1, 1, True),
    "effect_size": (-math.inf, math.inf, False),
    "std_ratio": (0, math.inf, False),
}
_EFFECTS = np.append(0, np.geomspace(1e-6, 1e3, 200))


def design_arguments(*values: Any) -> dict[str, Any]:
    """Name the three sizes, the correlation and alpha."""
    return dict(zip((*SIZES, "corr", "alpha"), values, strict=True))


class PowerCalculator:
    """Evaluate, solve and plot one power formula."""

    _formula: ClassVar[Callable[..., Array]]

    def _power(self, alternative: str, **arguments: Any) -> Any:
        power = self._evaluate(check_alternative(alternative), self._validate(arguments))
        if np.isnan(power).any():
            raise ValueError(
                "Each sample needs at least 2 values. Increase n_pairs or the unpaired counts."
            )
        return float(power) if np.ndim(power) == 0 else power

    def _solve(self, alternative: str, **arguments: Any) -> float:
        unknown = [name for name, value in arguments.items() if value is None]
        if len(unknown) != 1:
            raise ValueError(
                "Leave exactly one argument as None, to solve for it. "
                + (f"These are None: {format_list(unknown)}." if unknown else "All were given.")
            )
        (name,), alternative = unknown, check_alternative(alternative)
        if name == "std_ratio":
            raise ValueError("std_ratio cannot be solved for, since power is not monotone in it.")
        known = self._validate({k: check_number(k, v) for k, v in arguments.items() if k != name})
        if name == "power":
            return self._power(alternative, **known)
        target = float(known.pop("power"))

        def power(x: Array) -> Array:
            return self._evaluate(alternative, known | {name: x})

        if name in SIZES:
            return smallest_size(power, target, name)
        return first_crossing(power, _search_grids(name, known, alternative), target, name)

    def _recruit(self, alternative: str, **arguments: Any) -> Recruitment:
        known = self._validate({name: check_number(name, x) for name, x in arguments.items()})
        missing1, missing2, target = (
            float(known.pop(name)) for name in ("missing1", "missing2", "power")
        )
        fractions = (
            (1 - missing1) * (1 - missing2),
            (1 - missing1) * missing2,
            missing1 * (1 - missing2),
        )
        alternative = check_alternative(alternative)

        def power(n: Array) -> Array:
            sizes = {name: n * fraction for name, fraction in zip(SIZES, fractions, strict=True)}
            return self._evaluate(alternative, known | sizes)

        n = smallest_size(power, target, "number of units")
        return Recruitment(
            n, n * fractions[0], n * fractions[1], n * fractions[2], float(power(np.array(n)))
        )

    def _plot(self, dep_var: str, ax: Any, alternative: str, **arguments: Any) -> Any:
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
            power = self._power(alternative, **arguments | {dep_var: x, name: value})
            curves[f"{name} = {value:g}"] = x, power
        return power_curves(curves, dep_var, ax)

    def _validate(self, arguments: dict[str, Any]) -> dict[str, Array]:
        checked = {}
        for name, value in arguments.items():
            low, high, closed = _LIMITS[name]
            check = partial(check_number, name, low=low, high=high, closed=closed)
            checked[name] = np.reshape(list(map(check, np.ravel(value).tolist())), np.shape(value))
        return checked

    def _evaluate(self, alternative: str, arguments: dict[str, Array]) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # scipy's, where a tail underflows
            return type(self)._formula(alternative=alternative, **arguments)


def _search_grids(name: str, known: dict[str, Array], alternative: str) -> list[Array]:
    """Return the grids to search for an argument, each ordered from low power to high."""
    if name == "effect_size":
        return [-_EFFECTS if alternative == "smaller" else _EFFECTS]
    if name == "alpha":
        return [np.geomspace(1e-15, 1 - 1e-9, 200)]
    if name == "corr":
        return [np.linspace(-1, 1 - 1e-9, 400)]
    other = known["prop2" if name == "prop1" else "prop1"]
    up, down = (np.linspace(other, end, 1000) for end in (1 - 1e-9, 1e-9))
    if alternative == "two-sided":
        return [up, down]
    return [up if (alternative == "larger") == (name == "prop1") else down]
