"""Empty cells and nested factors are fitted as R fits them; other collinearity is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:In these data", "ignore:.*rank.deficient")
CELLS = pd.DataFrame(
    {
        "g": list("aabbbbcccc"),
        "h": list("vvuuvvuuvv"),
        "y": [1, 1.4, 2.1, 2.5, 3.9, 3.3, 0.2, 0.8, 1.7, 1.5],
    }
)
RNG = np.random.default_rng(2)
NESTED = pd.DataFrame(RNG.normal(size=(36, 3)), columns=list("yzx")).assign(
    school=np.repeat(list("ABC"), 12), room=np.repeat(list("pqrstu"), 6), t=np.arange(36) % 6
)


def ssr(right, data):
    fit = smf.ols(f"y ~ {right}", data).fit()
    return fit.ssr, fit.df_resid


def test_an_empty_cell():
    with pytest.warns(im.InflumodelsWarning, match=r"the cell \(g = 'a', h = 'u'\) is empty"):
        res = pickle.loads(pickle.dumps(im.gls("y ~ g*h", CELLS).fit()))
    assert_allclose(res.params, [0.1, 2.2, 0.4, 1.1, 0.2])  # R's, whose sixth is NA
    test = res.wald_test_terms().table.loc["g:h"]
    assert_allclose(test[["statistic", "pvalue"]], [0.185, 0.685], atol=5e-4)
    assert "empty" in str(res.summary())
    with pytest.warns(im.InflumodelsWarning, match="Row 0 lies in an empty cell"):
        assert_allclose(res.predict({"g": ["a", "c"], "h": ["u", "v"]}), [np.nan, 1.6])
    without = res.influence().delete([9]).results
    assert_allclose(without.params, im.gls("y ~ g*h", CELLS[:9]).fit().params)


def test_type_2_tests_compare_the_models_that_they_name():
    table = im.mvols("y ~ g*h", CELLS).fit().mv_test().groupby("term").first()
    full, df = ssr("g*h", CELLS)
    for term, smaller, larger in [
        ("g", "h", "g + h"),
        ("h", "g", "g + h"),
        ("g:h", "g + h", "g*h"),
    ]:
        gain, count = np.subtract(ssr(smaller, CELLS), ssr(larger, CELLS))
        assert table.F[term] == pytest.approx(gain / count / (full / df))


@pytest.mark.parametrize(
    "right",
    ["school + room", "room + school + x", "school/room", "school:room - 1", "school*x + room*x",
     "C(school, Sum) * C(room, Helmert)", "room + school * C(t)"],
)  # fmt: skip
def test_nested_factors_here_and_from_statsmodels(right):
    theirs = smf.ols(f"y ~ {right}", NESTED).fit(cov_type="HC1")
    for rebuild in (
        lambda: im.gls(f"y ~ {right}", NESTED).fit(),
        lambda: im.influence(theirs).results,
    ):
        with pytest.warns(im.InflumodelsWarning, match="room.* is nested in .*school") as caught:
            res = rebuild()
        assert len(caught) == 1
        assert_allclose(res.fittedvalues, theirs.fittedvalues, atol=1e-12)
        assert res.df_resid == theirs.df_resid
    assert_allclose(im.gls(f"y ~ {right}", NESTED).fit().predict(NESTED), theirs.fittedvalues)


@pytest.mark.parametrize("right", ["school + room", "room + school"])
def test_the_outer_factor_has_no_test_whatever_the_order(right):
    table = im.gls(f"y ~ {right}", NESTED).fit().wald_test_terms().table
    (small, _), (full, df) = ssr("school", NESTED), ssr("room", NESTED)
    assert table.statistic["room"] == pytest.approx((small - full) / 3 / (full / df))
    assert table.df_constraint["school"] == 0
    res = im.mvols(f"y + z ~ {right}", NESTED).fit()
    with pytest.warns(im.InflumodelsWarning, match="make up for 'school'"):
        res.mv_test()


def test_statsmodels_empty_cell_and_unused_level():
    fit = smf.ols("y ~ g*h", CELLS).fit()
    with pytest.warns(im.InflumodelsWarning, match="g = 'a', h = 'u'"):
        assert_allclose(im.influence(fit).results.params, [0.1, 2.2, 0.4, 1.1, 0.2])
    fit = smf.ols("y ~ g", CELLS.assign(g=pd.Categorical(CELLS.g, list("zabc")))).fit()
    with pytest.warns(im.InflumodelsWarning, match="g = 'z'"):
        assert im.influence(fit).results.df_resid == 7


def test_a_constraint_may_settle_the_empty_cell_instead():
    res = im.gls("y ~ g*h", CELLS, constraints="g[T.b]:h[T.v] = 0").fit()
    assert_allclose(res.params, [-0.1, 2.4, 0.6, 1.3, 0, -0.2], atol=1e-12)


def test_a_constraint_on_other_terms_does_not():
    res = im.gls("y ~ school/room + x + z", NESTED, constraints="x = z").fit()
    assert res.ssr == pytest.approx(ssr("room + I(x + z)", NESTED)[0])


def test_an_outlier_does_not_make_slopes_look_aliased():
    data = NESTED.assign(x=NESTED.x.mask(NESTED.index == 20, 1e13))
    assert im.gls("y ~ (school + C(t)) * x", data).exog.shape[1] == 16


def test_other_collinearity_is_refused_by_term():
    panel = pd.DataFrame({"nr": np.arange(120) // 3, "year": np.arange(120) % 3})
    panel = panel.assign(y=RNG.normal(size=120), educ=panel.nr % 7, age=panel.nr % 5 + panel.year)
    for fit in (
        im.gls("y ~ year + educ + C(nr)", panel).fit,
        im.tls("y ~ educ + factor(nr)", panel).fit,
        lambda: im.influence(smf.ols("y ~ educ + C(nr)", panel).fit()),
    ):
        with pytest.raises(im.InflumodelsError, match=r"^educ is constant within nr"):
            fit()
    with pytest.raises(im.InflumodelsError, match=r"terms .*'C\(nr\)', 'C\(year\)', 'age':"):
        im.gls("y ~ age + C(nr) + C(year)", panel).fit()
    with pytest.raises(im.InflumodelsError, match="collinear"):
        im.gls("y ~ g + copy", CELLS.assign(copy=CELLS.g)).fit()
