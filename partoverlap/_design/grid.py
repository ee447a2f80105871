"""The grid of levels at which means are estimated, and the rows of the design that they average."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, format_list, quote, suggestion
from partoverlap._data.formula.predictors import Predictor, holds_numbers
from partoverlap._data.frames.columns import recode
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._data.values.outcomes import parse_numbers
from partoverlap._design.matrix import Design

WEIGHTINGS = "equal", "proportional", "counterfactual"
MAX_LEVELS, _MAX_MEANS, _MAX_COMBINATIONS = 60, 10_000, 200_000


class Margin(NamedTuple):
    """A column of the data, and the values of it at which means are estimated."""

    name: Any  # as the user gave it
    column: Hashable
    factor: Factor  # its levels label the values; it has no codes for chosen values of a covariate
    values: pd.Series

    def take(self, order: list[int], is_ordered: bool = True) -> Margin:
        """Keep some of the values, in this order."""
        factor, positions = self.factor, np.full(len(self.values), -1)
        positions[order] = range(len(order))
        factor = replace(
            factor,
            codes=recode(factor.codes, positions),
            levels=[factor.levels[index] for index in order],
            reference=order.index(factor.reference) if factor.reference in order else None,
            is_ordered=is_ordered,
        )
        return self._replace(factor=factor, values=self.values.iloc[order])


def find_margins(
    design: Design, names: Sequence[Any], at: Any, argument: str = "at"
) -> tuple[list[Margin], list[Margin]]:
    """Return the margins that label the means, and the covariates that `at` fixes at one value.

    A covariate with several values in `at` labels the means too.
    """
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(
            f'{argument} must be a dict from columns to values, as in {{"week": [4, 8]}}.'
        )
    fixed = {_find_column(design, name): (name, values) for name, values in (at or {}).items()}
    listed = [(name, _find_column(design, name)) for name in names]
    if len({column for _, column in listed}) < len(listed):
        raise ValueError(f"A variable is named twice among {format_list(names)}. Name each once.")
    margins = [
        _chosen(design, name, column, fixed.pop(column)[1], argument)
        if column in fixed
        else _observed(design, name, column)
        for name, column in listed
    ]
    others = [_chosen(design, name, column, x, argument) for column, (name, x) in fixed.items()]
    margins += [margin for margin in others if len(margin.values) > 1]
    if (n_means := math.prod(len(margin.values) for margin in margins)) > _MAX_MEANS:
        raise ValueError(
            f"That is {n_means:,} means, and the limit is {_MAX_MEANS:,}. Name fewer variables."
        )
    return margins, [margin for margin in others if len(margin.values) == 1]


def in_time_order(design: Design, margin: Margin) -> Margin:
    """Put the levels of a column that tracks the visits in their order, unless it has its own."""
    factor, frame = margin.factor, design.frame
    if margin.column not in design.time_columns or factor.is_ordered:
        return margin
    is_certain = frame.chronology.is_certain
    if margin.column == frame.within or (is_certain and not holds_numbers(margin.values)):
        first = pd.Series(frame.chronological_visits).groupby(factor.codes).min()
        return margin.take(first.sort_values(kind="stable").index.tolist())
    return margin.take(factor.chronological_order(range(len(factor.levels)))[0])


def plotted_columns(design: Design) -> tuple[Hashable | None, list[Hashable]]:
    """Choose the column that tracks the visits, and the groups that it interacts with."""
    time = next(iter(design.time_columns), None)
    sizes = {x: design.data[x].nunique() for x in design.data if x not in design.time_columns}
    groups = [x for x, n in sizes.items() if n == 2 or (n <= MAX_LEVELS and factor_of(design, x))]
    interacting = [name for name in groups if design.interact(name, time)]
    return time, interacting[:2] or groups[-1:]


def factor_of(design: Design, column: Hashable) -> Factor | None:
    """Return the formula's factor for a column, which may declare an order or a reference."""
    predictors = (each for each in design.predictors.values() if each.columns == (column,))
    return next((each.factor for each in predictors if has_same_levels(design, each)), None)


