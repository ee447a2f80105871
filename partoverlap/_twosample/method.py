"""The records that the registry holds."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field

from partoverlap._core.arrays import Array
from partoverlap._samples.moments import InputLevel, Moments, Subsample
from partoverlap._twosample.distributions import STUDENT, Distribution
from partoverlap._twosample.estimands import Estimand
from partoverlap._twosample.estimate import Estimate


class AvailableOutputs(enum.IntEnum):
    """How much of a method's pivot means something to the user."""

    STATISTIC = enum.auto()
    ESTIMATE = enum.auto()
    INTERVAL = enum.auto()


@dataclass(frozen=True)
class Method:
    """A test: its function, what it needs, and how to present it.

    `compute` gets one argument for each arm, cut down to the values that it `uses`: the
    `Samples` if it `reads` values, and otherwise their `Moments`. It also gets those of the
    caller's keywords that are among its `options`.
    """

    key: str
    label: str
    citation: str
    compute: Callable[..., Estimate]
    estimand: Estimand
    _: KW_ONLY
    distribution: Distribution = STUDENT
    requires: InputLevel = InputLevel.MOMENTS
    uses: Subsample = Subsample.ALL
    min_pairs: int = 0
    min_unpaired: int = 0  # in each sample
    outputs: AvailableOutputs = AvailableOutputs.INTERVAL
    accepts_null_value: bool = True  # False if its standard error holds only when nothing differs
    options: tuple[str, ...] = ()
    max_nobs_unless_named: float = float(
        "inf"
    )  # values past which a comparison runs it only by name
    is_extension: bool = False


@dataclass(frozen=True)
class Family:
    """The methods of one model, the default first, and what they have in common."""

    model: str
    methods: tuple[Method, ...]
    _: KW_ONLY
    compared: tuple[str, ...]
    descriptives: tuple[str, ...]  # a table of many results shows the first two
    effect_sizes: tuple[str, ...] = ()
    usevar: Mapping[str, str] = field(default_factory=dict)
    intervals: Mapping[str, Callable[[Moments, float], tuple[Array, Array]]] = field(
        default_factory=dict
    )
    permutation_statistics: tuple[Method, ...] = ()
    likelihood: str = ""  # the key of a method that weighs the values by their likelihood
    is_shiftable: bool = False  # whether adding to Sample 1 adds the same to the estimate
    is_binary: bool = False
    n_arms: int = 1

    @property
    def keys(self) -> list[str]:
        """The key of each method."""
        return [method.key for method in self.methods]
