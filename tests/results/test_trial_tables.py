"""The table by visit, subgroups and the comparison of structures, against separate fits."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import partoverlap as po
from tests.helpers import flat, mmrm, quietly, visits

NUMBERS = ["estimate", "std_error", "ci_lower", "ci_upper"]
CONTRAST = ["contrast", "contrast_std_error", "ci_lower", "ci_upper"]


def study(arms=("control", "drug")):
    data = visits(n_units=72, n_visits=3, missing=0.1)
    unit, y = data["id"], data["y"]
    return data.assign(
        arm=np.array(arms)[unit % len(arms)],
        sex=np.where(unit // 6 % 2, "F", "M"),
        region=np.array(["east", "north", "west"])[unit // 6 % 3],
        site=unit // 4,
        level=np.exp(y / 2),
        event=y > 0,
        count=np.random.default_rng(0).poisson(np.exp(1 + y / 3)),
        rating=np.digitize(y, [-0.5, 0.5]),
        days=1.0 + unit % 5,
    )


def fit(formula, data, **options):
    model = po.PartOverGEE if "family" in options else po.PartOverMMRM
    return model.from_formula(formula, data, "id", "visit", **options).fit()


MODELS = [  # the outcome, the model's options, the contrast's options, and a line of the table
    ("y", {"cluster": "site"}, {}, "Adjusted mean (SE)"),
    ("np.log(level)", {}, {"measure": "ratio"}, "Adjusted geometric mean (SE)"),
    ("np.log2(level)", {}, {"value": -1, "alternative": "larger"}, "Difference [95% CI]"),
    ("y", {"family": "gaussian"}, {}, "Observed mean (SD)"),
    ("event", {"family": "binomial"}, {"measure": "odds_ratio"}, "Observed, n/N (%)"),
    ("count", {"family": "poisson", "exposure": "days"}, {"measure": "ratio"}, "Observed rate"),
    ("rating", {"family": "ordinal"}, {}, "Observed mean score (SD)"),
]


@pytest.mark.parametrize(("outcome", "model", "options", "line"), MODELS)
def test_visit_table_of_three_arms(outcome, model, options, line):
    data = study(["high", "low", "placebo"])
    res = fit(f"{outcome} ~ x + arm * visit", data, **model)
    table = res.visit_table("arm", reference="placebo", adjust="holm", **options)
    frame = table.summary_frame()
    assert frame["arm"].tolist() == ["placebo", "high", "low"] * 3

    values = data.eval(outcome.replace("np.log2(level)", "log(level) / log(2)").replace("np.", ""))
    values = (
        data["level"] if outcome == "np.log(level)" else values / data.get(model.get("exposure"), 1)
    )
    observed = values.groupby([data["visit"], data["arm"]]).agg(["size", "mean", "std"])
    assert_allclose(frame[["n", "observed_mean", "observed_std"]], observed.loc[frame.index])
    if outcome != "rating":
        scale = "link" if "log2" in outcome else "response"
        means = res.means(["visit", "arm"], scale=scale).summary_frame().set_index(["visit", "arm"])
        assert_allclose(frame[NUMBERS[:2]], means.loc[frame.index, NUMBERS[:2]])
    expected = res.contrasts("arm", by="visit", reference="placebo", **options).summary_frame()
    found = frame.dropna(subset="contrast")[[*CONTRAST, "pvalue_adj"]]
    assert_allclose(found, expected[[*NUMBERS, "pvalue_adj"]])
    text = flat(table.summary(style="apa", labels={"placebo": "Sham"}))
    assert "Sham (N = 24)" in text
    assert line in text
    assert "nan" not in text


def test_one_visit_is_the_analysis_of_covariance():
    data = study().assign(y=lambda d: d["y"].where(d["visit"] == "v3"))
    res, ols = fit("y ~ x + arm", data), smf.ols("y ~ x + arm", data).fit()
    table = pickle.loads(pickle.dumps(res.visit_table("arm")))
    expected = [ols.params["arm[T.drug]"], ols.bse["arm[T.drug]"]]
    assert_allclose(table.summary_frame()[CONTRAST[:2]].iloc[1], expected)
    assert "drug (N = 36)" in flat(table.summary(columns=["estimate", "pvalue"]))
    pvalue = res.subgroups("arm", "sex").summary_frame()["pvalue_interaction"].iloc[1]
    assert pvalue == pytest.approx(smf.ols("y ~ x + arm * sex", data).fit().pvalues.iloc[-2])
    assert "more than one visit" in res.compare("mixedlm").summary_frame()["note"].item()


def test_a_straight_line_in_time():
    res = fit("y ~ arm * week", study())
    table, slope = res.visit_table("arm"), res.params["arm[T.drug]:week"]
    expected = res.params["arm[T.drug]"] + slope * np.array([0, 2, 4])
    assert_allclose(table.summary_frame()["contrast"].dropna(), expected)
    middle = res.subgroups("arm", "sex", at={"week": 2}).summary_frame().iloc[0]
    assert middle["estimate"] == pytest.approx(expected[1])
    assert [middle["n2"], middle["n1"]] == table.summary_frame().loc[2.0, "n"].tolist()
    assert "straight line" in flat(table.summary(style="apa"))
    assert "C(week)" not in flat(table.summary(style="apa"))
    assert res.subgroups("arm", "sex").summary_frame()["estimate"].iloc[0] == pytest.approx(
        expected[2]
    )


def by_hand(formula, data, column, model=None, **options):
    res = fit(formula, data, **(model or {}))
    return res.contrasts("arm", by=column, over={"visit": "v3"}, **options).summary_frame()


@pytest.mark.parametrize(("outcome", "model", "options", "line"), MODELS)
def test_subgroups_equal_a_separate_fit(outcome, model, options, line):
    data = study()
    res = fit(f"{outcome} ~ x + arm * visit", data, **model)
    frame = res.subgroups("arm", "sex", **options).summary_frame()
    expected = by_hand(f"{outcome} ~ x + arm * visit * sex", data, "sex", model, **options)
    assert_allclose(frame[NUMBERS][1:], expected[NUMBERS], rtol=1e-5)
    counts = pd.crosstab(data["sex"], data["arm"][data["visit"] == "v3"])[["drug", "control"]]
    assert_allclose(frame[["n1", "n2"]], [counts.sum(), *counts.to_numpy()])


def test_subgroups_of_three_arms_and_their_interactions():
    data = study(["control", "high", "low"])
    table = fit("y ~ arm * visit", data).subgroups("arm", ["region"])
    frame = table.summary_frame()
    res = fit("y ~ arm * C(visit, Treatment('v3')) * region", data)
    for arm in ("high", "low"):
        test = res.f_test(f"arm[T.{arm}]:region[T.north], arm[T.{arm}]:region[T.west]")
        assert_allclose(frame.query("level1 == @arm")["pvalue_interaction"][1:], test.pvalue, 1e-5)
        assert f"{arm} - control" in flat(table.summary(style="apa"))
    texts = [text.get_text() for text in table.plot().axes[0].texts]
    assert sum("interaction p" in text for text in texts) == 2


@pytest.mark.parametrize("term", ["sex", "female", "C(sex, Sum)"])
def test_a_subgroup_that_the_formula_has_in_some_coding(term):
    data = study().assign(female=lambda d: 1 * (d["sex"] == "F"))
    res = fit(f"y ~ {term} * x + arm * visit", pl.DataFrame(data.to_dict("list")))
    frame = pickle.loads(pickle.dumps(res)).subgroups("arm", "sex").summary_frame()
    expected = by_hand("y ~ sex * x + arm * visit * sex", data, "sex")
    assert_allclose(frame[NUMBERS][1:], expected[NUMBERS], rtol=1e-5)


def test_a_missing_or_tiny_level_costs_only_its_own_units():
    data = study()
    data["sex"] = data["sex"].mask(data["id"] < 4).mask(data["id"] == 9, "X")
    with pytest.warns(po.PartOverWarning, match="could not be fitted"):
        table = fit("y ~ arm * visit", data).subgroups("arm", "sex")
    frame = table.summary_frame()
    expected = by_hand("y ~ arm * visit * sex", data[data["sex"].isin(["F", "M"])], "sex")
    assert_allclose(
        frame[NUMBERS], [frame[NUMBERS].iloc[0], *expected[NUMBERS].to_numpy(), [np.nan] * 4], 1e-5
    )
    text = flat(table.summary(style="apa", labels={"sex": "Gender"}))
    assert "Gender is missing for 3 units" in text
    assert "nan" not in text + table.report()


def test_a_large_level_without_events_costs_only_its_own_row():
    data = study().assign(region=lambda d: d["region"].mask(d["id"] < 14, "west"))
    data["event"] &= data["region"] != "west"
    res = fit("event ~ arm + visit", data.query("visit != 'v1'"), family="binomial")
    frame = quietly(res.subgroups, "arm", "region").summary_frame()
    assert frame["estimate"].notna().tolist() == [True, True, True, False]


def test_subgroups_of_which_one_or_none_can_be_fitted():
    data = study().assign(few=lambda d: d["id"] == 1, same=lambda d: d["arm"])
    frame = quietly(fit("y ~ arm * visit", data).subgroups, "arm", ["few", "same"]).summary_frame()
    expected = by_hand("y ~ arm * visit", data[~data["few"]], None)
    assert_allclose(frame["estimate"][1:], [*expected["estimate"], *[np.nan] * 3])
    assert frame["pvalue_interaction"].isna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.subgroups("arm", "x"), "pandas.cut"),
        (lambda res: res.subgroups("arm", "event"), "constant within each id"),
        (lambda res: res.subgroups("arm", "arm"), "does not divide"),
        (lambda res: res.subgroups("arm", []), "columns is empty"),
        (lambda res: res.subgroups("arm", "sex", at={"x": [0, 1]}), "one value"),
        (lambda res: res.visit_table("arm", at={"x": [0, 1]}), "one value"),
        (
            lambda _: fit("y ~ days + visit", study()).visit_table("days", at={"days": [1, 2]}),
            "counts",
        ),
        (lambda res: res.visit_table("arm", scale="link"), "Unknown option"),
        (lambda res: res.visit_table("arm", reference="sham"), "not a level"),
        (lambda res: res.visit_table("arm", measure="ratio"), r"np\.log"),
        (lambda _: fit("y ~ arm", study()).visit_table("arm"), "needs 'visit' in the formula"),
        (lambda res: res.compare([]), "covs is empty"),
        (lambda res: res.compare(factor="sex"), "not a column that the formula uses"),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(fit("y ~ x + arm * visit", study()))


def test_compare_gives_the_last_contrast_under_each_structure():
    data, formula = study(), "y ~ arm * visit + sex"
    table = fit(formula, data).compare(["ar1", "mixedlm"])
    frame = table.summary_frame()
    assert_allclose(frame[NUMBERS][:1], by_hand(formula, data, None, {"cov": "ar1"})[NUMBERS])
    other = smf.mixedlm("y ~ arm * C(visit, Treatment('v3')) + sex", data, groups="id").fit()
    expected = other.params["arm[T.drug]"], other.bse["arm[T.drug]"]
    assert_allclose(frame.loc["mixedlm", NUMBERS[:2]].astype(float), expected, rtol=1e-3)
    assert "drug - control" in table.report()
    ax = table.plot().axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["AR(1)", "Random intercept"]
    assert sum(text.get_text().startswith("sex: p") for text in ax.texts) == 2


def test_compare_without_arms_takes_the_change_or_no_contrast():
    res = mmrm(formula="y ~ x + visit").fit()
    frame = res.compare("unstructured").summary_frame()
    assert frame["estimate"].item() == pytest.approx(res.params["visit[T.v4]"])
    for formula in ("y ~ x", "y ~ visit + np.cumsum(x)"):
        frame = mmrm(formula=formula).fit().compare("ar1").summary_frame()
        assert frame["estimate"].isna().all()
        assert frame["pvalue"].notna().all()


def test_a_table_of_pooled_visits_says_that_it_counts_values():
    data = study().assign(later=lambda d: d["week"] > 0)
    table = fit("y ~ arm * later", data).visit_table("arm")
    assert table.summary_frame()["n"].sum() == len(data)
    assert "the other counts are of values" in flat(table.summary())


def test_mixedlm_knows_the_formula():
    data, formula = study(), "y ~ np.exp(x) + C(arm, Sum) * visit"
    found, expected = fit(formula, data).mixedlm(), smf.mixedlm(formula, data, groups="id").fit()
    assert_allclose(found.predict(data.tail(4)), expected.predict(data.tail(4)), atol=1e-3)


def test_subgroups_cut_from_a_covariate_are_estimated_at_their_own_values():
    data = study().assign(high=lambda d: d["x"] > 0)
    table = fit("y ~ arm * visit + arm * x", data).subgroups("arm", "high")
    refit = fit("y ~ arm * visit * high + arm * x", data)
    for is_high, rows in data.groupby("high"):
        at = {"x": rows["x"].mean(), "high": is_high, "visit": "v3"}
        expected = refit.contrasts("arm", at=at).summary_frame()[NUMBERS]
        assert_allclose(table.summary_frame()[NUMBERS].iloc[[1 + is_high]], expected)
    assert "separate ranges of x" in table.report()


def test_the_overall_contrast_says_if_it_is_common_to_all_visits():
    overall, *subgroups = (
        fit("y ~ arm + visit", study()).subgroups("arm", "sex").report().splitlines()
    )
    assert "no interaction of arm with visit" in overall
    assert "no interaction" not in " ".join(subgroups)


def test_compare_with_clusters():
    res = fit("y ~ arm * visit", study(), cluster="site")
    frame = res.compare(["unstructured", "mixedlm"]).summary_frame()
    expected = res.contrasts("arm", over={"visit": "v3"}).summary_frame()[NUMBERS]
    assert_allclose(frame[NUMBERS][:1], expected)
    assert "ignores the clusters" in frame.loc["mixedlm", "note"]


def test_the_methods_say_that_a_ratio_comes_from_logarithms():
    res = fit("np.log(level) ~ arm * visit", study())
    assert "fitted to the logarithms" in res.visit_table("arm", measure="ratio").methods_text()


def test_a_common_baseline_comes_first_and_is_noted_in_an_average():
    res = fit("y ~ arm * visit", study(), common_baseline=("arm", "v1"))
    assert "includes the baseline" in res.contrasts("arm").report()
    assert "baseline, at" not in res.contrasts("arm", over={"visit": ["v2", "v3"]}).report()
    with pytest.warns(po.PartOverWarning, match="before the baseline"):
        fit("y ~ arm * visit", study(), common_baseline=("arm", "v3"))


def test_an_arm_with_the_name_of_a_result():
    with pytest.raises(po.DataError, match="'n' has the name"):
        fit("y ~ n * visit", study().rename(columns={"arm": "n"})).visit_table("n")


def test_the_mixed_model_says_where_weights_and_clusters_go():
    with pytest.raises(TypeError, match='takes no weights=.*PartOverGEE.*family="gaussian"'):
        fit("y ~ arm", study(), weights="days")
    assert fit("y ~ arm", study(), weights="days", family="gaussian").nobs
    with pytest.raises(TypeError, match="takes no cluster=.*from_formula"):
        mmrm().fit(cluster="site")
