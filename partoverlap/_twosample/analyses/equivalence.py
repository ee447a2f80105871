"""Two one-sided tests of equivalence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from partoverlap._core.arguments import check_number
from partoverlap._core.errors import warn
from partoverlap._twosample.fit import Fit, fixed_null_message, out_of_bounds_message

_SMALLEST_TAIL = 1e-300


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
    is_by_interval = fit.options.ci_method is not None
    if not (fit.method.accepts_null_value or is_by_interval):
        others = (f" Or fit with ci_method={name!r}." for name in fit.family.intervals)
        raise ValueError(fixed_null_message(fit.method, "test equivalence") + "".join(others))
    for name, bound in (("low", low), ("upp", upp)):
        if math.isfinite(bound) and (objection := out_of_bounds_message(fit.estimand, bound, name)):
            raise ValueError(objection)
    fit.require_result("equivalence test")
    if fit.inference.std_error == 0 and not is_by_interval:
        warn("The standard error is zero, so this test is no evidence of equivalence.")

    def side(bound: float, alternative: str, end: int) -> tuple[float, float]:
        if math.isinf(bound):
            return 0.0, bound
        limit = float(fit.interval(alpha, alternative=alternative)[end])
        if is_by_interval:
            return _inverted_interval(fit, bound, end), limit
        return float(fit.inference.pvalue(bound, alternative)), limit

    (p_lower, ci_lower), (p_upper, ci_upper) = side(low, "larger", 0), side(upp, "smaller", 1)
    estimate = float(fit.inference.estimate)
    return Equivalence(
        max(p_lower, p_upper), p_lower, p_upper, low, upp, estimate, ci_lower, ci_upper, alpha
    )


def _inverted_interval(fit: Fit, bound: float, end: int) -> float:
    """Find the tail at which the lower (0) or upper (1) limit of the interval is the bound."""
    from scipy.optimize import brentq

    estimate = float(fit.interval(1.0, alternative="two-sided")[0])
    reaching = int(bound > estimate)  # the limit that moves towards the bound as the tail shrinks

    def overshoot(log_tail: float) -> float:
        limit = fit.interval(2 * math.exp(log_tail), alternative="two-sided")[reaching]
        return float(abs(limit - estimate) - abs(bound - estimate))

    ends = math.log(_SMALLEST_TAIL), math.log(0.5)
    tail = math.exp(brentq(overshoot, *ends)) if overshoot(ends[0]) > 0 else 0.0
    return tail if reaching == end else 1 - tail
