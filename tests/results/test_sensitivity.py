"""Reference-based imputation and tipping points, against a calculation by brute force."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import partoverlap as po
from partoverlap._mmrm.jackknife import STRATEGIES
from tests.helpers import flat, long, mmrm, parts, quietly

MAR, J2R, CR, CIR, LMCF = STRATEGIES
FORMULA, VISITS = "y ~ x * visit + arm * visit", ["week 4", "week 8", "week 12"]
STUDIES = {  # the arms, the number of units with no outcome, and the model's options
    "two arms": (["drug", "placebo"], 2, {}),
    "three arms": (["high", "placebo", "low"], 0, {"cov": "ar1", "cov_by": "arm"}),
}


def study(arms=("drug", "placebo"), n_empty=0, n_units=30):
    """Draw a trial with gaps, dropout, and both in one unit. The first may have no outcome."""
    rng, unit = np.random.default_rng(3), np.arange(n_units)
    arm, x = np.array(arms)[unit % len(arms)], rng.normal(size=n_units)
    y = x[:, None] + rng.normal(size=(n_units, 3)).cumsum(axis=1)
    y += np.outer(arm != "placebo", [1, 2, 3])
    y[unit % 5 == 2, 2:] = y[unit % 7 == 3, 1:] = y[[4, 5, 7, 12], 0] = y[[8, 9], 1] = np.nan
    y[:n_empty] = np.nan
    wide = pd.DataFrame({"id": unit, "arm": arm, "x": x, **dict(zip(VISITS, y.T, strict=True))})
    return wide.melt(["id", "arm", "x"], var_name="visit", value_name="y")


def conditional_means(y, m, r, A, R, strategy):
    """Complete a unit from its whole covariance matrix (Carpenter, Roger and Kenward, 2013)."""
    seen, mean, S = ~np.isnan(y), m.copy(), A.copy()
    d = max(np.flatnonzero(seen) + 1, default=0)
    if d < len(y) and strategy == CR:
        mean, S = r, R
    elif d < len(y) and strategy == LMCF:
        mean[d:] = m[d - 1]
    elif d < len(y) and strategy != MAR:
        mean[d:] = r[d:] + (m[d - 1] - r[d - 1] if strategy == CIR and d else 0)
        B = R[d:, :d] @ np.linalg.inv(R[:d, :d])
        S[d:, :d] = B @ A[:d, :d]
    filled = mean + S[:, seen] @ np.linalg.solve(S[np.ix_(seen, seen)], (y - mean)[seen])
    return np.where(seen, y, filled)


@cache
def refits(name):
    """Complete every unit under each strategy, from the whole fit and without each unit."""
    arms, n_empty, options = STUDIES[name]
    data, found = study(arms, n_empty), []
    units, y = data[data["visit"] == VISITS[0]], data["y"].to_numpy().reshape(3, -1).T
    for left_out in [-1, *units["id"]]:
        res = mmrm(data[data["id"] != left_out], FORMULA, **options).fit()
        m, r = (
            res.predict(x).to_numpy().reshape(3, -1).T for x in (data, data.assign(arm="placebo"))
        )
        covs = res.cov_within if options else dict.fromkeys(arms, res.cov_within)
        covs = {arm: covs[arm].loc[VISITS, VISITS].to_numpy() for arm in arms}
        laws = [
            (y[i], m[i], r[i], covs[arm], covs["placebo"]) for i, arm in enumerate(units["arm"])
        ]
        found.append({s: np.array([conditional_means(*x, s) for x in laws]) for s in STRATEGIES})
    return units, y, found


def brute_force(name, strategy, variance, deltas):
    """Return the estimates and their standard errors, by visit and then by arm, and the df."""
    units, y, found = refits(name)
    others = sorted(set(units["arm"]) - {"placebo"})
    X = np.column_stack([np.ones(len(y)), units["x"], *(units["arm"] == arm for arm in others)])
    has_left = np.array([[np.isnan(row[j:]).all() for j in range(3)] for row in y])
    shift = has_left * np.array([deltas.get(arm, 0) for arm in units["arm"]])[:, None]
    estimates = []
    for left_out, own in enumerate(found, -1):
        anchored = own[MAR] + found[0][strategy] - found[0][MAR]
        values = shift + (anchored if variance == "anchored" else own[strategy])
        keep = np.arange(len(y)) != left_out
        estimates.append(np.linalg.lstsq(X[keep], values[keep], rcond=None)[0][2:].T.ravel())
    return estimates[0], np.sqrt((len(y) - 1) * np.var(estimates[1:], axis=0)), len(y) - X.shape[1]


@cache
def fitted(name):
    arms, n_empty, options = STUDIES[name]
    return mmrm(study(arms, n_empty), FORMULA, **options).fit()


@pytest.mark.parametrize("variance", ["anchored", "jackknife"])
@pytest.mark.parametrize(
    ("name", "strategies", "delta", "deltas"),
    [
        ("two arms", STRATEGIES[:4], 0, {}),
        ("two arms", [CIR], -1.5, {"drug": -1.5}),
        ("three arms", STRATEGIES, 0.5, {"high": 0.5, "low": 0.5}),
        ("three arms", [J2R], {"low": 2, "placebo": -1}, {"low": 2, "placebo": -1}),
    ],
)
def test_sensitivity_equals_brute_force(name, strategies, delta, deltas, variance):
    options = {"strategy": strategies, "delta": delta, "variance": variance}
    frame = fitted(name).sensitivity("arm", reference="placebo", **options).summary_frame()
    assert frame["visit"].unique().tolist() == VISITS
    for strategy in strategies:
        own = frame[frame["strategy"] == strategy]
        estimate, std_error, df = brute_force(name, strategy, variance, deltas)
        assert_allclose(own["estimate"], estimate, atol=1e-6)
        assert_allclose(own["std_error"], std_error, rtol=1e-5)
        assert_allclose(own["pvalue"], 2 * stats.t.sf(abs(estimate / std_error), df), rtol=1e-3)
        assert_allclose(own["ci_upper"], estimate + stats.t.isf(0.025, df) * std_error, atol=1e-5)


@pytest.mark.parametrize(
    ("strategy", "estimate", "std_error"),
    [(J2R, -3.1606339, 0.882625), (LMCF, -3.536422, 1.0021478)],
)
def test_growth_data_agree_with_rbmi(strategy, estimate, std_error):
    """The values are from R's rbmi 1.5.2, with conditional means and the jackknife."""
    data = po.datasets.load_growth(missing=True)
    res = po.PartOverMMRM.from_formula("distance ~ sex * C(age)", data, "subject", "age").fit()
    table = res.sensitivity("sex", reference="Male", strategy=strategy, variance="jackknife")
    frame = table.summary_frame()
    assert_allclose(frame["estimate"], [-1.1330358, -1.6492258, -2.5781727, estimate], atol=1e-4)
    assert_allclose(frame["std_error"], [1.414446, 0.8278832, 1.2924086, std_error], atol=1e-4)
    assert frame["n_imputed"].tolist() == [8, 6, 7, 1]


