from itertools import product

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.proportion import confint_proportions_2indep, proportions_ztest

import partoverlap as po
from partoverlap._samples.counts import Counts
from tests.helpers import KEYS, assert_same, fit, flat, quietly


def counted(*counts):
    return po.PartOverProportionTest.from_counts(**dict(zip(Counts._fields, counts, strict=False)))


@pytest.mark.parametrize("counts", [(8, 1, 3, 3, 5, 4, 6, 1), (20, 14, 5, 30, 12, 30, 25, 9)])
def test_comparators_equal_statsmodels_and_scipy(counts):
    a, b, c, d, e, f, g, h = counts
    for key, expected in {
        "z1": proportions_ztest([e, g], [e + f, g + h])[1],
        "z2": stats.chi2_contingency([[e, f], [g, h]], correction=True)[1],
        "z3": mcnemar([[a, b], [c, d]], exact=False, correction=False).pvalue,
        "z4": mcnemar([[a, b], [c, d]], exact=False, correction=True).pvalue,
    }.items():
        assert counted(*counts).fit(key).pvalue == pytest.approx(expected)


def test_a_corrected_statistic_stops_at_zero():
    assert counted(5, 3, 3, 5).fit("z4").statistic == 0


@pytest.mark.parametrize("key", KEYS["PartOverProportionTest"])
def test_counts_equal_rows(key):
    samples = [1] * 5 + [0] * 4, [1] * 6 + [0], [1] * 9 + [0] * 6, [1] * 8 + [0] + [1] * 3 + [0] * 3
    assert_same(counted(8, 1, 3, 3, 5, 4, 6, 1).fit(key), fit(key, *samples))


@pytest.mark.parametrize("key", ["z1", "z3", "z5", "z6", "z7", "z8", "z10", "z12"])
def test_counts_in_the_billions(key):
    counts = np.array([8, 1, 3, 3, 5, 4, 6, 1], dtype=np.int64)
    large = counted(*counts * 10**10).fit(key)
    assert large.statistic == pytest.approx(1e5 * counted(*counts).fit(key).statistic)
    assert large.n_pairs == 15 * 10**10


@pytest.mark.parametrize(
    ("counts", "note"),
    [((9, 0, 0, 0, 3, 0, 4, 0), "Every value"), ((0, 0, 0, 9, 0, 3, 0, 4), "No value")],
)
def test_all_events_and_no_events(counts, note):
    with pytest.warns(po.PartOverWarning, match="standard error is zero"):
        res = counted(*counts).fit()
    assert res.estimate == 0 and np.isnan(res.pvalue)
    lower, upper = res.conf_int(method="mover").iloc[0]
    assert lower < 0 < upper
    assert note in " ".join(res.notes)


def test_an_empty_cell():
    model = counted(8, 0, 3, 3, 5, 4, 6, 1)
    assert "cell of the paired table is empty" in model.fit().notes[0]
    with pytest.warns(po.PartOverWarning, match="tetrachoric correlation is undefined"):
        assert np.isnan(model.fit("z7").pvalue)


def test_the_unpooled_test_notes_small_counts():
    assert "reject far too often" in counted(8, 1, 3, 3, 5, 4, 6, 0).fit("z6").notes[0]
    assert not counted(8, 1, 3, 3, 5, 4, 6, 1).fit("z6").notes


def test_every_small_table_has_a_result_or_a_reason():
    for counts in product([0, 2], repeat=8):
        if min(sum(counts[:6]), sum(counts[:4] + counts[6:])) < 2:
            continue
        res = quietly(counted(*counts).fit)
        frame = res.compare().summary_frame()
        assert (frame["pvalue"].between(0, 1) | (frame["note"] != "")).all()
        assert not frame["note"].str.contains("cannot be computed").any()
        lower, upper = res.conf_int(method="mover").iloc[0]
        assert -1 <= lower <= res.estimate + 1e-12 <= upper + 2e-12 <= 1 + 2e-12


@pytest.mark.parametrize(("e", "f", "g", "h"), [(9, 1, 3, 7), (0, 10, 0, 20), (5, 51, 0, 29)])
def test_mover_without_pairs_is_newcombes_interval(e, f, g, h):
    res = quietly(counted(0, 0, 0, 0, e, f, g, h).fit)
    expected = confint_proportions_2indep(e, e + f, g, g + h, method="newcomb")
    np.testing.assert_allclose(res.conf_int(method="mover").iloc[0], expected)


def test_mover_with_only_pairs_follows_newcombes_paired_formula():
    (l1, u1), (l2, u2) = (stats.binomtest(k, 50).proportion_ci(method="wilson") for k in (32, 22))
    phi = (20 * 16 - 12 * 2 - 25) / np.sqrt(32 * 18 * 22 * 28)
    down, up = (0.64 - l1, u2 - 0.44), (u1 - 0.64, 0.44 - l2)
    margins = [np.sqrt(x**2 + y**2 - 2 * phi * x * y) for x, y in (down, up)]
    got = counted(20, 12, 2, 16).fit().conf_int(method="mover").iloc[0]
    np.testing.assert_allclose(got, [0.2 - margins[0], 0.2 + margins[1]])


def test_the_summary_points_to_mover_only_for_small_counts():
    assert 'method="mover"' in str(counted(8, 1, 3, 3, 5, 4, 6, 0).fit())
    assert "mover" not in str(counted(80, 10, 30, 30, 50, 40, 60, 9).fit())


def test_mover_can_stand_in_every_output():
    model = counted(8, 1, 3, 3, 5, 4, 6, 0)
    res, expected = model.fit(ci_method="mover"), model.fit().conf_int(method="mover").iloc[0]
    assert res.summary_frame()[["ci_lower", "ci_upper"]].iloc[0].tolist() == expected.tolist()
    for text in (res.summary(), res.report(), po.summary_table({"a": res})):
        assert "MOVER" in flat(text)
    assert model.fit(alternative="larger").conf_int(method="mover").iloc[0, 1] == 1
    with pytest.raises(ValueError, match="'mover' is for proportions"):
        po.PartOverTTest([1, 2, 4], [1, 1, 2]).fit().conf_int(method="mover")


@pytest.mark.parametrize(
    ("sizes", "props"),
    [((0, 5, 5), (0.15, 0.15)), ((5, 5, 5), (0.3, 0.05)), ((0, 30, 5), (0.5, 0.15))],
)
def test_mover_covers_where_the_published_interval_may_not(sizes, props):
    rng, (n_a, n_b, n_c) = np.random.default_rng(0), sizes
    z = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], size=(n_a + n_b + n_c, 1000))
    x1, x2 = (1.0 * (z[..., side] < stats.norm.ppf(props[side])) for side in (0, 1))
    x1[:n_b], x2[n_b : n_b + n_a] = np.nan, np.nan
    fits = [quietly(po.PartOverProportionTest(a, b).fit) for a, b in zip(x1.T, x2.T, strict=True)]
    truth, coverage = props[0] - props[1], {}
    for method in (None, "mover"):
        lower, upper = np.array([res._fit.interval(0.05, method) for res in fits]).T
        coverage[method] = np.mean((lower <= truth) & (truth <= upper))
    print(f"coverage of z8 {coverage[None]:.3f}, of MOVER {coverage['mover']:.3f}")
    # 92.7% is the lowest of a separate simulation of 840 designs.
    assert coverage["mover"] >= 0.927
    assert abs(coverage["mover"] - 0.95) < 0.05
