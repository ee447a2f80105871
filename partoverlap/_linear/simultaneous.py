"""The largest of several correlated t statistics, for Dunnett's and Tukey's adjustments.

A multivariate t variable is a random direction times a radius whose square has an F distribution.
The radius is integrated exactly, and the direction over a fixed set of points, so that results
are repeatable and small p-values keep their relative accuracy.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value, f_pvalue, tail_size

SIMULTANEOUS = {"dunnett": "Dunnett", "tukey": "Tukey"}
_N_POINTS, _N_BINS = 2**15, 2**10


class MaximumT:
    """The distribution of the most extreme of t statistics with a given covariance matrix."""

    def __init__(self, covariance: Array, alternative: str) -> None:
        sd = np.sqrt(np.diag(covariance := covariance if len(covariance) else np.eye(1)))
        values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])
        keep = values > 1e-10 * values[-1]
        factor = vectors[:, keep] * np.sqrt(values[keep])
        self._size, self._rank, self._alternative = len(factor), factor.shape[1], alternative
        reach: Array = np.full((2, len(_directions(self._rank))), -np.inf)
        for row in factor:
            projection = _directions(self._rank) @ row
            reach = np.maximum(reach, [projection, -projection])
        reach = reach.max(axis=0) if alternative == "two-sided" else reach.ravel()
        # Similar directions are pooled, more finely where they decide the small p-values.
        reach = np.sort(reach)[::-1]
        starts = np.unique(
            (np.linspace(0, 1, _N_BINS, endpoint=False) ** 2 * len(reach)).astype(int)
        )
        sizes = np.diff(starts, append=len(reach))
        self._reach, self._shares = np.add.reduceat(reach, starts) / sizes, sizes / len(reach)

    def pvalue(self, statistic: float, df: float) -> float:
        """Compute the probability that any statistic is as extreme as this one."""
        t = {"two-sided": abs(statistic), "larger": statistic}.get(self._alternative, -statistic)
        with np.errstate(all="ignore"):
            squared = (t / self._reach) ** 2
        beyond = f_pvalue(squared if np.isinf(df) else squared / self._rank, self._rank, df)
        beyond = np.where((self._reach > 0) == (t > 0), beyond, 0.0)
        pvalue = self._shares @ (beyond if t > 0 else 1 - beyond)
        if t == 0:
            pvalue = self._shares @ (self._reach > 0)
        single = scipy.special.stdtr(df, -t) / tail_size(1, self._alternative)
        return float(np.clip(pvalue, single, min(self._size * single, 1)))

    def critical_value(self, alpha: float, df: float) -> float:
        """Compute the multiple of the standard error that gives simultaneous intervals."""
        if np.isnan(df):
            return np.nan
        tail, sign = tail_size(alpha, self._alternative), 1 - 2 * (self._alternative == "smaller")
        low, high = (float(critical_value(df, x)) for x in (tail, tail / self._size))
        return float(
            scipy.optimize.brentq(
                lambda t: self.pvalue(sign * t, df) - alpha, low - 1e-3, high + 1e-3, xtol=1e-9
            )
        )


@cache
def _directions(n_dimensions: int) -> Array:
    """Spread points evenly over the unit sphere."""
    points = scipy.stats.qmc.Sobol(n_dimensions, scramble=False).random(_N_POINTS)
    normal = scipy.special.ndtri(points + 0.5 / _N_POINTS)
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)
