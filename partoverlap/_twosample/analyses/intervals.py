"""The interval that a user asks for, and when to point to another."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import quote
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.method import Family
from partoverlap._twosample.methods.proportions import min_event_count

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


def exceeds_bounds(fit: Fit, alpha: float) -> Array:
    """Find the studies whose interval takes in values that the estimate cannot have."""
    limits = np.array(fit.interval(alpha))
    return (np.isfinite(limits) & (np.abs(limits) > fit.estimand.limit)).any(axis=0)


def interval_note(fit: Fit, alpha: float) -> tuple[Array, str]:
    """Find the studies whose interval needs a remark, and give the remark."""
    everywhere = np.ones(np.shape(fit.pvalue), dtype=bool)
    if name := fit.options.ci_method:
        return everywhere, f"Intervals are by the {name.upper()} method, and may disagree with p."
    is_past = exceeds_bounds(fit, alpha)
    if not fit.family.is_binary:
        return is_past, "The interval passes the end of the scale, so it is only a rough guide."
    is_small = min_event_count(fit.moments[0].select(fit.method.uses)) < _FEW_EVENTS
    return is_past | (is_small & ~np.isnan(fit.inference.std_error)), (
        "With small counts this interval can miss too often, or pass -1 or 1. The MOVER "
        "interval holds better."
    )
