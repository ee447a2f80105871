"""A lazy table gives the answer, the notes and the errors of the same table in memory."""

import datetime
import os
import pickle
from decimal import Decimal
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import partoverlap as po
from tests.data.lazy.engines import (
    ENGINES,
    D,
    P,
    T,
    as_arrow,
    assert_same_results,
    check,
    check_error,
    keys_of,
    on_dask_too,
)
from tests.helpers import long, parts, quietly, trial


@on_dask_too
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
    free_port = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **free_port) as cluster,
        Client(cluster) as client,
    ):
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
        res = check(lambda _: dd.read_parquet(tmp_path), data, "y ~ time * arm", model=D)
    assert {"did_weighted", "did_clda", "did_mmrm"} <= set(keys_of(res))


def test_the_note_on_dropout_and_its_remedies(lazy):
    a, b, x, y = parts(0, 30, 25, 40)
    res = check(lazy, long(a, b + 2, x, y))
    assert any("missing completely at random" in note for note in res.notes)
    assert {"weighted_t", "bhoj", "mmrm"} <= set(keys_of(res))
    assert quietly(res.compare, keys_of(res)).summary_frame()["pvalue"].notna().all()


@on_dask_too
def test_narrow_integers_do_not_overflow(lazy, data):
    check(lazy, data.assign(y=(data["y"] * 80).clip(-128, 127).astype("int8")))


def test_a_table_that_changes_between_reads_is_refused(data):
    sizes = iter([135, 120])
    shrinking = ENGINES["polars"](data).map_batches(lambda rows: rows.head(next(sizes)))
    with pytest.raises(po.DataError, match="135 values when its labels were read, and 120"):
        T.from_formula("y ~ time", shrinking, "id")


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: (y * 1e4).clip(-32768, 32767).astype("int16"),
        lambda y: (y * 60 + 128).clip(0, 255).astype("uint8"),
        lambda y: (y * 1e18 + 1e19).astype("uint64"),
        lambda y: (y * 1e18).astype("int64"),
        lambda y: y > 0,
        lambda y: y.map(lambda x: Decimal(f"{x:.3f}")),
        lambda y: y.round().astype(str),
        lambda y: y + 1e9,
        lambda y: y * 1e200,
    ],
    ids=["int16", "uint8", "uint64", "int64", "bool", "decimal", "text", "1e9", "1e200"],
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
        (pd.Timedelta(days=7), pd.Timedelta(0)),
        (Decimal("2.5"), Decimal("0.1")),
        ("it's'; DROP TABLE t; --", "id"),
    ],
    ids=["int", "float32", "bool", "date", "timestamp", "duration", "decimal", "quotes"],
)
def test_level_types(lazy, data, levels):
    time = pd.Series(levels).take((data["time"] == "pre").astype(int)).to_numpy()
    res = T.from_formula("y ~ time", lazy(data.assign(time=time)), "id").fit()
    expected = T.from_formula("y ~ time", data.assign(time=time), "id").fit()
    assert_allclose([res.statistic, res.df], [expected.statistic, expected.df], rtol=1e-9)


@on_dask_too
def test_declared_orders_set_the_sign_and_the_scores(lazy, data):
    data = data.assign(
        time=pd.Categorical(data["time"], ["pre", "post", "unused"]),
        y=pd.cut(data["y"], [-9, -0.5, 0.5, 9], labels=["never", "at times", "often"]),
    )
    assert check(lazy, data).contrast == ("post", "pre")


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


@on_dask_too
def test_a_composite_id_with_nan_and_null_parts(lazy, data):
    number = (data["id"] // 3).astype(float).tolist()
    number[40:44] = [None, np.nan, np.nan, None]
    table = as_arrow(data.assign(site=data["id"] % 3)).append_column("number", [number])
    check(lazy, table, id=["site", "number"])


@pytest.mark.parametrize(
    "names",
    [("id0", "value", "factor0"), ("a b", "it's time", "y; --"), ("x1", "no_id", "^y$")],
)
def test_awkward_column_names(lazy, data, names):
    id, time, y = names
    check(lazy, data.set_axis(names, axis=1), f"Q({y!r}) ~ Q({time!r})", id)


@pytest.mark.parametrize("name", ["pain.score", 'a "b"'])
def test_a_dot_or_a_quote_in_a_name_works_or_is_explained(lazy, data, name):
    try:
        check(lazy, data.rename(columns={"y": name}), f"Q({name!r}) ~ time")
    except po.DataError as error:  # in PySpark
        assert f"cannot select {name!r}" in str(error)


def test_choosing_levels(lazy, data):
    check(lazy, data, "y ~ C(time, Treatment('pre'))")
    three = pd.concat([data, data[:4].assign(time="later", y=np.inf)], ignore_index=True)
    check(lazy, three, contrast=("post", "pre"))
    check_error(lazy, three.replace(np.inf, 1.0))
    check_error(lazy, three, contrast=("later", "pre"))
    check_error(lazy, data, contrast=("post", "Pree"))


def test_a_factor_with_many_levels(lazy, data):
    days = pd.DataFrame({"id": 1, "time": [f"day {day}" for day in range(3000)], "y": 0.0})
    data = pd.concat([data, days], ignore_index=True)
    check(lazy, data, contrast=("post", "pre"))
    check_error(lazy, data)


@on_dask_too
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
