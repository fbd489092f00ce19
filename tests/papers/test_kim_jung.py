"""Principal factor analysis: Kim and Jung."""

import pytest
from numpy.testing import assert_allclose

import influmodels as im

TARGET = "uniqueness[x3]"


@pytest.fixture(scope="module")
def results():
    return im.pfa(".", im.datasets.load("stiffness")).fit()


def test_uniquenesses(results):
    assert_allclose(results.uniqueness, [0.0335, 0.2343, 0.1360, 0.1235], atol=5e-5)
    assert results.converged
    assert not results.heywood


def test_curvature(results):
    found = results.influence().curvature(TARGET, scheme="scale")
    assert_allclose(found.values, [1.0386, -0.7062], atol=5e-5)
    leading = [list(found.directions[j].abs().nlargest(3).index) for j in (0, 1)]
    assert leading == [[9, 29, 2], [9, 21, 2]]


@pytest.mark.parametrize(
    "expected",
    [
        {(9,): 0.2075, (21,): 0.0901, (16,): 0.1176},
        {(9, 29): 0.2544, (9, 17): 0.2393, (2, 9): 0.2382},
        {(2, 9, 29): 0.3055, (9, 17, 29): 0.2999, (2, 9, 17): 0.2817},
    ],
)
def test_deletions(results, expected):
    found = results.influence().subsets(len(next(iter(expected))), top=3, target=TARGET)
    estimates = dict(zip(found["rows"], found["estimate"], strict=True))
    assert estimates == pytest.approx(expected, abs=5e-5)
