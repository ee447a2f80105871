"""Compare both regression models with R. Each case in reference.json names its source."""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import quietly

CASES = json.loads(Path(__file__).with_name("reference.json").read_text("utf-8"))
DATA = {"classes": po.datasets.load_classes(), "growth": po.datasets.load_growth(missing=True)}


@cache
def fitted(description):
    model, formula, data, options, fit = json.loads(description)
    return getattr(po, model).from_formula(formula, DATA[data], **options).fit(**fit or {})


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_results_match_r(case):
    keys = "model", "formula", "data", "options", "fit"
    res = quietly(fitted, json.dumps(list(map(case.get, keys))))
    if case["call"] == "params":
        found = res.summary_frame().assign(term=res.params.index)
    else:
        call = getattr(res, case["call"])
        found = quietly(call, *case["args"], **case.get("call_options", {})).summary_frame()
    expected = pd.DataFrame(case["rows"])
    if labels := list(expected.select_dtypes(exclude="number")):
        found = expected[labels].merge(found.reset_index(drop=True), on=labels)
    for name in expected.select_dtypes("number"):
        # R's optimisers stop at about 1e-4 of a standard error.
        size = expected["std_error" if name == "estimate" and "std_error" in expected else name]
        assert (abs(found[name].to_numpy() - expected[name]) <= 1e-4 * abs(size)).all(), name
