"""The results of a mixed model for each of many outcomes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value, tail_size
from partoverlap._core.errors import DataError, Note, Severity, format_list, quote, suggestion
from partoverlap._core.estimates import Adjustment, EstimateRow, TableContents
from partoverlap._core.multiplicity import adjust_pvalues, check_adjust
from partoverlap._data.values.outcomes import Outcome
from partoverlap._linear.means import (
    CONTRAST_COLUMNS,
    MEAN_COLUMNS,
    check_key_names,
    marginal_contrasts,
    marginal_means,
    unlogged,
)
from partoverlap._linear.regression import (
    Estimates,
    Regression,
    confidence_limits,
    sizes_text,
    type3_tests,
    with_symbol,
)
from partoverlap._output.tables.layouts import Layout
from partoverlap._output.tables.repeated import ANOVA, contrasts_layout, means_layout
from partoverlap._results.regression.hypotheses import (
    FTestResults,
    LinearTests,
    TTestResults,
    warn_of_rows,
    with_intervals,
)
from partoverlap._results.regression.mmrm import PartOverMMRMResults
from partoverlap._results.table import ResultsTable, RowSource

_ADDED_COLUMNS = "nobs", "n_units", "note"
_UNTESTED = Note("There is no standard error or test.")


def failure_note(error: DataError) -> Note:
    """Give the reason for a missing row to the analyst alone, since it may quote the formula."""
    return Note("This outcome has no result.", Severity.INVALID, str(error))


class Batch(NamedTuple):
    """A fit of several outcomes, and their positions among all."""

    regression: Regression
    positions: Array
    notes: tuple[Note, ...] = ()  # that set these outcomes apart


class PartOverMultiMMRMResults:
    """The results of a mixed model for each outcome. They can be pickled.

    ``res[name]`` gives the full result of one outcome, and iteration yields the names. Each table
    has the column ``outcome``, those of the single model, and ``nobs n_units note``.

    See Also
    --------
    PartOverMultiMMRM : The model.
    ResultsTable : Sort, slice, plot and export a table.

    Examples
    --------
    >>> from partoverlap import PartOverMultiMMRM, datasets
    >>> data = datasets.load_classes()
    >>> res = PartOverMultiMMRM.from_formula("score + rating ~ wave", data, "pupil", "wave").fit()
    >>> res["score"].params.index.tolist()
    ['Intercept', 'wave[T.w2]', 'wave[T.w3]']
    """

    def __init__(
        self,
        model: Any,
        options: Any,
        names: Sequence[Hashable],
        batches: Sequence[Batch],
        failures: Mapping[int, Note],
    ) -> None:
        self._model, self._options, self._batches = model, options, batches
        self._names, self._failures = pd.Index(names, tupleize_cols=False), failures

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on how the data were prepared."""
        return tuple(dict.fromkeys(x.text for each in self._batches for x in each.regression.notes))

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._names)

    def __getitem__(self, name: Hashable) -> PartOverMMRMResults:
        if name not in self._names:
            raise KeyError(
                f"There is no outcome {quote(name)}.{suggestion(name, self._names)} The outcomes "
                f"are {format_list(self._names)}."
            )
        return self._model._single(self._names.get_loc(name), self._options)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self) - len(self._failures):,} of {len(self):,} "
            "outcomes fitted; see contrasts(), means() and anova()>"
        )

    def contrasts(
        self, factor: Any, *, adjust: str | None = "holm", **options: Any
    ) -> ResultsTable[TTestResults]:
        """Test the differences between the marginal means of a factor, in every outcome.

        Parameters
        ----------
        factor : str
            The column whose levels are compared: a later level minus an earlier one.
        adjust : str or None, default "holm"
            A method of statsmodels' ``multipletests``, such as ``"fdr_bh"``. It is applied over
            the whole table, without the rows that have no p-value.
        **options
            Any of ``by contrasts reference at over weights measure value alternative``, as in
            `PartOverMMRMResults.contrasts`.

        Returns
        -------
        ResultsTable
            Its ``plot()`` is a volcano plot for more than 50 rows.

        See Also
        --------
        means : The means that are compared.

        Examples
        --------
        >>> from partoverlap import PartOverMultiMMRM, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverMultiMMRM.from_formula("score + rating ~ arm", data, "pupil", "wave")
        >>> len(model.fit().contrasts("arm", adjust="fdr_bh").sort("pvalue")[:1])
        1
        """
        source, keys = self._tests(lambda fit: marginal_contrasts(fit, factor, **options))
        layout = contrasts_layout(source.blanks[0].estimand)
        return _table(source, keys, layout, CONTRAST_COLUMNS[2:], adjust)

    def means(self, factors: Any, **options: Any) -> ResultsTable[TTestResults]:
        """Estimate the marginal means of every outcome.

        Parameters
        ----------
        factors : str or list of str
            The columns to estimate a mean for each level of.
        **options
            Any of ``at over weights scale``, as in `PartOverMMRMResults.means`.

        Returns
        -------
        ResultsTable
            A row for each outcome and level.

        See Also
        --------
        contrasts : Test the differences between them.

        Examples
        --------
        >>> from partoverlap import PartOverMultiMMRM, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverMultiMMRM.from_formula("score + rating ~ wave", data, "pupil", "wave")
        >>> len(model.fit().means("wave"))
        6
        """
        source, keys = self._tests(lambda fit: marginal_means(fit, factors, **options))
        return _table(source, keys, means_layout(source.blanks[0].estimand), MEAN_COLUMNS, None)

    def anova(self, *, adjust: str | None = "holm") -> ResultsTable[FTestResults]:
        """Compute the Type III F-test of each term, in every outcome.

        Parameters
        ----------
        adjust : str or None, default "holm"
            A method of statsmodels' ``multipletests``, applied across the outcomes for each term.

        Returns
        -------
        ResultsTable
            A row for each outcome and term.

        See Also
        --------
        contrasts : Test differences between levels.

        Examples
        --------
        >>> from partoverlap import PartOverMultiMMRM, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverMultiMMRM.from_formula("score + rating ~ wave", data, "pupil", "wave")
        >>> model.fit().anova().summary_frame()["df_num"].tolist()
        [2.0, 2.0]
        """
        source, keys = self._tests(type3_tests)
        source = replace(source, families=pd.factorize(keys["term"])[0])
        return _table(source, keys, ANOVA, (*FTestResults._frame_columns, "pvalue_adj"), adjust)

    def _tests(
        self, compute: Callable[[Regression], Estimates]
    ) -> tuple[OutcomeTests, pd.DataFrame]:
        """Compute the rows of each batch, and add rows of NaN for the outcomes that have none."""
        reasons = dict(self._failures)
        found, errors = [], []
        for regression, positions, _ in self._batches:
            try:
                found.append((compute(regression), positions))
            except DataError as error:  # these outcomes may lack a level that the call names
                errors.append(error)
                reasons |= dict.fromkeys(positions.tolist(), failure_note(error))
        if not found:
            raise errors[0]
        fullest = max((tests for tests, _ in found), key=lambda tests: len(tests.blank_rows))
        check_key_names(fullest.keys, ["outcome", *_ADDED_COLUMNS])
        found.append((fullest._replace(numbers={}), np.array([*reasons], dtype=int)))
        blanks, parts = list[EstimateRow](), []
        for tests, positions in found:
            own = len(blanks) + np.arange(len(tests.blank_rows))
            part = {"position": positions.repeat(len(own)), "blank": np.tile(own, len(positions))}
            parts.append(pd.DataFrame(part | {x: y.ravel() for x, y in tests.numbers.items()}))
            blanks += tests.blank_rows
        warn_of_rows(blanks, [*{note for each in self._batches for note in each.regression.notes}])

        rows = pd.concat(parts).sort_values("position", kind="stable", ignore_index=True)
        rows = rows.join(self._outcomes, on="position")
        is_untested = rows.get("std_error", rows["pvalue"]).isna()
        pairs = zip(rows["position"].tolist(), is_untested, strict=True)
        rows["reason"] = [reasons.get(position, _UNTESTED) if x else None for position, x in pairs]
        keys = pd.concat([tests.keys for tests, _ in found]).take(rows["blank"])
        keys.insert(0, "outcome", self._names.take(rows["position"]))
        return OutcomeTests(blanks, rows, list(fullest.numbers)), keys.reset_index(drop=True)

    @cached_property
    def _outcomes(self) -> pd.DataFrame:
        """The name, the description and the counts of each outcome."""
        counts = np.zeros((2, len(self)), dtype=int)
        outcomes = [Outcome()] * len(self)
        for frame, positions in self._model._read.frames:
            observed = frame.arrays.wide(~np.isnan(frame.arrays.endog))
            counts[:, positions] = observed.sum(axis=(1, 2)), observed.any(axis=2).sum(axis=1)
            for position, (_, outcome) in zip(positions, frame.outcomes, strict=True):
                outcomes[position] = outcome
        for _, positions, notes in self._batches:
            for position in positions if notes else ():
                outcomes[position] = outcomes[position]._replace(
                    notes=outcomes[position].notes + notes
                )
        return pd.DataFrame(
            {"name": self._names, "outcome": outcomes, "nobs": counts[0], "n_units": counts[1]}
        )


