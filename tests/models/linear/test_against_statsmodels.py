"""The linear models give statsmodels' numbers, and take its fits."""

import naive
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases import DATA, SIGMA, N, design, flat
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.iolib.summary2 import summary_col

import influmodels as im

TABLE = DATA.assign(g=list("pqr") * 8, year=np.arange(N) // 2)
MODELS = {
    "ols": (smf.ols, "y ~ a + g", {}),
    "origin": (smf.ols, "y ~ a + b - 1", {}),
    "dummies": (smf.ols, "y ~ g + a - 1", {}),
    "wls": (smf.wls, "y ~ a + g", {"weights": TABLE.w}),
    "variances": (smf.gls, "y ~ a + g", {"sigma": TABLE.w.to_numpy()}),
    "gls": (smf.gls, "y ~ a + g", {"sigma": SIGMA.to_numpy()}),
}
COVARIANCES = [
    {},
    {"use_t": False},
    *({"cov_type": f"HC{j}"} for j in range(4)),
    {"cov_type": "HC3", "use_t": True},
    {"cov_type": "cluster", "cov_kwds": {"groups": TABLE.firm}},
    {"cov_type": "cluster", "cov_kwds": {"groups": TABLE.firm}, "use_t": True},
    {"cov_type": "cluster", "cov_kwds": {"groups": TABLE.firm, "use_correction": False}},
    {
        "cov_type": "cluster",
        "cov_kwds": {"groups": TABLE.firm, "df_correction": False},
        "use_t": True,
    },
    {
        "cov_type": "cluster",
        "cov_kwds": {"groups": TABLE[["firm", "year"]].to_numpy()},
        "use_t": True,
    },
]


def both(name, **options):
    theirs, formula, arguments = MODELS[name]
    models = im.gls(formula, TABLE, **arguments), theirs(formula, TABLE, **arguments)
    return [model.fit(**options) for model in models]


@pytest.mark.parametrize("name", MODELS)
def test_fit_statistics(name):
    ours, theirs = both(name)
    assert list(ours.params.index) == list(theirs.params.index)
    names = "params resid fittedvalues nobs df_resid df_model scale ssr rsquared rsquared_adj"
    for attribute in [*names.split(), "llf", "aic", "bic", "fvalue", "f_pvalue"]:
        assert_allclose(
            getattr(ours, attribute), getattr(theirs, attribute), 1e-9, err_msg=attribute
        )


@pytest.mark.parametrize("name", ["ols", "wls", "gls"])
@pytest.mark.parametrize("options", COVARIANCES)
def test_covariances_and_tests(name, options):
    ours, theirs = both(name, **options)
    assert ours.use_t == theirs.use_t
    for converted in (ours, im.influence(theirs).results):
        for attribute in ("bse", "tvalues", "pvalues"):
            assert_allclose(getattr(converted, attribute), getattr(theirs, attribute), rtol=1e-8)
    assert_allclose(ours.cov_params(), theirs.cov_params(), atol=1e-12)
    assert_allclose(ours.bse, np.sqrt(np.diag(ours.cov_params())), rtol=1e-13)
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1))
    text = "a = 0.5, g[T.q] = g[T.r]"
    assert_allclose(ours.t_test(text).summary_frame(), theirs.t_test(text).summary_frame())
    for mine, other in [
        (ours.f_test(text), theirs.f_test(text)),
        (ours.wald_test(text), theirs.wald_test(text, scalar=True)),
    ]:
        assert_allclose([mine.statistic, mine.pvalue], [other.statistic, other.pvalue], rtol=1e-8)


