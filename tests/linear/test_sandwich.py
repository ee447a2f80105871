"""Check the sandwich against the N by N matrices of Pustejovsky and Tipton (2018)."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from partoverlap._linear.sandwich import Sandwich

SIZES = [1, 1, 2, 2, 3, 5, 5, 9, 14]  # on both sides of the number of columns
ROWS = np.array([[0, 1, 0, 0], [0, 0, 1, -2], [1, 0, 0, 3.0]])


def dense(x, e, w, clusters, rows, is_bias_reduced):
    """Return the covariance of the rows' estimates, and the df of its Wishart approximation."""
    bread = np.linalg.inv(w * x.T @ x)
    residual_maker = np.eye(len(x)) - x @ bread @ (w * x.T)
    b, loadings = residual_maker @ residual_maker.T, []
    for own in clusters == np.unique(clusters)[:, None]:
        values, vectors = np.linalg.eigh(b[own][:, own])
        root = vectors * np.where(values > 1e-10, values, np.inf) ** -0.5 @ vectors.T
        loadings.append(np.zeros((len(x), len(rows))))
        loadings[-1][own] = (root if is_bias_reduced else np.eye(own.sum())) @ (
            (w * x.T).T[own] @ bread @ rows.T
        )
    scale = np.linalg.inv(np.linalg.cholesky(sum(g.T @ b @ g for g in loadings)))
    blocks = [scale @ g.T @ b @ h @ scale.T for g, h in product(loadings, repeat=2)]
    total = sum(np.trace(p @ p) + np.trace(p) ** 2 for p in blocks)
    return sum(np.outer(e @ g, e @ g) for g in loadings), len(rows) * (len(rows) + 1) / total


def regression(is_weighted=False, has_dummy=False):
    rng = np.random.default_rng(0)
    clusters = rng.permutation(np.repeat(range(len(SIZES)), SIZES))
    x, y = np.c_[clusters**0, rng.normal(size=(len(clusters), 3))], rng.normal(size=len(clusters))
    x[:, 3] = clusters == 7 if has_dummy else x[:, 3]
    w = rng.uniform(0.2, 5, len(y)) if is_weighted else np.ones(len(y))
    estimates = np.linalg.solve(w * x.T @ x, w * x.T @ y)
    return estimates, x, y - x @ estimates, clusters, w


@pytest.mark.parametrize("cov_type", ["bias_reduced", "robust"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_errors_and_tests_match_dense_matrices(cov_type, is_weighted):
    estimates, x, e, clusters, w = regression(is_weighted)
    sandwich = Sandwich(estimates, x, e, clusters, cov_type, 1e9 * w)
    is_reduced = cov_type == "bias_reduced"
    assert_allclose(sandwich.covariance()[0], dense(x, e, w, clusters, np.eye(4), is_reduced)[0])
    for row in ROWS[:, None]:
        variance, df = dense(x, e, w, clusters, row, is_reduced)
        expected = [variance.item() ** 0.5, df if is_reduced else np.inf]
        assert_allclose(np.ravel(sandwich.std_errors(row)), expected)
    covariance, n = dense(x, e, w, clusters, ROWS, is_reduced)
    wald = ROWS @ estimates @ np.linalg.solve(covariance, ROWS @ estimates)
    expected = [(n - 2) / n * wald / 3, n - 2] if is_reduced else [wald / 3, np.inf]
    assert_allclose(np.ravel(sandwich.f_test(ROWS, (ROWS @ estimates)[None])), expected)


def test_many_clusters_of_small_and_large_leverage_match_the_definition():
    rng = np.random.default_rng(0)
    x, e = rng.standard_t(3, size=(1500, 2, 3)), rng.normal(size=(1500, 2))
    bread, scores = np.linalg.inv(np.einsum("cij,cik->jk", x, x)), []
    for own, residuals in zip(x, e, strict=True):
        values, vectors = np.linalg.eigh(np.eye(2) - own @ bread @ own.T)
        scores.append(residuals @ (vectors * values**-0.5 @ vectors.T) @ own @ bread)
    clusters = np.arange(3000) // 2
    sandwich = Sandwich(np.zeros(3), x.reshape(-1, 3), e.ravel(), clusters, "bias_reduced")
    assert_allclose(sandwich.covariance()[0], np.transpose(scores) @ scores, rtol=1e-11)


@pytest.mark.parametrize("cov_type", ["bias_reduced", "robust"])
def test_the_effect_of_one_cluster_has_no_error_and_the_others_keep_theirs(cov_type):
    estimates, x, e, clusters, w = regression(has_dummy=True)
    sandwich, rows = Sandwich(estimates, x, e, clusters, cov_type), np.eye(4)[[1, 3]]
    (std_errors,), _ = sandwich.std_errors(rows)
    variance = dense(x, e, w, clusters, rows[:1], cov_type == "bias_reduced")[0].item()
    assert_allclose(std_errors, [variance**0.5, np.nan])
    assert np.isnan(sandwich.f_test(rows, np.ones((1, 2)))).all()


@pytest.mark.parametrize("cov_type", ["bias_reduced", "robust"])
def test_three_clusters_cannot_test_four_hypotheses(cov_type):
    estimates, x, e, *_ = regression()
    sandwich = Sandwich(estimates, x, e, np.arange(len(e)) % 3, cov_type)
    assert np.isnan(sandwich.f_test(np.eye(4), estimates[None])).all()
