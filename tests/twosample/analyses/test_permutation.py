import tracemalloc
from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

import partoverlap as po
from partoverlap._samples.counts import Counts
from tests.helpers import fit, parts, quietly, trial


def brute_force(statistic, a, b, x, y):
    """Compute both tail probabilities over every arrangement, each fitted on its own."""
    pooled, found = np.r_[a, b], []
    for first in map(list, combinations(range(len(pooled)), len(a))):
        for swap in product([False, True], repeat=len(x)):
            arranged = (
                pooled[first],
                np.delete(pooled, first),
                np.where(swap, y, x),
                np.where(swap, x, y),
            )
            found.append(round(statistic(*arranged), 9))
    observed = round(statistic(a, b, x, y), 9)
    return np.mean(np.less_equal(found, observed)), np.mean(np.greater_equal(found, observed))


@pytest.mark.parametrize(
    "key", ["tnew2", "reml", "paired_t", "trnk1", "brunner_munzel", "tvar1", "f_test", "z8"]
)
def test_the_exact_pvalue_equals_brute_force(key):
    samples = parts(2, 2, 3, 4, key=key)
    below, above = brute_force(lambda *s: fit(key, *s).statistic, *samples)
    expected = {"smaller": below, "larger": above, "two-sided": min(1, 2 * min(below, above))}
    for alternative, pvalue in expected.items():
        test = fit(key, *samples, alternative=alternative).permutation_test(160)
        assert (test.pvalue, test.exact, test.mc_error) == (pytest.approx(pvalue), True, 0)


def test_amro_pauly_equals_brute_force():
    def statistic(a, b, x, y):
        unpaired = stats.ttest_ind(a, b, equal_var=False)[0]
        return np.sqrt(8 / 13) * stats.ttest_rel(x, y)[0] + np.sqrt(5 / 13) * unpaired

    samples = parts(2, 2, 3, 4)
    test = fit("tnew2", *samples, alternative="larger").permutation_test(statistic="amro_pauly")
    assert test.pvalue == pytest.approx(brute_force(statistic, *samples)[1])


@pytest.mark.parametrize(("scale", "offset"), [(0.1, 0.7), (0.1, 1e6), (1e-150, 0)])
def test_ties_survive_floating_point(scale, offset):
    samples = [np.array(v, dtype=float) for v in ([1, 3], [2, 1, 1], [3, 2, 4, 2], [1, 2, 3, 1])]
    exact = fit("tnew2", *samples).permutation_test().pvalue
    assert fit("tnew2", *(scale * v + offset for v in samples)).permutation_test().pvalue == exact


def test_sampling_adds_one_and_lands_near_the_exact_value():
    a, b, x, y = parts(0, 4, 4, 8)
    res = fit("tnew2", a, b, x, y)
    exact, sampled = res.permutation_test(17_920), res.permutation_test(17_919, rng=0)
    assert (exact.exact, sampled.exact) == (True, False)
    assert abs(sampled.pvalue - exact.pvalue) < 3 * sampled.mc_error < 0.03
    a, b, x, y = parts()
    assert (
        fit("tnew2", a + 99, b, x + 99, y, alternative="larger").permutation_test(99, 0).pvalue
        == 0.01
    )


def test_one_seed_gives_one_result_in_any_row_order():
    a, b, x, y = parts()
    first = fit("trnk1", a, b, x, y).permutation_test(999, rng=3)
    assert first == fit("trnk1", a[::-1], b, x[::-1], y[::-1]).permutation_test(
        999, np.random.default_rng(3)
    )


def test_a_null_value_shifts_sample_1_for_means_only():
    a, b, x, y = parts()
    shifted = fit("tnew2", a - 0.5, b, x - 0.5, y).permutation_test(999, 0)
    assert fit("tnew2", a, b, x, y, value=0.5).permutation_test(999, 0) == shifted
    with pytest.raises(ValueError, match="value=0"):
        fit("tvar1", a, b, x, y, value=0.5).permutation_test()


def test_small_counts_can_be_permuted_and_large_ones_are_refused():
    def counted(factor):
        counts = zip(Counts._fields, factor * np.array([2, 3, 1, 1, 2, 1, 0, 3]), strict=True)
        return po.PartOverProportionTest.from_counts(**dict(counts)).fit()

    rows = fit("z8", [1, 1, 0], [0, 0, 0], [1] * 5 + [0, 0], [1, 1, 0, 0, 0, 1, 0])
    assert counted(1).permutation_test().pvalue == rows.permutation_test().pvalue
    with pytest.raises(po.DataError, match="needs the values"):
        counted(10**9).permutation_test()


def test_undefined_arrangements_count_as_extreme():
    res = fit("z7", [1, 0], [0, 0], [1, 1, 1, 0, 0], [1, 0, 0, 1, 0])
    with pytest.warns(po.PartOverWarning, match="undefined in 48 arrangements of 192"):
        assert res.permutation_test().pvalue >= 2 * 48 / 192  # 2 in 8 swaps empty a cell


def test_memory_does_not_grow_with_the_resamples():
    res = fit("tnew2", *parts(0, 200, 200, 200))
    tracemalloc.start()
    res.permutation_test(20_000, 0, progress=False)  # all at once would take 128 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_progress_shows_on_request_and_not_on_a_short_run(capsys):
    res = fit("tnew2", *parts())
    res.permutation_test(99)
    assert capsys.readouterr().err == ""
    res.permutation_test(99, progress=True)
    assert "Permutations" in capsys.readouterr().err


def test_bad_requests():
    with pytest.raises(ValueError, match="at least 1"):
        fit("tnew2", *parts()).permutation_test(0)
    with pytest.raises(ValueError, match="'amro_pauly' is for means"):
        fit("trnk1", *parts()).permutation_test(statistic="amro_pauly")
    with pytest.raises(ValueError, match="Two arms have no permutation test"):
        po.PartOverDiffInDiff.from_formula("y ~ time * arm", trial(), "id").fit().permutation_test()


def test_permutation_holds_its_level_on_skewed_lopsided_data():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(1000):
        res = quietly(fit, "tnew2", *np.split(np.exp(draw(rng)), [100, 105, 110]))
        rejected.append([res.pvalue <= 0.05, res.permutation_test(199, rng).pvalue <= 0.05])
    # 13% is from Derrick, White and Toher (2019), Table 2. The margins are 3 standard errors.
    assert np.mean(rejected, axis=0).tolist() == [
        pytest.approx(0.13, abs=0.032),
        pytest.approx(0.05, abs=0.021),
    ]


def draw(rng):
    z = rng.normal(size=115)
    z[110:] = 0.5 * z[105:110] + np.sqrt(0.75) * z[110:]
    return z
