"""Plot a row for each sample of each outcome: the shares of ordered answers, or a proportion."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import level_name, shorten
from partoverlap._core.estimates import EstimateTable
from partoverlap._core.labels import DEFAULT_LEVELS
from partoverlap._data.values.order import is_settled
from partoverlap._output import numbers, prose
from partoverlap._output.plots.canvas import (
    LIGHT,
    MAX_HEIGHT,
    PLAIN,
    axes,
    label_ticks,
    legend,
    series_style,
    wrapped,
    write_margin,
)
from partoverlap._output.plots.shown import (
    comparison_text,
    confidence_level,
    estimate_texts,
    pvalue_texts,
    quantity_name,
)
from partoverlap._output.row_labels import common_text, row_names
from partoverlap._output.style import Style

_HEADING_WIDTH = 60  # characters
_MIN_LABELLED_PERCENT = 7  # a narrower segment has no room for its number


class SampleData(NamedTuple):
    """What plots show of the samples of one result, in the order of `Labels.sample_names`."""

    sizes: Sequence[Any]
    answer_counts: Sequence[Counter[float]] | None  # by score
    levels: Sequence[Any] = ()  # of an overall test, which has only the fields above
    bar_kind: str = ""
    bars: Array = np.empty((3, 0))  # the centres, the lower ends and the upper ends
    values: Sequence[Array] | None = None  # unpaired in Sample 1 and 2, then paired in each
    paired_means: Sequence[Array] = ()
    unpaired_means: Sequence[Array] = ()
    events: Sequence[Array] = ()

    @property
    def is_binary(self) -> bool:
        """Whether the bars are proportions."""
        return self.bar_kind == "wilson"

    @property
    def scores(self) -> set[float]:
        """The answers that were given, if the values are points of a scale."""
        return set().union(*self.answer_counts or ())

    def fractions(self) -> list[str]:
        """Write the events out of the size of each sample."""
        return [f"{yes:,.0f}/{n:,.0f}" for yes, n in zip(self.events, self.sizes, strict=True)]


def likert_plot(table: EstimateTable, data: Sequence[SampleData], style: Style, ax: Any) -> Any:
    """Draw diverging stacked bars, centred on the middle of the scale, and return the figure."""
    answers = _common_scale(table, data)
    sizes = [[f"n = {n:,.0f}" for n in each.sizes] for each in data]
    ax, positions = _draw_rows(table, data, sizes, style, ax)
    at, samples = np.concatenate(positions), [c for each in data for c in each.answer_counts or ()]
    counts = np.array([[sample[score] for _, score in answers] for sample in samples])
    percents = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    edges = np.column_stack([np.zeros(len(at)), percents.cumsum(axis=1)])
    edges -= edges[:, [len(answers) // 2, (len(answers) + 1) // 2]].mean(axis=1, keepdims=True)

    entries = []
    for index, shade in enumerate(np.linspace(0.96, 0.06, len(answers))):
        widths, look = percents[:, index], {"edgecolor": "white", "linewidth": 0.6}
        bars = ax.barh(at, widths, 0.86, edges[:, index], color=_cividis(shade), **look)
        texts = [f"{x:.0f}" if x >= _MIN_LABELLED_PERCENT else "" for x in widths]
        ink = "white" if shade < 0.52 else "black"
        ax.bar_label(bars, texts, label_type="center", color=ink, fontsize="x-small")
        entries.append(bars)
    for each in positions:
        ax.vlines(0, each.min() - 0.6, each.max() + 0.6, color="black", linewidth=0.8, zorder=0)
    ticks = np.arange(-100, 101, 25)
    ax.set_xticks(ticks, [str(abs(tick)) for tick in ticks])
    ax.set_xlim(edges.min() - 3, edges.max() + 3)
    has_model_estimate = any(row.method.estimator for row in table.rows)
    ax.set_xlabel("Observed answers (%)" if has_model_estimate else "Answers (%)", **PLAIN)
    names = [style.name(label) for label, _ in answers]
    _legend_below(ax, entries, names)
    return ax.figure


def proportions_plot(
    table: EstimateTable, data: Sequence[SampleData], style: Style, ax: Any
) -> Any:
    """Draw each sample's proportion with its interval, and return the figure."""
    ax, positions = _draw_rows(table, data, [each.fractions() for each in data], style, ax)
    for each, at in zip(data, positions, strict=True):
        for sample, (centre, lower, upper) in enumerate(each.bars.T):
            look = series_style(1 - sample % 2) | {"linestyle": "", "clip_on": False}
            ax.hlines(at[sample], lower, upper, color=look["color"], linewidth=1.6)
            ax.plot(centre, at[sample], markersize=5.5, **look)
    top = np.nanmax([0.01, *(end for each in data for end in each.bars[2])])
    ax.set_xlim(0, min(1.05 * top, 1))
    ax.grid(axis="x", color=LIGHT, linewidth=0.6)
    ax.set_axisbelow(True)
    rows = table.rows
    event = common_text((prose.fill("{event}", row, style) for row in rows), "1")
    observed = "Observed proportion" if any(row.method.estimator for row in rows) else "Proportion"
    label = f"{observed} with the event" + ("" if event == "1" else f" ({event})")
    ax.set_xlabel(wrapped(f"{label}, Wilson {numbers.confidence(rows[0].alpha)}", 55), **PLAIN)
    return ax.figure


