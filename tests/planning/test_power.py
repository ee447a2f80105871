import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from statsmodels.stats.power import TTestIndPower, TTestPower
from statsmodels.stats.proportion import power_proportions_2indep

import partoverlap as po

MEANS, PROPORTIONS = po.PartOverTTestPower(), po.PartOverProportionPower()
ARMS = po.PartOverDiffInDiffPower()
every_alternative = pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])


@every_alternative
def test_the_limits_equal_statsmodels(alternative):
    side = {"alternative": alternative}
    assert MEANS.power(0.4, 0, 25, 25, **side) == pytest.approx(
        TTestIndPower().power(0.4, 25, 0.05, **side)
    )
    paired = TTestPower().power(0.4 / np.sqrt(2 * (1 - 0.7)), 12, 0.05, **side)
    assert MEANS.power(0.4, 12, corr=0.7, **side) == pytest.approx(paired)
    independent = power_proportions_2indep(0.15, 0.3, 80, ratio=1.5, return_results=False, **side)
    assert PROPORTIONS.power(0.45, 0.3, 0, 80, 120, **side) == pytest.approx(independent)


def test_the_formulas_agree_with_simulation():
    sizes = {"n_pairs": 40, "n_unpaired1": 20, "n_unpaired2": 30}
    simulated = po.simulate("tnew2", **sizes, corr=0.5, shift=0.5, std1=2, rng=0).summary_frame()
    formula = MEANS.power(0.5 / np.sqrt(2.5), **sizes, corr=0.5, std_ratio=2)
    assert formula == pytest.approx(simulated["rejection_rate"][0], abs=0.02)  # 4 standard errors
    simulated = po.simulate(
        "z8", **sizes, distribution="binary", prop1=0.5, prop2=0.3, rng=0
    ).summary_frame()
    assert PROPORTIONS.power(0.5, 0.3, **sizes) == pytest.approx(
        simulated["rejection_rate"][0], abs=0.02
    )


@pytest.mark.parametrize("effect", [0.01, 0.3, 1.5])
def test_a_size_is_statsmodels_rounded_up(effect):
    expected = np.ceil(TTestPower().solve_power(effect, alpha=0.05, power=0.9))
    assert MEANS.solve_power(effect, corr=0.5, power=0.9) == expected


@pytest.mark.parametrize("name", ["effect_size", "corr", "alpha", "power"])
def test_solving_inverts_the_power(name):
    design = {
        "effect_size": -0.4,
        "n_pairs": 30,
        "n_unpaired1": 5,
        "corr": 0.5,
        "alpha": 0.05,
        "alternative": "less",
    }
    design["power"] = MEANS.power(**design)
    assert MEANS.solve_power(**design | {name: None}) == pytest.approx(design[name])


@pytest.mark.parametrize(
    ("name", "alternative"),
    [("prop1", "two-sided"), ("prop1", "larger"), ("prop2", "larger"), ("corr", "larger")],
)
def test_solving_for_proportions(name, alternative):
    design = {"prop1": 0.5, "prop2": 0.3, "n_pairs": 50, "corr": 0.3, "alternative": alternative}
    power = PROPORTIONS.power(**design)
    assert PROPORTIONS.solve_power(**design | {name: None}, power=power) == pytest.approx(
        design[name]
    )


def test_the_smallest_size_is_found_where_power_is_not_monotone():
    design = {"effect_size": 0.3, "n_pairs": 20, "corr": 0.7, "n_unpaired2": 10}
    powers = MEANS.power(**design, n_unpaired1=np.arange(3000))
    assert np.diff(powers).min() < 0 < np.diff(powers).max()
    for target in (powers[0] - 1e-6, (powers.max() + powers[-1]) / 2):
        assert MEANS.solve_power(**design, n_unpaired1=None, power=target) == np.argmax(
            powers >= target
        )
    with pytest.raises(
        ValueError, match="No n_unpaired1 .* reaches a power of 0.9: the maximum is"
    ):
        MEANS.solve_power(**design, n_unpaired1=None, power=0.9)


