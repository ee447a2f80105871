import datetime
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import assert_sleep_answer, flat, sleep_fit


def spelled(data, first, second):
    """Write the ids one way in one wave and another way in the other."""
    ids = [
        (first if g == "horror" else second)(i)
        for i, g in zip(data["subject"], data["group"], strict=True)
    ]
    return data.assign(subject=pd.Series(ids, dtype=object))


def day(i):
    return datetime.date(2020, 1, i)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("P{}".format, " P{}\t".format),
        ("P{}".format, "\xa0P{}\u3000".format),
        ("P{}".format, "\ufeffP\u200b{}\u200e".format),
        ("P {}".format, "P\xa0 {}".format),
        ("P-{}".format, "P\u2013{}".format),
        ("Jos\xe9{}".format, "Jose\u0301{}".format),
        ("P{}".format, "\uff30{}".format),
        ("P{}".format, lambda i: f"P{i}".encode()),
        (int, str),
        (float, str),
        (lambda i: 1000 + i, "1,{:03d}".format),
        (lambda i: str(1000 + i), "1,{:03d}".format),
        (lambda i: str(i * 10**5), lambda i: f"{i * 10**5:.1e}"),  # as R writes them
        ("Jos\xe9{}".format, lambda i: f"Jos\xe9{i}".encode().decode("cp1252")),
        ("P{}".format, lambda i: f"\ufeffP{i}\xa0".encode().decode("latin-1")),
        ("{}CAF\xc9".format, "{}CAF\xc9\xa0".format),  # which only looks garbled
        ("P{}".format, "P{}_x000D_".format),
        (lambda i: pd.Timestamp(2020, 1, i, 9, 30), "2020-01-{:02d}T09:30:00".format),
        (int, "{}.0".format),
        (str, "{}.0".format),
        (lambda i: Decimal(i) + Decimal("0.00"), " {} ".format),
        (lambda i: i + 0.5, "{}.50".format),
        (lambda i: 2**60 + i, lambda i: str(2**60 + i)),
        (day, lambda i: str(day(i))),
        (day, lambda i: pd.Timestamp(day(i))),
        (lambda i: uuid.UUID(int=i), lambda i: str(uuid.UUID(int=i))),
    ],
)
@pytest.mark.parametrize("id_match", [None, "exact"])
def test_what_nobody_means_does_not_split_a_unit(sleep, first, second, id_match):
    res = sleep_fit(spelled(sleep, first, second), id_match=id_match)
    assert_sleep_answer(res)
    assert "were cleaned" in res.notes[0]


@pytest.mark.parametrize(
    "ids",
    [
        lambda s: s + 2**62,
        lambda s: s * 2**57,
        lambda s: s.astype("uint64") + np.uint64(2**63),
        lambda s: (10 * s - 125).astype("int8"),
        lambda s: (s + 2**53).astype("Int64"),
        lambda s: (s + 2**53).astype("int64[pyarrow]"),
        lambda s: s.map(lambda i: 10**30 + i),
        lambda s: s.map(lambda i: str(10**30 + i)),
        lambda s: s / 8,
        lambda s: "1." + s.astype(str),  # 1.1 and 1.10
        lambda s: s.map(lambda i: {17: "1e3", 18: "1000", 20: "x2", 21: "x\xb2"}.get(i, f"u{i}")),
        lambda s: s.astype(str).astype("category"),
        lambda s: s.map(lambda i: (i // 5, i % 5)),
    ],
)
def test_ids_that_differ_never_merge(sleep, ids):
    res = sleep_fit(sleep.assign(subject=ids(sleep["subject"])))
    assert_sleep_answer(res)
    assert not res.notes


def test_large_integers_beside_a_gap_stay_exact(sleep):
    data = {
        name: [*values, None]
        for name, values in sleep.assign(subject=sleep["subject"] + 2**60).items()
    }
    assert_sleep_answer(sleep_fit(data))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("P{}".format, "p{}".format),
        ("{:03d}".format, str),
        ("{:03d}".format, int),
        ("P{:03d}".format, "P{}".format),
        ("P{}".format, "\u0420{}".format),
        ("\u041a{}".format, "\u043a{}".format),  # only the capital looks like a Latin letter
        ("\u0392{}".format, "\u03b2{}".format),
    ],
)
def test_near_matches_are_for_the_user_to_decide(sleep, first, second):
    data = spelled(sleep, first, second)
    with pytest.raises(po.DataError, match=r'17.*17.*id_match="loose".*id_match="exact"'):
        sleep_fit(data)
    res = sleep_fit(data, id_match="loose")
    assert_sleep_answer(res)
    assert "were joined" in res.notes[0]
    with pytest.warns(po.PartOverWarning, match="No unit"):
        assert sleep_fit(data, id_match="exact").n_pairs == 0


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("P-{}", "P{}"),
        ("P {}", "P_{}"),
        ("'{}", "{}"),
        ("{}-a", "{}a"),
        ("3-{}", "3_{}"),
        ("P{}", "p-0{}"),
        ("{}", '="{}"'),
    ],
)
@pytest.mark.parametrize("id", ["subject", ["site", "subject"]])
def test_unpaired_ids_that_differ_in_punctuation_get_a_warning(sleep, first, second, id):
    data = spelled(sleep, first.format, lambda i: (second if i == 17 else first).format(i))
    data["site"] = "north"
    with pytest.warns(po.PartOverWarning, match="only in punctuation.*17"):
        assert sleep_fit(data, id=id).n_pairs == 7
    assert not sleep_fit(data, id=id, id_match="exact").notes


