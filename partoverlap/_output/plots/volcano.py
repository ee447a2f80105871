"""Plot many p-values against their estimates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import shorten
from partoverlap._core.estimates import EstimateTable
from partoverlap._output.plots.canvas import (
    BLUE,
    GREY,
    PLAIN,
    RED,
    axes,
    legend_above,
    use_log_scale,
    wrapped,
)
from partoverlap._output.plots.shown import (
    Shown,
    comparison_text,
    estimate_values,
    is_ratio,
    quantity_name,
)
from partoverlap._output.row_labels import common_text, row_names
from partoverlap._output.style import Style

_LABEL_SIZE = 8  # points


class VolcanoOptions(NamedTuple):
    """The significance level, and the number of points to label."""

    alpha: float
    threshold: float  # the unadjusted p-value that corresponds to `alpha`
    n_labels: int


def volcano_plot(
    table: EstimateTable, shown: Sequence[Shown], options: VolcanoOptions, style: Style, ax: Any
) -> Any:
    """Draw the estimates or effect sizes in `shown`, and return the figure."""
    rows, log, (alpha, threshold, n_labels) = table.rows, is_ratio(shown), options
    x, _, _, null = estimate_values(shown)
    pvalues, adjusted = np.array([(row.pvalue, row.pvalue_adj) for row in rows]).T
    y = -np.log10(np.maximum(pvalues, np.finfo(float).tiny))
    with np.errstate(divide="ignore"):
        position, centre = np.log([x, null]) if log else (x, null)
    is_tested = ~np.isnan(position + y)
    if not (is_finite := is_tested & np.isfinite(position)).any():
        raise ValueError(
            "These results have no estimates to put in a volcano plot. Use a method that has "
            "them, or kind='forest'."
        )
    ax = axes(ax, 6.8, 5.2)
    low, high = position[is_finite].min(), position[is_finite].max()
    low, high = min(low, np.nanmin(centre)), max(high, np.nanmax(centre))
    margin = 0.05 * ((high - low) or 1.0)
    low, high = low - margin, high + margin
    position = np.clip(position, low, high)  # a ratio of zero or infinity goes to the edge
    unscale: Callable[[Any], Any] = np.exp if log else np.asarray
    x, is_up, is_hit = unscale(position), position > centre, is_tested & (adjusted < alpha)

    entries, look = {}, {"linestyle": "", "rasterized": len(rows) > 5000, "markeredgewidth": 0}
    for name, where, marker, colour, size in [
        ("not significant", is_tested & ~is_hit, "o", "0.72", 3),
        ("down", is_hit & ~is_up, "v", BLUE, 5.5),
        ("up", is_hit & is_up, "^", RED, 5.5),
    ]:
        (points,) = ax.plot(
            x[where], y[where], marker=marker, color=colour, markersize=size, **look
        )
        entries[f"{name} ({where.sum():,})"] = points
    entries = dict(reversed(entries.items()))
    level = f"{alpha:g}".removeprefix("0")
    cutoff = (
        f"adjusted p = {level} ({table.adjustment.name})" if table.adjustment else f"p = {level}"
    )
    if not np.isnan(threshold):  # as when each section has its own adjustment
        entries[cutoff] = ax.axhline(
            -np.log10(threshold), color="black", linestyle="--", linewidth=0.8
        )
    legend_above(ax, entries, 2 if len(cutoff) > 30 else 4)
    ax.set_ylim(0, 1.06 * np.fmax(y[is_tested].max(), -np.log10(threshold)))
    ax.set_ylabel(
        r"$-\log_{10}$ p" + (" (unadjusted)" if table.adjustment else ""), parse_math=True
    )
    comparison = common_text(
        (comparison_text(*each, style) for each in zip(rows, shown, strict=True)), ""
    )
    label = quantity_name(shown) + (" (log scale)" if log else "")
    ax.set_xlabel(f"{label}\n{wrapped(comparison, 55)}".strip(), **PLAIN)

    names = row_names(table, style)
    top = np.flatnonzero(is_tested)[np.argsort(pvalues[is_tested], kind="stable")][:n_labels]
    sides = [
        [(shorten(names[i], 30), x[i], y[i]) for i in top if is_up[i] == side] for side in (0, 1)
    ]
    # The labels stand beyond the data on each side, so they cover no points.
    rooms = np.array([_room(ax, side) for side in sides])
    limits = unscale([low, high] + (high - low) * rooms * [-1, 1] / (1 - rooms.sum()))
    if log:
        use_log_scale(ax, False, *limits)
    else:
        ax.set_xlim(*limits)
    _write_labels(ax, sides[0], rooms[0], "right")
    _write_labels(ax, sides[1], 1 - rooms[1], "left")
    return ax.figure


def _size(ax: Any) -> Array:
    """Return the width and height of the axes in points, less what the layout may take away."""
    return 0.9 * ax.bbox.size * 72 / ax.figure.dpi


def _room(ax: Any, points: Sequence[tuple[str, float, float]]) -> float:
    """Return the fraction of the axes' width that the labels of one side need."""
    longest = max((len(name) + 1 for name, _, _ in points), default=0)
    return min(0.62 * _LABEL_SIZE * longest / _size(ax)[0], 0.35)


def _write_labels(
    ax: Any, points: Sequence[tuple[str, float, float]], edge: float, align: str
) -> None:
    """Label points, highest first, in a column: each level with its point or else just below."""
    step = 1.4 * _LABEL_SIZE / _size(ax)[1]
    points, previous = points[: int(1 / step)], 1 + step / 2
    line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 1, "shrinkB": 3}
    line |= {"relpos": (float(align == "right"), 0.5), "patchA": None}
    look = {"ha": align, "va": "center", "fontsize": _LABEL_SIZE, "arrowprops": line, **PLAIN}
    for index, (name, x, y) in enumerate(points):
        lowest = step * (len(points) - index - 0.5)  # leaves room for those that follow
        previous = max(min(y / ax.get_ylim()[1], previous - step), lowest)
        ax.annotate(name, (x, y), (edge, previous), textcoords="axes fraction", **look)
