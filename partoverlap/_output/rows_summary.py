"""The summary of many fits: methods side by side, or a row for each outcome."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from partoverlap._analysis.adjustment import adjustment_name
from partoverlap._analysis.descriptives import DESCRIPTIVES
from partoverlap._analysis.effects import KINDS, default_kind
from partoverlap._analysis.fit import Fit
from partoverlap._analysis.intervals import interval_note
from partoverlap._analysis.rows import Rows
from partoverlap._core.errors import listing, plural
from partoverlap._core.study import Labels
from partoverlap._output import numbers, wording
from partoverlap._output.columns import count_columns, descriptive_columns, inference_columns
from partoverlap._output.document import Column, Document, Style

_COMPARISON = ("estimate", "std_error", "ci", "statistic", "reference", "pvalue", "n_used")
_RESULTS = ("n_pairs", "n_unpaired1", "n_unpaired2", "descriptives", "estimate", "ci", "statistic")
_MOST_NOTES = 30
_SENSITIVITY = (
    "This is a sensitivity check. Choose the test beforehand, and report that one: picking "
    "the smallest p-value makes it meaningless."
)


def comparison_document(rows: Rows, alpha: float, style: Style) -> Document:
    """Lay out several methods fitted to one study."""
    fits = [fit for _, fit in rows.fits]
    first, names = fits[0], wording.words(fits[0].study.labels, style)
    columns = inference_columns(rows, alpha, style)
    columns += count_columns(rows, [names["first"], names["second"]])
    table = _with_keys(columns[:1], style.select(columns, _COMPARISON))
    lines = [
        f"{names['outcome']}: {wording.expression(first, style)}",
        f"Units: {wording.design(first, style)}.",
    ]
    estimated = [fit for fit in fits if not np.isnan(fit.inference.estimate)]
    notes = [
        _SENSITIVITY,
        *_grouped(
            (wording.scale_note(fit, style), style.name(fit.method.key)) for fit in estimated
        ),
        "Used is the number of values that a method takes.",
        *_alternatives(fits),
        *_row_notes(rows, alpha, columns[0].cells),
        "Methods. " + " ".join(f"{style.name(f.method.key)}: {f.method.label}." for f in fits),
    ]
    return style.document("Comparison of methods", lines, [table], notes)


def results_document(rows: Rows, alpha: float, style: Style) -> Document:
    """Lay out a row for each result, as a journal's table."""
    fits = [fit for _, fit in rows.fits]
    expressions = row_expressions(rows, style)
    samples = _sample_headers(rows, style)
    is_uniform = len(set(expressions)) == 1
    names = wording.words(rows.labels(0), style)
    sides = [names["first"], names["second"]] if is_uniform else ["Sample 1", "Sample 2"]
    keys = key_columns(rows, style)
    columns = [
        Column("contrast", "Comparison", expressions, is_number=False),
        *count_columns(rows, sides),
        *descriptive_columns(rows, samples, style.digits),
        *inference_columns(rows, alpha, style),
    ]
    methods = {fit.method.key: fit.method for fit in fits}
    optional = ["df", "pvalue", *["pvalue_adj"] * bool(rows.adjust), "effect_size"]
    filled = {c.key for c in columns if set(c.cells) - {"", numbers.MISSING}} | {"pvalue"}
    default = ["contrast"] * (not is_uniform) + ["method"] * (len(methods) > 1)
    default += [key for key in (*_RESULTS, *optional) if key in filled]
    table = _with_keys(keys, style.select(columns, default))

    shown, labels = {column.key for column in table}, row_names(rows, style)
    tests = "; ".join(f"{key}: " * (len(methods) > 1) + m.label for key, m in methods.items())
    comparison = expressions[0] if is_uniform else "Sample 1 - Sample 2, as under Comparison"
    notes = [f"Estimates are {comparison}. {tests}."]
    notes += _definitions(rows, shown, labels)
    notes += _alternatives(fits)
    if rows.adjust:
        n_tested = np.count_nonzero(~np.isnan(rows.pvalues))
        left_out = f"; {len(rows) - n_tested:,} with no p-value left it" * bool(
            n_tested < len(rows)
        )
        family = f"a family of {plural(n_tested, 'test')}{left_out}"
        name = adjustment_name(rows.adjust)
        notes.append(f"Adjusted p: {name}, over {family}. The intervals are not adjusted.")
    return style.document("Results", [], [table], [*notes, *_row_notes(rows, alpha, labels)])


