"""Drawing routines that the plots share. The user's text is never parsed as mathtext."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partoverlap._core.errors import import_extra, shorten

# Paul Tol's high-contrast colours, which differ in lightness and so also in greyscale.
BLUE, RED, YELLOW = "#004488", "#BB5566", "#DDAA33"
GREY, LIGHT = "0.45", "0.85"
MAX_HEIGHT = 40  # inches
ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 1.2}
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_COLOURS = (BLUE, RED, YELLOW, "black", GREY)
_MARKERS = "os^Dv<>PX*"
_LINES = ("-", "--", "-.", ":")


def axes(ax: Any, width: float = 6.4, height: float = 4.4) -> Any:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "matplotlib", "plot")
        _, ax = pyplot.subplots(figsize=(width, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def wrapped(text: str, width: int) -> str:
    """Wrap each line of a label, truncating it beyond six lines."""
    return "\n".join(textwrap.fill(shorten(line, 6 * width), width) for line in text.split("\n"))


def series_style(index: int) -> dict[str, Any]:
    """Return the style of a series, which can be told from the others without its colour."""
    return {
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
        "color": _COLOURS[index % len(_COLOURS)],
        "markerfacecolor": "white" if index % 2 else None,
    }


def legend(ax: Any, handles: Sequence[Any], labels: Iterable[str], **options: Any) -> None:
    """Add a legend. Its text is set afterwards, or a label starting with _ would vanish."""
    box = ax.legend(handles, ["x"] * len(handles), frameon=False, fontsize="small", **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.update({"text": shorten(label, 90), **PLAIN})


def legend_above(ax: Any, entries: Mapping[str, Any], ncols: int = 3) -> None:
    """Add a legend above the axes, where it hides no data."""
    legend(ax, list(entries.values()), entries, ncols=ncols, handletextpad=0.5, **ABOVE)


def write_margin(
    ax: Any, at: Iterable[float], texts: Iterable[str], title: str = "", offset: float = 8
) -> None:
    """Write a column of text, `offset` points to the right of the axes."""
    look = {"textcoords": "offset points", "fontsize": "small", **PLAIN}
    for y, text in zip(at, texts, strict=True):
        ax.annotate(text, (1, y), (offset, 0), ("axes fraction", "data"), va="center", **look)
    ax.annotate(title, (1, 1), (offset, 0), "axes fraction", va="bottom", style="italic", **look)


def use_log_scale(ax: Any, vertical: bool, low: float, high: float) -> None:
    """Set a log scale between two limits, with ticks such as 0.5, 1 and 2."""
    from matplotlib import ticker

    ax.set(
        **{"yscale" if vertical else "xscale": "log", "ylim" if vertical else "xlim": (low, high)}
    )
    axis, decades = ax.yaxis if vertical else ax.xaxis, np.log10(high) - np.log10(low)
    if decades < 0.9:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.7 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def draw_intervals(
    ax: Any,
    at: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    vertical: bool,
    include: ArrayLike,
    log: bool = False,
) -> None:
    """Draw intervals and set the axis limits; an open end gets an arrowhead at the edge."""
    at, lower, upper = (
        values[~np.isnan(np.atleast_1d(lower))] for values in np.atleast_1d(at, lower, upper)
    )
    if log:
        with np.errstate(divide="ignore"):  # a limit of zero is an open end
            lower, upper, include = np.log(lower), np.log(upper), np.log(include)
    finite = np.concatenate([lower, upper, np.ravel(include)])
    finite = finite[np.isfinite(finite)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    margin = 0.15 * ((high - low) or abs(high) or 1.0)
    unscale: Callable[[Any], Any] = np.exp if log else np.asarray
    limits = unscale([low - margin, high + margin])
    if log:
        use_log_scale(ax, vertical, *limits)
    else:
        (ax.set_ylim if vertical else ax.set_xlim)(*limits)
    edges = low - 0.8 * margin, high + 0.8 * margin
    ends = unscale(np.clip([lower, upper], *edges))
    (ax.vlines if vertical else ax.hlines)(at, *ends, color="black", linewidth=1.6)
    for limit, end, marker in zip((lower, upper), ends, "v^" if vertical else "<>", strict=True):
        if (is_open := np.isinf(limit)).any():
            points = at[is_open], end[is_open]
            ax.plot(*(points if vertical else points[::-1]), marker, color="black", markersize=5)


def label_ticks(ax: Any, name: str, positions: Any, labels: Any, **options: Any) -> None:
    """Label the ticks of the "x" or "y" axis with plain text, also on the axes that share it."""
    getattr(ax, f"set_{name}ticks")(positions, labels, **options)
    for each in getattr(ax, f"get_shared_{name}_axes")().get_siblings(ax):
        for tick in getattr(each, f"{name}axis").get_major_ticks():
            tick.label1.set(**PLAIN)
            tick.label2.set(**PLAIN)
