import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import partoverlap as po

TRIAL = po.PartOverMMRMPower()
VISITS = {"corr": 0.6, "retention": [0.95, 0.85, 0.7]}
DECAYING = 0.8 ** np.abs(np.arange(4) - np.arange(4)[:, None])


@pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])
@pytest.mark.parametrize("n_visits", [1, 4])
def test_without_dropout_or_a_baseline_it_is_the_t_test(alternative, n_visits):
    visits = {"corr": DECAYING[:n_visits, :n_visits], "retention": [1] * n_visits}
    power = TRIAL.power(0.5, 12, baseline=False, ratio=1.5, alternative=alternative, **visits)
    assert power == pytest.approx(TTestIndPower().power(0.5, 12, 0.05, 1.5, None, alternative))


def test_with_one_visit_it_is_the_analysis_of_covariance():
    # The exact power averages the noncentral t over the imbalance of the baseline, an F variate.
    n, df = 40, 37
    imbalance = stats.f.ppf(np.linspace(0, 1, 4001)[1::2], 1, n - 2) / (n - 2)
    shift = 0.6 / np.sqrt((1 - 0.7**2) * 4 / n * (1 + imbalance))
    exact = stats.nct.sf(stats.t.isf(0.05, df), df, shift).mean()
    power = TRIAL.power(0.6, 25, corr=0.7, retention=0.8, alternative="larger")
    assert power == pytest.approx(exact, abs=0.001)


def large_sample_size(effect, corr, retention, baseline, ratio):
    """The formula of Lu, Luo and Chen (2008), which adds up the information of each pattern."""
    k = len(retention)
    cov = np.where(np.eye(k + baseline), 1, corr)
    cov = cov[1:, 1:] - np.outer(cov[0, 1:], cov[0, 1:]) if baseline else cov
    information = np.zeros((k, k))
    for j, share in enumerate(-np.diff([*retention, 0]), start=1):
        information[:j, :j] += share * np.linalg.inv(cov[:j, :j])
    z = stats.norm.isf(0.025) + stats.norm.ppf(0.8)
    return np.linalg.inv(information)[-1, -1] * (1 + 1 / ratio) * (z / effect) ** 2


@pytest.mark.parametrize(
    ("effect", "corr", "retention", "baseline", "ratio"),
    [
        (0.5, 0.25, [1, 0.9, 0.8, 0.7], False, 1),
        (0.4, 0.3, [0.8], True, 1),
        (0.3, 0.6, [0.95, 0.85, 0.7], True, 2),
        (-0.05, DECAYING, [0.9, 0.9, 0.6], True, 1),
    ],
)
def test_the_size_is_just_above_the_large_sample_size(effect, corr, retention, baseline, ratio):
    design = {"corr": corr, "retention": retention, "baseline": baseline, "ratio": ratio}
    plan = TRIAL.solve_recruitment(effect, **design)
    assert 0 < plan.n_units - large_sample_size(effect, **design) < 4
    below, reached = TRIAL.power(effect, [plan.n_units - 1, plan.n_units], **design)
    assert below < 0.8 <= reached == pytest.approx(plan.power)


def test_the_correction_gives_the_variance_of_simulated_estimates():
    # Under dropout, the estimate chains the regressions of each visit on the earlier ones.
    rng, sizes, reps = np.random.default_rng(0), [20, 16, 10], 10_000
    y = rng.multivariate_normal(np.zeros(4), DECAYING, (reps, 40))
    differences = np.zeros((reps, 4))
    for visit, size in enumerate(sizes, start=1):
        seen, arm = y[:, : 2 * size], np.broadcast_to(np.arange(2 * size) % 2, (reps, 2 * size))
        x = np.dstack([arm, 1 - arm, seen[:, :, :visit]])
        transposed = x.transpose(0, 2, 1)
        b = np.linalg.solve(transposed @ x, transposed @ seen[:, :, [visit]])[..., 0]
        differences[:, visit] = b[:, 0] - b[:, 1] + (b[:, 2:] * differences[:, :visit]).sum(axis=1)
    # With a critical value of 0, the power is the normal probability of effect / standard error.
    options = {"corr": DECAYING, "retention": [1, 0.8, 0.5], "alternative": "larger"}
    std_error = 0.3 / stats.norm.ppf(TRIAL.power(0.3, 20, alpha=0.5, **options))
    assert std_error == pytest.approx(differences[:, -1].std(), rel=3 / np.sqrt(2 * reps))


