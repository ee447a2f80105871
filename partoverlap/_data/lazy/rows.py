"""Read the levels and the outcome of a lazy table from one scan of its distinct labels.

The labels go through the same checks as those of a table in memory. The engine then recodes
each row by the result.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import HOW_TO_COLLECT, DataError, Note, format_list, quote
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import parse, quoting_hint
from partoverlap._data.formula.transforms import outcome_name
from partoverlap._data.frames.columns import as_lazy
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.encoding import require_exact_ids
from partoverlap._data.ids.matching import missing_id_warning
from partoverlap._data.layouts.long import FormulaInput, missing_level_warning, other_levels_note
from partoverlap._data.layouts.pairing import DUPLICATES
from partoverlap._data.lazy.columns import Frame, fetch, is_missing_id, lookup, select_columns
from partoverlap._data.values.factors import Factor, read_factor
from partoverlap._data.values.outcomes import Outcome, infinite_error

_MAX_COMBINATIONS = 10_000  # of labels that are fetched
_MAX_OUTCOME_LABELS = 50  # each adds a branch to the query


@dataclass(frozen=True, eq=False)
class LazyRows:
    """The rows that have an outcome and a selected level of every factor.

    `frame` has the id columns, ``no_id``, the float ``value``, and the level of each factor as
    its position in `Factor.levels`. `summary` and `factors` describe the same rows, with one
    entry for each combination of labels.
    """

    frame: Frame
    summary: pd.DataFrame
    factors: list[Factor]
    outcome: Outcome
    notes: tuple[Note, ...]


class LazyTable:
    """The columns that a formula and ``id=`` name, and a summary of each combination of labels."""

    def __init__(self, request: FormulaInput, n_factors: int, is_binary: bool) -> None:
        _check_options(request)
        self._request = request
        source = as_lazy(request.data)
        header = Table(pd.DataFrame(columns=source.collect_schema().names()))
        with quoting_hint(request.formula, header.names):
            formula = parse(request.formula, n_factors)
            outcome, *terms = (
                Expression(code, header, request.environment)
                for code in (*formula.outcomes, *formula.factors)
            )
        self.outcome_name = str(outcome_name(outcome))
        self.ids = {f"id{i}": name for i, name in enumerate(_id_names(request.id, header))}
        self.id_names = [str(name) for name in self.ids.values()]
        self._keys = {f"factor{i}": _column_of(term, True) for i, term in enumerate(terms)}
        names = {"value": _column_of(outcome, False), **self._keys, **self.ids}
        frame = select_columns(source, names)
        self._frame = frame.with_columns(no_id=is_missing_id(frame, [*self.ids], request.id_match))

        dtype = frame.collect_schema()["value"]
        self._is_labelled = is_binary or not (dtype.is_numeric() or dtype == nw.Boolean)
        self._summary = self._summarise()
        if self._is_labelled and self._summary["value"].nunique() > _MAX_OUTCOME_LABELS:
            self._summary = self._summarise_numeric_text(dtype == nw.String and not is_binary)
        if len(self._summary) > _MAX_COMBINATIONS:
            raise DataError(
                f"The table has over {_MAX_COMBINATIONS:,} levels of "
                f"{format_list(self._keys.values())}. Filter it to the levels to compare."
            )
        if self._summary.empty:
            raise DataError("The table is empty. Check the file, and any filter applied to it.")
        labels = Table({name: self._summary[key] for key, name in self._keys.items()})
        self.factors = [
            read_factor(Expression(term.code, labels, request.environment)) for term in terms
        ]

    def rows(self, wanted: Sequence[Sequence[int] | None]) -> LazyRows:
        """Select the rows at the `wanted` levels of each factor, or at all of them."""
        summary, notes = self._summary, [note for f in self.factors for note in f.notes]
        keep = np.ones(len(summary), dtype=bool)
        for factor, levels in zip(self.factors, wanted, strict=True):
            if levels is not None and len(levels) < len(factor.levels):
                is_other = keep & ~np.isin(factor.codes, [-1, *levels])
                notes.append(other_levels_note(factor, levels, summary["n_rows"][is_other].sum()))
                keep &= ~is_other
        summary, outcome = self._code_outcome(summary[keep])
        factors = [factor.where(keep) for factor in self.factors]

        keep = summary["n_values"].to_numpy() > 0
        if not keep.any():
            raise DataError(
                f"The outcome {quote(self.outcome_name)} has no values: every one is missing."
            )
        for factor in factors:
            if n_lost := summary["n_values"][keep & (factor.codes < 0)].sum():
                notes.append(missing_level_warning(factor, n_lost))
                keep &= factor.codes >= 0
        summary, factors = summary[keep], [factor.where(keep) for factor in factors]
        for factor in factors:
            factor.observed()
        for key, name in self.ids.items():
            if key in summary:
                largest = pd.Index(summary[key].dropna().unique())
                require_exact_ids(largest, largest.dtype, str(name))
        if n_missing := summary["n_values"][summary["no_id"].astype(bool)].sum():
            notes.append(missing_id_warning(n_missing, ", ".join(self.id_names)))

        columns = {
            key: lookup(key, summary[key].tolist(), factor.codes.tolist())
            for key, factor in zip(self._keys, factors, strict=True)
        }
        columns["value"] = nw.col("value").cast(nw.Float64)
        if self._is_labelled:
            columns["value"] = lookup("value", summary["value"].tolist(), summary["mean"].tolist())
        frame = self._frame.select(*self.ids, "no_id", **columns).drop_nulls(list(columns))
        return LazyRows(frame, summary, factors, outcome, outcome.notes + tuple(notes))

    def _summarise(self) -> pd.DataFrame:
        """Count the rows for each combination of labels, and summarise a numeric outcome."""
        frame, keys, value = self._frame, [*self._keys, "no_id"], nw.col("value")
        schema = frame.collect_schema()
        float_ids = [key for key in self.ids if schema[key].is_float()]
        frame = frame.with_columns(nw.col(key).abs() for key in float_ids) if float_ids else frame
        statistics = {"n_rows": nw.len()} | {key: nw.col(key).max() for key in float_ids}
        if self._is_labelled:
            keys.append("value")
        else:
            frame = frame.with_columns(value.cast(nw.Float64))
            frame = frame.with_columns(infinite=nw.when(value.abs() == np.inf).then(value))
            statistics |= {"n_values": value.count(), "n_infinite": nw.col("infinite").count()}
            statistics |= {"low": value.min(), "mean": value.mean(), "high": value.max()}
        summary = fetch(frame.group_by(keys).agg(**statistics).head(_MAX_COMBINATIONS + 1))
        # Engines return groups in any order, which would make the messages vary.
        return summary.sort_values(keys, key=lambda column: column.astype(str), ignore_index=True)

    def _summarise_numeric_text(self, may_be_numeric: bool) -> pd.DataFrame:
        """Let the engine convert an outcome with too many labels to recode one by one."""
        labels = self._summary["value"].dropna().drop_duplicates()
        message = (
            f"The outcome {quote(self.outcome_name)} has over {_MAX_OUTCOME_LABELS} distinct "
            f"values, such as {format_list(labels[:5])}. Add a column that holds it as numbers, "
            "or as True and False for a proportion, and use that."
        )
        if not may_be_numeric:
            raise DataError(message)
        self._request.coder(labels, self.outcome_name)
        self._is_labelled = False
        self._frame = self._frame.with_columns(nw.col("value").cast(nw.Float64).fill_nan(None))
        try:
            return self._summarise()
        except Exception as error:  # each engine has its own type for a failed conversion
            raise DataError(message) from error

    def _code_outcome(self, summary: pd.DataFrame) -> tuple[pd.DataFrame, Outcome]:
        """Check a numeric outcome, or convert a labelled one and summarise it likewise."""
        if self._is_labelled:
            outcome = self._request.coder(summary["value"], self.outcome_name)
            n_values = np.where(np.isnan(outcome.values), 0, summary["n_rows"])
            numbers = dict.fromkeys(("low", "mean", "high"), outcome.values)
            return summary.assign(n_values=n_values, **numbers), outcome.without_values()
        if n_infinite := summary["n_infinite"].sum():
            extremes = summary[["low", "high"]].to_numpy(float, na_value=np.nan)
            raise infinite_error(self.outcome_name, n_infinite, extremes[np.isinf(extremes)])
        return summary, Outcome()


def _check_options(request: FormulaInput) -> None:
    if request.subset is not None:
        raise ValueError(
            "subset= is not supported for a lazy table, whose rows have no positions. Filter the "
            "table in its own library first, and pass the result."
        )
    if check_choice("duplicates", request.duplicates, DUPLICATES) not in ("raise", "mean"):
        raise ValueError(
            f'duplicates="{request.duplicates}" needs the values in memory; duplicates="mean" '
            f"does not. {HOW_TO_COLLECT}"
        )
    match = "exact" if request.id_match is None else request.id_match
    if check_choice("id_match", match, ("loose", "exact")) == "loose":
        raise ValueError(
            'id_match="loose" needs the ids in memory. Unify their spelling in the table, or '
            f"collect it. {HOW_TO_COLLECT}"
        )


def _id_names(id: Any, header: Table) -> list[Hashable]:
    names = list(id) if isinstance(id, list | tuple | pd.Index) else [id]
    if not names or not all(isinstance(name, str) or name in header for name in names):
        raise TypeError(
            'For a lazy table, id must name a column or several, as in id="subject". Add the ids '
            "to the table as a column first."
        )
    for name in names:
        header.column(name)  # raises for an unknown name
    return list(dict.fromkeys(names))


def _column_of(term: Expression, is_factor: bool) -> Hashable:
    """Return the column of a term that can be computed from the column's distinct values."""
    is_coded = is_factor and len(term.inputs) == 1 and term.words <= {"C", "Treatment"}
    if term.column is None and not is_coded:
        raise DataError(
            f"The term {quote(term.code)} cannot be evaluated on a lazy table. Add it to the "
            "table as a column first, and name that column in the formula."
        )
    return next(iter(term.inputs.values()))
