"""The interval that a user asks for, and when to point to another."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._analysis.fit import Fit
from partoverlap._core.errors import quote
from partoverlap._core.moments import Array
from partoverlap._methods.method import Family
from partoverlap._methods.proportions import fewest_outcomes

_FEW_EVENTS = 10


def check_interval(family: Family, name: Any) -> str | None:
    """Return the name of an interval that the model offers, or None for the test's own."""
    if name is None or (isinstance(name, str) and name in family.intervals):
        return name
    offered = "".join(f", or pass {each!r}" for each in family.intervals)
    raise ValueError(
        f"{family.model} has no interval method {quote(name)}; 'mover' is for proportions. "
        f"Leave it out for the test's own interval{offered}."
    )


def interval_note(fit: Fit, alpha: float) -> tuple[Array, str]:
    """Find the studies whose interval needs a remark, and give the remark."""
    everywhere = np.ones(np.shape(fit.pvalue), dtype=bool)
    if name := fit.question.ci_method:
        return everywhere, f"Intervals are by the {name.upper()} method, and may disagree with p."
    if not fit.family.is_binary:
        return ~everywhere, ""
    m, limits = fit.moments[0].only(fit.method.uses), np.array(fit.interval(alpha))
    is_past = (np.isfinite(limits) & (np.abs(limits) > fit.estimand.limit)).any(axis=0)
    return (is_past | (fewest_outcomes(m) < _FEW_EVENTS)) & ~np.isnan(limits[0]), (
        "With small counts this interval can miss too often, or pass -1 or 1. The MOVER "
        'interval holds better: conf_int(method="mover"), or fit(ci_method="mover") for tables.'
    )
