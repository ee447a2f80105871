"""The overall test of three or more partially overlapping samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from partoverlap._anova.methods import find_overall_method
from partoverlap._core.errors import issue_warnings
from partoverlap._core.labels import Labels
from partoverlap._data.layouts.levels import level_pairs, read_level_matrix, read_levels
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._models.multi import PartOverMultiTest
from partoverlap._models.options import explain_options
from partoverlap._results.anova import PartOverAnovaResults


@explain_options
class PartOverAnova:
    """Test whether several levels have the same mean, when units have only some of them.

    Most users start from a long table, with `from_formula`. The methods of `fit` are:

    - ``"anova_type"`` (default, extension): an F-test of means that uses every value [1]_.
    - ``"anova_type_ranks"`` (extension): the same on pooled ranks, for skewed or ordinal data [1]_.
    - ``"hotelling"`` (extension): a multivariate test of means, which needs more units [1]_.
    - ``"block_centred"`` (extension): one-way ANOVA of each value minus its unit's mean [1]_.
    - ``"skillings_mack"``: Friedman's rank test for incomplete units [2]_.
    - ``"mmrm_f"``: the F-test of an unstructured mixed model, for outcome-related dropout [3]_.

    Parameters
    ----------
    X : DataFrame or array_like
        A row for each unit and a column for each level, with NaN where a value is missing.
    labels : list, optional
        Names for the levels; by default those of the columns.

    See Also
    --------
    PartOverMMRM : Several visits with covariates or groups.
    PartOverMultiTest : Each pair of levels, for one or many outcomes.
    statsmodels.stats.anova.AnovaRM : Repeated-measures ANOVA, which needs complete data.

    Notes
    -----
    With two levels ``anova_type`` is ``tnew2``, and with complete data it is repeated-measures
    ANOVA with the Greenhouse-Geisser correction.

    The extensions are this library's own, and are supported by simulation and not by peer review.
    The thesis [1]_ has the two-sample tests that they build on; it only suggests an overall test.

    References
    ----------
    .. [1] Derrick, B. (2020). Statistical inference with paired observations and independent
       observations in two samples [Doctoral thesis]. University of the West of England, Bristol.
    .. [2] Skillings, J. H., & Mack, G. A. (1981). On the use of a Friedman-type statistic in
       balanced and unbalanced block designs. Technometrics, 23(2), 171-177.
    .. [3] Kenward, M. G., & Roger, J. H. (1997). Small sample inference for fixed effects from
       restricted maximum likelihood. Biometrics, 53(3), 983-997.

    Examples
    --------
    >>> from partoverlap import PartOverAnova, datasets
    >>> growth = datasets.load_growth(missing=True)
    >>> res = PartOverAnova.from_formula("distance ~ age", growth, id="subject").fit()
    >>> round(res.statistic, 2), len(res.pairwise())
    (24.71, 6)
    """

    def __init__(self, X: Any, *, labels: Sequence[Any] | None = None) -> None:
        self._input = read_level_matrix(X, labels)
        issue_warnings(self._input.samples.notes)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        *,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverAnova:
        """Build the model from a long table, with a row for each unit and level.

        Parameters
        ----------
        formula : str
            ``"outcome ~ group"``. It is Python code, as in statsmodels, so never take one from
            a source that you do not trust. The group is always categorical.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        subset : array_like, optional
            A boolean for each row, or labels of the index.
        duplicates : {"raise", "mean", "median", "first", "last"}, default "raise"
            What to do with an id that has several values within one level.
        id_match : {"loose", "exact"}, optional
            Whether ids that differ only in letter case or leading zeros are one unit or two.
            By default they are an error.
        eval_env : int or patsy.EvalEnvironment, default 0
            Where the formula's functions and constants are found; 0 is the caller.

        Returns
        -------
        PartOverAnova
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        PartOverAnova : For a table with a row for each unit.

        Examples
        --------
        >>> from partoverlap import PartOverAnova, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> model = PartOverAnova.from_formula("distance ~ age", data, id="subject")
        >>> model.fit().n_units
        27
        """
        model = cls.__new__(cls)
        model._input = read_levels(FormulaInput.from_call(locals()))
        issue_warnings(model._input.samples.notes)
        return model

    @property
    def _labels(self) -> Labels:
        return self._input.samples.labels

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._labels.outcome} by {self._labels.term[0]}>"

    def fit(self, method: str = "anova_type") -> PartOverAnovaResults:
        """Test the hypothesis that the levels do not differ.

        Parameters
        ----------
        method : str, default "anova_type"
            One of the keys that the class lists.

        Returns
        -------
        PartOverAnovaResults
            The statistic, its degrees of freedom and its p-value.

        Warns
        -----
        PartOverWarning
            If the test is undefined for these values. It is then NaN.

        See Also
        --------
        PartOverAnovaResults.pairwise : Find which levels differ.

        Examples
        --------
        >>> from partoverlap import PartOverAnova, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> model = PartOverAnova.from_formula("distance ~ age", data, id="subject")
        >>> round(model.fit("skillings_mack").statistic, 2)
        46.12
        """
        result = PartOverAnovaResults(self, find_overall_method(method))
        issue_warnings(note for note in result._row.notes if note not in self._input.samples.notes)
        return result

    def _pairs(self, contrasts: Any) -> PartOverMultiTest:
        model = PartOverMultiTest.__new__(PartOverMultiTest)
        model._studies = level_pairs(self._input, contrasts)
        return model
