"""The models of means, of ranks and of spread."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from partoverlap._core.arguments import check_choice
from partoverlap._data.layouts.wide import read_stats
from partoverlap._models.base import TwoSampleModel
from partoverlap._models.options import explain_options
from partoverlap._results.two_sample import PartOverResults
from partoverlap._twosample.fit import validate_options
from partoverlap._twosample.methods.ranks import SCORE_OFFSETS
from partoverlap._twosample.registry import MEANS, RANKS, SPREAD


@explain_options
class PartOverTTest(TwoSampleModel):
    r"""Compare the means of two samples in which some units are paired and some are not.

    Most users start from a long table, with `from_formula`. The methods of `fit` are:

    - ``"tnew2"`` (default): the partially overlapping samples t-test, unequal variances [1]_.
    - ``"tnew1"``: the same with equal variances [1]_.
    - ``"looney_jones"``: a z-test that is corrected for the covariance of the pairs [2]_.
    - ``"reml"``: a random-intercept model with Satterthwaite's df, as in R's lmerTest [3]_.
    - ``"mixedlm"``: the same model, fitted by statsmodels with its z-test [4]_.
    - ``"mmrm"`` (extension): an unstructured mixed model with Kenward-Roger df [5]_.
    - ``"mmrm_joint"`` (extension): the same, with an error that holds under dropout [5]_ [14]_.
    - ``"paired_t"``: the paired t-test, on the pairs alone [6]_.
    - ``"student_unpaired"``: Student's t-test, on the unpaired values alone [6]_.
    - ``"welch_unpaired"``: Welch's t-test, on the unpaired values alone [7]_.
    - ``"student_all"``: Student's t-test on all values, which ignores the pairing [6]_.
    - ``"welch_all"``: Welch's t-test on all values, which ignores the pairing [7]_.
    - ``"yuen_paired"``: a t-test of the 10% trimmed mean of the paired differences [15]_.
    - ``"yuen_unpaired"``: a t-test of the 10% trimmed means of the unpaired values [8]_.
    - ``"lin_stivers"``: a t-test of weighted means, with variances from the pairs [9]_.
    - ``"ekbohm"``: a t-test of weighted means, with equal variances [10]_.
    - ``"kim"``: a z-test of a weighted sum of the paired and unpaired differences [11]_.
    - ``"kuan_huang"``: combines the p-values of the paired and unpaired tests; no estimate [12]_.
    - ``"weighted_t"`` (extension): a t-test that weighs the pairs by their correlation [10]_.
    - ``"bhoj"``: combines the normal scores of two independent t statistics; no estimate [13]_.

    Parameters
    ----------
    x1, x2 : array_like
        One position for each unit, missing where the unit has no value in that sample. Two
        Series must have equal indexes.
    labels : pair of str, optional
        Names for the two samples; by default those of two Series.

    See Also
    --------
    PartOverRankTest : For skewed or ordinal data.
    PartOverDiffInDiff : Compare the change between two arms.
    PartOverMMRM : For covariates, or more than two visits.
    scipy.stats.ttest_rel : The paired t-test, which needs complete pairs.
    scipy.stats.ttest_ind : The t-test of independent samples.

    Notes
    -----
    The default statistic is

    .. math::

        t = \frac{M_1 - M_2}{\sqrt{S_1^2 / n_1 + S_2^2 / n_2 - 2 r S_1 S_2 n_c / (n_1 n_2)}},

    where the means, SDs and sizes are those of the whole samples, and :math:`r` is the correlation
    of the :math:`n_c` pairs. It is the paired t-test if every unit is paired, and Welch's test if
    none is. It assumes that values are missing completely at random.

    ``lin_stivers``, ``ekbohm``, ``kim``, ``kuan_huang`` and ``bhoj`` follow the formulas of their R
    implementations, and not the original papers. An extension is this library's own, and is
    supported by simulation and not by peer review.

    References
    ----------
    .. [1] Derrick, B., Russ, B., Toher, D., & White, P. (2017). Test statistics for the comparison
       of means for two samples that include both paired and independent observations. Journal of
       Modern Applied Statistical Methods, 16(1), 137-157.
    .. [2] Looney, S. W., & Jones, P. W. (2003). A method for comparing two normal means using
       combined samples of correlated and uncorrelated data. Statistics in Medicine, 22(9),
       1601-1610.
    .. [3] Kuznetsova, A., Brockhoff, P. B., & Christensen, R. H. B. (2017). lmerTest package: Tests
       in linear mixed effects models. Journal of Statistical Software, 82(13), 1-26.
    .. [4] Seabold, S., & Perktold, J. (2010). Statsmodels: Econometric and statistical modeling
       with Python. Proceedings of the 9th Python in Science Conference, 92-96.
    .. [5] Kenward, M. G., & Roger, J. H. (1997). Small sample inference for fixed effects from
       restricted maximum likelihood. Biometrics, 53(3), 983-997.
    .. [6] Student. (1908). The probable error of a mean. Biometrika, 6(1), 1-25.
    .. [7] Welch, B. L. (1947). The generalization of "Student's" problem when several different
       population variances are involved. Biometrika, 34(1/2), 28-35.
    .. [8] Yuen, K. K. (1974). The two-sample trimmed t for unequal population variances.
       Biometrika, 61(1), 165-170.
    .. [9] Lin, P.-E., & Stivers, L. E. (1974). On difference of means with incomplete data.
       Biometrika, 61(2), 325-334.
    .. [10] Ekbohm, G. (1976). On comparing means in the paired case with incomplete data on both
       responses. Biometrika, 63(2), 299-304.
    .. [11] Kim, B. S., Kim, I., Lee, S., Kim, S., Rha, S. Y., & Chung, H. C. (2005). Statistical
       methods of translating microarray data into clinically relevant diagnostic information in
       colorectal cancer. Bioinformatics, 21(4), 517-528.
    .. [12] Kuan, P. F., & Huang, B. (2013). A simple and robust method for partially matched
       samples using the p-values pooling approach. Statistics in Medicine, 32(19), 3247-3259.
    .. [13] Bhoj, D. S. (1989). On comparing correlated means in the presence of incomplete data.
       Biometrical Journal, 31(3), 279-288.
    .. [14] Kenward, M. G., & Molenberghs, G. (1998). Likelihood based frequentist inference when
       data are missing at random. Statistical Science, 13(3), 236-247.
    .. [15] Tukey, J. W., & McLaughlin, D. H. (1963). Less vulnerable confidence and significance
       procedures for location based on a single sample: Trimming/Winsorization 1. Sankhya A, 25(3),
       331-352.

    Examples
    --------
    >>> from partoverlap import PartOverTTest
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
        mean1 : float
            The mean of all values in Sample 1, paired and unpaired.
        std1 : float
            Their SD, with n - 1 as the divisor.
        nobs1 : int
            Their number.
        mean2 : float
            The mean of all values in Sample 2.
        std2 : float
            Their SD, with n - 1 as the divisor.
        nobs2 : int
            Their number.
        n_pairs : int
            The number of units that are in both samples.
        corr : float
            Pearson's correlation of those pairs.
        labels : pair of str, optional
            Names for the two samples.

        Returns
        -------
        PartOverTTest
            The model, ready to fit.

        See Also
        --------
        scipy.stats.ttest_ind_from_stats : The same for independent samples.

        Examples
        --------
        >>> from partoverlap import PartOverTTest
        >>> model = PartOverTTest.from_stats(16.125, 2.986, 16, 14.125, 2.778, 16, 8, 0.687)
        >>> round(model.fit().pvalue, 3)
        0.026
        """
        study = read_stats((mean1, mean2), (std1, std2), (nobs1, nobs2), n_pairs, corr, labels)
        return cls._from_study(study)


@explain_options
class PartOverRankTest(TwoSampleModel):
    """Compare two partially overlapping samples by their ranks.

    Most users start from a long table, with `from_formula`. The methods of `fit` are:

    - ``"trnk1"`` (default): the partially overlapping samples t-test on the pooled ranks [1]_.
    - ``"trnk2"``: the same with unequal variances of the ranks [1]_.
    - ``"tint1"``: the t-test on the normal scores of the ranks, with equal variances [2]_.
    - ``"tint2"``: the same with unequal variances [2]_.
    - ``"brunner_munzel"`` (extension): a rank test that allows the spreads to differ [3]_.
    - ``"wilcoxon"``: the signed-rank test on the pairs, without zero differences [4]_.
    - ``"pratt"``: the signed-rank test on the pairs, with zero differences [5]_.
    - ``"mann_whitney"``: the rank-sum test, on the unpaired values alone [6]_.
    - ``"mann_whitney_all"``: the rank-sum test on all values, which ignores the pairing [6]_.

    Parameters
    ----------
    x1, x2 : array_like
        One position for each unit, missing where the unit has no value in that sample. Two
        Series must have equal indexes.
    labels : pair of str, optional
        Names for the two samples; by default those of two Series.

    See Also
    --------
    PartOverTTest : Compare means.
    scipy.stats.wilcoxon : The signed-rank test, which needs complete pairs.
    scipy.stats.brunnermunzel : A rank test of independent samples.

    Notes
    -----
    The default's estimate is :math:`P(X_1 > X_2) + P(X_1 = X_2) / 2 - 1/2`, which is 0 when neither
    sample tends to be higher. The default can reject too often if the spreads differ. An extension
    is this library's own, and is supported by simulation and not by peer review.

    References
    ----------
    .. [1] Derrick, B., White, P., & Toher, D. (2019). Parametric and non-parametric tests for the
       comparison of two samples which both include paired and unpaired observations. Journal of
       Modern Applied Statistical Methods, 18(1), Article 9.
    .. [2] Derrick, B., White, P., & Toher, D. (2017). An inverse normal transformation solution for
       the comparison of two samples that contain both paired observations and independent
       observations. arXiv:1708.00347.
    .. [3] Brunner, E., & Munzel, U. (2000). The nonparametric Behrens-Fisher problem: Asymptotic
       theory and a small-sample approximation. Biometrical Journal, 42(1), 17-25.
    .. [4] Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin,
       1(6), 80-83.
    .. [5] Pratt, J. W. (1959). Remarks on zeros and ties in the Wilcoxon signed rank procedures.
       Journal of the American Statistical Association, 54(287), 655-667.
    .. [6] Mann, H. B., & Whitney, D. R. (1947). On a test of whether one of two random variables is
       stochastically larger than the other. Annals of Mathematical Statistics, 18(1), 50-60.

    Examples
    --------
    >>> from partoverlap import PartOverRankTest, datasets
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
        method : str, optional
            One of the keys that the class lists; by default the first.
        usevar : {"pooled", "unequal"}, optional
            Picks the method by its assumption on the variances, in place of `method`.
        value : float, default 0
            The null value. Only ``brunner_munzel`` takes one other than 0.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            How the difference compares with `value`. scipy's ``"greater"`` and ``"less"`` work.
        scores : {"waerden", "blom"}, default "waerden"
            The normal scores of ``tint1`` and ``tint2``: van der Waerden's or Blom's.

        Returns
        -------
        PartOverResults
            The estimate, its test and its interval.

        Raises
        ------
        DataError
            If the design lacks what the method needs, such as pairs. A method that suits the
            design but breaks down on these values gives NaN and a warning.

        Warns
        -----
        PartOverWarning
            If the result needs care. The same text is in its ``notes``.

        See Also
        --------
        PartOverResults.compare : Run several methods side by side.

        Examples
        --------
        >>> from partoverlap import PartOverRankTest, datasets
        >>> data = datasets.load_karnofsky()
        >>> model = PartOverRankTest.from_formula("score ~ day", data, id="patient")
        >>> round(model.fit("brunner_munzel").estimate, 3)
        0.153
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

    Most users start from a long table, with `from_formula`. The methods of `fit` are:

    - ``"tvar1"`` (default): the partially overlapping t-test on distances from the medians [1]_.
    - ``"tvar2"``: the same with unequal variances of the distances [1]_.
    - ``"pitman_morgan"``: the test of equal variances in normal pairs [2]_ [3]_.
    - ``"brown_forsythe"``: a t-test on the unpaired values' distances from their medians [4]_.
    - ``"levene"``: a t-test on the unpaired values' distances from their means [5]_.
    - ``"f_test"``: the F-test of the ratio of the unpaired values' variances [6]_.

    Parameters
    ----------
    x1, x2 : array_like
        One position for each unit, missing where the unit has no value in that sample. Two
        Series must have equal indexes.
    labels : pair of str, optional
        Names for the two samples; by default those of two Series.

    See Also
    --------
    PartOverTTest : Compare means.
    scipy.stats.levene : A test of spread in independent samples.

    Notes
    -----
    The default's estimate is the difference in mean absolute deviations from the median.
    ``pitman_morgan`` and ``f_test`` are unreliable unless the data are normal.

    References
    ----------
    .. [1] Derrick, B., Ruck, A., Toher, D., & White, P. (2018). Tests for equality of variances
       between two samples which contain both paired observations and independent observations.
       Journal of Applied Quantitative Methods, 13(2), 36-47.
    .. [2] Pitman, E. J. G. (1939). A note on normal correlation. Biometrika, 31(1/2), 9-12.
    .. [3] Morgan, W. A. (1939). A test for the significance of the difference between the two
       variances in a sample from a normal bivariate population. Biometrika, 31(1/2), 13-19.
    .. [4] Brown, M. B., & Forsythe, A. B. (1974). Robust tests for the equality of variances.
       Journal of the American Statistical Association, 69(346), 364-367.
    .. [5] Levene, H. (1960). Robust tests for equality of variances. In I. Olkin (Ed.),
       Contributions to probability and statistics (pp. 278-292). Stanford University Press.
    .. [6] Fisher, R. A. (1924). On a distribution yielding the error functions of several well
       known statistics. Proceedings of the International Mathematical Congress, Toronto, 2,
       805-813.

    Examples
    --------
    >>> from partoverlap import PartOverVarianceTest, datasets
    >>> data = datasets.load_karnofsky()
    >>> res = PartOverVarianceTest.from_formula("score ~ day", data, id="patient").fit()
    >>> round(res.statistic, 3)
    -0.886
    """

    _family = SPREAD
