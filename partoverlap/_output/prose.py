"""Write estimates in words: the comparison, the hypotheses and the sentence for a paper."""

from __future__ import annotations

import math

from partoverlap._core.errors import Severity, plural
from partoverlap._core.estimates import Estimand, EstimateRow
from partoverlap._core.labels import Labels, format_scores
from partoverlap._output import numbers
from partoverlap._output.style import Style


def fill_template(template: str, estimand: Estimand, labels: Labels, style: Style) -> str:
    """Fill one of an estimand's templates with the user's labels."""
    first, second = style.levels(labels.contrast)
    arm1, arm2 = style.levels(labels.arms) if labels.arms else ("", "")
    terms = labels.parameters
    return template.format(
        outcome=style.name(labels.outcome or "the outcome"),
        event=style.name(labels.event or "1"),
        first=first,
        second=second,
        arm1=arm1,
        arm2=arm2,
        operator=estimand.scale.value,
        term=terms[0],
        arm_term=terms[min(1, len(terms) - 1)],
        interaction=terms[-1],
    )


def fill(template: str, row: EstimateRow, style: Style) -> str:
    """Fill a template with the labels of a row."""
    return fill_template(template, row.estimand, row.labels, style)


def parameter_name(estimand: Estimand, labels: Labels) -> str:
    """Return the name that statsmodels would give the estimate."""
    return fill_template(estimand.parameter, estimand, labels, Style())


def comparison(row: EstimateRow, style: Style) -> str:
    """Write what is compared, as in ``post - pre``."""
    return fill(row.estimand.expression, row, style)


def hypotheses(row: EstimateRow, style: Style) -> list[str]:
    """State the null and the alternative hypothesis."""
    estimand = row.estimand
    if row.null_value != estimand.null:
        relation = {"two-sided": "not", "larger": "above", "smaller": "below"}[row.alternative]
        value = f"{row.null_value:.10g}"
        null = f"H0: the {estimand.name} ({comparison(row, style)}) is {value}."
        return [null, f"H1: it is {relation} {value}."]
    subject, first, second = (fill(x, row, style) for x in (estimand.subject, *estimand.between))
    alternative = {
        "two-sided": f"differs between {first} and {second}",
        "larger": f"is higher in {first} than in {second}",
        "smaller": f"is lower in {first} than in {second}",
    }[row.alternative]
    return [f"H0: {subject} is the same in {first} and {second}.", f"H1: it {alternative}."]


def sample_sizes(row: EstimateRow, style: Style) -> str:
    """Write the numbers of pairs and of unpaired values."""
    counts, (first, second) = row.details, style.levels(row.labels.contrast)
    return (
        f"{plural(counts['n_pairs'], 'pair')}, {counts['n_unpaired1']:,} with {first} only, "
        f"{counts['n_unpaired2']:,} with {second} only"
    )


def statistic_and_pvalue(row: EstimateRow, digits: int) -> str:
    """Write the test, as in ``t(18.42) = 2.42, p = .026``."""
    df = f"({numbers.degrees(row.df, row.df_denom)})" if math.isfinite(row.df) else ""
    statistic = numbers.fixed(row.statistic, digits)
    return f"{row.symbol}{df} = {statistic}, {numbers.p_equals(row.pvalue, digits)}"


def define_estimate(row: EstimateRow, style: Style) -> str:
    """State what the estimate is, and on what scale."""
    return f"The estimate is the {row.estimand.name}, {fill(row.estimand.definition, row, style)}."


def describe_alternative(row: EstimateRow) -> str:
    """Describe the alternative and the null value, unless they are the defaults."""
    value = f"{row.null_value:.10g}"
    if row.alternative != "two-sided":
        return (
            f"one-sided, for a value {'above' if row.alternative == 'larger' else 'below'} {value}"
        )
    return "" if row.null_value == row.estimand.null else f"against a null value of {value}"


def sentence(row: EstimateRow, style: Style) -> str:
    """Report a row in APA style, without drawing a conclusion from its p-value."""
    digits, level = style.digits, numbers.confidence(row.alpha)
    outcome = fill("{outcome} = {event}" if row.labels.event else "{outcome}", row, style)
    if answers := [(style.name(label), score) for label, score in row.labels.answers]:
        outcome += f" (scored {format_scores(answers)})"
    subject = f"For {outcome}, the" if row.labels.outcome or answers else "The"
    quantity = f"{row.estimand.name} ({comparison(row, style)}; {sample_sizes(row, style)})"
    value = "tested" if math.isnan(row.estimate) else numbers.number(row.estimate, digits)
    clauses = [f"{subject} {quantity} was {value}"]
    if not math.isnan(row.ci_lower):
        limits = numbers.limits(row.ci_lower, row.ci_upper, digits)
        clauses.append(f"{level} {numbers.interval(*limits)}")
    clauses.append(statistic_and_pvalue(row, digits))
    if (effect := row.effect_size) and not math.isnan(effect.estimate):
        size, lower, upper = (numbers.fixed(x, digits) for x in effect[1:])
        clauses.append(f"{effect.estimand.name} = {size}")
        if not math.isnan(effect.ci_lower):
            clauses.append(f"{level} {numbers.interval(lower, upper)}")
    n_unused = row.details["nobs"] - row.details["n_used"]
    unused = f"{plural(n_unused, 'value')} not used" if n_unused else ""
    interval = row.ci_method and f"{row.ci_method} interval"
    test = "; ".join(filter(None, [row.method.label, describe_alternative(row), interval, unused]))
    notes = filter(None, [*row.notes, row.interval_note])
    cautions = [note.text for note in notes if note.severity >= Severity.CAUTION]
    return " ".join([f"{', '.join(clauses)} ({test}).", *cautions])
