"""The papers' examples: as published, and to full precision from other software."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import NUMBERS, model_of, quietly

EXAMPLES = {
    "sleep": ("score ~ group", "subject", ("horror", "feel good")),
    "exams": ("mark ~ module", "student", ("Mathematical Statistics", "Operational Research")),
    "karnofsky": ("score ~ day", "patient", ("second to last", "last")),
    "menu": ("agreement ~ statement", "respondent", ("vegetarian", "vegan")),
    "satisfaction": ("rating ~ module", "student", ("Mathematics", "Statistics")),
    "support_group": ("satisfied ~ time", "member", (1, 2)),
}
# Each row of this file names the source of its values.
PRECISE = pd.read_csv(Path(__file__).with_name("worked_examples.csv"))


def example(name, key, data=None):
    formula, id, contrast = EXAMPLES[name]
    data = getattr(po.datasets, f"load_{name}")() if data is None else data
    event = {"event": "yes"} if name == "support_group" else {}
    return quietly(
        model_of(key).from_formula(formula, data, id, contrast=contrast, **event).fit, key
    )


@pytest.mark.parametrize(
    "row", [*PRECISE.itertuples()], ids=lambda row: f"{row.dataset}-{row.method}"
)
def test_agrees_with_other_software(row):
    got = example(row.dataset, row.method).summary_frame().iloc[0]
    for name in NUMBERS:
        if not np.isnan(expected := getattr(row, name)):
            # A relative error in a large statistic is many times larger in its tail.
            scale = max(1, got["statistic"] ** 2) if name == "pvalue" else 1
            assert got[name] == pytest.approx(expected, rel=row.rtol * scale, abs=1e-10), name


@pytest.mark.parametrize(
    ("name", "key", "statistic", "df", "pvalue"),
    [
        # Derrick, Toher and White (2017), Table 2
        ("sleep", "tnew1", 2.421, 18.500, 0.026),
        ("sleep", "tnew2", 2.419, 18.422, 0.026),
        ("sleep", "paired_t", 1.821, 7, 0.111),
        ("sleep", "student_unpaired", 1.667, 14, 0.118),
        ("sleep", "welch_unpaired", 1.667, 13.912, 0.118),
        # Derrick, White and Toher (2019), Table 4
        ("karnofsky", "tnew1", 2.522, None, 0.015),
        ("karnofsky", "tnew2", 2.507, None, 0.016),
        ("karnofsky", "trnk1", 2.534, None, 0.014),
        ("karnofsky", "trnk2", 2.521, None, 0.015),
        # Derrick (2020), 10.2, which misprints the second p-value as 0.380
        ("karnofsky", "tvar1", -0.886, None, 0.380),
        ("karnofsky", "tvar2", -0.882, None, 0.382),
        # Derrick and White (2018)
        ("satisfaction", "tnew1", -2.666, 9.857, None),
        ("satisfaction", "tnew2", -2.609, 9.304, None),
    ],
)
def test_published_figures(name, key, statistic, df, pvalue):
    res = example(name, key)
    for got, expected in ((res.statistic, statistic), (res.df, df), (res.pvalue, pvalue)):
        assert expected is None or round(got, 3) == expected


def test_menu_of_thesis_8_2():
    res = example("menu", "tnew2")  # the thesis calls these figures tnew1's
    assert (round(res.statistic, 2), round(res.df, 3)) == (6.33, 98.028)


def test_sleep_with_two_values_lost(sleep):
    sleep.loc[sleep["subject"].isin([1, 17]) & (sleep["group"] == "horror"), "score"] = None
    for key, expected in {"tnew1": (2.208, 17.733), "tnew2": (2.194, 17.148)}.items():  # tutorial
        res = example("sleep", key, sleep)
        assert (round(res.statistic, 3), round(res.df, 3)) == expected


def test_compare_reproduces_table_3_of_the_means_paper():
    # Derrick, Russ, Toher and White (2017). It prints 0.582 for Welch's t; its own p needs 0.587.
    table = {
        "paired_t": [-13.375, -2.283, 7, 0.056],
        "student_unpaired": [2.167, 0.350, 6, 0.739],
        "welch_unpaired": [2.167, 0.587, 6, 0.579],
        "looney_jones": [-12.486, -2.271, np.inf, 0.023],
        "reml": [-12.517, -2.520, 11.765, 0.027],
        "tnew1": [-12.486, -2.370, 12, 0.035],
        "tnew2": [-12.486, -2.276, 10.365, 0.045],
    }
    frame = example("exams", "tnew2").compare().summary_frame()
    got = frame.loc[list(table), ["estimate", "statistic", "df", "pvalue"]]
    np.testing.assert_allclose(got, list(table.values()), atol=5e-4)


@pytest.mark.parametrize(
    ("key", "expected"),
    [  # Derrick (2020), Table 9.5: z, p and the interval
        ("z6", [-2.023, 0.043, -0.445, -0.007]),
        ("z7", [-2.295, 0.022, -0.419, -0.033]),
        ("z8", [-1.937, 0.053, -0.455, 0.003]),
        ("z9", [-2.202, 0.028, -0.427, -0.025]),
        ("z10", [-1.809, 0.070, -0.471, 0.019]),
        ("z11", [-1.995, 0.046, -0.448, -0.004]),
        ("z12", [-1.909, 0.056, -0.458, 0.006]),
    ],
)
def test_support_group(key, expected):
    res = example("support_group", key)
    np.testing.assert_allclose(
        [res.statistic, res.pvalue, *res.conf_int().iloc[0]], expected, atol=5e-4
    )


def test_amro_pauly_statistic_on_the_karnofsky_data():
    # A separate calculation of the formula of Amro and Pauly (2017).
    test = example("karnofsky", "tnew2").permutation_test(99, rng=0, statistic="amro_pauly")
    assert test.statistic == pytest.approx(2.714879, abs=1e-6)
