"""Lay out the tables of a trial report: visits, subgroups, and the sensitivity to dropout."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from partoverlap._core.errors import capitalize
from partoverlap._core.estimates import Estimand, EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document
from partoverlap._output.markup import symbols
from partoverlap._output.row_labels import sample_headers
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import decimal_column, events_of, number_column
from partoverlap._output.tables.layouts import Layout, comparison_text
from partoverlap._output.tables.repeated import estimates_document, table_notes


class Arms(NamedTuple):
    """The observed and adjusted means by visit and arm, with the reference arm first."""

    cells: pd.DataFrame
    sizes: Mapping[Any, int]
    mean: Estimand | None  # None if the outcome has no adjusted mean
    has_exposure: bool
    is_pooled: bool  # whether a level of time has several visits


def visits_layout(arms: Arms) -> Layout:
    """Return the layout with a column for each arm, and a block of lines for each visit."""
    return Layout(("estimate", "ci", "pvalue", "pvalue_adj"), partial(_visits, arms))


def _visits(arms: Arms, table: EstimateTable, columns: list[Column], style: Style) -> Document:
    first = table.rows[0]
    visits = arms.cells.index.unique(0)
    n_arms = len(arms.sizes)
    lines = [(name, _in_blocks(cells, n_arms)) for name, cells in _arm_lines(arms, style)]
    for column in _with_interval(columns):
        cells = ["" if cell == numbers.MISSING else cell for cell in column.cells]
        lines.append((column.header, [["", *block] for block in _in_blocks(cells, n_arms - 1)]))
    labels = ["" if i else style.name(visit) for visit in visits for i in range(len(lines))]
    shown = [
        Column("visit", capitalize(style.variable(visits.name)), labels, is_number=False),
        Column("", "Statistic", [name for name, _ in lines] * len(visits), is_number=False),
    ]
    for index, (level, size) in enumerate(arms.sizes.items()):
        cells = [blocks[visit][index] for visit in range(len(visits)) for _, blocks in lines]
        header = f"{style.name(level)} ({symbols('N')} = {size:,})"
        shown.append(Column("", header, cells, is_aligned=False))
    header = shown[0].header
    names = [
        f"{header} {style.name(visit)}" if isinstance(visit, Real) else style.name(visit)
        for visit in visits
    ]
    names = [name for name in names for _ in range(n_arms - 1)]
    if n_arms > 2:
        names = [
            f"{x}, {prose.comparison(row, style)}" for x, row in zip(names, table.rows, strict=True)
        ]
    counts = "N counts the units of an arm, and n those analysed at a visit."
    if arms.mean and arms.mean.is_percentage:
        counts = "In a header, N counts the units of an arm; at a visit, those analysed."
    if arms.is_pooled:
        counts = "In a header, N counts the units of an arm; the other counts are of values."
    opening = prose.fill(symbols(counts) + " Each arm is compared with {second}.", first, style)
    notes = [
        opening,
        prose.define_estimate(first, style),
        *table_notes(table, columns, replace(style, is_apa=False), names)[1],
    ]
    caption = prose.fill("Results for {outcome} at each visit", first, style)
    return style.document(caption, [], [shown], notes)


def _arm_lines(arms: Arms, style: Style) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the cells of each statistic that every arm has."""
    cells, mean = arms.cells, arms.mean

    def joined(pair: pd.DataFrame, digits: int = style.digits) -> list[str]:
        values = pair.to_numpy().ravel().tolist()
        both = decimal_column("", "", values, digits, [numbers.magnitude(*values)] * len(values))
        return [f"{a} ({b})" for a, b in _in_blocks(both.cells, 2)]

    if mean and mean.is_percentage:
        counts = zip(cells["n"] * cells["observed_mean"], cells["n"], strict=True)
        yield symbols("Observed, n/N (%)"), [events_of(*each) for each in counts]
        percents = 100 * cells[["estimate", "std_error"]]
        yield symbols("Adjusted % (SE)"), joined(percents, max(style.digits - 1, 0))
        return
    yield symbols("n"), list(map(numbers.whole, cells["n"]))
    observed = "rate" if arms.has_exposure else "mean" if mean else "mean score"
    yield symbols(f"Observed {observed} (SD)"), joined(cells[["observed_mean", "observed_std"]])
    if mean:
        name = "adjusted mean" if mean.name.startswith("estimated") else mean.name
        yield symbols(f"{capitalize(name)} (SE)"), joined(cells[["estimate", "std_error"]])


