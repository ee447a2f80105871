"""Choose the kind of plot that suits a result or a table, and draw it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from partoverlap._core.arguments import check_choice
from partoverlap._core.estimates import EstimateTable
from partoverlap._output.plots.estimation import estimation_plot
from partoverlap._output.plots.forest import forest_plot
from partoverlap._output.plots.means import means_plot
from partoverlap._output.plots.samples import SampleData, likert_plot, proportions_plot
from partoverlap._output.plots.volcano import VolcanoOptions, volcano_plot
from partoverlap._output.style import Style

_MAX_FOREST_ROWS = 50
_MAX_SAMPLE_ROWS = 20  # each takes several lines
_SHORT_SCALES = [set(range(low, low + 7)) for low in (1, 0, -3)]
_MIN_TIED_VALUES = 20  # from here on, the values of a short scale hide each other


def result_plot(
    table: EstimateTable,
    data: SampleData,
    kind: str | None,
    style: Style,
    ax: Any,
    means: EstimateTable | None = None,
) -> Any:
    """Draw a table of one row, and return the figure. `means` is for a test of several levels."""
    (row,), usual = table.rows, "means" if means else "estimation"
    if kind is None:
        is_short_scale = any(data.scores <= scale for scale in _SHORT_SCALES)
        is_crowded = is_short_scale and sum(data.sizes) >= _MIN_TIED_VALUES
        is_likert = not data.scores <= {0, 1} and (row.labels.answers or is_crowded)
        kind = "likert" if is_likert else usual
    if check_choice("kind", kind, (usual, "likert")) == "likert":
        return likert_plot(table, _require_answers([data]), style, ax)
    return means_plot(means, style, ax) if means else estimation_plot(row, data, style, ax)


def table_plot(
    table: EstimateTable,
    kind: str | None,
    effect_size: bool,
    style: Style,
    ax: Any,
    samples: Iterable[SampleData | None],
    volcano: VolcanoOptions,
) -> Any:
    """Draw a table, and return the figure. `samples` is read only if the plot may show them."""
    rows = table.rows
    if kind is None:
        kind = "forest" if len(rows) <= _MAX_FOREST_ROWS else "volcano"
        # The rows of a comparison of methods all have the same data.
        if len(rows) <= _MAX_SAMPLE_ROWS and not effect_size and "method" not in table.keys:
            samples = list(samples)
            kind = _kind_for_samples(table, samples) or kind
    kind = check_choice("kind", kind, ("forest", "volcano", "likert", "proportions"))
    if effect_size and kind in ("likert", "proportions"):
        raise ValueError(f"kind={kind!r} shows no effect size. Use kind='forest' for that.")
    if kind == "likert":
        return likert_plot(table, _require_answers(samples), style, ax)
    if kind == "proportions":
        return proportions_plot(table, _require_proportions(samples), style, ax)
    shown = [row.effect_size if effect_size else row for row in rows]
    if not any(shown):
        raise ValueError("These results have no effect size. Plot them with effect_size=False.")
    if kind == "forest":
        return forest_plot(table, shown, style, ax)
    return volcano_plot(table, shown, volcano, style, ax)


def _kind_for_samples(table: EstimateTable, samples: Sequence[SampleData | None]) -> str | None:
    if not samples:
        return None
    if all(data and data.is_binary for data in samples):
        return "proportions"
    answers, *others = {row.labels.answers for row in table.rows}
    return (
        "likert" if answers and not others and all(d and d.answer_counts for d in samples) else None
    )


def _require_answers(samples: Iterable[SampleData | None]) -> list[SampleData]:
    found = []
    for data in samples:
        if not (data and data.answer_counts):
            raise ValueError(
                "kind='likert' needs the answers themselves: an ordered categorical, or whole "
                "numbers on a scale of up to 11 points. Leave kind out for these results."
            )
        found.append(data)
    return found


def _require_proportions(samples: Iterable[SampleData | None]) -> list[SampleData]:
    found = []
    for data in samples:
        if not (data and data.is_binary):
            raise ValueError(
                "kind='proportions' needs a yes/no outcome in every row. Name the event with "
                "event=, or use kind='forest'."
            )
        found.append(data)
    return found
