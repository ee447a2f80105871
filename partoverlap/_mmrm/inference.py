"""Standard errors and degrees of freedom by Kenward and Roger's or Satterthwaite's method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from partoverlap._core.arrays import Array, safe_norm
from partoverlap._mmrm.estimation import invert_information
from partoverlap._mmrm.likelihood import Likelihood

_FALSE_ALARMS, _CLEARLY_LARGER = 0.03, 0.1  # the second is a share of the variance


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Estimated coefficients and what inference on them needs, for a batch of studies.

    The unadjusted covariance of the estimates is ``cov_root @ cov_root.T``. The other matrices
    are in the basis in which that covariance is the identity.
    """

    estimates: Array
    cov_root: Array
    p: Array  # the derivative of the covariance in each covariance parameter
    cov_theta: Array  # the covariance of those parameters
    adjusted: Array  # the covariance that the tests use
    joint: Array  # the covariance from the joint information of both kinds of parameter
    is_kenward_roger: bool

    def take(self, studies: Array) -> Coefficients:
        """Select some studies of the batch."""
        arrays: dict[str, Any] = {
            name: x[studies] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, **arrays)

    def covariance(self) -> Array:
        """Compute the covariance matrix of the estimates."""
        return self.cov_root @ self.adjusted @ self.cov_root.swapaxes(1, 2)

    def std_errors(self, rows: Array) -> tuple[Array, Array]:
        """Compute the standard error and the df of each linear combination."""
        white = rows @ self.cov_root
        length = safe_norm(white)
        white = white / length[..., None]
        with np.errstate(invalid="ignore"):
            return length * np.sqrt((white @ self.adjusted * white).sum(axis=-1)), self._df(white)

    def f_test(self, rows: Array, differences: Array) -> tuple[Array, Array]:
        """Compute F and its denominator df, given how far independent rows are from the null."""
        white, n_rows = rows @ self.cov_root, rows.shape[-2]
        basis, triangle = np.linalg.qr(white.swapaxes(1, 2))
        z = np.linalg.solve(triangle.swapaxes(1, 2), differences[..., None])
        adjusted = basis.swapaxes(1, 2) @ self.adjusted @ basis
        wald = (z * np.linalg.solve(adjusted, z)).sum(axis=(1, 2))
        if self.is_kenward_roger:
            t = basis.swapaxes(1, 2)[:, None] @ self.p @ basis[:, None]
            scale, df = _kenward_roger_scale(t, self.cov_theta)
        else:
            principal_axes = np.linalg.svd(white, full_matrices=False)[2]
            scale, df = np.ones(len(wald)), _combine_df(self._df(principal_axes))
        is_defined = (scale > 0) & (df > 0) & (wald >= 0)
        return np.where(is_defined, scale * wald / n_rows, np.nan), np.where(is_defined, df, np.nan)

    def is_joint_larger(self) -> Array:
        """Check whether the joint error of any coefficient is larger than chance explains.

        If dropout is unrelated to the outcome, the joint variance exceeds that of Kenward and
        Roger by at most half their correction times a chi-square variable with 1 df.
        """
        white = self.cov_root / safe_norm(self.cov_root)[..., None]
        usual, joint = ((white @ x * white).sum(axis=-1) for x in (self.adjusted, self.joint))
        critical = scipy.special.chdtri(1, _FALSE_ALARMS / white.shape[1])
        limit = usual + np.maximum((critical - 1) * (usual - 1) / 2, _CLEARLY_LARGER * usual)
        return np.asarray(self.is_kenward_roger & (joint > limit).any(axis=1))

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
    _, expected, observed, p, d = likelihood.derivatives()
    cov_theta, is_definite = invert_information(expected if information == "expected" else observed)
    cov_theta = np.where(is_definite[:, None, None], cov_theta, np.nan)
    adjusted = identity = np.broadcast_to(np.eye(p.shape[-1]), likelihood.cov_root.shape)
    if kenward_roger:
        adjusted = likelihood.kenward_roger_covariance(p, cov_theta)
    # Half of Kenward and Roger's correction is the expected value of the last term.
    joint = (identity + adjusted) / 2 + d.swapaxes(1, 2) @ cov_theta @ d
    used = joint if information == "joint" else adjusted
    return Coefficients(
        likelihood.coefs, likelihood.cov_root, p, cov_theta, used, joint, kenward_roger
    )


def _combine_df(df: Array) -> Array:
    """Combine the df of independent t statistics into the denominator df of their mean square."""
    with np.errstate(all="ignore"):
        expectation = np.sum(df / (df - 2), axis=1)
        combined = np.where(df.min(axis=1) <= 2, 2, 2 * expectation / (expectation - df.shape[1]))
    return np.where(np.ptp(df, axis=1) <= 1e-8 * df.max(axis=1), df.mean(axis=1), combined)


def _kenward_roger_scale(t: Array, cov_theta: Array) -> tuple[Array, Array]:
    """Match the moments of the Wald statistic to a scaled F, and return the scale and the df."""
    q, traces, flat = t.shape[-1], np.trace(t, axis1=2, axis2=3), t.reshape(*t.shape[:2], -1)
    a1 = np.einsum("si,sij,sj->s", traces, cov_theta, traces)
    a2 = np.sum(cov_theta * (flat @ flat.swapaxes(1, 2)), axis=(1, 2))
    if q == 1:
        return np.ones(len(t)), 2 / a2
    # An exact test with 2 df has a scale of 0 / 0.
    a1, a2 = np.where(np.abs(a2 / q - 1) < 1e-7, 1 - 1e-6, 1) * [a1, a2]
    with np.errstate(all="ignore"):
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 - 2 * g)
        mean = 1 / (1 - a2 / q)
        variance = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
        return df / (mean * (df - 2)), df
