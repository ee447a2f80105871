"""Descriptive statistics of each sample, for tables and plots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value
from partoverlap._core.errors import format_list, quote
from partoverlap._core.labels import Labels
from partoverlap._samples.counts import count_scores, events
from partoverlap._samples.moments import GroupMoments, Subsample
from partoverlap._samples.samples import Data, Samples, quantile
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.methods.proportions import wilson_limits
from partoverlap._twosample.methods.spread import median_deviations

_OF_ALL_DATA = "paired", "unpaired", "corr"


def describe(fit: Fit, key: str) -> list[Array]:
    """Compute one statistic for each sample of each arm, from the values that the method uses."""
    arms = fit.study.arms if key in _OF_ALL_DATA else fit.used
    with np.errstate(all="ignore"):  # a sample may be empty in a table of many outcomes
        return [_STATISTICS[key](arm, side) for arm in arms for side in (0, 1)]


def error_bars(fit: Fit, alpha: float) -> tuple[str, Array]:
    """Return what a plot shows of each sample, and its centre, lower end and upper end."""
    n, mean, sd = (np.array(describe(fit, key)) for key in ("n", "mean", "sd"))
    with np.errstate(all="ignore"):
        if fit.is_binary:
            return "wilson", np.array([mean, *wilson_limits(mean, n, alpha / 2)])
        if fit.family.descriptives[0] == "median":
            return "quartiles", np.array([describe(fit, key) for key in ("median", "q1", "q3")])
        if fit.family.n_arms == 1:
            return "sd", np.array([mean, mean - sd, mean + sd])
        margin = critical_value(n - 1, alpha / 2) * sd / np.sqrt(n)
    return "ci", np.array([mean, mean - margin, mean + margin])


def count_answers(fit: Fit) -> list[Counter[float]] | None:
    """Count each sample's values, if they are all points of a scale."""
    if not isinstance(fit.used[0], Samples):
        return None
    samples = [sample_values(arm, side) for arm in fit.used for side in (0, 1)]
    return count_scores(samples, fit.study.labels)


def count_at_least(fit: Fit, answer: Any, studies: Sequence[Labels | None]) -> list[list[float]]:
    """Count each sample's values from an answer or a score up, in each study that has labels."""

    def score(labels: Labels) -> float:
        scores = dict(labels.answers)
        if isinstance(answer, str) and answer not in scores:
            raise ValueError(
                f"at_least={quote(answer)} is not an answer to {quote(labels.outcome)}. Give a "
                f"number{' or one of ' if scores else ''}{format_list(scores, 11)}."
            )
        return scores.get(answer, answer)

    if not isinstance(fit.used[0], Samples):
        raise ValueError('Percentages need the values in memory. Use with_descriptives("mean").')
    lowest = np.array([[score(labels) if labels else np.inf] for labels in studies])
    samples = (sample_values(arm, side) for arm in fit.used for side in (0, 1))
    return np.column_stack([(values >= lowest).sum(axis=-1) for values in samples]).tolist()


def sample_moments(arm: Data, side: int) -> GroupMoments:
    """Return the moments of Sample 1 (side 0) or Sample 2 (side 1)."""
    return (arm.moments.sample1, arm.moments.sample2)[side]


def sample_values(arm: Data, side: int) -> Array:
    """Return the values of Sample 1 (side 0) or Sample 2 (side 1)."""
    assert isinstance(arm, Samples)
    return arm.sample2 if side else arm.sample1


def _mean(arm: Data, side: int) -> Array:
    return arm.moments.mean_and_std(sample_moments(arm, side))[0]


def _quantile(arm: Data, side: int, q: float) -> Array:
    return quantile(sample_values(arm, side), q)


def _deviation(arm: Data, side: int) -> Array:
    assert isinstance(arm, Samples)
    return _mean(arm.derive(median_deviations), side)


_STATISTICS: dict[str, Callable[[Data, int], Array]] = {
    "n": lambda arm, side: sample_moments(arm, side).n,
    "mean": _mean,
    "sd": lambda arm, side: arm.moments.mean_and_std(sample_moments(arm, side))[1],
    "q1": partial(_quantile, q=0.25),
    "median": partial(_quantile, q=0.5),
    "q3": partial(_quantile, q=0.75),
    "iqr": lambda arm, side: _quantile(arm, side, 0.75) - _quantile(arm, side, 0.25),
    "deviation": _deviation,
    "proportion": _mean,
    "events": lambda arm, side: events(arm.moments, sample_moments(arm, side)),
    "paired": lambda arm, side: arm.moments.n_pairs,
    "unpaired": lambda arm, side: sample_moments(arm, side).n - arm.moments.n_pairs,
    "paired_mean": lambda arm, side: _mean(arm.moments.select(Subsample.PAIRS), side),
    "unpaired_mean": lambda arm, side: _mean(arm.moments.select(Subsample.UNPAIRED), side),
    "corr": lambda arm, side: np.where(arm.moments.n_pairs > 0, arm.moments.corr, np.nan),
}
