"""Read and check the outcome of a GEE, describe its fit, and explain why one failed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, quote
from partoverlap._core.estimates import MethodDescription
from partoverlap._core.labels import structure_name
from partoverlap._data.formula.predictors import holds_numbers
from partoverlap._data.model_frame import ModelFrame
from partoverlap._data.values.labels import read_answers, require_distinct
from partoverlap._data.values.outcomes import Outcome, code_events, code_numbers
from partoverlap._design.matrix import Design, determines, null_space
from partoverlap._design.wording import describe_terms
from partoverlap._gee.fit import GEEFit, SeparationError, fit_gee
from partoverlap._linear.means import answer_labels
from partoverlap._models.regression import (
    SANDWICHES,
    constant_outcome_error,
    describe_data,
    describe_sandwich,
)
from partoverlap._results.regression.gee import GEEOptions
from partoverlap._twosample.assumptions import dropouts_differ

MODELS = {  # the link and the name of each family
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


def code_outcome(family: str | None, event: Any, column: pd.Series, name: str) -> Outcome:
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


def order_note(frame: ModelFrame) -> Note:
    """State the order of the answers, and any that nobody chose."""
    given = answer_labels(frame)
    fact = f"The answers are, from the lowest, {format_list(given, _MAX_ANSWERS, named)}."
    if unused := [label for label, _ in frame.labels.answers if label not in given]:
        fact += f" The model leaves out {format_list(unused, show=named)}, which nobody chose."
    return Note(fact)


def check_outcome(design: Design, family: str) -> None:
    """Raise if the values, or the options, do not suit the family."""
    frame = design.frame
    (y,) = frame.arrays.endog
    name = quote(frame.labels.outcome)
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
    columns = design.exog, (y - y.mean() if () in design.terms else y)
    if np.ptp(y) == 0 or (family == "gaussian" and null_space(np.column_stack(columns))[0][-1]):
        raise constant_outcome_error(frame)


def choose_correlation(frame: ModelFrame, family: str, corr: str | None) -> str:
    """Return the user's working correlation if it applies, or else the default."""
    units, cause = frame.arrays.units, ""
    if not determines(units, frame.used_weights):
        cause = "weights that change within a unit"
    if family == "ordinal":
        cause = "an ordinal outcome"
    if cause and corr not in (None, "independence"):
        raise DataError(f'corr={corr!r} does not apply to {cause}. Use corr="independence".')
    return corr or ("independence" if cause or units.max() + 1 == len(units) else "exchangeable")


def solve(design: Design, family: str, corr: str, weights: Array) -> GEEFit:
    """Fit the model, and name the cause of any separation."""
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


def dropout_notes(design: Design, family: str) -> Iterator[Note]:
    """Note if the units that miss a visit differ from the rest in a way that the terms miss."""
    frame, data = design.frame, design.frame.arrays
    y = data.endog[0] / np.abs(data.endog).max()
    y = y if frame.exposure is None else y / frame.exposure[frame.used]
    if dropouts_differ(data.wide(design.residuals(y), np.nan)[:, frame.chronology.order]):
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


def describe_model(design: Design, options: GEEOptions) -> MethodDescription:
    """Name the model, and describe it for the methods section of a paper."""
    frame = design.frame
    errors, citation = SANDWICHES[options.cov_type]
    corr = structure_name(str(options.corr))
    details = [f"{MODELS[options.family][1]} model", f"{corr} working correlation", errors]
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
