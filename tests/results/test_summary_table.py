import pickle
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import partoverlap as po
from tests.helpers import fit, flat, parts, sleep_fit


def test_a_row_has_counts_descriptives_test_and_effect_size():
    text = flat(po.summary_table({"Sleep": sleep_fit()}))
    assert (
        "Sleep 8 8 8 16.125 (2.986) 14.125 (2.778) Outcome Estimate 95% CI t df p g "
        + "-" * 79
        + " Sleep 2.000 [0.266, 3.734] 2.419 18.42 .026 0.672"
        in text
    )
    assert "horror - feel good" in text
    assert "Adjusted" not in text


def test_models_can_be_mixed(any_result):
    table = po.summary_table({"Other": any_result, ("a", 1): fit("tnew1", *parts())})
    assert table["Other"] is any_result
    assert table["a", 1].method == "tnew1"
    assert "Sample 1 - Sample 2 tnew1" in flat(table)


@pytest.mark.parametrize("adjust", ["holm", "fdr_bh"])
def test_an_undefined_pvalue_leaves_the_family(adjust):
    results = {seed: fit("tnew2", *parts(seed)) for seed in range(3)}
    table = po.summary_table({"lost": fit("mmrm", *parts(n_c=2)), **results}, adjust)
    expected = multipletests([res.pvalue for res in results.values()], method=adjust)[1]
    np.testing.assert_allclose(table.summary_frame()["pvalue_adj"], [np.nan, *expected])
    assert "family of 3 tests, excluding 1 with no p-value" in flat(table)
    assert "lost: The covariance matrix is singular" in flat(table)


def test_options():
    summary = po.summary_table({"Sleep": sleep_fit()}).summary(
        0.1,
        digits=1,
        columns=["pvalue", "ci", "n_unpaired1"],
        labels={"pvalue": "P value", "horror": "Scary", "Sleep": "Rest"},
        caption="Table 9",
        notes="My note.",
        stars=True,
    )
    text = flat(summary).replace("-" * 79, "|")
    assert text.startswith("Table 9")
    assert "Outcome P value 90% CI Scary only | Rest .026* [0.6, 3.4] 8" in text
    assert text.endswith("*** p < .001. My note.")


def test_stars_follow_the_adjusted_pvalue():
    table = po.summary_table(dict.fromkeys("abc", sleep_fit()), "bonferroni")
    assert "a .026 .078 b" in flat(table.summary(columns=["pvalue", "pvalue_adj"], stars=True))


def test_notes_name_the_rows_that_they_are_for():
    table = po.summary_table({"a": sleep_fit(), "b": sleep_fit().model.fit(alternative="less")})
    assert "b: The test is one-sided, for a value below 0." in flat(table)


def test_every_summary_offers_every_column(any_result):
    for shown in (any_result, any_result.compare([any_result.method])):
        assert "Comparison" in shown.summary(columns=["contrast", "descriptives"]).as_csv()


def test_bad_requests():
    with pytest.raises(TypeError, match="dict from labels to results"):
        po.summary_table([sleep_fit()])
    with pytest.raises(TypeError, match=r"fit\(\) returns"):
        po.summary_table({"a": sleep_fit().model})
    with pytest.raises(ValueError, match="empty"):
        po.summary_table({})
    with pytest.raises(ValueError, match="Unknown column 'pval'. Did you mean 'pvalue'"):
        po.summary_table({"a": sleep_fit()}).summary(columns=["pval"])


ANSWERS = ["Never", "Seldom", "Often", "Always"]
SURVEY = po.datasets.load_classes().query("wave != 'w2'")
SURVEY = SURVEY.assign(item=pd.Categorical.from_codes(SURVEY["rating"] - 1, ANSWERS, ordered=True))


def waves(outcomes, method="tnew2", adjust="holm", **options):
    model = po.PartOverMultiTest.from_formula(f"{outcomes} ~ wave", SURVEY, "pupil", **options)
    return model.fit(method, adjust=adjust)


@pytest.fixture(scope="module")
def sections():
    ranks = waves("item + days + absences", "brunner_munzel", "bonferroni")
    return {"Means": waves("score + age"), "Ranks": ranks, "Sleep": sleep_fit()}


def test_tables_become_sections_with_one_note_for_each_method(sections):
    table = po.summary_table(sections)
    summary = table.summary(style="apa", labels={"Ranks": "Items"})
    stub = [line.split(",")[0] for line in summary.as_csv().splitlines()[1:9]]
    assert [name.split("[")[0].strip('"') for name in stub] == [
        *["Means", "score", "age", "Items", "item", "days", "absences", "Sleep"]
    ]
    assert (stub[0], stub[1], stub[5]) == ("Means[a]", "score", "days")
    assert "\n  score " in summary.as_text()
    assert flat(summary).count("Brunner-Munzel") == flat(summary).count("samples t-test") == 1
    assert "Ranks: Brunner-Munzel test" in flat(table)
    assert table["Ranks", "days"].pvalue == sections["Ranks"]["days"].pvalue
    assert flat(table[["Sleep"]].summary(columns=["pvalue"])).count("Sleep") == 1
    assert table["Sleep"].pvalue == sections["Sleep"].pvalue
    assert pickle.loads(pickle.dumps(table))[["Means"]].keys() == [
        ("Means", "score"),
        ("Means", "age"),
    ]


