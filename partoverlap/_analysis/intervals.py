"""The interval that a user asks for, and when to point to another."""

from __future__ import annotations

import numpy as np

from partoverlap._analysis.fit import Fit
from partoverlap._core.counts import events
from partoverlap._core.errors import quote
from partoverlap._core.moments import Array
from partoverlap._methods.reference import open_ended, tail_size

_FEW_EVENTS = 10


def named_interval(fit: Fit, alpha: float, method: str | None) -> tuple[Array, Array]:
    """Give the test's own interval, or another that the model offers by name."""
    if method is None:
        return fit.interval(alpha)
    if not isinstance(method, str) or method not in fit.family.intervals:
        offered = "".join(f", or pass {name!r}" for name in fit.family.intervals)
        raise ValueError(
            f"{fit.family.model} has no interval method {quote(method)}; 'mover' is for "
            f"proportions. Leave method out for the test's own interval{offered}."
        )
    alternative, limit = fit.question.alternative, fit.estimand.limit
    with np.errstate(all="ignore"):
        m = fit.moments[0].only(fit.method.uses)
        lower, upper = fit.family.intervals[method](m, tail_size(alpha, alternative))
    return open_ended(lower, upper, alternative, -limit, limit)


def interval_advice(fit: Fit, alpha: float) -> tuple[Array, str]:
    """Find the studies whose published interval for proportions is not to be trusted."""
    text = (
        "With small counts this interval can miss too often, or pass -1 or 1. "
        'conf_int(method="mover") gives a better one.'
    )
    if not fit.family.is_binary:
        return np.zeros(np.shape(fit.pvalue), dtype=bool), text
    m, limits = fit.moments[0].only(fit.method.uses), np.array(fit.interval(alpha))
    counts = [c for s in (m.sample1, m.sample2) for c in (events(m, s), s.n - events(m, s))]
    is_past = (np.isfinite(limits) & (np.abs(limits) > fit.estimand.limit)).any(axis=0)
    return (is_past | (np.min(counts, axis=0) < _FEW_EVENTS)) & ~np.isnan(limits[0]), text
