"""Selecting and sorting the rows of a table of results."""

import pickle

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import flat


@pytest.fixture(scope="module")
def table():
    values = np.random.default_rng(0).normal(size=(2, 12, 60))
    values[0] += 0.4
    names = [f"g{number}" for number in range(60)]
    return po.PartOverMultiTest(*(pd.DataFrame(x, columns=names) for x in values)).fit(
        adjust="fdr_bh"
    )


def test_the_top_rows_keep_the_adjustment_of_the_whole_family(table):
    top = pickle.loads(pickle.dumps(table.sort("pvalue")[:10]))
    expected = table.summary_frame().nsmallest(10, "pvalue")
    pd.testing.assert_frame_equal(top.summary_frame(), expected)
    assert "60 tests" in flat(top)
    assert "60 tests" in top.methods_text()
    assert [line.split()[1] for line in top.report().splitlines()] == [
        f"{x}," for x in expected.index
    ]
    assert top[expected.index[3]].pvalue == expected["pvalue"].iloc[3]
    assert table.sort("pvalue").keys()[10] not in top
    assert [text.get_text() for text in top.plot().axes[0].get_yticklabels()] == top.keys()


def test_lists_and_booleans_select_rows(table):
    frame = table.summary_frame()
    pd.testing.assert_frame_equal(table[["g7", "g2"]].summary_frame(), frame.loc[["g7", "g2"]])
    is_small = frame["pvalue"] < 0.1
    pd.testing.assert_frame_equal(table[is_small].summary_frame(), frame[is_small])
    largest = table.sort("effect_size", ascending=False).keys()[0]
    assert largest == table.summary_frame(effect_size=True)["effect_size"].idxmax()


def test_bad_selections_say_why(table):
    with pytest.raises(KeyError, match="no row 'h'"):
        table[["g1", "h"]]
    with pytest.raises(ValueError, match="no rows"):
        table[:0]
    with pytest.raises(ValueError, match="in their order"):
        table.sort("pvalue")[table.summary_frame()["pvalue"] < 0.1]
    with pytest.raises(ValueError, match="Did you mean 'pvalue'"):
        table.sort("p_value")


def test_a_sentence_names_its_group():
    data = po.datasets.load_growth().query("age < 12")
    table = po.PartOverMultiTest.from_formula("distance ~ age", data, "subject", by="sex").fit()
    subjects = [line.split(",")[0] for line in table.report().splitlines()]
    assert subjects == ["For distance where sex is Female", "For distance where sex is Male"]
