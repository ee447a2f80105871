"""The columns that a table of fits can show, written out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import format_list
from partoverlap._output import numbers
from partoverlap._output.document import Column
from partoverlap._output.row_labels import row_expressions, sample_headers
from partoverlap._output.style import Style
from partoverlap._twosample.analyses.descriptives import DESCRIPTIVES, describe
from partoverlap._twosample.analyses.effect_sizes import KINDS, default_kind, effect_with_limits
from partoverlap._twosample.fit import Fit
from partoverlap._twosample.tabulation import Rows


def number_column(
    key: str, header: str, values: Iterable[float], write: Callable[[float], str]
) -> Column:
    """Write a column of plain numbers."""
    return Column(key, header, [write(value) for value in np.asarray(values, dtype=float).tolist()])


def shared(rows: Rows, pick: Callable[[Fit], str | None], otherwise: str) -> str:
    """Give what all fits that have one agree on, or else a text that covers them all."""
    found = {text for _, fit in rows.fits if (text := pick(fit))}
    return found.pop() if len(found) == 1 else otherwise


def every_column(rows: Rows, alpha: float, style: Style) -> list[Column]:
    """Write each column that ``columns=`` can name."""
    levels, samples = sample_headers(rows, style)
    return [
        Column("contrast", "Comparison", row_expressions(rows, style), is_number=False),
        *_count_columns(rows, levels),
        *_descriptive_columns(rows, samples, style.digits),
        *_inference_columns(rows, alpha, style),
    ]


def chosen_columns(
    rows: Rows, columns: Sequence[Column], default: Iterable[str], style: Style
) -> list[Column]:
    """Pick the columns to show, and put any stars on the p that counts, or else the estimate."""
    chosen = style.select(columns, default)
    keys = [column.key for column in chosen]
    if "pvalue_adj" in keys and rows.adjust is None:
        raise ValueError(
            "columns has 'pvalue_adj', but these p-values are not adjusted. Use 'pvalue', or pass "
            'adjust="holm" to summary_table or to the fit of PartOverMultiTest.'
        )
    if style.stars:
        bearers = [
            "pvalue_adj" if rows.adjust else "pvalue",
            "estimate",
            "effect_size",
            "statistic",
        ]
        if not (places := [keys.index(key) for key in bearers if key in keys]):
            raise ValueError(
                f"stars=True needs one of these among the columns: {format_list(bearers)}."
            )
        chosen[places[0]] = _starred(chosen[places[0]], rows.adjusted)
    return chosen


def filled_keys(columns: Iterable[Column]) -> set[str]:
    """Name the columns that are worth showing unasked: p, and those that hold something."""
    return {c.key for c in columns if set(c.cells) - {"", numbers.MISSING}} | {"pvalue"}


def _inference_columns(rows: Rows, alpha: float, style: Style) -> list[Column]:
    """Write the estimate, the test and the effect size of each row."""
    frame, digits, level = rows.frame(alpha), style.digits, numbers.confidence(alpha)

    def measured(key: str, header: str) -> Column:
        return number_column(key, header, frame[key], lambda x: numbers.number(x, digits))

    def unitless(key: str, header: str, values: Array) -> Column:
        return number_column(key, header, values, lambda x: numbers.fixed(x, digits))

    denominators = rows.gather(lambda fit: fit.inference.result.df_denom)
    df = [numbers.degrees(*pair) for pair in zip(frame["df"], denominators, strict=True)]
    names = rows.gather(lambda fit: fit.method.distribution.name, object)
    references = [
        f"{name}({text})" if text not in ("", numbers.MISSING) else name
        for name, text in zip(names, df, strict=True)
    ]
    effect, lower, upper = rows.gather_several(lambda fit: _default_effect(fit, alpha), 3)
    effect_name = shared(
        rows, lambda fit: (k := default_kind(fit)) and KINDS[k].symbol, "Effect size"
    )
    symbol = shared(rows, lambda fit: fit.method.distribution.symbol, "Statistic")
    limits = [numbers.limits(a, b, digits) for a, b in frame[["ci_lower", "ci_upper"]].to_numpy()]
    probability = partial(numbers.probability, digits=digits)
    return [
        Column("method", "Method", [style.name(key) for key in frame["method"]], is_number=False),
        Column("test", "Test", list(rows.gather(lambda fit: fit.method.label, object)), False),
        number_column("n_used", "Used", rows.gather(lambda fit: fit.n_used), numbers.whole),
        measured("estimate", "Estimate"),
        measured("std_error", "SE"),
        _interval(
            "ci",
            level,
            Column("ci_lower", f"{level} lower", [low for low, _ in limits]),
            Column("ci_upper", f"{level} upper", [high for _, high in limits]),
        ),
        unitless("statistic", symbol, frame["statistic"]),
        Column("df", "df", df),
        Column("reference", "Reference", references, is_number=False),
        number_column("pvalue", "p", rows.pvalues, probability),
        number_column("pvalue_adj", "Adjusted p", rows.adjusted, probability),
        unitless("effect_size", effect_name, effect),
        _interval(
            "effect_ci",
            f"{level} of {effect_name}",
            unitless("", f"{effect_name} lower", lower),
            unitless("", f"{effect_name} upper", upper),
        ),
        Column("note", "Note", list(frame["note"]), is_number=False),
    ]


def _count_columns(rows: Rows, names: Sequence[str]) -> list[Column]:
    """Write the three counts, given a name for each of the two samples."""
    headers = ["Pairs", *(f"{name} only" for name in names)]
    counts = rows.gather_several(lambda fit: fit.counts.values(), 3)
    keys = rows.fits[0][1].counts
    return [
        number_column(key, header, values, numbers.whole)
        for key, header, values in zip(keys, headers, counts, strict=True)
    ]


def _descriptive_columns(rows: Rows, names: Sequence[str], digits: int) -> list[Column]:
    """Write two statistics of each sample, as in ``16.1 (3.0)``."""

    def written(position: int) -> list[Column]:
        def kind(fit: Fit) -> str:
            return fit.family.descriptives[position]

        header = shared(
            rows, lambda fit: DESCRIPTIVES[kind(fit)].header, ("centre", "spread")[position]
        )
        table = rows.gather_several(lambda fit: describe(fit, kind(fit)), len(names))
        kinds = rows.gather(kind, object)
        return [
            Column(
                "",
                f"{name} {header}",
                [descriptive(*cell, digits) for cell in zip(kinds, values, strict=True)],
            )
            for name, values in zip(names, table, strict=True)
        ]

    return [
        Column(
            "descriptives",
            name,
            list(map(_bracketed, first.cells, second.cells)),
            parts=(first, second),
        )
        for name, first, second in zip(names, written(0), written(1), strict=True)
    ]


def descriptive(key: str, value: float, digits: int) -> str:
    """Write one descriptive statistic."""
    return numbers.whole(value) if DESCRIPTIVES[key].is_count else numbers.number(value, digits)


def _bracketed(first: str, second: str) -> str:
    return first if first == second == numbers.MISSING else f"{first} ({second})"


def _default_effect(fit: Fit, alpha: float) -> Sequence[Array]:
    kind = default_kind(fit)
    return effect_with_limits(fit, kind, alpha) if kind else ()


def _interval(key: str, header: str, lower: Column, upper: Column) -> Column:
    return Column(
        key, header, list(map(numbers.interval, lower.cells, upper.cells)), parts=(lower, upper)
    )


def _starred(column: Column, pvalues: Array) -> Column:
    marks = Column("", f"{column.header} stars", list(map(numbers.stars, pvalues)), is_number=False)
    cells = list(map(str.__add__, column.cells, marks.cells))
    return Column(column.key, column.header, cells, parts=(replace(column, key=""), marks))
