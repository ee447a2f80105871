"""Fit statsmodels' MixedLM to a study, with the user's names and units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from partoverlap._core.errors import DataError
from partoverlap._core.labels import Contrast, Labels
from partoverlap._mmrm.mixedlm import Variable, attach_formula, checked_mixedlm, sortable_ids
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
    results = checked_mixedlm(
        pd.Series(endog, name=study.labels.outcome or "y"),
        pd.DataFrame(exog, columns=names),
        _unit_names(study, units.max() + 1)[units],
        starting_ratios(arms),
    )
    if study.labels.contrast.factor is not None:
        _attach_formula(results, study.labels)
    return results


@dataclass(frozen=True)
class _Factor(Variable):
    """A factor that keeps the two levels of a contrast.

    A formula in text could not choose these levels without changing the names of the parameters.
    """

    contrast: Contrast

    @property
    def levels(self) -> pd.Index:
        return pd.Index(self.contrast.levels[::-1], tupleize_cols=False)

    def name(self) -> str:
        return str(self.contrast.factor)

    def eval(self, state: Any, data: Any) -> pd.Categorical:
        """Evaluate the term, unless it is a column. A row at another level is missing."""
        if (name := self.name()) in data:
            values = data[name]
        else:
            term, environment = patsy.EvalFactor(name), patsy.EvalEnvironment([{"np": np}])
            term_state: dict[str, Any] = {}
            term.memorize_passes_needed(term_state, environment)
            values = term.eval(term_state, data)
            values = values if np.ndim(values) else values.data  # from inside C()
        return pd.Categorical.from_codes(self.levels.get_indexer(np.asarray(values)), self.levels)


def _attach_formula(results: Any, labels: Labels) -> None:
    model = results.model
    factors = [_Factor(each) for each in (labels.contrast, labels.arms) if each]
    frame, terms = pd.DataFrame(index=range(len(model.endog))), [[each] for each in factors]
    for factor, is_first in zip(factors, model.exog.T[1:], strict=False):
        frame[factor.name()] = factor.levels.take(is_first.astype(int))
    if labels.arms:
        terms.append(factors[::-1] if labels.has_interaction_arm_first else factors)
    text = f"{model.endog_names} ~ {' * '.join(each.name() for each in terms[-1])}"
    attach_formula(results, text, [[], *terms], frame)


def _unit_names(study: Study, n_units: int) -> Any:
    if study.ids is None:
        return np.array([f"unit {number + 1}" for number in range(n_units)])
    return sortable_ids([name for ids in study.ids for part in ids[:3] for name in ids.name(part)])
