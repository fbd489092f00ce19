"""York's deletions equal refits where the criterion has several minima, or else are marked."""

from collections import Counter
from functools import partial
from itertools import combinations

import hard_cases
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.models.tls import model
from influmodels.models.tls.maths.york import York

POINTS = pd.DataFrame(
    {
        "x": [-4.41, 0.15, 0.78, -0.32, 0.49, -1.24, -0.02, 0.68],
        "y": [0.28, 0.83, 1.19, 1.05, 0.6, 0.55, 1.26, 1.05],
        "sx": [5.97, 0.1, 0.18, 0.29, 0.16, 0.28, 0.19, 0.24],
        "sy": [0.49, 0.12, 0.19, 0.4, 0.42, 0.68, 0.48, 0.59],
    }
)


def fit(data, **options):
    return im.tls("y ~ x", data, sd={"x": "sx", "y": "sy"}).fit(**options)


def slope_by_grid(data):
    slopes = np.tan(np.linspace(-1.57, 1.57, 20_001))[:, None]
    x, y, sx, sy = data.to_numpy().T
    w, resid = 1 / (sy**2 + (slopes * sx) ** 2), y - slopes * x
    centred = resid - np.average(resid, axis=1, weights=w, keepdims=True)
    return slopes[(w * centred**2).sum(axis=1).argmin(), 0]


def test_a_deletion_leaves_the_old_minimum():
    results = fit(POINTS)
    influence = results.influence()
    after = results.params["x"] - influence.changes()["x"]
    assert after[2] == pytest.approx(0.103, abs=5e-4)
    assert_allclose(after, [slope_by_grid(POINTS.drop(row)) for row in POINTS.index], atol=2e-4)
    assert influence.summary_frame()["exact"].all()


def test_pairs_equal_a_grid_search():
    pairs = fit(POINTS).influence().subsets(2, top=None, target="x")
    assert sorted(pairs["rows"]) == list(combinations(range(8), 2))
    expected = [slope_by_grid(POINTS.drop(list(rows))) for rows in pairs["rows"]]
    assert_allclose(np.arctan(pairs["estimate"]), np.arctan(expected), atol=2e-4)
    assert pairs["exact"].all()


def test_hard_cases_equal_refits():
    total = Counter()
    for seed in range(14):
        total.update(hard_cases.against_refits(*hard_cases.york(np.random.default_rng(seed), 25)))
    assert total["deletions"] > 150
    assert total["mismatches"] == total["marked"] == 0


@pytest.fixture
def noisy(monkeypatch):
    """Rows without a proof of one minimum, in a fit that can afford no search for each."""
    monkeypatch.setattr(model, "York", partial(York, budget=0.0))
    rng = np.random.default_rng(1)
    true, sd = rng.normal(size=40), rng.uniform(0.3, 1.2, (2, 40))
    x, y = true + sd[0] * rng.normal(size=40), 0.3 * true + sd[1] * rng.normal(size=40)
    return pd.DataFrame({"x": x, "y": y, "sx": sd[0], "sy": sd[1]})


def test_marked_values_claim_no_proof(noisy):
    results = fit(noisy)
    influence = results.influence()
    marked = ~influence.summary_frame()["exact"]
    assert marked.any()
    with pytest.warns(im.InflumodelsWarning, match=f"{marked.sum()} of 40 lines are approximate"):
        influence.changes()
    pairs = influence.subsets(2, top=3, target="x")
    assert not pairs["exact"].any()
    assert_allclose(
        pairs["estimate"], [fit(noisy.drop(list(r))).params["x"] for r in pairs["rows"]]
    )
    found = influence.overturn("x", what="sign")
    assert found.size > 1
    assert (found.exact, found.lower_bound) == (False, 1)
    assert "A smaller set may exist" in str(found)
    assert "approximate" in " ".join(influence.summary().notes)
    with pytest.warns(im.InflumodelsWarning, match="jackknife is approximate"):
        fit(noisy, cov_type="jackknife")
