"""Prepare the estimates that a plot shows, and the text beside them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from statistics import mode

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.estimates import EffectSizeEstimate, EstimateRow, EstimateTable, Scale
from partoverlap._output import numbers, prose
from partoverlap._output.markup import GLYPHS
from partoverlap._output.row_labels import common_text
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import format_estimates

Shown = EstimateRow | EffectSizeEstimate | None


def is_ratio(shown: Sequence[Shown]) -> bool:
    """Return whether all the estimates are ratios, and so belong on a log axis."""
    return {each.estimand.scale for each in shown if each} == {Scale.RATIO}


def quantity_name(shown: Sequence[Shown]) -> str:
    """Name what is estimated. Methods that estimate one quantity in several ways share its name."""
    names, plain_names = [], []
    for each in shown:
        if each and not math.isnan(each.estimate):
            word = each.method.estimator if isinstance(each, EstimateRow) else ""
            names.append(each.estimand.name)
            plain_names.append(each.estimand.name.removeprefix(f"{word} "))
    mixed = "estimate, on differing scales" if names else "estimate"
    name = common_text(names, common_text(plain_names, mixed))
    return name[0].upper() + name[1:]


def comparison_text(row: EstimateRow, shown: Shown, style: Style) -> str:
    """Write what is compared, as in ``post / pre`` for a ratio, with a line for each arm."""
    expression = row.estimand.expression.replace("{arm1} - (", "{arm1}\n- (")
    if is_ratio([shown]):
        expression = re.sub(r"(?<=\s)(-|\{operator\})(?= )", "/", expression)
    return prose.fill(expression, row, style)


def estimate_texts(shown: Sequence[Shown]) -> list[str]:
    """Write each estimate with its interval, all with one number of decimals."""
    texts = []
    has_units = any(isinstance(each, EstimateRow) for each in shown)
    for estimate, lower, upper in zip(*format_estimates(shown, 2, has_units), strict=True):
        parts = [x for x in (estimate, numbers.interval(lower, upper)) if x != numbers.MISSING]
        texts.append(re.sub(r"(?<!e)-|inf", lambda match: GLYPHS[match[0]], " ".join(parts)))
    return texts


def pvalue_texts(table: EstimateTable, style: Style) -> list[str]:
    """Write each row's p-value, after any adjustment, and any confidence level of its own."""
    texts, level, tested = [], confidence_level(table), set()
    for row, adjustment in zip(table.rows, table.adjustments, strict=True):
        parts = ["no result"] if math.isnan(row.estimate) else []
        if not math.isnan(row.pvalue):
            p = numbers.p_equals(row.pvalue_adj if adjustment else row.pvalue, 3)
            sides = "" if row.alternative == "two-sided" else "one-sided"
            if row.labels.term and "cov" in table.keys and not math.isnan(row.estimate):
                p = f"{prose.fill('{term}', row, style)}: {p}"  # it does not test the estimate
            parts = [f"adj. {p}" if adjustment else p, row.hypothesis or sides]
        if "n1" in row.details:  # a subgroup, whose characteristic has one test
            key = row.labels.contrast, *(name for name, _ in row.labels.group)
            parts = [f"n = {row.details['n1']}, {row.details['n2']}"]
            if key not in tested and not math.isnan(row.pvalue_interaction):
                tested.add(key)
                parts[0] += f"; interaction {numbers.p_equals(row.pvalue_interaction, 3)}"
        if numbers.confidence(row.alpha) != level:
            parts.append(numbers.confidence(row.alpha))
        texts.append(", ".join(filter(None, parts)))
    return texts


def confidence_level(table: EstimateTable) -> str:
    """Name the interval of most rows; that of an equivalence test is narrower."""
    return numbers.confidence(mode(row.alpha for row in table.rows))


def estimate_values(shown: Sequence[Shown]) -> Array:
    """Return the estimates, the lower limits, the upper limits and the null values."""
    values = np.full((4, len(shown)), np.nan)
    for index, each in enumerate(shown):
        if each:
            null = each.null_value if isinstance(each, EstimateRow) else each.estimand.null
            values[:, index] = each.estimate, each.ci_lower, each.ci_upper, null
    return values
