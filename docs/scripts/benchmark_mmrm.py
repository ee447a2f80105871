"""Time the regression models beside their baselines, and write the tables in docs/performance.md.

python docs/scripts/benchmark_mmrm.py

The rows for R need Rscript on the path, with the packages mmrm and car, or limma and statmod.
"""

import os
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from benchmark import machine, megabytes, ms, seconds
from pages import fill, table

from partoverlap import PartOverGEE, PartOverMMRM, PartOverMultiMMRM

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
R_LIMMA = """
suppressMessages(library(limma))
data <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
values <- t(as.matrix(data[, startsWith(names(data), "gene")]))
design <- model.matrix(~ tissue + batch + age, data)
cat(system.time({
  rho <- duplicateCorrelation(values, design, block = data$patient)$consensus.correlation
  topTable(eBayes(lmFit(values, design, block = data$patient, correlation = rho)), 2, Inf)
})[["user.self"]])
"""
N_LOOPED = 200  # outcomes; the time of a loop is scaled up from these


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


def run_r(script, packages, data, *arguments):
    """Run a script on a table with the first Rscript that has the packages; split its output."""
    for folder in os.get_exec_path():
        check = [
            shutil.which("Rscript", path=folder),
            "-e",
            "; ".join(f"library({x})" for x in packages),
        ]
        if check[0] and not subprocess.run(check, capture_output=True).returncode:
            with tempfile.TemporaryDirectory() as scratch:
                code, file = Path(scratch, "job.R"), Path(scratch, "data.csv")
                code.write_text(script)
                data.to_csv(file, index=False)
                return subprocess.check_output(
                    [check[0], code, file, *arguments], text=True
                ).split()
    return None


def once(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def row(name, ours, baseline, theirs):
    return [name, baseline, ms(ours), ms(theirs), f"{theirs / ours:,.1f}"]


def mixed_model():
    for n_units, n_visits, missing, repeats in ((200, 4, 0.33, "10"), (1000, 10, 0.14, "1")):
        data = trial(n_units, n_visits, missing)
        if found := run_r(R_JOB, ["mmrm", "car"], data, repeats):
            np.testing.assert_allclose(job(data), float(found[1]), rtol=0.01)  # the same job
            (ours,), name = seconds(partial(job, data)), f"{n_units:,} units, {n_visits} visits"
            yield row(f"MMRM, {name}", ours, f"R's mmrm {found[2]}", float(found[0]))


def dropout_trial(n_units):
    """Draw a trial in which a quarter of the units leave before the last of 4 visits."""
    data = trial(n_units, 4, 0)
    last = np.random.default_rng(1).choice(4, n_units, p=[0.08, 0.08, 0.09, 0.75])
    return data[np.arange(len(data)) % 4 <= np.repeat(last, 4)]


def sensitivity(data):
    res = PartOverMMRM.from_formula("y ~ baseline * visit + arm * visit", data, "subject", "visit")
    return res.fit().sensitivity("arm", reference="control", progress=False).summary_frame()


def imputation():
    data, formula = dropout_trial(172), "y ~ baseline * visit + arm * visit"

    def refits():
        for unit in data["subject"].unique():
            others = data[data["subject"] != unit]
            PartOverMMRM.from_formula(formula, others, "subject", "visit").fit("satterthwaite")

    ours, theirs = seconds(partial(sensitivity, data), refits)
    yield row("fit and `sensitivity`, 172 units", ours, "a refit for each unit", theirs)


def survey(n_units, n_clusters=None):
    """Draw yes/no answers at 4 visits."""
    data = trial(n_units, 4, 0)
    unit = np.arange(len(data)) // 4
    return data.assign(
        y=(data["y"] > 0) * 1, subject=unit, site=unit // 2 % (n_clusters or n_units)
    )


def gee(data, **options):
    model = PartOverGEE.from_formula(
        "y ~ baseline + I(baseline**2) + arm * visit",
        data,
        "subject",
        "visit",
        family="binomial",
        **options,
    )
    return model.fit().summary_frame()


def estimating_equations():
    data = survey(20_000)

    def theirs():
        options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Exchangeable()}
        return smf.gee(
            "y ~ baseline + I(baseline**2) + arm * visit", "subject", data, **options
        ).fit()

    np.testing.assert_allclose(gee(data)["estimate"], theirs().params, atol=1e-3)
    (ours,) = seconds(partial(gee, data))
    yield row(
        "GEE, 20,000 units, 4 visits", ours, "statsmodels' GEE", min(once(theirs), once(theirs))
    )


