"""Check the estimating equations against statsmodels, and against tests that they reduce to."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import partoverlap as po
from partoverlap._gee.fit import SeparationError, fit_gee
from partoverlap._samples.repeated import RepeatedMeasures
from tests.helpers import long, parts

DATA = po.datasets.load_classes().assign(smokes=lambda d: 1 * (d["smokes"] == "yes"))
OUTCOMES = {"binomial": "smokes", "ordinal": "rating", "poisson": "absences", "gaussian": "score"}


def gee(family, data=DATA, cov_type="robust", terms="arm * wave + age", **options):
    formula = f"{OUTCOMES[family]} ~ {terms}"
    model = po.PartOverGEE.from_formula(formula, data, "pupil", "wave", family=family, **options)
    return model.fit(cov_type)


@pytest.mark.parametrize("family", ["binomial", "poisson", "gaussian"])
def test_statsmodels_agrees(family):
    def other(**options):
        exposure = {"exposure": DATA["days"].to_numpy(float)} if family == "poisson" else {}
        distribution = getattr(sm.families, family.capitalize())()
        formula = f"{OUTCOMES[family]} ~ arm * wave + age"
        model = sm.GEE.from_formula(
            formula, "pupil", DATA, family=distribution, **exposure, **options
        )
        return model.fit(ctol=1e-10)

    exposure = "days" if family == "poisson" else None
    res, expected = gee(family, corr="independence", exposure=exposure), other()
    for name in ("params", "bse", "pvalues", "fittedvalues"):
        assert_allclose(getattr(res, name), getattr(expected, name), rtol=1e-6)
    assert_allclose(res.scale, np.mean(expected.resid_pearson**2))
    # Its estimate of the correlation has other degrees of freedom.
    res, expected = gee(family, exposure=exposure), other(cov_struct=sm.cov_struct.Exchangeable())
    assert (abs(res.params - expected.params) < 0.02 * expected.bse).all()
    assert_allclose(res.bse, expected.bse, rtol=0.01)
    assert_allclose(res.working_correlation.iloc[0, 1], expected.cov_struct.dep_params, atol=0.02)


def test_the_ordinal_model_is_that_of_statsmodels_with_a_sandwich():
    res = gee("ordinal", terms="age + days")
    model = OrderedModel(DATA["rating"], DATA[["age", "days"]] - [14, 50], distr="logit")
    fit = model.fit(method="newton", disp=False)
    scores = pd.DataFrame(model.score_obs(fit.params)).groupby(DATA["pupil"]).sum().to_numpy()
    influence = scores @ fit.cov_params().to_numpy()
    assert_allclose(res.params[3:], fit.params[:2], rtol=1e-5)
    assert_allclose(res.bse[3:], np.linalg.norm(influence, axis=0)[:2], rtol=1e-3)
    assert_allclose(res.predict(), model.predict(fit.params), rtol=1e-5)
    assert_allclose(res.predict(DATA[:3]), model.predict(fit.params)[:3], rtol=1e-5)
    assert_allclose(res.fittedvalues, model.predict(fit.params) @ [1, 2, 3, 4], rtol=1e-5)


def test_two_ordered_answers_give_the_logistic_model():
    data = DATA.assign(rating=DATA["smokes"])
    options = {"cov_type": "bias_reduced", "corr": "independence", "weights": "wave_weight"}
    ordinal, logistic = (gee(family, data, **options) for family in ("ordinal", "binomial"))
    assert_allclose(ordinal.summary_frame()[1:], logistic.summary_frame()[1:], rtol=1e-7)
    assert_allclose(ordinal.params["0|1"], -logistic.params["Intercept"])


def test_pairs_give_the_paired_test_and_groups_give_welch():
    a, b, x, y = parts()
    for samples, expected in [
        (([], [], y, x), stats.ttest_rel(x, y)),
        ((b, a, [], []), stats.ttest_ind(a, b, equal_var=False)),
    ]:
        model = po.PartOverGEE.from_formula(
            "y ~ time", long(*samples), "id", "time", family="gaussian"
        )
        res = model.fit()
        assert_allclose(res.tvalues.iloc[1], expected.statistic)
        if res.corr == "exchangeable":
            assert_allclose(res.pvalues.iloc[1], expected.pvalue)


@pytest.mark.parametrize("family", OUTCOMES)
def test_whole_weights_give_the_estimates_of_copied_rows(family):
    data = DATA.assign(w=DATA["weight"].round().astype(int))
    copied = data.loc[data.index.repeat(data["w"])].assign(pupil=lambda d: range(len(d)))
    res = gee(family, data, weights="w", corr="independence")
    assert_allclose(res.params, gee(family, copied).params)
    assert res.nobs == (data["w"] > 0).sum()


@pytest.mark.parametrize("family", OUTCOMES)
def test_units_offsets_and_the_order_of_rows_change_nothing(family):
    moved = DATA.assign(age=DATA["age"] + 1e7, weight=DATA["weight"] * 1e9).sample(
        frac=1, random_state=0
    )
    first, second = (
        gee(family, data, "bias_reduced", weights="weight").contrasts("arm").summary_frame()
        for data in (DATA, moved.assign(score=moved["score"] + 1e7))
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-5)


def test_ar1_minimises_the_squares_even_if_all_lags_are_even():
    is_even = DATA["pupil"].isin(DATA["pupil"][DATA["wave"] != "w2"])
    for data in (DATA, DATA[is_even != (DATA["wave"] == "w2")]):
        res = gee("gaussian", data, terms="wave", corr="ar1")
        r = data.assign(r=res.resid / res.scale**0.5).pivot(index="pupil", columns="wave")["r"]
        products = [(r["w1"] * r["w2"], 1), (r["w2"] * r["w3"], 1), (r["w1"] * r["w3"], 2)]
        best = optimize.minimize_scalar(
            lambda a, products=products: sum(((z - a**lag) ** 2).sum() for z, lag in products),
            bounds=(0, 1),
        )
        assert_allclose(res.working_correlation.iloc[0], best.x ** np.arange(3), atol=1e-4)


def test_a_correlation_without_pairs_changes_nothing():
    data = DATA.assign(pupil=range(len(DATA)))
    res, default = gee("poisson", data, corr="unstructured"), gee("poisson", data)
    assert default.corr == "independence"
    assert_allclose(res.summary_frame(), default.summary_frame())


def independent(y, x, family, weights=None):
    rows = np.arange(len(y))
    data = RepeatedMeasures(np.array([y], float), np.c_[rows**0, x], rows, 0 * rows, 0 * rows)
    return fit_gee(data, family, "independence", 1.0 * rows**0 if weights is None else weights)


def test_a_step_that_overshoots_is_halved():
    y, group = np.r_[np.ones(199), 1e4], np.arange(200) % 2
    weights = np.where(y > 1, 1, 1e-3)
    fit = independent(y, group, "poisson", weights)
    expected = np.log(np.average(y[1::2], weights=weights[1::2]))
    assert_allclose(fit.estimates, [0, expected], atol=1e-8)


def test_separation_is_found_in_rows_with_a_tiny_share_of_the_weight():
    y, is_rare = np.r_[0, 0, np.arange(98) % 2], np.arange(100) < 2
    with pytest.raises(SeparationError):
        independent(y, is_rare, "binomial", np.where(is_rare, 1e-7, 1))
