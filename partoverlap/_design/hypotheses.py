"""Express Type III tests and linear constraints as rows of weights on the coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, format_list, quote, shorten
from partoverlap._design.grid import find_margins
from partoverlap._design.matrix import Coding, Design, null_space


def type3_hypotheses(design: Design) -> dict[tuple[str, ...], Array]:
    """Return the rows that test each term.

    They are the term's coefficients in an equivalent design with an intercept, sum-to-zero
    coding and centred covariates. If there is no such design, they are its own coefficients. With
    nested factors, they are the combinations of those that can be estimated, which may be none.
    """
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
        if (found := _change_of_basis(recoded.matrix, design.matrix)) is not None:
            break
    else:
        recoded, found = design, (np.eye(len(design.names)), null_space(design.matrix)[1])
    (change, aliases), hypotheses = found, {}
    for term in terms[1:]:
        is_own = np.array([own == term for own, _ in recoded.columns])
        hypotheses[term] = change[is_own]
        if aliases[is_own].any():
            hypotheses[term] = null_space(aliases[is_own].T)[1].T @ change[is_own]
    return hypotheses


def with_common_baseline(design: Design, arm: Any, visit: Any) -> Design:
    """Constrain the arms to have the same mean at one visit, whatever the other variables are."""
    if not design.time_columns:
        raise ValueError(
            "common_baseline needs the visit in the formula, as in 'y ~ arm * visit'. Add it."
        )
    frame = design.frame
    if (level := frame.visit.find(visit)) not in frame.visit_order:
        raise DataError(
            f"common_baseline names {quote(visit)}, which is not a level of {quote(frame.within)} "
            f"with values. Choose from {format_list(frame.visit_levels, 12)}."
        )
    (arms,), _ = find_margins(design, [arm], None)
    data = design.data[frame.visit.codes[frame.used] == level].reset_index(drop=True)
    blocks = []
    for value in arms.values:
        data[arms.column] = value
        blocks.append(design.new_rows(data).to_numpy())
    rows = np.nan_to_num(np.vstack([block - blocks[0] for block in blocks[1:]]))
    basis = np.eye(len(design.names)) if design.basis is None else design.basis
    if not design.interact(arms.column, design.time_columns[0]):
        raise ValueError(
            f"With a common baseline and no interaction with the visit, {quote(arm)} could have "
            "no effect at all. Add the interaction, as in 'y ~ arm * visit'."
        )
    return replace(design, basis=basis @ null_space(rows @ basis)[1], common_baseline=level)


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
    if isinstance(constraints, pd.DataFrame | pd.Series) and {*constraints.keys()} == {*names}:
        constraints = constraints[list(names)]
    try:
        if isinstance(constraints, str) and not constraints.strip():
            raise ValueError("it is empty")
        parsed = patsy.DesignInfo(list(names)).linear_constraint(constraints)
    except (patsy.PatsyError, TypeError, ValueError) as error:
        reason = error.message if isinstance(error, patsy.PatsyError) else str(error)
        raise ValueError(
            f"Cannot read the hypothesis {quote(constraints)}: {shorten(reason, 120)}. Write it as "
            f'in "{names[-1]} = 0", or as a matrix with a column for each of '
            f"{format_list(names, 12)}."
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


def _change_of_basis(new: Array, old: Array) -> tuple[Array, Array] | None:
    """Solve ``new @ change = old``, and give the null space of `new`; None if the spans differ."""
    if new.shape != old.shape:
        return None
    size = new.shape[1]
    is_dependent, combinations = null_space(np.hstack([new, old]))
    if not is_dependent[size:].all():
        return None
    return -combinations[:size, -size:], combinations[:size, :-size]
