"""Simulate the Type I error rates of PartOverMMRM, and write their table in docs/evidence.md.

python docs/scripts/mmrm_rates.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from pages import fill, table
from scipy import special, stats

from partoverlap import DataError, PartOverMMRM, PartOverWarning

REPS = 2000
SD = np.array([1, 1.2, 1.4, 1.6, 1.8])  # at baseline and four visits
COVARIANCE = np.outer(SD, SD) * (0.3 + 0.7 * 0.7 ** np.abs(np.subtract.outer(range(5), range(5))))
# The log odds of leaving before a visit: an intercept, and a slope on the last value in each arm.
DROPOUT = {"none": (-np.inf, 0, 0), "unrelated": (-2, 0, 0), "outcome-related": (-2.5, 0, 1.5)}
MODELS = {
    "default": ("unstructured", "kenward_roger"),
    "Satterthwaite": ("unstructured", "satterthwaite"),
    "compound symmetry": ("compound_symmetry", "kenward_roger"),
}


def draw(rng, per_arm, dropout):
    """Draw a trial in which the arms have the same means."""
    y = rng.multivariate_normal(np.zeros(5), COVARIANCE, 2 * per_arm)
    arm, (intercept, *slopes) = np.repeat([0, 1], per_arm), DROPOUT[dropout]
    chance = special.expit(intercept + np.array(slopes)[arm, None] * y[:, 1:4])
    y[:, 2:][np.logical_or.accumulate(rng.random(chance.shape) < chance, axis=1)] = np.nan
    return y, arm


def pvalues(y, arm):
    """Test the interaction and the last visit with three models, then the completers alone."""
    unit, visit = np.divmod(np.arange(4 * len(y)), 4)
    data = pd.DataFrame(
        {
            "id": unit,
            "visit": visit,
            "arm": arm[unit],
            "baseline": y[unit, 0],
            "y": y[:, 1:].ravel(),
        }
    )
    formula, found = "y ~ C(visit) * baseline + C(visit) * C(arm)", []
    for cov, df_method in MODELS.values():
        try:
            res = PartOverMMRM.from_formula(formula, data, "id", "visit", cov=cov).fit(df_method)
            last = res.contrasts("arm", at={"visit": 3}).summary_frame()["pvalue"].item()
            found += [res.anova()["C(visit):C(arm)"].pvalue, last]
        except (DataError, PartOverWarning):
            found += [np.nan, np.nan]
    completers = (y[(arm == each) & ~np.isnan(y[:, -1]), -1] for each in (0, 1))
    return [*found, stats.ttest_ind(*completers).pvalue]


def row(design):
    (per_arm, dropout), rng = design, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", PartOverWarning)
    trials = [draw(rng, per_arm, dropout) for _ in range(REPS)]
    p = np.array([pvalues(*trial) for trial in trials])
    lost = np.mean([np.isnan(y[:, -1]).mean() for y, _ in trials])
    rates = [f"{100 * each:.1f}" for each in np.sum(p < 0.05, axis=0) / np.sum(p == p, axis=0)]
    by_model = [", ".join(rates[start : start + 2]) for start in (0, 2, 4)]
    failed = f"{100 * np.isnan(p[:, 0]).mean():.1f}"
    return [dropout, str(per_arm), f"{100 * lost:.0f}", *by_model, rates[-1], failed]


if __name__ == "__main__":
    header = ["dropout", "units per arm", "% lost", *MODELS, "t-test of completers", "% no fit"]
    designs = [(per_arm, dropout) for dropout, per_arm in product(DROPOUT, (10, 25))]
    with ProcessPoolExecutor() as pool:
        fill("evidence.md", "rates", table(header, pool.map(row, designs)))
