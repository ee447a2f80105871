import re

import numpy as np
import pytest

import partoverlap as po
from partoverlap import PartOverMultiTest
from tests.helpers import fit, parts, quietly, sleep_fit


def test_the_sentence():
    assert sleep_fit().report() == (
        "For score, the difference in means (horror - feel good; 8 pairs, 8 with horror only, 8 "
        "with feel good only) was 2.00, 95% CI [0.27, 3.73], t(18.42) = 2.42, p = .026, Hedges' "
        "g = 0.67, 95% CI [0.06, 1.29] (Partially overlapping samples t-test, unequal variances)."
    )


def test_every_method_has_a_sentence_that_claims_no_absence(any_result):
    table = any_result.compare("all")
    for key in table:
        sentence = table[key].report()
        assert f"= {table[key].statistic:.2f}, p " in sentence
        assert not re.search(r"\b(nan|NA|no difference|not differ|same|significant)\b", sentence)


def test_the_sentence_gives_sidedness_discards_and_warnings():
    sentence = fit("paired_t", *parts(), value=0.5, alternative="larger").report()
    assert "one-sided, for a value above 0.5; 16 values not used" in sentence
    assert "standard error is zero" in fit("tnew2", [], [], [1, 2], [2, 3]).report()


def test_an_impossible_interval_or_effect_size_is_not_reported_as_it_stands():
    assert "beyond -1 or 1" in fit("z8", [], [0], [1, 1, 1], [0, 0, 0]).report()
    assert "passes the end of the scale" in fit("trnk1", [], [4], [5, 6, 7], [1, 2, 3]).report()
    assert "Hedges" not in fit("tnew2", [], [], [1, 2], [2, 5]).report()


def test_labels_reach_the_sentence_and_the_plot():
    labels = {"score": "sleep quality", "horror": "scary"}
    assert (
        sleep_fit()
        .report(labels=labels)
        .startswith("For sleep quality, the difference in means (scary")
    )
    assert sleep_fit().plot(labels=labels).axes[0].get_ylabel() == "sleep quality"


def test_no_result_has_no_sentence():
    with pytest.raises(po.DataError, match="no result.*singular"):
        fit("mmrm", *parts(n_c=2)).report()


def test_the_methods_text_of_a_slice_says_that_it_is_a_selection():
    table = PartOverMultiTest(*np.random.default_rng(0).normal(size=(2, 9, 30))).fit()
    assert "a selection of 10 of the 30 results" in table[:10].methods_text()
    assert "selection" not in table.methods_text()


def test_a_table_defines_the_relative_effect_only_where_it_shows_it():
    table = po.summary_table({"y": fit("trnk1", *parts())})
    shown, hidden = (
        " ".join(table.summary(columns=[first, "pvalue"]).as_text().split())
        for first in ("estimate", "effect_size")
    )
    assert "counting ties as half, minus 0.5" in shown
    assert "The estimate" not in hidden


def test_no_note_of_a_method_puts_advice_or_code_in_a_paper():
    studies = [parts(n_c=n) for n in (0, 2, 12)] + [([], [], [1.0, 2, 3], [0.0, 1, 2])]
    results = [fit(key, *study, value=0.1) for key in ("tnew2", "tvar1") for study in studies]
    results += [fit("z8", [], [0], [1, 1, 1], [0, 0, 0]), fit("trnk1", *studies[0])]
    tables = [res.compare("all") for res in results]
    tables.append(quietly(po.PartOverAnova(np.ones((4, 3))).fit).compare())
    for table in tables:
        text = f"{table.summary(style='apa')} {table.report()} {table.methods_text()}"
        assert not re.findall(r"\b[Uu]se [a'a-z]|[Cc]heck|'\w+'|\w=|\w\(\)", text.split("Refer")[0])
