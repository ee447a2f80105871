"""Two one-sided tests of equivalence."""

from __future__ import annotations

import math
from typing import Any

from partoverlap._core.arguments import check_number
from partoverlap._core.errors import warn
from partoverlap._twosample.fit import Fit, fixed_null_message, out_of_bounds_message

_SMALLEST_TAIL = 1e-300


def tost(fit: Fit, low: Any, upp: Any, alpha: Any) -> tuple[float, ...]:
    """Test the estimate against each bound, and return the fields of `Equivalence`."""
    low, upp = check_number("low", low, closed=True), check_number("upp", upp, closed=True)
    alpha = check_number("alpha", alpha, 0, 0.5)
    if low >= upp or (math.isinf(low) and math.isinf(upp)):
        raise ValueError(
            f"low must be below upp, and one of them finite, but they are {low:g} and {upp:g}."
        )
    inverts_interval = fit.options.ci_method is not None
    if not (fit.method.accepts_null_value or inverts_interval):
        others = (f" Or fit with ci_method={name!r}." for name in fit.family.intervals)
        raise ValueError(fixed_null_message(fit.method, "test equivalence") + "".join(others))
    for name, bound in (("low", low), ("upp", upp)):
        if math.isfinite(bound) and (message := out_of_bounds_message(fit.estimand, bound, name)):
            raise ValueError(message)
    fit.require_result("equivalence test")
    is_undefined = fit.has_zero_std_error and not inverts_interval
    if is_undefined:
        warn("The standard error is zero, so the test of equivalence is undefined.")

    def one_sided_test(bound: float, alternative: str, end: int) -> tuple[float, float]:
        if is_undefined:
            return math.nan, math.nan
        if math.isinf(bound):
            return 0.0, bound
        limit = float(fit.interval(alpha, alternative=alternative)[end])
        if inverts_interval:
            return _invert_interval(fit, bound, end), limit
        return float(fit.inference.pvalue(bound, alternative)), limit

    (p_lower, ci_lower), (p_upper, ci_upper) = (
        one_sided_test(low, "larger", 0),
        one_sided_test(upp, "smaller", 1),
    )
    estimate = float(fit.inference.estimate)
    return (max(p_lower, p_upper), p_lower, p_upper, low, upp, estimate, ci_lower, ci_upper, alpha)


def _invert_interval(fit: Fit, bound: float, end: int) -> float:
    """Compute the p-value at which the lower (0) or upper (1) limit equals the bound."""
    from scipy.optimize import brentq

    estimate = float(fit.interval(1.0, alternative="two-sided")[0])
    nearer_end = int(bound > estimate)  # the limit that moves towards the bound as the tail shrinks

    def excess_width(log_tail: float) -> float:
        limit = fit.interval(2 * math.exp(log_tail), alternative="two-sided")[nearer_end]
        return float(abs(limit - estimate) - abs(bound - estimate))

    ends = math.log(_SMALLEST_TAIL), math.log(0.5)
    tail = math.exp(brentq(excess_width, *ends)) if excess_width(ends[0]) > 0 else 0.0
    return tail if nearer_end == end else 1 - tail
