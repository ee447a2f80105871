"""Group units by the visits that they have, since such units share a covariance matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from partoverlap._core.arrays import Array, triangular_factor


@dataclass(frozen=True, eq=False)
class Patterns:
    """The data of the units that share covariance parameters, for a batch of studies.

    The likelihood depends on a pattern's units only through their sums of squares and
    cross-products. So a row of `values` need not be a real unit, as long as the rows of each
    pattern reproduce those sums.
    """

    observed: Array  # patterns by visits
    n_units: Array  # studies by patterns
    values: Array  # studies, rows, visits, and the design columns followed by the outcome
    pattern: Array  # of each row of `values`, in ascending order

    @property
    def observed_pairs(self) -> Array:
        """For each pattern, an indicator of the pairs of visits that it has."""
        return self.observed[:, :, None] & self.observed[:, None, :]

    def take(self, studies: Array) -> Patterns:
        """Select some studies of the batch."""
        return replace(self, n_units=self.n_units[studies], values=self.values[studies])

    def sum_by_pattern(self, per_row: Array) -> Array:
        """Sum an array of studies by rows over the rows of each pattern."""
        starts = np.searchsorted(self.pattern, np.arange(len(self.observed)))
        return np.add.reduceat(per_row, starts, axis=1)


def find_patterns(units: Array, visits: Array, n_visits: int) -> tuple[Array, Array, Array]:
    """Return the visits of each pattern, each unit's pattern, and each row's unit from 0."""
    units = np.unique(units, return_inverse=True)[1]
    bits = np.zeros(units.max() + 1, dtype=np.int64)
    np.bitwise_or.at(bits, units, np.left_shift(1, visits, dtype=np.int64))
    distinct, pattern = np.unique(bits, return_inverse=True)
    return (distinct[:, None] >> np.arange(n_visits)) & 1 == 1, pattern, units


def group_by_pattern(columns: Array, units: Array, visits: Array, n_visits: int) -> Patterns:
    """Arrange the rows of one study, reducing a large pattern to a triangular factor."""
    observed, pattern, units = find_patterns(units, visits, n_visits)
    position = np.argsort(np.argsort(pattern, kind="stable"))
    wide = np.zeros((len(pattern), n_visits, columns.shape[1]))
    wide[position[units], visits] = columns
    n_units = np.bincount(pattern)
    blocks = np.split(wide, np.cumsum(n_units)[:-1])
    for index in np.flatnonzero(n_units > 2 * wide[0].size):
        factor = triangular_factor(blocks[index].reshape(n_units[index], -1))
        blocks[index] = factor.reshape(-1, *wide.shape[1:])
    row_pattern = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    return Patterns(observed, n_units[None], np.concatenate(blocks)[None], row_pattern)
