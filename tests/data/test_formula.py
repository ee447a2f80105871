"""Parsing a formula and evaluating its terms."""

import numpy as np
import pandas as pd
import patsy
import pytest

import partoverlap as po
from partoverlap._data.formula.parser import parse_model, power_warnings
from tests.helpers import assert_same, assert_sleep_answer, sleep_fit


@pytest.mark.parametrize("name", ["my score", "score.1", "pre-post", "2nd", "7", "a|b (%)", "it's"])
def test_awkward_names_work_through_q_and_the_error_shows_how(sleep, name):
    data = sleep.rename(columns={"score": name})
    res = sleep_fit(data, f'Q("{name}") ~ group')
    assert_sleep_answer(res)
    assert res.model.endog_names == name
    with pytest.raises(po.DataError) as caught:
        sleep_fit(data, f"{name} ~ group")
    assert f'Q("{name}")' in str(caught.value)


@pytest.mark.parametrize("name", ["C", "Q", "I", "np", "center", "max", "\xb5g"])
def test_a_column_may_share_its_name_with_a_helper(sleep, name):
    data = sleep.rename(columns={"score": name})
    for outcome in (name, f"I({name})", f"Q('{name}')", f"np.abs({name})", f"center({name})"):
        assert_sleep_answer(sleep_fit(data, f"{outcome} ~ C(group)"))


def test_a_dotted_name_is_never_taken_for_an_attribute(sleep):
    with pytest.raises(po.DataError, match=r'Q\("score.T"\)'):
        sleep_fit(sleep.assign(**{"score.T": 50}), "score.T ~ group")


def test_the_callers_functions_and_constants_work(sleep):
    def rescale(x):
        x *= 2  # in place, which must not reach the user's frame
        return x

    factor, order, column, C = 10, ["feel good", "horror"], "score", 3  # noqa: F841
    before = (data := sleep.astype({"score": float})).copy()
    formula = "I(rescale(Q(column)) * factor * C) ~ C(group, levels=order)"
    res = po.PartOverTTest.from_formula(formula, data, "subject").fit()
    assert res.estimate == pytest.approx(120)
    pd.testing.assert_frame_equal(data, before)


def test_eval_env(sleep):
    environment = patsy.EvalEnvironment([{"k": 3}])
    assert sleep_fit(sleep, "I(k * score) ~ group", eval_env=environment).estimate == 6
    k = 5  # noqa: F841
    assert sleep_fit(sleep, "I(k * score) ~ group", eval_env=1).estimate == 10
    with pytest.raises(po.DataError, match="no column 'sleep_fit'"):
        sleep_fit(sleep, "I(sleep_fit * score) ~ group", eval_env=-1)


@pytest.mark.parametrize(
    "formula",
    ["mark ~ group", "np.log(mark) ~ group", "I(score - mark) ~ group", "score ~ C(mark)"],
)
@pytest.mark.parametrize("convert", [np.array, list, pd.Series])
def test_the_callers_array_never_stands_in_for_a_column(sleep, formula, convert):
    mark = convert(sleep["score"])  # noqa: F841
    with pytest.raises(po.DataError, match="no column 'mark'"):
        po.PartOverTTest.from_formula(formula, sleep, "subject")


@pytest.mark.parametrize(
    ("term", "function"),
    [
        ("np.log(score)", np.log),
        ("standardize(score, ddof=1)", lambda x: (x - x.mean()) / x.std()),
        ("I(score > 14)", lambda x: (x > 14).astype(float).where(x.notna())),
        ("np.where(score > 14, 1, 0)", lambda x: (x > 14).astype(float).where(x.notna())),
    ],
)
def test_a_gap_stays_a_gap_through_a_transform(sleep, term, function):
    sleep["score"] = sleep["score"].mask(sleep.index == 20)
    assert_same(
        sleep_fit(sleep, f"{term} ~ group"), sleep_fit(sleep.assign(score=function(sleep["score"])))
    )


