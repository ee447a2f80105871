"""Constrained longitudinal data analysis: two randomised arms that share a baseline mean."""

from __future__ import annotations

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._mmrm.covariance import Covariance
from partoverlap._mmrm.estimation import maximize_likelihood
from partoverlap._mmrm.inference import estimate_coefficients
from partoverlap._mmrm.likelihood import Likelihood
from partoverlap._mmrm.patterns import Patterns
from partoverlap._samples.moments import Moments
from partoverlap._twosample.estimate import Estimate, Flag

# The visits of the pairs, of the units with a baseline only, and of those without one.
_OBSERVED = np.array([[True, True], [True, False], [False, True]])
_ROW_PATTERNS = np.repeat([0, 1, 2], [6, 4, 4])


def clda(first: Moments, second: Moments, *, effect: str = "interaction") -> Estimate:
    """Estimate the difference between the arms in Sample 1, with Sample 2 as the baseline."""
    with np.errstate(all="ignore"):
        patterns, difference, scale = _standardise(first, second)
    shape = np.shape(difference)
    sizes = [part.n for m in (first, second) for part in (m.sample1, m.sample2, m.paired1)]
    is_fitted = np.ravel(np.min(sizes, axis=0) > 1) & np.isfinite(patterns.values).all((1, 2, 3))
    values = np.full((3, is_fitted.size), np.nan)
    if is_fitted.any() and effect == "interaction":
        values[:, is_fitted] = _fit(patterns.take(np.flatnonzero(is_fitted)))
    estimate, std_error, df = values.reshape(3, *shape)
    return Estimate(difference + scale * estimate, scale * std_error, df).with_flags(
        Flag(
            np.bool_(effect != "interaction"),
            Severity.INVALID,
            "This method estimates only the interaction.",
            "For the other effects, use 'did_mmrm'.",
        ),
        Flag(
            np.isnan(std_error),
            Severity.UNDEFINED,
            "The covariance matrix is singular, or the fit did not converge: the values at one "
            "time are constant, or the pairs lie on a straight line.",
            "Use 'did_t'.",
        ),
    )


def _fit(patterns: Patterns) -> Array:
    """Return the treatment coefficient, its standard error and its df; NaN without a maximum."""
    covariance = Covariance("unstructured", 2)
    optimum = maximize_likelihood([patterns], covariance, reml=True)
    likelihood = Likelihood([patterns], covariance, optimum.theta, reml=True)
    coefficients = estimate_coefficients(likelihood, kenward_roger=True, information="observed")
    std_error, df = coefficients.std_errors(np.array([[0.0, 0.0, 1.0]]))
    tests = coefficients.estimates[:, 2], std_error[:, 0], df[:, 0]
    return np.where(optimum.is_converged, tests, np.nan)


def _standardise(first: Moments, second: Moments) -> tuple[Patterns, Array, Array]:
    """Build rows with the sums of squares and cross-products of the least squares residuals.

    Also return the least squares estimate, and the scale of the residuals.
    """
    arms = first, second
    unit = np.maximum(first.scale, second.scale)
    gap = (first.centre - second.centre) / unit
    gaps = [
        gap + (first.scale * a.mean - second.scale * b.mean) / unit
        for a, b in ((first.sample1, second.sample1), (first.sample2, second.sample2))
    ]
    share = first.sample2.n / (first.sample2.n + second.sample2.n)
    shifts = (1 - share) * gaps[1], -share * gaps[1]  # from the common baseline mean
    blocks = [
        _arm_rows(m, m.scale / unit, shift, is_treated)
        for m, shift, is_treated in zip(arms, shifts, (1.0, 0.0), strict=True)
    ]
    values = np.concatenate([rows for pair in zip(*blocks, strict=True) for rows in pair], axis=1)
    scale = np.sqrt((values[..., -1] ** 2).sum(axis=(1, 2)) / np.ravel(first.nobs + second.nobs))
    is_constant = scale <= np.ravel(first.tolerance + second.tolerance)
    values[..., -1] /= np.where(is_constant, np.nan, scale)[:, None, None]
    n_units = sum(np.column_stack([m.n_pairs, m.unpaired2.n, m.unpaired1.n]) for m in arms)
    patterns = Patterns(_OBSERVED, np.asarray(n_units), values, _ROW_PATTERNS)
    return patterns, unit * gaps[0], unit * scale.reshape(np.shape(gaps[0]))


def _arm_rows(m: Moments, scale: Array, shift: Array, is_treated: float) -> list[Array]:
    """Represent each pattern by its mean and by a triangular root of its sums of squares."""
    design = np.array([[1.0, 0.0, 0.0], [1.0, 1.0, is_treated]])
    blocks = []
    parts = (m.paired2, m.paired1), (m.unpaired2, None), (None, m.unpaired1)
    counts = m.n_pairs, m.unpaired2.n, m.unpaired1.n
    for observed, n, (baseline, later) in zip(_OBSERVED, counts, parts, strict=True):
        root_n = np.ravel(np.sqrt(n))
        rows = np.zeros((len(root_n), 1 + observed.sum(), 2, 4))
        rows[:, 0, :, :3] = root_n[:, None, None] * design * observed[:, None]
        if baseline:
            rows[:, 0, 0, 3] = root_n * (scale * (baseline.mean - m.sample2.mean) + shift)
            rows[:, 1, 0, 3] = scale * np.sqrt(baseline.ss)
        if later:
            rows[:, 0, 1, 3] = root_n * scale * (later.mean - m.sample1.mean)
            rows[:, -1, 1, 3] = scale * np.sqrt(later.ss)
        if baseline and later:
            rows[:, 1, 1, 3] = rows[:, 2, 1, 3] * m.corr
            rows[:, 2, 1, 3] *= np.sqrt(m.one_minus_corr * (1 + m.corr))
        blocks.append(rows)
    return blocks
