"""The summary of one fit."""

from __future__ import annotations

import math

import pandas as pd

from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables import footnotes
from partoverlap._output.tables.columns import (
    chosen_columns,
    descriptive,
    every_column,
    filled_keys,
    number_column,
)
from partoverlap._twosample.analyses.descriptives import DESCRIPTIVES, describe
from partoverlap._twosample.analyses.intervals import interval_note
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.tabulation import rows_of

_DEFAULT_COLUMNS = ("estimate", "std_error", "ci", "statistic", "df", "pvalue")


def fit_document(fit: Fit, alpha: float, style: Style) -> Document:
    """Lay out the hypotheses, the design, the samples and the test."""
    rows, names = rows_of([fit], pd.DataFrame(index=[0])), prose.words(fit.study.labels, style)
    columns = every_column(rows, alpha, style)
    known = filled_keys(columns)
    default = [key for key in _DEFAULT_COLUMNS if key in known]
    label = Column("outcome", "Outcome", [names["outcome"]], is_number=False)
    test = [label] * bool(fit.study.labels.outcome) + chosen_columns(rows, columns, default, style)

    design = f"Units: {prose.design(fit, style)}"
    if not math.isnan(corr := float(fit.corr)):
        design += f"; correlation {numbers.fixed(corr, max(style.digits, 2))}"
    notes = [prose.scale_note(fit, style)] * ("estimate" in known) + fit.notes
    if fit.study.labels.event and not fit.family.is_binary:
        notes.insert(0, f"The outcome is 1 for {names['event']}, and otherwise 0.")
    applies, remark = interval_note(fit, alpha)
    if applies:
        others = () if fit.options.ci_method else fit.family.intervals
        how = (f' Use conf_int(method="{x}"), or fit(ci_method="{x}") for tables.' for x in others)
        notes.append(remark + "".join(how))
    notes += filter(None, [footnotes.effect_definition(fit, test)])
    origin = ", partoverlap's extension" * fit.method.is_extension
    notes.append(f"Method: {fit.method.key}{origin} ({fit.method.citation}).")
    notes += [numbers.stars_note()] * style.stars
    lines = [headline(fit, style), *prose.hypotheses(fit, style), design + "."]
    return style.document(fit.method.label, lines, [_samples_table(fit, style), test], notes)


def headline(fit: Fit, style: Style) -> str:
    """Give the subtraction and its test in one line."""
    estimate, expression = float(fit.inference.estimate), prose.expression(fit, style)
    if math.isnan(fit.pvalue):
        return f"{expression}: no result"
    value = ":" if math.isnan(estimate) else f" = {numbers.number(estimate, style.digits)},"
    return f"{expression}{value} {prose.test_result(fit, style.digits)}"


def _samples_table(fit: Fit, style: Style) -> list[Column]:
    labels = fit.study.labels
    table = [Column("sample", "Sample", labels.sample_names(style.levels), is_number=False)]
    for key in ("n", *fit.family.descriptives):
        cells = [descriptive(key, float(value), style.digits) for value in describe(fit, key)]
        table.append(Column(key, DESCRIPTIVES[key].header, cells))
    if labels.arms:  # the line of counts above the table gives only their totals
        paired = [m.n_pairs for m in fit.moments for _ in range(2)]
        unpaired = [part.n for m in fit.moments for part in (m.unpaired1, m.unpaired2)]
        corr = [m.corr if m.n_pairs else math.nan for m in fit.moments for _ in range(2)]
        table += [
            number_column("paired", "Paired", paired, numbers.whole),
            number_column("unpaired", "Unpaired", unpaired, numbers.whole),
            number_column("corr", "Correlation", corr, lambda r: numbers.fixed(r, style.digits)),
        ]
    return table
