"""The methods that all results share: printing, tables, data frames and sentences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._core.errors import Note, quote
from partoverlap._core.estimates import EstimateRow, EstimateTable, TableContents
from partoverlap._output.document import Document
from partoverlap._output.plots.samples import SampleData
from partoverlap._output.sentences import methods_paragraph, sentences
from partoverlap._output.style import DEFAULT_DIGITS, styled
from partoverlap._output.tables.columns import select_columns
from partoverlap._output.tables.layouts import Layout

if TYPE_CHECKING:
    from partoverlap._results.summary import Summary

_EFFECT_COLUMNS = ["effect_size", "effect_ci"]


def as_summary(document: Document) -> Summary:
    """Wrap a document in the public class, whose import loads statsmodels."""
    from partoverlap._results.summary import Summary

    return Summary(document)


class DisplayMixin:
    """A read-only object that prints as its summary."""

    def summary(self) -> Summary:
        """Return the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is read-only: {name} cannot be set.")
        super().__setattr__(name, value)


class Results(DisplayMixin):
    """Results that consist of a table of estimates."""

    _layout: Layout
    _frame_columns: Sequence[Any]
    _added_notes: tuple[Note, ...] = ()  # by the table that this result is a row of

    @property
    def _is_single(self) -> bool:
        return True

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        raise NotImplementedError

    def _sample_data(self, alpha: float) -> SampleData | None:
        """Describe the samples for a plot, if the result has them."""
        return None

    def _frame(self, alpha: float) -> pd.DataFrame:
        return rows_to_frame(self._tabulate(TableContents(alpha)).rows, self._frame_columns)

    def _summary_table(self, contents: TableContents) -> EstimateTable:
        return self._tabulate(contents)

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        effect_size: bool | str = False,
        log_base: float | None = None,
        means: bool = False,
    ) -> pd.DataFrame:
        """Return the unrounded results.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level. Intervals are not adjusted for multiplicity.
        effect_size : str or bool, default False
            Add the columns ``effect_size effect_ci_lower effect_ci_upper effect_name``, for a
            kind that `PartOverResults.effect_size` takes, or with True for the default one.
        log_base : float, optional
            For ``"geometric_mean_ratio"``, the base of an outcome that was logged beforehand.
        means : bool, default False
            Add the observed means of the two samples, ``mean1 mean2``; for two arms,
            ``arm1_mean1 arm1_mean2 arm2_mean1 arm2_mean2``.

        Returns
        -------
        pandas.DataFrame
            A row for each result. A two-sample test has the columns ``method estimate
            std_error statistic df pvalue ci_lower ci_upper n_pairs n_unpaired1 n_unpaired2
            note``. A table of outcomes adds the columns that identify each row, and
            ``pvalue_adj``, which equals ``pvalue`` if there was no adjustment.

        See Also
        --------
        summary : Format the results as a table.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> res.summary_frame(effect_size=True)[["estimate", "pvalue", "effect_size"]].round(3)
                         estimate  pvalue  effect_size
        group[T.horror]       2.0   0.026        0.672
        """
        contents = table_contents(alpha, effect_size, log_base)._replace(means=bool(means))
        frame = self._frame(contents.alpha)
        if not (effect_size or means):
            return frame
        rows = check_effect_size(self._tabulate(contents), effect_size).rows
        added = (_effect_columns(rows) if effect_size else {}) | (
            _mean_columns(rows) if means else {}
        )
        return pd.concat([frame, pd.DataFrame(added).set_axis(frame.index)], axis=1)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        digits: int = DEFAULT_DIGITS,
        columns: Sequence[str] | None = None,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] | None = None,
        stars: bool = False,
        style: str | None = None,
        effect_size: bool | str | None = None,
        log_base: float | None = None,
        scientific: bool = False,
    ) -> Summary:
        """Format the results as a table, to print or to save.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        digits : int
            The number of decimals; by default 3, or 2 in APA style. A column of small values
            gets more.
        columns : list of str, optional
            The columns to show after those that identify the rows: any of ``contrast method
            test n_pairs n_unpaired1 n_unpaired2 n_used n descriptives estimate std_error ci
            ci_lower ci_upper statistic df reference pvalue pvalue_adj effect_size effect_ci
            note``.
        labels : dict, optional
            New text for columns, levels, outcomes and rows, as in ``{"pre": "Baseline"}``.
        caption : str, optional
            Replaces the title.
        notes : str or list of str, optional
            Added below the result's own notes.
        stars : bool, default False
            Mark p-values below .05, .01 and .001, after any adjustment. If that p-value is not
            shown, the stars go on the estimate.
        style : {"default", "apa"}, optional
            ``"apa"`` is for a paper: italic symbols, spanning headers, one general note, and
            default columns that fit a portrait page.
        effect_size : str or bool, optional
            Show a kind that `PartOverResults.effect_size` takes, such as ``"risk_ratio"``. True
            shows the default kind, and False none.
        log_base : float, optional
            For ``"geometric_mean_ratio"``, the base of an outcome that was logged beforehand.
        scientific : bool, default False
            Show a p-value below .001 in scientific notation, as in 3.2e-08.

        Returns
        -------
        Summary
            The table, with its caption and notes.

        See Also
        --------
        summary_frame : The unrounded numbers.
        Summary.save : Write the table to a Word, LaTeX or other file.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> table = res.summary(style="apa", caption="Sleep after a film")
        >>> table.as_text().splitlines()[0]
        'Sleep after a film'
        """
        with styled(digits, columns, labels, caption, notes, stars, style, scientific) as options:
            default = self._layout.default_columns(options)
            if effect_size is not None:
                default = [key for key in default if key not in _EFFECT_COLUMNS]
                default += _EFFECT_COLUMNS if effect_size else []
            keys = {*(options.columns or default)}
            kind = (effect_size or True) if keys.intersection(_EFFECT_COLUMNS) else False
            contents = table_contents(alpha, kind, log_base)
            contents = contents._replace(descriptives=bool(keys & {"descriptives", "n"}))
            table = self._for_display(self._summary_table(contents))
            check_effect_size(table, kind and effect_size)
            shown = select_columns(table, default, options)
            return as_summary(self._layout.arrange(table, shown, options))

    def report(
        self,
        alpha: float = 0.05,
        *,
        digits: int = 2,
        labels: Mapping[Any, str] | None = None,
        effect_size: bool | str | None = None,
        log_base: float | None = None,
        scientific: bool = False,
    ) -> str:
        """Write each result as a sentence in APA style.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        digits : int, default 2
            The number of decimals.
        labels : dict, optional
            New text for the outcome and the levels, as in ``{"pre": "Baseline"}``.
        effect_size : str or bool, optional
            Report a kind that `PartOverResults.effect_size` takes in place of the default one,
            or with False none.
        log_base : float, optional
            For ``"geometric_mean_ratio"``, the base of an outcome that was logged beforehand.
        scientific : bool, default False
            Show a p-value below .001 in scientific notation, as in 3.2e-08.

        Returns
        -------
        str
            A line for each result.

        See Also
        --------
        methods_text : Write the paragraph on the statistical analysis.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> print(res.report())
        For score, the difference in means ... was 2.00, 95% CI [0.27, 3.73], t(18.42) = 2.42, ...
        """
        contents = table_contents(alpha, True if effect_size is None else effect_size, log_base)
        with styled(digits, labels=labels, scientific=scientific, is_for_paper=True) as style:
            table = check_effect_size(self._report_table(contents), effect_size)
            return "\n".join(sentences(self._for_display(table), style))

    def methods_text(self, alpha: float = 0.05, *, labels: Mapping[Any, str] | None = None) -> str:
        """Write the paragraph on the statistical analysis for a paper, with its references.

        It gives the method and what it does with incomplete units, the counts, the assumption
        about missing values, any adjustment for multiplicity, and the version of this library.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        labels : dict, optional
            New text for the outcome and the levels, as in ``{"pre": "Baseline"}``.

        Returns
        -------
        str
            The paragraph, followed by its references.

        See Also
        --------
        report : Write each result as a sentence.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> print(res.methods_text())
        We compared score between horror and feel good with the partially overlapping samples ...
        """
        table = self._tabulate(TableContents(check_alpha(alpha)))
        with styled(labels=labels, is_for_paper=True) as style:
            return methods_paragraph(self._for_display(table), style)

    def _for_display(self, table: EstimateTable) -> EstimateTable:
        if self._added_notes:
            rows = [replace(row, notes=(*row.notes, *self._added_notes)) for row in table.rows]
            table = replace(table, rows=rows)
        return table.for_display()

    def _report_table(self, contents: TableContents) -> EstimateTable:
        return self._tabulate(contents)


