"""Containers, layouts, subsets and files that were read wrongly."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest

import partoverlap as po
from tests.helpers import assert_sleep_answer, sleep_fit


def with_missing(data, gap):
    full = data.pivot(index="subject", columns="group", values="score").reset_index()
    full = full.melt("subject", value_name="score").astype({"score": object})
    return full.assign(score=pd.Series([gap if x != x else x for x in full["score"]], dtype=object))


FORMS = {
    "dict of lists": lambda d: d.to_dict("list"),
    "dict of arrays": lambda d: {"title": "x"} | {k: v.to_numpy() for k, v in d.items()},
    "records": lambda d: d.to_records(index=False),
    "polars": lambda d: pl.DataFrame(d.to_dict("list")),
    "polars with nulls": lambda d: pl.DataFrame(with_missing(d, None).to_dict("list")),
    "polars enum": lambda d: pl.DataFrame(d.to_dict("list")).cast(
        {"group": pl.Enum(["feel good", "x", "horror"])}
    ),
    "polars categorical": lambda d: pl.DataFrame(d.to_dict("list")).cast(
        {"group": pl.Categorical, "score": pl.Decimal(9, 2)}
    ),
    "arrow": lambda d: pa.table(d.to_dict("list")),
    "arrow in chunks": lambda d: pa.concat_tables(
        [pa.table(x.to_dict("list")) for x in (d[:9], d[9:])]
    ),
    "arrow dictionary": lambda d: pa.Table.from_pandas(d.astype({"group": "category"})),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "nullable": lambda d: d.convert_dtypes(),
    "objects": lambda d: d.astype(object),
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "repeated index": lambda d: d.set_axis([7] * len(d)),
    "id in the index": lambda d: d.set_index("subject"),
    "id in both": lambda d: d.set_index("subject", drop=False),
    "multi-index": lambda d: d.set_index(["group", "subject"]),
    "NaN": lambda d: with_missing(d, np.nan),
    "None": lambda d: with_missing(d, None),
    "pd.NA": lambda d: with_missing(d, pd.NA),
    "blank": lambda d: with_missing(d, " "),
    "empty rows": lambda d: d.reindex(range(-2, 40)),
    "an empty repeat": lambda d: pd.concat([d, d[:3].assign(score=np.nan)]),
    "an empty level": lambda d: pd.concat([d, d[:3].assign(score=np.nan, group="thriller")]),
    "junk beside": lambda d: pd.concat(
        [d, *[pd.DataFrame({"x": [[np.inf]] * 32, 3: "?"})] * 2], axis=1
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("formula", ["score ~ group", "I(score + 1) ~ C(group)"])
def test_every_form_gives_the_clean_answer(sleep, form, formula):
    assert_sleep_answer(sleep_fit(FORMS[form](sleep), formula))


def test_polars_needs_no_pyarrow():
    script = """
import sys; sys.modules["pyarrow"] = None
import polars as pl, partoverlap as po
data = pl.DataFrame(po.datasets.load_sleep().to_dict("list"))
print(po.PartOverTTest.from_formula("score ~ group", data, "subject").fit().n_pairs)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "8"


def test_subset_takes_flags_or_labels(sleep):
    data = pd.concat([sleep, sleep.assign(score="junk")], ignore_index=True)
    keep = data.index < 32
    for subset in (
        keep,
        pd.Series(keep),
        keep.tolist(),
        data.index[:32],
        pd.array([True] * 32 + [None] * 32),
    ):
        assert_sleep_answer(sleep_fit(data, subset=subset))
    assert_sleep_answer(sleep_fit(data, id=data["subject"], subset=keep))


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ([True] * 5, "5 values for 32 rows"),
        ([False] * 32, "selects no rows"),
        ([1, 0] * 16, "only 0 and 1"),
        ([3, 99], "not in the data's index: 99"),
        (pd.Series(True, index=range(31, -1, -1)), "different indexes"),
    ],
)
def test_bad_subsets(subset, message):
    with pytest.raises(po.DataError, match=message):
        sleep_fit(subset=subset)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d[:0], "table is empty"),
        (lambda d: {}, "table is empty"),
        (lambda d: d.assign(score=np.nan), "has no values"),
        (
            lambda d: d.rename(columns={"score": "Scores"}),
            "no column 'score'. Did you mean 'Scores'",
        ),
        (lambda d: d.rename(columns={"subject": "subject "}), "Did you mean 'subject '"),
        (lambda d: pd.concat([d, d["score"]], axis=1), "name 'score' is repeated"),
        (lambda d: d.to_dict("list") | {"score": [1, 2]}, "differ in length"),
        (lambda d: dict(d.items()) | {"score": d["score"][::-1]}, "different indexes"),
        (lambda d: d[:9], "'feel good' has 1 value"),
    ],
)
def test_bad_tables(sleep, spoil, message):
    with pytest.raises(po.DataError, match=message):
        sleep_fit(spoil(sleep))


