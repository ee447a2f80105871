import pickle

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import flat

# Which of the three visits each unit has.
PATTERNS = {"a": "111", "b": "110", "c": "011", "d": "101", "e": "000", "f": "010", "g": "111"}
STATUS = {
    "a": "complete",
    "b": "dropped_out",
    "c": "joined_late",
    "d": "intermittent",
    "e": "no_value",
    "f": "dropped_out",
    "g": "complete",
}
PEOPLE = pd.DataFrame(
    {
        "id": list(PATTERNS),
        "arm": ["mRNA"] * 4 + ["saline"] * 3,
        "age": [30, 41, 52, None, 28, 60, 35],
        "sex": ["f", "m", "f", "f", None, "m", "m"],
    }
)


def trial(visits=("week 2", "week 8", "week 12")):
    rows = [
        (unit, visit, 1.5 if mark == "1" else np.nan)
        for unit, marks in PATTERNS.items()
        for visit, mark in zip(visits, marks, strict=True)
    ]
    data = pd.DataFrame(rows, columns=["id", "visit", "y"]).merge(PEOPLE)
    return data.sample(frac=1, random_state=0).reset_index(drop=True)


def flow(data, id="id", **options):
    return po.disposition(data, id, "visit", "y", **options)


def test_the_statuses_and_counts():
    result = flow(trial(), by="arm")
    assert result.status.to_dict() == STATUS
    frame = result.summary_frame()
    assert list(frame) == [
        *["n_units", "complete", "no_value", "dropped_out", "joined_late", "intermittent"],
        *["week 2", "week 8", "week 12"],
    ]
    assert frame.T.to_dict("list") == {
        "mRNA": [4, 1, 0, 1, 1, 1, 3, 3, 3],
        "saline": [3, 1, 1, 1, 0, 0, 1, 2, 1],
        "Total": [7, 2, 1, 2, 1, 1, 4, 5, 4],
    }
    assert "mRNA (N = 4) saline (N = 3) Total (N = 7)" in flat(result)
    assert "week 8 3 (75.0%) 2 (66.7%) 5 (71.4%)" in flat(result)
    assert (
        "Of the 3 patients in the saline group, 1 (33.3%) was measured at every visit, 1 (33.3%) "
        "dropped out and 1 (33.3%) was never measured."
    ) in result.report(labels={"units": "patients"})
    assert "(week 2, week 8 and week 12), by arm" in result.methods_text()


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.map({1.5: "none or mild"}),
        lambda y: y.map({1.5: "yes"}).fillna(" "),
        lambda y: y.map({1.5: False}).astype("boolean"),
        lambda y: y.map({1.5: "low"}).astype(pd.CategoricalDtype(["low", "high"], True)),
    ],
)
def test_an_outcome_of_any_kind(convert):
    data = trial()
    assert flow(data.assign(y=convert(data["y"]))).status.to_dict() == STATUS


def test_a_refusal_is_not_an_answer_on_a_scale():
    data, scale = trial(), pd.CategoricalDtype(["low", "high", "Refused"], True)
    data["y"] = data["y"].map({1.5: "low"}).fillna("Refused").astype(scale)
    with pytest.warns(po.PartOverWarning, match="Refused"):
        assert flow(data).status.to_dict() == STATUS


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_containers(library):
    module, data = pytest.importorskip(library), trial()
    columns = data.astype(object).where(data.notna(), None).to_dict("list")
    other = module.DataFrame(columns) if library == "polars" else module.table(columns)
    assert flow(other).status.to_dict() == STATUS
    assert flat(po.describe(other, "id", ["age", "sex"], by="arm")) == flat(
        po.describe(data, "id", ["age", "sex"], by="arm")
    )


def test_the_order_of_the_visits():
    assert flow(trial(["pre", "post", "follow-up"])).status.to_dict() == STATUS
    assert "visit 10 5 (71.4%)" in flat(flow(trial([2, 10, 11])))
    data = trial(["red", "green", "blue"])
    with pytest.warns(po.PartOverWarning, match="blue, green, red.*ordered categorical"):
        assert "may not be their order in time" in flow(data).report()
    data["visit"] = pd.Categorical(data["visit"], ["red", "green", "blue"], ordered=True)
    assert flow(data).status.to_dict() == STATUS


def test_a_visit_without_values_and_blank_rows_change_nothing():
    extra = pd.DataFrame({"id": ["a", None], "visit": ["week 0", None]})
    result = flow(pd.concat([trial(), extra]))
    assert result.status.to_dict() == STATUS
    assert result.notes == ("There are no values where visit is week 0, so that is not counted.",)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"id": None, "visit": "week 2"}, "1 row with a value but no id"),
        ({"id": "e", "visit": None}, "1 row with a value but no visit"),
        ({"id": "b", "visit": "week 2"}, "1 further value of an id"),
    ],
)
def test_a_value_that_cannot_be_counted_gets_a_warning(row, message):
    with pytest.warns(po.PartOverWarning, match=message):
        result = flow(pd.concat([trial(), pd.DataFrame([row | {"y": 1.0}])]))
    assert result.status.to_dict() == STATUS


