import pickle

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.mixed_linear_model import MixedLMResultsWrapper

import partoverlap as po
from tests.helpers import COUNTS, NUMBERS, flat, sleep_fit


def test_the_statsmodels_protocol(any_result):
    res = any_result
    series = res.params, res.bse, res.tvalues, res.pvalues
    assert [each.tolist() for each in series] == [
        [res.estimate],
        [res.std_error],
        [res.statistic],
        [res.pvalue],
    ]
    assert res.params.index.tolist() == res.model.exog_names == res.conf_int().index.tolist()
    assert res.conf_int().columns.tolist() == [0, 1]
    assert (res.df_resid, res.use_t) == (res.df, np.isfinite(res.df))
    assert res.nobs == 2 * res.n_pairs + res.n_unpaired1 + res.n_unpaired2
    assert res.summary_frame().columns.tolist() == ["method", *NUMBERS, *COUNTS, "note"]
    assert isinstance(res.summary(), Summary)
    assert res.summary().tables[1][0][1].data == "Estimate"


def test_results_are_read_only(any_result):
    estimate, params = any_result.estimate, any_result.params
    params.iloc[0] = 99
    for name in ("estimate", "notes", "new"):
        with pytest.raises(AttributeError):
            setattr(any_result, name, 0)
    assert any_result.params.iloc[0] == estimate


def test_results_pickle(any_result):
    for original in (
        any_result,
        any_result.compare(),
        any_result.summary(),
        any_result.diagnostics(),
    ):
        assert str(pickle.loads(pickle.dumps(original))) == str(original)


def test_a_fit_through_a_local_function_pickles():
    halve = lambda x: x / 2  # noqa: E731, F841
    res = sleep_fit(formula="halve(score) ~ group", eval_env=1)
    assert pickle.loads(pickle.dumps(res)).compare(["tnew1"])["tnew1"].estimate == 1


@pytest.mark.parametrize(
    ("contrast", "row", "sign"),
    [(None, "group[T.horror]", 1), (("feel good", "horror"), "group[T.feel good]", -1)],
)
def test_summary_col_puts_both_estimates_on_one_row(contrast, row, sign):
    res = sleep_fit(contrast=contrast)
    table = summary_col([res, res.mixedlm()]).tables[0]
    assert table.loc[row].astype(float).tolist() == [sign * 2.0, sign * 1.7436]  # lmerTest's


def test_mixedlm_is_the_real_thing_on_the_users_ids(sleep):
    mixed = sleep_fit(sleep.assign(subject=10 * sleep["subject"])).mixedlm()
    assert isinstance(mixed, MixedLMResultsWrapper)
    assert sorted(zip(mixed.model.groups, mixed.model.endog, strict=True)) == sorted(
        zip(10 * sleep["subject"], sleep["score"], strict=True)
    )
    assert "group[T.horror]" in str(mixed.summary())


def test_the_summary_shows_what_the_reader_needs():
    text = flat(sleep_fit().summary())
    for phrase in (  # Derrick, Toher and White (2017)
        "horror - feel good = 2.000, t(18.42) = 2.419, p = .026",
        "H0: the mean of score is the same in horror and feel good.",
        "8 pairs, 8 with horror only, 8 with feel good only; correlation 0.687",
        "horror 16 16.125 2.986 feel good 16 14.125 2.778",
        "[0.266, 3.734]",
    ):
        assert phrase in text
    assert "H1: it is lower in horror than in feel good." in str(
        sleep_fit().model.fit(alternative="less")
    )
    assert "(horror - feel good) is 1.5. H1: it is not 1.5." in flat(
        sleep_fit().model.fit(value=1.5)
    )
    assert "<table" in sleep_fit()._repr_html_()


def test_each_model_shows_its_own_descriptives(sleep):
    horror = sleep.loc[sleep["group"] == "horror", "score"]
    low, median, high = horror.quantile([0.25, 0.5, 0.75])
    for model, expected in [
        (po.PartOverRankTest, f"horror 16 {median:.3f} {high - low:.3f}"),
        (
            po.PartOverVarianceTest,
            f"horror 16 {horror.std():.3f} {(horror - median).abs().mean():.3f}",
        ),
    ]:
        assert expected in flat(model.from_formula("score ~ group", sleep, "subject").fit())


@pytest.mark.parametrize("alpha", [0, 95, np.nan])
def test_a_bad_alpha(alpha):
    with pytest.raises(ValueError, match="alpha must be between 0 and 1"):
        sleep_fit().conf_int(alpha)
