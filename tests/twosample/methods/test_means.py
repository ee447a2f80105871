import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import partoverlap as po
from tests.helpers import fit, flat, parts, seeds


def assert_matches(res, other):
    np.testing.assert_allclose([res.statistic, res.pvalue], [other[0], other[1]], rtol=1e-9)


@given(seed=seeds)
def test_comparators_equal_scipy(seed):
    a, b, x, y = samples = parts(seed, 23, 31, 9)
    for key, expected in {
        "paired_t": stats.ttest_rel(x, y),
        "yuen_paired": stats.ttest_rel(x, y),  # nine pairs: nothing is trimmed
        "student_unpaired": stats.ttest_ind(a, b),
        "welch_unpaired": stats.ttest_ind(a, b, equal_var=False),
        "student_all": stats.ttest_ind(np.r_[a, x], np.r_[b, y]),
        "welch_all": stats.ttest_ind(np.r_[a, x], np.r_[b, y], equal_var=False),
        "yuen_unpaired": stats.ttest_ind(a, b, equal_var=False, trim=0.1),
    }.items():
        assert_matches(fit(key, *samples), expected)


@given(seed=seeds)
def test_limiting_cases_equal_scipy(seed):
    a, b, x, y = parts(seed)
    for key in ("tnew2", "mmrm"):
        assert_matches(fit(key, [], [], x, y), stats.ttest_rel(x, y))
        assert_matches(fit(key, a, b, [], []), stats.ttest_ind(a, b, equal_var=False))
    for key in ("tnew1", "reml"):
        assert_matches(fit(key, a, b, [], []), stats.ttest_ind(a, b))


def test_yuen_paired_trims_and_winsorises():
    _, _, x, y = parts(n_c=25)
    d = x - y
    winsorised = np.asarray(stats.mstats.winsorize(d, (0.1, 0.1)))
    error = np.sqrt(25 * winsorised.var() / (21 * 20))
    res = fit("yuen_paired", [], [], x, y)
    assert (res.statistic, res.df) == pytest.approx((stats.trim_mean(d, 0.1) / error, 20))
    assert "The 4 most extreme paired differences are trimmed." in res.notes


@pytest.mark.parametrize("key", ["tnew2", "paired_t", "looney_jones", "reml", "mmrm"])
def test_nearly_equal_pairs_keep_their_digits(key):
    rng = np.random.default_rng(0)
    y = 1e6 * rng.normal(size=20)
    x = y + 0.01 * rng.normal(0.3, size=20)
    assert fit(key, [], [], x, y).statistic == pytest.approx(stats.ttest_rel(x, y)[0], rel=1e-6)


def test_a_tiny_pvalue_is_not_zero():
    _, _, x, y = parts(n_c=100)
    expected = stats.ttest_rel(x + 9, y).pvalue
    assert 0 < expected < 1e-80
    assert fit("tnew2", [], [], x + 9, y).pvalue == pytest.approx(expected, rel=1e-8, abs=0)


def test_no_pairs_warns_and_mixedlm_refuses():
    model = po.PartOverTTest.from_samples(*parts(n_c=0))
    with pytest.warns(po.PartOverWarning, match="ids do not match") as caught:
        res = model.fit()
    assert caught[0].filename == __file__
    assert str(caught[0].message) in res.notes
    assert str(caught[0].message) in flat(res.summary())
    assert np.isnan(res.corr)
    for attempt in (lambda: model.fit("mixedlm"), res.mixedlm):
        with pytest.raises(po.DataError, match="at least 2 pairs"):
            attempt()


@pytest.mark.parametrize(
    ("x", "y", "note"), [([3.0], [1.0], "one pair"), ([0.1 + 0.2, 0.3, 0.3], [1, 2, 4], "constant")]
)
@pytest.mark.parametrize("key", ["tnew2", "mmrm"])
def test_an_unknown_correlation_is_zero_and_every_value_is_kept(key, x, y, note):
    a, b, _, _ = parts()
    res = fit(key, a, b, x, y)
    assert res.corr == 0
    assert res.statistic == pytest.approx(
        stats.ttest_ind(np.r_[a, x], np.r_[b, y], equal_var=False)[0]
    )
    assert note in " ".join(res.notes)


def test_two_pairs_have_a_correlation_of_one():
    res = fit("tnew2", *parts()[:2], [0.1, 0.7], [0.9, 0.2])
    assert res.corr == -1
    assert "two pairs" in res.notes[0]


@pytest.mark.parametrize("key", ["tnew2", "looney_jones", "kim", "trnk1", "tvar1"])
def test_identical_pairs_beside_unpaired_values(key):
    a, b, x, _ = parts()
    res = fit(key, a, b, x, x)
    assert 0 < res.pvalue < 1
    assert "share one variance" in res.notes[0]


@pytest.mark.parametrize(
    "key", ["tnew2", "tnew1", "paired_t", "looney_jones", "reml", "yuen_paired", "weighted_t"]
)
@pytest.mark.parametrize("options", [{}, {"alternative": "smaller"}, {"value": 0.1}])
def test_constant_differences_have_an_estimate_but_no_test(key, options):
    y = np.array([0.1, 0.2, 0.7, 1.3])
    with pytest.warns(po.PartOverWarning, match="standard error is zero"):
        res = po.PartOverTTest(y + 0.1, y).fit(key, **options)
    assert (res.estimate, res.std_error) == (pytest.approx(0.1), 0)
    assert np.isnan([res.statistic, res.pvalue, *res.conf_int().iloc[0]]).all()


def test_a_negative_looney_jones_variance_gives_no_number():
    model = po.PartOverTTest.from_samples([0, 0.1], [0, 0.1], [-9, 9], [-9, 9.1])
    with pytest.warns(po.PartOverWarning, match="variance is negative"):
        assert np.isnan(model.fit("looney_jones").pvalue)


@pytest.mark.parametrize("key", ["lin_stivers", "ekbohm"])
def test_weighted_tests_with_dropout_on_one_side(key):
    # With Sample 2 complete, both adjust the paired mean of Sample 1 by a regression.
    _, b, x, y = parts()
    slope = stats.linregress(y, x).slope if key == "lin_stivers" else stats.pearsonr(x, y)[0]
    everyone = np.r_[b, y].mean()
    expected = x.mean() + slope * (everyone - y.mean()) - everyone
    assert fit(key, [], b, x, y).estimate == pytest.approx(expected)


def test_kuan_huang_stays_finite_when_its_pvalues_underflow():
    a, b, x, y = parts(0, 3000, 3000, 3000)
    assert 40 < fit("kuan_huang", a + 5, b, x + 5, y).statistic < np.inf


def test_the_extreme_observation_paradox():
    # Derrick (2020), ch. 7: pushing one value along the effect weakens the t-test.
    a, b, x, y = parts(n_c=15)
    results = [
        {key: fit(key, np.r_[a + 1, top], b, x + 1, y).pvalue for key in ("tnew2", "trnk1")}
        for top in (6, 20, 200)
    ]
    assert results[0]["tnew2"] < results[1]["tnew2"] < 0.05 < results[2]["tnew2"]
    assert results[0]["trnk1"] == results[2]["trnk1"] < 0.05
