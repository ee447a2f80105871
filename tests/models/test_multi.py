import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.stats.multitest import multipletests

import partoverlap as po
from tests.helpers import NUMBERS, assert_same, long, model_of, parts, quietly, wide

Multi = po.PartOverMultiTest


@pytest.fixture
def survey():
    """Three sites of very different sizes, which number their units afresh, at three visits."""
    rng = np.random.default_rng(0)
    units = [(site, i) for site, n in (("a", 12), ("b", 70), ("c", 15)) for i in range(n)]
    data = pd.DataFrame(
        [(*unit, visit) for unit in units for visit in (1, 2, 3)], columns=["site", "id", "visit"]
    )
    for name in ("y1", "y2"):
        values = np.repeat(rng.normal(size=len(units)), 3) + rng.normal(size=len(data))
        data[name] = np.where(rng.random(len(data)) < 0.2, np.nan, np.exp(values))
    return data.sample(frac=0.95, random_state=0)


@pytest.mark.parametrize(
    "key", ["tnew2", "mmrm", "mixedlm", "yuen_paired", "brunner_munzel", "tvar1"]
)
def test_every_row_equals_its_single_fit(survey, key):
    table = quietly(Multi.from_formula("y1 + np.log(y2) ~ visit", survey, "id", by="site").fit, key)
    frame = table.summary_frame()
    assert len(frame) == 18
    for index, row in frame.iterrows():
        model = model_of(key).from_formula(
            f"{row.outcome} ~ visit",
            survey,
            "id",
            subset=survey["site"] == row.site,
            contrast=(row.level1, row.level2),
        )
        single = quietly(model.fit, key)
        np.testing.assert_allclose(
            row[NUMBERS].astype(float), single.summary_frame()[NUMBERS].iloc[0], rtol=1e-6
        )
        assert_same(table[index], single, rtol=1e-6)
        assert table[index].params.index[0] == single.params.index[0]


@pytest.mark.parametrize(
    ("term", "contrasts", "expected"),
    [
        ("visit", "pairwise", [(2, 1), (3, 1), (3, 2)]),
        ("visit", "reference", [(2, 1), (3, 1)]),
        ("C(visit, Treatment(2))", "reference", [(1, 2), (3, 2)]),
        ("visit", "consecutive", [(2, 1), (3, 2)]),
        ("visit", [(1, 3)], [(1, 3)]),
    ],
)
def test_contrasts(survey, term, contrasts, expected):
    table = Multi.from_formula(f"y1 ~ {term}", survey, ["site", "id"], contrasts=contrasts).fit()
    assert [table[key].contrast for key in table] == expected


def test_consecutive_text_levels_go_by_their_numbers_or_a_declared_order(survey):
    def contrasts(labels, term="visit"):
        data = survey.assign(visit=survey["visit"].map(dict(enumerate(labels, start=1))))
        table = Multi.from_formula(
            f"y1 ~ {term}", data, ["site", "id"], contrasts="consecutive"
        ).fit()
        return [key[1] for key in table]

    assert contrasts(["week 1", "week 2", "week 10"]) == ["week 2", "week 10"]
    assert contrasts(["pre", "mid", "post"], "C(visit, levels=['pre', 'mid', 'post'])") == [
        "mid",
        "post",
    ]
    data = survey.assign(visit=survey["visit"].map({1: "pre", 2: "mid", 3: "post"}))
    model = Multi.from_formula("y1 ~ visit", data, ["site", "id"], contrasts="consecutive")
    with pytest.warns(po.PartOverWarning, match="order in time"):
        table = model.fit()
    assert "are taken as mid, post, pre" in " ".join(str(table).split())


def test_keys(survey):
    survey["even"] = survey["id"] % 2 == 0
    model = Multi.from_formula(
        "y1 + y2 ~ visit", survey, "id", by=["site", "even"], contrasts=[(3, 1)]
    )
    table = pickle.loads(pickle.dumps(model.fit()))
    assert table.keys()[:3] == [("y1", "a", False), ("y1", "a", True), ("y1", "b", False)]
    assert table["y2", "b", True].pvalue == table["y2", "b", True, 3, 1].pvalue
    assert table["y2", "b", True].compare(["tnew1"])["tnew1"].pvalue > 0
    with pytest.raises(KeyError, match="several rows"):
        table["y2"]
    with pytest.raises(KeyError, match="no row 'y3'"):
        table["y3"]


