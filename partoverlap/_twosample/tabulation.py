"""Convert two-sample fits to rows of the table of estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.errors import Note, Severity, named, plural
from partoverlap._core.estimates import (
    LINEAR_COMBINATION,
    MISSING_AT_RANDOM,
    MISSING_COMPLETELY_AT_RANDOM,
    EffectSizeEstimate,
    EstimateRow,
    MethodDescription,
    TableContents,
)
from partoverlap._core.labels import Labels
from partoverlap._samples.moments import Subsample
from partoverlap._twosample.analyses.descriptives import count_at_least, describe
from partoverlap._twosample.analyses.effect_sizes import effect_size_notes, table_effect_sizes
from partoverlap._twosample.analyses.intervals import find_interval_notes
from partoverlap._twosample.distributions import PROFILE
from partoverlap._twosample.estimands import for_proportions
from partoverlap._twosample.fit import Fit, check_value, fit_study
from partoverlap._twosample.method import Method
from partoverlap._twosample.registry import PROPORTIONS, get_family
from partoverlap._twosample.validation import count_used

FRAME_COLUMNS = (
    *("method", "estimate", "std_error", "statistic", "df", "pvalue", "ci_lower", "ci_upper"),
    *("n_pairs", "n_unpaired1", "n_unpaired2", "note"),
)
_RATIONALES = {
    Subsample.ALL: "uses both the paired and the unpaired values, and allows for the correlation "
    "within pairs",
    Subsample.PAIRS: "uses only the complete pairs",
    Subsample.UNPAIRED: "uses only the unpaired values",
}
_WALD = Note("The interval is from the standard error, and may disagree with p.", Severity.CAUTION)


def fit_columns(fit: Fit, alpha: float) -> dict[str, ArrayOrFloat]:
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
    fit: Fit, contents: TableContents, studies: Sequence[tuple[Labels, tuple[Note, ...]]]
) -> list[EstimateRow]:
    """Build a row for each study of a batch, given its labels and the notes on its data."""
    method, alpha, description = fit.method, contents.alpha, describe_method(fit.method)
    numbers = _by_study(fit_columns(fit, alpha))
    n_used = np.int64(count_used(method, fit.study.arms))
    details = _by_study({**fit.counts, "n_used": n_used, "corr": fit.corr})
    has_event = np.array([labels.event is not None for labels, _ in studies])
    is_binary = (np.ravel(fit.is_binary) | (has_event & np.ravel(fit.is_zero_or_one))).tolist()
    estimands = fit.estimand, for_proportions(fit.estimand)
    descriptives: list[dict[str, list[float]]] = [{}] * len(studies)
    if contents.descriptives:
        descriptives = _descriptives(fit, is_binary, contents, [labels for labels, _ in studies])
    if contents.means:
        means = np.column_stack(describe(fit, "mean")).tolist()
        descriptives = [each | {"mean": x} for each, x in zip(descriptives, means, strict=True)]
    effects: list[EffectSizeEstimate | None] = [None] * len(studies)
    notes: list[list[Note]] = [list(data_notes) for _, data_notes in studies]
    for positions, note in fit.method_notes():
        for position in positions.tolist():
            notes[position].append(note)
    if contents.descriptives and contents.statistic == "percent":
        counted = Note(f"Counts are of answers of {named(contents.at_least)} or higher.")
        notes = [
            own if binary else [*own, counted] for own, binary in zip(notes, is_binary, strict=True)
        ]
    effect_size_note = None
    if contents.effect_size:
        try:
            effects = table_effect_sizes(fit, contents, [labels for labels, _ in studies])
        except ValueError as error:  # other rows of the table may have this effect size
            fact = "The chosen effect size does not apply."
            effect_size_note = Note(fact, Severity.NOTE, str(error))
    interval_notes = find_interval_notes(fit, alpha)
    return [
        EstimateRow(
            description,
            estimands[is_binary[index]],
            labels,
            alpha=alpha,
            symbol=method.distribution.symbol,
            null_value=fit.value,
            alternative=fit.options.alternative,
            ci_method=fit.options.ci_method and fit.options.ci_method.upper(),
            details=details[index],
            sizes=_sizes(details[index]),
            descriptives=descriptives[index],
            effect_size=effects[index],
            notes=(*notes[index], *effect_size_notes(effects[index])),
            interval_note=interval_notes.get(index),
            effect_size_note=effect_size_note,
            **numbers[index],
        )
        for index, (labels, _) in enumerate(studies)
    ]


def describe_method(method: Method) -> MethodDescription:
    """Return the name and the source of a method, and how it treats partly paired data."""
    rationale, has_arms = _RATIONALES[method.uses], get_family(method).n_arms > 1
    if method.ignores_pairing:
        rationale = "uses all values, but treats them as independent"
    return MethodDescription(
        method.key,
        method.name,
        method.citation,
        method.is_extension,
        method.estimator,
        rationale,
        MISSING_AT_RANDOM if method.is_likelihood_based else MISSING_COMPLETELY_AT_RANDOM,
        method.procedure,
        between="{first} and {second}" + (" in {arm1} and {arm2}" if has_arms else ""),
    )


def _sizes(counts: Mapping[str, int]) -> str:
    return (
        f"{plural(counts['n_pairs'], 'pair')}, {counts['n_unpaired1']:,} with {{first}} only, "
        f"{counts['n_unpaired2']:,} with {{second}} only"
    )


def _descriptives(
    fit: Fit, is_binary: list[bool], contents: TableContents, labels: Sequence[Labels]
) -> list[dict[str, list[float]]]:
    """Compute the chosen or the usual statistics, or for a yes/no outcome those of proportions."""
    chosen = {"": fit.family.descriptives, "mean": ("mean", "sd"), "percent": ()}[
        contents.statistic
    ]
    keys = [("n", *(PROPORTIONS.descriptives if each else chosen)) for each in is_binary]
    values = {key: np.column_stack(describe(fit, key)).tolist() for key in set().union(*keys)}
    found = [{key: values[key][index] for key in own} for index, own in enumerate(keys)]
    if not chosen and not all(is_binary):
        scales = [None if binary else each for each, binary in zip(labels, is_binary, strict=True)]
        counts = count_at_least(fit, contents.at_least, scales)
        found = [{"events": events} | own for own, events in zip(found, counts, strict=True)]
    return found


def _by_study(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Transpose arrays over the batch into one dict for each study."""
    values = (np.ravel(column).tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def scaled_tests(fit: Fit, weights: Array, values: Array) -> list[EstimateRow]:
    """Test that each multiple of the estimate equals its value, by fitting the method again."""
    fit.require_result("t-test")
    if np.isnan(fit.inference.std_error) or fit.method.distribution.symbol not in "tz":
        raise ValueError(
            f"{fit.method.key!r} has no standard error, which t_test needs. Use its own pvalue."
        )
    rows = []
    for weight, value in zip(weights.tolist(), values.tolist(), strict=True):
        check_value(fit.method, value / weight)
        options = replace(
            fit.options, value=value / weight, alternative="two-sided", ci_method=None
        )
        described = [(fit.study.labels, fit.study.notes)]
        (row,) = estimate_rows(
            fit_study(fit.study, fit.method, options), TableContents(), described
        )
        rows.append(
            replace(
                row,
                estimand=row.estimand if weight == 1 else LINEAR_COMBINATION,
                estimate=weight * row.estimate,
                std_error=abs(weight) * row.std_error,
                statistic=math.copysign(1, weight) * row.statistic,
                null_value=weight * row.null_value,
                interval_note=_WALD if fit.method.distribution is PROFILE else row.interval_note,
            )
        )
    return rows
