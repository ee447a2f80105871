"""Each fault of an exported file, in every model: the clean table's answer, or its cause."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from tests.exports import AGREEMENT, through_sas, through_spss, through_stata
from tests.helpers import flat, quietly


def columns(data):
    """Reshape to a column for each time, keeping the outcome's type."""
    times = data["time"].unique()
    rows = (data[data["time"] == time].set_index("id")["y"] for time in times)
    return [each.reindex(data["id"].unique()) for each in rows]


def formula_model(name, terms, convert=pd.DataFrame, **options):
    build = getattr(po, f"PartOver{name}").from_formula
    return lambda data, y="y": build(f"{y} ~ {terms}", convert(data), "id", **options)


FORMULAS = {
    "means": formula_model("TTest", "time"),
    "ranks": formula_model("RankTest", "time"),
    "spread": formula_model("VarianceTest", "time"),
    "two arms": formula_model("DiffInDiff", "time * arm"),
    "many": formula_model("MultiTest", "time", by="arm"),
    "anova": formula_model("Anova", "time"),
    "mmrm": formula_model("MMRM", "time * arm", within="time"),
    "ancova": formula_model("MMRM", "baseline + arm", within="time", baseline="first"),
}
CONTAINERS = {
    "polars": formula_model("DiffInDiff", "time * arm", pl.from_pandas),
    "arrow": formula_model("DiffInDiff", "time * arm", pa.Table.from_pandas),
}
ARRAYS = {
    "columns": lambda data: po.PartOverTTest(*columns(data)),
    "samples": lambda data: po.PartOverRankTest.from_samples(None, None, *columns(data)),
    "matrices": lambda data: po.PartOverMultiTest(*(x.to_frame() for x in columns(data))),
    "wide": lambda data: po.PartOverMultiTest.from_wide(
        dict(zip("ab", columns(data), strict=True)), {"y": ("a", "b")}
    ),
    "levels": lambda data: po.PartOverAnova(dict(zip("ab", columns(data), strict=True))),
}


def for_each(models):
    return pytest.mark.parametrize("build", models.values(), ids=list(models))


in_pandas, in_formulas = for_each(FORMULAS | ARRAYS), for_each(FORMULAS | CONTAINERS)
everywhere = for_each(FORMULAS | CONTAINERS | ARRAYS)


@pytest.fixture
def data():
    """Answers from 1 to 5 of 24 units in two arms, four of whom miss a time."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": np.repeat(range(1, 25), 2), "time": ["first", "second"] * 24})
    table["y"], table["x"] = rng.integers(1, 6, 48) * 1.0, table["id"] % 5 * 1.0
    table["arm"] = np.repeat(["control", "drug"], 24)
    return table.drop([3, 10, 30, 41]).reset_index(drop=True)


def some(data):
    return data.index % 7 == 2


def check(build, faulty, clean, *terms, warns=None):
    """Check for the clean table's p-values, and for a warning only if one is due."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = build(faulty, *terms[:1]).fit()
    expected = quietly(lambda: build(clean, *terms[-1:]).fit())
    assert_allclose(res.summary_frame()["pvalue"], expected.summary_frame()["pvalue"], rtol=1e-7)
    assert bool(caught) == bool(warns), [str(each.message) for each in caught]
    if warns:
        assert warns in str(caught[0].message)
        assert warns in res.report()
    return res


@in_pandas
def test_a_number_with_a_labelled_gap_keeps_its_values(build, data):
    clean = data.assign(y=(data["y"] ** 3).mask(some(data)))
    check(build, through_stata(clean.fillna(-9), y={-9: "Refused"}), clean, warns="Refused")


@in_pandas
@pytest.mark.parametrize("read", [through_stata, through_spss])
def test_a_number_with_a_labelled_value_is_refused(build, read, data):
    with pytest.raises(po.DataError, match="ceiling"):
        build(read(data.assign(y=data["y"] ** 3), y={125: "ceiling"}))


@in_pandas
def test_labels_are_scored_by_their_codes_and_the_sentence_says_so(build, data):
    clean = data.assign(y=data["y"] ** 2)
    labels = {code**2: f"{code**2}. {text}" for code, text in AGREEMENT.items()}
    assert "scored" in check(build, through_stata(clean, y=labels), clean).report()


