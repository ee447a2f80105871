"""The few numbers that nearly every test is a function of.

Every field broadcasts over a batch of studies, and one study is a batch of shape ``()``.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from partoverlap._core.arrays import Array

EPS = np.finfo(float).eps
# How far a value may lie from the one that was meant, as a share of the largest value.
ROUNDING = 8 * EPS


class InputLevel(enum.IntEnum):
    """How much is known about a study, or how much a method must know."""

    TOTALS = enum.auto()  # each sample's n, mean and SD, and the pairs' count and correlation
    MOMENTS = enum.auto()  # the same for the paired and the unpaired values apart
    VALUES = enum.auto()


class Subsample(enum.Enum):
    """Which of a study's values a method takes."""

    ALL = "all"
    PAIRS = "pairs"
    UNPAIRED = "unpaired"


def divide(numerator: Array, denominator: Array) -> Array:
    """Divide by a non-negative number; the caller's numerator is 0 wherever that is."""
    return numerator / (denominator + (denominator == 0))


@dataclass(frozen=True, eq=False)
class GroupMoments:
    """The count, mean and centred sum of squares of some values; all 0 if there are none."""

    n: Array
    mean: Array
    ss: Array

    @property
    def df(self) -> Array:
        """The degrees of freedom of the variance."""
        return np.maximum(self.n - 1, 0)

    @property
    def var(self) -> Array:
        """The sample variance, or 0 for fewer than two values."""
        return divide(self.ss, self.df)

    def pool(self, other: GroupMoments) -> GroupMoments:
        """Pool these values with others."""
        n = self.n + other.n
        share, gap = divide(other.n, n), other.mean - self.mean
        return GroupMoments(
            n, self.mean + share * gap, self.ss + other.ss + self.n * share * gap**2
        )


@dataclass(frozen=True, eq=False)
class Moments:
    """Counts, means and sums of squares of the four parts of a study.

    They describe ``(value - centre) / scale``, so that no choice of units can overflow a
    formula or cost it digits. `tolerance` is the rounding error of one value on that scale.
    `ss_diff`, of the paired differences, follows from `cross` in exact arithmetic; it is
    kept because the subtraction cancels when the pairs are nearly equal.
    """

    unpaired1: GroupMoments
    unpaired2: GroupMoments
    paired1: GroupMoments
    paired2: GroupMoments
    cross: Array
    ss_diff: Array
    centre: Array = 0.0
    scale: Array = 1.0
    tolerance: Array = ROUNDING
    input_level: InputLevel = InputLevel.MOMENTS

    @property
    def moments(self) -> Moments:
        """These moments, so that they can stand wherever `Samples` can."""
        return self

    @cached_property
    def sample1(self) -> GroupMoments:
        """Every value of Sample 1."""
        return self.paired1.pool(self.unpaired1)

    @cached_property
    def sample2(self) -> GroupMoments:
        """Every value of Sample 2."""
        return self.paired2.pool(self.unpaired2)

    @property
    def n_pairs(self) -> Array:
        """The number of pairs."""
        return self.paired1.n

    @property
    def n_unpaired(self) -> Array:
        """The number of unpaired values in both samples."""
        return self.unpaired1.n + self.unpaired2.n

    @property
    def nobs(self) -> Array:
        """The number of values, to which a pair adds two."""
        return self.n_unpaired + 2 * self.n_pairs

    @property
    def difference(self) -> Array:
        """The mean of Sample 1 minus that of Sample 2."""
        return self.sample1.mean - self.sample2.mean

    def is_negligible(self, ss: Array, n: Array) -> Array:
        """Tell where a sum of `n` squares is no more than rounding error."""
        return ss <= n * self.tolerance**2

    @property
    def has_constant_differences(self) -> Array:
        """Where the paired differences do not vary, as fewer than two cannot."""
        return self.is_negligible(self.ss_diff, self.n_pairs)

    @cached_property
    def has_corr(self) -> Array:
        """Where both sides of the pairs vary."""
        return ~self.is_negligible(np.minimum(self.paired1.ss, self.paired2.ss), self.n_pairs)

    @cached_property
    def corr(self) -> Array:
        """Pearson's r of the pairs, or 0 where it does not exist."""
        spread = np.sqrt(self.paired1.ss) * np.sqrt(self.paired2.ss)
        r = divide(self.cross * self.has_corr, spread)
        return np.where(np.abs(r) > 1 - 64 * EPS, np.sign(r), r)

    @cached_property
    def one_minus_corr(self) -> Array:
        """``1 - corr``, with all its digits even when the pairs are nearly equal."""
        root1, root2 = np.sqrt(self.paired1.ss), np.sqrt(self.paired2.ss)
        excess = self.ss_diff - (root1 - root2) ** 2
        precise = divide(excess * (excess > 1e-12 * self.ss_diff), 2 * root1 * root2)
        is_close = self.has_corr & (self.ss_diff < 1e-3 * root1 * root2)
        return np.where(is_close, precise, 1 - self.corr)[()]

    def mean_and_std(self, part: GroupMoments) -> tuple[Array, Array]:
        """Give a part's mean and SD in the user's units; NaN where it has none."""
        mean = np.where(part.n > 0, self.centre + self.scale * part.mean, np.nan)
        return mean[()], np.where(part.n > 1, self.scale * np.sqrt(part.var), np.nan)[()]

    def select(self, uses: Subsample) -> Moments:
        """Leave out the parts that a method does not take."""
        if uses is Subsample.ALL:
            return self
        zero = 0 * self.n_pairs
        empty = GroupMoments(zero, zero, zero)
        if uses is Subsample.PAIRS:
            return replace(self, unpaired1=empty, unpaired2=empty)
        return replace(self, paired1=empty, paired2=empty, cross=zero, ss_diff=zero)

    def mirrored(self) -> Moments:
        """Reflect Sample 2 about the centre, which turns a difference of means into a sum."""
        return replace(
            self,
            unpaired2=replace(self.unpaired2, mean=-self.unpaired2.mean),
            paired2=replace(self.paired2, mean=-self.paired2.mean),
            cross=-self.cross,
            ss_diff=_ss_diff(self.paired1, self.paired2, -self.corr),
        )


