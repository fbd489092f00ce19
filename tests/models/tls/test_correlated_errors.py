"""Correlated errors, and the bands about a fitted line."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im

DATA = pd.DataFrame(
    {
        "x": [1.1, 1.9, 3.2, 3.9, 5.1, 6.2, 6.8, 8.1],
        "y": [2.4, 3.1, 4.9, 5.2, 7.1, 7.6, 9.0, 9.9],
        "sx": [0.1, 0.2, 0.15, 0.3, 0.2, 0.4, 0.25, 0.3],
        "sy": [0.2, 0.15, 0.3, 0.2, 0.35, 0.25, 0.4, 0.3],
        "r": [0.9, 0.8, 0.85, 0.9, 0.7, 0.95, 0.8, 0.9],
    }
)
SD = {"x": "sx", "y": "sy"}


def fit(data=DATA, sd=SD, **options):
    return im.tls("y ~ x", data, sd=sd, scale=1, **options).fit()


def york_2004(x, y, sx, sy, r):
    """The fixed-point iteration of York et al. (2004): the estimates and their errors."""
    b = 1.0
    for _ in range(200):
        w = 1 / (sy**2 + b**2 * sx**2 - 2 * b * r * sx * sy)
        mx, my = np.average(x, weights=w), np.average(y, weights=w)
        u, v = x - mx, y - my
        moves = w * (u * sy**2 + b * v * sx**2 - (b * u + v) * r * sx * sy)
        b = (w * moves) @ v / ((w * moves) @ u)
    centre = np.average(mx + moves, weights=w)
    variance = 1 / (w @ (mx + moves - centre) ** 2)
    return [my - b * mx, b], np.sqrt([1 / w.sum() + centre**2 * variance, variance])


def test_yorks_equations():
    results = fit(corr="r")
    params, errors = york_2004(*DATA.to_numpy().T)
    assert_allclose(results.params, params, rtol=1e-10)
    assert_allclose(results.bse, errors, rtol=1e-10)
    assert (round(results.params["x"], 4), round(results.bse["x"], 4)) == (1.0895, 0.0226)
    assert "correlation: 0.7 to 0.95 by row" in " ".join(results.summary().notes)


@pytest.mark.parametrize(("sd", "corr"), [(SD, "r"), (SD, -0.4), ({"x": 0.2, "y": 0.3}, 0.8)])
def test_deletions_and_derivatives(sd, corr):
    results = fit(sd=sd, corr=corr)
    columns = [DATA[v] if isinstance(v, str) else np.full(8, v) for v in (*sd.values(), corr)]
    table = np.column_stack([DATA.x, DATA.y, *columns])
    expected = [york_2004(*np.delete(table, row, axis=0).T)[0] for row in range(8)]
    influence = results.influence()
    assert_allclose(results.params - influence.changes(), expected, rtol=1e-9)

    def weighted(step):
        return np.array([fit(sd=sd, corr=corr, weights=1 + step * e).params for e in np.eye(8)])

    slopes = (weighted(1e-4) - weighted(-1e-4)) / 2e-4
    assert_allclose(influence.influence_function("empirical"), 8 * slopes, rtol=1e-5, atol=1e-8)


def test_a_shear_makes_the_errors_independent():
    results = fit(sd={"x": 0.2, "y": 0.3}, corr=0.8)
    shear = 0.8 * 0.3 / 0.2
    plain = fit(DATA.assign(y=DATA.y - shear * DATA.x), {"x": 0.2, "y": 0.3 * 0.6})
    assert_allclose(results.params, plain.params + np.array([0, shear]))
    assert_allclose(results.cov_params(), plain.cov_params())


@pytest.mark.parametrize(
    ("formula", "corr", "message"),
    [
        ("y ~ x", 1, "between -1 and 1"),
        ("y ~ x", True, "between -1 and 1"),
        ("y ~ x", 2 * DATA.r, "in row 0 it is 1.8"),
        ("y ~ x", DATA.r.where(DATA.index != 3), "in row 3 it is missing"),
        ("y ~ x", "rho", "'rho'"),
        ("y ~ x + r", 0.5, "one predictor and the response"),
    ],
)
def test_bad_correlations_are_named(formula, corr, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.tls(formula, DATA, sd=SD, corr=corr)


def test_the_band_about_the_line():
    line = fit().get_prediction(pd.DataFrame({"x": [4.0]})).summary_frame()
    assert_allclose(line.loc[0, ["mean", "mean_se"]], [5.5617, 0.1279], atol=5e-5)
    assert line[["obs_ci_lower", "obs_ci_upper"]].isna().all(axis=None)


def test_an_observation_has_the_errors_of_both_variables():
    results = pickle.loads(pickle.dumps(fit(corr="r")))
    slope = results.params["x"]
    own = DATA.sy**2 + slope**2 * DATA.sx**2 - 2 * slope * DATA.r * DATA.sx * DATA.sy
    for found in (results.get_prediction(), results.get_prediction(DATA.drop(columns="y"))):
        assert_allclose(found.predicted_mean, results.fittedvalues)
        assert_allclose(found.se_obs**2 - found.se_mean**2, own)


def test_exact_predictors_give_the_bands_of_least_squares():
    new = pd.DataFrame({"x": [0.0, 4.0]})
    ours = im.tls("y ~ x", DATA, exact="x").fit().get_prediction(new, weights=2)
    plain = im.gls("y ~ x", DATA).fit().get_prediction(new, weights=2)
    assert_allclose(ours.summary_frame(), plain.summary_frame())
