import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import partoverlap as po
from tests.helpers import assert_same, fit, long, parts, quietly, wide

T = po.PartOverTTest


def from_stats(a, b, x, y):
    totals = [
        f(s) for s in (np.r_[a, x], np.r_[b, y]) for f in (np.mean, lambda v: v.std(ddof=1), len)
    ]
    return T.from_stats(*totals, len(x), np.corrcoef(x, y)[0, 1] if len(x) > 1 else np.nan)


@pytest.mark.parametrize("key", ["tnew2", "tnew1", "student_all", "welch_all"])
@pytest.mark.parametrize("sizes", [(7, 9, 12), (0, 9, 5), (0, 0, 5), (4, 4, 1), (4, 4, 0)])
def test_four_ways_in_give_one_answer(key, sizes):
    samples = parts(0, *sizes)
    formula = T.from_formula("y ~ time", long(*samples), "id", contrast=("post", "pre"))
    for model in (formula, T(*wide(*samples)), from_stats(*samples)):
        assert_same(quietly(model.fit, key), fit(key, *samples))


def test_summary_statistics_serve_only_some_methods():
    res = from_stats(*parts()).fit()
    with pytest.raises(po.DataError, match="needs more than the summary statistics.*tnew2, tnew1"):
        res.model.fit("reml")
    assert res.compare().summary_frame()["pvalue"].dropna().index.tolist() == ["tnew2", "tnew1"]
    for method in (res.mixedlm, res.permutation_test, res.diagnostics):
        with pytest.raises(po.DataError, match="needs the values"):
            method()
    complete = parts(0, 0, 0, 9)
    assert_same(from_stats(*complete).fit("paired_t"), fit("paired_t", *complete))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_pairs": 11}, "exceeds"),
        ({"corr": 1.5}, "from -1 to 1"),
        ({"corr": np.nan}, "corr is missing"),
        ({"std1": -1}, "std1 must be at least 0"),
        ({"mean2": np.inf}, "mean2 must be a finite number"),
        ({"nobs1": 9.5}, "whole number"),
        ({"nobs1": 1, "n_pairs": 1}, "at least 2 values"),
    ],
)
def test_bad_statistics(change, message):
    good = {
        "mean1": 1,
        "std1": 1,
        "nobs1": 10,
        "mean2": 0,
        "std2": 1,
        "nobs2": 10,
        "n_pairs": 5,
        "corr": 0,
    }
    with pytest.raises(ValueError, match=message):
        T.from_stats(**good | change)


@pytest.mark.parametrize("count", [-1, 2.5, np.nan])
def test_bad_counts(count):
    with pytest.raises(ValueError, match="no_yes must be"):
        po.PartOverProportionTest.from_counts(yes_yes=3, yes_no=3, no_yes=count, no_no=3)


@pytest.mark.parametrize(
    "convert",
    [
        tuple,
        iter,
        pd.Series,
        pl.Series,
        pa.array,
        np.ma.masked_invalid,
        lambda x: [None if v != v else v for v in x],
        lambda x: pd.array(x, "Float64"),
    ],
)
def test_wide_input_in_any_container(convert):
    assert_same(T(*map(convert, wide(*parts()))).fit(), fit("tnew2", *parts()))


def test_the_model_keeps_its_own_values():
    x1, x2 = wide(*parts())
    model = T(x1, x2)
    x1[:] = 0
    assert_same(model.fit("yuen_paired"), fit("yuen_paired", *parts()))


def test_series_lend_their_names_and_must_be_aligned():
    frame = pd.DataFrame(dict(zip(["after", "before"], wide(*parts()), strict=True)))
    assert T(frame["after"], frame["before"]).fit().contrast == ("after", "before")
    assert T(frame["after"], frame["before"], labels=("B", "A")).fit().contrast == ("B", "A")
    with pytest.raises(po.DataError, match=r"different indexes.*x1.align\(x2\)"):
        T(frame["after"], frame["before"][::-1])


@pytest.mark.parametrize(
    ("x1", "x2", "message"),
    [
        ([1, 2, 3], [1, 2], "same length"),
        ([1, None, None], [1, 2, 3], "at least 2 values"),
        ([], [], "at least 2 values"),
        (np.ones((3, 2)), np.ones((3, 2)), "one column"),
        ("abc", "abd", "one column"),
        (
            pd.Categorical(["a", "b"], ordered=True),
            pd.Categorical(["b", "c"], ordered=True),
            "categories.*differ",
        ),
    ],
)
def test_bad_arrays(x1, x2, message):
    with pytest.raises(po.DataError, match=message):
        T(x1, x2)


def test_gaps_among_four_samples():
    res = T.from_samples([1, np.nan, 4], None, [2, 3, 5, np.nan], [1, 3, 2, 7]).fit()
    assert (res.n_unpaired1, res.n_unpaired2, res.n_pairs) == (2, 1, 3)
    assert len(res.notes) == 2


def test_an_event_absent_from_one_sample():
    res = po.PartOverProportionTest(["no", "no", None], ["no", "yes", "yes"], event="yes").fit()
    assert res.estimate == pytest.approx(-2 / 3)


@pytest.mark.parametrize(
    ("model", "pooled", "unequal"),
    [
        (T, "tnew1", "tnew2"),
        (po.PartOverRankTest, "trnk1", "trnk2"),
        (po.PartOverVarianceTest, "tvar1", "tvar2"),
        (po.PartOverProportionTest, "z8", "z6"),
    ],
)
def test_usevar(model, pooled, unequal):
    built = model.from_samples(*parts(key="z8"))
    assert [built.fit(usevar=each).method for each in ("pooled", "unequal")] == [pooled, unequal]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "tnew"}, "Unknown method 'tnew'. Did you mean"),
        ({"method": "z8"}, "belongs to PartOverProportionTest"),
        ({"method": "tnew1", "usevar": "pooled"}, "not both"),
        ({"usevar": "equal"}, "Unknown usevar"),
        ({"alternative": "two.sided"}, "Did you mean 'two-sided'"),
        ({"value": np.nan}, "finite number"),
        ({"method": "welch_unpaired"}, "at least 2 unpaired values in each sample, and one has 1"),
    ],
)
def test_bad_fits(options, message):
    with pytest.raises(ValueError, match=message):
        T.from_samples(*parts(n_a=1)).fit(**options)
