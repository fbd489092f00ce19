"""Total least squares: Li and De Moor (2002), and York's fit of Pearson's points."""

import pytest
from numpy.testing import assert_allclose

import influmodels as im


def test_first_example():
    results = im.tls("y ~ t1 + t2 - 1", im.datasets.load("li_demoor_1")).fit()
    assert_allclose(results.params, [1.1695, 3.6936], atol=5e-5)
    local = results.influence().local(scheme="scale")
    largest = local.direction.abs().nlargest(3)
    assert list(largest.index) == [26, 7, 11]
    assert_allclose(largest, [0.6246, 0.3991, 0.3417], atol=5e-5)
    assert local.sensitivity == pytest.approx(1279.571, abs=5e-4)
    identity = results.influence().local(scheme="scale", metric="identity")
    assert identity.sensitivity == pytest.approx(11.657, abs=5e-4)
    assert results.influence().local().sensitivity == pytest.approx(local.sensitivity / 4)


def test_second_example():
    results = im.tls("y ~ t1 + t2 - 1", im.datasets.load("li_demoor_2")).fit()
    assert_allclose(results.params, [1.2387, 2.2183], atol=5e-5)
    local = results.influence().local(scheme="scale")
    assert list(local.direction.abs().nlargest(5).index) == [25, 19, 15, 20, 24]
    assert local.sensitivity == pytest.approx(45.387, abs=5e-4)


def test_intercept():
    data = im.datasets.load("li_demoor_1")
    results = im.tls("y ~ t1 + t2", data).fit()
    assert_allclose(results.params, [1.5267, 1.1627, 3.5135], atol=5e-5)
    local = results.influence().local()
    centred = data[["t1", "t2"]] - data[["t1", "t2"]].mean()
    moved = centred @ (local.direction @ local.gradient[["t1", "t2"]])
    assert local.sensitivity == pytest.approx(moved @ moved)


def test_pearson_york():
    data = im.datasets.load("pearson_york")
    sd = {"x": data.weight_x**-0.5, "y": data.weight_y**-0.5}
    york = im.tls("y ~ x", data, sd=sd, scale=1).fit()
    assert_allclose(york.params, [5.47991022403, -0.48053340745], atol=5e-11)
    assert_allclose(york.bse, [0.29497, 0.05799], atol=5e-6)
    assert york.reduced_chi2 == pytest.approx(1.4833, abs=5e-5)
    assert_allclose(im.tls("y ~ x", data, sd=sd).fit().bse, york.bse * york.reduced_chi2**0.5)
    assert_allclose(im.tls("y ~ x", data).fit().params, [5.7840437745, -0.5455611975], atol=5e-11)
