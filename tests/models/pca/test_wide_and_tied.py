"""Robust PCA of data whose robust scatter has no inverse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import influmodels as im


def spectra(rng, rows=30, columns=40):
    signal = rng.normal(size=(rows, 2)) * [2, 1] @ rng.normal(size=(2, columns))
    return signal + 0.3 * rng.normal(size=(rows, columns))


def with_binary(rng, rows, columns, share):
    x = spectra(rng, rows, columns)
    x[:, -1] = np.arange(rows) >= rows * (1 - share)
    return x


KINDS = {
    "wide": spectra,
    "short": lambda rng: spectra(rng, 20, 10),
    "balanced": lambda rng: with_binary(rng, 60, 5, 0.5),
    "rare": lambda rng: with_binary(rng, 60, 5, 0.1),
    "wide and binary": lambda rng: with_binary(rng, 30, 40, 0.2),
    "items": lambda rng: np.clip(np.rint(spectra(rng, 60, 5) / 1.5), -2, 2),
}


def robust(x, **options):
    return im.PCA(x, **{"ncomp": 2, **options}).fit(method="robust")


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_wild_rows_are_flagged_and_few_others(kind, standardize):
    others = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = KINDS[kind](rng)
        x[:3] += 8 * x.std(axis=0).max() * rng.choice([-1, 1], (3, x.shape[1]))
        results = robust(x, standardize=standardize)
        assert not results.weights[:3].any()
        others.append(results.outliers[3:].mean())
    assert np.mean(others) < 0.07


def test_a_cluster_does_not_turn_the_axes():
    rng = np.random.default_rng(0)
    x = spectra(rng)
    clean = im.PCA(x[9:], ncomp=2, standardize=False).fit().loadings
    x[:9] += 5 * rng.normal(size=40)
    for ncomp in (None, 2):
        results = robust(x, standardize=False, ncomp=ncomp)
        assert results.outliers[:9].all()
        assert np.linalg.svd(clean.T @ results.loadings.iloc[:, :2])[1].min() > 0.999
    assert "within and from 2 components" in " ".join(results.summary().notes)


@pytest.mark.parametrize("kind", ["wide", "rare", "wide and binary"])
def test_order_and_units_play_no_part(kind):
    rng = np.random.default_rng(1)
    x = KINDS[kind](rng)
    x[:4, :2] += rng.normal(size=(4, 2)) * 4
    order, units = rng.permutation(len(x)), 10.0 ** rng.integers(-6, 6, x.shape[1])
    assert_allclose(robust(x[order] * units).weights, robust(x).weights[order], atol=1e-7)


def test_binary_data_without_outliers_give_the_classical_fit():
    x = (spectra(np.random.default_rng(2), 80, 6) > 0.5) * 1.0
    results = robust(x, standardize=False)
    assert_allclose(results.params, im.PCA(x, ncomp=2, standardize=False).fit().params)
    assert "Many rows share a value of 'x1'" in " ".join(results.summary().notes)


def test_collinear_columns():
    rng = np.random.default_rng(3)
    x = spectra(rng, 60, 5)
    x[:3] += 10 * rng.normal(size=(3, 5))
    for ncomp in (None, 2):
        flagged = robust(x - x.mean(axis=1, keepdims=True), ncomp=ncomp).outliers
        assert flagged[:3].all()
        assert flagged[3:].sum() <= 4


def test_a_column_that_only_outliers_vary():
    x = spectra(np.random.default_rng(4), 40, 3)
    x[:, 2] = 0.0
    x[0] = 50.0
    assert robust(x, standardize=False).eigenvals["PC3"] == 0
    with pytest.raises(im.InflumodelsError, match=r"'x3' is constant.*keep some weight"):
        robust(x)


def test_too_few_rows():
    with pytest.raises(im.InflumodelsError, match="at least 5 rows"):
        robust(spectra(np.random.default_rng(0), 4))
