import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import partoverlap as po
from partoverlap._twosample.assumptions import dropouts_differ
from tests.helpers import fit, flat, long, parts, quietly, trial, wide

DROPOUT, SPREAD = "differ from the pairs on the other value", "clearly differ in spread"


def with_dropout(seed=0, slope=1.5):
    """Lose the later value more often where the first one is high."""
    rng = np.random.default_rng(seed)
    before = rng.normal(size=200)
    after = 0.7 * before + 0.7 * rng.normal(size=200)
    is_lost = rng.random(200) < special.expit(-1 + slope * before)
    return [], before[is_lost], after[~is_lost], before[~is_lost]


@pytest.mark.parametrize(
    ("key", "remedy"),
    [("tnew2", "'mmrm_joint'"), ("paired_t", "'mmrm_joint'"), ("trnk1", "Which test to use")],
)
def test_dropout_that_depends_on_the_outcome_is_noted(key, remedy):
    res = po.PartOverTTest if key != "trnk1" else po.PartOverRankTest
    res = res.from_samples(*with_dropout()).fit(key)
    assert res.method == key
    for text in (" ".join(res.notes), flat(res)):
        assert DROPOUT in text and remedy in text
    for text in (res.report(), res.methods_text(), flat(res.summary(style="apa"))):
        assert DROPOUT in text and remedy not in text


@pytest.mark.parametrize("key", ["z8", "tnew2", "trnk1"])
def test_a_yes_no_outcome_is_sent_to_the_likelihood_ratio_test(key):
    res = fit(key, *(1.0 * np.greater(values, 0) for values in with_dropout()))
    for notes in (res.notes, res.diagnostics().notes):
        assert "use 'likelihood_ratio'" in " ".join(notes) and "mmrm" not in " ".join(notes)


def test_the_usual_error_of_the_mixed_model_gets_a_hint_when_it_is_clearly_too_small():
    heavy, mild = with_dropout(slope=4), with_dropout(slope=0.7)
    assert fit("mmrm_joint", *heavy).std_error > 1.1 * fit("mmrm", *heavy).std_error
    res = fit("mmrm", *heavy)
    assert "Use 'mmrm_joint'" in res.notes[0] and "mmrm_joint" in flat(res)
    assert "reject" not in res.report() + res.methods_text() + flat(res.summary(style="apa"))
    assert DROPOUT in fit("tnew2", *mild).notes[0]
    assert not fit("mmrm", *mild).notes and not fit("mmrm_joint", *heavy).notes

    x1, x2 = np.transpose([wide(*mild), wide(*heavy), wide(*with_dropout(slope=0))], (1, 2, 0))
    notes = po.PartOverMultiTest(x1, x2).fit("mmrm").summary_frame()["note"]
    assert notes.tolist() == ["", res.notes[0], ""]

    arms = [long(*with_dropout(seed, 4)).assign(arm=seed) for seed in (0, 1)]
    model = po.PartOverDiffInDiff.from_formula("y ~ time * arm", pd.concat(arms), ["arm", "id"])
    assert "Use 'did_mmrm_joint'" in model.fit("did_mmrm").notes[-1]


def test_a_likelihood_method_gets_no_note_on_dropout():
    assert DROPOUT not in fit("mmrm", *with_dropout()).report()


def test_two_arms_are_sent_to_their_own_methods():
    data = trial()
    data["y"] += 9 * ~data["id"].duplicated(keep=False)
    text = po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, "id").fit().notes[-1]
    assert "'did_mmrm_joint'" in text and "'did_clda'" in text


def test_ordinary_data_rarely_get_the_note():
    # Two tests at the 1% level each, even on a coarse scale with few unpaired values.
    x1, x2 = np.random.default_rng(0).integers(1, 6, size=(2, 30, 4000)).astype(float)
    x1[:2], x2[2:4] = np.nan, np.nan
    noted = [dropouts_differ(study) for study in np.transpose([x1, x2])[:1000]]
    assert 0 < np.mean(noted) < 0.02
    assert not dropouts_differ(x1[:, :1])


