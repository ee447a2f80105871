"""Marginal means and their contrasts, for any fitted regression."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alternative, check_choice, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, format_list, quote, suggestion
from partoverlap._core.estimates import Estimand, EstimateRow, ratio_estimand
from partoverlap._data.layouts.many import named_pairs
from partoverlap._data.model_frame import ModelFrame
from partoverlap._design.averaging_notes import common_baseline_notes, no_interaction_notes
from partoverlap._design.grid import Margin, in_time_order
from partoverlap._design.matrix import Design
from partoverlap._linear.averaging import Grid, make_grid
from partoverlap._linear.regression import Estimates, Regression, apply_link, t_tests, with_labels

MEAN_COLUMNS = "estimate", "std_error", "df", "ci_lower", "ci_upper"
CONTRAST_COLUMNS = (
    *("level1", "level2", "estimate", "std_error", "statistic", "df", "pvalue", "pvalue_adj"),
    *("ci_lower", "ci_upper"),
)
DIFFERENCE = Estimand("difference in marginal means")
_MAX_CONTRASTS = 20_000
_BACK_TRANSFORMED = (
    "The model was fitted to the logarithms of the values, and the estimates were transformed "
    "back to geometric means and their ratios."
)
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


def marginal_means(
    regression: Regression,
    factors: Any,
    *,
    at: Any = None,
    over: Any = None,
    weights: Any = None,
    scale: Any = None,
) -> Estimates:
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
) -> Estimates:
    """Compare the marginal means of a factor within each group."""
    if isinstance(factor, list | tuple):
        raise TypeError('factor must be one name. Put the others in by=, as in by="visit".')
    design = regression.design
    kind = outcome_kind(regression)
    measure, estimand = _measure(kind, measure)
    grid = make_grid(regression, [factor, *as_list(by)], at, over, weights)
    compared, *others = grid.margins
    pairs, notes = _pairs(design, compared, contrasts, reference)
    is_linear = regression.link == "identity" or kind == "ordinal"
    notes += grid.notes(compared.column if is_linear else None)
    quantity = "the contrast" + ("" if is_linear else f" on the {regression.link} scale")
    notes += no_interaction_notes(design, compared, [*others, *grid.over], quantity)
    notes += common_baseline_notes(design, grid.every_margin)
    grid = replace(grid, margins=[*(in_time_order(design, x) for x in others), compared])
    groups, keys = _groups(grid.margins[:-1], CONTRAST_COLUMNS)
    if len(groups) * len(pairs) > _MAX_CONTRASTS:
        raise ValueError(
            f"That is {len(groups) * len(pairs):,} contrasts, and the limit is {_MAX_CONTRASTS:,}. "
            'Use contrasts="reference", or fewer variables in by=.'
        )

    cells = (len(compared.values) * np.arange(len(groups))[:, None, None] + pairs).reshape(-1, 2)
    estimates, gradient = _compare_cells(grid, cells, measure, is_linear)
    blank = _blank_row(regression, estimand, notes)
    if measure != "difference":
        base = blank.labels.log_base if kind == "logged" else None
        estimates, gradient = _exponential(estimates, gradient, base)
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
    null = _null_value(estimand, value)
    blank = replace(blank, null_value=null, alternative=check_alternative(alternative))
    keys = keys.take(np.repeat(np.arange(len(groups)), len(pairs))).reset_index(drop=True)
    for side, name in enumerate(("level1", "level2")):
        keys[name] = pd.Series([label.contrast.levels[side] for label in labels])
    return t_tests(regression, keys, grid.rows(blank, cells, labels), gradient, estimates)


def check_key_names(names: Iterable[Any], reserved: Sequence[str]) -> None:
    """Raise if a column that labels the rows of a table has the name of one of its others."""
    if clashes := [name for name in names if name in reserved]:
        raise DataError(
            f"The column {format_list(clashes)} has the name of a column of the results. Rename it "
            "in the data, and fit again."
        )


def outcome_kind(regression: Regression) -> str:
    """Name the link, telling apart an ordinal outcome and one that is a logarithm."""
    if regression.link == "identity" and regression.design.frame.labels.log_base:
        return "logged"
    return "ordinal" if regression.thresholds else regression.link


def as_list(names: Any) -> list[Any]:
    """Accept one name, several or None."""
    if names is None:
        return []
    return list(names) if pd.api.types.is_list_like(names) else [names]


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
        remedy = " For a ratio of geometric means, model np.log(y)." if kind == "identity" else ""
        raise ValueError(
            f"measure={quote(measure)} does not apply to this outcome. Use "
            f"{', or '.join(described)}.{remedy}"
        )
    return measure, _CONTRASTS[kind, measure]


def _null_value(estimand: Estimand, value: Any) -> float:
    if value is None:
        return estimand.null
    if estimand.is_percentage:
        return check_number("value, as a difference of proportions,", value, -1, 1)
    return check_number("value", value, *estimand.bounds)


def _pairs(
    design: Design, compared: Margin, contrasts: Any, reference: Any
) -> tuple[list[tuple[int, int]], list[Note]]:
    factor = compared.factor
    is_within = compared.column == design.frame.within
    if len(factor.levels) < 2:
        raise ValueError(
            f"at leaves one value of {quote(compared.name)}, and a contrast needs two."
        )
    if reference is not None:
        if not (isinstance(contrasts, str) and contrasts in ("pairwise", "reference")):
            raise ValueError("reference= chooses the contrasts, so leave out contrasts=.")
        factor = replace(factor, reference=find_level(compared, reference))
        contrasts = "reference"
    pairs, notes = named_pairs(factor, [*range(len(factor.levels))], contrasts, is_within=is_within)
    return pairs, list(notes)


def _blank_row(regression: Regression, estimand: Estimand, notes: Sequence[Note]) -> EstimateRow:
    row = regression.blank_row(estimand, notes)
    if outcome_kind(regression) == "logged" and estimand.bounds[0] == 0:
        method = row.method._replace(procedure=f"{_BACK_TRANSFORMED} {row.method.procedure}")
        return with_labels(replace(row, method=method), outcome=unlogged(row.labels.outcome))
    return row


def unlogged(outcome: str | None) -> str | None:
    """Name the outcome of which the formula takes the logarithm."""
    return match[1] if (match := _LOGARITHM.fullmatch(outcome or "")) else outcome


def answer_labels(frame: ModelFrame) -> list[Any]:
    """Return the answers of an ordinal outcome that occur, from the lowest."""
    names = {score: name for name, score in frame.labels.answers}
    scores = np.unique(frame.arrays.endog).tolist()
    return [names.get(score, int(score) if score.is_integer() else score) for score in scores]


def _compare_cells(grid: Grid, pairs: Array, measure: str, is_linear: bool) -> tuple[Array, Array]:
    """Subtract the means of pairs of cells, on the log scale for a ratio, with the gradients."""
    if is_linear:  # the means may share an offset that is far larger than their differences
        gradient = _differences(grid.linear_means()[1], pairs)
        return (gradient @ grid.regression.coefficients.estimates[..., None])[..., 0], gradient
    means, gradient = grid.response_means()
    if measure != "difference":
        means, slopes = apply_link("log" if measure == "ratio" else "logit", means)
        gradient = slopes[..., None] * gradient
    return _differences(means, pairs), _differences(gradient, pairs)


def _differences(values: Array, pairs: Array) -> Array:
    """Subtract along the second axis, with 0 where two values agree but for rounding errors."""
    first, second = values[:, pairs[:, 0]], values[:, pairs[:, 1]]
    return np.where(np.abs(first - second) <= 1e-12 * np.abs(first), 0.0, first - second)


def _exponential(values: Array, gradient: Array, base: float | None) -> tuple[Array, Array]:
    factor = math.log(base) if base else 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        powers = np.exp(factor * values)
        return powers, (factor * powers)[..., None] * gradient


def _by_answer(
    grid: Grid, rows: Sequence[EstimateRow], keys: pd.DataFrame
) -> tuple[list[EstimateRow], pd.DataFrame]:
    """Repeat the rows and the keys for each answer of an ordinal outcome."""
    frame = grid.regression.design.frame
    (y,) = frame.arrays.endog
    answers = answer_labels(frame)
    cells = np.arange(len(rows))
    n = grid.count(cells)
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
    check_key_names(names, [*reserved, "level1", "level2", "pvalue_adj"])
    cells = list(product(*(margin.factor.levels for margin in margins)))
    keys = {name: pd.Series([cell[i] for cell in cells]) for i, name in enumerate(names)}
    groups = [tuple(zip(names, cell, strict=True)) for cell in cells]
    return groups, pd.DataFrame(keys, index=range(len(cells)))
