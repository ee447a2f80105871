"""Compute rejection rates, coverage and robustness from the counts of a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._output.tables.planning import BRADLEY
from partoverlap._planning.design import StudyDesign, describe_designs
from partoverlap._twosample.method import AvailableOutputs, Method


def rates_frame(
    designs: Sequence[StudyDesign],
    methods: Sequence[Method],
    truths: Array,
    counts: Array,
    reps: int,
    alpha: float,
) -> pd.DataFrame:
    """Tabulate the rates, from the numbers of studies defined, rejected and covered."""
    rows = [row | {"method": m.key} for row in describe_designs(designs) for m in methods]
    frame = pd.DataFrame(rows).dropna(axis="columns", how="all")
    has_interval = np.tile([m.outputs is AvailableOutputs.INTERVAL for m in methods], len(designs))
    nulls = [method.estimand.null_value(design.value) for design in designs for method in methods]
    truths, (defined, rejected, covered) = truths.ravel(), counts.reshape(-1, 3).T
    n = np.where(defined > 0, defined, np.nan)
    rate, is_null = rejected / n, truths == nulls
    columns: dict[str, Any] = {
        "rejection_rate": rate,
        "mc_error": np.sqrt(rate * (1 - rate) / n),
        "coverage": np.where(has_interval & ~np.isnan(truths), covered / n, np.nan),
        "n_undefined": reps - defined,
        "true_value": truths,
        "is_null": is_null,
    }
    distance, has_error_rate = np.abs(rate / alpha - 1), is_null & (defined > 0)
    for name, width in BRADLEY.items():
        columns[f"bradley_{name}"] = pd.arrays.BooleanArray(
            distance <= width + 1e-12, ~has_error_rate
        )
    columns["robustness"] = np.full(len(frame), np.nan)
    for method in methods:
        where = has_error_rate & (frame["method"] == method.key).to_numpy()
        columns["robustness"][where] = robustness(distance[where])
    return frame.assign(**columns)


def robustness(distances: Array) -> float:
    """Return the largest 1 - pi such that a fraction 1 - pi of the distances is at most pi."""
    beyond = 1 - np.arange(1, len(distances) + 1) / max(len(distances), 1)
    return float(1 - np.maximum(np.sort(distances), beyond).min(initial=1.0))