def test_the_note_on_dropout_allows_for_the_number_of_items():
    after, before = np.random.default_rng(0).normal(size=(2, 100, 12))
    after[:20] = np.nan
    for item, pvalue in enumerate([0.005, 0.0001]):  # either side of 0.01 / 12
        before[:20, item] = stats.zscore(before[:20, item], ddof=1)
        before[20:, item] = stats.zscore(before[20:, item], ddof=1)
        before[:20, item] += stats.t.isf(pvalue / 2, 29) * np.sqrt(1 / 20 + 1 / 80)
        assert DROPOUT in po.PartOverTTest(after[:, item], before[:, item]).fit().notes[0]
    table = po.PartOverMultiTest(after, before).fit()
    assert np.flatnonzero(table.summary_frame()["note"]).tolist() == [1]
    assert not table[0].notes and DROPOUT in table[1].notes[0]


@pytest.mark.parametrize(
    "key", ["trnk1", "trnk2", "tint1", "mann_whitney_all", "brunner_munzel", "wilcoxon"]
)
def test_unequal_spread_is_noted_for_tests_on_pooled_ranks(key):
    a, b, x, y = parts(n_a=40, n_b=40, n_c=20)
    text = fit(key, 3 * a, b, 3 * x, y).report()
    assert (SPREAD in text) == (key not in ("brunner_munzel", "wilcoxon"))
    assert SPREAD not in fit(key, a / 1.3, b, x / 1.3, y).report()


@pytest.mark.parametrize(
    ("contrast", "is_reversed"),
    [
        (("post", "pre"), False),
        (("pre", "post"), True),
        (("week 2", "week 10"), True),
        ((8, 0), False),
    ],
)
def test_clda_warns_if_its_baseline_seems_to_be_the_later_time(contrast, is_reversed, recwarn):
    data = trial()
    data["time"] = data["time"].map(dict(zip(("post", "pre"), contrast, strict=True)))
    model = po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, "id", contrast=contrast)
    assert f"randomised after {contrast[1]!r}" in model.fit("did_clda").notes[-1]
    assert len(recwarn) == is_reversed


@pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])
def test_complete_separation_takes_the_exact_permutation_pvalue(alternative):
    samples = [9.0, 7.0], [1.0, 2.0, 0.5], [6.0, 8.0, 11.0], [3.0, 0.0, 2.5]
    with pytest.warns(po.PartOverWarning, match="completely separated"):
        res = po.PartOverRankTest.from_samples(*samples).fit(
            "brunner_munzel", alternative=alternative
        )
    n_arrangements = 2**3 * len(list(itertools.combinations(range(5), 2)))
    expected = {"two-sided": 2 / n_arrangements, "larger": 1 / n_arrangements, "smaller": 1}
    assert res.pvalue == pytest.approx(expected[alternative])
    assert res.conf_int().isna().all(axis=None) and len(res.notes) == 1


def test_separation_in_a_large_study_and_in_a_batch():
    x = np.arange(3000.0)
    assert 0 < fit("trnk1", None, None, x + 5000, x).pvalue < 1e-300
    first = np.column_stack([x[:6] + 10, np.ones(6), [3, 1, 4, 1, 5, 9]])
    second = np.column_stack([x[:6], np.zeros(6), x[:6]])
    pvalues = quietly(po.PartOverMultiTest(first, second).fit, "brunner_munzel").summary_frame()[
        "pvalue"
    ]
    assert pvalues[0] == 2 / 2**6 and np.isnan(pvalues[1]) and pvalues[2] > 0.05


@pytest.mark.parametrize("key", ["paired_t", "welch_unpaired"])
def test_a_method_that_discards_values_describes_those_that_it_uses(key):
    a, b, x, y = parts()
    one, two = (x, y) if key == "paired_t" else (a, b)
    model = po.PartOverTTest.from_formula(
        "y ~ time", long(a, b, x, y), "id", contrast=("post", "pre")
    )
    res = model.fit(key)
    assert f"{one.std(ddof=1):.3f}" in str(res)
    d = (one.mean() - two.mean()) / np.sqrt((one.var(ddof=1) + two.var(ddof=1)) / 2)
    assert res.effect_size("cohen_d").estimate == pytest.approx(d)
    assert (res.n_pairs, res.n_unpaired1, res.nobs) == (12, 7, 40)
