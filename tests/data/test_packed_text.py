import numpy as np
import pandas as pd
import pytest

from partoverlap._data.ids import packed_text
from partoverlap._data.ids.packed_text import factorize_long_text


def long_column(dtype, write):
    numbers = np.random.default_rng(0).integers(20_000, size=60_000)
    return pd.Series([write(n) for n in numbers.tolist()], dtype=dtype)[5:]


@pytest.mark.parametrize("dtype", [object, "string[python]", "string[pyarrow]"])
@pytest.mark.parametrize("n_gaps", [0, 9])
@pytest.mark.parametrize(
    "multiplier", [packed_text._MULTIPLIER, np.uint64(0)], ids=["hash", "all collide"]
)
def test_long_text_is_numbered_as_pandas_does(monkeypatch, multiplier, n_gaps, dtype):
    monkeypatch.setattr(packed_text, "_MULTIPLIER", multiplier)
    column = long_column(dtype, lambda n: None if n < n_gaps else "\xe9" * (n % 7) + str(n or ""))
    (codes, distinct), expected = factorize_long_text(column), pd.factorize(column)
    np.testing.assert_array_equal(codes, expected[0])
    assert distinct.tolist() == expected[1].tolist()


@pytest.mark.parametrize(
    ("dtype", "write"),
    [
        (object, lambda n: n or "0"),
        (object, lambda n: f"{n}\0{n}"),
        (object, lambda n: None),
        (object, "{:>65}".format),
        ("string[pyarrow]", "{:>65}".format),
        ("string[pyarrow]", lambda n: None),
        ("category", str),
    ],
)
def test_what_the_words_cannot_hold_is_left_to_pandas(dtype, write):
    assert factorize_long_text(long_column(dtype, write)) is None