def test_text_meets_text_and_numbers_meet_numbers(sleep):
    expected = sleep_fit(sleep, "I(score == 14) ~ group")
    as_text = sleep.astype({"score": str})
    for term in ("I(score == 14)", "I(score == '14')", "score.str.endswith('4')"):
        assert_same(sleep_fit(as_text, f"{term} ~ group"), expected)
    with pytest.raises(po.DataError, match="'<LOD'"):
        sleep_fit(as_text.replace("20", "<LOD"), "I(score == 14) ~ group")


def test_a_row_with_only_some_inputs_is_noted(sleep):
    res = sleep_fit(sleep.assign(weight=[np.nan] + [1] * 31), "I(score / weight) ~ group")
    assert "missing in 1 row with only some inputs" in res.notes[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("np.log(score - 10) ~ group", "infinite in 3 rows, where its input is 10"),
        ("np.sqrt(score - 11) ~ group", "turns 3 values into NaN: 10.*dropout"),
        ("score.fillna(0) ~ group", "Impute missing values before fitting"),
        ("score[:3] ~ group", "3 values for 32 rows"),
        ("score.nope() ~ group", "cannot be computed"),
        ("score.map(lambda v: v * v) ~ group", "Define a function"),
        ("log(score) ~ group", "np.log"),
        ("Q(score) ~ group", "name in quotes"),
        ("score ~ group + subject", "extra term: 'subject'.*no covariates"),
        ("score ~ group * subject", 'PartOverMMRM.*within="group"'),
        ("score ~ group + (1 | subject)", r'\(1 \| subject\).*id="subject"'),
        ("score ~ group - 1", "Removing the intercept is not supported"),
        ("score ~ 0 + group", "Removing the intercept is not supported"),
        ("score ~ 1", "needs a group"),
        ("score + subject ~ group", "PartOverMultiTest"),
        ("score / 2 ~ group", r"I\(score / 2\)"),
        ("group", "no outcome"),
        ("score ~ (group", "Cannot read the formula"),
        ("", "no outcome"),
        ("score ~ (" + "+".join(f"x{i}" for i in range(200)) + ") ** 20", r"which uses '\*\*'"),
        ("score ~ " + "*".join(f"x{i}" for i in range(200)), "is not supported"),
        ("score ~ group" + " + 1" * 10**5, "too long.*20,000"),
        ("I(" + "score+" * 900 + "1) ~ group", "too long.*1,000"),
        ("score ~ " + "(" * 500 + "group" + ")" * 500, "nested too deeply.*30"),
        ("I(" + "-" * 450 + "score) ~ group", "simple Python expression"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_formulas(formula, message):
    with pytest.raises(ValueError, match=message) as caught:
        sleep_fit(formula=formula)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("terms", "remedies"),
    [
        ("week + week**2", ["I(week**2)"]),
        ("arm * week * week + week:week", ["I(week**2)"]),
        ("arm * (week - 1)**3", ["I((week - 1)**3)"]),
        ("(arm + np.log(x)**2)**2", ["I(np.log(x)**2)"]),
        ("(a + b + c)**2 + a * visit + b * visit + (a + b) * (a + b) + (a:b)**2", []),
        ("week + I(week**2) + I(week * week) + C(site)**2", []),
    ],
)
def test_powers_that_patsy_ignores(terms, remedies):
    notes = power_warnings(f"y ~ {terms}")
    assert [note.remedy.partition("write ")[2][:-1] for note in notes] == remedies
    assert all(note.is_warning for note in notes)


def test_a_model_of_many_outcomes():
    outcomes, terms = parse_model('Q("a~b") + np.log(y) ~\n (arm + x) : visit', many_outcomes=True)
    assert outcomes == ['Q("a~b")', "np.log(y)"]
    assert terms == [(), ("arm", "visit"), ("x", "visit")]
