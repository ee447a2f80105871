"""Read a long table of repeated measures, with a row for each unit and visit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    level_name,
    plural,
    quote,
    suggestion,
)
from partoverlap._core.labels import Contrast
from partoverlap._data.design.matrix import Design, build_design
from partoverlap._data.design.notes import factor_notes
from partoverlap._data.design.predictors import check_stored_numbers, has_value, nonmissing_rows
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import parse_model, quoting_hint
from partoverlap._data.formula.transforms import read_outcome
from partoverlap._data.frames.table import Table, open_table
from partoverlap._data.ids.filling import fill_within_units
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.ids.units import Units, varying_units
from partoverlap._data.layouts.long import FormulaInput, level_positions, read_rows
from partoverlap._data.layouts.pairing import widen
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.outcomes import parse_numbers
from partoverlap._samples.repeated import RepeatedMeasures

MAX_VISITS = 60


class VisitColumns(NamedTuple):
    """The arguments that say how the rows of a unit relate to each other."""

    within: Any
    cov_by: Any = None
    baseline: Any = None


class RepeatedInput(NamedTuple):
    """The data of a repeated-measures model, with what describes their rows and columns."""

    data: RepeatedMeasures
    design: Design
    index: pd.Index  # the user's label of each row
    units: Units


def read_repeated(request: FormulaInput, columns: VisitColumns) -> RepeatedInput:
    """Read a formula with any right-hand side."""
    table = open_table(request.data, request.subset)
    with quoting_hint(request.formula, table.names):
        outcome, terms = parse_model(request.formula)
    codes = list(dict.fromkeys(code for term in terms for code in term))
    visit = _read_visits(request, table, columns.within, codes)
    notes: list[Note] = []
    if columns.baseline is not None:
        table, visit = _move_baseline(request, table, visit, columns.baseline, outcome, notes)

    with quoting_hint(request.formula, table.names):
        inputs = [
            name
            for code in codes
            for name in Expression(code, table, request.environment).inputs.values()
        ]
    response = Expression(outcome, table, request.environment)
    outcome_inputs = response.inputs.values()
    if columns.baseline is not None and "baseline" not in (*inputs, *outcome_inputs):
        raise ValueError(
            "baseline= turns that visit into a covariate, but the formula does not use it. Add it, "
            f'as in "{outcome} ~ baseline + ...", or leave out baseline= to model that visit too.'
        )
    needed = list(dict.fromkeys(inputs if columns.cov_by is None else [*inputs, columns.cov_by]))
    covariates = [name for name in needed if name != columns.within]
    table, filled = fill_within_units(table, covariates, request.id, request.id_match, visit.codes)
    notes += filled

    rows = read_rows(request, table, [outcome], [visit], [None])
    variables = [Expression(code, rows.table, request.environment) for code in codes]
    for name in (each.column for each in variables if each.column in covariates):
        notes += check_stored_numbers(rows.table.column(name), str(name))
    keep = _complete_rows(rows.table, needed, variables, notes)
    table, visit, values = rows.table.where(keep), rows.factors[0].where(keep), rows.values[keep]
    units = read_units({name: column[keep] for name, column in rows.ids.items()}, request.id_match)
    order = visit.time_order(np.unique(visit.codes).tolist())
    visits = level_positions(visit, order)
    wide, merged = widen(values, units, visits, len(order), request.duplicates)
    if merged or len(values) > np.count_nonzero(wide == wide):
        keep = _one_row_per_visit(
            table, needed, units.codes * np.int64(len(order)) + visits, request.duplicates
        )
        table, visits, units = (
            table.where(keep),
            visits[keep],
            replace(units, codes=units.codes[keep]),
        )

    frame = pd.DataFrame(
        {name: table.column(name).array for name in dict.fromkeys(inputs)}, index=range(len(visits))
    )
    design = build_design(
        terms, [Expression(code, table, request.environment) for code in codes], frame
    )
    groups = _covariance_groups(table, columns.cov_by, units)
    ((name, described),) = rows.outcomes.items()
    if columns.baseline is not None:  # its warnings were given for all visits together
        described = described._replace(notes=tuple(x for x in described.notes if not x.is_warning))
    notes += [*rows.notes, *units.notes, *merged]
    notes += factor_notes(design, units, columns.within)
    if columns.baseline is not None and "baseline" not in outcome_inputs:
        notes += _repeated_log_warnings(response, variables)
    notes += _visit_notes(design, visit, order, columns)
    if np.isin(values, (0, 1)).all():
        text = (
            "The outcome is yes/no, so this is a linear model of proportions. It suits only large "
            "samples with proportions well away from 0 and 1."
        )
        notes.append(Note(text, Severity.CAUTION))
    data = RepeatedMeasures(
        wide[visits, units.codes, 0],
        design.matrix.to_numpy(),
        units.codes,
        visits,
        [visit.levels[index] for index in order],
        groups.codes,
        groups.levels,
        described.labels(Contrast(), str(name)),
        str(columns.within),
        None if columns.cov_by is None else str(columns.cov_by),
        tuple(dict.fromkeys([*described.notes, *notes])),
        " ".join(request.formula.split()),
        described.tolerance,
        visit.order_notes(order),
    )
    return RepeatedInput(data, design, table.index, units.without_rows())


def check_visit_count(n_visits: int, name: Any) -> None:
    """Raise if a column has more levels than the models of repeated measures allow."""
    if n_visits > MAX_VISITS:
        raise DataError(
            f"{quote(name)} has {n_visits:,} different values, and the limit is {MAX_VISITS} "
            "visits. It must label scheduled visits that the units share. Group a continuous time "
            "into visits, with pandas.cut for example, or fit random slopes with statsmodels' "
            "mixedlm."
        )


def _read_visits(request: FormulaInput, table: Table, within: Any, codes: Sequence[str]) -> Factor:
    """Read the visits, in the order that ``C(visit, levels=...)`` in the formula may declare."""
    if within is None or not isinstance(within, Hashable):
        raise TypeError(
            'within must name the column that identifies a visit, as in within="visit".'
        )
    column = table.column(within)
    if (n_values := column.nunique()) > 10 * MAX_VISITS:  # spelling variants merge only later
        check_visit_count(n_values, within)
    visit = replace(code_factor(column, str(within)), column=str(within))
    check_visit_count(len(visit.levels), within)
    for code in codes:
        if code.startswith("C(") and str(within) in code:
            expression = Expression(code, table, request.environment)
            if list(expression.inputs.values()) == [within]:
                levels = expression.evaluate(expression.read()).levels
                found = [] if levels is None else [visit.find(level) for level in levels]
                if order := [index for index in found if index is not None]:
                    order = [
                        index for index in range(len(visit.levels)) if index not in order
                    ] + order
                    levels = [visit.levels[index] for index in order]
                    return replace(
                        visit, codes=level_positions(visit, order), levels=levels, is_ordered=True
                    )
    return visit


def _move_baseline(
    request: FormulaInput, table: Table, visit: Factor, label: Any, outcome: str, notes: list[Note]
) -> tuple[Table, Factor]:
    """Turn the outcome at one visit into the column ``baseline``, and remove that visit's rows."""
    if (level := visit.find(label)) is None:
        remedy = (
            " For a column, leave out baseline= and put it in the formula."
            if label in table
            else ""
        )
        raise DataError(
            f"baseline names {quote(label)}, which is not a level of {quote(visit.name)}."
            f"{suggestion(label, visit.levels)} Its levels are {format_list(visit.levels)}.{remedy}"
        )
    is_baseline = visit.codes == level
    placeholder = table.assign("baseline", pd.Series(np.zeros(len(is_baseline))))
    expression = Expression(outcome, placeholder, request.environment)
    if "baseline" in (inputs := list(expression.inputs.values())):  # as in I(y - baseline)
        if len(inputs) != 2:
            raise ValueError(
                "An outcome that uses baseline must use one other column, as in I(y - baseline)."
            )
        inputs.remove("baseline")
        name, read = inputs[0], request.coder(table.column(inputs[0]), str(inputs[0]))
    else:
        name = "the value" if expression.column is not None else outcome
        read = read_outcome(expression, request.coder)
    values = read.values
    notes += [note for note in read.notes if note.is_warning]
    units = read_units(id_columns(table, request.id), request.id_match)
    rows = np.flatnonzero(is_baseline & ~np.isnan(values))
    if not len(rows) or is_baseline.all():
        raise DataError(
            f"baseline= needs values both where {visit.name} is {quote(label)} and at another "
            f"visit."
        )
    at_baseline = replace(units, codes=units.codes[rows], is_candidate=None)
    by_unit, merged = widen(values[rows, None], at_baseline, 0 * rows, 1, request.duplicates)
    baseline = by_unit[0, units.codes, 0]
    if "baseline" in table:
        own = parse_numbers(table.column("baseline"), "baseline")[0]
        if not np.allclose(own[~is_baseline], baseline[~is_baseline], equal_nan=True):
            raise DataError(
                "The data have a column called 'baseline' that differs from the outcome at "
                f"{quote(label)}. Rename that column, or leave out baseline= to use it."
            )
    text = (
        f"The baseline is {name} at {visit.name} {level_name(label)}, which is not modelled as "
        "an outcome."
    )
    if n_lost := len(
        np.setdiff1d(at_baseline.codes, units.codes[~is_baseline & ~np.isnan(values)])
    ):
        text += f" Left out: {plural(n_lost, 'unit')} with no other value."
    notes += [Note(text), *merged]
    return table.assign("baseline", pd.Series(baseline)).where(~is_baseline), visit.where(
        ~is_baseline
    )