def test_identities_with_the_contrast_of_the_mixed_model():
    data = study()
    res = mmrm(data, FORMULA).fit()
    found = res.sensitivity("arm", reference="placebo", strategy=[MAR, J2R]).summary_frame()
    contrasts = res.contrasts("arm", by="visit", reference="placebo").summary_frame()["estimate"]
    assert_allclose(found["estimate"][:3], contrasts)
    last = data[data["visit"] == VISITS[-1]]
    X = np.column_stack([last["arm"] == "drug", np.ones(len(last)), last["x"]])
    share = np.linalg.lstsq(X, X[:, 0] * last["y"].isna(), rcond=None)[0][0]
    assert found["estimate"].iloc[-1] == pytest.approx((1 - share) * contrasts.iloc[-1])


def test_a_baseline_visit_absent_rows_and_a_pickle_change_nothing():
    data = study(n_empty=2)
    first = data[data["visit"] == VISITS[0]].assign(visit="week 0", y=lambda d: d["x"])
    rows = pd.concat([first, data.dropna()]).drop(columns="x").sample(frac=1, random_state=0)
    res = mmrm(rows, FORMULA.replace("x", "baseline"), baseline="week 0").fit()
    table = pickle.loads(pickle.dumps(res)).sensitivity("arm", reference="placebo")
    expected = brute_force("two arms", J2R, "anchored", {})[:2]
    assert_allclose(table.summary_frame()[["estimate", "std_error"]].T, expected, atol=1e-5)
    assert (
        "30 units, of which 11 lacked the last visit, including 2 with no" in table.methods_text()
    )
    assert "Left out" not in flat(table.summary())


