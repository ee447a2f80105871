"""Check Dunnett's and Tukey's adjustments against scipy and a numerical integral."""

from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, special, stats

from partoverlap._linear.simultaneous import MaximumT


def many_to_one(t, n_rows, df, is_two_sided):
    """Integrate over the control's mean and the SD, with equal groups (Dunnett, 1955)."""
    z, weights = np.polynomial.hermite_e.hermegauss(120)

    def given_sd(s):
        one = special.ndtr(z - t * s * 2**0.5) + is_two_sided * special.ndtr(-z - t * s * 2**0.5)
        return np.average(-np.expm1(n_rows * np.log1p(-one.clip(max=1 - 1e-16))), weights=weights)

    if np.isinf(df):
        return given_sd(1)
    density = stats.chi(df, scale=df**-0.5).pdf
    return integrate.fixed_quad(lambda s: density(s) * [*map(given_sd, s)], 0, 4, n=200)[0]


def assert_close(found, expected):
    assert abs(found - expected) < min(0.002, 0.03 * expected)


@pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])
@pytest.mark.parametrize("n_rows", [1, 3, 10, 25])
def test_dunnett(n_rows, alternative):
    family, is_two_sided = MaximumT(1 + np.eye(n_rows), alternative), alternative == "two-sided"
    sign = 1 if alternative == "larger" else -1
    for df in (6, np.inf):
        for t in (0 if is_two_sided else -1, 0, 1, 2.5, 4, 6.5):
            assert_close(family.pvalue(sign * t, df), many_to_one(t, n_rows, df, is_two_sided))
        assert_close(many_to_one(family.critical_value(0.01, df), n_rows, df, is_two_sided), 0.01)


@pytest.mark.parametrize("n_levels", [3, 12])
def test_tukey(n_levels):
    rows = np.array([first - second for first, second in combinations(np.eye(n_levels), 2)])
    family = MaximumT(rows @ rows.T, "two-sided")
    for df in (8, np.inf):
        tail = stats.studentized_range(n_levels, df).sf
        for t in (1, 3, 6):
            assert_close(family.pvalue(t, df), tail(t * 2**0.5))
        assert_close(tail(family.critical_value(0.05, df) * 2**0.5), 0.05)


def test_independent_statistics_in_any_units_give_sidak():
    family = MaximumT(np.diag([1e-12, 1, 1e12]), "two-sided")
    assert_close(family.pvalue(2, np.inf), 1 - (1 - 2 * stats.norm.sf(2)) ** 3)
    assert family.pvalue(100, np.inf) == 0
    assert np.isnan([family.pvalue(np.nan, np.nan), family.critical_value(0.05, np.nan)]).all()
