"""A lazy table gives the answer, the notes and the errors of the same table in memory."""

import datetime
import pickle
from decimal import Decimal
from functools import partial

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import partoverlap as po
from partoverlap._samples.moments import InputLevel
from tests.helpers import COUNTS, NUMBERS, long, parts, quietly, trial

T, P, D = po.PartOverTTest, po.PartOverProportionTest, po.PartOverDiffInDiff
ENGINES = {
    "duckdb": lambda data: duckdb.connect().from_arrow(as_arrow(data)),
    "polars": lambda data: pl.from_arrow(as_arrow(data)).lazy(),
    "dask": lambda data: dd.from_pandas(as_pandas(data), npartitions=2),
}


def as_arrow(data):
    is_arrow = isinstance(data, pa.Table)
    return data if is_arrow else pa.Table.from_pandas(data, preserve_index=False)


def as_pandas(data):
    return data.to_pandas() if isinstance(data, pa.Table) else data


@pytest.fixture(params=ENGINES)
def lazy(request):
    return ENGINES[request.param]


@pytest.fixture
def data():
    return long(*parts(0, 30, 25, 40))


def assert_same_results(found, expected):
    """Compare every method that has a result from moments, and the notes."""
    ours, theirs = (
        quietly(res.compare, keys_of(found)).summary_frame() for res in (found, expected)
    )
    assert_allclose(ours[NUMBERS + COUNTS], theirs[NUMBERS + COUNTS], rtol=1e-9, atol=1e-13)
    assert found.contrast == expected.contrast
    assert [note for note in found.notes if "ids exactly" not in note] == list(expected.notes)


def keys_of(res):
    return [each.key for each in res.model._family.methods if each.requires < InputLevel.VALUES]


def check(lazy, data, formula="y ~ time", id="id", model=T, **options):
    found, expected = (
        quietly(quietly(model.from_formula, formula, table, id, **options).fit)
        for table in (lazy(data), data)
    )
    assert_same_results(found, expected)
    return found


def check_error(lazy, data, formula="y ~ time", id="id", model=T, **options):
    """Check for the in-memory error, up to its remedy."""
    messages = []
    for table in (lazy(data), data):
        with pytest.raises(po.DataError) as error:
            model.from_formula(formula, table, id, **options)
        messages.append(str(error.value).split(". ")[0])
    assert messages[0] == messages[1]


def test_every_output_works_and_no_values_are_kept(lazy, data):
    res, expected = check(lazy, data), T.from_formula("y ~ time", data, "id").fit()
    assert res.report() == expected.report()
    assert "matches ids exactly" in " ".join(str(res.summary()).split())
    assert_allclose(res.effect_size().estimate, expected.effect_size().estimate, rtol=1e-9)
    assert pickle.loads(pickle.dumps(res)).pvalue == res.pvalue
    assert res.compare().summary_frame()["pvalue"].isna().sum() == 1  # mixedlm
    res.plot()
    res.diagnostics()


def test_a_dask_cluster_with_two_worker_processes(tmp_path):
    data = trial().assign(y=lambda d: d["y"] + 1e9).sample(frac=1, random_state=0)
    for number in range(3):  # each file's index starts at 0
        data[number::3].to_parquet(tmp_path / f"{number}.parquet", index=False)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster),
    ):
        check(lambda _: dd.read_parquet(tmp_path), data, "y ~ time * arm", model=D)


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: (y * 40).clip(-128, 127).astype("int8"),
        lambda y: (y * 60 + 128).clip(0, 255).astype("uint8"),
        lambda y: (y * 1e18 + 1e19).astype("uint64"),
        lambda y: y.astype("float32"),
        lambda y: y > 0,
        lambda y: y.map(lambda x: Decimal(f"{x:.3f}")),
        lambda y: y.round().astype(str),
        lambda y: y + 1e9,
        lambda y: y * 1e200,
    ],
    ids=["int8", "uint8", "uint64", "float32", "bool", "decimal", "text", "1e9", "1e200"],
)
def test_outcome_types(lazy, data, convert):
    check(lazy, data.assign(y=convert(data["y"])))


