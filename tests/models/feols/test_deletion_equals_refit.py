"""On unbalanced panels with singletons, weights and instruments, a deletion equals a refit."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from models.feols.panels import MODELS, formula, panel, with_dummies
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.models.feols.maths import deleted_effects, effects

pytestmark = pytest.mark.filterwarnings("ignore:.*(are weak|negative variance|are undefined)")
seeds, models = st.integers(0, 2**31), st.sampled_from(list(MODELS))


def refitted_changes(data, name, weights, units):
    def estimate(rows):
        return with_dummies(rows, rows.w if weights else np.ones(len(rows)), *MODELS[name])

    return np.array([estimate(data) - estimate(data[~gone]) for gone in units])


@given(
    seeds, models, st.sampled_from([None, "w"]), st.sampled_from([None, "firm", "year", "batch"])
)
def test_tables(seed, name, weights, groups):
    data = panel(seed, firms=14, kept=0.7)
    results = im.feols(formula(*MODELS[name]), data, weights=weights).fit()
    influence = results.influence(groups=groups)
    changes = influence.changes()[:12]
    keys = data.index if groups is None else data[groups]
    expected = refitted_changes(data, name, weights, [keys == label for label in changes.index])
    assert_allclose(changes, expected, atol=1e-8, rtol=1e-7)
    distances = np.einsum("ij,jk,ik->i", expected, np.linalg.inv(results.cov_params()), expected)
    found = influence.summary_frame()["distance"][:12]
    assert_allclose(found, distances / len(results.params), atol=1e-9, rtol=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("groups", ["firm", "year", "batch", "region"])
def test_large_sets_are_solved_in_their_levels(name, groups, monkeypatch):
    monkeypatch.setattr(deleted_effects, "BY_ROWS", 0)
    monkeypatch.setattr(effects, "_DENSE_FLOATS", 0)
    data = panel(5, firms=20, kept=0.6)
    results = im.feols(formula(*MODELS[name]), data, weights="w").fit()
    influence = results.influence(groups=groups)
    changes = influence.changes()
    expected = refitted_changes(data, name, "w", [data[groups] == g for g in changes.index])
    assert_allclose(changes, expected, atol=1e-9)
    assert not influence._analysis.changes.refitted
    monkeypatch.undo()
    plain = im.feols(formula(*MODELS[name]), data, weights="w").fit().influence(groups=groups)
    assert_allclose(influence.summary_frame(), plain.summary_frame(), atol=1e-10)


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [("one-way", "w", 1e13), ("two-way", "w", 1e8), ("two-way", "y", 1e13), ("two-way", "x", 1e9)],
)
def test_a_wild_row_is_not_taken_for_an_emptied_level(name, column, value):
    data = panel(2, kept=1.0)
    data.loc[7, column] = value
    results = im.feols(formula(*MODELS[name]), data, weights="w").fit()
    rest = data.drop(7)
    expected = with_dummies(rest, rest.w, *MODELS[name])
    assert_allclose(results.influence().delete(7).params, expected, rtol=1e-8)
    assert_allclose(results.influence().changes().loc[7], results.params - expected, rtol=1e-6)


def test_weights_that_leave_two_factors_no_digits_are_refused():
    data = panel(2, kept=1.0).assign(w=lambda d: np.where(d.index == 7, 1e13, 1))
    with pytest.raises(im.InflumodelsError, match="weights are so unequal"):
        im.feols("y ~ x | firm + year", data, weights="w")


def test_a_row_that_alone_connects_the_effects_moves_nothing():
    data = panel(3, kept=1.0).assign(year=lambda d: d.year + 10 * (d.firm > 5))
    data.loc[0, "year"] = 10
    results = im.feols("y ~ x + p | firm + year", data).fit()
    assert_allclose(results.influence().changes().loc[0], 0, atol=1e-12)
    assert results.influence().delete(0).results.df_resid == results.df_resid


def test_the_only_treated_firm_leaves_the_other_coefficients():
    data = panel(4, kept=1.0).assign(treated=lambda d: 1.0 * ((d.firm == 3) & (d.year > 2)))
    influence = im.feols("y ~ treated + x | firm + year", data).fit().influence(groups="firm")
    with pytest.warns(im.InflumodelsWarning, match="cannot be estimated"):
        change = influence.changes().loc[3]
    rest = im.feols("y ~ x | firm + year", data[data.firm != 3]).fit()
    results = influence.results
    assert np.isnan(change["treated"])
    assert change["x"] == pytest.approx(results.params["x"] - rest.params["x"])
    distance = influence.summary_frame().loc[3, "distance"]
    assert distance == pytest.approx((change["x"] / results.bse["x"]) ** 2)


def test_deleted_results_drop_their_new_singletons():
    data = panel(6, firms=20, years=2, kept=1.0)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    found = im.feols("y ~ x | firm + year", data).fit(**options).influence().delete([0, 5]).results
    refit = im.feols("y ~ x | firm + year", data.drop([0, 5])).fit(**options)
    assert found.nobs == refit.nobs == 36
    assert_allclose(found.pvalues, refit.pvalues)
    assert_allclose(found.model.fit(**options).bse, refit.bse)
    assert ("Singletons dropped", 2) in found.summary().facts


COVARIANCES = {
    "nonrobust": None,
    "HC0": None,
    "HC1": None,
    "HAC": {"maxlags": 2},
    "cluster": {"groups": "firm"},
    "cluster-batch": {"groups": "batch"},
    "cluster-two": {"groups": ["firm", "year"]},
    "cluster-crv3": {"groups": "firm"},
    "cluster-jk": {"groups": "batch"},
}


def options_of(kind):
    name = "cluster" if kind in ("cluster-batch", "cluster-two") else kind
    return {"cov_type": name, "cov_kwds": COVARIANCES[kind]}


@pytest.mark.parametrize("kind", list(COVARIANCES)[:7])
@pytest.mark.parametrize("name", ["two-way", "three-way", "disconnected", "iv", "iv-several"])
def test_the_screen_equals_refits(name, kind):
    data = panel(7, firms=18, years=4, kept=0.75)
    results = im.feols(formula(*MODELS[name]), data, weights="w").fit(**options_of(kind))
    labels, rng = results.resid.index, np.random.default_rng(0)
    # The first rows are whole firms, and the others leave singletons.
    sets = np.array([np.arange(9), *(rng.permutation(len(labels))[:9] for _ in range(3))])
    target = list(results.params.index).index("x")
    found = results._fitted.screen(target, True).without(sets)
    assert not found.doubtful.any()
    for line, rows in enumerate(sets):
        model = im.feols(formula(*MODELS[name]), data.loc[labels.delete(rows)], weights="w")
        refit = model.fit(**options_of(kind))
        assert found.estimate[line] == pytest.approx(refit.params["x"])
        assert found.variance[line] == pytest.approx(refit.cov_params().loc["x", "x"])
        assert found.df[line] == refit._fitted.test_df


@pytest.mark.parametrize("kind", COVARIANCES)
def test_overturn_equals_enumeration(kind):
    data = panel(11, firms=8, years=5, kept=0.9)

    def fit(rows):
        return im.feols("y ~ x + r | firm + year", rows).fit(**options_of(kind))

    results = fit(data)
    significant = results.pvalues["x"] < 0.05
    found = results.influence(groups="firm").overturn("x", "significance")
    assert found.exact
    assert fit(data[~data.firm.isin(found.rows)]).pvalues["x"] == pytest.approx(found.pvalue)
    assert (found.pvalue < 0.05) != significant
    for size in range(1, found.size):
        for firms in combinations(range(8), size):
            assert (fit(data[~data.firm.isin(firms)]).pvalues["x"] < 0.05) == significant


def test_overturn_by_row_wastes_no_row_on_a_short_panel():
    data = panel(12, firms=400, years=2, kept=1.0).assign(y=lambda d: d.y - 0.3 * d.x)
    by_row = im.feols("y ~ x + p + r | firm", data).fit().influence().overturn("x")
    changes = data.groupby("firm").diff().dropna()
    by_firm = im.gls("y ~ x + p + r - 1", changes).fit().influence().overturn("x")
    assert 3 < by_row.size <= by_firm.size


@pytest.mark.parametrize("name", ["two-way", "three-way", "disconnected", "iv-several"])
def test_iterated_effects(name, monkeypatch):
    data = panel(8, firms=40)
    direct = im.feols(formula(*MODELS[name]), data, weights="w").fit()
    by_year = direct.influence(groups="year").changes()
    monkeypatch.setattr(effects, "DIRECT_LEVELS", 2)
    results = im.feols(formula(*MODELS[name]), data, weights="w").fit()
    assert_allclose(results.params, direct.params, rtol=1e-9)
    assert_allclose(results.bse, direct.bse, rtol=1e-9)
    ours, theirs = results.influence(), direct.influence()
    with pytest.raises(im.InflumodelsError, match="the fit iterates"):
        ours.summary_frame()
    rows = list(results.resid.index[:3])
    assert_allclose(ours.delete(rows).change, theirs.delete(rows).change, atol=1e-9)
    assert_allclose(ours.local().gradient, theirs.local().gradient, atol=1e-9)
    pd.testing.assert_frame_equal(results.influence(groups="year").changes(), by_year)


def test_instruments_that_one_deletion_spoils_may_serve_after_more():
    columns = {"i": [0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 1], "x": [0, 1, 2, 3, 0, 1, 2, 2, 9, 0, 1]}
    data = pd.DataFrame(columns).assign(z=[0] * 9 + [1, 1], y=[1, 2, 2, 1, 9, 8, 9, 8, 3, 30, 2])
    influence = im.feols("y ~ z | x ~ i", data).fit().influence()
    with pytest.warns(im.InflumodelsWarning, match="left out"):
        ranked = influence.subsets(3, top=None, target="x")
    rest = im.feols("y ~ 1 | x ~ i", data[:8])
    with pytest.raises(im.InflumodelsError, match="unrelated"):
        influence.delete(8)
    line = ranked[ranked["rows"] == (8, 9, 10)]
    assert line["estimate"].item() == pytest.approx(rest.fit().params["x"])


@pytest.mark.filterwarnings("ignore:.*were left out")
def test_a_refit_that_lacks_digits_proves_nothing():
    rng = np.random.default_rng(0)
    levels = {
        "f": [0, 0, 1, 1] * 2 + [2, 2, 3, 3] * 2 + [0, 0, 1],
        "g": [0, 1] * 4 + [2, 3] * 4 + [2, 2, 3],
    }
    data = pd.DataFrame(levels).assign(x=rng.normal(size=19), w=[1] * 18 + [1e-11])
    data["y"] = rng.normal(size=19) / 10 - data.x
    data.loc[[16, 17], ["x", "y"]] = [[20, 30], [-20, -30]]
    units = [*range(17), 16, 17]
    found = im.feols("y ~ x | f + g", data, weights="w").fit().influence(groups=units).overturn()
    dummies = im.gls("y ~ x + C(f) + C(g)", data, weights="w").fit().influence(groups=units)
    assert found.lower_bound <= dummies.overturn("x").size == 1
