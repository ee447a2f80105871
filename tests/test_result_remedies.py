"""Follow the remedy in a message about a result or a study plan, and check that it works."""

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from partoverlap._linear import means
from partoverlap._results.regression import comparison
from tests.helpers import message, quietly, run, trial


@pytest.fixture(scope="module")
def names():
    data = trial().assign(y=lambda d: d["y"] + 9)
    answers = pd.cut(data["y"], 3, labels=["low", "mid", "high"])
    data = data.assign(z=data["y"] ** 2, q1=answers, q2=answers, q3=data["y"].rank() // 9)

    def build(model, formula="y ~ time", **options):
        return model.from_formula(formula, data, "id", **options)

    return {
        "means": build(po.PartOverTTest),
        "ranks": build(po.PartOverRankTest),
        "spread": build(po.PartOverVarianceTest),
        "events": build(po.PartOverProportionTest, "I(y > 9) ~ time"),
        "many": quietly(build(po.PartOverMultiTest, "y + z ~ time").fit),
        "items": quietly(build(po.PartOverMultiTest, "q1 + q2 + q3 ~ time").fit),
        "mmrm": build(po.PartOverMMRM, "y ~ time * arm", within="time").fit(),
    }


@pytest.mark.parametrize(
    ("faulty", "remedy", "mended"),
    [
        ("spread.fit().effect_size()", "fit('f_test')", "spread.{}"),
        ("means.fit('mmrm').effect_size('glass')", "'hedges_g'", "means.fit().effect_size({})"),
        (
            "means.fit('reml').effect_size('risk_ratio')",
            "'geometric_mean_ratio'",
            "means.fit('reml').effect_size({}, log_base=2)",
        ),
        (
            "means.fit('mixedlm').effect_size('derrick_d')",
            "'hedges_g'",
            "means.fit('mixedlm').effect_size({})",
        ),
        (
            "means.fit().effect_size('geometric_mean_ratio')",
            "log_base=2",
            "means.fit().effect_size('geometric_mean_ratio', {})",
        ),
        (
            "means.fit('yuen_paired').effect_size('geometric_mean_ratio', log_base=2)",
            "'tnew2'",
            "means.fit({}).effect_size('geometric_mean_ratio', log_base=2)",
        ),
        (
            "events.fit(value=0.1).permutation_test()",
            "value=0",
            "events.fit({}).permutation_test(99, rng=0)",
        ),
        (
            "summary_table({'y': means.fit()}).summary(columns=['pvalue_adj'])",
            'adjust="holm"',
            "summary_table(dict(y=means.fit()), {})",
        ),
        ("mmrm.summary_frame(means=True)", "means()", "mmrm.means('arm')"),
    ],
)
def test_another_analysis(names, faulty, remedy, mended):
    assert remedy in message(run, faulty, **names)
    frame = quietly(run, mended.format(remedy), **names).summary_frame()
    values = frame.filter(items=["estimate", "pvalue"]).to_numpy()
    assert values.size
    assert np.isfinite(values).all()


@pytest.mark.parametrize(
    ("faulty", "remedy", "mended"),
    [
        ("many.plot(kind='proportions')", "kind='forest'", "many.plot({})"),
        (
            "items.plot(kind='likert', effect_size=True)",
            "kind='forest'",
            "items.plot({}, effect_size=True)",
        ),
        ("items.plot(kind='likert')", "[['q1', 'q2']].plot()", "items{}"),
        ("mmrm.anova().plot(kind='volcano')", "kind='forest'", "mmrm.anova().plot({})"),
    ],
)
def test_another_plot(names, faulty, remedy, mended):
    assert remedy in message(run, faulty, **names)
    assert run(mended.format(remedy), **names).axes[0].has_data()


@pytest.mark.parametrize(
    ("faulty", "remedy", "mended"),
    [
        ("'tnew2', dropout_slope=1", "dropout=0.3", "'tnew2', dropout_slope=1, {}"),
        ("'tnew2', dropout_arm2=0.3", "'did_t'", "{}, dropout_arm2=0.3"),
        ("'z8'", 'distribution="binary"', "'z8', {}, prop1=0.4, prop2=0.5"),
        ("'tnew2', prop1=0.4", 'distribution="binary"', "'tnew2', {}, prop1=0.4, prop2=0.5"),
        ("'anova_type'", "'tnew2'", "{}"),
        ("[]", "'tnew2'", "{}"),
    ],
)
def test_another_simulation(faulty, remedy, mended):
    call = "simulate({}, n_pairs=30, reps=200, rng=0)".format
    assert remedy in message(run, call(faulty))
    assert 0 < run(call(mended.format(remedy))).summary_frame()["rejection_rate"].item() < 0.5


def test_a_method_without_a_formula_for_power():
    assert "simulate()" in message(po.PartOverTTestPower().power, 0.5, 30, method="yuen_paired")
    frame = po.simulate("yuen_paired", n_pairs=30, shift=0.5, reps=200, rng=0).summary_frame()
    assert frame["rejection_rate"].item() > 0.2


def test_a_method_that_needs_more_pairs():
    power, remedy = po.PartOverTTestPower().power, "method='tnew2'"
    assert remedy in message(power, 0.5, 1, 20, 20, method="mmrm")
    assert 0.05 < power(0.5, 1, 20, 20, **run(f"dict({remedy})")) < 1


def test_too_many_contrasts(monkeypatch):
    monkeypatch.setattr(means, "_MAX_CONTRASTS", 2)
    data = trial().assign(site=lambda d: "s" + (d["id"] % 3).astype(str))
    res = po.PartOverMMRM.from_formula("y ~ time + site", data, "id", "time").fit()
    assert 'contrasts="reference"' in message(res.contrasts, "site", contrasts="pairwise")
    assert len(res.contrasts("site", contrasts="reference")) == 2


def test_a_mixed_model_that_was_skipped_as_slow(names, monkeypatch):
    monkeypatch.setattr(comparison, "MAX_NOBS_UNLESS_NAMED", 10)
    assert "list 'mixedlm' by name" in message(names["mmrm"].compare)
    assert np.isfinite(names["mmrm"].compare(["mixedlm"]).summary_frame()["aic"]).all()
