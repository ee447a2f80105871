"""Find the argument at which a power function reaches a target."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from partoverlap._core.moments import Array

Power = Callable[[Array], Array]

LARGEST_SIZE = 10**9
# Power can rise and fall among small sizes, so each of these is tried; later it is smooth.
_EVERY_SIZE_BELOW = 4096


def smallest_size(power: Power, target: float, name: str) -> int:
    """Find the smallest whole size that reaches the target. NaN counts as falling short."""
    coarse = np.geomspace(_EVERY_SIZE_BELOW, LARGEST_SIZE, 300).round()
    sizes = np.concatenate([np.arange(_EVERY_SIZE_BELOW), coarse])
    first = _first_reaching(power, sizes, target, f"{name} up to {LARGEST_SIZE:,}")
    low, high = int(sizes[max(first - 1, 0)]), int(sizes[first])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power(np.float64(middle)) >= target else (middle, high)
    return high


def first_crossing(power: Power, points: Array, target: float, name: str) -> float:
    """Find where the power first reaches the target, going along the given points."""
    from scipy.optimize import brentq

    first = _first_reaching(power, points, target, name)
    if first == 0 or np.isnan(power(points[first - 1])):
        return float(points[first])
    return brentq(lambda x: power(x) - target, points[first - 1], points[first], xtol=1e-14)


def _first_reaching(power: Power, points: Array, target: float, name: str) -> int:
    powers = power(points)
    if not (powers >= target).any():
        most = np.fmax.reduce(powers, initial=0)
        raise ValueError(
            f"No {name} reaches a power of {target:g}: the most is {most:.3f}. Enlarge another "
            "part of the design, and check the effect's sign against the alternative."
        )
    return int(np.argmax(powers >= target))
