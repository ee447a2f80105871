"""The summary of many fits: methods side by side, or a row for each outcome."""

from __future__ import annotations

import math

from partoverlap._output import numbers, prose
from partoverlap._output.document import Column, Document
from partoverlap._output.row_labels import key_columns, row_names
from partoverlap._output.style import Style
from partoverlap._output.tables import footnotes
from partoverlap._output.tables.columns import chosen_columns, every_column, filled_keys
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.tabulation import Rows

_COMPARISON = ("estimate", "std_error", "ci", "statistic", "reference", "pvalue", "n_used")
_RESULTS = (
    *("n_pairs", "n_unpaired1", "n_unpaired2", "descriptives", "estimate", "ci", "statistic"),
    *("df", "pvalue", "pvalue_adj", "effect_size"),
)
_SENSITIVITY = (
    "This is a sensitivity check. Choose the test beforehand, and report that one: picking "
    "the smallest p-value makes it meaningless."
)


def comparison_document(rows: Rows, alpha: float, style: Style) -> Document:
    """Lay out several methods fitted to one study."""
    fits, names = [fit for _, fit in rows.fits], row_names(rows, style)
    chosen = chosen_columns(rows, every_column(rows, alpha, style), _COMPARISON, style)
    outcome = prose.words(fits[0].study.labels, style)["outcome"]
    lines = [
        f"{outcome}: {prose.expression(fits[0], style)}",
        f"Units: {prose.design(fits[0], style)}.",
    ]

    def scale(fit: Fit) -> str:
        return "" if math.isnan(fit.inference.estimate) else prose.scale_note(fit, style)

    legend = (f"{name}: {fit.method.label}." for name, fit in zip(names, fits, strict=True))
    notes = [
        _SENSITIVITY,
        *footnotes.by_fit(rows, names, scale),
        *footnotes.by_fit(rows, names, lambda fit: footnotes.effect_definition(fit, chosen)),
        *["Used is the number of values that a method takes."] * ("n_used" in _keys(chosen)),
        *footnotes.remarks(rows, names, alpha, style),
        f"Methods. {' '.join(legend)}",
        *[numbers.stars_note()] * style.stars,
    ]
    table = _with_keys(key_columns(rows, style), chosen)
    return style.document("Comparison of methods", lines, [table], notes)


def results_document(rows: Rows, alpha: float, style: Style) -> Document:
    """Lay out a row for each result, as a journal's table."""
    columns, names = every_column(rows, alpha, style), row_names(rows, style)
    contrast = next(column for column in columns if column.key == "contrast")
    is_uniform = len(set(contrast.cells)) == 1
    methods = {fit.method.key: fit.method.label for _, fit in rows.fits}
    filled = filled_keys(columns) - ({"pvalue_adj"} if rows.adjust is None else set())
    default = ["method"] * (len(methods) > 1) + [key for key in _RESULTS if key in filled]
    keys = key_columns(rows, style) + [contrast] * (not is_uniform)
    table = _with_keys(keys, chosen_columns(rows, columns, default, style))

    shows_adjusted = rows.adjust and (style.stars or "pvalue_adj" in _keys(table))
    comparison = contrast.cells[0] if is_uniform else "Sample 1 - Sample 2, as under Comparison"
    tests = "; ".join(f"{key}: " * (len(methods) > 1) + label for key, label in methods.items())
    notes = [
        f"Estimates are {comparison}. {tests}.",
        *footnotes.by_fit(rows, names, lambda fit: footnotes.definition(fit, table)),
        *([footnotes.adjustment(rows)] if shows_adjusted else []),
        *footnotes.remarks(rows, names, alpha, style),
        *[numbers.stars_note(rows.adjust is not None)] * style.stars,
    ]
    return style.document("Results", [], [table], notes)


def _keys(columns: list[Column]) -> set[str]:
    return {column.key for column in columns}


def _with_keys(keys: list[Column], chosen: list[Column]) -> list[Column]:
    return [key for key in keys if key not in chosen] + chosen
