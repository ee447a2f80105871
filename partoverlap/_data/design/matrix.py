"""Build a design matrix with patsy, and check that its coefficients can be estimated."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from partoverlap._core.arrays import Array, triangular_factor
from partoverlap._core.errors import DataError, format_list, plural, quote, shorten
from partoverlap._data.design.predictors import (
    Predictor,
    Variables,
    evaluate_on_new_data,
    has_value,
    nonmissing_rows,
    read_predictor,
)
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.frames.table import open_table
from partoverlap._data.values.factors import Factor

MAX_COEFFICIENTS = 300
_COLLINEAR = 1e-11  # a column's distance from those before it, relative to its length

Terms = Sequence[tuple[str, ...]]  # the variables of each term; none for the intercept


@dataclass(frozen=True, eq=False)
class Design:
    """The right-hand side of a formula, evaluated on the rows in use.

    patsy's own description of a design cannot be pickled, so it is rebuilt when it is needed.
    """

    terms: Terms
    predictors: dict[str, Predictor]
    codings: dict[str, Any]  # of each factor, as `Coding`
    data: pd.DataFrame  # the columns that the predictors are computed from
    variables: Variables

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """The design matrix, with patsy's column names."""
        return self.build({code: each.values for code, each in self.predictors.items()})

    def info(self) -> patsy.DesignInfo:
        """Let patsy choose the columns and the coding of each term."""
        terms = [patsy.Term([patsy.LookupFactor(code) for code in term]) for term in self.terms]
        example = {code: each.values[:1] for code, each in self.predictors.items()}
        for code, coding in self.codings.items():
            example[code] = patsy.builtins.C([0], coding, range(self.predictors[code].width))
        environment = patsy.EvalEnvironment([])
        return patsy.design_matrix_builders([terms], lambda: iter([example]), environment)[0]

    def build(self, values: Mapping[str, Array], n_rows: int | None = None) -> pd.DataFrame:
        """Build the design matrix for given values of the predictors."""
        info = self.info()
        if not values:
            return pd.DataFrame(
                {"Intercept": np.ones(len(self.data) if n_rows is None else n_rows)}
            )
        # patsy converts anything but a categorical one element at a time.
        data = {
            code: pd.Categorical.from_codes(values[code], range(each.width))
            if each.factor
            else values[code]
            for code, each in self.predictors.items()
        }
        (matrix,) = patsy.build_design_matrices([info], data, patsy.NAAction(NA_types=[]))
        return pd.DataFrame(np.asarray(matrix), columns=info.column_names)

    def evaluate(self, code: str, new: pd.DataFrame) -> Array:
        """Compute one predictor for new rows."""
        return evaluate_on_new_data(self.predictors[code], self.data, new, self.variables)

    def predict(self, data: Any, coefficients: Array) -> pd.Series:
        """Compute the mean of each row of a table; NaN where a predictor is missing."""
        table = open_table(data)
        columns = {name: table.column(name).reset_index(drop=True) for name in self.data}
        is_complete = np.ones(table.source_rows, dtype=bool)
        for name, column in columns.items():
            is_complete &= has_value(column, name)
        for code in self.predictors:
            term = Expression(code, table, patsy.EvalEnvironment([self.variables]))
            for is_present in nonmissing_rows(term)[0].values():
                is_complete &= is_present
        means = np.full(len(is_complete), np.nan)
        if is_complete.any():
            new = pd.DataFrame({name: column[is_complete] for name, column in columns.items()})
            values = {code: self.evaluate(code, new) for code in self.predictors}
            means[is_complete] = self.build(values, is_complete.sum()).to_numpy() @ coefficients
        return pd.Series(means, index=table.index)


class Coding:
    """A factor's two contrast matrices. Unlike patsy's own contrasts, it can be pickled."""

    def __init__(self, contrast: Any, levels: Sequence[Any]) -> None:
        matrices = (
            patsy.contrasts.code_contrast_matrix(is_full, list(levels), contrast, patsy.Treatment)
            for is_full in (False, True)
        )
        self._reduced, self._full = ((x.matrix, x.column_suffixes) for x in matrices)

    def code_with_intercept(self, levels: Sequence[Any]) -> patsy.ContrastMatrix:
        """Return the coding that spans the intercept."""
        return patsy.ContrastMatrix(*self._full)

    def code_without_intercept(self, levels: Sequence[Any]) -> patsy.ContrastMatrix:
        """Return the coding that leaves out the intercept."""
        return patsy.ContrastMatrix(*self._reduced)