@pytest.mark.parametrize(("data", "message"), [("a.csv", "Read the file first"), (3, "not int")])
def test_what_is_no_table(data, message):
    with pytest.raises(TypeError, match=message):
        sleep_fit(data)


@pytest.mark.parametrize(
    ("save", "options", "message"),
    [
        (lambda d: d.to_csv(index=False, sep=";"), {}, "sep=';'"),
        (lambda d: d.to_csv(index=False, sep="\t"), {}, r"sep='\\t'"),
        (
            lambda d: d.assign(score=d.score / 10).to_csv(index=False, sep=";", decimal=","),
            {"on_bad_lines": "skip"},
            "sep=';'",
        ),
        (lambda d: "Sleep study\n" + d.to_csv(index=False), {}, "skiprows="),
        (lambda d: "Sleep study,,\n,,\n" + d.to_csv(index=False), {}, "skiprows="),
        (lambda d: "Sleep study\n" + d.to_csv(index=False, sep=";"), {}, "skiprows=, and sep=';'"),
        (lambda d: d.to_csv(index=False), {"header": None}, "header=0"),
        (lambda d: "\xef\xbb\xbf" + d.to_csv(index=False), {}, "encoding="),
        (
            lambda d: d.assign(score=d.score / 10).to_csv(index=False, sep=";", decimal=","),
            {"sep": ";"},
            'decimal=","',
        ),
        (
            lambda d: "subject,group,score\n" + d.assign(end="").to_csv(index=False, header=False),
            {},
            "index_col=False",
        ),
    ],
)
def test_a_misread_file_says_how_to_read_it(sleep, save, options, message):
    with pytest.raises(po.DataError, match=message):
        sleep_fit(pd.read_csv(io.StringIO(save(sleep)), **options))


def test_a_header_that_the_file_repeats(sleep):
    text = pd.concat([sleep, -sleep["score"]], axis=1).to_csv(index=False)
    with pytest.warns(po.PartOverWarning, match="both 'score' and 'score.1'"):
        assert_sleep_answer(sleep_fit(pd.read_csv(io.StringIO(text))))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("nulls", ["mask", "encode"])
def test_the_sign_of_an_arrow_dictionary_does_not_follow_the_rows(sleep, step, nulls):
    table = pa.table({name: [*column[::step], None] for name, column in sleep.items()})
    encoded = table["group"].dictionary_encode(null_encoding=nulls)
    assert_sleep_answer(sleep_fit(table.drop_columns(["group"]).append_column("group", encoded)))


def test_an_arrow_table_keeps_the_order_of_a_pandas_categorical(sleep):
    data = sleep.astype({"group": pd.CategoricalDtype(["horror", "feel good"])})
    assert sleep_fit(pa.Table.from_pandas(data)).contrast == ("feel good", "horror")


def test_subset_labels_of_a_repeated_index(sleep):
    with pytest.raises(po.DataError, match="30 labels.*select 32 rows.*boolean"):
        sleep_fit(data := sleep.set_axis(sleep.index // 4), subset=data.index[2:])
    by_unit = sleep_fit(sleep.set_index("subject"), subset=range(2, 24))
    assert (by_unit.n_pairs, by_unit.nobs) == (7, 29)


@pytest.mark.parametrize("read", [pl.read_csv, pyarrow.csv.read_csv])
def test_a_title_row_in_other_containers(sleep, read):
    file = io.BytesIO(b"Sleep study,a,b\n" + sleep.to_csv(index=False).encode())
    with pytest.raises(po.DataError, match="title.*skip_rows="):
        sleep_fit(read(file))
