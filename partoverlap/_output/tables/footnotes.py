"""The notes under a table. Each is said once, and names its rows unless it is for them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from partoverlap._core.errors import format_list, plural
from partoverlap._core.multiplicity import adjustment_name
from partoverlap._output import prose
from partoverlap._output.document import Column
from partoverlap._output.style import Style
from partoverlap._twosample.analyses.descriptives import DESCRIPTIVES
from partoverlap._twosample.analyses.effect_sizes import KINDS, default_kind
from partoverlap._twosample.analyses.intervals import interval_note
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.tabulation import Rows

_MOST_NOTES = 30


def by_fit(rows: Rows, names: Sequence[str], write: Callable[[Fit], str]) -> list[str]:
    """Say something about each fit; empty text says nothing."""
    return _grouped(zip(rows.gather(write, object), names, strict=True), len(rows))


def definition(fit: Fit, table: Sequence[Column]) -> str:
    """Say what the shown columns hold."""
    shown = {column.key for column in table}
    first, second = (DESCRIPTIVES[key].header for key in fit.family.descriptives[:2])
    parts = [f"Estimate: {fit.estimand.name}."] * ("estimate" in shown)
    parts += [f"Under each sample: {first} ({second})."] * ("descriptives" in shown)
    return " ".join([*parts, effect_definition(fit, table)]).strip()


def effect_definition(fit: Fit, table: Sequence[Column]) -> str:
    """Say what the effect size is, if it is shown."""
    header = next((c.header for c in table if c.key in ("effect_size", "effect_ci")), None)
    if not (header and (kind := default_kind(fit))):
        return ""
    return f"{header}: {KINDS[kind].name}, whose denominator is {KINDS[kind].denominator}."


def remarks(rows: Rows, names: Sequence[str], alpha: float, style: Style) -> list[str]:
    """Give the events, the unusual hypotheses, and the notes of the fits themselves."""
    events = (rows.labels(row).event for row in range(len(rows)))
    stated = [f"The event is {style.name(event)}." if event else "" for event in events]
    notes = _grouped(zip(stated, names, strict=True), len(rows))
    notes += by_fit(
        rows, names, lambda fit: (text := prose.sidedness(fit)) and f"The test is {text}."
    )

    found = rows.remarks()
    for at, fit in rows.fits:
        applies, text = interval_note(fit, alpha)
        if applies.any():
            found[text] = np.union1d(found.get(text, []), at[applies]).astype(int)
    notes += _grouped(((text, names[row]) for text, at in found.items() for row in at), len(rows))
    if len(notes) > _MOST_NOTES:
        more = f"{len(notes) - _MOST_NOTES:,} more notes are in summary_frame()['note']."
        return [*notes[:_MOST_NOTES], more]
    return notes


def adjustment(rows: Rows) -> str:
    """Name the adjustment and the size of its family."""
    n_untested = np.count_nonzero(np.isnan(rows.pvalues))
    family = f"a family of {plural(len(rows) - n_untested, 'test')}"
    if n_untested:
        family += f"; {n_untested:,} with no p-value left it"
    name = adjustment_name(rows.adjust)
    return f"Adjusted p: {name}, over {family}. The intervals are not adjusted."


def _grouped(items: Iterable[tuple[str, str]], n_rows: int) -> list[str]:
    found: dict[str, list[str]] = {}
    for text, name in items:
        if text:
            found.setdefault(text, []).append(f"[{name}]" if "," in name else name)
    return [
        text if len(names) == n_rows else f"{format_list(names, 8, str)}: {text}"
        for text, names in found.items()
    ]
