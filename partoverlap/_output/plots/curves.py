"""Plot power curves and Type I error rates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._output.plots.canvas import (
    GREY,
    LIGHT,
    PLAIN,
    axes,
    label_ticks,
    legend,
    series_style,
)


def power_curves(curves: Mapping[str, tuple[Array, Array]], xlabel: str, ax: Any) -> Any:
    """Draw one line for each named series, and return the figure."""
    ax = axes(ax, 7.2)
    lines = [
        ax.plot(x, y, markevery=max(len(x) // 10, 1), markersize=5, **series_style(index))[0]
        for index, (x, y) in enumerate(curves.values())
    ]
    legend(ax, lines, curves, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_xlabel(xlabel, **PLAIN)
    ax.set(ylabel="power", ylim=(0, 1.02))
    return ax.figure


def error_rates(rates: Mapping[str, Array], alpha: float, band: float, ax: Any) -> Any:
    """Draw each method's error rates, one point for each design, and return the figure."""
    ax = axes(ax, max(6.4, 0.6 * len(rates)))
    shade = ax.axhspan(alpha * (1 - band), alpha * (1 + band), color=LIGHT)
    level = ax.axhline(alpha, color=GREY, linestyle="--", linewidth=0.9)
    for position, values in enumerate(rates.values()):
        offsets = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
        (marks,) = ax.plot(position + offsets, values, "o", color="black", markersize=3.5)
    labels = ["one design", f"alpha = {alpha:g}", "Bradley's liberal band"]
    legend(ax, [marks, level, shade], labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    label_ticks(ax, "x", range(len(rates)), list(rates), rotation=30, ha="right")
    ax.set(ylabel="Type I error rate", xlim=(-0.6, len(rates) - 0.4))
    ax.set_ylim(0, max(2 * alpha, ax.get_ylim()[1]))
    return ax.figure
