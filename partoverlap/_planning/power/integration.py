"""Compute the power of a test of means on normal data by numerical integration.

An arm's standard error, its df and its estimate less the mean paired difference depend on seven
statistics: five sums of squares and products, and each sample's unpaired minus its paired mean.
Given those, the mean paired difference is normal, so the probability of rejecting has a closed
form. It is averaged over a fixed set of Sobol points.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value
from partoverlap._samples.moments import GroupMoments, Moments, divide
from partoverlap._twosample.estimate import Estimate
from partoverlap._twosample.registry import METHODS, get_family

MIN_PAIRS = 4
_N_POINTS = 512
_N_STATISTICS = 7


def integrated_tails(key: str, effect: float, tail: float, **design: float) -> tuple[float, float]:
    """Compute the probabilities of rejecting in the upper and in the lower tail."""
    if design["n_pairs"] < MIN_PAIRS:
        return np.nan, np.nan
    result, residual_std = _fit_null_studies(key, **design)
    margin = critical_value(result.df, tail) * result.std_error
    centre = effect + result.estimate
    above, below = scipy.special.ndtr(np.array([centre - margin, -centre - margin]) / residual_std)
    return np.nanmean(above), np.nanmean(below)


@lru_cache(maxsize=16)  # solving for the effect size or alpha repeats one design
def _fit_null_studies(key: str, **design: float) -> tuple[Estimate, float]:
    """Fit the study at each point. Also return the SD of the estimate given the point."""
    n_arms = get_family(METHODS[key]).n_arms
    arms = [_null_studies(points, **design) for points in np.split(_points(n_arms), n_arms)]
    result = METHODS[key].compute(*(moments for moments, _ in arms))
    return result, np.sqrt(sum(variance for _, variance in arms))


@cache
def _points(n_arms: int) -> Array:
    from scipy.stats import qmc

    points = qmc.Sobol(_N_STATISTICS * n_arms, scramble=False).random(_N_POINTS)
    return points.T + 0.5 / _N_POINTS


def _null_studies(
    points: Array,
    *,
    n_pairs: float,
    n_unpaired1: float,
    n_unpaired2: float,
    corr: float,
    std1: float,
    std2: float,
) -> tuple[Moments, float]:
    """Build moments whose mean paired difference is its conditional mean; return its variance."""
    n, stds = np.array([[n_unpaired1], [n_unpaired2]]), np.array([[std1], [std2]])
    z = scipy.special.ndtri(points[:3])
    df = np.maximum([[n_pairs - 2], [n_pairs - 1], *(n - 1)], 1e-9)
    chi2 = 2 * scipy.special.gammaincinv(df / 2, points[3:])

    # The centred pairs in two orthogonal directions, by Bartlett's decomposition.
    x = std1 * np.sqrt(chi2[1])
    y = std2 * (corr * np.sqrt(chi2[1]) + np.sqrt(1 - corr**2) * z[2])
    y_residual_ss = std2**2 * (1 - corr**2) * chi2[0]

    # The two contrasts of means, standardised, and the regression of the difference on z[:2].
    root_fraction = np.sqrt(n / (n + n_pairs))
    rho = corr * root_fraction.prod()
    cholesky = np.array([[1, 0], [rho, np.sqrt(1 - rho**2)]])
    contrasts = divide(stds * (n > 0) * (cholesky @ z[:2]), root_fraction * np.sqrt(n_pairs))
    covariances = root_fraction[:, 0] * [corr * std2 - std1, std2 - corr * std1] / np.sqrt(n_pairs)
    slopes = np.linalg.solve(cholesky, covariances)
    variance = (std1**2 + std2**2 - 2 * corr * std1 * std2) / n_pairs - slopes @ slopes
    difference = slopes @ z[:2]

    ones, unpaired_ss = np.ones(_N_POINTS), stds**2 * chi2[2:]
    moments = Moments(
        GroupMoments(n_unpaired1 * ones, difference + contrasts[0], unpaired_ss[0]),
        GroupMoments(n_unpaired2 * ones, contrasts[1], unpaired_ss[1]),
        GroupMoments(n_pairs * ones, difference, x**2),
        GroupMoments(n_pairs * ones, 0 * ones, y**2 + y_residual_ss),
        cross=x * y,
        ss_diff=(x - y) ** 2 + y_residual_ss,
    )
    return moments, variance
