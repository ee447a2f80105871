"""Describe a study: who was measured when, and the characteristics of the units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note, Severity, issue_warnings
from partoverlap._data.layouts.characteristics import UnitReader
from partoverlap._data.values.factors import Factor
from partoverlap._output.sentences import with_references
from partoverlap._output.style import Style, styled
from partoverlap._output.tables.description import (
    STATUSES,
    CharacteristicsTable,
    DispositionTable,
    GroupTable,
)
from partoverlap._results.base import DisplayMixin, as_summary

if TYPE_CHECKING:
    from partoverlap._results.summary import Summary

_MEASURES = "mean", "std", "median", "min", "max"


class Description(DisplayMixin):
    """The table that `describe` returns, with a column for each group and for the total.

    See Also
    --------
    Disposition : The table of who was measured when.

    Examples
    --------
    >>> from partoverlap import datasets, describe
    >>> describe(datasets.load_classes(), "pupil", "age").summary_frame()["n"].tolist()
    [180]
    """

    def __init__(self, table: GroupTable, notes: Sequence[Note]) -> None:
        self._table, self._notes = table, tuple(dict.fromkeys(notes))
        issue_warnings(self._notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on the data, including any warnings."""
        return tuple(note.text for note in self._notes)

    def summary_frame(self) -> pd.DataFrame:
        """Return the unrounded results.

        Returns
        -------
        pandas.DataFrame
            With the columns that `describe` or `disposition` lists.
        """
        return self._table.frame.copy()

    def summary(
        self,
        *,
        digits: int = 1,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] | None = None,
        style: str | None = None,
    ) -> Summary:
        """Format the results as a table, to print or to save.

        Parameters
        ----------
        digits : int, default 1
            The number of decimals of a measurement. One whose SD is below 1 gets more.
        labels : dict, optional
            New text for columns, levels, visits and statuses, as in ``{"age": "Age, years"}``.
        caption : str, optional
            Replaces the title.
        notes : str or list of str, optional
            Added below the table's own notes.
        style : {"default", "apa"}, optional
            ``"apa"`` is for a paper.

        Returns
        -------
        Summary
            The table, with the size of each group in its header.

        See Also
        --------
        summary_frame : The unrounded numbers.

        Examples
        --------
        >>> from partoverlap import datasets, describe
        >>> table = describe(datasets.load_classes(), "pupil", "age", by="arm")
        >>> "Total (N = 180)" in table.summary(style="apa").as_text()
        True
        """
        with styled(digits, None, labels, caption, notes, style=style) as options:
            return as_summary(self._table.document(self._notes, options))

    def report(self, *, digits: int = 1, labels: Mapping[Any, str] | None = None) -> str:
        """Write the results as a paragraph.

        Parameters
        ----------
        digits : int, default 1
            The number of decimals of a measurement.
        labels : dict, optional
            New text, as for `summary`. ``{"units": "patients"}`` names the units.

        Returns
        -------
        str
            The paragraph.

        See Also
        --------
        methods_text : Say how the table was made.

        Examples
        --------
        >>> from partoverlap import datasets, describe
        >>> describe(datasets.load_classes(), "pupil", "age").report(labels={"units": "pupils"})
        'The number of pupils was 180. For age, the mean (SD) was 14.0 (1.2).'
        """
        with styled(digits, labels=labels, is_for_paper=True) as style:
            return " ".join([*self._table.sentences(style), *self._cautions(style)])

    def methods_text(self, *, labels: Mapping[Any, str] | None = None) -> str:
        """Write the paragraph for the methods section of a paper.

        Parameters
        ----------
        labels : dict, optional
            New text, as for `report`.

        Returns
        -------
        str
            What was counted or summarised, and the version of this library.

        See Also
        --------
        report : Write the results.

        Examples
        --------
        >>> from partoverlap import datasets, describe
        >>> describe(datasets.load_classes(), "pupil", "age").methods_text()
        'We described age, counting each of the 180 units once. ...'
        """
        with styled(labels=labels, is_for_paper=True) as style:
            return with_references([self._table.procedure(style), *self._cautions(style)], style)

    def _cautions(self, style: Style) -> list[str]:
        return [style.note(note) for note in self._notes if note.severity >= Severity.CAUTION]


