"""Fit ordinary least squares through the protocol of a regression, and compare with statsmodels."""

from itertools import product

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm

from partoverlap._core.estimates import MethodDescription
from partoverlap._linear.regression import Regression
from partoverlap._results.regression.means import MarginalResults
from tests.helpers import mmrm, visits

FORMULA = "y ~ x + arm * visit + site"
DATA = visits(n_units=40).assign(site=lambda d: np.where(d["id"] % 3, "north", "south"))
OLS = smf.ols(FORMULA, DATA).fit()


class LeastSquares:
    def __init__(self, y, x):
        coefs, (squares,), *_ = np.linalg.lstsq(x, y, rcond=None)
        self.estimates, self.df = coefs[None], float(len(y) - len(coefs))
        self.matrix = squares / self.df * np.linalg.inv(x.T @ x)

    def covariance(self):
        return self.matrix[None]

    def std_errors(self, rows):
        variances = (rows @ self.matrix * rows).sum(axis=-1)
        return np.sqrt(variances), np.full(variances.shape, self.df)

    def f_test(self, rows, differences):
        rows, (differences,) = rows.reshape(-1, len(self.matrix)), differences
        wald = differences @ np.linalg.solve(rows @ self.matrix @ rows.T, differences)
        return np.array([wald / len(rows)]), np.array([self.df])


def least_squares(formula=FORMULA, data=DATA):
    model = mmrm(data, formula)
    design, method = model._design, MethodDescription("ols", "least squares", "")
    fit = LeastSquares(design.arrays.endog[0], design.exog)
    return MarginalResults(model, Regression(design, fit, method))


@pytest.fixture(scope="module")
def res():
    return least_squares()


def assert_same_tests(table, rows):
    found, expected = table.summary_frame(), OLS.t_test(np.array(rows))
    assert_allclose(found[["estimate", "std_error"]].T, [expected.effect, np.ravel(expected.sd)])
    assert_allclose(found[["ci_lower", "ci_upper"]], expected.conf_int())
    if "pvalue" in found:
        assert_allclose(found["pvalue"], expected.pvalue)


def average_row(weights, **fixed):
    """Average the rows of patsy's design, in each of the three ways."""
    rows, shares = DATA.assign(x=DATA["x"].mean()), None
    if weights == "equal":
        rows = rows.drop_duplicates(["arm", "visit", "site"])
        assert len(rows) == 16
    elif weights == "counterfactual":
        rows, shares = DATA, 1 / DATA.groupby("id")["y"].transform("size")
    info = patsy.dmatrix(FORMULA[4:], DATA).design_info
    return np.average(patsy.dmatrix(info, rows.assign(**fixed)), axis=0, weights=shares)


def test_coefficients_and_hypotheses(res):
    for name in ("params", "bse", "tvalues", "pvalues", "fittedvalues", "resid"):
        pd.testing.assert_series_equal(getattr(res, name), getattr(OLS, name))
    assert_allclose(res.conf_int(0.1), OLS.conf_int(0.1))
    assert_allclose(res.cov_params(), OLS.cov_params(), atol=1e-14)
    assert_allclose(res.predict(DATA[:5]), OLS.predict(DATA[:5]))
    text = "x = 0.5, arm[T.drug] + visit[T.v2] = 0"
    assert_allclose(res.t_test(text).pvalue, OLS.t_test(text).pvalue)
    assert_allclose(res.f_test(text).pvalue, OLS.f_test(text).pvalue)


def test_type_three_tests(res):
    coded = smf.ols("y ~ x + C(arm, Sum) * C(visit, Sum) + site", DATA).fit()
    expected = anova_lm(coded, typ=3).rename(lambda x: x.replace("C(", "").replace(", Sum)", ""))
    found = res.anova().summary_frame()
    assert len(found) == 5
    assert_allclose(found[["statistic", "pvalue"]], expected.loc[found.index, ["F", "PR(>F)"]])


@pytest.mark.parametrize("weights", ["equal", "proportional", "counterfactual"])
def test_means_and_contrasts(res, weights):
    arms, late = ["control", "drug"], ["v3", "v4"]
    means = [average_row(weights, arm=arm) for arm in arms]
    assert_same_tests(res.means("arm", weights=weights), means)
    table = res.contrasts("arm", reference="drug", weights=weights)
    assert_same_tests(table, [means[0] - means[1]])
    means = [
        np.mean([average_row(weights, arm=arm, x=x, visit=visit) for visit in late], axis=0)
        for arm, x in product(arms, [0, 1])
    ]
    table = res.means("arm", at={"x": [0, 1]}, over={"visit": late}, weights=weights)
    assert_same_tests(table, means)


def test_tukey_is_that_of_scipy_with_unequal_groups():
    table = least_squares("y ~ visit").contrasts("visit", adjust="tukey")
    expected = stats.tukey_hsd(*(y for _, y in DATA.groupby("visit")["y"]))
    pairs, found = np.triu_indices(4, 1)[::-1], table.summary_frame()
    # Tukey and Kramer's form is slightly conservative when the sizes differ.
    assert_allclose(found["pvalue_adj"], expected.pvalue[pairs], atol=0.002)
    assert_allclose(found["ci_lower"], expected.confidence_interval().low[pairs], atol=0.002)
    assert "least squares" in table.methods_text()
