import math
import multiprocessing
import re
import tracemalloc
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.api import Logit, add_constant
from statsmodels.stats.power import TTestPower

import partoverlap as po
from partoverlap._anova.methods import OVERALL_METHODS
from partoverlap._planning.design import StudyDesign
from partoverlap._planning.draws import draw_moments, draw_samples
from partoverlap._planning.populations import Population
from partoverlap._planning.rates import robustness
from partoverlap._twosample.registry import METHODS
from tests.helpers import KEYS

SIZES = {"n_pairs": 10, "n_unpaired1": 10, "n_unpaired2": 10}


def run(methods="tnew2", **options):
    return po.simulate(methods, **SIZES | {"rng": 0} | options).summary_frame()


def assert_near(rates, expected, reps=10_000):
    """Allow 3.5 standard errors, and the rounding of a published figure."""
    expected = np.asarray(expected)
    assert (
        np.abs(rates - expected) <= 3.5 * np.sqrt(expected * (1 - expected) / reps) + 5e-4
    ).all()


@pytest.mark.parametrize(
    ("methods", "design", "published"),
    [  # Derrick (2020), Tables 5.5, 5.8 and 10.2
        (
            ["tnew1", "tnew2"],
            {"n_unpaired1": 0, "n_unpaired2": 30, "corr": 0.25, "std1": 2},
            [0.222, 0.053],
        ),
        (
            ["student_unpaired", "tnew1", "tnew2"],
            {"n_unpaired2": 30, "corr": -0.5, "std1": 2, "shift": 10, "value": 10},
            [0.160, 0.129, 0.048],
        ),
        (
            ["pitman_morgan", "tvar1", "tvar2"],
            {"n_unpaired1": 5, "n_unpaired2": 50, "corr": 0.5, "distribution": "lognormal"},
            [0.259, 0.042, 0.133],
        ),
    ],
)
def test_published_cells(methods, design, published):
    # Both sides have 10,000 studies, so their difference has the error of 5,000.
    assert_near(run(methods, n_pairs=5, **design)["rejection_rate"], published, reps=5_000)


def test_exact_tests_have_their_exact_power_and_coverage():
    frame = run(["paired_t", "f_test"], corr=0.5, shift=0.8, loc=1e9).set_index("method")
    assert_near(frame["rejection_rate"], [TTestPower().power(0.8, 10, 0.05), 0.05])
    assert_near(frame["coverage"], 0.95)
    assert frame["is_null"].tolist() == [False, True]
    assert frame["bradley_liberal"].isna().tolist() == [True, False]


@pytest.mark.parametrize("key", METHODS)
@pytest.mark.parametrize("dropout", [0, 0.2])
def test_every_method_runs(key, dropout):
    binary = {"distribution": "binary", "prop1": 0.7, "prop2": 0.3, "n_pairs": 40}
    design = binary if key in KEYS["PartOverProportionTest"] else {"shift": 12, "std1": 4}
    row = run(key, reps=2 if "mixedlm" in key else 200, dropout=dropout, **design).iloc[0]
    assert row["rejection_rate"] > 0.15
    assert not row["is_null"]


@pytest.mark.parametrize("sizes", [(12, 7, 9), (2, 0, 1), (1, 3, 3), (0, 2, 2)])
@pytest.mark.parametrize("corr", [-1, 0.6])
def test_normal_moments_are_those_of_the_normal_values(sizes, corr):
    design = StudyDesign(*sizes, corr, 0.5, 3.0, 2.0, 1.0, ("normal", "normal"), 0.0, None, None)
    seed = np.random.SeedSequence(0)
    direct, (samples,) = draw_moments(design, 50, seed), draw_samples(design, 50, seed)
    m = samples.moments
    for name in ("unpaired1", "unpaired2", "paired1", "paired2"):
        np.testing.assert_allclose(
            direct.mean_and_std(getattr(direct, name)), m.mean_and_std(getattr(m, name))
        )
    np.testing.assert_allclose(direct.corr, m.corr)
    assert stats.kstest(samples.sample1[:, 0], stats.norm(3.5, 2).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "cdf"),
    [
        ("gumbel", stats.gumbel_r(-np.euler_gamma).cdf),
        ("exponential", stats.expon(-1).cdf),
        ("lognormal", stats.lognorm(1, -np.exp(0.5)).cdf),
        ("mixed_normal", lambda x: 0.9 * stats.norm.cdf(x) + 0.1 * stats.norm.cdf(x / 10)),
        ("likert5", stats.randint(-2, 3).cdf),
        ("likert7", stats.randint(-3, 4).cdf),
        ("binary", stats.bernoulli(0.3).cdf),
    ],
)
def test_distributions(name, cdf):
    rng, points = np.random.default_rng(0), np.array([-2.5, -0.9, 0.1, 1.1, 2.5])
    values = Population(name, 0.0, 1.0, 0.3).values(rng.standard_normal(50_000), rng)
    assert_near((values[:, None] <= points).mean(axis=0), cdf(points), 50_000)