def _repeated_log_warnings(outcome: Expression, variables: Sequence[Expression]) -> list[Note]:
    """Warn about terms that take the logarithm of a baseline already on the log scale."""
    return [
        Note(
            f"The baseline is already {outcome.code}, so {each.code} takes the logarithm twice. "
            "Write baseline in its place.",
            Severity.WARNING,
        )
        for each in variables
        if outcome.log_base and each.log_base and "baseline" in each.inputs.values()
    ]


def _complete_rows(
    table: Table, names: Sequence[Hashable], variables: Sequence[Expression], notes: list[Note]
) -> Array:
    """Find the rows that have every covariate, and count the others in a note."""
    keep, incomplete = np.ones(len(table.index), dtype=bool), []
    filled = {name: has_value(table.column(name), name) for name in names}
    for nonmissing, found in map(nonmissing_rows, variables):
        filled |= {name: filled[name] & rows for name, rows in nonmissing.items()}
        notes += found
    for name, is_filled in filled.items():
        keep &= is_filled
        if n_missing := np.count_nonzero(~is_filled):
            incomplete.append(f"{name} in {n_missing:,}")
    missing = format_list(incomplete, show=str)
    if not keep.any():
        raise DataError(
            f"No row has both an outcome and every covariate (missing: {missing}). Remove such a "
            "covariate from the formula, or fill it in."
        )
    if incomplete:
        text = (
            f"Left out: {plural((~keep).sum(), 'row')} with an outcome but a missing covariate "
            f"({missing})."
        )
        notes.append(Note(text, Severity.CAUTION))
    return keep


