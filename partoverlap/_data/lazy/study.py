"""Read ``outcome ~ group`` or ``outcome ~ time * arm`` from a lazy table."""

from __future__ import annotations

from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from partoverlap._core.errors import HOW_TO_COLLECT, DataError, Note, Severity, plural, quote
from partoverlap._data.ids.encoding import require_exact_ids
from partoverlap._data.ids.matching import missing_id_warning
from partoverlap._data.layouts.groups import both_arms_error, choose_levels
from partoverlap._data.layouts.long import FormulaInput, rows_at_levels, rows_with_levels
from partoverlap._data.layouts.pairing import repeated_ids_error, repeats_note
from partoverlap._data.lazy.columns import (
    Frame,
    example_ids,
    fetch_totals,
    indicator,
    levels_by_id,
    lookup,
    marker_notes,
)
from partoverlap._data.lazy.moments import (
    add_rows_without_id,
    common_centres,
    count_rows,
    group_by_id,
    restore_decimals,
    sum_by_cell,
    to_counts,
    to_moments,
)
from partoverlap._data.lazy.table import LazyTable
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.markers import reject_headers
from partoverlap._data.values.outcomes import Outcome, infinite_error
from partoverlap._data.values.spelling import as_text
from partoverlap._samples.counts import moments_from_counts
from partoverlap._samples.moments import ROUNDING, Moments, scale_for
from partoverlap._samples.study import Study

_EXACT_IDS = Note(
    "The table was summarised by its own engine, which matches ids exactly. Ids that differ in "
    "spaces, letter case or leading zeros count as different units.",
    Severity.HINT,
)


def read_lazy_study(request: FormulaInput, **chosen: Any) -> Study:
    """Read the study as `read_study` does, but only its moments."""
    table = LazyTable(request, len(chosen))
    rows, pairs, labels, order = choose_levels(
        request,
        table.factors,
        chosen,
        partial(_Rows, table),
        _Rows.varying_ids,
        lambda _, models: f"{models} {HOW_TO_COLLECT}",
    )
    moments, notes = _reduce(rows, pairs, is_binary=not labels.arms and labels.event is not None)
    return Study(moments, labels, notes + order)


class _Rows:
    """The rows at the `wanted` levels of each factor, or at all of them, that have an outcome.

    `summary` and `factors` have one entry for each combination of labels. `frame` has the ids,
    ``no_id``, the float ``value``, and the position of each level as ``level0`` and ``level1``.
    """

    def __init__(self, table: LazyTable, factors: list[Factor], wanted: list[Any]) -> None:
        keys = [list(table.keys)[table.factors.index(factor)] for factor in factors]
        keep, notes = rows_at_levels(factors, wanted, table.summary["n_rows"].to_numpy())
        summary, outcome = _code_outcome(table, table.summary[keep])
        factors, n_values = (
            [factor.where(keep) for factor in factors],
            summary["n_values"].to_numpy(),
        )
        for key, (name, header) in table.screened.items():
            reject_headers(map(as_text, summary[f"{key}_marker"][n_values > 0]), str(name), header)
        keep, lost = rows_with_levels(factors, n_values > 0, [table.outcome_name], n_values)
        self.summary = summary = summary[keep]
        self.factors = [factor.where(keep) for factor in factors]
        for factor in self.factors:
            factor.observed()
        self.table, self.ids, self.outcomes = table, table.id_names, {table.outcome_name: outcome}
        self.notes = (*outcome.notes, *notes, *table.notes, *lost, *_check_ids(table, summary))

        columns = {
            f"level{index}": lookup(key, summary[key].tolist(), factor.codes.tolist())
            for index, (key, factor) in enumerate(zip(keys, self.factors, strict=True))
        }
        columns["value"] = nw.col("value").cast(nw.Float64)
        if table.is_labelled:
            columns["value"] = lookup("value", summary["value"].tolist(), summary["mean"].tolist())
        self.frame = table.frame.select(*table.ids, "no_id", **columns).drop_nulls(list(columns))

    def varying_ids(self) -> list[tuple[int, list[Any]]]:
        """Count the ids within which each factor varies, with examples if both vary."""
        ids, varies = list(self.table.ids), indicator(nw.col("varies"))
        units = [levels_by_id(self.frame, ids, key) for key in ("level0", "level1")]
        n_second = int(fetch_totals(units[1], n=varies)["n"])
        n_first = n_second and int(fetch_totals(units[0], n=varies)["n"])  # spares a query
        examples = (example_ids(each.filter("varies"), ids) if n_first else [] for each in units)
        return list(zip((n_first, n_second), examples, strict=True))


