"""Express Type III tests and linear constraints as rows of weights on the coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from partoverlap._core.arrays import Array, triangular_factor
from partoverlap._core.errors import format_list, quote, shorten
from partoverlap._data.design.matrix import Coding, Design


def type3_hypotheses(design: Design) -> dict[tuple[str, ...], Array]:
    """Return the rows that test each term.

    They are the term's coefficients in an equivalent design with an intercept, sum-to-zero
    coding and centred covariates. If there is no such design, they are its own coefficients.
    """
    matrix = design.matrix.to_numpy()
    terms = [(), *filter(None, design.terms)]
    codings = {
        code: Coding(patsy.Sum, range(design.predictors[code].width)) for code in design.codings
    }
    centred = {
        code: each if each.factor else replace(each, values=each.values - each.values.mean(axis=0))
        for code, each in design.predictors.items()
    }
    for predictors in (centred, design.predictors):
        recoded = replace(design, terms=terms, predictors=predictors, codings=codings)
        if (change := _change_of_basis(recoded.matrix.to_numpy(), matrix)) is not None:
            break
    else:
        recoded, change = design, np.eye(matrix.shape[1])
    slices = recoded.info().term_name_slices
    return {term: change[slices[":".join(term)]] for term in terms[1:]}


def interacting_covariates(design: Design) -> list[str]:
    """Return the numeric variables that interact with a term that is also tested alone."""
    terms = {frozenset(term) for term in design.terms if term}
    return [
        code
        for code, predictor in design.predictors.items()
        if not predictor.factor and any(code in term and term - {code} in terms for term in terms)
    ]


def linear_constraints(names: Sequence[str], constraints: Any) -> tuple[Array, Array]:
    """Read constraints as statsmodels does, and return their weights and null values."""
    if (isinstance(constraints, pd.DataFrame) and set(constraints.columns) == set(names)) or (
        isinstance(constraints, pd.Series) and set(constraints.index) == set(names)
    ):
        constraints = constraints[list(names)]
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(constraints)
    except (patsy.PatsyError, TypeError, ValueError) as error:
        reason = error.message if isinstance(error, patsy.PatsyError) else str(error)
        raise ValueError(
            f"Cannot read the hypothesis {quote(constraints)}: {shorten(reason, 120)}. Write it as "
            f"in "
            f'"{names[-1]} = 0", or as a matrix with a column for each of {format_list(names, 12)}.'
        ) from None
    weights, values = parsed.coefs, parsed.constants[:, 0]
    if not (np.isfinite(weights).all() and np.isfinite(values).all() and weights.any(axis=1).all()):
        raise ValueError("Each row of a hypothesis needs finite weights that are not all zero.")
    return weights, values


def independent_constraints(weights: Array, values: Array) -> tuple[Array, Array]:
    """Leave out the constraints that follow from earlier ones, and raise if they contradict."""
    both = np.column_stack([weights, values])
    both /= np.where(both.any(axis=0), np.abs(both).max(axis=0), 1)
    kept: list[int] = []
    for row in range(len(both)):
        if np.linalg.matrix_rank(both[[*kept, row], :-1], tol=1e-10) > len(kept):
            kept.append(row)
    if np.linalg.matrix_rank(both, tol=1e-10) > len(kept):
        raise ValueError("The rows of the hypothesis contradict each other. Check their values.")
    return weights[kept], values[kept]


def describe_combination(names: Sequence[str], weights: Array) -> str:
    """Write a linear combination of the coefficients, as in ``a - 0.5*b``."""
    terms = (
        f"{'-' if weight < 0 else '+'} {name if abs(weight) == 1 else f'{abs(weight):g}*{name}'}"
        for name, weight in zip(names, weights, strict=True)
        if weight
    )
    return " ".join(terms).removeprefix("+ ")


def _change_of_basis(new: Array, old: Array) -> Array | None:
    """Solve ``new @ change = old``, or return None if the two span different spaces."""
    if new.shape != old.shape:
        return None
    size = new.shape[1]
    triangle = triangular_factor(np.hstack([new, old]))
    length, distance = (np.linalg.norm(x[:, size:], axis=0) for x in (triangle, triangle[size:]))
    if np.any(distance > 1e-11 * length):
        return None
    return np.linalg.solve(triangle[:size, :size], triangle[:size, size:])
