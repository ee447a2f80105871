"""The mixed models on moments, against textbook calculations on dense matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import partoverlap as po
from partoverlap._twosample.methods import optimize as search
from tests.helpers import assert_same, fit, long, parts


class Dense:
    """A mixed model with covariance ``sum(theta[i] * G[i])``, as Kenward and Roger write it."""

    def __init__(self, a, b, x, y):
        self.y = np.r_[a, b, x, y]
        first = np.repeat([1.0, 0, 1, 0], [len(a), len(b), len(x), len(y)])
        unit = np.r_[np.arange(len(a) + len(b) + len(x)), len(a) + len(b) + np.arange(len(y))]
        self.X = np.column_stack([first, 1 - first])
        self.G = np.array(
            [np.diag(first), (unit[:, None] == unit) - np.eye(len(unit)), np.diag(1 - first)]
        )

    def fit(self, theta):
        K = np.linalg.inv(np.tensordot(theta, self.G, 1))
        Phi = np.linalg.inv(self.X.T @ K @ self.X)
        return K, Phi, K - K @ self.X @ Phi @ self.X.T @ K

    def deviance(self, theta):
        K, Phi, R = self.fit(theta)
        return self.y @ R @ self.y - np.linalg.slogdet(K)[1] - np.linalg.slogdet(Phi)[1]

    def estimate(self, theta):
        K, Phi, _ = self.fit(theta)
        return np.array([1, -1]) @ Phi @ self.X.T @ K @ self.y

    def information(self, theta):
        RG = self.fit(theta)[2] @ self.G
        return np.einsum("iab,jba->ij", RG, RG) / 2

    def unstructured(self):
        def theta_of(p):
            return np.array(
                [np.exp(2 * p[0]), np.exp(p[0] + p[1]) * np.tanh(p[2]), np.exp(2 * p[1])]
            )

        starts = [
            optimize.minimize(lambda p: self.deviance(theta_of(p)), [0, 0, z]) for z in (-1.5, 1.5)
        ]
        theta = theta_of(min(starts, key=lambda found: found.fun).x)

        def score(theta):
            R = self.fit(theta)[2]
            return [self.y @ R @ G @ R @ self.y - np.trace(R @ G) for G in self.G]

        return optimize.root(score, theta, tol=1e-13).x

    def kenward_roger(self, theta):
        (K, Phi, _), X, contrast = self.fit(theta), self.X, np.array([1, -1])
        W, P = np.linalg.inv(self.information(theta)), [X.T @ K @ G @ K @ X for G in self.G]
        bias = sum(
            W[i, j] * (X.T @ K @ self.G[i] @ K @ self.G[j] @ K @ X - P[i] @ Phi @ P[j])
            for i, j in np.ndindex(3, 3)
        )
        u = Phi @ contrast
        g = np.array([u @ each @ u for each in P])
        return np.sqrt(contrast @ u + 2 * u @ bias @ u), 2 * (contrast @ u) ** 2 / (g @ W @ g)

    def joint(self, theta):
        """Return the joint variance, the unadjusted one, and that one's own variance."""
        (K, _, R), X, u = self.fit(theta), self.X, self.fit(theta)[1] @ [1, -1]
        Gr = self.G @ R @ self.y
        W = np.linalg.inv(Gr @ R @ Gr.T - self.information(theta))
        GKXu = self.G @ K @ X @ u
        D, g = Gr @ K @ X @ u, GKXu @ K @ X @ u
        variance = [1, -1] @ u
        return variance + np.sum(W * (GKXu @ R @ GKXu.T)) + D @ W @ D, variance, g @ W @ g


DESIGNS = [(7, 9, 12, 0.6), (0, 15, 8, 0.95), (12, 1, 6, -0.8), (25, 25, 3, 0.3), (1, 1, 20, 0.0)]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(4))
def test_mmrm_equals_dense_kenward_roger(seed, design):
    samples = parts(seed, *design)
    dense, res = Dense(*samples), fit("mmrm", *samples)
    theta = dense.unstructured()
    expected = dense.estimate(theta), *dense.kenward_roger(theta)
    np.testing.assert_allclose([res.estimate, res.std_error, res.df], expected, rtol=1e-6)

    res, (joint, variance, uncertainty) = fit("mmrm_joint", *samples), dense.joint(theta)
    expected = dense.estimate(theta), np.sqrt(joint), 2 * variance**2 / uncertainty
    np.testing.assert_allclose([res.estimate, res.std_error, res.df], expected, rtol=1e-6)


def test_two_arms_have_the_joint_error_and_the_df_of_one_model():
    arms = parts(1, 0, 15, 8), parts(2, 6, 9, 12)
    data = pd.concat(long(*arm).assign(arm=number) for number, arm in enumerate(arms))
    res = po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, ["arm", "id"])
    res = res.fit("did_mmrm_joint")
    models = [Dense(*arm) for arm in arms]
    joint, variance, uncertainty = np.sum([x.joint(x.unstructured()) for x in models], axis=0)
    expected = np.sqrt(joint), 2 * variance**2 / uncertainty
    np.testing.assert_allclose([res.std_error, res.df], expected, rtol=1e-6)


