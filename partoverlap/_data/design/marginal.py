"""Express estimated marginal means as rows of weights on the coefficients."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, quote, suggestion
from partoverlap._data.design.matrix import Design
from partoverlap._data.design.predictors import Predictor
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.outcomes import parse_numbers

_MAX_LEVELS, _MAX_MEANS = 60, 10_000


class Margin(NamedTuple):
    """A column of the data, and the values of it at which means are estimated."""

    name: Any  # as the user gave it
    column: Hashable
    factor: Factor  # its levels label the values
    values: pd.Series


def find_margins(
    design: Design, names: Any, at: Any, time: Hashable
) -> tuple[list[Margin], list[Margin]]:
    """Return the margins that label the means, and the covariates that `at` fixes at one value.

    A covariate with several values in `at` labels the means too.
    """
    if at is not None and not isinstance(at, Mapping):
        raise TypeError('at must be a dict from columns to values, as in at={"baseline": 20}.')
    fixed = {_find_column(design, name): (name, values) for name, values in (at or {}).items()}
    listed = [(name, _find_column(design, name)) for name in names]
    if len({column for _, column in listed}) < len(listed):
        raise ValueError(f"A variable is named twice among {format_list(names)}. Name each once.")
    margins = [
        _chosen(design, name, column, fixed.pop(column)[1], time)
        if column in fixed
        else _observed(design, name, column, time)
        for name, column in listed
    ]
    others = [_chosen(design, name, column, x, time) for column, (name, x) in fixed.items()]
    margins += [margin for margin in others if len(margin.values) > 1]
    if (n_means := math.prod(len(margin.values) for margin in margins)) > _MAX_MEANS:
        raise ValueError(
            f"That is {n_means:,} means, and the limit is {_MAX_MEANS:,}. Name fewer variables."
        )
    return margins, [margin for margin in others if len(margin.values) == 1]


def marginal_weights(design: Design, margins: Sequence[Margin]) -> Array:
    """Return a row for each combination of the margins' values, with the last varying fastest.

    Other factors are averaged over with equal weights, and other numeric columns are set to their
    means. A term is linear in each of its variables, so each can be averaged on its own.
    """
    grid = _cross(pd.DataFrame(index=[0]), {margin.column: margin.values for margin in margins})
    averages = {code: _average(design, each, grid) for code, each in design.predictors.items()}
    blocks = []
    for subterm in chain.from_iterable(design.info().term_codings.values()):
        block = np.ones((len(grid), 1))
        for factor in subterm.factors:
            values = averages[factor.name()]
            if factor in subterm.contrast_matrices:
                values = values @ subterm.contrast_matrices[factor].matrix
            block = (values[:, :, None] * block[:, None, :]).reshape(len(grid), -1)
        blocks.append(block)
    return np.hstack(blocks)


def marginal_mean_notes(
    design: Design, margins: Sequence[Margin], fixed: Sequence[Margin]
) -> tuple[Note, ...]:
    """Note what the means are averaged over, the covariate values, and any extrapolation."""
    taken = {margin.column for margin in (*margins, *fixed)}
    averaged, held = [], {margin.name: margin.factor.levels[0] for margin in fixed}
    for predictor in design.predictors.values():
        free = [name for name in predictor.columns if name not in taken]
        if predictor.factor and len(free) == len(predictor.columns):
            averaged.append(
                free[0]
                if len(free) == 1 and _has_same_levels(design, predictor)
                else predictor.code
            )
            continue
        averaged += [name for name in free if not _is_numeric(design, name)]
        held |= {name: _mean(design, name) for name in free if _is_numeric(design, name)}
    clauses = []
    if averaged:
        names = format_list(dict.fromkeys(averaged), 12, str)
        clauses.append(f"averaged with equal weights over the levels of {names}")
    if held:
        values = [
            f"{name} = {f'{x:.5g}' if isinstance(x, float) else x}" for name, x in held.items()
        ]
        clauses.append(f"estimated at {format_list(values, 12, str)}")
    severity = Severity.CAUTION if fixed else Severity.NOTE  # the report must state `at`
    notes = [Note(f"The means are {', and '.join(clauses)}.", severity)] if clauses else []
    return (*notes, *_extrapolation_notes(design, [*margins, *fixed]))


def _extrapolation_notes(design: Design, margins: Sequence[Margin]) -> Iterator[Note]:
    """Note the chosen values of a covariate that lie outside the range of its data."""
    for margin in margins:
        if _is_continuous(design, margin.column):
            low, high = design.data[margin.column].astype(float).agg(["min", "max"])
            slack = 1e-6 * (high - low)
            if outside := [x for x in margin.values if not low - slack <= x <= high + slack]:
                text = (
                    f"{margin.name} = {format_list(outside, show='{:g}'.format)} is outside the "
                    f"range of the data, {low:.5g} to {high:.5g}, so this is an extrapolation."
                )
                yield Note(text, Severity.CAUTION)


def plotted_columns(
    design: Design, visits: Array, within: Hashable
) -> tuple[Hashable | None, list[Hashable]]:
    """Choose the column that tracks the visits, and the groups that it interacts with."""
    few = [name for name in design.data if design.data[name].nunique() <= _MAX_LEVELS]
    by_visit = design.data.groupby(visits)
    times = [name for name in few if name == within or by_visit[name].nunique().max() == 1]
    time = within if within in times else next(iter(times), None)
    groups = [
        name
        for name in few
        if name not in times and (design.data[name].nunique() == 2 or _factor_of(design, name))
    ]
    terms = [
        {name for code in term for name in design.predictors[code].columns} for term in design.terms
    ]
    interacting = [name for name in groups if any({name, time} <= term for term in terms)]
    return time, interacting[:2] or groups[-1:]


def _find_column(design: Design, name: Any) -> Hashable:
    """Resolve a column's name, or the code of a factor such as ``C(visit)``."""
    if isinstance(name, Hashable):
        if name in design.data:
            return name
        if name in design.predictors and _has_same_levels(design, design.predictors[name]):
            return design.predictors[name].columns[0]
    raise DataError(
        f"No mean can be estimated by {quote(name)}, because it is not a column that the formula "
        f"uses.{suggestion(name, design.data)} Choose from "
        f"{format_list(design.data.columns, 12) or 'none'}, "
        "or add it to the formula as a column and fit again."
    )


