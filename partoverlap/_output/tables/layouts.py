"""Lay out a table of estimates: one result, a comparison of methods, or many results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from partoverlap._core.estimates import EstimateRow, EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document
from partoverlap._output.row_labels import common_text, key_columns, row_names
from partoverlap._output.style import Style
from partoverlap._output.tables import footnotes
from partoverlap._output.tables.columns import DESCRIPTIVE_HEADERS, format_descriptive

_SENSITIVITY = (
    "This is a sensitivity check. Choose the test beforehand and report that one, because "
    "choosing the smallest p-value inflates the Type I error rate."
)


class Layout(NamedTuple):
    """The default columns of a table, and the function that arranges the formatted columns."""

    columns: Sequence[str]
    arrange: Callable[[EstimateTable, list[Column], Style], Document]


def _single_result(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    (row,) = table.rows
    if row.labels.outcome:
        columns = [Column("outcome", "Outcome", [style.name(row.labels.outcome)], False), *columns]
    samples = [Column("sample", "Sample", row.labels.sample_names(style.levels), is_number=False)]
    for key, values in row.descriptives.items():
        cells = [format_descriptive(key, value, style.digits) for value in values]
        samples.append(Column(key, DESCRIPTIVE_HEADERS[key], cells))

    headline = prose.comparison(row, style)
    if math.isnan(row.pvalue):
        headline += ": no result"
    else:
        estimate = numbers.number(row.estimate, style.digits)
        headline += ": " if math.isnan(row.estimate) else f" = {estimate}, "
        headline += prose.statistic_and_pvalue(row, style.digits)
    units = f"Units: {prose.sample_sizes(row, style)}"
    if not math.isnan(corr := row.details["corr"]):
        units += f"; correlation {numbers.fixed(corr, max(style.digits, 2))}"
    lines = [headline, *prose.hypotheses(row, style), f"{units}."]

    notes = []
    if row.labels.event and "events" not in row.descriptives:
        notes.append(prose.fill("The outcome is 1 for {event}, and otherwise 0.", row, style))
    if not math.isnan(row.estimate):
        notes.append(prose.define_estimate(row, style))
    notes += [note.text for note in (*row.notes, row.interval_note) if note]
    notes += footnotes.define_columns(row, columns, style)
    origin = ", partoverlap's extension" if row.method.is_extension else ""
    notes.append(f"Method: {row.method.key}{origin} ({row.method.citation}).")
    notes += footnotes.pvalue_notes(table, columns, style)
    return style.document(row.method.label, lines, [samples, columns], notes)


def _comparison(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    first, names = table.rows[0], row_names(table, style)
    lines = [
        f"{prose.fill('{outcome}', first, style)}: {prose.comparison(first, style)}",
        f"Units: {prose.sample_sizes(first, style)}.",
    ]

    def definitions(row: EstimateRow) -> Iterator[str]:
        if not math.isnan(row.estimate):
            yield prose.define_estimate(row, style)
        yield from footnotes.define_columns(row, columns, style)

    notes = [_SENSITIVITY, *footnotes.group_notes(map(definitions, table.rows), names)]
    if any(column.key == "n_used" for column in columns):
        notes.append("Used is the number of values that a method uses.")
    notes += footnotes.result_notes(table, names, style)
    legend = (f"{name}: {row.method.label}." for name, row in zip(names, table.rows, strict=True))
    notes += [f"Methods. {' '.join(legend)}", *footnotes.pvalue_notes(table, columns, style)]
    columns = _prepend_keys(key_columns(table, style), columns)
    return style.document("Comparison of methods", lines, [columns], notes)


def _many_results(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    keys, names = key_columns(table, style), row_names(table, style)
    comparisons = [prose.comparison(row, style) for row in table.rows]
    if len(set(comparisons)) > 1:
        keys.append(Column("contrast", "Comparison", comparisons, is_number=False))
    methods = {row.method.key: row.method.label for row in table.rows}
    tests = table.rows[0].method.label
    if len(methods) > 1:
        tests = "; ".join(f"{key}: {label}" for key, label in methods.items())
        if style.columns is None:
            cells = [style.name(row.method.key) for row in table.rows]
            keys.append(Column("method", "Method", cells, is_number=False))

    def definitions(row: EstimateRow) -> Iterator[str]:
        operation = f"Sample 1 {row.estimand.scale.value} Sample 2, as shown under Comparison"
        comparison = common_comparison or operation
        yield f"The estimate is the {row.estimand.name}, {comparison}."
        yield from footnotes.define_columns(row, columns, style)

    common_comparison = common_text(comparisons, "")
    notes = [
        f"{tests}.",
        *footnotes.group_notes(map(definitions, table.rows), names),
        *footnotes.result_notes(table, names, style),
        *footnotes.pvalue_notes(table, columns, style),
    ]
    return style.document("Results", [], [_prepend_keys(keys, columns)], notes)


def _prepend_keys(keys: list[Column], columns: list[Column]) -> list[Column]:
    return [key for key in keys if key not in columns] + columns


_COUNTS = "n_pairs", "n_unpaired1", "n_unpaired2"
_TEST = "statistic", "df", "pvalue"
SINGLE_RESULT = Layout(("estimate", "std_error", "ci", *_TEST), _single_result)
COMPARISON = Layout(
    ("estimate", "std_error", "ci", "statistic", "reference", "pvalue", "n_used"), _comparison
)
MANY_RESULTS = Layout(
    (*_COUNTS, "descriptives", "estimate", "ci", *_TEST, "pvalue_adj", "effect_size"), _many_results
)
