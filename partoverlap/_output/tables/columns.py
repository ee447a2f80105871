"""Format the columns of a table of estimates."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import format_list
from partoverlap._core.estimates import (
    EffectSizeEstimate,
    Estimand,
    EstimateRow,
    EstimateTable,
    Scale,
)
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column
from partoverlap._output.markup import symbols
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
    "percent": "%",
}
FIT_HEADERS = {
    "n_units": "Units",
    "nobs": "Values",
    "n_cov_params": "Parameters",
    "llf": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
}
_APA_HEADERS = {"mean": "M", "median": "Mdn", "events": "n", "corr": "r"}
_COUNTS = "n", "events", "paired", "unpaired"


def number_column(
    key: str, header: str, values: Iterable[float], write: Callable[[float], str]
) -> Column:
    """Format a column of numbers."""
    return Column(key, header, [write(value) for value in np.asarray(values, dtype=float).tolist()])


def decimal_column(
    key: str, header: str, values: Iterable[float], digits: int, sizes: Sequence[float] = ()
) -> Column:
    """Format measurements with the same decimal places, chosen from `sizes` or the values."""
    values = list(values)
    sizes = sizes or values
    decimals = numbers.column_decimals(sizes, digits)
    cells = (numbers.in_column(x, decimals, size) for x, size in zip(values, sizes, strict=True))
    return Column(key, header, list(map(numbers.unsigned_zero, cells)))


def descriptive_header(key: str, style: Style) -> str:
    """Return the header of a descriptive statistic."""
    header = DESCRIPTIVE_HEADERS[key]
    return symbols(_APA_HEADERS.get(key, header) if style.is_apa else header)


def descriptive_column(key: str, row: EstimateRow, style: Style) -> Column:
    """Format one descriptive statistic of a result, with a cell for each sample."""
    values, header = _descriptive_values(row, key), descriptive_header(key, style)
    if key == "events":
        percents = (
            _format_descriptive("percent", x, 1) for x in _descriptive_values(row, "percent")
        )
        cells = [
            _join(numbers.whole(x), p, "events") for x, p in zip(values, percents, strict=True)
        ]
        return Column(key, symbols("Events, n (%)"), cells)
    if key == "n" and is_binary(row):
        header = symbols("N")
    if key in _COUNTS or key == "corr":
        write = numbers.whole if key in _COUNTS else partial(numbers.fixed, digits=style.digits)
        return number_column(key, header, values, write)
    # A mean near zero needs no more decimals than the spread around it.
    spread = row.descriptives.get("sd", row.descriptives.get("iqr", ()))
    sizes = [numbers.magnitude(*pair) for pair in zip(values, spread, strict=False)]
    return decimal_column(key, header, values, style.digits, sizes)


def is_binary(row: EstimateRow) -> bool:
    """Return whether the outcome of a row is described by its events."""
    return "events" in row.descriptives


def main_descriptives(row: EstimateRow) -> list[str]:
    """Return the keys of the two statistics that a table of several rows shows."""
    if is_binary(row):
        return ["events", "percent"]
    return [key for key in row.descriptives if key != "n"][:2]


def is_model_based(row: EstimateRow) -> bool:
    """Return whether the estimate is model-based, and so differs from the plain means."""
    return bool(row.method.estimator)


def format_estimates(
    rows: Sequence[EstimateRow | EffectSizeEstimate | None], digits: int, has_units: bool = True
) -> list[list[str]]:
    """Format the estimates, lower limits and upper limits, all with one number of decimals."""
    values = [(r.estimate, r.ci_lower, r.ci_upper) if r else (math.nan,) * 3 for r in rows]
    is_ratio = [row is not None and row.estimand.scale is Scale.RATIO for row in rows]
    sizes = [
        numbers.magnitude(*each) if has_units and not ratio else 1.0
        for each, ratio in zip(values, is_ratio, strict=True)
    ]
    decimals = numbers.column_decimals(sizes, digits)
    cells = [
        [
            numbers.ratio(x, decimals) if ratio else numbers.in_column(x, decimals, size)
            for x in each
        ]
        for each, ratio, size in zip(values, is_ratio, sizes, strict=True)
    ]
    estimates, lower, upper = map(list, zip(*cells, strict=True))
    return [list(map(numbers.unsigned_zero, estimates)), lower, upper]


def select_columns(table: EstimateTable, default: Iterable[str], style: Style) -> list[Column]:
    """Format the user's columns, or else the default columns that are not empty."""
    if style.columns is None:
        keys = [key for key in default if key != "pvalue_adj" or table.adjustment]
    else:
        keys = [check_choice("column", key, _FORMATTERS) for key in style.columns]
    if "pvalue_adj" in keys and not (table.requested_adjustment or table.adjustment):
        raise ValueError(
            "columns has 'pvalue_adj', but these p-values are not adjusted. Use 'pvalue', or pass "
            'adjust="holm" to summary_table or to the fit of PartOverMultiTest.'
        )
    columns = [column for key in keys for column in _FORMATTERS[key](key, table, style)]
    if style.columns is None:
        columns = [c for c in columns if c.key == "pvalue" or set(c.cells) - {"", numbers.MISSING}]
    # Bring together the columns of each sample, at the place of its first.
    names = [column.spanner or index for index, column in enumerate(columns)]
    columns = [columns[i] for i in sorted(range(len(names)), key=lambda i: names.index(names[i]))]
    return _add_stars(columns, table) if style.stars else columns