@pytest.mark.parametrize(
    "change",
    [
        lambda a, b, x, y: (a[:0], b[:0], x, y),
        lambda a, b, x, y: (a, b, x[:0], y[:0]),
        lambda a, b, x, y: (a[:1], b[:0], x, y),
        lambda a, b, x, y: (a + 1e7, b, x, y),
        lambda a, b, x, y: (a, b, x, 0 * y + 0.1),
        lambda a, b, x, y: (a, b, x, x + 0.1),
    ],
    ids=["paired", "unpaired", "one unpaired", "far apart", "constant side", "constant change"],
)
def test_empty_constant_and_distant_groups(lazy, change):
    check(lazy, long(*change(*parts())))


@pytest.mark.parametrize(
    "levels",
    [
        (8, 0),
        (np.float32(0.1), np.float32(0.7)),
        (True, False),
        (datetime.date(2021, 5, 1), datetime.date(2020, 1, 1)),
        (pd.Timestamp("2021-05-01 12:00"), pd.Timestamp("2020-01-01")),
        ("it's'; DROP TABLE t; --", "id"),
    ],
    ids=["int", "float32", "bool", "date", "timestamp", "quotes"],
)
def test_level_types(lazy, data, levels):
    time = pd.Series(levels).take((data["time"] == "pre").astype(int)).to_numpy()
    res = T.from_formula("y ~ time", lazy(data.assign(time=time)), "id").fit()
    expected = T.from_formula("y ~ time", data.assign(time=time), "id").fit()
    assert_allclose([res.statistic, res.df], [expected.statistic, expected.df], rtol=1e-9)


def test_declared_orders_set_the_sign_and_the_scores(data):
    answers = ["never", "at times", "often"]
    data = data.assign(
        time=pd.Categorical(data["time"], ["pre", "post", "unused"]),
        y=pd.cut(data["y"], [-9, -0.5, 0.5, 9], labels=answers),
    )
    enums = {name: pl.Enum(data[name].cat.categories.tolist()) for name in ("time", "y")}
    assert check(duckdb.connect().from_df, data).contrast == ("post", "pre")
    check(
        lambda d: pl.from_pandas(d).cast(dict.fromkeys(enums, pl.String)).cast(enums).lazy(), data
    )
    check(ENGINES["dask"], data)


def test_missing_values_levels_and_ids(lazy, data):
    ids, times, values = (data[name].tolist() for name in ("id", "time", "y"))
    ids = [f"P{number}" for number in ids]
    values[3:5], times[:3] = [None, np.nan], [" post", None, ""]
    ids[40:46], ids[-2:] = [None, None, "", "  ", "NULL", "n/a"], [None, ""]
    table = pa.table({"id": ids, "time": times, "y": values})
    check(lazy, table)
    check(lazy, table, id_match="exact")
    with pytest.warns(po.PartOverWarning) as caught:
        T.from_formula("y ~ time", lazy(table), "id")
    assert len(caught) == 2


