"""The rules for other programs' exports hold for a lazy table as they do in memory."""

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from tests.data.lazy.engines import D, P, T, assert_same_results, check, check_error, on_dask_too
from tests.helpers import long, parts, quietly, trial

ARMS = {"formula": "y ~ time * arm", "model": D}


def has_note(res, text):
    return any(text in note for note in res.notes)


def yes_no(data):
    return data.assign(y=np.where(data["y"] > 0, "yes", "no"))


def scale(data, answers):
    return data.assign(y=pd.qcut(data["y"], len(answers), labels=answers))


def text_ids(data, *first):
    ids = [*first, *(f"P{number:04}" for number in data["id"][len(first) :])]
    return data.assign(id=ids)


@pytest.mark.parametrize(
    ("answers", "note"),
    [
        (["0. None", "5. Some", "20. Many"], "20. Many = 20"),
        (["Refused", "Poor", "Fair", "Good", "Don't know"], "(54 rows)"),
        (["None at all", "Mild", "Severe"], "Severe = 3"),
    ],
)
def test_scales(lazy, data, answers, note):
    res = check(lazy, scale(data, answers))
    assert has_note(res, note)
    assert answers[1] in res.report()


def test_numbers_mixed_with_labels_are_refused(lazy, data):
    check_error(lazy, scale(data, ["1000", "2500", "9000", "Top coded"]))


def test_categories_in_parquet_files_on_dask(data, tmp_path):
    data = scale(data, ["Poor", "Fair", "Good"])
    data["time"] = pd.Categorical(data["time"], ["pre", "post"], ordered=True)
    data.to_parquet(tmp_path / "data.parquet")
    assert check(lambda _: dd.read_parquet(tmp_path), data).contrast == ("post", "pre")


@on_dask_too
def test_markers_beside_an_event(lazy, data):
    data = yes_no(data)
    data.loc[:6, "y"] = [".", ".a", "#NULL!", "NA", "NA", "NA", None]
    assert has_note(check(lazy, data, model=P, event="yes"), "'NA' (3 rows)")


def test_an_event_in_two_arms(lazy):
    check(lazy, yes_no(trial()), event="yes", **ARMS)


def test_markers_in_a_numeric_outcome_are_refused(lazy, data):
    for digits in (0, 6):  # few labels, and many
        texts = data["y"].round(digits).astype(str).mask(data["id"] == 3, "NA")
        check_error(lazy, data.assign(y=texts))


def test_the_answer_none_read_as_missing(lazy, data):
    data = scale(data, ["None", "Mild", "Severe"])
    assert has_note(check(lazy, data.assign(y=data["y"].mask(data["y"] == "None"))), "'None'")


@pytest.mark.parametrize(
    "levels", [("day 10", "day 2"), (1.0, 16.0**-65), (b"post", b"pre")], ids=str
)
def test_levels(lazy, data, levels):
    check(lazy, data.assign(time=data["time"].map(dict(zip(("post", "pre"), levels, strict=True)))))


def test_the_commonest_letter_case_names_a_level(lazy, data):
    data.loc[:2, "time"] = ["Post", "Post", "POST"]
    assert "post" in check(lazy, data).contrast
    data["time"] = data["time"].replace({"post": "Post", "Post": "post"})
    assert "Post" in check(lazy, data, "y ~ C(time)").contrast


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.astype("float32"),
        lambda y: (y + 100).round(1).astype("float32"),
        lambda y: (y + 100).round(1).astype("float32").astype(float),
        lambda y: (y / 100 + 1.5).round(6).astype("float32"),
        lambda y: (y / 1000).round(6).mask(y > 2, y / 1000).astype("float32"),
        lambda y: y.round(2).astype("float32").astype(float).mask(y.abs() < 0.1, 0.01),
    ],
    ids=["computed", "decimals", "widened", "seven digits", "mostly decimals", "partly 64 bits"],
)
def test_float32(lazy, data, convert):
    check(lazy, data.assign(y=convert(data["y"])))


@pytest.mark.parametrize("digits", [1, 12])
def test_a_constant_change_in_float32_is_not_tested(lazy, digits):
    x = (parts()[2] + 5).round(digits)
    res = check(lazy, long(x[:0], x[:0], x, x + 0.1).astype({"y": "float32"}))
    assert np.isnan(res.pvalue)


