"""Write the notes under a table. Each appears once, and names the rows that it applies to."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from string import ascii_lowercase

from partoverlap._core.errors import format_list
from partoverlap._core.estimates import EstimateRow, EstimateTable, MethodDescription
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Columns
from partoverlap._output.markup import lettered, plain, superscript, symbols
from partoverlap._output.row_labels import sample_headers
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import (
    DESCRIPTIVE_HEADERS,
    is_binary,
    is_model_based,
    main_descriptives,
)

COUNTS = "n_pairs", "n_unpaired1", "n_unpaired2"
_MAX_NOTES = 30


def group_notes(notes: Iterable[Iterable[str | None]], names: Sequence[str]) -> list[str]:
    """Merge the rows' notes, prefixing one with the names of its rows unless all share it."""
    names = [f"[{name}]" if "," in name else name for name in names]
    merged = [
        text
        if len(rows) == len(names)
        else f"{format_list([names[i] for i in rows], 8, str)}: {text}"
        for text, rows in _rows_by_note(notes).items()
    ]
    if len(merged) > _MAX_NOTES:
        more = f"{len(merged) - _MAX_NOTES:,} more notes are in the note column of the results."
        return [*merged[:_MAX_NOTES], more]
    return merged


def attach_notes(
    notes: Iterable[Iterable[str | None]], names: Sequence[str], columns: Columns, style: Style
) -> tuple[list[Column], list[str]]:
    """Merge the rows' notes. In APA style, letters in the first column refer to them."""
    notes = [list(texts) for texts in notes]
    by_rows: dict[tuple[int, ...], list[str]] = {}
    for text, rows in _rows_by_note(notes).items():
        by_rows.setdefault(tuple(rows), []).append(text)
    merged = by_rows.pop(tuple(range(len(names))), [])
    if not style.is_apa or columns[0].is_number or len(by_rows) > len(ascii_lowercase):
        return list(columns), group_notes(notes, names)
    letters: list[list[str]] = [[] for _ in names]
    for letter, (positions, texts) in zip(ascii_lowercase, by_rows.items(), strict=False):
        merged.append(lettered(letter, " ".join(texts)))
        for position in positions:
            letters[position].append(letter)
    marks = (superscript(",".join(each)) for each in letters)
    cells = list(map(str.__add__, columns[0].cells, marks))
    return [replace(columns[0], cells=cells), *columns[1:]], merged


def _rows_by_note(notes: Iterable[Iterable[str | None]]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for row, texts in enumerate(notes):
        for text in dict.fromkeys(filter(None, texts)):
            found.setdefault(text, []).append(row)
    return found


def define_columns(row: EstimateRow, columns: Columns, style: Style) -> Iterator[str]:
    """Explain the descriptive statistics and the effect size, if they are shown."""
    headers = {column.key: plain(column.header) for column in columns}
    keys = main_descriptives(row) if "descriptives" in headers else None
    if keys and (not style.is_apa or "summary" in headers["descriptives"].lower()):
        first, second = (DESCRIPTIVE_HEADERS[key] for key in keys)
        first = "n" if is_binary(row) else first if first.isupper() else first.lower()
        second = second if second.isupper() else second.lower()
        qualifier = "observed " if is_model_based(row) else ""
        yield symbols(f"Values are {qualifier}{first} ({second}).")
    if ("effect_size" in headers or "effect_ci" in headers) and row.effect_size:
        estimand = row.effect_size.estimand
        name = estimand.name if estimand.name[0].isupper() else f"the {estimand.name}"
        symbol = "" if estimand.name.endswith(estimand.symbol) else f" ({estimand.symbol})"
        definition = prose.fill(symbols(estimand.definition), row, style)
        yield f"The effect size is {symbols(name + symbol)}, {definition}."


def remarks(row: EstimateRow, style: Style) -> Iterator[str]:
    """Write the event, any unusual hypothesis, and the notes of the result itself."""
    if row.labels.event:
        yield prose.fill("The event is {event}.", row, style)
    if alternative := prose.describe_alternative(row):
        yield f"The test is {alternative}."
    yield from filter(None, map(style.note, row.all_notes))


def counts_note(table: EstimateTable, columns: Columns, style: Style) -> Iterator[str]:
    """State the counts unless they are shown, as ranges if the rows differ."""

    def count(values: Iterable[float], noun: str) -> str:
        text = numbers.span(values)
        return f"{text} {noun}" if text == "1" else f"{text} {noun}s"

    keys, rows = {column.key for column in columns}, table.rows
    if keys.intersection(COUNTS) or not all(row.details.keys() >= {*COUNTS} for row in rows):
        return
    pairs = count((row.details["n_pairs"] for row in rows), "pair")
    unpaired = count(
        (sum(row.details[key] for key in COUNTS[1:]) for row in rows), "unpaired value"
    )
    subject, sizes = "The samples", [row.descriptives.get("n", ()) for row in rows]
    if "n" not in keys and len(set(map(len, sizes))) == 1 and sizes[0]:
        names = sample_headers(table, style, by_arm=True)
        listed = (
            f"{name}, {symbols('n')} = {numbers.span(n)}"
            for name, *n in zip(names, *sizes, strict=True)
        )
        subject += f" ({'; '.join(listed)})"
    ending = ", depending on the row." if " to " in pairs + unpaired else "."
    yield f"{subject} consist of {pairs} and {unpaired}{ending}"


def pvalue_notes(table: EstimateTable, columns: Columns, style: Style) -> Iterator[str]:
    """Explain the adjustment and the stars, if they are shown."""
    keys = {column.key for column in columns}
    if table.adjustment and (style.stars or "pvalue_adj" in keys):
        name, n_tests, n_undefined, is_simultaneous, scope = table.adjustment
        family = f"a family of {n_tests:,} tests{style.text(scope)}"
        if n_undefined:
            family += f", excluding {n_undefined:,} with no p-value"
        has_intervals = keys & {"ci", "ci_lower", "ci_upper", "effect_ci"}
        intervals = "simultaneous" if is_simultaneous else "not adjusted"
        ending = f"; the intervals are {intervals}." if has_intervals else "."
        yield f"{symbols('Adjusted p-values')} are for {family} ({name} correction){ending}"
    if style.stars:
        yield symbols(numbers.stars_note(table.adjustment is not None))


def method_label(method: MethodDescription, style: Style) -> str:
    """Name a method, with its statistical symbols marked and the user's names as they are."""
    name = re.sub(
        "\ufdd2.*?\ufdd3|([^\ufdd2]+)", lambda x: symbols(x[0]) if x[1] else x[0], method.name
    )
    return prose.method_label(method._replace(name=name), style)


def method_note(method: MethodDescription) -> str:
    """State the key and the source of a method."""
    origin = ", partoverlap's extension" if method.is_extension else ""
    return f"Method: {method.key}{origin} ({method.citation})."
