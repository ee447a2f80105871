"""Effect sizes, signed like the estimate, each with a two-sided interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value
from partoverlap._twosample.distributions import NORMAL
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.method import AvailableOutputs
from partoverlap._twosample.methods.means import overlap_variance
from partoverlap._twosample.methods.proportions import sample_proportions
from partoverlap._twosample.methods.ranks import brunner_munzel


@dataclass(frozen=True)
class EffectSize:
    """An effect size with its confidence interval.

    Attributes
    ----------
    kind : str
        The name that `PartOverResults.effect_size` takes.
    estimate, ci_lower, ci_upper : float
        The effect size and its two-sided limits.
    denominator : str
        What the effect is measured against, in words.
    """

    kind: str
    estimate: float
    ci_lower: float
    ci_upper: float
    denominator: str


class Kind(NamedTuple):
    """An effect size: `compute` gives it with its standard error and df."""

    name: str
    symbol: str
    denominator: str
    compute: Callable[[Fit], tuple[Array, Array, Array]]
    limits: tuple[float, float] = (-np.inf, np.inf)
    null: float = 0.0
    needs_interval: bool = False


def effect_size(fit: Fit, kind: str | None, alpha: float) -> EffectSize:
    """Give one study's effect size, or say what to use instead."""
    family, key = fit.family, fit.method.key
    if not family.effect_sizes:
        raise ValueError(
            f"{family.model} has no standardised effect size. Use its estimate and conf_int(), "
            "or fit('f_test') for a ratio of variances."
        )
    kind = check_choice(
        "kind", family.effect_sizes[0] if kind is None else kind, family.effect_sizes
    )
    if KINDS[kind].needs_interval and fit.method.outputs < AvailableOutputs.INTERVAL:
        raise ValueError(f"{key!r} has no estimate to standardise. Use {family.keys[0]!r}.")
    if KINDS[kind].compute is _derrick_d and fit.method.distribution is NORMAL:
        raise ValueError(f"{kind!r} needs a t statistic, and {key!r} has none. Use 'hedges_g'.")
    fit.require_result("effect size")
    estimate, lower, upper = map(float, effect_with_limits(fit, kind, alpha))
    return EffectSize(kind, estimate, lower, upper, KINDS[kind].denominator)


def default_kind(fit: Fit) -> str | None:
    """Name the effect size that goes with a fit, if one does."""
    kind = next(iter(fit.family.effect_sizes), None)
    is_lacking = (
        kind and KINDS[kind].needs_interval and fit.method.outputs < AvailableOutputs.INTERVAL
    )
    return None if is_lacking else kind


def effect_with_limits(fit: Fit, kind: str, alpha: float) -> tuple[Array, Array, Array]:
    """Give an effect size and its limits for each study of a batch."""
    with np.errstate(all="ignore"):
        estimate, std_error, df = KINDS[kind].compute(fit)
        estimate = np.where(np.isnan(fit.statistic) | np.isinf(estimate), np.nan, estimate)
        margin = np.where(std_error > 0, critical_value(df, alpha / 2) * std_error, np.nan)
    lower, upper = np.clip([estimate - margin, estimate + margin], *KINDS[kind].limits)
    return estimate, lower, upper


def _standardised(fit: Fit) -> tuple[Array, Array, Array]:
    """Give d, its standard error, and the df of its denominator."""
    largest = np.max([m.scale for m in fit.moments], axis=0)
    total = uncertainty = 0.0
    for m in fit.moments:
        one, two = m.sample1, m.sample2
        var1, var2 = (part.var * (m.scale / largest) ** 2 for part in (one, two))
        shared = 2 * m.corr**2 * var1 * var2 * m.paired1.df / (one.df * two.df)
        total = total + var1 + var2
        uncertainty = uncertainty + var1**2 / one.df + var2**2 / two.df + shared
    sd, df = largest * np.sqrt(total / (2 * len(fit.moments))), total**2 / uncertainty
    d = fit.inference.estimate / sd
    return d, np.sqrt((fit.inference.std_error / sd) ** 2 + d**2 / (2 * df)), df


def _cohen_d(fit: Fit) -> tuple[Array, Array, Array]:
    d, std_error, _ = _standardised(fit)
    return d, std_error, fit.inference.result.df


def _hedges_g(fit: Fit) -> tuple[Array, Array, Array]:
    d, std_error, df = _standardised(fit)
    correction = np.where(df > 1 + 1e-9, 1 - 3 / (4 * df - 1), np.nan)  # 0 at one df
    return correction * d, correction * std_error, fit.inference.result.df


def _derrick_d(fit: Fit) -> tuple[Array, Array, Array]:
    df = fit.inference.result.df
    return 2 * fit.inference.statistic(0.0) / np.sqrt(df), 2 / np.sqrt(df), df


def _cohen_h(fit: Fit) -> tuple[Array, Array, Array]:
    m = fit.moments[0].select(fit.method.uses)
    p1, p2, _ = sample_proportions(m)
    h = 2 * (np.arcsin(np.sqrt(p1)) - np.arcsin(np.sqrt(p2)))
    # On the arcsine scale one value has a variance of 1, whatever the proportion.
    return h, np.sqrt(overlap_variance(m, 1.0, 1.0, m.one_minus_corr)), np.inf


def _superiority(fit: Fit) -> tuple[Array, Array, Array]:
    result = brunner_munzel(
        require_values(fit.study, "A rank effect size")[0].select(fit.method.uses)
    )
    return result.estimate + 0.5, result.std_error, result.df


_AVERAGE_SD = "the root of the mean of the whole samples' variances"
KINDS = {
    "hedges_g": Kind("Hedges' g", "g", _AVERAGE_SD, _hedges_g, needs_interval=True),
    "cohen_d": Kind("Cohen's d", "d", _AVERAGE_SD, _cohen_d, needs_interval=True),
    "derrick_d": Kind(
        "Derrick's d",
        "d",
        "the standard error times half the root of the df, which shrinks with the pairing",
        _derrick_d,
        needs_interval=True,
    ),
    "cohen_h": Kind(
        "Cohen's h",
        "h",
        "the SD of one value on the arcsine scale, which is 1",
        _cohen_h,
        (-np.pi, np.pi),
    ),
    "superiority": Kind(
        "probability of superiority",
        "PS",
        "the number of ways to take one value from each sample",
        _superiority,
        (0.0, 1.0),
        null=0.5,
    ),
}
