"""Simulate the Type I error rates of PartOverGEE and of clusters, for docs/evidence.md.

python docs/scripts/gee_rates.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import warnings

import numpy as np
import pandas as pd
from pages import fill, percent, table
from scipy import stats

from partoverlap import DataError, PartOverGEE, PartOverMMRM, PartOverWarning

REPS, VISITS, MISSING = 1000, ["v1", "v2", "v3"], 0.2
N_VISITS = len(VISITS)
CORR_IN_UNIT, CORR_IN_CLUSTER = 0.4, 0.1  # of the normal variable from which an outcome is made
OUTCOMES = {  # the family, and the distribution
    "yes/no, 40%": ("binomial", stats.bernoulli(0.4)),
    "yes/no, 5%": ("binomial", stats.bernoulli(0.05)),
    "five answers": ("ordinal", stats.randint(1, 6)),
    "count, mean 2": ("poisson", stats.nbinom(2, 0.5)),
    "count, mean 0.1": ("poisson", stats.poisson(0.1)),
    "normal": ("gaussian", stats.norm()),
    "normal, `PartOverMMRM`": (None, stats.norm()),
}
DESIGNS = {  # the numbers of units and of clusters
    "yes/no, 40%": [(40, None), (120, 6), (240, 12)],
    "yes/no, 5%": [(150, None), (480, 12)],
    "five answers": [(40, None), (120, 6)],
    "count, mean 2": [(40, None), (120, 6)],
    "count, mean 0.1": [(100, None)],
    "normal": [(120, 6)],
    "normal, `PartOverMMRM`": [(120, 6), (240, 12)],
}
LEGEND = f"""\
A cell gives the percentage of true nulls rejected at 5% by the contrast of two arms at the last of
{N_VISITS} visits, and then by the test of arm by visit. A row has {REPS:,} studies, with
{MISSING:.0%} of the values lost by chance (`python docs/scripts/gee_rates.py`). A rate of 5 has a
Monte Carlo error of {100 * (0.05 * 0.95 / REPS) ** 0.5:.1f}. Clusters differ in size, and each is
in one arm. A study is refused if it lacks a fit or a test; the rates are of those with the test."""


def draw(rng, distribution, n_units, n_clusters):
    """Draw a trial whose arms do not differ. Any clusters are of unequal size, and in one arm."""
    unit, visit = np.divmod(np.arange(n_units * N_VISITS), N_VISITS)
    cluster, shared = unit, 0.0
    if n_clusters:
        ends = np.cumsum(np.linspace(1, 3, n_clusters))
        cluster, shared = np.searchsorted(ends / ends[-1] * n_units, unit + 0.5), CORR_IN_CLUSTER
    # Half of a cluster's effect lasts, and half is new at each visit.
    parts = {
        "cluster": (cluster, shared / 2),
        "cluster and visit": (cluster * N_VISITS + visit, shared / 2),
        "unit": (unit, CORR_IN_UNIT - shared / 2),
        "value": (np.arange(len(unit)), 1 - CORR_IN_UNIT - shared / 2),
    }
    normal = sum(rng.normal(0, share**0.5, len(unit))[codes] for codes, share in parts.values())
    y = distribution.ppf(stats.norm.cdf(normal))
    arm, visit = np.array(["a", "b"])[cluster % 2], np.array(VISITS)[visit]
    columns = {"id": unit, "visit": visit, "cluster": cluster, "arm": arm, "y": y}
    return pd.DataFrame(columns)[rng.random(len(unit)) >= MISSING]


def pvalues(data, family, cluster):
    """Test the arms at the last visit, and arm by visit, with each kind of standard error."""
    arguments = "y ~ arm * visit", data, "id", "visit"
    try:
        if family:
            model = PartOverGEE.from_formula(*arguments, family=family, cluster=cluster)
        else:
            model = PartOverMMRM.from_formula(*arguments, cluster=cluster)
        fits = [model.fit(cov_type=each) for each in ("robust", "bias_reduced")]
    except DataError:
        return [np.nan] * 4
    found = []
    for res in fits:
        last = res.contrasts("arm", at={"visit": VISITS[-1]}, adjust=None)["b", "a"]
        found += [last.pvalue, res.f_test(np.eye(len(res.params))[1 - N_VISITS :]).pvalue]
    return found


def row(outcome, n_units, n_clusters):
    (family, distribution), rng = OUTCOMES[outcome], np.random.default_rng(0)
    studies = (draw(rng, distribution, n_units, n_clusters) for _ in range(REPS))
    p = np.array([pvalues(data, family, n_clusters and "cluster") for data in studies])
    rates = list(map(percent, np.sum(p < 0.05, axis=0) / np.sum(p == p, axis=0)))
    refused = percent(np.isnan(p).any(axis=1).mean())
    size = f"{n_units} in {n_clusters} clusters" if n_clusters else str(n_units)
    return [outcome, size, ", ".join(rates[:2]), ", ".join(rates[2:]), refused]


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", PartOverWarning)
    header = ["outcome", "units", "robust", "bias-reduced", "% refused"]
    rows = [row(outcome, *size) for outcome, sizes in DESIGNS.items() for size in sizes]
    fill("evidence.md", "gee", f"{LEGEND}\n\n{table(header, rows, 2)}")