def key_columns(rows: Rows, style: Style) -> list[Column]:
    """Write the columns that name the rows, bar the levels, which the comparison spells out."""
    keys = rows.keys.drop(columns=["level1", "level2"], errors="ignore")
    return [
        Column(
            str(name),
            "Outcome" if name == "outcome" else str(name),
            [style.name(x) for x in column],
            False,
        )
        for name, column in keys.items()
    ]


def row_expressions(rows: Rows, style: Style) -> list[str]:
    """Spell out each row's subtraction."""
    templates = rows.gather(lambda fit: fit.estimand.expression, object)
    return [
        template.format(**wording.words(rows.labels(row), style))
        for row, template in enumerate(templates)
    ]


def row_names(rows: Rows, style: Style) -> list[str]:
    """Name each row in a few words."""
    columns = [column.cells for column in key_columns(rows, style)]
    if "level1" in rows.keys and len(rows.keys[["level1", "level2"]].drop_duplicates()) > 1:
        columns.append(row_expressions(rows, style))
    return [", ".join(cells) for cells in zip(*columns, strict=True)]


def _with_keys(keys: list[Column], chosen: list[Column]) -> list[Column]:
    return [key for key in keys if key not in chosen] + chosen


def _sample_headers(rows: Rows, style: Style) -> list[str]:
    def design(labels: Labels) -> Labels:
        return Labels(labels.contrast, arms=labels.arms)

    designs = {design(rows.labels(row)) for row in range(len(rows))}
    names = {tuple(labels.sample_names(style.levels)) for labels in designs}
    if len(names) == 1:
        return list(names.pop())
    generic = ["Sample 1", "Sample 2", "Sample 1, second arm", "Sample 2, second arm"]
    return generic[: max(map(len, names))]


def _definitions(rows: Rows, shown: set[str], labels: Sequence[str]) -> Iterator[str]:
    """Say what the columns hold, which in a table of several models differs by row."""

    def meaning(fit: Fit) -> str:
        first, second = (DESCRIPTIVES[key].header for key in fit.family.descriptives[:2])
        parts = [f"Estimate: {fit.estimand.name}."] * ("estimate" in shown)
        parts += [f"Under each sample: {first} ({second})."] * ("descriptives" in shown)
        if (kind := default_kind(fit)) and "effect_size" in shown:
            effect = KINDS[kind]
            parts.append(
                f"{effect.symbol}: {effect.name}, whose denominator is {effect.denominator}."
            )
        return " ".join(parts)

    meanings = rows.gather(meaning, object)
    yield from filter(None, _grouped(zip(meanings, labels, strict=True)))
    is_binary = rows.gather(lambda fit: fit.family.is_binary, bool)
    events = [
        (f"The event is {rows.labels(row).event}.", labels[row])
        for row in np.flatnonzero(is_binary).tolist()
    ]
    yield from _grouped(events, everything=len(rows))


def _alternatives(fits: Sequence[Fit]) -> list[str]:
    stated = dict.fromkeys(wording.sidedness(fit) for fit in fits)
    return [
        f"Tests are {text}." if len(stated) == 1 else f"Some tests are {text}."
        for text in stated
        if text
    ]


def _grouped(items: Iterable[tuple[str, str]], everything: int | None = None) -> list[str]:
    """Say each text once, naming the rows that it is for unless it is for them all."""
    found: dict[str, list[str]] = {}
    for text, label in items:
        found.setdefault(text, []).append(label)
    everything = everything or sum(map(len, found.values()))
    return [_for_rows(text, labels, everything) for text, labels in found.items()]


def _for_rows(text: str, labels: Sequence[str], everything: int) -> str:
    return (
        text
        if len(labels) == everything
        else f"{listing(labels, show=lambda x: f'[{x}]' if ',' in x else x)}: {text}"
    )


def _row_notes(rows: Rows, alpha: float, labels: Sequence[str]) -> list[str]:
    remarks = rows.remarks()
    for at, fit in rows.fits:
        applies, text = interval_note(fit, alpha)
        if applies.any():
            remarks[text] = np.union1d(remarks.get(text, []), at[applies]).astype(int)
    notes = [
        _for_rows(text, [labels[row] for row in at], len(rows)) for text, at in remarks.items()
    ]
    if len(notes) > _MOST_NOTES:
        more = f"{len(notes) - _MOST_NOTES:,} more notes are in summary_frame()['note']."
        return [*notes[:_MOST_NOTES], more]
    return notes
