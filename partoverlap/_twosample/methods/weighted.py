"""Tests of means that are weighted combinations of the paired and the unpaired values."""

from __future__ import annotations

import numpy as np
import scipy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments, Subsample, divide
from partoverlap._twosample.estimate import (
    Estimate,
    Flag,
    make_estimate,
    satterthwaite,
    wald_statistic,
    zero_std_error_flag,
)
from partoverlap._twosample.methods.means import (
    correlation_flags,
    paired_t,
    paired_variance,
    welch,
    welch_terms,
)


def lin_stivers(m: Moments) -> Estimate:
    """Test with weights from the two regression slopes of the pairs."""
    x, y, n = m.paired1, m.paired2, m.n_pairs
    cross = m.cross * m.has_corr
    estimate, f, g, _ = _weighted(m, divide(cross, x.ss), divide(cross, y.ss))
    variance = (
        _paired_mean_variance(m, f, g)
        + divide((1 - f) ** 2, m.unpaired1.n) * x.var
        + divide((1 - g) ** 2, m.unpaired2.n) * y.var
    )
    constant = Flag(
        ~m.has_corr & (m.n_unpaired > 0),
        Severity.UNDEFINED,
        "One side of the pairs is constant, and this test takes both variances from the "
        "pairs alone.",
        "Use 'tnew2'.",
    )
    return make_estimate(m, estimate, variance, n).with_flags(constant, *correlation_flags(m))


def ekbohm(m: Moments) -> Estimate:
    """Test with weights from the correlation of the pairs, assuming equal variances."""
    a, b, x, y, r = m.unpaired1, m.unpaired2, m.paired1, m.paired2, m.corr
    estimate, _, _, determinant = _weighted(m, r, r)
    pooled = (x.ss + y.ss + (1 + r**2) * (a.ss + b.ss)) / (2 * x.df + (1 + r**2) * (a.df + b.df))
    variance = pooled * m.one_minus_corr * (2 * m.n_pairs + m.n_unpaired * (1 + r)) / determinant
    return make_estimate(m, estimate, variance, m.n_pairs).with_flags(*correlation_flags(m))


def weighted_t(m: Moments) -> Estimate:
    """Test Ekbohm's estimate with separate variances, allowing for the estimated correlation."""
    a, b, n, r = m.unpaired1, m.unpaired2, m.n_pairs, m.corr
    var1, var2 = m.sample1.var, m.sample2.var
    estimate, f, g, determinant = _weighted(m, r, r)
    terms = (
        (_paired_mean_variance(m, f, g), m.paired1.df),
        (divide((1 - f) ** 2, a.n) * var1 * (a.n > 0), m.sample1.df),
        (divide((1 - g) ** 2, b.n) * var2 * (b.n > 0), m.sample2.df),
    )
    # The derivatives of the weights in Fisher's z, whose variance is about 1 / (n - 1).
    scale = m.one_minus_corr * (1 + r) / determinant
    slope1 = scale * a.n * (n + 2 * b.n * r * f) * np.sqrt(var1)
    slope2 = scale * b.n * (n + 2 * a.n * r * g) * np.sqrt(var2)
    extra = (
        (slope1**2 + slope2**2 - 2 * r * slope1 * slope2) / n
        + divide(slope1**2, a.n)
        + divide(slope2**2, b.n)
    )
    variance = sum(term for term, _ in terms) + 2 * extra / (n - 1)
    result = make_estimate(m, estimate, variance, satterthwaite(*terms))
    return result.with_flags(*correlation_flags(m))


def bhoj(m: Moments) -> Estimate:
    """Combine the paired t with an independent t that involves the unpaired values."""
    a, b, x, y, n, r = m.unpaired1, m.unpaired2, m.paired1, m.paired2, m.n_pairs, m.corr
    s = 0.5 + divide(m.cross, x.ss + y.ss)
    w = a.n * (n + (1 + r) * b.n) / (n * m.n_unpaired + 2 * (1 + r) * a.n * b.n)
    df = n + m.n_unpaired - 3
    pooled = (4 * s * (a.ss + b.ss) + x.ss + y.ss + 2 * m.cross) / df
    size = w**2 / (s * a.n) + (1 - w) ** 2 / (s * b.n) + (1 - 2 * w) ** 2 / n
    total = x.mean + y.mean
    contrast = w * (2 * a.mean - total) + (1 - w) * (total - 2 * b.mean)
    paired, unpaired = paired_t(m), make_estimate(m, contrast, pooled * size, df)
    spread = 2 * n * (b.n * w**2 + a.n * (1 - w) ** 2) + a.n * b.n * (1 - 2 * w) ** 2 * (1 + r)
    weight = 1 / (1 + np.sqrt(a.n * b.n * m.one_minus_corr / spread))
    z = weight * _cube_root_score(paired) + (1 - weight) * _cube_root_score(unpaired)
    is_zero = np.equal(paired.std_error * unpaired.std_error, 0)
    return Estimate(z, np.hypot(weight, 1 - weight)).with_flags(
        zero_std_error_flag(is_zero), *correlation_flags(m)
    )


