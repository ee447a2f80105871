"""Fit a random intercept for each unit with statsmodels' MixedLM."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from partoverlap._core.arrays import Array
from partoverlap._core.errors import ignore_warnings, warn

MAX_NOBS_UNLESS_NAMED = 40_000  # above this it takes minutes, so compare() skips it by default


def fit_mixedlm(
    endog: Any, exog: Any, groups: Any, ratios: Sequence[float], reml: bool = True
) -> Any:
    """Fit from each ratio of the variances between and within units, and keep the best fit."""
    starts = [np.sqrt([np.fmax(ratio, 1e-8)]) for ratio in ratios]
    with ignore_warnings():  # this also discards the filters that the import adds
        from statsmodels.regression.mixed_linear_model import MixedLM
    with ignore_warnings(), np.errstate(all="ignore"):
        model = MixedLM(endog, exog, groups)
        # The default optimisers stop short, or raise, when the variance is near zero.
        fits = [model.fit(start, reml=reml, method="powell", ftol=1e-12) for start in starts]
        result = max(fits, key=lambda fit: fit.llf)
        result.bse, result.bse_fe, result.bse_re  # noqa: B018  (cached now, or they warn later)
    return result


def checked_mixedlm(
    endog: pd.Series, exog: pd.DataFrame, groups: Array, ratios: Sequence[float], reml: bool = True
) -> Any:
    """Fit the model for the user, and warn if it did not converge."""
    result = fit_mixedlm(endog, exog, groups, ratios, reml)
    if not result.converged or result.bse_fe.isna().any():
        warn(
            "MixedLM did not converge to a fit with standard errors, so do not report it. If the "
            "values are extremely large or small, rescale them."
        )
    return result


class Variable:
    """A variable in patsy's protocol. A subclass adds ``name()`` and ``eval(state, data)``."""

    origin = None

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        """Return 0, since the variable has no state."""
        return 0


class _Formula(str):
    """A formula that patsy reads as `terms`. Unlike patsy's own objects, it can be pickled."""

    outcome: str
    terms: Sequence[Sequence[Variable]]

    def __patsy_get_model_desc__(self, eval_env: Any) -> patsy.ModelDesc:
        outcome = patsy.Term([patsy.LookupFactor(self.outcome)])
        return patsy.ModelDesc([outcome], list(map(patsy.Term, self.terms)))


def attach_formula(
    results: Any, text: str, terms: Sequence[Sequence[Variable]], frame: pd.DataFrame
) -> None:
    """Give a fit what ``from_formula`` would, so that it predicts from the user's table."""
    model = results.model
    results._results.predict = partial(_predict, results._results)
    formula = model.formula = _Formula(text)
    formula.outcome, formula.terms = model.endog_names, terms
    frame = frame.assign(**{model.endog_names: model.endog})
    model.data = _with_design({**vars(model.data), "formula": formula, "frame": frame})


def _predict(
    results: Any, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any
) -> Any:
    """Predict from a table by the formula, or from a design matrix as it is."""
    names = results.model.exog_names
    if isinstance(exog, pd.DataFrame | pd.Series) and set(exog.keys()) == set(names):
        exog, transform = exog[names], False
    elif isinstance(exog, np.ndarray | list | tuple):
        transform = False
    return type(results).predict(results, exog, transform, *args, **kwargs)


def _with_design(state: dict[str, Any]) -> Any:
    """Make a model's data, which rebuild their design, as statsmodels fails to in a script."""
    from statsmodels.base.data import PandasData

    class FormulaData(PandasData):
        @property
        def model_spec(self) -> patsy.DesignInfo:
            return patsy.dmatrices(self.formula, self.frame)[1].design_info

        design_info = model_spec  # its name before statsmodels 0.15

        def __reduce__(self) -> tuple[Any, ...]:
            return _with_design, (vars(self),)

    data = FormulaData.__new__(FormulaData)
    data.__dict__ = dict(state)
    return data


def sortable_ids(ids: Sequence[Any]) -> Array:
    """Convert ids to numbers or to text, because MixedLM sorts them."""
    names = pd.Series(ids)
    return (names if names.dtype.kind in "iuf" else names.map(str)).to_numpy()
