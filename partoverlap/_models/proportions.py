"""The model of proportions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.wide import read_counts, read_four_samples, read_wide
from partoverlap._data.values.outcomes import code_events
from partoverlap._models.base import TwoSampleModel, validate_study
from partoverlap._models.options import explain_options
from partoverlap._results.two_sample import PartOverResults
from partoverlap._samples.counts import Counts
from partoverlap._twosample.analyses.intervals import check_ci_method
from partoverlap._twosample.fit import validate_options
from partoverlap._twosample.registry import PROPORTIONS


@explain_options
class PartOverProportionTest(TwoSampleModel):
    r"""Compare the proportions of an event in two partially overlapping samples.

    Most users start from a long table, with `from_formula`. The methods of `fit` are:

    - ``"z8"`` (default): the partially overlapping samples z-test; pooled, phi correlation [1]_.
    - ``"z1"``: the two-proportion z-test, on the unpaired values alone [2]_.
    - ``"z2"``: the same with a continuity correction [3]_.
    - ``"z3"``: McNemar's test, on the pairs alone [4]_.
    - ``"z4"``: the same with a continuity correction [5]_.
    - ``"z5"``: a weighted sum of ``z1`` and ``z3``; no estimate [1]_.
    - ``"z6"``: ``z8`` with unpooled variances [1]_.
    - ``"z7"``: unpooled, with an approximate tetrachoric correlation [1]_.
    - ``"z9"``: pooled, with an approximate tetrachoric correlation [1]_.
    - ``"z10"``: pooled, with the covariance of the pairs under the null hypothesis [6]_.
    - ``"z11"``: unpooled, with a correlation from the concordant pairs [7]_.
    - ``"z12"``: pooled, with a correlation from the concordant pairs [7]_.
    - ``"likelihood_ratio"`` (extension): allows dropout to depend on the observed value [8]_.

    Parameters
    ----------
    x1, x2 : array_like
        An outcome with two values, at one position for each unit, and missing where the unit has no
        value in that sample. Two Series must have equal indexes.
    event : label, optional
        The value that counts as the event. It may be left out for True or 1.
    labels : pair of str, optional
        Names for the two samples; by default those of two Series.

    See Also
    --------
    PartOverDiffInDiff : Compare the change in a proportion between two arms.
    statsmodels.stats.contingency_tables.mcnemar : The test for complete pairs.
    statsmodels.stats.proportion.proportions_ztest : The test for independent samples.

    Notes
    -----
    The default statistic is

    .. math::

        z = \frac{p_1 - p_2}{\sqrt{p (1 - p) (1 / n_1 + 1 / n_2 - 2 \phi n_c / (n_1 n_2))}},

    where :math:`p` is the proportion in both samples together, and :math:`\phi` is the correlation
    of the :math:`n_c` pairs. With small counts, take the interval from ``fit(ci_method="mover")``,
    which extends Newcombe's interval [9]_ by the method of variance estimates recovery [10]_.

    ``likelihood_ratio`` estimates the two proportions by maximum likelihood, and has a profile
    interval. An extension is this library's own, and is supported by simulation and not by peer
    review.

    References
    ----------
    .. [1] Derrick, B., Dobson-McKittrick, A., Toher, D., & White, P. (2015). Test statistics for
       comparing two proportions with partially overlapping samples. Journal of Applied Quantitative
       Methods, 10(3), 1-14.
    .. [2] Pearson, K. (1900). On the criterion that a given system of deviations from the probable
       in the case of a correlated system of variables is such that it can be reasonably supposed to
       have arisen from random sampling. Philosophical Magazine, 50(302), 157-175.
    .. [3] Yates, F. (1934). Contingency tables involving small numbers and the chi-square test.
       Supplement to the Journal of the Royal Statistical Society, 1(2), 217-235.
    .. [4] McNemar, Q. (1947). Note on the sampling error of the difference between correlated
       proportions or percentages. Psychometrika, 12(2), 153-157.
    .. [5] Edwards, A. L. (1948). Note on the "correction for continuity" in testing the
       significance of the difference between correlated proportions. Psychometrika, 13(3), 185-187.
    .. [6] Choi, S. C., & Stablein, D. M. (1982). Practical tests for comparing two proportions with
       incomplete data. Applied Statistics, 31(3), 256-262.
    .. [7] Derrick, B. (2020). Statistical inference with paired observations and independent
       observations in two samples [Doctoral thesis]. University of the West of England, Bristol.
    .. [8] Wilks, S. S. (1938). The large-sample distribution of the likelihood ratio for testing
       composite hypotheses. Annals of Mathematical Statistics, 9(1), 60-62.
    .. [9] Newcombe, R. G. (1998). Improved confidence intervals for the difference between binomial
       proportions based on paired data. Statistics in Medicine, 17(22), 2635-2650.
    .. [10] Zou, G. Y., & Donner, A. (2008). Construction of confidence limits about effect
       measures: A general approach. Statistics in Medicine, 27(10), 1693-1702.

    Examples
    --------
    >>> from partoverlap import PartOverProportionTest, datasets
    >>> model = PartOverProportionTest.from_formula(
    ...     "satisfied ~ time", datasets.load_support_group(), id="member", event="yes"
    ... )
    >>> round(model.fit().statistic, 3)
    1.937
    """

    _family = PROPORTIONS

    def __init__(
        self, x1: Any, x2: Any, *, event: Any = None, labels: Sequence[Any] | None = None
    ) -> None:
        self._study = validate_study(read_wide(x1, x2, partial(code_events, event=event), labels))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        *,
        event: Any = None,
        contrast: Sequence[Any] | None = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverProportionTest:
        """Build the model from a long table, with a row for each unit and condition.

        Parameters
        ----------
        formula : str
            ``"outcome ~ group"``. It is Python code, as in statsmodels, so never take one from
            a source that you do not trust. The group is always categorical.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed. A
            DuckDB relation, a polars LazyFrame or a Dask DataFrame is aggregated by its own engine.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        event : label, optional
            The value that counts as the event. It may be left out for True or 1.
        contrast : pair of labels, optional
            ``("post", "pre")`` means post minus pre, out of any number of levels. By default
            the reference level (the first category, or the first in sorted order) is subtracted.
        subset : array_like, optional
            A boolean for each row, or labels of the index.
        duplicates : {"raise", "mean", "median", "first", "last"}, default "raise"
            What to do with an id that has several values within one level. Repeats that disagree
            have no mean or median that is a yes or a no, so use ``"first"`` or ``"last"`` for them.
        id_match : {"loose", "exact"}, optional
            Whether ids that differ only in letter case or leading zeros are one unit or two.
            By default they are an error.
        eval_env : int or patsy.EvalEnvironment, default 0
            Where the formula's functions and constants are found; 0 is the caller.

        Returns
        -------
        PartOverProportionTest
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        from_counts : For a published table of counts.

        Examples
        --------
        >>> from partoverlap import PartOverProportionTest, datasets
        >>> model = PartOverProportionTest.from_formula(
        ...     "satisfied ~ time", datasets.load_support_group(), id="member", event="yes"
        ... )
        >>> round(model.fit().estimate, 3)
        0.226
        """
        coder = partial(code_events, event=event)
        request = FormulaInput.from_call(locals(), coder)
        return cls._from_long_table(request, contrast)

    @classmethod
    def from_samples(
        cls,
        unpaired1: Any,
        unpaired2: Any,
        paired1: Any,
        paired2: Any,
        *,
        event: Any = None,
        labels: Sequence[Any] | None = None,
    ) -> PartOverProportionTest:
        """Build the model from four samples, in the order of R's Partiallyoverlapping.

        Parameters
        ----------
        unpaired1, unpaired2 : array_like or None
            The values of the units that are in one sample only.
        paired1, paired2 : array_like or None
            The values of the units that are in both, in matching order.
        event : label, optional
            The value that counts as the event. It may be left out for True or 1.
        labels : pair of str, optional
            Names for the two samples.

        Returns
        -------
        PartOverProportionTest
            The model, ready to fit.

        See Also
        --------
        from_counts : For a published table of counts.

        Examples
        --------
        >>> from partoverlap import PartOverProportionTest
        >>> model = PartOverProportionTest.from_samples([1, 1], [0, 1], [1, 0, 1], [0, 0, 1])
        >>> round(model.fit().estimate, 2)
        0.4
        """
        samples = unpaired1, unpaired2, paired1, paired2
        return cls._from_study(
            read_four_samples(samples, partial(code_events, event=event), labels)
        )

    @classmethod
    def from_counts(
        cls,
        *,
        yes_yes: int,
        yes_no: int,
        no_yes: int,
        no_no: int,
        yes_missing: int = 0,
        no_missing: int = 0,
        missing_yes: int = 0,
        missing_no: int = 0,
        labels: Sequence[Any] | None = None,
    ) -> PartOverProportionTest:
        """Build the model from counts of units, named by their outcome in Sample 1, then 2.

        It takes no 2 x 2 array: papers put "yes" first and ``pandas.crosstab`` puts it last,
        and the wrong guess would flip the sign.

        Parameters
        ----------
        yes_yes, yes_no, no_yes, no_no : int
            The pairs.
        yes_missing, no_missing : int, default 0
            The units that are in Sample 1 only.
        missing_yes, missing_no : int, default 0
            The units that are in Sample 2 only.
        labels : pair of str, optional
            Names for the two samples.

        Returns
        -------
        PartOverProportionTest
            The model, ready to fit.

        See Also
        --------
        from_formula : For a table with a row for each unit and condition.

        Examples
        --------
        >>> from partoverlap import PartOverProportionTest
        >>> model = PartOverProportionTest.from_counts(
        ...     yes_yes=8, yes_no=1, no_yes=3, no_no=3, yes_missing=5, no_missing=4, missing_yes=6
        ... )
        >>> round(model.fit().statistic, 3)
        -1.937
        """
        pairs = yes_yes, yes_no, no_yes, no_no
        unpaired = yes_missing, no_missing, missing_yes, missing_no
        return cls._from_study(read_counts(Counts._make((*pairs, *unpaired)), labels))

    def fit(
        self,
        method: str | None = None,
        *,
        usevar: str | None = None,
        value: float = 0.0,
        alternative: str = "two-sided",
        ci_method: str | None = None,
    ) -> PartOverResults:
        """Test the proportion in Sample 1 minus that in Sample 2.

        Parameters
        ----------
        method : str, optional
            One of the keys that the class lists; by default the first.
        usevar : {"pooled", "unequal"}, optional
            Picks the method by its assumption on the variances, in place of `method`.
        value : float, default 0
            The null difference. Only ``likelihood_ratio`` and the unpooled ``z6``, ``z7`` and
            ``z11`` take one other than 0.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            How the difference compares with `value`. scipy's ``"greater"`` and ``"less"`` work.
        ci_method : {"mover"}, optional
            Show this interval in every table, sentence and plot, in place of the test's own.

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
        PartOverResults.effect_size : Compute a risk ratio, an odds ratio or Cohen's h.

        Examples
        --------
        >>> from partoverlap import PartOverProportionTest, datasets
        >>> model = PartOverProportionTest.from_formula(
        ...     "satisfied ~ time", datasets.load_support_group(), id="member", event="yes"
        ... )
        >>> model.fit(ci_method="mover").conf_int().round(3)
                       0      1
        time[T.2] -0.019  0.433
        """
        interval = check_ci_method(self._family, ci_method)
        options = replace(validate_options(value, alternative), ci_method=interval)
        return self._fit(self._select_method(method, usevar), options)