def genes(n=8):
    x = np.random.default_rng(0).normal(size=(2, 20, n))
    x[0] += 0.6
    return x


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "hommel", "fdr_bh", "fdr_by", "fdr_tsbh"])
def test_untestable_outcomes_leave_the_family_with_one_warning(adjust):
    x = genes()
    x[0, 1:, 2] = x[:, :, 5] = np.nan
    with pytest.warns(po.PartOverWarning, match="2 of 8 rows.*2, 5") as caught:
        table = Multi(*x).fit(adjust=adjust)
    assert [warning.filename for warning in caught] == [__file__]
    frame = table.summary_frame()
    assert frame.loc[[2, 5], ["pvalue", "pvalue_adj"]].isna().all(axis=None)
    assert "at least 2 values, and one has 1" in frame.loc[2, "note"]
    tested = frame.drop([2, 5])
    np.testing.assert_allclose(
        tested["pvalue_adj"], multipletests(tested["pvalue"], method=adjust)[1]
    )
    assert "family of 6 tests" in str(table)
    assert "no result" in str(table[5])


def test_frames_must_agree_in_their_labels():
    first, second = (pd.DataFrame(x, columns=list("abc")) for x in genes(3))
    expected = po.PartOverTTest(first["b"], second["b"]).fit()
    for convert in (
        pd.DataFrame,
        lambda d: d.astype(str),
        pd.DataFrame.convert_dtypes,
        lambda d: pl.DataFrame(d.to_dict("list")),
    ):
        assert_same(Multi(convert(first), convert(second)).fit()["b"], expected)
    for other, message in [
        (second[::-1], "different indexes"),
        (second[list("cba")], "order differs"),
        (second.rename(columns={"c": "d"}), "only one has 'c', 'd'"),
        (second.to_numpy()[1:], "same shape"),
        (second["a"].to_numpy(), "must be a matrix"),
        (second.assign(b=np.inf), "'b' has 20 infinite values"),
        (second.assign(c="<LOD"), "'c' must be numeric"),
    ]:
        with pytest.raises(po.DataError, match=message):
            Multi(first, other)


def test_proportions(survey):
    survey["high"] = np.where(survey["y1"] > 1, "yes", "no")
    options = {"id": ["site", "id"], "event": "yes"}
    table = Multi.from_formula("high ~ visit", survey, contrasts=[(2, 1)], **options).fit("z8")
    single = po.PartOverProportionTest.from_formula(
        "high ~ visit", survey, contrast=(2, 1), **options
    )
    assert_same(table["high"], single.fit())
    means = Multi.from_formula("high ~ visit", survey, contrasts=[(2, 1)], **options).fit()
    assert "The event is yes." in str(means)
    assert "high = yes" in means["high"].report()
    with pytest.warns(po.PartOverWarning, match="3 of 6 rows"):
        table = Multi.from_formula("high + rare ~ visit", survey.assign(rare="no"), **options).fit(
            "z8"
        )
    assert np.isnan(table["rare", 2, 1].pvalue)
    assert "a family of 3 tests, excluding 3" in " ".join(str(table).split())
    with pytest.warns(po.PartOverWarning, match="a yes or a no"):
        assert Multi(*genes()).fit("z8").summary_frame()["pvalue"].isna().all()


def test_outcomes_on_separate_rows_are_not_repeats(survey):
    apart = pd.concat([survey.assign(y1=np.nan), survey.assign(y2=np.nan)])
    frames = (
        Multi.from_formula("y1 + y2 ~ visit", d, "id", by="site").fit().summary_frame()
        for d in (survey, apart)
    )
    pd.testing.assert_frame_equal(*frames)


def test_a_long_table_prints_its_head_and_saves_every_row():
    summary = Multi(*genes(500)).fit().summary()
    first_words = [line.partition(" ")[0] for line in str(summary).splitlines()]
    assert {int(word) for word in first_words if word.isdigit()} == set(range(20))
    assert "first 20 of 500 rows" in str(summary)
    assert "first 20 of 500 rows" in summary._repr_html_()
    assert summary.as_csv().count("\n") > 500


def test_bad_requests(survey):
    model = Multi(*genes())
    with pytest.raises(ValueError, match="belongs to PartOverDiffInDiff"):
        model.fit("did_t")
    with pytest.raises(ValueError, match="Unknown adjust 'fdr'"):
        model.fit(adjust="fdr")
    with pytest.raises(ValueError, match="Unknown contrasts"):
        Multi.from_formula("y1 ~ visit", survey, "id", contrasts="all")
    with pytest.raises(po.DataError, match="column of their own called 'method'"):
        Multi.from_formula("y1 ~ visit", survey.assign(method=survey["site"]), "id", by="method")


def test_dicts_of_columns_must_agree_in_their_labels():
    first = {"a": [1.0, 2, 4, 3], "b": [10.0, 30, 20, 50]}
    second = {"a": [2.0, 2, 5, 5], "b": [12.0, 31, 19, 55]}
    frame = po.PartOverMultiTest(first, second).fit().summary_frame()
    assert frame["estimate"].to_dict() == pytest.approx({"a": 2.5 - 3.5, "b": 27.5 - 29.25})
    for other in (first, pd.DataFrame(first)):
        with pytest.raises(po.DataError, match="same columns.*order differs"):
            po.PartOverMultiTest(other, dict(reversed(second.items())))
    with pytest.raises(po.DataError, match="different indexes"):
        po.PartOverMultiTest(dict(pd.DataFrame(first)), dict(pd.DataFrame(second)[::-1]))


