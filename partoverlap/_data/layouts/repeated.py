"""Read a long table, with a row for each unit and visit, into a model frame."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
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
    named,
    plural,
    quote,
    replace_names,
    suggestion,
)
from partoverlap._core.labels import in_words
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import parse_model, power_warnings, quoting_hint
from partoverlap._data.formula.predictors import (
    Variables,
    check_stored_numbers,
    has_value,
    nonmissing_rows,
)
from partoverlap._data.formula.transforms import read_outcome
from partoverlap._data.frames.table import Table, open_table
from partoverlap._data.ids.filling import fill_within_units, level_codes
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.ids.units import Units, varying_units
from partoverlap._data.layouts.long import FormulaInput, level_positions, read_rows
from partoverlap._data.layouts.pairing import widen
from partoverlap._data.model_frame import ModelFrame, OtherColumns, Reason
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.outcomes import parse_numbers

MAX_VISITS = 60


class ModelColumns(NamedTuple):
    """The arguments that say how the rows relate to each other."""

    within: Any
    baseline: Any = None
    cov_by: Any = None
    cluster: Any = None
    weights: Any = None
    exposure: Any = None


def read_model_frame(
    request: FormulaInput,
    columns: ModelColumns,
    table: Table | None = None,
    matrix: Array | None = None,
) -> ModelFrame:
    """Read a formula with any right-hand side.

    A `matrix` of outcomes, with the rows of `table`, takes the place of the formula's outcome.
    """
    table = source = table or open_model_table(request)
    with quoting_hint(request.formula, table.names):
        outcome, terms = parse_model(request.formula)
    codes = list(dict.fromkeys(code for term in terms for code in term))
    visit = _read_visits(request, table, columns.within, codes)
    reasons = np.zeros(len(visit.codes), dtype=np.int8)
    notes: list[Note] = []
    baseline = None
    if columns.baseline is not None:
        baseline = _find_baseline(table, visit, columns.baseline)
        table = _add_baseline(request, table, visit, baseline, outcome, notes)
        reasons[visit.codes == baseline] = Reason.BASELINE

    with quoting_hint(request.formula, table.names):
        variables = [Expression(code, table, request.environment) for code in codes]
    inputs = list(dict.fromkeys(name for each in variables for name in each.inputs.values()))
    response = Expression(outcome, table, request.environment)
    if baseline is not None:
        notes += _check_baseline(table, response, variables)
    needed = list(dict.fromkeys([*inputs, *_option_columns(table, columns)]))
    covariates = [name for name in needed if name not in (columns.within, columns.exposure)]
    table, filled = fill_within_units(table, covariates, request.id, request.id_match, visit.codes)

    is_modelled = reasons != Reason.BASELINE
    rows = read_rows(
        request, table.where(is_modelled), [outcome], [visit.where(is_modelled)], [None]
    )
    used = np.searchsorted(_positions(table), _positions(rows.table))
    is_lost = (visit.codes < 0) & np.all([x.notna() for x in response.read().values()], axis=0)
    reasons[is_modelled] = np.where(is_lost, Reason.NO_VISIT, Reason.NO_OUTCOME)[is_modelled]

    complete = [Expression(code, rows.table, request.environment) for code in codes]
    for name in (each.column for each in complete if each.column in covariates):
        notes += check_stored_numbers(rows.table.column(name), str(name))
    keep = _complete_rows(rows.table, needed, complete, notes)
    reasons[used] = np.where(keep, Reason.USED, Reason.MISSING_COVARIATE)

    weights = _read_amounts(table, "weights", columns.weights, used[keep])
    exposure = _read_amounts(table, "exposure", columns.exposure, used[keep])
    if weights is not None:
        reasons[used[keep & (weights[used] == 0)]] = Reason.ZERO_WEIGHT
        keep = reasons[used] == Reason.USED
    notes += _amount_notes(columns, (reasons == Reason.ZERO_WEIGHT).sum())
    used = used[keep]

    units = read_units({name: column[keep] for name, column in rows.ids.items()}, request.id_match)
    found = rows.values[keep] if matrix is None else matrix[used]
    values = np.full((len(reasons), found.shape[1]), np.nan)
    values[used], is_kept, merged = _merge_repeated_rows(
        request, rows.table.where(keep), needed, found, units, visit.codes[used]
    )
    reasons[used[~is_kept]] = Reason.REPEATED
    ((name, described),) = rows.outcomes.items()
    if baseline is not None:  # its warnings were given for all visits together
        described = described._replace(notes=tuple(x for x in described.notes if not x.is_warning))
    notes += [*filled, *rows.notes, *units.notes, *merged, *power_warnings(request.formula)]
    units = _all_units(request, table, units, used, notes)
    return ModelFrame(
        formula=" ".join(request.formula.split()),
        terms=terms,
        variables=Variables(item for each in variables for item in each.variables.items()),
        data=pd.DataFrame({x: table.column(x).array for x in inputs}, index=range(len(reasons))),
        index=table.index,
        values=values,
        outcomes=[(name, described)],
        reasons=reasons,
        ids=list(rows.ids),
        units=units,
        within=columns.within,
        visit=visit,
        baseline=baseline,
        groups=_read_groups(table, "cov_by", columns.cov_by, units, used),
        clusters=_read_groups(table, "cluster", columns.cluster, units, used),
        weights=weights,
        exposure=exposure,
        notes=tuple(dict.fromkeys(notes)),
        source=OtherColumns(source),
    )


def open_model_table(request: FormulaInput) -> Table:
    """Open a shallow copy of the data, since a model keeps it for subgroups."""
    data = request.data
    if isinstance(data, pd.DataFrame | dict):
        data = dict(data) if isinstance(data, dict) else data.copy(deep=False)
    return open_table(data, request.subset)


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
    for code in (code for code in codes if code.startswith("C(") and str(within) in code):
        expression = Expression(code, table, request.environment)
        if list(expression.inputs.values()) != [within]:
            continue
        declared = expression.evaluate(expression.read()).levels
        found = [] if declared is None else map(visit.find, declared)
        if order := [index for index in found if index is not None]:
            order = [index for index in range(len(visit.levels)) if index not in order] + order
            levels = [visit.levels[index] for index in order]
            positions = level_positions(visit, order)
            return replace(visit, codes=positions, levels=levels, is_ordered=True)
    return visit


def _find_baseline(table: Table, visit: Factor, label: Any) -> int:
    if (level := visit.find(label)) is not None:
        return level
    remedy = " For a column, leave out baseline= and put it in the formula."
    raise DataError(
        f"baseline names {quote(label)}, which is not a level of {quote(visit.name)}."
        f"{suggestion(label, visit.levels)} Its levels are {format_list(visit.levels)}."
        f"{remedy if label in table else ''}"
    )


def _add_baseline(
    request: FormulaInput, table: Table, visit: Factor, level: int, outcome: str, notes: list[Note]
) -> Table:
    """Add the outcome at one visit as the column ``baseline``."""
    label = visit.levels[level]
    is_baseline = visit.codes == level
    placeholder = table.assign("baseline", pd.Series(np.zeros(len(is_baseline))))
    expression = Expression(outcome, placeholder, request.environment)
    if "baseline" in (inputs := list(expression.inputs.values())):  # as in I(y - baseline)
        if len(inputs) != 2:
            raise ValueError(
                "An outcome that uses baseline must use one other column, as in I(y - baseline)."
            )
        inputs.remove("baseline")
        (name,) = inputs
        read = request.coder(table.column(name), str(name))
    else:
        name = "the value" if expression.column is not None else in_words(outcome)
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
    fact = (
        f"The baseline is {named(name)} at {named(visit.name)} {named(label)}, which is not "
        "modelled as an outcome."
    )
    notes += [Note(fact), *merged]
    return table.assign("baseline", pd.Series(baseline))


def _check_baseline(
    table: Table, outcome: Expression, variables: Sequence[Expression]
) -> list[Note]:
    """Check that the formula can use the baseline, and does not take its logarithm twice."""
    terms = [each for each in variables if "baseline" in each.inputs.values()]
    is_change = "baseline" in outcome.inputs.values()
    if not (terms or is_change):
        raise ValueError(
            "baseline= turns that visit into a covariate, but the formula does not use it. Add it, "
            f'as in "{outcome.code} ~ baseline + ...", or leave out baseline= to model that visit '
            "too."
        )
    if terms and table.column("baseline").nunique() == 1:
        raise DataError(
            f"{quote(outcome.code)} is the same for every unit at the baseline, so it adjusts for "
            "nothing. If it is a change from baseline, keep baseline= and model the measurement "
            'itself, as in "I(y - baseline) ~ baseline + ...". Otherwise, leave out that visit '
            "with subset=, and remove baseline from the call and the formula."
        )
    return [
        Note(
            "The model takes the logarithm of the baseline twice.",
            Severity.WARNING,
            f"The baseline is already {outcome.code}, so write baseline in place of {each.code}.",
        )
        for each in terms
        if outcome.log_base and each.log_base and not is_change
    ]


def _option_columns(table: Table, columns: ModelColumns) -> Iterator[Hashable]:
    """Yield the columns that the optional arguments name."""
    for argument in ("cov_by", "cluster", "weights", "exposure"):
        name = getattr(columns, argument)
        if name is None:
            continue
        if isinstance(name, bool) or (np.iterable(name) and not isinstance(name, str | tuple)):
            raise TypeError(f"{argument} must be the name of one column of the data.")
        if name not in table:
            raise table.unknown_column(name)
        yield name


def _positions(table: Table) -> Array:
    """Return the positions of a table's rows in the user's data."""
    return np.arange(table.source_rows)[table.unselected()[1]]


def _complete_rows(
    table: Table, names: Sequence[Hashable], variables: Sequence[Expression], notes: list[Note]
) -> Array:
    """Find the rows that have every covariate, and count the others in a note."""
    keep = np.ones(len(table.index), dtype=bool)
    incomplete = []
    filled = {name: has_value(table.column(name), name) for name in names}
    for nonmissing, found in map(nonmissing_rows, variables):
        filled |= {name: filled[name] & rows for name, rows in nonmissing.items()}
        notes += found
    for name, is_filled in filled.items():
        keep &= is_filled
        if n_missing := np.count_nonzero(~is_filled):
            incomplete.append(f"{named(name)} in {n_missing:,}")
    missing = format_list(incomplete, show=str)
    if not keep.any():
        raise DataError(
            f"No row has both an outcome and every covariate (missing: "
            f"{replace_names(missing, str)}). Remove such a covariate from the formula, or fill it "
            "in."
        )
    if incomplete:
        fact = (
            f"Left out: {plural((~keep).sum(), 'row')} with an outcome but a missing covariate "
            f"({missing})."
        )
        notes.append(Note(fact, Severity.CAUTION))
    return keep


def _read_amounts(table: Table, argument: str, name: Any, used: Array) -> Array | None:
    """Read the sampling weights, which may be 0 in some rows, or the exposure, which may not."""
    if name is None:
        return None
    amounts, texts = parse_numbers(table.column(name), str(name))
    own = amounts[used]
    may_be_zero = argument == "weights" and own.any()
    is_valid = np.isfinite(own) & ((own > 0) | (may_be_zero & (own == 0)))
    if not is_valid.all():
        wanted = "finite and not negative" if may_be_zero else "finite and positive"
        raise DataError(
            f"The {argument} {quote(name)} must be {wanted}, but {(~is_valid).sum():,} of the rows "
            f"with an outcome have {format_list(texts or np.unique(own[~is_valid]))}. Correct "
            "them, or leave them out with subset=."
        )
    return amounts


def _amount_notes(columns: ModelColumns, n_zero_weights: int) -> Iterator[Note]:
    if columns.exposure is not None:
        yield Note(f"Rates are per unit of {named(columns.exposure)}.")
    if columns.weights is not None:
        yield Note(f"Estimates are weighted by {named(columns.weights)}, and counts are not.")
    if n_zero_weights:
        yield Note(f"Left out: {plural(n_zero_weights, 'row')} with a weight of 0.")


def _merge_repeated_rows(
    request: FormulaInput,
    table: Table,
    covariates: Sequence[Hashable],
    values: Array,
    units: Units,
    visits: Array,
) -> tuple[Array, Array, tuple[Note, ...]]:
    """Return the merged values of each row, the rows to keep, and the notes."""
    levels, visits = np.unique(visits, return_inverse=True)
    wide, notes = widen(values, units, visits, len(levels), request.duplicates, table)
    cells = units.codes * np.int64(len(levels)) + visits
    is_kept = ~pd.Index(cells).duplicated("last" if request.duplicates == "last" else "first")
    if request.duplicates not in ("first", "last") and not is_kept.all():
        for name in covariates:
            if pd.Series(table.column(name).array).groupby(cells).nunique().max() > 1:
                raise DataError(
                    f"{quote(name)} differs between the repeated rows of an id at one visit, so "
                    'they cannot be merged. Pass duplicates="first" or "last", or use a composite '
                    "id."
                )
    return wide[visits, units.codes], is_kept, notes


def _all_units(
    request: FormulaInput, table: Table, units: Units, used: Array, notes: list[Note]
) -> Units:
    """Extend the units of the rows in use to all rows. A fault in the others is only noted."""
    if len(used) == len(table.index):
        return units
    is_used = np.bincount(used, minlength=len(table.index)) > 0
    try:
        every = read_units(id_columns(table, request.id), request.id_match)
    except DataError as error:
        fact = "Units with no outcome could not be identified, and are not counted."
        notes.append(Note(fact, Severity.CAUTION, str(error)))
        codes = np.full(len(is_used), -1)
        codes[used] = units.codes
        return replace(units, codes=codes)
    return replace(every, codes=np.where(is_used | (every.codes < every.n_named), every.codes, -1))


def _read_groups(
    table: Table, argument: str, name: Any, units: Units, used: Array
) -> Factor | None:
    """Read a column that groups the units."""
    if name is None:
        return None
    column = table.column(name)
    if argument == "cluster":  # there can be very many, and their labels are never shown
        groups = Factor(str(name), level_codes(column, name), [])
    else:
        groups = code_factor(column, str(name))
    varying = varying_units(groups.codes[used], replace(units, codes=units.codes[used]))
    if len(varying):
        raise DataError(
            f"{argument} must be constant within each id, but {quote(name)} varies within "
            f"{plural(len(varying), 'id')}: {format_list(units.name(varying[:5]))}. Correct those "
            f"rows, or if each group numbers its units separately, add {quote(name)} to id=."
        )
    if argument == "cluster" and (groups.codes[used] < 0).any():
        raise DataError(
            f"{quote(name)} marks the cluster as missing in "
            f"{plural((groups.codes[used] < 0).sum(), 'row')}. Fill it in, or leave those rows out "
            "with subset=."
        )
    return groups
