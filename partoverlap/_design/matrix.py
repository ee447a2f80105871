"""Build a design matrix with patsy, and check that its coefficients can be estimated."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from partoverlap._core.arrays import Array, safe_norm, triangular_factor
from partoverlap._core.errors import DataError, format_list, plural, quote, shorten
from partoverlap._data.formula.predictors import (
    Predictor,
    evaluate_on_new_data,
    has_value,
    nonmissing_rows,
    read_predictor,
)
from partoverlap._data.frames.table import Table, open_table
from partoverlap._data.model_frame import ModelFrame, Terms
from partoverlap._data.values.factors import Factor
from partoverlap._samples.repeated import RepeatedMeasures

MAX_COEFFICIENTS, MAX_SIZE = 300, 10**9  # the second is for values times coefficients
_COLLINEAR = 1e-11  # a column's distance from those before it, relative to its length


@dataclass(frozen=True, eq=False)
class Design:
    """The right-hand side of a formula, evaluated on the rows in use.

    If a factor is nested in another, or there is a constraint, the coefficients are `basis` times
    fewer free ones, which are those that an engine estimates.
    """

    frame: ModelFrame
    terms: Terms
    predictors: dict[str, Predictor]
    codings: dict[str, Coding]  # of each factor
    data: pd.DataFrame  # the columns that the predictors are computed from
    basis: Array | None = None
    aliases: Array | None = None  # changes of the coefficients that change no fitted value
    common_baseline: int | None = None  # the level of the visit at which the arms are equal

    @cached_property
    def _layout(self) -> tuple[list[str], list[tuple[tuple[str, ...], dict[str, Any]]]]:
        """The names of the columns, and each block's term and the coding of its variables.

        patsy chooses them, but its own description of a design cannot be pickled.
        """
        keys = {code: code for code in self.predictors}
        if "Intercept" in keys and () in self.terms:
            keys["Intercept"] = "Q('Intercept')"
        terms = [patsy.Term([patsy.LookupFactor(keys[x]) for x in term]) for term in self.terms]
        example = {keys[code]: each.values[:1] for code, each in self.predictors.items()}
        for code, coding in self.codings.items():
            example[keys[code]] = patsy.builtins.C([0], coding, range(self.predictors[code].width))
        environment, codes = patsy.EvalEnvironment([]), {key: code for code, key in keys.items()}
        (info,) = patsy.design_matrix_builders([terms], lambda: iter([example]), environment)
        blocks = [
            (
                self.terms[terms.index(term)],
                {
                    codes[x.name()]: getattr(part.contrast_matrices.get(x), "matrix", None)
                    for x in part.factors
                },
            )
            for term, parts in info.term_codings.items()
            for part in parts
        ]
        return info.column_names, blocks

    @property
    def names(self) -> list[str]:
        """The names that patsy gives the columns."""
        return self._layout[0]

    @cached_property
    def columns(self) -> list[tuple[tuple[str, ...], dict[str, Array]]]:
        """For each column, its term and the weights of each variable's levels or columns."""
        found = []
        for term, codings in self._layout[1]:
            weights = [
                np.eye(self.predictors[code].width) if matrix is None else matrix.T
                for code, matrix in codings.items()
            ]
            for own in product(*weights[::-1]):  # the first variable varies fastest
                found.append((term, dict(zip(codings, own[::-1], strict=True))))
        return found

    @cached_property
    def matrix(self) -> Array:
        """The design matrix."""
        return self.build({x: each.values for x, each in self.predictors.items()}, len(self.data))

    @cached_property
    def exog(self) -> Array:
        """The design matrix of the free coefficients."""
        return self.matrix if self.basis is None else self.matrix @ self.basis

    @property
    def arrays(self) -> RepeatedMeasures:
        """What an engine needs."""
        return replace(self.frame.arrays, exog=self.exog)

    @cached_property
    def time_columns(self) -> list[Hashable]:
        """The columns that the visit determines: first `within`, then any other name for it."""
        visits, within = self.frame.arrays.visits, self.frame.within
        codes = {name: pd.factorize(self.data[name])[0] for name in self.data}
        found = [name for name in codes if name == within or determines(visits, codes[name])]
        return sorted(found, key=lambda name: (name != within, -codes[name].max()))

    @cached_property
    def nested(self) -> list[tuple[str, str]]:
        """The pairs of factors of which the first is nested within the second.

        Either its labels say so, or the formula does, as in ``country / site``.
        """
        factors = [each for each in self.predictors.values() if each.factor]

        def is_declared(inner: Predictor, outer: Predictor) -> bool:
            is_alone = any(inner.code in term and outer.code not in term for term in self.terms)
            if is_alone or {*inner.columns, *outer.columns} & {*self.time_columns}:
                return False
            n_cells = len(set(zip(inner.values.tolist(), outer.values.tolist(), strict=True)))
            return (outer.code,) in self.terms and n_cells < inner.width * outer.width

        return [
            (inner.code, outer.code)
            for inner, outer in permutations(factors, 2)
            if (inner.width > outer.width and determines(inner.values, outer.values))
            or is_declared(inner, outer)
        ]

    def interact(self, *columns: Hashable) -> bool:
        """Check whether some term is computed from all of these columns."""
        used = ({x for code in term for x in self.predictors[code].columns} for term in self.terms)
        return any(each.issuperset(columns) for each in used)

    def build(self, values: Mapping[str, Array], n_rows: int) -> Array:
        """Build the design matrix from the values of each variable, in one row or in all.

        A factor has the code of its level or, in two dimensions, the weight of each level.
        """
        matrix = np.ones((n_rows, len(self.names)), order="F")
        for column, (_, weights) in zip(matrix.T, self.columns, strict=True):
            for code, own in weights.items():
                column *= own[values[code]] if values[code].ndim == 1 else values[code] @ own
        return matrix

    def residuals(self, values: Array) -> Array:
        """Compute the least squares residuals of some values."""
        triangle = triangular_factor(np.column_stack([self.exog, values]))
        return values - self.exog @ np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1])

    def is_estimable(self, rows: Array) -> Array:
        """Check which combinations of the coefficients the data determine."""
        if self.aliases is None:
            return np.ones(rows.shape[:-1], dtype=bool)
        tolerance = 1e-9 + 1e-8 * np.abs(rows) @ np.abs(self.aliases)
        return np.asarray((np.abs(rows @ self.aliases) <= tolerance).all(axis=-1))

    def evaluate(self, code: str, new: pd.DataFrame) -> Array:
        """Compute one predictor for new rows."""
        return evaluate_on_new_data(self.predictors[code], self.data, new, self.frame.variables)

    def new_rows(self, data: Any) -> pd.DataFrame:
        """Build the design matrix of a table; NaN where a predictor is missing."""
        if isinstance(data, pd.Series | Mapping) and not any(map(np.ndim, dict(data).values())):
            data = {name: [value] for name, value in data.items()}
        table = open_table(data)
        columns = {name: table.column(name).reset_index(drop=True) for name in self.data}
        is_complete = np.ones(table.source_rows, dtype=bool)
        for name, column in columns.items():
            is_complete &= has_value(column, name)
        for code in self.predictors:
            nonmissing, _ = nonmissing_rows(self.frame.variables.expression(code, table))
            for is_present in nonmissing.values():
                is_complete &= is_present
        matrix = np.full((len(is_complete), len(self.names)), np.nan)
        if is_complete.any():
            new = pd.DataFrame({name: column[is_complete] for name, column in columns.items()})
            values = {code: self.evaluate(code, new) for code in self.predictors}
            matrix[is_complete] = self.build(values, is_complete.sum())
        matrix[~self.is_estimable(matrix)] = np.nan
        return pd.DataFrame(matrix, index=table.index)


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


