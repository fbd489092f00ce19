"""The downdates behind `overturn`, against refits."""

from itertools import combinations

import numpy as np
import pytest
from engine.overturn.cases import COVARIANCES, ERRORS, LINEAR, entry, fitted, refit, table, verdict

import influmodels as im
from influmodels.algebra.units import Units
from influmodels.engine.overturn.conclusion import Work
from influmodels.engine.overturn.state import SearchState

PAIRS = [(m, c) for m in LINEAR for c in COVARIANCES if c != "jackknife"]
# These have no downdate, so that every set is refitted.
REFITTED = {
    (m, c) for m, c in PAIRS if m.startswith(("cor", "cou")) and c in ("crv3", "cluster-jk")
}
PAIRS = [pair for pair in PAIRS if pair not in REFITTED]
PAIRS += [(m, c) for m in ERRORS for c in ("nonrobust", "jackknife")]


def posed(fit, target, what):
    return fit._fitted.question(target, what, 0.05).conclusion()


def random_sets(n, size, count):
    return np.argsort(np.random.default_rng(size).random((count, n)))[:, :size]


def all_sets(n, size):
    return np.array(list(combinations(range(n), size)))


@pytest.mark.parametrize(("model", "covariance"), PAIRS)
def test_downdates_give_the_refit_s_estimate_error_and_degrees_of_freedom(model, covariance):
    fit, target = fitted(model, covariance, table(24, 1))
    screen = posed(fit, target, "significance").screener
    compared = 0
    for size, count in ((1, 4), (4, 2), (13, 2)):
        rows = random_sets(24, size, count)
        with np.errstate(all="ignore"):
            found = screen.without(rows)
            errors = np.sqrt(found.variance)
        for j in np.flatnonzero(~found.doubtful):
            after, compared = refit(fit, rows[j]), compared + 1
            assert found.estimate[j] == pytest.approx(entry(after.params, target), rel=1e-7)
            assert errors[j] == pytest.approx(entry(after.bse, target), rel=1e-7, nan_ok=True)
            assert np.broadcast_to(found.df, count)[j] == after._fitted.covariance.df
    assert compared >= 3


@pytest.mark.parametrize("covariance", ["nonrobust", "HC3"])
def test_downdates_of_many_rows_agree_with_refits(covariance):
    fit, target = fitted("weights", covariance, table(2500, 2))
    screen = posed(fit, target, "significance").screener
    for size in (1, 2, 700):
        rows = random_sets(2500, size, 2)
        expected = [refit(fit, line).bse[target] ** 2 for line in rows]
        assert screen.without(rows).variance == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("options", [{}, {"standardize": False}, {"weights": "w", "ddof": 0}])
def test_component_margins_agree_with_refits(options):
    fit = im.pca("x + z + y + v", table(20, 3, 2), **options).fit()
    conclusion, rows = posed(fit, None, None), random_sets(20, 9, 25)
    changed = [refit(fit, line).n_retained() != fit.n_retained() for line in rows]
    assert 0 < sum(changed) < len(rows)
    assert list(conclusion.judge(rows, Work()).min(axis=1) < 0) == changed


@pytest.mark.parametrize(
    ("model", "covariance"),
    [
        *(("weights", c) for c in ("nonrobust", "HC1", "HC3", "cluster", "two-way")),
        *((m, "nonrobust") for m in ("mv given", "correlated", "coupled", *ERRORS)),
        ("coupled", "HC1"),
        ("tls", "jackknife"),
        ("pca", None),
    ],
)
def test_slopes_foretell_single_deletions(model, covariance):
    frame = table(150, 4, 0.3)
    if model == "pca":
        conclusion = posed(im.pca("x + z + y + v", frame).fit(), None, None)
    else:
        conclusion = posed(*fitted(model, covariance, frame), "significance")
    state, gone = SearchState(conclusion, Units(150)), np.arange(5)
    sets = np.column_stack([np.tile(gone, (145, 1)), np.arange(5, 150)])
    actual = state.margins(sets)[:, 0] - state.margin(gone, 0)
    assert np.linalg.norm(state.slopes(gone, 0)[5:] - actual) < 0.4 * np.linalg.norm(actual)


@pytest.mark.parametrize("what", ["sign", "significance"])
@pytest.mark.parametrize("covariance", ["nonrobust", "HC1"])
def test_sets_that_cancel_are_judged_as_refits_judge_them(what, covariance):
    frame = table(9, 5).assign(pair=[0, 0, 0, 0, 0, 0, 0, 1, 1])
    frame.loc["r2", "y"], frame.loc["r4", "x"] = 1e11, -1e7
    fit = im.gls("y ~ x + pair", frame).fit(cov_type=covariance)
    rows, before = all_sets(9, 3), verdict(fit, "x", what)
    margins = posed(fit, "x", what).judge(rows, Work()).min(axis=1)
    for line, margin in zip(rows, margins, strict=True):
        assert (margin < 0) == (verdict(refit(fit, line), "x", what) != before)
    assert not np.isnan(margins).any()