def _add_stars(columns: list[Column], table: EstimateTable) -> list[Column]:
    """Put stars on the p-value (adjusted, if any) or, if that is not shown, on the estimate."""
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
        "test": ("Test", lambda row: prose.method_label(row.method, style)),
        "reference": ("Distribution" if style.is_apa else "Reference", _reference_distribution),
        "note": ("Note", lambda row: " ".join(filter(None, map(style.note, row.notes)))),
    }
    header, write = writers[key]
    return [Column(key, header, list(map(write, table.rows)), is_number=False)]


def _reference_distribution(row: EstimateRow) -> str:
    name = "normal" if row.symbol == "z" else symbols(row.symbol)
    return f"{name}({numbers.degrees(row.df, row.df_denom)})" if math.isfinite(row.df) else name


def _count(key: str, table: EstimateTable, style: Style) -> list[Column]:
    first, second = (f"{name} only" for name in sample_headers(table, style, by_arm=False))
    header = {"n_pairs": "Pairs", "n_unpaired1": first, "n_unpaired2": second, "n_used": "Used"}
    counts = [row.details.get(key, math.nan) for row in table.rows]
    return [number_column(key, header[key], counts, numbers.whole)]


def _fit_statistic(key: str, table: EstimateTable, style: Style) -> list[Column]:
    values = [row.details.get(key, math.nan) for row in table.rows]
    decimals = 0 if key.startswith("n") else min(style.digits, 2)
    write = partial(numbers.in_column, decimals=decimals)
    return [number_column(key, FIT_HEADERS[key], values, write)]


def _descriptive_values(row: EstimateRow, key: str) -> Sequence[float]:
    if key != "percent":
        return row.descriptives.get(key, ())
    counts = zip(row.descriptives["events"], row.descriptives["n"], strict=True)
    return [100 * events / n if n else math.nan for events, n in counts]


def _of_sample(row: EstimateRow, key: str, sample: int) -> float:
    """Return a descriptive statistic of a sample, or NaN if this row has no such sample."""
    values = _descriptive_values(row, key)
    return values[sample] if sample < len(values) else math.nan


def _format_descriptive(key: str, value: float, decimals: int, size: float = 1.0) -> str:
    if key in _COUNTS:
        return numbers.whole(value)
    text = (
        numbers.in_column(value, 1)
        if key == "percent"
        else numbers.in_column(value, decimals, size)
    )
    return numbers.unsigned_zero(text)


def _join(first: str, second: str, first_key: str) -> str:
    if second == numbers.MISSING and (first == second or first_key == "events"):
        return second
    return f"{first} ({second}%)" if first_key == "events" else f"{first} ({second})"


def _sample_sizes(key: str, table: EstimateTable, style: Style) -> list[Column]:
    # Beside events shown as n (%), the size of the sample is N.
    symbol, columns = symbols("N" if any(map(is_binary, table.rows)) else "n"), []
    for sample, name in enumerate(sample_headers(table, style, by_arm=True)):
        cells = [numbers.whole(_of_sample(row, "n", sample)) for row in table.rows]
        column = Column(key, symbol, cells, spanner=name)
        columns.append(column if style.is_apa else Column(key, column.full_header, cells))
    return columns


def _events(key: str, table: EstimateTable, style: Style) -> list[Column]:
    """Format the observed events of each sample of a row, as in ``8/15 (53.3%)``."""
    n_samples = max(len(row.descriptives.get("events", ())) for row in table.rows)
    names = sample_headers(table, style, by_arm=False) if n_samples > 1 else ["Observed"]
    return [
        Column(
            key,
            symbols("n/N (%)"),
            [events_of(*(_of_sample(row, x, i) for x in ("events", "n"))) for row in table.rows],
            spanner=names[i],
        )
        for i in range(n_samples)
    ]


def events_of(events: float, n: float) -> str:
    """Format a number of events with its total and its percentage."""
    return f"{events:.0f}/{n:.0f} ({100 * events / n:.1f}%)" if n > 0 else numbers.MISSING


