"""Select the usable rows of a lazy table from its summary, and have the engine recode them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, Note, quote
from partoverlap._data.ids.encoding import require_exact_ids
from partoverlap._data.ids.matching import missing_id_warning
from partoverlap._data.layouts.long import missing_level_warning, other_levels_note
from partoverlap._data.lazy.columns import Frame, lookup
from partoverlap._data.lazy.ids import marker_notes, reject_headers
from partoverlap._data.lazy.table import LazyTable
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.outcomes import Outcome, infinite_error


@dataclass(frozen=True, eq=False)
class LazyRows:
    """The rows that have an outcome and a selected level of every factor.

    `summary` and `factors` have one entry for each combination of labels.
    """

    table: LazyTable
    summary: pd.DataFrame
    factors: list[Factor]
    outcome: Outcome
    notes: tuple[Note, ...]

    def recoded(self) -> Frame:
        """Return the ids, ``no_id``, the float ``value``, and each level as its position."""
        table, summary = self.table, self.summary
        columns = {
            key: lookup(key, summary[key].tolist(), factor.codes.tolist())
            for key, factor in zip(table.keys, self.factors, strict=True)
        }
        columns["value"] = nw.col("value").cast(nw.Float64)
        if table.is_labelled:
            columns["value"] = lookup("value", summary["value"].tolist(), summary["mean"].tolist())
        return table.frame.select(*table.ids, "no_id", **columns).drop_nulls(list(columns))


def select_rows(table: LazyTable, wanted: Sequence[Sequence[int] | None]) -> LazyRows:
    """Select the rows at the `wanted` levels of each factor, or at all of them."""
    summary, notes = table.summary, [note for factor in table.factors for note in factor.notes]
    keep = np.ones(len(summary), dtype=bool)
    for factor, levels in zip(table.factors, wanted, strict=True):
        if levels is not None and len(levels) < len(factor.levels):
            is_other = keep & ~np.isin(factor.codes, [-1, *levels])
            notes.append(other_levels_note(factor, levels, summary["n_rows"][is_other].sum()))
            keep &= ~is_other
    summary, outcome = _code_outcome(table, summary[keep])
    factors = [factor.where(keep) for factor in table.factors]
    notes += table.notes

    keep = summary["n_values"].to_numpy() > 0
    if not keep.any():
        raise DataError(
            f"The outcome {quote(table.outcome_name)} has no values: every one is missing."
        )
    for key, (name, header) in table.screened.items():
        reject_headers(summary[f"{key}_marker"][keep], name, header)
    for factor in factors:
        if n_lost := summary["n_values"][keep & (factor.codes < 0)].sum():
            notes.append(missing_level_warning(factor, n_lost))
            keep &= factor.codes >= 0
    summary, factors = summary[keep], [factor.where(keep) for factor in factors]
    for factor in factors:
        factor.observed()
    notes += _check_ids(table, summary)
    return LazyRows(table, summary, factors, outcome, outcome.notes + tuple(notes))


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
