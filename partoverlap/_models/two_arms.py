"""The model of change in two arms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from partoverlap._core.arguments import check_choice
from partoverlap._data.formula.expressions import capture_environment
from partoverlap._data.frames.columns import as_lazy
from partoverlap._data.layouts.arms import read_two_arms
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.values.outcomes import code_events, code_numbers
from partoverlap._models.base import Model
from partoverlap._output.prose import parameter_name
from partoverlap._results.two_sample import PartOverResults
from partoverlap._twosample.estimands import EFFECTS
from partoverlap._twosample.fit import validate_options
from partoverlap._twosample.registry import TWO_ARMS


class PartOverDiffInDiff(Model):
    """Compare the change over two times between two arms, keeping units that missed a time.

    Build it with `from_formula`.

    Notes
    -----
    The default method is ``did_t``. The others are ``zd``, ``td``, ``did_mmrm`` and
    ``did_mixedlm``. A result's counts are totals, and its summary shows them for each arm.

    Examples
    --------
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
            within each id.
        data, id, subset, duplicates, id_match, eval_env
            As for `PartOverTTest.from_formula`.
        contrast : pair of labels, optional
            The times: ``("post", "pre")`` means post minus pre.
        arms : pair of labels, optional
            The arms: ``("treated", "control")`` means treated minus control.
        event : label, optional
            For a yes/no outcome, the value that counts as the event. The estimate is then a
            difference between changes in its proportion.

        Returns
        -------
        PartOverDiffInDiff
        """
        environment = capture_environment(eval_env)
        coder = code_numbers if event is None else partial(code_events, event=event)
        request = FormulaInput(formula, data, id, subset, duplicates, id_match, environment, coder)
        if as_lazy(data) is None:
            return cls._from_study(read_two_arms(request, contrast, arms))
        from partoverlap._data.lazy.study import read_lazy_arms  # imports narwhals

        return cls._from_study(read_lazy_arms(request, contrast, arms))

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
        method, value, alternative
            As for `PartOverTTest.fit`.
        effect : {"interaction", "within", "between"}
            The difference between the arms' changes; the mean of those changes; or the
            difference between the arms' averages over both times.

        Returns
        -------
        PartOverResults
        """
        options = validate_options(
            value, alternative, effect=check_choice("effect", effect, EFFECTS)
        )
        model = self
        if effect != self._effect:  # summary_col labels a result by its model's exog_names
            model = self._from_validated_study(self._study)
            model._effect = effect
        return model._fit(self._select_method(method), options)
