import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from influmodels._errors import InflumodelsError
from influmodels.models.scatter.maths.kernels import KERNELS, lin_outliers, lin_weights, taper

POINTS = np.array([0, 0.5, 1, 2, 2.5, 4])
SHAPES = {
    "box": [1, 1, 1, 0, 0, 0],
    "triangular": [1, 0.5, 0, 0, 0, 0],
    "parzen": [1, 61 / 64, 13 / 16, 1 / 4, 1 / 16, 0],
    "gaussian": stats.norm.pdf(POINTS) / stats.norm.pdf(0),
    "biweight": [1, 9 / 16, 0, 0, 0, 0],
    "epanechnikov": [1, 0.95, 0.8, 0.2, 0, 0],
}


@pytest.mark.parametrize("kernel", SHAPES)
def test_printed_shapes(kernel):
    for points in (POINTS, -POINTS):
        values = KERNELS[kernel](points)
        assert_allclose(values / values[0], SHAPES[kernel])


@pytest.mark.parametrize("kernel", ["triangular", "gaussian", "biweight", "epanechnikov"])
def test_densities_integrate_to_one(kernel):
    t = np.linspace(-8, 8, 16001)
    assert integrate.trapezoid(KERNELS[kernel](t), t) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_taper_falls_from_one_to_exactly_zero(kernel):
    position = np.linspace(-1, 2, 301)
    weights = taper(position, kernel)
    assert (np.diff(weights) <= 0).all()
    assert (weights[position <= 0] == 1).all()
    assert ((weights > 0) == (position < 1)).all()


def test_lin_weights_standardise_by_median_and_mad():
    influence = np.random.default_rng(0).chisquare(1, 51)
    t = (influence - np.median(influence)) / stats.median_abs_deviation(influence, scale="normal")
    assert_allclose(lin_weights(influence, "gaussian"), stats.norm.pdf(t), atol=1e-6)


def test_lin_outliers_flag_the_stated_share_of_a_large_normal_sample():
    scores = np.random.default_rng(0).normal(size=100_000)
    assert lin_outliers(3 * scores**2 - 3).mean() == pytest.approx(0.025, abs=0.002)


@pytest.mark.parametrize(
    ("influence", "kernel", "cause"),
    [
        ([1, 1, 1, 2, 9], "box", "deviation is zero"),
        ([0, 0, 0, 0, 0], "box", "deviation is zero"),
        ([1, 1 + 1e-15, 1 - 1e-15, 2, 9], "box", "deviation is zero"),
        ([1, 2, np.nan], "box", "not finite"),
        ([1, 2, 3], "epanachnikov", "Did you mean 'epanechnikov'"),
    ],
)
def test_refusals(influence, kernel, cause):
    with pytest.raises(InflumodelsError, match=cause):
        lin_weights(np.array(influence), kernel)
