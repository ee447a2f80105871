"""A fit in words: what is subtracted, the hypotheses, and the sentence for a paper."""

from __future__ import annotations

import math

from partoverlap._core.errors import Severity, plural
from partoverlap._core.labels import Labels
from partoverlap._output import numbers
from partoverlap._output.style import Style
from partoverlap._twosample.analyses.effect_sizes import KINDS, default_kind, effect_with_limits
from partoverlap._twosample.analyses.intervals import exceeds_bounds, interval_note
from partoverlap._twosample.estimands import Estimand
from partoverlap._twosample.fit import Fit


def words(labels: Labels, style: Style | None = None) -> dict[str, str]:
    """Give the names that an estimand's templates take."""
    style = style or Style()
    first, second = style.levels(labels.contrast)
    arm1, arm2 = style.levels(labels.arms) if labels.arms else ("", "")
    terms = labels.parameters
    return {
        "outcome": style.name(labels.outcome or "the outcome"),
        "event": style.name(labels.event or "1"),
        "first": first,
        "second": second,
        "arm1": arm1,
        "arm2": arm2,
        "term": terms[0],
        "arm_term": terms[min(1, len(terms) - 1)],
        "interaction": terms[-1],
    }


def parameter_name(estimand: Estimand, labels: Labels) -> str:
    """Name the estimate as statsmodels would."""
    return estimand.parameter.format(**words(labels))


def expression(fit: Fit, style: Style) -> str:
    """Spell out the subtraction with the user's labels."""
    return fit.estimand.expression.format(**words(fit.study.labels, style))


def hypotheses(fit: Fit, style: Style) -> list[str]:
    """State the null and the alternative hypothesis."""
    estimand, names = fit.estimand, words(fit.study.labels, style)
    choice = ("two-sided", "larger", "smaller").index(fit.options.alternative)
    if fit.value != estimand.null:
        subject, value = f"the {estimand.name} ({expression(fit, style)})", f"{fit.value:.10g}"
        return [
            f"H0: {subject} is {value}.",
            f"H1: it is {('not', 'above', 'below')[choice]} {value}.",
        ]
    first, second = (template.format(**names) for template in estimand.between)
    differs = (
        f"differs between {first} and {second}",
        f"is higher in {first} than in {second}",
        f"is lower in {first} than in {second}",
    )[choice]
    subject = estimand.subject.format(**names)
    return [f"H0: {subject} is the same in {first} and {second}.", f"H1: it {differs}."]


def design(fit: Fit, style: Style) -> str:
    """Give the three counts."""
    names = words(fit.study.labels, style)
    n_pairs, n_first, n_second = fit.counts.values()
    return (
        f"{plural(n_pairs, 'pair')}, {int(n_first):,} with {names['first']} only, "
        f"{int(n_second):,} with {names['second']} only"
    )


def reference(fit: Fit) -> str:
    """Write the statistic's symbol with its df, as in ``t(18.42)``."""
    pivot, symbol = fit.inference.result, fit.method.distribution.symbol
    df = numbers.degrees(pivot.df, pivot.df_denom)
    return f"{symbol}({df})" if math.isfinite(pivot.df) else symbol


def test_result(fit: Fit, digits: int) -> str:
    """Write the statistic and the p-value."""
    statistic = numbers.fixed(float(fit.statistic), digits)
    return f"{reference(fit)} = {statistic}, {numbers.p_equals(float(fit.pvalue), digits)}"


def scale_note(fit: Fit, style: Style) -> str:
    """Say what the estimate is, and on what scale."""
    scale = fit.estimand.scale.format(**words(fit.study.labels, style))
    return f"The estimate is the {fit.estimand.name}, {scale}."


def sidedness(fit: Fit) -> str:
    """Describe the test's alternative and null value, where they are not the usual ones."""
    value, alternative = f"{fit.value:.10g}", fit.options.alternative
    if alternative != "two-sided":
        return f"one-sided, for a value {'above' if alternative == 'larger' else 'below'} {value}"
    return "" if fit.value == fit.estimand.null else f"against a null value of {value}"


def sentence(fit: Fit, alpha: float, style: Style) -> str:
    """Report a fit in APA style. It states the evidence, and draws no conclusion from p."""
    fit.require_result("sentence to report")
    labels, estimate, digits = fit.study.labels, float(fit.inference.estimate), style.digits
    names = words(labels, style)
    outcome = names["outcome"] + (f" = {names['event']}" if labels.event else "")
    subject = f"For {outcome}, the" if labels.outcome else "The"
    contrast = f"{fit.estimand.name} ({expression(fit, style)}; {design(fit, style)})"
    found = "tested" if math.isnan(estimate) else numbers.number(estimate, digits)
    clauses = [f"{subject} {contrast} was {found}"]
    low, high = fit.interval(alpha)
    lower, upper = numbers.limits(float(low), float(high), digits)
    if lower != numbers.MISSING:
        clauses.append(f"{numbers.confidence(alpha)} {numbers.interval(lower, upper)}")
    clauses.append(test_result(fit, digits))
    if kind := default_kind(fit):
        size, lower, upper = (
            numbers.fixed(float(x), digits) for x in effect_with_limits(fit, kind, alpha)
        )
        if size != numbers.MISSING:
            clauses.append(f"{KINDS[kind].name} = {size}")
        if lower != numbers.MISSING:
            clauses.append(f"{numbers.confidence(alpha)} {numbers.interval(lower, upper)}")
    n_unused = fit.nobs - fit.n_used
    unused = f"{plural(n_unused, 'value')} not used" if n_unused else ""
    interval = fit.options.ci_method and f"{fit.options.ci_method.upper()} interval"
    test = "; ".join(filter(None, [fit.method.label, sidedness(fit), interval, unused]))
    warnings = [text for _, text in fit.remarks(Severity.WARNING)]
    if exceeds_bounds(fit, alpha):
        warnings.append(interval_note(fit, alpha)[1])
    return " ".join([f"{', '.join(clauses)} ({test}).", *warnings])
