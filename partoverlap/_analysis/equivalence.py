"""Two one-sided tests of equivalence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from partoverlap._analysis.fit import Fit, check_value, only_no_difference
from partoverlap._core.arguments import check_number


@dataclass(frozen=True)
class Equivalence:
    """A test that the difference lies between two bounds.

    Attributes
    ----------
    pvalue : float
        The larger of the two one-sided p-values. A small one supports equivalence.
    pvalue_lower, pvalue_upper : float
        For a difference above `low`, and for one below `upp`. An infinite bound gives 0.
    low, upp : float
        The bounds.
    estimate, ci_lower, ci_upper : float
        The difference, and the interval that lies within the bounds exactly when `pvalue`
        is below `alpha`. Each finite end leaves out `alpha`.
    alpha : float
        The significance level.
    """

    pvalue: float
    pvalue_lower: float
    pvalue_upper: float
    low: float
    upp: float
    estimate: float
    ci_lower: float
    ci_upper: float
    alpha: float


def tost(fit: Fit, low: Any, upp: Any, alpha: Any) -> Equivalence:
    """Test the estimate against each bound."""
    low, upp = check_number("low", low, closed=True), check_number("upp", upp, closed=True)
    alpha = check_number("alpha", alpha, 0, 0.5)
    if low >= upp or (math.isinf(low) and math.isinf(upp)):
        raise ValueError(
            f"low must be below upp, and one of them finite, but they are {low:g} and {upp:g}."
        )
    if not fit.method.takes_value:
        raise ValueError(only_no_difference(fit.method, "test equivalence"))
    for name, bound in (("low", low), ("upp", upp)):
        if math.isfinite(bound):
            check_value(fit.method, bound, name)
    fit.require_result("equivalence test")

    def side(bound: float, alternative: str, end: int) -> tuple[float, float]:
        if math.isinf(bound):
            return 0.0, bound
        limit = fit.inference.interval(alpha, alternative)[end]
        return float(fit.inference.pvalue(bound, alternative)), float(limit)

    (p_lower, ci_lower), (p_upper, ci_upper) = side(low, "larger", 0), side(upp, "smaller", 1)
    estimate = float(fit.inference.estimate)
    return Equivalence(
        max(p_lower, p_upper), p_lower, p_upper, low, upp, estimate, ci_lower, ci_upper, alpha
    )
