import datetime
import enum

import numpy as np
import pandas as pd
import patsy
import pytest

import partoverlap as po
from tests.helpers import assert_sleep_answer, sleep_fit

Film = enum.Enum("Film", ["NICE", "HORROR"])


@pytest.mark.parametrize(
    "levels",
    [
        (0, 1),
        (2, 10),
        (0.5, 1.5),
        (False, True),
        ((1, "a"), (1, "b")),
        tuple(Film),
        (datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)),
        tuple(pd.to_datetime(["2020-01-01", "2021-01-01"], utc=True)),
        tuple(pd.to_timedelta([1, 2], unit="D")),
        tuple(pd.period_range("2020-01", periods=2, freq="M")),
        tuple(pd.interval_range(0, 2)),
        (1, "later"),
    ],
)
def test_any_type_can_label_a_group(sleep, levels):
    data = sleep.assign(group=pd.Series([levels[g == "horror"] for g in sleep["group"]]))
    res = sleep_fit(data)
    assert_sleep_answer(res)
    assert res.contrast == levels[::-1]
    assert sleep_fit(data, contrast=levels).estimate == -2
    assert "2.419" in str(res)


def test_levels_can_be_named_by_their_text(sleep):
    dates = pd.to_datetime(sleep["group"].map({"horror": "2021-03-01", "feel good": "2020-03-01"}))
    assert "2020-03-01 - 2021-03-01 = -2" in str(
        sleep_fit(sleep.assign(group=dates), contrast=("2020-03-01", "2021-03-01"))
    )


def test_small_numbers_are_shown_with_their_column(sleep):
    assert "group 1 - group 0 = 2.000" in str(
        sleep_fit(sleep.assign(group=1 * (sleep["group"] == "horror")))
    )


@pytest.mark.parametrize(
    "term",
    [
        "group",
        "C(group)",
        "C(group, Treatment)",
        'C(group, Treatment("horror"))',
        "C(group, Treatment(reference=1))",
        "C(group, levels=['horror', 'feel good'])",
        "Q('group')",
        "I(group == 'horror')",
    ],
)
def test_the_name_and_sign_are_patsys(sleep, term):
    data = sleep.astype({"group": object})
    y, X = patsy.dmatrices(f"score ~ {term}", data, return_type="dataframe")
    expected = np.linalg.lstsq(X, y, rcond=None)[0][1, 0]
    assert sleep_fit(data, f"score ~ {term}").params.to_dict() == {
        X.columns[1]: pytest.approx(expected)
    }


def test_the_first_category_that_occurs_is_the_reference(sleep):
    group = pd.Categorical(sleep["group"], ["HORROR", "horror", "feel good", "none"])
    assert sleep_fit(sleep.assign(group=group)).contrast == ("feel good", "horror")


def test_contrast_picks_two_of_many_levels(sleep):
    data = pd.concat([sleep, sleep[:3].assign(group="comedy", score="?")])
    res = sleep_fit(data, contrast=("horror", "feel good"))
    assert_sleep_answer(res)
    assert "comedy (3 rows)" in res.notes[0]
    with pytest.raises(po.DataError, match="3 levels: 'comedy', 'feel good', 'horror'.*contrast="):
        sleep_fit(data.replace({"?": "1"}))


def test_stray_spaces_do_not_make_a_level(sleep):
    sleep.loc[0, "group"] = " horror\xa0"
    res = sleep_fit(sleep)
    assert_sleep_answer(res)
    assert res.contrast == ("horror", "feel good")
    assert "cleaned" in res.notes[0]


@pytest.mark.parametrize("contrast", [None, ("horror", "feel good"), ("HORROR", "Feel good")])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_two_labels_in_several_letter_cases_are_merged(sleep, contrast, dtype):
    sleep.loc[[0, 1], "group"] = ["Horror", "HORROR"]
    res = sleep_fit(sleep.astype({"group": dtype}), contrast=contrast)
    assert_sleep_answer(res)
    assert res.contrast == ("horror", "feel good")
    assert "'Horror' = 'horror'" in res.notes[0]


@pytest.mark.parametrize(
    "labels", [("AA", "Aa", "bb"), ("a/a", "A/a", "b"), ("pre", "Pre", "post", "end")]
)
def test_case_is_not_ignored_in_short_labels_or_among_more_levels(sleep, labels):
    with pytest.raises(po.DataError, match="letter case"):
        sleep_fit(sleep.assign(group=np.resize(labels, len(sleep))))


@pytest.mark.parametrize("gap", [None, " "])
@pytest.mark.parametrize("term", ["group", "C(group)", "I(group == 'horror')"])
def test_a_value_with_no_group_is_left_out_with_a_warning(sleep, gap, term):
    data = pd.concat([sleep, sleep[:2].assign(group=gap)])
    with pytest.warns(po.PartOverWarning, match="Left out: 2 rows"):
        assert_sleep_answer(sleep_fit(data, f"score ~ {term}"))


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_term_compares_cleaned_labels(sleep, dtype):
    sleep.loc[0, "group"] = "horror "
    assert_sleep_answer(sleep_fit(sleep.astype({"group": dtype}), "score ~ I(group == 'horror')"))


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("group", {"contrast": ("horor", "feel good")}, "Did you mean 'horror'"),
        ("group", {"contrast": ("horror", "horror")}, "two different levels"),
        ("group", {"contrast": "ab"}, "two labels in order"),
        ("group", {"contrast": {"horror", "feel good"}}, "two labels in order"),
        ("group", {"subset": np.arange(32) < 8}, "only 'horror'"),
        ("C(group, Sum)", {}, "other than Treatment"),
        ("C(group, Treatment('x'))", {}, "'x', which is not among the levels"),
        ("C(group, levels=['horror'])", {}, "leave out 'feel good'"),
        (
            "C(group, Treatment('horror'))",
            {"contrast": ("horror", "feel good")},
            "Use one of the two",
        ),
    ],
)
def test_bad_choices_of_level(term, options, message):
    with pytest.raises(ValueError, match=message):
        sleep_fit(formula=f"score ~ {term}", **options)


@pytest.mark.parametrize("dtype", ["float32", "Float32", object])
def test_levels_in_32_bits_go_by_their_short_names(sleep, dtype):
    doses = [np.float32(0.3 if group == "horror" else 0.1) for group in sleep["group"]]
    res = sleep_fit(sleep.assign(group=pd.Series(doses, dtype=dtype)), contrast=(0.3, 0.1))
    assert_sleep_answer(res)
    assert "group 0.3 - group 0.1" in res.report()


def test_too_few_values_are_traced_to_rows_with_no_group(sleep):
    merged_cells = sleep.assign(group=sleep["group"].where(~sleep["group"].duplicated()))
    with pytest.raises(po.DataError, match="has 1 value.*30 rows with a value but no 'group'"):
        sleep_fit(merged_cells)
