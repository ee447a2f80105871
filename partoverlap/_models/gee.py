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
from partoverlap._data.values.labels import read_answers, require_distinct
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
        family = None if family is None else check_choice("family", family, FAMILIES)
        request = FormulaInput.from_call(locals(), partial(_code_outcome, family, event))
        corr = None if corr is None else check_choice("corr", corr, CORRELATIONS)
        columns = ModelColumns(within, baseline, None, cluster, weights, exposure)
        design = build_design(read_model_frame(request, columns))
        family = family or ("binomial" if design.frame.labels.event else "ordinal")
        if family in ("binomial", "ordinal") and duplicates in ("mean", "median"):
            raise DataError(
                f'Repeated answers have no {duplicates}. Pass duplicates="first" or "last".'
            )
        _check_outcome(design, family)
        _choose_correlation(design.frame, family, corr)
        return cls._from_design(design, _settings=family, _corr=corr)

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
        notes += [_order_note(frame)] if family == "ordinal" and frame.labels.answers else []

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


def _code_outcome(family: str | None, event: Any, column: pd.Series, name: str) -> Outcome:
    """Read the outcome. Without a family, it must be yes/no or an ordered categorical."""
    is_binary = event is not None or pd.api.types.infer_dtype(column) == "boolean"
    if family == "binomial" or (family is None and is_binary):
        return code_events(column, name, event)
    if event is not None:
        raise ValueError(f"event= is for a yes/no outcome. Leave it out for family={family!r}.")
    if family in (None, "ordinal") and getattr(column.dtype, "ordered", False):
        # The declared order counts, whatever numbers the labels hold.
        read = read_answers(column, name, is_scale=True)
        require_distinct(name, [x for x in read.declared if isinstance(x, str) and len(x) > 2])
        ranks = {label: rank + 1.0 for rank, label in enumerate(read.declared)}
        values = np.array([ranks.get(label, np.nan) for label in [*read.labels, None]])
        return Outcome(values[read.codes], read.notes, answers=tuple(ranks.items()))
    if family is None:
        if column.nunique() == 2 and not holds_numbers(column):
            code_events(column, name)  # asks which answer is the event
        raise DataError(
            f"Say what kind of outcome {quote(name)} is: family='binomial' for 0 and 1, 'ordinal' "
            "for ordered answers, 'poisson' for counts, or 'gaussian' for a measurement."
        )
    return code_numbers(column, name)


def _order_note(frame: ModelFrame) -> Note:
    given = answer_labels(frame)
    fact = f"The answers are, from the lowest, {format_list(given, _MAX_ANSWERS, named)}."
    if unused := [label for label, _ in frame.labels.answers if label not in given]:
        fact += f" The model leaves out {format_list(unused, show=named)}, which nobody chose."
    return Note(fact)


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
    if family == "ordinal" and (n_answers := len(np.unique(y))) > _MAX_ANSWERS:
        raise DataError(
            f"{name} has {n_answers:,} different values, and an ordinal outcome can have "
            f"{_MAX_ANSWERS}. Merge some, or use family='gaussian'."
        )
    if family == "ordinal" and () not in design.terms:
        raise ValueError("The thresholds take the place of the intercept, so remove 0 + or - 1.")
    columns = design.exog, y - y.mean() * (() in design.terms)
    if np.ptp(y) == 0 or (family == "gaussian" and null_space(np.column_stack(columns))[0][-1]):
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
        raise _separation_error(design, family, error.args[0]) from None


def _separation_error(design: Design, family: str, drift: Array) -> DataError:
    """Name the cells whose linear predictors drift away, or else the terms that make them."""
    name, size = quote(design.frame.labels.outcome), np.abs(drift).max(axis=1)
    if cells := list(_separated_cells(design, size > 0.05 * size.max())):
        patterns = {"binomial": "all events, or none", "poisson": "all 0"}
        cause = (
            f"the values of {name} where {format_list(cells, 3, str)} are "
            f"{patterns.get(family, 'all at one end of the scale')}. Leave such a level out with "
            "subset=, merge it with another, or remove the term."
        )
    else:
        centred = design.matrix - design.matrix.mean(axis=0)
        effects = np.abs(np.linalg.lstsq(centred, drift[:, 0], rcond=None)[0]) * centred.std(axis=0)
        found = np.flatnonzero(effects > 0.2 * effects.max())
        terms = dict.fromkeys(":".join(design.columns[index][0]) for index in found)
        cause = (
            f"some values of {name} can be predicted exactly from {format_list(terms)}. Remove "
            "such a term."
        )
    return DataError(f"The model has no finite estimate (separation), because {cause}")


def _separated_cells(design: Design, is_diverging: Array) -> Iterator[str]:
    """Name the cells of the simplest term in which every prediction diverges."""
    y = design.frame.arrays.endog[0]
    for term in sorted(filter(None, design.terms), key=len):
        columns = list(dict.fromkeys(x for code in term for x in design.predictors[code].columns))
        if all(design.data[name].nunique() <= _MAX_ANSWERS for name in columns):
            rows = pd.DataFrame({"diverges": is_diverging, "y": y})
            cells = rows.groupby([design.data[x] for x in columns], observed=True)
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
    y = data.endog[0] / np.abs(data.endog).max()
    y = y if frame.exposure is None else y / frame.exposure[frame.used]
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
