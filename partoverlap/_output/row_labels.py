"""The text that tells the rows of a table apart."""

from __future__ import annotations

from partoverlap._core.labels import Labels
from partoverlap._output import prose
from partoverlap._output.document import Column
from partoverlap._output.style import Style
from partoverlap._twosample.tabulation import Rows


def key_columns(rows: Rows, style: Style) -> list[Column]:
    """Write the columns that name the rows, bar the levels, which the comparison spells out."""
    keys = rows.keys.drop(columns=["level1", "level2"], errors="ignore")
    headers = {"outcome": "Outcome", "method": "Method"}
    return [
        Column(str(name), headers.get(name, str(name)), list(map(style.name, cells)), False)
        for name, cells in keys.items()
    ]


def row_expressions(rows: Rows, style: Style) -> list[str]:
    """Spell out each row's subtraction."""
    templates = rows.gather(lambda fit: fit.estimand.expression, object)
    return [
        template.format(**prose.words(rows.labels(row), style))
        for row, template in enumerate(templates)
    ]


def row_names(rows: Rows, style: Style) -> list[str]:
    """Name each row in a few words."""
    columns = [column.cells for column in key_columns(rows, style)]
    if "level1" in rows.keys and len(rows.keys[["level1", "level2"]].drop_duplicates()) > 1:
        columns.append(row_expressions(rows, style))
    return [", ".join(cells) for cells in zip(*columns, strict=True)]


def sample_headers(rows: Rows, style: Style) -> tuple[list[str], list[str]]:
    """Name the two levels, and each sample of each arm; by number where the rows differ."""
    every = map(rows.labels, range(len(rows)))
    designs = {Labels(labels.contrast, arms=labels.arms) for labels in every}
    numbered = ["Sample 1", "Sample 2", "Sample 1, second arm", "Sample 2, second arm"]

    def common(names: set[tuple[str, ...]]) -> list[str]:
        return list(names.pop()) if len(names) == 1 else numbered[: max(map(len, names))]

    return (
        common({tuple(style.levels(labels.contrast)) for labels in designs}),
        common({tuple(labels.sample_names(style.levels)) for labels in designs}),
    )
