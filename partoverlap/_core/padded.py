"""A batch of wide studies, each with gaps of its own."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from partoverlap._core.moments import Array, Moments, Part
from partoverlap._core.samples import Samples

_BLOCK_VALUES = 2**16  # small enough that a block's temporary arrays stay in the cache


class PaddedSamples(Samples):
    """Samples that keep the two wide arrays, and split them only for a method that asks.

    The four padded parts take twice the memory, and most methods need only the moments.
    """

    def __init__(self, x1: Array, x2: Array) -> None:
        vars(self).update(_wide=(x1.copy(order="K"), x2.copy(order="K")), _derived={})

    def __getattr__(self, name: str) -> Any:
        if name not in ("unpaired1", "unpaired2", "paired1", "paired2"):
            raise AttributeError(name)
        vars(self).update(vars(_padded(*self._wide)), _derived=self._derived)
        return vars(self)[name]

    @cached_property
    def moments(self) -> Moments:
        """The moments of each study, block by block."""
        x1, x2 = self._wide
        step = max(1, _BLOCK_VALUES // x1.shape[-1])
        blocks = (slice(start, start + step) for start in range(0, len(x1), step))
        return _joined([_padded(x1[block], x2[block]).moments for block in blocks])


def _padded(x1: Array, x2: Array) -> Samples:
    # Adding NaN blanks a value without the mispredicted branches of numpy.where.
    unless_paired = 0 * x1
    unless_paired *= x2
    with np.errstate(invalid="ignore"):
        if_paired = 0.0 / np.isnan(unless_paired)
    return Samples(x1 + if_paired, x2 + if_paired, x1 + unless_paired, x2 + unless_paired)


def _joined(blocks: list[Any]) -> Any:
    """Join moments, or any of their fields, along the batch."""
    first = blocks[0]
    if isinstance(first, Moments | Part):
        return type(first)(*(_joined([getattr(b, f.name) for b in blocks]) for f in fields(first)))
    return np.concatenate(blocks) if isinstance(first, np.ndarray) else first
