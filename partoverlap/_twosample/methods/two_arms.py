"""Combine the estimates of two independent arms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from partoverlap._samples.moments import Moments
from partoverlap._twosample.estimate import Estimate, satterthwaite


def combine_arms(
    first: Moments,
    second: Moments,
    *,
    per_arm: Callable[[Moments], Estimate],
    effect: str = "interaction",
) -> Estimate:
    """Estimate an effect from the two arms' estimates, whose variances add."""
    if effect == "between":
        # With Sample 2 mirrored, an arm's difference is its sum over the two times.
        a, b = per_arm(first.mirrored()), per_arm(second.mirrored())
        estimate = (a.estimate - b.estimate) / 2 + (first.centre - second.centre)
    else:
        a, b = per_arm(first), per_arm(second)
        estimate = (a.estimate + b.estimate) / 2 if effect == "within" else a.estimate - b.estimate
    total = np.hypot(a.std_error, b.std_error)
    df = satterthwaite(
        *((np.nan_to_num((arm.std_error / total) ** 2 / arm.inflation), arm.df) for arm in (a, b))
    )
    flags = tuple(
        flag._replace(fact=f"In the {which} arm: {flag.fact}")
        for which, arm in (("first", a), ("second", b))
        for flag in arm.flags
    )
    std_error = total if effect == "interaction" else total / 2
    return Estimate(estimate, std_error, df, a.tolerance + b.tolerance, flags=flags)
