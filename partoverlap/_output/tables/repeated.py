"""Lay out the results of a model with several parameters, or of a test of several levels."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from partoverlap._core.errors import capitalize
from partoverlap._core.estimates import Estimand, EstimateTable, Scale
from partoverlap._core.labels import structure_name
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document
from partoverlap._output.markup import one_line, symbols
from partoverlap._output.row_labels import common_text, key_columns
from partoverlap._output.style import Style
from partoverlap._output.tables import footnotes
from partoverlap._output.tables.columns import FIT_HEADERS, decimal_column, descriptive_column
from partoverlap._output.tables.layouts import Layout, comparison_text, fit_page


class ModelDescription(NamedTuple):
    """A fitted model: its formula, and each group's correlations and SDs by visit."""

    formula: str
    size: str  # the numbers of values, units and visits
    within: Any
    correlations: Mapping[str, pd.DataFrame]
    sds: Mapping[str, Sequence[float]] | None = None
    estimator: str = ""
    criteria: Mapping[str, float] | None = None
    note: str = ""


def estimates_layout(caption: str, columns: Sequence[str], note: str | None = "") -> Layout:
    """Return the layout of a table that has only keys and the listed columns.

    `caption` and `note` are templates. A `note` of None defines the estimate.
    """
    return Layout(columns, partial(estimates_document, caption, note))


def means_layout(estimand: Estimand) -> Layout:
    """Return the layout of marginal means of any kind."""
    columns = "events", "estimate", "std_error", "df", "ci"
    name = estimand.name.removesuffix("s") + "s"
    return estimates_layout(f"{capitalize(name)} of {{outcome}}", columns)


def contrasts_layout(estimand: Estimand) -> Layout:
    """Return the layout of differences or ratios."""
    name = re.sub("(?<=difference)|(?<=ratio)", "s", estimand.name, count=1)
    is_ratio = estimand.scale is Scale.RATIO
    columns = ["events", *(key for key in TEST_COLUMNS if key != "std_error" or not is_ratio)]
    note = None if is_ratio or estimand.is_percentage else ""
    caption = f"{capitalize(name)} {'for' if is_ratio else 'of'} {{outcome}}"
    return estimates_layout(caption, columns, note)


def comparison_layout(has_contrast: bool, over: Mapping[Any, Sequence[Any]]) -> Layout:
    """Return the layout of a comparison of covariance structures."""
    columns = "n_cov_params", "llf", "aic", "bic", "pvalue", "estimate", "ci"
    return Layout(columns, partial(_comparison, has_contrast, over))


def model_layout(model: ModelDescription) -> Layout:
    """Return the layout of a model's coefficients and covariance matrices."""
    return Layout(TEST_COLUMNS, partial(_model, model))


def levels_layout(descriptives: Mapping[str, Sequence[float]], overlap: pd.DataFrame) -> Layout:
    """Return the layout of an overall test, below the statistics of each level."""
    return Layout(F_COLUMNS, partial(_levels, descriptives, overlap))


def estimates_document(
    caption: str, note: str | None, table: EstimateTable, columns: list[Column], style: Style
) -> Document:
    """Put the keys before the columns, and the method and the rows' notes below."""
    first, keys = table.rows[0], _keys(table, style)
    if "outcome" in table.keys and len({row.labels.outcome for row in table.rows}) > 1:
        first = replace(first, labels=replace(first.labels, outcome="each outcome"))
    names = [", ".join(cells) for cells in zip(*(key.cells for key in keys), strict=True)]
    shown = {column.key for column in columns} & {"contrast"}
    if note is None:
        notes = [prose.define_estimate(first, style)]
    else:
        notes = [prose.fill(symbols(note), first, style)]
    if style.is_apa and len(keys) > 1 and "level1" in table.keys and len(set(keys[-1].cells)) == 1:
        kind = "ratio" if first.estimand.scale is Scale.RATIO else "difference"
        notes.insert(0, f"The {kind} is {keys[-1].cells[0]}.")
        shown = {"contrast"}
    columns = [key for key in keys if key.key not in shown] + columns
    expendable = [["df"], ["statistic"], ["std_error"], ["llf"], ["n_cov_params"]]
    columns = fit_page(columns, expendable, style)
    columns, texts = table_notes(table, columns, style, names or [""] * len(table.rows))
    caption = prose.fill(caption, first, style)
    return style.document(caption, [], [columns], filter(None, [*notes, *texts]))


def table_notes(
    table: EstimateTable, columns: list[Column], style: Style, names: Sequence[str]
) -> tuple[list[Column], list[str]]:
    """Write the method and the notes of the rows, which may add letters to the first column."""
    rows, first = table.rows, table.rows[0]
    remarks = (
        [*footnotes.define_columns(row, columns, style), *footnotes.remarks(row, style)]
        for row in rows
    )
    columns, texts = footnotes.attach_notes(remarks, names, columns, style)
    method = common_text((f"{footnotes.method_label(row.method, style)}." for row in rows), "")
    if n_clusters := first.details.get("n_clusters"):
        n_units = first.details["n_units"]
        clusters = f" in {n_clusters:,} clusters" if n_clusters < n_units else ""
        method += f" The fit has {n_units:,} units{clusters}."
    texts = [method.strip(), *texts] if method else texts
    return columns, [*texts, *footnotes.pvalue_notes(table, columns, style)]


