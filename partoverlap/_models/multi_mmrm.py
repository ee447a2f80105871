"""A mixed model for each of many outcomes, fitted as a batch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    issue_warnings,
    named,
    warn,
)
from partoverlap._core.labels import in_words
from partoverlap._core.progress import progress_bar
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.outcomes import (
    OutcomeFrames,
    read_outcome_matrix,
    read_outcome_terms,
)
from partoverlap._data.layouts.repeated import ModelColumns
from partoverlap._data.model_frame import ModelFrame
from partoverlap._design.checks import design_notes
from partoverlap._design.matrix import Design
from partoverlap._linear.regression import Regression
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import Failure, FitOptions, batches, fit_repeated_measures
from partoverlap._models import mmrm_fit
from partoverlap._models.mmrm import PartOverMMRM, check_common_baseline, constrained_design
from partoverlap._results.regression.mmrm import PartOverMMRMResults
from partoverlap._results.regression.multi import Batch, PartOverMultiMMRMResults, failure_note

Fits = Iterator[tuple[Array, Regression | DataError]]  # with the outcomes that each is for


class PartOverMultiMMRM:
    """A mixed model for each of many outcomes, such as genes, with the same covariates.

    Each outcome has its own missing values and its own covariance matrix, and gets the results of
    `PartOverMMRM` [1]_. The outcomes are fitted together, which is far faster than a loop.

    Parameters
    ----------
    values : DataFrame or array_like
        A row for each sample and a column for each outcome, with NaN for missing values.
    formula : str
        The right-hand side, such as ``"tissue + batch"``.
    samples : DataFrame
        The sample sheet, with the columns that the other arguments name. If both are pandas
        objects, `values` is aligned with it by the index, and otherwise by position.
    id : str or list of str
        What identifies a unit, such as the patient.
    within : str
        The column that tells a unit's samples apart, such as the tissue.
    cov : str, default "unstructured"
        The structure of the covariance, as in `PartOverMMRM`.
    log_base : float, optional
        The base, if the values are logarithms. ``measure="ratio"`` then gives fold changes.
    cov_by, baseline, common_baseline, cluster, subset, duplicates, id_match, eval_env : optional
        As in `PartOverMMRM.from_formula`. With `baseline` or `cluster`, the outcomes are fitted
        one at a time.

    See Also
    --------
    PartOverMultiTest : Many outcomes without covariates.
    PartOverMMRM : One outcome.

    References
    ----------
    .. [1] Kenward, M. G., & Roger, J. H. (1997). Small sample inference for fixed effects from
       restricted maximum likelihood. Biometrics, 53(3), 983-997.

    Examples
    --------
    >>> from partoverlap import PartOverMultiMMRM, datasets
    >>> data = datasets.load_classes()
    >>> values = data[["score", "absences"]]
    >>> res = PartOverMultiMMRM(values, "arm * wave + age", data, "pupil", "wave").fit()
    >>> res.contrasts("arm", over={"wave": ["w3"]}).summary_frame()["outcome"].tolist()
    ['score', 'absences']
    """

    def __init__(
        self,
        values: Any,
        formula: str,
        samples: Any,
        id: Any,
        within: Any,
        *,
        cov: str = "unstructured",
        log_base: float | None = None,
        cov_by: Any = None,
        baseline: Any = None,
        common_baseline: Any = None,
        cluster: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> None:
        request = FormulaInput.from_call({**locals(), "data": samples})
        columns = ModelColumns(within, baseline, cov_by, cluster)
        common_baseline = check_common_baseline(common_baseline, baseline)
        self._prepare(read_outcome_matrix(request, columns, values, log_base), cov, common_baseline)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        within: Any,
        *,
        cov: str = "unstructured",
        cov_by: Any = None,
        baseline: Any = None,
        common_baseline: Any = None,
        cluster: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverMultiMMRM:
        """Build the model from a long table, with a column for each outcome.

        Parameters
        ----------
        formula : str
            With the outcomes on the left, as in ``"y1 + np.log(y2) ~ time + age"``.
        data, id, within : object
            As in `PartOverMMRM.from_formula`.
        cov, cov_by, baseline, common_baseline, cluster : optional
            The options of the model, as in `PartOverMMRM.from_formula`.
        subset, duplicates, id_match, eval_env : optional
            The options for reading the data, as in `PartOverMMRM.from_formula`.

        Returns
        -------
        PartOverMultiMMRM
            The model, ready to fit.

        See Also
        --------
        PartOverMultiMMRM : Build it from a matrix, which suits thousands of outcomes.

        Examples
        --------
        >>> from partoverlap import PartOverMultiMMRM, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverMultiMMRM.from_formula("score + rating ~ wave", data, "pupil", "wave")
        >>> model.fit().anova().keys()
        [('score', 'wave'), ('rating', 'wave')]
        """
        request = FormulaInput.from_call(locals())
        columns = ModelColumns(within, baseline, cov_by, cluster)
        common_baseline = check_common_baseline(common_baseline, baseline)
        model = cls.__new__(cls)
        model._prepare(read_outcome_terms(request, columns), cov, common_baseline)
        return model

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self._read.names):,} outcomes, {self._cov}>"

    def fit(
        self,
        df_method: str | None = None,
        *,
        reml: bool = True,
        information: str = "observed",
        cov_type: str | None = None,
        progress: bool | None = None,
    ) -> PartOverMultiMMRMResults:
        """Fit the model to every outcome.

        Parameters
        ----------
        df_method, reml, information, cov_type : optional
            As in `PartOverMMRM.fit`.
        progress : bool, optional
            Whether to show a progress bar; by default, only if the fit takes a while.

        Returns
        -------
        PartOverMultiMMRMResults
            With tables of contrasts, means and tests of terms for all outcomes.

        Warns
        -----
        PartOverWarning
            Once, if some outcomes cannot be fitted. Their rows are NaN, with the reason.

        See Also
        --------
        PartOverMultiMMRMResults.contrasts : Test a difference in every outcome.

        Examples
        --------
        >>> from partoverlap import PartOverMultiMMRM, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverMultiMMRM.from_formula("score + rating ~ wave", data, "pupil", "wave")
        >>> len(model.fit("satterthwaite"))
        2
        """
        names = self._read.names
        first, _ = self._read.frames[0]
        options = mmrm_fit.fit_options(first, self._cov, df_method, reml, information, cov_type)
        failures, fitted = dict(self._read.failures), []
        with progress_bar(len(names) - len(failures), "Outcomes", progress) as bar:
            for frame, positions in self._read.frames:
                for own, found in self._fit_frame(frame, positions, options):
                    bar.update(len(own))
                    if isinstance(found, DataError):
                        failures |= dict.fromkeys(own.tolist(), found)
                    else:
                        fitted.append(Batch(found, own, self._lacking_levels(found.design)))
        known = *self._notes, *first.notes
        if not fitted:
            raise DataError(f"No outcome can be fitted. {failures[min(failures)]}")
        issue_warnings(x for batch in fitted for x in batch.regression.notes if x not in known)
        if failures:
            warn(
                f"{len(failures):,} of the {len(names):,} outcomes cannot be fitted: "
                f"{format_list([names[i] for i in sorted(failures)])}. Their rows are NaN, and "
                f"the column 'note' has the reasons. The first: {failures[min(failures)]}"
            )
        reasons = {position: failure_note(error) for position, error in failures.items()}
        return PartOverMultiMMRMResults(self, options, names, fitted, reasons)

    def _prepare(self, read: OutcomeFrames, cov: str, common_baseline: Any) -> None:
        self._read, self._common_baseline = read, common_baseline
        self._cov = check_choice("cov", cov, STRUCTURES)
        frame = read.frames[0][0]
        mmrm_fit.check_structure(frame, cov)
        design = constrained_design(frame, common_baseline)
        notes, self._levels = list(design_notes(design)), _levels(design)
        self._notes = [note for note in notes if note not in frame.notes]  # and so true of all
        issue_warnings(notes)

    def _lacking_levels(self, design: Design) -> tuple[Note, ...]:
        """Note the levels that the first design has, and that of some outcomes lacks."""
        own = _levels(design)
        cells = [
            f"{named(name)} is {named(level)}"
            for name, level in self._levels
            if (name, level) not in own
        ]
        fact = f"This outcome has no values where {format_list(cells, show=str)}."
        return (Note(fact, Severity.CAUTION),) if cells else ()

    def _single(self, position: int, options: FitOptions) -> PartOverMMRMResults:
        """Fit one outcome on its own."""
        if position in self._read.failures:
            raise self._read.failures[position]
        frame, own = next(each for each in self._read.frames if position in each[1])
        return self._fit_alone(frame.select(np.flatnonzero(own == position)), options)

    def _fit_alone(self, frame: ModelFrame, options: FitOptions) -> PartOverMMRMResults:
        model = PartOverMMRM.__new__(PartOverMMRM)
        frame = replace(frame, formula=f"{frame.labels.outcome} ~{frame.formula.partition('~')[2]}")
        model._design = constrained_design(frame, self._common_baseline)
        model._settings, model._common_baseline = self._cov, self._common_baseline
        return model._fit_design(model._design, options)

    def _fit_frame(self, frame: ModelFrame, positions: Array, options: FitOptions) -> Fits:
        """Fit the outcomes that can share the frame's design, and then the others by their rows."""
        if options.cov_type != "model":  # the sandwich takes one outcome at a time
            for index, position in enumerate(positions[:, None]):
                try:
                    yield position, self._fit_alone(frame.select([index]), options)._regression
                except DataError as error:
                    yield position, error
            return
        try:
            design = constrained_design(frame, self._common_baseline)
        except DataError as error:
            yield positions, error
            return
        observed = ~np.isnan(frame.arrays.endog)
        is_left = np.ones(len(positions), dtype=bool)
        is_shared = observed.all(axis=1) | _can_share(design, observed)
        for batch in batches(design.arrays, np.flatnonzero(is_shared)):
            for own, found in self._fit_batch(design, batch, options):
                is_left[own] = False
                yield positions[own], found
        by_rows: dict[bytes, list[int]] = {}
        for index in np.flatnonzero(is_left).tolist():
            by_rows.setdefault(observed[index].tobytes(), []).append(index)
        for same in by_rows.values():
            yield from self._fit_frame(frame.select(same), positions[same], options)

    def _fit_batch(self, design: Design, batch: Array, options: FitOptions) -> Fits:
        """Fit some outcomes, but skip those that may lack a level and need a design without it."""
        frame, data, cov = design.frame, design.arrays, options.cov
        data = replace(data, endog=data.endog[batch], tolerance=np.take(data.tolerance, batch))
        fit, failures = fit_repeated_measures(data, options)
        is_skipped = np.isin(failures, (Failure.TOO_FEW_VALUES, Failure.COLLINEAR))
        is_skipped &= np.isnan(data.endog).any(axis=1)
        for index in np.flatnonzero((failures > 0) & ~is_skipped):
            own = batch[[index]]
            n_coefs = data.exog.shape[1]
            yield own, mmrm_fit.failure_error(frame.select(own), n_coefs, cov, failures[index])
        if fit is None:
            return
        fitted, is_good = batch[failures == 0], fit.is_converged
        yield fitted[~is_good], DataError(mmrm_fit.nonconvergence_note(frame, cov).text)
        if is_good.any():
            notes = (*frame.notes, *self._notes, *mmrm_fit.model_notes(frame, cov))
            method = mmrm_fit.describe_model(design, options, self._common_baseline)
            coefficients = fit.coefficients.take(is_good)
            own = fitted[is_good]
            yield own, Regression(design, coefficients, method, notes, outcomes=own)


def _levels(design: Design) -> list[tuple[str, Any]]:
    """List each factor's name with each of its levels."""
    factors = [x.factor for x in design.predictors.values() if x.factor]
    return [(in_words(factor.name), level) for factor in factors for level in factor.levels]


def _can_share(design: Design, observed: Array) -> Array:
    """Check for which outcomes the design matrix is a subset of the rows of this one."""
    data, predictors = design.frame.arrays, design.predictors.values()
    is_rowwise = design.basis is None and all(x.is_elementwise for x in predictors)
    is_shared = np.full(len(observed), is_rowwise)
    for codes in (data.visits, data.groups):
        is_shared &= (observed @ (codes[:, None] == np.unique(codes))).all(axis=1)
    return is_shared
