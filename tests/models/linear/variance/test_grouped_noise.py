import numpy as np
import pandas as pd
import pytest
from models.linear.variance.stacked import row_matrices, survey, together
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.algebra.noise import RowNoise
from influmodels.models.linear.variance.maths.grouped_noise import Grouping, grouped_noise

N = 36
DATA = survey(N)


def build(intercepts, diagonal):
    parts = [(Grouping(pd.factorize(DATA[g])[0]), value) for g, value in intercepts.items()]
    sigma = np.diag(diagonal) + sum(value * together(DATA[g]) for g, value in intercepts.items())
    return grouped_noise(diagonal, parts), sigma


def assert_is(noise, sigma):
    n, precision = len(sigma), np.linalg.inv(sigma)
    root, rows = noise.colour(np.eye(n)), np.array([[0, 5, 9], [7, 2, 3]])
    close = {"rtol": 1e-9, "atol": 1e-10}
    assert_allclose(root @ root.T, sigma, **close)
    assert_allclose(noise.whiten(root), np.eye(n), **close)
    assert_allclose(noise.colour_transposed(np.eye(n)), root.T, **close)
    assert_allclose(noise.to_rows(root.T), np.diag(np.diag(precision) ** -0.5), **close)
    assert_allclose(noise.precision_diagonal(n), np.diag(precision), **close)
    blocks = [precision[np.ix_(line, line)] for line in rows]
    assert_allclose(noise.precision_blocks(rows), blocks, **close)
    assert_allclose(noise.variances(n), np.diag(sigma), **close)
    assert_allclose(noise.logdet, np.linalg.slogdet(sigma)[1], **close)
    if noise.correlated:
        assert_allclose(noise.precision, precision, **close)
        assert_allclose(noise.covariance, sigma, **close)


@pytest.mark.parametrize(
    "intercepts",
    [
        {"plot": 0.0},
        {"plot": 2.0},
        {"plot": -0.03},
        {"farm": 0.5, "plot": 2.0, "field": 1.0},
        {"day": 1.0, "plot": 2.0, "field": 0.3},
        {"day": -0.02, "plot": 2.0, "tool": 4.0},
    ],
)
def test_every_operation_matches_the_dense_matrix(intercepts):
    noise, sigma = build(intercepts, 1 / DATA.w.to_numpy())
    assert_is(noise, sigma)
    assert_is(RowNoise(None, sigma), sigma)
    keep = np.flatnonzero(DATA["plot"] != DATA["plot"][0])[::-1]
    assert_is(noise.take(keep), sigma[np.ix_(keep, keep)])


def test_an_intercept_can_make_up_for_a_row_without_error():
    diagonal = np.ones(N)
    diagonal[DATA.drop_duplicates("plot").index[:3]] = 0, -0.05, 0
    noise, sigma = build({"plot": 2.0}, diagonal)
    assert_is(noise, sigma)
    assert_is(noise.take(np.arange(1, N)), sigma[1:, 1:])


@pytest.mark.parametrize("intercepts", [{"plot": -0.5}, {"plot": 1.0, "day": -0.5}])
def test_an_indefinite_sum_is_refused(intercepts):
    with pytest.raises(im.InflumodelsError, match="not positive definite"):
        build(intercepts, np.ones(N))


def test_the_fit_at_the_estimates_is_the_fit_with_that_sigma():
    random = ["plot", "day"]
    vc = im.gls("y ~ x", DATA, weights="w").fit().minque(random=random, iterate=True)
    parts = row_matrices(DATA, np.diag(1 / DATA.w), random=random)
    sigma = sum(vc.params[name] * matrix for name, matrix in parts.items())
    dense = im.gls("y ~ x", DATA, sigma=sigma, scale=1).fit()
    for view in (
        lambda res: [res.llf, res.rsquared, res.fvalue, *res.bse, *res.resid],
        lambda res: res.get_prediction().summary_frame(),
        lambda res: res.influence().summary_frame(),
        lambda res: res.influence().subsets(2, top=3)["distance"],
        lambda res: res.influence(groups="plot").changes(),
        lambda res: res.influence().delete([3, 4]).results.bse,
        lambda res: res.influence().restrict(np.tri(N, 20)).params,
        lambda res: res.outlier_test(),
        lambda res: res.suspect_test([3, 8]).frame[["shift", "se"]],
        lambda res: res.minque().params,
    ):
        assert_allclose(view(vc.results), view(dense), rtol=1e-7, atol=1e-10)


def test_influence_is_refused_where_it_would_ignore_the_correlation():
    res = im.mvols("y + y2 ~ x", DATA, response_cov=np.eye(2), constraints="y.x = y2.x").fit()
    with pytest.raises(im.InflumodelsError, match="Influence is not available"):
        res.minque(random="plot", iterate=True).results.influence()
