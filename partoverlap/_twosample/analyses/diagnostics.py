"""Figures that bear on the tests' assumptions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from partoverlap._samples.moments import GroupMoments, InputLevel, Moments, Subsample
from partoverlap._samples.samples import Data, Samples
from partoverlap._twosample.analyses.descriptives import sample_part, sample_values
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.inference import infer
from partoverlap._twosample.registry import METHODS

_FENCE = 3  # interquartile ranges beyond a quartile, past which a value is extreme
_NORMAL_IQR = 1.349  # in SDs


def diagnose(fit: Fit) -> pd.DataFrame:
    """Give a row of figures for each sample of each arm."""
    if fit.study.arms[0].input_level < InputLevel.MOMENTS:
        require_values(fit.study, "diagnostics()")
    with np.errstate(all="ignore"):
        rows = [
            dict(_figures(arm, side, fit.family.is_binary))
            for arm in fit.study.arms
            for side in (0, 1)
        ]
    return pd.DataFrame(rows, index=fit.study.labels.sample_names())


def _figures(arm: Data, side: int, is_binary: bool) -> Iterator[tuple[str, object]]:
    m = arm.moments
    paired, unpaired = ((m.paired1, m.unpaired1), (m.paired2, m.unpaired2))[side]
    yield "n_paired", int(paired.n)
    yield "n_unpaired", int(unpaired.n)
    yield "mean_paired", float(m.mean_and_std(paired)[0])
    yield "mean_unpaired", float(m.mean_and_std(unpaired)[0])
    yield "pvalue", _compare_parts(m, paired, unpaired, "z1" if is_binary else "welch_all")
    yield "corr", float(m.corr) if m.has_corr else np.nan
    yield "variance_ratio", float(sample_part(arm, side).var / sample_part(arm, 1 - side).var)
    skewness, extreme = np.nan, []
    if isinstance(arm, Samples) and not is_binary:
        values = sample_values(arm, side)
        mean, sd = m.mean_and_std(sample_part(arm, side))
        standardised = (values - mean) / sd
        skewness = float(np.mean(standardised**3) / np.mean(standardised**2) ** 1.5)
        low, high = np.quantile(values, [0.25, 0.75])
        distance = np.maximum(low - values, values - high)
        # The quartiles coincide if most values do, as at a limit of detection.
        is_extreme = distance > _FENCE * ((high - low) or _NORMAL_IQR * sd)
        extreme = values[is_extreme][np.argsort(-distance[is_extreme])].tolist()
    yield "skewness", skewness
    yield "n_extreme", len(extreme)
    yield "extreme", tuple(extreme[:5])


def _compare_parts(m: Moments, paired: GroupMoments, unpaired: GroupMoments, key: str) -> float:
    two_groups = replace(m.select(Subsample.UNPAIRED), unpaired1=paired, unpaired2=unpaired)
    return float(infer(METHODS[key], [two_groups]).pvalue(0.0, "two-sided"))
