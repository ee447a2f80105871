"""Write the notes under a table. Each appears once, and names the rows that it applies to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from partoverlap._core.errors import format_list, plural
from partoverlap._core.estimates import EstimateRow, EstimateTable
from partoverlap._output import numbers, prose
from partoverlap._output.document import Column
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import DESCRIPTIVE_HEADERS, main_descriptives

_MAX_NOTES = 30


def group_notes(notes: Iterable[Iterable[str | None]], names: Sequence[str]) -> list[str]:
    """Merge the rows' notes, prefixing one with the names of its rows unless all share it."""
    found: dict[str, list[str]] = {}
    for texts, name in zip(notes, names, strict=True):
        for text in dict.fromkeys(filter(None, texts)):
            found.setdefault(text, []).append(f"[{name}]" if "," in name else name)
    return [
        text if len(rows) == len(names) else f"{format_list(rows, 8, str)}: {text}"
        for text, rows in found.items()
    ]


def define_columns(row: EstimateRow, columns: Sequence[Column], style: Style) -> Iterator[str]:
    """Explain the descriptive statistics and the effect size, if they are shown."""
    headers = {column.key: column.header for column in columns}
    if "descriptives" in headers:
        first, second = (DESCRIPTIVE_HEADERS[key] for key in main_descriptives(row))
        yield f"Each sample is summarised as {first} ({second})."
    if (header := headers.get("effect_size") or headers.get("effect_ci")) and row.effect_size:
        estimand = row.effect_size.estimand
        yield f"{header}: {estimand.name}, {prose.fill(estimand.definition, row, style)}."


def result_notes(table: EstimateTable, names: Sequence[str], style: Style) -> list[str]:
    """Write the events, any unusual hypotheses, and the notes of the results themselves."""

    def texts(row: EstimateRow) -> Iterator[str]:
        if row.labels.event:
            yield prose.fill("The event is {event}.", row, style)
        if alternative := prose.describe_alternative(row):
            yield f"The test is {alternative}."
        yield from (note.text for note in (*row.notes, row.interval_note) if note)

    notes = group_notes(map(texts, table.rows), names)
    if len(notes) > _MAX_NOTES:
        more = f"{len(notes) - _MAX_NOTES:,} more notes are in summary_frame()['note']."
        return [*notes[:_MAX_NOTES], more]
    return notes


def pvalue_notes(table: EstimateTable, columns: Sequence[Column], style: Style) -> Iterator[str]:
    """Explain the adjustment and the stars, if they are shown."""
    if table.adjustment and (style.stars or any(column.key == "pvalue_adj" for column in columns)):
        name, n_tests, n_undefined = table.adjustment
        family = f"a family of {plural(n_tests, 'test')}"
        if n_undefined:
            family += f", excluding {n_undefined:,} with no p-value"
        yield f"Adjusted p: {name} correction for {family}. The intervals are not adjusted."
    if style.stars:
        yield numbers.stars_note(table.adjustment is not None)
