"""Write the parts of a result in words: the comparison, the hypotheses and the test."""

from __future__ import annotations

import math

from partoverlap._core.errors import capitalize
from partoverlap._core.estimates import Estimand, EstimateRow, MethodDescription
from partoverlap._core.labels import Labels
from partoverlap._output import numbers
from partoverlap._output.style import Style


def fill_template(template: str, estimand: Estimand, labels: Labels, style: Style) -> str:
    """Fill one of an estimand's templates with the user's labels."""
    first, second = style.levels(labels.contrast)
    arm1, arm2 = style.levels(labels.arms) if labels.arms else ("", "")
    terms = labels.parameters
    return template.format(
        outcome=style.variable(labels.outcome or "the outcome"),
        event=style.name(labels.event or "1"),
        first=first,
        second=second,
        arm1=arm1,
        arm2=arm2,
        operator=estimand.scale.value,
        term=term_name(labels, " by ", style) if labels.term else terms[0],
        arm_term=terms[min(1, len(terms) - 1)],
        interaction=terms[-1],
    )


def fill(template: str, row: EstimateRow, style: Style) -> str:
    """Fill a template with the labels of a row."""
    return fill_template(template, row.estimand, row.labels, style)


def term_name(labels: Labels, separator: str, style: Style) -> str:
    """Return the user's text for a term, or else join that for each of its variables."""
    if labels.title and style.is_for_paper:
        return style.name(labels.term[0], capitalize(style.text(labels.title)))
    return style.name(":".join(labels.term), separator.join(map(style.variable, labels.term)))


def estimand_name(row: EstimateRow, style: Style) -> str:
    """Name the estimand, with "the" unless it is named after a person."""
    name = fill(row.estimand.name, row, style)
    return name if row.estimand.name[0].isupper() else f"the {name}"


def parameter_name(estimand: Estimand, labels: Labels) -> str:
    """Return the name that statsmodels would give the estimate."""
    return fill_template(estimand.parameter, estimand, labels, Style())


def method_label(method: MethodDescription, style: Style) -> str:
    """Name a method, and in a paper say if it is an extension."""
    origin = "; an extension by partoverlap" if method.is_extension and style.is_for_paper else ""
    return capitalize(style.text(method.name)) + origin


def comparison(row: EstimateRow, style: Style) -> str:
    """Write what is compared, as in ``post - pre``."""
    return fill(row.estimand.expression, row, style)


def hypotheses(row: EstimateRow, style: Style) -> list[str]:
    """State the null and the alternative hypothesis."""
    estimand = row.estimand
    if row.hypothesis:
        return [f"The test is {row.hypothesis}."]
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
    """Write the numbers of values and units that a row rests on."""
    return fill(row.sizes, row, style)


def statistic_and_pvalue(row: EstimateRow, style: Style) -> str:
    """Write the test, as in ``t(18.42) = 2.42, p = .026``."""
    pvalue = numbers.p_equals(row.pvalue, style.digits, style.scientific)
    if not math.isfinite(row.statistic):
        return pvalue
    df = f"({numbers.degrees(row.df, row.df_denom)})" if math.isfinite(row.df) else ""
    return f"{row.symbol}{df} = {numbers.fixed(row.statistic, style.digits)}, {pvalue}"


def define_estimate(row: EstimateRow, style: Style) -> str:
    """State what the estimate is, and on what scale."""
    return (
        f"The estimate is {estimand_name(row, style)}, {fill(row.estimand.definition, row, style)}."
    )


def describe_alternative(row: EstimateRow) -> str:
    """Describe the alternative and the null value, unless they are the defaults."""
    value = f"{row.null_value:.10g}"
    if row.hypothesis:
        return row.hypothesis
    if row.alternative != "two-sided":
        is_larger, margin = row.alternative == "larger", row.null_value - row.estimand.null
        text = f"one-sided, for a value {'above' if is_larger else 'below'} {value}"
        if margin and (margin < 0) == is_larger:
            text += ", which is a test of non-inferiority with that margin"
        return text
    return "" if row.null_value == row.estimand.null else f"against a null value of {value}"