@pytest.mark.parametrize(
    ("key", "design", "truth"),
    [
        ("tnew2", {"distribution": "lognormal", "std1": 2}, 0),
        ("tnew2", {"distribution": (np.exp, "normal")}, np.exp(0.5)),
        ("did_t", {"shift": 0.4, "distribution": (np.exp, "normal")}, 0.4),
        ("trnk1", {"shift": 1}, stats.norm.cdf(1 / np.sqrt(2)) - 0.5),
        ("brunner_munzel", {"std2": 3}, 0),
        ("tvar1", {"std1": 2}, np.sqrt(2 / np.pi)),
        ("f_test", {"std1": 2, "distribution": "gumbel"}, 4),
        ("yuen_unpaired", {"shift": 0.3, "distribution": "exponential"}, 0.3),
        ("z8", {"distribution": "binary", "prop1": 0.5, "prop2": 0.2}, 0.3),
    ],
)
def test_true_values(key, design, truth):
    row = run(key, reps=10, **design).iloc[0]
    assert row["true_value"] == pytest.approx(truth, abs=1e-3)
    assert row["is_null"] == (truth == 0)


@pytest.mark.parametrize("distribution", ["normal", "mixed_normal"])
def test_all_methods_see_the_same_studies_whichever_are_listed(distribution):
    options = {
        "distribution": distribution,
        "n_unpaired1": 0,
        "n_unpaired2": 0,
        "n_pairs": 9,
        "reps": 2000,
    }
    rates = run(["did_t", "trnk1", "tnew2", "paired_t", "yuen_paired"], **options)["rejection_rate"]
    assert rates[2] == rates[3] == rates[4] == run("tnew2", **options)["rejection_rate"][0]


def test_lists_make_a_grid_and_undefined_studies_are_counted():
    frame = run(["tnew2", "paired_t"], n_pairs=[0, 5], corr=np.array([0, 0.5]), reps=100)
    assert frame["n_undefined"].tolist() == [0, 100, 0, 100, 0, 0, 0, 0]
    assert frame["rejection_rate"].isna().tolist() == (frame["n_undefined"] == 100).tolist()
    rate = frame["rejection_rate"][0]
    assert frame["mc_error"][0] == pytest.approx(np.sqrt(rate * (1 - rate) / 100))


def test_bradleys_criteria_and_the_robustness_score():
    sim = po.simulate(
        ["paired_t", "student_all"], **SIZES | {"n_pairs": 50}, corr=0.9, reps=100_000, rng=0
    )
    frame = sim.summary_frame()
    assert frame.filter(like="bradley").to_numpy().tolist() == [[True] * 3, [False] * 3]
    assert "stringent" in str(sim)
    # Four of five rates within 20% of alpha, and no better claim holds.
    assert robustness(np.array([0.01, 0.05, 0.9, 0.1, 0.15])) == pytest.approx(0.8)


PARALLEL = {
    "methods": ["tnew2", "trnk1"],
    "shift": [0, 0.5],
    "distribution": ["normal", "gumbel"],
    "reps": 6000,
}


def test_a_process_pool_gives_the_serial_result():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(run(**PARALLEL, executor=pool), run(**PARALLEL))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
def test_a_dask_cluster_gives_the_serial_result():
    from dask.distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(
            run(**PARALLEL, executor=client.get_executor()), run(**PARALLEL)
        )


def test_memory_does_not_grow_with_reps():
    tracemalloc.start()
    run(reps=300_000, distribution="lognormal", progress=False)  # all at once would take 96 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_progress(capsys):
    run(reps=10, progress=True)
    assert "Studies" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"corr": [0, 1.5]}, "corr must be from -1 to 1"),
        ({"n_pairs": -1}, "whole number of at least 0"),
        ({"n_pairs": 1, "n_unpaired1": 0}, "at least 2 values"),
        ({"n_pairs": 10**7}, "limit is 1,000,000"),
        ({"std1": 0}, "std1 must be above 0"),
        ({"shift": []}, "empty list"),
        ({"shift": range(10**9), "loc": range(10**9)}, "limit is 10,000"),
        ({"distribution": "lognorm"}, "Did you mean 'lognormal'"),
        ({"distribution": ("normal",) * 3}, "use a list"),
        ({"distribution": np.mean}, "same shape"),
        ({"distribution": "binary"}, "pass all three"),
        ({"prop1": 0.5, "prop2": 0.5}, "pass all three"),
        ({"methods": "z8"}, 'distribution="binary"'),
        ({"methods": "wilcoxon", "value": 1}, "cannot take value"),
        ({"methods": []}, "empty"),
        ({"dropout": 30}, "dropout must be from 0 to 0.99"),
        ({"dropout_slope": 1}, "no effect without dropout"),
        ({"alpha": 5}, "alpha must be"),
    ],
)
def test_an_impossible_design_is_refused_before_any_work(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options, executor=Executor())  # which fails on any work


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"distribution": math.exp}, ValueError, "array of standard normal"),
        ({"distribution": stats.norm}, ValueError, "For one of scipy's"),
        ({"distribution": stats.t(3)}, ValueError, "For one of scipy's"),
        ({"executor": 4}, TypeError, "ProcessPoolExecutor"),
    ],
)
def test_a_wrong_kind_of_argument_gets_its_remedy(options, error, message):
    with pytest.raises(error, match=message):
        po.simulate("tnew2", n_pairs=5, n_unpaired1=5, n_unpaired2=5, reps=10, **options)