def table_contents(alpha: Any, effect_size: Any, log_base: Any) -> TableContents:
    """Validate the arguments that choose the intervals and the effect size."""
    if not isinstance(effect_size, str | bool | None):
        raise TypeError(
            f'effect_size must be a bool or a name such as "cohen_d", not {quote(effect_size)}.'
        )
    if log_base is not None and effect_size != "geometric_mean_ratio":
        raise ValueError('log_base applies only to effect_size="geometric_mean_ratio".')
    return TableContents(check_alpha(alpha), effect_size=effect_size or False, log_base=log_base)


def check_effect_size(table: EstimateTable, effect_size: bool | str | None) -> EstimateTable:
    """Return the table, unless an effect size was asked for and no row has it."""
    if not effect_size or any(row.effect_size for row in table.rows):
        return table
    reasons = (row.effect_size_note.text for row in table.rows if row.effect_size_note)
    raise ValueError(
        next(
            reasons,
            "These results have no such effect size. Leave out effect_size=, or for a yes/no "
            'outcome in two samples use effect_size="risk_ratio".',
        )
    )


def _effect_columns(rows: Sequence[EstimateRow]) -> dict[str, Any]:
    effects = [row.effect_size for row in rows]
    values = np.array([each[1:] if each else [np.nan] * 3 for each in effects]).T
    columns = dict(zip(("effect_size", "effect_ci_lower", "effect_ci_upper"), values, strict=True))
    return columns | {"effect_name": [each.estimand.name if each else "" for each in effects]}


def _mean_columns(rows: Sequence[EstimateRow]) -> dict[str, Any]:
    names = {2: ["mean1", "mean2"], 4: ["arm1_mean1", "arm1_mean2", "arm2_mean1", "arm2_mean2"]}
    means = [row.descriptives.get("mean", ()) for row in rows]
    if not any(means):
        raise ValueError(
            "means=True is for tests of two samples or two arms. For a model, call its means()."
        )
    return dict(pd.DataFrame([dict(zip(names.get(len(x), ()), x, strict=True)) for x in means]))


def rows_to_frame(rows: Sequence[EstimateRow], columns: Sequence[str]) -> pd.DataFrame:
    """Collect some values of each row in a data frame."""
    records = [row.as_record() for row in rows]
    return pd.DataFrame({name: [each.get(name, np.nan) for each in records] for name in columns})
