"""A two-sample study as the data layer returns it: values, labels, notes and ids."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note
from partoverlap._core.labels import Labels
from partoverlap._samples.samples import Data


class UnitIds(NamedTuple):
    """The unit code of each value in one arm; `name` converts codes to ids."""

    unpaired1: Array
    unpaired2: Array
    paired: Array
    name: Callable[[Array], Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Study:
    """The validated data of one or two arms."""

    arms: tuple[Data, ...]
    labels: Labels = field(default_factory=Labels)
    notes: tuple[Note, ...] = ()
    ids: tuple[UnitIds, ...] | None = None
    n_tests: int = 1  # in its table; they share the level of the check for dropout
