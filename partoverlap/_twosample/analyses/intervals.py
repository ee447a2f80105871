"""Validate the choice of confidence interval, and note where an interval is unreliable."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._core.errors import Note, Severity, quote
from partoverlap._twosample.distributions import PROFILE
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.method import Family
from partoverlap._twosample.methods.proportions import min_event_count

_FEW_EVENTS = 10


def check_ci_method(family: Family, name: Any) -> str | None:
    """Return the name of an interval that the model offers, or None for the test's own."""
    if name is None or (isinstance(name, str) and name in family.intervals):
        return name
    offered = "".join(f", or pass {each!r}" for each in family.intervals)
    raise ValueError(
        f"{family.model} has no interval method {quote(name)}; 'mover' is for proportions. "
        f"Leave it out for the test's own interval{offered}."
    )


def find_interval_notes(fit: Fit, alpha: float) -> dict[int, Note]:
    """Return a note for each position in the batch whose interval needs one."""
    if name := fit.options.ci_method:
        note = Note(f"Intervals are by the {name.upper()} method, and may disagree with p.")
        if fit.method.is_likelihood_based:
            text = f"{note.fact} They use the observed proportions, and do not allow for dropout."
            note = Note(text, Severity.CAUTION, "Leave out ci_method= for the test's own.")
        return dict.fromkeys(range(np.size(fit.pvalue)), note)
    if fit.method.distribution is PROFILE:  # it stays within the scale, and suits small counts
        return {}
    limits, (low, high) = np.array(fit.interval(alpha)), fit.estimand.bounds
    exceeds_bounds = np.ravel((np.isfinite(limits) & ((limits < low) | (limits > high))).any(0))
    applies = exceeds_bounds
    text, remedy = "The interval passes the end of the scale, so it is only approximate.", ""
    if fit.family.is_binary:
        is_small = min_event_count(fit.used[0].moments) < _FEW_EVENTS
        applies = exceeds_bounds | (is_small & ~np.isnan(fit.inference.std_error))
        text = "With small counts this interval can have low coverage, or extend beyond -1 or 1."
        remedy = "The MOVER interval is more reliable."
    return {
        index: Note(text, Severity.CAUTION if exceeds_bounds[index] else Severity.NOTE, remedy)
        for index in np.flatnonzero(applies).tolist()
    }
