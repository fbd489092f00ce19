import naive
import numpy as np
import odrpack
import pandas as pd
import pytest
from cases import DATA, N, design, make_data
from numpy.testing import assert_allclose

import influmodels as im

FORMS = {
    "orthogonal": ({}, [1, 1, 1]),
    "deming": ({"sd": {"a": 0.5, "y": 2}}, [0.5, 1, 2]),
    "exact": ({"exact": ["b"], "sd": {"a": 0.5}}, [0.5, 0, 1]),
    "york": ({"sd": {"a": "sa", "b": 0.4, "y": "sy"}}, [DATA.sa, 0.4, DATA.sy]),
}


@pytest.mark.parametrize("form", FORMS)
def test_odrpack(form):
    options, spreads = FORMS[form]
    ours = im.tls("y ~ a + b", DATA, **options).fit()
    sd = np.array([np.broadcast_to(spread, N) for spread in spreads], float)
    theirs = odrpack.odr_fit(
        lambda x, beta: beta[0] + beta[1:] @ x,
        np.ascontiguousarray(DATA[["a", "b"]].to_numpy().T),
        DATA.y.to_numpy(copy=True),
        np.ones(3),
        weight_x=1 / np.where(sd[:2] > 0, sd[:2], 1) ** 2,
        weight_y=1 / sd[2] ** 2,
        fix_x=sd[:2] == 0,
        diff_scheme="central",
        sstol=1e-15,
        partol=1e-15,
    )
    assert_allclose(ours.params, theirs.beta, rtol=1e-6)
    assert ours.reduced_chi2 == pytest.approx(theirs.res_var)
    assert_allclose(ours.true_values[["a", "b"]].T, theirs.xplusd, atol=1e-6)
    assert_allclose(ours.true_values["y"], theirs.yest, atol=1e-6)
    if form == "york":
        assert_allclose(ours.bse, theirs.sd_beta, rtol=1e-5)


def test_covariance_is_glesers():
    results = im.tls("y ~ a + b", DATA).fit()
    mean, x = DATA[["a", "b"]].mean().to_numpy(), results.params[1:].to_numpy()
    centred = (DATA[["a", "b", "y"]] - DATA[["a", "b", "y"]].mean()).to_numpy()
    least = np.linalg.eigvalsh(centred.T @ centred)[0]
    s2, inverse = (
        least / (N - 3),
        np.linalg.inv(centred[:, :2].T @ centred[:, :2] - least * np.eye(2)),
    )
    extra = N * s2 * inverse @ np.linalg.inv(np.eye(2) + np.outer(x, x)) @ inverse
    slopes = s2 * (1 + x @ x) * (inverse + extra)
    cov = results.cov_params().to_numpy()
    assert_allclose(cov[1:, 1:], slopes)
    assert_allclose(cov[0], [s2 * (1 + x @ x) / N + mean @ slopes @ mean, *(-mean @ slopes)])


def test_jackknife():
    results = im.tls("y ~ a + b", DATA).fit(cov_type="jackknife")
    refits = np.array([im.tls("y ~ a + b", DATA.drop(row)).fit().params for row in DATA.index])
    assert_allclose(results.cov_params(), (N - 1) * np.cov(refits.T, ddof=0))


def test_exact_predictors_give_least_squares():
    data = DATA.assign(g=list("pqr") * 8)
    ours, plain = im.tls("y ~ a + g", data, sd={"a": 0}).fit(), im.gls("y ~ a + g", data).fit()
    assert_allclose(ours.params, plain.params)
    assert_allclose(ours.bse, plain.bse)
    assert_allclose(
        ours.influence().summary_frame()["distance"], plain.influence().summary_frame()["cooks_d"]
    )


@pytest.mark.parametrize("form", ["orthogonal", "deming", "exact", "york", "jackknife"])
def test_intervals_cover(form):
    rng, n, trials = np.random.default_rng(0), 200, 700
    true, beta = rng.normal(size=(n, 2)) * 2, np.array([1.0, 0.8, -0.5])
    sd = {"deming": [0.3, 0.6, 1.0], "exact": [0.7, 0.0, 0.7]}.get(form, [0.7, 0.7, 0.7])
    if form == "york":
        sd = list(rng.uniform(0.2, 0.7, (3, n)))
    covered = np.zeros(3)
    for _ in range(trials):
        errors = (rng.normal(size=(3, n)) * np.reshape(sd, (3, -1))).T
        x, y = true + errors[:, :2], beta[0] + true @ beta[1:] + errors[:, 2]
        model = im.TLS(
            y, np.column_stack([np.ones(n), x]), sd=dict(zip(["x1", "x2", "y"], sd, strict=True))
        )
        results = model.fit(cov_type="jackknife" if form == "jackknife" else "nonrobust")
        lower, upper = results.conf_int().to_numpy().T
        covered += (lower < beta) & (beta < upper)
    assert 0.93 <= covered.mean() / trials <= 0.97


