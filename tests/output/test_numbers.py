import numpy as np
import pytest

import partoverlap as po
from partoverlap._output import numbers


@pytest.mark.parametrize(
    ("p", "text"),
    [
        (0, "< .001"),
        (0.00099, "< .001"),
        (0.001, ".001"),
        (0.0264, ".026"),
        (0.9999, "> .999"),
        (1, "> .999"),
        (np.nan, "NA"),
    ],
)
def test_pvalues(p, text):
    assert numbers.probability(p, 2) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2, "2.000"),
        (-0.0, "0.000"),
        (0.0001234, "0.000123"),
        (-1.234e-9, "-1.23e-09"),
        (47_000_000.4, "47000000"),
        (1.5e150, "1.50e+150"),
        (-np.inf, "-inf"),
    ],
)
def test_small_and_large_values_keep_their_digits(value, text):
    assert numbers.number(value, 3) == text


@pytest.mark.parametrize(
    ("limits", "texts"),
    [
        ((-0.00271, 0.455), ("-0.003", "0.455")),
        ((0.00002, 4.5), ("0.00002", "4.500")),
        ((0.00123, np.inf), ("0.00123", "inf")),
    ],
)
def test_limits_share_a_precision_but_never_round_to_zero(limits, texts):
    assert tuple(numbers.same_precision(limits, 3)) == texts


def test_a_mean_near_zero_has_the_decimals_of_its_spread():
    res = po.PartOverTTest([-1, 0.0003, 1], [1, 2, 4.5]).fit()
    assert "Sample 1 3 0.000 1.000 Sample 2 3 2.500" in " ".join(str(res).split())
