"""The picture of one fit: the data on the left, the difference and its interval on the right."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value
from partoverlap._core.errors import shorten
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
from partoverlap._samples.samples import Samples, quantile
from partoverlap._twosample.analyses.descriptives import describe, sample_values
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.methods.proportions import sample_proportions, wilson_limits

_MOST_MARKS = 150  # of each kind; more would hide each other
_DIVIDE, _DIFFERENCE, _RIGHT = 1.65, 2.1, 2.55  # places along the horizontal axis
_PAIRED = {"marker": "o", "color": GREY, "markersize": 3.5, "linewidth": 0.7}
_UNPAIRED = {"marker": "^", "color": "black", "markerfacecolor": "white", "linestyle": ""}
_SUMMARY = {"marker": "s", "color": "black", "markersize": 6}


def estimation_plot(fit: Fit, alpha: float, style: Style, ax: Any) -> Any:
    """Draw the picture that suits the model, and return the figure."""
    ax, names = axes(ax), prose.words(fit.study.labels, style)
    draw = _two_arms if fit.family.n_arms > 1 else _proportions if fit.family.is_binary else _values
    with np.errstate(all="ignore"):
        entries = draw(ax, fit, alpha, names)
    legend(
        ax, list(entries.values()), entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3
    )
    prefix, suffix = (
        ("Proportion with ", f" = {names['event']}") if fit.family.is_binary else ("", "")
    )
    ax.set_ylabel(wrapped(prefix + names["outcome"] + suffix, 45), **PLAIN)
    _difference(ax, fit, alpha)
    ticks = [
        wrapped(x, 20) for x in (names["first"], names["second"], prose.expression(fit, style))
    ]
    result = "no result" if math.isnan(fit.pvalue) else prose.test_result(fit, 2)
    ticks[-1] += "\n" + result.replace(", p", "\np")
    if sidedness := prose.sidedness(fit):
        ticks[-1] += "\n" + wrapped(sidedness, 20)
    ax.set_xticks([1, 0, _DIFFERENCE], ticks, **PLAIN)
    ax.set_xlim(-0.6, _RIGHT)
    return ax.figure


def _values(ax: Any, fit: Fit, alpha: float, names: dict[str, str]) -> dict[str, Any]:
    (arm,), entries = fit.study.arms, {}
    if isinstance(arm, Samples):
        a, b, x, y = arm.sorted().parts
        shown = _thinned(len(x))
        ends = np.column_stack([x[shown], y[shown], np.full(len(shown), np.nan)]).ravel()
        shift = np.repeat(_jitter(len(shown), 0.03), 3)
        opacity = 0.9 if len(shown) < 30 else 0.4
        (line,) = ax.plot(
            np.tile([1, 0, np.nan], len(shown)) + shift, ends, alpha=opacity, **_PAIRED
        )
        entries[_counted("pairs", len(shown), len(x))] = line
        lone = [values[_thinned(len(values))] for values in (a, b)]
        places = [place + _jitter(len(v), 0.08) for place, v in zip((1.2, -0.2), lone, strict=True)]
        (marks,) = ax.plot(
            np.concatenate(places),
            np.concatenate(lone),
            markersize=4.5,
            markeredgewidth=0.7,
            **_UNPAIRED,
        )
        entries[_counted("unpaired", sum(map(len, lone)), len(a) + len(b))] = marks
    if fit.family.descriptives[0] == "median":
        name, centres = "median and quartiles", describe(fit, "median")
        quartiles = [[quantile(sample_values(arm, i), q) for i in (0, 1)] for q in (0.25, 0.75)]
        reach: Array = np.abs(np.subtract(quartiles, centres))
    else:
        name, centres, reach = "mean and SD", describe(fit, "mean"), describe(fit, "sd")
    at = [1.42, -0.42] if entries else [1, 0]
    return entries | {name: ax.errorbar(at, centres, reach, linestyle="", **_SUMMARY)}


def _proportions(ax: Any, fit: Fit, alpha: float, names: dict[str, str]) -> dict[str, Any]:
    (m,) = fit.moments
    paired = [m.mean_and_std(part)[0] for part in (m.paired1, m.paired2)]
    unpaired = [m.mean_and_std(part)[0] for part in (m.unpaired1, m.unpaired2)]
    entries = {
        f"pairs ({int(m.n_pairs):,})": ax.plot([0.85, 0.15], paired, **_PAIRED)[0],
        f"unpaired ({int(m.n_unpaired):,})": ax.plot([1.15, -0.15], unpaired, **_UNPAIRED)[0],
    }
    p = np.array(sample_proportions(m)[:2])
    lower, upper = wilson_limits(p, np.array([m.sample1.n, m.sample2.n]), alpha / 2)
    bars = ax.errorbar([1, 0], p, np.abs([p - lower, upper - p]), linestyle="", **_SUMMARY)
    top = np.nanmax([*upper, *paired, *unpaired, 0.01])
    ax.set_ylim(-0.03 * top, 1.05 * top)
    return entries | {f"all, Wilson {numbers.confidence(alpha)}": bars}


def _two_arms(ax: Any, fit: Fit, alpha: float, names: dict[str, str]) -> dict[str, Any]:
    means, sds, sizes = (np.reshape(describe(fit, key), (2, 2)) for key in ("mean", "sd", "n"))
    margins = critical_value(sizes - 1, alpha / 2) * sds / np.sqrt(sizes)
    return {
        f"{shorten(name, 22)} (mean, {numbers.confidence(alpha)})": ax.errorbar(
            np.array([1, 0]) + 0.08 * arm - 0.04, means[arm], margins[arm], **series_style(arm)
        )
        for arm, name in enumerate([names["arm1"], names["arm2"]])
    }


def _difference(ax: Any, fit: Fit, alpha: float) -> None:
    """Draw the estimate on a scale of its own, so that a narrow interval still shows."""
    ax.axvline(_DIVIDE, color=GREY, linewidth=0.8)
    estimate, (lower, upper) = float(fit.inference.estimate), fit.interval(alpha)
    if math.isnan(estimate):
        return
    right = ax.twinx()
    right.spines[["top", "left"]].set_visible(False)
    right.hlines(fit.value, _DIVIDE, _RIGHT, color=GREY, linestyle="--", linewidth=0.9)
    draw_intervals(right, _DIFFERENCE, lower, upper, vertical=True, include=[estimate, fit.value])
    right.plot(_DIFFERENCE, estimate, "o", color="black", markersize=7)
    level = "" if np.isnan(lower) else f", {numbers.confidence(alpha)}"
    right.set_ylabel(wrapped(fit.estimand.name + level, 45))


def _thinned(n: int) -> Array:
    """Pick evenly spaced ranks, so that what is drawn has the shape and range of the whole."""
    return np.linspace(0, n - 1, min(n, _MOST_MARKS)).round().astype(int)


def _jitter(n: int, reach: float) -> Array:
    """Spread marks sideways by the golden ratio, which needs no random numbers."""
    return reach * (2 * ((np.arange(n) * 0.618034 + 0.5) % 1) - 1)


def _counted(kind: str, shown: int, total: int) -> str:
    return f"{kind} ({total:,})" if shown == total else f"{kind} ({shown} of {total:,})"
