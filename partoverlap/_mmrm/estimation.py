"""Maximise the likelihood by Fisher scoring and Newton's method, for a batch of studies.

The outcome must be scaled to a residual variance near 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._mmrm.covariance import Covariance
from partoverlap._mmrm.likelihood import Derivatives, Likelihood
from partoverlap._mmrm.patterns import Patterns

_MAX_ITERATIONS, _MAX_HALVINGS = 100, 25
# Limits on the Newton decrement: the squared distance to the optimum, in standard errors.
_CONVERGED, _ACCEPTABLE, _USE_NEWTON = 1e-16, 1e-9, 1.0
# The covariance is taken as singular below these, and a search stops well below them.
_MIN_EIGENVALUE, _MIN_LOG_SD = 1e-8, -16.0
# With fewer units than this for a correlation, the likelihood can have several local maxima.
_FEW_UNITS = 15
_MIN_INFORMATION = 1e-10  # as a share of what the values would have if the means were known


class Optimum(NamedTuple):
    """The covariance parameters that a search reached, and how it ended."""

    theta: Array
    deviance: Array
    is_converged: Array
    is_singular: Array


def maximize_likelihood(groups: Sequence[Patterns], covariance: Covariance, reml: bool) -> Optimum:
    """Maximize the likelihood, using several starting points for small or difficult studies."""
    start = np.concatenate([_moment_estimates(group, covariance) for group in groups], axis=1)
    best = search(groups, covariance, start, reml)
    support = [units_per_correlation(group, covariance) for group in groups]
    is_small = (np.concatenate(support, axis=1) < _FEW_UNITS).any(axis=1)
    retried = np.flatnonzero(is_small | ~best.is_converged)
    n_visits = covariance.visits.shape[1]
    if not len(retried) or n_visits == 1:
        return best
    is_correlation = np.tile(np.arange(covariance.n_params) >= len(covariance.visits), len(groups))
    studies = [group.take(retried) for group in groups]
    for rho in (0.9, -0.9 / (n_visits - 1)):
        restart = np.where(is_correlation, covariance.correlation.start(np.array(rho)), start)
        other = search(studies, covariance, restart[retried], reml)
        # An interior maximum is preferred, since the likelihood can be unbounded at the boundary.
        is_better = np.where(
            other.is_converged == best.is_converged[retried],
            other.deviance < best.deviance[retried] - 1e-7,
            other.is_converged,
        )
        for kept, found in zip(best, other, strict=True):
            kept[retried[is_better]] = found[is_better]
    return best


def is_identified(groups: Sequence[Patterns], covariance: Covariance) -> Array:
    """Check that the residuals have information on every combination of the parameters.

    That does not depend on the outcome, so any typical value of the parameters serves.
    """
    theta = np.zeros((len(groups[0].values), covariance.n_params))
    theta[:, len(covariance.visits) :] = covariance.correlation.start(np.array(0.5))
    likelihood = Likelihood(groups, covariance, np.tile(theta, len(groups)), reml=True)
    # The size of the information if the coefficients were known.
    squares = covariance.jacobian(theta[:1])[0] ** 2
    known = [np.tensordot(group.pair_counts, squares, ([1, 2], [1, 2])) for group in groups]
    scale = np.sqrt(np.maximum(np.concatenate(known, axis=1), 1e-200))
    left = likelihood.derivatives().expected_information / scale[:, :, None] / scale[:, None]
    return np.asarray(np.linalg.eigvalsh(left)[:, 0] > _MIN_INFORMATION)


def units_per_correlation(group: Patterns, covariance: Covariance) -> Array:
    """Count the units that inform each correlation parameter."""
    observed = group.observed.astype(float)
    informs = [(observed @ pairs * observed).any(axis=1) for pairs in covariance.correlation.pairs]
    return group.n_units @ np.reshape(informs, (-1, len(observed))).T


def invert_information(information: Array) -> tuple[Array, Array]:
    """Invert information matrices, and report which are positive definite."""
    scale = np.sqrt(np.abs(np.diagonal(information, axis1=1, axis2=2)))
    scale = np.where(scale > 0, scale, 1.0)
    scale = scale[:, :, None] * scale[:, None, :]
    values, vectors = np.linalg.eigh(information / scale)
    inverse = vectors / np.maximum(values, 1e-12)[:, None] @ vectors.swapaxes(1, 2)
    return inverse / scale, values[:, 0] > 1e-12


def _moment_estimates(group: Patterns, covariance: Covariance) -> Array:
    """Estimate the parameters from the outcome, which should be least squares residuals."""
    residuals = group.values[..., -1]
    products = residuals.swapaxes(1, 2) @ residuals
    counts = group.pair_counts
    squares, n = (
        np.diagonal(x, axis1=1, axis2=2) @ covariance.visits.T for x in (products, counts)
    )
    sd = np.sqrt(np.maximum(squares / np.maximum(n, 1), 1e-8))
    by_visit = sd @ covariance.visits
    standardised = products / (by_visit[:, :, None] * by_visit[:, None, :])
    pairs, axes = covariance.correlation.pairs, ([1, 2], [1, 2])
    rho = np.tensordot(standardised, pairs, axes) / np.maximum(np.tensordot(counts, pairs, axes), 1)
    # At rho = 0, an autoregressive model without adjacent visits has no information.
    rho = covariance.correlation.start(np.where(np.abs(rho) < 0.01, 0.01, rho))
    theta = np.concatenate([np.log(sd), rho], axis=1)
    while (is_invalid := _smallest_eigenvalue(covariance, theta) <= 0.01).any():
        theta[is_invalid, sd.shape[1] :] *= 0.9
    return theta


def search(groups: Sequence[Patterns], covariance: Covariance, start: Array, reml: bool) -> Optimum:
    """Climb from the starting values to the nearest maximum of the likelihood."""

    def evaluate(studies: Array, theta: Array) -> Likelihood:
        subset = groups if len(studies) == len(start) else [g.take(studies) for g in groups]
        return Likelihood(subset, covariance, theta, reml)

    theta, active = start.copy(), np.arange(len(start))
    deviance, is_converged = np.zeros(len(start)), np.zeros(len(start), dtype=bool)
    current, is_informative = evaluate(active, theta), np.ones(len(start), dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        deviance[active] = current.deviance
        step, decrement, is_maximum, is_definite = _newton_step(current.derivatives())
        is_converged[active] = is_maximum & (decrement < _ACCEPTABLE)
        is_informative[active] = is_definite | is_converged[active]
        is_moving = decrement > _CONVERGED
        active, step = active[is_moving], step[is_moving]

        pending, last = np.arange(len(active)), None
        for _ in range(_MAX_HALVINGS):
            trial = theta[active[pending]] + step[pending]
            is_accepted = _is_nonsingular(covariance, trial, margin=2.0)
            if is_accepted.any():
                studies = active[pending[is_accepted]]
                last = evaluate(studies, trial[is_accepted])
                rounding = 1e-10 + 1e-13 * np.abs(deviance[studies])
                is_accepted[is_accepted] = last.deviance <= deviance[studies] + rounding
            theta[active[pending[is_accepted]]] = trial[is_accepted]
            if not len(pending := pending[~is_accepted]):
                break
            step[pending] /= 2
        if not len(active := np.delete(active, pending)):
            break
        is_reusable = last is not None and not len(pending) and len(last.deviance) == len(active)
        current = last if last is not None and is_reusable else evaluate(active, theta[active])
    is_singular = ~(is_informative & _is_nonsingular(covariance, theta))
    return Optimum(theta, deviance, is_converged & ~is_singular, is_singular)


def _newton_step(derivatives: Derivatives) -> tuple[Array, Array, Array, Array]:
    """Return the step, its decrement, and whether each information is positive definite."""
    gradient = derivatives.gradient[..., None]
    inverse, is_informative = invert_information(derivatives.expected_information)
    scoring = -inverse @ gradient
    inverse, is_definite = invert_information(derivatives.observed_information)
    decrement = -(scoring * gradient).sum(axis=(1, 2))
    uses_newton = is_definite & (decrement < _USE_NEWTON)
    step = np.where(uses_newton[:, None, None], -inverse @ gradient, scoring)
    return step[..., 0], decrement, is_definite, is_informative


def _is_nonsingular(covariance: Covariance, theta: Array, margin: float = 0.0) -> Array:
    """Check every group's matrix against the limits, relaxed by a factor ``exp(margin)``."""
    by_group = theta.reshape(-1, covariance.n_params)
    log_sd, rho = covariance.split(by_group)
    lowest = covariance.correlation.lowest + _MIN_EIGENVALUE * np.exp(-margin)
    is_within = np.hstack([np.abs(log_sd) < margin - _MIN_LOG_SD, (lowest < rho) & (rho < 1)])
    is_valid = np.asarray(is_within.all(axis=1))
    smallest = _smallest_eigenvalue(covariance, np.where(is_valid[:, None], by_group, 0.5))
    is_valid &= smallest > _MIN_EIGENVALUE * np.exp(-margin)
    n_groups = theta.shape[1] // covariance.n_params
    return np.asarray(is_valid.reshape(len(theta), n_groups).all(axis=1))


def _smallest_eigenvalue(covariance: Covariance, theta: Array) -> Array:
    return np.linalg.eigvalsh(covariance.factors(theta)[1])[:, 0]
