"""Marginal means and their contrasts, for any fitted regression."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy

from partoverlap._core.arguments import check_alternative, check_choice, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, quote, suggestion
from partoverlap._core.estimates import Estimand, EstimateRow, ratio_estimand
from partoverlap._data.layouts.many import named_pairs
from partoverlap._data.model_frame import ModelFrame
from partoverlap._design.averaging_notes import (
    averaging_notes,
    no_interaction_notes,
    rare_level_hints,
)
from partoverlap._design.grid import (
    WEIGHTINGS,
    Margin,
    equally_weighted_rows,
    find_margins,
    in_time_order,
    weighted_rows,
)
from partoverlap._design.matrix import Design
from partoverlap._gee.families import answer_probabilities
from partoverlap._linear.regression import (
    Regression,
    Tests,
    apply_link,
    invert_link,
    sizes_text,
    t_tests,
)

MEAN_COLUMNS = "estimate", "std_error", "df", "ci_lower", "ci_upper"
CONTRAST_COLUMNS = (
    *("level1", "level2", "estimate", "std_error", "statistic", "df", "pvalue", "pvalue_adj"),
    *("ci_lower", "ci_upper"),
)
DIFFERENCE = Estimand("difference in marginal means")
_MAX_CONTRASTS = 20_000
_LOGARITHM = re.compile(r"[\w.]*log(?:2|10)?\((.*)\)")


def _mean(name: str, heading: str = "", high: float | None = None) -> Estimand:
    bounds = (-math.inf, math.inf) if high is None else (0, high)
    return Estimand(name, expression="", bounds=bounds, heading=heading, is_percentage=high == 1)


def _ratio(name: str, definition: str) -> Estimand:
    return replace(ratio_estimand(name, "", definition), heading=name.capitalize())


# By the link and the scale or the measure; "logged" is the identity link of a logged outcome.
_MEANS = {
    ("identity", "link"): _mean("estimated marginal mean"),
    ("identity", "response"): _mean("estimated marginal mean"),
    ("logged", "link"): _mean("estimated marginal mean"),
    ("logged", "response"): _mean("adjusted geometric mean", "Geometric mean", math.inf),
    ("logit", "link"): _mean("adjusted log odds", "Log odds"),
    ("logit", "response"): _mean("adjusted percentage", "Adjusted %", 1),
    ("log", "link"): _mean("adjusted log rate", "Log rate"),
    ("log", "response"): _mean("adjusted rate", "Rate", math.inf),
    ("ordinal", "response"): _mean("adjusted percentage", "Adjusted %", 1),
}
_CONTRASTS = {
    ("identity", "difference"): DIFFERENCE,
    ("logged", "difference"): DIFFERENCE,
    ("logged", "ratio"): _ratio("ratio of geometric means", "the fold change in {outcome}"),
    ("logit", "difference"): Estimand(
        "difference in adjusted percentages",
        definition="in percentage points",
        bounds=(-1, 1),
        heading="Difference (points)",
        is_percentage=True,
    ),
    ("logit", "ratio"): _ratio("risk ratio", "the ratio of the adjusted percentages"),
    ("logit", "odds_ratio"): _ratio("odds ratio", "computed from the adjusted percentages"),
    ("log", "difference"): Estimand("difference in adjusted rates"),
    ("log", "ratio"): _ratio("rate ratio", "the ratio of the adjusted rates"),
    ("ordinal", "odds_ratio"): _ratio("common odds ratio", "for a higher answer at any cut point"),
}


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


def marginal_means(
    regression: Regression,
    factors: Any,
    *,
    at: Any = None,
    over: Any = None,
    weights: Any = None,
    scale: Any = None,
) -> Tests:
    """Estimate the mean of each combination of the factors' levels."""
    kind = outcome_kind(regression)
    grid = make_grid(regression, as_list(factors), at, over, weights)
    default = "link" if kind == "logged" else "response"
    scale = check_choice("scale", default if scale is None else scale, ("link", "response"))
    if (kind, scale) not in _MEANS:
        raise ValueError(
            "The means of an ordinal outcome are the percentages of its answers, so leave out "
            "scale=. Its contrasts are odds ratios."
        )
    notes = grid.notes()
    grid = replace(grid, margins=[in_time_order(regression.design, x) for x in grid.margins])
    groups, keys = _groups(grid.margins, MEAN_COLUMNS)
    blank = _blank_row(regression, _MEANS[kind, scale], notes)
    cells = np.arange(len(groups))[:, None]
    if scale == "link" or regression.link == "identity":
        means, gradient = grid.linear_means()
    else:
        means, gradient = grid.response_means()
    if (kind, scale) == ("logged", "response"):
        means, gradient = _exponential(means, gradient, blank.labels.log_base)
    labels = [replace(blank.labels, group=group) for group in groups]
    rows = grid.rows(blank, cells, labels)
    if kind == "ordinal":
        rows, keys = _by_answer(grid, rows, keys)
    tests = t_tests(regression, keys, rows, gradient, means)
    tests.numbers["statistic"] = tests.numbers["pvalue"] = means * np.nan  # no null value
    return tests


