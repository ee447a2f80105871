"""Compare covariance structures with each other and with statsmodels' MixedLM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import f_pvalue
from partoverlap._core.errors import DataError, Note, Severity, format_list, warn
from partoverlap._core.estimates import (
    MISSING_AT_RANDOM,
    EstimateRow,
    MethodDescription,
    TableContents,
)
from partoverlap._data.design.hypotheses import type3_hypotheses
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import fit_repeated_measures, information_criteria
from partoverlap._mmrm.mixedlm import MAX_NOBS_UNLESS_NAMED, fit_mixedlm, sortable_ids
from partoverlap._mmrm.tabulation import counts, describe_model, f_test_row, term_estimand
from partoverlap._output.tables.repeated import estimates_layout
from partoverlap._results.repeated.attributes import ModelAttributes
from partoverlap._results.table import ResultsTable, RowSource

_LAYOUT = estimates_layout(
    "Comparison of covariance structures for {outcome}",
    ("n_cov_params", "llf", "aic", "bic", "pvalue"),
    "A smaller AIC or BIC indicates a better fit. Parameters counts those of the covariance. "
    "The p-value is for {term}. Choose the structure beforehand, and report this as a sensitivity "
    "check.",
)
_FRAME_COLUMNS = (
    *("cov", "n_cov_params", "llf", "aic", "bic", "converged"),
    *("statistic", "df_num", "df_denom", "pvalue", "note"),
)
_MIXEDLM = MethodDescription(
    "mixedlm",
    "random-intercept mixed model, Wald test",
    "statsmodels MixedLM",
    rationale="uses the observed values of every unit, with one correlation for all visits",
    assumption=MISSING_AT_RANDOM,
)


@dataclass(frozen=True)
class ModelFits(RowSource[Any]):
    """Fitted models, each with its row and its result or the reason that it has none."""

    fits: Sequence[tuple[EstimateRow, Any]]

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Return the rows of the table of estimates."""
        return [row for row, _ in self.fits]

    def member(self, position: int) -> Any:
        """Return the result of one row."""
        row, result = self.fits[position]
        if result is None:
            raise DataError(f"{row.method.key!r} has no result. {row.notes[-1].text}")
        return result


def compare_structures(result: ModelAttributes, covs: Any) -> ResultsTable[Any]:
    """Fit each structure, and test the last term of the formula under it."""
    fit, choices = result._fit, [*STRUCTURES, "mixedlm"]
    listed = choices if covs is None else [covs] if isinstance(covs, str) else list(covs)
    keys = list(dict.fromkeys(check_choice("cov", key, choices) for key in listed))
    if not keys:
        raise ValueError("covs is empty. List some keys, or leave it out.")
    hypotheses = type3_hypotheses(result._input.design) or {("Intercept",): np.eye(1)}
    term, weights = list(hypotheses.items())[-1]
    sizes = result._rows[0].sizes
    blank = EstimateRow(
        _MIXEDLM,
        term_estimand(term),
        replace(fit.data.labels, term=term),
        alpha=0.05,
        symbol="F",
        sizes=sizes,
        details={**counts(fit.data), "converged": False},
    )

    def refit(key: str) -> tuple[EstimateRow, Any]:
        options = fit.options._replace(cov=key)
        try:
            if key == "mixedlm":
                return _mixedlm_row(result, blank, weights, is_named=covs is not None)
            other = fit if key == fit.options.cov else fit_repeated_measures(fit.data, options)
        except DataError as error:
            method = _MIXEDLM if key == "mixedlm" else describe_model(fit.data, options)
            notes = (*fit.data.notes, Note(str(error), Severity.INVALID))
            return replace(blank, method=method, notes=notes), None
        row = f_test_row(other, blank.estimand, term, weights)
        details = {**row.details, **other.criteria, "converged": other.converged}
        return replace(row, details=details), type(result)(result.model, other)

    fits = [refit(key) for key in keys]
    if failed := [
        r.method.key for r, each in fits if each is not None and not r.details["converged"]
    ]:
        warn(f"These fits did not converge, so do not report them: {format_list(failed)}.")
    return ResultsTable(ModelFits(fits), pd.DataFrame({"cov": keys}), _LAYOUT, _FRAME_COLUMNS)


def mixedlm_arguments(result: ModelAttributes) -> tuple[Any, ...]:
    """Return the outcome, the design, the ids, the starting value and the kind of likelihood."""
    data, index, correlations = result._fit.data, result._input.index, result._fit.correlations
    if len(data.endog) == data.n_units:
        raise DataError(
            "MixedLM needs units with more than one visit, to separate the variance between units "
            "from that within them. Use the fit's own result."
        )
    rho = correlations[:, ~np.eye(len(data.visit_levels), dtype=bool)].mean()
    codes, units = np.unique(data.units, return_inverse=True)
    return (
        pd.Series(data.endog, index, name=data.outcome),
        result._input.design.matrix.set_axis(index),
        sortable_ids(result._input.units.name(codes))[units],
        [rho / (1 - rho)],
        result.reml,
    )


def _mixedlm_row(
    result: ModelAttributes, blank: EstimateRow, weights: Array, is_named: bool
) -> tuple[EstimateRow, Any]:
    if result.nobs > MAX_NOBS_UNLESS_NAMED and not is_named:
        raise DataError(
            f"Not run, because it is slow beyond {MAX_NOBS_UNLESS_NAMED:,} values. To run it, "
            "list 'mixedlm' by name."
        )
    data, n_coefs = result._fit.data, weights.shape[1]
    try:
        fitted = fit_mixedlm(*mixedlm_arguments(result))
        effects = weights @ fitted.fe_params.to_numpy()
        covariance = weights @ fitted.cov_params().to_numpy()[:n_coefs, :n_coefs] @ weights.T
        wald = float(np.sum(np.linalg.solve(np.linalg.cholesky(covariance), effects) ** 2))
    except np.linalg.LinAlgError:
        raise DataError("MixedLM found no fit with standard errors for these data.") from None
    criteria = information_criteria(float(fitted.llf), 2, data, result.reml)
    text = (
        "statsmodels' random-intercept model, whose Wald test rejects too often in small studies."
    )
    notes = [*data.notes, Note(text)]
    if not fitted.converged:
        notes.append(Note("The fit did not converge, so do not report it.", Severity.WARNING))
    row = replace(
        blank,
        symbol="chi2",
        statistic=wald,
        df=float(len(weights)),
        df_denom=np.inf,
        pvalue=float(f_pvalue(wald, len(weights), np.inf)),
        details={**blank.details, **criteria, "converged": bool(fitted.converged)},
        notes=tuple(notes),
    )
    return row, fitted
