"""The model of many outcomes, groups and contrasts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from partoverlap._core.errors import DataError, format_list
from partoverlap._core.labels import Labels
from partoverlap._core.multiplicity import check_adjust
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.many import read_many
from partoverlap._data.layouts.matrices import read_column_pairs, read_matrices
from partoverlap._data.values.outcomes import Coder, code_events, code_numbers
from partoverlap._models.base import Model
from partoverlap._models.batches import fit_many
from partoverlap._models.options import explain_options
from partoverlap._models.proportions import PartOverProportionTest
from partoverlap._models.two_samples import PartOverRankTest, PartOverTTest, PartOverVarianceTest
from partoverlap._results.table import ResultsTable
from partoverlap._results.two_sample import PartOverResults
from partoverlap._twosample.analyses.intervals import check_ci_method
from partoverlap._twosample.fit import check_value, validate_options
from partoverlap._twosample.registry import find_method, get_family
from partoverlap._twosample.tabulation import FRAME_COLUMNS

_MODELS: tuple[type[Model], ...] = (
    PartOverTTest,
    PartOverRankTest,
    PartOverProportionTest,
    PartOverVarianceTest,
)
_RESERVED = {*FRAME_COLUMNS, "outcome", "level1", "level2", "pvalue_adj"}


@explain_options
class PartOverMultiTest:
    """Test many outcomes, groups or contrasts in one batch, and adjust over them all.

    `fit` takes the key of any method of `PartOverTTest`, `PartOverRankTest`,
    `PartOverProportionTest` or `PartOverVarianceTest`. ``help()`` on those classes describes them.

    Missing values are handled for each outcome alone, so every row of the result equals the
    single fit of that outcome. A transform that depends on other rows, such as
    ``standardize(y)``, is the exception: it is computed once over all the levels and groups that
    are compared, so that the rows share one scale. A row's note on dropout allows for the number of
    rows.

    Parameters
    ----------
    X1, X2 : array_like or DataFrame
        Units by outcomes, with NaN where a unit has no value. Two DataFrames must have the
        same index and columns.
    event : label, optional
        For tests of proportions, the value that counts as the event, if not True or 1.
    labels : pair of str, optional
        Names for the two samples.

    See Also
    --------
    summary_table : Combine results that were fitted separately.
    PartOverMultiMMRM : For many outcomes with covariates.
    PartOverAnova : One overall test of several levels.
    statsmodels.stats.multitest.multipletests : The adjustments for multiplicity.

    Notes
    -----
    The default adjustment is Holm's [1]_, which controls the familywise error rate. For thousands
    of outcomes, ``"fdr_bh"`` [2]_ controls the false discovery rate and has more power.

    References
    ----------
    .. [1] Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian
       Journal of Statistics, 6(2), 65-70.
    .. [2] Benjamini, Y., & Hochberg, Y. (1995). Controlling the false discovery rate: A practical
       and powerful approach to multiple testing. Journal of the Royal Statistical Society B, 57(1),
       289-300.

    Examples
    --------
    >>> import numpy as np
    >>> from partoverlap import PartOverMultiTest
    >>> tumour = np.array([[5, 2], [6, 4], [8, 3], [7, np.nan], [np.nan, 5]])
    >>> normal = np.array([[3, 3], [5, 4], [5, 2], [np.nan, 4], [3, 6]])
    >>> table = PartOverMultiTest(tumour, normal).fit()
    >>> table.summary_frame()[["estimate", "n_pairs"]].round(3)
       estimate  n_pairs
    0       2.5        3
    1      -0.3        4
    """

    def __init__(
        self, X1: Any, X2: Any, *, event: Any = None, labels: Sequence[Any] | None = None
    ) -> None:
        self._studies = read_matrices(X1, X2, _coder(event), labels)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        *,
        by: Any = None,
        contrasts: str | Sequence[Sequence[Any]] = "pairwise",
        event: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverMultiTest:
        """Build the model from a long table, with a column for each outcome.

        Parameters
        ----------
        formula : str
            ``"y1 + y2 ~ time"``, where each term on the left is an outcome of its own. It is Python
            code, so never take one from a source that you do not trust.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        by : str or list of str, optional
            Columns whose groups are each tested apart.
        contrasts : {"pairwise", "reference", "consecutive"} or list of pairs, default "pairwise"
            Each later level minus each earlier one; each level minus the reference; each
            minus the one before; or the listed pairs, the first minus the second.
        event : label, optional
            For tests of proportions, the value that counts as the event, if not True or 1.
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
        PartOverMultiTest
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        from_wide : For a table with a row for each unit.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> model = PartOverMultiTest.from_formula(
        ...     "distance ~ age", data, id="subject", by="sex", contrasts=[(14, 8)]
        ... )
        >>> model.fit().keys()
        [('distance', 'Female'), ('distance', 'Male')]
        """
        request = FormulaInput.from_call(locals(), _coder(event))
        model = cls.__new__(cls)
        model._studies = read_many(request, by, contrasts)
        if taken := _RESERVED.intersection(model._studies.groups.columns):
            raise DataError(
                f"The results have a column of their own called {format_list(taken)}, so by= "
                "cannot take that name. Rename the column in the data."
            )
        return model

    @classmethod
    def from_wide(
        cls,
        data: Any,
        outcomes: Mapping[Any, Sequence[Any]],
        *,
        event: Any = None,
        labels: Sequence[Any] | None = None,
    ) -> PartOverMultiTest:
        """Build the model from a table with a row for each unit, and two columns for each outcome.

        Parameters
        ----------
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
        outcomes : dict
            Each outcome's name, with its two columns. The first minus the second is tested.
        event : label, optional
            For tests of proportions, the value that counts as the event, if not True or 1.
        labels : pair of str, optional
            Names for the two samples. By default they are the words in which the two columns'
            names differ, if those are the same for every outcome.

        Returns
        -------
        PartOverMultiTest
            The model, ready to fit.

        See Also
        --------
        from_formula : For a table with a row for each unit and condition.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest
        >>> data = {"stress_pre": [7, 6, 8, 5, None], "stress_post": [4, 5, 5, None, 2]}
        >>> model = PartOverMultiTest.from_wide(data, {"stress": ("stress_post", "stress_pre")})
        >>> model.fit().summary_frame()[["level1", "level2", "estimate"]]
               level1 level2  estimate
        stress   post    pre      -2.5
        """
        model = cls.__new__(cls)
        model._studies = read_column_pairs(data, outcomes, _coder(event), labels)
        return model

    def fit(
        self,
        method: str = "tnew2",
        *,
        adjust: str | None = "holm",
        value: float = 0.0,
        alternative: str = "two-sided",
        ci_method: str | None = None,
    ) -> ResultsTable[PartOverResults]:
        """Run one method on every outcome, group and contrast.

        Parameters
        ----------
        method : str, default "tnew2"
            The key of any two-sample method. For yes/no outcomes, use ``"z8"``.
        adjust : str or None, default "holm"
            A method of statsmodels' ``multipletests``, applied over the whole table. A row
            that cannot be tested is NaN, gives its reason, and leaves the family.
        value : float, default 0
            The null value, on the estimate's scale.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            How the difference compares with `value`. scipy's ``"greater"`` and ``"less"`` work.
        ci_method : {"mover"}, optional
            For a test of proportions, the interval to show in place of the test's own.

        Returns
        -------
        ResultsTable
            Keyed by outcome, then by the `by` values, then, if there are several contrasts,
            by their two levels.

        Warns
        -----
        PartOverWarning
            Once for the table, if some rows cannot be tested or need care.

        See Also
        --------
        ResultsTable.sort : Sort the rows.
        ResultsTable.plot : Draw a forest or volcano plot.

        Examples
        --------
        >>> from partoverlap import PartOverMultiTest, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> model = PartOverMultiTest.from_formula("distance ~ age", data, id="subject")
        >>> frame = model.fit("trnk1", adjust="fdr_bh").summary_frame()
        >>> len(frame), int((frame["pvalue_adj"] < 0.05).sum())
        (6, 5)
        """
        chosen = find_method(method, *(model._family for model in _MODELS))
        options, adjust = validate_options(value, alternative), check_adjust(adjust)
        check_value(chosen, options.value)
        if ci_method is not None and not get_family(chosen).intervals:
            raise ValueError(
                f"ci_method is for tests of proportions, and {method!r} is not one. For yes/no "
                'outcomes, use fit("z8", ci_method="mover").'
            )
        options = replace(options, ci_method=check_ci_method(get_family(chosen), ci_method))
        model = next(model for model in _MODELS if model._family is get_family(chosen))
        return fit_many(self._studies, chosen, options, adjust, model)

    @property
    def _labels(self) -> Labels:
        return self._studies.labels(0)


def _coder(event: Any) -> Coder:
    return code_numbers if event is None else partial(code_events, event=event, may_be_absent=True)
