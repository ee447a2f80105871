"""Plot a table's estimates with their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from partoverlap._core.errors import capitalize
from partoverlap._core.estimates import EffectSizeEstimate, EstimateTable
from partoverlap._core.labels import structure_name
from partoverlap._output.plots.canvas import (
    BLUE,
    GREY,
    MAX_HEIGHT,
    PLAIN,
    axes,
    draw_intervals,
    label_ticks,
    use_log_scale,
    wrapped,
    write_margin,
)
from partoverlap._output.plots.shown import (
    Shown,
    comparison_text,
    confidence_level,
    estimate_texts,
    estimate_values,
    is_ratio,
    pvalue_texts,
    quantity_name,
)
from partoverlap._output.row_labels import common_text, row_names
from partoverlap._output.style import Style

_MIN_PVALUE = 1e-30  # smaller ones are drawn here
_CHARACTER_WIDTH = 4.9  # points, of a number in the margin


def forest_plot(table: EstimateTable, shown: Sequence[Shown], style: Style, ax: Any) -> Any:
    """Draw the estimates or effect sizes in `shown`, and return the figure."""
    rows, names, log = table.rows, row_names(table, style), is_ratio(shown)
    if "cov" in table.keys:
        names = [style.name(key, capitalize(structure_name(key))) for key in table.keys["cov"]]
    comparisons = [comparison_text(*each, style) for each in zip(rows, shown, strict=True)]
    if len(set(comparisons)) > 1 and "level1" not in table.keys:
        names = [f"{name} ({text})" for name, text in zip(names, comparisons, strict=True)]
    names, texts = [wrapped(name, 40) for name in names], estimate_texts(shown)
    effects = [each.estimand if isinstance(each, EffectSizeEstimate) else None for each in shown]
    kinds = {each.symbol: each.name for each in effects if each}
    if len(kinds) > 1:
        texts = [
            f"{x.symbol} = {text}" if x and text else text
            for x, text in zip(effects, texts, strict=True)
        ]
    has_long_tests = "subgroup" in table.keys or "cov" in table.keys
    tests = [wrapped(text, 42 if has_long_tests else 28) for text in pvalue_texts(table, style)]
    row_height = 0.28 + 0.17 * max(text.count("\n") for text in names + tests)
    width = 6.6 + 0.08 * max(len(line) for name in names for line in name.split("\n"))
    ax = axes(ax, width + 1.5 * has_long_tests, min(1.3 + row_height * len(rows), MAX_HEIGHT))

    at, (estimate, lower, upper, null) = np.arange(len(rows)), estimate_values(shown)
    pvalues = np.array([row.pvalue_adj if table.adjustment else row.pvalue for row in rows])
    if np.isnan(estimate).all() and not np.isnan(pvalues).all():
        label = "Adjusted p-value" if table.adjustment else "p-value"
        estimate, log = np.maximum(pvalues, _MIN_PVALUE), True
        use_log_scale(ax, False, np.nanmin([*estimate, rows[0].alpha]) / 2, 1.2)
        ax.axvline(rows[0].alpha, color=GREY, linestyle="--", linewidth=0.8)
    else:
        label = quantity_name(shown)
        if len(kinds) > 1:
            label = f"Effect size ({'; '.join(f'{x}: {name}' for x, name in kinds.items())})"
        if np.isnan(pvalues).all():  # marginal means are not compared with any value
            null = np.full_like(null, np.nan)
        if not np.isnan(null).all():
            ax.vlines(null, at - 0.5, at + 0.5, color=GREY, linewidth=0.8)
        draw_intervals(ax, at, lower, upper, vertical=False, include=[estimate, null], log=log)
    ax.plot(np.where(log & (estimate == 0), np.nan, estimate), at, "s", color=BLUE, markersize=5.5)
    label_ticks(ax, "y", at, names)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    write_margin(ax, at, texts, f"Estimate [{confidence_level(table)}]" if any(texts) else "")
    write_margin(ax, at, tests, offset=18 + _CHARACTER_WIDTH * max(map(len, texts)))
    lines = label + (" (log scale)" if log else ""), common_text(comparisons, "")
    ax.set_xlabel(wrapped("\n".join(filter(None, lines)), 50), **PLAIN)
    return ax.figure
