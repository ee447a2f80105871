"""Undo the errors that storage formats add to floating-point numbers."""

from __future__ import annotations

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._samples.moments import EPS32

_XPORT_ZERO = 16.0**-65  # what pandas.read_sas returns for a zero in an .xpt file
_ROWS_TO_SCREEN = 16


def restore_floats(values: Array, is_for_cutoff: bool = False) -> Array:
    """Convert to float64, so that a stored 0 is 0 and a 32-bit 5.7 is 5.7.

    Each row of a matrix is one variable. Unless `is_for_cutoff` is set, a variable is rounded only
    if most of its values are short decimals, so that computed values stay as they are.
    """
    is_forced = is_for_cutoff and values.dtype == np.float32
    with np.errstate(all="ignore"):
        wide = np.atleast_2d(np.asarray(values, dtype=float))
        is_zero = wide > _XPORT_ZERO * (1 - 1e-6)
        is_zero &= wide < _XPORT_ZERO * (1 + 1e-6)
        if is_zero.any():
            wide = np.where(is_zero, 0.0, wide)
        # The values are tested, not their type, because merging and reshaping often widen it.
        rows = np.flatnonzero(_fits_float32(wide[:, :_ROWS_TO_SCREEN]))
        if not len(rows):
            return wide.reshape(values.shape)
        narrow = wide[rows]
        is_affected = _fits_float32(narrow) & _is_fraction(narrow).any(axis=1)
        if is_affected.any():
            wide = wide.copy()
            wide[rows[is_affected]] = _shortest_decimals(narrow[is_affected], is_forced)
    return wide.reshape(values.shape)


def storage_error(values: Array, dtype: object) -> Array:
    """Return each variable's rounding error if it was computed and stored in 32 bits, or else 0."""
    if dtype != np.float32:
        return np.zeros(values.shape[:-1])
    with np.errstate(all="ignore"):
        is_computed = np.abs(values - _rounded(values, 6)) > 0
    squares = np.sum(values**2, axis=-1, where=is_computed)
    return EPS32 * np.sqrt(squares / np.maximum(is_computed.sum(axis=-1), 1))


def are_decimals(n_fractions: Array, n_six_digits: Array, n_seven_digits: Array) -> Array:
    """Decide whether 32-bit fractions were entered as decimals, from how many are short."""
    return (2 * n_six_digits > n_fractions) | (n_seven_digits == n_fractions)


def _fits_float32(values: Array) -> Array:
    return np.logical_not((np.abs(values.astype(np.float32) - values) > 0).any(axis=1))


def _is_fraction(values: Array) -> Array:
    return np.abs(values - np.trunc(values)) > 0


def _rounded(values: Array, digits: int) -> Array:
    """Round to significant digits, leaving whole numbers as they are."""
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values))))
    return np.where(values == np.trunc(values), values, np.rint(values * scale) / scale)


def _shortest_decimals(values: Array, is_forced: bool) -> Array:
    """Replace each value by the decimal of up to 7 digits that has the same 32 bits, if any."""
    is_fraction = _is_fraction(values)
    six, seven = _rounded(values, 6), _rounded(values, 7)
    is_six, is_seven = (is_fraction & (x.astype(np.float32) == values) for x in (six, seven))
    is_decimal = are_decimals(*(x.sum(axis=1) for x in (is_fraction, is_six, is_seven)))
    shortest = np.select([is_six, is_seven], [six, seven], values)
    return np.where(is_decimal[:, None] | is_forced, shortest, values)
