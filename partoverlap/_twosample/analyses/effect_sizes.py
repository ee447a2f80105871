"""Effect sizes with two-sided confidence intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from partoverlap._core.arguments import check_choice, check_number
from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.distributions import critical_value
from partoverlap._core.errors import Note, Severity
from partoverlap._core.estimates import (
    EffectSizeEstimate,
    Estimand,
    Scale,
    TableContents,
    ratio_estimand,
)
from partoverlap._core.labels import Labels
from partoverlap._twosample.distributions import PROFILE
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.method import AvailableOutputs
from partoverlap._twosample.methods.likelihood import Link, link_difference
from partoverlap._twosample.methods.means import overlap_variance
from partoverlap._twosample.methods.proportions import mover_limits, sample_proportions
from partoverlap._twosample.methods.ranks import brunner_munzel


class EffectSizeKind(NamedTuple):
    """An effect size, and the function that computes it with its limits for a given alpha.

    The function of a ratio returns its logarithm.
    """

    estimand: Estimand
    denominator: str
    compute: Callable[[Fit, float], Sequence[Array]]
    needs_std_error: bool = False
    needs_events: bool = False
    is_standardised_mean: bool = False


def check_kind(fit: Fit, kind: str | None) -> str:
    """Return the name of an effect size that applies to the fit; by default its first."""
    family, key = fit.family, fit.method.key
    if not family.effect_sizes:
        raise ValueError(
            f"{family.model} has no standardised effect size. Use its estimate and conf_int(), "
            "or fit('f_test') for a ratio of variances."
        )
    default = family.effect_sizes[0]
    kind = check_choice("kind", default if kind is None else kind, family.effect_sizes)
    if KINDS[kind].needs_std_error and fit.method.outputs < AvailableOutputs.INTERVAL:
        raise ValueError(f"{key!r} has no estimate to standardise. Use {family.keys[0]!r}.")
    if KINDS[kind].needs_events and not fit.is_binary.any():
        raise ValueError(
            f"{kind!r} needs a yes/no outcome. Name the event with event=, or for a measurement on "
            "a log scale, use 'geometric_mean_ratio'."
        )
    if kind == "geometric_mean_ratio" and fit.method.estimator == "trimmed":
        raise ValueError(f"{key!r} estimates a trimmed mean, not a geometric one. Use 'tnew2'.")
    if kind == "derrick_d" and fit.method.distribution.symbol != "t":
        raise ValueError(f"{kind!r} needs a t statistic, and {key!r} has none. Use 'hedges_g'.")
    return kind


def table_effect_sizes(
    fit: Fit, contents: TableContents, labels: Sequence[Labels]
) -> list[EffectSizeEstimate | None]:
    """Compute the chosen effect size of each study, or else its default one where it has one."""
    if isinstance(contents.effect_size, str):
        kind = check_kind(fit, contents.effect_size)
        return [*compute_effect_sizes(fit, kind, contents.alpha, labels, contents.log_base)]
    try:
        kind = check_kind(fit, None)
    except ValueError:
        return [None] * len(labels)
    effects = compute_effect_sizes(fit, kind, contents.alpha, labels)
    is_omitted = np.ravel(fit.is_binary & KINDS[kind].is_standardised_mean)
    return [None if omit else effect for effect, omit in zip(effects, is_omitted, strict=True)]


def compute_effect_sizes(
    fit: Fit, kind: str, alpha: float, labels: Sequence[Labels], log_base: Any = None
) -> list[EffectSizeEstimate]:
    """Compute an effect size for each study of a batch."""
    estimand, is_geometric = KINDS[kind].estimand, kind == "geometric_mean_ratio"
    if log_base is not None and not is_geometric:
        raise ValueError(
            f"log_base applies only to 'geometric_mean_ratio'. Leave it out for {kind!r}."
        )
    with np.errstate(all="ignore"):
        values = np.reshape(KINDS[kind].compute(fit, alpha), (3, -1))
        if estimand.scale is Scale.RATIO:
            values = np.power(log_bases(labels, log_base) if is_geometric else np.e, values)
    is_undefined = np.isnan(fit.inference.result.estimate) | (
        KINDS[kind].needs_events & ~fit.is_binary
    )
    values = np.where(np.ravel(is_undefined), np.nan, np.clip(values, *estimand.bounds))
    if (
        is_geometric
        and fit.family.n_arms > 1
        and fit.options.keywords.get("effect", "interaction") == "interaction"
    ):
        estimand = _RATIO_OF_FOLD_CHANGES
    return [EffectSizeEstimate(estimand, *row) for row in values.T.tolist()]


def effect_size_notes(effect: EffectSizeEstimate | None) -> tuple[Note, ...]:
    """Explain a ratio whose interval is open-ended."""
    if (
        effect
        and effect.estimand.scale is Scale.RATIO
        and (effect.ci_lower == 0 or effect.ci_upper == np.inf)
    ):
        cause = "a count in its numerator or denominator is zero"
        value = "is undefined" if np.isnan(effect.estimate) else "has an open-ended interval"
        return (Note(f"The {effect.estimand.name} {value}, because {cause}.", Severity.CAUTION),)
    return ()


def log_bases(labels: Sequence[Labels], log_base: Any) -> Array:
    """Return the base of each outcome's logarithm; NaN for an outcome that is not one."""
    bases = np.array([each.log_base for each in labels], dtype=float)
    if log_base is not None:
        log_base = check_number("log_base", log_base, 1)
        if (differs := np.abs(bases - log_base) > 1e-3).any():
            raise ValueError(
                f"The formula takes a logarithm to base {bases[differs][0]:.4g}, and log_base is "
                f"{log_base:.4g}. Leave log_base out: it is for data that were logged beforehand."
            )
        return np.where(np.isnan(bases), log_base, bases)
    if np.isnan(bases).all():
        raise ValueError(
            "A ratio of geometric means needs an outcome on a log scale. Write it as np.log(y), "
            "np.log2(y) or np.log10(y) in the formula, or for data that were logged beforehand, "
            "pass their base, as in log_base=2."
        )
    return bases


