"""The repeated-measures model in dense N by N matrices, as an independent check of the engine.

It follows Kenward and Roger (1997) literally, in other parameters than the engine's (variances
and covariances), with a general optimiser and numerical derivatives.
"""

import numpy as np
from scipy import linalg, optimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3


def sigma(cov, k, theta):
    if cov == "unstructured":
        lower = np.zeros((k, k))
        lower[np.tril_indices(k)] = theta
        return lower + np.tril(lower, -1).T
    n_variances = k if cov.startswith("heterogeneous") else 1
    sd, rho = np.sqrt(theta[:n_variances]) * np.ones(k), theta[n_variances:]
    by_lag = (
        rho ** np.arange(1, k) if cov.endswith(("ar1", "exponential")) else rho * np.ones(k - 1)
    )
    return np.outer(sd, sd) * linalg.toeplitz([1, *by_lag])


def start(cov, k, variance):
    if cov == "unstructured":
        return (variance * (0.7 * np.eye(k) + 0.3))[np.tril_indices(k)]
    n_variances = k if cov.startswith("heterogeneous") else 1
    return np.r_[[variance] * n_variances, [0.3] * (k - 1 if cov.endswith("toeplitz") else 1)]


class Dense:
    def __init__(self, y, X, units, visits, groups, cov, reml=True):
        self.y, self.X, self.visits, self.groups, self.cov = y, X, visits, groups, cov
        self.reml, self.k, self.same_unit = reml, visits.max() + 1, units[:, None] == units
        theta = np.tile(start(cov, self.k, y.var()), groups.max() + 1)
        theta = optimize.minimize(self.loss, theta, method="BFGS").x
        for _ in range(2):
            hessian = approx_hess3(theta, self.loss)
            theta = theta - np.linalg.solve(hessian, approx_fprime(theta, self.loss, centered=True))
        self.llf, self.W = -self.loss(theta), np.linalg.inv(approx_hess3(theta, self.loss))
        self.sigmas = [sigma(cov, self.k, part) for part in np.split(theta, groups.max() + 1)]
        K = np.linalg.inv(self.V(theta))
        self.Phi = np.linalg.inv(X.T @ K @ X)
        self.beta = self.Phi @ X.T @ K @ y
        G = np.array(
            [(self.V(theta + h) - self.V(theta - h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))]
        )
        self.P = X.T @ K @ G @ K @ X
        Q = (X.T @ K @ G)[:, None] @ K @ (G @ K @ X)
        inner = np.tensordot(self.W, Q - self.P[:, None] @ self.Phi @ self.P, 2)
        self.Phi_A = self.Phi + 2 * self.Phi @ inner @ self.Phi
        D = self.Phi @ X.T @ K @ (G @ K @ (y - X @ self.beta)).T
        self.DWD = D @ self.W @ D.T

    def V(self, theta):
        parts = np.split(theta, self.groups.max() + 1)
        sigmas = np.array([sigma(self.cov, self.k, part) for part in parts])
        return sigmas[self.groups[:, None], self.visits[:, None], self.visits] * self.same_unit

    def loss(self, theta):
        try:
            with np.errstate(invalid="ignore"):
                root = linalg.cholesky(self.V(theta), lower=True)
        except (linalg.LinAlgError, ValueError):
            return 1e6
        X, y = (linalg.solve_triangular(root, each, lower=True) for each in (self.X, self.y))
        total = 2 * np.log(np.diag(root)).sum() + np.linalg.lstsq(X, y, rcond=None)[1][0]
        if self.reml:
            total += np.linalg.slogdet(X.T @ X)[1] - X.shape[1] * np.log(2 * np.pi)
        return (total + len(y) * np.log(2 * np.pi)) / 2

    def df(self, row):
        gradient = row @ self.Phi @ self.P @ self.Phi @ row
        return 2 * (row @ self.Phi @ row) ** 2 / (gradient @ self.W @ gradient)

    def kenward_roger_f(self, L):
        q, effect = len(L), L @ self.beta
        T = np.linalg.inv(L @ self.Phi @ L.T) @ L @ self.Phi @ self.P @ self.Phi @ L.T
        A1, A2 = np.einsum("ij,iaa,jbb", self.W, T, T), np.einsum("ij,iab,jba", self.W, T, T)
        B, g = (A1 + 6 * A2) / (2 * q), ((q + 1) * A1 - (q + 4) * A2) / ((q + 2) * A2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        mean, variance = 1 / (1 - A2 / q), 2 / q * (1 + c1 * B) / (1 - c2 * B) ** 2 / (1 - c3 * B)
        df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
        wald = effect @ np.linalg.solve(L @ self.Phi_A @ L.T, effect) / q
        return wald * df / (mean * (df - 2)), df

    def satterthwaite_f(self, L):
        variances, axes = np.linalg.eigh(L @ self.Phi @ L.T)
        rows = axes.T @ L
        total = sum(self.df(row) / (self.df(row) - 2) for row in rows)
        return np.mean((rows @ self.beta) ** 2 / variances), 2 * total / (total - len(L))