def _reduce(
    rows: _Rows, pairs: list[tuple[int, int]], is_binary: bool
) -> tuple[tuple[Moments, ...], tuple[Note, ...]]:
    """Compute each arm's moments, given the pair of levels of the time and of any arm."""
    table, summary, frame = rows.table, rows.summary, rows.frame
    if len(pairs) > 1:
        frame = frame.with_columns(arm=indicator(nw.col("level1") == pairs[1][1]))
    extremes = summary[["low", "high"]].to_numpy(float)
    magnitude, storage_error = np.abs(extremes).max(), 0.0
    if table.dtype.is_float() and not table.is_labelled:
        frame, error = restore_decimals(frame, extremes)
        storage_error = error if table.dtype == nw.Float32 else 0.0
    mean = (summary["mean"] * (summary["n_values"] / summary["n_values"].sum())).sum()
    centre = np.clip(mean, extremes.min(), extremes.max())
    centre, scale = (0.0, 1.0) if is_binary else (centre, float(scale_for(magnitude)))
    centres = common_centres(centre, n_arms=len(pairs))

    x1, x2 = (nw.when(nw.col("level0") == level).then(nw.col("value")) for level in pairs[0])
    frame = frame.with_columns(x1=x1, x2=x2)
    by_id = group_by_id(frame, list(table.ids), table.request.duplicates)
    units = add_rows_without_id(by_id, frame) if summary["no_id"].any() else by_id
    sums = sum_by_cell(units, centres, scale)
    notes = (*rows.notes, _EXACT_IDS, *_check_units(rows, by_id, sums))

    if not is_binary:
        tolerance = max(ROUNDING * magnitude, storage_error) / scale
        return to_moments(units, sums, centres, scale, tolerance), notes
    if (counts := to_counts(sums)) is None:
        raise DataError(
            f"Some ids have both a yes and a no for {quote(table.outcome_name)} within one level, "
            "and their mean is neither. Reduce the table to one row for each id and level first."
        )
    return (moments_from_counts(counts),), notes


def _check_units(rows: _Rows, units: Frame, sums: pd.DataFrame) -> tuple[Note, ...]:
    """Check that every row was used and each id has one arm, and report any repeats."""
    table, total = rows.table, sums.sum()
    ids, duplicates = list(table.ids), table.request.duplicates
    if (n_used := count_rows(sums)) != (n_rows := rows.summary["n_values"].sum()):
        raise DataError(
            f"The table had {plural(n_rows, 'value')} when its labels were read, and {n_used:,.0f} "
            "when they were paired. If it is a stream or a random sample, save it to a file "
            "first. Otherwise convert its labels to text or integers."
        )
    if n_ids := int(total.get("in_both_arms", 0)):
        examples = example_ids(units.filter(nw.col("arm") == 0.5), ids)
        raise both_arms_error(rows.factors[1], n_ids, examples, rows.ids)
    if not total["repeated_ids"]:
        return ()
    if duplicates == "raise":
        examples = example_ids(units.filter(nw.col("extra_rows") > 0), ids)
        raise repeated_ids_error(int(total["repeated_ids"]), examples, '"mean"')
    return (repeats_note(total["averaged"], total["averaged"] + total["extra_rows"], duplicates),)


def _code_outcome(table: LazyTable, summary: pd.DataFrame) -> tuple[pd.DataFrame, Outcome]:
    """Check a numeric outcome, or score a non-numeric one and add its count, range and mean."""
    if table.is_labelled:
        n_rows = summary["n_rows"].to_numpy()
        outcome = table.request.coder(summary["value"], table.outcome_name, weights=n_rows)
        n_values = np.where(np.isnan(outcome.values), 0, n_rows)
        numbers = dict.fromkeys(("low", "mean", "high"), outcome.values)
        return summary.assign(n_values=n_values, **numbers), outcome.without_values()
    if n_infinite := summary["n_infinite"].sum():
        extremes = summary[["low", "high"]].to_numpy(float, na_value=np.nan)
        raise infinite_error(table.outcome_name, n_infinite, extremes[np.isinf(extremes)])
    return summary, Outcome()


def _check_ids(table: LazyTable, summary: pd.DataFrame) -> list[Note]:
    """Raise if float ids may have been rounded, and return the notes on missing ids."""
    notes: list[Note] = []
    for key, name in table.ids.items():
        if key in summary:
            largest = pd.Index(summary[key].dropna().unique())
            require_exact_ids(largest, largest.dtype, str(name))
        if key in table.screened and table.request.id_match != "exact":
            notes += marker_notes(
                summary[f"{key}_marker"], table.frame.filter(~nw.col("no_id")), key
            )
    if n_missing := summary["n_values"][summary["no_id"]].sum():
        notes.append(missing_id_warning(n_missing, ", ".join(table.id_names)))
    return notes