def test_functions_of_one_name_keep_their_own_rows():
    shapes = [lambda z: z, lambda z: z**3, np.exp]
    sizes = {"n_pairs": 0, "n_unpaired1": 5, "n_unpaired2": 5}
    sim = po.simulate("paired_t", **sizes, distribution=shapes, reps=10, rng=0)
    assert sim.summary_frame()["distribution"].tolist() == ["<lambda> 1", "<lambda> 2", "exp"]
    assert "does not suit the design" in str(sim)


def test_the_true_value_follows_a_callable_that_changes():
    @dataclass
    class Lognormal:  # a dataclass that is not frozen cannot be hashed
        sigma: float

        def __call__(self, z):
            return np.exp(self.sigma * z)

    distribution = Lognormal(0.5)
    for distribution.sigma in (0.5, 1.0):
        frame = run(["tnew2", "trnk1"], distribution=(distribution, "normal"), reps=10)
        assert frame["true_value"][0] == pytest.approx(np.exp(distribution.sigma**2 / 2))


@pytest.mark.parametrize(("name", "std"), [("normal", 1), ("likert5", np.sqrt(2))])
def test_dropout_follows_a_logistic_model_of_the_baseline(name, std):
    design = StudyDesign(
        100, 0, 0, 0.7, 0.0, 0.0, 1.0, 1.0, (name, name), 0.0, None, None, 0.3, 1.5
    )
    (samples,) = draw_samples(design, 300, np.random.SeedSequence(0))
    is_lost = np.isnan(samples.paired1).ravel()
    baseline = np.fmax(samples.paired2, samples.unpaired2).ravel()
    assert_near(is_lost.mean(), 0.3, len(is_lost))
    fit = Logit(is_lost, add_constant(baseline / std)).fit(disp=False)
    assert fit.params[1] == pytest.approx(1.5, abs=3.5 * fit.bse[1])


def test_error_rates_when_dropout_depends_on_the_baseline():
    methods = ["tnew2", "paired_t", "mmrm", "reml"]
    options = {"corr": 0.7, "dropout": 0.3, "dropout_slope": [0, 1], "reps": 4000, "rng": 0}
    rates = po.simulate(methods, n_pairs=100, **options).summary_frame()["rejection_rate"]
    assert_near(rates[:4], 0.05, 4000)
    # From a separate simulation, with a probability expit(baseline - 1) of dropping out.
    assert_near(rates[4:], [0.40, 0.13, 0.060, 0.056], 2000)


def test_unequal_dropout_biases_the_comparison_of_arms():
    options = {"corr": 0.7, "dropout": 0.3, "dropout_slope": 1, "reps": 4000, "rng": 0}
    sim = po.simulate(["did_t", "did_mmrm"], n_pairs=200, dropout_arm2=[0.3, 0], **options)
    assert sim.summary_frame()["bradley_liberal"].tolist() == [True, True, False, True]


def test_the_dropout_columns_appear_only_with_dropout():
    assert run(reps=10).filter(like="dropout").empty
    assert list(run(reps=10, dropout=0.2).filter(like="dropout")) == ["dropout", "dropout_slope"]


def test_each_row_shows_the_dropout_of_the_second_arm():
    frame = run("did_t", reps=10, dropout=0.2, dropout_arm2=[None, 0.4])
    assert frame["dropout_arm2"].tolist() == [0.2, 0.4]
    with pytest.raises(ValueError, match="dropout_arm2 is for two-arm methods"):
        run("tnew2", dropout_arm2=0.4)


@pytest.mark.parametrize("key", OVERALL_METHODS)
def test_a_test_of_several_levels_is_refused_with_a_remedy_that_works(key):
    with pytest.raises(ValueError, match=f"cannot run '{key}'") as error:
        run(["tnew2", key])
    remedy = re.search(r"simulate '(\w+)'", str(error.value))[1]
    assert run(remedy, reps=10)["n_undefined"][0] == 0