def test_the_joint_error_has_the_classical_limits():
    a, b, x, y = parts()
    assert fit("mmrm_joint", [], [], x, y).pvalue == pytest.approx(stats.ttest_rel(x, y).pvalue)
    welch = stats.ttest_ind(a, b, equal_var=False)
    assert fit("mmrm_joint", a, b, [], []).pvalue == pytest.approx(welch.pvalue)


def test_the_joint_error_holds_its_level_under_heavy_dropout():
    design = {"n_pairs": 100, "corr": 0.7, "dropout": 0.5, "dropout_slope": 2, "dropout_arm2": 0}
    sim = po.simulate(["mmrm", "mmrm_joint", "did_mmrm_joint"], **design, reps=2000, rng=0)
    usual, *joint = sim.summary_frame()["rejection_rate"]
    assert usual > 0.08
    np.testing.assert_allclose(joint, 0.05, atol=0.015)  # three standard errors


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(4))
def test_reml_reaches_the_dense_optimum(seed, design):
    samples = parts(seed, *design)
    dense = Dense(*samples)

    def theta_of(p):
        return np.exp(p[0]) * np.array([1, p[1], 1])

    found = min(
        (
            optimize.minimize(
                lambda p: dense.deviance(theta_of(p)),
                [0, rho],
                method="Nelder-Mead",
                bounds=[(-9, 9), (0, 1 - 1e-7)],
                options={"xatol": 1e-9, "fatol": 1e-13},
            )
            for rho in (0.05, 0.95)
        ),
        key=lambda found: found.fun,
    )
    theta, res = theta_of(found.x), fit("reml", *samples)
    error = np.sqrt(np.array([1, -1]) @ dense.fit(theta)[1] @ np.array([1, -1]))
    np.testing.assert_allclose(
        [res.estimate, res.std_error], [dense.estimate(theta), error], rtol=1e-5
    )


def test_reml_on_the_boundary_is_students_test_and_says_so():
    samples = parts(corr=-0.8)
    res = fit("reml", *samples)
    assert_same(res, fit("student_all", *samples))
    assert "boundary" in res.notes[0]


def test_reml_with_complete_pairs_is_the_paired_test():
    _, _, x, y = parts(corr=0.8)
    res = fit("reml", [], [], x, y)
    assert (res.pvalue, res.df) == pytest.approx((stats.ttest_rel(x, y).pvalue, 11))


@pytest.mark.parametrize("corr", [-0.5, 0, 0.6])
def test_mixedlm_reaches_the_estimate_of_reml(corr):
    samples = parts(corr=corr)
    res = fit("mixedlm", *samples)
    assert res.estimate == pytest.approx(fit("reml", *samples).estimate, rel=1e-5)
    assert res.std_error == pytest.approx(res.mixedlm().bse.iloc[1], rel=1e-5)
    assert (res.df, res.use_t) == (np.inf, False)


@pytest.mark.parametrize(
    ("key", "x", "y", "reason"),
    [
        ("mmrm", [1, 2], [5, 3], "singular"),
        ("mmrm", [1, 2, 3, 4], [2, 4, 6, 8], "singular"),
        ("reml", [1, 2, 3], [2, 3, 4], "no optimum"),
        ("mixedlm", [1, 2, 3], [2, 3, 4], "do not vary"),
    ],
)
def test_a_degenerate_fit_gives_no_number(key, x, y, reason):
    with pytest.warns(po.PartOverWarning, match=reason):
        res = po.PartOverTTest.from_samples(*parts()[:2], x, y).fit(key)
    assert np.isnan([res.estimate, res.std_error, res.statistic, res.df, res.pvalue]).all()


def test_both_fits_take_the_higher_of_two_peaks():
    samples = [19, 18, 15, 13, 15, 16], [5, 10, 8, 9], [10, 10, 11, 10], [9.9, 10.2, 11.1, 10.2]
    dense = Dense(*samples)
    thetas = [
        v * np.array([1, 1 - gap, 1])
        for v in np.geomspace(1, 30, 30)
        for gap in np.geomspace(1e-4, 1, 30)
    ]
    expected = dense.estimate(min(thetas, key=dense.deviance))  # the lower peak is at 4.5
    res = fit("reml", *samples)
    estimates = res.estimate, fit("mixedlm", *samples).estimate, res.mixedlm().params.iloc[1]
    np.testing.assert_allclose(estimates, expected, atol=0.01)


def test_a_search_that_does_not_converge_gives_no_number(monkeypatch):
    monkeypatch.setattr(search, "_MAX_ITERATIONS", 1)
    with pytest.warns(po.PartOverWarning, match="did not converge"):
        assert np.isnan(po.PartOverTTest.from_samples(*parts()).fit("mmrm").pvalue)


def test_mmrm_notes_few_pairs():
    assert "reject too often" in fit("mmrm", *parts(n_c=9)).notes[0]
    assert not fit("mmrm", *parts(n_c=10)).notes


def test_mmrm_gains_the_power_that_strong_pairing_offers():
    sizes = {"n_pairs": 30, "n_unpaired1": 30, "n_unpaired2": 30}
    sim = po.simulate(["tnew2", "paired_t", "mmrm"], **sizes, corr=0.9, shift=0.3, rng=0)
    # From a separate simulation. The margin is three standard errors and the rounding.
    np.testing.assert_allclose(sim.summary_frame()["rejection_rate"], [0.59, 0.94, 0.96], atol=0.02)
