"""No option of a table is ignored, or makes it say what is not so."""

import pytest

import partoverlap as po
from tests.helpers import flat, sleep_fit


@pytest.fixture
def satisfied():
    data = po.datasets.load_support_group()
    return po.PartOverProportionTest.from_formula(
        "satisfied ~ time", data, "member", event="yes"
    ).fit()


def test_an_unadjusted_p_is_never_headed_adjusted():
    for shown in (sleep_fit(), po.summary_table({"a": sleep_fit()})):
        with pytest.raises(ValueError, match="not adjusted.*adjust="):
            shown.summary(columns=["pvalue_adj"])


def test_stars_go_on_the_estimate_when_their_p_is_not_shown():
    # p is .026, so Holm's over two such rows is .052.
    two = po.summary_table(dict.fromkeys("ab", sleep_fit()), "holm")
    one = po.summary_table({"a": sleep_fit(), "b": sleep_fit().model.fit(value=-9)}, "holm")[:1]
    options = {"columns": ["estimate", "pvalue"], "stars": True}
    assert "2.000* .026 " in (text := flat(one.summary(**options)))
    assert "after adjustment" in text
    assert "2.000 .026 " in flat(two.summary(**options))
    assert "2.000,*," in one.summary(**options).as_csv()
    with pytest.raises(ValueError, match="stars=True needs"):
        one.summary(columns=["ci"], stars=True)


def test_labels_take_the_text_that_is_shown(satisfied):
    labels = {"time 1": "Before", 2: "After", "yes": "content", "descriptives": "share"}
    assert "After - Before" in satisfied.report(labels=labels)
    text = flat(po.summary_table({"a": satisfied}).summary(labels=labels))
    assert "After, share Before, share" in text
    assert "The event is content." in text


def test_a_misspelt_label_gets_a_warning_and_an_unrelated_one_does_not():
    with pytest.warns(po.PartOverWarning, match="'horor'.*'horror'") as caught:
        sleep_fit().summary(labels={"horor": "A", "weight": "B"})
    assert [warning.filename for warning in caught] == [__file__]


def test_only_the_analysts_summary_shows_code(satisfied):
    assert 'conf_int(method="mover")' in flat(satisfied.summary())
    text = flat(po.summary_table({"a": satisfied}).summary())
    assert "MOVER" in text and "conf_int" not in text


def test_an_effect_size_is_defined_under_its_header(satisfied):
    assert "The effect size is Hedges' g" in flat(sleep_fit().summary(columns=["effect_size"]))
    mixed = flat(po.summary_table({"a": sleep_fit(), "b": satisfied}).summary())
    assert "a: The effect size is Hedges' g" in mixed
    assert "b: The effect size is Cohen's h" in mixed