def kim(m: Moments) -> Estimate:
    """Test with weights from the number of pairs and the harmonic mean of the unpaired counts."""
    unpaired = m.select(Subsample.UNPAIRED)
    harmonic = 2 * m.unpaired1.n * m.unpaired2.n / m.n_unpaired
    w = m.n_pairs / (m.n_pairs + harmonic)
    estimate = w * (m.paired1.mean - m.paired2.mean) + (1 - w) * unpaired.difference
    variance = w**2 * paired_variance(m) + (1 - w) ** 2 * welch_terms(unpaired)[0]
    return make_estimate(m, estimate, variance)


def kuan_huang(m: Moments) -> Estimate:
    """Combine the normal scores of the paired and the Welch test."""
    paired, unpaired = paired_t(m), welch(m.select(Subsample.UNPAIRED))
    z = _combined(m, _normal_score(paired), _normal_score(unpaired))
    is_zero = np.equal(paired.std_error * unpaired.std_error, 0)
    return Estimate(z, 1.0).with_flags(zero_std_error_flag(is_zero))


def amro_pauly(m: Moments) -> Estimate:
    """Combine the paired and the Welch statistic, for use in a permutation test."""
    paired, unpaired = paired_t(m), welch(m.select(Subsample.UNPAIRED))
    return Estimate(_combined(m, wald_statistic(paired), wald_statistic(unpaired)), 1.0)


def _weighted(m: Moments, slope1: Array, slope2: Array) -> tuple[Array, Array, Array, Array]:
    """Return the estimate, each sample's weight on its paired mean, and their denominator."""
    a, b, n1, n2 = m.unpaired1, m.unpaired2, m.sample1.n, m.sample2.n
    determinant = n1 * n2 - a.n * b.n * m.corr**2
    f = m.n_pairs * (n2 + a.n * slope1) / determinant
    g = m.n_pairs * (n1 + b.n * slope2) / determinant
    estimate = f * m.paired1.mean + (1 - f) * a.mean - g * m.paired2.mean - (1 - g) * b.mean
    return estimate, f, g, determinant


def _paired_mean_variance(m: Moments, f: Array, g: Array) -> Array:
    """Compute the variance of the mean of ``f x - g y`` over the pairs."""
    sd1, sd2 = f * np.sqrt(m.paired1.var), g * np.sqrt(m.paired2.var)
    return ((sd1 - sd2) ** 2 + 2 * m.one_minus_corr * sd1 * sd2) / m.n_pairs


def _combined(m: Moments, paired: Array, unpaired: Array) -> Array:
    share = 2 * m.n_pairs / m.nobs
    return np.sqrt(share) * paired + np.sqrt(1 - share) * unpaired


def _normal_score(result: Estimate) -> Array:
    t = wald_statistic(result)
    tail = scipy.special.stdtr(result.df, -np.abs(t))
    # Where the tail underflows the df are large, and this approximation is close.
    approximate = np.sqrt((result.df - 0.5) * np.log1p(t**2 / result.df))
    return np.sign(t) * np.where(tail > 1e-300, -scipy.special.ndtri(tail), approximate)


def _cube_root_score(result: Estimate) -> Array:
    """Convert t to an F with equal df, and that to a normal score by Paulson's approximation."""
    t, variance = wald_statistic(result), 2 / (9 * result.df)
    root = np.exp(-2 / 3 * np.arcsinh(np.abs(t) / np.sqrt(result.df)))
    return np.sign(t) * (1 - variance) * (1 - root) / np.sqrt(variance * (1 + root**2))