def build_design(terms: Terms, expressions: Sequence[Expression], data: pd.DataFrame) -> Design:
    """Evaluate the predictors, and raise unless the design matrix has full rank."""
    predictors = {each.code: read_predictor(each) for each in expressions}
    widths = {code: each.width - bool(each.factor) for code, each in predictors.items()}
    _check_size(sum(math.prod(widths[code] for code in term) for term in terms), widths)
    codings = {code: _coding(each.factor) for code, each in predictors.items() if each.factor}
    variables = Variables(item for each in expressions for item in each.variables.items())
    design = Design(terms, predictors, codings, data, variables)
    _check_size(len(design.info().column_names), widths)
    _check_rank(design)
    return design


def _coding(factor: Factor) -> Coding:
    contrast = factor.coding
    if factor.reference is not None:
        contrast = patsy.Treatment(factor.levels[factor.reference])
    try:
        coding = Coding(contrast, factor.levels)
        if len(coding.code_without_intercept(factor.levels).matrix) != len(factor.levels):
            raise ValueError("the matrix needs a row for each level")
    except (patsy.PatsyError, TypeError, ValueError) as error:
        raise DataError(
            f"The coding of {quote(factor.name)} does not suit its levels, "
            f"{format_list(factor.levels)}: {shorten(str(error), 120)}. Use one of patsy's, such "
            f"as Sum."
        ) from error
    return coding


def _check_size(n_coefs: int, widths: dict[str, int]) -> None:
    if n_coefs > MAX_COEFFICIENTS:
        widest = max(widths, key=widths.__getitem__)
        raise DataError(
            f"The formula has at least {n_coefs:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS}. The widest variable is {quote(widest)}, with "
            f"{plural(widths[widest], 'column')}. Remove terms, and leave out the id: the model "
            "already allows for it."
        )


def _check_rank(design: Design) -> None:
    matrix, names = design.matrix.to_numpy(), design.matrix.columns
    if len(matrix) <= len(names):
        raise DataError(
            f"There are too few units: {plural(len(matrix), 'value')} cannot estimate "
            f"{plural(len(names), 'coefficient')} and a variance. Remove terms from the formula."
        )
    largest = np.abs(matrix).max(axis=0)
    triangle = triangular_factor(matrix / np.where(largest > 0, largest, 1))
    is_dependent = np.abs(np.diag(triangle)) <= _COLLINEAR * np.linalg.norm(triangle, axis=0)
    if not is_dependent.any():
        return
    _check_empty_cells(design)
    first = int(is_dependent.argmax())
    weights = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
    others = names[:first][np.abs(weights) > 1e-7]
    cause = f"is a linear combination of {format_list(others)}" if len(others) else "is always 0"
    raise DataError(
        f"The formula's columns are collinear: {quote(names[first])} {cause} in the rows that are "
        "used, so its coefficient cannot be estimated. Remove a redundant term."
    )


def _check_empty_cells(design: Design) -> None:
    for term in design.terms:
        factors = [factor for code in term if (factor := design.predictors[code].factor)]
        is_seen = np.zeros([len(factor.levels) for factor in factors], dtype=bool)
        is_seen[tuple(factor.codes for factor in factors)] = True
        cells = [
            " and ".join(
                f"{f.name} is {quote(f.levels[i])}" for f, i in zip(factors, cell, strict=True)
            )
            for cell in np.argwhere(~is_seen)
        ]
        if cells:
            raise DataError(
                f"The term {quote(':'.join(term))} has {plural(len(cells), 'empty cell')}: there "
                f"are no values where {format_list(cells, 3, str)}. Leave out such a level with "
                "subset=, merge it with another, or remove the interaction."
            )
