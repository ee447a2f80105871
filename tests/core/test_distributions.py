from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

from partoverlap._core.distributions import critical_value


def test_critical_values_can_be_computed_in_threads():
    df = np.linspace(2, 500, 20_000)
    tails = np.linspace(0.01, 0.2, 8)[:, None] * np.ones_like(df)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda tail: critical_value(df, tail), tails))
    np.testing.assert_allclose(found, stats.t.isf(tails, df), rtol=1e-7)


@pytest.mark.parametrize("span", [(40, 55), (1, 1e6), (2, 4), (30, 30)])
@pytest.mark.parametrize("tail", [0.025, 1e-8, 0.5])
def test_critical_values_of_a_large_batch_equal_scipys(span, tail):
    df = np.r_[np.geomspace(*span, 3000), np.nan, np.inf]
    expected = -np.r_[special.stdtrit(df[:-1], tail), special.ndtri(tail)]
    np.testing.assert_allclose(critical_value(df, tail), expected, rtol=1e-10, atol=1e-15)
