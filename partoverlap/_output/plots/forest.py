"""The picture of a table of results: a forest plot for few rows, a volcano plot for many."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._output import numbers
from partoverlap._output.plots.canvas import GREY, PLAIN, axes, draw_intervals, legend, wrapped
from partoverlap._output.row_labels import row_expressions, row_names
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import shared
from partoverlap._twosample.analyses.effect_sizes import KINDS, default_kind, effect_with_limits
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.tabulation import Rows

MOST_FOREST_ROWS = 50


def table_plot(
    rows: Rows, alpha: float, kind: str | None, effect_size: bool, style: Style, ax: Any
) -> Any:
    """Draw the estimates, or the effect sizes, of a table and return the figure."""
    default = "forest" if len(rows) <= MOST_FOREST_ROWS else "volcano"
    kind = check_choice("kind", default if kind is None else kind, ("forest", "volcano"))
    if effect_size and not any(default_kind(fit) for _, fit in rows.fits):
        raise ValueError("These results have no effect size. Plot them with effect_size=False.")
    quantity = _effect if effect_size else _estimate
    estimate, lower, upper, null = rows.gather_several(lambda fit: quantity(fit, alpha), 4)

    def scale(fit: Fit) -> str | None:
        if effect_size:
            return (key := default_kind(fit)) and KINDS[key].name
        return None if np.isnan(fit.inference.estimate).all() else fit.estimand.name

    expressions = row_expressions(rows, style)
    is_uniform = len(set(expressions)) == 1
    label = shared(
        rows, scale, f"{'effect size' if effect_size else 'estimate'}, on differing scales"
    )
    label += f", {numbers.confidence(alpha)}" * (kind == "forest")
    if is_uniform:
        label += "\n" + wrapped(expressions[0], 55)

    if kind == "volcano":
        ax = axes(ax)
        _volcano(ax, rows, estimate, alpha)
    else:
        names = row_names(rows, style)
        if not is_uniform and "level1" not in rows.keys:
            names = [f"{name} ({text})" for name, text in zip(names, expressions, strict=True)]
        names = [wrapped(name, 40) for name in names]
        row_height = 0.28 + 0.17 * max(name.count("\n") for name in names)
        ax = axes(ax, 7, min(1.5 + row_height * len(rows), 40))
        _forest(ax, rows, names, (estimate, lower, upper), null)
    ax.set_xlabel(label, **PLAIN)
    return ax.figure


def _estimate(fit: Fit, alpha: float) -> tuple[Array, ...]:
    return fit.inference.estimate, *fit.interval(alpha), fit.value


def _effect(fit: Fit, alpha: float) -> tuple[Array, ...]:
    kind = default_kind(fit)
    return (*effect_with_limits(fit, kind, alpha), KINDS[kind].null) if kind else ()


def _forest(ax: Any, rows: Rows, names: list[str], values: tuple[Array, ...], null: Array) -> None:
    estimate, lower, upper = values
    at = np.arange(len(rows))
    ax.vlines(null, at - 0.5, at + 0.5, color=GREY, linewidth=0.8)
    draw_intervals(ax, at, lower, upper, vertical=False, include=[estimate, null])
    ax.plot(estimate, at, "s", color="black", markersize=5)
    ax.set_yticks(at, names, **PLAIN)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    margin = {"xycoords": ("axes fraction", "data"), "va": "center", "fontsize": "small"}
    is_one_sided = rows.gather(lambda fit: fit.options.alternative != "two-sided", bool)
    for row, p in enumerate(rows.adjusted):
        text = "no result" if np.isnan(p) else "adj. " * bool(rows.adjust) + numbers.p_equals(p, 3)
        text += ", one-sided" if is_one_sided[row] else ""
        ax.annotate(text, (1, row), xytext=(4, 0), textcoords="offset points", **margin)


def _volcano(ax: Any, rows: Rows, estimate: Array, alpha: float) -> None:
    if np.isnan(estimate).all():
        raise ValueError(
            "These results have no estimates to put in a volcano plot. Use a method that has "
            "them, or kind='forest'."
        )
    height = -np.log10(np.maximum(rows.pvalues, np.finfo(float).tiny))
    is_below, is_above = rows.adjusted < alpha, rows.adjusted >= alpha
    style = {"linestyle": "", "rasterized": len(rows) > 5000}
    (rest,) = ax.plot(
        estimate[is_above], height[is_above], ".", color="0.65", markersize=3, **style
    )
    (found,) = ax.plot(
        estimate[is_below], height[is_below], "^", color="black", markersize=3.5, **style
    )
    p = "adjusted p" if rows.adjust else "p"
    labels = [f"{p} < {alpha:g} ({is_below.sum():,})", f"others tested ({is_above.sum():,})"]
    legend(ax, [found, rest], labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    ax.set_ylabel("-log10 p")