@in_pandas
@pytest.mark.parametrize(("code", "text"), [(8, "Don't know"), (-1, "Prefer not to say")])
def test_a_non_answer_is_no_end_of_the_scale(build, data, code, text):
    clean = data.assign(y=data["y"].mask(some(data)))
    check(build, through_stata(clean.fillna(code), y=AGREEMENT | {code: text}), clean, warns=text)


def test_a_non_answer_at_the_baseline_alone_is_reported(data):
    clean = data.assign(y=data["y"].mask(data.index == 0))
    faulty = through_stata(clean.fillna(9), y=AGREEMENT | {9: "Refused"})
    check(FORMULAS["ancova"], faulty, clean, warns="Refused")


def test_the_answer_that_nobody_chose_is_mentioned(data):
    res = FORMULAS["means"](through_stata(data[data["y"] != 2], y=AGREEMENT)).fit()
    assert "read_stata omits" in " ".join(res.notes)


@pytest.mark.parametrize("answers", [AGREEMENT, dict(enumerate("abcde", 1))])
def test_a_complete_scale_gets_only_its_scores(data, answers):
    (note,) = FORMULAS["means"](through_stata(data, y=answers)).fit().notes
    assert note.startswith("The answers are scored")


def test_the_text_for_a_paper_has_the_facts_in_its_own_words_and_no_advice(data):
    faulty = data.assign(y=data["y"].mask(some(data), 9), id=data["id"].astype(str))
    faulty = through_stata(faulty, y=AGREEMENT | {9: "Refused"}).assign(**{"y.1": 0})
    faulty.loc[0, "id"], faulty.loc[1, "id"] = "Total", "NA"
    res = quietly(quietly(FORMULAS["means"], faulty).fit)
    labels = {"y": "Trust", "Neutral": "Neither"}
    advice = "Rename any|Check that|drop them|set it to missing"
    assert len(re.findall(advice, " ".join(res.notes))) == 4
    table = flat(str(res.summary(style="apa", labels=labels)))
    assert "Neither = 3" in table
    for text in table, res.report(labels=labels):
        assert "Taken as missing in Trust: 'Refused'" in text
        assert not re.search(advice, text)


@in_formulas
@pytest.mark.parametrize(("gap", "warns"), [(".b", None), ("#N/A", None), ("MISSING", "MISSING")])
def test_a_gap_is_not_a_no(build, data, gap, warns):
    answers = (data["y"] > 2).map({True: "yes", False: "no"})
    faulty, clean = (data.assign(y=answers.mask(some(data), x)) for x in (gap, None))
    check(build, faulty, clean, 'I(y == "yes")', warns=warns)


@pytest.mark.parametrize(
    "build",
    [
        formula_model("ProportionTest", "time", event="yes"),
        formula_model("DiffInDiff", "time * arm", event="yes"),
        formula_model("MultiTest", "time", event="yes"),
    ],
)
def test_a_gap_is_not_the_other_answer_beside_the_event(build, data):
    answers = (data["y"] > 2).map({True: "yes", False: "no"})
    check(build, *(data.assign(y=answers.mask(some(data), x)) for x in ("#NULL!", None)))


@pytest.mark.parametrize("term", ['I(time == "second")', 'C(time == "second")'])
def test_a_gap_is_not_the_other_group(data, term):
    faulty = data.assign(time=data["time"].mask(some(data), "NA"))
    check(formula_model("TTest", term), faulty, data[~some(data)], warns="'NA'")


@in_formulas
@pytest.mark.parametrize("term", ['I(y > "Neutral")', 'y.between("Agree", "Neutral")', "y.rank()"])
def test_text_has_no_order(build, data, term):
    with pytest.raises(po.DataError, match="alphabetical"):
        build(data.assign(y=data["y"].map(AGREEMENT)), term)


@pytest.mark.parametrize("term", ["y", 'I(y > "Neutral")'])
def test_a_scale_declared_in_alphabetical_order_is_pointed_out(data, term):
    encoded = data.assign(y=pd.Categorical(data["y"].map(AGREEMENT), ordered=True))
    assert "alphabetical order" in FORMULAS["means"](encoded, term).fit().report()


