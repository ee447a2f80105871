"""Tables and formulas that would give another model than the user meant, and ordinary ones."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import partoverlap as po
from partoverlap._data.model_frame import Reason
from partoverlap._design import matrix
from tests.helpers import flat, message, mmrm, quietly, run

USUAL = "y ~ base + arm * visit"


def study(weeks=(4, 8, 12), n_units=72, decimals=1):
    """Draw a trial in which y is `base` at week 0. There are two sites in each country."""
    rng, unit = np.random.default_rng(1), np.arange(n_units)
    base, site = rng.normal(25, 4, n_units).round(), unit // 2 % 6
    people = pd.DataFrame({"id": unit + 1, "arm": np.where(unit % 2, "drug", "control")})
    people = people.assign(base=base, age=rng.integers(20, 70, n_units), site=site.astype(str))
    people["site"], people["country"] = "s" + people["site"], np.array([*"abc"])[site // 2]
    own, rows = base + rng.normal(0, 2, n_units), []
    for week in weeks:
        y = (own - week / 4 * (unit % 2) + rng.normal(0, 2, n_units)).round(decimals)
        rows.append(people.assign(week=week, visit=f"Week {week}", y=y if week else base))
    return pd.concat(rows, ignore_index=True).assign(change=lambda d: d["y"] - d["base"])


def notes(data, formula=USUAL, **options):
    return " ".join(mmrm(data, formula, cov="compound_symmetry", **options).fit().notes)


def remedy(data, formula, match):
    """Return the rows that a warning's subset= keeps."""
    with pytest.warns(po.PartOverWarning, match=match) as caught:
        mmrm(data, formula)
    subset = run(str(caught[0].message).rpartition("subset=")[2].rstrip("."), data=data)
    mmrm(data, formula, subset=subset)
    return subset


@pytest.mark.parametrize(
    "codes",
    [
        lambda d: np.array([101, 205, 317])[d["id"] % 3],
        lambda d: 701 + d["id"] // 2 % 18,
        lambda d: 1000 + d["id"],
    ],
)
def test_codes_that_are_fitted_as_a_slope(codes):
    assert "write C(code)" in notes(study().assign(code=codes), USUAL + " + code")


