"""Lay out the results of a model with several parameters, or of a test of several levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from partoverlap._core.estimates import EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document
from partoverlap._output.markup import one_line, symbols
from partoverlap._output.row_labels import common_text, key_columns
from partoverlap._output.style import Style
from partoverlap._output.tables import footnotes
from partoverlap._output.tables.columns import FIT_HEADERS, decimal_column, descriptive_column
from partoverlap._output.tables.layouts import Layout, comparison_text, fit_page


class ModelDescription(NamedTuple):
    """A fitted model: its lines of text, and each group's SDs and correlations by visit."""

    lines: Sequence[str]
    criteria: Mapping[str, float]
    within: str
    sds: Mapping[str, Sequence[float]]
    correlations: Mapping[str, pd.DataFrame]


def estimates_layout(caption: str, columns: Sequence[str], note: str | None = "") -> Layout:
    """Return the layout of a table that has only keys and the listed columns.

    `caption` and `note` are templates. A `note` of None defines the estimate.
    """
    return Layout(columns, partial(_estimates, caption, note))


def model_layout(model: ModelDescription) -> Layout:
    """Return the layout of a model's coefficients and covariance matrices."""
    return Layout(TEST_COLUMNS, partial(_model, model))


def levels_layout(descriptives: Mapping[str, Sequence[float]], overlap: pd.DataFrame) -> Layout:
    """Return the layout of an overall test, below the statistics of each level."""
    return Layout(F_COLUMNS, partial(_levels, descriptives, overlap))


def _estimates(
    caption: str, note: str | None, table: EstimateTable, columns: list[Column], style: Style
) -> Document:
    first, keys = table.rows[0], _keys(table, style)
    names = [", ".join(cells) for cells in zip(*(key.cells for key in keys), strict=True)]
    shown = {column.key for column in columns} & {"contrast"}
    if style.is_apa and len(keys) > 1 and "level1" in table.keys and len(set(keys[-1].cells)) == 1:
        shown, note = {"contrast"}, "The difference is {first} - {second}."
    columns = [key for key in keys if key.key not in shown] + columns
    columns = fit_page(columns, [["df"], ["statistic"], ["std_error"]], style)
    remarks = (footnotes.remarks(row, style) for row in table.rows)
    columns, texts = footnotes.attach_notes(
        remarks, names or [""] * len(table.rows), columns, style
    )
    method = common_text(
        (f"{footnotes.method_label(row.method, style)}." for row in table.rows), ""
    )
    opening = (
        prose.define_estimate(first, style)
        if note is None
        else prose.fill(symbols(note), first, style)
    )
    notes = [opening, method, *texts]
    notes += footnotes.pvalue_notes(table, columns, style)
    return style.document(prose.fill(caption, first, style), [], [columns], filter(None, notes))


def _keys(table: EstimateTable, style: Style) -> list[Column]:
    """Write the keys, with a term's variables relabelled and two levels as their comparison."""
    rows, keys = table.rows, key_columns(table, style)
    if list(table.keys) == ["term"] and rows[0].labels.term:
        separator = " \u00d7 " if style.is_apa else ":"
        names = [prose.term_name(row.labels, separator, style) for row in rows]
        return [Column("term", "Term", names, is_number=False)]
    if "level1" in table.keys:
        names = [comparison_text(row, style) for row in rows]
        keys.append(Column("contrast", "Comparison", names, is_number=False))
    return keys


def _model(
    model: ModelDescription, table: EstimateTable, columns: list[Column], style: Style
) -> Document:
    caption = "Mixed model for repeated measures of {outcome}"
    document = _estimates(caption, "", table, columns, style)
    criteria = (f"{FIT_HEADERS[key]} {model.criteria[key]:.2f}" for key in ("llf", "aic", "bic"))
    lines = [*map(one_line, model.lines), f"{', '.join(criteria)}."]
    if style.is_apa:
        return replace(document, notes=[*lines, *document.notes[1:]])
    covariances = [_covariance(model, group, style) for group in model.sds]
    legend = "Under the coefficients are the SD at each visit and the correlations between visits."
    notes = [legend, *document.notes[1:]]
    return replace(document, lines=lines, tables=[*document.tables, *covariances], notes=notes)


def _covariance(model: ModelDescription, group: str, style: Style) -> list[Column]:
    header = style.name(model.within) + (f" ({one_line(group)})" if group else "")
    visits = Column("visit", header, list(map(style.name, model.correlations[group].index)), False)
    sds = decimal_column("sd", "SD", model.sds[group], style.digits)
    write = partial(numbers.fixed, digits=style.digits)
    return [visits, sds, *_lower_triangle(model.correlations[group], write, style)]


def _lower_triangle(
    matrix: pd.DataFrame, write: Callable[[float], str], style: Style
) -> list[Column]:
    """Format the entries below the diagonal of a symmetric matrix."""
    return [
        Column("", style.name(name), [""] * (j + 1) + list(map(write, matrix.iloc[j + 1 :, j])))
        for j, name in enumerate(matrix.columns[:-1])
    ]


def _levels(
    descriptives: Mapping[str, Sequence[float]],
    overlap: pd.DataFrame,
    table: EstimateTable,
    columns: list[Column],
    style: Style,
) -> Document:
    (row,) = table.rows
    described = replace(row, descriptives=descriptives)
    factor = prose.fill("{term}", row, style)
    levels = [Column("level", factor, list(map(style.name, overlap.index)), is_number=False)]
    levels += [descriptive_column(key, described, style) for key in descriptives]
    shared = _lower_triangle(overlap, numbers.whole, style)
    levels += [
        replace(column, spanner="Units shared with")
        if style.is_apa
        else replace(column, header=f"With {column.header}")
        for column in shared
    ]
    result = "no result" if math.isnan(row.pvalue) else prose.statistic_and_pvalue(row, style)
    notes = [*footnotes.remarks(row, style), *footnotes.pvalue_notes(table, columns, style)]
    counts = prose.sample_sizes(row, style)
    if style.is_apa:
        notes.insert(
            0, footnotes.method_label(row.method, style) + symbols(f": {result}, on {counts}.")
        )
        tables = [levels] if style.columns is None else [levels, columns]
        return style.document(
            prose.fill("Comparison of {outcome} across {term}", row, style), [], tables, notes
        )
    lines = [
        f"{prose.fill('{outcome} by {term}', row, style)}: {result}",
        f"H0: {prose.fill(row.estimand.subject, row, style)} is the same at every level of "
        f"{factor}.",
        f"Data: {counts}.",
    ]
    legend = "The columns headed With count the units that have a value at both levels."
    notes = [legend, *notes, footnotes.method_note(row.method)]
    return style.document(row.method.label, lines, [levels, columns], notes)


TEST_COLUMNS = "estimate", "std_error", "ci", "statistic", "df", "pvalue", "pvalue_adj"
F_COLUMNS = "statistic", "df", "pvalue"
