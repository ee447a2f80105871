"""Build a study from summary statistics or counts."""

from __future__ import annotations

from typing import Any

import pandas as pd

from partoverlap._core.arguments import check_count, check_number
from partoverlap._core.errors import DataError
from partoverlap._core.labels import Labels
from partoverlap._data.layouts.wide import contrast_of
from partoverlap._samples.counts import Counts, moments_from_counts
from partoverlap._samples.moments import moments_from_totals
from partoverlap._samples.study import Study

# Rounding error can put a computed correlation slightly above 1.
_CORR_TOLERANCE = 1e-12


def read_stats(
    means: tuple[Any, Any],
    stds: tuple[Any, Any],
    sizes: tuple[Any, Any],
    n_pairs: Any,
    corr: Any,
    labels: Any,
) -> Study:
    """Read each sample's mean, SD and size, and the pairs' count and correlation."""
    n1, n2 = check_count("nobs1", sizes[0]), check_count("nobs2", sizes[1])
    n_pairs = check_count("n_pairs", n_pairs)
    if min(n1, n2) < 2:
        raise DataError(f"Each sample needs at least 2 values, but nobs1={n1} and nobs2={n2}.")
    if n_pairs > min(n1, n2):
        raise DataError(
            f"n_pairs={n_pairs} exceeds the smaller of nobs1={n1} and nobs2={n2}. Each of those "
            "counts all values of its sample, paired and unpaired."
        )
    means = check_number("mean1", means[0]), check_number("mean2", means[1])
    stds = check_number("std1", stds[0]), check_number("std2", stds[1])
    for name, std in zip(("std1", "std2"), stds, strict=True):
        check_number(name, std, 0, closed=True)
    if pd.isna(corr) and n_pairs > 1 and min(stds) > 0:
        raise DataError(
            f"corr is missing, but there are {n_pairs:,} pairs. Pass their Pearson correlation, "
            "or 0 if one side of the pairs is constant."
        )
    corr = 0.0 if pd.isna(corr) else check_number("corr", corr)
    corr = round(corr) if abs(abs(corr) - 1) < _CORR_TOLERANCE else corr
    corr = check_number("corr", corr, -1, 1, closed=True)
    totals: tuple[Any, ...] = means, stds, (n1 - n_pairs, n2 - n_pairs), n_pairs, corr
    return Study((moments_from_totals(*totals),), Labels(contrast_of(labels)))


def read_counts(counts: Counts, labels: Any) -> Study:
    """Read the eight counts of a yes/no outcome."""
    checked = Counts._make(map(check_count, counts._fields, counts))
    return Study((moments_from_counts(checked),), Labels(contrast_of(labels), event="yes"))
