"""The figure of a regression's marginal means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from tests.helpers import message, mmrm, trial, visits
from tests.output.figures import texts

DATA = visits()


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def gee(formula, data=DATA, **options):
    return po.PartOverGEE.from_formula(formula, data, "id", "visit", **options).fit()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([0, 1, 2, 12], [0, 1, 2, 12]),
        (["baseline", "day 3", "week 1", "week 4"], [0, 3, 7, 28]),
        (["visit 1", "visit 2", "visit 5", "visit 9"], [0, 1, 2, 3]),
    ],
)
def test_visits_are_at_their_times_with_the_counts_below(labels, expected):
    data = DATA.assign(visit=np.array(labels)[(DATA["week"] // 2).astype(int)])
    res = gee("I(y > 0) ~ arm * C(visit)", data)
    ax = res.plot().axes[0]
    assert_allclose(ax.get_xticks(), expected)
    assert ticks(ax) == list(map(str, labels))
    counts = DATA.groupby(["arm", "visit"]).size().astype(str)
    written = [text.get_text() for text in ax.texts]
    assert written == [*counts["control"], "control, n", *counts["drug"], "drug, n"]
    percentages = 100 * res.means(["arm", "visit"]).summary_frame()["estimate"]
    assert_allclose(np.ravel([line.get_ydata() for line in ax.lines]), percentages)
    assert not res.plot(counts=False).axes[0].texts


def test_another_name_for_the_visits_takes_their_times():
    data = DATA.assign(name=DATA["visit"], visit=DATA["week"] ** 2)
    assert_allclose(mmrm(data, "y ~ name").fit().plot().axes[0].get_xticks(), [0, 4, 16, 36])


def test_a_change_has_a_line_at_zero():
    def has_zero(formula, **options):
        data = DATA.assign(y=DATA["y"] + 20 * DATA["week"] + 9)
        ax = mmrm(data, formula, **options).fit().plot().axes[0]
        return any(not np.any(each.get_segments()[0][:, 1]) for each in ax.collections)

    assert has_zero("I(y - baseline) ~ visit", baseline="v1")
    assert not has_zero("y ~ baseline + visit", baseline="v1")


def test_arms_are_not_joined_but_the_values_of_a_covariate_are():
    res, one_visit = mmrm().fit(), mmrm(DATA[DATA["visit"] == "v4"], "y ~ arm").fit()
    for figure in (one_visit.plot(), res.plot(over={"visit": ["v3", "v4"]})):
        (line,) = figure.axes[0].lines
        assert line.get_linestyle() == "None" and ticks(figure.axes[0]) == ["control", "drug"]
    lines = res.plot(x="x", by="arm", at={"x": [-1, 0, 1]}).axes[0].lines
    assert [line.get_linestyle() != "None" for line in lines] == [True, True]
    assert len(res.plot(at={"x": [-1, 1]}).axes[0].lines) == 4
    assert "at must be a dict" in message(res.plot, at=["x"])


def test_an_order_that_was_guessed_is_warned_of():
    data = DATA.replace({"visit": {"v1": "spring", "v2": "summer", "v3": "autumn", "v4": "winter"}})
    with pytest.warns(po.PartOverWarning, match="For the plot, the levels of visit are taken as"):
        mmrm(data).fit().plot()


def test_ordered_answers_are_stacked():
    res = gee(
        "grade ~ arm * visit", DATA.assign(grade=DATA["y"].round().clip(-1, 1)), family="ordinal"
    )
    figure = res.plot(labels={"drug": r"$\drug{$"})
    widths = [[bar.get_width() for bar in each] for each in figure.axes[0].containers]
    expected = 100 * res.means(["arm", "visit"]).summary_frame()["estimate"]
    assert_allclose(np.ravel(widths, order="F"), expected)
    assert r"$\drug{$, v4" in texts(figure)


@pytest.mark.parametrize("contrast", [("pre", "post"), ("post", "pre")])
def test_pre_comes_before_post(contrast):
    data = trial().assign(up=lambda d: d["y"] > 0, grade=lambda d: d["y"].round().clip(0, 2))
    res = po.PartOverMMRM.from_formula("y ~ time * arm", data, "id", "time").fit()
    assert ticks(res.plot().axes[0]) == ["pre", "post"]
    for outcome, kind, event in [("up", "proportions", True), ("grade", "likert", None)]:
        options = {"event": event, "contrasts": [contrast]}
        table = po.PartOverMultiTest.from_formula(f"{outcome} ~ time", data, "id", **options).fit()
        labels = table.plot(kind=kind).axes[0].get_yticklabels()
        from_the_top = sorted(labels, key=lambda label: label.get_position()[1])
        assert [label.get_text().split()[0] for label in from_the_top] == ["pre", "post"]
