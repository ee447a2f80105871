"""Format the columns of a table of estimates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import format_list
from partoverlap._core.estimates import EstimateRow, EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column
from partoverlap._output.row_labels import common_text, sample_headers
from partoverlap._output.style import Style

DESCRIPTIVE_HEADERS = {
    "n": "n",
    "mean": "Mean",
    "sd": "SD",
    "median": "Median",
    "iqr": "IQR",
    "deviation": "Mean abs. deviation",
    "proportion": "Proportion",
    "events": "Events",
    "paired": "Paired",
    "unpaired": "Unpaired",
    "corr": "Correlation",
}


def number_column(
    key: str, header: str, values: Iterable[float], write: Callable[[float], str]
) -> Column:
    """Format a column of numbers."""
    return Column(key, header, [write(value) for value in np.asarray(values, dtype=float).tolist()])


def format_descriptive(key: str, value: float, digits: int) -> str:
    """Format one descriptive statistic."""
    if key in ("n", "events", "paired", "unpaired"):
        return numbers.whole(value)
    return (numbers.fixed if key == "corr" else numbers.number)(value, digits)


def main_descriptives(row: EstimateRow) -> list[str]:
    """Return the keys of the two statistics that a table of several rows shows."""
    return [key for key in row.descriptives if key != "n"][:2]


def select_columns(table: EstimateTable, default: Iterable[str], style: Style) -> list[Column]:
    """Format the user's columns, or those of the default ones that hold something."""
    if style.columns is None:
        keys = [key for key in default if key != "pvalue_adj" or table.adjustment]
    else:
        keys = [check_choice("column", key, _FORMATTERS) for key in style.columns]
    if "pvalue_adj" in keys and not table.adjustment:
        raise ValueError(
            "columns has 'pvalue_adj', but these p-values are not adjusted. Use 'pvalue', or pass "
            'adjust="holm" to summary_table or to the fit of PartOverMultiTest.'
        )
    columns = [column for key in keys for column in _FORMATTERS[key](key, table, style)]
    if style.columns is None:
        columns = [c for c in columns if c.key == "pvalue" or set(c.cells) - {"", numbers.MISSING}]
    return _add_stars(columns, table) if style.stars else columns


def _add_stars(columns: list[Column], table: EstimateTable) -> list[Column]:
    """Put stars on the p-value that they follow or, if it is not shown, on the estimate."""
    pvalue = "pvalue_adj" if table.adjustment else "pvalue"
    candidates = [pvalue, "estimate", "effect_size", "statistic"]
    starred = next((c for key in candidates for c in columns if c.key == key), None)
    if starred is None:
        raise ValueError(
            f"stars=True needs one of these among the columns: {format_list(candidates)}."
        )
    stars = [numbers.stars(getattr(row, pvalue)) for row in table.rows]
    parts = replace(starred, key=""), Column("", f"{starred.header} stars", stars, is_number=False)
    cells = list(map(str.__add__, starred.cells, stars))
    return [replace(c, cells=cells, parts=parts) if c is starred else c for c in columns]


def _text(key: str, table: EstimateTable, style: Style) -> list[Column]:
    writers: dict[str, tuple[str, Callable[[EstimateRow], str]]] = {
        "contrast": ("Comparison", lambda row: prose.comparison(row, style)),
        "method": ("Method", lambda row: style.name(row.method.key)),
        "test": ("Test", lambda row: row.method.label),
        "reference": ("Reference", _reference_distribution),
        "note": ("Note", lambda row: " ".join(note.text for note in row.notes)),
    }
    header, write = writers[key]
    return [Column(key, header, list(map(write, table.rows)), is_number=False)]


def _reference_distribution(row: EstimateRow) -> str:
    name = "normal" if row.symbol == "z" else row.symbol
    return f"{name}({numbers.degrees(row.df, row.df_denom)})" if math.isfinite(row.df) else name


