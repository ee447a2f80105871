import datetime

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from partoverlap._data.layouts.many import named_pairs
from partoverlap._data.values.factors import code_factor
from partoverlap._data.values.order import visit_times

WEEKS = ["week 2", "week 4", "week 8", "week 12"]


def panel(visits):
    data = pd.DataFrame({"id": np.repeat(range(12), len(visits)), "time": list(visits) * 12})
    return data.assign(y=np.random.default_rng(0).normal(size=len(data)))


def in_order(visits):
    factor = code_factor(pd.Series(visits), "time")
    order, is_certain = factor.chronological_order(range(len(visits)))
    return [factor.levels[index] for index in order], is_certain


@pytest.mark.parametrize(
    "visits",
    [
        [2, 12],
        ["pre", "post"],
        ["pre", "post", "follow-up"],
        ["Week 2", "Week 12"],
        ["Screening", "Baseline", "Week 4", "3 months"],
        ["Baseline", "visit-2", "visit-10"],
        ["day -7", "baseline", "day 1"],
        ["pre", "post", "FU 1", "FU 2"],
        ["Visit 1 (Week 0)", "Visit 2 (Week 4)", "Visit 10 (Week 52)"],
        ["2022-09", "2023-01", "2023-05"],
    ],
)
def test_labels_that_settle_their_order(visits):
    assert in_order(visits) == (visits, True)


@pytest.mark.parametrize(
    "visits",
    [
        ["pre", "mid", "post"],
        ["control", "drug"],
        ["pre", "baseline", "post"],
        ["Fall 2022", "Spring 2023", "Fall 2023"],
        ["Sep 2022", "Jan 2023", "May 2023"],
        ["9/2022", "1/2023", "5/2023"],
        ["Baseline", "Week 4", "End of treatment"],
        ["6 months before", "3 months before", "1 months before"],
        ["30m", "1h", "2h"],
    ],
)
def test_labels_that_leave_doubt(visits):
    assert not in_order(visits)[1]


@pytest.mark.parametrize(
    ("visits", "times", "is_real"),
    [
        ([0, 1.5, 12], [0, 1.5, 12], True),
        (["12", "3"], [12, 3], True),
        ([datetime.date(2021, 3, 1), datetime.date(2021, 2, 1)], [28, 0], True),
        (list(pd.period_range("2021-01", periods=2, freq="M")), [0, 31], True),
        (list(pd.to_timedelta(["12h", "2D"])), [0.5, 2], True),
        (["2m", "3m"], [2, 3], True),
        (["Baseline", "Week 4", "Week 12"], [0, 4, 12], True),
        (["day -1", "2 weeks"], [-1, 14], True),
        (["visit 1", "visit 3"], [1, 3], False),
        (["phase 2 visit 1", "phase 2 visit 3"], [1, 3], False),
        (["Baseline", "visit 1"], None, False),
        (["Screening", "week 1"], None, False),
        (["day 7", "week 1"], None, False),
        (["pre", "post"], None, False),
        (["2021-02-31", "2021-03-01"], None, False),
        ([False, True], None, False),
    ],
)
def test_times_of_visits(visits, times, is_real):
    found = visit_times(visits)
    assert times == (found if found is None else found.tolist())
    assert (visit_times(visits, require_units=True) is not None) == is_real


@pytest.mark.parametrize("visits", [["pre", "mid", "post"], ["pre", "post", "follow-up"]])
def test_consecutive_contrasts_warn_until_the_order_is_declared(visits):
    def steps(term):
        formula, data = f"y ~ {term}", panel(visits)
        model = po.PartOverMultiTest.from_formula(formula, data, "id", contrasts="consecutive")
        res = po.PartOverAnova.from_formula(formula, data, "id").fit()
        return model.fit, lambda: res.pairwise(contrasts="consecutive")

    for fit in steps("time"):
        with pytest.warns(po.PartOverWarning, match=", ".join(sorted(visits))):
            fit()
    for fit in steps(f"C(time, levels={visits})"):
        assert fit().summary_frame()["level1"].tolist() == visits[1:]


def test_rows_put_pre_before_post_and_signs_stay():
    data = panel(["pre", "post"])
    res = po.PartOverAnova.from_formula("y ~ time", data, "id").fit()
    assert res.overlap.index.tolist() == ["pre", "post"]
    assert res.pairwise(contrasts="consecutive").summary_frame()["level1"].tolist() == ["pre"]
    both = pd.concat([data.assign(hand="left"), data.assign(hand="right", y=data["y"] ** 2)])
    table = po.PartOverMultiTest.from_formula("y ~ hand", both, "id", by="time").fit()
    assert table.keys() == [("y", "pre"), ("y", "post")]


def test_the_reference_level_of_each_model():
    data = panel(WEEKS)
    tables = {
        "week 2": po.PartOverMMRM.from_formula("y ~ time", data, "id", "time")
        .fit()
        .contrasts("time", contrasts="reference"),
        "week 12": po.PartOverMultiTest.from_formula(
            "y ~ time", data, "id", contrasts="reference"
        ).fit(),
    }
    factor = code_factor(data["time"], "time")
    for reference, table in tables.items():
        assert set(table.summary_frame()["level2"]) == {reference}
        pairs, _ = named_pairs(factor, [0, 1, 2, 3], "reference", is_within=reference == "week 2")
        assert {factor.levels[second] for _, second in pairs} == {reference}