@pytest.mark.parametrize(
    ("calculator", "effect"), [(MEANS, [0.4]), (ARMS, [0.4]), (PROPORTIONS, [0.5, 0.3])]
)
def test_recruitment(calculator, effect):
    plan = calculator.solve_recruitment(*effect, missing1=0.3, missing2=0.1, corr=0.4)
    shares = np.array([0.7 * 0.9, 0.7 * 0.1, 0.3 * 0.9])
    np.testing.assert_allclose(
        [plan.n_pairs, plan.n_unpaired1, plan.n_unpaired2], plan.n_units * shares
    )
    fewer, enough = (
        calculator.power(*effect, *n * shares, 0.4) for n in (plan.n_units - 1, plan.n_units)
    )
    assert fewer < 0.8 <= enough == pytest.approx(plan.power)
    assert calculator.solve_recruitment(*effect).n_units == calculator.solve_power(
        *effect, power=0.8
    )


def test_extreme_designs():
    assert MEANS.power([0, 5, -50], 10**6).tolist() == pytest.approx([0.05, 1, 1])
    assert MEANS.power(0.1, 5, corr=1) == 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: MEANS.power(0.5, -3), "n_pairs must be"),
        (lambda: MEANS.power(0.5, 1), "at least 2 values"),
        (lambda: MEANS.power(0.5, 9, corr=[0, 1.5]), "corr must be from -1 to 1"),
        (lambda: MEANS.solve_power(0.5), "These are None: 'power', 'n_pairs'"),
        (lambda: MEANS.solve_power(0.5, 9, power=0.8), "All were given"),
        (lambda: MEANS.solve_power(0.5, power=80), "power must be between 0 and 1"),
        (lambda: MEANS.solve_power(-0.5, power=0.8, alternative="larger"), "sign"),
        (lambda: MEANS.solve_power(0.5, 9, power=0.5, std_ratio=None), "cannot be solved"),
        (lambda: MEANS.solve_recruitment(0.5, missing1=30), "missing1 must be"),
        (lambda: MEANS.power(0.5, 3, 9, method="mmrm"), "at least 4 pairs"),
        (lambda: MEANS.power(0.5, 1, 9, 9, method="paired_t"), "at least 2 pairs"),
        (lambda: MEANS.power(0.5, 9, 9, corr=1, method="mmrm"), "corr must be from -0.9"),
        (lambda: MEANS.power(0.5, 9, method="trnk1"), r"use simulate\(\)"),
        (lambda: ARMS.power(0.5, 9, method="did_mrm"), "Did you mean 'did_mmrm'"),
        (lambda: PROPORTIONS.power(0.5, 0.1, 30, corr=0.5), "from -0.333 to 0.333"),
    ],
)
def test_bad_requests(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_a_proportion_is_sought_below_the_other_if_none_above_will_do():
    calculator = po.PartOverProportionPower()
    found = calculator.solve_power(None, 0.9, 50, power=0.8)
    assert found < 0.9 and calculator.power(found, 0.9, 50) == pytest.approx(0.8)


EVERY_METHOD = [(MEANS, key) for key in ("tnew2", "weighted_t", "mmrm", "paired_t")]
EVERY_METHOD += [(ARMS, key) for key in ("did_t", "did_weighted", "did_mmrm", "td")]
every_method = pytest.mark.parametrize(("calculator", "method"), EVERY_METHOD)


@every_method
@pytest.mark.parametrize(
    ("n_unpaired1", "n_unpaired2", "corr", "std1", "shift"),
    [(200, 0, 0.5, 1, 0.6), (200, 0, 0, 2, 1.3), (50, 50, 0.9, 0.5, 0.4), (0, 5, -0.5, 1, -1.2)],
)
def test_ten_pairs_agree_with_simulation(
    calculator, method, n_unpaired1, n_unpaired2, corr, std1, shift
):
    # The noncentral t is furthest from the power of weighted_t and mmrm in the first three.
    design = {"n_pairs": 10, "n_unpaired1": n_unpaired1, "n_unpaired2": n_unpaired2, "corr": corr}
    simulated = po.simulate(method, **design, shift=shift, std1=std1, rng=0).summary_frame()
    effect = shift / np.sqrt((std1**2 + 1) / 2)
    power = calculator.power(effect, **design, std_ratio=std1, method=method)
    assert power == pytest.approx(simulated["rejection_rate"][0], abs=0.03)


@every_method
@every_alternative
def test_complete_pairs_have_the_power_of_a_t_test_of_differences(calculator, method, alternative):
    reference = TTestPower() if calculator is MEANS else TTestIndPower()
    expected = reference.power(0.4 / np.sqrt(2 * (1 - 0.7)), 12, 0.05, alternative=alternative)
    power = calculator.power(0.4, 12, corr=0.7, alternative=alternative, method=method)
    assert power == pytest.approx(expected)


@pytest.mark.parametrize("method", ["weighted_t", "mmrm"])
@every_alternative
def test_large_samples_have_the_power_of_generalised_least_squares(method, alternative):
    information = 4000 * np.linalg.inv([[1, 0.8], [0.8, 1]]) + np.diag([3000, 9000])
    std_error = np.sqrt([1, -1] @ np.linalg.inv(information) @ [1, -1])
    expected = TTestPower().power(2 / 1000, 10**6, 0.05, alternative=alternative)
    power = MEANS.power(
        2 * std_error, 4000, 3000, 9000, 0.8, alternative=alternative, method=method
    )
    assert power == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["effect_size", "n_pairs", "n_unpaired1", "corr", "alpha"])
