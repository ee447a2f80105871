"""Generalised estimating equations, for outcomes of any kind with covariates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import (
    DataError,
    Note,
    Severity,
    format_list,
    level_name,
    named,
    quote,
)
from partoverlap._core.estimates import MethodDescription
from partoverlap._core.labels import structure_name
from partoverlap._data.formula.predictors import holds_numbers
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.repeated import ModelColumns, read_model_frame
from partoverlap._data.model_frame import ModelFrame
from partoverlap._data.values.outcomes import Outcome, code_events, code_numbers
from partoverlap._design.matrix import Design, build_design, determines, null_space
from partoverlap._design.wording import describe_terms
from partoverlap._gee.families import FAMILIES
from partoverlap._gee.fit import CORRELATIONS, CorrelationError, GEEFit, SeparationError, fit_gee
from partoverlap._linear.means import answer_labels
from partoverlap._linear.regression import Regression
from partoverlap._linear.sandwich import COV_TYPES, Sandwich
from partoverlap._models.regression import (
    SANDWICHES,
    RegressionModel,
    constant_outcome_error,
    describe_data,
    describe_sandwich,
    order_notes,
    sandwich_notes,
)
from partoverlap._results.regression.gee import GEEOptions, PartOverGEEResults
from partoverlap._twosample.assumptions import dropouts_differ

_MODELS = {  # the link and the name of each family
    "binomial": ("logit", "logistic"),
    "ordinal": ("logit", "proportional odds"),
    "poisson": ("log", "log-linear"),
    "gaussian": ("identity", "linear"),
}
_MAX_ANSWERS = 30
_ASSUMPTION = (
    "Values were assumed to be missing completely at random, given the terms of the model; "
    "dropout that depends on earlier outcomes can bias the estimates"
)


class PartOverGEE(RegressionModel):
    r"""Generalised estimating equations: any kind of outcome, with covariates, clusters or weights.

    The model is for the mean in the population, such as the percentage who smoke [1]_. Its
    standard errors allow for any correlation within a unit or a cluster, and by default stay
    valid when those are few [2]_ [3]_. It assumes that whether a value is missing depends only on
    the terms of the model. Build it with `from_formula`.

    See Also
    --------
    PartOverMMRM : For a continuous outcome, where dropout may depend on earlier values.
    PartOverProportionTest : Two proportions without covariates.

    Notes
    -----
    The mean :math:`\mu` has :math:`g(\mu) = x'\beta`, where the link :math:`g` is the logit, the
    logarithm or the identity. An ordinal outcome has proportional odds:
    :math:`\operatorname{logit} P(y \le k) = \theta_k - x'\beta`. The working correlation is
    estimated as in R's geepack, and the bias-reduced errors are clubSandwich's CR2.

    References
    ----------
    .. [1] Liang, K.-Y., & Zeger, S. L. (1986). Longitudinal data analysis using generalized
       linear models. Biometrika, 73(1), 13-22.
    .. [2] Bell, R. M., & McCaffrey, D. F. (2002). Bias reduction in standard errors for linear
       regression with multi-stage samples. Survey Methodology, 28(2), 169-181.
    .. [3] Pustejovsky, J. E., & Tipton, E. (2018). Small-sample methods for cluster-robust
       variance estimation and hypothesis testing in fixed effects models. Journal of Business and
       Economic Statistics, 36(4), 672-683.

    Examples
    --------
    >>> from partoverlap import PartOverGEE, datasets
    >>> data = datasets.load_classes()
    >>> res = PartOverGEE.from_formula(
    ...     "smokes ~ arm * wave + age", data, "pupil", "wave", event="yes", cluster="room"
    ... ).fit()
    >>> res.contrasts("arm", by="wave").summary_frame()["estimate"].round(2).tolist()
    [-0.1, -0.23, -0.14]
    """

    _settings: str  # the family
    _corr: str | None

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        within: Any,
        *,
        family: str | None = None,
        event: Any = None,
        corr: str | None = None,
        cluster: Any = None,
        weights: Any = None,
        exposure: Any = None,
        baseline: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverGEE:
        """Build the model from a long table, with a row for each unit and visit.

        Parameters
        ----------
        formula : str
            As in statsmodels, such as ``"y ~ baseline + arm * visit"``. A formula is Python code,
            so never take one from a source that you do not trust.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        within : str
            The column that says which visit a row is. It need not be in the formula.
        family : {"binomial", "ordinal", "poisson", "gaussian"}, optional
            The kind of outcome. It can be left out with `event`, a boolean outcome, or an ordered
            categorical.
        event : label, optional
            The answer of a yes/no outcome whose probability is modelled.
        corr : {"independence", "exchangeable", "ar1", "unstructured"}, optional
            The working correlation of a unit's visits. The default is exchangeable. An ordinal
            outcome, and weights that change within a unit, take only independence.
        cluster : str, optional
            A column that groups the ids, such as the class or the site.
        weights : str, optional
            A column of sampling weights. Estimates are weighted, and counts are not.
        exposure : str, optional
            A column with the time at risk of each count, so that the means are rates.
        baseline : label, optional
            A level of `within`. The outcome there becomes a covariate, which the formula calls
            ``baseline``, and those rows stop being outcomes.
        subset : array_like, optional
            A boolean for each row, or labels of the index.
        duplicates : {"raise", "mean", "median", "first", "last"}, default "raise"
            What to do with an id that has several values at one visit.
        id_match : {"loose", "exact"}, optional
            Whether ids that differ only in letter case or leading zeros are one unit or two.
            By default they are an error.
        eval_env : int or patsy.EvalEnvironment, default 0
            Where the formula's functions and constants are found; 0 is the caller.

        Returns
        -------
        PartOverGEE
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        PartOverMMRM.from_formula : The mixed model, which reads its data in the same way.

        Examples
        --------
        >>> from partoverlap import PartOverGEE, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverGEE.from_formula(
        ...     "absences ~ arm * wave", data, "pupil", "wave", family="poisson", exposure="days"
        ... )
        >>> model.fit().n_units
        180
        """
        families = [] if family is None else [check_choice("family", family, FAMILIES)]
        request = FormulaInput.from_call(locals(), partial(_code_outcome, families, event))
        corr = None if corr is None else check_choice("corr", corr, CORRELATIONS)
        columns = ModelColumns(within, baseline, None, cluster, weights, exposure)
        design = build_design(read_model_frame(request, columns))
        _check_outcome(design, families[0])
        _choose_correlation(design.frame, families[0], corr)
        return cls._from_design(design, _settings=families[0], _corr=corr)

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters, which for an ordinal outcome start with the thresholds."""
        thresholds = self._thresholds(self._design.frame)
        return [*thresholds, *self._design.names[bool(thresholds) :]]

    def fit(self, cov_type: str = "bias_reduced") -> PartOverGEEResults:
        """Solve the estimating equations.

        Parameters
        ----------
        cov_type : {"bias_reduced", "robust"}, default "bias_reduced"
            The bias-reduced sandwich with Satterthwaite's df, or the usual sandwich with z-tests,
            as in statsmodels and geepack, which needs some 50 clusters.

        Returns
        -------
        PartOverGEEResults
            The coefficients, with methods for means, contrasts and tests.

        Raises
        ------
        DataError
            If a cell has no events or only events, or the named correlation cannot be estimated.

        Warns
        -----
        PartOverWarning
            If a coefficient has fewer than 4 degrees of freedom.

        See Also
        --------
        PartOverGEEResults.contrasts : Differences in percentages, risk ratios and odds ratios.

        Examples
        --------
        >>> from partoverlap import PartOverGEE, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverGEE.from_formula("smokes ~ wave", data, "pupil", "wave", event="yes")
        >>> model.fit("robust").use_t
        False
        """
        options = GEEOptions(
            self._settings, self._corr, check_choice("cov_type", cov_type, COV_TYPES)
        )
        result = self._fit_design(self._design, options)
        self._warn(result._notes)
        return result

    def _refit(self, frame: ModelFrame, options: GEEOptions) -> PartOverGEEResults:
        _check_outcome(design := build_design(frame), options.family)
        return self._fit_design(design, options._replace(corr=self._corr))

    def _thresholds(self, frame: ModelFrame) -> list[str]:
        answers = map(level_name, answer_labels(frame) if self._settings == "ordinal" else ())
        return [f"{low}|{high}" for low, high in pairwise(answers)]

    def _fit_design(self, design: Design, options: GEEOptions) -> PartOverGEEResults:
        frame, family = design.frame, options.family
        notes = [*self._notes_on(design), *sandwich_notes(design, options.cov_type)]
        corr = _choose_correlation(frame, family, options.corr)
        weights = np.ones(len(frame.used)) if frame.weights is None else frame.weights[frame.used]
        weights = weights / weights.max()
        try:
            fit = _solve(design, family, corr, weights)
        except CorrelationError:
            fact = f"The {corr} working correlation could not be estimated from these data"
            if options.corr is not None:
                raise DataError(
                    f"{fact}: it is not positive definite, or the search did not converge. Use "
                    'corr="independence", or a simpler correlation.'
                ) from None
            remedy = 'Pass corr="independence" to choose that yourself.'
            notes.append(Note(f"{fact}, so independence was used.", Severity.WARNING, remedy))
            fit = _solve(design, family, corr := "independence", weights)
        remedy = "Use another working correlation, if that matters."
        notes += order_notes(frame, corr == "ar1", "the AR(1) working correlation", remedy)
        notes += _dropout_notes(design, family)

        options, n_lines = options._replace(corr=corr), len(fit.residuals) // len(weights)
        clusters, weights = np.repeat(frame.cluster_codes, n_lines), np.repeat(weights, n_lines)
        coefficients = Sandwich(
            fit.estimates,
            fit.exog,
            fit.residuals,
            clusters,
            options.cov_type,
            weights,
            fit.correction,
        )
        regression = Regression(
            design,
            coefficients,
            _describe(design, options),
            tuple(notes),
            _MODELS[family][0],
            self._thresholds(frame),
            "counterfactual",
            is_sandwich=True,
        )
        return PartOverGEEResults(self, regression, options, fit.correlation, fit.scale)


