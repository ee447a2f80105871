"""Read ``outcome ~ group`` or ``outcome ~ time * arm`` from a lazy table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw

from partoverlap._core.errors import DataError, Note, quote
from partoverlap._data.layouts.arms import (
    both_arms_error,
    is_arm_first_by_labels,
    no_constant_factor_error,
)
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.pairing import repeated_ids_error, repeats_note
from partoverlap._data.lazy.columns import Frame, fetch, lookup
from partoverlap._data.lazy.moments import (
    add_rows_without_id,
    common_centres,
    group_by_id,
    sum_by_cell,
    to_counts,
    to_moments,
)
from partoverlap._data.lazy.rows import LazyRows, LazyTable
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.outcomes import code_numbers
from partoverlap._samples.counts import moments_from_counts
from partoverlap._samples.moments import ROUNDING, Moments, scale_for
from partoverlap._samples.study import Study

_EXACT_IDS = Note(
    "The table was summarised by its own engine, which matches ids exactly. Ids that differ in "
    "spaces, letter case or leading zeros count as different units."
)


def read_lazy_samples(request: FormulaInput, contrast: Any, is_binary: bool) -> Study:
    """Read ``outcome ~ group``."""
    table = LazyTable(request, 1, is_binary)
    pair = None if contrast is None else table.factors[0].locate(contrast, "contrast")
    rows = table.rows([pair])
    (group,) = rows.factors
    pair = pair or group.only_pair("contrast")
    frame = _by_sample(rows.frame, "factor0", pair)
    arms, notes = _reduce(table, rows, frame, request.duplicates)
    if contrast is None:
        notes += group.order_notes(pair[::-1])
    return Study(arms, rows.outcome.labels(group.contrast(pair), table.outcome_name), notes)


def read_lazy_arms(request: FormulaInput, contrast: Any, arms: Any) -> Study:
    """Read ``outcome ~ time * arm``, with the factors in either order."""
    table = LazyTable(request, 2, is_binary=request.coder is not code_numbers)
    is_arm_first = is_arm_first_by_labels(table.factors, contrast, arms)
    if is_arm_first is None:
        is_arm_first = _is_arm_first_by_ids(table)
    order = slice(None, None, -1 if is_arm_first else 1)
    time, arm = table.factors[order]
    times = None if contrast is None else time.locate(contrast, "contrast")
    chosen = None if arms is None else arm.locate(arms, "arms")
    rows = table.rows([times, chosen][order])
    time, arm = rows.factors[order]
    times, chosen = times or time.only_pair("contrast"), chosen or arm.only_pair("arms")

    time_key, arm_key = ["factor0", "factor1"][order]
    frame = _by_sample(rows.frame, time_key, times).with_columns(
        arm=lookup(arm_key, chosen, [0, 1])
    )
    moments, notes = _reduce(table, rows, frame, request.duplicates, arm)
    labels = rows.outcome.labels(time.contrast(times), table.outcome_name)
    labels = replace(labels, arms=arm.contrast(chosen), has_interaction_arm_first=is_arm_first)
    for factor, pair, given in ((time, times, contrast), (arm, chosen, arms)):
        notes += factor.order_notes(pair[::-1]) if given is None else ()
    return Study(moments, labels, notes)


def _by_sample(frame: Frame, key: str, pair: tuple[int, int]) -> Frame:
    x1, x2 = (nw.when(nw.col(key) == level).then(nw.col("value")) for level in pair)
    return frame.with_columns(x1=x1, x2=x2)


def _reduce(
    table: LazyTable, rows: LazyRows, frame: Frame, duplicates: str, arm: Factor | None = None
) -> tuple[tuple[Moments, ...], tuple[Note, ...]]:
    """Compute the moments of each arm, and check that each id has one arm and no repeats."""
    summary, is_binary = rows.summary, arm is None and rows.outcome.event is not None
    low, high = float(summary["low"].min()), float(summary["high"].max())
    magnitude = max(-low, high)
    mean = float((summary["mean"] * (summary["n_values"] / summary["n_values"].sum())).sum())
    centre, scale = (0.0, 1.0) if is_binary else (min(max(mean, low), high), scale_for(magnitude))
    centres = common_centres(centre, n_arms=1 if arm is None else 2)

    by_id = group_by_id(frame, list(table.ids), duplicates)
    units = add_rows_without_id(by_id, frame) if summary["no_id"].any() else by_id
    sums = sum_by_cell(units, centres, float(scale))
    total, notes = sums.sum().astype(float), (*rows.notes, _EXACT_IDS)
    if arm is not None and total["in_both_arms"]:
        examples = _example_ids(table, by_id.filter(nw.col("arm") == 0.5))
        raise both_arms_error(arm, int(total["in_both_arms"]), examples, table.id_names)
    if total["repeated_ids"] and duplicates == "raise":
        examples = _example_ids(table, by_id.filter((nw.col("n1") > 1) | (nw.col("n2") > 1)))
        raise repeated_ids_error(int(total["repeated_ids"]), examples, '"mean"')
    if total["repeated_ids"]:
        notes += (repeats_note(total["repeated_cases"], total["repeated_values"], duplicates),)

    if not is_binary:
        tolerance = ROUNDING * magnitude / float(scale)
        return to_moments(units, sums, centres, float(scale), tolerance), notes
    if (counts := to_counts(sums)) is None:
        raise DataError(
            f"Some ids have both a yes and a no for {quote(table.outcome_name)} within one level, "
            "and their mean is neither. Reduce the table to one row for each id and level first."
        )
    return (moments_from_counts(counts),), notes


def _is_arm_first_by_ids(table: LazyTable) -> bool:
    """Identify the arm as the factor that is constant within ids; the second if both are."""
    rows = table.rows([None, None])

    def varying(key: str) -> Frame:
        units = rows.frame.filter(~nw.col("no_id")).group_by(list(table.ids))
        ranges = units.agg(low=nw.col(key).min(), high=nw.col(key).max())
        return ranges.filter(nw.col("low") != nw.col("high"))

    def count(key: str) -> int:
        return int(fetch(varying(key).select(nw.len())).iat[0, 0])

    if not (second := count("factor1")):
        return False
    if first := count("factor0"):
        examples = _example_ids(table, varying("factor1" if second <= first else "factor0"))
        raise no_constant_factor_error(rows.factors, examples, table.id_names)
    return True


def _example_ids(table: LazyTable, units: Frame) -> Sequence[Any]:
    ids = fetch(units.select(*table.ids).sort(*table.ids).head(5))
    return [row if len(row) > 1 else row[0] for row in ids.itertuples(index=False, name=None)]