@dataclass(frozen=True, eq=False)
class OutcomeTests(RowSource[Any]):
    """The tests of many outcomes, as columns, from which rows are made when they are needed."""

    blanks: Sequence[EstimateRow]
    table: pd.DataFrame  # each row's position in `blanks`, its outcome, and its numbers
    fields: Sequence[str]  # the names of those numbers
    families: Array | None = None  # for the adjustment, if there are several

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        return with_intervals(list(map(self._row, self.table.itertuples())), contents)

    def frame(self, alpha: float, columns: Sequence[str]) -> pd.DataFrame:
        """Compute columns of ``summary_frame()``."""
        table = self.table.assign(df_num=self.table["df"])
        first = self.blanks[0]
        if "ci_lower" in columns:
            estimate, std_error, df = table[["estimate", "std_error", "df"]].to_numpy().T
            critical = critical_value(df, tail_size(alpha, first.alternative))
            limits = confidence_limits(first, estimate, std_error, critical)
            table["ci_lower"], table["ci_upper"] = limits
        if "note" in columns:
            table["note"] = [
                " ".join(x.text for x in _own_notes(row)) for row in table.itertuples()
            ]
        return table[list(columns)]

    def member(self, position: int) -> Any:
        """Return the result of one row."""
        return LinearTests(list(map(self._row, self.table.take([position]).itertuples()))).member(0)

    def adjusted(self, pvalues: Array, adjust: str | None) -> Array:
        """Adjust the p-values within each family."""
        if self.families is None:
            return super().adjusted(pvalues, adjust)
        families = pd.Series(pvalues).groupby(self.families)
        return families.transform(lambda own: adjust_pvalues(own.to_numpy(), adjust)).to_numpy()

    def adjustment(self, pvalues: Array, adjust: str) -> Adjustment:
        """Describe the adjustment of the p-values."""
        if self.families is None:
            return super().adjustment(pvalues, adjust)
        first = super().adjustment(pvalues[self.families == 0], adjust)
        return first._replace(scope=" of each term")

    def _row(self, own: Any) -> EstimateRow:
        row = self.blanks[own.blank]
        name = unlogged(str(own.name)) if row.estimand.bounds[0] == 0 else str(own.name)
        row = replace(
            row,
            method=row.method._replace(data=""),
            labels=replace(row.labels, outcome=name, answers=own.outcome.answers),
            details={"nobs": own.nobs, "n_units": own.n_units},
            sizes=sizes_text(own.nobs, own.n_units) + (" in all" if row.labels.group else ""),
            notes=(*row.notes, *_own_notes(own)),
            **{field: getattr(own, field) for field in self.fields},
        )
        return with_symbol(row)


def _own_notes(row: Any) -> tuple[Note, ...]:
    return (*row.outcome.notes, row.reason) if row.reason else row.outcome.notes


def _table(
    source: OutcomeTests, keys: pd.DataFrame, layout: Layout, columns: Sequence[str], adjust: Any
) -> ResultsTable[Any]:
    columns = [*keys, *columns, *_ADDED_COLUMNS]
    return ResultsTable(source, keys, layout, columns, check_adjust(adjust))
