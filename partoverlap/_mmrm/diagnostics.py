"""Summarise the missing values and the residuals of a repeated-measures fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import format_list, plural
from partoverlap._mmrm.patterns import find_patterns
from partoverlap._samples.repeated import RepeatedMeasures

_EXTREME, _SKEWED, _SD_RATIO = 4.0, 1.0, 1.5


def missing_patterns(data: RepeatedMeasures) -> pd.DataFrame:
    """Count the units with each pattern of observed visits, the commonest first."""
    observed, pattern, _ = find_patterns(data.units, data.visits, len(data.visit_levels))
    frame = pd.DataFrame(observed[::-1], columns=pd.Index(data.visit_levels, tupleize_cols=False))
    frame.insert(frame.shape[1], "n_units", np.bincount(pattern)[::-1], allow_duplicates=True)
    order = np.argsort(-frame.iloc[:, -1].to_numpy(), kind="stable")
    return frame.take(order).reset_index(drop=True)


def residuals_by_visit(data: RepeatedMeasures, residuals: Array) -> pd.DataFrame:
    """Compute the counts, and the moments of the normalised residuals, at each visit."""
    groups = pd.Series(residuals).groupby(data.visits)
    columns = {
        "n": groups.size(),
        "n_missing": data.n_units - groups.size(),
        "mean": groups.mean(),
        "sd": groups.std(),
        "skewness": groups.skew(),
        "n_extreme": pd.Series(np.abs(residuals) > _EXTREME).groupby(data.visits).sum(),
    }
    return pd.DataFrame(columns).set_axis(pd.Index(data.visit_levels, tupleize_cols=False))


def interpret_residuals(by_visit: pd.DataFrame, patterns: pd.DataFrame) -> Iterator[str]:
    """State the findings in plain words."""
    observed, n_units = patterns.iloc[:, :-1].to_numpy(), patterns.iloc[:, -1].to_numpy()
    is_complete, returns = observed.all(axis=1), (observed[:, 1:] > observed[:, :-1]).any(axis=1)
    yield (
        f"Of {plural(n_units.sum(), 'unit')}, {n_units[is_complete].sum():,} have every visit, "
        f"{n_units[~is_complete & ~returns].sum():,} drop out, and {n_units[returns].sum():,} have "
        "a value after a missed visit. The model assumes that whether a value is missing depends "
        "only on the covariates and the observed values, which the data cannot confirm."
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
