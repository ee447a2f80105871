"""Compare covariance structures with each other and with statsmodels' MixedLM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import patsy.builtins

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, warn
from partoverlap._core.estimates import (
    MISSING_AT_RANDOM,
    EstimateRow,
    EstimateTable,
    MethodDescription,
    TableContents,
)
from partoverlap._data.formula.predictors import Predictor
from partoverlap._design.grid import find_margins, has_same_levels, in_time_order
from partoverlap._design.matrix import Design, determines
from partoverlap._linear.means import marginal_contrasts
from partoverlap._linear.regression import Regression, type3_tests
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import information_criteria
from partoverlap._mmrm.mixedlm import (
    MAX_NOBS_UNLESS_NAMED,
    Variable,
    attach_formula,
    checked_mixedlm,
    fit_mixedlm,
    sortable_ids,
)
from partoverlap._output.tables.repeated import comparison_layout
from partoverlap._results.regression.hypotheses import with_intervals
from partoverlap._results.regression.trial import last_visit
from partoverlap._results.table import ResultsTable, RowSource

if TYPE_CHECKING:
    from partoverlap._results.regression.mmrm import PartOverMMRMResults

_CONTRAST = "estimate", "std_error", "ci_lower", "ci_upper"
_NUMBERS = "estimate", "std_error", "statistic", "df", "df_denom", "pvalue"
_FRAME_COLUMNS = (
    *("cov", "n_cov_params", "llf", "aic", "bic", "converged"),
    *("statistic", "df_num", "df_denom", "pvalue", "note", "level1", "level2", *_CONTRAST),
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
    """For each model, the test of a term, a contrast, and its result if it has one."""

    tests: Sequence[EstimateRow]
    contrasts: Sequence[EstimateRow]
    results: Sequence[Any]

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Return the rows of the tests, with the numbers and the labels of the contrasts."""
        rows = list(self.tests)
        contrasts = with_intervals(self.contrasts, contents)
        for index, (test, contrast) in enumerate(zip(self.tests, contrasts, strict=True)):
            if contrast.symbol != test.symbol:
                first, second = contrast.labels.contrast.levels
                rows[index] = replace(
                    test,
                    estimand=contrast.estimand,
                    labels=replace(contrast.labels, term=test.labels.term),
                    details={**test.details, "level1": first, "level2": second},
                    **{name: getattr(contrast, name) for name in ("alpha", *_CONTRAST)},
                )
        return rows

    def member(self, position: int) -> Any:
        """Return the result of one row."""
        if self.results[position] is None:
            row = self.tests[position]
            raise DataError(f"{row.method.key!r} has no result. {row.notes[-1].text}")
        return self.results[position]


class _Comparison(ResultsTable[Any]):
    """A table whose report has a sentence for each contrast, and then one for each test."""

    _source: ModelFits

    def _report_table(self, contents: TableContents) -> EstimateTable:
        contrasts, tests = with_intervals(self._source.contrasts, contents), self._source.tests
        shown = self._positions.tolist()
        rows = [contrasts[i] for i in shown if contrasts[i].symbol != tests[i].symbol]
        return EstimateTable([*rows, *(tests[i] for i in shown)])


@dataclass(frozen=True, eq=False)
class WaldCoefficients:
    """The coefficients of one fit, whose covariance is taken as known."""

    estimates: Array
    root: Array  # the Cholesky factor of the covariance

    def covariance(self) -> Array:
        """Return the covariance matrix of the estimates."""
        return (self.root @ self.root.T)[None]

    def std_errors(self, rows: Array) -> tuple[Array, Array]:
        """Compute the standard error of each row, and infinite df."""
        std_error = np.linalg.norm(rows @ self.root, axis=-1)
        return std_error, np.full_like(std_error, np.inf)

    def f_test(self, rows: Array, differences: Array) -> tuple[Array, Array]:
        """Compute the Wald statistic over its df."""
        white = rows[0] @ self.root
        wald = differences @ np.linalg.solve(white @ white.T, differences[0])
        return wald / len(white), np.full(1, np.inf)