def marginal_contrasts(
    regression: Regression,
    factor: Any,
    *,
    by: Any = None,
    contrasts: Any = "pairwise",
    reference: Any = None,
    at: Any = None,
    over: Any = None,
    weights: Any = None,
    measure: Any = None,
    value: Any = None,
    alternative: Any = "two-sided",
) -> Tests:
    """Compare the marginal means of a factor within each group."""
    if isinstance(factor, list | tuple):
        raise TypeError('factor must be one name. Put the others in by=, as in by="visit".')
    design, kind = regression.design, outcome_kind(regression)
    measure, estimand = _measure(kind, measure)
    grid = make_grid(regression, [factor, *as_list(by)], at, over, weights)
    compared, *others = grid.margins
    pairs, notes = _pairs(design, compared, contrasts, reference)
    is_linear = regression.link == "identity" or kind == "ordinal"
    notes += grid.notes(compared.column if is_linear else None)
    quantity = "the contrast" + ("" if is_linear else f" on the {regression.link} scale")
    notes += no_interaction_notes(design, compared, others, quantity)
    grid = replace(grid, margins=[*(in_time_order(design, x) for x in others), compared])
    groups, keys = _groups(grid.margins[:-1], CONTRAST_COLUMNS)
    if len(groups) * len(pairs) > _MAX_CONTRASTS:
        raise ValueError(
            f"That is {len(groups) * len(pairs):,} contrasts, and the limit is {_MAX_CONTRASTS:,}. "
            'Use contrasts="reference", or fewer variables in by=.'
        )

    cells = (len(compared.values) * np.arange(len(groups))[:, None, None] + pairs).reshape(-1, 2)
    means, gradient = grid.linear_means() if is_linear else grid.response_means()
    if not is_linear and measure != "difference":
        means, slopes = apply_link("log" if measure == "ratio" else "logit", means)
        gradient = slopes[..., None] * gradient
    gradient = _differences(gradient, cells)
    if is_linear:  # the means may share an offset that is far larger than their differences
        means = (gradient @ regression.coefficients.estimates[..., None])[..., 0]
    else:
        means = _differences(means, cells)
    blank = _blank_row(regression, estimand, notes)
    if measure != "difference":
        base = blank.labels.log_base if kind == "logged" else None
        means, gradient = _exponential(means, gradient, base)
    labels = [
        replace(blank.labels, contrast=compared.factor.contrast(pair), group=group)
        for group, pair in product(groups, pairs)
    ]
    if not gradient.any():
        raise DataError(
            f"The formula gives {' and '.join(map(quote, labels[0].contrast.levels))} the same "
            f"mean, so their difference cannot be tested. Add {quote(factor)} to it as a factor, "
            "or choose other levels with contrasts= or at=."
        )
    null = estimand.null if value is None else _null_value(estimand, value)
    blank = replace(blank, null_value=null, alternative=check_alternative(alternative))
    keys = keys.take(np.repeat(np.arange(len(groups)), len(pairs))).reset_index(drop=True)
    for side, name in enumerate(("level1", "level2")):
        keys[name] = pd.Series([label.contrast.levels[side] for label in labels])
    return t_tests(regression, keys, grid.rows(blank, cells, labels), gradient, means)


def outcome_kind(regression: Regression) -> str:
    """Name the link, telling apart an ordinal outcome and one that is a logarithm."""
    if regression.link == "identity" and regression.design.frame.labels.log_base:
        return "logged"
    return "ordinal" if regression.thresholds else regression.link


def as_list(names: Any) -> list[Any]:
    """Accept one name, several or None."""
    return [] if names is None else list(names) if pd.api.types.is_list_like(names) else [names]


def find_level(margin: Margin, label: Any, argument: str = "reference") -> int:
    """Return the position of the level that an argument names."""
    levels = margin.factor.levels
    if (position := margin.factor.find(label)) is None:
        raise DataError(
            f"{argument} names {quote(label)}, which is not a level of {quote(margin.name)}."
            f"{suggestion(label, levels)} Its levels are {format_list(levels, 12)}."
        )
    return position