def test_codes_are_known_by_their_lack_of_fit():
    data = study(n_units=120).assign(code=lambda d: 20 + d["id"] // 2 % 12)
    assert "C(code)" not in notes(data, USUAL + " + code")
    assert "C(code)" in notes(data.assign(y=data["y"] + 5 * (data["code"] % 2)), USUAL + " + code")


def test_numbered_arms_and_the_id_as_slopes():
    data = study().assign(arm=lambda d: d["id"] % 3)
    with pytest.warns(po.PartOverWarning, match=r"straight line.*C\(arm\)"):
        mmrm(data, USUAL).fit().contrasts("arm")
    assert (
        "The id, id, was fitted as a straight line" in mmrm(data, "y ~ id + visit").fit().report()
    )


@pytest.mark.parametrize(
    ("column", "by", "sources"),
    [
        (lambda d: d["base"] * (d["arm"] == "drug"), "arm", "base and arm"),
        (lambda d: d["age"] + d["week"] * d["age"] / 500, "visit", "visit and age"),
        (lambda d: np.log1p(d["age"]).round(3), "age", "age"),
        (lambda d: np.maximum(d["age"] - 50, 0), "age", "age"),
        (lambda d: np.where(d["age"] > 50, "old", "young"), "age", "age"),
    ],
)
def test_a_column_that_others_determine(column, by, sources):
    res = mmrm(study().assign(z=column), USUAL + " + age + z", cov="ar1").fit()
    with pytest.warns(po.PartOverWarning, match=f"z is determined by {sources},"):
        res.means(by)


def test_a_square_of_a_covariate_does_not_spoil_the_arms():
    data = study().assign(z=lambda d: d["age"] ** 2, old=lambda d: d["age"] > 50)
    res = mmrm(data, USUAL + " + age + z + old", cov="ar1").fit()
    assert "z is determined by age, but" in flat(res.means("arm").summary())


@pytest.mark.parametrize("term", ["np.cumsum(age)", "I(age.groupby(id).shift().fillna(0))"])
def test_a_term_that_depends_on_other_rows(term):
    res = mmrm(study(), f"{USUAL} + {term}", cov="ar1").fit()
    with pytest.raises(po.DataError, match="depends on the other rows"):
        res.predict(study().tail(3))


@pytest.mark.parametrize(
    ("formula", "pattern"),
    [
        ("change ~ arm * visit", "are constant"),
        (USUAL, "equal base"),
        ("np.log(y) ~ np.log(base) + visit", "equal base"),
        ("np.log(y) ~ base + visit", "are determined by base"),
        ("I(y > 25) ~ I(1 * (base > 25)) + visit", "equal base"),
    ],
)
def test_a_baseline_row_is_not_an_outcome(formula, pattern):
    data = study((0, 4, 8), 400)
    assert remedy(data, formula, f"Week 0 {pattern}").equals(data["week"] > 0)


@pytest.mark.parametrize(("summary", "pattern"), [("last", "repeat"), ("mean", "are the mean")])
def test_a_visit_that_is_derived_from_the_others(summary, pattern):
    data = study(decimals=0).query("id % 4 > 0 or week == 4")
    derived = data.assign(y=data.groupby("id")["y"].transform(summary), visit="Endpoint")
    both = pd.concat([data, derived.drop_duplicates("id")], ignore_index=True)
    assert remedy(both, USUAL, f"Endpoint {pattern}").sum() == len(data)


def imputed(kind, decimals):
    data = study(decimals=decimals)
    is_copy = (data["id"] % 3 == 0) & (data["week"] > 4)
    by_unit = data["y"].mask(is_copy).groupby(data["id"])
    y = data["y"].mask(is_copy, by_unit.ffill() if kind == "LOCF" else data["base"])
    return data.assign(y=y, change=y - data["base"]), is_copy


@pytest.mark.parametrize("outcome", ["y", "change"])
@pytest.mark.parametrize("kind", ["LOCF", "BOCF"])
@pytest.mark.parametrize(
    ("decimals", "flags"), [(0, [None, "carried"]), (0, [0, 1]), (6, ["", "Y"])]
)
def test_flagged_rows_that_were_carried_forward(outcome, kind, decimals, flags):
    data, is_copy = imputed(kind, decimals)
    data["how"] = np.array(flags)[1 * is_copy]
    assert remedy(data, f"{outcome} ~ base + visit", "where how is").equals(~is_copy)


@pytest.mark.parametrize("kind", ["LOCF", "BOCF"])
def test_copies_without_a_flag_are_pointed_out_to_the_analyst(kind):
    res = mmrm(imputed(kind, 6)[0], USUAL).fit()
    assert "48 values repeat an earlier value" in " ".join(res.notes)
    assert "repeat an" not in res.report()


SCALES = {
    "decimal": lambda z: (20 + 4 * z).round(1),
    "five points": lambda z: np.clip((3 + z).round(), 1, 5),
    "yes/no": lambda z: 1.0 * (z > 0.5),
    "count": lambda z: np.exp(z).round(),
    "floor": lambda z: np.clip((6 + 9 * z).round(), 0, None),
    "cost": lambda z: np.clip(100 * z, 0, None),
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(("n_units", "n_visits"), [(8, 3), (60, 10), (300, 3)])
def test_ordinary_tables_with_categories_of_the_outcome_get_no_warning(scale, n_units, n_visits):
    rng = np.random.default_rng(0)
    y = SCALES[scale](rng.normal(size=(n_units, 1)) + rng.normal(0, 0.5, (n_units, n_visits + 1)))
    unit, visit = np.divmod(np.arange(n_units * n_visits), n_visits)
    data = pd.DataFrame({"id": unit, "visit": visit, "y": y[:, 1:].ravel(), "base": y[unit, 0]})
    data["change"], data["step"] = data["y"] - data["base"], np.sign(np.diff(y)).ravel()
    data["direction"], data["same"] = np.sign(data["change"]).astype(str), data["change"] == 0
    data["shift"] = (data["base"] == y.min()).astype(str) + (data["y"] == y.min()).astype(str)
    for outcome in ("y", "change"):
        assert f"{outcome} ~" in repr(mmrm(data, f"{outcome} ~ base + C(visit)"))  # or it warned


def test_visits_before_the_baseline_unscheduled_or_empty():
    with pytest.warns(po.PartOverWarning, match="Week -2, which comes before the baseline"):
        mmrm(study((-2, 0, 4)), "y ~ baseline + visit", baseline="Week 0")
    data = study((4, 6, 8, 12)).query("week != 6 or id < 6")
    found = notes(data.assign(y=data["y"].mask(data["week"] == 12)))
    assert "Few units have a value where visit is Week 6: 5 of 72" in found
    assert "No values are left where visit is Week 12" in found


@pytest.mark.parametrize("style", [None, "%Y-%m-%d", "%d%b%Y", "%B %d, %Y"])
def test_dates_become_levels_with_a_note(style):
    data = study()
    dates = pd.Timestamp("2021-03-01") + pd.to_timedelta(data["id"] % 7 * 9, "D")
    data["start"] = dates.dt.strftime(style) if style else dates
    assert re.search(r"7 dates .* write C\(start\)", notes(data, USUAL + " + start"))
    assert "dates" not in notes(data, USUAL + " + C(start)")


def test_sites_within_countries():
    data = study()
    nested, plain = (mmrm(data, f"{USUAL} + {x}").fit() for x in ("country + site", "site"))
    for call in (lambda res: res.means(["arm", "visit"]), lambda res: res.contrasts("arm")):
        found, expected = (
            call(x).summary_frame()[["estimate", "std_error"]] for x in (nested, plain)
        )
        assert_allclose(found, expected, rtol=1e-6)
    by_site = plain.means("site").summary_frame()["estimate"].to_numpy()
    by_country = nested.means("country").summary_frame()["estimate"]
    assert_allclose(by_country, by_site.reshape(3, 2).mean(axis=1))
    assert quietly(nested.anova).summary_frame().loc["site", "df_num"] == 3
    assert nested.predict(data.head(1).assign(country="b")).isna().all()


def test_units_without_an_outcome_are_counted_everywhere():
    data = study().assign(
        y=lambda d: d["y"].mask(d["id"] < 6), base=lambda d: d["base"].mask(d["id"] == 9)
    )
    res, text = (
        mmrm(data, USUAL).fit(),
        "5 units with no outcome and 1 unit with no usable row, of 72",
    )
    assert text in " ".join(res.notes)
    assert text in res.methods_text()
    assert "no value for the other 6 units" in flat(res.diagnostics().summary())


def test_the_paper_states_what_the_means_are():
    data = study().assign(rare=lambda d: np.where(d["id"] < 3, "yes", "no"))
    res, labels = mmrm(data, "y ~ base + rare + arm + visit").fit(), {"visit": "Time"}
    text = res.contrasts("arm", by="visit").report(labels=labels)
    assert "no interaction of arm with Time" in text
    assert "with *" not in text
    assert "estimated at Time = Week 8" in res.means("arm", over={"visit": "Week 8"}).report(
        labels=labels
    )
    assert (
        "levels Week 4 and Week 8 of"
        in res.means("arm", over={"visit": ["Week 4", "Week 8"]}).report()
    )
    assert re.search(r"2\.8% of the rows.*proportional", flat(res.means("arm").summary()))
    assert "pooled over the levels of visit" in mmrm(data, "y ~ arm").fit().means("arm").report()


def test_sites_whose_numbers_restart_in_each_country():
    data = study().query("site != 's5'").assign(number=lambda d: d["site"].str[1].astype(int) % 2)
    res = mmrm(data, f"{USUAL} + country / C(number)").fit()
    plain = mmrm(data, f"{USUAL} + site").fit()
    columns = ["estimate", "std_error", "df"]
    assert_allclose(*(x.contrasts("arm").summary_frame()[columns] for x in (res, plain)))
    by_site = plain.means("site").summary_frame()["estimate"].to_numpy()
    expected = [by_site[:2].mean(), by_site[2:4].mean(), by_site[4]]
    assert_allclose(res.means("country").summary_frame()["estimate"], expected)


def test_coefficients_are_named_in_words():
    text = flat(mmrm(study(), "y ~ C(site, Sum) + arm + bs(age, df=3)").fit().summary(style="apa"))
    assert "Arm: drug vs control" in text
    assert "[" not in re.sub(r"\[[-\d].*?\]", "", text)


@pytest.mark.parametrize(
    ("formula", "options", "text"),
    [
        ("y ~ country * C(id % 2 * (country != 'a'))", {}, "write outer / inner"),
        ("y ~ C(arm, [[1], [2], [3]])", {}, "does not suit its levels"),
        ("y ~ base + visit", {"common_baseline": ("base", "Week 4")}, "no effect at all"),
        ("y ~ arm", {"common_baseline": ("arm", "Week 4")}, "needs the visit"),
        (USUAL, {"common_baseline": ("arm", "Week 5")}, "not a level"),
        (USUAL, {"cluster": ["site"]}, "the name of one column"),
        ("I(y - base - baseline) ~ arm", {"baseline": "Week 4"}, "one other column"),
    ],
)
def test_refusals_name_the_cause(formula, options, text):
    assert text in message(mmrm, study(), formula, **options)


def test_a_column_called_baseline_must_be_the_baseline():
    data, formula = study((0, 4, 8)), "y ~ baseline + visit"
    found = mmrm(data.assign(baseline=data["base"]), formula, baseline="Week 0").fit()
    assert_allclose(found.params, mmrm(data.query("week > 0"), "y ~ base + visit").fit().params)
    with pytest.raises(po.DataError, match="differs from the outcome"):
        mmrm(data.assign(baseline=data["age"]), formula, baseline="Week 0")
    with pytest.raises(po.DataError, match="the same for every unit at the baseline"):
        mmrm(data, "change ~ baseline + visit", baseline="Week 0")
    with pytest.raises(po.DataError, match="needs values both"):
        mmrm(data.query("week == 0"), formula, baseline="Week 0")


def test_units_without_an_outcome_whose_ids_are_faulty_do_not_stop_the_fit():
    data = study().assign(id=lambda d: "p" + d["id"].astype(str))
    extra = data.head(1).assign(id="P1", y=np.nan)
    assert "could not be identified" in notes(pd.concat([data, extra]))


def test_terms_without_their_margins_are_tested_by_their_own_coefficients():
    res = mmrm(study(), "y ~ 0 + age + base", cov="ar1").fit()
    assert_allclose(res.anova().summary_frame()["statistic"], res.tvalues**2)
    assert res.t_test(pd.Series({"base": 1, "age": 0})).effect == pytest.approx(res.params["base"])
    with pytest.raises(ValueError, match="not all zero"):
        res.t_test([0, 0])


def test_the_model_frame_keeps_every_row_with_the_reason_why_it_is_not_used():
    data = study(weeks=(0, 4, 8))
    data.loc[80, "y"] = np.nan
    data.loc[data["id"] == 3, "age"] = np.nan
    expected = np.select(
        [data["week"] == 0, data["y"].isna(), data["age"].isna()],
        [Reason.BASELINE, Reason.NO_OUTCOME, Reason.MISSING_COVARIATE],
        Reason.USED,
    )
    frame = mmrm(data, "y ~ baseline + age + arm * visit", baseline="Week 0")._design.frame
    assert frame.reasons.tolist() == expected.tolist()
    assert (frame.n_enrolled, frame.counts["n_units"]) == (72, 71)


def test_a_model_with_one_visit_is_described_as_an_analysis_of_covariance():
    text = flat(mmrm(study(weeks=(4,)), "y ~ base + arm").fit().methods_text())
    assert "analysis of covariance" in text
    assert "repeated measures" not in text


def test_the_limit_on_values_times_coefficients_is_stated(monkeypatch):
    monkeypatch.setattr(matrix, "MAX_SIZE", 216 * 7)  # 72 units by 3 visits, and 7 coefficients
    assert len(mmrm(study(), USUAL).exog_names) == 7
    with pytest.raises(po.DataError, match=r"216 values and at least 8 coefficients.*1,512"):
        mmrm(study(), f"{USUAL} + age")
