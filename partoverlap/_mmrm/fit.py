"""Fit the repeated-measures model to a batch of outcomes that share a design matrix."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array, safe_norm, triangular_factor
from partoverlap._mmrm.covariance import Covariance
from partoverlap._mmrm.estimation import is_identified, maximize_likelihood, units_per_correlation
from partoverlap._mmrm.inference import Coefficients, estimate_coefficients
from partoverlap._mmrm.likelihood import Likelihood
from partoverlap._mmrm.patterns import Patterns, group_by_pattern
from partoverlap._samples.repeated import RepeatedMeasures, Whitener

DF_METHODS = {"kenward_roger": "Kenward-Roger", "satterthwaite": "Satterthwaite"}
_BATCH_SIZE = 2**19  # numbers in the largest arrays
_MIN_EIGENVALUE = 1e-7  # of the cross-products of an orthonormal design, in an outcome's own rows


class FitOptions(NamedTuple):
    """The covariance structure, and the methods of estimation and inference."""

    cov: str = "unstructured"
    df_method: str = "kenward_roger"
    reml: bool = True
    information: str = "observed"
    cov_type: str = "model"


class Failure(enum.IntEnum):
    """Why an outcome has no fit."""

    NONE = 0
    TOO_FEW_VALUES = enum.auto()
    COLLINEAR = enum.auto()  # in the rows where this outcome has values
    CONSTANT = enum.auto()
    TOO_FEW_UNITS = enum.auto()
    SPARSE_VISIT = enum.auto()
    UNPAIRED_VISITS = enum.auto()
    UNIDENTIFIED = enum.auto()
    SINGULAR = enum.auto()


@dataclass(frozen=True, eq=False)
class MixedFit:
    """The fits of the outcomes that have one, in the units of the data."""

    covariance: Covariance
    coefficients: Coefficients
    theta: Array  # for the outcome divided by `scale`
    scale: Array
    llf: Array
    is_converged: Array

    def sds_and_correlations(self) -> tuple[Array, Array]:
        """Return each group's SDs and correlation matrix, for the first outcome."""
        theta = self.theta[0].reshape(-1, self.covariance.n_params)
        log_sd = self.covariance.split(theta)[0] @ self.covariance.visits
        return self.scale[0] * np.exp(log_sd), self.covariance.factors(theta)[1]

    def whiten(self, data: RepeatedMeasures, values: Array) -> Array:
        """Transform columns of values, so that the first outcome's residuals are independent."""
        whitened = np.empty_like(values)
        for group, (sd, correlation) in enumerate(zip(*self.sds_and_correlations(), strict=True)):
            rows = np.flatnonzero(data.groups == group)
            standardised = values[rows] / sd[data.visits[rows], None]
            whitener = Whitener(data.units[rows], data.visits[rows])
            whitened[rows] = whitener(standardised, correlation)
        return whitened


class _LeastSquares(NamedTuple):
    """What converts a fit of the standardised data to the units of the data."""

    triangle: Array  # the design matrix is an orthonormal basis times this
    projection: Array  # each outcome's coefficients in that basis
    scale: Array  # the root mean square of its residuals


def fit_repeated_measures(
    data: RepeatedMeasures, options: FitOptions
) -> tuple[MixedFit | None, Array]:
    """Return the fits, if any outcome has one, and the `Failure` of each outcome."""
    covariance = Covariance(options.cov, data.n_visits, data.times)
    n_params = data.exog.shape[1] + covariance.n_params * (data.groups.max() + 1)
    nobs = (~np.isnan(data.endog)).sum(axis=1)
    failures = np.where(nobs < n_params, Failure.TOO_FEW_VALUES, Failure.NONE)
    if failures.all():
        return None, failures

    groups, least_squares = _standardise(data, failures)
    for group in groups:
        for failure, is_failed in lacking_units(group, covariance, options.cov).items():
            _record(failures, is_failed, failure)
    if failures.all():
        return None, failures

    keep = failures == 0
    is_good = is_identified(_select(groups, keep), covariance)
    failures[keep] = np.where(is_good, Failure.NONE, Failure.UNIDENTIFIED)
    if failures.all():
        return None, failures

    keep = failures == 0
    optimum = maximize_likelihood(_select(groups, keep), covariance, options.reml)
    failures[keep] = np.where(optimum.is_singular, Failure.SINGULAR, Failure.NONE)
    if failures.all():
        return None, failures

    keep = failures == 0
    theta, is_converged = (x[~optimum.is_singular] for x in (optimum.theta, optimum.is_converged))
    likelihood = Likelihood(_select(groups, keep), covariance, theta, options.reml)
    coefficients, llf = _in_data_units(likelihood, least_squares, keep, nobs, options)
    fit = MixedFit(covariance, coefficients, theta, least_squares.scale[keep], llf, is_converged)
    return fit, failures


