"""Answer an option that a model does not take with the call to use instead."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

from partoverlap._core.errors import PartOverWarning, ignore_warnings, quote
from partoverlap._data.formula.expressions import capture_environment
from partoverlap._data.formula.parser import parse
from partoverlap._data.layouts.calls import formula_call
from partoverlap._models.regression import RegressionModel

Class = TypeVar("Class", bound=type)
_MODEL_WITH = {"cluster": "PartOverMMRM", "weights": "PartOverGEE"}
_REPEATED_IN_CALL = "formula", "id", "event", "duplicates", "id_match"


def explain_options(cls: Class) -> Class:
    """Wrap the constructors and the ``fit`` that a class defines. Their signatures are kept."""
    for name, member in list(vars(cls).items()):
        if name in ("__init__", "fit"):
            setattr(cls, name, _explaining(member))
        elif name.startswith("from_"):
            setattr(cls, name, classmethod(_explaining(member.__func__)))
    return cls


def _explaining(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)
    lacking = [key for key in _MODEL_WITH if key not in signature.parameters]

    @wraps(function)
    def call(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        if "contrast" in kwargs and "contrasts" in signature.parameters:
            pair = quote(kwargs["contrast"])
            raise TypeError(f"This model takes a list of contrasts: pass contrasts=[{pair}].")
        if has_formula := "formula" in signature.parameters:  # this frame would hide the caller's
            kwargs["eval_env"] = capture_environment(kwargs.get("eval_env", 0))
        if not (options := {key: kwargs.pop(key) for key in lacking if key in kwargs}):
            result = function(self, *args, **kwargs)
            if has_formula:
                given = dict(zip(("formula", "data", "id"), args, strict=False)) | kwargs
                result._arguments = _without_data(given)
            return result

        names = " or ".join(f"{key}=" for key in options)
        text = f"{(self if isinstance(self, type) else type(self)).__name__} takes no {names}"
        try:
            with ignore_warnings(PartOverWarning):
                built = None if function.__name__ == "fit" else call(self, *args, **kwargs)
        except (TypeError, ValueError) as error:
            other = _MODEL_WITH[list(options)[-1]]
            raise TypeError(f"{text}, but {other}.from_formula does. {error}") from None
        raise TypeError(f"{text}. {_remedy(built or self, options)}")

    return call


def _without_data(given: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the arguments that a message repeats, but not an array of ids."""
    kept, id = {key: given.get(key) for key in _REPEATED_IN_CALL}, given["id"]
    is_names = isinstance(id, str) or (isinstance(id, list | tuple) and len(id) <= 5)
    return kept if is_names else kept | {"id": None}


def _remedy(model: Any, options: Mapping[str, Any]) -> str:
    """Write the call of the regression that suits the model's outcome and takes the options."""
    if isinstance(model, RegressionModel):
        if "weights" in options:
            return 'Pass it to PartOverGEE.from_formula, with family="gaussian" and no cov=.'
        return "Pass it to from_formula."
    labels, name = model._labels, type(model).__name__
    given = dict(getattr(model, "_arguments", {}))
    text = "Use"
    if given:
        left = given.pop("formula").partition("~")[0]
        outcome, *others = parse(f"{left} ~ group", many_outcomes=True).outcomes
        text = "For each outcome, use" if others else text
        within = labels.contrast.column or labels.term[0]
        factors = [each.factor for each in (labels.contrast, labels.arms) if each and each.factor]
        factors = factors or [within if within.isidentifier() else f"Q({within!r})"]
    else:
        text = "Make a table with a row for each value, and use"
        outcome, within, factors = "y", "time", ["time"]
        given = {"id": "id", "event": labels.event if labels.event not in ("1", "True") else None}
    if name == "PartOverVarianceTest":
        text = f"Neither does any other test of spread. To compare means, {text.lower()}"
    family = "gaussian" if "weights" in options else None
    if labels.event or name == "PartOverProportionTest":
        family = "binomial"
    elif labels.answers:
        family = "ordinal"
    terms = " * ".join(each if each.startswith("C(") else f"C({each})" for each in factors)
    columns = {key: x if isinstance(x, str) else f"{key}_column" for key, x in options.items()}
    arguments = {"id": given.pop("id"), "within": within, "family": family, **given, **columns}
    text += f" {formula_call('GEE' if family else 'MMRM', f'{outcome} ~ {terms}', **arguments)}."
    if name == "PartOverRankTest" and family != "ordinal":
        text += ' That compares means; for ordered answers, use PartOverGEE with family="ordinal".'
    return text
