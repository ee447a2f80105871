"""Summarise the missing values and the residuals of a repeated-measures fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import format_list, plural
from partoverlap._data.model_frame import ModelFrame
from partoverlap._mmrm.patterns import find_patterns

_EXTREME, _SKEWED, _SD_RATIO = 4.0, 1.0, 1.5


def missing_patterns(frame: ModelFrame) -> pd.DataFrame:
    """Count the units with each pattern of visits in use, the commonest first."""
    data, order = frame.arrays, frame.chronology.order
    unused = np.zeros((frame.n_enrolled - frame.counts["n_units"], len(order)), dtype=bool)
    observed, pattern = find_patterns(np.vstack([data.wide(data.units >= 0)[:, order], unused]))
    table = pd.DataFrame(observed[::-1], columns=_visits(frame))
    table.insert(table.shape[1], "n_units", np.bincount(pattern)[::-1], allow_duplicates=True)
    commonest = np.argsort(-table.iloc[:, -1].to_numpy(), kind="stable")
    return table.take(commonest).reset_index(drop=True)


def residuals_by_visit(frame: ModelFrame, residuals: Array) -> pd.DataFrame:
    """Compute the counts, and the moments of the normalised residuals, at each visit."""
    visits = frame.chronological_visits
    groups = pd.Series(residuals).groupby(visits)
    columns = {
        "n": groups.size(),
        "n_missing": frame.n_enrolled - groups.size(),
        "mean": groups.mean(),
        "sd": groups.std(),
        "skewness": groups.skew(),
        "n_extreme": pd.Series(np.abs(residuals) > _EXTREME).groupby(visits).sum(),
    }
    return pd.DataFrame(columns).set_axis(_visits(frame))


def interpret_residuals(by_visit: pd.DataFrame, patterns: pd.DataFrame) -> Iterator[str]:
    """State the findings in plain words."""
    observed, n_units = patterns.iloc[:, :-1].to_numpy(), patterns.iloc[:, -1].to_numpy()
    is_complete = observed.all(axis=1)
    returns = (observed[:, 1:] > observed[:, :-1]).any(axis=1)
    is_unused = ~observed.any(axis=1)
    n_unused = n_units[is_unused].sum()
    unused = f" The fit has no value for the other {plural(n_unused, 'unit')}." if n_unused else ""
    yield (
        f"Of {plural(n_units.sum(), 'unit')}, {n_units[is_complete].sum():,} have every visit, "
        f"{n_units[~(is_complete | returns | is_unused)].sum():,} drop out, and "
        f"{n_units[returns].sum():,} return after a missed visit.{unused} The model assumes "
        "that whether a value is missing depends only on the covariates and the observed values, "
        "which the data cannot confirm."
    )
    yield "If the model is right, the normalised residuals have mean 0 and SD 1 at each visit."
    if n_extreme := by_visit["n_extreme"].sum():
        yield (
            f"Extreme: {plural(n_extreme, 'residual')} beyond -{_EXTREME:g} or {_EXTREME:g}. The "
            "attribute residuals gives their rows; check those values."
        )
    large = by_visit[by_visit["n"] >= 20]
    if len(skewed := large.index[large["skewness"].abs() > _SKEWED]):
        yield (
            f"The residuals are skewed at {format_list(skewed)}, which can inflate the Type I "
            "error rate in a small study. Consider a transform of the outcome."
        )
    if large["sd"].max() > _SD_RATIO * large["sd"].min():
        yield (
            "Their spread differs between visits. Use an unstructured or heterogeneous covariance."
        )


def normal_quantiles(n: int) -> Array:
    """Compute the positions of `n` sorted values in a normal quantile plot."""
    return scipy.special.ndtri((np.arange(n) + 0.5) / n)


def _visits(frame: ModelFrame) -> pd.Index:
    return pd.Index(frame.chronology.levels, tupleize_cols=False)
