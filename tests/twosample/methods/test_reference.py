import numpy as np
import pytest
from scipy import special

from partoverlap._core.distributions import critical_value


@pytest.mark.parametrize("span", [(40, 55), (1, 1e6), (2, 4), (30, 30)])
@pytest.mark.parametrize("tail", [0.025, 1e-8, 0.5])
def test_critical_values_of_a_large_batch_equal_scipys(span, tail):
    df = np.r_[np.geomspace(*span, 3000), np.nan, np.inf]
    expected = -np.r_[special.stdtrit(df[:-1], tail), special.ndtri(tail)]
    np.testing.assert_allclose(critical_value(df, tail), expected, rtol=1e-10, atol=1e-15)
