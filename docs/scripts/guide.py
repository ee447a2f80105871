"""Run the methods on simulated studies, and write the tables of docs/evidence.md.

python docs/scripts/guide.py               # every table
python docs/scripts/guide.py means ranks   # some tables
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from pages import fill, percent, span, table
from scipy.special import ndtr, ndtri

from partoverlap import PartOverProportionTest, PartOverTTest, PartOverWarning, simulate

SIZES = {"n_unpaired1": [0, 5, 30, 100], "n_unpaired2": [5, 30], "n_pairs": [5, 30, 100]}
GRID = SIZES | {"corr": [0.0, 0.5, 0.9]}
DROPOUT_GRID = {"n_pairs": [30, 100, 300], "corr": [0.3, 0.7, 0.9], "dropout": [0.15, 0.3]}
ONE_BY_ONE_REPS, N_RESAMPLES = 2_000, 199

NORMAL, SKEWED, OUTLIERS = ({"distribution": d} for d in ("normal", "lognormal", "mixed_normal"))
WIDER, LIKERT = {"std2": 2.0}, {"five-point": {"distribution": "likert5"}}
SHAPES = {"normal": NORMAL, "normal, SD 1:2": NORMAL | WIDER, "skewed": SKEWED}
ALL_SHAPES = SHAPES | {"skewed, SD 1:2": SKEWED | WIDER, "outliers": OUTLIERS}
POWER = {"power": {"shift": 0.3}}
POWERS = POWER | {"power, r = 0.9": {"shift": 0.3, "corr": 0.9}}
SLOPE, HEAVY = {"dropout_slope": [-1, 1]}, {"dropout": 0.5, "dropout_slope": 2}
ONE_ARM = {"dropout_arm2": 0}


def binary(prop1, prop2):
    return {"distribution": "binary", "prop1": prop1, "prop2": prop2}


# For each table: the methods, the designs, the true nulls, and the effects to measure power at.
QUESTIONS = {
    "means": (
        ["tnew2", "weighted_t", "mmrm", "reml", "tnew1", "looney_jones", "bhoj", "paired_t"],
        GRID,
        ALL_SHAPES | LIKERT,
        POWERS,
    ),
    "ranks": (
        ["trnk1", "trnk2", "tint1", "brunner_munzel"],
        GRID,
        SHAPES | {"outliers": OUTLIERS} | LIKERT,
        POWER,
    ),
    "proportions": (
        ["z8", "z6", "z10", "z12", "likelihood_ratio"],
        GRID,
        {f"p = {p}": binary(p, p) for p in (0.5, 0.15, 0.05)},
        {"power": binary(0.5, 0.35)},
    ),
    "spread": (
        ["tvar1", "tvar2", "pitman_morgan"],
        GRID,
        {"normal": NORMAL, "skewed": SKEWED, "outliers": OUTLIERS},
        {"power": {"std2": 1.5}},
    ),
    "arms": (
        ["did_t", "did_weighted", "did_mmrm", "did_clda", "zd", "td"],
        GRID,
        ALL_SHAPES,
        POWERS,
    ),
    "dropout": (
        ["tnew2", "paired_t", "weighted_t", "reml", "mmrm", "mmrm_joint"],
        DROPOUT_GRID,
        {
            "unrelated": {},
            "normal": SLOPE,
            "normal, SD 1:2": SLOPE | WIDER,
            "skewed": SLOPE | SKEWED,
        }
        | {"heavy": HEAVY},
        {},
    ),
    "dropout-arms": (
        ["did_t", "td", "did_weighted", "did_mmrm", "did_mmrm_joint", "did_clda"],
        DROPOUT_GRID | {"dropout_slope": 1} | ONE_ARM,
        {"unrelated": {"dropout_slope": 0}, "both arms": {"dropout_arm2": None}}
        | {"normal": {}, "normal, SD 1:2": WIDER}
        | {"skewed": SLOPE | SKEWED, "heavy": HEAVY},
        {},
    ),
}
# Dropout with outcomes and questions other than the mean of a measurement.
OTHER_OUTCOMES = {
    "five-point": (["trnk1", "brunner_munzel", "mmrm_joint"], LIKERT["five-point"]),
    "yes/no, p = 0.3": (["z8", "likelihood_ratio"], binary(0.3, 0.3)),
    "yes/no, p = 0.1": (["z8", "likelihood_ratio"], binary(0.1, 0.1)),
    "normal": (["tvar1"], NORMAL),
}


def run(methods, grid, settings, pool):
    """Simulate every setting over a grid of designs."""
    rng = np.random.default_rng(0)
    frames = {
        name: simulate(methods, **grid | setting, rng=rng, executor=pool).summary_frame()
        for name, setting in settings.items()
    }
    return pd.concat(frames, names=["setting"]).reset_index(level=0)


def rates_table(methods, grid, nulls, effects, pool):
    """Tabulate each method's range of Type I error rates, and its mean power."""
    frame = run(methods, grid, nulls | effects, pool)
    assert (frame["is_null"] == frame["setting"].isin(list(nulls))).all()
    rates = dict(iter(frame.groupby(["method", "setting"])["rejection_rate"]))
    rows = [
        [
            f"`{method}`",
            *(span(rates[method, name]) for name in nulls),
            *(percent(rates[method, name].mean(), 0) for name in effects),
        ]
        for method in methods
    ]
    if grid is GRID:
        holds = frame.groupby(["setting", *GRID])["bradley_liberal"].any()
        counts = (str((~holds[name]).sum()) for name in nulls)
        rows.append(["none holds", *counts, *[""] * len(effects)])
    return table(["", *nulls, *effects], rows)