def _measure(kind: str, measure: Any) -> tuple[str, Estimand]:
    choices = [name for own, name in _CONTRASTS if own == kind]
    measure = choices[0] if measure is None else measure
    if not (isinstance(measure, str) and measure in choices):
        described = [f"{name!r} for the {_CONTRASTS[kind, name].name}" for name in choices]
        remedy = " For a ratio of geometric means, model np.log(y)." * (kind == "identity")
        raise ValueError(
            f"measure={quote(measure)} does not apply to this outcome. Use "
            f"{', or '.join(described)}.{remedy}"
        )
    return measure, _CONTRASTS[kind, measure]


def _null_value(estimand: Estimand, value: Any) -> float:
    if estimand.is_percentage:
        return check_number("value, as a difference of proportions,", value, -1, 1)
    return check_number("value", value, *estimand.bounds)


def _pairs(
    design: Design, compared: Margin, contrasts: Any, reference: Any
) -> tuple[list[tuple[int, int]], list[Note]]:
    factor, is_within = compared.factor, compared.column == design.frame.within
    if len(factor.levels) < 2:
        raise ValueError(
            f"at leaves one value of {quote(compared.name)}, and a contrast needs two."
        )
    if reference is not None:
        if not (isinstance(contrasts, str) and contrasts in ("pairwise", "reference")):
            raise ValueError("reference= chooses the contrasts, so leave out contrasts=.")
        factor, contrasts = replace(factor, reference=find_level(compared, reference)), "reference"
    pairs, notes = named_pairs(factor, [*range(len(factor.levels))], contrasts, is_within=is_within)
    return pairs, list(notes)


def _blank_row(regression: Regression, estimand: Estimand, notes: Sequence[Note]) -> EstimateRow:
    row = regression.blank_row(estimand, notes)
    if outcome_kind(regression) == "logged" and estimand.bounds[0] == 0:
        return replace(row, labels=replace(row.labels, outcome=unlogged(row.labels.outcome)))
    return row


def unlogged(outcome: str | None) -> str | None:
    """Name the outcome of which the formula takes the logarithm."""
    return match[1] if (match := _LOGARITHM.fullmatch(outcome or "")) else outcome


def answer_labels(frame: ModelFrame) -> list[Any]:
    """Return the answers of an ordinal outcome that occur, from the lowest."""
    names = {score: name for name, score in frame.labels.answers}
    scores = np.unique(frame.arrays.endog).tolist()
    return [names.get(score, int(score) if score.is_integer() else score) for score in scores]


def _differences(values: Array, pairs: Array) -> Array:
    """Subtract along the second axis, with 0 where two values agree but for rounding errors."""
    first, second = values[:, pairs[:, 0]], values[:, pairs[:, 1]]
    return np.where(np.abs(first - second) <= 1e-12 * np.abs(first), 0.0, first - second)


def _exponential(values: Array, gradient: Array, base: float | None) -> tuple[Array, Array]:
    factor = math.log(base) if base else 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        return (powers := np.exp(factor * values)), (factor * powers)[..., None] * gradient


def _by_answer(
    grid: Grid, rows: Sequence[EstimateRow], keys: pd.DataFrame
) -> tuple[list[EstimateRow], pd.DataFrame]:
    """Repeat the rows and the keys for each answer of an ordinal outcome."""
    frame, cells = grid.regression.design.frame, np.arange(len(rows))
    (y,), answers, n = frame.arrays.endog, answer_labels(frame), grid.count(cells)
    events = [grid.count(cells, y == score) for score in np.unique(y)]
    found = [
        replace(
            row,
            labels=replace(row.labels, group=(*row.labels.group, ("answer", answer)), answers=()),
            descriptives={"n": [n[i]], "events": [own[i]]} if grid.has_observed_cells else {},
        )
        for (i, row), (answer, own) in product(enumerate(rows), zip(answers, events, strict=True))
    ]
    return found, keys.merge(pd.DataFrame({"answer": answers}), how="cross")


def _groups(
    margins: Sequence[Margin], reserved: Sequence[str]
) -> tuple[list[tuple[tuple[Any, Any], ...]], pd.DataFrame]:
    """Return each combination of the margins' levels, as labels and as columns of keys."""
    names = [margin.name for margin in margins]
    if clashes := [name for name in names if name in (*reserved, "level1", "level2", "pvalue_adj")]:
        raise DataError(
            f"The column {format_list(clashes)} has the name of a column of the results. Rename it "
            "in the data, and fit again."
        )
    cells = list(product(*(margin.factor.levels for margin in margins)))
    keys = {name: pd.Series([cell[i] for cell in cells]) for i, name in enumerate(names)}
    groups = [tuple(zip(names, cell, strict=True)) for cell in cells]
    return groups, pd.DataFrame(keys, index=range(len(cells)))