def test_ragged_rows_and_a_column_in_place_of_its_name(sleep):
    with pytest.raises(po.DataError, match="rows of X1 differ in length"):
        po.PartOverMultiTest([[1, 2], [3]], [[1, 2], [3, 4]])
    with pytest.raises(TypeError, match="by must name columns"):
        po.PartOverMultiTest.from_formula("score ~ group", sleep, "subject", by=sleep["group"])


@pytest.fixture
def answers():
    data = long(*parts(0, 20, 20, 30, key="z8"))
    return data.assign(a=np.where(data["y"], "yes", "no"), b=np.where(data["id"] % 3, "no", "yes"))


def test_the_interval_method_reaches_every_row(answers):
    model = po.PartOverMultiTest.from_formula("a + b ~ time", answers, "id", event="yes")
    table = quietly(model.fit, "z8", ci_method="mover").summary_frame()
    for name in "ab":
        single = po.PartOverProportionTest.from_formula(
            f"{name} ~ time", answers, "id", event="yes"
        )
        expected = quietly(single.fit).conf_int(method="mover").iloc[0]
        np.testing.assert_allclose(table.loc[name, ["ci_lower", "ci_upper"]].tolist(), expected)
    with pytest.raises(ValueError, match="z8"):
        model.fit(ci_method="mover")
    with pytest.raises(ValueError, match="no interval method"):
        model.fit("z8", ci_method="wilson")


def test_only_yes_no_outcomes_point_to_the_test_of_proportions(answers):
    data = answers.assign(score=np.sin(np.arange(len(answers))))
    table = po.PartOverMultiTest.from_formula("y + score ~ time", data, "id").fit()
    assert table.summary_frame()["note"].str.contains("z8").tolist() == [True, False]
    assert "z8" in str(table.summary())
    assert "z8" in " ".join(table["y"].notes)
    table = po.PartOverMultiTest.from_formula("y ~ time", data, "id").fit("z8")
    assert "z8" not in " ".join(table["y"].notes)


def test_an_event_that_never_occurs_is_still_a_proportion(answers):
    data = answers.assign(b="no")
    model = po.PartOverMultiTest.from_formula("a + b ~ time", data, "id", event="yes")
    assert "0 (0.0%)" in str(quietly(model.fit).summary())


def test_pairs_of_columns_give_the_single_fits():
    (a1, a2), (b1, b2) = wide(*parts(0)), wide(*parts(1))
    data = pd.DataFrame({"b_pre": b2, "a_post": a1, "a_pre": a2, "b_post": b1, "note": "text"})
    pairs = {"a": ("a_post", "a_pre"), "b": ("b_post", "b_pre")}
    table = po.PartOverMultiTest.from_wide(data, pairs).fit()
    assert_same(table["a"], po.PartOverTTest(a1, a2).fit())
    assert_same(table["b"], po.PartOverTTest(b1, b2).fit())
    assert table["a"].contrast == ("post", "pre")


def test_every_constructor_takes_an_event():
    x1, x2 = wide(*parts(0, 20, 20, 30, key="z8"))
    words = pd.DataFrame({"post": x1, "pre": x2}).apply(lambda x: x.map({0: "ill", 1: "well"}))
    rows = words.reset_index().melt("index", var_name="time", value_name="y")
    models = [
        po.PartOverMultiTest(words[["post"]].to_numpy(), words[["pre"]].to_numpy(), event="well"),
        po.PartOverMultiTest.from_wide(words, {"y": ("post", "pre")}, event="well"),
        po.PartOverMultiTest.from_formula(
            "y ~ time", rows, "index", contrasts=[("post", "pre")], event="well"
        ),
    ]
    for model in models:
        estimate = model.fit("z8").summary_frame()["estimate"].item()
        assert estimate == pytest.approx(np.nanmean(x1) - np.nanmean(x2))


def test_a_transform_over_all_visits_says_so():
    data = pd.DataFrame({"id": np.repeat(range(8), 3), "visit": [1, 2, 3] * 8})
    data["y"] = np.sin(np.arange(24)) + data["visit"] ** 2
    table = po.PartOverMultiTest.from_formula("standardize(y) ~ visit", data, "id").fit()
    means, row = data.groupby("visit")["y"].mean(), table["standardize(y)", 2, 1]
    assert row.estimate == pytest.approx((means[2] - means[1]) / data["y"].std(ddof=0))
    assert "over all the levels" in " ".join(row.notes)
