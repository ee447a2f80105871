"""Read ``outcome ~ group`` or ``outcome ~ time * arm`` from a lazy table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from partoverlap._core.errors import HOW_TO_COLLECT, DataError, Note, plural, quote
from partoverlap._data.layouts.arms import (
    both_arms_error,
    is_arm_first_by_labels,
    no_constant_factor_error,
)
from partoverlap._data.layouts.calls import model_for_arms, models_for_levels
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.pairing import repeated_ids_error, repeats_note
from partoverlap._data.lazy.columns import Frame, fetch_totals, indicator
from partoverlap._data.lazy.floats import restore_decimals
from partoverlap._data.lazy.ids import example_ids, levels_by_id
from partoverlap._data.lazy.moments import (
    add_rows_without_id,
    common_centres,
    count_rows,
    group_by_id,
    sum_by_cell,
    to_counts,
    to_moments,
)
from partoverlap._data.lazy.rows import LazyRows, select_rows
from partoverlap._data.lazy.table import LazyTable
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
    rows = select_rows(table, [pair])
    (group,) = rows.factors
    pair = pair or group.only_pair(
        "contrast", lambda: f"{models_for_levels(request)} {HOW_TO_COLLECT}"
    )
    arms, notes = _reduce(rows, rows.recoded(), "factor0", pair)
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
    rows = select_rows(table, [times, chosen][order])
    time, arm = rows.factors[order]

    def remedy() -> str:
        return f"{model_for_arms(request, time, arm, bool(rows.outcome.answers))} {HOW_TO_COLLECT}"

    times = times or time.only_pair("contrast", remedy)
    chosen = chosen or arm.only_pair("arms", remedy)

    time_key, arm_key = ["factor0", "factor1"][order]
    frame = rows.recoded().with_columns(arm=indicator(nw.col(arm_key) == chosen[1]))
    moments, notes = _reduce(rows, frame, time_key, times, arm)
    labels = rows.outcome.labels(time.contrast(times), table.outcome_name)
    labels = replace(labels, arms=arm.contrast(chosen), has_interaction_arm_first=is_arm_first)
    for factor, pair, given in ((time, times, contrast), (arm, chosen, arms)):
        notes += factor.order_notes(pair[::-1]) if given is None else ()
    return Study(moments, labels, notes)


def _reduce(
    rows: LazyRows, frame: Frame, key: str, pair: tuple[int, int], arm: Factor | None = None
) -> tuple[tuple[Moments, ...], tuple[Note, ...]]:
    """Compute each arm's moments, with the `pair` of levels in column `key` as the samples."""
    table, summary = rows.table, rows.summary
    is_binary = arm is None and rows.outcome.event is not None
    extremes = summary[["low", "high"]].to_numpy(float)
    magnitude, storage_error = np.abs(extremes).max(), 0.0
    if table.dtype.is_float() and not table.is_labelled:
        frame, error = restore_decimals(frame, extremes)
        storage_error = error if table.dtype == nw.Float32 else 0.0
    mean = (summary["mean"] * (summary["n_values"] / summary["n_values"].sum())).sum()
    centre = np.clip(mean, extremes.min(), extremes.max())
    centre, scale = (0.0, 1.0) if is_binary else (centre, float(scale_for(magnitude)))
    centres = common_centres(centre, n_arms=1 if arm is None else 2)

    x1, x2 = (nw.when(nw.col(key) == level).then(nw.col("value")) for level in pair)
    frame = frame.with_columns(x1=x1, x2=x2)
    by_id = group_by_id(frame, list(table.ids), table.request.duplicates)
    units = add_rows_without_id(by_id, frame) if summary["no_id"].any() else by_id
    sums = sum_by_cell(units, centres, scale)
    notes = (*rows.notes, _EXACT_IDS, *_check_units(rows, by_id, sums, arm))

    if not is_binary:
        tolerance = max(ROUNDING * magnitude, storage_error) / scale
        return to_moments(units, sums, centres, scale, tolerance), notes
    if (counts := to_counts(sums)) is None:
        raise DataError(
            f"Some ids have both a yes and a no for {quote(table.outcome_name)} within one level, "
            "and their mean is neither. Reduce the table to one row for each id and level first."
        )
    return (moments_from_counts(counts),), notes


def _check_units(
    rows: LazyRows, units: Frame, sums: pd.DataFrame, arm: Factor | None
) -> tuple[Note, ...]:
    """Check that every row was used and each id has one arm, and report any repeats."""
    table, total = rows.table, sums.sum()
    ids, duplicates = list(table.ids), table.request.duplicates
    if (n_used := count_rows(sums)) != (n_rows := rows.summary["n_values"].sum()):
        raise DataError(
            f"The table had {plural(n_rows, 'value')} when its labels were read, and {n_used:,.0f} "
            "when they were paired. If it is a stream or a random sample, save it to a file "
            "first. Otherwise convert its labels to text or integers."
        )
    if arm is not None and total["in_both_arms"]:
        examples = example_ids(units.filter(nw.col("arm") == 0.5), ids)
        raise both_arms_error(arm, int(total["in_both_arms"]), examples, table.id_names)
    if not total["repeated_ids"]:
        return ()
    if duplicates == "raise":
        examples = example_ids(units.filter(nw.col("extra_rows") > 0), ids)
        raise repeated_ids_error(int(total["repeated_ids"]), examples, '"mean"')
    return (repeats_note(total["averaged"], total["averaged"] + total["extra_rows"], duplicates),)


def _is_arm_first_by_ids(table: LazyTable) -> bool:
    """Identify the arm as the factor that is constant within ids; the second if both are."""
    rows, ids = select_rows(table, [None, None]), list(table.ids)
    first, second = (levels_by_id(rows.recoded(), ids, key) for key in table.keys)
    varies = indicator(nw.col("varies"))
    if not (n_second := fetch_totals(second, n=varies)["n"]):
        return False
    if n_first := fetch_totals(first, n=varies)["n"]:
        examples = example_ids((second if n_second <= n_first else first).filter("varies"), ids)
        raise no_constant_factor_error(rows.factors, examples, table.id_names)
    return True
