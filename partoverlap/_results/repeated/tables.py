"""Build the tables of Type III tests, marginal means and contrasts of a repeated-measures fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, Note, Severity, format_list, issue_warnings, quote
from partoverlap._core.estimates import EstimateRow
from partoverlap._core.multiplicity import check_adjust
from partoverlap._data.design.hypotheses import interacting_covariates, type3_hypotheses
from partoverlap._data.design.marginal import (
    Margin,
    find_margins,
    marginal_mean_notes,
    marginal_weights,
)
from partoverlap._data.design.matrix import Design
from partoverlap._data.layouts.many import listed_pairs, named_pairs
from partoverlap._mmrm.fit import RepeatedFit
from partoverlap._mmrm.tabulation import (
    CONTRAST,
    MARGINAL_MEAN,
    describe_model,
    f_test_row,
    t_test_rows,
    term_estimand,
)
from partoverlap._output.tables.layouts import Layout
from partoverlap._output.tables.repeated import F_COLUMNS, TEST_COLUMNS, estimates_layout
from partoverlap._results.hypotheses import FTestResults, LinearTests
from partoverlap._results.table import ResultsTable

_MAX_CONTRASTS = 20_000
_ANOVA = estimates_layout("Type III tests for {outcome}", F_COLUMNS)
_MEANS = estimates_layout(
    "Estimated marginal means of {outcome}", ("estimate", "std_error", "df", "ci")
)
_CONTRASTS = estimates_layout("Differences in marginal means of {outcome}", TEST_COLUMNS)
_MEAN_COLUMNS = "estimate", "std_error", "df", "ci_lower", "ci_upper"
_CONTRAST_COLUMNS = (
    *("level1", "level2", "estimate", "std_error", "statistic", "df", "pvalue", "pvalue_adj"),
    *("ci_lower", "ci_upper"),
)


def type3_rows(fit: RepeatedFit, design: Design) -> list[EstimateRow]:
    """Test each term of the formula."""
    notes: tuple[Note, ...] = ()
    if covariates := interacting_covariates(design):
        text = (
            f"A term that interacts with {format_list(covariates, show=str)} is tested at that "
            "covariate's mean. Other programs may test it at 0."
        )
        notes = (Note(text),)
    rows = (
        f_test_row(fit, term_estimand(term), term, weights, notes=notes)
        for term, weights in type3_hypotheses(design).items()
    )
    label = f"{describe_model(fit.data, fit.options).name}; Type III test"
    return [replace(row, method=row.method._replace(name=label)) for row in rows]


def anova_table(fit: RepeatedFit, design: Design) -> ResultsTable[Any]:
    """Tabulate the Type III tests."""
    if not (rows := type3_rows(fit, design)):
        raise ValueError("The formula has only an intercept, so there is no term to test.")
    keys = pd.DataFrame({"term": [":".join(row.labels.term) for row in rows]})
    return _table(rows, keys, _ANOVA, FTestResults._frame_columns)


def means_table(fit: RepeatedFit, design: Design, factors: Any, at: Any) -> ResultsTable[Any]:
    """Tabulate the marginal mean of each combination of the factors' levels."""
    margins, fixed = find_margins(design, _as_list(factors), at, fit.data.within)
    groups, keys = _groups(margins, _MEAN_COLUMNS)
    labels = [replace(fit.data.labels, group=group) for group in groups]
    weights, notes = (
        marginal_weights(design, [*margins, *fixed]),
        marginal_mean_notes(design, margins, fixed),
    )
    rows = t_test_rows(fit, MARGINAL_MEAN, labels, weights, notes=notes)
    rows = [replace(row, statistic=np.nan, pvalue=np.nan) for row in rows]
    columns = [*keys, *_MEAN_COLUMNS]
    return _table(rows, keys if margins else pd.DataFrame({"": ["Overall"]}), _MEANS, columns)


def contrasts_table(
    fit: RepeatedFit, design: Design, factor: Any, by: Any, contrasts: Any, adjust: Any, at: Any
) -> ResultsTable[Any]:
    """Tabulate the differences between the marginal means of a factor, within each group."""
    if isinstance(factor, list | tuple):
        raise TypeError('factor must be one name. Put the others in by=, as in by="visit".')
    adjust = check_adjust(adjust)
    (compared, *others), fixed = find_margins(design, [factor, *_as_list(by)], at, fit.data.within)
    levels = compared.factor
    if len(levels.levels) < 2:
        raise ValueError(f"at leaves one value of {quote(factor)}, and a contrast needs two.")
    if isinstance(contrasts, str):
        pairs, notes = named_pairs(levels, list(range(len(levels.levels))), contrasts, "")
    else:
        pairs, notes = listed_pairs(levels, contrasts), ()
    groups, keys = _groups(others, _CONTRAST_COLUMNS)
    if len(groups) * len(pairs) > _MAX_CONTRASTS:
        raise ValueError(
            f"That is {len(groups) * len(pairs):,} contrasts, and the limit is {_MAX_CONTRASTS:,}. "
            'Use contrasts="reference", or fewer variables in by=.'
        )

    means = marginal_weights(design, [*others, compared, *fixed])
    means = means.reshape(len(groups), len(levels.levels), -1)
    first, second = np.transpose(pairs)
    weights = (means[:, first] - means[:, second]).reshape(-1, means.shape[-1])
    labels = [
        replace(fit.data.labels, contrast=levels.contrast(pair), group=group)
        for group, pair in product(groups, pairs)
    ]
    if (is_zero := ~weights.any(axis=1)).any():
        names = " and ".join(map(quote, labels[is_zero.argmax()].contrast.levels))
        raise DataError(
            f"The formula gives {names} the same mean, so their difference cannot be tested. Add "
            f"{quote(factor)} to it as a factor, or choose other levels with contrasts=."
        )
    notes += marginal_mean_notes(design, [*others, compared], fixed)
    rows = t_test_rows(fit, CONTRAST, labels, weights, notes=notes)
    keys = keys.take(np.repeat(np.arange(len(groups)), len(pairs))).reset_index(drop=True)
    for side, name in enumerate(("level1", "level2")):
        keys[name] = pd.Series([label.contrast.levels[side] for label in labels])
    return _table(rows, keys, _CONTRASTS, [*keys.columns[:-2], *_CONTRAST_COLUMNS], adjust)


def warn_if_untested(rows: Sequence[EstimateRow]) -> None:
    """Issue the warning of any row whose degrees of freedom could not be estimated."""
    issue_warnings(
        note for row in rows for note in row.notes if note.severity is Severity.UNTESTABLE
    )


def _table(
    rows: Sequence[EstimateRow],
    keys: pd.DataFrame,
    layout: Layout,
    columns: Sequence[Any],
    adjust: str | None = None,
) -> ResultsTable[Any]:
    warn_if_untested(rows)
    return ResultsTable(LinearTests(rows), keys, layout, columns, adjust)


def _as_list(names: Any) -> list[Any]:
    return [] if names is None else list(names) if pd.api.types.is_list_like(names) else [names]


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
