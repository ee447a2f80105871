import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import partoverlap as po
from tests.helpers import assert_same, fit, parts, trial


def karnofsky():
    return po.PartOverTTest.from_formula("score ~ day", po.datasets.load_karnofsky(), "patient")


def by_hand(a, b, x, y):
    """The formulas of docs/methods.md, term by term on the values."""
    na, nb, nc, r = len(a), len(b), len(x), np.corrcoef(x, y)[0, 1]
    n1, n2, v1, v2 = na + nc, nb + nc, np.var(np.r_[a, x], ddof=1), np.var(np.r_[b, y], ddof=1)
    d = n1 * n2 - na * nb * r**2
    f, g = nc * (n2 + na * r) / d, nc * (n1 + nb * r) / d
    df, dg = (1 - r**2) * np.array([na * (nc + 2 * nb * r * f), nb * (nc + 2 * na * r * g)]) / d
    estimate, extra = f * x.mean() - g * y.mean(), -2 * df * dg * r * np.sqrt(v1 * v2) / nc
    terms = [(np.var(f * x - g * y, ddof=1) / nc, nc - 1)]
    for sign, values, weight, slope, var in ((1, a, f, df, v1), (-1, b, g, dg, v2)):
        if n := len(values):
            estimate += sign * (1 - weight) * values.mean()
            terms.append(((1 - weight) ** 2 * var / n, n + nc - 1))
            extra += slope**2 * var * (1 / nc + 1 / n)
    total = sum(term for term, _ in terms)
    degrees = total**2 / sum(term**2 / own for term, own in terms)
    return estimate, np.sqrt(total + 2 * extra / (nc - 1)), degrees


def test_weighted_t_on_the_worked_examples():
    # From a separate implementation of the formulas in docs/methods.md.
    sleep = po.PartOverTTest.from_formula("score ~ group", po.datasets.load_sleep(), "subject")
    for model, expected in (
        (sleep, (1.738504, 0.764902, 11.594742)),
        (karnofsky(), (3.948309, 1.463550, 30.878506)),
    ):
        res = model.fit("weighted_t")
        assert_allclose([res.estimate, res.std_error, res.df], expected, atol=5e-7)


@pytest.mark.parametrize("sizes", [(7, 9), (0, 5), (6, 0), (1, 1)])
@pytest.mark.parametrize("corr", [-0.6, 0.9])
def test_weighted_t_against_its_formulas(sizes, corr):
    samples = parts(3, *sizes, corr=corr)
    res = fit("weighted_t", *samples)
    assert_allclose([res.estimate, res.std_error, res.df], by_hand(*samples))


def test_weighted_t_of_complete_pairs_is_the_paired_t_also_from_summaries():
    _, _, x, y = parts()
    assert_same(fit("weighted_t", None, None, x, y), fit("paired_t", None, None, x, y))
    summaries = x.mean(), x.std(ddof=1), 12, y.mean(), y.std(ddof=1), 12, 12
    res = po.PartOverTTest.from_stats(*summaries, np.corrcoef(x, y)[0, 1]).fit("weighted_t")
    assert res.pvalue == pytest.approx(stats.ttest_rel(x, y).pvalue)


def test_weighted_t_needs_four_pairs():
    with pytest.raises(po.DataError, match="at least 4 pairs"):
        fit("weighted_t", *parts(n_c=3))


def test_did_weighted_adds_the_variances_of_the_arms():
    model = po.PartOverDiffInDiff.from_formula(
        "y ~ time * arm", trial(), "id", contrast=("post", "pre"), arms=("drug", "placebo")
    )
    drug, placebo = by_hand(*parts(0)), by_hand(*(2 * v - 1 for v in parts(1, 4, 6, 14, corr=0.3)))
    variance = drug[1] ** 2 + placebo[1] ** 2
    df = variance**2 / (drug[1] ** 4 / drug[2] + placebo[1] ** 4 / placebo[2])
    res = model.fit("did_weighted")
    assert_allclose([res.estimate, res.std_error**2, res.df], [drug[0] - placebo[0], variance, df])


def test_bhoj_agrees_with_r():
    # R's IncomPair, on the Karnofsky data.
    assert karnofsky().fit("bhoj").statistic == pytest.approx(2.630534, abs=5e-7)
