"""Solve generalised estimating equations, with the moment estimators of R's geepack."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from partoverlap._core.arrays import Array, ArrayOrFloat, safe_norm, triangular_factor
from partoverlap._gee.families import FAMILIES, Gaussian, Ordinal
from partoverlap._samples.repeated import RepeatedMeasures, Whitener

CORRELATIONS = "independence", "exchangeable", "ar1", "unstructured"
_MAX_ITERATIONS, _MAX_HALVINGS = 200, 20
_CONVERGED = 1e-10  # the largest change of a linear predictor
_NEAR = 0.01  # the same, for starting values
# Under separation, some linear predictors move by about 1 at every step.
_PATIENCE, _DIVERGING = 25, 0.05
_MAX_CONDITION = 1e12  # in a large study, the diverging rows lose all weight before that many steps


class SeparationError(Exception):
    """No finite estimate exists. The argument is the last change of each linear predictor."""


class CorrelationError(Exception):
    """The working correlation is not positive definite, or the search with it failed."""


class GEEFit(NamedTuple):
    """The estimates, and the whitened regression from which their covariance follows."""

    estimates: Array
    correlation: Array
    scale: float
    exog: Array  # whitened; an ordinal outcome has several lines for each row of data
    residuals: Array
    correction: Array | None  # the inverse observed information times the expected, if they differ


def fit_gee(
    data: RepeatedMeasures, family: str, corr: str, weights: Array, offset: ArrayOrFloat = 0.0
) -> GEEFit:
    """Fit the first outcome. An ordinal design starts with an intercept, which is dropped."""
    endog, unit, centre = data.endog[0], 1.0, np.zeros(data.exog.shape[1])
    inverse = np.linalg.inv(triangular_factor(data.exog)) * np.sqrt(len(endog))
    basis = data.exog @ inverse  # orthogonal columns remove the units and any offsets
    if family == "gaussian":
        centre = Gaussian(endog, basis).start()
        residuals = endog - basis @ centre
        unit = float(safe_norm(residuals) / np.sqrt(len(endog)))
        endog = residuals / unit
    if family == "ordinal":
        endog, basis = endog.astype(int), basis[:, 1:]
        # Centring the covariates moves every threshold by the same amount.
        shifts = np.tile(-inverse[0, 1:], (endog.max(), 1))
        inverse = np.block([[np.eye(len(shifts)), shifts], [0 * shifts.T, inverse[1:, 1:]]])
        centre = np.zeros(len(inverse))
    model = FAMILIES[family](endog, basis, offset)

    if corr == "independence":
        coefs, correlation = _fit_independent(model, weights, _CONVERGED), np.eye(data.n_visits)
        rows = model.standardised(coefs)
        scale = _scale(rows[:, -1], weights)
    else:
        start = _fit_independent(model, weights, _NEAR)
        coefs, correlation, scale, rows = _fit_correlated(model, start, data, corr, weights)
    correction = None
    if isinstance(model, Ordinal):
        expected = _normal_equations(rows, weights)[0]
        ratio = np.linalg.solve(model.observed_information(coefs, weights), expected)
        scale, correction = 1.0, inverse @ ratio @ np.linalg.inv(inverse)
    exog, estimates = rows[:, :-1] @ np.linalg.inv(inverse), inverse @ (centre + unit * coefs)
    return GEEFit(estimates, correlation, scale * unit * unit, exog / unit, rows[:, -1], correction)


def _fit_independent(model: Gaussian, weights: Array, tolerance: float) -> Array:
    """Maximise the likelihood of independent values by Fisher scoring, with step halving."""
    coefs = model.start()
    best = weights @ model.log_likelihood(coefs)
    for iteration in range(_MAX_ITERATIONS):
        information, score = _normal_equations(model.standardised(coefs), weights)
        step = np.linalg.lstsq(information, score, rcond=1e-15)[0]
        drift = model.predictors(step)
        change = np.abs(drift).max()
        if change < tolerance:
            return coefs + step
        is_stuck = iteration >= _PATIENCE or np.linalg.cond(information) > _MAX_CONDITION
        if is_stuck and change > _DIVERGING:
            break
        for _ in range(_MAX_HALVINGS):
            if (found := weights @ model.log_likelihood(coefs + step)) >= best - 1e-9 * abs(best):
                break
            step /= 2
        coefs, best = coefs + step, found
    if change > 1e-6:
        raise SeparationError(drift)
    return coefs


def _fit_correlated(
    model: Gaussian, coefs: Array, data: RepeatedMeasures, corr: str, weights: Array
) -> tuple[Array, Array, float, Array]:
    """Return the coefficients, the correlation, the scale and the whitened rows."""
    whiten, wide = Whitener(data.units, data.visits), data.wide(weights)
    pair_weights = wide.T @ wide
    for _ in range(_MAX_ITERATIONS):
        rows = model.standardised(coefs)
        scale, wide = _scale(rows[:, -1], weights), data.wide(weights * rows[:, -1])
        correlation = _working_correlation(corr, wide.T @ wide / scale, pair_weights)
        try:
            rows = whiten(rows, correlation)
            step = np.linalg.solve(*_normal_equations(rows, weights))
        except np.linalg.LinAlgError:
            break
        change = np.abs(model.predictors(step)).max()
        if change < _CONVERGED:
            return coefs + step, correlation, scale, rows
        if not change < 20:
            break
        coefs = coefs + step
    raise CorrelationError


def _working_correlation(corr: str, products: Array, weights: Array) -> Array:
    """Estimate the correlations from each pair of visits' weighted products and total weight."""
    lags = np.abs(np.subtract.outer(*[np.arange(len(weights))] * 2))
    by_lag, weight_by_lag = (np.bincount(lags.ravel(), x.ravel()) for x in (products, weights))
    if not weight_by_lag[1:].any():
        return np.eye(len(lags))
    if corr == "exchangeable":
        return np.where(lags, by_lag[1:].sum() / weight_by_lag[1:].sum(), 1.0)
    if corr == "unstructured":  # a pair that no unit has is never used
        return np.where(lags, products / np.where(weights > 0, weights, np.nan), 1.0)
    # The weighted sum of (product - a**lag)**2 is a polynomial in a, but for a constant.
    squares = Polynomial(np.kron(weight_by_lag, [1, 0])) - 2 * Polynomial(by_lag)
    roots = np.clip(squares.deriv().roots().real, -1, 1)
    # If all lags are even, the sign makes no difference, and the positive root is taken.
    best = np.argmin(squares(roots) / weights.sum() - 1e-12 * roots)
    return roots[best] ** lags


def _normal_equations(rows: Array, weights: Array) -> tuple[Array, Array]:
    """Return X'WX and X'We, given the rows of X with the residuals e as their last column."""
    products = (rows.T if np.all(weights == 1) else _repeat(weights, rows) * rows.T) @ rows
    return products[:-1, :-1], products[:-1, -1]


def _scale(residuals: Array, weights: Array) -> float:
    return float(_repeat(weights, residuals) @ residuals**2 / weights.sum())


def _repeat(weights: Array, rows: Array) -> Array:
    return np.repeat(weights, len(rows) // len(weights))