@pytest.mark.parametrize(
    ("effect", "value", "alternative", "claim"),
    [
        (0, -0.3, "larger", "non-inferiority"),
        (0, 0.3, "smaller", "non-inferiority"),
        (0.6, 0.3, "larger", "superiority"),
    ],
)
def test_a_margin(effect, value, alternative, claim):
    plan = TRIAL.solve_recruitment(effect, value=value, alternative=alternative, **VISITS)
    assert plan.n_units == TRIAL.solve_recruitment(0.3, alternative="larger", **VISITS).n_units
    assert f"show {claim} to the reference arm at the last visit with a margin of 0.3 SD" in (
        plan.report()
    )


def test_the_plan_states_both_arms_and_every_assumption():
    plan = TRIAL.solve_recruitment(0.31, ratio=1.5, **VISITS)
    n, other = plan.n_units, -(-3 * plan.n_units // 2)
    assert plan.n_total == n + other
    assert pickle.loads(pickle.dumps(plan)) == plan
    for words in (
        f"{n} units in the reference arm and {other} in the other ({n + other} in all)",
        "a correlation of 0.6 between any two visits, including the baseline",
        "95%, 85% and 70% of the units",
        "adjusts for the baseline",
        "References\nLu, K., Luo, X.",
    ):
        assert words in plan.methods_text()
    assert f"Other {other} {0.7 * other:.1f} {0.3 * other:.1f}" in " ".join(str(plan).split())
    matrix = pd.DataFrame(DECAYING * (1 + 1e-15))
    text = TRIAL.solve_recruitment(0.5, corr=matrix, retention=[1] * 4, baseline=False).report()
    assert "0.512, 0.64 and 0.8 between the last visit and each earlier one" in text
    assert "baseline" not in text
    assert (
        "correlation"
        not in TRIAL.solve_recruitment(1, corr=0, retention=1, baseline=False).report()
    )


@pytest.mark.parametrize("varied", [{"corr": [0.3, 0.7]}, {"effect_size": [0.3, 0.5]}])
def test_the_curves_show_the_power(varied):
    pytest.importorskip("matplotlib")
    given = {"effect_size": 0.4, "n_units": [20, 40, 80], **VISITS}
    lines = TRIAL.plot_power(**given | varied).axes[0].lines
    ((name, values),) = varied.items()
    for line, value in zip(lines, values, strict=True):
        assert line.get_ydata() == pytest.approx(TRIAL.power(**given | {name: value}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"retention": [0.8, 0.9, 0.7]}, "cannot rise, as it does in 0.8, 0.9, 0.7"),
        ({"retention": [95, 85]}, "retention must be from 0 to 1"),
        ({"retention": [0.5, 0]}, "one proportion above 0"),
        ({"retention": []}, "one proportion above 0"),
        ({"corr": np.eye(3)}, "4 by 4 matrix, for the baseline and the 3 visits"),
        ({"corr": [0.5, 0.4, 0.3]}, r"it has shape \(3,\)"),
        ({"corr": np.triu(DECAYING)}, "symmetric"),
        ({"corr": DECAYING / 2}, "1 on its diagonal"),
        ({"corr": -0.4}, "not positive definite.* between -0.333 and 1"),
        ({"corr": 1}, "not positive definite"),
        ({"corr": np.where(DECAYING < 0.6, -0.8, DECAYING)}, "not positive definite"),
        ({"baseline": "week 0"}, "True or False"),
        ({"ratio": 0}, "ratio must be above 0"),
        ({"value": 0.4}, "part of the null hypothesis"),
        ({"alternative": "smaller"}, "part of the null hypothesis"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        TRIAL.solve_recruitment(0.4, **VISITS | change)


def test_too_few_units():
    with pytest.raises(ValueError, match="needs more than 6 in all"):
        TRIAL.power(0.4, 4, **VISITS)
