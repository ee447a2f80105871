from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import stats

from partoverlap._core.distributions import critical_value


def test_critical_values_can_be_computed_in_threads():
    df = np.linspace(2, 500, 20_000)
    tails = np.linspace(0.01, 0.2, 8)[:, None] * np.ones_like(df)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda tail: critical_value(df, tail), tails))
    np.testing.assert_allclose(found, stats.t.isf(tails, df), rtol=1e-7)
