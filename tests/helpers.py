"""Studies and shortcuts that the tests share."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import partoverlap as po
from partoverlap._twosample.registry import FAMILIES

DOCS = Path(__file__).parents[1] / "docs"
KEYS = {family.model: family.keys for family in FAMILIES}
# Every two-sample method of measurements, bar statsmodels' slow one.
NUMERIC_KEYS = [
    key
    for model in ("PartOverTTest", "PartOverRankTest", "PartOverVarianceTest")
    for key in KEYS[model]
    if key != "mixedlm"
]
TWO_SAMPLE_KEYS = NUMERIC_KEYS + KEYS["PartOverProportionTest"]
NUMBERS = ["estimate", "std_error", "statistic", "df", "pvalue", "ci_lower", "ci_upper"]
COUNTS = ["n_pairs", "n_unpaired1", "n_unpaired2"]

seeds = st.integers(0, 2**32 - 1)


def model_of(key):
    return next(getattr(po, model) for model, keys in KEYS.items() if key in keys)


def parts(seed=0, n_a=7, n_b=9, n_c=12, corr=0.6, key="tnew2"):
    """Draw unpaired1, unpaired2, paired1 and paired2, as 0/1 if the method needs it."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n_c))
    y = corr * x + np.sqrt(1 - corr**2) * z
    drawn = rng.normal(0.4, 1.3, n_a), rng.normal(size=n_b), 0.4 + 1.3 * x, y
    return [1.0 * (v > 0) for v in drawn] if key in KEYS["PartOverProportionTest"] else list(drawn)


def wide(a, b, x, y):
    return np.r_[a, np.full(len(b), np.nan), x], np.r_[np.full(len(a), np.nan), b, y]


def long(a, b, x, y):
    """Make a table in which post minus pre is Sample 1 minus Sample 2 once `contrast` says so."""
    x1, x2 = wide(a, b, x, y)
    table = pd.DataFrame({"id": np.arange(len(x1)) + 1, "post": x1, "pre": x2})
    return table.melt("id", var_name="time", value_name="y").dropna().reset_index(drop=True)


def trial(seed=0, n_c=12):
    """Make a two-arm table whose ids are unique across the arms."""
    drug, placebo = long(*parts(seed, n_c=n_c)), long(*parts(seed + 1, 4, 6, n_c + 2, corr=0.3))
    placebo = placebo.assign(id=placebo["id"] + 1000, y=2 * placebo["y"] - 1)
    return pd.concat([drug.assign(arm="drug"), placebo.assign(arm="placebo")], ignore_index=True)


def quietly(function, *args, **options):
    """Call a function whose own warnings are not what is being tested."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", po.PartOverWarning)
        return function(*args, **options)


def fit(key, *samples, **options):
    return quietly(model_of(key).from_samples(*samples).fit, key, **options)


def sleep_fit(data=None, formula="score ~ group", id="subject", **options):
    data = po.datasets.load_sleep() if data is None else data
    return po.PartOverTTest.from_formula(formula, data, id, **options).fit()


def assert_sleep_answer(res):
    """Check against R's Partiallyoverlapping 2.0 on the 2017 tutorial's data."""
    assert (res.n_pairs, res.n_unpaired1, res.n_unpaired2) == (8, 8, 8)
    np.testing.assert_allclose([res.statistic, res.df], [2.4190976284, 18.422332269], rtol=1e-9)


def numbers(res):
    return res.summary_frame()[NUMBERS + COUNTS].to_numpy(dtype=float)[0]


def assert_same(first, second, rtol=1e-8):
    np.testing.assert_allclose(numbers(first), numbers(second), rtol=rtol, atol=1e-12)


def flat(text):
    """Undo the wrapping of lines."""
    return " ".join(str(text).split())


def visits(seed=0, n_units=30, n_visits=4, missing=0.2):
    """Draw a two-arm trial with a covariate and missed visits, as a long table."""
    rng = np.random.default_rng(seed)
    unit, visit = np.divmod(np.arange(n_units * n_visits), n_visits)
    x, own = rng.normal(size=(2, n_units))[:, unit]
    noise = rng.normal(size=(n_units, n_visits)).cumsum(axis=1).ravel() / np.sqrt(visit + 1)
    table = pd.DataFrame(
        {
            "id": unit + 1,
            "visit": [f"v{each + 1}" for each in visit],
            "week": 2.0 * visit,
            "arm": np.where(unit % 2, "drug", "control"),
            "x": x,
            "y": 0.5 * x + 0.7 * own + noise + 0.3 * visit * (unit % 2),
        }
    )
    return table[rng.random(len(table)) >= missing].reset_index(drop=True)


def mmrm(data=None, formula="y ~ x + arm * visit", **options):
    data = visits() if data is None else data
    return po.PartOverMMRM.from_formula(formula, data, "id", "visit", **options)


def message(function, *args, **options):
    """Return the error, or else the warnings and the printed result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*args, **options)
        except (ValueError, TypeError) as error:
            return str(error)
    printed = result.summary() if hasattr(result, "summary") else ""
    return flat(" ".join(str(each.message) for each in caught) + f" {printed}")


def run(code, **names):
    """Evaluate code from a message, with the names that a user has imported."""
    return eval(code, {**vars(po), "np": np, "pandas": pd, **names})