def test_describe_counts_each_unit_once():
    data = trial().query("y > 0 or visit == 'week 2'")
    table = po.describe(data, "id", ["age", "sex"], by="arm")
    frame = table.summary_frame()
    assert " ".join(frame) == "variable level group n missing mean std median min max count percent"
    statistics = ["mean", "std", "median", "min", "max"]
    expected = [*PEOPLE.groupby("arm")["age"].agg(statistics).values, PEOPLE["age"].agg(statistics)]
    np.testing.assert_allclose(frame[statistics][:3], expected)
    assert frame[["level", "group", "n", "missing", "count", "percent"]][3:6].values.tolist() == [
        ["f", "mRNA", 4, 0, 3, 75],
        ["f", "saline", 2, 1, 0, 0],
        ["f", "Total", 6, 1, 3, 50],
    ]
    assert (
        "age Mean (SD) 41.0 (11.0) 41.0 (16.8) 41.0 (12.7) Median [min, max] 41.0 [30, 52] "
        "35.0 [28, 60] 38.0 [28, 60] Missing 1 0 1 sex, n (%) f 3 (75.0%) 0 (0.0%) 3 (50.0%)"
    ) in flat(table)
    assert "For sex (1 missing), the counts were: f, 3 (75.0%) in the mRNA group," in table.report()
    assert "were not tested" in table.methods_text()


def test_a_characteristic_on_one_row_of_a_unit():
    data, columns = trial(), ["age", "sex"]
    expected = flat(po.describe(data, "id", columns, by="arm"))
    data.loc[data["visit"] != "week 8", ["arm", *columns]] = None
    for subset in (None, data["visit"] == "week 2"):
        assert flat(po.describe(data, "id", columns, by="arm", subset=subset)) == expected


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0, 1] * 7, "x, n (%) 0 7 (50.0%)"),
        ([True, False] * 7, "x, n (%) False 7 (50.0%)"),
        (["701", "702"] * 7, "701 7 (50.0%)"),
        (pd.Categorical([3, 2] * 7, [3, 2]), "3 7 (50.0%) 2 7"),
        ([str(x) for x in range(14)], "Mean (SD) 6.5 (4.2)"),
        ([0.011, 0.013] * 7, "Mean (SD) 0.0120 (0.0010)"),
        ([np.nan] * 14, "Mean (SD) NA Median [min, max] NA Missing 14"),
    ],
)
def test_kinds_of_characteristic(values, shown):
    assert shown in flat(po.describe({"id": range(14), "x": values}, "id", "x"))


@pytest.mark.parametrize("id", ["id", ["arm", "id"], "number"])
def test_describe_by_status(id):
    # The numbers are also labels of the index, which must not be taken for them.
    data = trial().assign(number=lambda x: x["id"].map(dict(zip("gfedcba", range(7), strict=True))))
    people = data.drop_duplicates("id").reset_index(drop=True)
    table = po.describe(people, id, "age", by=flow(data, id).status)
    means = table.summary_frame().set_index("group")["mean"].dropna().to_dict()
    assert means == {**PEOPLE.groupby(PEOPLE["id"].map(STATUS))["age"].mean().dropna(), "Total": 41}
    assert "Complete (N = 2) Intermittent (N = 1) Joined late (N = 1)" in flat(table)
    assert flat(po.describe(people, id, "age", by=flow(data, id))) == flat(table)
    assert "50.5 (13.4) among those who dropped out" in table.report()


def test_groups_for_each_row_and_units_without_one():
    data = trial()
    with pytest.warns(po.PartOverWarning, match="includes 1 unit with no sex. The ids are 'e'"):
        frame = flow(data, by=data["sex"]).summary_frame()
    assert frame["n_units"].to_dict() == {"f": 3, "m": 3, "Total": 7}


def test_every_format_indents_and_takes_labels():
    table = po.describe(trial(), "id", ["age", "sex"], by="arm")
    summary = table.summary(style="apa", labels={"f": "=<F&>", "mRNA": "Vaccine"})
    assert "\n  =<F&>" in summary.as_text()
    assert r"\quad{}=\textless{}F\&" in summary.as_latex()
    assert "\u2003=&lt;F&amp;&gt;" in summary.as_html()
    assert "Vaccine (*N* = 4)" in summary.as_markdown()
    assert "\n'=<F&>,3 (75.0%)" in summary.as_csv()


def test_results_are_immutable_and_picklable():
    result = flow(trial(), by="arm")
    status, frame = result.status, result.summary_frame()
    status[:], frame.iloc[:] = "complete", 0
    with pytest.raises(AttributeError):
        result.status = status
    copy = pickle.loads(pickle.dumps(result))
    assert copy.status.to_dict() == STATUS
    assert copy._repr_html_() == flow(trial(), by="arm")._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: po.describe(x, "id", "visit"), "'visit' must be constant.* 7 ids.*subset="),
        (lambda x: po.describe(x.assign(z=x.index), "id", "z"), "'z' must be constant"),
        (lambda x: flow(x, by="visit"), "'visit' must be constant"),
        (lambda x: po.describe(x, "id", "agee"), "Did you mean 'age'"),
        (
            lambda x: po.describe({"id": range(14), "z": [*range(13), "<5"]}, "id", "z"),
            "mixes.*'<5'",
        ),
        (lambda x: po.describe(x, "id", []), "columns is empty"),
        (lambda x: po.describe(x.assign(age=np.inf), "id", "age"), "infinite"),
        (lambda x: po.describe(x, "id", "age", by=["arm", "sex"]), "one column"),
        (lambda x: flow(x, by=pd.Series(STATUS)), r"rename_axis\(\['id'\]\)"),
        (lambda x: flow(x.assign(y=np.nan)), "No row has both"),
        (lambda x: flow(x.assign(id=np.nan)), "blank in every row"),
        (lambda x: po.describe(po.datasets.load_classes(), "pupil", "pupil"), "180 labels"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(trial())
