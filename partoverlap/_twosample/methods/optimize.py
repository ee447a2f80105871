"""Minimise a function of one variable for every study of a batch at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from partoverlap._core.arrays import Array

_TOLERANCE = 1e-10
_MAX_ITERATIONS = 100


def minimise(
    function: Callable[[Array], Array], slope: Callable[[Array], Array], grid: Array
) -> Array:
    """Find the minimum within the range of a grid; NaN where the search does not converge.

    The grid runs along the first axis, and the batch along the others. With few pairs the
    deviance can have two local minima, so the first and the last that the grid brackets are
    both refined, and compared with the end points.
    """
    slopes = slope(grid)
    grid = np.broadcast_to(grid, slopes.shape)
    brackets = (slopes[:-1] < 0) & (slopes[1:] >= 0)
    left = np.stack([brackets.argmax(axis=0), len(brackets) - 1 - brackets[::-1].argmax(axis=0)])
    a, b = (np.take_along_axis(grid, index, axis=0) for index in (left, left + 1))
    fa, fb = (np.take_along_axis(slopes, index, axis=0) for index in (left, left + 1))
    has_root = np.asarray(brackets.any(axis=0))
    roots = np.where(has_root, find_root(slope, a, b, fa, fb, has_root), grid[0])
    candidates = np.concatenate([grid[:1], grid[-1:], roots])
    best = np.argmin(function(candidates), axis=0)  # argmin selects NaN, so a failure propagates
    return np.take_along_axis(candidates, np.asarray(best)[None], axis=0)[0]


def find_root(
    function: Callable[[Array], Array], a: Array, b: Array, fa: Array, fb: Array, active: Array
) -> Array:
    """Find a bracketed root by the Anderson-Bjorck variant of regula falsi."""
    active = active & (fb != 0)
    for _ in range(_MAX_ITERATIONS):
        if not active.any():
            break
        step = np.where(active, fb * (b - a) / (fb - fa), 0.0)
        c = b - step
        fc = function(c)
        has_crossed = fc * fb < 0
        damping = 1 - fc / fb
        a = np.where(has_crossed, b, a)
        fa = np.where(has_crossed, fb, fa * np.where(damping > 0, damping, 0.5))
        b, fb = c, fc
        active = active & (np.abs(step) > _TOLERANCE) & (fc != 0)
    return np.where(active, np.nan, b)
