"""The random-intercept model as statsmodels fits it, one study at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Severity
from partoverlap._core.progress import progress_bar
from partoverlap._mmrm.mixedlm import fit_mixedlm
from partoverlap._samples.samples import Samples
from partoverlap._twosample.estimate import Estimate, Flag
from partoverlap._twosample.methods.reml import variance_ratio

_FEW_UNITS = 50
_BOUNDARY = 1e-6
# Weights on the coefficients of time, arm and their interaction, in treatment coding.
_EFFECTS = {"interaction": (0, 0, 1), "within": (1, 0, 0.5), "between": (0, 1, 0.5)}


def mixedlm(*arms: Samples, effect: str = "interaction", progress: bool | None = None) -> Estimate:
    """Fit each study of the batch with MixedLM, and use MixedLM's standard error."""
    weights = np.array((0, *_EFFECTS[effect]) if len(arms) == 2 else (0, 1))
    moments = [arm.moments for arm in arms]
    n_pairs = sum(m.n_pairs for m in moments)
    is_exact = np.all([m.has_constant_differences for m in moments], axis=0)
    is_fitted = ~is_exact & np.all([(m.sample1.n > 1) & (m.sample2.n > 1) for m in moments], axis=0)

    fits = np.full((*np.shape(n_pairs), 3), np.nan)
    with progress_bar(int(is_fitted.sum()), "MixedLM", progress) as bar:
        for index in map(tuple, np.argwhere(is_fitted)):
            fits[index] = _fit_one([arm.member(index).sorted() for arm in arms], weights)
            bar.update()
    estimate, std_error, ratio = np.moveaxis(fits, -1, 0)

    return Estimate(estimate, std_error).with_flags(
        Flag(
            is_exact,
            Severity.UNDEFINED,
            "The paired differences do not vary, so MixedLM has no residual variance to estimate.",
            "Use the default method.",
        ),
        Flag(
            np.isnan(std_error),
            Severity.UNDEFINED,
            "MixedLM did not converge to a fit with a standard error.",
            "Use the default method, or for two samples 'reml', which fits the same model.",
        ),
        Flag(
            ratio < _BOUNDARY,
            Severity.NOTE,
            "The variance between units is estimated as zero, on the boundary, where MixedLM's "
            "standard error is unreliable.",
        ),
        Flag(
            np.less(n_pairs + sum(m.n_unpaired for m in moments), _FEW_UNITS),
            Severity.NOTE,
            f"MixedLM's z-test can reject too often with fewer than {_FEW_UNITS} units.",
        ),
    )


def long_form(arms: Sequence[Samples]) -> tuple[Array, Array, Array]:
    """Stack one study into outcome, treatment-coded design and unit number, arm by arm.

    Within an arm the units are numbered as `Samples` lists its parts.
    """
    values, design, units, first = [], [], [], 0
    for is_first_arm, arm in zip((1.0, 0.0), arms, strict=False):
        sizes = [len(part) for part in arm.parts]
        n_units = sum(sizes[:3])
        time = np.repeat([1.0, 0.0, 1.0, 0.0], sizes)
        columns = [np.ones_like(time), time, np.full_like(time, is_first_arm), time * is_first_arm]
        values.append(np.concatenate(arm.parts))
        design.append(np.column_stack(columns[: 2 * len(arms)]))
        units.append(first + np.r_[:n_units, n_units - sizes[3] : n_units])
        first += n_units
    return np.concatenate(values), np.concatenate(design), np.concatenate(units)


def starting_ratios(arms: Sequence[Samples]) -> list[float]:
    """Return each arm's best variance ratio, since the likelihood can have two local maxima."""
    return [float(variance_ratio(arm.moments)) for arm in arms]


def _fit_one(arms: Sequence[Samples], weights: Array) -> tuple[float, float, float]:
    """Return the estimate, its standard error and the between/within variance ratio."""
    endog, exog, groups = long_form(arms)
    endog = endog - np.median(endog)
    scale = np.abs(endog).max()
    try:
        result = fit_mixedlm(endog / scale, exog, groups, starting_ratios(arms))
    except np.linalg.LinAlgError:
        return np.nan, np.nan, np.nan
    variance = weights @ result.cov_params()[: len(weights), : len(weights)] @ weights
    std_error = np.sqrt(variance) if result.converged and variance > 0 else np.nan
    return scale * weights @ result.fe_params, scale * std_error, result.cov_re_unscaled[0, 0]
