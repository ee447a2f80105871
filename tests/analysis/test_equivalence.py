import numpy as np
import pytest
from statsmodels.stats.weightstats import ttost_ind, ttost_paired

from tests.helpers import fit, parts


def test_equals_statsmodels_at_the_limits():
    a, b, x, y = parts()
    for samples, expected in [
        (([], [], x, y), ttost_paired(x, y, -0.5, 1.5)),
        ((a, b, [], []), ttost_ind(a, b, -0.5, 1.5, usevar="unequal")),
    ]:
        test = fit("tnew2", *samples, value=9, alternative="less").tost(-0.5, 1.5)
        got = test.pvalue, test.pvalue_lower, test.pvalue_upper
        assert got == pytest.approx((expected[0], expected[1][1], expected[2][1]))


@pytest.mark.parametrize("key", ["tnew2", "mmrm", "brunner_munzel", "tvar1", "z6"])
def test_the_interval_matches(key):
    res = fit(key, *parts(0, 40, 40, 40, key=key))
    test = res.tost(-0.45, 0.45)
    np.testing.assert_allclose([test.ci_lower, test.ci_upper], res.conf_int(0.1).iloc[0])
    assert res.tost(test.ci_lower, test.ci_upper).pvalue == pytest.approx(0.05)


def test_an_infinite_bound_tests_non_inferiority():
    test = fit("tnew2", *parts()).tost(-0.2, np.inf)
    assert test.pvalue == fit("tnew2", *parts(), value=-0.2, alternative="larger").pvalue
    assert (test.pvalue_upper, test.ci_upper) == (0, np.inf)


@pytest.mark.parametrize(
    ("key", "bounds", "message"),
    [
        ("tnew2", (1, -1), "low must be below upp"),
        ("tnew2", (-np.inf, np.inf), "one of them finite"),
        ("tnew2", (np.nan, 1), "low must be a number"),
        ("z8", (-0.1, 0.1), "such as 'z6'"),
        ("z5", (0, np.inf), "such as 'z6'"),
        ("f_test", (0, 1), "such as 'tvar1'"),
        ("wilcoxon", (-1, 1), "such as 'brunner_munzel'"),
        ("z6", (-10, 10), "between -1 and 1"),
    ],
)
def test_bad_bounds(key, bounds, message):
    with pytest.raises(ValueError, match=message):
        fit(key, *parts(key=key)).tost(*bounds)
