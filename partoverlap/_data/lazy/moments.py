"""Pair the rows of a lazy table by id, and reduce the units to moments.

The query groups by id, and then by cell: an arm's pairs, or its unpaired values of one sample.
It sums deviations and their squares, because some engines compute a variance inaccurately.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._data.lazy.columns import Frame, fetch, fetch_totals, indicator, lookup
from partoverlap._data.values.floats import are_decimals
from partoverlap._samples.counts import Counts
from partoverlap._samples.moments import EPS32, GroupMoments, Moments

# A unit's cell is 4 * arm, plus 1 if it is in Sample 1, plus 2 if it is in Sample 2.
_ONLY1, _ONLY2, _PAIRED = 1, 2, 3
_VARIABLES = ("x1", "x2", "diff")


def group_by_id(rows: Frame, ids: Sequence[str], duplicates: str) -> Frame:
    """Reshape the rows that have an id to units.

    A row has a value in ``x1`` or in ``x2``, and with two arms an ``arm`` of 0 or 1. A unit also
    has ``extra_rows``, those beyond one for each sample, and ``averaged``, its number of samples
    with averaged values. Its ``arm`` is 0.5 if it is in both.
    """
    x1, x2, n_rows = nw.col("x1"), nw.col("x2"), nw.col("n_rows")
    if duplicates == "mean":
        columns = {"x1": x1.mean(), "x2": x2.mean(), "n1": x1.count()}
        averaged = indicator(nw.col("n1") > 1) + indicator(n_rows - nw.col("n1") > 1)
    else:  # the maximum takes less memory, and is the same for a single value
        columns, averaged = {"x1": x1.max(), "x2": x2.max()}, nw.lit(0)
    extra_rows = n_rows - indicator(~x1.is_null()) - indicator(~x2.is_null())
    derived = {"extra_rows": extra_rows, "averaged": averaged}
    if "arm" in rows.collect_schema():
        columns |= {"low": nw.col("arm").min(), "high": nw.col("arm").max()}
        derived["arm"] = (nw.col("low") + nw.col("high")) / 2
    groups = rows.filter(~nw.col("no_id")).group_by(ids)
    return groups.agg(n_rows=nw.len(), **columns).with_columns(**derived)


def add_rows_without_id(units: Frame, rows: Frame) -> Frame:
    """Add each row that has no id as a unit of its own."""
    single = rows.filter(nw.col("no_id")).with_columns(extra_rows=nw.lit(0), averaged=nw.lit(0))
    names = [
        x for x in ("x1", "x2", "extra_rows", "averaged", "arm") if x in units.collect_schema()
    ]
    return nw.concat([part.select(nw.col(names).cast(nw.Float64)) for part in (units, single)])


def sum_by_cell(units: Frame, centres: pd.DataFrame, scale: float) -> pd.DataFrame:
    """Sum the scaled deviations from `centres`, their squares and products, and the repeats."""
    x1, x2 = nw.col("x1"), nw.col("x2")
    cell = indicator(~x1.is_null()) + indicator(~x2.is_null()) * 2
    terms = {name: nw.col(name) for name in ("extra_rows", "averaged")}
    terms["repeated_ids"] = indicator(nw.col("extra_rows") > 0)
    if "arm" in units.collect_schema():
        cell = cell + indicator(nw.col("arm") == 1) * 4
        terms["in_both_arms"] = indicator(nw.col("arm") == 0.5)
    units = units.select("x1", "x2", diff=x1 - x2, cell=cell, **terms)

    def deviation(name: str) -> nw.Expr:
        centre: Any = float(centres[name].iloc[0])
        if centres[name].nunique() > 1:
            centre = lookup("cell", centres.index.tolist(), centres[name].tolist())
        return (nw.col(name) - centre) * (1 / scale)

    units = units.with_columns(**{name: deviation(name) for name in _VARIABLES})
    products = {f"{name}_squared": nw.col(name) * nw.col(name) for name in _VARIABLES}
    products["product"] = x1 * x2
    totals = nw.col(*_VARIABLES, *products, *terms).sum()
    sums = fetch(units.with_columns(**products).group_by("cell").agg(totals, n=nw.len()))
    return sums.astype(float).fillna(0.0).set_index("cell").reindex(centres.index, fill_value=0.0)


def common_centres(centre: float, n_arms: int) -> pd.DataFrame:
    """Return the same centre for every cell, and 0 for the paired differences."""
    cells = [4.0 * arm + kind for arm in range(n_arms) for kind in (_ONLY1, _ONLY2, _PAIRED)]
    return pd.DataFrame({"x1": centre, "x2": centre, "diff": 0.0}, index=cells)


def count_rows(sums: pd.DataFrame) -> float:
    """Count the rows that went into the sums."""
    n_pairs = sums["n"][sums.index % 4 == _PAIRED].sum()
    return float((sums["n"] + sums["extra_rows"]).sum() + n_pairs)


def to_moments(
    units: Frame, sums: pd.DataFrame, centres: pd.DataFrame, scale: float, tolerance: float
) -> tuple[Moments, ...]:
    """Convert the sums to each arm's moments, summing again if cancellation cost digits."""
    means, ss, squares = _centred(sums)
    if (ss < 0.01 * squares)[sums["n"] > 1].any(axis=None):
        centres = centres + means * scale
        sums = sum_by_cell(units, centres, scale)
        means, ss, squares = _centred(sums)
    ss = ss.where(ss > 1e-12 * squares, 0.0)  # what remains is rounding error of equal values
    cross = sums["product"] - sums["x1"] * means["x2"]
    cross = cross.where((ss["x1"] > 0) & (ss["x2"] > 0), 0.0)

    def arm_moments(first: int) -> Moments:
        cells = [(_ONLY1, "x1"), (_ONLY2, "x2"), (_PAIRED, "x1"), (_PAIRED, "x2")]
        cells = [(first + kind, name) for kind, name in cells]
        sizes = [sums.at[cell, "n"] for cell, _ in cells]
        centre = centres.at[cells[np.argmax(sizes)]]
        a, b, x, y = (
            GroupMoments(n, (n > 0) * ((centres.at[at] - centre) / scale + means.at[at]), ss.at[at])
            for n, at in zip(sizes, cells, strict=True)
        )
        pairs = first + _PAIRED
        return Moments(
            a, b, x, y, cross[pairs], ss.at[pairs, "diff"], centre, np.float64(scale), tolerance
        )

    return tuple(arm_moments(4 * arm) for arm in range(len(sums) // 3))


def to_counts(sums: pd.DataFrame) -> Counts | None:
    """Convert the plain sums of a 0/1 outcome to counts; None if some value is a fraction."""
    if any((sums[name] != sums[f"{name}_squared"]).any() for name in ("x1", "x2")):
        return None
    only1, only2, pairs = (sums.loc[cell] for cell in (_ONLY1, _ONLY2, _PAIRED))
    both, yes1, yes2 = pairs["product"], pairs["x1"], pairs["x2"]
    paired = both, yes1 - both, yes2 - both, pairs["n"] - yes1 - yes2 + both
    return Counts(
        *paired, only1["x1"], only1["n"] - only1["x1"], only2["x2"], only2["n"] - only2["x2"]
    )


def _centred(sums: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Compute each cell's means, and its sums of squares about them and about the centres."""
    totals = sums[list(_VARIABLES)]
    squares = pd.DataFrame({name: sums[f"{name}_squared"] for name in _VARIABLES})
    means = totals.div(sums["n"].clip(lower=1), axis=0)
    return means, squares - totals * means, squares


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
