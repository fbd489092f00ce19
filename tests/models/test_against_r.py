"""PCA, factor analysis and MANOVA against the numbers that R gives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im

REFERENCE = Path(__file__).parents[1] / "reference"
ATTITUDE, CARS, HBK = (
    pd.read_csv(REFERENCE / f"{name}.csv") for name in ("attitude", "cars", "hbk")
)
PCA_FA, MANOVA = (json.loads((REFERENCE / f"{n}.json").read_text()) for n in ("pca_fa", "manova"))
STATISTICS = ["wilks", "pillai", "hotelling", "roy"]


def signs(ours, theirs):
    return np.sign((ours.to_numpy() * theirs).sum(axis=0))


@pytest.mark.parametrize("name", ["scaled", "unscaled"])
def test_prcomp(name):
    expected = PCA_FA["prcomp"][name]
    results = im.pca(".", ATTITUDE, standardize=name == "scaled").fit()
    turn = signs(results.loadings, expected["rotation"])
    assert_allclose(np.sqrt(results.eigenvals), expected["sdev"], rtol=1e-10)
    assert_allclose(results.loadings * turn, expected["rotation"], atol=1e-10)
    assert_allclose(results.scores[:5] * turn, expected["scores"], atol=1e-9)
    assert_allclose(results.transform(ATTITUDE[:5]), results.scores[:5], atol=1e-12)


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_psych_fa(factors):
    expected = PCA_FA["fa"][str(factors)]
    results = im.pfa(".", ATTITUDE, n_factor=factors).fit()
    turn = signs(results.loadings, expected["loadings"])
    assert_allclose(results.uniqueness, expected["uniquenesses"], atol=1e-8)
    assert_allclose(results.loadings * turn, expected["loadings"], atol=1e-8)
    assert_allclose(results.scores[:5] * turn, expected["scores"], atol=1e-7)
    for method in ("varimax", "promax", "oblimin") if factors > 1 else ():
        rotated = results.rotate(method)
        assert_allclose(rotated.loadings, expected[method]["loadings"], atol=1e-6)
        assert_allclose(rotated.factor_correlation, expected[method]["correlation"], atol=1e-6)
        assert_allclose(rotated.scores @ rotated.loadings.T, results.scores @ results.loadings.T)
        assert rotated.params["loading[rating,F2]"] == rotated.loadings.loc["rating", "F2"]
        with pytest.raises(im.InflumodelsError, match="unrotated"):
            rotated.influence()


@pytest.mark.parametrize("kernel", ["parzen", "gaussian"])
def test_hawkins_bradu_kass(kernel):
    results = im.pca("X1 + X2 + X3", HBK, ncomp=2).fit(method="robust", kernel=kernel)
    assert list(np.flatnonzero(results.weights == 0)) == list(range(14))
    assert results.outliers[:14].all()
    assert results.score_distance[:14].min() > results.score_distance[14:].max()


@pytest.mark.parametrize("coding", ["{}", "C({}, Sum)", "C({}, Helmert)"])
@pytest.mark.parametrize("terms", ["a*b + x", "a*x"])
@pytest.mark.parametrize("typ", [2, 3])
def test_car_anova_under_any_coding(coding, terms, typ):
    def coded(text):
        return (
            text if text == "Intercept" else text.replace("b", "B").replace("a", coding.format("a"))
        )

    data = CARS.rename(columns={"b": "B"}).astype({"a": "category", "B": "category"})
    found = im.mvols(f"y1 + y2 + y3 ~ {coded(terms)}", data).fit().mv_test(typ=typ)
    expected = MANOVA["anova"][terms][str(typ)]
    assert len(found) == 4 * len(expected)
    for term, case in expected.items():
        assert_allclose(found.loc[coded(term)], [case[name] for name in STATISTICS], rtol=1e-7)


@pytest.mark.parametrize("name", ["transformed", "shifted"])
def test_car_linear_hypothesis(name):
    case = MANOVA["linear"][name]
    data = CARS.astype({"a": "category", "b": "category"})
    results = im.mvols(f"y1 + y2 + y3 ~ {case['formula'].split('~')[-1]}", data).fit()
    constant = -np.array(case["rhs"]) if case.get("rhs") is not None else None
    found = results.mv_test(im.Constraint(case["L"], case.get("P"), constant))
    assert_allclose(found, [case[statistic] for statistic in STATISTICS], rtol=1e-7)
