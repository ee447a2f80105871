"""The bootstrap test against a plain loop, and its agreement with its own interval."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from tests.helpers import fit, parts, trial


def tnew2(a, b, x, y):
    """The statistic of Derrick, Russ, Toher and White (2017), from its formula."""
    one, two = np.r_[a, x], np.r_[b, y]
    covariance = np.corrcoef(x, y)[0, 1] * one.std(ddof=1) * two.std(ddof=1)
    variance = one.var(ddof=1) / len(one) + two.var(ddof=1) / len(two)
    return (one.mean() - two.mean()) / np.sqrt(
        variance - 2 * covariance * len(x) / len(one) / len(two)
    )


def test_against_a_plain_loop():
    samples, rng = parts(3), np.random.default_rng(0)
    a, b, x, y = (part - part.mean() for part in samples)
    pairs = rng.integers(len(x), size=(4000, len(x)))
    t = np.abs([tnew2(rng.choice(a, len(a)), rng.choice(b, len(b)), x[i], y[i]) for i in pairs])
    res = fit("tnew2", *samples)
    found, p = res.bootstrap_test(40_000, rng=1), np.mean(t >= abs(tnew2(*samples)))
    # Each tolerance is four Monte Carlo standard errors of the loop.
    assert abs(found.pvalue - p) < 4 * np.sqrt(p * (1 - p) / len(t))
    coverage = np.mean(t <= (found.ci_upper - res.estimate) / res.std_error)
    assert abs(coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / len(t))


@pytest.mark.parametrize("key", ["tnew2", "weighted_t", "yuen_paired"])
@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
def test_the_interval_ends_where_the_test_starts_to_reject(key, alternative):
    def bootstrap(value):
        return fit(key, *parts(), value=value, alternative=alternative).bootstrap_test(999, rng=0)

    limit = bootstrap(0).ci_lower
    assert bootstrap(limit - 1e-6).pvalue <= 0.05 < bootstrap(limit + 1e-6).pvalue


def test_two_arms_and_row_order():
    data = trial()
    first, second = (
        po.PartOverDiffInDiff.from_formula("y ~ time * arm", table, "id").fit()
        for table in (data, data[::-1])
    )
    found = first.bootstrap_test(4999, rng=0)
    assert_allclose(second.bootstrap_test(4999, rng=0).pvalue, found.pvalue)
    # For normal data it should be near the t interval.
    assert_allclose(found.ci_upper - found.ci_lower, np.diff(first.conf_int()).item(), rtol=0.1)
    with pytest.raises(ValueError, match="bootstrap_test"):
        first.permutation_test()


def test_other_models_point_to_the_permutation_test():
    with pytest.raises(ValueError, match="permutation_test"):
        fit("trnk2", *parts()).bootstrap_test()


def test_memory_does_not_grow_with_the_resamples():
    res = fit("tnew2", *parts(0, 200, 200, 200))
    tracemalloc.start()
    res.bootstrap_test(20_000, rng=0, progress=False)  # all at once would take 128 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_progress_shows_on_request_and_not_on_a_short_run(capsys):
    res = fit("tnew2", *parts())
    res.bootstrap_test(99, rng=0)
    assert capsys.readouterr().err == ""
    res.bootstrap_test(99, rng=0, progress=True)
    assert "Bootstrap" in capsys.readouterr().err
