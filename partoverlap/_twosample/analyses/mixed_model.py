"""Fit statsmodels' MixedLM to a study, with the user's names and units."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError
from partoverlap._mmrm.mixedlm import checked_mixedlm, sortable_ids
from partoverlap._samples.study import Study
from partoverlap._twosample.fit import require_values
from partoverlap._twosample.methods.mixedlm import long_form, starting_ratios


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
    return checked_mixedlm(
        pd.Series(endog, name=study.labels.outcome or "y"),
        pd.DataFrame(exog, columns=names),
        _unit_names(study, units.max() + 1)[units],
        starting_ratios(arms),
    )


def _unit_names(study: Study, n_units: int) -> Any:
    if study.ids is None:
        return np.array([f"unit {number + 1}" for number in range(n_units)])
    return sortable_ids([name for ids in study.ids for part in ids[:3] for name in ids.name(part)])