def test_solving_inverts_the_integrated_power(name):
    design = {"effect_size": 0.4, "n_pairs": 30, "n_unpaired1": 25, "corr": 0.5, "alpha": 0.05}
    power = MEANS.power(**design, method="weighted_t")
    found = MEANS.solve_power(**design | {name: None}, power=power, method="weighted_t")
    assert found == pytest.approx(design[name])


def test_recruiting_for_the_mixed_model_gives_its_power_under_random_dropout():
    plan = MEANS.solve_recruitment(0.3, corr=0.9, missing1=0.3, method="mmrm")
    sim = po.simulate("mmrm", n_pairs=plan.n_units, corr=0.9, shift=0.3, dropout=0.3, rng=0)
    assert sim.summary_frame()["rejection_rate"][0] == pytest.approx(0.8, abs=0.02)


def test_a_recruitment_names_its_test_and_prints_rounded():
    plan = pickle.loads(pickle.dumps(MEANS.solve_recruitment(0.3, corr=0.9, missing1=0.3)))
    assert "(tnew2)" in repr(plan)
    assert f"{0.7 * plan.n_units:.1f} " in repr(plan) and "9999" not in repr(plan)
    assert "30% of Sample 1 will be missing" in plan.report()
    assert plan.summary_frame().loc[0, "n_pairs"] == plan.n_pairs
    # Cohen (1988), Table 2.4.1: 64 in each group for d = 0.5.
    assert "64 units per arm (128 in all)" in ARMS.solve_recruitment(0.5, corr=0.5).report()
    assert "proportions of 0.5 and 0.3" in PROPORTIONS.solve_recruitment(0.5, 0.3).report()


@pytest.mark.parametrize(
    "result",
    [lambda: MEANS.solve_recruitment(0.5), lambda: po.simulate("tnew2", n_pairs=9, reps=9, rng=0)],
)
def test_a_plan_has_a_table_in_apa_style(result):
    labels = {"n_units": "Patients", "method": "Patients"}
    text = result().summary(style="apa", caption="Table 1\nOur plan", labels=labels).as_text()
    assert all(part in text for part in ("Our plan", "Patients", "Note. "))


def test_threads_leave_the_warning_filters_alone():
    MEANS.power(0.5, 10)  # importing scipy.stats adds filters
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: MEANS.solve_power(0.5, corr=0.5, power=0.8), range(20)))
    assert warnings.filters == before
