"""The distributions to simulate from, as transforms of a standard normal variable."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from partoverlap._core.arrays import Array

Transform = Callable[[Array], Array]

_OUTLIER_PROB, _OUTLIER_SD = 0.1, 10.0
_GRID = np.linspace(-10, 10, 20_001)
_DENSITY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()

# Each has mean 0, so that `shift` is the difference in means whatever the two SDs.
_TRANSFORMS: dict[str, Transform] = {
    "normal": lambda z: z,
    "gumbel": lambda z: -np.log(-scipy.special.log_ndtr(z)) - np.euler_gamma,
    "exponential": lambda z: -scipy.special.log_ndtr(-z) - 1,
    "lognormal": lambda z: np.exp(z) - np.exp(0.5),
    "mixed_normal": lambda z: z,
}
_N_CATEGORIES = {"likert5": 5, "likert7": 7, "binary": 2}
DISTRIBUTIONS = (*_TRANSFORMS, *_N_CATEGORIES)
CUSTOM_DISTRIBUTION_HELP = (
    "A custom distribution must be a function that turns an array of standard normal values "
    "into finite numbers, in an array of the same shape, as numpy.exp does. For one of scipy's, "
    "use lambda z: distribution.ppf(scipy.stats.norm.cdf(z))."
)


@dataclass(frozen=True)
class Population:
    """A distribution. For ordinal data, `location` and `std` apply to the latent variable."""

    distribution: str | Transform
    location: float
    std: float
    prop: float | None

    @property
    def is_ordinal(self) -> bool:
        """Whether the values are Likert or binary."""
        return isinstance(self.distribution, str) and self.distribution in _N_CATEGORIES

    def values(self, z: Array, rng: np.random.Generator) -> Array:
        """Transform standard normal draws into draws from this population."""
        if self.is_ordinal:
            categories, cuts = self._categories()
            return categories[np.searchsorted(cuts, self.location + self.std * z)]
        if self.distribution == "mixed_normal":
            z = np.where(rng.random(z.shape) < _OUTLIER_PROB, _OUTLIER_SD * z, z)
        return self._continuous(z)

    def support(self) -> tuple[Array, Array]:
        """Return sorted values and their probabilities: exact if ordinal, else on a grid."""
        if self.is_ordinal:
            categories, cuts = self._categories()
            below = scipy.special.ndtr((cuts - self.location) / self.std)
            return categories, np.diff(below, prepend=0, append=1)
        z, weights = _GRID, _DENSITY
        if self.distribution == "mixed_normal":
            z = np.concatenate([z, _OUTLIER_SD * z])
            weights = np.concatenate([(1 - _OUTLIER_PROB) * weights, _OUTLIER_PROB * weights])
        elif callable(self.distribution):  # a user's transform may overflow far out in a tail
            z, weights = z[np.abs(z) < 8], weights[np.abs(z) < 8]
        values = self._continuous(z)
        order = np.argsort(values, kind="stable")
        return values[order], weights[order]

    def _continuous(self, z: Array) -> Array:
        if isinstance(self.distribution, str):
            return self.location + self.std * _TRANSFORMS[self.distribution](z)
        try:
            values = np.asarray(self.distribution(z.copy()), dtype=float)
        except TypeError as error:
            raise ValueError(CUSTOM_DISTRIBUTION_HELP) from error
        if values.shape != z.shape or not np.isfinite(values).all():
            raise ValueError(CUSTOM_DISTRIBUTION_HELP)
        return self.location + self.std * values

    def _categories(self) -> tuple[Array, Array]:
        """Return the categories and the cut points between them."""
        if self.distribution == "binary":
            return np.array([0.0, 1.0]), np.array([-scipy.special.ndtri(self.prop)])
        n = _N_CATEGORIES[str(self.distribution)]
        return np.arange(n) - (n - 1) / 2, scipy.special.ndtri(np.arange(1, n) / n)
