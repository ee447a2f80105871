"""The random-intercept model, fitted by REML on the moments, with Satterthwaite's df.

Every value has one variance, and the two values of a pair have a correlation ``rho >= 0``.
The variance has a closed form for each ``rho``, which leaves a search in one dimension.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments, divide
from partoverlap._twosample.estimate import Estimate, Flag, make_estimate
from partoverlap._twosample.methods.means import few_pairs_flags
from partoverlap._twosample.methods.optimize import minimise

_GRID_POINTS = 24


def reml(m: Moments) -> Estimate:
    """Estimate the difference by generalised least squares at the REML variances."""
    profile = _profile(m)
    is_exact = (m.n_pairs > 1) & m.has_constant_differences
    t = _optimum(m, profile)
    one_minus_rho = np.exp(-t)
    estimate, unit_variance, unit_variance_slope = _gls(m, one_minus_rho)
    ss, ss_slope, curvature = profile.derivatives(one_minus_rho)
    # Delta method on the log variance, with the observed information.
    uncertainty = (ss_slope / ss + unit_variance_slope) ** 2 / curvature
    df = np.where(t == 0, profile.df, 1 / (1 / profile.df + uncertainty))
    variance = np.where(is_exact, 0.0, ss / profile.df * unit_variance)

    is_constant = m.is_negligible(m.sample1.ss + m.sample2.ss, m.nobs)
    return make_estimate(m, estimate, variance, df).with_flags(
        Flag(
            is_exact & (m.n_unpaired > 0) & ~is_constant,
            Severity.UNDEFINED,
            "Every pair has the same difference, so the mixed model's residual variance is "
            "zero and REML has no optimum.",
            "Use 'tnew2'.",
        ),
        *few_pairs_flags(m),
        Flag(
            (m.n_pairs > 1) & ~is_exact & (t == 0),
            Severity.NOTE,
            "The variance between units is estimated as zero, on the boundary, so the result "
            "is Student's test on all values.",
        ),
    )


def variance_ratio(m: Moments) -> Array:
    """Compute the REML ratio of the between-unit to the within-unit variance."""
    with np.errstate(all="ignore"):
        return np.expm1(_optimum(m, _profile(m)))


def mean_contrasts(m: Moments) -> tuple[Array, Array, Array]:
    """Compute the terms that the four group means contribute to the restricted likelihood.

    These are each sample's unpaired minus paired mean, scaled to the variance of one value,
    and the ratio of the correlation of these two contrasts to that of the pairs.
    """
    share1, share2 = m.unpaired1.n / m.sample1.n, m.unpaired2.n / m.sample2.n
    return (
        np.sqrt(share1 * m.n_pairs) * (m.unpaired1.mean - m.paired1.mean),
        np.sqrt(share2 * m.n_pairs) * (m.unpaired2.mean - m.paired2.mean),
        np.sqrt(share1 * share2),
    )


@dataclass(frozen=True)
class _Profile:
    """The profiled deviance in ``t = -log(1 - rho)``.

    The residuals fall into independent blocks, along the last axis of `loading`, `block_df`
    and `block_ss`. A block's variance is the common one times ``1 + loading * rho``.
    """

    loading: Array
    block_df: Array
    block_ss: Array
    df: Array

    def _variances(self, one_minus_rho: Array) -> Array:
        return (1 + self.loading) - self.loading * one_minus_rho[..., None]

    def deviance(self, t: Array) -> Array:
        variances = self._variances(np.exp(-t))
        ss = (self.block_ss / variances).sum(axis=-1)
        return (self.block_df * np.log(variances)).sum(axis=-1) + self.df * np.log(ss)

    def slope(self, t: Array) -> Array:
        one_minus_rho = np.exp(-t)
        variances = self._variances(one_minus_rho)
        rate, scaled = self.loading / variances, self.block_ss / variances
        ss_slope = np.einsum("...i,...i->...", scaled, rate) / np.einsum("...i->...", scaled)
        log_det_slope = np.einsum("...i,...i->...", self.block_df, rate)
        return one_minus_rho * (log_det_slope - self.df * ss_slope)

    def derivatives(self, one_minus_rho: Array) -> tuple[Array, Array, Array]:
        """Compute the weighted SS, its derivative and the second derivative of the deviance."""
        variances = self._variances(one_minus_rho)
        rate, scaled = self.loading / variances, self.block_ss / variances
        ss, slope, second = ((scaled * rate**power).sum(axis=-1) for power in range(3))
        curvature = self.df * (2 * second / ss - (slope / ss) ** 2)
        return ss, -slope, curvature - (self.block_df * rate**2).sum(axis=-1)


def _profile(m: Moments) -> _Profile:
    e1, e2, shrinkage = mean_contrasts(m)
    ss_sums = np.maximum(m.paired1.ss + m.paired2.ss + 2 * m.cross, 0)
    blocks = [
        (-1.0, m.paired1.df, m.ss_diff / 2),
        (1.0, m.paired1.df, ss_sums / 2),
        (-shrinkage, 1.0, (e1 - e2) ** 2 / 2),
        (shrinkage, 1.0, (e1 + e2) ** 2 / 2),
        (0.0, 0.0, m.unpaired1.ss + m.unpaired2.ss),  # its df do not matter at a loading of 0
    ]
    loading, df, ss = (
        np.stack(np.broadcast_arrays(*column), axis=-1) for column in zip(*blocks, strict=True)
    )
    return _Profile(loading, df, ss, m.nobs - 2)


def _optimum(m: Moments, profile: _Profile) -> Array:
    """Return the t that minimises the deviance, or 0 if the differences are constant."""
    is_searched = ~m.has_constant_differences
    # The differences' share of the total sum of squares bounds 1 - rho from below.
    share = np.where(is_searched, m.ss_diff / (m.sample1.ss + m.sample2.ss), 1.0)
    grid = np.multiply.outer(np.linspace(0, 1, _GRID_POINTS), -np.log(share / 100))
    return np.where(is_searched, minimise(profile.deviance, profile.slope, grid), 0.0)


def _gls(m: Moments, one_minus_rho: Array) -> tuple[Array, Array, Array]:
    """Compute the GLS estimate, its unscaled variance, and d log(variance) / d rho."""
    a, b, x, y = m.unpaired1, m.unpaired2, m.paired1, m.paired2
    # The parameters are the level, halfway between the two means, and the difference.
    pairs_level, pairs_difference = (
        2 * m.n_pairs / (2 - one_minus_rho),
        m.n_pairs / (2 * one_minus_rho),
    )
    level, mixed = pairs_level + m.n_unpaired, (a.n - b.n) / 2
    information = pairs_difference + m.n_unpaired / 4 - mixed**2 / level
    level_score = pairs_level * (x.mean + y.mean) / 2 + a.n * a.mean + b.n * b.mean
    score = pairs_difference * (x.mean - y.mean) + (a.n * a.mean - b.n * b.mean) / 2
    slope = pairs_difference / one_minus_rho
    slope = slope - (mixed / level) ** 2 * pairs_level / (2 - one_minus_rho)
    estimate = divide(score - mixed / level * level_score, information)
    return estimate, 1 / information, -slope / information
