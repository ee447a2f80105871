"""The largest of several correlated t statistics, for Dunnett's and Tukey's adjustments.

A multivariate t variable is a random direction times a radius whose square has an F distribution.
The radius is integrated exactly, and the direction over a fixed set of points, so that results
are repeatable. The same points also give the tail of a single statistic, which is known. Only the
ratio of the two tails is used, and so small p-values keep their relative accuracy.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value, f_pvalue, tail_size
from partoverlap._linear.regression import t_pvalue

SIMULTANEOUS = {"dunnett": "Dunnett", "tukey": "Tukey"}
_N_POINTS, _N_BINS = 2**15, 2**10


class MaximumT:
    """The distribution of the most extreme of t statistics with a given covariance matrix."""

    def __init__(self, covariance: Array, alternative: str) -> None:
        covariance = covariance if len(covariance) else np.eye(1)
        sd = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])
        keep = values > 1e-10 * values[-1]
        factor = vectors[:, keep] * np.sqrt(values[keep])
        self._size, self._rank, self._alternative = len(factor), factor.shape[1], alternative
        # A statistic is the radius times the cosine of its angle with the direction.
        directions, single = _directions(self._rank), np.zeros(_N_BINS)
        largest: Array = np.full((2, len(directions)), -1.0)
        for row in factor:
            cosines = np.outer([1, -1], directions @ row)
            largest = np.maximum(largest, cosines)
            single += _histogram(cosines) / len(factor)
        largest = largest.max(axis=0) if alternative == "two-sided" else largest
        occurs = single > 0
        self._cosines = ((np.arange(_N_BINS) + 0.5) * 2 / _N_BINS - 1)[occurs]
        self._shares = np.array([_histogram(largest), single])[:, occurs]

    def pvalue(self, statistic: float, df: float) -> float:
        """Compute the probability that any statistic is as extreme as this one."""
        t = {"two-sided": abs(statistic), "larger": statistic}.get(self._alternative, -statistic)
        squared = (t / self._cosines) ** 2
        beyond = f_pvalue(squared if np.isinf(df) else squared / self._rank, self._rank, df)
        exceeds = np.where(self._cosines > 0, beyond if t > 0 else 1, 0 if t > 0 else 1 - beyond)
        largest, single = self._shares @ exceeds
        exact = t_pvalue(np.array(t), df, "larger")
        return float(np.minimum(exact * largest / single, 1) if single else exact)

    def critical_value(self, alpha: float, df: float) -> float:
        """Compute the multiple of the standard error that gives simultaneous intervals."""
        if np.isnan(df):
            return np.nan
        tail, sign = tail_size(alpha, self._alternative), 1 - 2 * (self._alternative == "smaller")
        low, high = (float(critical_value(df, x)) for x in (tail, tail / self._size))
        return float(
            scipy.optimize.brentq(
                lambda t: self.pvalue(sign * t, df) - alpha, low - 0.01, high + 0.01, xtol=1e-9
            )
        )


def _histogram(cosines: Array) -> Array:
    """Return the share of the values in each of equal bins from -1 to 1."""
    bins = np.clip(((cosines.ravel() + 1) * _N_BINS / 2).astype(int), 0, _N_BINS - 1)
    return np.bincount(bins, minlength=_N_BINS) / cosines.size


@cache
def _directions(n_dimensions: int) -> Array:
    """Spread points evenly over the unit sphere."""
    points = scipy.stats.qmc.Sobol(n_dimensions, scramble=False).random(_N_POINTS)
    normal = scipy.special.ndtri(points + 0.5 / _N_POINTS)
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)
