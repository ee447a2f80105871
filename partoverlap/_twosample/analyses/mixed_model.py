"""Fit statsmodels' MixedLM to a study, with the user's names and units."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, warn
from partoverlap._samples.study import Study
from partoverlap._twosample.fit import require_values
from partoverlap._twosample.methods.mixedlm import fit_mixedlm, long_form


def mixedlm_results(study: Study) -> Any:
    """Fit a random intercept for each unit to the study's rows."""
    arms = require_values(study, "MixedLM")
    moments = [arm.moments for arm in arms]
    if all(m.has_constant_differences for m in moments):
        raise DataError(
            "MixedLM needs at least 2 pairs whose differences vary, to separate the variance "
            "between units from that within them. Use the fit's own result."
        )
    endog, exog, units = long_form(arms)
    names = ["Intercept", *study.labels.parameters]
    result = fit_mixedlm(
        pd.Series(endog, name=study.labels.outcome or "y"),
        pd.DataFrame(exog, columns=names),
        _unit_names(study, units.max() + 1)[units],
        arms,
    )
    if not result.converged or result.bse_fe.isna().any():
        warn(
            "MixedLM did not converge to a fit with standard errors, so do not report it. If the "
            "values are extremely large or small, rescale them."
        )
    return result


def _unit_names(study: Study, n_units: int) -> Any:
    if study.ids is None:
        return np.array([f"unit {number + 1}" for number in range(n_units)])
    names = pd.Series([name for ids in study.ids for codes in ids[:3] for name in ids.name(codes)])
    # MixedLM sorts its groups, which ids of mixed types do not allow.
    return (names if names.dtype.kind in "iuf" else names.map(str)).to_numpy()