def other_outcomes_table(pool):
    rows, settings = [], {"unrelated": {}, "depends on the baseline": SLOPE, "heavy": HEAVY}
    for name, (methods, data) in OTHER_OUTCOMES.items():
        frame = run(methods, DROPOUT_GRID | data, settings, pool)
        for method, rates in frame.groupby("method", sort=False):
            by_setting = rates.groupby("setting", sort=False)["rejection_rate"]
            rows.append([name, f"`{method}`", *(span(values) for _, values in by_setting)])
    return table(["data", "", *settings], rows, n_labels=2)


# `simulate` has no resampling and no MOVER interval, so these studies are fitted one at a time.


DISTRIBUTIONS = {
    "normal": lambda z, rng: z,
    "exponential": lambda z, rng: -np.log(ndtr(-z)) - 1,
    "lognormal": lambda z, rng: np.exp(z) - np.exp(0.5),
    "mixed_normal": lambda z, rng: np.where(rng.random(z.shape) < 0.1, 10 * z, z),
}


def draws(rng, n_unpaired1, n_unpaired2, n_pairs, corr, distribution="normal", std2=1, shift=0):
    """Yield studies as two wide arrays."""
    n_units = n_unpaired1 + n_pairs + n_unpaired2
    for z1, other in rng.standard_normal((ONE_BY_ONE_REPS, 2, n_units)):
        z2 = corr * z1 + np.sqrt(1 - corr**2) * other
        x1, x2 = (DISTRIBUTIONS[distribution](z, rng) for z in (z1, z2))
        x1[n_unpaired1 + n_pairs :] = x2[:n_unpaired1] = np.nan
        yield shift + x1, std2 * x2


def resampled_rate(method, test, seed, design):
    rng, rejected = np.random.default_rng(seed), 0
    for x1, x2 in draws(rng, **design):
        res = PartOverTTest(x1, x2).fit(method)
        rejected += getattr(res, test)(N_RESAMPLES, rng, progress=False).pvalue <= 0.05
    return rejected / ONE_BY_ONE_REPS


def coverages(props, seed, design):
    """Compute the coverage of the published interval and of MOVER."""
    covered = np.zeros(2)
    for study in draws(np.random.default_rng(seed), **design):
        coded = (np.where(np.isnan(x), x, x < ndtri(p)) for x, p in zip(study, props, strict=True))
        res = PartOverProportionTest(*coded).fit()
        limits = (res.conf_int(method=method).to_numpy()[0] for method in (None, "mover"))
        covered += [lower <= props[0] - props[1] <= upper for lower, upper in limits]
    return covered / ONE_BY_ONE_REPS


def over_designs(function, grid, pool):
    """Apply ``function(seed, design)`` to every design of a grid."""
    axes = (value if isinstance(value, list) else [value] for value in grid.values())
    designs = [dict(zip(grid, values, strict=True)) for values in product(*axes)]
    return np.array(list(pool.map(function, range(len(designs)), designs)))


def rejection_rates(method, test, grid, pool):
    """Return the rate of a method, or of its resampling test, in every design of a grid."""
    if test is None:
        return simulate(method, **grid, rng=0, executor=pool).summary_frame()["rejection_rate"]
    return over_designs(partial(resampled_rate, method, test), grid, pool)


TESTS = {
    "`tnew2`": ("tnew2", None),
    "`weighted_t`": ("weighted_t", None),
    "`weighted_t`, bootstrap": ("weighted_t", "bootstrap_test"),
}


def resampling_table(pool):
    rows, grid = [], SIZES | {"corr": 0.5}
    for name, test in (TESTS | {"`tnew2`, permutation": ("tnew2", "permutation_test")}).items():
        nulls = (rejection_rates(*test, grid | shape, pool) for shape in ALL_SHAPES.values())
        power = rejection_rates(*test, grid | POWER["power"], pool).mean()
        rows.append([name, *map(span, nulls), percent(power, 0)])
    return table(["", *ALL_SHAPES, *POWER], rows)


def skewness_table(pool):
    rows = []
    for shape, (name, test) in product(["exponential", "lognormal"], TESTS.items()):
        grids = (GRID | WIDER | {"distribution": shape, "n_pairs": n} for n in GRID["n_pairs"])
        rows.append([shape, name, *(span(rejection_rates(*test, grid, pool)) for grid in grids)])
    return table(["SD 1:2", "", *(f"{n} pairs" for n in GRID["n_pairs"])], rows, n_labels=2)


def coverage_table(pool):
    props, grid = [(0.5, 0.3), (0.15, 0.15), (0.3, 0.05)], SIZES | {"corr": 0.5}
    lowest = [over_designs(partial(coverages, pair), grid, pool).min(axis=0) for pair in props]
    rows = [
        [name, *map(percent, row)]
        for name, row in zip(["`z8`'s own", "MOVER"], np.transpose(lowest), strict=True)
    ]
    return table(["lowest coverage", *(f"{p1} and {p2}" for p1, p2 in props)], rows)


TABLES = {name: partial(rates_table, *question) for name, question in QUESTIONS.items()} | {
    "dropout-other": other_outcomes_table,
    "resampling": resampling_table,
    "skewness": skewness_table,
    "coverage": coverage_table,
}

if __name__ == "__main__":
    # Small studies often have no events, or too few distinct values to resample.
    ignore_warnings = partial(warnings.simplefilter, "ignore", PartOverWarning)
    with ProcessPoolExecutor(initializer=ignore_warnings) as executor:
        for name in sys.argv[1:] or TABLES:
            fill("evidence.md", name, TABLES[name](executor))
