"""Write the labels that identify the rows and the samples of a table."""

from __future__ import annotations

from collections.abc import Iterable

from partoverlap._core.estimates import EstimateTable
from partoverlap._core.labels import Labels
from partoverlap._output import prose
from partoverlap._output.document import Column
from partoverlap._output.style import Style

_HEADERS = {"outcome": "Outcome", "method": "Method", "cov": "Covariance"}
_NUMBERED = ["Sample 1", "Sample 2", "Sample 1, second arm", "Sample 2, second arm"]


def key_columns(table: EstimateTable, style: Style) -> list[Column]:
    """Write the keys of the rows, except the two levels, which the comparison shows."""
    writers = {"outcome": style.variable}
    return [
        Column(
            str(name),
            _HEADERS.get(name, str(name)),
            list(map(writers.get(name, style.name), cells)),
            False,
        )
        for name, cells in table.keys.items()
        if name not in ("level1", "level2")
    ]


def row_names(table: EstimateTable, style: Style) -> list[str]:
    """Name each row in a few words."""
    columns = [column.cells for column in key_columns(table, style)]
    if "level1" in table.keys and len({row.labels.contrast for row in table.rows}) > 1:
        columns.append([prose.comparison(row, style) for row in table.rows])
    return [", ".join(cells) for cells in zip(*columns, strict=True)] or [""] * len(table.rows)


def sample_headers(table: EstimateTable, style: Style, by_arm: bool) -> list[str]:
    """Name the samples, or number them if the rows differ in their labels."""
    designs = {(row.labels.contrast, row.labels.arms if by_arm else None) for row in table.rows}
    names = {
        tuple(Labels(levels, arms=arms).sample_names(style.levels)) for levels, arms in designs
    }
    return list(names.pop()) if len(names) == 1 else _NUMBERED[: max(map(len, names))]


def common_text(texts: Iterable[str | None], otherwise: str) -> str:
    """Return the text that all rows with one share, or `otherwise` if they differ."""
    found = set(filter(None, texts))
    return found.pop() if len(found) == 1 else otherwise
