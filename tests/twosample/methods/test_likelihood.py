"""The likelihood-ratio test of proportions, against a direct optimiser, EM and closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import partoverlap as po
from partoverlap._samples.counts import Counts
from tests.helpers import quietly

SMALL, MONOTONE = (8, 1, 3, 3, 5, 4, 6, 0), (12, 3, 8, 37, 25, 5, 0, 0)


def fit(counts, **options):
    model = po.PartOverProportionTest.from_counts(**Counts(*counts)._asdict())
    return model.fit("likelihood_ratio", **options)


def em(counts, value=None):
    """Share each unpaired count between its cells, and hold the difference at any `value`."""
    pairs, rows, columns = np.reshape(counts[:4], (2, 2)), counts[4:6], counts[6:]
    cells = np.full((2, 2), 0.25)
    for _ in range(1500):
        shared = (rows / cells.sum(axis=1))[:, None] + columns / cells.sum(axis=0)
        cells = (pairs + cells * shared) / sum(counts)
        if value is not None:
            a, b, c, d = cells.ravel()
            h = b + c - value * (2 - b + c)
            c = (h + np.sqrt(h**2 + 8 * c * value * (1 - value))) / 4
            rest = (1 - 2 * c - value) / (a + d)
            cells = np.array([[a * rest, c + value], [c, d * rest]])
    margins = np.r_[cells.ravel(), cells.sum(axis=1), cells.sum(axis=0)]
    return cells[0, 1] - cells[1, 0], special.xlogy(counts, margins).sum()


def signed_root(counts, value):
    counts = np.add(counts, [0.25] * 4 + [0] * 4)
    (estimate, best), (_, restricted) = em(counts), em(counts, value)
    return np.sign(estimate - value) * np.sqrt(2 * (best - restricted))


@pytest.mark.parametrize(
    ("counts", "expected"),  # the estimate, z and the limits, from a direct optimiser
    [
        (SMALL, (-0.196590, -1.674457, -0.419149, 0.033418)),
        ((20, 12, 2, 16, 0, 0, 0, 0), (0.2, 2.754184, 0.059835, 0.337667)),
        (MONOTONE, (-0.009877, -0.121917, -0.116098, 0.124202)),
    ],
)
def test_against_a_direct_optimiser(counts, expected):
    res = fit(counts)
    found = res.estimate, res.statistic, *res.conf_int().iloc[0]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert res.pvalue == pytest.approx(2 * stats.norm.sf(abs(res.statistic)))
    assert not res.notes and "MOVER" not in str(res)


@pytest.mark.parametrize(
    "counts", [(9, 0, 0, 7, 12, 2, 1, 6), (0, 4, 6, 0, 3, 3, 9, 1), (5, 0, 2, 30, 0, 9, 4, 4)]
)
@pytest.mark.parametrize("value", [-0.6, 0.25])
def test_empty_cells_and_other_null_values_agree_with_em(counts, value):
    res = fit(counts, value=value)
    assert res.estimate == pytest.approx(em(np.array(counts))[0], abs=1e-7)
    assert res.statistic == pytest.approx(signed_root(counts, value))


def test_an_empty_row_takes_the_quarters_and_warns():
    counts = 0, 0, 3, 9, 4, 2, 1, 1
    with pytest.warns(po.PartOverWarning, match="empty row or column"):
        res = fit(counts)
    assert res.estimate == pytest.approx(em(np.add(counts, [0.25] * 4 + [0] * 4))[0])


def test_equivalence_goes_by_the_signed_root():
    test, z = fit(MONOTONE).tost(-0.2, 0.15), signed_root(MONOTONE, 0.15)
    assert test.pvalue == pytest.approx(stats.norm.cdf(z))
    assert f"z = {z:.2f}" in test.report()
    assert signed_root(MONOTONE, test.ci_lower) == pytest.approx(stats.norm.isf(0.05))


def test_the_interval_stays_within_the_scale():
    res = quietly(fit, (0, 3, 0, 0, 0, 0, 0, 0))
    assert -1 < res.conf_int().iloc[0, 0] < res.conf_int().iloc[0, 1] < 1
    assert res.conf_int(1e-200).iloc[0].tolist() == [-1, 1]


def test_complete_pairs_have_the_multinomial_standard_error():
    b, c, n = 12.25, 2.25, 51
    expected = np.sqrt(b + c - (b - c) ** 2 / n) / n
    assert fit((20, 12, 2, 16, 0, 0, 0, 0)).std_error == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "link", "inverse"),
    [
        ("risk_ratio", np.log, np.exp),
        ("odds_ratio", special.logit, np.exp),
        ("cohen_h", lambda p: 2 * np.arcsin(np.sqrt(p)), np.asarray),
    ],
)
def test_effect_sizes_use_the_estimated_proportions(kind, link, inverse):
    # With dropout in one sample, the likelihood is a product of three binomials.
    def effect(first, after_yes, after_no):
        return link(first) - link(first * after_yes + (1 - first) * after_no)

    p, n = np.array([40 / 90, 12 / 15, 8 / 45]), 10_000 * np.array([90, 15, 45])
    slopes = np.array([effect(*p + step) - effect(*p - step) for step in 1e-6 * np.eye(3)]) / 2e-6
    margin = stats.norm.isf(0.025) * np.sqrt(slopes**2 @ (p * (1 - p) / n))
    found = fit([10_000 * count for count in MONOTONE]).effect_size(kind)
    expected = inverse(effect(*p) + np.array([0, -margin, margin]))
    np.testing.assert_allclose([found.estimate, found.ci_lower, found.ci_upper], expected, 1e-6)


def test_other_intervals_say_what_they_are():
    assert "do not allow for dropout" in fit(SMALL, ci_method="mover").report()
    assert "may disagree with p" in fit(SMALL).t_test([1]).report()


def test_the_level_holds_when_dropout_depends_on_the_baseline():
    design = {"n_pairs": 100, "corr": 0.7, "dropout": 0.3, "dropout_slope": 1}
    outcome = {"distribution": "binary", "prop1": 0.3, "prop2": 0.3}
    sim = po.simulate(["z8", "likelihood_ratio"], **design, **outcome, reps=2000, rng=0)
    usual, own = sim.summary_frame()["rejection_rate"]
    assert usual > 0.15 and 0.035 < own < 0.065
