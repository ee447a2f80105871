"""The closed-form tests of several levels, for a batch of studies.

Each takes values of shape (studies, units, levels), with NaN for missing values, and their
rounding error. A test that is undefined is NaN.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import f_pvalue
from partoverlap._samples.samples import PaddedSamples, Samples
from partoverlap._twosample.methods.means import tnew2

_ROUNDING = 8 * np.finfo(float).eps


class OverallTest(NamedTuple):
    """An F statistic or, if `df_denom` is infinite, a chi-square statistic."""

    statistic: Array
    df_num: Array
    df_denom: Array

    @property
    def pvalue(self) -> Array:
        """The upper tail probability."""
        return f_pvalue(*self)


def anova_type(values: Array, tolerance: float = 0.0) -> OverallTest:
    """Divide the squared differences of all pairs of means by their variances."""
    means, covariance, df = _centred_means(values, tolerance)
    trace = np.trace(covariance, axis1=1, axis2=2)
    df_num = np.clip(trace**2 / np.sum(covariance**2, axis=(1, 2)), 1, values.shape[-1] - 1)
    return OverallTest(np.sum(means**2, axis=1) / trace, df_num, df_num * df)


def anova_type_ranks(values: Array, tolerance: float = 0.0) -> OverallTest:
    """Apply `anova_type` to the mid-ranks of all values pooled."""
    from scipy.stats import rankdata

    pooled = np.where(np.isnan(values), np.inf, _merge_ties(values, tolerance))
    ranks = rankdata(pooled.reshape(len(values), -1), axis=1).reshape(values.shape)
    return anova_type(ranks + 0 * values)


def hotelling(values: Array, tolerance: float = 0.0) -> OverallTest:
    """Compute Hotelling's statistic, if the covariance of the means is positive definite."""
    means, covariance, df = _centred_means(values, tolerance)
    n_contrasts = values.shape[-1] - 1
    # Centred means sum to zero, so all but one of them are independent contrasts.
    eigenvalues, axes = np.linalg.eigh(np.nan_to_num(covariance[:, 1:, 1:]))
    t_squared = np.sum((means[:, None, 1:] @ axes)[:, 0] ** 2 / eigenvalues, axis=1)
    df_denom = df - n_contrasts + 1
    is_defined = (eigenvalues[:, 0] > 1e-10 * eigenvalues[:, -1]) & (df_denom > 1e-9)
    statistic = np.where(is_defined, t_squared * df_denom / (df * n_contrasts), np.nan)
    return OverallTest(statistic, np.full(len(values), float(n_contrasts)), df_denom)


def block_centred(values: Array, tolerance: float = 0.0) -> OverallTest:
    """Compute the one-way F of each value minus its unit's mean."""
    is_observed, n_levels = ~np.isnan(values), values.shape[-1]
    scale = np.nanmax(np.abs(values), axis=(1, 2), keepdims=True)
    scaled = (values - np.nanmin(values, axis=(1, 2), keepdims=True)) / scale
    unit_means = np.nansum(scaled, axis=2, keepdims=True) / is_observed.sum(axis=2, keepdims=True)
    centred, n = scaled - unit_means, is_observed.sum(axis=1)
    means = np.nansum(centred, axis=1) / n
    within = np.nansum((centred - means[:, None]) ** 2, axis=(1, 2))
    df_denom = n.sum(axis=1) - n_levels - (is_observed.any(axis=2).sum(axis=1) - 1.0)
    rounding = np.maximum(tolerance / scale.ravel(), _ROUNDING)
    is_defined = (df_denom > 0) & (within > n.sum(axis=1) * rounding**2)
    statistic = np.sum(n * means**2, axis=1) / (n_levels - 1) / (within / df_denom)
    df_num = np.full(len(values), n_levels - 1.0)
    return OverallTest(np.where(is_defined, statistic, np.nan), df_num, df_denom)


def skillings_mack(values: Array, tolerance: float = 0.0) -> OverallTest:
    """Compute the chi-square statistic of the ranks within each unit."""
    values, is_observed = _merge_ties(values, tolerance), ~np.isnan(values)
    centred_ranks = sum(
        np.nan_to_num(np.sign(values - values[..., [level]])) / 2
        for level in range(values.shape[-1])
    )
    weights = np.sqrt(12 / (is_observed.sum(axis=2, keepdims=True) + 1))
    sums, overlap = np.sum(weights * centred_ranks, axis=1), count_overlap(values)
    covariance = overlap.sum(axis=2, keepdims=True) * np.eye(values.shape[-1]) - overlap
    eigenvalues, axes = np.linalg.eigh(covariance)
    is_positive = eigenvalues > 1e-10 * eigenvalues[:, -1:]
    terms = np.where(is_positive, (sums[:, None] @ axes)[:, 0] ** 2 / eigenvalues, 0.0)
    statistic = np.where(np.any(centred_ranks, axis=(1, 2)), terms.sum(axis=1), np.nan)
    return OverallTest(
        statistic, is_positive.sum(axis=1, dtype=float), np.full(len(values), np.inf)
    )


def count_overlap(values: Array) -> Array:
    """Count the units that have a value at both of each two levels."""
    is_observed = (~np.isnan(values)).astype(float)
    return is_observed.swapaxes(-1, -2) @ is_observed


def level_pair(values: Array, first: int, second: int, tolerance: float) -> Samples:
    """Select two levels as partially overlapping samples."""
    return PaddedSamples(values[..., first], values[..., second], np.full(len(values), tolerance))


def _centred_means(values: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Compute the centred means, their covariance and its df, from the t-tests of all pairs.

    The means are in units of the largest standard error, and NaN if that is zero.
    """
    n_studies, _, n_levels = values.shape
    differences, std_errors, dfs = np.zeros((3, n_studies, n_levels, n_levels))
    for first, second in combinations(range(n_levels), 2):
        test = tnew2(level_pair(values, first, second, tolerance).moments)
        differences[:, first, second], differences[:, second, first] = test.estimate, -test.estimate
        std_errors[:, first, second] = std_errors[:, second, first] = test.std_error
        dfs[:, first, second] = dfs[:, second, first] = test.df
    largest = std_errors.max(axis=(1, 2), keepdims=True)
    variances, centring = (std_errors / largest) ** 2, np.eye(n_levels) - 1 / n_levels
    df = variances.sum(axis=(1, 2)) / np.where(variances > 0, variances / dfs, 0).sum(axis=(1, 2))
    return (differences / largest).mean(axis=2), -centring @ variances @ centring / 2, df


def _merge_ties(values: Array, tolerance: float) -> Array:
    """Make the values that differ only by rounding error equal."""
    pooled = values.reshape(len(values), -1)
    order = np.argsort(pooled, axis=1)
    ordered = np.take_along_axis(pooled, order, axis=1)
    steps = np.diff(ordered, prepend=np.nan) > np.maximum(tolerance, _ROUNDING * np.abs(ordered))
    merged = np.empty_like(pooled)
    np.put_along_axis(merged, order, steps.cumsum(axis=1), axis=1)
    return merged.reshape(values.shape) + 0 * values
