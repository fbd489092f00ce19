import numpy as np
import pandas as pd
import pytest
from cases import DATA
from numpy.testing import assert_allclose

import influmodels as im

BALANCED = pd.DataFrame(
    {
        "a": list("ppppqqqq"),
        "b": list("uuvvuuvv"),
        "y1": [1, 2, 3, 5, 2, 4, 9, 10],
        "y2": [2, 1, 2, 5, 4, 3, 7, 9],
    }
)


@pytest.mark.parametrize("a", ["a", "C(a, Sum)", "C(a, Treatment('q'))"])
@pytest.mark.parametrize("typ", [2, 3])
def test_factor_coding(a, typ):
    results = im.mvols(f"y1 + y2 ~ {a} * b", BALANCED).fit()
    assert results.mv_test(typ=typ).loc[(a, "wilks"), "value"] == pytest.approx(0.151057, abs=5e-7)
    assert_allclose(results.mv_test(a, typ), results.mv_test(typ=typ).loc[a])


def test_effect_of_exactly_zero():
    data = BALANCED.assign(y1=[1, 2, 3, 5] * 2, y2=[2, 1, 2, 7] * 2)
    found = im.mvols("y1 + y2 ~ a + b", data).fit().mv_test().loc["a"]
    assert_allclose(found["value"], [1, 0, 0, 0], atol=1e-14)
    assert_allclose(found["pvalue"], 1)


def test_constrained_fit_is_the_reduced_model():
    constrained = im.mvols("y + z ~ a + b + v1", DATA, constraints="a = b").fit()
    reduced = im.mvols("y + z ~ I(a + b) + v1", DATA).fit()
    assert_allclose(constrained.mv_test("a = 1"), reduced.mv_test("I(a + b) = 1"))
    assert_allclose(constrained.mv_test().loc["v1"], reduced.mv_test().loc["v1"])
    for decided in ("a = b", "a = b + 1"):
        with pytest.raises(im.InflumodelsError, match="constraints"):
            constrained.mv_test(decided)


def test_hypothesis_across_responses_is_a_test_of_their_difference():
    found = im.mvols("y + z ~ a + b", DATA).fit().mv_test("y.a = z.a, y.b = z.b")
    expected = im.gls("I(y - z) ~ a + b", DATA).fit().f_test("a = 0, b = 0")
    assert_allclose(found["F"], expected.fvalue)
    assert_allclose(found["pvalue"], expected.pvalue)


def test_type_3_after_a_deletion():
    data = pd.concat([BALANCED, BALANCED.assign(y1=np.arange(8.0))], ignore_index=True)
    deleted = im.mvols("y1 + y2 ~ a * b", data).fit().influence().delete([0, 5]).results
    refit = im.mvols("y1 + y2 ~ a * b", data.drop([0, 5])).fit()
    assert_allclose(deleted.mv_test(typ=3), refit.mv_test(typ=3))


def test_refusals():
    model = im.mvols("y + z ~ a + b", DATA)
    for message, request in {
        "G B H = C": lambda: model.fit().mv_test("y.a = 0, z.b = 0"),
        "HC1 errors": lambda: model.fit(cov_type="HC1").mv_test(),
        "typ must": lambda: model.fit().mv_test(typ=1),
        "across responses": lambda: (
            im.mvols("y + z ~ a", DATA, constraints="y.a=0").fit().mv_test()
        ),
    }.items():
        with pytest.raises(im.InflumodelsError, match=message):
            request()


def test_a_given_covariance_is_not_ignored_in_silence():
    with pytest.warns(im.InflumodelsWarning, match="wald_test uses your response_cov"):
        im.mvols("y + z ~ a", DATA, response_cov=np.eye(2), scale=1).fit().mv_test()
