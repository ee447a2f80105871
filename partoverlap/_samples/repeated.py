"""The data of the models for several visits, as the data layer returns them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note
from partoverlap._core.labels import Labels


@dataclass(frozen=True, eq=False)
class RepeatedMeasures:
    """An outcome and a design matrix, with a row for each unit and visit that has a value."""

    endog: Array
    exog: Array
    units: Array
    visits: Array  # positions in `visit_levels`, which are in time order
    visit_levels: Sequence[Any]
    groups: Array  # positions in `group_levels`; each group has its own covariance matrix
    group_levels: Sequence[Any] = (None,)
    labels: Labels = field(default_factory=Labels)
    within: str = "visit"
    cov_by: str | None = None
    notes: tuple[Note, ...] = ()
    formula: str = ""
    tolerance: float = 0.0  # the rounding error of a value, if it exceeds that of float64
    order_notes: tuple[Note, ...] = ()  # if the order of the visits was guessed

    @property
    def outcome(self) -> str:
        """The outcome's name."""
        return self.labels.outcome or "y"

    @cached_property
    def n_units(self) -> int:
        """The number of units with at least one value."""
        return len(np.unique(self.units))


@dataclass(frozen=True, eq=False)
class LevelSamples:
    """The values of one outcome at several levels, with the user's names for them."""

    values: Array  # units by levels, with NaN for missing values
    levels: Sequence[Any]  # in time order
    labels: Labels  # whose `term` is the factor
    notes: tuple[Note, ...] = ()
    tolerance: float = 0.0  # the rounding error of a value, if it exceeds that of float64
