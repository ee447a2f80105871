"""Time each job beside its baseline, and write the tables of docs/performance.md.

python docs/scripts/benchmark.py [small] [large]

Both parts run by default. The large tables need DuckDB, and about 10 GB of temporary disk space.
"""

import gc
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from pages import fill, table
from scipy import special, stats

from partoverlap import PartOverMultiTest, PartOverTTest, simulate


def long_table(n_rows, write_id=int, **dtypes):
    """Make shuffled rows of units that each miss either time with probability 0.2."""
    rng = np.random.default_rng(0)
    n_units = round(n_rows / 1.6)
    kept = rng.permutation(2 * n_units)[:n_rows]
    unit = kept // 2
    return pd.DataFrame(
        {
            "subject": [write_id(number) for number in unit.tolist()],
            "time": np.array(["pre", "post"])[kept % 2],
            "score": rng.normal(size=n_units)[unit] + rng.normal(size=n_rows),
        }
    ).astype(dtypes)


def site_id(number):
    return f"{('North', 'East', 'Harbour')[number % 3]}-{number}"


ID_KINDS = {
    "integer ids": long_table,
    "text ids": partial(long_table, write_id=site_id),
    "text ids as objects": partial(long_table, write_id=site_id, subject=object),
}


def matrices(n_outcomes):
    rng = np.random.default_rng(0)
    both = rng.normal(size=(60, n_outcomes)) + rng.normal(size=(2, 60, n_outcomes))
    both[rng.random(both.shape) < 0.2] = np.nan
    return both[0], both[1]


def fit(data, method="tnew2"):
    return PartOverTTest.from_formula("score ~ time", data, id="subject").fit(method).pvalue


def fit_many(x1, x2, method="tnew2"):
    return PartOverMultiTest(x1, x2).fit(method).summary_frame()["pvalue"].to_numpy()


def pivot_and_paired_test(data):
    wide = data.pivot(index="subject", columns="time", values="score").dropna()
    return stats.ttest_rel(wide["pre"], wide["post"]).pvalue


def statsmodels_mixedlm(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return smf.mixedlm("score ~ time", data, groups="subject").fit()


def scipy_loop(reps=10_000):
    rng = np.random.default_rng(0)
    return [stats.ttest_ind(*rng.normal(size=(2, 20))).pvalue for _ in range(reps)]


def bare_tnew2(x1, x2):
    """Compute tnew2 along the first axis in plain numpy, with no checks, interval or table."""

    def centred(x, present):
        n = present.sum(axis=0)
        mean = np.where(present, x, 0).sum(axis=0) / n
        deviations = np.where(present, x - mean, 0)
        return n, mean, deviations, (deviations**2).sum(axis=0)

    has1, has2 = ~np.isnan(x1), ~np.isnan(x2)
    (n1, mean1, _, ss1), (n2, mean2, _, ss2) = centred(x1, has1), centred(x2, has2)
    (n, _, dx, ssx), (_, _, dy, ssy) = centred(x1, has1 & has2), centred(x2, has1 & has2)
    r = (dx * dy).sum(axis=0) / np.sqrt(ssx * ssy)
    v1, v2 = ss1 / (n1 - 1) / n1, ss2 / (n2 - 1) / n2
    t = (mean1 - mean2) / np.sqrt(v1 + v2 - 2 * r * n * np.sqrt(v1 * v2 / (n1 * n2)))
    welch = (v1 + v2) ** 2 / (v1**2 / (n1 - 1) + v2**2 / (n2 - 1))
    return 2 * special.stdtr(n - 1 + (welch - n + 1) * (1 - 2 * n / (n1 + n2)), -np.abs(t))


def bare_long(data):
    units, ids = pd.factorize(data["subject"])
    wide = np.full((2, len(ids)), np.nan)
    wide[pd.factorize(data["time"])[0], units] = data["score"].to_numpy()
    return bare_tnew2(*wide)


def run_import(module):
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True)


def processor_time():
    """Add up this process's threads and its children. Other programs hardly affect the sum."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def seconds(*jobs, turns=5, clock=time.perf_counter):
    """Return each job's best time, alternating the jobs so that load affects them equally."""
    best = [float("inf")] * len(jobs)
    for _ in range(turns):
        for index, job in enumerate(jobs):
            gc.collect()
            deadline = clock() + 0.3
            while (start := clock()) < deadline:
                job()
                best[index] = min(best[index], clock() - start)
    return best


