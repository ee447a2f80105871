"""Lay out a table of estimates: one result, a comparison of methods, or many results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import starmap, zip_longest
from typing import NamedTuple

from partoverlap._core.estimates import EstimateRow, EstimateTable, Scale
from partoverlap._core.labels import Contrast
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document, spans
from partoverlap._output.markup import symbols
from partoverlap._output.row_labels import common_text, key_columns, row_names, sample_headers
from partoverlap._output.style import Style
from partoverlap._output.tables import footnotes
from partoverlap._output.tables.columns import descriptive_column, format_estimates, is_model_based
from partoverlap._output.widths import PORTRAIT, min_total

_SENSITIVITY = (
    "This is a sensitivity check. Choose the test beforehand and report that one, because "
    "choosing the smallest p-value inflates the Type I error rate."
)


class Layout(NamedTuple):
    """The default columns of a table, and the function that arranges the formatted columns."""

    columns: Sequence[str]
    arrange: Callable[[EstimateTable, list[Column], Style], Document]
    apa_columns: Sequence[str] = ()  # if they differ

    def default_columns(self, style: Style) -> Sequence[str]:
        """Return the keys of the columns to show if the user chose none."""
        return self.apa_columns if style.is_apa and self.apa_columns else self.columns


def fit_page(
    columns: list[Column], optional: Iterable[Sequence[str]], style: Style
) -> list[Column]:
    """Leave out groups of default columns, in order, until an APA table fits a portrait page."""
    if style.is_apa and style.columns is None:
        for keys in optional:
            if min_total(columns) > PORTRAIT:
                columns = [column for column in columns if column.key not in keys]
    return columns


def _single_result(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    (row,) = table.rows
    if style.is_apa:
        keys = {"outcome": [row.labels.outcome]} if row.labels.outcome else {}
        return _many_results(replace(table, keys=keys), columns, style)
    if row.labels.outcome:
        columns = [
            Column("outcome", "Outcome", [style.variable(row.labels.outcome)], False),
            *columns,
        ]
    header = "Sample (observed)" if is_model_based(row) else "Sample"
    samples = [Column("sample", header, row.labels.sample_names(style.levels), is_number=False)]
    samples += [descriptive_column(key, row, style) for key in row.descriptives]

    headline = prose.comparison(row, style)
    estimate = format_estimates([row], style.digits)[0][0]
    headline += ": " if math.isnan(row.estimate) else f" = {estimate}, "
    if math.isnan(row.pvalue):
        headline += "no result" if math.isnan(row.estimate) else "no test"
    else:
        headline += prose.statistic_and_pvalue(row, style)
    units = f"Units: {prose.sample_sizes(row, style)}"
    if not math.isnan(corr := row.details["corr"]):
        units += f"; correlation {numbers.fixed(corr, max(style.digits, 2))}"
    lines = [headline, *prose.hypotheses(row, style), f"{units}."]

    notes = []
    if row.labels.event and "events" not in row.descriptives:
        notes.append(prose.fill("The outcome is 1 for {event}, and otherwise 0.", row, style))
    if not math.isnan(row.estimate):
        notes.append(prose.define_estimate(row, style))
    notes += map(style.note, row.all_notes)
    notes += footnotes.define_columns(row, columns, style)
    notes.append(footnotes.method_note(row.method))
    notes += footnotes.pvalue_notes(table, columns, style)
    return style.document(row.method.label, lines, [samples, columns], notes)


def _comparison(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    first, names = table.rows[0], row_names(table, style)
    comparison = comparison_text(first, style) or prose.estimand_name(first, style)
    subject = f"{prose.fill('{outcome}', first, style)}: {comparison}"
    lines, notes = [subject, f"Units: {prose.sample_sizes(first, style)}."], [_SENSITIVITY]
    legend = (f"{name}: {row.method.label}." for name, row in zip(names, table.rows, strict=True))
    caption, methods = "Comparison of methods", [f"Methods. {' '.join(legend)}"]
    keys = key_columns(table, style)
    if style.is_apa:
        keys, methods, lines = [_method_column(table, style)], [], []
        caption = prose.fill("Sensitivity analysis of {outcome}", first, style)
        notes = [f"The comparison is {comparison}."]
        notes += footnotes.counts_note(table, columns, style)

    def row_notes(row: EstimateRow) -> Iterator[str]:
        if not math.isnan(row.estimate):
            yield prose.define_estimate(row, style)
        yield from footnotes.define_columns(row, columns, style)
        yield from footnotes.remarks(row, style)

    shown = _prepend_keys(keys, columns)
    shown, texts = footnotes.attach_notes(map(row_notes, table.rows), names, shown, style)
    notes += texts
    if any(column.key == "n_used" for column in columns):
        notes.append("Used is the number of values that a method uses.")
    notes += [*methods, *footnotes.pvalue_notes(table, columns, style)]
    return style.document(caption, lines, [shown], notes)


def _many_results(table: EstimateTable, columns: list[Column], style: Style) -> Document:
    rows, keys = table.rows, key_columns(table, style)
    comparisons = [comparison_text(row, style) for row in rows]
    if len(set(comparisons)) > 1:
        keys.append(Column("contrast", "Comparison", comparisons, is_number=False))
    methods = {row.method.key: row.method.label for row in rows}
    caption, notes = "Results", [f"{rows[0].method.label}."]
    has_method_notes = style.is_apa or table.has_sections
    if has_method_notes:
        notes = []
    elif len(methods) > 1:
        notes = ["; ".join(f"{key}: {label}" for key, label in methods.items()) + "."]
        if style.columns is None:
            keys.append(_method_column(table, style))
    if "section" in table.keys and style.columns is None and not all(x.descriptives for x in rows):
        columns = [column for column in columns if column.key not in ("n", "descriptives")]
    columns = _prepend_keys(keys, columns)
    if style.is_apa:
        columns = _select_apa_columns(table, columns, style)
        if all(comparisons):
            titles = (prose.fill(" and ".join(row.estimand.between), row, style) for row in rows)
            caption = common_text((f"Comparison of {title}" for title in titles), caption)
    common_comparison, levels = common_text(comparisons, ""), {row.alpha for row in rows}
    has_estimate = any(column.key in _ESTIMATE for column in columns)

    def row_notes(row: EstimateRow) -> Iterator[str]:
        if has_method_notes:
            yield f"{footnotes.method_label(row.method, style)}."
        operation = symbols(f"Sample 1 {row.estimand.scale.value} Sample 2")
        comparison = common_comparison or f"{operation}, as shown under Comparison"
        name = prose.estimand_name(row, style)
        if not row.estimand.expression:
            yield f"The {'test is of' if math.isnan(row.estimate) else 'estimate is'} {name}."
        elif not has_estimate:
            yield f"The comparison is {comparison}."
        elif common_comparison and row.estimand.needs_definition:
            yield prose.define_estimate(row, style)
        else:
            unit = f", {row.estimand.definition}" if row.estimand.is_percentage else ""
            yield f"The estimate is {name}, {comparison}{unit}."
        if len(levels) > 1 and not math.isnan(row.ci_lower):
            yield f"The interval is a {numbers.confidence(row.alpha)}."
        yield from footnotes.define_columns(row, columns, style)
        yield from footnotes.remarks(row, style)

    names, sectioned = row_names(table, style), rows if table.has_sections else ()
    shown = _reference_first(table, _stack_arms(table, columns, style)) if style.is_apa else columns
    shown, texts = footnotes.attach_notes(map(row_notes, rows), names, shown, style, sectioned)
    notes += texts
    if style.is_apa:
        notes += footnotes.counts_note(table, columns, style)
    notes += footnotes.pvalue_notes(table, columns, style)
    return style.document(caption, [], [shown], notes)


def _select_apa_columns(table: EstimateTable, columns: list[Column], style: Style) -> list[Column]:
    """Leave out the default columns that a note can replace, or that do not fit the page."""
    if style.columns is not None:
        return columns
    counts = "n_pairs", "n"
    omitted = {"df" if len({row.symbol for row in table.rows}) > 1 else "reference"}
    if _common_arms(table):
        omitted.add("n_pairs")
    elif all(len(set(column.cells)) == 1 for column in columns if column.key in counts):
        omitted.update(counts)
    # The interval of a ratio is not symmetric, so a reader cannot infer it from the test.
    if not any(r.effect_size and r.effect_size.estimand.scale is Scale.RATIO for r in table.rows):
        omitted.add("effect_ci")
    unadjusted = ["pvalue"] if table.adjustment else []
    optional = unadjusted, counts, ["statistic", "df", "reference"]
    columns = [column for column in columns if column.key not in omitted]
    kept = {column.key for column in fit_page(_stack_arms(table, columns, style), optional, style)}
    return [column for column in columns if column.key in kept]


def _common_arms(table: EstimateTable) -> Contrast | None:
    designs = {(row.labels.contrast, row.labels.arms) for row in table.rows}
    return designs.pop()[1] if len(designs) == 1 else None


def _stack_arms(table: EstimateTable, columns: list[Column], style: Style) -> list[Column]:
    """Put the second arm's descriptives in a row below the first's, as reports of trials do."""
    arms, by_sample = _common_arms(table), [column for column in columns if column.spanner]
    if not (arms and by_sample):
        return columns

    def stack(upper: Column, lower: Column | None = None) -> Column:
        below = lower.cells if lower else [""] * len(upper.cells)
        cells = [cell for pair in zip(upper.cells, below, strict=True) for cell in pair]
        parts = tuple(starmap(stack, zip_longest(upper.parts, lower.parts if lower else ())))
        return replace(upper, cells=cells, parts=parts)

    names, half = style.levels(arms), len(by_sample) // 2
    stacked = [Column("arm", "Arm", names * len(table.rows), is_number=False)]
    levels = dict(
        zip(
            sample_headers(table, style, True), 2 * sample_headers(table, style, False), strict=True
        )
    )
    for column in map(stack, by_sample[:half], by_sample[half:]):
        level = levels[column.spanner]
        parts = (
            replace(p, header=p.header.replace(column.spanner, level, 1)) for p in column.parts
        )
        stacked.append(replace(column, spanner=level, parts=tuple(parts)))
    start = columns.index(by_sample[0])
    others = [stack(column) for column in columns if not column.spanner]
    return [*others[:start], *stacked, *others[start:]]


def _reference_first(table: EstimateTable, columns: list[Column]) -> list[Column]:
    """Put the reference level of a formula first, so that a baseline precedes its follow-up."""
    contrast, *others = {row.labels.contrast for row in table.rows}
    if others or contrast.factor is None or len(found := spans(columns)) != 2:
        return columns
    (_, first), (_, second) = found
    before, between = columns[: first.start], columns[first.stop : second.start]
    return [*before, *columns[second], *between, *columns[first], *columns[second.stop :]]


def comparison_text(row: EstimateRow, style: Style) -> str:
    expression = row.estimand.expression.replace("{operator}", row.estimand.scale.value)
    return (
        prose.fill(symbols(expression), row, style)
        if style.is_apa
        else prose.comparison(row, style)
    )


def _method_column(table: EstimateTable, style: Style) -> Column:
    """Name each row's method: by its key or, in APA style, in words."""
    cells = []
    for row in table.rows:
        name = style.name(row.method.key)
        is_in_words = style.is_apa and name == row.method.key
        cells.append(footnotes.method_label(row.method, style) if is_in_words else name)
    return Column("method", "Method", cells, is_number=False)


def _prepend_keys(keys: list[Column], columns: list[Column]) -> list[Column]:
    shown = {column.key for column in columns if column.key in ("contrast", "method")}
    return [key for key in keys if key.key not in shown] + columns


_ESTIMATE = "estimate", "std_error", "ci", "ci_lower", "ci_upper"
_TEST = "statistic", "df", "pvalue"
_APA = (
    *("n_pairs", "n", "descriptives", "estimate", "ci", "statistic", "df", "reference"),
    *("pvalue", "pvalue_adj", "effect_size", "effect_ci"),
)
SINGLE_RESULT = Layout(("estimate", "std_error", "ci", *_TEST), _single_result, _APA)
COMPARISON = Layout(
    ("estimate", "std_error", "ci", "statistic", "reference", "pvalue", "n_used"),
    _comparison,
    ("estimate", "ci", "statistic", "reference", "pvalue", "n_used"),
)
MANY_RESULTS = Layout(
    (*footnotes.COUNTS, "descriptives", "estimate", "ci", *_TEST, "pvalue_adj", "effect_size"),
    _many_results,
    _APA,
)
