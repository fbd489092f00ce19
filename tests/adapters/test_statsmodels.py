"""A statsmodels fit is rebuilt as it was made, or the difference is named."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases import DATA, N, design
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import influmodels as im


def by_firm(data=DATA, formula="y ~ a"):
    return im.gls(formula, data).fit().influence(groups="firm").changes()


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda m: setattr(m, "df_resid", m.df_resid - 7) or m.fit(), "df_resid = 15 .* 22"),
        (lambda m: setattr(m, "df_resid", 15) or m.fit(cov_type="HC1"), "df_resid"),
        (lambda m: altered(m.fit(), "params", 1.1), "estimates differ"),
        (lambda m: altered(m.fit(), "normalized_cov_params", 2), "standard errors differ"),
        (lambda m: altered(m.fit(cov_type="HC0"), "cov_params_default", 2), "standard errors"),
    ],
)
def test_a_fit_that_cannot_be_reproduced_is_named(tamper, message):
    with pytest.warns(im.InflumodelsWarning, match=message):
        im.influence(tamper(smf.ols("y ~ a", DATA)))


def altered(fit, name, factor):
    setattr(fit._results, name, getattr(fit._results, name) * factor)
    return fit


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("formula", ["y ~ a", "np.exp(y) ~ np.abs(a)", "I(y**2) ~ C(a > 1)"])
def test_a_frame_sorted_in_place_after_the_fit(formula):
    frame = DATA.reset_index(drop=True)
    fit, expected = smf.ols(formula, frame).fit(), by_firm(frame, formula)
    frame.sort_values("z", inplace=True)
    assert_allclose(im.influence(fit, groups="firm").changes(), expected)
    frame.reset_index(drop=True, inplace=True)
    with pytest.raises(im.InflumodelsError, match="reordered after the fit"):
        im.influence(fit, groups="firm")
    with pytest.warns(im.InflumodelsWarning, match="reordered after the fit"):
        im.influence(fit, groups=frame.firm)
    assert im.influence(fit).results.nobs == N


def test_a_column_edited_after_the_fit_does_no_harm():
    frame = DATA.copy()
    fit = smf.ols("y ~ a", frame).fit()
    frame["y"] = frame.y * 2
    assert_frame_equal(im.influence(fit, groups="firm").changes(), by_firm())


@pytest.mark.parametrize("convert", [np.asarray, list, pd.Categorical, lambda column: column])
@pytest.mark.parametrize("interface", ["formula", "repeated labels", "frames", "arrays"])
def test_groups_of_full_length_after_dropped_rows(interface, convert):
    data = DATA.assign(y=DATA.y.mask(np.isin(np.arange(N), [2, 9])))
    if interface == "repeated labels":
        data = data.set_axis(np.arange(N) % 5)
    fit = smf.ols("y ~ a", data).fit()
    if interface in ("frames", "arrays"):
        y, x = data.y, sm.add_constant(data.a)
        fit = sm.OLS(*((y, x) if interface == "frames" else (y.values, x.values)), "drop").fit()
    assert_allclose(im.influence(fit, groups=convert(data.firm)).changes(), by_firm(data))


def test_a_series_goes_by_position_where_the_fit_has_no_labels():
    data = DATA.reset_index(drop=True).sort_values("z")
    fit = sm.OLS(data.y.to_numpy(), design(data)).fit()
    with pytest.warns(im.InflumodelsWarning, match="by position"):
        changes = im.influence(fit, groups=data.firm).changes()
    assert_allclose(changes, by_firm(data, "y ~ a + b"))


def test_terms_come_from_the_formula_and_not_from_the_labels():
    module = pytest.importorskip("statsmodels.multivariate.multivariate_ols")
    if not hasattr(module, "MultivariateLS"):
        pytest.skip("MultivariateLS is new in statsmodels 0.15")
    data = DATA.assign(g=["a", "b [s]", "c]:d"] * 8)
    theirs = module.MultivariateLS.from_formula("y + z ~ a * g", data).fit()
    ours = im.mvols("y + z ~ a * g", data).fit()
    assert_frame_equal(im.influence(theirs).results.mv_test(), ours.mv_test())


def test_firm_dummies():
    fit = smf.ols("y ~ a + C(firm)", DATA).fit()
    with pytest.warns(im.InflumodelsWarning, match="cannot be estimated"):
        changes = im.influence(fit, groups="firm").changes()["a"]
    for firm, change in changes.items():
        refit = smf.ols("y ~ a + C(firm)", DATA[DATA.firm != firm]).fit()
        assert change == pytest.approx(fit.params["a"] - refit.params["a"])
