"""An option that a model does not take is answered with the call to use instead."""

import re

import pandas as pd
import pytest

import partoverlap as po
from tests.helpers import message, quietly, run, trial

DATA = trial().assign(
    z=lambda d: d["y"] ** 2,
    site=lambda d: d["id"] % 9,
    w=lambda d: 1 + d["id"] % 3,
    better=lambda d: (d["y"] > 0).map({True: "yes", False: "no"}),
    answer=lambda d: pd.qcut(d["y"], 3, labels=["low", "mid", "high"]),
)
MMRM, GEE = 'PartOverMMRM.from_formula("y ~ C(time)", data, id="id", within="time"', "PartOverGEE."
CALL = re.compile(r'PartOver\w+\.from_formula\(".*?within=[^()]*\)')


@pytest.mark.parametrize(
    ("model", "formula", "options", "expected"),
    [
        ("TTest", "y ~ time", {"cluster": "site"}, f'Use {MMRM}, cluster="site").'),
        ("RankTest", "y ~ C(time)", {"cluster": "site"}, MMRM),
        ("VarianceTest", "y ~ time", {"cluster": "site"}, f"To compare means, use {MMRM}"),
        ("MultiTest", "y + z ~ time", {"cluster": "site"}, f"For each outcome, use {MMRM}"),
        ("Anova", "y ~ time", {"cluster": "site"}, MMRM),
        ("DiffInDiff", "y ~ arm * time", {"cluster": "site"}, 'within="time", cluster="site"'),
        ("TTest", "y ~ time", {"weights": "w"}, 'family="gaussian", weights="w")'),
        ("RankTest", "answer ~ time", {"cluster": "site"}, 'family="ordinal", cluster="site")'),
        ("ProportionTest", "I(y > 0) ~ time", {"weights": "w"}, 'family="binomial"'),
        (
            "ProportionTest",
            "better ~ time",
            {"event": "yes", "cluster": "site", "weights": "w"},
            'family="binomial", event="yes", cluster="site", weights="w")',
        ),
    ],
)
def test_the_call_suits_the_outcome(model, formula, options, expected):
    build = getattr(po, f"PartOver{model}").from_formula
    text = message(build, formula, DATA, "id", **options)
    assert text.startswith(f"PartOver{model} takes no ") and expected in text
    assert (GEE + "from_formula" in text) == ("family" in expected)
    accepted = {key: value for key, value in options.items() if key == "event"}
    refused = {key: value for key, value in options.items() if key != "event"}
    assert message(build(formula, DATA, id="id", **accepted).fit, **refused) == text
    res = quietly(run(CALL.search(text)[0], data=DATA).fit)
    assert res.n_clusters == (9 if "cluster" in options else DATA["id"].nunique())
    assert res.pvalues.notna().all()


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("PartOverTTest([1, 2, 4], [2, 3, 3], cluster=[1, 1, 2])", 'cluster="cluster_column"'),
        ("PartOverAnova([[1, 2], [3, 5], [2, 2]], weights=[1, 1, 2])", GEE),
        ("PartOverMultiTest(np.eye(3), np.eye(3)).fit(cluster='site')", "a row for each value"),
        ("PartOverProportionTest([1, 0, 1], [0, 0, 1], cluster='site')", 'family="binomial"'),
        ("PartOverTTest.from_formula('y ~ time + z', data, 'id', weights='w')", "GEE.from_formula"),
        ("PartOverTTest.from_formula('y ~ time', data, data['id']).fit(weights='w')", "id=ids"),
    ],
)
def test_other_constructors_answer_too(call, expected):
    with pytest.raises(TypeError, match=re.escape(expected)):
        run(call, data=DATA)


def test_the_call_for_arrays_runs_on_the_table_that_it_describes():
    text = message(po.PartOverProportionTest, ["no", "yes"], ["yes", "yes"], event="yes", weights=1)
    data = DATA.assign(y=DATA["better"], weights_column=DATA["w"])
    assert run(CALL.search(text)[0], data=data).fit().family == "binomial"


def test_one_contrast_of_many_outcomes_is_sent_to_contrasts():
    call = "PartOverMultiTest.from_formula('y + z ~ time', data, 'id', {})".format
    remedy = re.search(
        r"contrasts=\[.*\]", message(run, call("contrast=('post', 'pre')"), data=DATA)
    )
    assert quietly(run(call(remedy[0]), data=DATA).fit)["y"].contrast == ("post", "pre")
