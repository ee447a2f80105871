"""The model of proportions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from partoverlap._data.formula.expressions import capture_environment
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.summaries import read_counts
from partoverlap._data.layouts.wide import read_four_samples, read_wide
from partoverlap._data.values.outcomes import code_events
from partoverlap._models.base import TwoSampleModel, validate_study
from partoverlap._results.two_sample import PartOverResults
from partoverlap._samples.counts import Counts
from partoverlap._twosample.analyses.intervals import check_ci_method
from partoverlap._twosample.fit import validate_options
from partoverlap._twosample.registry import PROPORTIONS


class PartOverProportionTest(TwoSampleModel):
    """Compare the proportions of an event in two partially overlapping samples.

    Parameters
    ----------
    x1, x2, labels
        As for `PartOverTTest`, with an outcome that has two values.
    event : label, optional
        The value that counts as the event. It may be left out for True or 1.

    Notes
    -----
    The default method is ``z8``, out of ``z1`` to ``z12``. With small counts, take the interval
    from ``conf_int(method="mover")``.

    Examples
    --------
    >>> from partoverlap import datasets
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
        formula, data, id, contrast, subset, duplicates, id_match, eval_env
            As for `PartOverTTest.from_formula`. Repeats that disagree have no mean or median
            that is a yes or a no, so use ``duplicates="first"`` or ``"last"`` for them.
        event : label, optional
            The value that counts as the event. It may be left out for True or 1.

        Returns
        -------
        PartOverProportionTest
        """
        environment, coder = capture_environment(eval_env), partial(code_events, event=event)
        request = FormulaInput(formula, data, id, subset, duplicates, id_match, environment, coder)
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
        unpaired1, unpaired2, paired1, paired2, labels
            As for `PartOverTTest.from_samples`.
        event : label, optional
            The value that counts as the event. It may be left out for True or 1.

        Returns
        -------
        PartOverProportionTest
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
        yes_missing, no_missing : int
            The units that are in Sample 1 only.
        missing_yes, missing_no : int
            The units that are in Sample 2 only.
        labels : pair of str, optional
            Names for the two samples.

        Returns
        -------
        PartOverProportionTest

        Examples
        --------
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
        method, usevar, value, alternative
            As for `PartOverTTest.fit`. Only the unpooled ``z6``, ``z7`` and ``z11`` take a
            non-zero `value`.
        ci_method : {"mover"}, optional
            Show this interval in every table, sentence and plot, in place of the test's own.

        Returns
        -------
        PartOverResults
        """
        interval = check_ci_method(self._family, ci_method)
        options = replace(validate_options(value, alternative), ci_method=interval)
        return self._fit(self._select_method(method, usevar), options)