def compare_structures(result: PartOverMMRMResults, covs: Any, factor: Any) -> ResultsTable[Any]:
    """Fit each structure, and test a contrast and the last term of the formula under it."""
    design = result._design
    choices = [*STRUCTURES, "mixedlm"]
    usual = [key for key in choices if key != "spatial_exponential" or key == result.cov]
    listed = usual if covs is None else [covs] if isinstance(covs, str) else list(covs)
    keys = list(dict.fromkeys(check_choice("cov", key, choices) for key in listed))
    if not keys:
        raise ValueError("covs is empty. List some keys, or leave it out.")
    options = _contrast_options(design, factor)

    def tested(regression: Regression, details: dict[str, Any]) -> list[EstimateRow]:
        test = type3_tests(regression, with_intercept=True).rows()[-1]
        notes = [note for note in test.notes if note in regression.notes or note.is_warning]
        details = {**test.details, **details}
        test = replace(test, method=regression.method, details=details, notes=tuple(notes))
        return [test, marginal_contrasts(regression, **options).rows()[-1] if options else test]

    try:
        own = tested(result._regression, {"converged": False})
    except DataError:
        if factor is not None:
            raise
        options = {}  # the formula allows no contrast, as with a lagged term
        own = tested(result._regression, {"converged": False})

    def refit(key: str) -> list[Any]:
        settings = result._options._replace(cov=key)
        try:
            if key == "mixedlm":
                regression, details, other = _mixedlm_regression(result, is_named=covs is not None)
                return [*tested(regression, details), other]
            other = result if key == result.cov else result.model._fit_design(design, settings)
            details = {**other._criteria, "converged": other.converged}
            return [*tested(other._regression, details), other]
        except DataError as error:
            method = _MIXEDLM if key == "mixedlm" else result.model._describe(design, settings)
            notes = (*result.model._notes, Note.from_error(error))
            numbers: dict[str, Any] = dict.fromkeys(_NUMBERS, np.nan)
            return [*(replace(row, method=method, notes=notes, **numbers) for row in own), None]

    fits = ModelFits(*zip(*map(refit, keys), strict=True))
    fitted = [row for row, x in zip(fits.tests, fits.results, strict=True) if x is not None]
    if failed := [row.method.key for row in fitted if not row.details["converged"]]:
        warn(f"These fits did not converge, so do not report them: {format_list(failed)}.")
    layout = comparison_layout(bool(options), options.get("over", {}))
    return _Comparison(fits, pd.DataFrame({"cov": keys}), layout, _FRAME_COLUMNS)


def mixedlm_results(result: PartOverMMRMResults) -> Any:
    """Fit MixedLM for the user, with the formula unless its coefficients are constrained."""
    return _with_formula(checked_mixedlm(*_mixedlm_arguments(result)), result._design)


def _contrast_options(design: Design, factor: Any) -> dict[str, Any]:
    """Choose the contrast: of the arms at the last visit, or else of the last and first visits."""
    if factor is None:
        arms = [x.columns[0] for x in design.predictors.values() if _may_be_arm(design, x)]
        crossed = [x for x in arms if any(design.interact(x, t) for t in design.time_columns)]
        factor = next(reversed(crossed or arms or design.time_columns[:1]), None)
    if factor is None:
        return {}
    (margin,), _ = find_margins(design, [factor], None)
    if margin.column in design.time_columns:
        levels = in_time_order(design, margin).factor.levels
        return {"factor": factor, "contrasts": [(levels[-1], levels[0])]}
    return {"factor": factor, "contrasts": "reference", "over": last_visit(design)}


