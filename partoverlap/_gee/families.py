"""The distributions of an outcome, as rows of a weighted least squares problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat

_MAX_LOGIT = 30.0  # beyond this, a probability would round to 1


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A continuous outcome with the identity link. The other families override its methods."""

    endog: Array
    exog: Array
    offset: ArrayOrFloat = 0.0

    def start(self) -> Array:
        """Return starting values for the coefficients."""
        products = self.exog.T @ self.exog  # well conditioned, since the columns are orthogonal
        return np.linalg.solve(products, (self._linearised() - self.offset) @ self.exog)

    def standardised(self, coefs: Array) -> Array:
        """Return the derivatives of the mean over its SD, followed by the Pearson residuals."""
        mean, variance = self._moments(self.exog @ coefs + self.offset)
        sd = np.sqrt(variance)
        return np.column_stack([sd[:, None] * self.exog, (self.endog - mean) / sd])

    def log_likelihood(self, coefs: Array) -> Array:
        """Return the log-likelihood of each value if they were independent, up to a constant."""
        return -((self.endog - self.exog @ coefs) ** 2) / 2

    def predictors(self, coefs: Array) -> Array:
        """Return the linear predictors of each row, without any offset."""
        return self.exog @ coefs[:, None]

    def _linearised(self) -> Array:
        return self.endog

    def _moments(self, eta: Array) -> tuple[Array, Array]:
        return eta, np.ones(len(eta))


class Binomial(Gaussian):
    """A yes/no outcome with the logit link."""

    def log_likelihood(self, coefs: Array) -> Array:
        """Return the log-likelihood of each value."""
        return -np.logaddexp(0, (1 - 2 * self.endog) * (self.exog @ coefs))

    def _linearised(self) -> Array:
        return 2 * self.endog - 1

    def _moments(self, eta: Array) -> tuple[Array, Array]:
        eta = np.clip(eta, -_MAX_LOGIT, _MAX_LOGIT)
        mean = scipy.special.expit(eta)
        return mean, mean * scipy.special.expit(-eta)


class Poisson(Gaussian):
    """A count with the log link."""

    def log_likelihood(self, coefs: Array) -> Array:
        """Return the log-likelihood of each value, up to a constant."""
        eta = self.exog @ coefs + self.offset
        return self.endog * eta - self._moments(eta)[0]

    def _linearised(self) -> Array:
        return np.log((self.endog + self.endog.mean()) / 2)

    def _moments(self, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(np.clip(eta, -100, 100))
        return mean, mean


class Ordinal(Gaussian):
    """Ordered answers, numbered from 0, with proportional odds.

    The coefficients start with the thresholds, and the design has no intercept. A row of data
    becomes a row for each answer.
    """

    def start(self) -> Array:
        """Return the thresholds of the pooled answers, and no effects."""
        shares = np.cumsum(np.bincount(self.endog))[:-1] / len(self.endog)
        return np.r_[scipy.special.logit(shares), np.zeros(self.exog.shape[1])]

    def standardised(self, coefs: Array) -> Array:
        """Return the derivatives of each probability and its residual, over its square root."""
        probabilities, gradient = answer_probabilities(self.exog, coefs)
        is_given = self.endog[:, None] == np.arange(probabilities.shape[1])
        rows = np.concatenate([gradient, (is_given - probabilities)[..., None]], axis=-1)
        rows /= np.sqrt(np.maximum(probabilities, 1e-14))[..., None]
        return rows.reshape(-1, len(coefs) + 1)

    def log_likelihood(self, coefs: Array) -> Array:
        """Return the log-likelihood of each value; NaN if the thresholds are out of order."""
        probabilities = np.diff(scipy.special.expit(self.predictors(coefs)), prepend=0, append=1)
        with np.errstate(all="ignore"):
            return np.log(probabilities[np.arange(len(self.endog)), self.endog])

    def predictors(self, coefs: Array) -> Array:
        """Return the logit of each cumulative probability."""
        return _cumulative_logits(self.exog, coefs)

    def observed_information(self, coefs: Array, weights: Array) -> Array:
        """Compute the negative second derivatives of the weighted log-likelihood."""
        given = np.arange(len(self.endog)), self.endog
        probability, gradient = (x[given] for x in answer_probabilities(self.exog, coefs))
        score = gradient / probability[:, None]
        information = (weights * score.T) @ score
        cumulative = scipy.special.expit(self.predictors(coefs))
        curvature = cumulative * (1 - cumulative) * (1 - 2 * cumulative)
        for k, threshold in enumerate(np.eye(cumulative.shape[1])):
            sign = 1.0 * (self.endog == k) - (self.endog == k + 1)
            design = np.hstack([np.broadcast_to(threshold, cumulative.shape), -self.exog])
            information -= (weights * sign * curvature[:, k] / probability * design.T) @ design
        return information


FAMILIES = {"binomial": Binomial, "ordinal": Ordinal, "poisson": Poisson, "gaussian": Gaussian}


def answer_probabilities(exog: Array, coefs: Array) -> tuple[Array, Array]:
    """Compute each row's probability of each ordered answer, and its gradient."""
    logits = np.clip(_cumulative_logits(exog, coefs), -_MAX_LOGIT, _MAX_LOGIT)
    cumulative = scipy.special.expit(logits)
    density = cumulative * scipy.special.expit(-logits)
    diagonal = density[..., None] * np.eye(logits.shape[1])
    by_threshold = np.diff(diagonal, axis=1, prepend=0, append=0)
    by_slope = -np.diff(density, prepend=0, append=0)[..., None] * exog[:, None]
    gradient = np.concatenate([by_threshold, by_slope], axis=-1)
    return np.diff(cumulative, prepend=0, append=1), gradient


def _cumulative_logits(exog: Array, coefs: Array) -> Array:
    thresholds, slopes = np.split(coefs, [len(coefs) - exog.shape[1]])
    return thresholds - (exog @ slopes)[:, None]
