"""The model of change in two arms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from partoverlap._core.arguments import check_choice
from partoverlap._data.frames.columns import as_lazy
from partoverlap._data.layouts.groups import read_study
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.values.outcomes import code_events, code_numbers
from partoverlap._models.base import Model
from partoverlap._models.options import explain_options
from partoverlap._output.prose import parameter_name
from partoverlap._results.two_sample import PartOverResults
from partoverlap._twosample.estimands import EFFECTS
from partoverlap._twosample.fit import validate_options
from partoverlap._twosample.registry import TWO_ARMS


@explain_options
class PartOverDiffInDiff(Model):
    """Compare the change over two times between two arms, keeping units that missed a time.

    Build the model with `from_formula`. The methods of `fit` are:

    - ``"did_t"`` (default, extension): the partially overlapping samples t-test in each arm [1]_.
    - ``"zd"``: the same statistic, with a normal reference distribution [1]_.
    - ``"td"``: Welch's t-test on the changes of the complete pairs [1]_.
    - ``"did_mmrm"`` (extension): an unstructured mixed model in each arm [2]_.
    - ``"did_mmrm_joint"`` (extension): the same, with an error that holds under dropout [2]_ [6]_.
    - ``"did_mixedlm"``: one random-intercept model, fitted by statsmodels with its z-test [3]_.
    - ``"did_weighted"`` (extension): the correlation-weighted t-test in each arm [4]_.
    - ``"did_clda"``: a mixed model with a common baseline mean, for randomised arms only [5]_.

    See Also
    --------
    PartOverMMRM : For covariates, or more visits or arms.
    PartOverTTest : The change within one arm.
    PartOverDiffInDiffPower : Power and sample size.

    Notes
    -----
    A result's counts are totals, and its summary shows them for each arm. An extension is this
    library's own, and is supported by simulation and not by peer review.

    References
    ----------
    .. [1] Derrick, B. (2020). Statistical inference with paired observations and independent
       observations in two samples [Doctoral thesis]. University of the West of England, Bristol.
    .. [2] Kenward, M. G., & Roger, J. H. (1997). Small sample inference for fixed effects from
       restricted maximum likelihood. Biometrics, 53(3), 983-997.
    .. [3] Seabold, S., & Perktold, J. (2010). Statsmodels: Econometric and statistical modeling
       with Python. Proceedings of the 9th Python in Science Conference, 92-96.
    .. [4] Ekbohm, G. (1976). On comparing means in the paired case with incomplete data on both
       responses. Biometrika, 63(2), 299-304.
    .. [5] Liang, K.-Y., & Zeger, S. L. (2000). Longitudinal data analysis of continuous and
       discrete responses for pre-post designs. Sankhya B, 62(1), 134-148.
    .. [6] Kenward, M. G., & Molenberghs, G. (1998). Likelihood based frequentist inference when
       data are missing at random. Statistical Science, 13(3), 236-247.

    Examples
    --------
    >>> from partoverlap import PartOverDiffInDiff
    >>> trial = {
    ...     "unit": [1, 1, 2, 2, 3, 3, 4, 5, 5, 6, 6, 7, 7, 8],
    ...     "arm": ["drug"] * 7 + ["placebo"] * 7,
    ...     "week": [0, 8, 0, 8, 0, 8, 0] * 2,
    ...     "pain": [7, 3, 6, 4, 8, 5, 7, 6, 6, 8, 7, 7, 5, 7],
    ... }
    >>> model = PartOverDiffInDiff.from_formula(
    ...     "pain ~ week * arm", trial, id="unit", arms=("drug", "placebo")
    ... )
    >>> round(model.fit().estimate, 6)
    -2.0
    """

    _family = TWO_ARMS
    _effect = "interaction"

    @property
    def exog_names(self) -> list[str]:
        """The name of the parameter that is tested."""
        return [parameter_name(EFFECTS[self._effect], self._study.labels)]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            'Build this model with PartOverDiffInDiff.from_formula("score ~ time * arm", data, id).'
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        *,
        contrast: Sequence[Any] | None = None,
        arms: Sequence[Any] | None = None,
        event: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverDiffInDiff:
        """Build the model from a long table, with a row for each unit and time.

        Parameters
        ----------
        formula : str
            ``"outcome ~ time * arm"``, in either order: the arm is the factor that is constant
            within each id. It is Python code, so never take one from a source that you do not
            trust.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed. A
            DuckDB relation, a polars LazyFrame or a Dask DataFrame is aggregated by its own engine.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        contrast : pair of labels, optional
            The times: ``("post", "pre")`` means post minus pre.
        arms : pair of labels, optional
            The arms: ``("treated", "control")`` means treated minus control.
        event : label, optional
            For a yes/no outcome, the value that counts as the event. The estimate is then a
            difference between changes in its proportion.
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
        PartOverDiffInDiff
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        PartOverMMRM.from_formula : For covariates, or more visits or arms.

        Examples
        --------
        >>> from partoverlap import PartOverDiffInDiff, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> model = PartOverDiffInDiff.from_formula(
        ...     "distance ~ age * sex", data, "subject", contrast=(14, 8)
        ... )
        >>> round(model.fit().estimate, 2)
        2.2
        """
        coder = code_numbers if event is None else partial(code_events, event=event)
        request = FormulaInput.from_call(locals(), coder)
        if as_lazy(data) is None:
            return cls._from_study(read_study(request, contrast=contrast, arms=arms))
        from partoverlap._data.lazy.study import read_lazy_study  # imports narwhals

        return cls._from_study(read_lazy_study(request, contrast=contrast, arms=arms))

    def fit(
        self,
        method: str | None = None,
        *,
        effect: str = "interaction",
        value: float = 0.0,
        alternative: str = "two-sided",
    ) -> PartOverResults:
        """Test one effect.

        Parameters
        ----------
        method : str, optional
            One of the keys that the class lists; by default the first.
        effect : {"interaction", "within", "between"}, default "interaction"
            The difference between the arms' changes; the mean of those changes; or the
            difference between the arms' averages over both times.
        value : float, default 0
            The null value, on the estimate's scale.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            How the difference compares with `value`. scipy's ``"greater"`` and ``"less"`` work.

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
        >>> from partoverlap import PartOverDiffInDiff, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> model = PartOverDiffInDiff.from_formula(
        ...     "distance ~ age * sex", data, "subject", contrast=(14, 8)
        ... )
        >>> round(model.fit(effect="within").estimate, 2)  # the mean growth from 8 to 14
        4.22
        """
        options = validate_options(
            value, alternative, effect=check_choice("effect", effect, EFFECTS)
        )
        model = self
        if effect != self._effect:  # summary_col labels a result by its model's exog_names
            model = self._from_validated_study(self._study)
            model._effect = effect
        return model._fit(self._select_method(method), options)
