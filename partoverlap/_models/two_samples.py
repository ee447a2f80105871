"""The models of means, of ranks and of spread."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from partoverlap._core.arguments import check_choice
from partoverlap._data.layouts.summaries import read_stats
from partoverlap._models.base import TwoSampleModel
from partoverlap._results.two_sample import PartOverResults
from partoverlap._twosample.fit import validate_options
from partoverlap._twosample.methods.ranks import SCORE_OFFSETS
from partoverlap._twosample.registry import MEANS, RANKS, SPREAD


class PartOverTTest(TwoSampleModel):
    """Compare the means of two samples in which some units are paired and some are not.

    Most users start from a long table, with `from_formula`.

    Parameters
    ----------
    x1, x2 : array_like
        One position for each unit, missing where the unit has no value in that sample. Two
        Series must have equal indexes.
    labels : pair of str, optional
        Names for the two samples; by default those of two Series.

    Notes
    -----
    The default method is ``tnew2``. The others are ``tnew1``, ``looney_jones``, ``reml``,
    ``mixedlm``, ``mmrm``, ``paired_t``, ``student_unpaired``, ``welch_unpaired``,
    ``student_all``, ``welch_all``, ``yuen_paired``, ``yuen_unpaired``, ``lin_stivers``,
    ``ekbohm``, ``kim`` and ``kuan_huang``.

    Examples
    --------
    >>> after = [7, 9, 6, 8, None, 9]
    >>> before = [5, 8, 6, None, 4, 6]
    >>> res = PartOverTTest(after, before).fit()
    >>> round(res.estimate, 6), res.n_pairs, res.n_unpaired1, res.n_unpaired2
    (2.0, 4, 1, 1)
    """

    _family = MEANS

    @classmethod
    def from_stats(
        cls,
        mean1: float,
        std1: float,
        nobs1: int,
        mean2: float,
        std2: float,
        nobs2: int,
        n_pairs: int,
        corr: float,
        *,
        labels: Sequence[Any] | None = None,
    ) -> PartOverTTest:
        """Build the model from a published table or a database's aggregates.

        These figures serve ``tnew2``, ``tnew1``, ``student_all`` and ``welch_all``.

        Parameters
        ----------
        mean1, std1, nobs1, mean2, std2, nobs2 : float
            Of all values in each sample, paired and unpaired. The SD divides by n - 1.
        n_pairs : int
            The number of units that are in both samples.
        corr : float
            Pearson's correlation of those pairs.
        labels : pair of str, optional
            Names for the two samples.

        Returns
        -------
        PartOverTTest

        Examples
        --------
        >>> model = PartOverTTest.from_stats(16.125, 2.986, 16, 14.125, 2.778, 16, 8, 0.687)
        >>> round(model.fit().pvalue, 3)
        0.026
        """
        study = read_stats((mean1, mean2), (std1, std2), (nobs1, nobs2), n_pairs, corr, labels)
        return cls._from_study(study)


class PartOverRankTest(TwoSampleModel):
    """Compare two partially overlapping samples by their ranks.

    Parameters
    ----------
    x1, x2, labels
        As for `PartOverTTest`.

    Notes
    -----
    The default method is ``trnk1``. The others are ``trnk2``, ``tint1``, ``tint2``,
    ``brunner_munzel``, ``wilcoxon``, ``pratt``, ``mann_whitney`` and ``mann_whitney_all``.
    The default's estimate is P(X1 > X2) + P(X1 = X2) / 2 - 1/2.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> data = datasets.load_karnofsky()
    >>> res = PartOverRankTest.from_formula("score ~ day", data, id="patient").fit()
    >>> round(res.statistic, 3)
    2.534
    """

    _family = RANKS

    def fit(
        self,
        method: str | None = None,
        *,
        usevar: str | None = None,
        value: float = 0.0,
        alternative: str = "two-sided",
        scores: str = "waerden",
    ) -> PartOverResults:
        """Test Sample 1 against Sample 2.

        Parameters
        ----------
        method, usevar, value, alternative
            As for `PartOverTTest.fit`. Only ``brunner_munzel`` takes a non-zero `value`.
        scores : {"waerden", "blom"}
            The normal scores of ``tint1`` and ``tint2``: van der Waerden's or Blom's.

        Returns
        -------
        PartOverResults
        """
        chosen = self._select_method(method, usevar)
        if (
            check_choice("scores", scores, SCORE_OFFSETS) != "waerden"
            and "scores" not in chosen.options
        ):
            raise ValueError(f"{chosen.key!r} uses no normal scores. Use 'tint1' or 'tint2'.")
        return self._fit(chosen, validate_options(value, alternative, scores=scores))


class PartOverVarianceTest(TwoSampleModel):
    """Compare the spread of two partially overlapping samples.

    Parameters
    ----------
    x1, x2, labels
        As for `PartOverTTest`.

    Notes
    -----
    The default method is ``tvar1``. The others are ``tvar2``, ``pitman_morgan``,
    ``brown_forsythe``, ``levene`` and ``f_test``. The default's estimate is the difference in
    mean absolute deviations from the median.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> data = datasets.load_karnofsky()
    >>> res = PartOverVarianceTest.from_formula("score ~ day", data, id="patient").fit()
    >>> round(res.statistic, 3)
    -0.886
    """

    _family = SPREAD
