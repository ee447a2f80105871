"""The statistics that describe a sample beside a test."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._samples.counts import events
from partoverlap._samples.moments import GroupMoments
from partoverlap._samples.samples import Data, Samples, quantile
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.methods.spread import median_deviations


class Descriptive(NamedTuple):
    """A statistic's header, and how to get it for Sample 1 (0) or Sample 2 (1) of an arm."""

    header: str
    compute: Callable[[Data, int], Array]
    is_count: bool = False


def describe(fit: Fit, key: str) -> list[Array]:
    """Give one statistic for each sample of each arm."""
    with np.errstate(all="ignore"):  # an empty sample in a table of many outcomes
        return [DESCRIPTIVES[key].compute(arm, side) for arm in fit.study.arms for side in (0, 1)]


def sample_part(arm: Data, side: int) -> GroupMoments:
    """Give the moments of one whole sample."""
    return (arm.moments.sample1, arm.moments.sample2)[side]


def sample_values(arm: Data, side: int) -> Array:
    """Give the values of one whole sample."""
    assert isinstance(arm, Samples)
    return arm.sample2 if side else arm.sample1


def _mean(arm: Data, side: int) -> Array:
    return arm.moments.mean_and_std(sample_part(arm, side))[0]


def _iqr(arm: Data, side: int) -> Array:
    values = sample_values(arm, side)
    return quantile(values, 0.75) - quantile(values, 0.25)


def _deviation(arm: Data, side: int) -> Array:
    assert isinstance(arm, Samples)
    return _mean(arm.derive(median_deviations), side)


DESCRIPTIVES = {
    "n": Descriptive("n", lambda arm, side: sample_part(arm, side).n, is_count=True),
    "mean": Descriptive("Mean", _mean),
    "sd": Descriptive("SD", lambda arm, side: arm.moments.mean_and_std(sample_part(arm, side))[1]),
    "median": Descriptive("Median", lambda arm, side: quantile(sample_values(arm, side), 0.5)),
    "iqr": Descriptive("IQR", _iqr),
    "deviation": Descriptive("Mean abs. deviation", _deviation),
    "proportion": Descriptive("Proportion", _mean),
    "events": Descriptive(
        "Events", lambda arm, side: events(arm.moments, sample_part(arm, side)), is_count=True
    ),
}
