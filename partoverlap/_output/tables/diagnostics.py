"""Lay out the diagnostics of a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import number_column

_MAX_PATTERNS = 15


def diagnostics_document(frame: pd.DataFrame, notes: Sequence[str], style: Style) -> Document:
    """Lay out the statistics of each sample above their interpretation."""

    def column(key: str, header: str, write: Callable[[float, int], str]) -> Column:
        return number_column(key, header, frame[key], lambda value: write(value, style.digits))

    table = [
        Column("sample", "Sample", list(frame.index), is_number=False),
        number_column("n_paired", "Paired", frame["n_paired"], numbers.whole),
        column("mean_paired", "Mean", numbers.number),
        number_column("n_unpaired", "Unpaired", frame["n_unpaired"], numbers.whole),
        column("mean_unpaired", "Mean", numbers.number),
        column("pvalue", "p", numbers.probability),
        column("skewness", "Skewness", numbers.fixed),
        number_column("n_extreme", "Extreme", frame["n_extreme"], numbers.whole),
    ]
    return style.document("Diagnostics", [], [table], notes)


def residuals_document(
    frame: pd.DataFrame, patterns: pd.DataFrame, notes: Sequence[str], style: Style
) -> Document:
    """Lay out the commonest patterns of missing values, and the residuals at each visit."""
    observed, common = patterns.iloc[:_MAX_PATTERNS, :-1], patterns.iloc[:_MAX_PATTERNS, -1]
    marks = [" ".join("x" if each else "." for each in row) for row in observed.to_numpy()]
    by_pattern = [
        Column("pattern", "Pattern", marks, is_number=False),
        number_column("n_units", "Units", common, numbers.whole),
    ]
    fixed = partial(numbers.fixed, digits=style.digits)
    by_visit = [
        Column("visit", "Visit", list(map(style.name, frame.index)), is_number=False),
        number_column("n", "Values", frame["n"], numbers.whole),
        number_column("n_missing", "Missing", frame["n_missing"], numbers.whole),
        number_column("mean", "Residual mean", frame["mean"], fixed),
        number_column("sd", "SD", frame["sd"], fixed),
        number_column("skewness", "Skewness", frame["skewness"], fixed),
        number_column("n_extreme", "Extreme", frame["n_extreme"], numbers.whole),
    ]
    legend = "A pattern has x for each visit with a value, in the order of the second table."
    if len(patterns) > _MAX_PATTERNS:
        legend += (
            f" The {len(patterns) - _MAX_PATTERNS:,} rarer ones are in the attribute patterns."
        )
    return style.document("Diagnostics", [], [by_pattern, by_visit], [legend, *notes])
