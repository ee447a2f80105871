"""Fit one method to many studies in batches, and collect the results in a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note, Severity, format_list, warn
from partoverlap._core.estimates import EstimateRow, TableContents
from partoverlap._core.labels import Labels
from partoverlap._data.layouts.many import Studies
from partoverlap._models.base import Model
from partoverlap._output.tables.layouts import MANY_RESULTS
from partoverlap._results.table import ResultsTable, RowSource, index_of
from partoverlap._results.two_sample import PartOverResults
from partoverlap._samples.study import Study
from partoverlap._twosample.fit import Fit, TestOptions, fit_study
from partoverlap._twosample.method import Method
from partoverlap._twosample.tabulation import FRAME_COLUMNS, estimate_rows, fit_columns

_USE_Z8 = Note('For a yes/no outcome, fit("z8") is the test of proportions.', Severity.HINT)


def fit_many(
    studies: Studies, method: Method, options: TestOptions, adjust: str | None, model: type[Model]
) -> ResultsTable[PartOverResults]:
    """Fit every study, and issue one warning for all rows that need it."""
    n_tests = int(np.prod(studies.shape))
    fits = [
        (rows, fit_study(Study((batch,), n_tests=n_tests), method, options))
        for rows, batch in studies.batches
    ]
    source, keys = BatchFits(studies, fits, model), _keys(studies)
    index = index_of(keys if len(studies.contrasts) > 1 else keys.iloc[:, :-2])
    texts = [note.text for note in studies.notes if note.is_warning]
    texts += [
        note.text for each in studies.details.values() for note in each.notes if note.is_warning
    ][:5]
    if notes := source.method_notes(Severity.WARNING):
        affected = np.unique(np.concatenate(list(notes.values())))
        reason = next(text for text, rows in notes.items() if affected[0] in rows)
        n_undefined = sum(np.isnan(fit.pvalue).sum() for _, fit in fits)
        texts.append(
            f"{len(affected):,} of {len(index):,} rows have a warning: "
            f"{format_list(index[affected])}. Of those, {n_undefined:,} could not be tested. Each "
            f"row's note states its reason; the first is: {reason}"
        )
    if texts:
        warn(" ".join(texts))
    columns = [*FRAME_COLUMNS, *keys.columns, "pvalue_adj"]
    return ResultsTable(source, keys, MANY_RESULTS, columns, adjust, index)


@dataclass(frozen=True, eq=False)
class BatchFits(RowSource[PartOverResults]):
    """Batched fits, each with the row numbers of its studies."""

    studies: Studies
    fits: list[tuple[Array, Fit]]
    model: type[Model]

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        found: dict[int, EstimateRow] = {}
        for rows, fit in self.fits:
            described = list(map(self._describe, rows.tolist()))
            found.update(zip(rows.tolist(), estimate_rows(fit, contents, described), strict=True))
        return [found[row] for row in range(len(found))]

    def frame(self, alpha: float, columns: Sequence[str]) -> pd.DataFrame:
        """Compute columns of ``summary_frame()``, without a loop over the rows."""
        batches = [{**fit_columns(fit, alpha), **fit.counts} for _, fit in self.fits]
        order = np.argsort(np.concatenate([rows for rows, _ in self.fits]), kind="stable")
        values = {name: np.concatenate([b[name] for b in batches])[order] for name in batches[0]}
        method = pd.Index([self.fits[0][1].method.key]).repeat(len(order))
        texts = {"method": method, "note": self._joined_notes()}
        return pd.DataFrame({name: (values | texts)[name] for name in columns})

    def member(self, position: int) -> PartOverResults:
        """Return the result of one row."""
        rows, batch = next((rows, fit) for rows, fit in self.fits if position in rows)
        fit = batch.member(int(np.argmax(rows == position)), *self._describe(position))
        return PartOverResults(self.model._from_validated_study(fit.study), fit)

    def method_notes(self, minimum: Severity = Severity.HINT) -> dict[str, Array]:
        """Return the rows that each of the method's notes applies to."""
        found: dict[str, list[Array]] = {}
        for rows, fit in self.fits:
            for positions, note in fit.method_notes(minimum):
                found.setdefault(note.text, []).append(rows[positions])
        return {text: np.concatenate(rows) for text, rows in found.items()}

    def _describe(self, row: int) -> tuple[Labels, tuple[Note, ...]]:
        advice = (_USE_Z8,) if self._needs_proportion_test[row] else ()
        return self.studies.labels(row), self.studies.notes_on(row) + advice

    @cached_property
    def _needs_proportion_test(self) -> Array:
        """Where a yes/no outcome was given to a method for measurements."""
        found = np.zeros(self.studies.shape, dtype=bool)
        for rows, fit in self.fits:
            found.flat[rows] = fit.is_binary & (not fit.family.is_binary)
        for name, outcome in self.studies.details.items():
            if outcome.event is not None and not self.model._family.is_binary:
                found[self.studies.outcomes.get_loc(name)] = True
        return found.ravel()

    def _joined_notes(self) -> pd.Index:
        """Join each row's notes, building each distinct combination only once."""
        studies = self.studies
        numbers = np.arange(np.prod(studies.shape)).reshape(len(studies.outcomes), -1)
        notes = [
            (note.text, numbers[studies.outcomes.get_loc(name)])
            for name, outcome in studies.details.items()
            for note in outcome.notes
        ]
        notes += [(note.text, numbers.ravel()) for note in studies.notes]
        notes.append((_USE_Z8.text, np.flatnonzero(self._needs_proportion_test)))
        texts, chosen = [""], np.zeros(numbers.size, dtype=int)
        for text, rows in (*notes, *self.method_notes().items()):
            before, position = np.unique(chosen[rows], return_inverse=True)
            chosen[rows] = len(texts) + position
            texts += [f"{texts[index]} {text}".lstrip() for index in before]
        return pd.Index(texts).take(chosen)


def _keys(studies: Studies) -> pd.DataFrame:
    outcome, group, contrast = np.indices(studies.shape).reshape(3, -1)
    columns = {"outcome": studies.outcomes.take(outcome)}
    columns |= {name: column.array.take(group) for name, column in studies.groups.items()}
    for side, name in enumerate(("level1", "level2")):
        levels = pd.Series([each.levels[side] for each in studies.contrasts])
        columns[name] = levels.array.take(contrast)
    return pd.DataFrame(columns)