def test_a_composite_id_with_nan_and_null_parts(lazy, data):
    number = (data["id"] // 3).astype(float).tolist()
    number[40:44] = [None, np.nan, np.nan, None]
    table = as_arrow(data.assign(site=data["id"] % 3)).append_column("number", [number])
    check(lazy, table, id=["site", "number"])


@pytest.mark.parametrize(
    "names",
    [("id0", "value", "factor0"), ('a "b"', "it's time", "y.1; --"), ("x1", "no_id", "^y$")],
)
def test_awkward_column_names(lazy, data, names):
    id, time, y = names
    check(lazy, data.set_axis(names, axis=1), f"Q({y!r}) ~ Q({time!r})", id)


def test_choosing_levels(lazy, data):
    check(lazy, data, "y ~ C(time, Treatment('pre'))")
    three = pd.concat([data, data[:4].assign(time="later", y=np.inf)], ignore_index=True)
    check(lazy, three, contrast=("post", "pre"))
    check_error(lazy, three.replace(np.inf, 1.0))
    check_error(lazy, three, contrast=("later", "pre"))
    check_error(lazy, data, contrast=("post", "Pree"))


def test_repeated_ids(lazy, data):
    data = pd.concat([data, data[28:36].assign(y=1.0), data[30:31]], ignore_index=True)
    check(lazy, data, duplicates="mean")
    check_error(lazy, data)


def test_proportions(lazy, data):
    answers = data.assign(y=np.where(data["y"] > 0, "yes", "no"))
    answers.loc[:2, "y"] = [None, "", "yes "]
    check(lazy, answers, model=P, event="yes")
    check(lazy, data.assign(y=(data["y"] > 0) & (data["time"] == "pre")), model=P)
    with pytest.raises(po.DataError, match="not among the labels"):
        P.from_formula("y ~ time", lazy(answers), "id", event="maybe")
    disagreeing = pd.concat([answers, answers[5:30].assign(y="no")], ignore_index=True)
    with pytest.raises(po.DataError, match="both a yes and a no"):
        P.from_formula("y ~ time", lazy(disagreeing), "id", event="yes", duplicates="mean")


def test_two_arms(lazy):
    data = trial()
    data.loc[3, "id"] = np.nan
    res = check(lazy, data, "y ~ arm * time", model=D)
    expected = quietly(D.from_formula, "y ~ arm * time", data, "id")
    for effect in ("within", "between"):
        assert_same_results(res.model.fit(effect=effect), expected.fit(effect=effect))
    three = pd.concat([data, data[:9].assign(arm="other")], ignore_index=True)
    check(lazy, three, "y ~ time * arm", model=D, arms=("placebo", "drug"))


def test_an_id_in_both_arms(lazy):
    data = trial().assign(id=lambda d: d["id"] % 1000)
    check_error(lazy, data, "y ~ time * arm", model=D)
    check_error(lazy, data, "y ~ time * arm", model=D, arms=("drug", "placebo"))
    check(lazy, data, "y ~ time * arm", ["arm", "id"], model=D, contrast=("post", "pre"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[:0], "empty"),
        (lambda d: d.assign(y=np.nan), "no values"),
        (lambda d: d.assign(time="pre"), "only 'pre'"),
        (lambda d: d.assign(id=d["id"] * 1e17), "too large to be exact"),
        (lambda d: d.assign(y=d["y"].astype(str) + " kg"), "must be numeric"),
        (lambda d: d.rename(columns={"id": "ID"}), "no column 'id'"),
    ],
)
def test_bad_tables(lazy, data, change, message):
    with pytest.raises(po.DataError, match=message):
        T.from_formula("y ~ time", lazy(change(data)), "id")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "np.log(y) ~ time"}, "as a column first"),
        ({"formula": "y ~ I(id > id.mean())"}, "as a column first"),
        ({"subset": [True] * 135}, "Filter the table"),
        ({"duplicates": "first"}, r"\.collect\(\)"),
        ({"id_match": "loose"}, r"\.collect\(\)"),
        ({"id": np.arange(135)}, "must name a column"),
    ],
)
def test_unsupported_options(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        T.from_formula(
            **{"formula": "y ~ time", "id": "id"} | options, data=ENGINES["polars"](data)
        )


def test_whatever_needs_the_values_says_how_to_collect_them(lazy, data):
    res = T.from_formula("y ~ time", lazy(data), "id").fit()
    calls = [res.permutation_test, res.mixedlm, lambda: res.model.fit("yuen_paired")]
    for model in (po.PartOverRankTest, po.PartOverVarianceTest, po.PartOverMultiTest):
        calls.append(partial(model.from_formula, "y ~ time", lazy(data), "id"))
    for call in calls:
        with pytest.raises((TypeError, po.DataError), match=r"\.collect.*\.df.*\.compute"):
            call()
