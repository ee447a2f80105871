"""Measure the power calculators against simulation, and write the gaps into docs/evidence.md.

python docs/scripts/power_accuracy.py [two-sample | mmrm]
"""

import sys

import numpy as np
import pandas as pd
from pages import fill, table
from scipy import stats

from partoverlap import (
    PartOverDiffInDiffPower,
    PartOverMMRM,
    PartOverMMRMPower,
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
# The reference arm's size, the correlation, whether it decays with the lag, retention, baseline
# and ratio.
TRIALS = [
    (30, 0.3, False, [0.8], True, 1),
    (30, 0.25, False, [1, 0.9, 0.8, 0.7], False, 1),
    (30, 0.6, False, [0.95, 0.85, 0.7], True, 1),
    (30, 0.6, False, [0.95, 0.85, 0.7], True, 2),
    (30, 0.9, True, [0.9, 0.8, 0.7], True, 1),
    (30, 0.7, True, [0.9, 0.75, 0.6, 0.5], True, 1),
    (30, 0.5, False, [0.95, 0.9, 0.8, 0.7, 0.65, 0.6], True, 1),
    (100, 0.7, True, [0.9, 0.75, 0.6, 0.5], True, 1),
]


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


def two_samples():
    frames = [means(calculator, key) for calculator, keys in MEANS.items() for key in keys]
    rows = []
    for frame in [*frames, proportions()]:
        worst = frame.groupby("n_pairs")["gap"].agg(lambda gaps: max(gaps, key=abs))
        cells = [f"{frame['gap'].abs().median():.3f}", *(f"{gap:+.3f}" for gap in worst)]
        rows.append([f"`{frame['method'][0]}`", *cells])
    header = ["method", "median gap", *(f"worst, {n} pairs" for n in GRID["n_pairs"])]
    fill("evidence.md", "accuracy", table(header, rows))


def fit_trial(rng, arm, corr, retention, baseline):
    """Simulate and fit a trial with no effect.

    Return the estimate less the one that the true covariance gives, the variance of that one,
    and the half-width of the interval.
    """
    n_visits = len(retention)
    y = rng.multivariate_normal(np.zeros(len(corr)), corr, len(arm), method="cholesky")
    is_seen = rng.random((len(arm), 1)) < retention
    unit, visit = np.nonzero(is_seen)
    data = pd.DataFrame({"id": unit, "visit": visit, "arm": np.array(["a", "b"])[arm[unit]]})
    data = data.assign(y=y[:, -n_visits:][is_seen], base=y[unit, 0])
    terms = "(arm + base)" if baseline else "arm"
    formula = f"y ~ {terms} * C(visit)" if n_visits > 1 else f"y ~ {terms}"
    res = PartOverMMRM.from_formula(formula, data, "id", "visit").fit()
    at = {"visit": [n_visits - 1]} if n_visits > 1 else None
    row = res.contrasts("arm", at=at).summary_frame().iloc[0]

    cov = corr[1:, 1:] - np.outer(corr[0, 1:], corr[0, 1:]) if baseline else corr
    x = np.column_stack([np.ones(len(arm)), *([y[:, 0]] if baseline else []), arm])
    design = (np.eye(n_visits)[visit, :, None] * x[unit, None, :]).reshape(len(unit), -1)
    weighted = np.linalg.solve(cov[np.ix_(visit, visit)] * (unit[:, None] == unit), design)
    inverse = np.linalg.inv(design.T @ weighted)
    known = (inverse @ weighted.T @ data["y"].to_numpy())[-1]
    return row["estimate"] - known, inverse[-1, -1], row["ci_upper"] - row["estimate"]


def trials(reps=2000):
    """Compare PartOverMMRMPower with fits of PartOverMMRM, in which each unit drops out at random.

    The estimate with the true covariance is normal, and independent of the residuals. So each fit
    gives a probability of rejecting for every effect, with far less noise than a yes or a no.
    """
    rng, rows = np.random.default_rng(0), []
    for n, rho, decays, retention, baseline, ratio in TRIALS:
        visits = np.arange(len(retention) + baseline)
        lag = np.abs(visits - visits[:, None])
        corr, arm = rho ** (lag if decays else lag > 0), np.repeat([0, 1], [n, ratio * n])
        fits = [fit_trial(rng, arm, corr, retention, baseline) for _ in range(reps)]
        error, variance, margin = np.transpose(fits)
        effects = np.sqrt(variance.mean()) * np.linspace(1, 4, 13)
        centre, std = effects[:, None] + error, np.sqrt(variance)
        rejects = stats.norm.sf(margin, centre, std) + stats.norm.cdf(-margin, centre, std)
        design = {"corr": corr, "retention": retention, "baseline": baseline, "ratio": ratio}
        gaps = PartOverMMRMPower().power(effects, n, **design) - rejects.mean(axis=1)
        worst = np.abs(gaps).argmax()
        rows.append(
            [
                f"{n} and {ratio * n}",
                ", ".join(f"{100 * x:.0f}" for x in retention),
                f"{rho}, AR(1)" if decays else str(rho),
                "yes" if baseline else "no",
                f"{gaps[worst]:+.3f}",
                f"{stats.sem(rejects[worst]):.3f}",
            ]
        )
    header = ["arms", "retention, %", "correlation", "baseline", "worst gap", "Monte Carlo error"]
    fill("evidence.md", "mmrm accuracy", table(header, rows, n_labels=4))


if __name__ == "__main__":
    for name, run in {"two-sample": two_samples, "mmrm": trials}.items():
        if name in (sys.argv[1:] or [name]):
            run()
