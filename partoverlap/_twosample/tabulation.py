"""Convert two-sample fits to rows of the table of estimates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note
from partoverlap._core.estimates import EstimateRow, MethodDescription, TableContents
from partoverlap._core.labels import Labels
from partoverlap._twosample.analyses.descriptives import describe
from partoverlap._twosample.analyses.effect_sizes import default_effect_sizes
from partoverlap._twosample.analyses.intervals import find_interval_notes
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.validation import count_used

FRAME_COLUMNS = (
    *("method", "estimate", "std_error", "statistic", "df", "pvalue", "ci_lower", "ci_upper"),
    *("n_pairs", "n_unpaired1", "n_unpaired2", "note"),
)


def fit_columns(fit: Fit, alpha: float) -> dict[str, Array]:
    """Compute the estimate, test and interval of each study, by field of `EstimateRow`."""
    lower, upper = fit.interval(alpha)
    return {
        "estimate": fit.inference.estimate,
        "std_error": fit.inference.std_error,
        "statistic": fit.statistic,
        "df": fit.inference.result.df,
        "df_denom": fit.inference.result.df_denom,
        "pvalue": fit.pvalue,
        "ci_lower": lower,
        "ci_upper": upper,
    }


def estimate_rows(
    fit: Fit, contents: TableContents, studies: Mapping[int, tuple[Labels, tuple[Note, ...]]]
) -> list[EstimateRow]:
    """Build a row for some studies of a batch, given the labels and data notes by position."""
    method, alpha = fit.method, contents.alpha
    description = MethodDescription(method.key, method.label, method.citation, method.is_extension)
    numbers = _by_study(fit_columns(fit, alpha))
    n_used = np.int64(count_used(method, fit.study.arms))
    details = _by_study({**fit.counts, "n_used": n_used, "corr": fit.corr})
    keys = ("n", *fit.family.descriptives) if contents.descriptives else ()
    descriptives = {key: np.column_stack(describe(fit, key)).tolist() for key in keys}
    effect_sizes = default_effect_sizes(fit, alpha) if contents.effect_size else None
    method_notes: dict[int, list[Note]] = {}
    for positions, note in fit.method_notes():
        for position in positions.tolist():
            method_notes.setdefault(position, []).append(note)
    interval_notes = find_interval_notes(fit, alpha)
    return [
        EstimateRow(
            description,
            fit.estimand,
            labels,
            alpha=alpha,
            symbol=method.distribution.symbol,
            null_value=fit.value,
            alternative=fit.options.alternative,
            ci_method=fit.options.ci_method and fit.options.ci_method.upper(),
            details=details[index],
            descriptives={key: values[index] for key, values in descriptives.items()},
            effect_size=effect_sizes[index] if effect_sizes else None,
            notes=(*data_notes, *method_notes.get(index, ())),
            interval_note=interval_notes.get(index),
            **numbers[index],
        )
        for index, (labels, data_notes) in studies.items()
    ]


def _by_study(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Transpose arrays over the batch into one dict for each study."""
    values = (np.ravel(column).tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
