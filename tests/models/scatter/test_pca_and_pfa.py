"""PCA and factor analysis at their edges, and the robust fits."""

import naive
import numpy as np
import pandas as pd
import pytest
from cases import DATA, ITEMS
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:.*swaps components")
SPHERE = pd.DataFrame({"p": [1, 1, -1, -1] * 2, "q": [1, -1] * 4, "r": [3] * 4 + [-3] * 4})


def with_correlations(matrix, n=40):
    noise = np.random.default_rng(0).normal(size=(n, len(matrix)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0]
    return pd.DataFrame(white @ np.linalg.cholesky(matrix).T).add_prefix("x")


def test_eigenvalue_scale():
    data = pd.DataFrame({"u": [1, 2, 3, 4], "v": [1, 3, 2, 4]})
    assert_allclose(im.pca(".", data).fit().eigenvals, [1.8, 0.2])
    assert_allclose(im.pca(".", data, standardize=False).fit().eigenvals, [3, 1 / 3])


def test_rank_deficient():
    results = im.PCA([[1, 5, 3], [5, 12, 4], [7, 4, 10]]).fit()
    assert_allclose(results.eigenvals, [1.9349, 1.0651, 0], atol=5e-5)
    assert results.loadings.shape == (3, 2)
    with pytest.raises(im.InflumodelsError, match="singular"):
        results.equality_test()


@pytest.mark.parametrize("standardize", [True, False])
def test_more_columns_than_rows(standardize):
    x = np.random.default_rng(0).normal(size=(9, 30)) * np.linspace(1, 3, 30)
    results = im.PCA(x, ncomp=2, standardize=standardize).fit()

    def reference(rows, w):
        return naive.align(
            naive.pca(naive.scatter(rows, w, standardize), 2), results.params.values, 30
        )

    assert_allclose(results.params, reference(x, np.ones(9)), atol=1e-12)
    after = [reference(np.delete(x, row, 0), np.ones(8)) for row in range(9)]
    assert_allclose(results.influence().changes(), results.params.values - after, atol=1e-10)
    step = 1e-6 * np.eye(9)[4]
    slope = (reference(x, 1 + step) - reference(x, 1 - step)) / 2e-6
    assert_allclose(results.influence().local().gradient.iloc[4], slope, atol=1e-6)
    with pytest.raises(im.InflumodelsError, match=r"'PC9', 'PC10'.*tied"):
        results.influence().curvature("eigenvalue[PC12]")


def test_a_component_that_a_deletion_removes_has_no_loadings():
    x = np.random.default_rng(0).normal(size=(5, 8))
    influence = im.PCA(x, standardize=False).fit().influence()
    moved = [np.cov(x.T) - np.cov(np.delete(x, row, 0).T) for row in range(5)]
    expected = np.linalg.norm(moved, axis=(1, 2)) / np.linalg.norm(np.cov(x.T))
    assert_allclose(influence.summary_frame()["distance"], expected)
    with pytest.warns(im.InflumodelsWarning, match="tied or zero"):
        undefined = influence.changes().isna().all()
    assert list(undefined[undefined].index) == [f"loading[x{j},PC4]" for j in range(1, 9)]
    with pytest.warns(im.InflumodelsWarning, match="tied or zero"):
        deleted = influence.delete([2])
    assert deleted.distance == pytest.approx(expected[2])
    assert_allclose(
        deleted.params + deleted.change, influence.results.params.mask(undefined), atol=1e-12
    )


def test_tied_eigenvalues():
    with pytest.warns(im.InflumodelsWarning, match="'PC2', 'PC3' are tied"):
        influence = im.pca(".", SPHERE, standardize=False).fit().influence()
    for request in (
        influence.local,
        lambda: influence.influence_function("empirical"),
        lambda: influence.curvature("eigenvalue[PC2]"),
        lambda: influence.interaction("loading[p,PC3]", "empirical"),
    ):
        with pytest.raises(im.InflumodelsError, match="'PC2', 'PC3' are tied"):
            request()
    assert np.isfinite(influence.curvature("eigenvalue[PC1]").values).all()
    with (
        pytest.warns(im.InflumodelsWarning),
        pytest.raises(im.InflumodelsError, match="not unique"),
    ):
        im.pca(".", SPHERE, standardize=False, ncomp=2).fit().influence()


def test_a_deletion_that_leaves_a_column_constant():
    data = DATA[["a", "b"]].assign(once=np.eye(len(DATA))[3])
    with pytest.warns(im.InflumodelsWarning, match="Without row 'r3'"):
        frame = im.pca(".", data).fit().influence().summary_frame()
    assert list(frame.index[frame["distance"].isna()]) == ["r3"]
    found = im.pca(".", data, standardize=False).fit().influence().delete(["r3"]).params[:3]
    assert_allclose(found, np.linalg.eigvalsh(data.drop("r3").cov())[::-1], atol=1e-12)


@pytest.mark.parametrize("method", ["classical", "robust", "lin"])
def test_a_constant_column_has_a_zero_eigenvalue(method):
    data = DATA[["a", "b"]].assign(one=0.1)[["a", "one", "b"]]
    ours, plain = (
        im.pca(formula, data, standardize=False).fit(method=method) for formula in (".", "a + b")
    )
    assert_allclose(ours.eigenvals, [*plain.eigenvals, 0])
    assert_allclose(ours.loadings.loc["one"], 0, atol=1e-15)
    shared = plain.params.index
    first, second = ours.influence(), plain.influence()
    assert_allclose(first.changes()[shared], second.changes(), atol=1e-12)
    assert_allclose(
        first.summary_frame()["distance"], second.summary_frame()["distance"], atol=1e-12
    )
    assert_allclose(first.local().gradient[shared], second.local().gradient, atol=1e-12)
    assert first.limit(draws=19) == pytest.approx(second.limit(draws=19))


@pytest.mark.parametrize("model", [im.pca, im.pfa])
def test_a_matrix_is_not_taken_for_rows(model):
    matrix = DATA[ITEMS].corr()
    for kind, table in [
        ("correlation", matrix),
        ("covariance", DATA[ITEMS].cov().round(2).reset_index()),
        ("correlation", matrix.where(np.tri(6, dtype=bool))),
        ("correlation", pd.concat([matrix, DATA[ITEMS].agg(["mean", "std"])])),
    ]:
        with pytest.raises(im.InflumodelsError, match=f"{kind} matrix.*needs the rows"):
            model("v1 + v2 + v3 + v4", table)
    with pytest.raises(im.InflumodelsError, match="needs the rows"):
        model.__self__(matrix.to_numpy())
    assert model("v1 + v2 + v3", DATA[ITEMS].head(6)).exog.shape == (6, 3)


def test_heywood_case():
    data = with_correlations([[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]])
    with pytest.warns(im.InflumodelsWarning, match=r"Heywood case.*'x0'"):
        results = im.pfa(".", data).fit()
    assert results.heywood
    assert results.converged
    assert_allclose(results.communality, [1.28, 0.5, 0.5], atol=1e-10)
    summary = results.influence().summary()
    assert "Simulated limit" not in dict(summary.facts)
    assert "Heywood case" in " ".join(summary.findings)


def test_no_convergence_is_reported():
    data = with_correlations([[1, 0.5, 0.5], [0.5, 1, -0.1], [0.5, -0.1, 1]])
    with pytest.warns(im.InflumodelsWarning) as caught:
        results = im.pfa(".", data).fit()
    assert any("did not converge" in str(warning.message) for warning in caught)
    assert not results.converged
    with pytest.raises(im.InflumodelsError, match="did not converge"):
        results.influence()


@pytest.mark.filterwarnings("ignore:Heywood")
def test_deletions_that_do_not_converge_are_nan_and_named():
    data = with_correlations([[1, 0.5, 0.5], [0.5, 1, 0.03], [0.5, 0.03, 1]])
    with pytest.warns(im.InflumodelsWarning, match="does not converge"):
        found = im.pfa(".", data).fit().influence().changes()["uniqueness[x0]"]
    for row, change in found.items():
        r = data.drop(row).corr().to_numpy()
        if r[1, 2] < 0:
            assert np.isnan(change)
        elif r[1, 2] > 0.005:
            assert change == pytest.approx(r[0, 1] * r[0, 2] / r[1, 2] - 0.25 / 0.03, rel=1e-6)


def test_robust_influence_holds_the_weights_fixed():
    data = DATA[ITEMS[:3]].copy()
    data.iloc[:3] += [25, -25, 25]
    results = im.pca(".", data, ncomp=1).fit(method="robust")
    weights, x = results.weights.to_numpy(), data.to_numpy()
    full = naive.pca(naive.scatter(x, weights, True), 1)
    assert_allclose(results.params, full)
    after = [naive.pca(naive.scatter(x, weights * (1 - row), True), 1) for row in np.eye(len(x))]
    influence = results.influence()
    assert_allclose(influence.changes(), full - after, atol=1e-12)
    assert_allclose(influence.delete(["r5"]).params, after[5])
    assert list(influence.summary_frame()["distance"][:3]) == pytest.approx([0, 0, 0], abs=1e-14)
    assert "held fixed" in " ".join(influence.summary().notes)
    assert_allclose(
        results.score_distance, results.scores["PC1"].abs() / results.eigenvals["PC1"] ** 0.5
    )


def test_lins_method_is_as_published_and_says_it_is_inconsistent():
    x = np.random.default_rng(0).normal(size=(200, 3)) * [2, 1, 0.5]
    results = im.PCA(x, standardize=False).fit(method="lin", kernel="triangular")
    influence = -np.array(
        [np.linalg.eigvalsh(np.cov(np.delete(x, i, 0).T))[-1] for i in range(200)]
    )
    centred = influence - np.median(influence)
    weights = np.maximum(1 - np.abs(centred) / (1.4826 * np.median(np.abs(centred))), 0)
    assert_allclose(results.weights, weights, atol=1e-5)
    assert_allclose(results.params, naive.pca(naive.scatter(x, results.weights.values, False), 3))
    assert results.eigenvals["PC1"] < 2
    assert "inconsistent" in " ".join(results.summary().notes)


@pytest.mark.parametrize(
    ("model", "formula", "options", "message"),
    [
        (im.pca, "a + one", {}, "'one' is constant"),
        (im.pca, "one", {"standardize": False}, "'one' is constant"),
        (im.pfa, "a + b + one", {"standardize": False}, "'one' is constant"),
        (im.pfa, "a + b + one", {}, "'one' is constant"),
        (im.pca, "a + text", {}, "'text' must be numeric"),
        (im.pca, "a + C(firm)", {}, r"'C\(firm\)' must be numeric"),
        (im.pca, "y ~ a", {}, "no response"),
        (im.pca, "a + b", {"ncomp": 3}, "more than the 2 variables"),
        (im.pca, "a + b + y + I(a+b) + I(a-b)", {"ncomp": 4}, "rank, 3"),
        (im.pca, "a + b", {"ddof": 30}, "Too few rows"),
        (im.pfa, "a + b + y + z", {"n_factor": 2}, "at most 1"),
        (im.pfa, "a + b + y + I(a + b)", {}, r"'a', 'b', 'I\(a \+ b\)' are collinear"),
        (im.pfa, "a + b + y", {"subset": ["r0", "r1", "r2"]}, "singular"),
    ],
)
def test_bad_input_is_named(model, formula, options, message):
    with pytest.raises(im.InflumodelsError, match=message):
        model(formula, DATA.assign(one=0.1, text="t"), **options).fit()


@pytest.mark.filterwarnings("ignore:Without.*Heywood")
def test_factors_of_a_covariance_with_very_unequal_units():
    """Three variables and one factor have a closed form; the variances differ by 2e10."""
    data = im.datasets.load("state_x77")[["Illiteracy", "Area", "Murder"]]

    def closed_form(w):
        s = naive.scatter(data.to_numpy(float), w, False)
        common = s[0, 1] * s[0, 2] * s[1, 2] / np.array([s[1, 2], s[0, 2], s[0, 1]]) ** 2
        return np.diag(s) - common

    with pytest.warns(im.InflumodelsWarning, match=r"Heywood case.*'Murder'"):
        results = im.pfa(".", data, standardize=False).fit()
    assert_allclose(results.uniqueness, closed_form(np.ones(50)), rtol=1e-9)
    step = 1e-5 * np.eye(50)[0]
    slope = (closed_form(1 + step) - closed_form(1 - step)) / 2e-5
    assert_allclose(results.influence().local().gradient.iloc[0, :3], slope, rtol=1e-5)
    assert_allclose(
        results.influence().delete("Alabama").change[:3],
        results.uniqueness - closed_form(1 - np.eye(50)[0]),
        rtol=1e-7,
    )
