"""The model of many outcomes, groups and contrasts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Severity, format_list, warn
from partoverlap._core.multiplicity import check_adjust
from partoverlap._data.formula.expressions import capture_environment
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.many import Studies, read_many, read_matrices
from partoverlap._data.values.outcomes import Coder, code_events, code_numbers
from partoverlap._models.base import Model
from partoverlap._models.proportions import PartOverProportionTest
from partoverlap._models.two_samples import PartOverRankTest, PartOverTTest, PartOverVarianceTest
from partoverlap._output.tables.several import results_document
from partoverlap._results.table import ResultsTable
from partoverlap._results.two_sample import PartOverResults
from partoverlap._samples.study import Study
from partoverlap._twosample.fit import check_value, fit_study, validate_options
from partoverlap._twosample.registry import find_method
from partoverlap._twosample.tabulation import FRAME_COLUMNS, Rows

_MODELS: tuple[type[Model], ...] = (
    PartOverTTest,
    PartOverRankTest,
    PartOverProportionTest,
    PartOverVarianceTest,
)
_RESERVED = {*FRAME_COLUMNS, "outcome", "level1", "level2", "pvalue_adj"}


class PartOverMultiTest:
    """Test many outcomes, groups or contrasts in one batch, and adjust over them all.

    Missing values are handled for each outcome alone, so every row of the result equals the
    single fit of that outcome.

    Parameters
    ----------
    X1, X2 : array_like or DataFrame
        Units by outcomes, with NaN where a unit has no value. Two DataFrames must have the
        same index and columns.
    event : label, optional
        For tests of proportions, the value that counts as the event, if not True or 1.
    labels : pair of str, optional
        Names for the two samples.

    Examples
    --------
    >>> import numpy as np
    >>> tumour = np.array([[5, 2], [6, 4], [8, 3], [7, np.nan], [np.nan, 5]])
    >>> normal = np.array([[3, 3], [5, 4], [5, 2], [np.nan, 4], [3, 6]])
    >>> table = PartOverMultiTest(tumour, normal).fit()
    >>> table.summary_frame()[["estimate", "n_pairs"]].round(3)
       estimate  n_pairs
    0       2.5        3
    1      -0.3        4
    """

    def __init__(
        self, X1: Any, X2: Any, *, event: Any = None, labels: Sequence[Any] | None = None
    ) -> None:
        self._studies = read_matrices(X1, X2, _coder(event), labels)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        *,
        by: Any = None,
        contrasts: str | Sequence[Sequence[Any]] = "pairwise",
        event: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverMultiTest:
        """Build the model from a long table, with a column for each outcome.

        Parameters
        ----------
        formula : str
            ``"y1 + y2 ~ time"``, where each term on the left is an outcome of its own.
        data, id, subset, duplicates, id_match, eval_env
            As for `PartOverTTest.from_formula`.
        by : str or list of str, optional
            Columns whose groups are each tested apart.
        contrasts : {"pairwise", "reference", "consecutive"} or list of pairs
            Each later level minus each earlier one; each level minus the reference; each
            minus the one before; or the listed pairs, the first minus the second.
        event : label, optional
            For tests of proportions, the value that counts as the event, if not True or 1.

        Returns
        -------
        PartOverMultiTest
        """
        environment = capture_environment(eval_env)
        request = FormulaInput(
            formula, data, id, subset, duplicates, id_match, environment, _coder(event)
        )
        model = cls.__new__(cls)
        model._studies = read_many(request, by, contrasts)
        if taken := _RESERVED.intersection(model._studies.groups.columns):
            raise DataError(
                f"The results have a column of their own called {format_list(taken)}, so by= cannot "
                "take that name. Rename the column in the data."
            )
        return model

    def fit(
        self,
        method: str = "tnew2",
        *,
        adjust: str | None = "holm",
        value: float = 0.0,
        alternative: str = "two-sided",
    ) -> ResultsTable[PartOverResults]:
        """Run one method on every outcome, group and contrast.

        Parameters
        ----------
        method : str
            The key of any two-sample method.
        adjust : str or None
            A method of statsmodels' ``multipletests``, applied over the whole table. A row
            that cannot be tested is NaN, gives its reason, and leaves the family.
        value, alternative
            As for `PartOverTTest.fit`.

        Returns
        -------
        ResultsTable
            Keyed by outcome, then by the `by` values, then, if there are several contrasts,
            by their two levels.
        """
        chosen = find_method(method, *(model._family for model in _MODELS))
        options, adjust, studies = (
            validate_options(value, alternative),
            check_adjust(adjust),
            self._studies,
        )
        check_value(chosen, options.value)
        fits = [
            (numbers, fit_study(Study((samples,)), chosen, options))
            for numbers, samples in studies.batches
        ]
        keys = _keys(studies)
        rows = Rows(fits, keys, studies.labels, adjust, _data_notes(studies))
        index = _index(studies, keys)
        _warn_once(studies, rows, index)
        return ResultsTable(rows, index, partial(_member, studies, rows), results_document)


def _coder(event: Any) -> Coder:
    return code_numbers if event is None else partial(code_events, event=event, may_be_absent=True)


def _keys(studies: Studies) -> pd.DataFrame:
    outcome, group, contrast = np.indices(studies.shape).reshape(3, -1)
    columns = {"outcome": studies.outcomes.take(outcome)}
    columns |= {name: column.array.take(group) for name, column in studies.groups.items()}
    for side, name in enumerate(("level1", "level2")):
        levels = pd.Series([each.levels[side] for each in studies.contrasts])
        columns[name] = levels.array.take(contrast)
    return pd.DataFrame(columns)


def _index(studies: Studies, keys: pd.DataFrame) -> pd.Index:
    """Key the rows by the columns that tell them apart; unnamed, as the frame has them too."""
    named = keys if len(studies.contrasts) > 1 else keys.drop(columns=["level1", "level2"])
    if named.shape[1] == 1:
        return studies.outcomes.rename(None)
    return pd.MultiIndex.from_frame(named, names=[None] * named.shape[1])


def _data_notes(studies: Studies) -> tuple[tuple[Array, str], ...]:
    numbers = np.arange(np.prod(studies.shape)).reshape(len(studies.outcomes), -1)
    own = [
        (numbers[studies.outcomes.get_loc(name)], note.text)
        for name, detail in studies.details.items()
        for note in detail.notes
    ]
    return (*own, *((numbers.ravel(), note.text) for note in studies.notes))


def _warn_once(studies: Studies, rows: Rows, index: pd.Index) -> None:
    texts = [note.text for note in studies.notes if note.is_warning]
    if remarks := rows.remarks(Severity.WARNING):
        affected = np.unique(np.concatenate(list(remarks.values())))
        reason = next(text for text, at in remarks.items() if affected[0] in at)
        texts.append(
            f"{len(affected):,} of {len(rows):,} rows need care: {format_list(index[affected])}. "
            f"Of those, {np.isnan(rows.pvalues).sum():,} could not be tested. Each row's note "
            f"gives its reason; the first is: {reason}"
        )
    if texts:
        warn(" ".join(texts))


def _member(studies: Studies, rows: Rows, row: int) -> PartOverResults:
    numbers, batch = next((numbers, fit) for numbers, fit in rows.fits if row in numbers)
    fit = batch.member(int(np.argmax(numbers == row)), studies.labels(row), studies.notes_on(row))
    model = next(model for model in _MODELS if model._family.model == fit.family.model)
    return PartOverResults(model._from_validated_study(fit.study), fit)
