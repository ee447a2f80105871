"""Plot one result, with the data on the left and the estimate on the right."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import shorten
from partoverlap._core.estimates import EstimateRow
from partoverlap._output import numbers, prose
from partoverlap._output.plots.canvas import (
    BLUE,
    GREY,
    PLAIN,
    RED,
    axes,
    draw_intervals,
    label_ticks,
    legend_above,
    series_style,
    wrapped,
)
from partoverlap._output.plots.samples import SampleData
from partoverlap._output.plots.shown import comparison_text, estimate_texts, is_ratio, quantity_name
from partoverlap._output.style import Style

_MAX_POINTS = 150  # of each kind; more would hide each other
_DIVIDER_X, _ESTIMATE_X, _RIGHT_X = 1.65, 2.1, 2.55  # positions on the horizontal axis
_BAR_NAMES = {
    "sd": "mean and SD",
    "quartiles": "median and quartiles",
    "ci": "mean and {}",
    "wilson": "proportion and {}",
}
_PAIRED: dict[str, Any] = {"marker": "o", "color": BLUE, "markersize": 3.5, "linewidth": 0.7}
_UNPAIRED: dict[str, Any] = {
    "marker": "^",
    "color": RED,
    "markerfacecolor": "white",
    "linestyle": "",
}
_SUMMARY = {"marker": "s", "color": "black", "markersize": 6, "linestyle": ""}


def estimation_plot(row: EstimateRow, data: SampleData, style: Style, ax: Any) -> Any:
    """Draw the samples and the estimate, and return the figure."""
    ax, level = axes(ax, 6.4, 4.6), numbers.confidence(row.alpha)
    centres, errors = data.bars[0], np.abs(data.bars[1:] - data.bars[0])
    summary = ("observed " if row.method.estimator else "") + _BAR_NAMES[data.bar_kind].format(
        level
    )
    ticks, entries = [wrapped(name, 20) for name in style.levels(row.labels.contrast)], {}
    if row.labels.arms:
        for arm, name in enumerate(style.levels(row.labels.arms)):
            x, samples = np.array([1, 0]) + 0.08 * arm - 0.04, slice(2 * arm, 2 * arm + 2)
            bars = ax.errorbar(x, centres[samples], errors[:, samples], **series_style(arm))
            entries[f"{shorten(name, 40)} ({summary})"] = bars
    elif data.is_binary:
        entries = _draw_proportions(ax, row, data)
        entries[summary] = ax.errorbar([1, 0], centres, errors, **_SUMMARY)
    else:
        entries = _draw_values(ax, *data.values) if data.values else {}
        positions = [1.42, -0.42] if entries else [1, 0]
        entries[summary] = ax.errorbar(positions, centres, errors, **_SUMMARY)
    legend_above(ax, entries, 3 if sum(map(len, entries)) < 75 else 1)

    ylabel = "{outcome}" if row.labels.outcome else "Value"
    if data.is_binary:
        ylabel = "Proportion with {outcome} = {event}"
        top = np.nanmax([ax.get_ylim()[1], 0.01])
        ax.set_ylim(-0.03 * top, top)
        ticks = [
            "\n".join([tick, *_fractions(row, data, style)[i::2]]) for i, tick in enumerate(ticks)
        ]
    elif data.scores and not row.labels.arms:
        _mark_scale(ax, row, data, style)
    ylabel = wrapped(prose.fill(ylabel, row, style), 45)
    ax.set_ylabel(ylabel, **PLAIN)

    _draw_estimate(ax, row)
    test = (
        "no result"
        if math.isnan(row.pvalue)
        else prose.statistic_and_pvalue(row, replace(style, digits=2))
    )
    comparison, alternative = comparison_text(row, row, style), prose.describe_alternative(row)
    test = test.replace(", p", "\np").replace(" -", " \u2212")
    lines = (
        wrapped(comparison, 34 if row.labels.arms else 24),
        *estimate_texts([row]),
        test,
        wrapped(alternative, 24),
    )
    label_ticks(ax, "x", [1, 0, _ESTIMATE_X], [*ticks, "\n".join(filter(None, lines))])
    ax.xaxis.get_major_ticks()[-1].label1.set_fontsize("small")
    ax.set_xlim(-0.6, _RIGHT_X)
    return ax.figure


def _fractions(row: EstimateRow, data: SampleData, style: Style) -> list[str]:
    """Write the events out of the size of each sample, after the name of any arm."""
    arms = (
        [f"{shorten(arm, 12)} " for arm in style.levels(row.labels.arms)]
        if row.labels.arms
        else [""]
    )
    return [arms[index // 2] + text for index, text in enumerate(data.fractions())]


def _mark_scale(ax: Any, row: EstimateRow, data: SampleData, style: Style) -> None:
    """Put ticks only at the points of a scale."""
    whole = range(int(min(data.scores)), int(max(data.scores)) + 1)
    labels, scores = zip(*(row.labels.answers or zip(whole, whole, strict=True)), strict=True)
    label_ticks(ax, "y", scores, [wrapped(style.name(label), 16) for label in labels])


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
    kinds = (
        ("pairs", len(shown), len(x), lines),
        ("unpaired", len(positions), len(a) + len(b), points),
    )
    return {_label_with_count(kind, n, total): marks for kind, n, total, marks in kinds if total}


def _draw_proportions(ax: Any, row: EstimateRow, data: SampleData) -> dict[str, Any]:
    """Draw the proportions among paired and unpaired values; return the legend entries."""
    n_pairs = row.details["n_pairs"]
    parts = [
        (f"pairs ({n_pairs:,})", [0.85, 0.15], data.paired_means, _PAIRED),
        (
            f"unpaired ({row.details['nobs'] - 2 * n_pairs:,})",
            [1.15, -0.15],
            data.unpaired_means,
            _UNPAIRED,
        ),
    ]
    return {name: ax.plot(x, y, **look)[0] for name, x, y, look in parts if not np.isnan(y).all()}


def _draw_estimate(ax: Any, row: EstimateRow) -> None:
    """Draw the estimate on a scale of its own, so that a narrow interval still shows."""
    ax.axvline(_DIVIDER_X, color=GREY, linewidth=0.8)
    estimate, limits, null = row.estimate, (row.ci_lower, row.ci_upper), row.null_value
    if math.isnan(estimate):
        return
    right = ax.twinx()
    right.spines[["top", "left"]].set_visible(False)
    right.hlines(null, _DIVIDER_X, _RIGHT_X, color=GREY, linestyle="--", linewidth=0.9)
    draw_intervals(
        right, _ESTIMATE_X, *limits, vertical=True, include=[estimate, null], log=is_ratio([row])
    )
    right.plot(_ESTIMATE_X, estimate, "o", color="black", markersize=7)
    level = "" if math.isnan(row.ci_lower) else f", {numbers.confidence(row.alpha)}"
    right.set_ylabel(wrapped(quantity_name([row]) + level, 38), **PLAIN)


def _thin(n: int) -> Array:
    """Select evenly spaced ranks, which preserves the shape and range of the data."""
    return np.linspace(0, n - 1, min(n, _MAX_POINTS)).round().astype(int)


def _jitter(n: int, width: float) -> Array:
    """Return horizontal offsets from the golden ratio sequence, which needs no seed."""
    return width * (2 * ((np.arange(n) * 0.618034 + 0.5) % 1) - 1)


def _label_with_count(kind: str, shown: int, total: int) -> str:
    return f"{kind} ({total:,})" if shown == total else f"{kind} ({shown} of {total:,})"
