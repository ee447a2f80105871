"""Write the labels that identify the rows and the samples of a table."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

from partoverlap._core.errors import capitalize, level_name
from partoverlap._core.estimates import EstimateRow, EstimateTable
from partoverlap._core.labels import Labels
from partoverlap._output import prose
from partoverlap._output.document import Column
from partoverlap._output.style import Style

_HEADERS = {"outcome": "Outcome", "method": "Method", "cov": "Covariance"}
_NUMBERED = ["Sample 1", "Sample 2", "Sample 1, second arm", "Sample 2, second arm"]


def key_columns(table: EstimateTable, style: Style) -> list[Column]:
    """Write the keys of the rows, except the two levels, which the comparison shows."""
    # Sections are shown as headings. A single result is its own section, and needs none.
    if table.has_sections or table.keys.get("section", ()) == table.keys.get("outcome"):
        names = [
            _name_in_section(*x, style) for x in zip(table.keys["outcome"], table.rows, strict=True)
        ]
        return [Column("outcome", "Outcome", names, is_number=False)]
    writers = {
        "outcome": style.variable,
        "strategy": lambda key: style.name(key, capitalize(level_name(key).replace("_", " "))),
    }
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


def _name_in_section(key: Any, row: EstimateRow, style: Style) -> str:
    """Join the keys that a row had in its own table. A bare number follows its column's name."""
    columns = {value: name for name, value in row.labels.group if isinstance(value, Real)}
    return ", ".join(
        style.name(x, f"{style.variable(columns[x])} {level_name(x)}")
        if x in columns
        else style.variable(x)
        for x in (key if isinstance(key, tuple) else [key])
    )


def row_names(table: EstimateTable, style: Style) -> list[str]:
    """Name each row in a few words."""
    columns = [column.cells for column in key_columns(table, style)]
    if "level1" in table.keys and len({row.labels.contrast for row in table.rows}) > 1:
        columns.append([prose.comparison(row, style) for row in table.rows])
    if len(set(zip(*columns, strict=True))) < len(table.rows):
        columns.insert(0, [row.section and style.name(row.section) for row in table.rows])
    return [", ".join(filter(None, cells)) for cells in zip(*columns, strict=True)]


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