def _code_outcome(families: list[str], event: Any, column: pd.Series, name: str) -> Outcome:
    """Read the outcome, and add its family to `families` if the user named none."""
    if not families and (event is not None or pd.api.types.infer_dtype(column) == "boolean"):
        families.append("binomial")
    elif not families and getattr(column.dtype, "ordered", False):
        families.append("ordinal")
    elif not families:
        if column.nunique() == 2 and not holds_numbers(column):
            code_events(column, name)  # asks which answer is the event
        raise DataError(
            f"Say what kind of outcome {quote(name)} is: family='binomial' for 0 and 1, 'ordinal' "
            "for ordered answers, 'poisson' for counts, or 'gaussian' for a measurement."
        )
    if families[0] == "binomial":
        return code_events(column, name, event)
    if event is not None:
        raise ValueError(
            f"event= is for a yes/no outcome. Leave it out for family={families[0]!r}."
        )
    return code_numbers(column, name)


def _check_outcome(design: Design, family: str) -> None:
    frame = design.frame
    (y,), name = frame.arrays.endog, quote(frame.labels.outcome)
    if frame.exposure is not None and family != "poisson":
        raise ValueError(f"exposure= is for counts. Leave it out for family={family!r}.")
    if family == "poisson" and y.min() < 0:
        raise DataError(
            f"A count cannot be negative, but {name} holds {format_list(np.unique(y[y < 0]))}. If "
            "those are codes for missing values, set them to NaN."
        )
    if family == "binomial" and not np.isin(y, (0, 1)).all():
        raise DataError('Repeated yes/no answers have no mean. Pass duplicates="first" or "last".')
    if family == "ordinal" and (n_answers := len(np.unique(y))) > _MAX_ANSWERS:
        raise DataError(
            f"{name} has {n_answers:,} different values, and an ordinal outcome can have "
            f"{_MAX_ANSWERS}. Merge some, or use family='gaussian'."
        )
    if family == "ordinal" and () not in design.terms:
        raise ValueError("The thresholds take the place of the intercept, so remove 0 + or - 1.")
    is_exact = (
        family == "gaussian"
        and null_space(np.column_stack([design.exog, y - y.mean() * (() in design.terms)]))[0][-1]
    )
    if is_exact or np.ptp(y) == 0:
        raise constant_outcome_error(frame)