def test_each_section_keeps_its_adjustment(sections):
    table = po.summary_table(sections)
    means, ranks = (sections[name].summary_frame()["pvalue"] for name in ("Means", "Ranks"))
    expected = [
        *multipletests(means, method="holm")[1],
        *np.minimum(3 * ranks, 1),
        sleep_fit().pvalue,
    ]
    np.testing.assert_allclose(table.summary_frame()["pvalue_adj"], expected)
    assert "a family of 3 tests in Ranks (Bonferroni correction)" in flat(table)
    assert "The other p-values are not adjusted." in flat(table)
    assert "The other p-values were not adjusted" in table.methods_text()
    first, *_, last = table.report().splitlines()
    assert first.startswith("For score in Means,")
    assert "Holm correction for 2 tests in Means" in first
    assert "adjusted" not in last
    assert "Holm correction for 2 tests" in table["Means", "score"].report()


@pytest.mark.parametrize("adjust", [None, "bonferroni"])
def test_selections_from_one_table_are_adjusted_over_all_its_rows(sections, adjust):
    ranks = sections["Ranks"]
    table = po.summary_table({"A": ranks[:1], "B": ranks[2:]}, adjust)
    expected = np.minimum(3 * ranks.summary_frame()["pvalue"].iloc[[0, 2]], 1)
    np.testing.assert_allclose(table.summary_frame()["pvalue_adj"], expected)
    assert f"a family of 3 tests {'' if adjust else 'in A and B '}(Bonferroni" in flat(table)
    assert "a selection of 2 of the 3 results" in table.methods_text()


def test_one_adjustment_over_all_sections(sections):
    frame = po.summary_table(sections, "fdr_bh").summary_frame()
    np.testing.assert_allclose(
        frame["pvalue_adj"], multipletests(frame["pvalue"], method="fdr_bh")[1]
    )


def test_sections_from_other_models():
    growth = po.datasets.load_growth()
    res = po.PartOverMMRM.from_formula("distance ~ sex * C(age)", growth, "subject", "age").fit()
    parts = {"Sex": res.contrasts("sex", by="age"), "Age": res.contrasts("age")}
    table = po.summary_table({**parts, "Arms": waves("score", by="arm")})
    text = flat(table.summary(columns=["pvalue_adj"]))
    assert "Sex age 8 Male - Female" in text
    assert "Arms score, control w3 - w1" in text
    assert "families of 4 tests in Sex, of 6 tests in Age and of 2 tests in Arms" in text
    assert table.summary_frame().index.is_unique


def test_sections_of_two_arms_keep_a_line_for_each_arm():
    res = po.PartOverDiffInDiff.from_formula("score ~ wave * arm", SURVEY, "pupil").fit()
    inner = po.summary_table({"score": res})
    text = po.summary_table({"A": inner, "B": inner}).summary(style="apa").as_csv()
    assert [line.split(",")[:2] for line in text.splitlines()[1:7]] == [
        *(["A", ""], ["score", "programme"], ["", "control"]),
        *(["B", ""], ["score", "programme"], ["", "control"]),
    ]


def test_mixed_effect_sizes_are_named(sections):
    table = po.summary_table(sections)
    rows = table.summary(columns=["effect_size"]).tables[0].data
    assert [row[-1] for row in rows] == ["Kind", "", "g", "g", "", "PS", "PS", "PS", "g"]
    pytest.importorskip("matplotlib")
    (ax,) = table.plot(effect_size=True).axes
    assert "PS: probability of superiority" in " ".join(ax.get_xlabel().split())
    assert [text.get_text().split(" =")[0] for text in ax.texts[:3]] == ["g", "g", "PS"]
    legend = table.plot(kind="volcano").axes[0].get_legend()
    assert not any("p =" in text.get_text() for text in legend.texts)  # no one threshold applies


@pytest.mark.parametrize("at_least", ["Often", 3])
def test_rank_tests_can_show_means_or_percentages(at_least):
    table, rating = waves("item", "trnk1"), SURVEY.query("wave == 'w3'")["rating"]
    percent, means = (
        table.with_descriptives("percent", at_least=at_least),
        table.with_descriptives("mean"),
    )
    text = flat(po.summary_table({"A": percent, "B": means}))
    assert f"{(rating >= 3).sum()} ({(rating >= 3).mean():.1%})" in text
    assert f"Counts are of answers of {at_least} or higher." in text
    assert f"{rating.mean():.3f} ({rating.std():.3f})" in text
    assert "median (IQR)" in flat(table)
    assert percent.summary_frame().equals(table.summary_frame())


def test_a_yes_no_outcome_keeps_its_counts():
    table = waves("smokes", "z8", event="yes")
    assert flat(table.with_descriptives("percent", at_least="Often")) == flat(table)


