"""The repeated-measures engine against dense matrices, R, and the models that it reduces to."""

import tracemalloc

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize

import partoverlap as po
from partoverlap._mmrm import estimation, patterns
from partoverlap._mmrm.covariance import STRUCTURES
from tests.helpers import long, mmrm, parts, quietly, visits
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
    for method, usual in (("kenward_roger", expected.Phi_A), ("satterthwaite", expected.Phi)):
        joint = model.fit(method, information="joint")
        covariance = (expected.Phi + usual) / 2 + expected.DWD
        assert_allclose(joint.cov_params(), covariance, rtol=1e-4, atol=1e-6)  # W is numerical
        assert_allclose(joint.df, res.df)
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
        lambda d: d.assign(y=1e200 * d["y"]),
        lambda d: d.assign(y=1e-200 * d["y"]),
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


def test_joint_information_matches_the_two_sample_keys():
    data = visits(n_visits=2)
    res = mmrm(data, "y ~ visit").fit(information="joint").t_test("visit[T.v2]")
    two = po.PartOverTTest.from_formula("y ~ visit", data, "id").fit("mmrm_joint")
    assert_allclose([res.sd[0], res.df_denom], [two.std_error, two.df], rtol=1e-6)
    res = mmrm(data, "y ~ visit * arm", cov_by="arm").fit(information="joint")
    two = po.PartOverDiffInDiff.from_formula("y ~ visit * arm", data, "id").fit("did_mmrm_joint")
    assert_allclose([res.bse.iloc[-1], res.df.iloc[-1]], [two.std_error, two.df], rtol=1e-6)


def test_dropout_that_depends_on_the_last_value_gets_a_hint_for_the_analyst():
    data = visits(n_units=200, n_visits=2, missing=0)
    first = data.groupby("id")["y"].transform("first")
    heavy, unrelated = (data[(data["visit"] == "v1") | x] for x in (first < 0, data["id"] % 4 < 2))
    res = mmrm(heavy, "y ~ visit").fit()
    assert 'information="joint"' in " ".join(res.notes)
    assert "joint" not in res.report() + res.methods_text() + str(res.summary(style="apa"))
    assert not mmrm(unrelated, "y ~ visit").fit().notes
    joint = mmrm(heavy, "y ~ visit").fit(information="joint")
    assert not joint.notes
    assert "extension" in joint.methods_text()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({}, {"information": "joint", "cov_type": "robust"}, "Leave out one"),
        ({"cluster": "arm"}, {"df_method": "kenward_roger"}, "Leave out one"),
        ({"cluster": "arm"}, {"cov_type": "model"}, "ignore the clusters"),
    ],
)
def test_options_that_contradict_each_other(model, options, message):
    with pytest.raises(ValueError, match=message):
        mmrm(**model).fit(**options)


def test_restarts_find_the_higher_of_two_maxima():
    # Murray (1977), in the discussion of the EM algorithm: pairs that show no correlation, and
    # far larger unpaired values, give a maximum on each side of 0. The values are moved here,
    # so that the search starts on the side of the lower one.
    first = [1, 1, -1, -1.0, 4, 4, -2, -2, *[np.nan] * 4]
    second = [1, -1, 1, -0.5, *[np.nan] * 4, 4, 4, -2, -2]
    data = pd.DataFrame({"id": range(12), "v1": first, "v2": second})
    data = data.melt("id", var_name="visit", value_name="y").dropna()
    res = mmrm(data, "y ~ visit").fit()
    X = np.eye(2)[(visit := (data["visit"] == "v2").to_numpy().astype(int))]
    loss = Dense(
        data["y"].to_numpy(), X, data["id"].to_numpy(), visit, 0 * visit, "unstructured"
    ).loss
    maxima = [
        -optimize.minimize(loss, [6, rho * 6, 6], method="Nelder-Mead").fun for rho in (-0.8, 0.8)
    ]
    assert abs(maxima[0] - maxima[1]) > 0.01
    assert res.llf == pytest.approx(max(maxima), abs=1e-5)


@pytest.mark.parametrize("cov", ["compound_symmetry", "unstructured"])
@pytest.mark.parametrize("reml", [True, False])
def test_a_covariance_that_the_terms_absorb_is_refused(cov, reml):
    with pytest.raises(po.DataError, match="cannot be estimated.*The id"):
        mmrm(visits(n_units=12, n_visits=3, missing=0), "y ~ C(id) + visit", cov=cov).fit(reml=reml)


def test_spatial_exponential_needs_times_and_a_positive_correlation():
    data = visits(n_visits=2, missing=0)
    with pytest.raises(po.DataError, match="numeric column as within="):
        mmrm(
            data.replace({"visit": {"v1": "early", "v2": "late"}}), cov="spatial_exponential"
        ).fit()
    data["y"] *= np.where(data["visit"] == "v1", 1, -1)
    with pytest.raises(po.DataError, match="0 or 1.*cov='ar1'"):
        mmrm(data, "y ~ visit", cov="spatial_exponential").fit()
    assert mmrm(data, "y ~ visit", cov="ar1").fit().converged


@pytest.mark.parametrize("cov", ["ar1", "unstructured"])
def test_a_study_in_parts_equals_the_whole(monkeypatch, cov):
    model = mmrm(visits(n_units=60), cov=cov, cov_by="arm")
    whole = model.fit(information="joint").summary_frame()
    monkeypatch.setattr(patterns, "_PART_SIZE", 200)
    pd.testing.assert_frame_equal(model.fit(information="joint").summary_frame(), whole, rtol=1e-7)


def test_peak_memory_is_under_six_times_the_design_matrix():
    data = visits(n_units=2000, n_visits=16)
    mmrm().fit()  # so that no import is traced
    tracemalloc.start()
    try:
        res = mmrm(data, "y ~ arm * visit", cov="ar1").fit()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6 * 8 * res.nobs * len(res.params)


def test_the_overall_test_does_not_search_when_units_are_far_too_few(monkeypatch):
    monkeypatch.setattr(estimation, "search", None)
    res = quietly(
        po.PartOverAnova.from_formula("y ~ visit", visits(n_visits=20), "id").fit, "mmrm_f"
    )
    assert np.isnan(res.pvalue)
