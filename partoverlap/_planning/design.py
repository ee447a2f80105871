"""Validate the arguments of `simulate`, and expand them into a grid of designs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice, check_count, check_number
from partoverlap._core.errors import quote
from partoverlap._planning.populations import (
    CUSTOM_DISTRIBUTION_HELP,
    DISTRIBUTIONS,
    Population,
    Transform,
)

MAX_DESIGNS = 10_000
MAX_VALUES = 1_000_000  # in one arm of one study; this keeps the memory under 1 GB


@dataclass(frozen=True)
class StudyDesign:
    """One cell of the grid. The fields are the arguments of `simulate`."""

    n_pairs: int
    n_unpaired1: int
    n_unpaired2: int
    corr: float
    shift: float
    loc: float
    std1: float
    std2: float
    distribution: tuple[str | Transform, str | Transform]
    value: float
    prop1: float | None
    prop2: float | None
    dropout: float = 0.0
    dropout_slope: float = 0.0
    dropout_arm2: float | None = None

    @property
    def nobs(self) -> int:
        """The number of values in one study."""
        return 2 * self.n_pairs + self.n_unpaired1 + self.n_unpaired2

    @property
    def populations(self) -> tuple[Population, Population]:
        """The populations of Sample 1 and Sample 2."""
        return (
            Population(self.distribution[0], self.loc + self.shift, self.std1, self.prop1),
            Population(self.distribution[1], self.loc, self.std2, self.prop2),
        )

    @property
    def has_normal_moments(self) -> bool:
        """Whether the moments of a study can be drawn without drawing its values."""
        return self.distribution == ("normal", "normal") and not self.dropout

    def arms(self, n_arms: int) -> list[StudyDesign]:
        """Return the design of each arm. The second arm has no effect."""
        dropout = self.dropout if self.dropout_arm2 is None else self.dropout_arm2
        return [self, replace(self, shift=0.0, prop1=self.prop2, dropout=dropout)][:n_arms]


def describe_designs(designs: Sequence[StudyDesign]) -> list[dict[str, Any]]:
    """Return a table row for each design. Functions that share a name are numbered."""
    functions = {id(x): x for design in designs for x in design.distribution if callable(x)}
    base_names = [getattr(each, "__name__", "own") for each in functions.values()]
    names = {
        key: name
        if base_names.count(name) == 1
        else f"{name} {base_names[: index + 1].count(name)}"
        for index, (key, name) in enumerate(zip(functions, base_names, strict=True))
    }

    def label(design: StudyDesign) -> str:
        return " / ".join(dict.fromkeys(names.get(id(x), str(x)) for x in design.distribution))

    unused: dict[str, None] = {}
    if all(design.dropout_arm2 is None for design in designs):
        unused["dropout_arm2"] = None
    if not any(design.dropout or design.dropout_arm2 for design in designs):
        unused = dict.fromkeys(["dropout", "dropout_slope", "dropout_arm2"])
    return [
        vars(d) | {"distribution": label(d), "dropout_arm2": d.arms(2)[1].dropout} | unused
        for d in designs
    ]


def design_grid(arguments: Mapping[str, Any]) -> list[StudyDesign]:
    """Validate the arguments, and return every combination of those that are lists."""
    axes = {name: _as_list(name, value) for name, value in arguments.items()}
    if (size := math.prod(map(len, axes.values()))) > MAX_DESIGNS:
        raise ValueError(
            f"The grid has {size:,} designs, and the limit is {MAX_DESIGNS:,}. Shorten the lists, "
            "or split the grid over several calls."
        )
    checked = [[_CHECKS[name](name, value) for value in axis] for name, axis in axes.items()]
    designs = [StudyDesign(**dict(zip(axes, values, strict=True))) for values in product(*checked)]
    is_binary = any("binary" in design.distribution for design in designs)
    if any((arguments[name] is not None) != is_binary for name in ("prop1", "prop2")):
        raise ValueError('prop1 and prop2 go together with distribution="binary": pass all three.')
    if any(d.dropout_slope for d in designs) and not any(
        d.dropout or d.dropout_arm2 for d in designs
    ):
        raise ValueError("dropout_slope has no effect without dropout. Pass, say, dropout=0.3.")
    for design in designs:
        _check_sizes(design)
    return designs


def _as_list(name: str, value: Any) -> Any:
    is_single = isinstance(value, str) or (name == "distribution" and isinstance(value, tuple))
    if is_single or callable(value) or not np.iterable(value):
        return [value]
    axis = value if isinstance(value, Sized) else list(value)
    if not len(axis):
        raise ValueError(f"{name} is an empty list. Pass at least one value.")
    return axis


def _check_distribution(name: str, value: Any) -> tuple[Any, ...]:
    pair = value if isinstance(value, tuple) else (value, value)
    if len(pair) != 2:
        raise ValueError(
            "A tuple gives the distributions of Sample 1 and Sample 2, so it must have two "
            "members. For a grid of distributions, use a list."
        )
    if not all(callable(each) or isinstance(each, str) for each in pair):
        raise ValueError(f"Unknown distribution {quote(value)}. {CUSTOM_DISTRIBUTION_HELP}")
    return tuple(
        each if callable(each) else check_choice(name, each, DISTRIBUTIONS) for each in pair
    )


def _check_proportion(name: str, value: Any) -> float | None:
    return None if value is None else check_number(name, value, 0, 1, closed=True)


def _check_sizes(design: StudyDesign) -> None:
    n1, n2 = design.n_pairs + design.n_unpaired1, design.n_pairs + design.n_unpaired2
    if min(n1, n2) < 2:
        raise ValueError(
            f"Each sample needs at least 2 values, but one design has {n1} and {n2}. "
            "Increase n_pairs or the unpaired counts."
        )
    if design.nobs > MAX_VALUES:
        raise ValueError(
            f"A design has {design.nobs:,} values, and the limit is {MAX_VALUES:,}. At such sizes "
            "the formula in PartOverTTestPower is accurate."
        )


_check_dropout = partial(check_number, low=0, high=0.99, closed=True)
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(["n_pairs", "n_unpaired1", "n_unpaired2"], check_count),
    **dict.fromkeys(["shift", "loc", "value"], check_number),
    "dropout_slope": partial(check_number, low=-20, high=20, closed=True),
    **dict.fromkeys(["std1", "std2"], partial(check_number, low=0)),
    **dict.fromkeys(["prop1", "prop2"], _check_proportion),
    "dropout": _check_dropout,
    "dropout_arm2": lambda name, value: None if value is None else _check_dropout(name, value),
    "corr": partial(check_number, low=-1, high=1, closed=True),
    "distribution": _check_distribution,
}
