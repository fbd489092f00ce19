"""Every form of `constraints`, and networks."""

import naive
import numpy as np
import pandas as pd
import pytest
from cases import DATA, N, design, flat
from numpy.testing import assert_allclose

import influmodels as im

NETWORK = im.datasets.load("levelling_niemeier")
LEVELLING = "dh ~ incidence(start, end) - 1"


def bordered(lines, constant, responses=("y", "z")):
    constraints = np.array(lines, float), np.array(constant, float)
    return naive.linear(design(DATA), DATA[list(responses)].to_numpy(), np.ones(N), constraints)


@pytest.mark.parametrize(
    "constraints",
    [
        "a = 2",
        "2 * a - 1 = 3, a / 4 = 0.5",
        "y.a = 2, z.a = 2",
        "y.a = z.a = 2",
        ["y.a = 2", "z.`a` = 2"],
        {"a": 2},
        {"y.a": 2, "z.a": 2},
        {"a": [2, 2]},
        ([[0, 1, 0]], [2]),
        (np.eye(6)[[1, 4]], [2, 2]),
        (pd.DataFrame({"a": [1]}), 2),
        im.Constraint([[0, 1, 0]], np.eye(2), [[-2, -2]]),
        im.Constraint([0, 1, 0], [[1, 1], [1, -1]], [[-4, 0]]),
    ],
)
def test_one_constraint_in_every_form(constraints):
    results = im.mvols("y + z ~ a + b", DATA, constraints=constraints).fit()
    assert_allclose(flat(results.params), bordered(np.eye(6)[[1, 4]], [2, 2]))
    assert results.df_resid == N - 2
    assert (results.bse.loc["a"] == 0).all()
    assert results.pvalues.loc["a"].isna().all()


def test_bilinear_constraint_has_kubaceks_closed_form():
    g, h, g0 = np.array([[0, 1, 2.0], [1, 0, 0]]), np.array([[1], [-2.0]]), np.array([[0.5], [-1]])
    results = im.mvols("y + z ~ a + b", DATA, constraints=im.Constraint(g, h, g0)).fit()
    x, y = design(DATA), DATA[["y", "z"]].to_numpy()
    c = np.linalg.inv(x.T @ x)
    free = c @ x.T @ y
    v = (y - x @ free).T @ (y - x @ free) / (N - 3)
    left, right = c @ g.T @ np.linalg.inv(g @ c @ g.T), np.linalg.inv(h.T @ v @ h) @ h.T @ v
    assert_allclose(results.params, free - left @ (g @ free @ h + g0) @ right)
    assert_allclose(
        results.cov_params(), np.kron(v, c) - np.kron(v @ h @ right, left @ g @ c), atol=1e-12
    )


def test_constraints_identify_a_deficient_design():
    data = DATA.assign(c=DATA.a + DATA.b)
    plain = im.mvols("y + z ~ a + b", data).fit()
    for constraints in ("c = 0", "y.c = 0, z.a = 0"):
        results = im.mvols("y + z ~ a + b + c", data, constraints=constraints).fit()
        assert_allclose(results.fittedvalues, plain.fittedvalues)
        assert_allclose(results.influence().summary_frame(), plain.influence().summary_frame())
    with pytest.raises(im.InflumodelsError, match=r"'z\.a', 'z\.b', 'z\.c'"):
        im.mvols("y + z ~ a + b + c", data, constraints="y.c = 0").fit()


def test_names_with_brackets_and_signs():
    data = DATA.assign(g=np.where(DATA.a > 1, "hi, there", "a-z"))
    text = "g[T.hi, there] = 1, I(a**2) = 0"
    results = im.gls("y ~ g + I(a**2) + b", data, constraints=text).fit()
    assert list(results.params[["g[T.hi, there]", "I(a ** 2)"]]) == [1, 0]


@pytest.mark.parametrize("constraints", [{6: 67.228}, {"6": 67.228}, {6.0: 67.228}, "`6` = 67.228"])
def test_numbered_points_are_names(constraints):
    results = im.gls(LEVELLING, NETWORK, sigma=NETWORK.sd**2, constraints=constraints).fit()
    expected = [68.9235, 60.7153, 63.1938, 56.2838, 44.3226, 67.228]
    assert results.params.to_dict() == pytest.approx(
        dict(zip("123456", expected, strict=True)), abs=5e-5
    )
    assert results.predict({"start": [6], "end": [1]})[0] == pytest.approx(
        68.9235 - 67.228, abs=5e-5
    )


def test_points_keep_their_names_beside_a_missing_one():
    data = pd.DataFrame({"start": [1, 2, 10, None], "end": [2, 10, 1, 2], "dh": [1, 2, -3.1, 0]})
    assert list(im.gls(LEVELLING, data, constraints={1: 0}).fit().params.index) == ["1", "2", "10"]


def test_a_network_in_two_pieces_names_the_loose_points():
    data = pd.DataFrame({"start": list("AABCCC"), "end": list("BBADDD"), "dh": range(6)})
    with pytest.raises(im.InflumodelsError, match="determine 'C', 'D':"):
        im.gls(LEVELLING, data, constraints={"A": 0}).fit()


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ("a = 1, a = 2", "contradict"),
        ("a = b, b = 1, a = 1.001", "contradict"),
        (([[0, 0, 0]], [1]), "contradict"),
        ("Intercept = a = b = 0", "fix every coefficient"),
        ("6 = 67.2", "backquotes"),
        ("a * b = 1", "linear equations"),
        ("aa = 1", "Did you mean 'a'"),
        ({1: 0}, "names 1, which is not in the model"),
        ({"a": np.nan}, "missing or infinite"),
        ("y.a = b", "mixes"),
        (([[1, 0]], [0]), "3 or 6 columns"),
        (im.Constraint([[0, 1, 0]], [[1, 0]]), "H needs 2 rows"),
    ],
)
def test_bad_constraints_are_named(constraints, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.mvols("y + z ~ a + b", DATA, constraints=constraints).fit()
