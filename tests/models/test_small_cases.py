"""Small regressions whose right answers other tools get wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im

A = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2, 3, 7, 6, 11]})
B = pd.DataFrame({"x": range(1, 7), "y": [1, 2, 4, 12, 5, 6]}, index=list("abcdef"))
LINEAR = [im.gls, im.mvols]


def test_integers_and_missing_values():
    assert_allclose(im.tls("y ~ x", A).fit().params, [-1.296756, 2.365585], atol=5e-7)
    results = im.tls("y ~ x", A.assign(x=[1, 2, None, 4, 5])).fit()
    assert_allclose(results.params, [-1.379637, 2.293212], atol=5e-7)
    assert results.nobs == 4
    assert ("Dropped as missing", 1) in results.summary().facts


def test_labels_stay_with_their_rows():
    influence = im.gls("y ~ x", B).fit().influence()
    assert_allclose(influence.changes().loc["d"], [0.520930, 0.223256], atol=5e-7)
    row = influence.summary_frame().loc["d"]
    assert_allclose(row[["student_resid", "cooks_d"]], [13.774657, 0.434983], atol=5e-7)


@pytest.mark.parametrize("model", LINEAR)
def test_zero_weight(model):
    results = model("y ~ x", B, weights=[1, 1, 1, 0, 1, 1]).fit()
    assert_allclose(np.ravel(results.params), [0.279070, 0.976744], atol=5e-7)
    assert_allclose(np.ravel(results.bse), [0.479431, 0.123789], atol=5e-7)
    assert results.df_resid == 3
    assert list(results.influence().summary_frame().index) == list("abcef")


def test_masking():
    data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 15, 15], "y": [1, 3, 2, 5, 4, 2, 2]})
    influence = im.gls("y ~ x", data).fit().influence()
    assert_allclose(influence.summary_frame()["distance"][5:], 0.050540, atol=5e-7)
    top = influence.subsets(2).iloc[0]
    assert (top["rows"], top["distance"]) == ((5, 6), pytest.approx(49.197937, abs=5e-7))
    assert "Rows 5 and 6 are a masked pair" in " ".join(influence.summary().findings)


def test_a_masked_pair_is_found_behind_a_dominant_row():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.normal(size=(40, 2)), [[60, 0], [0, 25], [0, 25]]])
    data = pd.DataFrame(x, columns=["u", "v"]).assign(y=[*rng.normal(size=40), 200, 30, 30])
    findings = " ".join(im.gls("y ~ u + v", data).fit().influence().summary().findings)
    assert findings.startswith("Row 40 is a gross outlier")
    assert "Rows 41 and 42 are outliers that hide each other" in findings


@pytest.mark.parametrize("model", LINEAR)
def test_leverage_one(model):
    data = pd.DataFrame({"y": [1, 2, 3, 2, 4, 3, 9], "g": list("aaabbbc")}, index=list("tuvwxyz"))
    influence = model("y ~ g", data).fit().influence()
    with pytest.warns(im.InflumodelsWarning, match="row 'z'"):
        frame = influence.summary_frame()
    assert list(frame["cooks_d"].isna()) == [False] * 6 + [True]
    assert frame["distance"]["z"] == pytest.approx(0, abs=1e-20)
    with pytest.warns(im.InflumodelsWarning, match="row 'z'.*cannot be estimated"):
        assert_allclose(influence.changes().loc["z"], [0, 0, np.nan], atol=1e-14)
    with pytest.warns(im.InflumodelsWarning, match="row 'z'.*cannot be estimated"):
        assert_allclose(np.ravel(influence.delete("z").params), [2, 1, np.nan])
    # Without level a no coefficient keeps its meaning.
    with pytest.warns(im.InflumodelsWarning, match="^1 set left out"):
        assert len(influence.subsets(3, top=None)) == 35 - 1


@pytest.mark.parametrize("model", [*LINEAR, im.tls])
@pytest.mark.parametrize("factor", [1, 1e9])
def test_collinear_columns_are_named(model, factor):
    data = B.assign(d=[0, factor] * 3, e=[1, 0] * 3)
    with pytest.raises(im.InflumodelsError, match="determine 'Intercept', 'd', 'e':"):
        model("y ~ x + d + e", data).fit()
    with pytest.raises(im.InflumodelsError, match="'x', 'far'"):
        model("y ~ x + far", B.assign(x=B.x / 7, far=B.x / 7 + factor)).fit()


@pytest.mark.parametrize("model", [*LINEAR, im.tls])
def test_an_exact_fit_has_no_distance(model):
    results = model("y ~ x", A.assign(y=0.1 + A.x / 3)).fit()
    assert_allclose(np.ravel(results.params), [0.1, 1 / 3])
    with pytest.raises(im.InflumodelsError, match="scale"):
        results.influence()


def test_responses_that_depend_on_each_other():
    with pytest.raises(im.InflumodelsError, match="residuals of 'z'"):
        im.mvols("y + z ~ x", B.assign(z=2 * B.y - B.x)).fit().influence()
    with pytest.raises(im.InflumodelsError, match="needs a known response_cov"):
        im.mvols("y + x ~ 1", B, scale=1)


def test_known_scale_gives_normal_tests():
    results = im.gls("y ~ x", B, scale=4).fit()
    x = np.column_stack([np.ones(6), B.x])
    assert_allclose(results.cov_params(), 4 * np.linalg.inv(x.T @ x))
    assert not results.use_t
    assert results.f_test("x = 0").pvalue == pytest.approx(results.pvalues["x"])
    assert results.llf == pytest.approx(-3 * np.log(8 * np.pi) - results.ssr / 8)


def test_datasets():
    assert len(im.datasets.names()) == 10
    for name in im.datasets.names():
        assert im.datasets.load(name).notna().all(axis=None)
        assert "Source: " in im.datasets.describe(name)
    with pytest.raises(im.InflumodelsError, match="Did you mean 'tires'"):
        im.datasets.load("tyres")


def test_degrees_of_freedom_count_a_free_constant_only():
    assert im.gls("y ~ x", B, constraints="Intercept = 0").fit().df_model == 1
    assert im.tls("y ~ x + g - 1", B.assign(g=list("pqpqpq"))).fit().df_model == 2


def test_a_deletion_that_leaves_one_cluster_has_no_errors():
    options = {"groups": list("pppqqq"), "use_correction": False}
    influence = im.gls("y ~ x", B).fit(cov_type="cluster", cov_kwds=options).influence()
    with pytest.warns(im.InflumodelsWarning, match="too few clusters"):
        assert influence.delete(list("def")).results.bse.isna().all()


def test_an_estimate_that_cannot_move_has_no_ranking():
    fixed = im.gls("y ~ x", B, constraints="x = 1").fit(), "x"
    symmetric = im.pca("x + y", B).fit(), "loading[x,PC1]"
    for results, target in (fixed, symmetric):
        with pytest.warns(im.InflumodelsWarning, match="arbitrary"):
            results.influence().subsets(1, target=target)
        with pytest.warns(im.InflumodelsWarning, match="undefined"):
            assert results.influence().local(target).direction.isna().all()


def test_overturn_counts_a_row_that_takes_its_dummy_along():
    data = B.assign(only=np.eye(6)[0])
    found = im.gls("y ~ x + only", data).fit().influence().overturn("x")
    assert found.size == im.gls("y ~ x", data[1:]).fit().influence().overturn("x").size


def test_messages_point_the_way():
    with pytest.raises(im.InflumodelsError, match="minque"):
        im.gls("y ~ x + (1 | g)", B.assign(g=list("pqpqpq")))
    padded = B.set_axis(["Ohio ", *"bcdef"])
    with pytest.raises(im.InflumodelsError, match="Did you mean 'Ohio '"):
        im.gls("y ~ x", padded).fit().influence().delete("Ohio")
    summary = im.gls("y ~ x", B).fit(cov_type="HC1").influence().summary()
    assert "HC1 standard errors" in " ".join(summary.findings)
    assert "not the HC1 one" in " ".join(summary.notes)


def test_small_moves_of_a_huge_intercept_are_not_rounding():
    data = pd.concat([B] * 100)
    near, far = (im.gls("y ~ x", data.assign(y=data.y + shift)).fit() for shift in (0, 1e13))
    expected = near.influence().local("Intercept").direction
    assert_allclose(far.influence().local("Intercept").direction, expected)
