"""Time PartOverMMRM beside R's mmrm, and write its tables in docs/performance.md.

python docs/scripts/benchmark_mmrm.py

R's columns stay empty unless Rscript, with the packages mmrm and car, is on the path.
"""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from benchmark import megabytes, ms, seconds
from pages import fill, table

from partoverlap import PartOverMMRM

FORMULA = "y ~ baseline + region + arm * visit"
R_JOB = f"""
suppressMessages({{library(mmrm); library(car)}})
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1], stringsAsFactors = TRUE)
job <- function() {{
  fit <- mmrm({FORMULA} + us(visit | subject), data,
              method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  summary(fit)
  Anova(fit, type = 3)
}}
times <- replicate(as.integer(arguments[2]), system.time(tests <<- job())[["elapsed"]])
cat(min(times), tail(tests$F, 1), format(packageVersion("mmrm")))
"""


def trial(n_units, n_visits, missing):
    """Draw a trial in which each visit is missed with a given probability."""
    rng = np.random.default_rng(0)
    unit, visit = np.divmod(np.arange(n_units * n_visits), n_visits)
    baseline, own = rng.normal(size=(2, n_units))[:, unit]
    frame = pd.DataFrame(
        {
            "subject": [f"P{number}" for number in unit],
            "visit": [f"V{number + 1:02}" for number in visit],
            "arm": np.array(["control", "drug"])[unit % 2],
            "region": np.array(["east", "north", "west"])[unit % 3],
            "baseline": baseline,
            "y": baseline + own + (1 + visit / n_visits) * rng.normal(size=len(unit)),
        }
    )
    return frame[rng.random(len(frame)) >= missing]


def job(data):
    res = PartOverMMRM.from_formula(FORMULA, data, "subject", "visit").fit()
    res.summary().as_text()
    return res.anova().summary_frame()["statistic"].iloc[-1]


def time_r(data, repeats):
    """Return R's best time, its F for the interaction and its version, or None without R."""
    check = ["Rscript", "-e", "library(mmrm); library(car)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "job.R"), Path(folder, "data.csv")
        script.write_text(R_JOB)
        data.to_csv(file, index=False)
        command = ["Rscript", script, file, str(repeats)]
        best, statistic, version = subprocess.check_output(command, text=True).split()
    return float(best), float(statistic), version


def speed():
    for n_units, n_visits, missing, repeats, target in (
        (200, 4, 0.33, 10, 3),
        (1000, 10, 0.14, 1, 50),
    ):
        data = trial(n_units, n_visits, missing)
        (ours,), theirs = seconds(partial(job, data)), ["", "", ""]
        if found := time_r(data, repeats):
            np.testing.assert_allclose(job(data), found[1], rtol=0.01)  # it must be the same job
            theirs = [ms(found[0]), found[2], f"{found[0] / ours:,.1f}"]
        yield [f"{n_units:,} units, {n_visits} visits", ms(ours), *theirs, str(target)]


def growth():
    jobs = {n_units: partial(job, trial(n_units, 6, 0.2)) for n_units in (10_000, 100_000)}
    for (n_units, each), time in zip(jobs.items(), seconds(*jobs.values()), strict=True):
        yield [f"{n_units:,} units, 6 visits", ms(time), f"{megabytes(each):,.0f}"]


if __name__ == "__main__":
    header = ["trial", "ours, ms", "R, ms", "R's mmrm", "times faster", "target"]
    fill("performance.md", "mmrm speed", table(header, speed()))
    fill("performance.md", "mmrm growth", table(["trial", "ms", "peak memory, MB"], growth()))
