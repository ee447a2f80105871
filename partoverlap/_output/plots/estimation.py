"""Plot one result, with the data on the left and the estimate on the right."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import shorten
from partoverlap._core.estimates import EstimateRow
from partoverlap._output import numbers, prose
from partoverlap._output.plots.canvas import (
    GREY,
    PLAIN,
    axes,
    draw_intervals,
    legend,
    series_style,
    wrapped,
)
from partoverlap._output.style import Style

_MAX_POINTS = 150  # of each kind; more would hide each other
_DIVIDER_X, _ESTIMATE_X, _RIGHT_X = 1.65, 2.1, 2.55  # positions on the horizontal axis
_PAIRED = {"marker": "o", "color": GREY, "markersize": 3.5, "linewidth": 0.7}
_UNPAIRED = {"marker": "^", "color": "black", "markerfacecolor": "white", "linestyle": ""}
_SUMMARY = {"marker": "s", "color": "black", "markersize": 6, "linestyle": ""}


class SampleData(NamedTuple):
    """What the plot shows of the samples, in the order of `Labels.sample_names`."""

    values: Sequence[Array] | None  # unpaired in Sample 1 and 2, then paired in Sample 1 and 2
    bar_kind: str
    bars: Array  # the centres, the lower ends and the upper ends
    paired_means: Sequence[Array]
    unpaired_means: Sequence[Array]


def estimation_plot(row: EstimateRow, data: SampleData, style: Style, ax: Any) -> Any:
    """Draw the samples and the estimate, and return the figure."""
    ax, level = axes(ax), numbers.confidence(row.alpha)
    centres, errors = data.bars[0], np.abs(data.bars[1:] - data.bars[0])
    ylabel, entries = "{outcome}", {}
    if row.labels.arms:
        for arm, name in enumerate(style.levels(row.labels.arms)):
            x, samples = np.array([1, 0]) + 0.08 * arm - 0.04, slice(2 * arm, 2 * arm + 2)
            bars = ax.errorbar(x, centres[samples], errors[:, samples], **series_style(arm))
            entries[f"{shorten(name, 22)} (mean, {level})"] = bars
    elif data.bar_kind == "wilson":
        ylabel, entries = "Proportion with {outcome} = {event}", _draw_proportions(ax, row, data)
        entries[f"all, Wilson {level}"] = ax.errorbar([1, 0], centres, errors, **_SUMMARY)
    else:
        entries = _draw_values(ax, *data.values) if data.values else {}
        name = "mean and SD" if data.bar_kind == "sd" else "median and quartiles"
        positions = [1.42, -0.42] if entries else [1, 0]
        entries[name] = ax.errorbar(positions, centres, errors, **_SUMMARY)
    legend(
        ax, list(entries.values()), entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3
    )
    ax.set_ylabel(wrapped(prose.fill(ylabel, row, style), 45), **PLAIN)
    _draw_estimate(ax, row)
    test = "no result" if math.isnan(row.pvalue) else prose.statistic_and_pvalue(row, 2)
    comparison, alternative = prose.comparison(row, style), prose.describe_alternative(row)
    lines = wrapped(comparison, 20), test.replace(", p", "\np"), wrapped(alternative, 20)
    ticks = [wrapped(name, 20) for name in style.levels(row.labels.contrast)]
    ax.set_xticks([1, 0, _ESTIMATE_X], [*ticks, "\n".join(filter(None, lines))], **PLAIN)
    ax.set_xlim(-0.6, _RIGHT_X)
    return ax.figure


def _draw_values(ax: Any, a: Array, b: Array, x: Array, y: Array) -> dict[str, Any]:
    """Draw the pairs as lines and the unpaired values as points; return the legend entries."""
    shown = _thin(len(x))
    ends = np.column_stack([x[shown], y[shown], np.full(len(shown), np.nan)]).ravel()
    positions = np.tile([1, 0, np.nan], len(shown)) + np.repeat(_jitter(len(shown), 0.03), 3)
    (lines,) = ax.plot(positions, ends, alpha=0.9 if len(shown) < 30 else 0.4, **_PAIRED)
    first, second = a[_thin(len(a))], b[_thin(len(b))]
    positions = np.r_[1.2 + _jitter(len(first), 0.08), -0.2 + _jitter(len(second), 0.08)]
    (points,) = ax.plot(
        positions, np.r_[first, second], markersize=4.5, markeredgewidth=0.7, **_UNPAIRED
    )
    return {
        _label_with_count("pairs", len(shown), len(x)): lines,
        _label_with_count("unpaired", len(positions), len(a) + len(b)): points,
    }


def _draw_proportions(ax: Any, row: EstimateRow, data: SampleData) -> dict[str, Any]:
    """Draw the proportions among paired and unpaired values; return the legend entries."""
    n_pairs, paired, unpaired = row.details["n_pairs"], data.paired_means, data.unpaired_means
    top = np.nanmax([*data.bars[2], *paired, *unpaired, 0.01])
    ax.set_ylim(-0.03 * top, 1.05 * top)
    n_unpaired = row.details["nobs"] - 2 * n_pairs
    return {
        f"pairs ({n_pairs:,})": ax.plot([0.85, 0.15], paired, **_PAIRED)[0],
        f"unpaired ({n_unpaired:,})": ax.plot([1.15, -0.15], unpaired, **_UNPAIRED)[0],
    }


def _draw_estimate(ax: Any, row: EstimateRow) -> None:
    """Draw the estimate on a scale of its own, so that a narrow interval still shows."""
    ax.axvline(_DIVIDER_X, color=GREY, linewidth=0.8)
    estimate, lower, upper = row.estimate, row.ci_lower, row.ci_upper
    if math.isnan(estimate):
        return
    right = ax.twinx()
    right.spines[["top", "left"]].set_visible(False)
    right.hlines(row.null_value, _DIVIDER_X, _RIGHT_X, color=GREY, linestyle="--", linewidth=0.9)
    draw_intervals(
        right, _ESTIMATE_X, lower, upper, vertical=True, include=[estimate, row.null_value]
    )
    right.plot(_ESTIMATE_X, estimate, "o", color="black", markersize=7)
    level = "" if np.isnan(lower) else f", {numbers.confidence(row.alpha)}"
    right.set_ylabel(wrapped(row.estimand.name + level, 45))


def _thin(n: int) -> Array:
    """Select evenly spaced ranks, which preserves the shape and range of the data."""
    return np.linspace(0, n - 1, min(n, _MAX_POINTS)).round().astype(int)


def _jitter(n: int, width: float) -> Array:
    """Return horizontal offsets from the golden ratio sequence, which needs no seed."""
    return width * (2 * ((np.arange(n) * 0.618034 + 0.5) % 1) - 1)


def _label_with_count(kind: str, shown: int, total: int) -> str:
    return f"{kind} ({total:,})" if shown == total else f"{kind} ({shown} of {total:,})"
