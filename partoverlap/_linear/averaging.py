"""Average the predictions of a fitted regression over a grid, and count the rows in its cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note, format_list
from partoverlap._core.estimates import EstimateRow
from partoverlap._design.averaging_notes import averaging_notes, rare_level_hints
from partoverlap._design.grid import (
    WEIGHTINGS,
    Margin,
    equally_weighted_rows,
    find_margins,
    weighted_rows,
)
from partoverlap._design.matrix import Design
from partoverlap._gee.families import answer_probabilities
from partoverlap._linear.regression import Regression, invert_link, sizes_text


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells that get a mean, and how each is averaged over the other variables."""

    regression: Regression
    margins: list[Margin]  # that label the cells; the last varies fastest
    over: list[Margin]
    fixed: list[Margin]
    weighting: str

    @property
    def every_margin(self) -> list[Margin]:
        """The margins of all three kinds."""
        return [*self.margins, *self.over, *self.fixed]

    @property
    def n_cells(self) -> int:
        """The number of means."""
        return math.prod(len(margin.values) for margin in self.margins)

    def notes(self, compared: Any = None) -> list[Note]:
        """Say how the means are averaged."""
        design, is_batch = self.regression.design, self.regression.observed is not None
        notes = averaging_notes(
            design, self.margins, self.over, self.fixed, self.weighting, is_batch
        )
        hints = rare_level_hints(design, self.every_margin, compared)
        return [*notes, *(hints if self.weighting == "equal" else ())]

    def linear_means(self) -> tuple[Array, Array]:
        """Average the linear predictor, and return the means with their gradients."""
        regression, margins = self.regression, self.every_margin

        def average(design: Design) -> list[Array]:
            return [
                shares @ rows for rows, shares in weighted_rows(design, margins, self.weighting)
            ]

        if self.weighting == "equal" and regression.design.aliases is None:
            rows = equally_weighted_rows(regression.design, margins, regression.observed)
        else:
            rows = np.array(regression.for_each_outcome(average))
        rows = rows.reshape(len(rows), self.n_cells, -1, rows.shape[-1]).mean(axis=2)
        rows = regression.free(rows)
        return (rows @ regression.coefficients.estimates[..., None])[..., 0], rows

    def response_means(self) -> tuple[Array, Array]:
        """Average the predictions, with a mean for each answer of an ordinal outcome."""
        regression, found = self.regression, []
        coefs, n_thresholds = regression.coefficients.estimates[0], len(regression.thresholds)
        for rows, shares in weighted_rows(regression.design, self.every_margin, self.weighting):
            rows = regression.free(rows)
            if n_thresholds:
                means, gradient = answer_probabilities(rows[:, n_thresholds:], coefs)
                found.append(np.column_stack([shares @ means, np.tensordot(shares, gradient, 1)]))
            else:
                means, slopes = invert_link(regression.link, rows @ coefs)
                found.append(np.r_[shares @ means, shares * slopes @ rows][None])
        both = np.reshape(found, (self.n_cells, -1, *found[0].shape)).mean(axis=1)
        both = both.reshape(1, -1, len(coefs) + 1)
        return both[..., 0], both[..., 1:]

    @cached_property
    def cells(self) -> Array:
        """Each row's cell, or -1 if it has none; a row is in every cell of a chosen covariate."""
        cells = np.zeros(len(self.regression.design.data), dtype=np.int64)
        for margin in self.margins:
            codes = margin.factor.codes if len(margin.factor.codes) else 0
            cells = np.where((cells < 0) | (codes < 0), -1, cells * len(margin.values) + codes)
        for margin in (*self.over, *self.fixed):
            if len(margin.factor.codes):
                cells[margin.factor.codes < 0] = -1
        return cells

    def count(self, cells: Array, values: Array | None = None) -> Array:
        """Count the rows in each of some cells, or sum their `values`."""
        rows = self.cells >= 0
        sums = np.bincount(self.cells[rows], None if values is None else values[rows], self.n_cells)
        return sums[self._observed(cells)] * 1.0

    def count_distinct(self, sets: Array, codes: Array) -> Array:
        """Count the distinct codes among the rows in each line of one or two cells."""
        rows = self.cells >= 0
        entries = np.ones(rows.sum()), (self.cells[rows], codes[rows])
        matrix = scipy.sparse.csr_matrix(entries, (self.n_cells, len(codes)))
        sets = self._observed(sets)
        return np.diff((matrix[sets[:, 0]] + matrix[sets[:, -1]]).indptr)

    def _observed(self, cells: Array) -> Array:
        """Move cells to the first value of each chosen covariate, where their rows are counted."""
        shape = [len(margin.values) for margin in self.margins] or [1]
        index = np.array(np.unravel_index(cells, shape))
        index[[i for i, margin in enumerate(self.margins) if not len(margin.factor.codes)]] = 0
        return np.ravel_multi_index(tuple(index), shape)

    def rows(self, blank: EstimateRow, sets: Array, labels: Sequence[Any]) -> list[EstimateRow]:
        """Label a row for each line of cells, with the numbers of values and units in them."""
        regression, frame = self.regression, self.regression.design.frame
        if regression.outcomes is not None:  # these numbers differ between the outcomes of a batch
            return [replace(blank, labels=each) for each in labels]
        codes = [np.arange(len(self.cells)), frame.arrays.units]
        codes += [frame.cluster_codes] if frame.clusters else []
        counts = [self.count_distinct(sets, each) for each in codes]
        described: list[dict[str, Any]] = [{}] * len(sets)
        if regression.link == "logit" and not regression.thresholds and self.has_observed_cells:
            n, events = self.count(sets).tolist(), self.count(sets, frame.arrays.endog[0]).tolist()
            described = [{"n": a, "events": b} for a, b in zip(n, events, strict=True)]
        return [
            replace(
                blank,
                labels=each,
                sizes=sizes_text(*own),
                descriptives=description,
                details={**blank.details, "n": own[0]},
            )
            for each, own, description in zip(labels, np.transpose(counts), described, strict=True)
        ]

    @property
    def has_observed_cells(self) -> bool:
        """Whether each cell has rows of its own, unlike a chosen value of a covariate."""
        return all(len(margin.factor.codes) for margin in self.margins)


def make_grid(
    regression: Regression, names: Sequence[Any], at: Any, over: Any, weights: Any
) -> Grid:
    """Find the margins that the user named, with the visits in their order in time."""
    design = regression.design
    weighting = check_choice(
        "weights", regression.weighting if weights is None else weights, WEIGHTINGS
    )
    margins, fixed = find_margins(design, names, at)
    averaged = [margin for each in find_margins(design, [], over, "over") for margin in each]
    if both := {x.column for x in averaged} & {x.column for x in (*margins, *fixed)}:
        raise ValueError(
            f"over names {format_list(both)}, which also labels the rows or is in at=. To show "
            "only some levels, list them in at= instead."
        )
    return Grid(regression, margins, averaged, fixed, weighting)
