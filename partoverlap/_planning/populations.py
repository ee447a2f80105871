"""The distribution of one sample: a standard normal variable, transformed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from partoverlap._core.arrays import Array

Transform = Callable[[Array], Array]

_OUTLIER_SHARE, _OUTLIER_SD = 0.1, 10.0
_GRID = np.linspace(-10, 10, 20_001)
_DENSITY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()

# Each has mean 0, so that `shift` is the difference in means whatever the two SDs.
_SHAPES: dict[str, Transform] = {
    "normal": lambda z: z,
    "gumbel": lambda z: -np.log(-scipy.special.log_ndtr(z)) - np.euler_gamma,
    "exponential": lambda z: -scipy.special.log_ndtr(-z) - 1,
    "lognormal": lambda z: np.exp(z) - np.exp(0.5),
    "mixed_normal": lambda z: z,
}
_N_ANSWERS = {"likert5": 5, "likert7": 7, "binary": 2}
DISTRIBUTIONS = (*_SHAPES, *_N_ANSWERS)
OWN_DISTRIBUTION = (
    "A distribution of your own must be a function that turns an array of standard normal values "
    "into finite numbers, in an array of the same shape, as numpy.exp does. For one of scipy's, "
    "use lambda z: distribution.ppf(scipy.stats.norm.cdf(z))."
)


@dataclass(frozen=True)
class Population:
    """A shape, scaled by `std` and moved by `location`; an ordinal one, before it is cut."""

    distribution: str | Transform
    location: float
    std: float
    prop: float | None

    @property
    def is_ordinal(self) -> bool:
        """Whether the values are answers on a scale, of which yes or no is one."""
        return self.distribution in _N_ANSWERS

    def values(self, z: Array, rng: np.random.Generator) -> Array:
        """Turn standard normal draws into draws from this population."""
        if self.is_ordinal:
            answers, cuts = self._scale()
            return answers[np.searchsorted(cuts, self.location + self.std * z)]
        if self.distribution == "mixed_normal":
            z = np.where(rng.random(z.shape) < _OUTLIER_SHARE, _OUTLIER_SD * z, z)
        return self._continuous(z)

    def support(self) -> tuple[Array, Array]:
        """Give sorted values and their probabilities: exact if ordinal, else a fine grid."""
        if self.is_ordinal:
            answers, cuts = self._scale()
            below = scipy.special.ndtr((cuts - self.location) / self.std)
            return answers, np.diff(below, prepend=0, append=1)
        z, weights = _GRID, _DENSITY
        if self.distribution == "mixed_normal":
            z = np.concatenate([z, _OUTLIER_SD * z])
            weights = np.concatenate([(1 - _OUTLIER_SHARE) * weights, _OUTLIER_SHARE * weights])
        elif callable(self.distribution):  # a user's transform may overflow far out in a tail
            z, weights = z[np.abs(z) < 8], weights[np.abs(z) < 8]
        values = self._continuous(z)
        order = np.argsort(values, kind="stable")
        return values[order], weights[order]

    def _continuous(self, z: Array) -> Array:
        if isinstance(self.distribution, str):
            return self.location + self.std * _SHAPES[self.distribution](z)
        try:
            values = np.asarray(self.distribution(z.copy()), dtype=float)
        except TypeError as error:
            raise ValueError(OWN_DISTRIBUTION) from error
        if values.shape != z.shape or not np.isfinite(values).all():
            raise ValueError(OWN_DISTRIBUTION)
        return self.location + self.std * values

    def _scale(self) -> tuple[Array, Array]:
        """Give the answers, and the cuts that make them equally likely, or as `prop` says."""
        if self.distribution == "binary":
            return np.array([0.0, 1.0]), np.array([-scipy.special.ndtri(self.prop)])
        n = _N_ANSWERS[str(self.distribution)]
        return np.arange(n) - (n - 1) / 2, scipy.special.ndtri(np.arange(1, n) / n)