def test_summary_states_the_ratio_and_shared_variables():
    text = " ".join(im.tls("y ~ a + I(a**2)", DATA, sd={"y": 30}).fit().summary().notes)
    assert "a : I(a ** 2) : y = 1 : 1 : 30" in text
    assert "'a' enters several columns" in text


def test_no_unique_solution():
    circle = pd.DataFrame({"x": [1, 0, -1, 0], "y": [0, 1, 0, -1]})
    for data in (circle, circle.assign(y=3 * circle.y)):
        with pytest.raises(im.InflumodelsError, match="no unique solution"):
            im.tls("y ~ x", data).fit()
    with pytest.warns(im.InflumodelsWarning, match="close to having no solution"):
        results = im.tls("y ~ x", circle.assign(y=3 * circle.y + 0.01 * circle.x)).fit()
    assert "close to having no solution" in " ".join(results.summary().notes)


def test_a_deletion_without_a_solution_is_nan_and_named():
    data = pd.DataFrame({"x": [1, 0, -1, 0, 5], "y": [0, 3, 0, -3, 5]}, index=list("abcde"))
    with pytest.warns(im.InflumodelsWarning, match="Without row 'e'"):
        frame = im.tls("y ~ x", data).fit().influence().summary_frame()
    assert list(frame["distance"].isna()) == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sd": {"a": -1}}, "sd of 'a' must be"),
        ({"sd": {"a": np.nan}}, "sd of 'a' must be"),
        ({"sd": {"a": None}}, "sd of 'a' must be"),
        ({"sd": {"a": -DATA.sa}}, "sd of 'a'.*row 'r0'"),
        ({"sd": {"a": DATA.sa.where(DATA.index != "r4")}}, "row 'r4' it is missing"),
        ({"sd": {"c": 1}}, "sd names 'c'"),
        ({"sd": {"a": "sd_a"}}, "names 'sd_a'"),
        ({"sd": 0.5}, "sd must map"),
        ({"exact": "c"}, "exact names 'c'"),
        ({"exact": "a", "sd": {"a": 1}}, "'a', which is exact"),
        ({"exact": "a", "sd": {"y": 0}}, "Every variable is exact"),
        ({"exact": "a", "sd": {"y": 1 - np.eye(N)[2]}}, "row 'r2'"),
    ],
)
def test_bad_errors_are_named(options, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.tls("y ~ a", DATA, **options).fit()


def test_york_deletions_in_large_data_equal_refits():
    """Here most rows take the series for the score, and the far one takes the full sum."""
    data = make_data(4000)
    data.iloc[0, :3] += [9, -9, 9]
    sd = np.column_stack([np.zeros(4000), data.sa, np.full(4000, 0.4), data.sy])
    changes = im.tls("y ~ a + b", data, **FORMS["york"][0]).fit().influence().changes()
    x, y = design(data), data.y.to_numpy()
    full = naive.york(x, y, np.ones(4000), sd)
    for row in (0, 1, 2, 3999):
        expected = full - naive.york(x, y, 1 - np.eye(1, 4000, row)[0], sd)
        assert_allclose(changes.iloc[row], expected, rtol=1e-8, atol=1e-14)


def test_york_deletion_that_makes_another_minimum_the_lowest():
    data = pd.DataFrame({"x": [4, 5, 7, 9, 0, 1, 8, 9], "y": [2, 3, 8, 4, 2, 8, 2, 4]})
    sd = np.array([1, 1, 0.5, 0.5, 3, 3, 3, 1])
    results = im.tls("y ~ x", data, sd={"x": sd}).fit()
    slopes = np.tan(np.linspace(-1.57, 1.57, 40_001))[:, None]

    def by_grid(keep):
        w, resid = keep / (1 + (slopes * sd) ** 2), data.y.values - slopes * data.x.values
        centred = resid - np.average(resid, axis=1, weights=w, keepdims=True)
        return slopes[(w * centred**2).sum(axis=1).argmin(), 0]

    expected = [by_grid(1 - row) for row in np.eye(8)]
    assert expected[0] == pytest.approx(-2.897, abs=1e-3)
    after = results.params["x"] - results.influence().changes()["x"]
    assert_allclose(np.arctan(after), np.arctan(expected), atol=1e-4)
    assert results.influence().overturn().size == 1
