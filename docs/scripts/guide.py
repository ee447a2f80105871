"""Run the methods over one grid, and write the tables of docs/choosing.md.

python docs/scripts/guide.py
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from pages import fill, table
from scipy.special import ndtri

from partoverlap import PartOverProportionTest, PartOverTTest, simulate

SIZES = {"n_unpaired1": [0, 5, 30, 100], "n_unpaired2": [5, 30], "n_pairs": [5, 30, 100]}
GRID = SIZES | {"corr": [0.0, 0.5, 0.9]}
REPS, ONE_BY_ONE_REPS = 10_000, 2_000
LIBERAL = 0.075

NORMAL, SKEWED, OUTLIERS = ({"distribution": d} for d in ("normal", "lognormal", "mixed_normal"))
WIDER, LIKERT = {"std2": 2.0}, {"distribution": "likert5"}
SHAPES = {"normal": NORMAL, "normal, SD 1:2": NORMAL | WIDER, "skewed": SKEWED}
ALL_SHAPES = SHAPES | {"skewed, SD 1:2": SKEWED | WIDER, "outliers": OUTLIERS}
SHIFT = {"power": {"shift": 0.3}, "power, r = 0.9": {"shift": 0.3, "corr": 0.9}}


def binary(prop1, prop2):
    return {"distribution": "binary", "prop1": prop1, "prop2": prop2}


# For each question: the methods, the true nulls, and the effects to measure power at.
QUESTIONS = {
    "means": (["tnew2", "tnew1", "reml", "mmrm", "looney_jones", "paired_t"], ALL_SHAPES, SHIFT),
    "ranks": (
        ["trnk1", "trnk2", "tint1", "brunner_munzel"],
        SHAPES | {"outliers": OUTLIERS, "five-point": LIKERT},
        {"power": {"shift": 0.3}},
    ),
    "proportions": (
        ["z8", "z6", "z10", "z12"],
        {f"p = {p}": binary(p, p) for p in (0.5, 0.15, 0.05)},
        {"power": binary(0.5, 0.35)},
    ),
    "spread": (
        ["tvar1", "tvar2", "pitman_morgan"],
        {"normal": NORMAL, "skewed": SKEWED, "outliers": OUTLIERS},
        {"power": {"std2": 1.5}},
    ),
    "two arms": (["did_t", "zd", "td", "did_mmrm"], ALL_SHAPES, SHIFT),
}


def span(rates):
    text = f"{100 * np.nanmin(rates):.1f}-{100 * np.nanmax(rates):.1f}"
    return f"**{text}**" if np.nanmax(rates) > LIBERAL else text


def draws(rng, reps, n_a, n_b, n_c, corr):
    """Yield standard normal studies as two wide arrays."""
    for first, other in rng.standard_normal((reps, 2, n_a + n_c + n_b)):
        second = corr * first + np.sqrt(1 - corr**2) * other
        first[n_a + n_c :] = second[:n_a] = np.nan
        yield first, second


def permutation_rate(job):
    """`simulate` has no permutation test, so these studies are fitted one at a time."""
    seed, (shape, *sizes) = job
    rng, rejected = np.random.default_rng(seed), 0
    for x1, x2 in draws(rng, ONE_BY_ONE_REPS, *sizes, corr=0.5):
        if shape["distribution"] == "lognormal":
            x1, x2 = np.exp(x1) - np.exp(0.5), np.exp(x2) - np.exp(0.5)
        if shape["distribution"] == "mixed_normal":
            x1, x2 = (np.where(rng.random(len(x)) < 0.1, 10 * x, x) for x in (x1, x2))
        res = PartOverTTest(x1, shape.get("std2", 1) * x2).fit()
        rejected += res.permutation_test(199, rng, progress=False).pvalue <= 0.05
    return rejected / ONE_BY_ONE_REPS


def coverages(job):
    """Give the coverage of the published interval and of MOVER for one design."""
    seed, ((prop1, prop2), *sizes) = job
    covered = np.zeros(2)
    warnings.simplefilter("ignore")  # small studies often have no events at all
    for x1, x2 in draws(np.random.default_rng(seed), ONE_BY_ONE_REPS, *sizes, corr=0.5):
        coded = (np.where(np.isnan(x), x, x < ndtri(p)) for x, p in ((x1, prop1), (x2, prop2)))
        res = PartOverProportionTest(*coded).fit()
        limits = (res.conf_int(method=method).to_numpy()[0] for method in (None, "mover"))
        covered += [lower <= prop1 - prop2 <= upper for lower, upper in limits]
    return covered / ONE_BY_ONE_REPS


def over_sizes(function, settings, pool):
    """Apply a function to every setting and size; give settings by sizes."""
    jobs = enumerate(product(settings, *SIZES.values()))
    results = np.array(list(pool.map(function, jobs)))
    return results.reshape(len(settings), -1, *results.shape[1:])


def run(methods, settings, pool, rng):
    frames = {
        name: simulate(methods, **GRID | design, reps=REPS, rng=rng, executor=pool).summary_frame()
        for name, design in settings.items()
    }
    return pd.concat(frames, names=["setting"]).reset_index(level=0)


def question_rows(methods, nulls, powers):
    for method in methods:
        rates = nulls[nulls["method"] == method].groupby("setting", sort=False)["rejection_rate"]
        power = powers[powers["method"] == method].groupby("setting", sort=False)["rejection_rate"]
        spans = [span(values) for _, values in rates]
        yield [f"`{method}`", *spans, *(f"{100 * mean:.0f}" for mean in power.mean())]


def failures(question, nulls):
    """Describe the designs in which every method misses Bradley's liberal band."""
    for setting, rows in nulls.groupby("setting", sort=False):
        holds = rows.groupby(list(GRID))["bradley_liberal"].any()
        if len(lost := holds[~holds].index.to_frame()):
            pairs, corr = (
                ", ".join(f"{x:g}" for x in sorted(set(lost[c]))) for c in ("n_pairs", "corr")
            )
            yield [question, setting, f"{len(lost)} of {len(holds)}", pairs, corr]


def main(pool):
    rng, lost = np.random.default_rng(0), []
    for question, (methods, null_settings, effects) in QUESTIONS.items():
        nulls, powers = run(methods, null_settings, pool, rng), run(methods, effects, pool, rng)
        assert nulls["is_null"].all()
        rows = list(question_rows(methods, nulls, powers))
        if question == "means":
            rates = over_sizes(permutation_rate, null_settings.values(), pool)
            rows.append(["`tnew2`, permuted", *map(span, rates), *[""] * len(effects)])
        fill("choosing.md", question, table(["", *null_settings, *effects], rows))
        lost += failures(question, nulls)
    header = ["question", "data", "designs", "with these numbers of pairs", "and correlations"]
    fill("choosing.md", "failures", table(header, lost, n_labels=2))

    props = [(0.5, 0.3), (0.15, 0.15), (0.3, 0.05)]
    lowest = over_sizes(coverages, props, pool).min(axis=1).T
    rows = [
        [name, *(f"{100 * x:.1f}" for x in row)]
        for name, row in zip(["`z8`'s own", "MOVER"], lowest, strict=True)
    ]
    header = ["lowest coverage", *(f"{p1} and {p2}" for p1, p2 in props)]
    fill("choosing.md", "coverage", table(header, rows))


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        main(executor)