def build_design(frame: ModelFrame) -> Design:
    """Evaluate the predictors, and raise unless the coefficients can be estimated."""
    data = frame.data.take(frame.used).reset_index(drop=True)
    table, terms = Table(data), frame.terms
    codes = dict.fromkeys(code for term in terms for code in term)
    predictors = {code: read_predictor(frame.variables.expression(code, table)) for code in codes}
    widths = {code: each.width - bool(each.factor) for code, each in predictors.items()}
    _check_size(len(data), sum(math.prod(widths[code] for code in term) for term in terms), widths)
    codings = {}
    for code, each in predictors.items():
        if each.factor:  # patsy's contrasts cannot be pickled
            codings[code] = _coding(each.factor)
            predictors[code] = replace(each, factor=replace(each.factor, coding=None))
    design = Design(frame, terms, predictors, codings, data)
    _check_size(len(data), len(design.names), widths)
    return _drop_aliased(design)


def null_space(matrix: Array) -> tuple[Array, Array]:
    """Mark the columns that depend on earlier ones, and give for each a combination that is 0."""
    triangle = triangular_factor(matrix)
    lengths = safe_norm(triangle.T)
    triangle = triangle / np.where(lengths > 0, lengths, 1)
    is_dependent, span = np.zeros(len(lengths), dtype=bool), triangle[:, :0]
    for index, column in enumerate(triangle.T):
        for _ in range(2):  # the second pass removes the rounding error of the first
            column = column - span @ (span.T @ column)
        is_dependent[index] = (distance := np.linalg.norm(column)) <= _COLLINEAR
        span = span if is_dependent[index] else np.column_stack([span, column / distance])
    combinations = np.eye(len(lengths))[:, is_dependent]
    if is_dependent.any() and not is_dependent.all():
        kept, dropped = triangle[:, ~is_dependent], triangle[:, is_dependent]
        weights = np.linalg.lstsq(kept, dropped, rcond=None)[0]
        weights[np.abs(weights) < 1e-9] = 0
        combinations[~is_dependent] = (
            -weights * lengths[is_dependent] / lengths[~is_dependent, None]
        )
    return is_dependent, combinations