def _common_scale(table: EstimateTable, data: Sequence[SampleData]) -> Sequence[tuple[Any, float]]:
    """Return the answers that all rows share; without labels, the range of those given."""
    scales = {row.labels.answers for row in table.rows}
    if len(scales) > 1:
        raise ValueError(
            "These outcomes have different answers, so they cannot share a legend. Plot those of "
            "one scale together, as in table[['q1', 'q2']].plot(), or use kind='forest'."
        )
    scores = set().union(*(each.scores for each in data))
    low, high = int(min(scores, default=1)), int(max(scores, default=1))
    if -5 <= low < 0:  # a scale around zero is symmetric
        low, high = min(low, -high), max(high, -low)
    elif low > 1 and high <= 11:
        low = 1
    return scales.pop() or [(score, score) for score in range(low, high + 1)]


def _draw_rows(
    table: EstimateTable,
    data: Sequence[SampleData],
    sizes: Sequence[Sequence[str]],
    style: Style,
    ax: Any,
) -> tuple[Any, list[Array]]:
    """Label each result and its samples; return the axes and the positions of the samples."""
    rows, names = table.rows, row_names(table, style)
    headings = [
        wrapped(
            name or (prose.fill("{outcome}", row, style) if row.labels.outcome else ""),
            _HEADING_WIDTH,
        )
        for name, row in zip(names, rows, strict=True)
    ]
    positions, ticks, bottom = [], [], 0.0
    for row, each, heading, counts in zip(rows, data, headings, sizes, strict=True):
        bottom += 1.2 + 0.65 * heading.count("\n")
        # Sample 2 is the reference, and goes on top unless it is surely the later one.
        pair = np.array([0, 1] if _is_in_time_order(row.labels.contrast.levels) else [1, 0])
        order = np.arange(len(counts)) if each.levels else np.r_[pair, pair + 2.3][: len(counts)]
        positions.append(bottom + order)
        bottom = positions[-1].max() + 1
        levels = list(map(style.name, each.levels)) or row.labels.sample_names(style.levels)
        samples = zip(levels, counts, strict=True)
        ticks += [f"{shorten(name, 40)} ({count})" for name, count in samples]
    width = 6.4 + 0.07 * max(map(len, ticks))
    ax = axes(ax, width, min(1.7 + 0.25 * bottom, MAX_HEIGHT))
    label_ticks(ax, "y", np.concatenate(positions), ticks, fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.set_ylim(bottom - 0.2, 0)
    for heading, at in zip(headings, positions, strict=True):
        place = {"transform": ax.get_yaxis_transform(), "va": "bottom", "in_layout": False}
        ax.text(0, at.min() - 0.62, heading, weight="bold", fontsize="small", **place, **PLAIN)
    _write_results(ax, table, [at.mean() for at in positions], style)
    return ax, positions


def _is_in_time_order(levels: Sequence[Any]) -> bool:
    return tuple(levels) != DEFAULT_LEVELS and is_settled(list(map(level_name, levels)))


def _write_results(ax: Any, table: EstimateTable, at: Sequence[float], style: Style) -> None:
    """Write each row's estimate and p-value in the right margin."""
    rows, title = table.rows, ""
    estimates = estimate_texts(rows)
    if any(estimates):
        level = confidence_level(table).replace(" ", "\u00a0")
        comparison = common_text((comparison_text(row, row, style) for row in rows), "")
        title = wrapped(f"{quantity_name(rows)} [{level}]\n{comparison}".strip(), 32)
    texts = (
        "\n".join(each).strip() for each in zip(estimates, pvalue_texts(table, style), strict=True)
    )
    write_margin(ax, at, texts, title)


def _cividis(shade: float) -> Any:
    """Return a colour from blue through grey to yellow, whose lightness rises throughout."""
    from matplotlib import colormaps

    return colormaps["cividis"](shade)


def _legend_below(ax: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    """List the answers under the axis, from left to right as in the bars."""
    from matplotlib.transforms import offset_copy

    is_long = sum(len(name) + 5 for name in names) > 70
    longest_word = min(max(map(len, " ".join(names).split(" "))), 20)
    width = max(70 // len(names) - 3, longest_word, 10)
    names = [wrapped(name, width) if is_long else name for name in names]
    below = offset_copy(ax.transAxes, ax.figure, y=-34, units="points")
    spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1}
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    legend(ax, handles, names, ncols=min(len(names), 11), **place, **spacing)
