"""A term that computes with labels or booleans gives the answer of the clean column."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import partoverlap as po
from tests.helpers import assert_same, assert_sleep_answer, sleep_fit


@pytest.mark.parametrize("container", [pd.DataFrame, dict, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("I(a + b)", lambda s: 1 * (s > 13) + 1 * (s > 16)),
        ("I((score > 13) + (score > 16))", lambda s: 1 * (s > 13) + 1 * (s > 16)),
        ("I(a & ~b)", lambda s: 1 * s.between(14, 16)),
        ("I(a - b)", lambda s: 1 * s.between(14, 16)),
    ],
)
def test_booleans_add_up_in_every_container(sleep, container, term, by_hand):
    data = sleep.assign(a=sleep["score"] > 13, b=sleep["score"] > 16)
    with_gap = container({name: [*column.tolist(), None] for name, column in data.items()})
    expected = sleep_fit(sleep.assign(score=by_hand(sleep["score"])))
    for table in (data, with_gap):
        assert_same(sleep_fit(table, f"{term} ~ group"), expected)


def test_a_comparison_does_not_miss_a_label_in_another_case(sleep):
    data = sleep.assign(rested=np.where(sleep["score"] > 15, "yes", "no"))
    clean = sleep_fit(data, "I(rested == 'yes') ~ group")
    data.loc[data["score"].idxmax(), ["rested"]] = "Yes"
    with pytest.raises(po.DataError, match="would miss.*'Yes' = 'yes'.*str.lower"):
        sleep_fit(
            data.assign(rested=np.resize(["Yes", "no", "maybe"], 32)), "I(rested == 'yes') ~ group"
        )
    for term in (
        "I(rested == 'yes')",
        "I(rested.str.lower() == 'yes')",
        "rested.isin(['yes', 'Yes'])",
    ):
        assert_same(sleep_fit(data, f"{term} ~ group"), clean)
    sleep.loc[[0, 1], "group"] = ["Horror", "comedy"]
    with pytest.raises(po.DataError, match="would miss.*'Horror' = 'horror'"):
        sleep_fit(sleep, "score ~ I(group == 'horror')")


def test_the_text_of_a_gap_is_not_counted_as_a_no(sleep):
    data = sleep.assign(rested=np.where(sleep["score"] > 15, "yes", "no"))
    expected = sleep_fit(data[1:], "I(rested == 'yes') ~ group")
    data.loc[0, "rested"] = "nan"
    assert_same(sleep_fit(data, "I(rested == 'yes') ~ group"), expected)


def test_a_group_term_sees_one_spelling_of_a_number_and_no_wrap_around(sleep):
    film = np.where(sleep["group"] == "horror", 5, 1)
    mixed = pd.Series([str(x) if row % 2 else x for row, x in enumerate(film.tolist())])
    assert_sleep_answer(sleep_fit(sleep.assign(film=mixed), "score ~ I(film == 5)"))
    assert_sleep_answer(sleep_fit(sleep.assign(film=film.astype("u1")), "score ~ I(film - 3 > 0)"))
