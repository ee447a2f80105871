"""Format numbers. Nothing is rounded anywhere else."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

MISSING = "NA"
SUPERSCRIPTS = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b"
_RAISED = str.maketrans("0123456789-", SUPERSCRIPTS)
_EXPONENT = re.compile(r"(?<=[0-9])e([-+][0-9]+)")


def number(value: float, digits: int) -> str:
    """Format `digits` decimals, with more for a small value and fewer for a large one."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value) or value == 0:
        return f"{value + 0.0:.{digits}f}"
    exponent = math.floor(math.log10(abs(value)))
    if not -5 <= exponent < 15:
        return f"{value:.{max(digits - 1, 1)}e}"
    if exponent < 0:
        return f"{value:.{max(digits, 1) - exponent - 1}f}"
    return f"{value:.{min(digits, max(digits + 3 - exponent, 0))}f}"


def column_decimals(magnitudes: Iterable[float], digits: int) -> int:
    """Choose one number of decimals for a column, given the magnitude of each row.

    Rows in much smaller units than the others raise it, to keep two significant digits.
    """
    sizes = [abs(size) for size in magnitudes if _is_positional(size)]
    if not sizes:
        return digits
    most, fewest = (len(number(x, digits).partition(".")[2]) for x in (min(sizes), max(sizes)))
    decimals = max(fewest, min(most, digits))
    if min(sizes) < 5 * 10**-decimals:
        decimals = max(decimals, min(most, 1 - math.floor(math.log10(min(sizes)))))
    return decimals


def magnitude(*values: float) -> float:
    """Return the largest finite absolute value."""
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def in_column(value: float, decimals: int, size: float = 1.0) -> str:
    """Format a value of a row of magnitude `size`; extreme rows need scientific notation."""
    if math.isnan(value) or (size and not _is_positional(size)) or abs(value) >= 1e15:
        return number(value, min(decimals, 3))
    return f"{value + 0.0:.{decimals}f}"  # a limit just below zero keeps its sign


def ratio(value: float, decimals: int) -> str:
    """Format a ratio, which is shown as zero only if it is exactly zero."""
    if 0 < value < 0.5 * 10**-decimals:
        return f"< {10**-decimals:.{decimals}f}"
    return f"{value:.1e}" if 1e6 <= value < math.inf else in_column(value, decimals)


def unsigned_zero(text: str) -> str:
    """Remove the minus sign from a number that was rounded to zero."""
    return text if text.strip("-0.") else text.removeprefix("-")


def _is_positional(size: float) -> bool:
    return 1e-5 <= abs(size) < 1e15


def fixed(value: float, digits: int) -> str:
    """Format a quantity that has no units, whose small values need no further digits."""
    return (
        number(value, digits) if not abs(value) < 1 else f"{round(value, digits) + 0.0:.{digits}f}"
    )


def whole(value: float) -> str:
    """Format a count."""
    return MISSING if math.isnan(value) else str(int(value))


def degrees(df: float, df_denom: float = math.nan) -> str:
    """Format degrees of freedom; a z-test has none."""
    if math.isfinite(df_denom):
        return f"{degrees(df)}, {degrees(df_denom)}"
    if not math.isfinite(df):
        return MISSING if math.isnan(df) else ""
    return f"{df:.2f}".removesuffix(".00")


def probability(p: float, digits: int, scientific: bool = False) -> str:
    """Format a p-value as APA style does: no leading zero, and never as zero."""
    if math.isnan(p):
        return MISSING
    digits = max(digits, 3)
    if scientific and p < 0.001:
        return f"{p:.1e}" if p >= 1e-300 else "< 1e-300"
    if p < 10**-digits:
        return f"< {10**-digits:.{digits}f}".replace("0.", ".")
    text = f"{p:.{digits}f}"
    return f"> .{'9' * digits}" if text[0] == "1" else text.removeprefix("0")


def power_of_ten(text: str) -> str:
    """Write each exponent, as in 3.2e-08, as a power of ten with a superscript."""
    return _EXPONENT.sub(lambda match: f"\u00d710{str(int(match[1])).translate(_RAISED)}", text)


def p_equals(p: float, digits: int, scientific: bool = False) -> str:
    """Format ``p = .026`` or ``p < .001``."""
    text = probability(p, digits, scientific)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def stars(p: float) -> str:
    """Return the significance stars of a p-value."""
    return "*" * sum(bool(p < level) for level in (0.05, 0.01, 0.001))


def stars_note(is_adjusted: bool = False) -> str:
    """Explain the stars."""
    return "* p < .05, ** p < .01, *** p < .001" + (", after adjustment." if is_adjusted else ".")


def same_precision(values: Sequence[float], digits: int) -> list[str]:
    """Format an estimate and its limits alike, without rounding a non-zero value to zero."""
    largest = magnitude(*values)
    if not _is_positional(largest):
        return [number(x, digits) for x in values]
    decimals = len(number(largest, digits).partition(".")[2])
    return [
        f"{x:.{decimals}f}" if abs(x) >= 10**-decimals else number(x, 1 if x else decimals)
        for x in values
    ]


def interval(lower: str, upper: str) -> str:
    """Join two formatted limits."""
    return MISSING if lower == upper == MISSING else f"[{lower}, {upper}]"


def confidence(alpha: float) -> str:
    """Name an interval by its level."""
    return f"{100 * (1 - alpha):.10g}% CI"


def span(counts: Iterable[float]) -> str:
    """Format the range of some counts, or their one value."""
    low, *_, high = sorted([*counts] * 2)
    return f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"
