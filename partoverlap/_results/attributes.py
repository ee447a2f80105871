"""The attributes of a two-sample result, including those that statsmodels' results have."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from partoverlap._output.prose import parameter_name
from partoverlap._results.base import Results
from partoverlap._twosample.fit import Fit


class ResultAttributes(Results):
    """The attributes of `PartOverResults`."""

    def __init__(self, model: Any, fit: Fit) -> None:
        self._model, self._fit = model, fit

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def method(self) -> str:
        """The method's key."""
        return self._fit.method.key

    @property
    def alternative(self) -> str:
        """``"two-sided"``, ``"larger"`` or ``"smaller"``."""
        return self._fit.options.alternative

    @property
    def value(self) -> float:
        """The null value."""
        return self._fit.value

    @property
    def contrast(self) -> tuple[Any, Any]:
        """The labels of Sample 1 and Sample 2."""
        return self._fit.study.labels.contrast.levels

    @property
    def estimate(self) -> float:
        """The estimated difference."""
        return float(self._fit.inference.estimate)

    @property
    def std_error(self) -> float:
        """The estimate's standard error."""
        return float(self._fit.inference.std_error)

    @property
    def statistic(self) -> float:
        """The test statistic."""
        return float(self._fit.statistic)

    @property
    def df(self) -> float:
        """The degrees of freedom: infinite for a z-test, the numerator's for an F-test."""
        return float(self._fit.inference.result.df)

    @property
    def pvalue(self) -> float:
        """The p-value."""
        return float(self._fit.pvalue)

    @property
    def nobs(self) -> int:
        """The number of values in the data, counting two for each pair."""
        return int(self._fit.counts["nobs"])

    @property
    def n_pairs(self) -> int:
        """The number of units with a value in both samples."""
        return int(self._fit.counts["n_pairs"])

    @property
    def n_unpaired1(self) -> int:
        """The number of units with a value in Sample 1 only."""
        return int(self._fit.counts["n_unpaired1"])

    @property
    def n_unpaired2(self) -> int:
        """The number of units with a value in Sample 2 only."""
        return int(self._fit.counts["n_unpaired2"])

    @property
    def corr(self) -> float:
        """Pearson's r of the paired values: 0 if it cannot be estimated, NaN with no pairs."""
        return float(self._fit.corr)

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on how the data were prepared, and any cautions about the result."""
        notes = [*self._fit.study.notes, *(note for _, note in self._fit.method_notes())]
        return tuple(note.text for note in notes)

    @property
    def params(self) -> pd.Series:
        """The estimate, under the name that patsy gives it."""
        return self._series(self.estimate)

    @property
    def bse(self) -> pd.Series:
        """The standard error, as a Series."""
        return self._series(self.std_error)

    @property
    def tvalues(self) -> pd.Series:
        """The statistic, as a Series."""
        return self._series(self.statistic)

    @property
    def pvalues(self) -> pd.Series:
        """The p-value, as a Series."""
        return self._series(self.pvalue)

    @property
    def df_resid(self) -> float:
        """The same as `df`, except that for an F-test it is the denominator's."""
        denominator = float(self._fit.inference.result.df_denom)
        return self.df if math.isnan(denominator) else denominator

    @property
    def use_t(self) -> bool:
        """False for a z-test."""
        return self._fit.method.distribution.symbol != "z"

    def _series(self, value: float) -> pd.Series:
        name = parameter_name(self._fit.estimand, self._fit.study.labels)
        return pd.Series([value], index=[name])
