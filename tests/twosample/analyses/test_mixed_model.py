"""The result of ``mixedlm()`` knows its formula."""

import pickle

import numpy as np
import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import long, mmrm, parts, sleep_fit, trial


@pytest.mark.parametrize(
    ("term", "contrast"),
    [
        ("time", ("post", "pre")),
        ("category", ("post", "pre")),
        ("week", (8, 0)),
        ("C(week)", (8, 0)),
        ('Q("the time")', ("post", "pre")),
        ("I(week > 2)", (True, False)),
    ],
)
def test_it_predicts_from_the_table_even_after_pickling(term, contrast):
    data = long(*parts())
    is_later = data["time"] == "post"
    data = data.assign(week=8 * is_later, category=data["time"].astype("category"))
    data["the time"] = data["time"]
    res = po.PartOverTTest.from_formula(f"y ~ {term}", data, "id", contrast=contrast).fit()
    mixed = res.mixedlm()
    expected = mixed.params["Intercept"] + is_later * mixed.params[res.params.index[0]]
    assert mixed.model.formula == f"y ~ {term}"
    for each in (mixed, pickle.loads(pickle.dumps(mixed))):
        np.testing.assert_allclose(each.predict(data), expected)


def test_a_level_that_was_not_fitted_has_no_prediction():
    mixed = po.PartOverTTest.from_formula("y ~ time", long(*parts()), "id").fit().mixedlm()
    predicted = mixed.predict(pd.DataFrame({"time": ["pre", "mid", "post"]}))
    assert predicted.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("terms", ["time * arm", "arm * time"])
def test_two_arms_predict_and_have_their_terms(terms):
    data, order = trial(), {"contrast": ("post", "pre"), "arms": ("drug", "placebo")}
    mixed = po.PartOverDiffInDiff.from_formula(f"y ~ {terms}", data, "id", **order).fit().mixedlm()
    later, treated = data["time"] == "post", data["arm"] == "drug"
    design = np.column_stack([np.ones(len(data)), later, treated, later & treated])
    np.testing.assert_allclose(mixed.predict(data), design @ mixed.fe_params)
    tested = mixed.wald_test_terms(scalar=True).table.index
    assert list(tested) == ["Intercept", "time", "arm", terms.replace(" * ", ":")]


@pytest.mark.parametrize("model", ["two samples", "regression"])
def test_predict_still_takes_a_design_matrix(model):
    res = sleep_fit() if model == "two samples" else mmrm().fit()
    mixed = pickle.loads(pickle.dumps(res.mixedlm()))
    design = pd.DataFrame(mixed.model.exog, columns=mixed.model.exog_names)
    expected = design.to_numpy() @ mixed.fe_params.to_numpy()
    for exog in (design.to_numpy(), design, design.iloc[:, ::-1], None):
        np.testing.assert_allclose(mixed.predict(exog), expected)
