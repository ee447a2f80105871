"""The overall tests against published values and the tests that they reduce to."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import partoverlap as po
from partoverlap._anova.methods import OVERALL_METHODS
from partoverlap._twosample.registry import OVERALL_KEYS
from tests.helpers import flat, parts, quietly, visits, wide


def growth(missing=True):
    data = po.datasets.load_growth(missing=missing)
    return po.PartOverAnova.from_formula("distance ~ visit", data, "subject")


def matrix(**options):
    return visits(**options).pivot(index="id", columns="visit", values="y")


def numbers(res):
    return [res.statistic, res.df_num, res.df_denom]


@pytest.mark.parametrize(
    ("missing", "key", "expected"),
    [
        # R's anova.mlm and car::Anova.
        (False, "anova_type", [38.039608, 2.630204, 68.385302]),
        (False, "hotelling", [28.855017, 3, 24]),
        (False, "block_centred", [38.039608, 3, 78]),
        # An independent numpy calculation from the formulas in docs/methods.md.
        (False, "anova_type_ranks", [43.181892, 2.595391, 67.480176]),
        (True, "anova_type", [24.714753, 2.412883, 50.171457]),
        (True, "anova_type_ranks", [27.275697, 2.603722, 54.164897]),
        (True, "hotelling", [27.144442, 3, 18.793158]),
        (True, "block_centred", [25.292162, 3, 56]),
        (True, "skillings_mack", [46.121819, 3, np.inf]),
    ],
)
def test_growth(missing, key, expected):
    assert_allclose(numbers(growth(missing).fit(key)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("key", "model", "two_sample"),
    [
        ("anova_type", po.PartOverTTest, "tnew2"),
        ("hotelling", po.PartOverTTest, "tnew2"),
        ("anova_type_ranks", po.PartOverRankTest, "trnk2"),
    ],
)
@pytest.mark.parametrize("n_pairs", [1, 12])
def test_two_levels_give_the_two_sample_test(key, model, two_sample, n_pairs):
    x1, x2 = wide(*parts(n_c=n_pairs))
    res, two = po.PartOverAnova(np.column_stack([x1, x2])).fit(key), model(x1, x2).fit(two_sample)
    assert_allclose([*numbers(res), res.pvalue], [two.statistic**2, 1, two.df, two.pvalue])


def test_complete_data_give_greenhouse_geisser_and_friedman():
    x = matrix(missing=0).to_numpy()
    (n, k), model = x.shape, po.PartOverAnova(x)
    residuals = x - x.mean(axis=0) - x.mean(axis=1, keepdims=True) + x.mean()
    f = n * x.mean(axis=0).var(ddof=1) / ((residuals**2).sum() / (n - 1) / (k - 1))
    eigenvalues = np.linalg.eigvalsh(np.cov(residuals.T))
    epsilon = eigenvalues.sum() ** 2 / (k - 1) / (eigenvalues**2).sum()
    assert_allclose(numbers(model.fit()), [f, epsilon * (k - 1), epsilon * (k - 1) * (n - 1)])
    ranks = model.fit("skillings_mack")
    assert_allclose([ranks.statistic, ranks.pvalue], stats.friedmanchisquare(*x.T))


def test_mmrm_f_is_the_type_three_test_of_the_unstructured_model():
    data = po.datasets.load_growth(missing=True)
    test = po.PartOverMMRM.from_formula("distance ~ visit", data, "subject", "visit").fit().anova()
    assert_allclose(numbers(growth().fit("mmrm_f")), test.summary_frame().iloc[0, :3])


@pytest.mark.parametrize("key", OVERALL_METHODS)
def test_a_batch_equals_single_fits_in_any_units_and_order(key):
    studies = np.array([matrix(seed=seed).reindex(range(1, 31)) for seed in range(3)])
    with np.errstate(all="ignore"):
        batch = OVERALL_METHODS[key].compute(studies, 0.0)
    for study, expected in zip(studies, np.transpose(batch), strict=True):
        for changed in (study, 1e-8 * study[::-1, ::-1], study + 1e7):
            assert_allclose(numbers(po.PartOverAnova(changed).fit(key)), expected, rtol=1e-6)


@pytest.mark.parametrize("key", OVERALL_METHODS)
def test_constant_data_are_undefined(key):
    with pytest.warns(po.PartOverWarning, match="undefined"):
        res = po.PartOverAnova(0 * matrix() + 0.1).fit(key)
    assert np.isnan([res.statistic, res.pvalue]).all()
    assert "no result" in str(res)
    with pytest.raises(po.DataError, match="no result"):
        res.report()


def test_hotelling_says_when_it_is_undefined():
    with pytest.warns(po.PartOverWarning, match="too few units.*'anova_type'"):
        po.PartOverAnova(matrix(n_units=3, missing=0)).fit("hotelling")


def test_skillings_mack_describes_only_the_units_that_it_uses():
    x = matrix(missing=0.5)
    res, used = po.PartOverAnova(x).fit("skillings_mack"), x.dropna(thresh=2)
    assert f"v1 {used['v1'].count()} {used['v1'].mean():.3f}" in flat(res)
    assert f"{len(x) - len(used)} values not used" in res.report()


@pytest.mark.parametrize("contrasts", ["pairwise", "consecutive", [("age08", "age14")]])
def test_pairwise_is_the_multi_test(contrasts):
    data = po.datasets.load_growth(missing=True)
    multi = po.PartOverMultiTest.from_formula(
        "distance ~ visit", data, "subject", contrasts=contrasts
    )
    for key, two_sample in (
        ("anova_type", "tnew2"),
        ("anova_type_ranks", "trnk2"),
        ("mmrm_f", "mmrm"),
    ):
        table = growth().fit(key).pairwise(contrasts=contrasts)
        frames = (
            each.summary_frame().drop(columns="note") for each in (table, multi.fit(two_sample))
        )
        pd.testing.assert_frame_equal(*frames)


def test_the_summary_the_plot_and_the_comparison():
    x = matrix()
    res = pickle.loads(pickle.dumps(po.PartOverAnova(x).fit()))
    both = x[["v1", "v2"]].notna().all(axis=1).sum()
    assert f"v2 {x['v2'].count()} {x['v2'].mean():.3f} {x['v2'].std():.3f} {both} v3" in flat(res)
    assert_allclose(res.plot().axes[0].lines[0].get_ydata(), x.mean())
    assert res.compare().keys() == list(OVERALL_KEYS)
    assert "(%)" in str(po.PartOverAnova((x > 0).astype(float).mask(x.isna())).fit())


def test_dropout_that_depends_on_the_outcome_is_reported():
    x = matrix(n_units=80, missing=0)
    x.loc[x["v1"] > 0, ["v2", "v3", "v4"]] = np.nan
    assert "use 'mmrm_f'" in po.PartOverAnova(x).fit().notes[0]
    assert po.PartOverAnova(x).fit().report().endswith("may be biased.")
    assert not po.PartOverAnova(x).fit("mmrm_f").notes


def test_unequal_spread_is_reported_for_pooled_ranks():
    model = po.PartOverAnova(matrix(n_units=80, missing=0) * [1, 1, 2, 4])
    assert "brunner_munzel" in model.fit("anova_type_ranks").notes[-1]
    assert model.fit("anova_type_ranks").report().endswith("a test on pooled ranks.")
    assert not model.fit().notes


def test_ids_that_never_match_give_a_warning():
    data = visits().assign(id=lambda d: d.index)
    with pytest.warns(po.PartOverWarning, match="No unit has more than one value"):
        model = po.PartOverAnova.from_formula("y ~ visit", data, "id")
    assert np.isnan(quietly(model.fit, "skillings_mack").pvalue)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: po.PartOverAnova(matrix()[["v1"]]), "at least two levels"),
        (lambda: po.PartOverAnova(matrix().reset_index()), "'id', which would be tested"),
        (lambda: po.PartOverAnova(matrix().assign(v2=np.nan)), "these have fewer: 'v2'"),
        (lambda: po.PartOverAnova(matrix(), labels=list("aabc")), "different names"),
        (lambda: growth().fit("tnew2"), "pairwise"),
        (lambda: po.PartOverAnova.from_formula("y ~ x + visit", visits(), "id"), "PartOverMMRM"),
        (lambda: po.PartOverTTest(*wide(*parts())).fit("hotelling"), "belongs to PartOverAnova"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
