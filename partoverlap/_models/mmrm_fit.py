"""Check the options of the mixed model, describe its fit, and explain why one failed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_bool, check_choice
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._core.estimates import MISSING_AT_RANDOM, MethodDescription
from partoverlap._core.labels import structure_name
from partoverlap._data.model_frame import ModelFrame
from partoverlap._design.matrix import Design
from partoverlap._design.wording import describe_terms
from partoverlap._linear.sandwich import COV_TYPES
from partoverlap._mmrm.covariance import STRUCTURES, Covariance
from partoverlap._mmrm.estimation import units_per_correlation
from partoverlap._mmrm.fit import DF_METHODS, Failure, FitOptions, lacking_units, min_units
from partoverlap._mmrm.patterns import group_by_pattern
from partoverlap._models.regression import (
    SANDWICHES,
    constant_outcome_error,
    describe_data,
    describe_sandwich,
    order_notes,
)

MAX_COV_PARAMS = 500
_CITATIONS = {"kenward_roger": "Kenward and Roger, 1997", "satterthwaite": "Satterthwaite, 1946"}
_JOINT_PROCEDURE = (
    "The standard errors came from the joint observed information of the coefficients and the "
    "covariance parameters, which allows dropout to depend on the observed values."
)
JOINT_HINT = Note(
    "Dropout seems to depend on the observed values, and the standard errors that allow for this "
    "are clearly larger, so these tests can reject too often.",
    Severity.HINT,
    'Use fit(information="joint").',
)


def fit_options(
    frame: ModelFrame, cov: str, df_method: Any, reml: Any, information: Any, cov_type: Any
) -> FitOptions:
    """Validate the arguments of ``fit``."""
    reml = check_bool("reml", reml)
    default = "bias_reduced" if frame.clusters else "model"
    cov_type = check_choice(
        "cov_type", default if cov_type is None else cov_type, ("model", *COV_TYPES)
    )
    information = check_choice("information", information, ("observed", "expected", "joint"))
    if cov_type == "model" and frame.clusters:
        raise ValueError(
            'cov_type="model" would ignore the clusters. Leave out either cov_type= or cluster=.'
        )
    if cov_type != "model" and (information == "joint" or df_method == "kenward_roger"):
        chosen = 'information="joint"' if information == "joint" else 'df_method="kenward_roger"'
        raise ValueError(
            f"{chosen} adjusts the model's own standard errors, which cov_type={cov_type!r} "
            "replaces, as cluster= does. Leave out one of them."
        )
    default = "kenward_roger" if reml and cov_type == "model" else "satterthwaite"
    df_method = check_choice("df_method", default if df_method is None else df_method, DF_METHODS)
    if df_method == "kenward_roger" and not reml:
        raise ValueError(
            "The Kenward-Roger method is defined only for REML. Use reml=True, or "
            'df_method="satterthwaite".'
        )
    return FitOptions(cov, df_method, reml, information, cov_type)


def check_structure(frame: ModelFrame, key: str) -> None:
    """Raise if a structure has too many parameters, or needs times that the visits lack."""
    data = frame.arrays
    if key == "spatial_exponential" and data.times is None and data.n_visits > 1:
        raise DataError(
            f"cov={key!r} needs the time of each visit, and the labels of {quote(frame.within)} "
            f"do not give it: {format_list(frame.visit_levels)}. Pass a numeric column as within=; "
            "the formula can still use the labels."
        )
    n_params = Covariance(key, data.n_visits).n_params * len(frame.group_levels)
    if n_params > MAX_COV_PARAMS:
        raise DataError(
            f"With {data.n_visits} visits, cov={key!r} has {n_params:,} covariance parameters, and "
            f"the limit is {MAX_COV_PARAMS}. {_simpler_model(frame, key)}"
        )


def model_notes(frame: ModelFrame, key: str) -> Iterator[Note]:
    """Note what makes a linear model or a covariance structure doubtful for these data."""
    remedy = 'To use the times, pass cov="spatial_exponential".'
    name = f"the {structure_name(key)} covariance"
    yield from order_notes(frame, STRUCTURES[key][0].uses_order, name, remedy)
    if len(frame.outcomes) == 1 and np.isin(frame.arrays.endog, (0, 1)).all():
        yield Note(
            "The outcome is yes/no, so this is a linear model of proportions, which suits only "
            "large samples with proportions well away from 0 and 1.",
            Severity.CAUTION,
            'For a logistic model, use PartOverGEE with family="binomial".',
        )


def nonconvergence_note(frame: ModelFrame, key: str) -> Note:
    """Return the warning for a search that did not reach a maximum."""
    remedy = f"Do not report it. {_simpler_model(frame, key)}"
    return Note("The fit did not converge.", Severity.WARNING, remedy)


def describe_model(
    design: Design, options: FitOptions, common_baseline: Sequence[Any] | None = None
) -> MethodDescription:
    """Name the model, and describe it for the methods section of a paper."""
    frame = design.frame
    is_joint = options.information == "joint"
    by_group = f" for each level of {named(frame.groups.name)}" if frame.groups else ""
    details = [f"{structure_name(options.cov)} covariance{by_group}"]
    name = "mixed model for repeated measures"
    citations = []
    rationale = (
        "uses the observed values of every unit, including those with missed visits, and allows "
        "for the correlation within units"
    )
    estimator = "restricted maximum likelihood" if options.reml else "maximum likelihood"
    procedure = [describe_terms(design)]
    if frame.arrays.n_visits > 1:
        procedure.append(f"The covariance matrix was estimated by {estimator}.")
    else:
        has_covariate = not all(each.factor for each in design.predictors.values())
        name = "analysis of covariance" if has_covariate else "analysis of variance"
        details = ["ANCOVA" if has_covariate else "ANOVA"]
        if frame.groups:
            details.append(f"a variance{by_group}")
        rationale = ""
    if common_baseline is not None:
        arm, visit = map(named, common_baseline)
        details.append("common baseline")
        citations.append("Liang and Zeger, 2000")
        procedure.append(f"The levels of {arm} had the same mean at {named(frame.within)} {visit}.")
    if options.cov_type != "model":
        details.append(SANDWICHES[options.cov_type][0])
        citations.append(SANDWICHES[options.cov_type][1])
        procedure.append(describe_sandwich(design, options.cov_type))
    elif frame.arrays.n_visits > 1 or frame.groups:
        details.append(f"{DF_METHODS[options.df_method]} df")
        citations.append(_CITATIONS[options.df_method])
        about_df = f"The degrees of freedom were based on the {options.information} information."
        procedure.append(_JOINT_PROCEDURE if is_joint else about_df)
        if is_joint:
            details.append("joint information")
            citations.append("Kenward and Molenberghs, 1998")
    return MethodDescription(
        options.cov,
        ", ".join([name, *details]),
        "; ".join(citations),
        article="the " if frame.arrays.n_visits > 1 else "",
        is_extension=is_joint and options.df_method == "kenward_roger",
        rationale=rationale,
        assumption=MISSING_AT_RANDOM,
        procedure=" ".join(procedure),
        data=describe_data(design),
    )


def failure_error(
    frame: ModelFrame, n_coefs: int, key: str, failure: int, causes: Sequence[Note] = ()
) -> DataError:
    """Explain why the frame's outcome has no fit. `causes` are warnings that may explain it."""
    data, n_units = frame.arrays, frame.counts["n_units"]
    covariance = Covariance(key, data.n_visits, data.times)
    remedy = " ".join(note.text for note in causes) or _simpler_model(frame, key)
    if failure == Failure.TOO_FEW_VALUES:
        n_params = covariance.n_params * len(frame.group_levels)
        return DataError(
            f"There are too few units: {plural(len(data.units), 'value')} from "
            f"{plural(n_units, 'unit')} cannot estimate {plural(n_coefs, 'coefficient')} and "
            f"{plural(n_params, 'covariance parameter')}. {remedy}"
        )
    if failure in (Failure.CONSTANT, Failure.COLLINEAR):
        return constant_outcome_error(frame)
    if failure == Failure.UNIDENTIFIED:
        return DataError(
            f"The covariance parameters of cov={key!r} cannot be estimated, because the formula's "
            "terms leave too few units, or too few values at some visit. The id must not be a term "
            f"of the formula, nor a factor that has a level for each id. {remedy}"
        )
    if failure == Failure.SINGULAR and key == "spatial_exponential":
        return DataError(
            f"The estimated correlation of cov={key!r} is 0 or 1, and it must lie between them. "
            f"{remedy}"
        )
    if failure == Failure.SINGULAR:
        cause = (
            f"Either there are too few units ({n_units}) for so many parameters, or the values at "
            "one visit are constant or determined by those at others; leave such a visit out with "
            "subset=. "
        )
        return DataError(
            f"The estimated covariance matrix is singular with cov={key!r}. "
            + (remedy if causes else cause + remedy)
        )
    return DataError(next(_lacking_units(frame, covariance, key)))


