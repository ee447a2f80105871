"""The results of further analyses of a two-sample test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from partoverlap._output.style import Style
from partoverlap._output.tables.diagnostics import diagnostics_document
from partoverlap._results.base import DisplayMixin, as_summary

if TYPE_CHECKING:
    from partoverlap._results.summary import Summary


@dataclass(frozen=True)
class EffectSize:
    """An effect size with its confidence interval.

    Attributes
    ----------
    kind : str
        The name that `PartOverResults.effect_size` takes.
    estimate, ci_lower, ci_upper : float
        The effect size and its two-sided limits.
    denominator : str
        What the effect is measured against, in words.
    """

    kind: str
    estimate: float
    ci_lower: float
    ci_upper: float
    denominator: str


@dataclass(frozen=True)
class Equivalence:
    """A test that the difference lies between two bounds.

    Attributes
    ----------
    pvalue : float
        The larger of the two one-sided p-values. A small one supports equivalence.
    pvalue_lower, pvalue_upper : float
        For a difference above `low`, and for one below `upp`. An infinite bound gives 0.
    low, upp : float
        The bounds.
    estimate, ci_lower, ci_upper : float
        The difference, and the interval that lies within the bounds exactly when `pvalue`
        is below `alpha`. Each finite limit excludes a probability of `alpha`.
    alpha : float
        The significance level.
    """

    pvalue: float
    pvalue_lower: float
    pvalue_upper: float
    low: float
    upp: float
    estimate: float
    ci_lower: float
    ci_upper: float
    alpha: float


@dataclass(frozen=True)
class Permutation:
    """The result of a permutation test.

    Attributes
    ----------
    pvalue : float
        The p-value; two-sided, it is twice the smaller tail.
    statistic : float
        The observed statistic.
    method, alternative : str
        The key of that statistic, and the alternative of the fit.
    n_resamples : int
        The number of permutations used.
    exact : bool
        Whether every possible permutation was used.
    mc_error : float
        The Monte Carlo standard error of `pvalue`; 0 when exact.
    n_undefined : int
        Permutations with no statistic. They count as extreme, which can only raise `pvalue`.
    """

    pvalue: float
    statistic: float
    method: str
    alternative: str
    n_resamples: int
    exact: bool
    mc_error: float
    n_undefined: int


class Diagnostics(DisplayMixin):
    """Statistics for checking the assumptions of a test, with their interpretation."""

    def __init__(self, frame: pd.DataFrame, notes: Sequence[str]) -> None:
        self._frame, self._notes = frame, tuple(notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """The findings in plain words."""
        return self._notes

    def summary_frame(self) -> pd.DataFrame:
        """Return the statistics, with a row for each sample.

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
        """Format the statistics and the findings as a table."""
        return as_summary(diagnostics_document(self._frame, self._notes, Style()))
