"""Arrange a fitted trial for reference-based imputation, and tabulate the results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha, check_choice, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    join_words,
    named,
    plural,
    quote,
)
from partoverlap._core.estimates import Estimand, EstimateRow, MethodDescription
from partoverlap._core.labels import in_words, structure_name
from partoverlap._data.formula.predictors import has_value, holds_numbers
from partoverlap._data.frames.columns import recode
from partoverlap._data.values.factors import code_factor
from partoverlap._design.checks import units_left_out
from partoverlap._design.grid import find_margins
from partoverlap._design.matrix import null_space
from partoverlap._design.wording import describe_terms
from partoverlap._linear.means import as_list, find_level
from partoverlap._linear.regression import t_pvalue, with_labels
from partoverlap._mmrm.jackknife import (
    STRATEGIES,
    JackknifeError,
    Trial,
    jackknife_covariance,
    jackknife_trial,
)
from partoverlap._output.tables.trial import SENSITIVITY
from partoverlap._results.regression.hypotheses import LinearTests, TTestResults
from partoverlap._results.table import ResultsTable
from partoverlap._results.tipping import Shift, TippingPoint, jackknife_error

if TYPE_CHECKING:
    from partoverlap._results.regression.mmrm import PartOverMMRMResults

_DIFFERENCE = Estimand("adjusted difference in means")
_VARIANCES = {  # the name of each, and its description
    "anchored": (
        "information-anchored errors",
        "The standard errors came from the jackknife, with each imputed value held at a fixed "
        "distance from its value under missing at random, which anchors the information (Cro, "
        "Carpenter and Kenward, 2019; Lu, 2021).",
    ),
    "jackknife": (
        "jackknife errors",
        "The standard errors came from the jackknife of the whole procedure, and so estimate the "
        "variance over repeated trials.",
    ),
}


class Imputation:
    """A fitted trial, with every unit that has its arm and its covariates."""

    def __init__(
        self, result: PartOverMMRMResults, factor: Any, reference: Any, strategy: Any, variance: Any
    ) -> None:
        self.result, self.design, self.frame = result, result._design, result._design.frame
        listed = dict.fromkeys(as_list(strategy) or [None])
        self.strategies = [check_choice("strategy", each, STRATEGIES) for each in listed]
        self.variance = check_choice("variance", variance, _VARIANCES)
        self._check_model()
        (arm,), _ = find_margins(self.design, [factor], None)
        first = find_level(arm, reference)
        self.arm = arm.take([first, *(i for i in range(len(arm.values)) if i != first)])
        self.units, characteristics = self._read_units()
        self.trial, self.covariates = self._arrange(characteristics)
        if STRATEGIES[-1] in self.strategies and (is_empty := self.trial.has_left[:, 0]).any():
            raise DataError(
                f"{STRATEGIES[-1]!r} is undefined for the {plural(is_empty.sum(), 'unit')} with no "
                f"outcome: {format_list(self.frame.units.name(self.units[is_empty][:5]))}. Use "
                "another strategy, or leave them out with subset=."
            )

    def table(self, delta: Any, progress: bool | None) -> ResultsTable[Any]:
        """Tabulate each strategy at each visit."""
        deltas = self._deltas(delta)
        levels = self.arm.factor.levels
        samples = self._jackknife(progress)
        shifts = np.tensordot(samples[:, -len(levels) :], deltas, (1, 0))
        samples = (samples[:, : -len(levels)] + shifts[:, None]).swapaxes(2, 3)
        unit = self.result._fit.scale[0]  # so that no square overflows
        variances = jackknife_covariance(samples[1:, ..., None] / unit)
        estimates, std_errors = samples[0].ravel(), unit * np.sqrt(variances.ravel())
        blank = self._blank_row(deltas)
        cells = product(self.strategies, range(len(self.trial.visits)), range(1, len(levels)))
        keys, rows = [], []
        for index, (strategy, visit, arm) in enumerate(cells):
            row = self._row(blank, visit, arm, estimates[index], std_errors[index])
            group = ("the strategy", _in_words(strategy)), *row.labels.group
            rows.append(with_labels(row, group=group))
            keys.append((strategy, self.frame.chronology.levels[visit], levels[arm], levels[0]))
        names = ["strategy", self.frame.within, "level1", "level2"]
        columns = [*names, "n_imputed", *TTestResults._frame_columns]
        return ResultsTable(
            LinearTests(rows), pd.DataFrame(keys, columns=names), SENSITIVITY, columns
        )

    def tipping_point(self, alpha: Any, progress: bool | None) -> TippingPoint:
        """Find the tipping point of each arm at the last visit."""
        alpha = check_alpha(alpha)
        trial, levels = self.trial, self.arm.factor.levels
        samples = self._jackknife(progress)[..., -1]
        blank = self._blank_row(np.zeros(len(levels)))
        last = pd.Series(trial.outcome[:, -1])
        residuals = last - last.groupby(trial.arms).transform("mean")
        sd = np.sqrt((residuals**2).sum() / (last.count() - len(levels)))
        n_left = np.bincount(trial.arms, trial.has_left[:, -1]).astype(int)
        names = join_words([named(x) for x in levels[1:]]), named(levels[0])
        shifts = []
        for arm in range(1, len(levels)):
            own = samples[..., arm - 1]
            # The estimate, and its change for a delta in the other arms and in the reference.
            terms = np.column_stack([own[:, 0], own[:, 2:].sum(axis=1), own[:, 1]])
            covariance = jackknife_covariance(terms[1:])
            row = self._row(blank, -1, arm, terms[0, 0], np.sqrt(covariance[0, 0]))
            assumption = f"under {_in_words(self.strategies[0])}"
            shifts.append(Shift(row, terms[0], covariance, names, n_left[1:].sum(), sd, assumption))
        return TippingPoint(shifts, alpha)

    def _check_model(self) -> None:
        frame = self.frame
        if frame.clusters:
            raise DataError(
                "The imputation does not allow for cluster=. Fit the model without it, if the "
                "units are independent."
            )
        if self.result.model._common_baseline:
            raise DataError(
                "The imputation does not allow for common_baseline=. Fit the model with baseline= "
                "in its place."
            )
        if not self.result.converged:
            raise DataError("The fit did not converge, so it cannot impute. Use a simpler model.")
        if not frame.chronology.is_certain:
            levels = format_list(frame.chronology.levels, 12)
            raise DataError(
                f"Dropout is defined by the order of the visits, and that of {quote(frame.within)} "
                f"is not certain: {levels}. Declare it with an ordered categorical, and fit again."
            )

    def _read_units(self) -> tuple[Array, pd.DataFrame]:
        """Return the units that have every characteristic, and a row of those for each."""
        frame, design = self.frame, self.design
        rows = {}  # for each column, the row that has each unit's value, or -1
        is_used = np.bincount(frame.used, minlength=len(frame.data)) > 0
        is_fitted = np.isin(frame.units.codes, frame.units.codes[frame.used])
        if self.arm.column in design.time_columns:
            raise DataError(f"{quote(self.arm.name)} must be the arm, but changes with the visit.")
        for name in (x for x in design.data if x not in design.time_columns):
            column = frame.data[name]
            is_numeric = holds_numbers(column)
            codes = pd.factorize(column)[0] if is_numeric else code_factor(column, str(name)).codes
            codes = np.where((is_used | ~is_fitted) & has_value(column, name), codes, -1)
            remedy = (
                "A unit must stay in one arm."
                if name == self.arm.column
                else "Its values at missed visits are unknown, so use its baseline value instead."
            )
            frame.by_unit(codes, name, remedy)
            rows[name] = np.full(frame.units.size + 1, -1)
            rows[name][frame.units.codes[codes >= 0]] = np.flatnonzero(codes >= 0)
        units = np.flatnonzero(np.min([*rows.values()], axis=0)[:-1] >= 0)
        columns = {name: frame.data[name].array.take(own[units]) for name, own in rows.items()}
        return units, pd.DataFrame(columns)

    def _arrange(self, characteristics: pd.DataFrame) -> tuple[Trial, list[str]]:
        """Return the trial, and the names of the covariates of its analysis."""
        frame, data = self.frame, self.frame.arrays
        arms = self._arm_codes(characteristics)
        visits = np.array(frame.chronology.order)
        fitted = np.full(frame.units.size, -1)
        fitted[frame.units.codes[frame.used]] = data.units
        fitted = fitted[self.units]
        # A unit that is not in the fit has the number -1, and so gets the added row of NaN.
        outcome = np.vstack([data.wide(data.endog[0], np.nan), np.full(len(visits), np.nan)])
        designs = self._designs(characteristics)
        groups = self._covariance_groups(arms, fitted)
        covariates, names = self._covariates(characteristics, arms)
        trial = Trial(outcome[fitted][:, visits], designs, groups, arms, covariates, fitted, visits)
        return trial, names

    def _arm_codes(self, characteristics: pd.DataFrame) -> Array:
        """Return each unit's arm, with 0 for the reference."""
        arm = self.arm
        column = code_factor(characteristics[arm.column], str(arm.column))
        if unknown := [level for level in column.levels if arm.factor.find(level) is None]:
            raise DataError(
                f"No unit has an outcome where {arm.name} is {format_list(unknown)}. Leave those "
                "out with subset=."
            )
        return recode(column.codes, [arm.factor.find(level) for level in column.levels])

    def _designs(self, characteristics: pd.DataFrame) -> Array:
        """Build each unit's design matrix at every visit, in its own arm and in the reference."""
        design, arm = self.design, self.arm
        _, first_rows = np.unique(self.frame.arrays.visits, return_index=True)
        rows = first_rows[self.frame.chronology.order]
        every = characteristics.merge(design.data[design.time_columns].take(rows), how="cross")
        own = design.new_rows(every)
        every[arm.column] = arm.values.iloc[0]
        designs = np.array([own, design.new_rows(every)]) @ self.result._regression.basis
        if np.isnan(designs).any():
            raise DataError(
                "Some units' means in the reference arm cannot be estimated, because a factor is "
                f"nested within {quote(arm.name)} or has no level. Remove it from the formula."
            )
        return np.reshape(designs, (2, len(characteristics), len(rows), -1))

    def _covariates(self, characteristics: pd.DataFrame, arms: Array) -> tuple[Array, list[str]]:
        """Build the terms that are left of the formula without the arm and the visit."""
        design = self.design
        skipped = {self.arm.column, *design.time_columns}
        kept = {code: x for code, x in design.predictors.items() if skipped.isdisjoint(x.columns)}
        terms = [(), *(tuple(code for code in term if code in kept) for term in design.terms)]
        analysis = replace(
            design,
            terms=list({frozenset(term): term for term in terms}.values()),
            predictors=kept,
            codings={code: design.codings[code] for code in kept if kept[code].factor},
        )
        matrix = analysis.build({x: design.evaluate(x, characteristics) for x in kept}, len(arms))
        indicators = np.eye(len(self.arm.values))[arms, 1:]
        is_dependent, _ = null_space(np.column_stack([matrix, indicators]))
        if is_dependent[matrix.shape[1] :].any():
            raise DataError(
                f"The covariates determine {quote(self.arm.name)}, so it cannot be set to the "
                "reference. Write the formula with that one column for the arms."
            )
        independent = np.flatnonzero(~is_dependent[: matrix.shape[1]])
        return matrix[:, independent[1:]], [named(in_words(code)) for code in kept]

    def _covariance_groups(self, arms: Array, fitted: Array) -> Array:
        """Return each unit's covariance group, and that which it would have in the reference."""
        frame = self.frame
        if frame.groups is None:
            return np.zeros((2, len(arms)), dtype=int)
        codes = frame.by_unit(frame.groups.codes, frame.groups.name, "Correct those rows.")
        codes = codes[self.units]
        own = pd.Index(np.unique(codes[fitted >= 0])).get_indexer(codes)
        choices = np.unique(own[(arms == 0) & (fitted >= 0)])
        if (own < 0).any() or (len(choices) > 1 and not np.isin(own, choices).all()):
            raise DataError(
                f"With cov_by={frame.groups.name!r}, it is not clear which covariance matrix each "
                "unit has in the reference arm. Use the arm itself, or leave out cov_by."
            )
        return np.array([own, np.where(np.isin(own, choices), own, choices[0])])

    def _deltas(self, delta: Any) -> Array:
        deltas = np.zeros(len(self.arm.values))
        if not isinstance(delta, Mapping):
            deltas[1:] = check_number("delta", delta)
            return deltas
        for level, value in delta.items():
            deltas[find_level(self.arm, level, "delta")] = check_number("delta", value)
        return deltas

    def _jackknife(self, progress: bool | None) -> Array:
        arguments = self.design.arrays, self.result._fit, self.result.reml, self.strategies
        try:
            return jackknife_trial(self.trial, *arguments, self.variance == "anchored", progress)
        except JackknifeError as error:
            ids = self.frame.units.name(self.units[error.args[0]])
            remedy = "Merge rare levels of a factor, or use a model with fewer parameters."
            raise jackknife_error(ids, remedy) from None

    def _blank_row(self, deltas: Array) -> EstimateRow:
        """Describe the analysis, and keep those notes of the fit that still apply."""
        regression, frame, levels = self.result._regression, self.frame, self.arm.factor.levels
        n_units = len(self.units)
        errors, about_errors = _VARIANCES[self.variance]
        notes = [note for note in regression.notes if note.fact != units_left_out(frame)]
        notes = [note for note in notes if note.severity is not Severity.HINT]
        if n_lost := frame.n_enrolled - n_units:
            fact = f"Left out: {plural(n_lost, 'unit')} without the arm or a covariate."
            notes.append(Note(fact, Severity.CAUTION))
        if added := [f"{x:g} in {named(arm)}" for arm, x in zip(levels, deltas, strict=True) if x]:
            fact = f"The values after dropout were shifted by {join_words(added)}."
            notes.append(Note(fact, Severity.CAUTION))
        n_empty = np.count_nonzero(self.trial.fitted_units < 0)
        empty = f", including {n_empty:,} with no outcome" if n_empty else ""
        by_group = f" for each level of {named(frame.groups.name)}" if frame.groups else ""
        strategies = join_words([_in_words(each) for each in self.strategies])
        terms = join_words([named(self.arm.name), *self.covariates])
        method = MethodDescription(
            "conditional_mean",
            f"conditional mean imputation, {errors}",
            "Wolbers et al., 2022",
            rationale="replaces each missing value by its expected value, given the unit's other "
            "values and an assumption about its course after dropout",
            assumption=f"The values after dropout were imputed under {strategies} (Carpenter, "
            f"Roger and Kenward, 2013), with {named(levels[0])} as the reference",
            procedure="The imputation used a mixed model for repeated measures, with "
            f"{structure_name(self.result.cov)} covariance{by_group}. "
            f"{describe_terms(self.design)} The completed values at each visit were regressed on "
            f"{terms}. {about_errors} The tests used the t distribution with the residual degrees "
            "of freedom, which is an extension by partoverlap.",
            article="",
            data=f"The analysis had {plural(n_units, 'unit')}, of which "
            f"{self.trial.has_left[:, -1].sum():,} lacked the last visit{empty}.",
        )
        df = n_units - len(levels) - self.trial.covariates.shape[1]
        return replace(
            regression.blank_row(_DIFFERENCE), method=method, notes=tuple(notes), df=float(df)
        )

    def _row(
        self, blank: EstimateRow, visit: int, arm: int, estimate: float, std_error: float
    ) -> EstimateRow:
        trial, frame = self.trial, self.frame
        is_compared = np.isin(trial.arms, (0, arm))
        n_imputed = int(np.isnan(trial.outcome[is_compared, visit]).sum())
        group = ((frame.within, frame.chronology.levels[visit]),)
        statistic = float(estimate / std_error)
        return replace(
            with_labels(blank, contrast=self.arm.factor.contrast((arm, 0)), group=group),
            estimate=float(estimate),
            std_error=float(std_error),
            statistic=statistic,
            pvalue=float(t_pvalue(np.array(statistic), blank.df, "two-sided")),
            details={**blank.details, "n_imputed": n_imputed},
            sizes=f"{plural(is_compared.sum(), 'unit')}, {n_imputed:,} with an imputed value",
        )


def _in_words(strategy: str) -> str:
    return strategy.replace("_", " ")
