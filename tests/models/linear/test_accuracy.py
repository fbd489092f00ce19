"""Ill-conditioned designs and wild rows, against exact rational arithmetic."""

from fractions import Fraction

import naive
import numpy as np
import pytest
from cases import CASES, DATA, flat
from memory import traced
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.algebra.compensated import product

rational = np.vectorize(Fraction, otypes=[object])


def exact_fit(x, y):
    """The coefficients, (X'X)⁻¹ and the residual sum of squares, as fractions."""
    x, y, k = rational(x), rational(y), x.shape[1]
    table = np.column_stack([x.T @ x, x.T @ y, rational(np.eye(k))])
    for j in range(k):
        table[j] /= table[j, j]
        for other in set(range(k)) - {j}:
            table[other] -= table[other, j] * table[j]
    resid = y - x @ table[:, k]
    return table[:, k], table[:, k + 1 :], resid @ resid


@pytest.mark.parametrize(
    ("low", "high", "degree", "noise"), [(3, 9, 10, 0.01), (0, 20, 5, 1e7), (1950, 1970, 3, 1)]
)
def test_polynomials(low, high, degree, noise):
    rng = np.random.default_rng(0)
    x = np.vander(np.linspace(low, high, 40), degree + 1, increasing=True)
    y = np.sin(x[:, 1]) + noise * rng.normal(size=40)
    coef, inverse, rss = exact_fit(x, y)
    results = im.GLS(y, x).fit()
    assert_allclose(results.params, coef.astype(float), rtol=1e-9)
    variances = (np.diag(inverse) * rss / (39 - degree)).astype(float)
    assert_allclose(results.bse, np.sqrt(variances), rtol=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
def test_huge_residuals_do_not_leak_into_the_coefficients(weighted):
    """Sixth differences are orthogonal to every quintic, so all the coefficients are one."""
    x = np.vander(np.arange(21.0), 6, increasing=True)
    noise = np.convolve(np.random.default_rng(0).integers(-9, 9, 15), [1, -6, 15, -20, 15, -6, 1])
    weights = np.resize([1.0, 3.0, 5.0], 21) if weighted else np.ones(21)
    fit = im.GLS(x.sum(axis=1) + 3e5 * noise / weights, x, weights=weights).fit()
    assert_allclose(fit.params, 1, rtol=1e-11)


def test_compensated_products_against_fractions():
    rng = np.random.default_rng(0)
    left = rng.normal(size=(2, 9000)) * 10.0 ** rng.integers(-8, 8, 9000)
    right = rng.normal(size=(9000, 1)) * 10.0 ** rng.integers(-8, 8, (9000, 1))
    error = sum(map(rational, product(left, right))) - rational(left) @ rational(right)
    assert (np.abs(error.astype(float)) < 2.0**-83 * (np.abs(left) @ np.abs(right))).all()


def test_a_compensated_product_makes_no_copy_of_a_large_factor():
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(600, 6000)), rng.normal(size=(6000, 1))
    with traced() as memory:
        whole = np.hstack(product(left, right))
    assert memory.peak < left.nbytes / 2
    error = rational(whole[::299]).sum(axis=1) - rational(left[::299]) @ rational(right[:, 0])
    assert np.abs(error.astype(float)).max() < 2.0**-70


@pytest.mark.parametrize("cell", [{"x": 5e5}, {"x": 1e12}, {"y": 1e12}, {"x": 1e12, "y": -1e12}])
def test_deleting_a_wild_row(cell):
    """5e5 among twenty standard normals has a leverage of about 1 − 1e-10."""
    rng = np.random.default_rng(1)
    x, y = np.column_stack([np.ones(20), rng.normal(size=(20, 2))]), rng.normal(size=20)
    x[7, 1], y[7] = cell.get("x", x[7, 1]), cell.get("y", y[7])
    influence = im.GLS(y, x).fit().influence()
    coef, _, rss = exact_fit(x, y)

    def without(rows):
        after, _, left = exact_fit(np.delete(x, rows, 0), np.delete(y, rows))
        moved = rational(x) @ (coef - after)
        return after, float(moved @ moved / (3 * rss / 17)), left

    after, distance, left = without([7])
    assert_allclose(influence.delete([7]).params, after.astype(float), rtol=1e-9)
    assert_allclose(influence.changes().iloc[7], (coef - after).astype(float), rtol=1e-7)
    row = influence.summary_frame().iloc[7]
    assert row["distance"] == pytest.approx(distance, rel=1e-7)
    assert row["student_resid"] ** 2 == pytest.approx(float((rss - left) / (left / 16)), rel=1e-7)
    for found in influence.subsets(2, top=3, target="x1").itertuples():
        after, distance, _ = without(list(found.positions))
        assert found.estimate == pytest.approx(float(after[1]), rel=1e-7)
        assert found.distance == pytest.approx(distance, rel=1e-7)


@pytest.mark.filterwarnings("ignore::influmodels.InflumodelsWarning")
@pytest.mark.parametrize(
    "case",
    [c for c in CASES if c.name not in ("pfa-cov", "tls-exact-response")],
    ids=lambda case: case.name,
)
def test_every_model_recovers_from_a_1e12_outlier(case):
    data = DATA.copy()
    data.loc["r5", ["a", "v1"]] = 1e12
    influence = case.fit(data).influence()

    def aligned(params):
        return (
            naive.align(params, flat(influence.results.params), case.variables)
            if case.variables
            else params
        )

    after = aligned(case.without([5]))
    assert_allclose(flat(influence.delete(["r5"]).params), after, atol=1e-8)
    assert_allclose(
        influence.changes().loc["r5"], flat(influence.results.params) - after, atol=1e-8
    )
    pairs = influence.subsets(2, top=None, target=case.target).set_index("positions")
    column = list(influence.changes().columns).index(case.target)
    expected = aligned(case.without([5, 11]))[column]
    assert pairs["estimate"].to_dict()[5, 11] == pytest.approx(expected, abs=1e-8)


def test_lost_rank_in_a_large_design_needs_no_refit_to_be_told_from_an_outlier():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(3000), rng.normal(size=(3000, 60)), np.eye(3000, 1)])
    x[1, 1], y = 1e12, rng.normal(size=3000)
    with pytest.warns(im.InflumodelsWarning, match="Without row 0 some"):
        changes = im.GLS(y, x).fit().influence().changes()
    after = np.linalg.lstsq(np.delete(x, 1, 0), np.delete(y, 1), rcond=None)[0]
    assert changes.iloc[1, 1] == pytest.approx(-after[1], rel=1e-8)
