"""Compute rejection rates, coverage and robustness from the counts of a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._output.tables.simulation import BRADLEY
from partoverlap._planning.design import Design, describe_designs
from partoverlap._twosample.method import AvailableOutputs, Method


def rates_frame(
    designs: Sequence[Design],
    methods: Sequence[Method],
    truths: Array,
    counts: Array,
    reps: int,
    alpha: float,
) -> pd.DataFrame:
    """Turn the counts of defined, rejected and covered studies into the table of rates."""
    described = [row for row in describe_designs(designs) for _ in methods]
    columns: dict[str, Any] = {
        name: [row[name] for row in described]
        for name, value in described[0].items()
        if value is not None
    }
    keys = np.array([method.key for method in methods] * len(designs), dtype=object)
    has_interval = np.array(
        [m.outputs is AvailableOutputs.INTERVAL for m in methods] * len(designs)
    )
    nulls = [method.estimand.null_value(design.value) for design in designs for method in methods]
    truths, (defined, rejected, covered) = truths.ravel(), counts.reshape(-1, 3).T
    n = np.where(defined > 0, defined, np.nan)
    rate, is_null = rejected / n, truths == nulls
    columns |= {
        "method": keys,
        "rejection_rate": rate,
        "mc_error": np.sqrt(rate * (1 - rate) / n),
        "coverage": np.where(has_interval & ~np.isnan(truths), covered / n, np.nan),
        "n_undefined": reps - defined,
        "true_value": truths,
        "is_null": is_null,
    }
    distance, is_judged = np.abs(rate / alpha - 1), is_null & (defined > 0)
    for name, width in BRADLEY.items():
        columns[f"bradley_{name}"] = pd.arrays.BooleanArray(distance <= width + 1e-12, ~is_judged)
    columns["robustness"] = np.full(len(keys), np.nan)
    for method in methods:
        rows = is_judged & (keys == method.key)
        columns["robustness"][rows] = robustness(distance[rows])
    return pd.DataFrame(columns)


def robustness(distances: Array) -> float:
    """Give the largest 1 - pi such that a share 1 - pi of the distances is at most pi."""
    share_beyond = 1 - np.arange(1, len(distances) + 1) / max(len(distances), 1)
    return float(1 - np.maximum(np.sort(distances), share_beyond).min(initial=1.0))
