"""What must hold for every method, on seeded random studies."""

import numpy as np
import pytest
from hypothesis import given

import partoverlap as po
from partoverlap._twosample.registry import METHODS
from tests import helpers
from tests.helpers import NUMERIC_KEYS, TWO_SAMPLE_KEYS, fit, long, model_of, parts, quietly, seeds

every_method = pytest.mark.parametrize("key", TWO_SAMPLE_KEYS)


def close(got, expected, rel=1e-8):
    return got == pytest.approx(expected, rel=rel, abs=1e-11, nan_ok=True)


@every_method
@given(seed=seeds)
def test_row_order_and_id_names_do_not_matter(key, seed):
    samples = parts(seed, key=key)
    data = long(*samples).sample(frac=1, random_state=seed)
    data["id"] = "unit " + (1000 - 7 * data["id"]).astype(str)
    model = model_of(key).from_formula("y ~ time", data, "id", contrast=("post", "pre"))
    helpers.assert_same(quietly(model.fit, key), fit(key, *samples))


@pytest.mark.parametrize("key", [*NUMERIC_KEYS, "mixedlm"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-150, 0), (1e150, 0), (1.8, 32)])
def test_units_do_not_matter(key, scale, offset):
    samples = [np.round(64 * values) / 64 for values in parts()]  # exact beside 1e9
    moved, res = fit(key, *(scale * values + offset for values in samples)), fit(key, *samples)
    assert close(moved.statistic, res.statistic, rel=1e-6)
    assert close(moved.df, res.df, rel=1e-6)


@every_method
@given(seed=seeds)
def test_swapping_the_samples_flips_the_sign(key, seed):
    a, b, x, y = parts(seed, key=key)
    res, swapped = fit(key, a, b, x, y), fit(key, b, a, y, x)
    assert close(swapped.statistic, 1 / res.statistic if key == "f_test" else -res.statistic)
    assert close(swapped.pvalue, res.pvalue)


@every_method
def test_a_larger_sample_1_gives_a_positive_statistic(key):
    a, b, x, y = parts(0, 60, 60, 60, corr=0.3)
    a, x = 2 * a + 1, 2 * x + 1
    if model_of(key) is po.PartOverProportionTest:
        a, b, x, y = a > 0, b > 0, x > 0, y > 0
    assert fit(key, a, b, x, y, alternative="larger").pvalue < 0.05


@every_method
@given(seed=seeds)
def test_one_sided_pvalues_add_to_one(key, seed):
    samples = parts(seed, 20, 20, 40, key=key)
    larger, smaller, both = (
        fit(key, *samples, alternative=side).pvalue for side in ("greater", "less", "two-sided")
    )
    if not np.isnan(both):
        assert close(larger + smaller, 1)
        assert close(2 * min(larger, smaller), both)


@every_method
@pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])
def test_the_interval_ends_at_the_null_when_alpha_is_the_pvalue(key, alternative):
    a, b, x, y = parts(3, 40, 40, 40, key=key)
    res = fit(
        key, *((b, a, y, x) if alternative == "smaller" else (a, b, x, y)), alternative=alternative
    )
    lower, upper = res.conf_int(res.pvalue).iloc[0]
    if np.isnan(lower):
        assert np.isnan(res.std_error)
    else:
        assert min(abs(lower - res.value), abs(upper - res.value)) < 1e-6
        assert (upper == np.inf) == (alternative == "larger")


@every_method
def test_a_null_value_moves_only_the_test_or_is_refused(key):
    samples = parts(3, 40, 40, 40, key=key)
    if not METHODS[key].accepts_null_value:
        with pytest.raises(ValueError, match=r"such as '(tnew2|brunner_munzel|z6|tvar1)'"):
            fit(key, *samples, value=0.1)
        return
    res, moved = fit(key, *samples), fit(key, *samples, value=0.1)
    assert moved.conf_int().equals(res.conf_int())
    if key != "likelihood_ratio":  # the one test that is not Wald's
        assert close(moved.statistic, (res.estimate - 0.1) / res.std_error)


@every_method
def test_a_batch_equals_its_members(key):
    rng = np.random.default_rng(1)
    x = (rng.normal(size=(14, 40)) + rng.normal(size=(2, 14, 40))) * 10.0 ** rng.integers(-6, 6, 40)
    x[..., :10] = np.round(x[..., :10] / x[..., :10].std(axis=(0, 1)))  # ties
    x[..., 10] = 1
    if model_of(key) is po.PartOverProportionTest:
        x = 1.0 * (x > 0)
    x[rng.random(x.shape) < np.linspace(0, 0.8, 40)] = np.nan  # from complete to nearly empty
    frame = quietly(po.PartOverMultiTest(*x).fit, key).summary_frame()
    assert frame["pvalue"].notna().sum() > 2
    for outcome, row in frame.iterrows():
        try:
            single = quietly(model_of(key)(*x[..., outcome]).fit, key)
        except po.DataError:
            assert np.isnan(row["pvalue"])
            assert row["note"]
        else:
            got = row[helpers.NUMBERS + helpers.COUNTS].to_numpy(dtype=float)
            size = 1e-12 * np.nanmax(np.abs(x[..., outcome]))
            np.testing.assert_allclose(
                got, helpers.numbers(single), rtol=1e-7, atol=max(size, 1e-12)
            )
            assert row["note"] == " ".join(single.notes)
