"""The attributes of a repeated-measures result, including those that statsmodels' results have."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._data.layouts.repeated import RepeatedInput
from partoverlap._mmrm.fit import RepeatedFit
from partoverlap._mmrm.tabulation import COEFFICIENT, t_test_rows
from partoverlap._results.base import Results


class ModelAttributes(Results):
    """The attributes of `PartOverMMRMResults`."""

    use_t = True
    default_model_infos: ClassVar = {  # read by statsmodels' summary_col
        "N": lambda result: f"{result.nobs:d}",
        "Units": lambda result: f"{result.n_units:d}",
    }

    def __init__(self, model: Any, fit: RepeatedFit) -> None:
        self._model, self._fit = model, fit
        self._input: RepeatedInput = model._input
        self._names = list(self._input.design.matrix.columns)
        labels = [replace(fit.data.labels, term=(name,)) for name in self._names]
        self._rows = t_test_rows(fit, COEFFICIENT, labels, np.eye(len(labels)))

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def params(self) -> pd.Series:
        """The coefficients, under the names that patsy gives them."""
        return self._series("estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors, with any Kenward-Roger adjustment."""
        return self._series("std_error")

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics."""
        return self._series("statistic")

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each coefficient."""
        return self._series("df")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._series("pvalue")

    @property
    def cov(self) -> str:
        """The key of the covariance structure."""
        return self._fit.options.cov

    @property
    def df_method(self) -> str:
        """``"kenward_roger"`` or ``"satterthwaite"``."""
        return self._fit.options.df_method

    @property
    def reml(self) -> bool:
        """Whether the fit is by restricted maximum likelihood."""
        return self._fit.options.reml

    @property
    def llf(self) -> float:
        """The log-likelihood, which is the restricted one under REML."""
        return self._fit.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. Under REML it counts only the covariance parameters."""
        return self._fit.criteria["aic"]

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with the number of units as the sample size."""
        return self._fit.criteria["bic"]

    @property
    def nobs(self) -> int:
        """The number of values that the fit used."""
        return len(self._fit.data.endog)

    @property
    def n_units(self) -> int:
        """The number of units with at least one such value."""
        return self._fit.data.n_units

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum of the likelihood."""
        return self._fit.converged

    @property
    def fittedvalues(self) -> pd.Series:
        """The estimated mean of each row that was used, under the row's label in the data."""
        return pd.Series(self._fit.fitted_values, index=self._input.index)

    @property
    def resid(self) -> pd.Series:
        """The outcome minus `fittedvalues`."""
        return self._fit.data.endog - self.fittedvalues

    @property
    def cov_within(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The covariance matrix of the visits; with ``cov_by``, a dict of one for each group."""
        data = self._fit.data
        frames = [self._by_visit(sigma) for sigma in self._fit.sigmas]
        return dict(zip(data.group_levels, frames, strict=True)) if data.cov_by else frames[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on how the data were prepared, and any cautions about the result."""
        return tuple(dict.fromkeys(note.text for row in self._rows for note in row.notes))

    def _series(self, name: str) -> pd.Series:
        return pd.Series([getattr(row, name) for row in self._rows], index=self._names)

    def _by_visit(self, matrix: Array) -> pd.DataFrame:
        visits = pd.Index(self._fit.data.visit_levels, tupleize_cols=False)
        return pd.DataFrame(matrix.copy(), visits, visits)