@pytest.mark.parametrize(
    ("statistic", "at_least", "message"),
    [
        ("median", None, "Unknown statistic"),
        ("percent", None, "needs at_least"),
        ("mean", 3, "needs at_least"),
        ("percent", [3, 4], "must be a number"),
        ("percent", "Agree", "not an answer to 'item'. Give a number or one of 'Never'"),
    ],
)
def test_bad_descriptives(statistic, at_least, message):
    with pytest.raises((TypeError, ValueError), match=message):
        waves("item", "trnk1").with_descriptives(statistic, at_least=at_least).summary()


def test_percentages_need_the_values():
    res = po.PartOverTTest.from_stats(1, 1, 15, 0, 1, 15, n_pairs=10, corr=0.5).fit()
    with pytest.raises(ValueError, match="need the values"):
        po.summary_table({"a": res}).with_descriptives("percent", at_least=3).summary()


def test_the_results_paragraph():
    x, y = np.random.default_rng(0).normal(size=(2, 30, 200))
    x[:, :6] += [3, 2, 2, -2, -2, 2]
    x[:, -1] = np.nan
    with pytest.warns(po.PartOverWarning):
        table = po.PartOverMultiTest(x, y).fit(adjust="bonferroni")
    pvalues = stats.ttest_rel(x[:, :-1], y[:, :-1]).pvalue
    hits = (x - y).mean(axis=0)[:-1][199 * pvalues < 0.05]
    text = table.report(top=2, scientific=True)
    assert text.startswith(
        f"Of 199 outcomes tested, {len(hits)} were significant at the .05 level after adjustment "
        "(Bonferroni correction for 199 tests). The difference in means (Sample 1 - Sample 2) was "
        f"above 0 for {sum(hits > 0)} of them and below it for {sum(hits < 0)}. Another 1 could "
        "not be tested."
    )
    assert re.findall(r"adjusted p = (\S+),", text) == [
        f"{199 * p:.1e}" for p in sorted(pvalues)[:2]
    ]
    assert text.count("t-test") == text.count("Bonferroni") == 1
    assert table[6:9].report(top=0).startswith("Of 3 outcomes selected, none was significant")
    assert len(table.report().splitlines()) == 200
    with pytest.raises(ValueError, match="needs p-values"):
        table[-1:].report(top=1)


def test_the_paragraph_says_what_was_not_adjusted(sections):
    assert "without adjustment" in waves("score + age", adjust=None).report(top=1)
    assert "; none for the others)." in po.summary_table(sections).report(top=1)


def test_scientific_pvalues_in_every_format(tmp_path):
    res = sleep_fit().model.fit(value=-20)
    digits, exponent = f"{res.pvalue:.1e}".split("e")
    summary = res.summary(style="apa", scientific=True)
    for text in (summary.as_text(), summary.as_markdown(), summary.as_csv()):
        assert f"{digits}e{exponent}" in text
    assert rf"{digits}${{\times}}$10$^{{{exponent}}}$" in summary.as_latex()
    raised = "".join(unicodedata.lookup(f"SUPERSCRIPT {x}") for x in ("MINUS", "ONE", "SIX"))
    assert exponent == "-16"
    assert f"{digits}\u00d710{raised}" in summary.as_html()
    docx = pytest.importorskip("docx")
    summary.save(tmp_path / "table.docx")
    cells = docx.Document(tmp_path / "table.docx").tables[0].rows[-1].cells
    assert f"{digits}\u00d710{raised}" in [cell.text for cell in cells]


def test_regressions_of_different_outcomes_share_a_table():
    data, options = po.datasets.load_classes(), {"id": "pupil", "within": "wave"}
    smoking = po.PartOverGEE.from_formula("smokes ~ arm + wave", data, event="yes", **options)
    score = po.PartOverMMRM.from_formula("score ~ arm * wave", data, **options)
    tables = {
        "Smoking": smoking.fit().contrasts("arm"),
        "Score": score.fit().contrasts("arm", by="wave"),
    }
    text = " ".join(str(po.summary_table(tables).summary(style="apa")).split())
    assert "NA" not in text
    assert text.count("Smoking") == 1
    assert "programme - control, in percentage points" in text


def test_a_new_adjustment_replaces_simultaneous_intervals():
    res = po.PartOverMMRM.from_formula(
        "score ~ wave", po.datasets.load_classes(), "pupil", "wave"
    ).fit()
    joined = po.summary_table({"Score": res.contrasts("wave", adjust="tukey")}, adjust="holm")
    expected = res.contrasts("wave").summary_frame()["ci_lower"]
    assert joined.summary_frame()["ci_lower"].tolist() == pytest.approx(expected.tolist())


def test_sections_with_keys_of_several_kinds():
    data = po.datasets.load_classes().assign(older=lambda d: d["age"] > 13)
    res = po.PartOverMMRM.from_formula("score ~ arm * wave", data, "pupil", "wave").fit()
    tables = {"a": res.sensitivity("arm", reference="control"), "b": res.subgroups("arm", "older")}
    assert len(po.summary_table(tables).summary_frame()) == 3 + 3
