"""Diagnostic figures, and what they mean in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from partoverlap._core.errors import format_list, plural
from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import number_column
from partoverlap._twosample.method import Family

_SKEWED, _UNEQUAL, _STRONG, _DOUBTFUL = 1.0, 2.0, 0.7, 0.05
_LIMITS = (
    "The tests assume that values are missing completely at random. These figures can cast "
    "doubt on that, but cannot prove it: they say nothing of the values that were never seen. "
    "They do not change the test, which is best chosen before looking at them."
)


def findings(frame: pd.DataFrame, family: Family) -> list[str]:
    """Put the figures into words."""
    samples = list(frame.itertuples())
    found = [text for sample in samples for text in _about_sample(sample, family)]
    for first, second in zip(samples[::2], samples[1::2], strict=True):
        found += _about_arm(first, second, family)
    return [*found, _LIMITS]


def diagnostics_document(frame: pd.DataFrame, family: Family, style: Style) -> Document:
    """Lay out the figures above their reading."""

    def column(key: str, header: str, write: Any) -> Column:
        return number_column(key, header, frame[key], lambda value: write(value, style.digits))

    table = [
        Column("sample", "Sample", list(frame.index), is_number=False),
        number_column("n_paired", "Paired", frame["n_paired"], numbers.whole),
        column("mean_paired", "Mean", numbers.number),
        number_column("n_unpaired", "Unpaired", frame["n_unpaired"], numbers.whole),
        column("mean_unpaired", "Mean", numbers.number),
        column("pvalue", "p", numbers.probability),
        column("skewness", "Skewness", numbers.fixed),
        number_column("n_extreme", "Extreme", frame["n_extreme"], numbers.whole),
    ]
    return style.document("Diagnostics", [], [table], findings(frame, family))


def _about_sample(sample: Any, family: Family) -> Iterator[str]:
    name, p = sample.Index, numbers.p_equals(sample.pvalue, 3)
    if pd.isna(sample.pvalue):
        yield f"{name}: there are too few paired or unpaired values to compare the two."
    elif sample.pvalue < _DOUBTFUL:
        direction = "higher" if sample.mean_unpaired > sample.mean_paired else "lower"
        remedy = family.likelihood and (
            f" If gaps depend only on values that were seen, {family.likelihood!r} allows for it."
        )
        yield (
            f"{name}: the unpaired units are {direction} than the paired ones ({p}), which casts "
            f"doubt on values being missing completely at random.{remedy}"
        )
    else:
        yield f"{name}: these data show no clear gap between paired and unpaired units ({p})."
    if abs(sample.skewness) > _SKEWED:
        remedy = "permutation_test() and the rank tests hold better"
        if family.n_arms > 1:
            remedy = "a transform such as the logarithm may help"
        yield (
            f"{name} is skewed (skewness {sample.skewness:.2f}). With lopsided sizes, a t-test can "
            f"then reject too often; {remedy}."
        )
    if sample.n_extreme:
        yield (
            f"{name} has {plural(sample.n_extreme, 'extreme value')}, far beyond the quartiles, "
            f"led by {format_list(sample.extreme, show='{:g}'.format)}. "
            "Check for errors; one such value can hide a real difference from a t-test."
        )


def _about_arm(first: Any, second: Any, family: Family) -> Iterator[str]:
    if pd.isna(first.corr):
        yield f"The correlation of {first.Index} with {second.Index} cannot be estimated."
    else:
        remark = ""
        is_even = max(abs(first.skewness), abs(second.skewness)) < _SKEWED
        has_unpaired = first.n_unpaired + second.n_unpaired > 0
        if family.likelihood and first.corr > _STRONG and is_even and has_unpaired:
            better, default = family.likelihood, family.keys[0]
            remark = f" {better!r} makes better use of such strong pairing than {default!r}."
        yield f"The correlation of {first.Index} with {second.Index} is {first.corr:.2f}.{remark}"
    if 0 < (ratio := first.variance_ratio) < float("inf"):
        remark = " Methods that pool the variances can mislead." * (
            max(ratio, 1 / ratio) > _UNEQUAL
        )
        yield f"The variance of {first.Index} is {ratio:.3g} times that of {second.Index}.{remark}"
