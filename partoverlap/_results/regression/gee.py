"""The result of generalised estimating equations."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._linear.regression import Regression, describe_size
from partoverlap._output.tables.layouts import Layout
from partoverlap._output.tables.repeated import ModelDescription, model_layout
from partoverlap._results.regression.means import MarginalResults

_SCALES = {
    "binomial": "log odds",
    "ordinal": "log odds of a higher answer",
    "poisson": "log rate",
    "gaussian": "",
}


class GEEOptions(NamedTuple):
    """The family, the working correlation and the kind of standard errors."""

    family: str
    corr: str | None
    cov_type: str


class PartOverGEEResults(MarginalResults):
    """The result of generalised estimating equations. It is read-only, and can be pickled.

    `summary` shows the coefficients, on the scale of the link. A paper usually reports
    `contrasts` or `visit_table`, which give percentages, rates and their differences or ratios.

    See Also
    --------
    PartOverGEE : The model.

    Examples
    --------
    >>> from partoverlap import PartOverGEE, datasets
    >>> data = datasets.load_classes()
    >>> res = PartOverGEE.from_formula("smokes ~ wave", data, "pupil", "wave", event="yes").fit()
    >>> res.means("wave").summary_frame()["estimate"].round(2).tolist()
    [0.43, 0.39, 0.4]
    """

    _options: GEEOptions

    def __init__(
        self,
        model: Any,
        regression: Regression,
        options: GEEOptions,
        correlation: Array,
        scale: float,
    ) -> None:
        super().__init__(model, regression, options)
        self._correlation, self._scale = correlation, scale

    @property
    def family(self) -> str:
        """The kind of outcome."""
        return self._options.family

    @property
    def corr(self) -> str:
        """The key of the working correlation that was used."""
        return str(self._options.corr)

    @property
    def cov_type(self) -> str:
        """``"bias_reduced"`` or ``"robust"``."""
        return self._options.cov_type

    @property
    def working_correlation(self) -> pd.DataFrame:
        """The estimated working correlation of the visits."""
        return self._by_visit(self._correlation)

    @property
    def scale(self) -> float:
        """The mean square of the Pearson residuals, which is 1 for an ordinal outcome."""
        return self._scale

    @property
    def _layout(self) -> Layout:  # type: ignore[override]
        frame, scale = self._design.frame, _SCALES[self.family]
        matrices = {} if self.corr == "independence" else {"": self.working_correlation}
        note = f"{self._regression.method.assumption}."
        if scale:
            note = f"The coefficients are on the scale of the {scale}. {note}"
        size = describe_size(self._design)
        model = ModelDescription(frame.formula, size, frame.within, matrices, note=note)
        return model_layout(model)
