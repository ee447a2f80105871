import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import partoverlap as po
from tests.helpers import fit, parts, sleep_fit
from tests.output.figures import lightness, texts


def test_every_method_plots_on_the_users_axes(any_result):
    table = any_result.compare()
    for shown in (table, any_result, table[table.keys()[-1]], table[table.keys()[-2]]):
        figure, ax = plt.subplots()
        assert shown.plot(ax=ax) is figure
        assert "p " in texts(figure)


def test_the_estimation_plot_draws_the_data_and_the_interval(sleep):
    figure = sleep_fit().plot()
    pairs, unpaired = figure.axes[0].lines[:2]
    wide = sleep.pivot(index="subject", columns="group", values="score")[["horror", "feel good"]]
    assert sorted(pairs.get_ydata().reshape(-1, 3)[:, :2].tolist()) == sorted(
        wide.dropna().to_numpy().tolist()
    )
    assert sorted(unpaired.get_ydata()) == sorted(sleep["score"][:16])
    assert pairs.get_marker() != unpaired.get_marker()
    (segment,) = figure.axes[1].collections[-1].get_segments()
    np.testing.assert_allclose(segment[:, 1], [0.26590297, 3.73409703])  # R's Partover.test
    assert "horror - feel good" in texts(figure)


def test_a_large_study_is_thinned_and_says_so():
    a, b, x, y = parts(0, 20_000, 20_000, 30_000)
    figure = fit("tnew2", a, b, x, y).plot()
    assert sum(len(line.get_xdata()) for line in figure.axes[0].lines) < 1000
    assert figure.axes[0].lines[1].get_ydata().max() == max(a.max(), b.max())
    assert "pairs (150 of 30,000)" in texts(figure)


def test_summary_statistics_and_undefined_results_plot():
    assert "mean and SD" in texts(
        po.PartOverTTest.from_stats(1, 1, 9, 0, 1, 9, 5, 0.5).fit().plot()
    )
    assert "no result" in texts(fit("mmrm", *parts(n_c=2)).plot())


def test_labels_are_not_mathtext():
    bad = r"$\oops{$"  # matplotlib raises if it parses this
    res = po.PartOverTTest([1, 2, 4], [1, 1, 2], labels=(bad, "_b")).fit(alternative="larger")
    assert bad in texts(res.plot())
    assert bad in texts(po.summary_table({bad: res}).plot())


def test_the_forest_plot_draws_each_row():
    table = sleep_fit().compare()
    frame, ax = table.summary_frame(), table.plot().axes[0]
    np.testing.assert_allclose(
        [s[:, 0] for s in ax.collections[1].get_segments()], frame[["ci_lower", "ci_upper"]]
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == table.keys()
    effects = table.plot(effect_size=True).axes[0].lines[0].get_xdata()
    assert effects[0] == table["tnew2"].effect_size().estimate


def test_simulations_plot_error_rates_or_power():
    sizes = {"n_pairs": [5, 10], "n_unpaired1": 5, "n_unpaired2": 5, "reps": 200, "rng": 0}
    assert "Bradley" in texts(po.simulate(["tnew2", "reml"], **sizes).plot())
    sim = po.simulate("tnew2", shift=[0, 0.5, 1], **sizes)
    figure = sim.plot()
    assert "tnew2, n_pairs = 10" in texts(figure)
    assert (
        figure.axes[0].lines[0].get_ydata().tolist()
        == sim.summary_frame()["rejection_rate"][:3].tolist()
    )


def test_power_curves():
    power = po.PartOverTTestPower()
    ax = power.plot_power(effect_size=[0.3, 0.5], n_pairs=range(5, 50), corr=0.5).axes[0]
    np.testing.assert_allclose(
        ax.lines[1].get_ydata(), power.power(0.5, np.arange(5, 50), corr=0.5)
    )
    figure = po.PartOverProportionPower().plot_power(
        "prop1", prop1=[0.4, 0.6], prop2=0.3, n_pairs=50
    )
    assert "prop2 = 0.3" in texts(figure)
    with pytest.raises(ValueError, match="a list of values"):
        power.plot_power(effect_size=0.5, n_pairs=10)


def test_long_row_names_wrap_and_a_one_sided_test_says_so():
    res = sleep_fit().model.fit(alternative="larger", value=1)
    name = "Change in self-reported health-related quality of life, physical"
    assert name in (shown := texts(po.summary_table({name: res}).plot()))
    assert "one-sided" in shown
    assert "one-sided, for a value above 1" in texts(res.plot())


def test_series_differ_in_greyscale_and_in_their_markers():
    figure = po.PartOverTTestPower().plot_power(effect_size=[0.2, 0.4, 0.6, 0.8], n_pairs=[5, 9])
    lines = figure.axes[0].lines
    assert np.diff(sorted(lightness(line.get_color()) for line in lines)).min() > 0.15
    assert len({line.get_marker() for line in lines}) == 4


@pytest.mark.parametrize(("key", "word"), [("mmrm", "Model-based"), ("weighted_t", "Weighted")])
def test_observed_means_are_told_from_an_estimate_that_is_not_their_difference(key, word):
    shown = texts(sleep_fit().model.fit(key).plot())
    assert "observed mean and SD" in shown
    assert f"{word} difference in means" in shown
    assert "observed" not in texts(sleep_fit().plot())


def test_ratios_get_a_log_axis_on_which_a_zero_count_is_an_open_end():
    before = np.arange(40)[:, None] < [10, 8]
    after = np.arange(40)[:, None] < [20, 0]
    table = po.PartOverMultiTest(after, before, labels=("after", "before")).fit("z8")
    ax = table.plot(effect_size="risk_ratio").axes[0]
    assert ax.get_xscale() == "log"
    arrow, estimates = ax.lines
    np.testing.assert_allclose(estimates.get_xdata(), [20 / 10, np.nan])
    assert (arrow.get_marker(), arrow.get_ydata().tolist()) == ("<", [1])
    assert ax.get_xlim()[0] < arrow.get_xdata()[0] < 1
    assert "Risk ratio (log scale) after / before" in texts(ax.figure)
    assert table.plot(effect_size=True).axes[0].get_xscale() == "linear"
    assert fit("f_test", *parts()).plot().axes[1].get_yscale() == "log"


def test_plots_leave_the_settings_of_matplotlib_alone(any_result):
    before = dict(plt.rcParams)
    ax = Figure().subplots()
    any_result.plot(ax)
    any_result.compare(any_result.method).plot(Figure().subplots(), kind="volcano")
    assert not plt.get_fignums()
    any_result.plot().canvas.draw()
    assert dict(plt.rcParams) == before


def test_a_forest_plot_marks_an_equivalence_test_and_its_narrower_interval():
    res = sleep_fit()
    shown = texts(po.summary_table({"a": res.tost(-4, 4), "b": res, "c": res}).plot())
    assert "Estimate [95% CI]" in shown
    assert "between -4 and 4, 90% CI" in shown


def test_tests_without_estimates_are_drawn_as_p_values():
    table = fit("trnk1", *parts()).compare(["wilcoxon", "pratt"])
    ax = table.plot().axes[0]
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), table.summary_frame()["pvalue"])
    assert ax.get_xlabel().startswith("p-value (log scale)")


def test_marginal_means_are_drawn_without_a_test():
    growth = po.datasets.load_growth()
    model = po.PartOverMMRM.from_formula("distance ~ C(age)", growth, "subject", within="age")
    figure = model.fit().means("age").plot()
    assert "no result" not in texts(figure)
    assert figure.axes[0].get_xlim()[0] > 15
