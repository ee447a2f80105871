"""Check that the data can support a covariance structure, and explain a failed fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._core.errors import DataError, Note, Severity, format_list, plural, quote
from partoverlap._mmrm.covariance import Covariance
from partoverlap._mmrm.estimation import units_per_correlation
from partoverlap._mmrm.patterns import Patterns
from partoverlap._samples.repeated import RepeatedMeasures

MAX_COV_PARAMS = 500


def check_size(data: RepeatedMeasures, key: str, covariance: Covariance) -> None:
    """Raise if the model has too many parameters, or the data too few values."""
    (nobs, n_coefs), n_params = data.exog.shape, covariance.n_params * len(data.group_levels)
    if n_params > MAX_COV_PARAMS:
        raise DataError(
            f"With {len(data.visit_levels)} visits, cov={key!r} has {n_params:,} covariance "
            f"parameters, and the limit is {MAX_COV_PARAMS}. {_simpler_model(data, key)}"
        )
    if nobs - n_coefs < n_params:
        raise DataError(
            f"There are too few units: {plural(nobs, 'value')} from {plural(data.n_units, 'unit')} "
            f"cannot estimate {plural(n_coefs, 'coefficient')} and "
            f"{plural(n_params, 'covariance parameter')}. {_simpler_model(data, key)}"
        )


def check_group(
    data: RepeatedMeasures, key: str, covariance: Covariance, group: Patterns, level: Any
) -> None:
    """Raise if the units of one covariance group leave a parameter without information."""
    where = f" where {data.cov_by} is {quote(level)}" if data.cov_by else ""
    n_units, n_visits = group.n_units.sum(), len(data.visit_levels)
    needed = n_visits + 1 if key == "unstructured" else 2
    if n_units < needed:
        raise DataError(
            f"There are too few units{where}: cov={key!r} with {plural(n_visits, 'visit')} needs "
            f"at least {needed}, and the data have {n_units}. {_simpler_model(data, key)}"
        )
    if (is_sparse := covariance.visits @ (group.n_units[0] @ group.observed) < 2).any():
        visits = [data.visit_levels[index] for index in np.flatnonzero(is_sparse).tolist()]
        raise DataError(
            f"There are too few units{where} to estimate a variance at {data.within} "
            f"{format_list(visits)}: each needs at least 2 values. Leave those visits out with "
            "subset=, or use a structure with one variance, such as cov='compound_symmetry'."
        )
    if not (is_uninformed := units_per_correlation(group, covariance)[0] == 0).any():
        return
    if is_uninformed.all():
        raise DataError(
            f"No unit{where} has more than one visit, so no correlation can be estimated. If some "
            "units were measured repeatedly, their ids do not match: check them. Otherwise the "
            "values are independent, and statsmodels' ols applies."
        )
    pairs = np.argwhere(np.triu(covariance.correlation.pairs[is_uninformed].any(axis=0)))
    names = [" and ".join(quote(data.visit_levels[index]) for index in pair) for pair in pairs]
    raise DataError(
        f"No unit{where} has both of these visits, so cov={key!r} cannot estimate their "
        f"correlation: {format_list(names, show=str)}. Use cov='heterogeneous_ar1' or "
        "cov='compound_symmetry', which need no such unit."
    )


def singular_covariance_error(data: RepeatedMeasures, key: str) -> DataError:
    """Return the error for a likelihood that is highest at a singular covariance matrix."""
    return DataError(
        f"The estimated covariance matrix is singular with cov={key!r}. Either there are too few "
        f"units ({data.n_units}) for so many parameters, or the values at one visit are constant "
        "or determined by those at others. A change from baseline is constant at the baseline "
        f"visit, for example; leave such a visit out with subset=. {_simpler_model(data, key)}"
    )


def unidentified_covariance_error(data: RepeatedMeasures, key: str) -> DataError:
    """Return the error for covariance parameters that the likelihood does not depend on."""
    return DataError(
        f"The covariance parameters of cov={key!r} cannot be estimated, because the formula's "
        "terms leave too few units, or too few values at some visit. The id must not be a term of "
        f"the formula. {_simpler_model(data, key)}"
    )


def nonconvergence_note(data: RepeatedMeasures, key: str) -> Note:
    """Return the warning for a search that did not reach a maximum."""
    text = f"The fit did not converge, so do not report it. {_simpler_model(data, key)}"
    return Note(text, Severity.WARNING)


def _simpler_model(data: RepeatedMeasures, key: str) -> str:
    remedies = ["remove terms from the formula"]
    if data.cov_by:
        remedies.insert(0, "leave out cov_by")
    if key not in ("compound_symmetry", "ar1") and len(data.visit_levels) > 1:
        remedies.insert(0, "use cov='compound_symmetry' or cov='ar1'")
    return f"For a model with fewer parameters, {', or '.join(remedies)}."
