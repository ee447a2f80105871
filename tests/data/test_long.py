"""Harmless faults, in any combination."""

from decimal import Decimal

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from partoverlap.datasets import load_sleep
from tests.helpers import assert_sleep_answer, seeds, sleep_fit


def sometimes(name, change):
    def spoil(data, rng):
        values = [change(x) if pd.notna(x) and rng.random() < 0.4 else x for x in data[name]]
        return data.assign(**{name: np.array(values, dtype=object)})

    return spoil


# In the order in which they can be applied.
SPOILERS = [
    sometimes("subject", float),
    sometimes("subject", str),
    sometimes("subject", "\xa0{} ".format),
    sometimes("group", "{}\u200b ".format),
    sometimes("score", Decimal),
    sometimes("score", " {}".format),
    lambda d, rng: pd.concat([d, d[:4].astype(object).assign(score=pd.NA)]),
    lambda d, rng: d.reset_index(drop=True).reindex(range(-3, len(d))),
    lambda d, rng: d.assign(group=pd.Categorical(d["group"]).add_categories("unused")),
    lambda d, rng: d.assign(junk=[{"a": np.inf}] * len(d)),
    lambda d, rng: d.iloc[rng.permutation(len(d))],
    lambda d, rng: d.set_axis(rng.integers(3, size=len(d))),
    lambda d, rng: d.set_index(["subject", "group"], append=True),
]


@settings(max_examples=200)
@given(chosen=st.sets(st.sampled_from(range(len(SPOILERS)))), seed=seeds)
def test_a_spoiled_table_gives_the_clean_answer_and_is_not_changed(chosen, seed):
    data, rng = load_sleep(), np.random.default_rng(seed)
    for index in sorted(chosen):
        data = SPOILERS[index](data, rng)
    before = data.copy()
    assert_sleep_answer(sleep_fit(data))
    pd.testing.assert_frame_equal(data, before)
