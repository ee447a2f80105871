"""Write the text for a paper: the results as sentences in APA style, and the methods section."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from partoverlap._core.errors import Severity, capitalize, join_words, plural
from partoverlap._core.estimates import (
    Adjustment,
    EstimateRow,
    EstimateTable,
    MethodDescription,
    Scale,
)
from partoverlap._core.labels import format_scores
from partoverlap._core.version import __version__
from partoverlap._output import numbers, prose
from partoverlap._output.markup import one_line
from partoverlap._output.references import CITATIONS, cited_in
from partoverlap._output.row_labels import common_text
from partoverlap._output.style import Style

_COUNTED = {"n_pairs": "pairs", "n_units": "units", "nobs": "values in all"}


def sentences(table: EstimateTable, style: Style) -> list[str]:
    """Write a sentence for each row, without drawing a conclusion from its p-value."""
    return [_sentence(*each, style) for each in zip(table.rows, table.adjustments, strict=True)]


def results_paragraph(
    table: EstimateTable, alpha: float, top: int, is_selection: bool, style: Style
) -> str:
    """Count the tests and the significant results, and report the `top` smallest p-values."""
    rows = list(zip(table.rows, table.adjustments, strict=True))
    tested = [(row, adjustment) for row, adjustment in rows if not math.isnan(row.pvalue)]
    if not tested:
        raise ValueError("top= needs p-values, and this table has none. Leave it out.")
    hits = [row for row, adjusted in tested if (row.pvalue_adj if adjusted else row.pvalue) < alpha]
    n_outcomes = len({row.labels.outcome for row in table.rows})
    noun = "outcome" if n_outcomes == len(rows) else "comparison"
    families = sorted(dict.fromkeys(each for _, each in tested), key=lambda each: each is None)
    corrections = [_correction(each, style) if each else "none for the others" for each in families]
    how = f"after adjustment{_parenthesis(corrections)}"
    is_selection |= sum(each.n_tests for each in families if each) > len(tested)
    method = common_text((prose.method_label(row.method, style) for row, _ in tested), "")
    count = f"{len(hits):,} {'were' if hits[1:] else 'was'}" if hits else "none was"
    texts = [
        f"Of {plural(len(tested), noun)} {'selected' if is_selection else 'tested'}, {count} "
        f"significant at the {f'{alpha:g}'.removeprefix('0')} level "
        f"{how if any(families) else 'without adjustment for multiple testing'}."
    ]
    if len({(row.estimand, row.labels.contrast, row.null_value) for row in hits}) == 1:
        first, n_above = hits[0], sum(row.estimate > row.null_value for row in hits)
        n_below = sum(row.estimate < row.null_value for row in hits)
        if n_above + n_below == len(hits) > 1:
            texts.append(
                f"{capitalize(prose.estimand_name(first, style))}"
                f"{_parenthesis([prose.comparison(first, style)])} was above "
                f"{first.null_value:.10g} for {n_above:,} of them and below it for {n_below:,}."
            )
    if len(tested) < len(rows):
        texts.append(f"Another {len(rows) - len(tested):,} could not be tested.")
    if method:
        texts.append(f"The method was {_cited(tested[0][0].method, style)}.")
    if leading := sorted(tested, key=lambda each: each[0].pvalue)[:top]:
        subject = (
            f"{len(leading):,} smallest p-values were" if leading[1:] else "smallest p-value was"
        )
        texts.append(f"The {subject} as follows.")
    common = _common_cautions([row for row, _ in tested], style)
    texts += [_sentence(*each, style, said=[method, *corrections, *common]) for each in leading]
    return one_line(" ".join([*texts, *common]))


def _cautions(row: EstimateRow, style: Style) -> list[str]:
    """Return the notes that must accompany a result wherever it is reported."""
    return [style.note(note) for note in row.all_notes if note.severity >= Severity.CAUTION]


def _common_cautions(rows: Sequence[EstimateRow], style: Style) -> list[str]:
    cautions = [set(_cautions(row, style)) for row in rows]
    return [text for text in _cautions(rows[0], style) if all(text in own for own in cautions)]


def _sentence(
    row: EstimateRow, adjustment: Adjustment | None, style: Style, said: Sequence[str] = ()
) -> str:
    """Report one row, without the details and cautions that are `said` elsewhere."""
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
    method, cautions = (
        [x for x in each if x not in said] for each in (method, _cautions(row, style))
    )
    return one_line(" ".join([f"{statement}{_parenthesis(method)}.", *cautions]))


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
    section = row.section and style.name(row.section)
    return f"{subject} in {section}" if subject and section else subject or section


def _parenthesis(parts: Sequence[str]) -> str:
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _estimate(row: EstimateRow, style: Style) -> Iterator[str]:
    values = row.estimate, row.ci_lower, row.ci_upper
    estimate, lower, upper = numbers.same_precision(values, style.digits)
    if not math.isnan(row.estimate):
        unit = " percentage points" if row.estimand.is_comparison else "%"
        yield estimate + unit * row.estimand.is_percentage
    if not math.isnan(row.ci_lower):
        yield f"{numbers.confidence(row.alpha)} {numbers.interval(lower, upper)}"


def _test(row: EstimateRow, adjustment: Adjustment | None, style: Style) -> Iterator[str]:
    if not math.isnan(row.pvalue_interaction):
        pvalue = numbers.p_equals(row.pvalue_interaction, style.digits, style.scientific)
        yield f"interaction {pvalue}"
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


def methods_paragraph(table: EstimateTable, style: Style) -> str:
    """Describe the methods, the data, the assumptions and the software, and list the references."""
    rows = table.rows
    by_method: dict[MethodDescription, list[EstimateRow]] = {}
    for row in rows:
        by_method.setdefault(row.method, []).append(row)
    sentences = [text for method, own in by_method.items() for text in _method(method, own, style)]
    sentences += [*_counts(rows, style), *_assumptions(list(by_method)), *_inference(table)]
    sentences += _common_cautions(rows, style)
    return with_references(sentences, style)


def with_references(sentences: Sequence[str], style: Style) -> str:
    """Join the sentences of a methods section, name the software, and list the sources cited."""
    software = f"The analysis used the Python library partoverlap, version {__version__}."
    paragraph = one_line(style.text(" ".join(dict.fromkeys(filter(None, [*sentences, software])))))
    references = cited_in(paragraph)
    return "\n".join([paragraph, "", "References", *references]) if references else paragraph


def _method(method: MethodDescription, rows: Sequence[EstimateRow], style: Style) -> Iterator[str]:
    outcomes = list(dict.fromkeys(prose.fill("{outcome}", row, style) for row in rows))
    subject = join_words(outcomes) if len(outcomes) <= 5 else plural(len(outcomes), "outcome")
    designs = {(row.labels.contrast, row.labels.arms) for row in rows}
    if len(designs) == 1 and method.between:
        opening = f"We compared {subject} between {prose.fill(method.between, rows[0], style)}"
    else:
        opening = f"We analysed {subject}"
    text = f"{opening} with {_cited(method, style)}."
    if method.is_extension:
        text += (
            " In this form it is an extension by partoverlap, which is supported by simulation "
            "and has not been peer reviewed."
        )
    yield text
    yield f"This method {method.rationale}." if method.rationale else ""
    yield method.procedure
    for answers in dict.fromkeys(row.labels.answers for row in rows if row.labels.answers):
        yield f"Answers were scored {format_scores([(style.name(x), n) for x, n in answers])}."


def _cited(method: MethodDescription, style: Style) -> str:
    """Name a method within a sentence, with its details and its source in brackets."""
    name, *details = re.split("[,;] ", method.name)
    article = "" if "'s " in name else method.article
    return style.text(f"{article}{name} ({'; '.join(filter(None, [*details, method.citation]))})")


def _counts(rows: Sequence[EstimateRow], style: Style) -> Iterator[str]:
    yield from (row.method.data for row in rows)
    counted = [row for row in rows if row.sizes and not row.method.data]
    sizes = list(dict.fromkeys(prose.sample_sizes(row, style) for row in counted))
    if len(sizes) == 1:
        yield f"The data were {sizes[0]}."
    elif sizes:
        spans = {
            noun: [row.details[key] for row in counted if key in row.details]
            for key, noun in _COUNTED.items()
        }
        parts = [f"{numbers.span(values)} {noun}" for noun, values in spans.items() if values]
        yield f"The comparisons had {join_words(parts)}." if parts else ""


def _assumptions(methods: Sequence[MethodDescription]) -> Iterator[str]:
    assumptions = dict.fromkeys(method.assumption for method in methods)
    for assumption in assumptions:
        names = [method.name for method in methods if method.assumption == assumption]
        yield assumption + (f" ({'; '.join(names)})." if len(assumptions) > 1 else ".")


def _source(name: str) -> str:
    return f" ({CITATIONS[name]})" if name in CITATIONS else ""


def _inference(table: EstimateTable) -> Iterator[str]:
    tested = [row for row in table.rows if row.symbol in ("t", "z") and not math.isnan(row.pvalue)]
    if sides := list(dict.fromkeys(prose.describe_alternative(r) or "two-sided" for r in tested)):
        yield f"{'The test was' if len(tested) == 1 else 'Tests were'} {' or '.join(sides)}."
    with_interval = [row for row in table.rows if not math.isnan(row.ci_lower)]
    if levels := dict.fromkeys(f"{100 * (1 - row.alpha):.10g}%" for row in with_interval):
        yield f"The confidence level was {' or '.join(levels)}."
    for name in dict.fromkeys(row.ci_method for row in with_interval if row.ci_method):
        yield f"Intervals were computed by the {name} method{_source(name)}."
    families = dict.fromkeys(filter(None, table.adjustments))
    for name, n_tests, _, is_simultaneous, scope in families:
        intervals = "simultaneous" if is_simultaneous else "not adjusted"
        yield (
            f"The p-values were adjusted for {n_tests:,} tests{scope} by the {name} method"
            f"{_source(name)}; the confidence intervals were {intervals}."
        )
    n_others = table.adjustments.count(None)
    total = n_others + sum(each.n_tests + each.n_undefined for each in families)
    if len(table.rows) < total:
        yield f"We report a selection of {len(table.rows):,} of the {total:,} results."
    if n_others and (families or len(tested) > 1):
        yield f"The {'other ' if families else ''}p-values were not adjusted for multiple testing."
