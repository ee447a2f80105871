"""Lay out the diagnostics of a two-sample test."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import pandas as pd

from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import number_column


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
