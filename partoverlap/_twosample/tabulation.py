"""Many fits as the rows of one table, with p-values adjusted over them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._core.labels import Labels
from partoverlap._core.multiplicity import adjust_pvalues, check_adjust
from partoverlap._twosample.fit import Fit

FRAME_COLUMNS = (
    *("method", "estimate", "std_error", "statistic", "df", "pvalue", "ci_lower", "ci_upper"),
    *("n_pairs", "n_unpaired1", "n_unpaired2", "note"),
)


@dataclass(frozen=True, eq=False)
class Rows:
    """Fits, each of one study or a batch, with the row numbers that its studies fill.

    `keys` has a row for each, with the columns that tell it from the others. `labels` gives
    a row's own names, which a batch does not hold.
    """

    fits: list[tuple[Array, Fit]]
    keys: pd.DataFrame
    labels: Callable[[int], Labels]
    adjust: str | None = None
    own_notes: tuple[tuple[Array, str], ...] = ()  # on the data of some rows

    def __len__(self) -> int:
        return len(self.keys)

    def gather(self, pick: Callable[[Fit], Any], dtype: Any = float) -> Array:
        """Collect one quantity from every fit, in row order."""
        values = np.empty(len(self), dtype=dtype)
        for rows, fit in self.fits:
            values[rows] = pick(fit)
        return values

    def gather_several(self, pick: Callable[[Fit], Iterable[Array]], size: int) -> Array:
        """Collect up to `size` quantities that are computed together, NaN for those lacking."""
        values = np.full((size, len(self)), np.nan)
        for rows, fit in self.fits:
            for column, picked in zip(values, pick(fit), strict=False):
                column[rows] = picked
        return values

    @cached_property
    def pvalues(self) -> Array:
        """The p-value of each row."""
        return self.gather(lambda fit: fit.pvalue)

    @cached_property
    def adjusted(self) -> Array:
        """The p-values after any adjustment, over the rows that have one."""
        return adjust_pvalues(self.pvalues, self.adjust)

    def remarks(self, least: Severity = Severity.NOTE) -> dict[str, Array]:
        """Give each distinct note with the rows that it is for."""
        found: dict[str, list[Array]] = {}
        for rows, text in self.own_notes if least is Severity.NOTE else ():
            found.setdefault(text, []).append(rows)
        for rows, fit in self.fits:
            for positions, text in fit.remarks(least):
                found.setdefault(text, []).append(np.atleast_1d(rows)[positions])
        return {text: np.unique(np.concatenate(rows)) for text, rows in found.items()}

    def frame(self, alpha: float) -> pd.DataFrame:
        """Give the columns that every ``summary_frame()`` has."""
        lower, upper = self.gather_several(lambda fit: fit.interval(alpha), 2)
        counts = self.gather_several(lambda fit: fit.counts.values(), 3).astype(np.int64)
        columns = [
            self._method_keys(),
            self.gather(lambda fit: fit.inference.estimate),
            self.gather(lambda fit: fit.inference.std_error),
            self.gather(lambda fit: fit.statistic),
            self.gather(lambda fit: fit.inference.result.df),
            self.pvalues,
            lower,
            upper,
            *counts,
            self._joined_notes(),
        ]
        return pd.DataFrame(dict(zip(FRAME_COLUMNS, columns, strict=True)))

    def _method_keys(self) -> Any:
        keys = list(dict.fromkeys(fit.method.key for _, fit in self.fits))
        return pd.Index(keys).take(self.gather(lambda fit: keys.index(fit.method.key), int))

    def _joined_notes(self) -> Any:
        """Join each row's notes, writing each distinct combination only once."""
        texts, chosen = [""], np.zeros(len(self), dtype=int)
        for text, rows in self.remarks().items():
            before, position = np.unique(chosen[rows], return_inverse=True)
            chosen[rows] = len(texts) + position
            texts += [f"{texts[index]} {text}".lstrip() for index in before]
        return pd.Index(texts).take(chosen)


def rows_of(fits: list[Fit], keys: pd.DataFrame, adjust: str | None = None) -> Rows:
    """Make a row of each single fit."""
    notes = [
        (np.array([row]), note.text) for row, fit in enumerate(fits) for note in fit.study.notes
    ]
    labels = [fit.study.labels for fit in fits]
    numbered = [(np.intp(row), fit) for row, fit in enumerate(fits)]
    return Rows(numbered, keys, labels.__getitem__, check_adjust(adjust), tuple(notes))