def information_criteria(
    llf: float, n_cov_params: int, data: RepeatedMeasures, reml: bool
) -> dict[str, float]:
    """Compute AIC and BIC, which count the coefficients only under maximum likelihood."""
    n_params = n_cov_params if reml else n_cov_params + data.exog.shape[1]
    aic, bic = (-2 * llf + penalty * n_params for penalty in (2, math.log(data.units.max() + 1)))
    return {"n_cov_params": n_cov_params, "llf": llf, "aic": aic, "bic": bic}


def batches(data: RepeatedMeasures, outcomes: Array) -> list[Array]:
    """Split some of the outcomes into batches that are small enough to fit at once."""
    width = data.n_visits * max(data.n_visits, data.exog.shape[1] + 1)
    step = max(_BATCH_SIZE // (width * max(data.units.max() + 1, width)), 1)
    return [outcomes[start : start + step] for start in range(0, len(outcomes), step)]


def lacking_units(group: Patterns, covariance: Covariance, key: str) -> dict[Failure, Array]:
    """Find the outcomes whose units leave a covariance parameter without information."""
    by_variance = group.n_units @ group.observed @ covariance.visits.T
    return {
        Failure.TOO_FEW_UNITS: group.n_units.sum(axis=1) < min_units(key, group.observed.shape[1]),
        Failure.SPARSE_VISIT: (by_variance < 2).any(axis=1),
        Failure.UNPAIRED_VISITS: (units_per_correlation(group, covariance) == 0).any(axis=1),
    }


def min_units(key: str, n_visits: int) -> int:
    """Return the number of units that a covariance structure needs at least."""
    return n_visits + 1 if key == "unstructured" else 2


def _record(failures: Array, is_failed: Array, failure: Failure) -> None:
    """Set the failure of the outcomes that have none yet."""
    failures[is_failed & (failures == 0)] = failure


def _select(groups: list[Patterns], keep: Array) -> list[Patterns]:
    return groups if keep.all() else [group.take(keep) for group in groups]


def _standardise(data: RepeatedMeasures, failures: Array) -> tuple[list[Patterns], _LeastSquares]:
    """Arrange each covariance group by pattern, and record the outcomes that least squares fails.

    An orthonormal design and standardised residuals remove the units and any offsets.
    """
    triangle = triangular_factor(data.exog)
    basis = data.exog @ np.linalg.inv(triangle)
    projection, residuals, is_full_rank = _least_squares(basis, data.endog)
    _record(failures, ~is_full_rank, Failure.COLLINEAR)
    nobs = (~np.isnan(data.endog)).sum(axis=1)
    scale = safe_norm(np.nan_to_num(residuals)) / np.sqrt(np.maximum(nobs, 1))
    rounding = np.maximum(1e-13 * np.abs(np.nan_to_num(data.endog)).max(axis=1), data.tolerance)
    _record(failures, scale <= rounding, Failure.CONSTANT)
    residuals /= np.where(failures, 1, scale)[:, None]

    groups = []
    for index in range(data.groups.max() + 1):
        rows = np.flatnonzero(data.groups == index) if data.groups.any() else slice(None)
        arrays = basis[rows], residuals[:, rows], data.units[rows], data.visits[rows]
        groups.append(group_by_pattern(*arrays, data.n_visits))
    return groups, _LeastSquares(triangle, projection, scale)


def _in_data_units(
    likelihood: Likelihood, start: _LeastSquares, keep: Array, nobs: Array, options: FitOptions
) -> tuple[Coefficients, Array]:
    """Return the coefficients and the log-likelihood of the outcomes at which `keep` is true."""
    standardised = estimate_coefficients(
        likelihood,
        kenward_roger=options.df_method == "kenward_roger",
        information=options.information,
    )
    scale = start.scale[keep]
    inverse = np.linalg.inv(start.triangle)
    coefficients = replace(
        standardised,
        estimates=(start.projection[keep] + scale[:, None] * standardised.estimates) @ inverse.T,
        cov_root=scale[:, None, None] * (inverse @ standardised.cov_root),
    )
    deviance = likelihood.deviance + 2 * nobs[keep] * np.log(scale)
    if options.reml:
        log_determinant = np.log(np.abs(np.diag(start.triangle))).sum()
        deviance += 2 * (log_determinant - len(inverse) * np.log(scale))
    return coefficients, -deviance / 2


def _least_squares(basis: Array, endog: Array) -> tuple[Array, Array, Array]:
    """Return each outcome's coefficients and residuals, and whether its rows determine them."""
    is_observed = ~np.isnan(endog)
    gram = (basis.T @ basis)[None] if is_observed.all() else is_observed[:, None] * basis.T @ basis
    is_full_rank = np.linalg.eigvalsh(gram)[:, 0] > _MIN_EIGENVALUE
    inverse = np.linalg.inv(np.where(is_full_rank[:, None, None], gram, np.eye(basis.shape[1])))
    coefs, residuals = np.zeros((len(endog), basis.shape[1])), endog
    for _ in range(2):  # the second pass removes the rounding error of the first
        step = (inverse @ (np.nan_to_num(residuals) @ basis)[..., None])[..., 0]
        coefs, residuals = coefs + step, residuals - step @ basis.T
    return coefs, residuals, is_full_rank
