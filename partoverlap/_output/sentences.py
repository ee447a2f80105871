"""Report each row of a table of estimates as a sentence in APA style."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from partoverlap._core.errors import Severity, capitalize, plural
from partoverlap._core.estimates import Adjustment, EstimateRow, EstimateTable, Scale
from partoverlap._core.labels import format_scores
from partoverlap._output import numbers, prose
from partoverlap._output.markup import one_line
from partoverlap._output.style import Style


def sentences(table: EstimateTable, style: Style) -> list[str]:
    """Write a sentence for each row, without drawing a conclusion from its p-value."""
    return [_sentence(row, table.adjustment, style) for row in table.rows]


def caution_texts(row: EstimateRow, style: Style) -> list[str]:
    """Return the notes that must accompany a result wherever it is reported."""
    return [style.note(note) for note in row.all_notes if note.severity >= Severity.CAUTION]


def _sentence(row: EstimateRow, adjustment: Adjustment | None, style: Style) -> str:
    context = [prose.comparison(row, style), prose.sample_sizes(row, style)]
    quantity = prose.estimand_name(row, style) + _parenthesis(context)
    values = [*_estimate(row, style), *_test(row, adjustment, style), *_effect_size(row, style)]
    if not values:
        statement = f"{quantity} could not be {'tested' if row.symbol else 'estimated'}"
    elif math.isnan(row.estimate):
        statement = f"the test of {quantity} gave {', '.join(values)}"
    else:
        statement = f"{quantity} was {', '.join(values)}"
    n_unused = row.details["nobs"] - row.details["n_used"] if "n_used" in row.details else 0
    method = [
        prose.method_label(row.method, style),
        prose.describe_alternative(row),
        f"{row.ci_method} interval" if row.ci_method else "",
        f"{plural(n_unused, 'value')} not used" if n_unused else "",
        _correction(adjustment, style) if adjustment else "",
    ]
    subject = _subject(row, style)
    statement = f"For {subject}, {statement}" if subject else capitalize(statement)
    return one_line(" ".join([f"{statement}{_parenthesis(method)}.", *caution_texts(row, style)]))


def _correction(adjustment: Adjustment, style: Style) -> str:
    text = f"{adjustment.name} correction for {adjustment.n_tests:,} tests"
    text += style.text(adjustment.scope)
    return f"{text}, with a simultaneous interval" if adjustment.is_simultaneous else text


def _subject(row: EstimateRow, style: Style) -> str:
    """Name the outcome, and the group that the row is restricted to."""
    subject = style.variable(row.labels.outcome) if row.labels.outcome else ""
    if subject and row.labels.event:
        subject += f" = {style.name(row.labels.event)}"
    if answers := [(style.name(label), score) for label, score in row.labels.answers]:
        subject = f"{subject or 'the outcome'} (scored {format_scores(answers)})"
    if group := [
        f"{style.variable(name)} is {style.name(value)}" for name, value in row.labels.group
    ]:
        subject = f"{subject or 'the outcome'} where {' and '.join(group)}"
    return subject


def _parenthesis(parts: Sequence[str]) -> str:
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _estimate(row: EstimateRow, style: Style) -> Iterator[str]:
    values = row.estimate, row.ci_lower, row.ci_upper
    estimate, lower, upper = numbers.same_precision(values, style.digits)
    if not math.isnan(row.estimate):
        yield estimate
    if not math.isnan(row.ci_lower):
        yield f"{numbers.confidence(row.alpha)} {numbers.interval(lower, upper)}"


def _test(row: EstimateRow, adjustment: Adjustment | None, style: Style) -> Iterator[str]:
    if math.isnan(row.pvalue):
        return
    yield prose.statistic_and_pvalue(row, style)
    if adjustment:
        yield f"adjusted {numbers.p_equals(row.pvalue_adj, style.digits, style.scientific)}"


def _effect_size(row: EstimateRow, style: Style) -> Iterator[str]:
    if (effect := row.effect_size) is None or math.isnan(effect.estimate):
        return
    write = numbers.number if effect.estimand.scale is Scale.RATIO else numbers.fixed
    size, lower, upper = (write(x, style.digits) for x in effect[1:])
    yield f"{effect.estimand.name} = {size}"
    if not math.isnan(effect.ci_lower):
        yield f"{numbers.confidence(row.alpha)} {numbers.interval(lower, upper)}"