class Disposition(Description):
    """The table that `disposition` returns, with the status of each unit.

    See Also
    --------
    describe : Compare the units by their status.

    Examples
    --------
    >>> from partoverlap import datasets, disposition
    >>> disposition(datasets.load_classes(), "pupil", "wave", "score").status["p047"]
    'complete'
    """

    def __init__(self, table: GroupTable, notes: Sequence[Note], status: pd.Series) -> None:
        super().__init__(table, notes)
        self._status = status

    @property
    def status(self) -> pd.Series:
        """The status of each unit, by id."""
        return self._status.copy()


def disposition(
    data: Any,
    id: Any,
    within: Any,
    outcome: Any,
    *,
    by: Any = None,
    subset: Any = None,
    id_match: str | None = None,
) -> Disposition:
    """Count the units that were measured at each visit, and those that joined late or left.

    A unit is ``complete``, or has ``no_value``. Otherwise it has ``dropped_out`` if it lacks the
    last visit, ``joined_late`` if it lacks the first, and is ``intermittent`` if it has both.

    Parameters
    ----------
    data : DataFrame
        A long table of any library. A missed visit may have no row, or a row with no value.
    id : str, list of str or array_like
        What identifies a unit: a column or index level, several together, or an id for each row.
    within : str
        The column of visits. They are in their declared order, or else in the order of time that
        their labels suggest, with a warning if that is in doubt.
    outcome : str
        The column whose values are counted: numbers, answers or anything else.
    by : str or pandas.Series, optional
        The groups, as for `describe`.
    subset : array_like, optional
        A boolean for each row, or labels of the index.
    id_match : {"loose", "exact"}, optional
        Whether ids that differ only in letter case or leading zeros are one unit or two.

    Returns
    -------
    Disposition
        Its ``summary_frame()`` has a row for each group and ``Total``, and counts in the columns
        ``n_units complete no_value dropped_out joined_late intermittent`` and one for each visit.

    See Also
    --------
    describe : Compare those who stayed with those who left.

    Examples
    --------
    >>> from partoverlap import datasets, disposition
    >>> flow = disposition(datasets.load_classes(), "pupil", "wave", "score", by="arm")
    >>> flow.summary_frame()[["n_units", "complete", "dropped_out", "w3"]]
               n_units  complete  dropped_out   w3
    control        107        45           37   70
    programme       73        26           20   53
    Total          180        71           57  123
    """
    reader = UnitReader(data, id, [outcome], subset, id_match)
    visits, unit, visit = reader.visits(within, outcome)
    n_units, groups = (
        len(reader.ids),
        reader.groups(by.status if isinstance(by, Disposition) else by),
    )
    n_values = np.bincount(unit, minlength=n_units)
    lacks_first, lacks_last = (
        np.bincount(unit[visit == end], minlength=n_units) == 0 for end in (0, len(visits) - 1)
    )
    keys = ["complete", "no_value", "dropped_out", "joined_late", "intermittent"]
    codes = np.select(
        [n_values == len(visits), n_values == 0, lacks_last, lacks_first], range(4), 4
    )
    names, members = _members(groups)
    counts = [
        [
            each.sum(),
            *np.bincount(codes[each], minlength=len(keys)),
            *np.bincount(visit[each[unit]], minlength=len(visits)),
        ]
        for each in members
    ]
    frame = pd.DataFrame(counts, [*names, "Total"], ["n_units", *keys, *visits])
    sizes = [int(each.sum()) for each in members]
    table = DispositionTable(frame, groups.name, names, sizes, str(within), str(outcome))
    return Disposition(
        table, reader.notes, pd.Series(np.take(keys, codes), reader.ids, name="status")
    )


