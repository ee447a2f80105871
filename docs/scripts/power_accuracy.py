"""Measure the power calculators against `simulate`, and write the gaps into docs/planning.md.

python docs/scripts/power_accuracy.py
"""

import numpy as np
from pages import fill, table
from scipy import stats

from partoverlap import (
    PartOverDiffInDiffPower,
    PartOverProportionPower,
    PartOverTTestPower,
    simulate,
)

GRID = {
    "n_pairs": [5, 10, 30],
    "n_unpaired1": [0, 2, 10, 50],
    "n_unpaired2": [0, 2, 50],
    "corr": [0.0, 0.5, 0.9],
    "rng": 0,
}
MEANS = {
    PartOverTTestPower: ["tnew2", "weighted_t", "mmrm", "paired_t"],
    PartOverDiffInDiffPower: ["did_t", "did_weighted", "did_mmrm", "td"],
}


def sizes(frame):
    return (frame[name].to_numpy() for name in ("n_pairs", "n_unpaired1", "n_unpaired2"))


def phi(row):
    """Convert the correlation of the normal values to that of the yes/no values cut from them."""
    cuts, p, q = stats.norm.ppf([row.prop1, row.prop2]), row.prop1, row.prop2
    both = stats.multivariate_normal.cdf(cuts, cov=[[1, row.corr], [row.corr, 1]])
    return (both - p * q) / np.sqrt(p * (1 - p) * q * (1 - q))


def means(calculator, method):
    reps = 10_000 if "mmrm" in method else 20_000
    frame = simulate(method, shift=[0.2, 0.5, 0.8], std1=[1, 2], reps=reps, **GRID).summary_frame()
    effect = frame["shift"] / np.sqrt((frame["std1"] ** 2 + 1) / 2)
    power = calculator().power(
        effect, *sizes(frame), frame["corr"], std_ratio=frame["std1"], method=method
    )
    return frame.assign(gap=power - frame["rejection_rate"])


def proportions():
    binary = {"distribution": "binary", "prop1": [0.3, 0.5], "prop2": [0.1, 0.2]}
    frame = simulate("z8", **binary, **GRID).summary_frame()
    corr = [phi(row) for row in frame.itertuples()]
    power = PartOverProportionPower().power(frame["prop1"], frame["prop2"], *sizes(frame), corr)
    return frame.assign(gap=power - frame["rejection_rate"])


if __name__ == "__main__":
    frames = [means(calculator, key) for calculator, keys in MEANS.items() for key in keys]
    rows = []
    for frame in [*frames, proportions()]:
        worst = frame.groupby("n_pairs")["gap"].agg(lambda gaps: max(gaps, key=abs))
        cells = [f"{frame['gap'].abs().median():.3f}", *(f"{gap:+.3f}" for gap in worst)]
        rows.append([f"`{frame['method'][0]}`", *cells])
    header = ["method", "median gap", *(f"worst, {n} pairs" for n in GRID["n_pairs"])]
    fill("planning.md", "accuracy", table(header, rows))
