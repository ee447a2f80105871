"""Mid-ranks of a batch of studies with ties and gaps."""

from __future__ import annotations

import numpy as np

from partoverlap._core.moments import Array


def midranks(values: Array, noise: Array = None) -> Array:
    """Rank along the last axis, giving ties their mean rank and leaving NaN as it is.

    Neighbours tie if they differ by no more than the `noise` of either. scipy's `rankdata`
    has no such tolerance, and loops over the batch when it holds a NaN.
    """
    if not values.size:
        return values
    order = np.argsort(values, axis=-1)
    ordered = np.take_along_axis(values, order, axis=-1)
    tolerance = 0.0
    if noise is not None:
        noise = np.take_along_axis(noise, order, axis=-1)
        tolerance = np.maximum(noise[..., 1:], noise[..., :-1])
    starts_run = np.ones(values.shape, dtype=bool)
    starts_run[..., 1:] = ~(ordered[..., 1:] - ordered[..., :-1] <= tolerance)

    # Every study starts a run, so the runs of the whole batch can be taken as one list.
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=values.size)
    in_order = np.repeat(starts % values.shape[-1] + (lengths + 1) / 2, lengths)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, in_order.reshape(values.shape), axis=-1)
    ranks[np.isnan(values)] = np.nan
    return ranks
