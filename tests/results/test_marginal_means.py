"""The options of means and contrasts, and the two constrained models, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import partoverlap as po
from tests.helpers import flat, message, mmrm, quietly, trial, visits

DATA = po.datasets.load_classes().assign(smoker=lambda d: d["smokes"] == "yes")
NUMBERS = ["estimate", "std_error", "df"]


def gee(formula, data=DATA, **options):
    return po.PartOverGEE.from_formula(formula, data, "pupil", "wave", **options).fit()


@pytest.fixture(scope="module")
def smoking():
    return gee("smoker ~ arm * wave + age", weights="weight")


@pytest.fixture(scope="module")
def res():
    return mmrm().fit()


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("smoker ~ arm * wave + age", {}),
        ("absences ~ arm + I(age * (arm == 'control'))", {"family": "poisson", "exposure": "days"}),
        ("rating ~ arm * wave + age", {"family": "ordinal"}),
    ],
)
def test_adjusted_means_are_average_predictions_with_each_unit_counting_once(formula, options):
    res = gee(formula, weights="weight", **options)
    shares = DATA["weight"] / DATA.groupby("pupil")["wave"].transform("size")
    expected = [
        np.average(res.predict(DATA.assign(arm=arm)), axis=0, weights=shares)
        for arm in ("control", "programme")
    ]
    assert_allclose(res.means("arm").summary_frame()["estimate"], np.ravel(expected))
    if res.family == "poisson":
        ratio = res.contrasts("arm", measure="ratio")["programme", "control"]
        assert_allclose(ratio.effect, expected[1] / expected[0])


def test_a_percentage_at_fixed_values_is_the_transformed_log_odds(smoking):
    options = {"at": {"age": 13, "wave": "w2"}, "weights": "equal"}
    columns = ["estimate", "ci_lower", "ci_upper"]
    odds = smoking.means("arm", scale="link", **options).summary_frame()[columns]
    assert_allclose(smoking.means("arm", **options).summary_frame()[columns], special.expit(odds))
    found = smoking.contrasts("arm", measure="odds_ratio", value=2, **options).summary_frame()
    expected = smoking.t_test(f"arm[T.programme] + arm[T.programme]:wave[T.w2] = {np.log(2)}")
    assert_allclose(found[columns], np.exp(expected.summary_frame()[columns]))
    assert_allclose(found["pvalue"], expected.pvalue)


def test_a_covariate_is_held_at_its_weighted_mean(smoking):
    at = {"age": np.average(DATA["age"], weights=DATA["weight"])}
    found, expected = (smoking.means("arm", weights="proportional", at=x) for x in (None, at))
    assert_allclose(found.summary_frame()[NUMBERS], expected.summary_frame()[NUMBERS])


def test_tables_count_the_unweighted_rows_that_they_average_over(smoking):
    table = smoking.contrasts("arm", over={"wave": ["w2", "w3"]})
    late = DATA[DATA["wave"] != "w1"]
    for _, y in late.groupby("arm")["smoker"]:
        assert f"{y.sum()}/{len(y)} ({y.mean():.1%})" in str(table.summary())
    assert f"{len(late)} values from {late['pupil'].nunique()} units" in table.report()
    assert "averaged over the levels w2 and w3 of wave" in table.report()
    assert "The fit has 180 units." in flat(table.summary())
    by_age = smoking.means("arm", at={"age": [13, 15]})
    assert "n/N" not in str(by_age.summary()) and by_age.report().count("232 values from") == 2
    assert "Overall 153/379" in flat(smoking.means([]).summary())


def test_a_margin_for_percentages_is_given_as_a_proportion(smoking):
    table = smoking.contrasts("arm", value=0.1, alternative="smaller")
    estimate, std_error, df = table.summary_frame()[NUMBERS].iloc[0]
    expected = [stats.t.cdf((estimate - 0.1) / std_error, df), -1]
    assert_allclose(table.summary_frame()[["pvalue", "ci_lower"]].iloc[0], expected)
    assert "below 10, which is a test of non-inferiority" in table.report()
    assert "as a difference of proportions" in message(smoking.contrasts, "arm", value=10)


def test_a_logged_outcome_gives_geometric_means_in_any_base():
    data = visits().assign(y=lambda d: np.exp(d["y"]))
    natural, binary = (mmrm(data, f"np.{log}(y) ~ arm * visit").fit() for log in ("log", "log2"))
    columns, table = ["estimate", "ci_lower", "ci_upper"], binary.means("arm", scale="response")
    expected = np.exp(natural.means("arm").summary_frame()[columns])
    assert_allclose(table.summary_frame()[columns], expected, rtol=1e-6)
    assert "Adjusted geometric means of y\n" in str(table.summary())
    ratio = binary.contrasts("arm", measure="ratio").summary_frame()["estimate"]
    assert_allclose(ratio, expected["estimate"].iloc[1] / expected["estimate"].iloc[0], rtol=1e-6)
    summary = binary.contrasts("arm").summary(effect_size="geometric_mean_ratio")
    assert f"{ratio.item():.2f}" in str(summary)


@pytest.mark.parametrize(
    ("options", "name", "size"),
    [
        ({"adjust": "dunnett"}, "Dunnett", 3),
        ({"adjust": "tukey"}, "Tukey", 6),
        ({"adjust": "tukey", "contrasts": "consecutive"}, "multivariate t", 3),
    ],
)
def test_each_group_is_a_family_whose_intervals_agree_with_its_tests(res, options, name, size):
    table = res.contrasts("visit", by="arm", **options)
    found = table.summary_frame()
    alone = res.contrasts("visit", at={"arm": "drug"}, **options).summary_frame()
    assert_allclose(found["pvalue_adj"][size:], alone["pvalue_adj"])
    assert (found["pvalue"] < found["pvalue_adj"]).all()
    assert (found["pvalue_adj"] < size * found["pvalue"]).all()
    best = found["pvalue_adj"].argmin()
    limits = table.summary_frame(found["pvalue_adj"].iloc[best])[["ci_lower", "ci_upper"]]
    assert limits.iloc[best].abs().min() < 1e-6
    assert name in table.methods_text() and "at each level of arm" in flat(table.summary())
    assert table.plot(kind="volcano").axes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference": "contrl"}, "Did you mean 'control'? Its levels are 'control', 'drug'"),
        ({"reference": "drug", "contrasts": "consecutive"}, "leave out contrasts="),
        ({"over": {"visit": "v9"}}, "the fitted data have only 'v1', 'v2', 'v3', 'v4'"),
        ({"over": {"visit": []}}, "List at least one"),
        ({"over": ["v1"]}, "over must be a dict"),
        ({"by": "visit", "over": {"visit": "v1"}}, "list them in at= instead"),
        ({"at": {"arm": "drug"}}, "a contrast needs two"),
        ({"measure": "ratio"}, "For a ratio of geometric means, model np.log(y)"),
        ({"by": "arm"}, "named twice"),
        ({"by": "vist"}, "Did you mean 'visit'"),
        ({"weights": "x"}, "'equal', 'proportional', 'counterfactual'"),
        ({"adjust": "dunnet"}, "'dunnett', 'tukey'"),
        ({"at": {"x": range(6000)}}, "the limit is 10,000"),
    ],
)
def test_a_bad_option_is_answered_with_the_choices(res, options, cause):
    assert cause in message(res.contrasts, "arm", **options)


def test_the_measures_and_scales_of_each_family_are_named(smoking):
    text = message(smoking.contrasts, "arm", measure="risk_ratio")
    assert "'ratio' for the risk ratio, or 'odds_ratio' for the odds ratio" in text
    ordinal = gee("rating ~ arm", family="ordinal")
    assert "Use 'odds_ratio' for" in message(ordinal.contrasts, "arm", measure="difference")
    assert "leave out scale=" in message(ordinal.means, "arm", scale="link")


def test_grids_that_are_too_large_or_clash_with_the_results():
    data = visits(n_units=300, n_visits=1).rename(columns={"arm": "df"})
    factors = {f"f{k}": np.random.default_rng(k).choice([*"abcde"], len(data)) for k in range(8)}
    formula = f"I(y > 0) ~ df + x + {' + '.join(factors)}"
    res = po.PartOverGEE.from_formula(formula, data.assign(**factors), "id", "visit").fit()
    assert "Rename it in the data" in message(res.means, "df")
    assert 'Use weights="proportional"' in message(res.contrasts, "df", weights="equal")
    assert len(res.contrasts("df", weights="proportional")) == 1
    text = message(res.contrasts, "x", by=["f0", "f1"], at={"x": range(50)})
    assert "30,625 contrasts, and the limit is 20,000" in text


def test_a_rare_level_gets_a_hint_that_a_paper_does_not_show():
    res = gee("score ~ arm + race", DATA.assign(race=DATA["pupil"] < "p007"), family="gaussian")
    table, hint = res.means("arm", weights="equal"), "has 50% of the weight"
    assert hint in flat(table.summary())
    assert hint not in flat(table.summary(style="apa")) + table.report()
    assert hint not in flat(res.means("arm", weights="proportional").summary())


def test_an_ordinal_model_with_nested_factors_is_that_of_the_inner_factor():
    nested, inner = (gee(f"rating ~ {x}", family="ordinal") for x in ("arm + room", "room"))
    assert_allclose(nested.predict(), inner.predict())
    rooms = inner.predict(DATA.drop_duplicates("room")).groupby(DATA["arm"]).mean()
    found = nested.means("arm", weights="equal").summary_frame()["estimate"]
    assert_allclose(found, np.ravel(rooms))
    assert "one factor is nested within another" in nested.report()


def test_a_common_baseline_is_the_model_coded_by_hand():
    data = visits()
    dummies = {x: 1.0 * (data["visit"] == x) * (data["arm"] == "drug") for x in ("v2", "v3", "v4")}
    by_hand = mmrm(data.assign(**dummies), "y ~ x + visit + v2 + v3 + v4").fit()
    res = mmrm(common_baseline=("arm", "v1")).fit()
    table = res.contrasts("arm", by="visit", adjust="dunnett")
    found = table.summary_frame()
    assert_allclose(found[NUMBERS][1:], by_hand.summary_frame()[NUMBERS][-3:], rtol=1e-5)
    assert found["estimate"].iloc[0] == 0 and np.isnan(found["pvalue_adj"].iloc[0])
    assert "The model fixes this value" in flat(table.summary())
    joint = by_hand.f_test("v2, v3, v4")
    assert_allclose(res.anova()["arm:visit"].pvalue, joint.pvalue, rtol=1e-5)
    assert "nothing to test" in message(res.f_test, "arm[T.drug]")
    assert "the same mean" in message(res.contrasts, "arm", at={"visit": "v1"})


def test_a_common_baseline_at_two_times_is_the_constrained_difference_in_differences():
    data = trial().assign(time=lambda d: pd.Categorical(d["time"], ["pre", "post"], ordered=True))
    expected = quietly(
        po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, "id").fit, "did_clda"
    )
    options = {"common_baseline": ("arm", "pre")}
    res = po.PartOverMMRM.from_formula("y ~ time * arm", data, "id", "time", **options).fit()
    found = res.contrasts("arm", at={"time": "post"}).summary_frame()[NUMBERS]
    assert_allclose(found, expected.summary_frame()[NUMBERS], rtol=1e-5)


def test_spatial_correlation_maximises_the_dense_likelihood_with_mixed_units_of_time():
    labels = {"v1": "day 0", "v2": "day 3", "v3": "week 1", "v4": "week 4"}
    data = visits()
    days = data["visit"].map({"v1": 0, "v2": 3, "v3": 7, "v4": 28}).to_numpy(float)
    y, x, ids = data["y"].to_numpy(), np.c_[days**0, data["x"]], data["id"].to_numpy()

    def profile(rho):
        matrix = (ids == ids[:, None]) * rho ** abs(days - days[:, None])
        inverse = np.linalg.inv(matrix)
        coefs = np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
        squares = (y - x @ coefs) @ inverse @ (y - x @ coefs)
        logdets = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(x.T @ inverse @ x)[1]
        return logdets + (len(y) - 2) * np.log(squares), coefs

    rho = optimize.minimize_scalar(lambda x: profile(x)[0], bounds=(0.01, 0.999)).x
    res = mmrm(data.replace({"visit": labels}), "y ~ x", cov="spatial_exponential").fit()
    assert_allclose(res.params, profile(rho)[1], rtol=1e-3)
    first = res.cov_within.iloc[0]
    assert_allclose(first / first.iloc[0], rho ** np.array([0, 3, 7, 28]), rtol=1e-3)
