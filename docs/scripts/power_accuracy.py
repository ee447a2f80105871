"""Measure the power formulas against `simulate`, and write the gaps into docs/planning.md.

python docs/scripts/power_accuracy.py
"""

import numpy as np
import pandas as pd
from pages import fill, table
from scipy import stats

from partoverlap import PartOverProportionPower, PartOverTTestPower, simulate

GRID = {
    "n_pairs": [5, 10, 30, 100],
    "n_unpaired1": [0, 2, 10, 50],
    "n_unpaired2": [0, 2, 10, 50],
    "corr": [0.0, 0.5, 0.9],
    "reps": 20_000,
    "rng": 0,
}


def sizes(frame):
    return (frame[name].to_numpy() for name in ("n_pairs", "n_unpaired1", "n_unpaired2"))


def phi(row):
    """Convert the correlation of the normal values to that of the yes/no values cut from them."""
    cuts, p, q = stats.norm.ppf([row.prop1, row.prop2]), row.prop1, row.prop2
    both = stats.multivariate_normal.cdf(cuts, cov=[[1, row.corr], [row.corr, 1]])
    return (both - p * q) / np.sqrt(p * (1 - p) * q * (1 - q))


def means():
    frame = simulate("tnew2", shift=[0.2, 0.5, 0.8], std1=[1, 2], **GRID).summary_frame()
    effect = frame["shift"] / np.sqrt((frame["std1"] ** 2 + 1) / 2)
    power = PartOverTTestPower().power(
        effect, *sizes(frame), frame["corr"], std_ratio=frame["std1"]
    )
    return frame.assign(gap=power - frame["rejection_rate"])


def proportions():
    binary = {"distribution": "binary", "prop1": [0.3, 0.5], "prop2": [0.1, 0.2]}
    frame = simulate("z8", **binary, **GRID | {"reps": 10_000}).summary_frame()
    corr = [phi(row) for row in frame.itertuples()]
    power = PartOverProportionPower().power(frame["prop1"], frame["prop2"], *sizes(frame), corr)
    return frame.assign(gap=power - frame["rejection_rate"])


if __name__ == "__main__":
    both = pd.concat({"means": means(), "proportions": proportions()}, names=["model"])
    rows = []
    for (model, n_pairs), group in both.groupby(["model", "n_pairs"]):
        worst = group.iloc[group["gap"].abs().argmax()]
        where = f"{worst['n_unpaired1']} and {worst['n_unpaired2']} unpaired, r = {worst['corr']}"
        gaps = f"{group['gap'].abs().median():.3f}", f"{worst['gap']:+.3f}"
        rows.append([model, str(n_pairs), *gaps, where])
    header = ["formula", "pairs", "median gap", "worst gap", "where the worst is"]
    fill("planning.md", "accuracy", table(header, rows))
