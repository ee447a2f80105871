"""Run an overall test on one study, and describe its levels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from partoverlap._anova.methods import OverallMethod
from partoverlap._anova.statistics import level_pair
from partoverlap._core.distributions import t_interval
from partoverlap._core.errors import Note, Severity, plural
from partoverlap._core.estimates import MISSING_AT_RANDOM, Estimand, EstimateRow
from partoverlap._samples.repeated import LevelSamples
from partoverlap._twosample.assumptions import dropouts_differ, spreads_differ
from partoverlap._twosample.methods.proportions import wilson_limits

_ALPHA = 0.01  # for the check of spread, shared between the pairs of levels
_MEAN = Estimand("observed mean", expression="")
_PROPORTION = Estimand("observed proportion", expression="")


def overall_row(study: LevelSamples, method: OverallMethod) -> EstimateRow:
    """Compute the test, with notes on anything that speaks against it."""
    with np.errstate(all="ignore"):
        test = method.compute(study.values[None], study.tolerance)
    statistic, df_num, df_denom, pvalue = (float(each[0]) for each in (*test, test.pvalue))
    if math.isnan(pvalue):
        statistic = df_num = df_denom = math.nan
        text = f"The test is undefined, because {method.undefined}."
        notes = [Note(text, Severity.UNDEFINED, method.remedy)]
    else:
        notes = list(_assumption_notes(study, method))
    if math.isinf(df_denom) and df_num < len(study.levels) - 1:
        text = "No unit links some levels to the others, so this test does not compare them."
        notes.append(Note(text, Severity.WARNING, "Use 'anova_type_ranks'."))
    n_values = np.count_nonzero(~np.isnan(study.values), axis=1)
    n_used = n_values[n_values >= method.min_levels_per_unit].sum()
    if n_unused := n_values.sum() - n_used:
        notes.append(Note(f"Not used: {plural(n_unused, 'unit')} with only one value."))
    return EstimateRow(
        method.description,
        method.estimand,
        study.labels,
        alpha=0.05,
        symbol="chi2" if math.isinf(df_denom) else "F",
        statistic=statistic,
        df=df_num,
        df_denom=df_denom,
        pvalue=pvalue,
        details={"nobs": int(n_values.sum()), "n_units": len(n_values), "n_used": int(n_used)},
        sizes=f"{plural(n_values.sum(), 'value')} from {plural(len(n_values), 'unit')}",
        notes=(*study.notes, *notes),
    )


def describe_levels(study: LevelSamples, method: OverallMethod) -> dict[str, list[float]]:
    """Compute the statistics of each level, from the values that the method uses."""
    values = _used_values(study, method)
    if _is_binary(study):
        return {"n": values.count().tolist(), "events": values.sum().tolist()}
    columns = {"n": values.count(), "mean": values.mean(), "sd": values.std()}
    if "rank" in method.estimand.subject:
        columns |= {"median": values.median(), "iqr": values.quantile(0.75) - values.quantile(0.25)}
    return {key: column.tolist() for key, column in columns.items()}


def mean_rows(study: LevelSamples, method: OverallMethod, alpha: float) -> list[EstimateRow]:
    """Compute each level's observed mean with its t interval, or Wilson's for a proportion."""
    values = _used_values(study, method)
    n, mean, std_error = (each.to_numpy() for each in (values.count(), values.mean(), values.sem()))
    with np.errstate(all="ignore"):
        if is_binary := _is_binary(study):
            lower, upper = wilson_limits(mean, n, alpha / 2)
        else:
            lower, upper = t_interval(mean, std_error, n - 1, alpha)
    return [
        EstimateRow(
            method.description,
            _PROPORTION if is_binary else _MEAN,
            replace(study.labels, group=((study.labels.term[0], level),)),
            alpha=alpha,
            estimate=mean[index],
            ci_lower=lower[index],
            ci_upper=upper[index],
        )
        for index, level in enumerate(study.levels)
    ]


def _used_values(study: LevelSamples, method: OverallMethod) -> pd.DataFrame:
    return pd.DataFrame(study.values).dropna(thresh=method.min_levels_per_unit)


def _is_binary(study: LevelSamples) -> bool:
    return bool(np.isin(study.values[~np.isnan(study.values)], (0, 1)).all())


def _assumption_notes(study: LevelSamples, method: OverallMethod) -> Iterator[Note]:
    values, n_levels = study.values[None], len(study.levels)
    allows_dropout = method.description.assumption == MISSING_AT_RANDOM
    if not allows_dropout and dropouts_differ(study.values, study.tolerance):
        text = (
            "Units that lack a value differ from the others at an adjacent level (p < .01). This "
            "method assumes that values are missing completely at random, so it may be biased."
        )
        remedy = "If dropout depends only on observed values, use 'mmrm_f'."
        yield Note(text, Severity.CAUTION, remedy)
    spreads = pd.DataFrame(study.values).std().to_numpy()
    extremes = level_pair(values, int(spreads.argmax()), int(spreads.argmin()), study.tolerance)
    alpha = _ALPHA / math.comb(n_levels, 2)
    if method.assumes_equal_spread and spreads_differ(extremes, alpha).any():
        text = (
            "The levels clearly differ in spread (p < .01), which inflates the Type I error rate "
            "of a test on pooled ranks."
        )
        yield Note(text, Severity.CAUTION, "Use pairwise('brunner_munzel').")
