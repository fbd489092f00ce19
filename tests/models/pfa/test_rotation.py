import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from influmodels._errors import InflumodelsError
from influmodels.models.pfa.maths.rotation import METHODS, rotate

R = json.loads((Path(__file__).parents[2] / "reference" / "pca_fa.json").read_text())["fa"]
THREE = np.array(R["3"]["loadings"])


@pytest.mark.parametrize("count", ["2", "3"])
@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_r(method, count):
    rotation = rotate(np.array(R[count]["loadings"]), method)
    tolerance = 1e-7 if method == "oblimin" else 1e-10  # As far as R converges.
    assert_allclose(rotation.loadings, R[count][method]["loadings"], rtol=0, atol=tolerance)
    assert_allclose(rotation.correlation, R[count][method]["correlation"], rtol=0, atol=tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_keeps_the_common_part_and_orders_the_factors(method):
    rng = np.random.default_rng(0)
    for count in (2, 3, 4, 6):
        unrotated = rng.normal(size=(15, count))
        rotation = rotate(unrotated, method)
        pattern, correlation = rotation.loadings, rotation.correlation
        assert_allclose(pattern, unrotated @ rotation.transform)
        assert_allclose(pattern @ correlation @ pattern.T, unrotated @ unrotated.T, atol=1e-10)
        assert_allclose(np.diag(correlation), 1)
        assert (np.diff(np.diag(correlation @ pattern.T @ pattern)) <= 0).all()
        assert_array_equal(pattern.max(axis=0), np.abs(pattern).max(axis=0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_ignores_a_common_unit_and_the_signs_and_order_of_factors(method, unit):
    moved = rotate(THREE[:, ::-1] * [1, -1, 1] * unit, method)
    assert_allclose(moved.loadings / unit, rotate(THREE, method).loadings, rtol=0, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_leaves_a_symmetric_start_for_the_simple_structure(method):
    simple = np.kron(np.eye(2), [[0.8], [0.7], [0.6]])
    found = rotate(simple @ np.array([[1, 1], [1, -1]]) / np.sqrt(2), method).loadings
    assert_allclose(found[:, np.argsort(-found[0])], simple, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_variable_without_loadings_keeps_none(method):
    pattern = rotate(np.vstack([THREE, np.zeros(3)]), method).loadings
    assert np.isfinite(pattern).all()
    assert not pattern[-1].any()


@pytest.mark.parametrize("method", METHODS)
def test_one_factor_is_unchanged(method):
    rotation = rotate(-THREE[:, :1], method)
    assert_array_equal(rotation.loadings, -THREE[:, :1])
    assert rotation.transform.tolist() == rotation.correlation.tolist() == [[1]]


@pytest.mark.parametrize(
    ("loadings", "method", "cause"),
    [
        (THREE, "varimx", "Did you mean 'varimax'"),
        (THREE * [1, 1, 0], "promax", "fewer than 3 dimensions"),
        (THREE * np.nan, "oblimin", "not finite"),
    ],
)
def test_refusals(loadings, method, cause):
    with pytest.raises(InflumodelsError, match=cause):
        rotate(loadings, method)
