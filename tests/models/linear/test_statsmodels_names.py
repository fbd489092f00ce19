"""statsmodels' own attributes and covariance types, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases import DATA, SIGMA, N, design
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import influmodels as im

TABLE = DATA.assign(g=list("pqr") * 8)
MEASURES = [
    "cooks_distance",
    "hat_matrix_diag",
    "dfbeta",
    "dfbetas",
    "dffits",
    "resid_studentized_internal",
    "resid_studentized_external",
    "resid_press",
    "cov_ratio",
]


@pytest.mark.parametrize("name", MEASURES)
def test_influence_measures(name):
    ours = getattr(im.ols("y ~ a + g", TABLE).fit().get_influence(), name)
    theirs = getattr(smf.ols("y ~ a + g", TABLE).fit().get_influence(), name)
    pairs = zip(ours, theirs, strict=True) if isinstance(theirs, tuple) else [(ours, theirs)]
    for own, other in pairs:
        assert_allclose(own, other)


@pytest.mark.parametrize(
    "options", [{"weights": "w"}, {"sigma": SIGMA}, {"constraints": "a = -b"}, {"scale": 2}]
)
def test_press_and_covariance_ratio_equal_refits(options):
    fit = im.gls("y ~ a + b", DATA, **options).fit()
    influence, free = fit.influence(), slice(2 if "constraints" in options else 3)
    for row in (0, 11):
        refit = influence.delete(positions=[row]).results
        predicted = refit.predict(DATA.iloc[[row]]).item()
        assert influence.resid_press[row] == pytest.approx(DATA.y.iloc[row] - predicted)
        after, before = (np.linalg.det(f.cov_params().iloc[free, free]) for f in (refit, fit))
        assert influence.cov_ratio[row] == pytest.approx(after / before)


def test_measures_of_single_rows_are_refused_elsewhere():
    for influence in (
        im.gls("y ~ a", DATA).fit().influence(groups="firm"),
        im.mvols("y + z ~ a", DATA).fit().influence(),
    ):
        with pytest.raises(im.InflumodelsError, match="dfbetas is for the single rows"):
            _ = influence.dfbetas


@pytest.mark.parametrize("formula", ["y ~ a * g", "y ~ 0 + a + b", "y ~ 0 + g + a"])
@pytest.mark.parametrize("options", [{}, {"cov_type": "HC1"}])
def test_results(formula, options):
    ours = im.wls(formula, TABLE, weights="w").fit(**options)
    theirs = smf.wls(formula, TABLE, weights=TABLE.w).fit(**options)
    for name in ("ess", "mse_resid", "resid_pearson", "condition_number", "k_constant"):
        assert_allclose(getattr(ours, name), getattr(theirs, name))
    extra = [("sum", np.ones((1, len(ours.params))))]
    for asked in ({}, {"skip_single": True, "combine_terms": ["a"], "extra_constraints": extra}):
        own, other = (fit.wald_test_terms(**asked, scalar=True) for fit in (ours, theirs))
        assert_frame_equal(own.table, other.table, check_dtype=False)
        assert list(own.summary_frame()) == list(other.summary_frame())


def test_compare_f_test():
    full, small = (im.ols(formula, TABLE).fit() for formula in ("y ~ a + g", "y ~ a"))
    other = smf.ols("y ~ a", TABLE).fit()
    expected = smf.ols("y ~ a + g", TABLE).fit().compare_f_test(other)
    assert_allclose(full.compare_f_test(small), expected)
    assert_allclose(full.compare_f_test(other), expected)
    for restricted, message in [
        (im.ols("y ~ a", TABLE[1:]).fit(), "same rows"),
        (im.ols("z ~ a", TABLE).fit(), "different responses"),
        (full, "nested"),
        (TABLE, "fitted linear model"),
    ]:
        with pytest.raises(im.InflumodelsError, match=message):
            full.compare_f_test(restricted)


@pytest.mark.parametrize(
    "keywords",
    [{"maxlags": 0}, {"maxlags": 3, "use_correction": True}, {"maxlags": 2, "kernel": "uniform"}],
)
@pytest.mark.parametrize("sigma", [None, SIGMA])
def test_hac(keywords, sigma):
    options = {"cov_type": "HAC", "cov_kwds": keywords}
    ours = im.gls("y ~ a + b", DATA, sigma=sigma).fit(**options)
    theirs = sm.GLS(DATA.y, design(DATA), sigma=sigma).fit(**options)
    assert_allclose(ours.cov_params(), theirs.cov_params())
    assert_allclose(ours.pvalues, theirs.pvalues)
    assert_allclose(im.influence(theirs).results.bse, theirs.bse)
    both = im.mvols("z + y ~ a + b", DATA).fit(**options)
    assert sigma is not None or np.allclose(both.bse["y"], theirs.bse)
    rest = im.gls("y ~ a + b", DATA.drop("r5"), sigma=sigma).fit(**options)
    assert_allclose(ours.influence().delete("r5").results.bse, rest.bse)


def test_hac_with_many_lags():
    x = sm.add_constant(np.random.default_rng(0).normal(size=(400, 2)).cumsum(axis=0))
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 150}}
    ours, theirs = (model(x[:, 2], x[:, :2]).fit(**options) for model in (im.GLS, sm.OLS))
    assert_allclose(ours.bse, theirs.bse)


@pytest.mark.parametrize("name", ["cluster-crv3", "cluster-jk"])
def test_the_cluster_jackknife_by_its_definition(name):
    options = {"cov_type": name, "cov_kwds": {"groups": DATA.firm}, "use_t": True}
    ours = im.gls("y ~ a + b", DATA, weights="w").fit(**options)
    rests = [DATA[DATA.firm != firm] for firm in DATA.firm.unique()]
    estimates = np.array([smf.wls("y ~ a + b", d, weights=d.w).fit().params for d in rests])
    moves = estimates - (ours.params.to_numpy() if "crv3" in name else estimates.mean(axis=0))
    assert_allclose(ours.cov_params(), moves.T @ moves * 7 / 8)
    both = im.mvols("z + y ~ a + b", DATA, weights="w").fit(**options)
    assert_allclose(both.pvalues["y"], ours.pvalues)
    if tuple(map(int, sm.__version__.split(".")[:2])) >= (0, 15):
        theirs = smf.wls("y ~ a + b", DATA, weights=DATA.w).fit(**options)
        assert_allclose(ours.pvalues, theirs.pvalues)
        assert_allclose(im.influence(theirs).results.bse, theirs.bse)
        correlated = sm.GLS(DATA.y, design(DATA), sigma=SIGMA).fit(**options)
        assert_allclose(im.influence(correlated).results.bse, correlated.bse)


@pytest.mark.parametrize(
    ("cov_type", "keywords", "message"),
    [
        ("HAC", None, "needs cov_kwds={'maxlags'"),
        ("HAC", {"maxlags": -1}, "maxlags"),
        ("HAC", {"maxlags": 2, "kernel": "parzen"}, "kernel"),
        ("cluster-jk", {"groups": ["firm", np.arange(N) % 3]}, "one way"),
    ],
)
def test_bad_options(cov_type, keywords, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.gls("y ~ a", DATA).fit(cov_type=cov_type, cov_kwds=keywords)