@in_formulas
def test_a_zero_from_sas_is_zero(build, data):
    clean = data.assign(y=data["y"] - 1)
    check(build, through_sas(clean), clean, "I(y > 0)")
    with pytest.raises(po.DataError, match="infinite"):
        build(through_sas(clean), "np.log(y)")


def test_a_level_of_zero_from_sas_can_be_named(data):
    clean = data.assign(arm=20.0 * (data["arm"] == "drug"))
    check(formula_model("DiffInDiff", "time * arm", arms=(20, 0)), through_sas(clean), clean)


@in_pandas
def test_the_answer_none_that_was_read_as_missing(build, data):
    labels = ["None", "Slight", "Mild", "Moderate", "Severe"]
    codes = (data["y"].astype(int) - 1).replace(0, -1)
    faulty = data.assign(y=pd.Categorical.from_codes(codes, labels, ordered=True))
    clean = data.assign(y=data["y"].mask(codes < 0))
    res = check(build, faulty, clean, warns="'None' never occurs")
    assert "keep_default_na" in str(res.summary())
    assert "keep_default_na" not in res.report()


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    "visits",
    [
        ["Week 2", "Week 4", "Week 12"],
        ["3", "6", "12"],
        ["day -14", "day -3", "day -1"],
        ["screening_arm_1", "day_7_arm_1", "day_14_arm_1"],
        ["Baseline", "6 weeks", "3 months"],
    ],
)
def test_visits_are_in_time_order(visits, dtype):
    data = pd.DataFrame({"id": np.repeat(range(10), 3), "time": pd.array(visits * 10, dtype)})
    data["y"] = np.random.default_rng(0).normal(size=30)
    table = formula_model("MultiTest", "time", contrasts="consecutive")(data).fit()
    assert table.summary_frame()["level1"].tolist() == visits[1:]
    res = formula_model("MMRM", "time", within="time", cov="ar1")(data).fit()
    assert res.cov_within.index.tolist() == visits
    assert res.means("time").summary_frame()["time"].tolist() == visits
    for each in (table, res, FORMULAS["anova"](data).fit()):
        assert ", ".join(visits) in " ".join(str(each.summary()).split())


def test_two_levels_keep_their_sign_with_a_note(data):
    res = FORMULAS["means"](data.replace({"first": "6", "second": "12"})).fit()
    assert res.contrast == ("6", "12")
    assert "no declared order" in " ".join(res.notes)


@in_formulas
@pytest.mark.parametrize("blank", [None, ""])
def test_an_arm_on_the_enrolment_row_alone(build, data, blank):
    enrolment = data.drop_duplicates("id").assign(time="enrolment", y=np.nan)
    check(build, pd.concat([enrolment, data.assign(arm=blank)], ignore_index=True), data)


@in_formulas
def test_header_rows_are_named(build, data):
    headers = {"id": ["Your code", '{"ImportId":"QID1"}'], "y": ["Your view", '{"ImportId":"Q"}']}
    rows = pd.DataFrame(headers).assign(time="first", arm="drug")
    with pytest.raises(po.DataError, match="Qualtrics"):
        build(pd.concat([rows, data.astype(str)], ignore_index=True))


@everywhere
def test_a_row_of_totals_is_pointed_out(build, data):
    totals = data.groupby("time", as_index=False)["y"].sum().assign(id="Total", arm="drug")
    faulty = pd.concat([data.astype({"id": str}), totals], ignore_index=True)
    with pytest.warns(po.PartOverWarning, match="Total|last row"):
        report = build(faulty).fit().report()
    assert "Total" in report or "last row" in report


def test_a_large_offset_does_not_make_the_last_row_a_mean():
    values = 1e10 + np.random.default_rng(0).normal(size=(2, 10))
    assert "last row" not in po.PartOverTTest(*values).fit().report()
    with pytest.warns(po.PartOverWarning, match="last row is the mean"):
        po.PartOverTTest(*np.c_[values, values.mean(axis=1)]).fit()


@everywhere
def test_bytes_are_text(build, data):
    clean = data.replace("drug", "médicament")
    faulty = clean.astype(str).apply(lambda column: column.str.encode("latin-1"))
    assert check(build, faulty, clean).report() == build(clean).fit().report()


@in_formulas
def test_a_32_bit_float_reaches_its_cutoff(build, data):
    clean = data.assign(y=(5.4 + data["y"] / 10).round(1))
    check(build, through_stata(clean.astype({"y": "float32"})), clean, "I(y >= 5.7)")