def _lacking_units(frame: ModelFrame, covariance: Covariance, key: str) -> Iterator[str]:
    """Explain which covariance parameters the units of each group leave without information."""
    data, levels = frame.arrays, frame.visit_levels
    for index, level in enumerate(frame.group_levels):
        rows = data.groups == index
        arrays = data.exog[rows], data.endog[:, rows], data.units[rows], data.visits[rows]
        group = group_by_pattern(*arrays, data.n_visits)
        found = lacking_units(group, covariance, key)
        where = f" where {frame.groups.name} is {quote(level)}" if frame.groups else ""
        is_uninformed = units_per_correlation(group, covariance)[0] == 0
        if found[Failure.TOO_FEW_UNITS][0]:
            yield (
                f"There are too few units{where}: cov={key!r} with {plural(len(levels), 'visit')} "
                f"needs at least {min_units(key, len(levels))}, and the data have "
                f"{group.n_units.sum()}. {_simpler_model(frame, key)}"
            )
        elif found[Failure.SPARSE_VISIT][0]:
            sparse = [levels[i] for i in np.flatnonzero(np.diag(group.pair_counts[0]) < 2)]
            yield (
                f"There are too few units{where} to estimate a variance at {frame.within} "
                f"{format_list(sparse)}: each needs at least 2 values. Leave those visits out with "
                "subset=, or use a structure with one variance, such as cov='compound_symmetry'."
            )
        elif is_uninformed.any() and is_uninformed.all():
            yield (
                f"No unit{where} has more than one visit, so no correlation can be estimated. If "
                "some units were measured repeatedly, their ids do not match: check them. "
                "Otherwise the values are independent, and statsmodels' ols applies."
            )
        elif is_uninformed.any():
            pairs = np.argwhere(np.triu(covariance.correlation.pairs[is_uninformed].any(axis=0)))
            names = [" and ".join(quote(levels[index]) for index in pair) for pair in pairs]
            yield (
                f"No unit{where} has both of these visits, so cov={key!r} cannot estimate their "
                f"correlation: {format_list(names, show=str)}. Leave out a visit that was not "
                "scheduled with subset=, or use cov='heterogeneous_ar1' or "
                "cov='compound_symmetry', which need no such unit."
            )


def _simpler_model(frame: ModelFrame, key: str) -> str:
    remedies = ["remove terms from the formula"]
    if frame.groups:
        remedies.insert(0, "leave out cov_by")
    if key not in ("compound_symmetry", "ar1") and frame.arrays.n_visits > 1:
        remedies.insert(0, "use cov='compound_symmetry' or cov='ar1'")
    return f"For a model with fewer parameters, {', or '.join(remedies)}."
