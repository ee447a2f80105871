"""Read a two-sample study from arrays, summary statistics or counts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_count, check_number, check_pair
from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, plural
from partoverlap._core.labels import DEFAULT_LEVELS, Contrast, Labels
from partoverlap._data.frames.columns import as_column, require_same_index
from partoverlap._data.layouts.pairing import split
from partoverlap._data.values.floats import restore_floats
from partoverlap._data.values.markers import summary_row_warnings
from partoverlap._data.values.outcomes import Coder, Outcome
from partoverlap._samples.counts import Counts, moments_from_counts
from partoverlap._samples.moments import moments_from_totals
from partoverlap._samples.study import Study

_MIN_ROWS_FOR_SUMMARY = 6  # with fewer, the last could equal the mean by chance
# Rounding error can put a computed correlation slightly above 1.
_CORR_TOLERANCE = 1e-12


def read_wide(x1: Any, x2: Any, coder: Coder, labels: Any) -> Study:
    """Read two columns with one position for each unit."""
    first, second = _side_by_side(x1, x2, ("x1", "x2"))
    names = [getattr(x, "name", None) for x in (x1, x2)]
    if labels is None and None not in names and "" not in names and names[0] != names[1]:
        labels = names
    (values1, values2), outcome = code_together([first, second], "x1 and x2", coder)
    index = x1.index if isinstance(x1, pd.Series) and x1.index.is_unique else None
    totals = summary_row_notes(getattr(x1, "index", None), values1, values2)
    return _study(values1, values2, outcome._replace(notes=outcome.notes + totals), labels, index)


def read_four_samples(samples: tuple[Any, Any, Any, Any], coder: Coder, labels: Any) -> Study:
    """Read the unpaired values of each sample, then the paired ones."""
    given: list[Any] = [[] if values is None else values for values in samples]
    columns = [as_column(given[0], "unpaired1"), as_column(given[1], "unpaired2")]
    columns += _side_by_side(given[2], given[3], ("paired1", "paired2"))
    (a, b, x, y), outcome = code_together(columns, "the samples", coder)
    notes = outcome.notes + summary_row_notes(getattr(given[2], "index", None), x, y)
    if n_broken := np.count_nonzero(np.isnan(x) != np.isnan(y)):
        pairs = plural(n_broken, "incomplete pair")
        notes += (Note(f"Kept as unpaired: the one value of {pairs}."),)
    if n_missing := np.isnan(a).sum() + np.isnan(b).sum():
        skipped = plural(n_missing, "missing value")
        notes += (Note(f"Skipped among the unpaired values: {skipped}."),)
    values1, values2 = np.concatenate([a, np.nan * b, x]), np.concatenate([np.nan * a, b, y])
    return _study(values1, values2, outcome._replace(notes=notes), labels)


def contrast_of(labels: Any) -> Contrast:
    """Build the contrast from the user's ``labels=``."""
    contrast = Contrast(DEFAULT_LEVELS if labels is None else check_pair("labels", labels))
    if len(set(contrast.names)) < 2:
        raise ValueError("labels must be two different names, one for each sample.")
    return contrast


def code_together(columns: list[pd.Series], name: str, coder: Coder) -> tuple[list[Array], Outcome]:
    """Code several columns as one outcome, so that a label means the same in each."""
    filled = [column for column in columns if len(column)] or columns[:1]
    orders = {tuple(c.dtype.categories) for c in filled if getattr(c.dtype, "ordered", False)}
    if len(orders) > 1:
        raise DataError(
            f"The ordered categories of {name} differ, so one answer would get two scores. "
            "Give each the full list of answers, with column.cat.set_categories([...])."
        )
    if len({column.dtype for column in filled}) > 1:
        is_plain = all(isinstance(c.dtype, np.dtype) and c.dtype.kind in "iuf" for c in filled)
        filled = [
            pd.Series(restore_floats(c.to_numpy())) if is_plain else c.astype(object)
            for c in filled
        ]
    outcome = coder(pd.concat(filled, ignore_index=True), name)
    return np.split(outcome.values, np.cumsum([len(column) for column in columns[:-1]])), outcome


def summary_row_notes(index: Any, x1: Array, x2: Array) -> tuple[Note, ...]:
    """Warn if the last rows of wide data are labelled as, or equal, a summary of the others."""
    if isinstance(index, pd.Index) and (notes := summary_row_warnings(index[-20:], index[:100])):
        return notes
    if len(x1) < _MIN_ROWS_FOR_SUMMARY:
        return ()
    found = {"mean", "sum"}
    for values in (x1, x2):
        last, others = values[-1], values[:-1][values[:-1] == values[:-1]]
        if len(others) < 2 or (others == last).any():
            return ()
        with np.errstate(over="ignore", invalid="ignore"):
            summaries = {"mean": others.mean(), "sum": others.sum()}
            # With a large offset, a purely relative tolerance would match any value.
            tolerance = min(1e-9 * abs(last), 1e-5 * np.ptp(others))
            found = {name for name in found if abs(summaries[name] - last) <= tolerance}
        if not found:
            return ()
    fact = f"The last row is the {min(found)} of the others."
    return (Note(fact, Severity.WARNING, "If it is not a unit, drop it."),)


def _side_by_side(x1: Any, x2: Any, names: tuple[str, str]) -> list[pd.Series]:
    first, second = as_column(x1, names[0]), as_column(x2, names[1])
    both = " and ".join(names)
    remedy = f"Align them by unit with {names[0]}, {names[1]} = {names[0]}.align({names[1]})."
    require_same_index(x1, x2, both, remedy)
    if len(first) != len(second):
        raise DataError(
            f"{both} must have the same length, with one position for each unit and NaN where a "
            f"unit has no value, but they have {len(first):,} and {len(second):,}. Unpaired "
            "values can also go in the first two arguments of from_samples."
        )
    return [first, second]


def _study(x1: Array, x2: Array, outcome: Outcome, labels: Any, index: Any = None) -> Study:
    index = pd.RangeIndex(len(x1)) if index is None else index
    samples, ids = split(x1, x2, index.take, outcome.tolerance)
    return Study((samples,), outcome.labels(contrast_of(labels)), outcome.notes, (ids,))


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