@pytest.mark.parametrize("name", ["ols", "wls"])
@pytest.mark.parametrize("options", [{}, {"cov_type": "HC1"}])
def test_prediction(name, options):
    ours, theirs = both(name, **options)
    new = TABLE[:3].assign(a=[0.0, 5, -9])
    for arguments, weights in (((), None), ((new,), np.array([1.0, 2, 3]))):
        expected = theirs.get_prediction(*arguments, weights=weights)
        found = ours.get_prediction(*arguments, weights=weights)
        assert_allclose(found.summary_frame(0.1), expected.summary_frame(0.1))
        assert list(found.summary_frame().columns) == list(expected.summary_frame().columns)
        assert_allclose(found.conf_int(obs=True), expected.conf_int(obs=True))


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC2"}, COVARIANCES[7]])
def test_each_response_of_mvols_is_its_own_regression(options):
    ours = im.mvols("y + z ~ a + g", TABLE, weights="w").fit(**options)
    for response in "yz":
        theirs = smf.wls(f"{response} ~ a + g", TABLE, weights=TABLE.w).fit(**options)
        for attribute in ("params", "bse", "pvalues", "resid", "rsquared", "scale"):
            assert_allclose(getattr(ours, attribute)[response], getattr(theirs, attribute))
        assert_allclose(
            ours.get_prediction().summary_frame()[response], theirs.get_prediction().summary_frame()
        )
    difference = smf.wls("I(y - z) ~ a + g", TABLE, weights=TABLE.w).fit(**options)
    assert ours.t_test("y.a = z.a").pvalue == pytest.approx(difference.pvalues["a"])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1"])
def test_coupled_responses_equal_the_stacked_model(cov_type):
    v = np.array([[1.0, 0.3], [0.3, 2.0]])
    ours = im.mvols("y + z ~ a", DATA, constraints="y.a = z.a", response_cov=v).fit(
        cov_type=cov_type
    )
    x = np.column_stack([np.kron(np.eye(2), np.ones((N, 1))), np.tile(DATA.a, 2)])
    stacked = sm.GLS(np.append(DATA.y, DATA.z), x, sigma=np.kron(v, np.eye(N))).fit()
    assert_allclose(flat(ours.params), stacked.params[[0, 2, 1, 2]])
    assert_allclose(
        [ours.llf, ours.scale, ours.df_resid], [stacked.llf, stacked.scale, stacked.df_resid]
    )
    cov = stacked.cov_params()
    if cov_type != "nonrobust":
        scores = x * (np.kron(np.linalg.inv(v), np.eye(N)) @ stacked.resid)[:, None]
        by_row = (scores[:N] + scores[N:]) @ stacked.normalized_cov_params
        cov = by_row.T @ by_row * (N / (N - 1.5) if cov_type == "HC1" else 1)
    assert_allclose(flat(ours.bse), np.sqrt(np.diag(cov))[[0, 2, 1, 2]])


def test_coupled_hc3_sums_the_squared_deletions():
    model = im.mvols("y + z ~ a", DATA, constraints="y.a = z.a", response_cov=np.diag([1, 2.0]))
    changes = model.fit().influence().changes()
    assert_allclose(model.fit(cov_type="HC3").cov_params(), changes.T @ changes)


def test_summary_frame_of_ols():
    data = TABLE.assign(a=TABLE.a.where(TABLE.index != "r2"))
    theirs = smf.ols("y ~ a + g", data).fit()
    expected = theirs.get_influence().summary_frame()
    for influence in (im.influence(theirs), im.gls("y ~ a + g", data).fit().get_influence()):
        assert_frame_equal(influence.summary_frame().drop(columns="distance"), expected)
        assert_allclose(influence.changes(), theirs.get_influence().dfbeta)
    assert list(im.influence(theirs, groups="firm").summary_frame().index) == list(
        data.dropna().firm.unique()
    )


@pytest.mark.parametrize("options", [{"weights": "w", "constraints": "a = b"}, {"sigma": SIGMA}])
def test_summary_frame_under_weights_and_constraints_is_a_refit(options):
    full = im.gls("y ~ a + b", DATA, **options).fit()
    frame = full.influence().summary_frame()
    sigma = SIGMA.to_numpy() if "sigma" in options else np.diag(1 / DATA.w)
    x = design(DATA) if "sigma" in options else design(DATA) @ [[1, 0], [0, 1], [0, 1]]
    for row in (0, 7, 23):
        freed = sm.GLS(DATA.y.to_numpy(), np.column_stack([x, np.eye(N)[row]]), sigma=sigma).fit()
        assert frame["student_resid"].iloc[row] == pytest.approx(freed.tvalues[-1])
        error = full.bse["a"] * np.sqrt(freed.scale / full.scale)
        assert frame["dfb_a"].iloc[row] == pytest.approx(
            (full.params["a"] - freed.params[1]) / error
        )


