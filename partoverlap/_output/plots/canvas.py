"""Drawing routines that the plots share. The user's text is never parsed as mathtext."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partoverlap._core.errors import import_extra, shorten

GREY, LIGHT = "0.45", "0.85"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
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
    """Wrap a label, truncating it beyond six lines."""
    return textwrap.fill(shorten(text, 6 * width), width)


def series_style(index: int) -> dict[str, Any]:
    """Return the marker and line style of a series."""
    return {
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
        "color": ("black", GREY)[index // 2 % 2],
        "markerfacecolor": "white" if index % 2 else None,
    }


def legend(ax: Any, handles: Sequence[Any], labels: Iterable[str], **options: Any) -> None:
    """Add a legend. Its text is set afterwards, or a label starting with _ would vanish."""
    box = ax.legend(handles, ["x"] * len(handles), frameon=False, fontsize="small", **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.update({"text": shorten(label), **PLAIN})


def draw_intervals(
    ax: Any,
    at: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    vertical: bool,
    include: ArrayLike,
) -> None:
    """Draw intervals; an infinite end runs to the edge and gets an arrowhead."""
    at, lower, upper = (
        values[~np.isnan(np.atleast_1d(lower))] for values in np.atleast_1d(at, lower, upper)
    )
    finite = np.concatenate([lower, upper, np.ravel(include)])
    finite = finite[np.isfinite(finite)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    margin = 0.15 * ((high - low) or abs(high) or 1.0)
    (ax.set_ylim if vertical else ax.set_xlim)(low - margin, high + margin)
    edges = low - 0.8 * margin, high + 0.8 * margin
    lines = ax.vlines if vertical else ax.hlines
    lines(
        at, np.maximum(lower, edges[0]), np.minimum(upper, edges[1]), color="black", linewidth=1.6
    )
    for limit, edge, marker in zip((lower, upper), edges, "v^" if vertical else "<>", strict=True):
        if (is_open := np.isinf(limit)).any():
            points = at[is_open], np.full(is_open.sum(), edge)
            ax.plot(*(points if vertical else points[::-1]), marker, color="black", markersize=5)
