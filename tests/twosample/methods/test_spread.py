import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import partoverlap as po
from tests.helpers import fit, parts, seeds


@given(seed=seeds)
def test_comparators_equal_scipy(seed):
    a, b, x, y = samples = parts(seed)
    ratio = stats.f(len(a) - 1, len(b) - 1).sf(a.var(ddof=1) / b.var(ddof=1))
    for key, expected in {
        "brown_forsythe": stats.levene(a, b, center="median").pvalue,
        "levene": stats.levene(a, b, center="mean").pvalue,
        "pitman_morgan": stats.pearsonr(x + y, x - y)[1],
        "f_test": 2 * min(ratio, 1 - ratio),
    }.items():
        assert fit(key, *samples).pvalue == pytest.approx(expected, rel=1e-8)


def test_the_f_test_is_a_ratio_with_two_df():
    a, b, _, _ = samples = parts()
    res, ratio = fit("f_test", *samples), a.var(ddof=1) / b.var(ddof=1)
    assert (res.estimate, res.statistic, res.value) == pytest.approx((ratio, ratio, 1))
    assert (res.df, res.df_resid) == (6, 8)
    np.testing.assert_allclose(res.conf_int().iloc[0], ratio / stats.f(6, 8).ppf([0.975, 0.025]))
    assert "Sample 1 / Sample 2" in str(res)


def test_a_constant_sample_has_no_variance_ratio():
    with pytest.warns(po.PartOverWarning, match="constant"):
        res = po.PartOverVarianceTest.from_samples([1, 2], [3, 3], [1, 2], [2, 4]).fit("f_test")
    assert np.isnan(res.pvalue)


def test_two_values_a_side_give_levene_nothing_to_test_with():
    # Both lie equally far from their centre, so p = 0 would be an artefact.
    model = po.PartOverVarianceTest.from_samples([1, 2], [3, 7], [1, 2, 5], [2, 4, 4])
    for key in ("levene", "brown_forsythe"):
        with pytest.warns(po.PartOverWarning, match="equally far"):
            assert np.isnan(model.fit(key).pvalue)
