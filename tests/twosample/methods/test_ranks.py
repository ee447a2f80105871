import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import partoverlap as po
from partoverlap._twosample.methods.ranks import midranks
from tests.helpers import assert_same, fit, flat, parts, seeds


def tied(seed):
    return [np.round(2 * values) for values in parts(seed, 15, 20, 40)]


@given(seed=seeds)
def test_midranks_of_a_batch_with_ties_and_gaps(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((8, 12)) < 0.3, np.nan, rng.integers(5, size=(8, 12)))
    for row, ranks in zip(values, midranks(values), strict=True):
        present = ~np.isnan(row)
        np.testing.assert_array_equal(ranks[present], stats.rankdata(row[present]))
        assert np.isnan(ranks[~present]).all()


@given(seed=seeds)
def test_comparators_equal_scipy(seed):
    a, b, x, y = samples = tied(seed)
    for key, expected in {
        "wilcoxon": stats.wilcoxon(x, y, correction=True, method="approx"),
        "pratt": stats.wilcoxon(x, y, zero_method="pratt", method="approx"),
        "mann_whitney": stats.mannwhitneyu(a, b, method="asymptotic"),
        "mann_whitney_all": stats.mannwhitneyu(np.r_[a, x], np.r_[b, y], method="asymptotic"),
    }.items():
        assert fit(key, *samples).pvalue == pytest.approx(expected.pvalue, rel=1e-9)


@given(seed=seeds)
def test_brunner_munzel_without_pairs_is_scipys(seed):
    a, b, _, _ = tied(seed)
    res, expected = fit("brunner_munzel", a, b, [], []), stats.brunnermunzel(a, b)
    assert (-res.statistic, res.pvalue) == pytest.approx(tuple(expected), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("key", ["trnk1", "trnk2", "brunner_munzel", "mann_whitney_all"])
def test_the_estimate_is_the_chance_of_being_higher_less_a_half(key):
    a, b, x, y = samples = tied(0)
    expected = np.sign(np.subtract.outer(np.r_[a, x], np.r_[b, y])).mean() / 2
    res = fit(key, *samples)
    assert res.estimate == pytest.approx(expected)
    assert "probability scale" in flat(res.summary())


@pytest.mark.parametrize(("scores", "c"), [("waerden", 0), ("blom", 3 / 8)])
def test_normal_scores(scores, c):
    samples = tied(0)
    ranks = stats.rankdata(np.concatenate(samples))
    normal = stats.norm.ppf((ranks - c) / (len(ranks) - 2 * c + 1))
    split = np.split(normal, np.cumsum([len(values) for values in samples[:3]]))
    assert_same(fit("tint2", *samples, scores=scores), fit("tnew2", *split))


def test_scores_are_refused_where_there_are_none():
    with pytest.raises(ValueError, match="'trnk1' uses no normal scores"):
        fit("trnk1", *parts(), scores="blom")


@pytest.mark.parametrize("key", ["wilcoxon", "pratt"])
def test_differences_that_are_equal_on_paper_tie(key):
    _, _, x, y = tied(0)
    assert_same(fit(key, [], [], x / 10 + 0.7, y / 10 + 0.7), fit(key, [], [], x, y))


def test_a_lone_value_borrows_its_samples_variance():
    a, b, x, y = parts(n_a=1)
    first, second = np.r_[a, x], np.r_[b, y]
    below2 = (first[:, None] > second).mean(axis=1) / len(first)
    below1 = (second[:, None] > first).mean(axis=1) / len(second)
    variance = (
        below2.var(ddof=1) + 9 * below1[:9].var(ddof=1) + 12 * (below2[1:] - below1[9:]).var(ddof=1)
    )
    res = fit("brunner_munzel", a, b, x, y)
    assert res.std_error == pytest.approx(np.sqrt(variance))
    assert "whole sample" in res.notes[0]


def test_a_null_value_in_the_outcomes_units_is_refused():
    with pytest.raises(ValueError, match="between -0.5 and 0.5"):
        fit("brunner_munzel", *parts(), value=2)


def test_brunner_munzel_holds_its_level_under_unequal_spread():
    sizes = {"n_pairs": 100, "n_unpaired1": 5, "n_unpaired2": 5}
    sim = po.simulate(["trnk2", "brunner_munzel"], **sizes, corr=0.75, std2=2, rng=0)
    # From a separate simulation. The margin is three standard errors of the difference.
    np.testing.assert_allclose(sim.summary_frame()["rejection_rate"], [0.105, 0.048], atol=0.012)
