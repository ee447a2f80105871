"""The result of `PartOverResults.diagnostics`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from partoverlap._output.style import Style
from partoverlap._output.tables.diagnostics import diagnostics_document, findings
from partoverlap._results.base import DisplayMixin, as_summary
from partoverlap._twosample.method import Family

if TYPE_CHECKING:
    from partoverlap._results.summary import Summary


class Diagnostics(DisplayMixin):
    """Figures that bear on the assumptions, with their reading. Print it."""

    def __init__(self, frame: pd.DataFrame, family: Family) -> None:
        self._frame, self._family = frame, family

    @property
    def notes(self) -> tuple[str, ...]:
        """The findings in plain words."""
        return tuple(findings(self._frame, self._family))

    def summary_frame(self) -> pd.DataFrame:
        """Give the figures, with a row for each sample.

        Returns
        -------
        pandas.DataFrame
            The count and mean of the paired and of the unpaired values, and the ``pvalue``
            of Welch's test (a z-test for proportions) between them; ``corr``; the sample's
            variance over the other's; ``skewness``; and the number of extreme values, with
            up to five of them. A value is extreme if it lies over three interquartile ranges
            beyond a quartile, or four SDs where the quartiles coincide.
        """
        return self._frame.copy()

    def summary(self) -> Summary:
        """Give the figures and the findings as a table."""
        return as_summary(diagnostics_document(self._frame, self._family, Style()))
