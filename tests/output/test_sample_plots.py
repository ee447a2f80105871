import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import partoverlap as po
from tests.helpers import quietly, sleep_fit
from tests.output.figures import lightness, texts

ANSWERS = ["never", "_rarely", r"$\often{$", "always"]


def survey(labelled=True):
    """Twenty people, of whom the last ten gave no answers afterwards."""
    q1 = np.repeat([0, 1, 2, 3, 1, 2, 3], [8, 6, 4, 2, 2, 3, 5])
    data = pd.DataFrame({"id": np.r_[:20, :10], "time": np.repeat(["before", "later"], [20, 10])})
    for name, codes in {"q1": q1, "q2": 3 - q1}.items():
        data[name] = pd.Categorical.from_codes(codes, ANSWERS, True) if labelled else codes + 1
    return data.assign(often=q1 > 1, always=q1 > 2, arm=np.where(data["id"] % 2, "a", "b"))


def segments(ax):
    """Return the left end and the width of each answer's segment in each bar, from the top."""
    bars = [sorted(each, key=lambda bar: bar.get_y()) for each in ax.containers]
    return np.array([[(bar.get_x(), bar.get_width()) for bar in each] for each in bars]).T


@pytest.mark.parametrize("labelled", [True, False])
def test_ordered_answers_get_bars_that_diverge_from_the_middle(labelled):
    ax = po.PartOverRankTest.from_formula("q1 ~ time", survey(labelled), "id").fit().plot().axes[0]
    lefts, widths = segments(ax)
    assert_allclose(widths, [[40, 30, 20, 10], [0, 20, 30, 50]])
    assert_allclose(lefts, [[-70, -30, 0, 20], [-20, -20, 0, 30]], atol=1e-12)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == (ANSWERS if labelled else list("1234"))
    assert "later (n = 10)" in texts(ax.figure)
    assert np.diff([lightness(each[0].get_facecolor()) for each in ax.containers]).max() < -0.15


def test_a_neutral_answer_straddles_the_middle():
    res = po.PartOverTTest([1, 2, 2, 3], [2, 2, 3, 3]).fit()
    assert_allclose(segments(res.plot(kind="likert").axes[0])[0], [[-25, -25, 25], [-50, -25, 25]])
    assert res.plot().axes[0].get_yticks().tolist() == [1, 2, 3]


def test_a_scale_around_zero_is_centred_there_though_an_end_was_never_chosen():
    ax = po.PartOverTTest([-1, 0, 1, 2] * 3, [0, 0, 1, 1] * 3).fit().plot().axes[0]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["-2", "-1", "0", "1", "2"]
    assert_allclose(segments(ax)[0][:, 2], [-25, -12.5])


def test_many_items_and_two_arms_get_a_bar_for_each_sample():
    table = po.PartOverMultiTest.from_formula("q1 + q2 ~ time", survey(), "id").fit()
    figure = table.plot(labels={"q2": "Reversed", "never": "not at all"})
    assert_allclose(segments(figure.axes[0])[1][2:], [[10, 20, 30, 40], [50, 30, 20, 0]])
    assert all(text in texts(figure) for text in ["Reversed", "not at all", "adj. p"])
    assert not table.plot(kind="forest").axes[0].containers
    assert not table["q1"].compare(["tnew1", "tnew2"]).plot().axes[0].containers

    res = po.PartOverDiffInDiff.from_formula(
        "q1 ~ time * arm", survey(), "id", arms=("a", "b")
    ).fit()
    assert_allclose(segments(res.plot().axes[0])[1][[1, 3]], [[0, 20, 20, 60], [0, 20, 40, 40]])


def test_yes_no_outcomes_get_proportions_with_wilson_intervals():
    from statsmodels.stats.proportion import proportion_confint

    table = po.PartOverMultiTest.from_formula("often + always ~ time", survey(), "id").fit("z8")
    ax, events, sizes = table.plot().axes[0], np.array([8, 6, 5, 2]), np.array([10, 20, 10, 20])
    assert_allclose([line.get_xdata()[0] for line in ax.lines], events / sizes)
    limits = [each.get_segments()[0][:, 0] for each in ax.collections]
    assert_allclose(np.transpose(limits), proportion_confint(events, sizes, method="wilson"))
    assert "before (6/20)" in texts(ax.figure)

    arms = po.PartOverDiffInDiff.from_formula("often ~ time * arm", survey(), "id", arms=("a", "b"))
    shown = texts(arms.fit().plot())
    assert "Proportion with often = " in shown
    assert "later a 4/5 b 4/5" in shown


def test_a_kind_that_does_not_suit_the_data_is_an_error():
    data = survey().assign(q2=lambda x: x["q2"].cat.rename_categories({"never": "no"}))
    table = po.PartOverMultiTest.from_formula("q1 + q2 ~ time", data, "id").fit()
    assert not table.plot().axes[0].containers
    with pytest.raises(ValueError, match="different answers"):
        table.plot(kind="likert")
    with pytest.raises(ValueError, match="needs a yes/no outcome"):
        table.plot(kind="proportions")
    with pytest.raises(ValueError, match="shows no effect size"):
        table.plot(kind="likert", effect_size=True)
    with pytest.raises(ValueError, match="needs the answers themselves"):
        sleep_fit(formula="np.log(score) ~ group").plot(kind="likert")


def test_an_item_that_nobody_answered_keeps_its_place():
    data = survey().assign(q2=lambda x: x["q2"].where(x["id"] < 0))
    table = quietly(po.PartOverMultiTest.from_formula("q1 + q2 ~ time", data, "id").fit)
    assert_array_equal(segments(table.plot().axes[0])[1][2:], 0)
    assert "no result" in texts(table.plot())


def test_the_legend_lists_only_the_values_that_the_method_uses():
    model = po.PartOverProportionTest.from_formula("often ~ time", survey(), "id")
    assert "unpaired (10)" in texts(quietly(model.fit).plot())
    assert "unpaired" not in texts(quietly(model.fit, "z3").plot())


def test_an_overall_test_gets_a_bar_for_each_level():
    data = survey()
    data = pd.concat(
        [data, data[:20].assign(time="never again", q1=data["q2"][:20])], ignore_index=True
    )
    res = po.PartOverAnova.from_formula("q1 ~ time", data, "id").fit()
    widths = segments(res.plot().axes[0])[1]
    assert_allclose(widths, [[40, 30, 20, 10], [0, 20, 30, 50], [10, 20, 30, 40]])
    assert "never again (n = 20)" in texts(res.plot())
    assert_allclose(res.plot(kind="means").axes[0].lines[0].get_ydata(), [2, 3.3, 3])