def has_same_levels(design: Design, predictor: Predictor) -> bool:
    """Check that a predictor is a factor with one level for each level of a column."""
    if not predictor.factor or len(predictor.columns) > 1:
        return False
    column = design.data[predictor.columns[0]]
    return column.nunique() == predictor.width or (
        column.dtype.kind not in "iuf" and len(code_factor(column, "").levels) == predictor.width
    )


def is_continuous(design: Design, column: Hashable) -> bool:
    """Check whether a column is numeric, and no term treats its values as levels."""
    return holds_numbers(design.data[column]) and factor_of(design, column) is None


def averaged_factors(design: Design, margins: Sequence[Margin]) -> list[Predictor]:
    """Return the factors that use none of the margins' columns."""
    taken = {margin.column for margin in margins}
    return [x for x in design.predictors.values() if x.factor and taken.isdisjoint(x.columns)]


def covariate_means(
    design: Design, margins: Sequence[Margin], observed: Array | None = None
) -> pd.DataFrame:
    """Compute the means of the numeric columns that are held fixed, in each set of rows."""
    skipped, taken = averaged_factors(design, margins), {margin.column for margin in margins}
    columns = (
        x for each in design.predictors.values() if each not in skipped for x in each.columns
    )
    weights = design.frame.used_weights
    weights = weights[None] if observed is None else observed * weights
    means = {
        name: weights @ parse_numbers(design.data[name], str(name))[0] / weights.sum(axis=1)
        for name in columns
        if name not in taken and holds_numbers(design.data[name])
    }
    return pd.DataFrame(means, index=range(len(weights)))


def equally_weighted_rows(
    design: Design, margins: Sequence[Margin], observed: Array | None = None
) -> Array:
    """Return, for each set of `observed` rows, the average design row of each cell of the grid.

    The last margin varies fastest. A term is linear in each of its variables, so each can be
    averaged on its own.
    """
    means = covariate_means(design, margins, observed)
    grid, factors = _cross(means, margins), averaged_factors(design, margins)
    values = {
        code: np.full((1, x.width), 1 / x.width) if x in factors else _average(design, x, grid)
        for code, x in design.predictors.items()
    }
    return design.build(values, len(grid)).reshape(len(means), -1, len(design.names))


def weighted_rows(
    design: Design, margins: Sequence[Margin], weighting: str
) -> Iterator[tuple[Array, Array]]:
    """Yield, for each cell of the grid, the design rows to average and the weight of each.

    With nested factors, the rows that combine them in an impossible way are left out.
    """
    frame, taken = design.frame, [margin.column for margin in margins]
    weights = frame.used_weights
    varying, mixed = averaged_factors(design, margins), []
    grid = _cross(covariate_means(design, margins), margins)
    if weighting == "counterfactual":
        varying = [x for x in design.predictors.values() if set(taken).isdisjoint(x.columns)]
        mixed = [
            x for x in design.predictors.values() if x not in varying and {*x.columns} - {*taken}
        ]
        units, free = frame.arrays.units, design.data.drop(columns=taken)
        rows, weights = _distinct_rows(free, weights / np.bincount(units)[units])
        values = {each.code: each.values[rows] for each in varying}
    elif weighting == "proportional":
        free = pd.DataFrame({each.code: each.values for each in varying}, index=design.data.index)
        rows, weights = _distinct_rows(free, weights)
        values = {each.code: each.values[rows] for each in varying}
    else:
        shape = [each.width for each in varying]
        if math.prod(shape) > _MAX_COMBINATIONS:
            raise ValueError(
                f"The other factors have {math.prod(shape):,} combinations, and equal weights "
                f'allow {_MAX_COMBINATIONS:,}. Use weights="proportional".'
            )
        weights = np.ones(math.prod(shape))
        codes = np.indices(shape).reshape(len(shape), len(weights))
        values = {each.code: own for each, own in zip(varying, codes, strict=True)}
    constant = [each for each in design.predictors.values() if each not in (*varying, *mixed)]
    by_cell = {each.code: _average(design, each, grid) for each in constant}
    for cell in range(len(grid)):
        values |= {code: own[[cell]] for code, own in by_cell.items()}
        for each in mixed:
            new = free.take(rows).merge(grid[taken].take([cell]), how="cross")
            values[each.code] = design.evaluate(each.code, new)
        matrix = design.build(values, len(weights))
        shares = weights * design.is_estimable(matrix)
        yield matrix, shares / (shares.sum() or np.nan)


