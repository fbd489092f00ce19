"""`Influence.overturn` as a user calls it, against refits of every smaller set."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from engine.overturn.cases import entry, fitted, minimum, reverses, table

import influmodels as im
from influmodels.engine.overturn import strategy
from influmodels.reporting.plots import overturn_path


def assert_is_the_minimum(fit, target, what, groups=None, alpha=0.05):
    found = fit.influence(groups=groups).overturn(target, what, alpha)
    codes = np.arange(fit.nobs) if groups is None else np.asarray(groups)
    rows = np.flatnonzero(np.isin(codes, found.positions if groups is None else found.rows))
    assert found.exact and found.lower_bound == found.size == len(found.rows)
    assert reverses(fit, rows, target, what, alpha)
    assert minimum(fit, target, what, found.size - 1, groups, alpha) is None
    assert found.results.nobs == fit.nobs - len(rows)
    if target is not None:
        assert found.estimate == entry(found.results.params, target)
        assert found.pvalue == pytest.approx(entry(found.results.pvalues, target), nan_ok=True)
    return found


@pytest.mark.parametrize("what", ["sign", "significance"])
@pytest.mark.parametrize(
    ("model", "covariance"),
    [
        ("ols", "nonrobust"),
        ("weights", "HC3"),
        ("known", "nonrobust"),
        ("constrained", "cluster"),
        ("correlated", "HC2"),
        ("mv", "two-way"),
        ("mv given", "normal"),
        ("coupled", "HC1"),
        ("weights", "HAC"),
        ("ols", "crv3"),
        ("correlated", "cluster-jk"),
        ("coupled", "crv3"),
        ("tls", "nonrobust"),
        ("tls known", "jackknife"),
    ],
)
def test_the_set_is_the_smallest(model, covariance, what):
    frame = table(9, 11, 0.2 if what == "sign" else 1.5)
    assert_is_the_minimum(*fitted(model, covariance, frame), what)


@pytest.mark.parametrize("what", ["sign", "significance"])
def test_errors_by_row(what):
    assert_is_the_minimum(*fitted("york", "nonrobust", table(7, 3, 0.4)), what)


@pytest.mark.parametrize(
    ("model", "covariance", "what"),
    [
        ("ols", "cluster", "significance"),
        ("weights", "nonrobust", "sign"),
        ("coupled given", "HC3", "significance"),
        ("tls", "jackknife", "significance"),
    ],
)
def test_groups_are_the_units(model, covariance, what):
    frame = table(22, 8, 0.3 if what == "sign" else 0.9)
    assert_is_the_minimum(*fitted(model, covariance, frame), what, frame.firm)


@pytest.mark.parametrize(("effect", "alpha"), [(0.0, 0.05), (1.5, 0.1)])
def test_significance_flips_either_way_in_statsmodels_too(effect, alpha):
    frame = table(20, 9, effect)
    before = smf.ols("y ~ x", frame).fit(cov_type="HC1")
    found = im.influence(before).overturn(what="significance", alpha=alpha)
    after = smf.ols("y ~ x", frame.drop(list(found.rows))).fit(cov_type="HC1")
    assert (before.pvalues["x"] < alpha) == (effect > 0) != (after.pvalues["x"] < alpha)
    assert (found.estimate, found.pvalue) == pytest.approx((after.params["x"], after.pvalues["x"]))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_a_fit_at_estimated_variance_components(cov_type):
    frame = table(12, 4, 1.2)
    frame["y"] += frame.year
    fit = im.gls("y ~ x", frame).fit(cov_type=cov_type).minque(random="year").results
    assert_is_the_minimum(fit, "x", "significance")


def test_the_states_lose_components():
    states = im.datasets.load("state_x77")
    fit = im.pca(".", (states - states.mean()) / states.std(), standardize=False).fit()
    found = assert_is_the_minimum(fit, None, "n_retained")
    assert found.size <= 2 and found.estimate == found.results.n_retained() != 6
    assert f"{found.estimate} instead of 6" in found.summary().findings[0]
    path, _, threshold = found._finding.path()
    assert (path.iloc[0] < threshold) != (found.pvalue < threshold)
    assert path.iloc[-1] == pytest.approx(found.pvalue)


@pytest.mark.filterwarnings("ignore:Anderson's tests ignore")
def test_robust_components_keep_their_weights():
    fit = im.pca("x + z + y", table(22, 2, 1.0)).fit(method="robust")
    found = assert_is_the_minimum(fit, None, "n_retained")
    pd.testing.assert_series_equal(found.results.weights, fit.weights.drop(list(found.rows)))
    assert "held fixed" in found.summary().notes[0]


def test_components_by_group():
    frame = table(24, 5, 1.5)
    assert_is_the_minimum(im.pca("x + z + y", frame).fit(), None, "n_retained", frame.firm)


def test_an_estimate_of_zero_is_no_flip_and_lost_rank_does_not_count():
    frame = pd.DataFrame({"x": [0, 0, 0, 0, 1, 1, 1], "y": [0.1, 0.1, 0.1, 0.1, 0.1, 0.7, 0.7]})
    found = im.gls("y ~ x", frame).fit().influence().overturn()
    assert found.rows is found.size is found.estimate is found.results is None
    assert found.exact and found.lower_bound == 5
    assert "There is no set of rows whose deletion flips the sign of x." in str(found)
    with pytest.raises(im.InflumodelsError, match="no path"):
        found._finding.path()


def test_a_set_must_leave_a_degree_of_freedom():
    # Only the middle two rows slope downwards, and they alone leave none.
    frame = pd.DataFrame({"x": [0, 5, 6, 10], "y": [0, 5.5, 5, 10]})
    found = im.gls("y ~ x", frame, scale=1).fit().influence().overturn()
    assert found.rows is None and found.exact


def test_significance_by_an_exact_fit_is_called_what_it_is():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [1, 2, 30, 4, 5]})
    found = im.gls("y ~ x", frame).fit().influence().overturn(what="significance")
    assert found.rows == (2,) and "standard error of zero" in found.summary().findings[0]


def test_a_masked_cluster_is_found_among_many_rows():
    rng = np.random.default_rng(0)
    x = np.append(rng.standard_normal(3000), 40 + 0.01 * rng.standard_normal(12))
    y = np.append(-0.3 * x[:3000] + rng.standard_normal(3000), np.full(12, 40.0))
    found = im.gls("y ~ x", pd.DataFrame({"x": x, "y": y})).fit().influence().overturn()
    assert found.size == 12 and min(found.rows) == 3000 and found.estimate < 0


def test_a_large_set_beats_ranking_once_and_its_path_ends_at_the_refit():
    frame = table(2000, 3, 0.4)
    fit = im.gls("y ~ x + z", frame).fit()
    found = fit.influence().overturn("x")
    ranking = np.argsort(-fit.influence().changes()["x"].to_numpy())
    assert not reverses(fit, ranking[: found.size], "x", "sign")
    assert smf.ols("y ~ x + z", frame.drop(list(found.rows))).fit().params["x"] < 0
    assert found.size / 4 < found.lower_bound < found.size and not found.exact
    assert f"at least {found.lower_bound} rows" in " ".join(found.summary().findings)
    path = found._finding.path()[0]
    assert len(path) == found.size + 1 > 100
    assert path.iloc[[0, -1]].tolist() == pytest.approx([fit.params["x"], found.estimate])


def test_twins_that_hold_a_fixed_effect_between_them(monkeypatch):
    monkeypatch.setattr(strategy, "_PROOF_WORK", 0)
    frame = table(120, 7, 0.5).assign(twin=np.arange(120) // 2)
    fit = im.gls("y ~ x + C(twin)", frame).fit()
    found = fit.influence().overturn("x")
    assert reverses(fit, list(found.positions), "x", "sign")


def test_enumeration_finds_what_the_heuristics_miss(monkeypatch):
    influence = im.gls("y ~ x + z", table(25, 1)).fit().influence()
    found = influence.overturn("x")
    assert found.exact and found.size == 5
    monkeypatch.setattr(strategy, "explore", lambda *_: None)
    monkeypatch.setattr(strategy, "first_descent", lambda *_: None)
    monkeypatch.setattr(strategy, "certify", lambda *_: None)
    enumerated = influence.overturn("x")
    assert enumerated.exact and enumerated.size == 5
    monkeypatch.setattr(strategy, "_PROOF_WORK", 1e7)
    unfinished = influence.overturn("x")
    assert unfinished.rows is None and not unfinished.exact and 1 < unfinished.lower_bound <= 5
    assert "was found" in unfinished.summary().findings[0]


def test_labels_pickling_and_the_path():
    frame = table(25, 1).set_axis(pd.MultiIndex.from_product([list("abcde"), range(5)]))
    fit = im.gls("y ~ x + z", frame).fit()
    found = pickle.loads(pickle.dumps(fit.influence().overturn("x")))
    assert found.positions == tuple(sorted(found.positions))
    assert (
        found.rows
        == tuple(frame.index[list(found.positions)])
        == fit.influence().overturn("x").rows
    )
    assert found.summary().findings[0].startswith("Deleting 5 of 25 rows (20%) flips the sign of x")
    path, label, threshold = found._finding.path()
    for count in range(found.size + 1):
        rest = frame.drop(list(path.index[1 : count + 1]))
        assert path.iloc[count] == pytest.approx(smf.ols("y ~ x + z", rest).fit().params["x"])
    assert overturn_path(path, ylabel=label, threshold=threshold).axes[0].get_ylabel() == label


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (lambda d: im.gls("y ~ x + z", d), {}, "A target is needed"),
        (lambda d: im.mvols("y + v ~ x", d), {}, "A target is needed"),
        (lambda d: im.gls("y ~ x", d), {"target": "xx"}, "Did you mean 'x'"),
        (lambda d: im.gls("y ~ x", d), {"what": "size"}, "what must be one of"),
        (lambda d: im.gls("y ~ x", d), {"alpha": 5}, "alpha must be"),
        (lambda d: im.gls("y ~ x", d), {"what": "n_retained"}, "is for pca"),
        (lambda d: im.gls("y ~ x + z", d, constraints="x = 1"), {"target": "x"}, "fix 'x'"),
        (lambda d: im.gls("y ~ x", {"x": [1, 2, 3, 4], "y": [1, 2, 2, 1]}), {}, "is zero"),
        (lambda d: im.pca("x + y", d), {"what": "sign"}, "only what='n_retained'"),
        (lambda d: im.pca("x + y", d), {"target": "eigenvalue[PC1]"}, "no target"),
        (lambda d: im.pca("x", d), {}, "one variable"),
        (lambda d: im.pca("x + y + I(x + y)", d), {}, "singular"),
        (lambda d: im.pfa("x + y + v", d), {}, "Factor analysis has no conclusion"),
    ],
)
def test_refusals(model, arguments, message):
    influence = model(table(60, 1)).fit().influence()
    with pytest.raises(im.InflumodelsError, match=message):
        influence.overturn(**arguments)
