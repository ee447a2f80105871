import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_effectsize

import partoverlap as po
from tests.helpers import fit, parts, sleep_fit, trial


def test_hedges_g_and_cohens_d_from_the_tutorials_figures():
    # Derrick, Toher and White (2017) give the SDs, r, t and df to three decimals.
    v1, v2, r, t, df = 2.986**2, 2.778**2, 0.687, 2.419, 18.422
    d = 2 / np.sqrt((v1 + v2) / 2)
    nu = (v1 + v2) ** 2 / (v1**2 / 15 + v2**2 / 15 + 2 * r**2 * v1 * v2 * 7 / 15**2)
    margin = stats.t.ppf(0.975, df) * np.sqrt((d / t) ** 2 + d**2 / (2 * nu))
    for kind, j in ((None, 1 - 3 / (4 * nu - 1)), ("cohen_d", 1)):
        size = sleep_fit().effect_size(kind)
        got = [size.estimate, size.ci_lower, size.ci_upper]
        np.testing.assert_allclose(got, j * np.array([d, d - margin, d + margin]), atol=5e-4)
        assert "variances" in size.denominator
    assert sleep_fit().effect_size("derrick_d").estimate == pytest.approx(
        2 * t / np.sqrt(df), abs=5e-4
    )


def test_cohens_h():
    size = fit("z8", [1] * 30 + [0] * 10, [1] * 10 + [0] * 15, [], []).effect_size()
    assert (size.kind, size.estimate) == (
        "cohen_h",
        pytest.approx(proportion_effectsize(0.75, 0.4)),
    )
    assert size.ci_upper - size.estimate == pytest.approx(1.959964 * np.sqrt(1 / 40 + 1 / 25))


@pytest.mark.parametrize("key", ["trnk1", "tint2", "mann_whitney_all"])
def test_probability_of_superiority(key):
    a, b, x, y = samples = parts()
    size = fit(key, *samples).effect_size()
    assert size.estimate == pytest.approx(
        stats.mannwhitneyu(np.r_[a, x], np.r_[b, y])[0] / (19 * 21)
    )
    assert 0 <= size.ci_lower < size.estimate < size.ci_upper <= 1


def test_two_arms_divide_by_the_sd_of_the_four_cells():
    data = trial()
    res = po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, "id").fit()
    sd = np.sqrt(data.groupby(["arm", "time"])["y"].var().mean())
    assert res.effect_size("cohen_d").estimate == pytest.approx(res.estimate / sd)


def test_the_effect_size_is_signed_and_ignores_the_null_value_and_the_units():
    a, b, x, y = parts()
    for kind in ("hedges_g", "derrick_d"):
        other = fit("tnew2", *(1e150 * v for v in (b, a, y, x)), value=3).effect_size(kind)
        assert other.ci_upper == pytest.approx(-fit("tnew2", a, b, x, y).effect_size(kind).ci_lower)


@pytest.mark.parametrize(
    ("key", "kind", "message"),
    [
        ("tvar1", None, "f_test"),
        ("kuan_huang", None, "Use 'tnew2'"),
        ("kim", "derrick_d", "Use 'hedges_g'"),
        ("trnk1", "hedges_g", "Choose from 'superiority'"),
    ],
)
def test_where_none_applies_the_error_says_what_to_use(key, kind, message):
    with pytest.raises(ValueError, match=message):
        fit(key, *parts()).effect_size(kind)
