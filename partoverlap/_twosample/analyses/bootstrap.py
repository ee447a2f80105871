"""The studentised bootstrap: resample the pairs and each set of unpaired values separately."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_alpha, check_count
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import one_sided_limits
from partoverlap._core.errors import Severity, plural, warn
from partoverlap._core.progress import progress_bar
from partoverlap._samples.samples import BATCH_VALUES, Samples
from partoverlap._twosample.fit import Fit, require_values
from partoverlap._twosample.inference import infer

_RELATIVE_TOLERANCE = 1e-9


def bootstrap_test(
    fit: Fit, n_resamples: Any, rng: Any, alpha: Any, progress: bool | None
) -> dict[str, Any]:
    """Run a bootstrap test, and return the fields of `Bootstrap`."""
    n_resamples, alpha = check_count("n_resamples", n_resamples, 1, 1e8), check_alpha(alpha)
    if not fit.family.can_bootstrap:
        raise ValueError(
            f"{fit.family.model} has no bootstrap test, which is for means and for two arms. Use "
            "permutation_test()."
        )
    arms = require_values(fit.study, "A bootstrap test")
    fit.require_result("bootstrap test", Severity.UNTESTABLE)
    centred = [_centred(arm.select(fit.method.uses).sorted()) for arm in arms]
    statistics = _resampled_statistics(
        fit, centred, n_resamples, np.random.default_rng(rng), progress
    )
    if n_undefined := int(np.count_nonzero(~np.isfinite(statistics))):
        warn(
            f"{fit.method.key!r} is undefined in {plural(n_undefined, 'resample')} of "
            f"{n_resamples:,}, because the samples are small. They count as extreme, so the test "
            "is conservative."
        )

    alternative, observed = fit.options.alternative, float(fit.statistic)
    orient = {"two-sided": np.abs, "larger": np.positive, "smaller": np.negative}[alternative]
    distances = np.sort(np.where(np.isfinite(statistics), orient(statistics), np.inf))
    threshold = orient(observed) - _RELATIVE_TOLERANCE * max(1.0, abs(observed))
    pvalue = (1 + int(np.count_nonzero(distances >= threshold))) / (n_resamples + 1)
    # With this order statistic, the interval excludes the null value when p is at most alpha.
    rank = math.ceil((1 - alpha) * (n_resamples + 1) - 1e-9)
    margin = (distances[rank - 1] if rank <= n_resamples else np.inf) * fit.inference.std_error
    estimate = fit.inference.estimate
    lower, upper = one_sided_limits(
        estimate - margin, estimate + margin, alternative, -np.inf, np.inf
    )
    return {
        "pvalue": pvalue,
        "statistic": observed,
        "estimate": float(estimate),
        "ci_lower": float(lower),
        "ci_upper": float(upper),
        "alpha": alpha,
        "method": fit.method.key,
        "alternative": alternative,
        "n_resamples": n_resamples,
        "mc_error": math.sqrt(pvalue * (1 - pvalue) / n_resamples),
        "n_undefined": n_undefined,
    }


def _resampled_statistics(
    fit: Fit,
    arms: Sequence[Samples],
    n_resamples: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Array:
    """Compute the studentised statistic of each resample, in batches of bounded size."""
    method, options = fit.method, {**fit.options.keywords, "progress": False}
    # Centring at the means leaves a trimmed mean away from zero.
    null = infer(method, arms, options).estimate if method.estimator == "trimmed" else 0.0
    size = max(1, min(BATCH_VALUES // sum(part.size for arm in arms for part in arm.parts), 10_000))
    statistics = np.empty(n_resamples)
    with progress_bar(n_resamples, "Bootstrap", progress) as bar:
        for batch in np.split(statistics, range(size, n_resamples, size)):
            resamples = [_resample(arm, len(batch), rng) for arm in arms]
            batch[:] = infer(method, resamples, options).statistic(null)
            bar.update(len(batch))
    return statistics


def _centred(samples: Samples) -> Samples:
    a, b, x, y = (part - part.mean() if part.size else part for part in samples.parts)
    return Samples(a, b, x, y, samples.moments.tolerance * samples.moments.scale)


def _resample(samples: Samples, size: int, rng: np.random.Generator) -> Samples:
    a, b, x, y = samples.parts
    in_a, in_b, pairs = (
        rng.integers(max(len(part), 1), size=(size, len(part))) for part in (a, b, x)
    )
    return Samples(a[in_a], b[in_b], x[pairs], y[pairs], samples.tolerance)
