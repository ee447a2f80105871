"""The values of a batch of studies, split into paired and unpaired parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property, reduce
from typing import Any, ClassVar, TypeAlias

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._samples.moments import (
    ROUNDING,
    GroupMoments,
    InputLevel,
    Moments,
    Subsample,
    divide,
    scale_for,
)

# Values per batch: large enough to amortise numpy's overhead, small enough for the CPU cache.
BATCH_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class Samples:
    """Four float64 arrays with the batch first and the units last.

    Studies of different sizes share a batch by padding with NaN, which is at the same
    positions in `paired1` and `paired2`. Transformed values inherit the `tolerance`, or rounding
    error, of the values they came from.
    """

    unpaired1: Array
    unpaired2: Array
    paired1: Array
    paired2: Array
    tolerance: ArrayOrFloat = 0.0
    _derived: dict[Any, Samples] = field(default_factory=dict, init=False, repr=False)

    input_level: ClassVar[InputLevel] = InputLevel.VALUES

    @property
    def parts(self) -> tuple[Array, Array, Array, Array]:
        """The four arrays, in the order of the fields."""
        return self.unpaired1, self.unpaired2, self.paired1, self.paired2

    @property
    def sample1(self) -> Array:
        """Every value of Sample 1, the unpaired ones first."""
        return np.concatenate([self.unpaired1, self.paired1], axis=-1)

    @property
    def sample2(self) -> Array:
        """Every value of Sample 2, the unpaired ones first."""
        return np.concatenate([self.unpaired2, self.paired2], axis=-1)

    @cached_property
    def moments(self) -> Moments:
        """The moments of each study."""
        return _moments(self)

    def with_values(self, sample1: Array, sample2: Array, tolerance: ArrayOrFloat = 0.0) -> Samples:
        """Return the same design with new values, ordered as `sample1` and `sample2`."""
        a, b = self.unpaired1.shape[-1], self.unpaired2.shape[-1]
        return Samples(
            sample1[..., :a], sample2[..., :b], sample1[..., a:], sample2[..., b:], tolerance
        )

    def derive(self, transform: Callable[..., Samples], *args: Any) -> Samples:
        """Apply a transform and cache the result."""
        if (transform, args) not in self._derived:
            self._derived[transform, args] = transform(self, *args)
        return self._derived[transform, args]

    def select(self, uses: Subsample) -> Samples:
        """Return a subsample."""
        return self if uses is Subsample.ALL else self.derive(_restricted, uses)

    def member(self, index: Any) -> Samples:
        """Return one study of the batch, without its padding."""
        a, b, x, y = (part[index][~np.isnan(part[index])] for part in self.parts)
        return Samples(a, b, x, y, np.broadcast_to(self.tolerance, self.paired1.shape[:-1])[index])

    def sorted(self) -> Samples:
        """Sort one study, so that results do not depend on the order of the data's rows."""
        order = np.lexsort([self.paired2, self.paired1])
        a, b = np.sort(self.unpaired1), np.sort(self.unpaired2)
        return Samples(a, b, self.paired1[order], self.paired2[order], self.tolerance)


Data: TypeAlias = Samples | Moments


def count(values: Array) -> Array:
    """Count the values of each study in a padded batch."""
    return (~np.isnan(values)).sum(axis=-1, dtype=float)