def _keys(table: EstimateTable, style: Style) -> list[Column]:
    """Write the keys, with a term's variables relabelled and two levels as their comparison."""
    rows, keys = table.rows, key_columns(table, style)
    if style.is_apa:
        keys = [replace(key, header=capitalize(key.header)) for key in keys]
    if list(table.keys)[-1:] == ["term"] and rows[0].labels.term:
        separator = " \u00d7 " if style.is_apa else ":"
        names = [prose.term_name(row.labels, separator, style) for row in rows]
        return [*keys[:-1], Column("term", "Term", names, is_number=False)]
    if "level1" in table.keys:
        names = [comparison_text(row, style) for row in rows]
        keys.append(Column("contrast", "Comparison", names, is_number=False))
    return keys


def _comparison(
    has_contrast: bool,
    over: Mapping[Any, Sequence[Any]],
    table: EstimateTable,
    columns: list[Column],
    style: Style,
) -> Document:
    caption = "Comparison of covariance structures for {outcome}"
    if style.is_apa:
        names = [style.name(key, capitalize(structure_name(key))) for key in table.keys["cov"]]
        table = replace(table, keys={"cov": names})
    document = estimates_document(caption, "", table, columns, style)
    notes = [
        "A smaller AIC or BIC indicates a better fit. Parameters counts those of the covariance."
    ]
    if has_contrast:
        where = "".join(
            f" where {style.variable(name)} is {style.name(x[0])}" for name, x in over.items()
        )
        notes.append(f"The estimate is {prose.comparison(table.rows[0], style)}{where}.")
    notes.append(prose.fill("The p-value is for {term}.", table.rows[0], style))
    if not style.is_apa:
        notes.append("Choose the structure beforehand, and report this as a sensitivity check.")
    return replace(document, notes=[one_line(" ".join(notes)), *document.notes])


def _model(
    model: ModelDescription, table: EstimateTable, columns: list[Column], style: Style
) -> Document:
    method = table.rows[0].method
    name, _, details = style.text(method.name).partition(", ")
    caption = f"{capitalize(name)} {'for' if name.endswith('equations') else 'of'} {{outcome}}"
    document = estimates_document(caption, "", table, columns, style)
    size = style.text(model.size)
    fitted = [model.estimator] if model.estimator else []
    criteria = ""
    if model.criteria:
        keys = "llf", "aic", "bic"
        criteria = ", ".join(f"{FIT_HEADERS[x]} {model.criteria[x]:.2f}" for x in keys) + "."
    if style.is_apa:
        notes = [f"{footnotes.method_label(method, style)}.", f"The data were {size}."]
        notes += [*(f"Fitted by {x}." for x in fitted), criteria, model.note, *document.notes[1:]]
        return replace(document, notes=list(filter(None, notes)))
    lines = [
        f"Model: {model.formula}.",
        f"Data: {size}.",
        f"Method: {', '.join([details, *fitted])}.",
        criteria,
    ]
    covariances = [_covariance(model, group, style) for group in model.correlations]
    shown = "the SD at each visit and the" if model.sds else "the working"
    legend = f"Under the coefficients are {shown} correlations between visits."
    notes = list(filter(None, [model.note, legend if covariances else "", *document.notes[1:]]))
    lines = [one_line(line) for line in lines if line]
    return replace(document, lines=lines, tables=[*document.tables, *covariances], notes=notes)


def _covariance(model: ModelDescription, group: str, style: Style) -> list[Column]:
    header = style.name(model.within) + (f" ({one_line(group)})" if group else "")
    visits = Column("visit", header, list(map(style.name, model.correlations[group].index)), False)
    sds = [decimal_column("sd", "SD", model.sds[group], style.digits)] if model.sds else []
    write = partial(numbers.fixed, digits=style.digits)
    return [visits, *sds, *_lower_triangle(model.correlations[group], write, style)]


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
    if style.is_apa:
        levels += [replace(column, spanner="Units shared with") for column in shared]
    else:
        levels += [replace(column, header=f"With {column.header}") for column in shared]
    result = "no result" if math.isnan(row.pvalue) else prose.statistic_and_pvalue(row, style)
    notes = [*footnotes.remarks(row, style), *footnotes.pvalue_notes(table, columns, style)]
    counts = prose.sample_sizes(row, style)
    if style.is_apa:
        test = footnotes.method_label(row.method, style) + symbols(f": {result}, on {counts}.")
        tables = [levels] if style.columns is None else [levels, columns]
        caption = prose.fill("Comparison of {outcome} across {term}", row, style)
        return style.document(caption, [], tables, [test, *notes])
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
ANOVA = estimates_layout("Type III tests for {outcome}", (*F_COLUMNS, "pvalue_adj"))