@on_dask_too
def test_an_arm_that_is_only_on_the_enrolment_row(lazy):
    data = trial()
    enrolment = data.drop_duplicates("id").assign(time="enrolment", y=np.nan)
    visits = data.assign(arm=np.where(data["id"] % 2, None, "NA"))
    data = pd.concat([enrolment, visits], ignore_index=True).astype({"y": "float32"})
    res = check(lazy, data, contrast=("post", "pre"), **ARMS)
    assert has_note(res, f"blank in {len(visits)} rows")


def test_gaps_that_cannot_be_filled(lazy):
    data = text_ids(trial(), "NULL", "NULL")
    data.loc[[0, 2, 10], "arm"], data.loc[12, "time"] = None, None
    res = check(lazy, data, **ARMS)
    assert has_note(res, "arm is blank in 1 row")
    assert has_note(res, "Blanks in time are not filled")


@pytest.mark.parametrize("first", [("Total:", "NA", ".a", "\xa0"), ("sd",)])
def test_ids_that_may_not_be_units(lazy, data, first):
    assert has_note(check(lazy, text_ids(data, *first)), "are analysed as units")
    check(lazy, text_ids(data, *first), id_match="exact")


def test_ids_and_answers_as_bytes(lazy, data):
    data = yes_no(text_ids(data, "", "", ".", "Total"))
    data = data.assign(id=data["id"].map(str.encode), y=data["y"].map(str.encode))
    assert has_note(check(lazy, data, model=P, event="yes"), "3 rows")


def test_header_rows_are_refused(lazy, data):
    check_error(lazy, text_ids(data, "id"))
    check_error(lazy, text_ids(data, '{"ImportId":"_recordId"}'))
    check_error(lazy, data.assign(StartDate=np.where(data.index, "2020-01-01", "Start Date")))


def test_a_repeated_header_is_a_warning(lazy, data):
    with pytest.warns(po.PartOverWarning, match="repeats a header"):
        T.from_formula("y ~ time", lazy(data.assign(**{"y.1": 0})), "id")


def test_ids_are_matched_exactly(lazy, data):
    data = text_ids(data)
    data.loc[30, "id"] += " "  # one of a pair
    res = quietly(T.from_formula, "y ~ time", lazy(data), "id").fit()
    assert res.n_pairs == 39
    assert has_note(res, "matches ids exactly")


@on_dask_too
def test_blanks_among_many_numbers_stored_as_text(lazy, data):
    texts = ["", " ", "nan", "<NA>", None, " 1.5\xa0", *data["y"][6:].astype(str)]
    check(lazy, data.assign(y=texts))


def test_groups_from_pandas_cut_on_dask(data):
    cut = pd.cut(np.where(data["time"] == "pre", 7, 15), [5, 10, 20])
    check(lambda frame: dd.from_pandas(frame, npartitions=2), data.assign(time=cut))


def test_a_column_named_with_a_star(lazy, data):
    check(lazy, data.rename(columns={"y": "*"}), 'Q("*") ~ time')
    with pytest.raises(ValueError, match="PartOverMMRM"):
        T.from_formula('Q("*") ~ time + id', lazy(data.rename(columns={"y": "*"})), "id")


def test_names_that_duckdb_does_not_tell_apart(data):
    relation = duckdb.connect().from_df(data)
    found = T.from_formula("y ~ time", relation.select('id, time, 9 * y AS "Y", y'), "id")
    assert_same_results(found.fit(), T.from_formula("y ~ time", data, "id").fit())
    with pytest.raises(po.DataError, match="'y' is repeated"):
        T.from_formula("y ~ time", relation.select("id, time, 9 * y AS y, y"), "id")


@pytest.mark.parametrize(
    ("setting", "column"), [("nocase.noaccent", "id"), ("", "id COLLATE nocase.noaccent")]
)
def test_a_collation_joins_no_ids(data, setting, column):
    def collated(frame):
        connection = duckdb.connect(config={"default_collation": setting})
        return connection.from_df(frame).select(f"{column} AS id, time, y")

    prefixes = np.where(data["time"] == "pre", "e", np.resize(["e", "E", "\xe9"], len(data)))
    ids = [f"{prefix}{number}" for prefix, number in zip(prefixes, data["id"], strict=True)]
    check(collated, data.assign(id=ids), id_match="exact")
