import numpy as np
import pytest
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
