from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import partoverlap as po
from tests.helpers import assert_same, assert_sleep_answer, sleep_fit

TYPES = [
    *("int8", "uint8", "uint64", "float16", "float32", "longdouble", ">f8", "UInt8", "Float32"),
    *("uint8[pyarrow]", "float[pyarrow]", "Sparse[int]", "category", object, str, "string"),
]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("formula", ["score ~ group", "I(score * 100 - 5000) ~ group"])
def test_every_numeric_type(sleep, dtype, formula):
    assert_sleep_answer(sleep_fit(sleep.astype({"score": dtype}), formula))


@pytest.mark.parametrize(
    "convert",
    [
        Decimal,
        Fraction,
        " {}\xa0".format,
        "{}e0".format,
        "+{}.00".format,
        lambda x: f"\u2212{99 - x}",
    ],
)
def test_numbers_as_objects_and_text(sleep, convert):
    assert_sleep_answer(sleep_fit(sleep.assign(score=[convert(x) for x in sleep["score"]])))


def test_arrow_decimals(sleep):
    column = pd.Series(map(Decimal, sleep["score"]), dtype=pd.ArrowDtype(pa.decimal128(9, 2)))
    assert_sleep_answer(sleep_fit(sleep.assign(score=column)))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("<LOD", r"holds '<LOD'.*isin\(\['<LOD'\]"),
        ("1,5", r"holds '1,5'.*decimal=\",\""),
        ("1,200.5", 'thousands=","'),
        ("1_000", "holds '1_000'"),
        ("12 mg", "holds '12 mg'"),
        ("score", "header is repeated"),
        (np.inf, "1 infinite value: inf"),
        ("-inf", "1 infinite value: -inf"),
        (1 + 2j, "real numbers"),
        ([1], "nested values"),
    ],
)
@pytest.mark.parametrize("formula", ["score ~ group", "np.log(score) ~ group"])
def test_what_is_not_a_number(sleep, value, message, formula):
    with pytest.raises(po.DataError, match=message):
        sleep_fit(sleep.assign(score=[value, *sleep["score"][1:]]), formula)


def test_durations_must_be_converted(sleep):
    with pytest.raises(po.DataError, match="total_seconds"):
        sleep_fit(sleep.assign(score=pd.to_timedelta(sleep["score"], unit="s")))


ANSWERS = ["never", "rarely", "sometimes", "often", "always"]


def test_ordered_labels_are_scored_and_an_unused_one_keeps_its_place(sleep):
    scores = sleep["score"].map(lambda x: [1, 2, 4, 5][x % 4])
    labels = pd.Categorical.from_codes(scores - 1, ANSWERS, ordered=True)
    res = sleep_fit(sleep.assign(score=labels))
    assert_same(res, sleep_fit(sleep.assign(score=scores)))
    assert "never = 1, rarely = 2, sometimes = 3, often = 4, always = 5" in res.notes[0]
    for unordered in (labels.as_unordered(), np.asarray(labels)):
        with pytest.raises(po.DataError, match=r"pandas.Categorical\(.*ordered=True"):
            sleep_fit(sleep.assign(score=unordered))


def test_numeric_categories_keep_their_numbers(sleep):
    squares = sleep["score"] ** 2
    res = sleep_fit(sleep.assign(score=pd.Categorical(squares, ordered=True)))
    assert_same(res, sleep_fit(sleep.assign(score=squares)))


def proportion(convert, formula="satisfied ~ time", **options):
    data = po.datasets.load_support_group()
    data["satisfied"] = convert(data["satisfied"])
    return po.PartOverProportionTest.from_formula(formula, data, "member", **options).fit()


@pytest.mark.parametrize(
    ("convert", "options"),
    [
        *[
            (lambda s, t=t: (s == "yes").astype(bool).astype(t), {})
            for t in (bool, "boolean", "uint8", "Int64", float, object, str, "bool[pyarrow]")
        ],
        (lambda s: s, {"event": "yes"}),
        (lambda s: s + " ", {"event": "yes"}),
        (lambda s: s.astype(pd.CategoricalDtype(["maybe", "yes", "no"])), {"event": "yes"}),
        (lambda s: s == "no", {"event": False}),
        (lambda s: 1 + (s == "yes"), {"event": 2}),
        (lambda s: s, {"formula": "I(satisfied == 'yes') ~ time"}),
    ],
)
def test_every_coding_of_an_event(convert, options):
    assert proportion(convert, **options).statistic == pytest.approx(1.9367396154)  # R's Prop.test


def test_the_summary_names_the_event():
    assert "satisfied = no" in str(proportion(lambda s: s, event="no"))


@pytest.mark.parametrize(
    ("convert", "options", "message"),
    [
        (lambda s: s, {}, "Say which one counts as the event"),
        (lambda s: 1 + (s == "yes"), {}, "Say which one counts as the event"),
        (lambda s: s, {"event": "Yes"}, "not among the labels.*'yes', 'no'"),
        (lambda s: "no", {"event": "yes"}, "not among the labels"),
        (lambda s: s.mask(s.index == 0, "maybe"), {"event": "yes"}, "has 3: 'maybe'"),
        (lambda s: s.replace("no", "Yes"), {"event": "yes"}, "stray spellings"),
    ],
)
def test_bad_events(convert, options, message):
    with pytest.raises(po.DataError, match=message):
        proportion(convert, **options)


def test_a_blank_or_a_second_spelling_is_no_answer_of_its_own(sleep):
    scores = 1 + (sleep["score"] > 13) + 1 * (sleep["score"] > 16)
    answers = scores.map({1: "low", 2: "mid", 3: "high"})
    answers[[0, 1]] = ["", "nan"]
    answers[(answers == "mid") & (answers.index % 2 == 0)] = "mid "
    order = ["", "low", "mid", "mid ", "nan", "high"]
    res = sleep_fit(sleep.assign(score=pd.Categorical(answers, order, ordered=True)))
    assert res.pvalue == pytest.approx(sleep_fit(sleep.assign(score=scores)[2:]).pvalue)
    assert "low = 1, mid = 2, high = 3." in res.notes[0]


def test_numbers_keep_their_values_beside_an_unused_text_category(sleep):
    order = [*sorted(set(sleep["score"])), "refused"]
    assert_sleep_answer(sleep_fit(sleep.assign(score=pd.Categorical(sleep["score"], order, True))))
