"""Write the paragraph on the statistical analysis for a paper."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from partoverlap._core.errors import join_words, plural
from partoverlap._core.estimates import EstimateRow, EstimateTable, MethodDescription
from partoverlap._core.labels import format_scores
from partoverlap._core.version import __version__
from partoverlap._output import numbers, prose
from partoverlap._output.markup import one_line
from partoverlap._output.references import CITATIONS, cited_in
from partoverlap._output.sentences import caution_texts
from partoverlap._output.style import Style


def methods_paragraph(table: EstimateTable, style: Style) -> str:
    """Describe the methods, the data, the assumptions and the software, and list the references."""
    rows = table.rows
    by_method: dict[MethodDescription, list[EstimateRow]] = {}
    for row in rows:
        by_method.setdefault(row.method, []).append(row)
    sentences = [text for method, own in by_method.items() for text in _method(method, own, style)]
    sentences += [*_counts(rows, style), *_assumptions(list(by_method)), *_inference(table)]
    cautions = [set(caution_texts(row, style)) for row in rows]
    sentences += [x for x in caution_texts(rows[0], style) if all(x in own for own in cautions)]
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
    name, *details = re.split("[,;] ", method.name)
    article = "" if "'s " in name else "the "
    text = f"{opening} with {article}{name} ({'; '.join([*details, method.citation])})."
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


def _counts(rows: Sequence[EstimateRow], style: Style) -> Iterator[str]:
    yield from (row.method.data for row in rows)
    counted = [row for row in rows if row.sizes and not row.method.data]
    sizes = list(dict.fromkeys(prose.sample_sizes(row, style) for row in counted))
    if len(sizes) == 1:
        yield f"The data were {sizes[0]}."
    elif sizes:
        spans = {
            "pairs": [row.details["n_pairs"] for row in counted if "n_pairs" in row.details],
            "values in all": [row.details["nobs"] for row in counted],
        }
        parts = (f"{numbers.span(values)} {noun}" for noun, values in spans.items() if values)
        yield f"The comparisons had {' and '.join(parts)}."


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
    if table.adjustment:
        name, n_tests, n_undefined, is_simultaneous, scope = table.adjustment
        intervals = "simultaneous" if is_simultaneous else "not adjusted"
        yield (
            f"The p-values were adjusted for {n_tests:,} tests{scope} by the {name} method"
            f"{_source(name)}; the confidence intervals were {intervals}."
        )
        if len(table.rows) < (total := n_tests + n_undefined):
            yield f"We report a selection of {len(table.rows):,} of the {total:,} results."
    elif len(tested) > 1:
        yield "The p-values were not adjusted for multiple testing."