def genes(n_genes, missing=0.0):
    """Draw two tissues of 60 patients, with a fifth of the samples lost, in three batches."""
    rng = np.random.default_rng(0)
    samples = pd.DataFrame(
        {"patient": np.arange(60).repeat(2), "tissue": ["normal", "tumour"] * 60}
    )
    samples = samples.assign(batch=rng.choice([*"abc"], 120), age=rng.normal(60, 9, 60).repeat(2))
    samples = samples[rng.random(120) > 0.2]
    values = rng.normal(size=(60, n_genes))[samples["patient"]] + rng.normal(
        size=(len(samples), n_genes)
    )
    values[rng.random(values.shape) < missing] = np.nan
    return pd.DataFrame(values, samples.index).add_prefix("gene"), samples


def batch(values, samples):
    res = PartOverMultiMMRM(values, "tissue + batch + age", samples, "patient", "tissue").fit(
        progress=False
    )
    return res.contrasts("tissue", adjust="fdr_bh").summary_frame()


def loop(fit, values, samples):
    return [fit(samples.assign(y=values[name])) for name in values.columns[:N_LOOPED]]


def single(data):
    res = PartOverMMRM.from_formula("y ~ tissue + batch + age", data, "patient", "tissue").fit()
    return res.contrasts("tissue").summary_frame()["pvalue"].iloc[0]


def mixedlm(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return smf.mixedlm("y ~ tissue + batch + age", data, groups="patient").fit().pvalues


def many_outcomes():
    for missing, name in ((0.1, "5,000 outcomes, own missing values"), (0.0, "5,000 outcomes")):
        data = genes(5000, missing)
        np.testing.assert_allclose(
            batch(*data)["pvalue"][:N_LOOPED], loop(single, *data), rtol=1e-6
        )
        ours, theirs = seconds(partial(batch, *data), partial(loop, single, *data))
        yield row(name, ours, "a loop of `PartOverMMRM`", theirs * 5000 / N_LOOPED)
    yield row(
        name, ours, "a loop of MixedLM", once(partial(loop, mixedlm, *data)) * 5000 / N_LOOPED
    )
    if found := run_r(R_LIMMA, ["limma", "statmod"], pd.concat(data, axis=1)):
        yield row(name, ours, "limma", float(found[0]))


def growth():
    jobs = {
        "MMRM, 10,000 units, 6 visits": lambda: partial(job, trial(10_000, 6, 0.2)),
        "MMRM, 100,000 units, 6 visits": lambda: partial(job, trial(100_000, 6, 0.2)),
        "`sensitivity`, 2,000 units": lambda: partial(sensitivity, dropout_trial(2000)),
        "GEE, 100,000 rows in 10 clusters": lambda: partial(
            gee, survey(25_000, 10), cluster="site"
        ),
        "GEE, 1,000,000 rows in 10 clusters": lambda: partial(
            gee, survey(250_000, 10), cluster="site"
        ),
        "GEE, 100,000 rows in 10,000 clusters": lambda: partial(
            gee, survey(25_000, 10_000), cluster="site"
        ),
        "GEE, 1,000,000 rows in 100,000 clusters": lambda: partial(
            gee, survey(250_000, 100_000), cluster="site"
        ),
        "50,000 outcomes, own missing values": lambda: partial(batch, *genes(50_000, 0.1)),
    }
    for name, make in jobs.items():
        each = make()
        yield [name, ms(min(once(each), once(each))), f"{megabytes(each):,.0f}"]


if __name__ == "__main__":
    header = ["job", "baseline", "ours, ms", "baseline, ms", "times faster"]
    rows = [*mixed_model(), *imputation(), *estimating_equations(), *many_outcomes()]
    fill("performance.md", "mmrm speed", f"{table(header, rows, 2)}\n\n{machine()}")
    fill("performance.md", "mmrm growth", table(["job", "ms", "peak memory, MB"], growth()))
