"""The repeated-measures engine against dense matrices, R, and the models that it reduces to."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import partoverlap as po
from partoverlap._mmrm import estimation
from partoverlap._mmrm.covariance import STRUCTURES
from tests.helpers import long, mmrm, parts, visits
from tests.mmrm.dense import Dense

INTERACTION = np.eye(9)[5:8]


def dense(data, cov, cov_by=None, reml=True):
    y, X = map(np.asarray, patsy.dmatrices("y ~ x + arm * visit", data))
    codes = [pd.factorize(data[name], sort=True)[0] for name in ("id", "visit", "arm")]
    return Dense(y[:, 0], X, *codes[:2], codes[2] * bool(cov_by), cov, reml)


def f_tests(res):
    frame = res.anova().summary_frame()
    return frame[["statistic", "df_denom"]].to_numpy()


@pytest.mark.parametrize(
    ("cov", "cov_by"),
    [*((cov, None) for cov in STRUCTURES), ("ar1", "arm"), ("heterogeneous_toeplitz", "arm")],
)
def test_every_structure_matches_dense_matrices(cov, cov_by):
    data = visits(n_units=36 if cov_by else 24)
    expected, model = dense(data, cov, cov_by), mmrm(data, cov=cov, cov_by=cov_by)
    res, plain = model.fit(), model.fit("satterthwaite")
    assert_allclose(res.llf, expected.llf, rtol=1e-10)
    assert_allclose(res.params, expected.beta, atol=1e-6)
    sigmas = list(res.cov_within.values()) if cov_by else [res.cov_within]
    assert_allclose(sigmas, expected.sigmas, atol=1e-5)
    assert_allclose(res.cov_params(), expected.Phi_A, atol=1e-6)
    assert_allclose(plain.cov_params(), expected.Phi, atol=1e-6)
    assert_allclose(res.df, [expected.df(row) for row in np.eye(9)], rtol=1e-4)
    for fit, f_test in ((res, expected.kenward_roger_f), (plain, expected.satterthwaite_f)):
        test = fit.f_test(INTERACTION)
        assert_allclose([test.fvalue, test.df_denom], f_test(INTERACTION), rtol=1e-4)


@pytest.mark.parametrize("cov", ["unstructured", "heterogeneous_ar1"])
def test_maximum_likelihood_matches_dense_matrices(cov):
    data = visits(n_units=24)
    expected, res = dense(data, cov, reml=False), mmrm(data, cov=cov).fit(reml=False)
    assert_allclose(res.llf, expected.llf, rtol=1e-10)
    assert_allclose(res.bse**2, np.diag(expected.Phi), rtol=1e-5)
    assert_allclose(res.df, [expected.df(row) for row in np.eye(9)], rtol=1e-4)
    assert_allclose(res.aic, -2 * expected.llf + 2 * (9 + len(expected.W)))


def test_growth_matches_r():
    # R's mmrm 0.3.18 with vcov="Kenward-Roger-Linear", emmeans 2.0.4 and car::Anova(type=3).
    data = po.datasets.load_growth(missing=True)
    res = po.PartOverMMRM.from_formula("distance ~ sex * visit", data, "subject", "visit").fit()
    assert_allclose([res.llf, res.aic, res.bic], [-161.0919378, 342.183876, 355.142244], rtol=1e-8)
    expected = [[8.71660716, 22.366486], [36.01386193, 15.6235994], [3.35736868, 15.6235994]]
    assert_allclose(f_tests(res), expected, rtol=1e-5)
    columns = ["estimate", "std_error", "df"]
    means = res.means(["visit", "sex"]).summary_frame()[columns]
    assert_allclose(means.loc["age08", "Female"], [21.2853887, 0.915424626, 17.991084], rtol=1e-5)
    assert_allclose(means.loc["age12", "Male"], [25.9132532, 0.733518689, 21.6902853], rtol=1e-5)
    contrasts = res.contrasts("sex", by="visit").summary_frame()
    assert_allclose(contrasts[columns].iloc[-1], [3.47669724, 0.902263988, 24.9412941], rtol=1e-5)
    assert_allclose(contrasts["pvalue"], [0.3185598, 0.03559627, 0.03059298, 0.00072373], rtol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_two_visits_with_expected_information_are_the_two_sample_key(seed):
    data = long(*parts(seed))
    two = po.PartOverTTest.from_formula("y ~ time", data, "id").fit("mmrm")
    res = po.PartOverMMRM.from_formula("y ~ time", data, "id", "time").fit(information="expected")
    name = two.params.index[0]
    found = [res.params[name], res.bse[name], res.df[name], res.pvalues[name]]
    assert_allclose(found, [two.estimate, two.std_error, two.df, two.pvalue], rtol=1e-6)


@pytest.mark.parametrize("cov", STRUCTURES)
def test_one_visit_is_least_squares(cov):
    data = visits().query("visit == 'v2'")
    res, ols = mmrm(data, "y ~ x + arm", cov=cov).fit(), smf.ols("y ~ x + arm", data).fit()
    pd.testing.assert_frame_equal(res.conf_int(), ols.conf_int())
    assert_allclose(res.df, ols.df_resid)


def test_did_clda_is_the_model_with_one_baseline_mean():
    data = visits(n_visits=2)
    data["treated"] = 1.0 * ((data["arm"] == "drug") & (data["visit"] == "v2"))
    res = mmrm(data, "y ~ visit + treated").fit()
    clda = po.PartOverDiffInDiff.from_formula("y ~ visit * arm", data, "id").fit("did_clda")
    expected = [res.params["treated"], res.bse["treated"], res.df["treated"]]
    assert_allclose([clda.estimate, clda.std_error, clda.df], expected, rtol=1e-6)


@pytest.mark.parametrize("cov", ["unstructured", "heterogeneous_ar1"])
@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: d.assign(y=1e-8 * d["y"]),
        lambda d: d.assign(y=1e8 * d["y"]),
        lambda d: d.assign(y=d["y"] + 1e8),
        lambda d: d.assign(x=d["x"] + 1e8),
        lambda d: d.assign(x=1e-8 * d["x"]),
    ],
)
def test_order_units_and_offsets_do_not_matter(cov, change):
    formula = "y ~ x * visit + arm * visit"
    first, second = (mmrm(data, formula, cov=cov).fit() for data in (visits(), change(visits())))
    assert_allclose(f_tests(second), f_tests(first), rtol=1e-5)
    one, other = (res.contrasts("visit").summary_frame()["statistic"] for res in (first, second))
    assert_allclose(other, one, rtol=1e-5)


def test_large_patterns_are_compressed_without_loss():
    # With complete data and a saturated mean, REML gives the pooled sample covariance.
    data = visits(n_units=400, n_visits=3, missing=0)
    centred = data.assign(y=data["y"] - data.groupby(["arm", "visit"])["y"].transform("mean"))
    expected = centred.pivot(index="id", columns="visit", values="y").cov(ddof=2)
    assert_allclose(mmrm(data, "y ~ arm * visit").fit().cov_within, expected, rtol=1e-7)


def test_a_fit_that_did_not_converge_warns(monkeypatch):
    monkeypatch.setattr(estimation, "_MAX_ITERATIONS", 1)
    with pytest.warns(po.PartOverWarning, match="did not converge.*compound_symmetry"):
        res = mmrm().fit()
    assert not res.converged
    assert "did not converge" in res.contrasts("arm").report()


def test_visits_never_seen_together_name_a_structure_that_works():
    data = visits(missing=0).query("visit != 'v1' and id <= 15 or visit != 'v4' and id > 15")
    with pytest.raises(po.DataError, match=r"'v1' and 'v4'.*heterogeneous_ar1"):
        mmrm(data).fit()
    assert mmrm(data, cov="heterogeneous_ar1").fit().converged


def copied_visit():
    data = visits(missing=0)
    data.loc[data["visit"] == "v2", "y"] = 2 * data.loc[data["visit"] == "v1", "y"].to_numpy()
    return data


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (visits(n_units=4, missing=0), "y ~ visit", "too few units.*at least 5"),
        (copied_visit(), "y ~ visit", "singular"),
        (visits().assign(y=3.3), "y ~ visit", "constant"),
        (visits().assign(id=lambda d: d.index), "y ~ visit", "No unit has more than one visit"),
        (visits(n_visits=40), "y ~ arm", "820 covariance parameters"),
    ],
)
def test_data_that_cannot_support_the_covariance(data, formula, message):
    with pytest.raises(po.DataError, match=message):
        mmrm(data, formula).fit()


def test_kenward_roger_needs_reml():
    with pytest.raises(ValueError, match="only for REML"):
        mmrm().fit("kenward_roger", reml=False)
