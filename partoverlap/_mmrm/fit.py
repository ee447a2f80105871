"""Fit the repeated-measures model to one study."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, quote
from partoverlap._mmrm.covariance import STRUCTURES, Covariance
from partoverlap._mmrm.estimation import invert_information, maximize_likelihood
from partoverlap._mmrm.inference import Coefficients, estimate_coefficients
from partoverlap._mmrm.likelihood import Likelihood, whitening_matrices
from partoverlap._mmrm.patterns import find_patterns, group_by_pattern
from partoverlap._mmrm.validation import (
    check_group,
    check_size,
    nonconvergence_note,
    singular_covariance_error,
    unidentified_covariance_error,
)
from partoverlap._samples.repeated import RepeatedMeasures

DF_METHODS = {"kenward_roger": "Kenward-Roger", "satterthwaite": "Satterthwaite"}


class FitOptions(NamedTuple):
    """The covariance structure, and the methods of estimation and inference."""

    cov: str = "unstructured"
    df_method: str = "kenward_roger"
    reml: bool = True
    information: str = "observed"


@dataclass(frozen=True, eq=False)
class RepeatedFit:
    """A fitted repeated-measures model, in the units of the data."""

    data: RepeatedMeasures
    options: FitOptions
    coefficients: Coefficients
    sigmas: Array  # the covariance matrix of each group
    n_cov_params: int
    llf: float
    converged: bool

    @property
    def notes(self) -> tuple[Note, ...]:
        """The notes on the data, and a warning if the fit did not converge."""
        data, cov = self.data, self.options.cov
        order = data.order_notes
        if STRUCTURES[cov][0].uses_order and len(data.visit_levels) > 2:
            order = tuple(Note(note.text, Severity.CAUTION) for note in order)
        return (*data.notes, *order, *([] if self.converged else [nonconvergence_note(data, cov)]))

    @property
    def sds(self) -> Array:
        """The standard deviation at each visit, by group."""
        return np.sqrt(np.diagonal(self.sigmas, axis1=1, axis2=2))

    @property
    def correlations(self) -> Array:
        """The correlation matrix of each group."""
        return self.sigmas / self.sds[:, :, None] / self.sds[:, None, :]

    @property
    def criteria(self) -> dict[str, float]:
        """The log-likelihood, AIC and BIC, and the number of covariance parameters."""
        return information_criteria(self.llf, self.n_cov_params, self.data, self.options.reml)

    @property
    def fitted_values(self) -> Array:
        """The estimated mean of each row."""
        return self.data.exog @ self.coefficients.estimates[0]

    def normalized_residuals(self) -> Array:
        """Compute residuals that are independent with variance 1 if the model is right."""
        data, normalized = self.data, np.empty(len(self.data.endog))
        residuals = data.endog - self.fitted_values
        for group, sigma in enumerate(self.sigmas):
            rows = np.flatnonzero(data.groups == group)
            observed, pattern, units = find_patterns(
                data.units[rows], data.visits[rows], len(sigma)
            )
            wide = np.zeros((len(pattern), len(sigma), 1))
            wide[units, data.visits[rows], 0] = residuals[rows]
            whitened = whitening_matrices(sigma[None], observed)[0, pattern] @ wide
            normalized[rows] = whitened[units, data.visits[rows], 0]
        return normalized


def validate_fit_options(cov: str, df_method: Any, reml: Any, information: Any) -> FitOptions:
    """Validate the arguments of ``fit``."""
    if not isinstance(reml, bool | np.bool_):
        raise TypeError(f"reml must be True or False, not {quote(reml)}.")
    default = "kenward_roger" if reml else "satterthwaite"
    df_method = check_choice("df_method", default if df_method is None else df_method, DF_METHODS)
    if df_method == "kenward_roger" and not reml:
        raise ValueError(
            "The Kenward-Roger method is defined only for REML. Use reml=True, or "
            'df_method="satterthwaite".'
        )
    information = check_choice("information", information, ("observed", "expected"))
    return FitOptions(cov, df_method, bool(reml), information)


def fit_repeated_measures(data: RepeatedMeasures, options: FitOptions) -> RepeatedFit:
    """Estimate the covariance parameters and the coefficients."""
    nobs, n_visits = len(data.endog), len(data.visit_levels)
    covariance = Covariance(options.cov, n_visits)
    check_size(data, options.cov, covariance)

    # An orthonormal design and standardised residuals remove the units and any offsets.
    basis, triangle = np.linalg.qr(data.exog)
    projection = basis.T @ data.endog
    residuals = data.endog - basis @ projection
    scale = float(np.sqrt(np.mean(residuals**2)))
    if scale <= max(1e-13 * np.abs(data.endog).max(), data.tolerance):
        raise DataError(
            f"The outcome {quote(data.outcome)} is constant, or the formula's terms determine it "
            "exactly, so there is no residual variance. Check that it is not also a predictor."
        )
    columns = np.column_stack([basis, residuals / scale])
    groups = []
    for index, level in enumerate(data.group_levels):
        rows = data.groups == index
        groups.append(
            group_by_pattern(columns[rows], data.units[rows], data.visits[rows], n_visits)
        )
        check_group(data, options.cov, covariance, groups[-1], level)

    optimum = maximize_likelihood(groups, covariance, options.reml)
    if optimum.is_singular[0]:
        raise singular_covariance_error(data, options.cov)
    likelihood = Likelihood(groups, covariance, optimum.theta, options.reml)
    converged = bool(optimum.is_converged[0])
    if not (converged or invert_information(likelihood.derivatives().expected_information)[1][0]):
        raise unidentified_covariance_error(data, options.cov)
    standardised = estimate_coefficients(
        likelihood,
        kenward_roger=options.df_method == "kenward_roger",
        information=options.information,
    )
    inverse = np.linalg.inv(triangle)
    coefficients = replace(
        standardised,
        estimates=(projection + scale * standardised.estimates) @ inverse.T,
        cov_root=scale * inverse @ standardised.cov_root,
    )
    deviance = likelihood.deviance[0] + 2 * nobs * np.log(scale)
    if options.reml:
        deviance += 2 * np.log(np.abs(np.diag(triangle)) / scale).sum()
    sigmas = scale**2 * covariance.matrix(optimum.theta.reshape(len(groups), -1))
    return RepeatedFit(
        data, options, coefficients, sigmas, optimum.theta.size, float(-deviance / 2), converged
    )


def information_criteria(
    llf: float, n_cov_params: int, data: RepeatedMeasures, reml: bool
) -> dict[str, float]:
    """Compute AIC and BIC, which count the coefficients only under maximum likelihood."""
    n_params = n_cov_params if reml else n_cov_params + data.exog.shape[1]
    aic, bic = (-2 * llf + penalty * n_params for penalty in (2, math.log(data.n_units)))
    return {"n_cov_params": n_cov_params, "llf": llf, "aic": aic, "bic": bic}