def test_the_text_states_the_model_the_shift_and_the_units_left_out():
    data = study().assign(x=lambda d: d["x"].mask(d["id"] == 0))
    res = mmrm(data, "y ~ x + arm", cov="ar1", cov_by="arm").fit()
    table, labels = res.sensitivity("arm", reference="placebo", delta=2), {"drug": "Active"}
    assert "AR(1) covariance for each level of arm" in table.methods_text()
    for text in (table.report(labels=labels), flat(table.summary(style="apa", labels=labels))):
        assert "shifted by 2 in Active" in text
        assert "1 unit without the arm or a covariate" in text


@pytest.mark.parametrize(
    ("name", "strategy", "variance"),
    [("two arms", MAR, "anchored"), ("three arms", J2R, "jackknife")],
)
def test_the_pvalue_is_alpha_at_the_tipping_point(name, strategy, variance):
    options = {"strategy": strategy, "variance": variance, "alpha": 0.1}
    tipping = fitted(name).tipping_point("arm", reference="placebo", **options)
    frame = tipping.summary_frame()
    for index, delta in enumerate(frame["delta"], -len(frame)):
        pvalues = []
        for share in (1, 0.9, 0, -0.9):
            deltas = dict.fromkeys(frame["level1"], share * delta)
            estimate, std_error, df = brute_force(name, strategy, variance, deltas)
            pvalues.append(2 * stats.t.sf(abs(estimate / std_error)[index], df))
        assert pvalues[0] == pytest.approx(0.1, abs=1e-5)
        assert max(pvalues[1:]) < 0.1
        assert f"{-delta:.2f} (" in tipping.report()
    assert "no longer be significant at the 10% level" in tipping.report()
    assert "The results are at visit = week 12" in flat(tipping.summary(style="apa"))
    ax = tipping.plot(level=frame["level1"].iloc[-1]).axes[0]
    assert ax.lines[-1].get_xydata().tolist() == [[delta, 0]]
    with pytest.raises(ValueError, match="level must be one of"):
        tipping.plot(level="placebo")


def test_no_shift_may_change_the_conclusion():
    data = study().assign(y=lambda d: d["y"].mask(d["arm"] == "drug", d["y"].fillna(0) - 2))
    tipping = mmrm(data).fit().tipping_point("arm", reference="placebo")
    assert "No value is missing in drug, so there is no tipping point" in tipping.report()
    one = data.assign(y=data["y"].mask((data["id"] == 0) & (data["visit"] == VISITS[-1])))
    tipping = mmrm(one).fit().tipping_point("arm", reference="placebo", alpha=0.001)
    assert "is not significant at the 0.1% level, however far the 1 missing" in tipping.report()
    assert tipping.summary_frame()["delta"].isna().all()
    assert "nan" not in flat(tipping.summary(style="apa")).lower()


@pytest.mark.parametrize("sample", [None, "post", "pre"])
def test_two_samples_against_refits(sample):
    data = long(*parts(n_a=4, n_b=6, n_c=8))

    def fit(rows):
        return po.PartOverTTest.from_formula("y ~ time", rows, "id", contrast=("post", "pre")).fit

    shifted, terms = sample or "post", []
    for left_out in [0, *data["id"].unique()]:
        rows = data[data["id"] != left_out]
        share = 1 - (rows["time"] == shifted).sum() / rows["id"].nunique()
        terms.append([fit(rows)("mmrm").estimate, share if shifted == "post" else -share])
    tipping = fit(data)().tipping_point(sample)
    (delta,), n_units = tipping.summary_frame()["delta"], len(terms) - 1
    estimates = np.array(terms) @ [1, delta]
    statistic = estimates[0] / np.sqrt((n_units - 1) * estimates[1:].var())
    assert abs(statistic) == pytest.approx(stats.t.isf(0.025, n_units - 1), rel=1e-5)
    assert f"missing values in {shifted}" in tipping.report()
    assert "rests on the mixed model" in flat(tipping.summary())


