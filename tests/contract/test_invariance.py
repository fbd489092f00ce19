"""Properties that must hold for any data."""

import naive
import numpy as np
import pytest
from cases import CASES, DATA, N, flat, make_data
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:.*(swaps components|Heywood)")
seeds = st.integers(0, 2**31)
factors = st.floats(-9, 9).map(lambda exponent: 10.0**exponent)


def distances(model):
    return model.fit().influence().summary_frame()["distance"]


@given(st.sampled_from(CASES), st.permutations(range(N)))
def test_row_order(case, order):
    shuffled = case.fit(DATA.iloc[order])
    assert_allclose(flat(shuffled.params), case.full, atol=1e-9)
    expected = case.results.influence().changes()
    assert_allclose(shuffled.influence().changes().loc[DATA.index], expected, atol=1e-9)


@given(seeds, factors, factors, st.integers(-(10**9), 10**9))
def test_units_and_origins_of_linear_models(seed, one, other, shift):
    data = (make_data(seed=seed) * 64).round() / 64  # so that the shift loses no digit
    changed = data.assign(a=data.a * one, b=data.b + shift, y=data.y * other, z=data.z + shift)
    plain, scaled = (im.mvols("y + z ~ a + b", d).fit() for d in (data, changed))
    assert_allclose(scaled.influence().summary_frame(), plain.influence().summary_frame(), 1e-8)
    assert_allclose(scaled.tvalues[1:], plain.tvalues[1:], rtol=1e-8)
    assert_allclose(scaled.mv_test(), plain.mv_test(), rtol=1e-7)
    assert scaled.f_test("a = 0, b = 0").fvalue == pytest.approx(plain.f_test("a=0, b=0").fvalue)


@given(seeds, factors, factors)
def test_units_of_tls_follow_the_sd(seed, one, other):
    data = make_data(seed=seed)
    changed = data.assign(a=data.a * one, y=data.y * other)
    scaled = im.tls("y ~ a + b", changed, sd={"a": one, "y": other})
    assert_allclose(distances(scaled), distances(im.tls("y ~ a + b", data)), rtol=1e-6, atol=1e-12)


@given(seeds, factors, st.floats(-1e4, 1e4))
def test_units_of_correlations(seed, factor, shift):
    data = make_data(seed=seed)
    changed = data.assign(v1=data.v1 * factor, v2=data.v2 + shift)
    for model in (im.pca, im.pfa):
        found, expected = (distances(model("v1 + v2 + v3 + v4", d)) for d in (changed, data))
        assert_allclose(found, expected, rtol=1e-6)


@given(seeds, st.floats(0, 2 * np.pi))
def test_rotating_tls_predictors_rotates_the_slopes(seed, angle):
    data = make_data(seed=seed)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    turned = data.copy()
    turned[["a", "b"]] = data[["a", "b"]].to_numpy() @ turn
    plain, rotated = (im.tls("y ~ a + b", d).fit() for d in (data, turned))
    assert_allclose(turn @ rotated.params[1:], plain.params[1:], atol=1e-10)
    assert_allclose(distances(rotated.model), distances(plain.model), rtol=1e-6, atol=1e-12)
    assert_allclose(
        rotated.influence().local().direction, plain.influence().local().direction, atol=1e-8
    )


@given(seeds)
def test_a_weight_of_two_is_a_repeated_row(seed):
    data = make_data(seed=seed)
    doubled, weights = data.iloc[[0, *range(N)]], np.append(2.0, np.ones(N - 1))
    for model, formula in ((im.gls, "y ~ a"), (im.tls, "y ~ a + b"), (im.pca, "a + b + y")):
        weighted = model(formula, data, weights=weights).fit()
        assert_allclose(weighted.params, model(formula, doubled).fit().params, atol=1e-10)
    expected = np.linalg.eigvalsh(naive.scatter(data[["a", "b"]].to_numpy(), weights, False))
    assert_allclose(
        im.pca("a + b", data, weights=weights, standardize=False).fit().eigenvals, expected[::-1]
    )
