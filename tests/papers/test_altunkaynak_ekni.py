"""Multivariate regression: Altunkaynak and Ekni (2002), recomputed without their rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import influmodels as im


@pytest.fixture(scope="module")
def influence():
    return im.mvols("Y1 + Y2 ~ X1 + X2 + X3 + X4", im.datasets.load("tires")).fit().influence()


def test_single_rows(influence):
    expected = [0.3443, 0.6881, 0.3208, 0.1315, 0.2979, 0.1649, 1.1964, 0.0727, 1.5798, 0.0731]
    assert_allclose(influence.summary_frame()["distance"], expected, atol=5e-5)
    change = [5.5127, 0.0072, 0.2202, -0.5010, 0.0057]
    assert_allclose(influence.delete([1]).change["Y1"], change, atol=5e-5)


def test_sets(influence):
    pairs = influence.subsets(2, top=None)
    found = dict(zip(pairs["rows"], pairs["distance"], strict=True))
    expected = {
        (5, 9): 13.3879,
        (7, 9): 8.0197,
        (5, 7): 7.1213,
        (3, 5): 6.0902,
        (1, 2): 1.9212,
        (2, 6): 0.6794,
        (2, 10): 0.8596,
    }
    assert {pair: found[pair] for pair in expected} == pytest.approx(expected, abs=5e-5)
    triple = influence.subsets(3, top=1).iloc[0]
    assert triple["rows"] == (5, 6, 9)
    assert triple["distance"] == pytest.approx(102.970, abs=5e-4)


def test_restriction_that_deletes_a_pair(influence):
    restricted = influence.restrict(np.delete(np.eye(10), [4, 8], axis=1))
    assert restricted.distance == pytest.approx(13.3879, abs=5e-5)
    assert_allclose(restricted.results.bse, influence.delete([5, 9]).results.bse)


def test_summary_names_the_rows_and_the_masked_pair(influence):
    findings = " ".join(influence.summary().findings)
    assert "Rows 9 and 7 exceed Cook's conventional cut-off" in findings
    assert "Rows 3 and 5 are a masked pair" in findings
