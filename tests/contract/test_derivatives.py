"""On every model, the analytic derivatives equal finite differences of a naive refit."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, DATA, N
from numpy.testing import assert_allclose
from scipy import linalg

import influmodels as im

SCHEMES = ["weight", "scale"]
FIRMS = pd.get_dummies(DATA["firm"])[DATA["firm"].unique()].to_numpy(float).T


def slope(function, step=1e-3):
    near, far = function(step) - function(-step), function(2 * step) - function(-2 * step)
    return (8 * near - far) / (12 * step)


def bend(function, step=4e-3):
    """Central differences of the eighth order."""
    centre = function(0.0)
    weights = {1: 8 / 5, 2: -1 / 5, 3: 8 / 315, 4: -1 / 560}
    sums = (w * (function(j * step) + function(-j * step) - 2 * centre) for j, w in weights.items())
    return sum(sums) / step**2


def column_of(case):
    return list(case.results.influence().local().gradient.columns).index(case.target)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_gradient(case, scheme):
    influence = case.results.influence()
    if scheme == "scale" and not case.smooth:
        with pytest.raises(im.InflumodelsError, match="correlated"):
            influence.local(scheme=scheme)
        return
    expected = np.array(
        [slope(lambda t, u=u: case.perturbed(1 + t * u, scheme)) for u in np.eye(N)]
    )
    found = influence.local(scheme=scheme, metric="identity")
    assert_allclose(found.gradient, expected, atol=1e-8)
    left, values, _ = np.linalg.svd(expected)
    assert found.sensitivity == pytest.approx(values[0] ** 2, rel=1e-6)
    assert abs(found.direction @ left[:, 0]) == pytest.approx(1)

    weights = np.arange(1.0, expected.shape[1] + 1)
    weighted = influence.local(scheme=scheme, metric=np.diag(weights)).sensitivity
    assert weighted == pytest.approx(np.linalg.norm(expected * np.sqrt(weights), 2) ** 2, rel=1e-6)

    own = expected[:, column_of(case)]
    assert_allclose(
        influence.local(case.target, scheme).direction, own / np.linalg.norm(own), atol=1e-6
    )
    grouped = case.results.influence(groups="firm").local(scheme=scheme).gradient
    assert_allclose(grouped, FIRMS @ expected, atol=1e-7)


@pytest.mark.parametrize("case", [c for c in CASES if c.variables], ids=lambda c: c.name)
def test_default_metric_is_the_common_parts_change(case):
    p = case.variables

    def common(w):
        params = case.perturbed(w)
        blocks = params[p:].reshape(-1, p)
        return ((blocks.T * (params[: len(blocks)] if "pca" in case.name else 1)) @ blocks).ravel()

    moves = np.array([slope(lambda t, u=u: common(1 + t * u)) for u in np.eye(N)])
    expected = np.linalg.norm(moves, 2) ** 2 / (common(np.ones(N)) ** 2).sum()
    assert case.results.influence().local().sensitivity == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "case", [c for c in CASES if c.smooth and c.exact_mixture], ids=lambda c: c.name
)
@pytest.mark.parametrize("groups", [None, "firm"])
def test_influence_functions(case, groups):
    units = np.eye(N) if groups is None else FIRMS
    n, influence = len(units), case.results.influence(groups=groups)

    def towards(*chosen):
        mass = sum(units[u] for u in chosen)
        return lambda eps: case.perturbed(1 - len(chosen) * eps + eps * n * mass)

    step = 4e-3 / n
    first = np.array([slope(towards(u), step) for u in range(0, n, 3)])
    second = np.array([bend(towards(u), 2 * step) for u in range(0, n, 3)])
    assert_allclose(influence.influence_function("empirical")[::3], first, atol=1e-6)
    expected = first - second / (2 * (n - 1))
    assert_allclose(influence.influence_function("second_order")[::3], expected, atol=2e-6)

    every = influence.interaction(case.target, "empirical", top=None)
    assert len(every) == n * (n - 1) // 2
    assert (np.diff(every["value"].abs()) <= 0).all()
    top = influence.interaction(case.target, "empirical", top=3)
    assert list(top["positions"]) == list(every["positions"][:3])
    for (i, k), value in every.iloc[[0, 1, -1]][["positions", "value"]].itertuples(index=False):
        both, one, other = (bend(towards(*u), 2 * step) for u in ((i, k), (i,), (k,)))
        assert value == pytest.approx((both - one - other)[column_of(case)] / 2, abs=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_curvature_of_groups(smooth_case, scheme):
    """The whole generalised eigenproblem, from a Hessian by differences."""
    case, n = smooth_case, len(FIRMS)
    column = column_of(case)

    def along(direction):
        return lambda t: case.perturbed(1 + t * direction, scheme)[column]

    eta = np.array([slope(along(u)) for u in FIRMS])
    own = np.array([bend(along(u)) for u in FIRMS])
    hessian = np.diag(own)
    for i, k in zip(*np.triu_indices(n, 1), strict=True):
        hessian[i, k] = hessian[k, i] = (bend(along(FIRMS[i] + FIRMS[k])) - own[i] - own[k]) / 2
    values, vectors = linalg.eigh(
        hessian, np.sqrt(1 + eta @ eta) * (np.eye(n) + np.outer(eta, eta))
    )
    best = np.argsort(-np.abs(values))[:2]
    found = case.results.influence(groups="firm").curvature(case.target, scheme=scheme)
    assert_allclose(found.values, values[best], rtol=1e-5)
    cosines = (found.directions * vectors[:, best]).sum() / np.linalg.norm(vectors[:, best], axis=0)
    assert_allclose(np.abs(cosines), 1, atol=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_curvature_by_lanczos(smooth_case, scheme):
    """One direction of 24 rows takes the iterative path, and all 24 the direct one."""
    case, influence = smooth_case, smooth_case.results.influence()
    found = influence.curvature(case.target, top=1, scheme=scheme)
    assert found.values[0] == pytest.approx(influence.curvature(case.target, N, scheme).values[0])
    direction, column = found.directions[0].to_numpy(), column_of(case)
    eta = influence.local(scheme=scheme).gradient[case.target].to_numpy()
    second = bend(lambda t: case.perturbed(1 + t * direction, scheme)[column])
    expected = second / (np.sqrt(1 + eta @ eta) * (1 + (eta @ direction) ** 2))
    assert found.values[0] == pytest.approx(expected, rel=1e-5)