def _ss_diff(paired1: GroupMoments, paired2: GroupMoments, corr: Array) -> Array:
    root1, root2 = np.sqrt(paired1.ss), np.sqrt(paired2.ss)
    return (root1 - root2) ** 2 + 2 * (1 - corr) * root1 * root2


def scale_for(magnitude: Array) -> Array:
    """Find the power of two just above `magnitude`; dividing by it rounds nothing."""
    return np.ldexp(1.0, np.minimum(np.maximum(np.frexp(magnitude)[1], -1000), 1000))


def moments_from_totals(
    means: tuple[Array, Array],
    stds: tuple[Array, Array],
    n_unpaired: tuple[Array, Array],
    n_pairs: Array,
    corr: Array,
) -> Moments:
    """Build moments that reproduce the two samples' totals.

    The split into paired and unpaired parts is arbitrary unless one kind is absent, and
    `detail` keeps it from the methods that would read it.
    """
    magnitude = np.maximum(np.maximum(*stds), np.maximum(abs(means[0]), abs(means[1])))
    scale = scale_for(magnitude)
    pair_df = np.maximum(n_pairs - 1, 0)
    unpaired, paired = [], []
    for mean, std, n in zip(means, stds, n_unpaired, strict=True):
        offset, var = (mean - means[1]) / scale, (std / scale) ** 2
        paired.append(GroupMoments(np.float64(n_pairs), offset * (n_pairs > 0), var * pair_df))
        unpaired.append(
            GroupMoments(np.float64(n), offset * (n > 0), var * (n + n_pairs - 1 - pair_df))
        )
    is_one_kind = np.all(n_pairs * (n_unpaired[0] + n_unpaired[1]) == 0)
    return Moments(
        unpaired[0],
        unpaired[1],
        paired[0],
        paired[1],
        cross=corr * np.sqrt(paired[0].ss) * np.sqrt(paired[1].ss),
        ss_diff=_ss_diff(paired[0], paired[1], corr),
        centre=means[1],
        scale=scale,
        input_level=InputLevel.MOMENTS if is_one_kind else InputLevel.TOTALS,
    )
