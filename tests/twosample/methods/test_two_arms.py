import warnings

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import partoverlap as po
from tests.helpers import long, parts, trial
from tests.twosample.methods.test_mixed_models import Dense

# Weights on drug post, drug pre, placebo post, placebo pre.
WEIGHTS = {
    "interaction": (1, -1, -1, 1),
    "within": (0.5, -0.5, 0.5, -0.5),
    "between": (0.5, 0.5, -0.5, -0.5),
}
every_effect = pytest.mark.parametrize("effect", WEIGHTS)


def model(data):
    return po.PartOverDiffInDiff.from_formula(
        "y ~ time * arm", data, "id", contrast=("post", "pre"), arms=("drug", "placebo")
    )


def arms(data):
    return [rows.pivot(index="id", columns="time", values="y") for _, rows in data.groupby("arm")]


def welch(terms):
    total = sum(variance for variance, _ in terms)
    return np.sqrt(total), total**2 / sum(variance**2 / df for variance, df in terms)


@every_effect
def test_did_t_and_zd_from_the_formula(effect):
    estimate, terms = 0, []
    for arm, (w1, w2) in zip(arms(trial()), np.reshape(WEIGHTS[effect], (2, 2)), strict=True):
        (n1, n2), (v1, v2), n = arm.count(), arm.var() / arm.count(), len(arm.dropna())
        covariance = arm.corr().iloc[0, 1] * arm.std().prod() * n / (n1 * n2)
        gamma = welch([(v1, n1 - 1), (v2, n2 - 1)])[1]
        df = n - 1 + (gamma - n + 1) * (n1 + n2 - 2 * n) / (n1 + n2)
        estimate += w1 * arm["post"].mean() + w2 * arm["pre"].mean()
        terms.append((w1**2 * v1 + w2**2 * v2 + 2 * w1 * w2 * covariance, df))
    res, z = (model(trial()).fit(key, effect=effect) for key in ("did_t", "zd"))
    np.testing.assert_allclose([res.estimate, res.std_error, res.df], [estimate, *welch(terms)])
    assert (z.pvalue, z.df) == pytest.approx((2 * stats.norm.sf(abs(res.statistic)), np.inf))


@every_effect
def test_td_is_welchs_test_on_complete_pairs(effect):
    w = WEIGHTS[effect]
    drug, placebo = (arm.dropna().to_numpy() for arm in arms(trial()))
    expected = stats.ttest_ind(drug @ w[:2], -placebo @ w[2:], equal_var=False)
    res = model(trial()).fit("td", effect=effect)
    assert (res.statistic, res.pvalue) == pytest.approx((expected[0], expected[1]))


@every_effect
def test_did_mmrm_combines_dense_fits(effect):
    estimate, terms = 0, []
    for arm, (w1, w2) in zip(arms(trial()), np.reshape(WEIGHTS[effect], (2, 2)), strict=True):
        first, second, both = w1 * arm["post"], -w2 * arm["pre"], arm.notna().all(axis=1)
        dense = Dense(first[~both].dropna(), second[~both].dropna(), first[both], second[both])
        error, df = dense.kenward_roger(theta := dense.unstructured())
        estimate += dense.estimate(theta)
        terms.append((error**2, df))
    res = model(trial()).fit("did_mmrm", effect=effect)
    np.testing.assert_allclose(
        [res.estimate, res.std_error, res.df], [estimate, *welch(terms)], rtol=1e-6
    )


@every_effect
def test_did_mixedlm_equals_a_fit_with_centred_coding(effect):
    data = trial()
    data = data.assign(t=(data["time"] == "post") - 0.5, a=(data["arm"] == "drug") - 0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        direct = smf.mixedlm("y ~ t * a", data, groups="id").fit(method="bfgs", gtol=1e-9)
    term = {"interaction": "t:a", "within": "t", "between": "a"}[effect]
    res = model(data).fit("did_mixedlm", effect=effect)
    assert (res.estimate, res.std_error) == pytest.approx(
        (direct.params[term], direct.bse[term]), rel=1e-4
    )


@every_effect
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-150, 0), (1e150, 0)])
def test_units_do_not_matter(effect, scale, offset):
    data = trial().assign(y=lambda d: np.round(64 * d["y"]) / 64)
    frames = [
        model(each).fit(effect=effect).compare("all").summary_frame()
        for each in (data, data.assign(y=scale * data["y"] + offset))
    ]
    np.testing.assert_allclose(*(frame["statistic"] for frame in frames), rtol=1e-6)


def test_an_arm_without_pairs_warns():
    data = trial()
    lone = long(*parts(n_c=0)).assign(arm="drug")
    data = data[data["arm"] == "placebo"].merge(lone, how="outer")
    with pytest.warns(po.PartOverWarning, match="One arm has no pairs"):
        model(data).fit()