def _count(key: str, table: EstimateTable, style: Style) -> list[Column]:
    first, second = (f"{name} only" for name in sample_headers(table, style, by_arm=False))
    header = {"n_pairs": "Pairs", "n_unpaired1": first, "n_unpaired2": second, "n_used": "Used"}
    return [number_column(key, header[key], [r.details[key] for r in table.rows], numbers.whole)]


def _descriptives(key: str, table: EstimateTable, style: Style) -> list[Column]:
    """Format two statistics of each sample, as in ``16.1 (3.0)``."""

    def part(sample: int, name: str, position: int) -> Column:
        keys = [main_descriptives(row)[position] for row in table.rows]
        header = common_text(map(DESCRIPTIVE_HEADERS.get, keys), ("centre", "spread")[position])
        cells = [
            format_descriptive(key, [*row.descriptives[key], *[math.nan] * 2][sample], style.digits)
            for key, row in zip(keys, table.rows, strict=True)
        ]
        return Column("", f"{name} {header}", cells)

    def join(first: str, second: str) -> str:
        return first if first == second == numbers.MISSING else f"{first} ({second})"

    columns = []
    for sample, name in enumerate(sample_headers(table, style, by_arm=True)):
        parts = part(sample, name, 0), part(sample, name, 1)
        columns.append(Column(key, name, list(map(join, *(p.cells for p in parts))), parts=parts))
    return columns


def _number(key: str, table: EstimateTable, style: Style) -> list[Column]:
    header, write = {
        "estimate": ("Estimate", numbers.number),
        "std_error": ("SE", numbers.number),
        "statistic": (common_text((row.symbol for row in table.rows), "Statistic"), numbers.fixed),
        "pvalue": ("p", numbers.probability),
        "pvalue_adj": ("Adjusted p", numbers.probability),
    }[key]
    return [Column(key, header, [write(getattr(row, key), style.digits) for row in table.rows])]


def _degrees_of_freedom(key: str, table: EstimateTable, style: Style) -> list[Column]:
    return [Column(key, "df", [numbers.degrees(row.df, row.df_denom) for row in table.rows])]


def _confidence_interval(key: str, table: EstimateTable, style: Style) -> list[Column]:
    level = common_text((numbers.confidence(row.alpha) for row in table.rows), "CI")
    limits = (numbers.limits(row.ci_lower, row.ci_upper, style.digits) for row in table.rows)
    lows, highs = zip(*limits, strict=True)
    ends = Column("ci_lower", f"{level} lower", lows), Column("ci_upper", f"{level} upper", highs)
    return [column for column in (_interval("ci", level, *ends), *ends) if column.key == key]


def _effect_size(key: str, table: EstimateTable, style: Style) -> list[Column]:
    effects = [row.effect_size for row in table.rows]
    name = common_text((effect.estimand.symbol for effect in effects if effect), "Effect size")
    values = np.array([effect[1:] if effect else [math.nan] * 3 for effect in effects]).T
    write = partial(numbers.fixed, digits=style.digits)
    if key == "effect_size":
        return [number_column(key, name, values[0], write)]
    lower = number_column("", f"{name} lower", values[1], write)
    upper = number_column("", f"{name} upper", values[2], write)
    return [_interval(key, f"{numbers.confidence(table.rows[0].alpha)} of {name}", lower, upper)]


def _interval(key: str, header: str, lower: Column, upper: Column) -> Column:
    cells = list(map(numbers.interval, lower.cells, upper.cells))
    return Column(key, header, cells, parts=(lower, upper))


_FORMATTERS: dict[str, Callable[[str, EstimateTable, Style], list[Column]]] = {
    **dict.fromkeys(["contrast", "method", "test", "reference", "note"], _text),
    **dict.fromkeys(["n_pairs", "n_unpaired1", "n_unpaired2", "n_used"], _count),
    "descriptives": _descriptives,
    **dict.fromkeys(["estimate", "std_error", "statistic", "pvalue", "pvalue_adj"], _number),
    **dict.fromkeys(["ci", "ci_lower", "ci_upper"], _confidence_interval),
    "df": _degrees_of_freedom,
    **dict.fromkeys(["effect_size", "effect_ci"], _effect_size),
}