def _has_same_levels(design: Design, predictor: Predictor) -> bool:
    """Check that a predictor is a factor with one level for each level of a column."""
    if not predictor.factor or len(predictor.columns) > 1:
        return False
    column = design.data[predictor.columns[0]]
    return column.nunique() == predictor.width or (
        column.dtype.kind not in "iuf" and len(code_factor(column, "").levels) == predictor.width
    )


def _factor_of(design: Design, column: Hashable) -> Factor | None:
    """Return the formula's factor for a column, which may declare an order or a reference."""
    predictors = (each for each in design.predictors.values() if each.columns == (column,))
    return next((each.factor for each in predictors if _has_same_levels(design, each)), None)


def _observed(design: Design, name: Any, column: Hashable, time: Hashable) -> Margin:
    """Return all levels of a column, in time order if it holds the visits."""
    data = design.data[column]
    if (factor := _factor_of(design, column)) is None:
        if (n_values := data.nunique()) > _MAX_LEVELS:
            raise DataError(
                f"{quote(name)} is a covariate with {n_values:,} different values. Choose those at "
                "which to estimate the means, as in "
                f"at={{{quote(column)}: [{data.min()}, {data.max()}]}}."
            )
        factor = code_factor(data, str(column))
    order = list(range(len(factor.levels)))
    if column == time:
        order = factor.time_order(order)
    first_rows = np.unique(factor.codes, return_index=True)[1]
    return Margin(
        name,
        column,
        _reorder(factor, order, factor.is_ordered or column == time),
        data.iloc[first_rows[order]],
    )


def _chosen(design: Design, name: Any, column: Hashable, values: Any, time: Hashable) -> Margin:
    """Take the values or levels of a column that `at` lists."""
    values = list(dict.fromkeys(values)) if pd.api.types.is_list_like(values) else [values]
    if not values:
        raise ValueError(f"at has no value for {quote(name)}. List at least one.")
    if _is_continuous(design, column):
        numbers = [check_number(f"at[{quote(name)}]", value) for value in values]
        factor = Factor(str(column), np.arange(0), numbers, column=str(column), is_ordered=True)
        return Margin(name, column, factor, pd.Series(numbers))
    margin = _observed(design, name, column, time)
    order = [margin.factor.find(value) for value in values]
    found = list(dict.fromkeys(position for position in order if position is not None))
    if None in order:
        raise DataError(
            f"No mean can be estimated where {name} is {quote(values[order.index(None)])}, because "
            f"the fitted data have only {format_list(margin.factor.levels, 12)}."
        )
    return Margin(name, column, _reorder(margin.factor, found, True), margin.values.iloc[found])


def _reorder(factor: Factor, order: list[int], is_ordered: bool) -> Factor:
    reference = order.index(factor.reference) if factor.reference in order else None
    levels = [factor.levels[index] for index in order]
    return replace(
        factor, codes=np.arange(0), levels=levels, reference=reference, is_ordered=is_ordered
    )


def _average(design: Design, predictor: Predictor, grid: pd.DataFrame) -> Array:
    """Average a numeric variable, or a factor's indicators, for each row of the grid."""
    free = [name for name in predictor.columns if name not in grid]
    if predictor.factor and len(free) == len(predictor.columns):
        return np.full((len(grid), predictor.width), 1 / predictor.width)
    typical = {
        name: pd.Series([_mean(design, name)])
        if _is_numeric(design, name)
        else _observed(design, name, name, None).values
        for name in free
    }
    values = design.evaluate(predictor.code, _cross(grid, typical))
    values = np.eye(predictor.width)[values] if predictor.factor else values
    return values.reshape(len(grid), -1, predictor.width).mean(axis=1)


def _cross(grid: pd.DataFrame, columns: Mapping[Hashable, pd.Series]) -> pd.DataFrame:
    for name, values in columns.items():
        grid = grid.merge(values.to_frame(name), how="cross")
    return grid


def _is_numeric(design: Design, column: Hashable) -> bool:
    kinds = "integer", "floating", "mixed-integer-float", "decimal"
    return pd.api.types.infer_dtype(design.data[column]) in kinds


def _is_continuous(design: Design, column: Hashable) -> bool:
    """Check whether a column is numeric, and no term treats its values as levels."""
    return _is_numeric(design, column) and _factor_of(design, column) is None


def _mean(design: Design, column: Hashable) -> float:
    return float(parse_numbers(design.data[column], str(column))[0].mean())
