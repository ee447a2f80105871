"""Effect sizes with two-sided confidence intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.distributions import critical_value
from partoverlap._core.estimates import EffectSizeEstimate, Estimand
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.method import AvailableOutputs
from partoverlap._twosample.methods.means import overlap_variance
from partoverlap._twosample.methods.proportions import sample_proportions
from partoverlap._twosample.methods.ranks import brunner_munzel


class EffectSizeKind(NamedTuple):
    """An effect size, and the function that computes it with its limits for a given alpha."""

    estimand: Estimand
    denominator: str
    compute: Callable[[Fit, float], Sequence[Array]]
    needs_std_error: bool = False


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
    if kind == "derrick_d" and fit.method.distribution.symbol != "t":
        raise ValueError(f"{kind!r} needs a t statistic, and {key!r} has none. Use 'hedges_g'.")
    return kind


def default_effect_sizes(fit: Fit, alpha: float) -> list[EffectSizeEstimate] | None:
    """Compute the default effect size of each study, if the method has one."""
    try:
        kind = check_kind(fit, None)
    except ValueError:
        return None
    return compute_effect_sizes(fit, kind, alpha)


def compute_effect_sizes(fit: Fit, kind: str, alpha: float) -> list[EffectSizeEstimate]:
    """Compute an effect size for each study of a batch."""
    estimand = KINDS[kind].estimand
    with np.errstate(all="ignore"):
        values = np.clip(KINDS[kind].compute(fit, alpha), *estimand.bounds)
    values = np.where(np.isnan(fit.statistic), np.nan, values)
    return [EffectSizeEstimate(estimand, *row) for row in values.reshape(3, -1).T.tolist()]


def _wald_interval(
    estimate: Array, std_error: Array, df: ArrayOrFloat, alpha: float
) -> Sequence[Array]:
    estimate = np.where(np.isinf(estimate), np.nan, estimate)
    margin = np.where(std_error > 0, critical_value(df, alpha / 2) * std_error, np.nan)
    return estimate, estimate - margin, estimate + margin


def _standardised_difference(fit: Fit, alpha: float, correct_bias: bool) -> Sequence[Array]:
    largest = np.max([m.scale for m in fit.moments], axis=0)
    total = uncertainty = np.zeros(())
    for m in fit.moments:
        one, two = m.sample1, m.sample2
        var1, var2 = (part.var * (m.scale / largest) ** 2 for part in (one, two))
        shared = 2 * m.corr**2 * var1 * var2 * m.paired1.df / (one.df * two.df)
        total = total + var1 + var2
        uncertainty = uncertainty + var1**2 / one.df + var2**2 / two.df + shared
    sd, sd_df = largest * np.sqrt(total / (2 * len(fit.moments))), total**2 / uncertainty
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
    m = fit.moments[0].select(fit.method.uses)
    p1, p2, _ = sample_proportions(m)
    h = 2 * (np.arcsin(np.sqrt(p1)) - np.arcsin(np.sqrt(p2)))
    # On the arcsine scale one value has a variance of 1, whatever the proportion.
    std_error = np.sqrt(overlap_variance(m, 1.0, 1.0, m.one_minus_corr))
    return _wald_interval(h, std_error, np.inf, alpha)


def _superiority(fit: Fit, alpha: float) -> Sequence[Array]:
    (samples,) = require_values(fit.study, "A rank effect size")
    result = brunner_munzel(samples.select(fit.method.uses))
    return _wald_interval(result.estimate + 0.5, np.asarray(result.std_error), result.df, alpha)


_STANDARDISED = "the estimate divided by the pooled SD of the samples"
_POOLED_SD = "the square root of the mean of the samples' variances"
KINDS = {
    "hedges_g": EffectSizeKind(
        Estimand("Hedges' g", definition=f"{_STANDARDISED}, corrected for bias", symbol="g"),
        _POOLED_SD,
        partial(_standardised_difference, correct_bias=True),
        needs_std_error=True,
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
}