def _find_column(design: Design, name: Any) -> Hashable:
    """Resolve a column's name, or the code of a factor such as ``C(visit)``."""
    if isinstance(name, Hashable):
        if name in design.data:
            return name
        if name in design.predictors and has_same_levels(design, design.predictors[name]):
            return design.predictors[name].columns[0]
    raise DataError(
        f"No mean can be estimated by {quote(name)}, because it is not a column that the formula "
        f"uses.{suggestion(name, design.data)} Choose from "
        f"{format_list(design.data.columns, 12) or 'none'}, "
        "or add it to the formula as a column and fit again."
    )


def _observed(design: Design, name: Any, column: Hashable) -> Margin:
    """Return all levels of a column, as they are coded."""
    data = design.data[column]
    if (factor := factor_of(design, column)) is None:
        if (n_values := data.nunique()) > MAX_LEVELS:
            raise DataError(
                f"{quote(name)} is a covariate with {n_values:,} different values. Choose those at "
                "which to estimate the means, as in "
                f"at={{{quote(column)}: [{data.min()}, {data.max()}]}}."
            )
        factor = replace(code_factor(data, str(column)), column=str(column))
    return Margin(name, column, factor, data.iloc[np.unique(factor.codes, return_index=True)[1]])


def _chosen(design: Design, name: Any, column: Hashable, values: Any, argument: str) -> Margin:
    """Take the values or levels of a column that an argument lists."""
    values = list(dict.fromkeys(values)) if pd.api.types.is_list_like(values) else [values]
    if not values:
        raise ValueError(f"{argument} has no value for {quote(name)}. List at least one.")
    if is_continuous(design, column):
        numbers = [check_number(f"{argument}[{quote(name)}]", value) for value in values]
        codes = pd.Index(numbers).get_indexer(design.data[column].astype(float))
        if column not in design.time_columns or not np.isin(range(len(numbers)), codes).all():
            codes = np.arange(0)  # only a visit that was observed has rows of its own
        factor = Factor(str(column), codes, numbers, column=str(column), is_ordered=True)
        return Margin(name, column, factor, pd.Series(numbers))
    margin = _observed(design, name, column)
    order = [margin.factor.find(value) for value in values]
    if None in order:
        raise DataError(
            f"No mean can be estimated where {name} is {quote(values[order.index(None)])}, because "
            f"the fitted data have only {format_list(margin.factor.levels, 12)}."
        )
    return margin.take(list(dict.fromkeys(x for x in order if x is not None)))


def _average(design: Design, predictor: Predictor, grid: pd.DataFrame) -> Array:
    """Average a numeric variable, or a factor's indicators, for each row of the grid."""
    others = [_observed(design, name, name) for name in predictor.columns if name not in grid]
    values = design.evaluate(predictor.code, _cross(grid, others))
    values = np.eye(predictor.width)[values] if predictor.factor else values
    return values.reshape(len(grid), -1, predictor.width).mean(axis=1)


def _cross(grid: pd.DataFrame, margins: Sequence[Margin]) -> pd.DataFrame:
    for margin in margins:
        n_rows, n_values = len(grid), len(margin.values)
        grid = grid.take(np.repeat(range(n_rows), n_values)).reset_index(drop=True)
        grid[margin.column] = margin.values.array.take(np.tile(range(n_values), n_rows))
    return grid


def _distinct_rows(data: pd.DataFrame, weights: Array) -> tuple[Array, Array]:
    """Return a row for each combination of the columns' values, with its total weight."""
    codes = np.zeros(len(data), dtype=np.int64)
    for name in data:
        codes = pd.factorize(codes * len(data) + pd.factorize(data[name])[0])[0]
    return np.unique(codes, return_index=True)[1], np.bincount(codes, weights)
