"""Draw the studies of one design, in batches of bounded size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._planning.design import StudyDesign
from partoverlap._samples.moments import GroupMoments, Moments, divide, scale_for
from partoverlap._samples.samples import BATCH_VALUES, Samples


class _SufficientStats(NamedTuple):
    """The sufficient statistics of standard normal studies, by Bartlett's decomposition.

    The first axis has the two unpaired parts, then the two independent variables from which the
    pairs are built. `norms` are those of the centred values. The last variable is split into its
    `projection` on the third and a residual, and its norm is that of the residual.
    """

    means: Array
    norms: Array
    projection: Array


def draw_moments(design: StudyDesign, reps: int, seed: np.random.SeedSequence) -> Moments:
    """Draw normal studies as moments, at a cost that does not grow with their size.

    They are the moments of the values that `draw_samples` draws for the same seed.
    """
    means, norms, projection = _draw_stats(design, reps, np.random.default_rng(seed))
    scale = scale_for(np.max([design.std1, design.std2, abs(design.shift)]))
    sd1, sd2, shift = design.std1 / scale, design.std2 / scale, design.shift / scale
    # The centred pairs, in two orthogonal directions.
    x, y = sd1 * norms[2], sd2 * _correlated(design, norms[2], projection)
    y_residual = sd2 * _correlated(design, 0.0, norms[3])
    centres = [shift + sd1 * means[0], sd2 * means[1], shift + sd1 * means[2]]
    centres.append(sd2 * _correlated(design, means[2], means[3]))
    squares = [(sd1 * norms[0]) ** 2, (sd2 * norms[1]) ** 2, x**2, y**2 + y_residual**2]
    a, b, first, second = (
        GroupMoments(np.full(reps, float(n)), mean * (n > 0), ss)
        for n, mean, ss in zip(_sizes(design), centres, squares, strict=True)
    )
    return Moments(a, b, first, second, x * y, (x - y) ** 2 + y_residual**2, design.loc, scale)


def draw_samples(design: StudyDesign, reps: int, seed: np.random.SeedSequence) -> Iterator[Samples]:
    """Draw the values of `reps` studies."""
    rng = np.random.default_rng(seed)
    stats = _draw_stats(design, reps, rng) if design.has_normal_moments else None
    populations = design.populations
    dropout = _dropout_model(design) if design.dropout else None
    step = max(1, BATCH_VALUES // design.nobs)
    for start in range(0, reps, step):
        parts = [rng.standard_normal((min(step, reps - start), n)) for n in _sizes(design)]
        if stats is not None:
            parts = _condition_on(parts, stats, slice(start, start + step))
        a, b, x, other = parts
        y = _correlated(design, x, other)
        samples = Samples(*(populations[i % 2].values(z, rng) for i, z in enumerate((a, b, x, y))))
        yield samples if dropout is None else _drop_out(samples, dropout(samples.paired2), rng)


def _dropout_model(design: StudyDesign) -> Callable[[Array], Array]:
    """Return the probability of dropping out as a function of the value in Sample 2."""
    from scipy.optimize import brentq

    values, weights = design.populations[1].support()
    mean = values @ weights
    slope = divide(design.dropout_slope, np.sqrt((values - mean) ** 2 @ weights))

    def probability(baseline: Array, intercept: float) -> Array:
        return scipy.special.expit(intercept + slope * (baseline - mean))

    # Find the intercept at which the expected proportion of dropouts is the one requested.
    intercept = brentq(lambda a: probability(values, a) @ weights - design.dropout, -1e4, 1e4)
    return partial(probability, intercept=intercept)


def _drop_out(samples: Samples, probability: Array, rng: np.random.Generator) -> Samples:
    """Remove the Sample 1 value of some pairs, which leaves their other value unpaired."""
    a, b, x, y = samples.parts
    is_lost = rng.random(x.shape) < probability
    b = np.concatenate([b, np.where(is_lost, y, np.nan)], axis=-1)
    return Samples(a, b, np.where(is_lost, np.nan, x), np.where(is_lost, np.nan, y))


def _sizes(design: StudyDesign) -> list[int]:
    return [design.n_unpaired1, design.n_unpaired2, design.n_pairs, design.n_pairs]


def _correlated(design: StudyDesign, first: ArrayOrFloat, other: Array) -> Array:
    return design.corr * first + np.sqrt(1 - design.corr**2) * other


def _draw_stats(design: StudyDesign, reps: int, rng: np.random.Generator) -> _SufficientStats:
    sizes = np.array(_sizes(design))
    means = rng.standard_normal((4, reps)) / np.sqrt(np.maximum(sizes, 1))[:, None]
    squares = [2 * rng.standard_gamma(max(df, 0) / 2, reps) for df in sizes - [1, 1, 1, 2]]
    projection = rng.standard_normal(reps) * (design.n_pairs > 1)
    return _SufficientStats(means, np.sqrt(squares), projection)


def _condition_on(parts: list[Array], stats: _SufficientStats, batch: slice) -> list[Array]:
    """Rescale normal draws to have `stats`, which are independent of their directions."""
    a, b, x, other = (z - z.sum(axis=1, keepdims=True) / max(z.shape[1], 1) for z in parts)
    a, b, x = _normalise(a), _normalise(b), _normalise(x)
    other = _normalise(other - x * (other * x).sum(axis=1, keepdims=True))
    means, norms, projection = (values[..., batch, None] for values in stats)
    parts = [means[i] + norms[i] * direction for i, direction in enumerate((a, b, x, other))]
    return [*parts[:3], parts[3] + projection * x]


def _normalise(vectors: Array) -> Array:
    return divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
