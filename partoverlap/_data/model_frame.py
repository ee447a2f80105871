"""The model frame: every row of a long table, with its unit, its visit and whether it is used."""

from __future__ import annotations

import enum
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._core.labels import Contrast, Labels
from partoverlap._data.formula.predictors import Variables
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.units import Units
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.order import visit_times
from partoverlap._data.values.outcomes import Outcome
from partoverlap._samples.repeated import RepeatedMeasures

MAX_SUBGROUPS = 30

Terms = Sequence[tuple[str, ...]]  # the variables of each term; none for the intercept


class Reason(enum.IntEnum):
    """Why a row is not used."""

    USED = 0
    BASELINE = enum.auto()
    NO_OUTCOME = enum.auto()
    NO_VISIT = enum.auto()
    MISSING_COVARIATE = enum.auto()
    ZERO_WEIGHT = enum.auto()
    REPEATED = enum.auto()  # it was merged with another row of its unit and visit


class Chronology(NamedTuple):
    """The visits in the order for plots and tables."""

    order: list[int]  # as positions among the visits of the fit
    levels: list[Any]
    is_certain: bool  # whether that is surely their order in time


class OtherColumns:
    """The user's table, for subgroups. A pickle keeps only the columns that could define one."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def __reduce__(self) -> tuple[Any, ...]:
        columns = {}
        for name in self.table.names:
            with suppress(DataError, TypeError):
                if (column := self.table.column(name)).nunique() <= MAX_SUBGROUPS:
                    columns[name] = column.reset_index(drop=True)
        return OtherColumns, (Table(columns),)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelFrame:
    """The data of a regression. The fields describe all rows, and the properties those in use."""

    formula: str
    terms: Terms
    variables: Variables
    data: pd.DataFrame  # the columns that the terms are computed from
    index: pd.Index  # the user's label of each row
    values: Array  # rows by outcomes, with NaN for missing values
    outcomes: Sequence[tuple[Hashable, Outcome]]  # the name and the description of each
    reasons: Array
    ids: Sequence[Hashable]  # the names of the id columns
    units: Units  # with the code -1 for a row that has neither an id nor an outcome
    within: Hashable
    visit: Factor
    baseline: int | None = None  # the level of `visit` that became a covariate
    groups: Factor | None = None  # each has its own covariance matrix
    clusters: Factor | None = None
    weights: Array | None = None
    exposure: Array | None = None
    notes: tuple[Note, ...] = ()  # other than those on the outcomes
    source: OtherColumns

    def select(self, outcomes: Sequence[int] | Array) -> ModelFrame:
        """Keep some of the outcomes, and use the rows where any of them has a value."""
        values = self.values[:, outcomes]
        frame = replace(self, values=values, outcomes=[self.outcomes[i] for i in outcomes])
        return frame.leave_out(np.asarray(np.isnan(values).all(axis=1)), Reason.NO_OUTCOME)

    def leave_out(self, rows: Array, reason: Reason) -> ModelFrame:
        """Stop using the rows at which `rows` is true."""
        return replace(self, reasons=np.where(rows & (self.reasons == 0), reason, self.reasons))

    @cached_property
    def used(self) -> Array:
        """The positions of the rows in use."""
        return np.flatnonzero(self.reasons == Reason.USED)

    @cached_property
    def labels(self) -> Labels:
        """The labels of the first outcome."""
        name, outcome = self.outcomes[0]
        return outcome.labels(Contrast(), str(name))

    @cached_property
    def visit_order(self) -> list[int]:
        """The levels of `visit` that are in use, in the order in which lags count them."""
        return self.visit.time_order(np.unique(self.visit.codes[self.used]).tolist())

    @property
    def visit_levels(self) -> list[Any]:
        """The labels of the visits, in that order."""
        return [self.visit.levels[index] for index in self.visit_order]

    @cached_property
    def chronology(self) -> Chronology:
        """The visits in their order in time, as far as that is known."""
        codes, is_certain = self.visit.chronological_order(self.visit_order)
        order = [self.visit_order.index(code) for code in codes]
        return Chronology(order, [self.visit.levels[code] for code in codes], is_certain)

    @property
    def chronological_visits(self) -> Array:
        """The position in time of each row's visit, counted from 0."""
        return np.argsort(self.chronology.order)[self.arrays.visits]

    def order_warning(self, use: str) -> tuple[Note, ...]:
        """Warn if `use`, such as "the plot", rests on an order of the visits that was guessed."""
        _, levels, is_certain = self.chronology
        fact = (
            f"For {use}, the levels of {named(self.within)} are taken as "
            f"{format_list(levels, 20, named)}, which may not be their order in time."
        )
        remedy = f"To declare the order, make {quote(self.within)} an ordered categorical."
        return () if is_certain else (Note(fact, Severity.WARNING, remedy),)

    @cached_property
    def arrays(self) -> RepeatedMeasures:
        """The numbers of the rows in use, without a design matrix."""
        position = np.zeros(len(self.visit.levels), dtype=np.intp)
        position[self.visit_order] = range(len(self.visit_order))
        groups = np.zeros(len(self.used)) if self.groups is None else self.groups.codes[self.used]
        return RepeatedMeasures(
            self.values[self.used].T,
            np.empty((len(self.used), 0)),
            _renumbered(self.units.codes[self.used]),
            position[self.visit.codes[self.used]],
            _renumbered(groups),
            visit_times(self.visit_levels),
            np.array([outcome.tolerance for _, outcome in self.outcomes]),
        )

    @property
    def used_weights(self) -> Array:
        """The sampling weight of each row in use, which is 1 if there are none."""
        return np.ones(len(self.used)) if self.weights is None else self.weights[self.used]

    @property
    def group_levels(self) -> list[Any]:
        """The labels of the groups that have their own covariance matrix."""
        if self.groups is None:
            return [None]
        return [self.groups.levels[index] for index in np.unique(self.groups.codes[self.used])]

    @cached_property
    def cluster_codes(self) -> Array:
        """The cluster of each row, which is its unit unless there are clusters."""
        if self.clusters is None:
            return self.arrays.units
        return _renumbered(self.clusters.codes[self.used])

    @cached_property
    def counts(self) -> dict[str, int]:
        """The numbers of values, units and clusters in use, and of the units that are not."""
        codes = self.units.codes
        is_outcome = ~np.isin(self.reasons, (Reason.BASELINE, Reason.NO_OUTCOME))
        n_all, n_measured = (len(pd.unique(codes[(codes >= 0) & x])) for x in (True, is_outcome))
        n_units = int(self.arrays.units.max()) + 1
        return {
            "nobs": len(self.used),
            "n_units": n_units,
            "n_clusters": int(self.cluster_codes.max()) + 1,
            "n_without_outcome": n_all - n_measured,
            "n_incomplete": n_measured - n_units,
        }

    @property
    def n_enrolled(self) -> int:
        """The number of units, whether they are in use or not."""
        return sum(self.counts[key] for key in ("n_units", "n_without_outcome", "n_incomplete"))

    def by_unit(self, codes: Array, name: Hashable, remedy: str) -> Array:
        """Return each unit's code, or -1 if it has none; raise if a unit has several."""
        rows = np.flatnonzero((codes >= 0) & (self.units.codes >= 0))
        units, found = self.units.codes[rows], np.full(self.units.size, -1)
        found[units] = codes[rows]
        if len(varying := np.unique(units[found[units] != codes[rows]])):
            raise DataError(
                f"{quote(name)} must be constant within each id, but varies within "
                f"{plural(len(varying), 'id')}: {format_list(self.units.name(varying[:5]))}. "
                f"{remedy}"
            )
        return found


def _renumbered(codes: Array) -> Array:
    return np.asarray(pd.factorize(codes, sort=True)[0])