def describe(
    data: Any,
    id: Any,
    columns: Any,
    *,
    by: Any = None,
    subset: Any = None,
    id_match: str | None = None,
) -> Description:
    """Summarise the characteristics of the units by group, as in the first table of a paper.

    Each unit counts once, however many rows it has. There are no p-values: in a randomised trial
    any difference at baseline is due to chance, and elsewhere its size is what matters.

    Parameters
    ----------
    data : DataFrame
        A table of any library, with one or more rows for each unit.
    id : str, list of str or array_like
        What identifies a unit: a column or index level, several together, or an id for each row.
    columns : str or list of str
        The characteristics, which may be filled in on only one row of a unit. Text, categories,
        booleans and columns of 0 and 1 get counts. Other numbers get a mean, SD, median and range.
    by : str or pandas.Series, optional
        The column of groups, or a Series whose index holds the ids and has their name, such as
        the ``status`` of a `disposition`.
    subset : array_like, optional
        A boolean for each row, or labels of the index. To describe an outcome at baseline, select
        that visit.
    id_match : {"loose", "exact"}, optional
        Whether ids that differ only in letter case or leading zeros are one unit or two.

    Returns
    -------
    Description
        Its ``summary_frame()`` has the columns ``variable level group n missing mean std median
        min max count percent``. The last group is ``Total``. ``count`` is for a level, and
        ``percent`` is of the ``n`` units that have a value.

    Raises
    ------
    DataError
        If a characteristic or the group varies within a unit.

    See Also
    --------
    disposition : Count who was measured when.

    Examples
    --------
    >>> from partoverlap import datasets, describe
    >>> table = describe(datasets.load_classes(), "pupil", ["age"], by="arm")
    >>> table.summary_frame()[["group", "n", "mean"]].round(1)
           group    n  mean
    0    control  107  14.1
    1  programme   73  13.9
    2      Total  180  14.0
    """
    listed = list(dict.fromkeys(columns if pd.api.types.is_list_like(columns) else [columns]))
    if not listed:
        raise ValueError("columns is empty. Name at least one characteristic.")
    reader = UnitReader(data, id, listed, subset, id_match)
    groups = reader.groups(by.status if isinstance(by, Disposition) else by)
    names, members = _members(groups)
    keys, records = [], []
    for name in listed:
        read = reader.characteristic(name)
        for level in read.levels if isinstance(read, Factor) else [None]:
            keys += [(name, level, group) for group in [*names, "Total"]]
            records += [_statistics(read, level, each) for each in members]
    frame = pd.DataFrame(keys, columns=["variable", "level", "group"], dtype=object)
    frame = frame.join(
        pd.DataFrame(records, columns=["n", "missing", *_MEASURES, "count", "percent"])
    )
    sizes = [int(each.sum()) for each in members]
    return Description(CharacteristicsTable(frame, groups.name, names, sizes), reader.notes)


def _statistics(read: Array | Factor, level: Any, members: Array) -> dict[str, Any]:
    """Summarise a measurement, or count one level of a factor, among some of the units."""
    if isinstance(read, Factor):
        known = pd.Series(read.codes[members & (read.codes >= 0)] == read.levels.index(level))
        found = {"count": known.sum(), "percent": 100 * known.mean()}
    else:
        known = pd.Series(read[members]).dropna()
        found = known.agg(list(_MEASURES)).to_dict() if len(known) else {}
    return {"n": len(known), "missing": members.sum() - len(known), **found}


def _members(groups: Factor) -> tuple[list[Any], list[Array]]:
    """Return the names of the groups, and a mask of the units of each and then of all."""
    names = groups.levels
    if set(names) <= set(STATUSES):
        names = [status for status in STATUSES if status in names]
    masks = [groups.codes == groups.levels.index(name) for name in names]
    return names, [*masks, np.ones(len(groups.codes), dtype=bool)]
