"""Plot a model's means by visit and group, its residuals, and its tipping point."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import import_extra, shorten
from partoverlap._core.estimates import EstimateRow, EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.plots.canvas import (
    ABOVE,
    GREY,
    MAX_HEIGHT,
    PLAIN,
    RED,
    axes,
    label_ticks,
    legend,
    legend_above,
    series_style,
    wrapped,
)
from partoverlap._output.style import Style


class MeansOptions(NamedTuple):
    """Where the levels are along the x axis, and what is drawn besides the means."""

    times: Array | None = None  # by default the levels, if they are numbers, or else equal steps
    is_joined: bool = True
    has_counts: bool = False
    has_zero: bool = False


def means_plot(
    table: EstimateTable, style: Style, ax: Any, options: MeansOptions | None = None
) -> Any:
    """Draw the last key along the x axis, with a line for each combination of the others."""
    rows, names = table.rows, [name for name, _ in table.rows[0].labels.group]
    ticks, is_joined, has_counts, has_zero = options or MeansOptions()
    groups = [[value for _, value in row.labels.group] or [""] for row in rows]
    levels = list(dict.fromkeys(group[-1] for group in groups))
    series = list(dict.fromkeys(tuple(group[:-1]) for group in groups))
    if ticks is None:
        is_numeric = len(levels) > 1 and all(isinstance(level, Real) for level in levels)
        ticks = np.array(levels, dtype=float) if is_numeric else np.arange(len(levels), dtype=float)
    step = max(np.diff(np.sort(ticks)).min(), np.ptp(ticks) / 8) if len(ticks) > 1 else 1.0
    estimates, lower, upper = np.array([(r.estimate, r.ci_lower, r.ci_upper) for r in rows]).T

    ax, handles = axes(ax), []
    labels = [", ".join(map(style.name, key)) for key in series]
    look = {"textcoords": "offset points", "fontsize": "small", "va": "top", **PLAIN}
    look |= {"annotation_clip": False, "zorder": 5}  # drawn after the axis title, which they follow
    for index, key in enumerate(series):
        own = [i for i, group in enumerate(groups) if tuple(group[:-1]) == key]
        # Offset the lines, so that their intervals do not hide each other.
        offset = (index - (len(series) - 1) / 2) * step * min(0.08, 0.5 / len(series))
        at = ticks[[levels.index(groups[i][-1]) for i in own]]
        line = series_style(index) | ({} if is_joined else {"linestyle": "none"})
        ax.vlines(at + offset, lower[own], upper[own], color=line["color"], linewidth=1.4)
        handles += ax.plot(at + offset, estimates[own], **line)
        if has_counts:
            below = 0, -(6 + 12 * index)
            for x, i in zip(at, own, strict=True):
                text = f"{rows[i].details['n']:,.0f}"
                ax.annotate(text, (x, 0), below, ("data", ax.xaxis.label), ha="center", **look)
            name = shorten(f"{labels[index]}, n" if labels[index] else "n", 24)
            ax.annotate(name, (0, 0), below, ("axes fraction", ax.xaxis.label), ha="right", **look)
    if has_zero:
        ax.hlines(0, ticks.min() - step, ticks.max() + step, color=GREY, linewidth=0.8, zorder=0)
    label_ticks(ax, "x", ticks, [wrapped(style.name(level), 14) for level in levels])
    widths = [max(map(len, text.get_text().split("\n"))) + 1 for text in ax.get_xticklabels()]
    if len(ticks) > 1 and max(widths) * np.ptp(ticks) / np.diff(np.sort(ticks)).min() > 64:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xlim(ticks.min() - 0.4 * step, ticks.max() + 0.4 * step)
    ax.set_xlabel(style.variable(names[-1]) if names else "", **PLAIN)
    template = "{outcome} = {event}" if rows[0].labels.event else "{outcome}"
    outcome = wrapped(prose.fill(template, rows[0], style), 45)
    quantity = f"{rows[0].estimand.name}, {numbers.confidence(rows[0].alpha)}"
    ax.set_ylabel(f"{outcome}\n{quantity}", **PLAIN)
    if len(series) > 1:
        legend(ax, handles, [wrapped(label, 24) for label in labels], ncols=3, **ABOVE)
        ax.get_legend().set_title(", ".join(map(style.name, names[:-1])), {"size": "small"})
        ax.get_legend().get_title().update(PLAIN)
    return ax.figure


def answers_plot(table: EstimateTable, style: Style, ax: Any) -> Any:
    """Draw a stacked bar for each group; the last key of a row is its answer."""
    first = table.rows[0]
    bars = list(dict.fromkeys(row.labels.group[:-1] for row in table.rows))
    shares = np.reshape([row.estimate for row in table.rows], (len(bars), -1))
    ax, at = axes(ax, 6.4, min(1.6 + 0.35 * len(bars), MAX_HEIGHT)), np.arange(len(bars))
    colours = import_extra("matplotlib", "matplotlib", "plot").colormaps["Blues"]
    handles = [
        ax.barh(
            at, shares[:, k], left=shares[:, :k].sum(axis=1), color=colours(x), edgecolor="white"
        )
        for k, x in enumerate(np.linspace(0.15, 0.95, shares.shape[1]))
    ]
    answers = [style.name(row.labels.group[-1][1]) for row in table.rows[: len(handles)]]
    legend(ax, handles, answers, ncols=5, **ABOVE)
    label_ticks(
        ax, "y", at, [wrapped(", ".join(style.name(x) for _, x in bar), 30) for bar in bars]
    )
    ax.set(xlim=(0, 100), ylim=(len(bars) - 0.5, -0.5))
    ax.set_xlabel(
        wrapped(prose.fill(f"{{outcome}}, {first.estimand.name}", first, style), 60), **PLAIN
    )
    return ax.figure


def tipping_plot(
    row: EstimateRow,
    names: Sequence[str],
    deltas: Array,
    pvalues: Array,
    alpha: float,
    style: Style,
    ax: Any,
) -> Any:
    """Shade the p-value over a shift for each of two groups, and mark the tipping point."""
    ax, levels = (
        axes(ax, 6.0, 4.8),
        np.unique([0, alpha / 50, alpha / 5, alpha, min(4 * alpha, 1), 1]),
    )
    colours = ["#6699CC", "#99BBDD", "#CCDDEE", "0.96", "white"][: len(levels) - 1]
    shaded = ax.contourf(deltas, deltas, pvalues, levels, colors=colours)
    if np.nanmin(pvalues) < alpha < np.nanmax(pvalues):
        ax.contour(deltas, deltas, pvalues, [alpha], colors="black", linewidths=1.4)
    bar = ax.figure.colorbar(shaded, ax=ax, format="%g")
    bar.set_label(wrapped(f"p-value of {prose.comparison(row, style)}", 45), **PLAIN)
    marks = {"as predicted": ax.plot(0, 0, "o", color="black")[0]}
    if not np.isnan(delta := row.details["delta"]):
        marks[f"tipping point, {numbers.number(delta, 2)}"] = ax.plot(delta, 0, "D", color=RED)[0]
    legend_above(ax, marks)
    outcome = prose.fill("{outcome}", row, style)
    for label, name in zip((ax.set_xlabel, ax.set_ylabel), names, strict=True):
        label(wrapped(f"shift of missing {outcome} in {style.text(name)}", 50), **PLAIN)
    return ax.figure


def quantile_plot(expected: Array, observed: Array, ax: Any) -> Any:
    """Draw sorted residuals against the quantiles of the normal distribution."""
    ax = axes(ax, 4.8, 4.4)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.plot(expected, observed, ".", color="black", markersize=4, rasterized=len(expected) > 5000)
    ax.set(xlabel="normal quantile", ylabel="normalised residual")
    return ax.figure
