from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from influmodels._errors import InflumodelsError
from influmodels.models.scatter.maths.kernels import KERNELS
from influmodels.models.scatter.maths.robust_weights import distance_cutoffs, robust_weights

HBK = np.loadtxt(Path(__file__).parents[2] / "reference" / "hbk.csv", delimiter=",", skiprows=1)


def root(columns):
    """Turns independent rows into rows whose columns all correlate at 0.6."""
    return np.linalg.cholesky(0.6 + 0.4 * np.eye(columns)).T


def normal(rng, rows, columns):
    return rng.normal(size=(rows, columns)) @ root(columns)


def covariance(x, fit, prior=1):
    count = np.count_nonzero(fit.weights)
    moments = np.cov(x.T, aweights=fit.weights * prior, ddof=0)
    return fit.consistency * moments * count / (count - 1)


def first_component(matrix, standardize):
    """The first eigenvalue, and its axis' angle in degrees from the true one."""
    spread = np.sqrt(np.diag(matrix)) if standardize else 1
    values, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
    return values[-1], np.degrees(np.arccos(abs(vectors[:, -1].sum()) / np.sqrt(len(matrix))))


@pytest.mark.parametrize("kernel", KERNELS)
def test_clean_data_give_the_classical_answer(kernel):
    for seed in range(10):
        x = normal(np.random.default_rng(seed), 600, 6)
        fit = robust_weights(x, None, kernel)
        assert fit.outliers.mean() < 0.05
        assert (fit.weights[~fit.outliers] == 1).all()
        for standardize in (False, True):
            value, angle = first_component(covariance(x, fit), standardize)
            assert angle < 6
            assert value == pytest.approx(first_component(np.cov(x.T), standardize)[0], rel=0.05)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("spread", [1, 0.3, 0])
@pytest.mark.parametrize("groups", [1, 3, 180])
def test_thirty_percent_of_shifted_rows_get_no_weight(kernel, spread, groups):
    rng = np.random.default_rng([groups, list(KERNELS).index(kernel)])
    for distance in (10, 50, 1e12):
        x = normal(rng, 600, 6)
        shifts = rng.normal(size=(groups, 6))
        shifts *= distance / np.linalg.norm(shifts, axis=1, keepdims=True)
        x[:180] = spread * x[:180] + shifts[np.arange(180) % groups] @ root(6)
        fit = robust_weights(x, None, kernel)
        assert not fit.weights[:180].any()
        assert fit.outliers[180:].mean() < 0.06
        for standardize in (False, True):
            assert first_component(covariance(x, fit), standardize)[1] < 7


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("columns", [3, 4])
def test_hawkins_bradu_kass(kernel, columns):
    fit = robust_weights(HBK[:, :columns], None, kernel)
    assert_array_equal(np.flatnonzero(fit.weights == 0), np.arange(14))
    assert_array_equal(np.flatnonzero(fit.outliers), np.arange(14))


@pytest.mark.parametrize(
    ("rows", "columns", "samples"),
    [(12, 2, 250), (20, 5, 200), (30, 10, 150), (50, 3, 80), (100, 20, 40), (5000, 10, 3)],
)
def test_clean_rows_are_flagged_at_the_stated_rate_and_the_scatter_is_unbiased(
    rows, columns, samples
):
    rng = np.random.default_rng(1)
    flagged, ratios = [], []
    for _ in range(samples):
        x = normal(rng, rows, columns)
        fit = robust_weights(x, None, "parzen")
        flagged.append(fit.outliers.mean())
        ratios.append(np.trace(covariance(x, fit)) / np.trace(np.cov(x.T)))
    assert np.mean(flagged) == pytest.approx(0.025, abs=0.01)
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("kernel", KERNELS)
def test_large_samples_follow_the_normal_law(kernel):
    x = np.random.default_rng(2).normal(size=(50_000, 2))
    fit = robust_weights(x, None, kernel)
    assert fit.cutoff**2 == pytest.approx(stats.chi2.ppf(0.975, 2))
    assert_allclose(fit.distances, np.linalg.norm(x, axis=1), atol=0.07)
    assert_allclose(covariance(x, fit), np.cov(x.T), atol=0.01)


def test_a_row_is_judged_by_its_own_variance():
    rng = np.random.default_rng(3)
    prior = np.repeat([1.0, 100.0], 2000)
    x = 5 + normal(rng, 4000, 3) / np.sqrt(prior)[:, None]
    x[-1] += 2  # Ordinary for an imprecise row, and far out for this one.
    fit = robust_weights(x, prior, "biweight")
    assert fit.weights[-1] == 0
    assert_allclose(fit.outliers.reshape(2, -1).mean(axis=1), 0.025, atol=0.01)
    clean = np.cov(x[:-1].T, aweights=prior[:-1])
    assert_allclose(covariance(x, fit, prior), clean, rtol=0.05)
    assert_allclose(robust_weights(x, prior * 1e-12, "biweight").distances, fit.distances)


@pytest.mark.parametrize("rows", [50, 4000])
@pytest.mark.parametrize("on_grid", [False, True])
def test_row_order_and_units_play_no_part(rows, on_grid):
    rng = np.random.default_rng(4)
    for _ in range(5):
        x = rng.standard_t(3, size=(rows, 3)) @ root(3)
        x = np.round(2 * x) if on_grid else x
        x.flags.writeable = False
        order = rng.permutation(rows)
        fit = robust_weights(x, None, "triangular")
        moved = robust_weights(x[order] * [1e9, 1e-9, 0.3] + [0, 0, 1e3], None, "triangular")
        assert_allclose(moved.distances, fit.distances[order], rtol=1e-8)
        assert_allclose(moved.weights, fit.weights[order], atol=1e-8)


def test_degenerate_data_are_refused_with_the_cause():
    x = normal(np.random.default_rng(5), 50, 3)
    plane = x.copy()
    plane[:45, 2] = 2 * x[:45, 0] + 1
    for data, cause in [
        (x[:8], "at least 9 rows"),
        (plane, "exact linear relation in columns 'a', 'c'"),
        (x[:, [0, 0, 1]], "exact linear relation in columns 'a', 'b'"),
        (x * np.nan, "finite data"),
    ]:
        with pytest.raises(InflumodelsError, match=cause):
            robust_weights(data, None, "box", names=["a", "b", "c"])


def test_outlier_map_lines_cut_off_about_the_stated_share():
    scores = np.random.default_rng(6).normal(size=(20_000, 6))
    inside = np.linalg.norm(scores[:, :2], axis=1)
    outside = np.linalg.norm(scores[:, 2:] * [0.5, 0.4, 0.4, 0.3], axis=1)
    cutoffs = distance_cutoffs(outside, 2)
    assert np.mean(inside > cutoffs[0]) == pytest.approx(0.025, abs=0.005)
    assert np.mean(outside > cutoffs[1]) == pytest.approx(0.025, abs=0.01)
    assert distance_cutoffs(0 * outside, 2)[1] == 0