def _choose_correlation(frame: ModelFrame, family: str, corr: str | None) -> str:
    """Return the user's working correlation if it applies, or else the default."""
    units, cause = frame.arrays.units, ""
    if frame.weights is not None and not determines(units, frame.weights[frame.used]):
        cause = "weights that change within a unit"
    if family == "ordinal":
        cause = "an ordinal outcome"
    if cause and corr not in (None, "independence"):
        raise DataError(f'corr={corr!r} does not apply to {cause}. Use corr="independence".')
    return corr or ("independence" if cause or units.max() + 1 == len(units) else "exchangeable")


def _solve(design: Design, family: str, corr: str, weights: Array) -> GEEFit:
    frame, data = design.frame, design.arrays
    if family == "ordinal":
        data = replace(data, endog=np.unique(data.endog[0], return_inverse=True)[1][None])
    offset = 0.0 if frame.exposure is None else np.log(frame.exposure[frame.used])
    try:
        return fit_gee(data, family, corr, weights, offset)
    except SeparationError as error:
        cells = list(_separated_cells(design, error.args[0]))
        where = (
            f"where {format_list(cells, 3, str)}"
            if cells
            else "on each side of some value of the predictors"
        )
        pattern = {"binomial": "all events, or none", "poisson": "all 0"}.get(
            family, "all at one end of the scale"
        )
        raise DataError(
            f"The model has no finite estimate (separation), because the values of "
            f"{quote(frame.labels.outcome)} {where} are {pattern}. Leave such a level out with "
            "subset=, merge it with another, or remove the term."
        ) from None


