"""Reading a long table and a formula into PartOverMMRM."""

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from tests.helpers import mmrm, quietly, visits

FORMULAS = [
    "y ~ 1",
    "y ~ 0 + visit + arm:visit",
    "y ~ C(arm, Sum) * C(week) + center(x)",
    "y ~ C(visit, Treatment('v3')) + bs(x, df=4)",
    "y ~ (x + arm + week) ** 2 + I(x ** 2) - x:week",
    "np.exp(y / 4) ~ arm / week + I(x > 0) + C(visit, Poly) - week - arm:week",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_design_is_that_of_patsy(formula):
    data = visits().sample(frac=1, random_state=0)
    y, X = patsy.dmatrices(formula, data, return_type="dataframe")
    res = mmrm(data, formula).fit()
    assert list(res.params.index) == list(X.columns)
    assert_allclose(res.fittedvalues, X @ res.params, atol=1e-10)
    assert_allclose(res.resid, y.iloc[:, 0] - X @ res.params, atol=1e-10)
    assert_allclose(res.predict(data.iloc[5:8]), res.fittedvalues.iloc[5:8], atol=1e-10)


def test_containers_agree_and_the_frame_is_unchanged():
    data = visits()
    expected = mmrm(data).fit().params
    columns = {name: column.tolist() for name, column in data.items()}
    for table in (columns, pl.DataFrame(columns), data.convert_dtypes(), data.set_index("id")):
        assert_allclose(mmrm(table).fit().params, expected)
    pd.testing.assert_frame_equal(data, visits())


def test_baseline_becomes_a_covariate():
    data = visits()
    first = data[data["visit"] == "v1"].set_index("id")["y"]
    later = data[data["visit"] != "v1"].assign(baseline=lambda d: d["id"].map(first))
    for formula in ("y ~ baseline + arm * visit", "I(y - baseline) ~ arm * visit"):
        res, expected = (
            mmrm(data, formula, baseline="v1").fit(),
            mmrm(later.dropna(), formula).fit(),
        )
        pd.testing.assert_frame_equal(res.summary_frame(), expected.summary_frame())
        pd.testing.assert_series_equal(res.resid, expected.resid)
        assert f"{later['baseline'].isna().sum()} rows" in " ".join(res.notes)


def test_visits_are_in_natural_order_while_names_stay_those_of_patsy():
    days = {"v1": "day -7", "v2": "day 2", "v3": "day 10", "v4": "day 30"}
    expected = mmrm(cov="ar1").fit()
    res = mmrm(visits().replace({"visit": days}), cov="ar1").fit()
    assert list(res.cov_within) == list(days.values())
    assert_allclose(res.cov_within, expected.cov_within)
    assert list(res.params.index[2:5]) == ["visit[T.day 10]", "visit[T.day 2]", "visit[T.day 30]"]
    steps = [fit.contrasts("visit", contrasts="consecutive") for fit in (res, expected)]
    assert_allclose(*(table.summary_frame()["estimate"] for table in steps))


def test_a_guessed_order_is_noted_and_can_be_declared():
    words = {"v1": "start", "v2": "middle", "v3": "late", "v4": "end"}
    data = visits().replace({"visit": words})
    with pytest.warns(po.PartOverWarning, match="end, late, middle, start"):
        mmrm(data, cov="ar1").fit()
    res = mmrm(data, f"y ~ x + arm * C(visit, levels={list(words.values())})", cov="ar1").fit()
    assert_allclose(res.params, mmrm(cov="ar1").fit().params)
    assert not res.notes


def test_a_guessed_order_is_reported_only_if_the_fit_depends_on_it():
    data = visits().replace({"visit": {"v1": "start", "v2": "middle", "v3": "late", "v4": "end"}})
    for cov, is_reported in (("ar1", True), ("toeplitz", True), ("unstructured", False)):
        assert (
            "end, late, middle" in quietly(mmrm(data, cov=cov).fit).anova()["arm"].report()
        ) == is_reported


@pytest.mark.parametrize(
    "labels",
    [["Pre", "Post", "3-month follow-up", "12-month follow-up"], ["pre", "wk 4", "wk 12", "post"]],
)
def test_post_precedes_follow_ups_and_follows_other_visits(labels):
    data = visits().replace({"visit": dict(zip(["v1", "v2", "v3", "v4"], labels, strict=True))})
    assert list(mmrm(data).fit().cov_within) == labels


def test_the_scale_of_the_baseline_is_stated():
    data = visits(missing=0).assign(y=lambda d: np.exp(3 + d["y"] / 4))
    res = mmrm(data, "np.log(y) ~ baseline + arm * visit", baseline="v1").fit()
    assert "The baseline is log(y) at visit v1" in " ".join(res.notes)
    assert "baseline = 20 is outside" in res.means("arm", at={"baseline": 20}).report()
    assert "is outside" not in res.means("arm", at={"baseline": 3}).report()
    with pytest.warns(po.PartOverWarning, match="logarithm of the baseline twice"):
        mmrm(data, "np.log(y) ~ np.log(baseline) + arm * visit", baseline="v1")


def test_an_arm_mistyped_in_one_row_is_reported_and_a_crossover_is_not():
    data = visits(missing=0)
    mistyped = data.assign(arm=data["arm"].mask(data.index == 1, "drug"))
    assert "arm varies within only 1 id." in mmrm(mistyped).fit().contrasts("arm").report()
    crossover = data.assign(arm=np.where((data["id"] + data["week"] // 4) % 2, "drug", "control"))
    assert not mmrm(crossover).fit().notes


def test_a_non_answer_in_a_covariate_is_reported():
    data = visits().assign(
        x=lambda d: np.where(d["id"] % 3, "F", np.where(d["id"] > 6, "M", "Refused"))
    )
    assert "x has the level 'Refused'" in mmrm(data).fit().means("arm").report()


def test_separate_covariances_are_named_in_every_table():
    res = mmrm(cov="ar1", cov_by="arm").fit()
    assert "covariance for each level of arm" in res.contrasts("arm").report()


def test_a_level_that_at_names_twice_is_used_once():
    res = po.PartOverMMRM.from_formula("y ~ C(week)", visits(), "id", "week").fit()
    assert len(res.means("week", at={"week": [2, "2"]})) == 1


def test_a_numeric_visit_is_a_slope_with_a_note():
    res = po.PartOverMMRM.from_formula("y ~ week", visits(), "id", "week").fit()
    assert list(res.params.index) == ["Intercept", "week"]
    assert "write C(week)" in res.notes[0]


def test_rows_with_a_missing_covariate_are_counted():
    data = visits()
    is_lost = data["id"] <= 2
    res = mmrm(data.assign(x=data["x"].mask(is_lost))).fit()
    assert f"Left out: {is_lost.sum()} rows" in res.notes[0]
    pd.testing.assert_series_equal(res.resid, mmrm(data[~is_lost]).fit().resid)


def test_an_arm_on_the_enrolment_row_is_carried():
    data = visits()
    res = mmrm(data.assign(arm=data["arm"].mask(data["id"].duplicated()))).fit()
    assert_allclose(res.params, mmrm(data).fit().params)
    assert "carried" in res.notes[0]


def test_repeated_rows_are_refused_or_merged():
    data = visits()
    twice = pd.concat([data.assign(y=data["y"] - 1), data.assign(y=data["y"] + 1)])
    with pytest.raises(po.DataError, match="duplicates="):
        mmrm(twice)
    assert_allclose(mmrm(twice, duplicates="mean").fit().params, mmrm(data).fit().params)


@pytest.mark.parametrize(
    ("change", "formula", "options", "message"),
    [
        (lambda d: d.assign(z=2 * d["x"]), "y ~ x + z", {}, "'z' is a linear combination of 'x'"),
        (lambda d: d.query("arm != 'drug' or week < 6"), "y ~ arm * visit", {}, "'drug' and.*'v4'"),
        (lambda d: d, "y ~ arm", {"cov_by": "week"}, "cov_by must be constant within each id"),
        (lambda d: d.assign(visit=d["y"]), "y ~ arm", {}, "limit is 60 visits"),
        (lambda d: d, "y ~ C(id) * C(x)", {}, "limit is 300"),
        (lambda d: d, "y ~ " + " * ".join(["x"] * 40), {}, "too many terms"),
        (lambda d: d, "y ~ arm + (1 | id)", {}, "compound_symmetry"),
        (lambda d: d, "y ~ arm", {"cov": "un"}, "Unknown cov"),
        (lambda d: d, "y ~ arm", {"baseline": "v1"}, "does not use it"),
        (lambda d: d, "y ~ baseline", {"baseline": "v0"}, "not a level"),
        (lambda d: d, "y ~ np.log(x)", {}, "undefined in"),
        (lambda d: d.assign(x=d["x"].astype(str)), "y ~ x", {}, "to_numeric"),
        (lambda d: d.query("arm == 'drug'"), "y ~ arm", {}, "only the level 'drug'"),
    ],
)
def test_bad_input_names_its_cause(change, formula, options, message):
    with pytest.raises(ValueError, match=message):
        mmrm(change(visits()), formula, **options)


def test_the_constructor_points_to_from_formula():
    with pytest.raises(TypeError, match="from_formula"):
        po.PartOverMMRM(np.ones(3))


def test_a_yes_no_outcome_is_reported_as_a_linear_model():
    res = mmrm(formula="I(y > 0) ~ arm", cov="ar1").fit()
    assert "linear model of proportions" in res.report()
