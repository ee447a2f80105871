"""Find the argument at which a power function reaches a target."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from partoverlap._core.arrays import Array

Power = Callable[[Array], Array]

_MAX_SIZE = 10**9


def smallest_size(power: Power, target: float, name: str, *, coarse: bool) -> int:
    """Find the smallest whole size that reaches the target. NaN counts as too low.

    Power need not be monotone, so every small size is tried. A `coarse` search, for a function
    that is slow to evaluate, tries fewer.
    """
    exhaustive_below, n_steps = (16, 30) if coarse else (4096, 300)
    larger = np.geomspace(exhaustive_below, _MAX_SIZE, n_steps).round()
    sizes = np.concatenate([np.arange(exhaustive_below), larger])
    first = _first_reaching(power(sizes), target, f"{name} up to {_MAX_SIZE:,}")
    low, high = int(sizes[max(first - 1, 0)]), int(sizes[first])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power(np.array(middle)) >= target else (middle, high)
    return high


def first_crossing(power: Power, grids: Sequence[Array], target: float, name: str) -> float:
    """Find where the power first reaches the target, searching each grid in turn."""
    from scipy.optimize import brentq

    # The first grid that reaches the target or, for the error message, comes nearest.
    tried = [(points, power(points)) for points in grids]
    points, powers = max(tried, key=lambda grid: min(_highest(grid[1]), target))
    first = _first_reaching(powers, target, name)
    if first == 0 or np.isnan(powers[first - 1]):
        return float(points[first])
    return brentq(lambda x: power(x) - target, points[first - 1], points[first], xtol=1e-14)


def _highest(powers: Array) -> float:
    return np.fmax.reduce(powers, initial=0)


def _first_reaching(powers: Array, target: float, name: str) -> int:
    if (highest := _highest(powers)) < target:
        raise ValueError(
            f"No {name} reaches a power of {target:g}: the maximum is {highest:.3f}. Enlarge "
            "another part of the design, and check the effect's sign against the alternative."
        )
    return int(np.argmax(powers >= target))