def _may_be_arm(design: Design, predictor: Predictor) -> bool:
    """Check for a factor, or a column with two values, that is constant within units."""
    units, column = design.frame.arrays.units, design.data.get(predictor.code)
    is_factor = has_same_levels(design, predictor) or (column is not None and column.nunique() == 2)
    return is_factor and determines(units, predictor.values.ravel())


def _mixedlm_arguments(result: PartOverMMRMResults) -> tuple[Any, ...]:
    """Return the outcome, the design, the ids, the starting value and the kind of likelihood."""
    design, frame = result._design, result._design.frame
    _, correlations = result._fit.sds_and_correlations()
    if result.nobs == result.n_units:
        raise DataError(
            "MixedLM needs units with more than one visit, to separate the variance between units "
            "from that within them. Use the fit's own result."
        )
    rho = correlations[:, ~np.eye(frame.arrays.n_visits, dtype=bool)].mean()
    codes, units = np.unique(frame.units.codes[frame.used], return_inverse=True)
    index = frame.index[frame.used]
    names = [design.names[np.flatnonzero(column)[-1]] for column in result._regression.basis.T]
    return (
        pd.Series(frame.arrays.endog[0], index, name=frame.labels.outcome),
        pd.DataFrame(design.exog, index, names, copy=True),
        sortable_ids(frame.units.name(codes))[units],
        [rho / (1 - rho)],
        result.reml,
    )


def _mixedlm_regression(
    result: PartOverMMRMResults, is_named: bool
) -> tuple[Regression, dict[str, Any], Any]:
    if result.nobs > MAX_NOBS_UNLESS_NAMED and not is_named:
        raise DataError(
            f"Not run, because it is slow beyond {MAX_NOBS_UNLESS_NAMED:,} values. To run it, "
            "list 'mixedlm' by name."
        )
    design, n_coefs = result._design, result._design.exog.shape[1]
    try:
        fitted = fit_mixedlm(*_mixedlm_arguments(result))
        root = np.linalg.cholesky(fitted.cov_params().to_numpy()[:n_coefs, :n_coefs])
    except np.linalg.LinAlgError:
        raise DataError("MixedLM found no fit with standard errors for these data.") from None
    fact = "The Wald test of statsmodels' random-intercept model rejects too often in small studies"
    ending = ", and ignores the clusters." if design.frame.clusters else "."
    notes = [*result.model._notes, Note(fact + ending)]
    if not fitted.converged:
        notes.append(Note("The fit did not converge.", Severity.WARNING, "Do not report it."))
    coefficients = WaldCoefficients(fitted.fe_params.to_numpy()[None], root)
    details = information_criteria(float(fitted.llf), 2, design.arrays, result.reml)
    method = _MIXEDLM._replace(data=result._regression.method.data)
    regression = Regression(design, coefficients, method, tuple(notes))
    details["converged"] = bool(fitted.converged)
    return regression, details, _with_formula(fitted, design)


@dataclass(frozen=True)
class _Predictor(Variable):
    """A variable of the formula that patsy evaluates as the fit did."""

    design: Design
    code: str

    def name(self) -> str:
        return self.code

    def eval(self, state: Any, data: Any) -> Any:
        predictor = self.design.predictors[self.code]
        new = pd.DataFrame({name: data[name] for name in predictor.columns})
        is_fitted = new.equals(self.design.data[new.columns])
        values = predictor.values if is_fitted else self.design.evaluate(self.code, new)
        if predictor.factor is None:
            return pd.DataFrame(values, new.index)
        codes = pd.Series(pd.Categorical.from_codes(values, range(predictor.width)), new.index)
        return patsy.builtins.C(codes, self.design.codings[self.code])


def _with_formula(fitted: Any, design: Design) -> Any:
    if design.basis is None and design.predictors and "Intercept" not in design.predictors:
        terms = [[_Predictor(design, code) for code in term] for term in design.terms]
        attach_formula(fitted, design.frame.formula, terms, design.data)
    return fitted