def _in_blocks(cells: Sequence[str], size: int) -> list[list[str]]:
    return [list(cells[start : start + size]) for start in range(0, len(cells), size)]


def _with_interval(columns: list[Column]) -> list[Column]:
    """Join the estimate and its interval in one column."""
    found = {column.key: column for column in columns}
    if not ("estimate" in found and "ci" in found):
        return columns
    estimate, interval = found["estimate"], found["ci"]
    cells = [
        a if b == numbers.MISSING else f"{a} {b}"
        for a, b in zip(estimate.cells, interval.cells, strict=True)
    ]
    header = "Difference" if estimate.header == "Estimate" else estimate.header
    both = Column("estimate", f"{header} [{interval.header}]", cells)
    return [both if column is estimate else column for column in columns if column is not interval]


def _subgroups(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    rows, keys = table.rows, table.keys
    groups = list(keys["subgroup"])
    headings = list(map(style.variable, groups))
    cells = list(zip(groups, keys["level"], strict=True))
    levels = [style.name(x[1]) if cells.index(x) == i else "" for i, x in enumerate(cells)]
    shown = [
        Column("subgroup", "Subgroup", headings, is_number=False),
        Column("level", "Level", levels, is_number=False),
    ]
    comparisons = [comparison_text(row, style) for row in rows]
    if len(set(comparisons)) > 1:
        shown.append(Column("contrast", "Comparison", comparisons, is_number=False))
    for key, name in zip(("n1", "n2"), sample_headers(table, style, by_arm=False), strict=True):
        name = name.replace("Sample 1", "First").replace("Sample 2", "Second")
        counts = [row.details[key] for row in rows]
        shown.append(number_column(key, f"{name} {symbols('n')}", counts, numbers.whole))
    seen: set[Any] = set()
    pvalues = []
    for row, test in zip(rows, zip(keys["subgroup"], comparisons, strict=True), strict=True):
        is_shown = test not in seen and not math.isnan(row.pvalue_interaction)
        pvalues.append(style.pvalue(row.pvalue_interaction) if is_shown else "")
        if is_shown:
            seen.add(test)
    shown += [*columns, Column("pvalue_interaction", symbols("Interaction p"), pvalues)]
    names = [f"{style.variable(a)} {style.name(b)}".strip() for a, b in cells]
    comparison = f" The comparison is {comparisons[0]}." if len(set(comparisons)) == 1 else ""
    notes = [
        prose.define_estimate(rows[0], style) + comparison,
        symbols(
            "Each n counts the units analysed. Each p-value tests whether the estimates in a "
            "characteristic's subgroups are equal, and is not adjusted for multiplicity."
        ),
    ]
    shown, texts = table_notes(table, shown, style, names)
    # A characteristic is named once, but again in a row that has the letter of a note.
    marked = enumerate(zip(groups, headings, shown[0].cells, strict=True))
    kept = [cell if cell != name or groups.index(x) == i else "" for i, (x, name, cell) in marked]
    shown[0] = replace(shown[0], cells=kept)
    caption = prose.fill("Subgroup analysis of {outcome}", rows[0], style)
    return style.document(caption, [], [shown], notes + texts)


def _sensitivity(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    counts = [row.details["n_imputed"] for row in table.rows]
    if style.columns is None:
        columns = [number_column("n_imputed", "Imputed", counts, numbers.whole), *columns]
    caption = "Sensitivity of {outcome} to the values after dropout"
    note = "The reference arm is {second}. Imputed counts the missing values of the two arms."
    return estimates_document(caption, note, table, columns, style)


def _tipping_point(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    added = [
        decimal_column(key, header, [row.details[key] for row in table.rows], style.digits)
        for key, header in (("delta", "Tipping point"), ("delta_sd", symbols("In SD units")))
    ]
    visit = "".join(
        f"The results are at {style.variable(a)} = {style.name(b)}."
        for a, b in table.rows[0].labels.group
    )
    document = estimates_document("Tipping point for {outcome}", "", table, columns + added, style)
    return replace(document, notes=list(filter(None, [visit, *document.notes])))


SUBGROUPS = Layout(("estimate", "ci"), _subgroups)
SENSITIVITY = Layout(("estimate", "std_error", "ci", "df", "pvalue"), _sensitivity)
TIPPING_POINT = Layout(("estimate", "ci", "pvalue"), _tipping_point)
