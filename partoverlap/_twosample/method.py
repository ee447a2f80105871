"""The description of a method, and of the family of methods that a model offers."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

from partoverlap._core.arrays import Array
from partoverlap._core.estimates import Estimand
from partoverlap._samples.moments import InputLevel, Moments, Subsample
from partoverlap._samples.samples import Samples
from partoverlap._twosample.distributions import STUDENT, Distribution
from partoverlap._twosample.estimate import Estimate


class AvailableOutputs(enum.IntEnum):
    """What a method reports. Each level includes the ones before it."""

    STATISTIC = enum.auto()
    ESTIMATE = enum.auto()
    INTERVAL = enum.auto()


@dataclass(frozen=True)
class Method:
    """A hypothesis test, with its data requirements and its labels.

    `compute` takes one argument per arm, restricted to the subsample in `uses`: `Samples` if
    the method requires the raw values, and `Moments` otherwise. It also takes the keyword
    arguments named in `options`.
    """

    key: str
    name: str  # as within a sentence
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
    accepts_null_value: bool = True  # False if the standard error assumes no difference
    options: tuple[str, ...] = ()
    max_nobs_unless_named: float = float("inf")  # above this, compare() skips it by default
    estimator: str = ""  # a word for an estimate that is not a difference of the plain means
    is_likelihood_based: bool = False  # and so valid when values are missing at random
    joint_key: str = ""  # of the same estimate with a standard error that holds under dropout
    procedure: str = ""  # further sentences for the methods section of a paper
    ignores_pairing: bool = False
    assumes_equal_spread: bool = False  # as a test on pooled ranks does
    assumes_equal_baselines: bool = False
    is_extension: bool = False  # True if the method is not published in this form


@dataclass(frozen=True)
class Family:
    """The methods of one model, with the default first, and their shared settings."""

    model: str
    methods: tuple[Method, ...]
    _: KW_ONLY
    compared: tuple[str, ...]  # the keys that compare() runs by default
    also_compared: tuple[str, ...] = ()  # these come last, unless one is the fitted method
    descriptives: tuple[str, ...]  # a table of many results shows the first two
    effect_sizes: tuple[str, ...] = ()
    usevar: Mapping[str, str] = field(default_factory=dict)
    intervals: Mapping[str, Callable[[Moments, float], tuple[Array, Array]]] = field(
        default_factory=dict
    )
    permutation_statistics: tuple[Method, ...] = ()
    for_dropout: tuple[str, ...] = ()  # the keys to recommend if dropout depends on the outcome
    for_strong_pairing: str = ""  # the key to recommend if the correlation is high
    # The one-sided p-value of a study whose standard error is zero; NaN if its data are constant.
    exact_tail: Callable[[Samples], Array] | None = None
    can_bootstrap: bool = False
    is_shiftable: bool = False  # whether shifting Sample 1 shifts the estimate equally
    is_binary: bool = False
    n_arms: int = 1

    @cached_property
    def keys(self) -> list[str]:
        """The key of each method."""
        return [method.key for method in self.methods]
