"""Put one fit's question to other methods."""

from __future__ import annotations

from collections.abc import Iterable

from partoverlap._twosample.fit import Fit, fit_study
from partoverlap._twosample.inference import undefined_inference
from partoverlap._twosample.method import Method
from partoverlap._twosample.registry import find_method


def compare(fit: Fit, keys: str | Iterable[str] | None) -> list[Fit]:
    """Fit the named methods, all of the family's, or its usual ones."""
    family = fit.family
    is_named = keys is not None and not (isinstance(keys, str) and keys == "all")
    if keys is None:
        keys = [fit.method.key] * (fit.method.key not in family.compared) + list(family.compared)
    elif isinstance(keys, str):
        keys = [keys] if is_named else family.keys
    methods = {method.key: method for method in (find_method(key, family) for key in keys)}
    if not methods:
        raise ValueError('methods is empty. List some keys, pass "all", or leave it out.')
    return [_refit(fit, method, is_named) for method in methods.values()]


def _refit(fit: Fit, method: Method, is_named: bool) -> Fit:
    if method.key == fit.method.key:
        return fit
    if not is_named and fit.nobs > method.max_nobs_unless_named:
        reason = (
            f"Not run, because it is slow beyond {method.max_nobs_unless_named:,} values. To run it anyway, "
            f"list it: compare([{method.key!r}])."
        )
        return Fit(fit.study, fit.options, undefined_inference(method, fit.study.arms, reason))
    return fit_study(fit.study, method, fit.options)
