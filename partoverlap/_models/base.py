"""The base classes of the two-sample and two-arm models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import DataError, Severity, issue_warnings, warn
from partoverlap._core.labels import Labels
from partoverlap._data.frames.columns import as_lazy
from partoverlap._data.layouts.groups import read_study
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.wide import read_four_samples, read_wide
from partoverlap._data.values.outcomes import code_numbers
from partoverlap._models.options import explain_options
from partoverlap._results.two_sample import PartOverResults
from partoverlap._samples.moments import InputLevel
from partoverlap._samples.study import Study
from partoverlap._twosample.fit import (
    TestOptions,
    check_sample_sizes,
    check_value,
    fit_study,
    validate_options,
)
from partoverlap._twosample.method import Family, Method
from partoverlap._twosample.registry import find_method

Self = TypeVar("Self", bound="Model")
TwoSamples = TypeVar("TwoSamples", bound="TwoSampleModel")


class Model:
    """A study, and the family of methods that apply to it."""

    _family: ClassVar[Family]
    _study: Study

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return self._study.labels.outcome or "y"

    @property
    def exog_names(self) -> list[str]:
        """The name of the parameter that is tested."""
        return self._study.labels.parameters[-1:]

    @property
    def _labels(self) -> Labels:
        return self._study.labels

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.endog_names} by {self.exog_names[0]}>"

    @classmethod
    def _from_validated_study(cls: type[Self], study: Study) -> Self:
        model = cls.__new__(cls)
        model._study = study
        return model

    @classmethod
    def _from_study(cls: type[Self], study: Study) -> Self:
        return cls._from_validated_study(validate_study(study))

    def _fit(self, method: Method, options: TestOptions) -> PartOverResults:
        check_value(method, options.value)
        if (
            options.value == method.estimand.null
        ):  # so that compare() gives each method its own null
            options = replace(options, value=0.0)
        fit = fit_study(self._study, method, options)
        for _, note in fit.method_notes(Severity.INVALID):
            raise DataError(f"Cannot fit {method.key!r}. {note.text}")
        for _, note in fit.method_notes(Severity.WARNING):
            warn(note.text)
        return PartOverResults(self, fit)

    def _select_method(self, method: str | None, usevar: str | None = None) -> Method:
        if usevar is not None:
            if method is not None:
                raise ValueError("Give method or usevar, not both: each of them picks the test.")
            method = self._family.usevar[check_choice("usevar", usevar, self._family.usevar)]
        return self._family.methods[0] if method is None else find_method(method, self._family)


@explain_options
class TwoSampleModel(Model):
    """The constructors and the ``fit`` of the four two-sample models."""

    def __init__(self, x1: Any, x2: Any, *, labels: Sequence[Any] | None = None) -> None:
        self._study = validate_study(read_wide(x1, x2, code_numbers, labels))

    @classmethod
    def from_formula(
        cls: type[TwoSamples],
        formula: str,
        data: Any,
        id: Any,
        *,
        contrast: Sequence[Any] | None = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> TwoSamples:
        """Build the model from a long table, with a row for each unit and condition.

        Parameters
        ----------
        formula : str
            ``"outcome ~ group"``. It is Python code, as in statsmodels, so never take one from
            a source that you do not trust. The group is always categorical.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
            The tests of means and of proportions also take a DuckDB relation, a polars LazyFrame
            or a Dask DataFrame, which its own engine reduces to means and sums of squares.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        contrast : pair of labels, optional
            ``("post", "pre")`` means post minus pre, out of any number of levels. By default
            the reference level (the first category, or the first in sorted order) is subtracted.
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
        model
            An instance of this class, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        from_samples : For paired and unpaired values that are already separate.
        fit : Run a test.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> model = PartOverTTest.from_formula(
        ...     "score ~ group", data, id="subject", contrast=("feel good", "horror")
        ... )
        >>> round(model.fit().estimate, 2)
        -2.0
        """
        request = FormulaInput.from_call(locals())
        return cls._from_long_table(request, contrast)

    @classmethod
    def _from_long_table(cls: type[TwoSamples], request: FormulaInput, contrast: Any) -> TwoSamples:
        needs_values = cls._family.methods[0].requires is InputLevel.VALUES
        if needs_values or as_lazy(request.data) is None:
            return cls._from_study(read_study(request, contrast=contrast))
        from partoverlap._data.lazy.study import read_lazy_study  # imports narwhals

        return cls._from_study(read_lazy_study(request, contrast=contrast))

    @classmethod
    def from_samples(
        cls: type[TwoSamples],
        unpaired1: Any,
        unpaired2: Any,
        paired1: Any,
        paired2: Any,
        *,
        labels: Sequence[Any] | None = None,
    ) -> TwoSamples:
        """Build the model from four samples, in the order of R's Partiallyoverlapping.

        Parameters
        ----------
        unpaired1, unpaired2 : array_like or None
            The values of the units that are in one sample only.
        paired1, paired2 : array_like or None
            The values of the units that are in both, in matching order.
        labels : pair of str, optional
            Names for the two samples.

        Returns
        -------
        model
            An instance of this class, ready to fit.

        See Also
        --------
        from_formula : For a table with a row for each unit and condition.

        Examples
        --------
        >>> from partoverlap import PartOverTTest
        >>> res = PartOverTTest.from_samples([8], [4], [7, 9, 6, 9], [5, 8, 6, 6]).fit()
        >>> round(res.estimate, 2), res.n_pairs
        (2.0, 4)
        """
        samples = unpaired1, unpaired2, paired1, paired2
        return cls._from_study(read_four_samples(samples, code_numbers, labels))

    def fit(
        self,
        method: str | None = None,
        *,
        usevar: str | None = None,
        value: float = 0.0,
        alternative: str = "two-sided",
    ) -> PartOverResults:
        """Test Sample 1 minus Sample 2.

        Parameters
        ----------
        method : str, optional
            One of the keys that the class lists; by default the first.
        usevar : {"pooled", "unequal"}, optional
            Picks the method by its assumption on the variances, in place of `method`.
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
        >>> from partoverlap import PartOverTTest, datasets
        >>> model = PartOverTTest.from_formula("score ~ group", datasets.load_sleep(), "subject")
        >>> round(model.fit().pvalue, 3), round(model.fit("mmrm").pvalue, 3)
        (0.026, 0.041)
        >>> round(model.fit(value=0.5, alternative="larger").pvalue, 3)
        0.043
        """
        return self._fit(self._select_method(method, usevar), validate_options(value, alternative))


def validate_study(study: Study) -> Study:
    """Raise if the study is too small to test, and issue the warnings about its data."""
    check_sample_sizes(study)
    issue_warnings(study.notes)
    return study
