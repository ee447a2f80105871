"""The data of the models for several visits, as the data layer returns them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Note
from partoverlap._core.labels import Labels


@dataclass(frozen=True, eq=False)
class RepeatedMeasures:
    """A design matrix with a row for each unit and visit, and a batch of outcomes."""

    endog: Array  # outcomes by rows, with NaN for missing values
    exog: Array
    units: Array  # numbered from 0
    visits: Array  # numbered from 0, in time order
    groups: Array  # numbered from 0; each group has its own covariance matrix
    times: Array | None = None  # of the visits
    tolerance: ArrayOrFloat = 0.0  # the rounding error of a value, if it exceeds that of float64

    @property
    def n_visits(self) -> int:
        """The number of visits."""
        return int(self.visits.max()) + 1

    def wide(self, values: Array, fill: Any = 0) -> Array:
        """Reshape the last axis from rows to units by visits."""
        shape = (*values.shape[:-1], self.units.max() + 1, self.n_visits)
        wide = np.full(shape, fill, dtype=values.dtype)
        wide[..., self.units, self.visits] = values
        return wide


class Whitener:
    """Multiply each unit's rows by the inverse Cholesky factor of their covariance matrix."""

    def __init__(self, units: Array, visits: Array) -> None:
        self._blocks = []
        for rows in rows_by_size(units, visits):
            _, first, pattern = np.unique(
                np.left_shift(1, visits[rows], dtype=np.int64).sum(axis=1),
                return_index=True,
                return_inverse=True,
            )
            self._blocks.append((rows, visits[rows[first]], pattern))

    def __call__(self, values: Array, sigma: Array) -> Array:
        """Whiten the columns of `values`, given the covariance matrix of all the visits."""
        whitened = np.empty_like(values)
        for rows, visits, pattern in self._blocks:
            factors = np.linalg.cholesky(sigma[visits[:, :, None], visits[:, None, :]])
            whitened[rows] = np.linalg.inv(factors)[pattern] @ values.take(rows, axis=0)
        return whitened


def rows_by_size(groups: Array, order: Array) -> list[Array]:
    """For each size of group, return a matrix with the rows of one such group in each line."""
    rows, sizes = np.lexsort((order, groups)), np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    return [rows[starts[sizes == n, None] + np.arange(n)] for n in np.unique(sizes[sizes > 0])]


@dataclass(frozen=True, eq=False)
class LevelSamples:
    """The values of one outcome at several levels, with the user's names for them."""

    values: Array  # units by levels, with NaN for missing values
    levels: Sequence[Any]  # in time order
    labels: Labels  # whose `term` is the factor
    notes: tuple[Note, ...] = ()
    tolerance: float = 0.0  # the rounding error of a value, if it exceeds that of float64
