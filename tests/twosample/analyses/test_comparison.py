import numpy as np
import pytest

import partoverlap as po
from tests.helpers import KEYS, assert_same, fit, flat, parts, sleep_fit

USUAL = [
    "tnew2",
    "tnew1",
    "looney_jones",
    "reml",
    "mixedlm",
    "paired_t",
    "student_unpaired",
    "welch_unpaired",
]


def test_the_usual_methods_with_their_references_and_counts():
    table = sleep_fit().compare()
    assert table.keys() == [*USUAL, "weighted_t", "mmrm"]
    assert "2.419 t(18.42) .026 32" in flat(table)
    assert "2.445 normal .014 32" in flat(table)
    assert "discards the unpaired values: 16" in table["paired_t"].notes[0]
    assert fit("mmrm", *parts()).compare().keys() == ["mmrm", *USUAL, "weighted_t"]


def test_all_runs_every_method_of_the_model(any_result):
    table = any_result.compare("all")
    assert table.keys() == KEYS[type(any_result.model).__name__]
    assert table.summary_frame()["pvalue"].between(0, 1).all()
    assert "sensitivity check. Choose the test beforehand" in flat(table)


def test_a_method_that_does_not_apply_is_a_nan_row_with_its_reason():
    frame = fit("tnew2", *parts(n_a=0), value=0.1).compare("all").summary_frame()
    lost = frame[frame["pvalue"].isna()]
    assert set(lost.index) == {
        "bhoj",
        "student_unpaired",
        "welch_unpaired",
        "yuen_unpaired",
        "kim",
        "kuan_huang",
    }
    assert "at least 2 unpaired values in each sample, and one has 0" in lost.loc["kim", "note"]
    assert "cannot take value=0.1" in lost.loc["kuan_huang", "note"]


def test_the_question_carries_over():
    options = {"value": 0.2, "alternative": "larger"}
    assert_same(
        fit("tnew2", *parts(), **options).compare(["reml"])["reml"],
        fit("reml", *parts(), **options),
    )
    assert fit("f_test", *parts(), value=1).compare()["tvar1"].value == 0


def test_mixedlm_is_not_run_unasked_on_a_large_study():
    res = po.PartOverTTest(*np.random.default_rng(0).normal(size=(2, 30_000))).fit()
    assert "compare(['mixedlm'])" in res.compare()["mixedlm"].notes[0]


@pytest.mark.parametrize(
    ("methods", "message"), [([], "empty"), (["z8"], "belongs to"), ("every", "Unknown")]
)
def test_bad_lists(methods, message):
    with pytest.raises(ValueError, match=message):
        sleep_fit().compare(methods)
