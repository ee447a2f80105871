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
from partoverlap._linear.means import (
    CONTRAST_COLUMNS,
    MEAN_COLUMNS,
    marginal_contrasts,
    marginal_means,
    unlogged,
)
from partoverlap._linear.regression import (
    Regression,
    Tests,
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


class Batch(NamedTuple):
    """A fit of several outcomes, and their positions among all."""

    regression: Regression
    positions: Array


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
        layout, columns = contrasts_layout(source.blanks[0].estimand), CONTRAST_COLUMNS[2:]
        return _table(source, keys, layout, columns, adjust)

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

    def _tests(self, compute: Callable[[Regression], Tests]) -> tuple[OutcomeTests, pd.DataFrame]:
        """Compute the rows of each batch, and add rows of NaN for the outcomes that have none."""
        found, reasons, errors = [], dict(self._failures), []
        for regression, positions in self._batches:
            try:
                found.append((compute(regression), positions))
            except DataError as error:  # these outcomes may lack a level that the call names
                errors.append(error)
                reasons |= dict.fromkeys(positions.tolist(), Note.from_error(error))
        if not found:
            raise errors[0]
        fullest = max((tests for tests, _ in found), key=lambda tests: len(tests.blank_rows))
        if reasons:
            blank = np.full((len(reasons), len(fullest.blank_rows)), np.nan)
            found.append(
                (
                    fullest._replace(numbers=dict.fromkeys(fullest.numbers, blank)),
                    np.array([*reasons]),
                )
            )
        blanks = [row for tests, _ in found for row in tests.blank_rows]
        warn_of_rows(blanks, [note for each in self._batches for note in each.regression.notes])
        sizes = [len(tests.blank_rows) for tests, _ in found]
        outcomes = np.concatenate(
            [np.repeat(own, n) for (_, own), n in zip(found, sizes, strict=True)]
        )
        starts = np.cumsum(sizes) - sizes
        rows = np.concatenate(
            [
                np.tile(start + np.arange(n), len(own))
                for (_, own), n, start in zip(found, sizes, starts, strict=True)
            ]
        )
        order = np.argsort(outcomes, kind="stable")
        numbers = {
            x: np.concatenate([tests.numbers[x].ravel() for tests, _ in found])[order]
            for x in fullest.numbers
        }
        keys = (
            pd.concat([tests.keys for tests, _ in found]).take(rows[order]).reset_index(drop=True)
        )
        if clashes := {"outcome", "nobs", "n_units", "note"} & {*keys}:
            raise DataError(
                f"The column {format_list(clashes)} has the name of a column of the results. "
                "Rename it in the data."
            )
        keys.insert(0, "outcome", self._names.take(outcomes[order]))
        details = self._details.take(outcomes[order]).reset_index(drop=True)
        details["notes"] = [
            (reasons[i],) if i in reasons else own
            for i, own in zip(outcomes[order].tolist(), details["notes"], strict=True)
        ]
        return OutcomeTests(blanks, rows[order], numbers, details), keys

    @cached_property
    def _details(self) -> pd.DataFrame:
        """For each outcome, its name and description, its counts and its own notes."""
        details = np.full((len(self), 4), np.nan, dtype=object)
        for frame, positions in self._model._read.frames:
            observed, units = ~np.isnan(frame.arrays.endog), frame.arrays.units
            by_unit = np.logical_or.reduceat(
                observed[:, np.argsort(units)],
                np.searchsorted(np.sort(units), np.unique(units)),
                axis=1,
            )
            details[positions, 0], details[positions, 1] = observed.sum(axis=1), by_unit.sum(axis=1)
            for position, (_, outcome) in zip(positions, frame.outcomes, strict=True):
                details[position, 2], details[position, 3] = outcome.answers, outcome.notes
        frame = pd.DataFrame(details, columns=["nobs", "n_units", "answers", "notes"])
        return (
            frame.fillna({"nobs": 0, "n_units": 0})
            .astype({"nobs": int, "n_units": int})
            .assign(outcome=self._names)
        )


@dataclass(frozen=True, eq=False)
class OutcomeTests(RowSource[Any]):
    """The tests of many outcomes, as arrays, from which rows are made when they are needed."""

    blanks: Sequence[EstimateRow]
    blank_of: Array  # for each row
    numbers: dict[str, Array]
    details: pd.DataFrame
    families: Array | None = None  # for the adjustment, if there are several

    def rows(self, contents: TableContents) -> list[EstimateRow]:
        """Compute the rows of the table of estimates."""
        return with_intervals(self._rows(slice(None)), contents)

    def frame(self, alpha: float, columns: Sequence[str]) -> pd.DataFrame:
        """Compute columns of ``summary_frame()``."""
        found: dict[str, Any] = {**self.numbers, "df_num": self.numbers["df"], **self.details}
        if "ci_lower" in columns:
            critical = critical_value(found["df"], tail_size(alpha, self.blanks[0].alternative))
            limits = confidence_limits(
                self.blanks[0], found["estimate"], found["std_error"], critical
            )
            found["ci_lower"], found["ci_upper"] = limits
        if "note" in columns:
            found["note"] = [" ".join(x.text for x in notes) for notes in self._notes(slice(None))]
        return pd.DataFrame({name: found[name] for name in columns})

    def member(self, position: int) -> Any:
        """Return the result of one row."""
        return LinearTests(self._rows(slice(position, position + 1))).member(0)

    def adjusted(self, pvalues: Array, adjust: str | None) -> Array:
        """Adjust the p-values within each family."""
        families = pd.Series(pvalues).groupby(
            0 * self.blank_of if self.families is None else self.families
        )
        return families.transform(lambda own: adjust_pvalues(own.to_numpy(), adjust)).to_numpy()

    def adjustment(self, pvalues: Array, adjust: str) -> Adjustment:
        """Describe the adjustment of the p-values."""
        if self.families is None:
            return super().adjustment(pvalues, adjust)
        return (
            super().adjustment(pvalues[self.families == 0], adjust)._replace(scope=" of each term")
        )

    def _notes(self, rows: slice) -> Iterator[tuple[Note, ...]]:
        """Yield the notes that are particular to each row."""
        is_untested = np.isnan(self.numbers.get("std_error", self.numbers["pvalue"])[rows])
        for notes, is_nan in zip(self.details["notes"].iloc[rows], is_untested, strict=True):
            is_explained = not is_nan or any(x.severity is Severity.INVALID for x in notes)
            yield notes if is_explained else (*notes, Note("There is no standard error or test."))

    def _rows(self, rows: slice) -> list[EstimateRow]:
        values = np.transpose([each[rows] for each in self.numbers.values()]).tolist()
        found = []
        for blank, own, details, notes in zip(
            self.blank_of[rows],
            values,
            self.details.iloc[rows].itertuples(),
            self._notes(rows),
            strict=True,
        ):
            row = self.blanks[blank]
            name = (
                unlogged(str(details.outcome))
                if row.estimand.bounds[0] == 0
                else str(details.outcome)
            )
            row = replace(
                row,
                method=row.method._replace(data=""),
                labels=replace(
                    row.labels,
                    outcome=name,
                    answers=details.answers if isinstance(details.answers, tuple) else (),
                ),
                details={"nobs": details.nobs, "n_units": details.n_units},
                sizes=sizes_text(details.nobs, details.n_units)
                + " in all" * bool(row.labels.group),
                notes=(*row.notes, *notes),
                **dict(zip(self.numbers, own, strict=True)),
            )
            found.append(with_symbol(row))
        return found


def _table(
    source: OutcomeTests, keys: pd.DataFrame, layout: Layout, columns: Sequence[str], adjust: Any
) -> ResultsTable[Any]:
    columns = [*keys, *columns, "nobs", "n_units", "note"]
    return ResultsTable(source, keys, layout, columns, check_adjust(adjust))
