"""The data of a repeated-measures model, as the data layer returns them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note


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
    outcome: str = "y"
    within: str = "visit"
    cov_by: str | None = None
    notes: tuple[Note, ...] = ()

    @cached_property
    def n_units(self) -> int:
        """The number of units with at least one value."""
        return len(np.unique(self.units))