def _log_ratio(fit: Fit, alpha: float, link: Link, slope: Link) -> Sequence[Array]:
    m = fit.used[0].moments
    if fit.method.distribution is PROFILE:
        return _wald_interval(*link_difference(m, link, slope), np.inf, alpha)
    p1, p2, _ = sample_proportions(m)
    return link(p1) - link(p2), *mover_limits(m, alpha / 2, link)


def _logit(p: Array) -> Array:
    return np.log(p) - np.log1p(-p)


def _arcsine(p: Array) -> Array:
    return 2 * np.arcsin(np.sqrt(p))


def _log_difference(fit: Fit, alpha: float) -> Sequence[Array]:
    return fit.inference.estimate, *fit.interval(alpha, alternative="two-sided")


def _wald_interval(
    estimate: Array, std_error: Array, df: ArrayOrFloat, alpha: float
) -> Sequence[Array]:
    estimate = np.where(np.isinf(estimate), np.nan, estimate)
    margin = np.where(std_error > 0, critical_value(df, alpha / 2) * std_error, np.nan)
    return estimate, estimate - margin, estimate + margin


def _standardised_difference(fit: Fit, alpha: float, correct_bias: bool) -> Sequence[Array]:
    moments = [arm.moments for arm in fit.used]
    largest = reduce(np.maximum, [m.scale for m in moments])
    total = uncertainty = np.zeros(())
    for m in moments:
        one, two = m.sample1, m.sample2
        var1, var2 = (part.var * (m.scale / largest) ** 2 for part in (one, two))
        shared = 2 * m.corr**2 * var1 * var2 * m.paired1.df / (one.df * two.df)
        total = total + var1 + var2
        uncertainty = uncertainty + var1**2 / one.df + var2**2 / two.df + shared
    sd, sd_df = largest * np.sqrt(total / (2 * len(moments))), total**2 / uncertainty
    d = fit.inference.estimate / sd
    std_error = np.sqrt((fit.inference.std_error / sd) ** 2 + d**2 / (2 * sd_df))
    if correct_bias:
        correction = np.where(sd_df > 1 + 1e-9, 1 - 3 / (4 * sd_df - 1), np.nan)  # 0 at one df
        d, std_error = correction * d, correction * std_error
    return _wald_interval(d, std_error, fit.inference.result.df, alpha)


