"""Plot means with their intervals by visit and group."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.estimates import EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.plots.canvas import (
    ABOVE,
    GREY,
    PLAIN,
    axes,
    label_ticks,
    legend,
    series_style,
    wrapped,
)
from partoverlap._output.style import Style


def means_plot(table: EstimateTable, style: Style, ax: Any) -> Any:
    """Draw the last key along the x axis, with a line for each combination of the others."""
    rows, names = table.rows, [name for name, _ in table.rows[0].labels.group]
    groups = [[value for _, value in row.labels.group] or [""] for row in rows]
    levels = list(dict.fromkeys(group[-1] for group in groups))
    series = list(dict.fromkeys(tuple(group[:-1]) for group in groups))
    is_numeric = len(levels) > 1 and all(isinstance(level, Real) for level in levels)
    ticks = np.array(levels, dtype=float) if is_numeric else np.arange(len(levels), dtype=float)
    step = np.diff(np.sort(ticks)).min() if len(ticks) > 1 else 1.0
    estimates, lower, upper = np.array([(r.estimate, r.ci_lower, r.ci_upper) for r in rows]).T

    ax, handles = axes(ax), []
    for index, key in enumerate(series):
        own = [i for i, group in enumerate(groups) if tuple(group[:-1]) == key]
        # Offset the lines, so that their intervals do not hide each other.
        offset = (index - (len(series) - 1) / 2) * step * min(0.08, 0.5 / len(series))
        at = ticks[[levels.index(groups[i][-1]) for i in own]] + offset
        options = series_style(index)
        ax.vlines(at, lower[own], upper[own], color=options["color"], linewidth=1.4)
        handles += ax.plot(at, estimates[own], **options)
    label_ticks(ax, "x", ticks, [wrapped(style.name(level), 14) for level in levels])
    if sum(len(text.get_text()) + 2 for text in ax.get_xticklabels()) > 70:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xlim(ticks.min() - 0.4 * step, ticks.max() + 0.4 * step)
    ax.set_xlabel(style.name(names[-1]) if names else "", **PLAIN)
    outcome = wrapped(prose.fill("{outcome}", rows[0], style), 45)
    quantity = f"{rows[0].estimand.name}, {numbers.confidence(rows[0].alpha)}"
    ax.set_ylabel(f"{outcome}\n{quantity}", **PLAIN)
    if len(series) > 1:
        labels = [wrapped(", ".join(map(style.name, key)), 24) for key in series]
        legend(ax, handles, labels, ncols=3, **ABOVE)
        ax.get_legend().set_title(", ".join(map(style.name, names[:-1])), {"size": "small"})
        ax.get_legend().get_title().update(PLAIN)
    return ax.figure


def quantile_plot(expected: Array, observed: Array, ax: Any) -> Any:
    """Draw sorted residuals against the quantiles of the normal distribution."""
    ax = axes(ax, 4.8, 4.4)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.plot(expected, observed, ".", color="black", markersize=4, rasterized=len(expected) > 5000)
    ax.set(xlabel="normal quantile", ylabel="normalised residual")
    return ax.figure
