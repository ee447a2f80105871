"""What a fitted repeated-measures model reports."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests

import partoverlap as po
from tests.helpers import flat, mmrm, visits


@pytest.fixture(scope="module")
def res():
    return mmrm().fit()


def test_type_three_tests_match_least_squares_with_sum_coding_and_a_centred_covariate():
    data = visits(n_units=80, n_visits=1, missing=0).assign(site=lambda d: d["id"] % 7 // 3)
    table = mmrm(data.assign(x=data["x"] + 5), "y ~ arm * C(site) + x * arm").fit().anova()
    ols = smf.ols("y ~ C(arm, Sum) * C(site, Sum) + center(x) * C(arm, Sum)", data).fit()
    assert_allclose(table.summary_frame()["pvalue"], anova_lm(ols, typ=3)["PR(>F)"].iloc[1:-1])
    assert "tested at that covariate's mean" in flat(table)


@pytest.mark.parametrize(
    "formula", ["y ~ x + C(arm, Sum) * C(visit, Helmert)", "y ~ 0 + x + arm * visit"]
)
def test_tests_and_means_do_not_depend_on_the_coding(res, formula):
    other = mmrm(formula=formula).fit()
    assert_allclose(other.anova().summary_frame(), res.anova().summary_frame(), rtol=1e-6)
    assert_allclose(*(fit.means("arm").summary_frame()["estimate"] for fit in (other, res)))


def test_means_average_predictions_with_equal_weights(res):
    data = visits()
    grid = data[["arm", "visit"]].drop_duplicates()
    for at, x in ((None, data["x"].mean()), ({"x": 2}, 2)):
        expected = res.predict(grid.assign(x=x)).groupby(grid["arm"]).mean()
        assert_allclose(res.means("arm", at=at).summary_frame()["estimate"], expected)
    assert "x = 2" in res.means("arm", at={"x": 2}).report()
    slope = res.contrasts("x", at={"x": [1, 2]}).summary_frame()
    assert_allclose(slope[["estimate", "std_error"]], [[res.params["x"], res.bse["x"]]])


def test_contrasts_are_t_tests_adjusted_over_the_table(res):
    table = res.contrasts("arm", by="visit")
    frame, test = table.summary_frame(), res.t_test("arm[T.drug] + arm[T.drug]:visit[T.v4]")
    assert list(frame) == [
        *("visit", "level1", "level2", "estimate", "std_error", "statistic", "df", "pvalue"),
        *("pvalue_adj", "ci_lower", "ci_upper"),
    ]
    assert list(frame.iloc[-1, :3]) == ["v4", "drug", "control"]
    found = [*test.effect, *test.sd, *test.tvalue, test.df_denom, test.pvalue]
    assert_allclose(frame.iloc[-1, 3:8].astype(float), found)
    assert_allclose(table["v4"].conf_int(), test.conf_int())
    assert_allclose(frame["pvalue_adj"], multipletests(frame["pvalue"], method="holm")[1])
    reverse = res.contrasts("arm", by="visit", contrasts=[("control", "drug")]).summary_frame()
    assert_allclose(reverse["estimate"], -frame["estimate"])


def test_t_and_f_tests_take_the_forms_of_statsmodels(res):
    t = res.t_test("2 * x = 1")
    assert_allclose(t.tvalue, (res.params["x"] - 0.5) / res.bse["x"])
    assert_allclose(res.t_test((2 * np.eye(9)[-1], [1])).pvalue, t.pvalue)
    f = res.f_test("x = 0.5, 2 * x = 1")
    assert_allclose(
        [f.fvalue, f.df_num, f.df_denom, f.pvalue], [*t.tvalue**2, 1, t.df_denom, t.pvalue]
    )
    with pytest.raises(ValueError, match="contradict"):
        res.f_test("x = 0, x = 1")
    with pytest.raises(ValueError, match="Cannot read the hypothesis"):
        res.t_test("z = 0")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.means("site"), "not a column that the formula uses"),
        (lambda res: res.means("arm", at={"visit": "v9"}), "No mean can be estimated where"),
        (lambda res: res.predict({"arm": ["new"], "visit": ["v1"], "x": [0]}), "'new'"),
        (lambda res: res.contrasts("arm", at={"arm": "drug"}), "a contrast needs two"),
        (lambda res: res.summary(effect_size="cohen_d"), "no such effect size"),
    ],
)
def test_what_cannot_be_estimated_says_why(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


def test_a_term_that_depends_on_other_rows_is_not_evaluated_on_new_ones():
    res = mmrm(formula="y ~ arm + I(x - x.mean())").fit()
    with pytest.raises(po.DataError, match=r"Use center\(\)"):
        res.means("arm", at={"x": 3})


def test_compare_and_mixedlm(res):
    table = res.compare()
    frame = table.summary_frame()
    assert list(frame["n_cov_params"]) == [10, 2, 2, 4, 5, 5, 7, 2]
    assert_allclose(frame.loc["ar1", "bic"], mmrm(cov="ar1").fit().bic)
    # A random intercept is compound symmetry, if the correlation is positive.
    assert_allclose(frame.loc["mixedlm", "aic"], frame.loc["compound_symmetry", "aic"])
    assert_allclose(res.mixedlm().fe_params, table["compound_symmetry"].params, atol=1e-5)
    fits = [res, res.mixedlm(), smf.ols("y ~ x + arm * visit", visits()).fit()]
    assert (summary_col(fits).tables[0].loc["arm[T.drug]:visit[T.v4]"] != "").all()


def test_compare_gives_the_reason_for_a_structure_that_fails():
    data = visits(missing=0).query("visit != 'v1' and id <= 15 or visit != 'v4' and id > 15")
    table = mmrm(data, cov="ar1").fit().compare(["unstructured", "ar1"])
    assert list(table.summary_frame()["aic"].isna()) == [True, False]
    with pytest.raises(po.DataError, match="'v1' and 'v4'"):
        table["unstructured"]


def test_diagnostics(res):
    data, found = visits(), res.diagnostics()
    observed = data.pivot(index="id", columns="visit", values="y").notna()
    assert found.patterns.set_index(list(observed))["n_units"].to_dict() == dict(
        observed.value_counts()
    )
    for _, rows in data.groupby("id"):
        root = np.linalg.cholesky(res.cov_within.loc[rows["visit"], rows["visit"]])
        assert_allclose(found.residuals[rows.index], np.linalg.solve(root, res.resid[rows.index]))
    assert f"{observed.all(axis=1).sum()} have every visit" in flat(found)
    assert_allclose(found.plot().axes[0].lines[1].get_ydata(), np.sort(found.residuals))


def test_diagnostics_point_to_an_extreme_value():
    data = visits(n_units=60)
    data.loc[7, "y"] = 40
    found = mmrm(data, cov="compound_symmetry").fit().diagnostics()
    assert found.residuals.abs().idxmax() == 7
    assert all(word in flat(found) for word in ("Extreme:", "skewed", "spread differs"))


def test_pickling_keeps_transforms_predictions_and_means():
    res = mmrm(formula="y ~ bs(x, df=3) + np.log1p(week) * C(arm, Sum)").fit()
    copy = pickle.loads(pickle.dumps(res))
    assert_allclose(copy.predict(visits().head()), res.fittedvalues[:5])
    pd.testing.assert_frame_equal(
        copy.means("arm").summary_frame(), res.means("arm").summary_frame()
    )
    assert str(pickle.loads(pickle.dumps(res.anova()))) == str(res.anova())


def test_the_plot_has_a_line_of_means_for_each_arm(res):
    ax = res.plot(labels={"v1": "$1^st$"}).axes[0]
    means = res.means(["arm", "visit"]).summary_frame()
    assert_allclose(
        [line.get_ydata() for line in ax.lines], means["estimate"].to_numpy().reshape(2, 4)
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["control", "drug"]
    assert not ax.get_xticklabels()[0].get_parse_math()


@pytest.mark.parametrize("style", ["default", "apa"])
def test_every_table_exports_and_keeps_text_as_text(style):
    data = visits().replace({"arm": {"drug": "<b>&_%"}})
    res = mmrm(data, cov="ar1", cov_by="arm").fit()
    for result in (
        res,
        res.means("arm"),
        res.contrasts("arm", by="visit"),
        res.t_test(np.eye(9)[1]),
    ):
        summary = result.summary(style=style)
        assert "<b>" not in summary.as_html()
        assert "&_%" not in summary.as_latex()
    assert (
        res.anova().report(labels={"arm": "group"}).count("group") == 2 + 4
    )  # two terms, and cov_by
    assert "Kenward, M. G." in res.methods_text()


def test_a_local_function_is_missed_only_on_new_data_after_pickling():
    def square(x):
        return x**2

    res = po.PartOverMMRM.from_formula("y ~ square(x) + arm", visits(), "id", "visit").fit()
    copy = pickle.loads(pickle.dumps(res))
    assert str(copy.anova()) == str(res.anova())
    with pytest.raises(po.DataError, match="lost when the result was pickled"):
        copy.means("arm")