def _derrick_d(fit: Fit, alpha: float) -> Sequence[Array]:
    df = fit.inference.result.df
    std_error = 2 / np.sqrt(df)
    return _wald_interval(fit.inference.statistic(0.0) * std_error, std_error, df, alpha)


def _cohen_h(fit: Fit, alpha: float) -> Sequence[Array]:
    m = fit.used[0].moments
    if fit.method.distribution is PROFILE:
        found = link_difference(m, _arcsine, lambda p: 1 / np.sqrt(p * (1 - p)))
        return _wald_interval(*found, np.inf, alpha)
    p1, p2, _ = sample_proportions(m)
    # On the arcsine scale one value has a variance of 1, whatever the proportion.
    std_error = np.sqrt(overlap_variance(m, 1.0, 1.0, m.one_minus_corr))
    return _wald_interval(_arcsine(p1) - _arcsine(p2), std_error, np.inf, alpha)


def _superiority(fit: Fit, alpha: float) -> Sequence[Array]:
    (samples,) = require_values(fit.study, "A rank effect size")
    result = brunner_munzel(samples.select(fit.method.uses))
    return _wald_interval(result.estimate + 0.5, np.asarray(result.std_error), result.df, alpha)


_STANDARDISED = "the difference divided by the pooled SD of the samples"
_POOLED_SD = "the square root of the mean of the samples' variances"
KINDS = {
    "hedges_g": EffectSizeKind(
        Estimand("Hedges' g", definition=f"{_STANDARDISED}, corrected for bias", symbol="g"),
        _POOLED_SD,
        partial(_standardised_difference, correct_bias=True),
        needs_std_error=True,
        is_standardised_mean=True,
    ),
    "cohen_d": EffectSizeKind(
        Estimand("Cohen's d", definition=_STANDARDISED, symbol="d"),
        _POOLED_SD,
        partial(_standardised_difference, correct_bias=False),
        needs_std_error=True,
    ),
    "derrick_d": EffectSizeKind(
        Estimand(
            "Derrick's d", definition="2t / sqrt(df), which grows with the pairing", symbol="d"
        ),
        "the standard error times half the square root of the df",
        _derrick_d,
        needs_std_error=True,
    ),
    "cohen_h": EffectSizeKind(
        Estimand(
            "Cohen's h",
            definition="the difference between the arcsine-transformed proportions",
            bounds=(-np.pi, np.pi),
            symbol="h",
        ),
        "1, the SD of an arcsine-transformed value",
        _cohen_h,
    ),
    "superiority": EffectSizeKind(
        Estimand(
            "probability of superiority",
            definition="the probability that a value from {first} exceeds one from {second}, "
            "counting ties as half",
            null=0.5,
            bounds=(0.0, 1.0),
            symbol="PS",
        ),
        "the number of ways to take one value from each sample",
        _superiority,
    ),
    "risk_ratio": EffectSizeKind(
        ratio_estimand(
            "risk ratio", "", "the proportion in {first} divided by that in {second}", "RR"
        ),
        "the proportion in Sample 2",
        partial(_log_ratio, link=np.log, slope=np.reciprocal),
        needs_events=True,
    ),
    "odds_ratio": EffectSizeKind(
        ratio_estimand("odds ratio", "", "the odds in {first} divided by those in {second}", "OR"),
        "the odds in Sample 2",
        partial(_log_ratio, link=_logit, slope=lambda p: 1 / (p * (1 - p))),
        needs_events=True,
    ),
    "geometric_mean_ratio": EffectSizeKind(
        ratio_estimand("geometric mean ratio", "", "the fold change on the original scale", "GMR"),
        "the geometric mean of Sample 2",
        _log_difference,
        needs_std_error=True,
    ),
}
_RATIO_OF_FOLD_CHANGES = replace(
    ratio_estimand(
        "ratio of geometric mean ratios",
        "",
        "the fold change in {arm1} divided by that in {arm2}",
        "GMR",
    ),
    expression="({first} / {second}) in {arm1} / ({first} / {second}) in {arm2}",
)