def _summary_columns(key: str, table: EstimateTable, style: Style) -> list[Column]:
    """Format two statistics of each sample, as in ``16.1 (3.0)`` or ``8 (53.3%)``."""
    rows = table.rows
    keys = [main_descriptives(row) or ["", ""] for row in rows]
    sizes = [
        numbers.magnitude(*_descriptive_values(row, spread))
        or numbers.magnitude(*_descriptive_values(row, centre))
        for row, (centre, spread) in zip(rows, keys, strict=True)
    ]
    measured = [size for size, row in zip(sizes, rows, strict=True) if not is_binary(row)]
    decimals = numbers.column_decimals(measured, style.digits)
    centre, spread = (
        common_text((descriptive_header(each[i], style) for each in keys if each[i]), otherwise)
        for i, otherwise in enumerate(("centre", "spread"))
    )
    header = "Summary" if centre == "centre" else f"{centre} ({spread})"
    if any(map(is_model_based, rows)):
        header = f"Observed {header.replace('Summary', 'summary')}"

    def part(sample: int, position: int) -> list[str]:
        return [
            _format_descriptive(
                each[position], _of_sample(row, each[position], sample), decimals, size
            )
            for row, each, size in zip(rows, keys, sizes, strict=True)
        ]

    columns = []
    for sample, name in enumerate(sample_headers(table, style, by_arm=True)):
        first, second = part(sample, 0), part(sample, 1)
        parts = Column("", f"{name} {centre}", first), Column("", f"{name} {spread}", second)
        cells = list(map(_join, first, second, (each[0] for each in keys)))
        column = Column(key, name, cells, parts=parts)
        columns.append(replace(column, header=header, spanner=name) if style.is_apa else column)
    return columns


def _estimate(key: str, table: EstimateTable, style: Style) -> list[Column]:
    estimates, lower, upper = format_estimates(table.rows, style.digits)
    level = common_text((numbers.confidence(row.alpha) for row in table.rows), "CI")
    ends = Column("ci_lower", f"{level} lower", lower), Column("ci_upper", f"{level} upper", upper)
    header = common_text((_estimate_header(row.estimand, style) for row in table.rows), "Estimate")
    columns = Column("estimate", header, estimates), _interval("ci", level, *ends), *ends
    return [column for column in columns if column.key == key]


def _estimate_header(estimand: Estimand, style: Style) -> str:
    is_plain = style.is_apa and estimand.is_comparison and not estimand.needs_definition
    return estimand.heading or (estimand.scale.name.capitalize() if is_plain else "Estimate")


def _std_error(key: str, table: EstimateTable, style: Style) -> list[Column]:
    return [decimal_column(key, symbols("SE"), (row.std_error for row in table.rows), style.digits)]


def _statistic(key: str, table: EstimateTable, style: Style) -> list[Column]:
    header = symbols(common_text((row.symbol for row in table.rows), "Statistic"))
    cells = (numbers.in_column(row.statistic, style.digits) for row in table.rows)
    return [Column(key, header, list(map(numbers.unsigned_zero, cells)))]


def _pvalue(key: str, table: EstimateTable, style: Style) -> list[Column]:
    cells = [style.pvalue(getattr(row, key)) for row in table.rows]
    return [Column(key, symbols("p" if key == "pvalue" else "Adjusted p"), cells)]


def _degrees_of_freedom(key: str, table: EstimateTable, style: Style) -> list[Column]:
    cells = [numbers.degrees(row.df, row.df_denom) for row in table.rows]
    # If the first or the last df of any row has decimals, it has them in every row.
    for whole, fractional in ((r"^\d+(?=,)", r"\.\d+,"), (r"(?<![\d.])\d+$", r"\.\d+$")):
        if any(re.search(fractional, cell) for cell in cells):
            cells = [re.sub(whole, r"\g<0>.00", cell) for cell in cells]
    return [Column(key, symbols("df"), cells)]


def _effect_size(key: str, table: EstimateTable, style: Style) -> list[Column]:
    effects = [row.effect_size for row in table.rows]
    kinds = [symbols(each.estimand.symbol) if each else "" for each in effects]
    name = common_text(kinds, "Effect size")
    estimates, lower, upper = format_estimates(effects, style.digits, has_units=False)
    if key == "effect_size":
        named = [Column("effect_name", "Kind", kinds, False)] if len({*kinds} - {""}) > 1 else []
        return [Column(key, name, estimates), *named]
    ends = Column("", f"{name} lower", lower), Column("", f"{name} upper", upper)
    return [_interval(key, f"{numbers.confidence(table.rows[0].alpha)} of {name}", *ends)]


def _interval(key: str, header: str, lower: Column, upper: Column) -> Column:
    cells = list(map(numbers.interval, lower.cells, upper.cells))
    return Column(key, header, cells, parts=(lower, upper))


_FORMATTERS: dict[str, Callable[[str, EstimateTable, Style], list[Column]]] = {
    **dict.fromkeys(["contrast", "method", "test", "reference", "note"], _text),
    **dict.fromkeys(["n_pairs", "n_unpaired1", "n_unpaired2", "n_used"], _count),
    **dict.fromkeys(FIT_HEADERS, _fit_statistic),
    "n": _sample_sizes,
    "descriptives": _summary_columns,
    "events": _events,
    **dict.fromkeys(["estimate", "ci", "ci_lower", "ci_upper"], _estimate),
    "std_error": _std_error,
    "statistic": _statistic,
    **dict.fromkeys(["pvalue", "pvalue_adj"], _pvalue),
    "df": _degrees_of_freedom,
    **dict.fromkeys(["effect_size", "effect_ci"], _effect_size),
}