def quantile(values: Array, q: float) -> Array:
    """Compute a quantile of each study; `numpy.nanquantile` would loop over the batch."""
    position = q * (count(values) - 1)
    ordered = np.sort(values, axis=-1)
    low, high = order_statistic(ordered, position // 1), order_statistic(ordered, -(-position // 1))
    return low + (high - low) * (position % 1)


def order_statistic(ordered: Array, position: Array) -> Array:
    """Return the value at `position` in each sorted study; NaN for an empty one."""
    if not ordered.shape[-1]:
        return np.full(ordered.shape[:-1], np.nan)[()]
    index = np.asarray(np.maximum(position, 0), dtype=int)[..., None]
    return np.take_along_axis(ordered, index, axis=-1)[..., 0]


def _restricted(samples: Samples, uses: Subsample) -> Samples:
    empty = samples.paired1[..., :0]
    if uses is Subsample.PAIRS:
        return Samples(empty, empty, samples.paired1, samples.paired2, samples.tolerance)
    return Samples(samples.unpaired1, samples.unpaired2, empty, empty, samples.tolerance)


def _moments(samples: Samples) -> Moments:
    lows = [np.fmin.reduce(part, axis=-1, initial=np.nan) for part in samples.parts]
    highs = [np.fmax.reduce(part, axis=-1, initial=np.nan) for part in samples.parts]
    magnitude = reduce(np.fmax, [-low for low in lows] + highs, 0.0)
    scale = scale_for(magnitude)
    # Centre as near to zero as the groups' minima allow, so that an outlier cannot set the centre.
    centre = np.fmin(np.fmax(reduce(np.fmin, lows), 0.0), reduce(np.fmax, lows))
    (a, _), (b, _), (x, dx), (y, dy) = (
        _centred(part, low / scale, centre / scale, scale)
        for part, low in zip(samples.parts, lows, strict=True)
    )
    cross = _dot(dx, dy)
    dx -= dy
    tolerance = np.fmax(ROUNDING * magnitude, samples.tolerance) / scale
    return Moments(a, b, x, y, cross, _dot(dx, dx), centre, scale, tolerance)


def _centred(values: Array, low: Array, centre: Array, scale: Array) -> tuple[GroupMoments, Array]:
    """Return a group's moments and its deviations from the mean, with 0 for padding."""
    present = values == values
    is_padded = not present.all()
    deviations = values * (1 / scale)[..., None]
    deviations -= low[..., None]
    if is_padded:
        n = present.sum(axis=-1, dtype=np.min_scalar_type(values.shape[-1])).astype(float)
        np.fmax(deviations, 0.0, out=deviations)
    else:
        n = np.full(low.shape, float(values.shape[-1]))[()]
    mean = divide(np.einsum("...i->...", deviations), n)
    deviations -= mean[..., None]
    if is_padded:
        deviations *= present
    mean = np.where(n > 0, (low - centre) + mean, 0.0)[()]
    return GroupMoments(n, mean, _dot(deviations, deviations)), deviations


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


_BLOCK_VALUES = 2**16  # small enough that a block's temporary arrays stay in the cache


class PaddedSamples(Samples):
    """Samples stored as two wide arrays, which are split only when a method needs the values.

    The four padded arrays take twice the memory, and most methods need only the moments.
    """

    def __init__(self, x1: Array, x2: Array, tolerance: Array) -> None:
        wide = x1.copy(order="K"), x2.copy(order="K"), tolerance
        vars(self).update(_wide=wide, tolerance=tolerance, _derived={})

    def __getattr__(self, name: str) -> Any:
        if name not in ("unpaired1", "unpaired2", "paired1", "paired2"):
            raise AttributeError(name)
        vars(self).update(vars(_padded(*self._wide)), _derived=self._derived)
        return vars(self)[name]

    @cached_property
    def moments(self) -> Moments:
        """The moments of each study, block by block."""
        x1, x2, tolerance = self._wide
        step = max(1, _BLOCK_VALUES // x1.shape[-1])
        blocks = (slice(start, start + step) for start in range(0, len(x1), step))
        return _joined([_padded(x1[b], x2[b], tolerance[b]).moments for b in blocks])


def _padded(x1: Array, x2: Array, tolerance: Array) -> Samples:
    # Masking by adding NaN is faster than numpy.where, which mispredicts branches.
    nan_if_unpaired = 0 * x1
    nan_if_unpaired *= x2
    with np.errstate(invalid="ignore"):
        nan_if_paired = 0.0 / np.isnan(nan_if_unpaired)
    a, b, x, y = (x + mask for mask in (nan_if_paired, nan_if_unpaired) for x in (x1, x2))
    return Samples(a, b, x, y, tolerance)


def _joined(blocks: list[Any]) -> Any:
    """Concatenate moments, or any of their fields, along the batch axis."""
    first = blocks[0]
    if isinstance(first, Moments | GroupMoments):
        return type(first)(*(_joined([getattr(b, f.name) for b in blocks]) for f in fields(first)))
    return np.concatenate(blocks) if isinstance(first, np.ndarray) else first
