"""The mixed model with an unstructured covariance: REML on the moments, and Kenward-Roger.

Both variances have a closed form for each correlation, which leaves a search in one
dimension, on Fisher's z.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._samples.moments import Moments
from partoverlap._twosample.estimate import Estimate, Flag, make_estimate
from partoverlap._twosample.methods.means import correlation_flags, paired_variance, welch_terms
from partoverlap._twosample.methods.optimize import minimise
from partoverlap._twosample.methods.reml import mean_contrasts

# Past this z, a correlation within 1e-8 of 1 or -1, float64 no longer gives six digits.
_LARGEST_Z = 9.5
_GRID = np.linspace(-_LARGEST_Z, _LARGEST_Z, 39)
_FEW_PAIRS = 10
# A basis of the symmetric 2 x 2 matrices: the derivatives of the whitened covariance.
_BASIS = np.array([[[1.0, 0.0], [0.0, 0.0]], [[0.0, 1.0], [1.0, 0.0]], [[0.0, 0.0], [0.0, 1.0]]])


def mmrm(m: Moments, *, joint: bool = False) -> Estimate:
    """Estimate the difference with two free variances and a free correlation.

    With `joint`, the standard error is from the observed information of the means and the
    covariance together, and so holds when dropout depends on the other value.
    """
    grid = _GRID.reshape(-1, *[1] * np.ndim(m.cross))
    z = minimise(partial(_deviance, m), partial(_slope, m), grid)
    is_singular = np.where(
        m.has_corr,
        (np.abs(m.corr) >= np.tanh(_LARGEST_Z)) | (np.abs(z) >= _LARGEST_Z),
        m.is_negligible(m.sample1.ss, m.sample1.n) | m.is_negligible(m.sample2.ss, m.sample2.n),
    )
    is_fitted = m.has_corr & ~is_singular & ~np.isnan(z)
    *fitted, inflation = _kenward_roger(m, np.where(is_fitted, z, 0.0), is_fitted, joint)
    # Complete pairs need no search, however strong their correlation.
    is_paired = (m.n_unpaired == 0) & m.has_corr & (m.one_minus_corr * (1 + m.corr) > 0)
    paired = m.difference, paired_variance(m), m.paired1.df
    # With no covariance to estimate, the model reduces to Welch's test.
    estimate, variance, df = (
        np.where(is_paired, exact, np.where(m.has_corr, full, simple))
        for exact, full, simple in zip(paired, fitted, (m.difference, *welch_terms(m)), strict=True)
    )
    result = make_estimate(m, estimate, variance, df)
    if joint:
        result = replace(result, inflation=np.where(is_fitted, inflation, 1.0))
    return result.with_flags(
        Flag(
            is_singular & ~is_paired,
            Severity.UNDEFINED,
            "The covariance matrix is singular: the pairs lie on or very near a straight line, as "
            "two always do, or a sample is constant.",
            "Use a test without one, such as 'tnew2'.",
        ),
        Flag(
            m.has_corr & np.isnan(z) & ~is_paired,
            Severity.UNDEFINED,
            "The REML fit did not converge.",
            "Use a closed-form test, such as 'tnew2'.",
        ),
        *correlation_flags(m),
        Flag(
            (m.n_pairs > 0) & (m.n_pairs < _FEW_PAIRS),
            Severity.NOTE,
            "With fewer than ten pairs, the unstructured mixed model can reject too often.",
        ),
    )


def _precisions(m: Moments, z: Array) -> tuple[Array, Array, Array]:
    """Compute the REML ``1/var1``, ``1/var2`` and ``1/(sd1 sd2)`` for a given correlation."""
    e1, e2, shrinkage = mean_contrasts(m)
    rho, pair_weight = np.tanh(z), np.cosh(z) ** 2
    mean_weight = 1 / (1 - (shrinkage * rho) ** 2)
    a = pair_weight * m.paired1.ss + mean_weight * e1**2 + m.unpaired1.ss
    b = pair_weight * m.paired2.ss + mean_weight * e2**2 + m.unpaired2.ss
    c = rho * (pair_weight * m.cross + mean_weight * (shrinkage * e1 * e2))
    df1, df2 = m.sample1.df, m.sample2.df
    determinant, linear = a * b - c**2, c * (df1 + df2)
    # The positive root of a quadratic, in the form that avoids cancellation.
    root = np.abs(linear) + np.sqrt(linear**2 + 4 * determinant * (df1 * df2))
    product = np.where(linear > 0, root / (2 * determinant), 2 * df1 * df2 / root)
    return (df1 + c * product) / a, (df2 + c * product) / b, product


def _deviance(m: Moments, z: Array) -> Array:
    precision1, precision2, _ = _precisions(m, z)
    return (
        np.log1p(-((mean_contrasts(m)[2] * np.tanh(z)) ** 2))
        - 2 * m.paired1.df * np.log(np.cosh(z))
        - m.sample1.df * np.log(precision1)
        - m.sample2.df * np.log(precision2)
    )


def _slope(m: Moments, z: Array) -> Array:
    """Differentiate the profiled deviance in z; the terms in the variances vanish."""
    precision1, precision2, product = _precisions(m, z)
    e1, e2, shrinkage = mean_contrasts(m)
    rho, det = np.tanh(z), 1 / np.cosh(z) ** 2

    def block(r: Array, det: Array, df: Any, ss1: Array, ss2: Array, cross: Array) -> Array:
        squares = r * (ss1 * precision1 + ss2 * precision2) - (1 + r**2) * cross * product
        return 2 * (squares / det - df * r) / det

    pairs = block(rho, det, m.paired1.df, m.paired1.ss, m.paired2.ss, m.cross)
    means = block(shrinkage * rho, 1 - (shrinkage * rho) ** 2, 1.0, e1**2, e2**2, e1 * e2)
    return det * (pairs + shrinkage * means)


def _kenward_roger(m: Moments, z: Array, is_fitted: Array, joint: bool) -> tuple[Array, ...]:
    """Compute the estimate, its adjusted variance, its df, and the ratio of the adjustment.

    The pairs are first whitened, so that their covariance is the identity. This leaves the
    result unchanged and keeps every matrix well conditioned at any correlation.
    """
    sd1, sd2 = (1 / np.sqrt(precision) for precision in _precisions(m, z)[:2])
    plus, minus = 1 / np.sqrt(1 + np.exp(-2 * z)), 1 / np.sqrt(1 + np.exp(2 * z))
    # One row for each sample: how an unpaired value loads on the whitened means.
    rows = _stack(_stack(plus, minus), _stack(plus, -minus), axis=-2)
    n_unpaired = _stack(m.unpaired1.n, m.unpaired2.n)
    n_pairs = np.asarray(m.n_pairs)[..., None, None]
    outer = np.einsum("...s,...sa,...sb->...sab", n_unpaired, rows, rows)
    g = np.einsum("...sa,iab,...sb->...si", rows, _BASIS, rows)
    products = _BASIS[:, None] @ _BASIS

    phi = _inverse(n_pairs * np.eye(2) + outer.sum(axis=-3), is_fitted)
    p = n_pairs[..., None] * _BASIS + np.einsum("...si,...sab->...iab", g, outer)
    phi_p = phi[..., None, :, :] @ p

    def trace_q(matrix: Array) -> Array:
        """Compute ``trace(matrix Q_ij)`` for every i and j."""
        weight = np.einsum("...sab,...ab->...s", outer, matrix)
        unpaired = np.einsum("...s,...si,...sj->...ij", weight, g, g)
        return n_pairs * np.einsum("ijab,...ab->...ij", products, matrix) + unpaired

    information = (
        n_pairs * np.einsum("ijaa->ij", products)
        + np.einsum("...s,...si,...sj->...ij", n_unpaired, g, g)
        - 2 * trace_q(phi)
        + np.einsum("...iab,...jba->...ij", phi_p, phi_p)
    ) / 2
    gaps = _stack(
        (m.unpaired1.mean - m.paired1.mean) / sd1, (m.unpaired2.mean - m.paired2.mean) / sd2
    )
    if joint:
        shift = np.einsum("...ab,...s,...sb->...a", phi, n_unpaired * gaps, rows)
        residuals = gaps - np.einsum("...sa,...a->...s", rows, shift)
        whiten = _stack(_stack(1 / plus, 1 / minus) / 2, _stack(1 / plus, -1 / minus) / 2)
        whiten = whiten / _stack(sd1, sd2)[..., None, :]
        pairs = _stack(_stack(m.paired1.ss, m.cross), _stack(m.cross, m.paired2.ss))
        pairs = whiten @ pairs @ whiten.swapaxes(-1, -2)
        pairs += n_pairs * shift[..., None] * shift[..., None, :]
        unpaired = _stack(m.unpaired1.ss / sd1**2, m.unpaired2.ss / sd2**2)
        # The observed information between each covariance parameter and the means.
        mixed = np.einsum("...s,...si,...sa->...ia", n_unpaired * residuals, g, rows)
        mixed -= n_pairs * np.einsum("iab,...b->...ia", _BASIS, shift)
        information = (
            np.einsum("ijab,...ab->...ij", products, pairs)
            + np.einsum("...s,...si,...sj->...ij", unpaired + n_unpaired * residuals**2, g, g)
            - mixed @ phi @ mixed.swapaxes(-1, -2)
            - information
        )
    w = _inverse(information, is_fitted)

    contrast = _stack(plus * (sd1 - sd2), minus * (sd1 + sd2))
    u = np.einsum("...ab,...b->...a", phi, contrast)
    pu = np.einsum("...iab,...b->...ia", p, u)
    bias = trace_q(u[..., :, None] * u[..., None, :]) - pu @ phi @ np.swapaxes(pu, -1, -2)
    gradient = np.einsum("...ia,...a->...i", pu, u)
    variance = (u * contrast).sum(axis=-1)
    df = 2 * variance**2 / np.einsum("...i,...ij,...j->...", gradient, w, gradient)

    # The estimate is the paired difference plus a correction from the unpaired means.
    correction = np.einsum("...s,...sa,...a->...", n_unpaired * gaps, rows, u)
    # Half of the adjustment is the mean of D W D' under unrelated dropout; `joint` observes it.
    second_half = bias
    if joint:
        d = np.einsum("...ia,...a->...i", mixed, u)
        second_half = d[..., None] * d[..., None, :]
    adjusted = variance + (w * (bias + second_half)).sum(axis=(-2, -1))
    return m.paired1.mean - m.paired2.mean + correction, adjusted, df, adjusted / variance


def _stack(first: Array, second: Array, axis: int = -1) -> Array:
    return np.stack(np.broadcast_arrays(first, second), axis=axis)


def _inverse(matrices: Array, is_fitted: Array) -> Array:
    """Invert a batch of matrices, skipping unfitted studies, which may be singular."""
    identity = np.eye(matrices.shape[-1])
    return np.linalg.inv(np.where(np.asarray(is_fitted)[..., None, None], matrices, identity))
