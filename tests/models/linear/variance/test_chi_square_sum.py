import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from influmodels.models.linear.variance.maths.chi_square_sum import weighted_tail


@pytest.mark.parametrize("df", [1, 2, 7, 200, 10**6])
def test_equal_weights_give_the_chi_square_law_in_both_tails(df):
    levels = [1e-250, 1e-40, 1e-6, 0.05, 0.16, 0.3, 0.5, 0.9, 1 - 1e-6]
    found = [
        weighted_tail(np.array([3.0]), np.array([df]), 3 * stats.chi2.isf(p, df)) for p in levels
    ]
    assert_allclose(found, levels, rtol=1e-8)


@pytest.mark.parametrize("x", [0.01, 5, 30, 400, 9000])
def test_pairs_of_weights_give_a_sum_of_exponentials(x):
    weights = np.array([9.0, 2.0, 0.4, 1e-7])
    exact = sum(
        np.exp(-x / (2 * w)) * np.prod([w / (w - v) for v in weights if v != w]) for w in weights
    )
    assert_allclose(weighted_tail(weights, np.full(4, 2.0), x), exact, rtol=1e-8)


@pytest.mark.parametrize("large", [3.0, 300.0, 1e6])
@pytest.mark.parametrize("x", [9_700, 10_230, 11_500])
def test_one_large_weight_among_many(large, x):
    def given_the_many(y):
        return stats.chi2.pdf(y, 10_000) * stats.chi2.sf((x - y) / large, 1)

    grid = x - np.linspace(np.sqrt(x - 8_500), 0, 20_001) ** 2
    exact = integrate.simpson(given_the_many(grid), x=grid) + stats.chi2.sf(x, 10_000)
    found = weighted_tail(np.array([large, 1.0]), np.array([1.0, 10_000]), x)
    assert_allclose(found, exact, rtol=1e-6)


def test_tails_beyond_floating_point():
    one = np.ones(1)
    assert weighted_tail(0 * one, one, 3.84) == weighted_tail(1e-9 * one, one, 3.84) == 0
    assert weighted_tail(1e9 * one, 50 * one, 3.84) == 1
