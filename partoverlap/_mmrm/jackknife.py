"""Refit the model without each unit, and impute by conditional means (Wolbers et al., 2022)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from partoverlap._core.arrays import Array, triangular_factor
from partoverlap._core.progress import progress_bar
from partoverlap._mmrm.estimation import search
from partoverlap._mmrm.fit import MixedFit
from partoverlap._mmrm.likelihood import Likelihood
from partoverlap._mmrm.patterns import Patterns, find_patterns
from partoverlap._samples.repeated import RepeatedMeasures

STRATEGIES = (
    "missing_at_random",
    "jump_to_reference",
    "copy_reference",
    "copy_increments_in_reference",
    "last_mean_carried_forward",
)
_BATCH_SIZE = 2**21  # numbers in the largest arrays
_MAX_LEVERAGE = 1 - 1e-7


class JackknifeError(Exception):
    """Some samples cannot be fitted. The argument lists the units that they leave out."""


class Trial(NamedTuple):
    """Every unit of a trial at every visit, with the visits in their order in time."""

    outcome: Array  # units by visits, with NaN for missing values
    designs: Array  # a unit's design matrix in its own arm, and then in the reference arm
    groups: Array  # its covariance group, likewise
    arms: Array  # 0 for the reference
    covariates: Array  # of the regression at each visit, without an intercept
    fitted_units: Array  # each unit's number in the fit, or -1
    visits: Array  # each visit's number in the fit

    @property
    def has_left(self) -> Array:
        """For each unit and visit, whether the unit has no value there or later."""
        return np.cumsum(~np.isnan(self.outcome[:, ::-1]), axis=1)[:, ::-1] == 0


def leave_one_out(
    data: RepeatedMeasures, fit: MixedFit, reml: bool, size: int = 0
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield batches of units, with the coefficients and the covariances without each of them.

    The covariances are those of the outcome over ``fit.scale``. A batch is small enough for
    arrays of `size` numbers for each unit.
    """
    inverse = np.linalg.inv(triangular_factor(data.exog))
    estimates = fit.coefficients.estimates[0]
    residuals = (data.endog[0] - data.exog @ estimates) / fit.scale[0]
    wide = np.moveaxis(data.wide(np.vstack([(data.exog @ inverse).T, residuals])), 0, -1)
    _check_leverage(np.linalg.norm(wide[..., :-1], 2, axis=(1, 2)) ** 2)
    is_observed = data.wide(data.units >= 0, False)
    group_of = np.zeros(len(wide), dtype=int)
    group_of[data.units] = data.groups
    factored = [_factor(wide, is_observed, group_of == each) for each in np.unique(data.groups)]
    size = max(size, data.n_visits**4, *(group.values.size for group, _, _ in factored))
    n_batches = min(len(wide) * size // _BATCH_SIZE + 1, len(wide))
    for units in np.array_split(np.arange(len(wide)), n_batches):
        groups = [_without(group, loadings[units], own[units]) for group, loadings, own in factored]
        optimum = search(groups, fit.covariance, np.repeat(fit.theta, len(units), axis=0), reml)
        if not optimum.is_converged.all():
            raise JackknifeError(units[~optimum.is_converged])
        changes = Likelihood(groups, fit.covariance, optimum.theta, reml).coefs
        sigmas = fit.covariance.matrix(optimum.theta.reshape(-1, fit.covariance.n_params))
        coefs = estimates + fit.scale[0] * changes @ inverse.T
        yield units, coefs, sigmas.reshape(len(units), len(groups), *sigmas.shape[1:])


def jackknife_trial(
    trial: Trial,
    data: RepeatedMeasures,
    fit: MixedFit,
    reml: bool,
    strategies: Sequence[str],
    is_anchored: bool,
    progress: bool | None = None,
) -> Array:
    """Estimate each arm's difference from the reference, in all the data and without each unit.

    The result is samples by outcomes by arms by visits, with the whole sample first. The outcomes
    are those that the strategies complete, and then for each arm a shift of 1 after dropout.
    """
    n_units, n_arms = len(trial.arms), trial.arms.max() + 1
    is_arm = trial.arms == np.arange(n_arms)[:, None]
    exog = np.column_stack([np.ones(n_units), *is_arm[1:], trial.covariates])
    basis, triangle = np.linalg.qr(exog)
    weights = np.linalg.solve(triangle, basis.T)[1:n_arms]  # of each unit in each arm's difference
    leverage = (basis**2).sum(axis=1)
    _check_leverage(leverage)

    sigmas = fit.covariance.matrix(fit.theta.reshape(-1, fit.covariance.n_params))[None]
    whole = fit.coefficients.estimates, sigmas
    completed = np.concatenate([impute(trial, each, *whole) for each in strategies])
    shifts = 1.0 * is_arm[..., None] * trial.has_left
    found = np.empty((1 + n_units, len(completed) + n_arms, n_arms - 1, len(trial.visits)))
    found[0] = weights @ np.concatenate([completed, shifts])
    # The anchored variance holds fixed how far each imputation is from that under MAR.
    fixed = completed - impute(trial, STRATEGIES[0], *whole)

    def analyse(units: Array, coefs: Array, sigmas: Array) -> None:
        """Fill in the samples without each of `units`, by downdating the regression's weights."""
        hat = basis[units] @ basis.T / (1 - leverage[units, None])
        without = weights + weights.T[units, :, None] * hat[:, None]
        without[np.arange(len(units)), :, units] = 0
        at_random = without @ impute(trial, STRATEGIES[0], coefs, sigmas) if is_anchored else 0
        for index, strategy in enumerate(strategies):
            values = fixed[index] if is_anchored else impute(trial, strategy, coefs, sigmas)
            found[1 + units, index] = at_random + without @ values
        found[1 + units, len(strategies) :] = without[:, None] @ shifts
        bar.update(len(units))

    unfitted = np.flatnonzero(trial.fitted_units < 0)
    position = np.argsort(trial.fitted_units)[len(unfitted) :]  # in the trial, of each fitted unit
    with progress_bar(n_units, "Jackknife", progress) as bar:
        for units in np.array_split(unfitted, len(unfitted) * n_units // _BATCH_SIZE + 1):
            analyse(units, *whole)
        try:
            for units, coefs, sigmas in leave_one_out(data, fit, reml, trial.outcome.size):
                analyse(position[units], coefs, sigmas)
        except JackknifeError as error:
            raise JackknifeError(position[error.args[0]]) from None
    return found


def impute(trial: Trial, strategy: str, coefs: Array, sigmas: Array) -> Array:
    """Replace each missing value by its conditional mean, for a batch of fitted models."""
    completed = np.repeat(trial.outcome[None], len(coefs), axis=0)
    sigmas = sigmas[..., trial.visits[:, None], trial.visits]
    observed, pattern = find_patterns(~np.isnan(trial.outcome))
    cells, cell_of = np.unique(np.vstack([pattern, trial.groups]), axis=1, return_inverse=True)
    for cell, (index, own_group, reference_group) in enumerate(cells.T):
        is_seen = observed[index]
        if is_seen.all():
            continue
        units = np.flatnonzero(cell_of == cell)
        last = np.flatnonzero(is_seen).max(initial=-1) + 1  # the number of visits before dropout
        means = np.moveaxis(trial.designs[:, units] @ coefs.T, -1, 1)
        mean, before, after = _distribution(
            strategy, last, means, sigmas[:, own_group], sigmas[:, reference_group]
        )
        values = completed[:, units]
        is_early = np.arange(len(is_seen)) < last
        # Fill the gaps before dropout first, since the visits after it are conditioned on them.
        steps = (is_seen, is_early & ~is_seen, before), (is_early, ~is_early, after)
        for known, wanted, sigma in steps:
            slopes = np.linalg.solve(sigma[:, known][..., known], sigma[:, known][..., wanted])
            values[..., wanted] = mean[..., wanted] + (values - mean)[..., known] @ slopes
        completed[:, units] = values
    return completed


def jackknife_covariance(samples: Array) -> Array:
    """Estimate the covariance of the quantities along the last axis; the samples are the first."""
    deviations = samples - samples.mean(axis=0)
    return (1 - 1 / len(samples)) * np.einsum("s...i,s...j->...ij", deviations, deviations)


def _distribution(
    strategy: str, last: int, means: Array, own_sigma: Array, reference_sigma: Array
) -> tuple[Array, Array, Array]:
    """Return the means of units with `last` visits, and the covariance before and after dropout.

    `means` holds those in the units' own arm, which are overwritten, and those in the reference.
    """
    own, reference = means
    if last == own.shape[-1] or strategy == "missing_at_random":
        return own, own_sigma, own_sigma
    if strategy == "copy_reference":
        return reference, reference_sigma, reference_sigma
    if strategy == "last_mean_carried_forward":
        own[..., last:] = own[..., [last - 1]]
        return own, own_sigma, own_sigma
    if strategy == "copy_increments_in_reference" and last:
        own[..., last:] = reference[..., last:] + (own - reference)[..., [last - 1]]
    else:
        own[..., last:] = reference[..., last:]
    return own, own_sigma, reference_sigma


def _check_leverage(leverage: Array) -> None:
    """Raise if some coefficient cannot be estimated without a unit."""
    if (leverage > _MAX_LEVERAGE).any():
        raise JackknifeError(np.flatnonzero(leverage > _MAX_LEVERAGE))


def _factor(wide: Array, is_observed: Array, is_member: Array) -> tuple[Patterns, Any, Array]:
    """Reduce a group to a few rows, and give each unit's loadings on them and its pattern."""
    observed, pattern = find_patterns(is_observed[is_member])
    members = np.flatnonzero(is_member)
    rows, loadings = [], []
    for index in range(len(observed)):
        units = members[pattern == index]
        left, sizes, right = np.linalg.svd(wide[units].reshape(len(units), -1), full_matrices=False)
        keep = sizes >= 1e-12 * sizes[0]
        rows.append((sizes[keep, None] * right[keep]).reshape(-1, *wide.shape[1:]))
        loadings.append(scipy.sparse.coo_matrix(left[:, keep]))
    by_unit = scipy.sparse.coo_matrix(scipy.sparse.block_diag(loadings))
    units = members[np.argsort(pattern, kind="stable")][by_unit.row]
    by_unit = scipy.sparse.csr_matrix(
        (by_unit.data, (units, by_unit.col)), (len(wide), by_unit.shape[1])
    )
    own = np.full(len(wide), -1)
    own[members] = pattern
    row_pattern = np.repeat(range(len(rows)), list(map(len, rows)))
    group = Patterns(observed, np.bincount(pattern)[None], np.concatenate(rows)[None], row_pattern)
    return group, by_unit, own


def _without(group: Patterns, loadings: Any, patterns: Array) -> Patterns:
    """Subtract a unit from the sums of products in each study, by a change of rank one."""
    loadings = loadings.toarray()
    rows = group.values[0].reshape(loadings.shape[1], -1)
    step = 1 / (1 + np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0)))
    values = rows - (step[:, None] * loadings)[..., None] * (loadings @ rows)[:, None]
    n_units = group.n_units - (patterns[:, None] == np.arange(len(group.observed)))
    return replace(group, n_units=n_units, values=values.reshape(-1, *group.values.shape[1:]))
