"""Counts, means and sums of squares, from which most tests are computed.

Every field broadcasts over a batch of studies, and one study is a batch of shape ``()``.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat

EPS = float(np.finfo(float).eps)
EPS32 = float(np.finfo(np.float32).eps)
# The rounding error assumed in the data, relative to the largest absolute value.
ROUNDING = 8 * EPS


class InputLevel(enum.IntEnum):
    """The detail in which a study is available, or which a method requires."""

    TOTALS = enum.auto()  # each sample's n, mean and SD, and the pairs' count and correlation
    MOMENTS = enum.auto()  # the same, separately for the paired and the unpaired values
    VALUES = enum.auto()


class Subsample(enum.Enum):
    """The values that a method uses."""

    ALL = "all"
    PAIRS = "pairs"
    UNPAIRED = "unpaired"


def divide(numerator: ArrayOrFloat, denominator: Array) -> Array:
    """Divide, treating a denominator of 0 as 1 so that 0 / 0 is 0."""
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
        """Return the moments of this group and another combined."""
        n = self.n + other.n
        weight, delta = divide(other.n, n), other.mean - self.mean
        ss = self.ss + other.ss + self.n * weight * delta**2
        return GroupMoments(n, self.mean + weight * delta, ss)


@dataclass(frozen=True, eq=False)
class Moments:
    """Counts, means and sums of squares of the paired and unpaired values of each sample.

    They describe ``(value - centre) / scale``, which prevents overflow and loss of precision.
    `tolerance` is the rounding error of one value on that scale. `cross` is the centred sum of
    products of the pairs, and `ss_diff` the centred sum of squares of their differences. Both
    are stored because deriving one from the other is inaccurate for nearly equal pairs.
    """

    unpaired1: GroupMoments
    unpaired2: GroupMoments
    paired1: GroupMoments
    paired2: GroupMoments
    cross: Array
    ss_diff: Array
    centre: ArrayOrFloat = 0.0
    scale: ArrayOrFloat = 1.0
    tolerance: ArrayOrFloat = ROUNDING
    input_level: InputLevel = InputLevel.MOMENTS

    @property
    def moments(self) -> Moments:
        """The object itself, so that it has the same interface as `Samples`."""
        return self

    @cached_property
    def sample1(self) -> GroupMoments:
        """The moments of all values of Sample 1."""
        return self.paired1.pool(self.unpaired1)

    @cached_property
    def sample2(self) -> GroupMoments:
        """The moments of all values of Sample 2."""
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
        """The number of values; a pair counts as two."""
        return self.n_unpaired + 2 * self.n_pairs

    @property
    def difference(self) -> Array:
        """The mean of Sample 1 minus that of Sample 2."""
        return self.sample1.mean - self.sample2.mean

    def is_negligible(self, ss: Array, n: Array) -> Array:
        """Check whether a sum of `n` squares is within rounding error of zero."""
        return ss <= n * self.tolerance**2

    @property
    def has_constant_differences(self) -> Array:
        """Whether the paired differences are constant, or fewer than two."""
        return self.is_negligible(self.ss_diff, self.n_pairs)

    @cached_property
    def has_corr(self) -> Array:
        """Whether the correlation is defined: the pairs vary in both samples."""
        return ~self.is_negligible(np.minimum(self.paired1.ss, self.paired2.ss), self.n_pairs)

    @cached_property
    def corr(self) -> Array:
        """Pearson's r of the pairs, or 0 where it is undefined."""
        spread = np.sqrt(self.paired1.ss) * np.sqrt(self.paired2.ss)
        r = divide(self.cross * self.has_corr, spread)
        return np.where(np.abs(r) > 1 - 64 * EPS, np.sign(r), r)

    @cached_property
    def one_minus_corr(self) -> Array:
        """``1 - corr``, computed accurately even when the pairs are nearly equal."""
        root1, root2 = np.sqrt(self.paired1.ss), np.sqrt(self.paired2.ss)
        excess = self.ss_diff - (root1 - root2) ** 2
        precise = divide(excess * (excess > 1e-12 * self.ss_diff), 2 * root1 * root2)
        is_close = self.has_corr & (self.ss_diff < 1e-3 * root1 * root2)
        return np.where(is_close, precise, 1 - self.corr)[()]

    def mean_and_std(self, part: GroupMoments) -> tuple[Array, Array]:
        """Return a group's mean and SD in the units of the data; NaN if undefined."""
        mean = np.where(part.n > 0, self.centre + self.scale * part.mean, np.nan)
        return mean[()], np.where(part.n > 1, self.scale * np.sqrt(part.var), np.nan)[()]

    def select(self, uses: Subsample) -> Moments:
        """Return the moments of a subsample."""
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


def take(moments: Any, mask: Array) -> Any:
    """Keep the studies that a mask selects, in moments or in any of their fields."""
    if isinstance(moments, Moments | GroupMoments):
        return type(moments)(*(take(getattr(moments, f.name), mask) for f in fields(moments)))
    return moments[mask] if np.ndim(moments) else moments


def _ss_diff(paired1: GroupMoments, paired2: GroupMoments, corr: Array) -> Array:
    root1, root2 = np.sqrt(paired1.ss), np.sqrt(paired2.ss)
    return (root1 - root2) ** 2 + 2 * (1 - corr) * root1 * root2


def scale_for(magnitude: ArrayOrFloat) -> Array:
    """Return the power of two just above `magnitude`, so that scaling by it is exact."""
    return np.ldexp(1.0, np.minimum(np.maximum(np.frexp(magnitude)[1], -1000), 1000))


def moments_from_totals(
    means: tuple[Array, Array],
    stds: tuple[Array, Array],
    n_unpaired: tuple[Array, Array],
    n_pairs: Array,
    corr: Array,
) -> Moments:
    """Construct moments that reproduce each sample's overall mean and SD.

    The split into paired and unpaired groups is arbitrary unless one kind is absent;
    `input_level` then excludes the methods that depend on it.
    """
    magnitude = np.maximum(np.maximum(*stds), np.maximum(abs(means[0]), abs(means[1])))
    scale = scale_for(magnitude)
    n_pairs = np.asarray(n_pairs, float)[()]
    pair_df = np.maximum(n_pairs - 1, 0)
    unpaired, paired = [], []
    for mean, std, n in zip(means, stds, n_unpaired, strict=True):
        offset, var = (mean - means[1]) / scale, (std / scale) ** 2
        n = np.asarray(n, float)[()]
        paired.append(GroupMoments(n_pairs, offset * (n_pairs > 0), var * pair_df))
        unpaired.append(GroupMoments(n, offset * (n > 0), var * (n + n_pairs - 1 - pair_df)))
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
