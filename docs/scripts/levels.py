"""Run the tests of `PartOverAnova` on simulated studies, and write their table in docs/evidence.md.

python docs/scripts/levels.py
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from pages import fill, percent, span, table
from scipy.special import expit, logit, ndtr

from partoverlap._anova.methods import OVERALL_METHODS

GRID = {
    "n_units": [12, 30, 80],
    "n_levels": [3, 5],
    "missing": ["dropout", 0.2, 0.5],
    "corr": ["independent", "exchangeable", "autoregressive"],
}
REPS, DROPOUT_PER_VISIT = 3_000, 0.15
# The mixed model is fitted one study at a time, so it gets fewer, and its rates are pooled over
# the designs of one size. In sparse designs, only its failures are counted.
MODEL, MODEL_REPS, SPARSE_REPS = "mmrm_f", 200, 40

# Each turns standard normal values into an outcome; `time` runs from 0 to 1 over the levels.
NULLS = {
    "normal": lambda z, time: z,
    "normal, SD 1:2": lambda z, time: z * (1 + time),
    "skewed": lambda z, time: np.exp(z),
    "five-point": lambda z, time: np.floor(5 * ndtr(z)),
    "dropout": lambda z, time: z,
}
SETTINGS = NULLS | {"power": lambda z, time: z + 0.5 * time}


def draw(rng, setting, n_units, n_levels, missing, corr):
    """Return an array of studies by units by levels, with NaN for missing values."""
    lags = np.abs(np.subtract.outer(range(n_levels), range(n_levels)))
    matrix = {"independent": lags == 0, "exchangeable": 0.6 ** (lags > 0)}.get(corr, 0.8**lags)
    z = rng.standard_normal((REPS, n_units, n_levels)) @ np.linalg.cholesky(matrix).T
    uniform = rng.random(z.shape)
    if missing == "dropout" or setting == "dropout":
        slope = 1 if setting == "dropout" else 0
        leaves = uniform < expit(logit(DROPOUT_PER_VISIT) + slope * z)
        is_missing = leaves.cumsum(axis=2) > leaves  # every visit after the one at which it leaves
    else:
        is_missing = uniform < missing
    return np.where(is_missing, np.nan, SETTINGS[setting](z, np.linspace(0, 1, n_levels)))


def rates(seed, job):
    """Apply every method to the studies of one design that have two values at each level."""
    values, rows = draw(np.random.default_rng(seed), **job), []
    values = values[(np.isfinite(values).sum(axis=1) > 1).all(axis=1)]
    is_sparse = job["missing"] == 0.5 or (job["n_units"], job["n_levels"]) == (12, 5)
    for key, method in OVERALL_METHODS.items():
        if key == MODEL and is_sparse and job["setting"] != "normal":
            continue
        studies = values[: SPARSE_REPS if is_sparse else MODEL_REPS] if key == MODEL else values
        with np.errstate(all="ignore"):
            pvalues = method.compute(studies, 0.0).pvalue
        found = {"rejected": np.mean(pvalues < 0.05), "undefined": np.mean(np.isnan(pvalues))}
        rows.append(job | found | {"method": key, "is_sparse": is_sparse})
    return rows


def method_row(key, frame):
    designs, dense = list(GRID), frame[~frame["is_sparse"]]
    undefined = frame[frame["setting"] == "normal"].groupby("is_sparse")["undefined"].mean()
    if key == MODEL:
        designs, frame = ["n_units", "n_levels"], dense
    rejected = frame.astype({"missing": str}).groupby(["setting", *designs])["rejected"].mean()
    power = dense.loc[dense["setting"] == "power", "rejected"].mean()
    return [
        f"`{key}`",
        *(span(rejected[setting]) for setting in NULLS),
        *(percent(value, 0) for value in (power, *undefined)),
    ]


if __name__ == "__main__":
    grid = {"setting": list(SETTINGS)} | GRID
    jobs = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    with ProcessPoolExecutor() as pool:
        results = pool.map(rates, range(len(jobs)), jobs)
        frame = pd.DataFrame([row for rows in results for row in rows])
    rows = [method_row(key, rows) for key, rows in frame.groupby("method", sort=False)]
    fill("evidence.md", "levels", table(["", *SETTINGS, "no result", "no result, sparse"], rows))
