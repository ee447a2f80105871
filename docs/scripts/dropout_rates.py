"""Simulate the error rates of the joint information and of sensitivity(), for docs/evidence.md.

python docs/scripts/dropout_rates.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import warnings
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd
from pages import fill, percent, table
from scipy import special

from partoverlap import DataError, PartOverMMRM, PartOverMultiMMRM, PartOverTTest

REPS, HINT_REPS, SENSITIVITY_REPS = 3000, 500, 1000
CORRELATION = 0.3 + 0.7 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
# The log odds of leaving before a visit: an intercept, and a slope on the last value in each arm.
DROPOUT = {"unrelated": (-1.5, 0, 0), "heavy": (-1.5, 2, 2), "heavy in one arm": (-1.5, 0, 2)}
STRATEGIES = {
    "MAR": "missing_at_random",
    "J2R": "jump_to_reference",
    "CR": "copy_reference",
    "CIR": "copy_increments_in_reference",
}


def draw(n_units, dropout, reps):
    """Draw trials with the same mean in both arms and at all visits, and their sample sheet."""
    rng, (intercept, *slopes) = np.random.default_rng(0), DROPOUT[dropout]
    y, arm = (
        rng.multivariate_normal(np.zeros(4), CORRELATION, (reps, n_units)),
        np.arange(n_units) % 2,
    )
    chance = special.expit(intercept + np.array(slopes)[arm, None] * y[..., :-1])
    y[..., 1:][np.logical_or.accumulate(rng.random(chance.shape) < chance, axis=-1)] = np.nan
    unit, visit = np.divmod(np.arange(4 * n_units), 4)
    samples = pd.DataFrame({"id": unit, "visit": visit, "arm": np.array(["a", "b"])[arm[unit]]})
    return pd.DataFrame(y.reshape(reps, -1).T).add_prefix("y"), samples


def fits(values, samples, formula, **options):
    for name in values:
        with suppress(DataError):
            data = samples.assign(y=values[name])
            yield PartOverMMRM.from_formula(formula, data, "id", "visit", **options).fit()


def rate(pvalues):
    return percent(np.mean(pd.Series(pvalues).dropna() < 0.05))


def joint_row(dropout, n_units):
    values, samples = draw(n_units, dropout, REPS)
    model, rates = PartOverMultiMMRM(values, "arm * C(visit)", samples, "id", "visit"), []
    for information in ("observed", "joint"):
        res = model.fit(information=information, progress=False)
        change = res.contrasts("visit", contrasts=[(3, 0)], adjust=None).summary_frame()
        arms = res.contrasts("arm", over={"visit": [3]}, adjust=None).summary_frame()
        terms = res.anova().summary_frame()
        tests = change, arms, *(terms[terms["term"] == x] for x in ("C(visit)", "arm:C(visit)"))
        rates.append([rate(test["pvalue"]) for test in tests])
    hints = [
        any('information="joint"' in note for note in res.notes)
        for res in fits(values.iloc[:, :HINT_REPS], samples, "y ~ arm * C(visit)")
    ]
    lost, failed = values[samples["visit"] == 3].isna().to_numpy(), change["pvalue"].isna()
    by_test = map(", ".join, zip(*rates, strict=True))
    shares = percent(np.mean(hints)), percent(failed.mean())
    return [dropout, str(n_units), percent(lost.mean(), 0), *by_test, *shares]


def sensitivity_rows(n_units):
    values, samples = draw(n_units, "heavy", SENSITIVITY_REPS)
    found = {"anchored": [], "jackknife": []}
    for res in fits(values, samples, "y ~ baseline * C(visit) + arm * C(visit)", baseline=0):
        for variance, pvalues in found.items():
            with suppress(DataError):
                options = {"strategy": [*STRATEGIES.values()], "variance": variance}
                frame = res.sensitivity("arm", reference="a", progress=False, **options)
                pvalues.append(frame.summary_frame().query("visit == 3")["pvalue"].to_numpy())
    for variance, pvalues in found.items():
        failed = percent(1 - len(pvalues) / SENSITIVITY_REPS)
        two_samples = rate(two_sample_pvalues(values)) if variance == "jackknife" else ""
        yield [variance, str(n_units), *map(rate, np.transpose(pvalues)), failed, two_samples]


def two_sample_pvalues(values):
    """Compare the first two visits by the test that the tipping point of two samples rests on."""
    tests = (PartOverTTest(y[1::4], y[::4]).fit().tipping_point() for y in values.to_numpy().T)
    return [test.summary_frame()["pvalue"].item() for test in tests]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tests = "change", "arms at the last visit", "F of visit", "F of arm by visit"
    header = ["dropout", "units", "% lost", *tests, "% with hint", "% no fit"]
    rows = [joint_row(*design) for design in product(DROPOUT, (20, 50, 200))]
    fill("evidence.md", "joint", table(header, rows))
    rows = sorted((row for n in (40, 200) for row in sensitivity_rows(n)), key=lambda row: row[0])
    fill(
        "evidence.md",
        "sensitivity",
        table(["variance", "units", *STRATEGIES, "% no result", "two samples"], rows),
    )
