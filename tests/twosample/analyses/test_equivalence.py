import numpy as np
import pytest
from statsmodels.stats.proportion import confint_proportions_2indep
from statsmodels.stats.weightstats import ttost_ind, ttost_paired

import partoverlap as po
from tests.helpers import fit, parts, quietly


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


@pytest.mark.parametrize("bounds", [(-0.3, 0.3), (0.2, 0.5), (-0.5, -0.1)])
def test_mover_pvalues_invert_newcombes_interval(bounds):
    unpaired = {"yes_missing": 14, "no_missing": 16, "missing_yes": 10, "missing_no": 15}
    model = po.PartOverProportionTest.from_counts(
        yes_yes=0, yes_no=0, no_yes=0, no_no=0, **unpaired
    )
    test = quietly(model.fit, ci_method="mover").tost(*bounds)

    def newcombe(tail):  # from statsmodels
        return confint_proportions_2indep(14, 30, 10, 25, method="newcomb", alpha=2 * tail)

    np.testing.assert_allclose([test.ci_lower, test.ci_upper], newcombe(0.05))
    for end, p in enumerate([test.pvalue_lower, test.pvalue_upper]):
        limit = newcombe(p)[end] if p < 0.5 else newcombe(1 - p)[1 - end]
        assert limit == pytest.approx(bounds[end])


def test_identical_answers_are_no_proof_of_equivalence():
    model = po.PartOverProportionTest.from_counts(yes_yes=10, yes_no=0, no_yes=0, no_no=10)
    with pytest.warns(po.PartOverWarning, match="equivalence is undefined"):
        assert np.isnan(quietly(model.fit, "z6").tost(-0.01, 0.01).pvalue)
    assert quietly(model.fit, ci_method="mover").tost(-0.01, 0.01).pvalue > 0.3
    with pytest.raises(ValueError, match="'z6'.*ci_method='mover'"):
        quietly(model.fit).tost(-0.1, 0.1)
