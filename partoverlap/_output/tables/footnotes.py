"""Write the notes under a table. Each appears once, and names the rows that it applies to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from string import ascii_lowercase

from partoverlap._core.errors import format_list, join_words, map_between_names
from partoverlap._core.estimates import EstimateRow, EstimateTable, MethodDescription
from partoverlap._output import numbers, prose
from partoverlap._output.document import INDENT, Column, Columns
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


def attach_notes(
    notes: Iterable[Iterable[str | None]],
    names: Sequence[str],
    columns: Columns,
    style: Style,
    sectioned: Sequence[EstimateRow] = (),
) -> tuple[list[Column], list[str]]:
    """Merge the rows' notes. In APA style, letters in the first column refer to them.

    If the table has sections, pass its rows as `sectioned`. Each section then gets a heading,
    which takes the notes that its rows share, and each method gets one note.
    """
    by_row = [dict.fromkeys(filter(None, texts)) for texts in notes]
    common = set(by_row[0]).intersection(*by_row)
    by_note: dict[tuple[str, str], list[int]] = {}
    for row, own in enumerate(by_row):
        for text in own:
            method = sectioned[row].method.key if sectioned and text not in common else ""
            by_note.setdefault((method, text), []).append(row)
    runs = groupby(range(len(sectioned)), lambda index: sectioned[index].section)
    sections = [(style.name(name), list(rows)) for name, rows in runs if name]
    titles = [*names, *(name for name, _ in sections)]

    def targets(rows: Sequence[int]) -> list[int]:
        """Replace the rows of each whole section by its heading, numbered after the last row."""
        found = dict(zip(rows, rows, strict=True))
        for heading, (_, own) in enumerate(sections, len(names)):
            found |= dict.fromkeys(own if found.keys() >= set(own) else (), heading)
        return list(dict.fromkeys(found.values()))

    by_rows: dict[tuple[int, ...], list[str]] = {}
    for (_, text), rows in by_note.items():
        by_rows.setdefault(tuple(rows), []).append(text)
    merged = by_rows.pop(tuple(range(len(names))), [])
    letters: list[list[str]] = [[] for _ in titles]
    if style.is_apa and not columns[0].is_number and len(by_rows) <= len(ascii_lowercase):
        for letter, (positions, texts) in zip(ascii_lowercase, by_rows.items(), strict=False):
            merged.append(lettered(letter, " ".join(texts)))
            for position in targets(positions):
                letters[position].append(letter)
    else:
        titles = [f"[{title}]" if "," in title else title for title in titles]
        joined = [(" ".join(texts), list(rows)) for rows, texts in by_rows.items()]
        apart = [(text, rows) for (_, text), rows in by_note.items()]
        merged = merged if sectioned else []
        for text, rows in joined if sectioned else apart:
            listed = format_list([titles[index] for index in targets(rows)], 8, str)
            merged.append(text if text in common else f"{listed}: {text}")
        if (n_more := len(merged) - _MAX_NOTES) > 0:
            merged[_MAX_NOTES:] = [f"{n_more:,} more notes are in the note column of the results."]
    return _mark_rows(columns, [superscript(",".join(each)) for each in letters], sections), merged


def _mark_rows(
    columns: Columns, marks: Sequence[str], sections: Sequence[tuple[str, Sequence[int]]]
) -> list[Column]:
    """Insert the sections' headings, and add the marks of the rows and then of the headings."""
    n_rows, cells = len(marks) - len(sections), list(columns[0].cells)
    step = len(cells) // n_rows  # a row of two arms takes two lines
    indented = {row for _, rows in sections for row in rows}
    for row in range(n_rows):
        cells[step * row] = INDENT * (row in indented) + cells[step * row] + marks[row]
    shown = [replace(columns[0], cells=cells), *columns[1:]]
    for (name, rows), mark in reversed(list(zip(sections, marks[n_rows:], strict=True))):
        shown = [x.insert(step * rows[0], "" if i else name + mark) for i, x in enumerate(shown)]
    return shown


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
    adjustments = table.adjustments if style.stars or "pvalue_adj" in keys else []
    families: dict[tuple[str, bool], list[str]] = {}
    for name, n_tests, n_undefined, is_simultaneous, scope in dict.fromkeys(
        filter(None, adjustments)
    ):
        excluded = f", excluding {n_undefined:,} with no p-value" if n_undefined else ""
        size = f"of {n_tests:,} tests{style.text(scope)}{excluded}"
        families.setdefault((name, is_simultaneous), []).append(size)
    for (name, is_simultaneous), sizes in families.items():
        family = f"{'families' if sizes[1:] else 'a family'} {join_words(sizes)}"
        has_intervals = keys & {"ci", "ci_lower", "ci_upper", "effect_ci"}
        intervals = "simultaneous" if is_simultaneous else "not adjusted"
        ending = f"; the intervals are {intervals}." if has_intervals else "."
        yield f"{symbols('Adjusted p-values')} are for {family} ({name} correction){ending}"
    if any(adjustments) and not all(adjustments):
        yield symbols("The other p-values are not adjusted.")
    if style.stars:
        yield symbols(numbers.stars_note(table.adjustment is not None))


def method_label(method: MethodDescription, style: Style) -> str:
    """Name a method, with its statistical symbols marked and the user's names as they are."""
    return prose.method_label(method._replace(name=map_between_names(method.name, symbols)), style)


def method_note(method: MethodDescription) -> str:
    """State the key and the source of a method."""
    origin = ", partoverlap's extension" if method.is_extension else ""
    return f"Method: {method.key}{origin} ({method.citation})."