def test_array_fit_keeps_the_original_positions():
    y = DATA.y.to_numpy(copy=True)
    y[3] = np.nan
    influence = im.influence(sm.OLS(y, design(DATA), missing="drop").fit())
    assert list(influence.changes().index[:4]) == [0, 1, 2, 4]
    assert list(influence.changes().columns) == ["const", "x1", "x2"]


def test_multivariate_fit():
    module = pytest.importorskip("statsmodels.multivariate.multivariate_ols")
    if not hasattr(module, "MultivariateLS"):
        pytest.skip("MultivariateLS is new in statsmodels 0.15")
    theirs = module.MultivariateLS.from_formula("y + z ~ a * g", TABLE).fit()
    influence = im.influence(theirs)
    ours = im.mvols("y + z ~ a * g", TABLE).fit()
    assert_frame_equal(influence.changes(), ours.influence().changes())
    assert_frame_equal(influence.results.mv_test(), ours.mv_test())
    assert_allclose(influence.results.pvalues, theirs.pvalues)


def test_fixed_scale_and_zero_weights():
    known = smf.wls("y ~ a", DATA, weights=DATA.w).fit(
        cov_type="fixed scale", cov_kwds={"scale": 2}
    )
    assert_allclose(im.influence(known).results.pvalues, known.pvalues)
    weights = np.append(0.0, np.ones(N - 1))
    with pytest.warns(im.InflumodelsWarning, match="zero weight"):
        influence = im.influence(smf.wls("y ~ a", DATA, weights=weights).fit())
    assert_allclose(influence.results.bse, smf.ols("y ~ a", DATA[1:]).fit().bse)


PANEL = {"maxlags": 1, "groups": np.arange(N) // 6}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: smf.quantreg("y ~ a", DATA).fit(), "not QuantReg"),
        (lambda: smf.rlm("y ~ a", DATA).fit(), "not RLM"),
        (lambda: smf.glsar("y ~ a", DATA).fit(), "not GLSAR"),
        (lambda: smf.ols("y ~ a", DATA), "not fitted"),
        (lambda: smf.ols("y ~ a", DATA).fit_regularized(alpha=1.0), "regularized"),
        (lambda: smf.ols("y ~ a", DATA).fit(cov_type="hac-panel", cov_kwds=PANEL), "'hac-panel'"),
        (lambda: DATA, "not DataFrame"),
    ],
)
def test_other_fits_are_refused_by_name(make, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.influence(make())


def test_summary_col():
    ours, theirs = both("ols", cov_type="HC1")
    assert str(summary_col([ours], stars=True)) == str(summary_col([theirs], stars=True))
    errors_in_variables = im.tls("y ~ a", DATA).fit()
    assert f"{errors_in_variables.params['a']:.4f}" in str(summary_col([ours, errors_in_variables]))


def test_restrict_is_gls_on_the_combinations():
    combinations = np.random.default_rng(0).normal(size=(N, 15))
    for options, sigma in (
        ({"weights": "w"}, np.diag(1 / DATA.w)),
        ({"sigma": SIGMA}, SIGMA.values),
    ):
        results = im.gls("y ~ a + b", DATA, **options).fit()
        found = results.influence().restrict(combinations)
        x, y = combinations.T @ design(DATA), combinations.T @ DATA.y.to_numpy()
        expected = naive.linear(x, y, None, sigma=combinations.T @ sigma @ combinations)
        assert_allclose(found.params, expected)
        change = results.params - expected
        assert found.distance == pytest.approx(
            change @ np.linalg.solve(results.cov_params(), change) / 3
        )
    with pytest.raises(im.InflumodelsError, match="linear models"):
        im.tls("y ~ a", DATA).fit().influence().restrict(combinations)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "HC4"}, "cov_type must"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.ones(N)}}, "only one cluster"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "firm"}}, "Did you mean 'groups'"),
        (
            {"cov_type": "cluster", "cov_kwds": {"groups": pd.Series([None] * N, DATA.index)}},
            "'r0'",
        ),
        ({"cov_type": "HC3"}, "row 'r0' has leverage one"),
    ],
)
def test_bad_covariances_are_named(options, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.gls("y ~ a + first", DATA.assign(first=np.eye(N)[0])).fit(**options)