@pytest.mark.parametrize("spoil", [lambda x: np.nextafter(x, 99), lambda x: x.astype("float32")])
def test_float_ids_parted_by_rounding_are_near_matches(sleep, spoil):
    ids = sleep["subject"] + 0.1
    data = sleep.assign(subject=ids.where(sleep["group"] == "horror", spoil(ids).astype(float)))
    with pytest.raises(po.DataError, match='rounding.*id_match="loose"'):
        sleep_fit(data)
    assert_sleep_answer(sleep_fit(data, id_match="loose"))


def test_punctuation_that_means_something_gets_no_warning(sleep):
    ids = {1: "1-12", 9: "11-2", 2: "-5", 10: "5", 17: "A-1", 18: "A1"}
    assert not sleep_fit(spelled(sleep, *[lambda i: ids.get(i, f"u{i}")] * 2)).notes


def test_na_is_a_real_id_with_a_note(sleep):
    res = sleep_fit(spelled(sleep, *[lambda i: "NA" if i == 17 else f"u{i}"] * 2))
    assert_sleep_answer(res)
    assert "'NA' is taken as a real id" in res.notes[0]


def test_a_composite_id(sleep):
    data = sleep.assign(site=sleep["subject"] // 5, subject=sleep["subject"] % 5)
    with pytest.raises(po.DataError, match="repeated within one level.*composite id"):
        sleep_fit(data)
    assert_sleep_answer(sleep_fit(data, id=["site", "subject"]))
    assert_sleep_answer(sleep_fit(data.set_index("site"), id=("subject", "site")))
    assert_sleep_answer(sleep_fit(data, id=[data["site"], "subject"]))
    # Sites may pad their numbers differently without that being a near match.
    padded = [
        f"{i:0{1 + site % 2}d}" for site, i in zip(data["site"], data["subject"], strict=True)
    ]
    assert_sleep_answer(sleep_fit(data.assign(subject=padded), id=["site", "subject"]))
    with pytest.raises(po.DataError, match="no column 'sight'. Did you mean 'site'"):
        sleep_fit(data, id=["sight", "subject"])


@pytest.mark.parametrize("convert", [list, np.array, pd.Series])
def test_ids_given_as_an_array(sleep, convert):
    assert_sleep_answer(sleep_fit(sleep, id=convert(sleep.pop("subject").astype(str))))


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, "", " \xa0", "nan", "<NA>", "NAN", "#REF!"])
@pytest.mark.parametrize("id", ["subject", ["site", "subject"]])
def test_missing_ids_are_unpaired_and_never_pair(sleep, gap, id):
    data = spelled(sleep, *[lambda i: gap if i in (1, 2, 9) else str(i)] * 2).assign(site=1)
    with pytest.warns(
        po.PartOverWarning, match="3 rows with a value but a missing or blank id"
    ) as caught:
        res = sleep_fit(data, id=id)
    assert_sleep_answer(res)
    assert str(caught[0].message) in flat(res.summary())


@pytest.mark.parametrize(
    ("offset", "dtype"), [(2**53, float), (2**24, "float32"), (2**53, "Float64")]
)
def test_floats_too_large_to_be_exact(sleep, offset, dtype):
    with pytest.raises(po.DataError, match="too large to be exact.*as text"):
        sleep_fit(sleep.assign(subject=(sleep["subject"] + offset).astype(dtype)))


@pytest.mark.parametrize(
    ("how", "values"),
    [("mean", [17, 19, 24]), ("median", [99, 20, 0]), ("first", [20, 0, 5]), ("last", [5, 0, 20])],
)
def test_repeats_are_merged_only_on_request(sleep, how, values):
    data = pd.concat([sleep.iloc[[0, 0, 0]].assign(score=values), sleep[1:]])
    with pytest.raises(
        po.DataError, match=r"repeated within one level \(1 in all\): 1\..*duplicates="
    ):
        sleep_fit(data)
    res = sleep_fit(data, duplicates=how)
    assert_sleep_answer(res)
    assert "1 case (3 values)" in res.notes[0]


def test_errors_stay_short_on_many_bad_rows():
    n = 100_000
    data = pd.DataFrame({"subject": np.arange(n) // 4, "group": np.arange(n) % 2, "score": 1.0})
    text = pd.Series(np.arange(n)).astype(str)
    for bad in (data, data.assign(score="x" * 99 + text), data.assign(group=np.arange(n))):
        with pytest.raises(po.DataError) as caught:
            sleep_fit(bad)
        assert len(str(caught.value)) < 900


@pytest.mark.parametrize("end", ["", "\u200b"])
def test_zeros_within_codes_of_one_length_are_not_padding(sleep, end):
    codes = {17: "a01b2c", 18: "a1b02c"}
    assert_sleep_answer(sleep_fit(spelled(sleep, *[lambda i: codes.get(i, f"{i:06x}") + end] * 2)))
