"""Group units by the visits that they have, since such units share a covariance matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from partoverlap._core.arrays import Array, triangular_factor

_PART_SIZE = 2**17  # numbers in the largest arrays
_MAX_PARTS = 64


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

    @property
    def pair_counts(self) -> Array:
        """For each study, the number of units that have each pair of visits."""
        return (self.n_units[:, None] * self.observed.T) @ self.observed

    def take(self, studies: Array) -> Patterns:
        """Select some studies of the batch."""
        return replace(self, n_units=self.n_units[studies], values=self.values[studies])

    def split(self) -> list[Patterns]:
        """Split the rows of a large study into parts whose sums add up to those of the whole."""
        n_rows, n_visits, n_columns = self.values.shape[1:]
        step = max(_PART_SIZE // (n_visits * max(n_visits, n_columns)), n_rows // _MAX_PARTS, 1)
        if n_rows <= step:
            return [self]
        parts, n_counted = [], 0
        for start in range(0, n_rows, step):
            pattern = self.pattern[start : start + step]
            own = np.arange(pattern[0], pattern[-1] + 1)
            n_units = self.n_units[:, own] * (own >= n_counted)
            values = self.values[:, start : start + step]
            parts.append(Patterns(self.observed[own], n_units, values, pattern - own[0]))
            n_counted = own[-1] + 1
        return parts

    def sum_by_pattern(self, per_row: Array) -> Array:
        """Sum an array of studies by rows over the rows of each pattern."""
        starts = np.searchsorted(self.pattern, np.arange(len(self.observed)))
        return np.add.reduceat(per_row, starts, axis=1)


def find_patterns(is_observed: Array) -> tuple[Array, Array]:
    """Return the distinct patterns along the last axis, and the pattern of each unit."""
    powers = np.left_shift(1, np.arange(is_observed.shape[-1]), dtype=np.int64)
    distinct, pattern = np.unique(is_observed @ powers, return_inverse=True)
    return distinct[:, None] & powers > 0, pattern.reshape(is_observed.shape[:-1])


def group_by_pattern(
    exog: Array, endog: Array, units: Array, visits: Array, n_visits: int
) -> Patterns:
    """Arrange a batch of outcomes by pattern, reducing a large pattern to a triangular factor.

    An outcome with fewer units of some pattern than another has rows of zeros in their place.
    """
    n_studies = len(endog)
    units = np.unique(units, return_inverse=True)[1]
    is_observed = np.zeros((n_studies, units.max() + 1, n_visits), dtype=bool)
    is_observed[:, units, visits] = ~np.isnan(endog)
    observed, pattern = find_patterns(is_observed)
    # A unit's row is the first row of its pattern plus its rank among its study's units there.
    cells = (pattern + len(observed) * np.arange(n_studies)[:, None]).ravel()
    n_units = np.bincount(cells, minlength=n_studies * len(observed))
    rank = np.argsort(np.argsort(cells, kind="stable")) - (np.cumsum(n_units) - n_units)[cells]
    n_units = n_units.reshape(n_studies, -1)
    sizes = n_units.max(axis=0)
    position = (np.cumsum(sizes) - sizes)[pattern] + rank.reshape(pattern.shape)

    wide = np.zeros((n_studies, sizes.sum(), n_visits, exog.shape[1] + 1))
    where = np.arange(n_studies)[:, None], position[:, units], visits
    wide[..., :-1][where] = exog
    wide[..., -1][where] = np.nan_to_num(endog)
    wide *= np.repeat(observed, sizes, axis=0)[..., None]

    blocks = np.split(wide, np.cumsum(sizes)[:-1], axis=1)
    is_large = sizes > 1.25 * observed.sum(axis=1) * wide.shape[-1]
    for index in np.flatnonzero(is_large & observed.any(axis=1)):
        blocks[index] = _reduced(blocks[index], observed[index])
    row_pattern = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    values = np.concatenate(blocks, axis=1) if is_large.any() else wide
    return Patterns(observed, n_units * observed.any(axis=1), values, row_pattern)


def _reduced(block: Array, is_observed: Array) -> Array:
    """Replace the rows of one pattern by fewer that have the same sums of products."""
    own = block if is_observed.all() else block[:, :, is_observed]
    factor = triangular_factor(own.reshape(*block.shape[:2], -1))
    reduced = np.zeros((*factor.shape[:2], *block.shape[2:]))
    reduced[:, :, is_observed] = factor.reshape(*factor.shape[:2], *own.shape[2:])
    return reduced