def _separated_cells(design: Design, is_diverging: Array) -> Iterator[str]:
    """Name the cells of the simplest term in which every prediction diverges."""
    y = design.frame.arrays.endog[0]
    for term in sorted(filter(None, design.terms), key=len):
        columns = list(dict.fromkeys(x for code in term for x in design.predictors[code].columns))
        if all(design.data[name].nunique() <= _MAX_ANSWERS for name in columns):
            rows = pd.DataFrame({"diverges": is_diverging, "y": y})
            cells = rows.groupby([design.data[x].array for x in columns], observed=True)
            is_found = cells["diverges"].all() & (cells["y"].nunique() == 1)
            for cell in is_found.index[is_found].to_frame().itertuples(index=False):
                yield " and ".join(
                    f"{x} is {quote(level)}" for x, level in zip(columns, cell, strict=True)
                )
            if is_found.any():
                return


def _dropout_notes(design: Design, family: str) -> Iterator[Note]:
    """Note if the units that miss a visit differ from the rest in a way that the terms miss."""
    frame, data = design.frame, design.frame.arrays
    y = (
        data.endog[0]
        / np.abs(data.endog).max()
        / (1 if frame.exposure is None else frame.exposure[frame.used])
    )
    if dropouts_differ(data.wide(design.residuals(y), np.nan)[:, frame.chronology[0]]):
        remedy = (
            'Use PartOverMMRM with fit(information="joint").'
            if family == "gaussian"
            else "Adjust for the baseline with baseline=, or for whatever else predicts dropout."
        )
        yield Note(
            "Units that lack a visit differ from the rest at an adjacent visit (p < .01). This "
            "method assumes that values are missing completely at random, so it may be biased.",
            Severity.CAUTION,
            remedy,
        )


def _describe(design: Design, options: GEEOptions) -> MethodDescription:
    frame, (errors, citation) = design.frame, SANDWICHES[options.cov_type]
    corr = structure_name(str(options.corr))
    details = [f"{_MODELS[options.family][1]} model", f"{corr} working correlation", errors]
    procedure = [describe_terms(design), describe_sandwich(design, options.cov_type)]
    if frame.labels.event:
        procedure.insert(0, f"The event was {named(frame.labels.event)}.")
    if frame.exposure is not None:
        procedure.append(
            "The logarithm of the exposure was an offset, so the means are rates per unit of it."
        )
    if frame.weights is not None:
        details.append("sampling weights")
        procedure.append("The estimates used the sampling weights, and the counts are unweighted.")
    return MethodDescription(
        options.family,
        ", ".join(["generalised estimating equations", *details]),
        "; ".join(dict.fromkeys(["Liang and Zeger, 1986", citation])),
        article="",
        is_extension=options.family == "ordinal" and options.cov_type == "bias_reduced",
        rationale="estimates means in the population from the observed values of every unit",
        assumption=_ASSUMPTION,
        procedure=" ".join(procedure),
        data=describe_data(design),
    )