def _one_row_per_visit(
    table: Table, names: Sequence[Hashable], cells: Array, duplicates: str
) -> Array:
    """Choose the row whose covariates stand for a unit's repeated rows at one visit."""
    if duplicates in ("mean", "median"):
        for name in names:
            if pd.Series(table.column(name).array).groupby(cells).nunique().max() > 1:
                raise DataError(
                    f"{quote(name)} differs between the repeated rows of an id at one visit, so "
                    'they cannot be merged. Pass duplicates="first" or "last", or use a composite '
                    "id."
                )
    return ~pd.Index(cells).duplicated("last" if duplicates == "last" else "first")


def _covariance_groups(table: Table, cov_by: Any, units: Units) -> Factor:
    if cov_by is None:
        return Factor("", np.zeros(len(units.codes), dtype=np.intp), [None])
    groups = code_factor(table.column(cov_by), str(cov_by))
    if len(varying := varying_units(groups.codes, units)):
        raise DataError(
            f"cov_by must be constant within each id, but {quote(cov_by)} varies within "
            f"{plural(len(varying), 'id')}: {format_list(units.name(varying[:5]))}. Correct those "
            f"rows, or if each group numbers its units separately, add {quote(cov_by)} to id=."
        )
    return groups


def _visit_notes(
    design: Design, visit: Factor, order: list[int], columns: VisitColumns
) -> list[Note]:
    notes = []
    predictor = next((x for x in design.predictors.values() if x.code == str(columns.within)), None)
    if predictor and not predictor.factor and len(order) > 2:
        text = (
            f"{visit.name} is numeric, so it is fitted as a slope. For a mean at each visit, write "
            f"C({visit.name})."
        )
        notes.append(Note(text, Severity.HINT))
    baseline = None if columns.baseline is None else visit.find(columns.baseline)
    if unused := [x for index, x in enumerate(visit.levels) if index not in (*order, baseline)]:
        notes.append(
            Note(
                f"No values are left where {visit.name} is {format_list(unused)}, so the model "
                f"skips it."
            )
        )
    return notes
