"""Convert a table for each engine, and compare its fit with the fit in memory.

Dask takes a second to plan a fit, so it runs only the tests marked `on_dask_too`, and PySpark needs
Java. To run every test on them, set PARTOVERLAP_ENGINES="dask pyspark".
"""

import os
import re
from functools import cache

import dask
import dask.dataframe as dd
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from partoverlap._samples.moments import InputLevel
from tests.helpers import COUNTS, NUMBERS, quietly

T, P, D = po.PartOverTTest, po.PartOverProportionTest, po.PartOverDiffInDiff


def as_arrow(data):
    is_arrow = isinstance(data, pa.Table)
    return data if is_arrow else pa.Table.from_pandas(data, preserve_index=False)


def categories(data):
    types = data.dtypes.items() if isinstance(data, pd.DataFrame) else ()
    return {name: dtype.categories.tolist() for name, dtype in types if dtype == "category"}


def to_duckdb(data):
    connection = duckdb.connect()
    return connection.from_df(data) if categories(data) else connection.from_arrow(as_arrow(data))


def to_polars(data):
    enums = {name: pl.Enum(labels) for name, labels in categories(data).items()}
    return pl.from_arrow(as_arrow(data)).cast(dict.fromkeys(enums, pl.String)).cast(enums).lazy()


def to_dask(data):
    data = data.to_pandas() if isinstance(data, pa.Table) else data
    kinds = {pd.api.types.infer_dtype(data[name]) for name in data}
    # By default Dask turns these into text. The fixture `lazy` restores the setting.
    dask.config.set({"dataframe.convert-string": not kinds & {"bytes", "date", "decimal"}})
    return dd.from_pandas(data, npartitions=2)


@cache
def spark_session():
    from pyspark.sql import SparkSession

    options = {"driver.host": "127.0.0.1", "ui.enabled": False, "sql.shuffle.partitions": 2}
    options = {f"spark.{key}": value for key, value in options.items()}
    return SparkSession.builder.master("local[2]").config(map=options).getOrCreate()


def to_pyspark(data):
    table = as_arrow(data)
    if categories(data) or any(map(pa.types.is_unsigned_integer, table.schema.types)):
        pytest.skip("Spark has no such type")
    return spark_session().createDataFrame(table)


ENGINES = {"duckdb": to_duckdb, "polars": to_polars, "dask": to_dask, "pyspark": to_pyspark}
CHOSEN = os.environ.get("PARTOVERLAP_ENGINES", "").split()
on_dask_too = pytest.mark.parametrize("lazy", CHOSEN or ["duckdb", "polars", "dask"], indirect=True)


def keys_of(res):
    return [each.key for each in res.model._family.methods if each.requires < InputLevel.VALUES]


def assert_same_results(found, expected):
    """Compare every method that has a result from moments, the labels and the notes."""
    tables = [quietly(res.compare, keys_of(found)).summary_frame() for res in (found, expected)]
    for table in tables:  # an undefined test has arbitrary df
        table["df"] = table["df"].where(table["statistic"].notna())
    assert_allclose(*(table[NUMBERS + COUNTS] for table in tables), rtol=1e-9, atol=1e-13)
    assert found.contrast == expected.contrast
    # A note lists labels in the order of the rows, which a lazy table does not have.
    ours, theirs = (
        [sorted(re.findall(r"'.*?'|\w+", note)) for note in res.notes if "ids exactly" not in note]
        for res in (found, expected)
    )
    assert ours == theirs, (found.notes, expected.notes)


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
            quietly(model.from_formula, formula, table, id, **options)
        messages.append(str(error.value).split(". ")[0])
    assert messages[0] == messages[1]
