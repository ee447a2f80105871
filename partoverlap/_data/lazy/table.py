"""Open a lazy table, and summarise it by its distinct labels in one scan.

The labels then go through the same checks as those of a table in memory.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import HOW_TO_COLLECT, DataError, Note, format_list, quote
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import ExtraTermsError, parse, quoting_hint
from partoverlap._data.formula.transforms import outcome_name
from partoverlap._data.frames.columns import as_lazy
from partoverlap._data.frames.table import Table, duplicate_header_warnings
from partoverlap._data.ids.filling import filled_note, level_codes, not_filled_note
from partoverlap._data.layouts.calls import models_for_terms
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.pairing import DUPLICATES
from partoverlap._data.lazy.columns import (
    as_comparable,
    as_numbers,
    column_names,
    example_ids,
    fetch,
    fetch_head,
    fetch_totals,
    has_text,
    indicator,
    levels_by_id,
    lookup,
    missing_among,
    possible_markers,
    select_columns,
)
from partoverlap._data.values.factors import Factor, read_factor
from partoverlap._data.values.markers import QUALTRICS_HEADERS
from partoverlap._data.values.outcomes import code_numbers

_MAX_COMBINATIONS = 10_000  # of labels that are fetched
_ROWS_TO_INSPECT = 10_000  # to suggest another model
_MAX_OUTCOME_LABELS = 50  # each adds a branch to the query


class LazyTable:
    """The columns that a formula and ``id=`` name, and a summary of each combination of labels.

    `frame` has the outcome as ``value``, the columns in `keys` and `ids` under new names, and
    ``no_id``. `summary` has a row for each combination of the factors, ``no_id``, the markers
    found in the columns in `screened` and, if `is_labelled`, the outcome. `factors` describe the
    rows of `summary`.
    """

    def __init__(self, request: FormulaInput, n_factors: int) -> None:
        _check_options(request)
        self.request, is_binary = request, request.coder is not code_numbers
        source = as_lazy(request.data)
        schema = source.collect_schema()
        header = Table(pd.DataFrame(columns=column_names(source)))
        with quoting_hint(request.formula, header.names):
            try:
                formula = parse(request.formula, n_factors)
            except ExtraTermsError as error:
                models = models_for_terms(request, Table(fetch_head(source, _ROWS_TO_INSPECT)))
                raise ValueError(f"{error} {models} {HOW_TO_COLLECT}") from None
            outcome, *terms = (
                Expression(code, header, request.environment)
                for code in (*formula.outcomes, *formula.factors)
            )
        self.outcome_name = str(outcome_name(outcome))
        self.ids = {f"id{i}": name for i, name in enumerate(_id_names(request.id, header))}
        self.id_names = [str(name) for name in self.ids.values()]
        self.keys = {f"factor{i}": _column_of(term, True) for i, term in enumerate(terms)}
        names = {"value": _column_of(outcome, False), **self.keys, **self.ids}
        for name in names.values():
            header.column(name)  # raises for an unknown or repeated name
        self.notes = duplicate_header_warnings(names.values(), header)
        self.dtype = schema[names["value"]]
        self.is_labelled = is_binary or not (self.dtype.is_numeric() or self.dtype == nw.Boolean)

        # The name of each text column to screen, and its text in a header row.
        screened = {key: (name, str(name)) for key, name in self.ids.items()}
        screened |= {name: (name, x) for name, x in QUALTRICS_HEADERS.items() if name in header}
        self.screened = {key: x for key, x in screened.items() if has_text(schema[x[0]])}
        self.frame = select_columns(source, names | {k: x[0] for k, x in self.screened.items()})
        self._read_labels(is_binary)
        filling = {key: self._fill(key) if n_factors > 1 else () for key in self.keys}
        self.factors = [
            self._read_factor(key, term, filling[key])
            for key, term in zip(self.keys, terms, strict=True)
        ]

    def _read_labels(self, is_binary: bool) -> None:
        """Summarise the table, and mark the rows whose id is null, blank or such as "NULL"."""
        is_null = nw.any_horizontal((nw.col(key).is_null() for key in self.ids), ignore_nulls=True)
        self.frame = self.frame.with_columns(no_id=is_null)
        self._summarise()
        if self.is_labelled and self.summary["value"].nunique() > _MAX_OUTCOME_LABELS:
            self._convert_numeric_text(self.dtype == nw.String and not is_binary)
        if len(self.summary) > _MAX_COMBINATIONS:
            raise DataError(
                f"The table has over {_MAX_COMBINATIONS:,} levels of "
                f"{format_list(self.keys.values())}. Filter it to the levels to compare."
            )
        if self.summary.empty:
            raise DataError("The table is empty. Check the file, and any filter applied to it.")
        for key in self.ids.keys() & self.screened.keys():
            markers = self.summary[f"{key}_marker"]
            if missing := missing_among(markers, self.request.id_match):
                is_missing = as_comparable(self.frame, key).is_in(missing)
                self.frame = self.frame.with_columns(no_id=nw.col("no_id") | is_missing)
                self.summary["no_id"] |= markers.isin(missing).to_numpy(bool)

    def _summarise(self) -> None:
        """Count the rows for each combination of labels, and summarise a numeric outcome."""
        frame, value, schema = self.frame, nw.col("value"), self.frame.collect_schema()
        columns = {
            f"{key}_marker": possible_markers(frame, key, header)
            for key, (_, header) in self.screened.items()
        }
        keys, statistics = [*self.keys, "no_id", *columns], {"n_rows": nw.len()}
        for key in (key for key in self.ids if schema[key].is_float()):
            columns[key], statistics[key] = nw.col(key).abs(), nw.col(key).max()
        if self.is_labelled:
            keys.append("value")
        else:
            number = value.cast(nw.Float64)
            columns |= {"value": number, "infinite": nw.when(number.abs() == np.inf).then(number)}
            statistics |= {"n_values": value.count(), "n_infinite": nw.col("infinite").count()}
            statistics |= {"low": value.min(), "mean": value.mean(), "high": value.max()}
        frame = frame.with_columns(**columns) if columns else frame
        summary = fetch(frame.group_by(keys).agg(**statistics).head(_MAX_COMBINATIONS + 1))
        # Engines return groups in any order, which would make the messages vary.
        summary = summary.sort_values(
            keys, key=lambda x: x.astype(object).map(str), ignore_index=True
        )
        self.summary = summary.astype({"no_id": bool, "n_rows": np.int64})

    def _convert_numeric_text(self, may_be_numeric: bool) -> None:
        """Let the engine convert an outcome with too many labels to recode one by one."""
        labels = self.summary["value"].dropna().drop_duplicates()
        message = (
            f"The outcome {quote(self.outcome_name)} has over {_MAX_OUTCOME_LABELS} distinct "
            f"values, such as {format_list(labels[:5])}. Add a column that holds it as numbers, "
            "or as True and False for a proportion, and use that."
        )
        if not may_be_numeric:
            raise DataError(message)
        self.request.coder(labels, self.outcome_name)
        self.is_labelled = False
        self.frame = self.frame.with_columns(value=as_numbers("value"))
        try:
            self._summarise()
        except Exception as error:  # each engine has its own type for a failed conversion
            raise DataError(message) from error

    def _fill(self, key: str) -> tuple[Note, ...]:
        """Fill a factor's missing values from the same id, if it is constant within ids."""
        name, ids, level = self.keys[key], list(self.ids), nw.col("level")
        codes = level_codes(self.summary[key], name)
        if codes.min() >= 0 or codes.max() < 0:
            return ()
        labels, codes = self.summary[key][codes >= 0], codes[codes >= 0]
        frame = self.frame.with_columns(level=lookup(key, labels.tolist(), codes.tolist()))
        units, n_values = levels_by_id(frame, ids, "level"), nw.col("n_values")
        n_missing = indicator(n_values > 0) * (nw.col("n_rows") - n_values)
        totals = fetch_totals(units, n_missing=n_missing, varying=indicator(nw.col("varies")))
        if not totals["n_missing"]:
            return ()
        if totals["varying"]:
            return (not_filled_note(name, example_ids(units.filter("varies"), ids)),)
        known = frame.filter(~nw.col("no_id") & ~level.is_null()).select(*ids, known=key)
        frame = frame.join(known.unique(ids), on=ids, how="left")
        is_filled = level.is_null() & ~nw.col("known").is_null()
        filled = nw.when(is_filled).then(nw.col("known")).otherwise(nw.col(key))
        self.frame = frame.with_columns(filled.alias(key)).drop("level", "known")
        self._summarise()
        return (filled_note(name, totals["n_missing"]),)

    def _read_factor(self, key: str, term: Expression, notes: tuple[Note, ...]) -> Factor:
        labels = Table({self.keys[key]: self.summary[key]})
        term = Expression(term.code, labels, self.request.environment)
        factor = read_factor(term, weights=self.summary["n_rows"].to_numpy())
        return replace(factor, notes=factor.notes + notes)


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