def determines(first: Array, second: Array) -> bool:
    """Check whether rows with the same code in `first` have the same value in `second`."""
    found = np.empty(first.max() + 1, dtype=second.dtype)
    found[first] = second
    return bool((found[first] == second).all())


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


def _check_size(n_values: int, n_coefs: int, widths: dict[str, int]) -> None:
    if n_coefs > MAX_COEFFICIENTS:
        widest = max(widths, key=widths.__getitem__)
        raise DataError(
            f"The formula has at least {n_coefs:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS}. The widest variable is {quote(widest)}, with "
            f"{plural(widths[widest], 'column')}. Remove terms, and leave out the id: the model "
            "already allows for it."
        )
    if n_values * n_coefs > MAX_SIZE:
        raise DataError(
            f"The model has {n_values:,} values and at least {n_coefs:,} coefficients, and the "
            f"limit on their product is {MAX_SIZE:,}. Remove terms, merge visits, or fit a random "
            "sample of the units."
        )


def _drop_aliased(design: Design) -> Design:
    """Hold at 0 the coefficients that nested factors make redundant, and refuse any others."""
    matrix, names = design.matrix, np.array(design.names)
    is_dependent, aliases = null_space(matrix)
    n_free = len(names) - (is_dependent.sum() if design.nested else 0)
    if len(matrix) <= n_free:
        raise DataError(
            f"There are too few units: {plural(len(matrix), 'value')} cannot estimate "
            f"{plural(n_free, 'coefficient')} and a variance. Remove terms from the formula."
        )
    if not is_dependent.any():
        return design
    nested = {code for pair in design.nested for code in pair}
    is_nested = np.array([not nested.isdisjoint(term) for term, _ in design.columns])
    if not len(others := np.flatnonzero(is_dependent & ~is_nested)):
        return replace(design, basis=np.eye(len(names))[:, ~is_dependent], aliases=aliases)
    _check_empty_cells(design, nested)
    first = others[0]
    sources = names[:first][aliases[:first, is_dependent[:first].sum()] != 0]
    cause = f"is a linear combination of {format_list(sources)}" if len(sources) else "is always 0"
    raise DataError(
        f"The formula's columns are collinear: {quote(names[first])} {cause} in the rows that are "
        "used, so its coefficient cannot be estimated. Remove a redundant term."
    )


def _check_empty_cells(design: Design, nested: set[str]) -> None:
    for term in filter(nested.isdisjoint, design.terms):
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
                "subset=, merge it with another, or remove the interaction. If one factor is "
                "nested in the other, write outer / inner."
            )
