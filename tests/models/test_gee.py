"""What PartOverGEE reads, refuses and warns of. Each remedy is tried."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from tests.helpers import flat, message, quietly, run

DATA = po.datasets.load_classes().assign(smoker=lambda d: d["smokes"] == "yes")
OUTCOMES = {"binomial": "smoker", "ordinal": "rating", "poisson": "absences", "gaussian": "score"}
IS_FIRST = DATA["pupil"] == "p001"


def model(formula, data=DATA, **options):
    return po.PartOverGEE.from_formula(formula, data, "pupil", "wave", **options)


def gee(*args, **options):
    return model(*args, **options).fit()


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("smokes ~ arm", DATA, {"event": "yes"}),
        ("smoker ~ arm", pl.from_pandas(DATA), {}),
        ("smoker ~ arm", DATA.astype({"smoker": object}), {}),
        ("I(y > 2) ~ arm", DATA.assign(y=2 + DATA["smoker"]), {}),
        ("y ~ arm", DATA.assign(y=1 * DATA["smoker"]), {"family": "binomial"}),
    ],
)
def test_ways_to_give_a_yes_no_outcome(formula, data, options):
    res = gee(formula, data, corr="independence", **options)
    assert (res.family, res.cov_type, res.n_clusters) == ("binomial", "bias_reduced", 180)
    assert_allclose(res.means("arm").summary_frame()["estimate"], [109 / 232, 44 / 147])


def test_ordered_answers_keep_their_declared_order_and_have_no_scores():
    expected = gee("rating ~ arm", family="ordinal").params.to_numpy()
    names = DATA["rating"].map({1: "poor", 2: "fair", 3: "good", 4: "great"})
    scale = ["poor", "fair", "so-so", "good", "great", "Refused"]
    built = model("y ~ arm", DATA.assign(y=pd.Categorical(names, scale, ordered=True)))
    assert built.exog_names == ["poor|fair", "fair|good", "good|great", "arm[T.programme]"]
    res = built.fit()
    assert_allclose(res.params, expected)
    assert res.notes == (
        "The answers are, from the lowest, poor, fair, good, great. The model leaves out so-so, "
        "which nobody chose.",
    )
    assert "scored" not in res.methods_text() + res.report()
    ranks = DATA.assign(y=pd.Categorical(5 - DATA["rating"], [4, 3, 2, 1], ordered=True))
    res = gee("y ~ arm", ranks)
    assert_allclose(res.params[["4|3", "3|2", "2|1", "arm[T.programme]"]], expected)
    assert "Answers were scored" in gee("y ~ baseline + arm", ranks, baseline="w1").methods_text()


@pytest.mark.parametrize(("family", "y"), OUTCOMES.items())
def test_the_baseline_is_the_covariate_made_by_hand(family, y):
    first = DATA[DATA["wave"] == "w1"].set_index("pupil")[y].astype(float)
    by_hand = DATA[DATA["wave"] != "w1"].assign(baseline=DATA["pupil"].map(first))
    formula = f"{y} ~ baseline + arm"
    res = gee(formula, family=family, baseline="w1")
    assert_allclose(res.summary_frame(), gee(formula, by_hand, family=family).summary_frame())


@pytest.mark.parametrize(
    ("formula", "options", "cause", "remedy"),
    [
        ("rating ~ arm", {}, "Say what kind of outcome 'rating' is", {"family": "ordinal"}),
        ("smokes ~ arm", {}, "event='yes' or", {"event": "yes"}),
        ("score ~ arm", {"family": "gausian"}, "Did you mean 'gaussian'", {"family": "gaussian"}),
        ("score ~ arm", {"family": "ordinal"}, "can have 30", {"family": "gaussian"}),
        ("rating ~ arm", {"family": "ordinal", "event": 4}, "event= is for", {"event": None}),
        ("smoker ~ arm", {"exposure": "days"}, "exposure= is for counts", {"exposure": None}),
        (
            "rating ~ arm",
            {"family": "ordinal", "corr": "ar1"},
            'an ordinal outcome. Use corr="independence"',
            {"corr": "independence"},
        ),
        (
            "smoker ~ arm",
            {"weights": "wave_weight", "corr": "exchangeable"},
            'weights that change within a unit. Use corr="independence"',
            {"corr": "independence"},
        ),
        ("smoker ~ arm", {"cluster": "school"}, "leave out cluster=", {"cluster": None}),
    ],
)
def test_an_argument_to_change(formula, options, cause, remedy):
    data = DATA.assign(school="a")
    assert cause in message(gee, formula, data, **options)
    assert np.isfinite(gee(formula, data, **options | remedy).pvalues).all()


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("absences", -9, "A count cannot be negative, but 'absences' holds -9"),
        ("days", 0, "exposure 'days' must be finite and positive"),
        ("weight", -1, "weights 'weight' must be finite and not negative"),
        ("weight", np.inf, "weights 'weight' must be finite and not negative"),
        ("room", "c02", "'room' varies within 1 id: 'p001'"),
    ],
)
def test_a_value_that_is_refused(column, value, cause):
    data = DATA.assign(**{column: DATA[column].mask(DATA.index == 0, value)})
    options = {"family": "poisson", "exposure": "days", "weights": "weight", "cluster": "room"}
    with pytest.raises(po.DataError, match=re.escape(cause)):
        gee("absences ~ arm", data, **options)
    assert gee("absences ~ arm", data, subset=~IS_FIRST, **options).n_units == 179


def test_outcomes_and_formulas_that_cannot_be_fitted():
    assert "is constant" in message(gee, "smoker ~ arm", DATA.assign(smoker=False))
    assert "determine it exactly" in message(gee, "I(2 * age) ~ age", family="gaussian")
    assert "remove 0 +" in message(gee, "rating ~ 0 + arm", family="ordinal")
    assert "PartOverGEE.from_formula(" in message(po.PartOverGEE, DATA)


@pytest.mark.parametrize("family", ["binomial", "ordinal"])
def test_repeated_answers_are_not_averaged(family):
    data = pd.concat([DATA, DATA[:1].assign(smoker=False, rating=3)])
    formula, options = f"{OUTCOMES[family]} ~ arm", {"family": family}
    assert 'duplicates="first"' in message(gee, formula, data, duplicates="mean", **options)
    res = gee(formula, data, duplicates="first", **options)
    assert_allclose(res.params, gee(formula, **options).params)


@pytest.mark.parametrize(
    ("family", "pattern"),
    [("binomial", "all events, or none"), ("ordinal", "all at one end"), ("poisson", "all 0")],
)
def test_separation_names_the_cell(family, pattern):
    y, data = OUTCOMES[family], DATA.assign(wave=DATA["wave"].str[1].astype(int))
    data.loc[(data["arm"] == "control") & (data["wave"] == 2), y] = data[y].min()
    text = message(gee, f"{y} ~ age + arm * C(wave)", data, family=family)
    assert f"of '{y}' where arm is 'control' and wave is 2 are {pattern}" in text
    assert gee(f"{y} ~ arm * C(wave)", data, family=family, subset=data["wave"] != 2).nobs == 254
    assert gee(f"{y} ~ arm + C(wave)", data, family=family).nobs == 379


@pytest.mark.parametrize("family", ["binomial", "ordinal"])
def test_separation_names_the_covariate(family):
    data = DATA.assign(y=(DATA["age"] > 14) | ((DATA["age"] == 14) & DATA["smoker"]))
    with pytest.raises(po.DataError, match="predicted exactly from 'age'. Remove"):
        gee("y ~ arm + age + wave", data, family=family)


def test_a_correlation_that_cannot_be_estimated():
    y = np.r_[9, 8, -9, -8, np.tile([0.1, -0.1, 0.2], 8)]
    data = pd.DataFrame({"pupil": np.r_[0, 0, 1, 1, 2:26], "wave": [1, 2] * 14, "y": y})
    with pytest.warns(po.PartOverWarning, match="so independence was used"):
        res = gee("y ~ wave", data, family="gaussian")
    assert res.corr == "independence" and "independence working" in res.methods_text()
    with pytest.raises(po.DataError, match='Use corr="independence"'):
        gee("y ~ wave", data, family="gaussian", corr="exchangeable")
    chosen = gee("y ~ wave", data, family="gaussian", corr="independence")
    assert_allclose(res.summary_frame(), chosen.summary_frame())


def test_a_weight_of_zero_leaves_the_row_out():
    res = gee("smoker ~ arm", DATA.assign(w=1 - IS_FIRST), weights="w")
    assert_allclose(res.summary_frame(), gee("smoker ~ arm", DATA[~IS_FIRST]).summary_frame())
    assert "Left out: 3 rows with a weight of 0." in res.notes


def test_few_clusters_are_reported():
    few = model("smoker ~ arm", DATA[DATA["room"].between("c03", "c08")], cluster="room")
    with pytest.warns(po.PartOverWarning, match="fewer than 4 degrees of freedom"):
        few.fit()
    assert "With 6 clusters, these robust errors are likely" in few.fit("robust").report()


@pytest.mark.parametrize(("family", "y"), OUTCOMES.items())
def test_a_contrast_of_single_clusters_has_no_error(family, y):
    with pytest.warns(po.PartOverWarning, match="rests on one cluster"):
        res = gee(f"{y} ~ arm + room + wave", family=family, cluster="room")
    table = quietly(res.contrasts, "arm", adjust="tukey")
    row = table.summary_frame().iloc[0]
    assert np.isfinite(row["estimate"]) and row["std_error":].isna().all()
    assert res.cov_params()["room[T.c02]"].isna().all() and res.bse["wave[T.w2]"] > 0
    assert not re.search(r"\bnan\b|must not", table.report() + res.report())


def test_rounding_noise_is_not_tested_when_nobody_changes():
    data = DATA[DATA.groupby("pupil")["wave"].transform("size") == 3]
    data = data.assign(smoker=data.groupby("pupil")["smoker"].transform("first"))
    with pytest.warns(po.PartOverWarning, match="or is the same in all"):
        res = gee("smoker ~ wave", data, corr="independence")
    found = quietly(res.contrasts, "wave").summary_frame()
    assert (found["estimate"] == 0).all() and found["pvalue"].isna().all()
    assert np.isnan(quietly(res.anova)["wave"].pvalue)


@pytest.mark.parametrize(
    ("family", "remedy"), [("binomial", "baseline="), ("gaussian", 'information="joint"')]
)
def test_dropouts_that_differ_are_noted(family, remedy):
    y = OUTCOMES[family]
    is_high = DATA[y].astype(float) > DATA[y].mean()
    leavers = DATA["pupil"][is_high & (DATA["wave"] == "w1")][5:]
    data = DATA[~DATA["pupil"].isin(leavers) | (DATA["wave"] == "w1")]
    res = gee(f"{y} ~ wave", data, family=family)
    assert "so it may be biased" in res.report() and remedy not in res.report()
    assert remedy in flat(res.summary())


def test_ar1_notes_unequal_steps():
    data = DATA.assign(wave=DATA["wave"].map({"w1": 0, "w2": 1, "w3": 6}))
    assert "unequally spaced" in gee("smoker ~ C(wave)", data, corr="ar1").report()


def test_subgroups_refit_the_same_model():
    data = DATA.assign(older=DATA["age"] > 14)
    found = gee("smoker ~ arm * wave", data).subgroups("arm", "older").summary_frame()
    crossed = gee("smoker ~ arm * wave * older", data)
    expected = crossed.contrasts("arm", by="older", at={"wave": "w3"}).summary_frame()
    assert_allclose(found[["estimate", "std_error"]][1:], expected[["estimate", "std_error"]])


@pytest.mark.parametrize(
    "call",
    [
        "ProportionTest.from_formula('smokes ~ wave + age', data, 'pupil', event='yes')",
        "ProportionTest.from_formula('I(score > 50) ~ wave + age', data, 'pupil')",
        "ProportionTest.from_formula('smoker ~ wave + (1 | room)', data, 'pupil')",
        "DiffInDiff.from_formula('smokes ~ wave * arm', data, 'pupil', event='yes')",
        "DiffInDiff.from_formula('grade ~ wave * arm', data, 'pupil')",
        "RankTest.from_formula('grade ~ wave + age', data, 'pupil')",
        "MultiTest.from_formula('score + days ~ wave + age', data, 'pupil')",
        "MultiTest.from_formula('score + days ~ wave + (1 | room)', data, 'pupil')",
        "MultiTest.from_formula('smokes + copy ~ wave + age', data, 'pupil', event='yes')",
        "TTest.from_formula('score ~ wave + (1 | room)', data, 'pupil')",
        "Anova.from_formula('score ~ wave + (1 | room/pupil)', data, 'pupil')",
    ],
)
def test_the_regression_that_another_model_points_to_can_be_fitted(call):
    data = DATA.assign(copy=DATA["smokes"], grade=pd.cut(DATA["rating"], 2, labels=["lo", "hi"]))
    text = message(run, f"PartOver{call}", data=data)
    remedy = re.search(r'PartOver\w+\.from_formula\(".*?within=[^()]*\)', text)[0]
    assert ('cluster="room"' in remedy) == ("room" in call)
    assert np.isfinite(run(remedy, data=data).fit().anova().summary_frame()["pvalue"]).all()
