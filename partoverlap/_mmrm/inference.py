"""Standard errors and degrees of freedom by Kenward and Roger's or Satterthwaite's method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._mmrm.estimation import invert_information
from partoverlap._mmrm.likelihood import Likelihood


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Estimated coefficients and what inference on them needs, for a batch of studies.

    The unadjusted covariance of the estimates is ``cov_root @ cov_root.T``. `p` and `adjusted`
    are in the basis in which that covariance is the identity.
    """

    estimates: Array
    cov_root: Array
    p: Array  # the derivative of the covariance in each covariance parameter
    cov_theta: Array  # the covariance of those parameters
    adjusted: Array | None  # Kenward and Roger's covariance, or None for Satterthwaite's method

    def covariance(self, rows: Array) -> Array:
        """Compute the covariance matrix of some linear combinations."""
        white = rows @ self.cov_root
        return (white if self.adjusted is None else white @ self.adjusted) @ white.swapaxes(1, 2)

    def t_tests(self, rows: Array) -> tuple[Array, Array, Array]:
        """Compute the estimate, standard error and df of each linear combination."""
        white = rows @ self.cov_root
        length = np.linalg.norm(white, axis=-1)
        white = white / length[..., None]
        inflation = 1.0 if self.adjusted is None else (white @ self.adjusted * white).sum(axis=-1)
        with np.errstate(invalid="ignore"):
            return self.estimates @ rows.T, length * np.sqrt(inflation), self._df(white)

    def f_test(self, rows: Array, values: ArrayOrFloat = 0.0) -> tuple[float, float]:
        """Compute F and its denominator df for independent rows, in a batch of one study."""
        white, n_rows = rows @ self.cov_root[0], len(rows)
        basis, triangle = np.linalg.qr(white.T)
        z = np.linalg.solve(triangle.T, rows @ self.estimates[0] - values)
        if self.adjusted is None:
            principal_axes = np.linalg.svd(white, full_matrices=False)[2]
            return float(z @ z) / n_rows, _combine_df(self._df(principal_axes[None])[0])
        scale, df = _kenward_roger_scale(basis.T @ self.p[0] @ basis, self.cov_theta[0])
        wald = z @ np.linalg.solve(basis.T @ self.adjusted[0] @ basis, z)
        if not (scale > 0 and df > 0 and wald >= 0):
            return np.nan, np.nan
        return float(scale * wald) / n_rows, df

    def _df(self, unit_rows: Array) -> Array:
        """Compute Satterthwaite's df for whitened combinations with a variance of 1."""
        gradient = np.stack(
            [(unit_rows @ p * unit_rows).sum(-1) for p in self.p.swapaxes(0, 1)], -1
        )
        return 2 / (gradient @ self.cov_theta * gradient).sum(axis=-1)


def estimate_coefficients(
    likelihood: Likelihood, *, kenward_roger: bool, information: str
) -> Coefficients:
    """Collect the coefficients at the maximum of the likelihood."""
    _, expected, observed, p = likelihood.derivatives()
    cov_theta, is_definite = invert_information(observed if information == "observed" else expected)
    cov_theta = np.where(is_definite[:, None, None], cov_theta, np.nan)
    adjusted = likelihood.kenward_roger_covariance(p, cov_theta) if kenward_roger else None
    return Coefficients(likelihood.coefs, likelihood.cov_root, p, cov_theta, adjusted)


def _combine_df(df: Array) -> float:
    """Combine the df of independent t statistics into the denominator df of their mean square."""
    if np.ptp(df) <= 1e-8 * df.max():
        return float(df.mean())
    if df.min() <= 2:
        return 2.0
    expectation = np.sum(df / (df - 2))
    return float(2 * expectation / (expectation - len(df)))


def _kenward_roger_scale(t: Array, cov_theta: Array) -> tuple[float, float]:
    """Match the moments of the Wald statistic to a scaled F, and return the scale and the df."""
    q, traces, flat = t.shape[-1], np.trace(t, axis1=1, axis2=2), t.reshape(len(t), -1)
    a1, a2 = traces @ cov_theta @ traces, np.sum(cov_theta * (flat @ flat.T))
    if q == 1:
        return 1.0, float(2 / a2)
    if abs(a2 / q - 1) < 1e-7:  # an exact test with 2 df, at which the scale is 0 / 0
        a1, a2 = (1 - 1e-6) * a1, (1 - 1e-6) * a2
    with np.errstate(all="ignore"):
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 - 2 * g)
        mean = 1 / (1 - a2 / q)
        variance = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
        return float(df / (mean * (df - 2))), float(df)
