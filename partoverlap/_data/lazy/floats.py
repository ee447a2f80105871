"""Restore the decimals of a 32-bit outcome inside the engine, as `values.floats` does in memory."""

from __future__ import annotations

import narwhals.stable.v2 as nw
import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._data.lazy.columns import Frame, fetch_totals, indicator
from partoverlap._data.values.floats import are_decimals
from partoverlap._samples.moments import EPS32


def restore_decimals(frame: Frame, extremes: Array) -> tuple[Frame, float]:
    """Convert a 32-bit 5.7 in ``value`` to 5.7, and find the rounding error of other values.

    The table is read only if its `extremes` fit in 32 bits.
    """
    with np.errstate(over="ignore"):
        if (extremes.astype(np.float32) != extremes).any():
            return frame, 0.0
    value, fraction, six, seven = (nw.col(name) for name in ("value", "fraction", "six", "seven"))
    is_fraction = (value != value.round()) & (_narrowed(value) == value)
    rounded = (
        frame.with_columns(fraction=nw.when(is_fraction).then(value))
        # This is the floor, since no binary fraction is a power of ten.
        .with_columns(exponent=(fraction.abs().log(10) - 0.5).round())
        .with_columns(six=_rounded(6), seven=_rounded(7))
    )
    totals = fetch_totals(
        rounded,
        wide=indicator(_narrowed(value) != value),
        fractions=indicator(~fraction.is_null()),
        six=indicator(~six.is_null()),
        seven=indicator(~seven.is_null()),
        squares=nw.when(six.is_null()).then(fraction * fraction),
    )
    if totals["wide"] or not totals["fractions"]:
        return frame, 0.0
    error = EPS32 * np.sqrt(totals["squares"] / max(totals["fractions"] - totals["six"], 1))
    if are_decimals(totals["fractions"], totals["six"], totals["seven"]):
        frame = rounded.with_columns(value=nw.coalesce(six, seven, value))
    return frame, float(error)


def _narrowed(value: nw.Expr) -> nw.Expr:
    return value.cast(nw.Float32).cast(nw.Float64)


def _rounded(digits: int) -> nw.Expr:
    """Round ``fraction`` to significant digits; null unless the result has the same 32 bits."""
    scale = 10.0 ** (digits - 1 - nw.col("exponent"))
    decimal = (nw.col("fraction") * scale).round() / scale
    return nw.when(_narrowed(decimal) == nw.col("fraction")).then(decimal)
