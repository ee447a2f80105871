import numpy as np
import pytest
from scipy import stats

import partoverlap as po
from tests.helpers import fit, flat, parts, trial


def test_the_figures_equal_scipys():
    a, b, x, y = parts()
    first = fit("tnew2", a, b, x, y).diagnostics().summary_frame().iloc[0]
    expected = {
        "pvalue": stats.ttest_ind(x, a, equal_var=False).pvalue,
        "mean_unpaired": a.mean(),
        "corr": stats.pearsonr(x, y)[0],
        "variance_ratio": np.r_[a, x].var(ddof=1) / np.r_[b, y].var(ddof=1),
        "skewness": stats.skew(np.r_[a, x]),
    }
    assert first[list(expected)].to_dict() == pytest.approx(expected)


def test_trouble_is_put_into_words():
    a, b, x, y = parts(0, 20, 20, 20)
    text = flat(fit("tnew2", a + 3, np.r_[b, 77.5], x, y).diagnostics())
    for phrase in (
        "Sample 1: the unpaired units are higher",
        "Sample 2 is skewed",
        "led by 77.5",
        "pool the variances",
    ):
        assert phrase in text


def test_every_model_has_them_and_they_prove_nothing(any_result):
    before = any_result.summary_frame()
    assert "cannot prove" in flat(any_result.diagnostics())
    assert any_result.summary_frame().equals(before)


def test_an_extreme_value_is_found_when_the_quartiles_coincide():
    at_the_limit = np.r_[np.full(30, 4.9), 5, 6, 9999]
    frame = po.PartOverTTest(at_the_limit, np.arange(33.0)).fit().diagnostics().summary_frame()
    assert frame["extreme"].tolist() == [(9999,), ()]


def test_the_advice_for_two_arms_names_only_what_they_have():
    data = trial()
    is_alone = ~data["id"].duplicated(keep=False)
    data["y"] = data["y"] + 50 * is_alone + 200 * (data["id"] == 1020)
    res = po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, "id").fit()
    text = " ".join(res.diagnostics().notes)
    assert "is skewed" in text and "use 'did_mmrm_joint'" in text
    assert "permutation_test" not in text and "'mmrm'" not in text