def test_32_bit_floats_tie_with_doubles():
    x1, x2 = np.array([[0.1, 0.7, 0.3, 0.9, 0.7], [0.1, 0.3, 0.3, 0.7, 0.1]])
    found = po.PartOverRankTest(x1.astype("float32"), x2).fit()
    assert found.pvalue == po.PartOverRankTest(x1, x2).fit().pvalue


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", ["means", "two arms", "many", "anova", "mmrm", "ancova"])
def test_a_constant_change_has_no_p_value(name, data, dtype):
    data = data[data["id"].duplicated(keep=False)]
    data = data.assign(y=(10 * np.sin(data["id"]) + 0.3 * (data["time"] == "second")).astype(dtype))
    if name in ("mmrm", "ancova"):
        with pytest.raises(po.DataError, match="constant"):
            FORMULAS[name](data).fit()
    else:
        with pytest.warns(po.PartOverWarning, match="do not vary"):
            assert FORMULAS[name](data).fit().summary_frame()["pvalue"].isna().all()


@in_formulas
def test_two_levels_in_several_letter_cases(build, data):
    time, arm = (data[x].mask(some(data), data[x].str.upper()) for x in ("time", "arm"))
    check(build, data.assign(time=time, arm=arm), data)


def test_genotypes_are_never_merged(data):
    genotypes = np.select([some(data), data["time"] == "first"], ["Aa", "AA"], "bb")
    with pytest.raises(po.DataError, match="letter case"):
        FORMULAS["means"](data.assign(time=genotypes))


def with_covariate(data, term):
    return po.PartOverMMRM.from_formula(f"y ~ time + {term}", data, "id", "time")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda d: through_stata(d.fillna(-9), x={-9: "Refused"}),
        lambda d: through_spss(d, x={0: "none"}),
        lambda d: d.assign(x=(d["x"] / 2).astype(str).replace("1.5", "about 1.5")),
        lambda d: d.assign(x=d["x"].map(lambda x: "." if np.isnan(x) else str(x))),
    ],
)
def test_a_covariate_with_a_label_does_not_become_a_factor(data, spoil):
    with pytest.raises(po.DataError, match="mixes numbers"):
        with_covariate(spoil(data.assign(x=data["x"].mask(data["id"] % 6 == 0))), "x")


@pytest.mark.parametrize("term", ["np.log1p(x)", "I(x > 1.5)", "C(x > 2)"])
def test_a_computed_covariate_skips_a_non_answer(data, term):
    clean = data.assign(x=data["x"].mask(data["id"] % 6 == 0))
    faulty = through_stata(clean.fillna(-9), x={-9: "Refused"})
    res = check(with_covariate, faulty, clean, term, warns="Refused")
    assert res.predict(faulty).isna().tolist() == clean["x"].isna().tolist()


@pytest.mark.parametrize("term", ['I(x == "yes")', 'C(x == "yes")', 'I(1.0 * (x == "yes"))'])
def test_a_gap_in_a_covariate_is_not_a_no(data, term):
    answers = (data["x"] > 2).map({True: "yes", False: "no"})
    faulty, clean = (data.assign(x=answers.mask(data["id"] % 6 == 0, x)) for x in ("NA", None))
    check(with_covariate, faulty, clean, term, warns="'NA'")


@pytest.mark.parametrize("term", ["I(x > 0)", "C(x)", "C(x > 0)"])
def test_a_covariate_of_zero_from_sas(data, term):
    check(with_covariate, through_sas(data), data, term)


def test_a_covariate_with_statas_extended_missing_values(data):
    is_missing = data["id"] % 6 == 0
    values = [
        pd.io.stata.StataMissingValue(102) if m else x
        for x, m in zip(data["x"], is_missing, strict=True)
    ]
    check(with_covariate, data.assign(x=values), data[~is_missing], "x")


def test_a_covariate_that_a_later_visit_never_records_is_carried(data):
    screening = data.drop_duplicates("id").assign(time="screening", y=np.nan)
    faulty = pd.concat([screening, data.assign(x=data["x"].mask(data["time"] == "second"))])
    assert "carried" in " ".join(check(with_covariate, faulty, data, "x").notes)
