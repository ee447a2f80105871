"""Plot a table of results: a forest plot for few rows, or a volcano plot for many."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.estimates import EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.plots.canvas import GREY, PLAIN, axes, draw_intervals, legend, wrapped
from partoverlap._output.row_labels import common_text, row_names
from partoverlap._output.style import Style

_MAX_FOREST_ROWS = 50


def table_plot(
    table: EstimateTable, kind: str | None, effect_size: bool, style: Style, ax: Any
) -> Any:
    """Draw the estimates or the effect sizes of a table, and return the figure."""
    rows = table.rows
    default = "forest" if len(rows) <= _MAX_FOREST_ROWS else "volcano"
    kind = check_choice("kind", default if kind is None else kind, ("forest", "volcano"))
    shown = [row.effect_size if effect_size else row for row in rows]
    if not any(shown):
        raise ValueError("These results have no effect size. Plot them with effect_size=False.")
    values = np.full((4, len(rows)), np.nan)
    for index, each in enumerate(shown):
        if each:
            null = each.estimand.null if effect_size else rows[index].null_value
            values[:, index] = each.estimate, each.ci_lower, each.ci_upper, null

    quantities = (each.estimand.name for each in shown if each and not np.isnan(each.estimate))
    mixed = f"{'effect size' if effect_size else 'estimate'}, on differing scales"
    label = common_text(quantities, mixed)
    comparisons = [prose.comparison(row, style) for row in rows]
    if kind == "volcano":
        ax = axes(ax)
        _draw_volcano(ax, table, values[0])
    else:
        label += f", {numbers.confidence(rows[0].alpha)}"
        names = row_names(table, style)
        if len(set(comparisons)) > 1 and "level1" not in table.keys:
            names = [f"{name} ({text})" for name, text in zip(names, comparisons, strict=True)]
        names = [wrapped(name, 40) for name in names]
        row_height = 0.28 + 0.17 * max(name.count("\n") for name in names)
        ax = axes(ax, 7, min(1.5 + row_height * len(rows), 40))
        _draw_forest(ax, table, names, values)
    ax.set_xlabel(f"{label}\n{wrapped(common_text(comparisons, ''), 55)}".strip(), **PLAIN)
    return ax.figure


def _draw_forest(ax: Any, table: EstimateTable, names: list[str], values: Array) -> None:
    rows, (estimate, lower, upper, null) = table.rows, values
    at = np.arange(len(rows))
    ax.vlines(null, at - 0.5, at + 0.5, color=GREY, linewidth=0.8)
    draw_intervals(ax, at, lower, upper, vertical=False, include=[estimate, null])
    ax.plot(estimate, at, "s", color="black", markersize=5)
    ax.set_yticks(at, names, **PLAIN)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    margin = {"xycoords": ("axes fraction", "data"), "va": "center", "fontsize": "small"}
    prefix = "adj. " if table.adjustment else ""
    for index, row in enumerate(rows):
        text = "no result" if np.isnan(row.pvalue) else prefix + numbers.p_equals(row.pvalue_adj, 3)
        text += "" if row.alternative == "two-sided" else ", one-sided"
        ax.annotate(text, (1, index), xytext=(4, 0), textcoords="offset points", **margin)


def _draw_volcano(ax: Any, table: EstimateTable, estimate: Array) -> None:
    if np.isnan(estimate).all():
        raise ValueError(
            "These results have no estimates to put in a volcano plot. Use a method that has "
            "them, or kind='forest'."
        )
    rows, alpha = table.rows, table.rows[0].alpha
    pvalues, adjusted = np.array([(row.pvalue, row.pvalue_adj) for row in rows]).T
    height = -np.log10(np.maximum(pvalues, np.finfo(float).tiny))
    is_below, is_above = adjusted < alpha, adjusted >= alpha
    style = {"linestyle": "", "rasterized": len(rows) > 5000}
    (rest,) = ax.plot(
        estimate[is_above], height[is_above], ".", color="0.65", markersize=3, **style
    )
    (found,) = ax.plot(
        estimate[is_below], height[is_below], "^", color="black", markersize=3.5, **style
    )
    p = "adjusted p" if table.adjustment else "p"
    labels = [f"{p} < {alpha:g} ({is_below.sum():,})", f"others tested ({is_above.sum():,})"]
    legend(ax, [found, rest], labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    ax.set_ylabel("-log10 p")
