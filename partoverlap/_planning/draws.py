"""Draw the studies of one design, in batches of bounded size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._planning.design import Design
from partoverlap._samples.moments import GroupMoments, Moments, divide, scale_for
from partoverlap._samples.samples import BATCH_VALUES, Samples


class _Sufficient(NamedTuple):
    """The sufficient statistics of standard normal studies, by Bartlett's decomposition.

    The first axis has the two unpaired parts, then the two independent variables behind the
    pairs. `lengths` are those of the centred parts; the last one's is what is left beside
    its `overlap` with the one before.
    """

    means: Array
    lengths: Array
    overlap: Array


def draw_moments(design: Design, reps: int, seed: np.random.SeedSequence) -> Moments | None:
    """Draw normal studies as moments, at a cost that does not grow with their size.

    They are the moments of the values that `draw_samples` gives for the same seed.
    """
    if design.distribution != ("normal", "normal"):
        return None
    means, lengths, overlap = _sufficient(design, reps, np.random.default_rng(seed))
    scale = scale_for(max(design.std1, design.std2, abs(design.shift)))
    sd1, sd2, shift = design.std1 / scale, design.std2 / scale, design.shift / scale
    # The centred pairs, in two orthogonal directions.
    x, y = sd1 * lengths[2], sd2 * _correlated(design, lengths[2], overlap)
    y_across = sd2 * _correlated(design, 0.0, lengths[3])
    centres = [shift + sd1 * means[0], sd2 * means[1], shift + sd1 * means[2]]
    centres.append(sd2 * _correlated(design, means[2], means[3]))
    squares = [(sd1 * lengths[0]) ** 2, (sd2 * lengths[1]) ** 2, x**2, y**2 + y_across**2]
    a, b, first, second = (
        GroupMoments(np.full(reps, float(n)), mean * (n > 0), ss)
        for n, mean, ss in zip(_sizes(design), centres, squares, strict=True)
    )
    return Moments(a, b, first, second, x * y, (x - y) ** 2 + y_across**2, design.loc, scale)


def draw_samples(design: Design, reps: int, seed: np.random.SeedSequence) -> Iterator[Samples]:
    """Draw the values of `reps` studies."""
    rng = np.random.default_rng(seed)
    is_normal = design.distribution == ("normal", "normal")
    given = _sufficient(design, reps, rng) if is_normal else None
    first, second = design.populations
    step = max(1, BATCH_VALUES // design.nobs)
    for start in range(0, reps, step):
        parts = [rng.standard_normal((min(step, reps - start), n)) for n in _sizes(design)]
        if given is not None:
            parts = _matched(parts, _Sufficient(*(x[..., start : start + step] for x in given)))
        a, b, x, other = parts
        y = _correlated(design, x, other)
        yield Samples(
            first.values(a, rng), second.values(b, rng), first.values(x, rng), second.values(y, rng)
        )


def _sizes(design: Design) -> list[int]:
    return [design.n_unpaired1, design.n_unpaired2, design.n_pairs, design.n_pairs]


def _correlated(design: Design, first: Array, other: Array) -> Array:
    return design.corr * first + np.sqrt(1 - design.corr**2) * other


def _sufficient(design: Design, reps: int, rng: np.random.Generator) -> _Sufficient:
    sizes = np.array(_sizes(design))
    means = rng.standard_normal((4, reps)) / np.sqrt(np.maximum(sizes, 1))[:, None]
    squares = [2 * rng.standard_gamma(max(df, 0) / 2, reps) for df in sizes - [1, 1, 1, 2]]
    return _Sufficient(means, np.sqrt(squares), rng.standard_normal(reps) * (design.n_pairs > 1))


def _matched(parts: list[Array], given: _Sufficient) -> list[Array]:
    """Give normal values the drawn statistics, of which their directions are independent."""
    a, b, x, other = (z - z.sum(axis=1, keepdims=True) / max(z.shape[1], 1) for z in parts)
    a, b, x = _unit(a), _unit(b), _unit(x)
    other = _unit(other - x * (other * x).sum(axis=1, keepdims=True))
    matched = [
        mean[:, None] + length[:, None] * direction
        for mean, length, direction in zip(
            given.means, given.lengths, (a, b, x, other), strict=True
        )
    ]
    matched[3] += given.overlap[:, None] * x
    return matched


def _unit(vectors: Array) -> Array:
    return divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