def test_two_samples_keep_their_margin_and_side():
    a, b, x, y = parts(n_c=20)
    model = po.PartOverTTest.from_samples(a, b, x, y)
    tipping = model.fit(value=-1.5, alternative="larger").tipping_point("Sample 1")
    # A margin is a shift of Sample 1, and one side at 5% is both sides at 10%.
    shifted = po.PartOverTTest.from_samples(a + 1.5, b, x + 1.5, y).fit()
    expected = shifted.tipping_point("Sample 1", alpha=0.1).summary_frame()["delta"]
    assert_allclose(tipping.summary_frame()["delta"], expected, rtol=1e-6)
    assert "lower than predicted" in tipping.report()
    assert "non-inferiority" in tipping.report()


def test_two_samples_that_cannot_be_jackknifed():
    with pytest.raises(po.DataError, match="sample must be one of"):
        po.PartOverTTest.from_samples(*parts()).fit().tipping_point("third")
    with pytest.raises(po.DataError, match="has no fit"):
        quietly(lambda: po.PartOverTTest.from_samples(*parts(n_c=0)).fit()).tipping_point()
    data = long([1, 4, 2], [3, 0, 5], [1, 2, 3, 4, 9], [2, 3, 4, 5, 1])
    with pytest.raises(po.DataError, match="cannot be fitted without 11"):
        po.PartOverTTest.from_formula("y ~ time", data, "id").fit().tipping_point()


def assign(**columns):
    return lambda data: data.assign(**columns)


@pytest.mark.parametrize(
    ("change", "formula", "model", "call", "message"),
    [
        (lambda d: d.replace(VISITS, ["red", "amber", "green"]), FORMULA, {}, {}, "not certain"),
        (assign(x=lambda d: np.sin(d.index)), FORMULA, {}, {}, "'x' must be constant"),
        (assign(), FORMULA, {}, {"reference": "plcebo"}, "Did you mean 'placebo'"),
        (assign(), FORMULA, {}, {"delta": {"dug": 1}}, "delta names 'dug'"),
        (assign(), FORMULA, {}, {"delta": np.nan}, "delta"),
        (assign(), FORMULA, {}, {"strategy": []}, "jump_to_reference"),
        (assign(), FORMULA, {}, {"variance": "rubin"}, "anchored"),
        (assign(), FORMULA, {}, {"factor": "visit", "reference": "week 4"}, "must be the arm"),
        (assign(arm=lambda d: d["arm"].mask(d.index == 0, "placebo")), FORMULA, {}, {}, "one arm"),
        (assign(z=lambda d: d["id"] == 6), FORMULA + " + z", {}, {}, "fitted without 6"),
        (assign(), FORMULA, {"cluster": "id"}, {}, "cluster="),
        (assign(), FORMULA, {"common_baseline": ("arm", "week 4")}, {}, "common_baseline="),
        (lambda _: study(n_empty=2), FORMULA, {}, {"strategy": LMCF}, "2 units with no outcome"),
        (assign(z=lambda d: d["id"] % 4), "y ~ arm + C(z)", {}, {}, "nested within 'arm'"),
        (
            assign(z=lambda d: d["id"] % 4),
            "y ~ arm",
            {"cov": "ar1", "cov_by": "z"},
            {},
            "not clear",
        ),
        (assign(z=lambda d: d["id"] % 2), "y ~ z + arm:x", {}, {}, "covariates determine 'arm'"),
        (
            lambda _: study(n_empty=1).assign(arm=lambda d: d["arm"].mask(d["id"] == 0, "other")),
            *(FORMULA, {}, {}, "No unit has an outcome where arm is 'other'"),
        ),
    ],
)
def test_refusals_name_the_cause(change, formula, model, call, message):
    res = quietly(quietly(mmrm, change(study()), formula, **model).fit)
    with pytest.raises(ValueError, match=message):
        res.sensitivity(**{"factor": "arm", "reference": "placebo", **call})


def test_a_tipping_point_takes_one_strategy():
    with pytest.raises(TypeError, match="one strategy"):
        fitted("two arms").tipping_point("arm", reference="placebo", strategy=[MAR, J2R])
