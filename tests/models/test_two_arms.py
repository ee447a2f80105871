import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col

import partoverlap as po
from tests.helpers import assert_same, flat, trial

ORDER = {"contrast": ("post", "pre"), "arms": ("drug", "placebo")}


def fit(data, formula="y ~ time * arm", id="id", **options):
    return po.PartOverDiffInDiff.from_formula(formula, data, id, **options).fit()


@pytest.mark.parametrize(
    "formula", ["y ~ time * arm", "y ~ arm * time", "y ~ arm + time + arm:time"]
)
def test_the_arm_is_the_factor_that_is_constant_within_an_id(formula):
    res = fit(trial(), formula)
    assert res.contrast == ("pre", "post")
    assert_same(fit(trial(), formula, **ORDER), fit(trial(), **ORDER))
    assert res.estimate == pytest.approx(fit(trial(), **ORDER).estimate)  # both signs flip


def test_labels_that_both_factors_share_do_not_decide_the_arm():
    data = trial().assign(
        time=lambda d: 1 * (d.time == "post"), arm=lambda d: 1 * (d.arm == "drug")
    )
    assert_same(fit(data, "y ~ arm * time", contrast=(1, 0), arms=(1, 0)), fit(trial(), **ORDER))


def test_the_summary_shows_counts_and_means_by_arm_and_time():
    data = trial()
    res = fit(data, **ORDER)
    assert (res.n_pairs, res.n_unpaired1, res.n_unpaired2) == (26, 11, 15)
    for (arm, time), y in data.groupby(["arm", "time"])["y"]:
        shown = flat(res.summary()).partition(f"{arm}, {time} {len(y)} ")[2].split()[0]
        assert float(shown) == pytest.approx(y.mean(), abs=5e-4)
    assert "(post - pre) in drug - (post - pre) in placebo" in str(res)


@pytest.mark.parametrize("formula", ["y ~ time * arm", "y ~ arm * time"])
def test_an_id_in_both_arms_suggests_a_composite_id_that_works(formula):
    data = trial().assign(id=lambda d: d["id"] % 1000)
    for options in ({}, ORDER):
        with pytest.raises(po.DataError, match=r'in both arms.*id=\["arm", "id"\]'):
            fit(data, formula, **options)
    assert_same(fit(data, formula, ["arm", "id"], **ORDER), fit(trial(), **ORDER))


def test_two_of_three_arms():
    data = trial()
    data = pd.concat([data, data.assign(arm="other", id=data["id"] + 5000)])
    assert_same(fit(data, **ORDER), fit(trial(), **ORDER))
    with pytest.raises(po.DataError, match="3 levels.*arms="):
        fit(data)


def test_the_interaction_shares_a_row_with_mixedlm():
    res = fit(trial(), "y ~ arm * time", **ORDER)
    assert res.params.index[0] == "arm[T.drug]:time[T.post]"
    assert "" not in summary_col([res, res.mixedlm()]).tables[0].loc[res.params.index[0]].tolist()


@pytest.mark.parametrize("effect", ["within", "between"])
def test_summary_col_keeps_the_other_effects_off_mixedlms_rows(effect):
    res = fit(trial(), **ORDER).model.fit(effect=effect)
    row = summary_col([res, res.mixedlm()]).tables[0].loc[res.params.index[0]]
    assert row.tolist() == [f"{res.estimate:.4f}", ""]
    assert res.model.fit().model.exog_names == ["time[T.post]:arm[T.drug]"]


def test_bad_requests():
    with pytest.raises(ValueError, match="their interaction"):
        fit(trial(), "y ~ time + arm")
    with pytest.raises(ValueError, match="Unknown effect"):
        fit(trial()).model.fit(effect="time")
    with pytest.raises(po.DataError, match="'drug, post' has 0 values"):
        fit(trial().query("arm != 'drug' or time != 'post'"))
    with pytest.raises(TypeError, match="from_formula"):
        po.PartOverDiffInDiff([1], [2])


def test_an_event_gives_the_difference_between_changes_in_proportion():
    data = trial(n_c=30).assign(answer=lambda d: np.where(d["y"] > 0, "well", "ill"))
    options = {"contrast": ("post", "pre"), "arms": ("drug", "placebo"), "event": "ill"}
    res = po.PartOverDiffInDiff.from_formula("answer ~ time * arm", data, "id", **options).fit()
    shares = (data["y"] <= 0).groupby([data["arm"], data["time"]]).mean()
    assert res.estimate == pytest.approx(shares @ np.array([1, -1, -1, 1]))
    assert "answer = ill" in res.report()


def test_averaged_events_are_not_shown_as_counts():
    y = [1, 1, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 1, 1, 0, 0]
    data = pd.DataFrame(
        {"id": [*range(8)] * 2, "time": [0] * 8 + [1] * 8, "arm": [*"AAAABBBB"] * 2, "y": y}
    )
    data = pd.concat([data, data.iloc[[0, 11]].assign(y=[0, 1])])
    options = {"id": "id", "event": 1, "duplicates": "mean"}
    for model in (
        po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, **options),
        po.PartOverMultiTest.from_formula("y ~ time", data[data["arm"] == "A"], **options),
    ):
        # In arm A, the values at time 0 are 0.5, 1, 0 and 0.
        assert "0.375 (0.479)" in model.fit().summary(style="apa", digits=3).as_text()


def test_the_effect_within_of_a_crossover_is_the_treatment_effect():
    # A raises the outcome by 3, and the second period by 10. The noise has means of zero.
    noise = np.random.default_rng(0).normal(size=(2, 8, 2))
    noise -= noise.mean(axis=1, keepdims=True)
    sequence, unit, treatment = np.indices(noise.shape).reshape(3, -1)
    y = noise.ravel() + 3 * treatment + 10 * (treatment == sequence)
    data = {"y": y, "treatment": treatment, "sequence": sequence, "id": 8 * sequence + unit}
    model = po.PartOverDiffInDiff.from_formula("y ~ treatment * sequence", data, "id")
    assert model.fit("did_mmrm", effect="within").estimate == pytest.approx(3)
    assert model.fit("did_mmrm").estimate == pytest.approx(2 * 10)