def megabytes(job):
    """Return the peak memory that Python and numpy allocate. Arrow's pool is not traced."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def ms(value):
    return f"{1000 * value:,.0f}" if value > 0.1 else f"{1000 * value:.3g}"


def speed_row(name, ours, baseline, bare=None):
    if bare is not None:
        np.testing.assert_allclose(ours(), bare(), rtol=1e-6)  # it must be the same job
    jobs = (ours, baseline) if bare is None else (ours, baseline, bare)
    own, base, *plain = seconds(*jobs, clock=processor_time)
    against_bare = f"{own / plain[0]:.2f}" if plain else ""
    return [name, ms(own), ms(base), f"{base / own:,.1f}", against_bare]


def speed():
    for name, data in [
        ("1M rows, integer ids", long_table(10**6)),
        ("1M rows, text ids", ID_KINDS["text ids"](10**6)),
        ("1M rows, text ids as objects", ID_KINDS["text ids as objects"](10**6)),
        ("30 rows, integer ids", long_table(30)),
        ("30 rows, text ids", ID_KINDS["text ids"](30)),
    ]:
        jobs = (partial(job, data) for job in (fit, pivot_and_paired_test, bare_long))
        yield speed_row(name, *jobs)
    data = long_table(1600)
    jobs = partial(fit, data, "reml"), partial(statsmodels_mixedlm, data)
    yield speed_row("`reml`, 1,000 units", *jobs)
    x = matrices(20_000)
    baseline = partial(stats.ttest_rel, *x, nan_policy="omit")
    jobs = partial(fit_many, *x), baseline, partial(bare_tnew2, *x)
    yield speed_row("20,000 outcomes, `tnew2`", *jobs)
    yield speed_row("20,000 outcomes, `mmrm`", partial(fit_many, *x, "mmrm"), baseline)
    job = partial(simulate, "tnew2", n_pairs=10, n_unpaired1=10, n_unpaired2=10, rng=0)
    yield speed_row("`simulate`, 10,000 studies", lambda: job().summary_frame(), scipy_loop)
    jobs = partial(run_import, "partoverlap"), partial(run_import, "statsmodels.api")
    yield speed_row("`import partoverlap`", *jobs)


def growth_row(name, small, large):
    before, after = seconds(small, large, clock=processor_time)
    return [name, f"{after / before:.1f}", f"{megabytes(large) / megabytes(small):.1f}"]


def growth():
    for name, make in ID_KINDS.items():
        jobs = (partial(fit, make(n_rows)) for n_rows in (10**5, 10**6))
        yield growth_row(f"100k to 1M rows, {name}", *jobs)
    jobs = (partial(fit_many, *matrices(n_outcomes)) for n_outcomes in (20_000, 200_000))
    yield growth_row("20,000 to 200,000 outcomes", *jobs)


def memory():
    for name, make in ID_KINDS.items():
        data = make(10**6)
        peaks = (megabytes(partial(job, data)) for job in (fit, pivot_and_paired_test))
        yield [f"1M rows, {name}", *(f"{peak:.0f}" for peak in peaks)]


# Multiplying by a prime, modulo the number of cases, scrambles them; the hash drops a fifth.
LOG = """
SELECT k // 2 AS subject, if(k % 2 = 0, 'pre', 'post') AS time,
       hash(k // 2) / 2^64 + hash(k, 1) / 2^64 AS score
FROM (SELECT i * 2654435761 % $n_cases AS k FROM range($n_cases) AS t(i))
WHERE hash(k, 2) % 5 > 0
"""
MOMENTS = """
SELECT x1 IS NULL AS no1, x2 IS NULL AS no2, count(*) AS n, avg(x1) AS mean1, avg(x2) AS mean2,
       var_samp(x1) AS var1, var_samp(x2) AS var2, covar_samp(x1, x2) AS cov
FROM (SELECT max(if(time = 'pre', score, NULL)) AS x1, max(if(time = 'post', score, NULL)) AS x2
      FROM log GROUP BY subject)
GROUP BY ALL ORDER BY ALL
"""


def time_parquet(n_rows, folder):
    """Time our fit and the hand-written query, and check that their moments agree."""
    path = f"{folder}/{n_rows}.parquet"
    connection = duckdb.connect(config={"memory_limit": "2GB", "temp_directory": folder})
    connection.execute("SET enable_progress_bar = false")
    connection.execute(f"COPY ({LOG}) TO $path", {"n_cases": n_rows * 5 // 4, "path": path})
    log, found = connection.read_parquet(path), {}

    def ours():
        found["ours"] = PartOverTTest.from_formula("score ~ time", log, id="subject").fit()

    def baseline():
        found["baseline"] = log.query("log", MOMENTS).df()

    times = seconds(ours, baseline, turns=3)  # by the clock, to include waiting for the disk
    model, (pairs, only1, only2) = found["ours"].model, found["baseline"].itertuples()
    variance = (pairs.var1 + pairs.var2 - 2 * pairs.cov) / pairs.n
    expected = {
        "paired_t": (pairs.mean1 - pairs.mean2, variance),
        "welch_unpaired": (only1.mean1 - only2.mean2, only1.var1 / only1.n + only2.var2 / only2.n),
    }
    for method, (estimate, variance) in expected.items():
        res = model.fit(method)
        np.testing.assert_allclose(res.statistic, estimate / variance**0.5, atol=1e-6)
    return times


def large():
    with tempfile.TemporaryDirectory() as folder:
        few, many = (np.array(time_parquet(n_rows, folder)) for n_rows in (10**7, 10**8))
    for name, (own, base) in (("10 million rows", few), ("100 million rows", many)):
        yield [name, f"{own:.1f} s", f"{base:.1f} s", f"{own / base:.2f}"]
    yield ["ten times the rows", *(f"{ratio:.1f} times" for ratio in many / few), ""]


def machine(*others):
    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    processor = model[1] if model else platform.processor()
    names = "numpy", "scipy", "pandas", "statsmodels", *others
    packages = ", ".join(f"{name} {version(name)}" for name in names)
    system = f"{os.cpu_count()} cores of {processor}, {platform.system()}"
    return f"Measured on {system}, Python {platform.python_version()}, {packages}."


if __name__ == "__main__":
    page, parts = "performance.md", sys.argv[1:] or ["small", "large"]
    if "small" in parts:
        fill(page, "machine", machine())
        header = ["job", "ours, ms", "baseline, ms", "times faster", "ours / bare numpy"]
        fill(page, "speed", table(header, speed()))
        fill(page, "growth", table(["ten times the work", "time ratio", "memory ratio"], growth()))
        fill(page, "memory", table(["peak memory", "ours, MB", "baseline, MB"], memory()))
    if "large" in parts:
        timings = table(["Parquet file", "ours", "baseline", "ours / baseline"], large())
        fill(page, "large", f"{timings}\n\n{machine('duckdb')}")
