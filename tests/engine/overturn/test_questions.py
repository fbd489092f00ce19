"""What counts as a reversal: emptied levels, tests of 0/0, `value` and the opposite sign."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from engine.overturn.cases import COVARIANCES, minimum, refit, table, verdict

import influmodels as im
from influmodels.engine.overturn.conclusion import Work

LEVELS = list("aabbbcddd")


def posed(fit, target, what):
    return fit._fitted.question(target, what, 0.05).conclusion()


@pytest.mark.parametrize(
    ("target", "what", "covariance"),
    [
        ("x", "sign", "nonrobust"),
        ("level[T.b]", "sign", "nonrobust"),
        *(("x", "significance", c) for c in ("nonrobust", "HC1", "cluster", "corrected HAC")),
    ],
)
def test_sets_that_empty_levels_are_judged_as_refits_judge_them(target, what, covariance):
    frame = table(9, 3).assign(level=LEVELS)
    fit = im.gls("y ~ x + level", frame, weights="w").fit(**COVARIANCES[covariance])
    conclusion, before, counted = posed(fit, target, what), verdict(fit, target, what), 0
    for size in (2, 4, 6):
        rows = np.array(list(combinations(range(9), size)))[:: 3 if size == 4 else 1]
        for line, margin in zip(rows, conclusion.judge(rows, Work()).min(axis=1), strict=True):
            try:
                after = verdict(refit(fit, line), target, what)
            except im.InflumodelsError:
                after = None
            assert np.isnan(margin) == (after is None)
            assert (margin < 0) == (after not in (None, before))
            counted += size == 6 and after is not None
    assert counted or target != "x"  # three rows, though the full design has five columns


@pytest.mark.parametrize("what", ["sign", "significance"])
def test_a_group_may_take_its_own_dummy_with_it(what):
    frame = table(24, 2, 0.5)
    fit = im.gls("y ~ x + C(firm)", frame).fit(**COVARIANCES["cluster"])
    found = fit.influence(groups="firm").overturn("x", what)
    assert found.exact and found.size == minimum(fit, "x", what, 8, frame.firm)
    rest = frame[~frame.firm.isin(found.rows)]
    assert found.estimate == pytest.approx(smf.ols("y ~ x + C(firm)", rest).fit().params["x"])


def test_rows_that_the_target_needs_are_named():
    fit = im.gls("y ~ x + level", table(9, 3).assign(level=LEVELS)).fit()
    with pytest.warns(UserWarning, match=r"row 'r5' were left out: without it level\[T.c\] is"):
        fit.influence().overturn("level[T.c]")


@pytest.mark.parametrize(("covariance", "seed"), [("nonrobust", 0), ("HC0", 1), ("HAC", 2)])
def test_a_test_of_zero_over_zero_is_no_reversal(covariance, seed):
    frame = pd.DataFrame(
        {"x0": [0, 1, 1, 0, 0, 1, 1, 0, 0, 0], "x1": [0, 1, 0, 0, 0, 1, 1, 0, 1, 0]}
    )
    frame["y"] = frame.x1 + (frame.index == 2)
    weights = np.random.default_rng(seed).uniform(0.2, 3, 10)
    model = im.gls("y ~ x0 + x1", frame, weights=weights, constraints="x0 + x1 = 1")
    conclusion = posed(model.fit(**COVARIANCES[covariance]), "x0", "significance")
    for size in (1, 2, 4):
        rows = np.array([line for line in combinations(range(10), size) if 2 in line])
        assert np.isnan(conclusion.judge(rows, Work())).all()


def test_zero_over_zero_beside_other_residuals_is_no_reversal():
    # Without the last row, arms a and b are equal and constant, and only c has residuals.
    frame = pd.DataFrame({"arm": list("aaaccccbbbb"), "x": np.arange(11.0)})
    frame["y"] = [0.3, 0.3, 0.3, 1.1, -2.3, 0.7, 5.9, 0.3, 0.3, 0.3, 9]
    conclusion = posed(im.gls("y ~ arm", frame).fit(cov_type="HC0"), "arm[T.b]", "significance")
    rows = np.column_stack([np.arange(10), np.full(10, 10)])
    assert np.isnan(conclusion.judge(rows, Work())).all()


@pytest.mark.parametrize("what", ["sign", "significance", "opposite"])
@pytest.mark.parametrize("covariance", ["nonrobust", "HC1"])
def test_a_value_is_the_same_as_shifting_the_response(what, covariance):
    frame, options = table(14, 1, 1.4), COVARIANCES[covariance]
    found = im.gls("y ~ x + z", frame).fit(**options).influence().overturn("x", what, value=1)
    shifted = im.gls("I(y - x) ~ x + z", frame).fit(**options).influence().overturn("x", what)
    assert found.exact and found.rows == shifted.rows
    assert (found.estimate - 1, found.pvalue) == pytest.approx((shifted.estimate, shifted.pvalue))
    assert " 1" in found.summary().findings[0].split(":")[0].split(" x ")[1]
    path, _, threshold = found._finding.path()
    assert (path.iloc[0] < threshold) != (path.iloc[-1] < threshold)


def test_the_opposite_is_significant_with_the_other_sign():
    frame = table(10, 4, 0.3)
    fit = im.gls("y ~ x", frame).fit()
    found = fit.influence().overturn(what="opposite")

    def opposite(rows):
        after = refit(fit, list(rows))
        return after.params["x"] * fit.params["x"] < 0 and after.pvalues["x"] < 0.05

    assert found.exact and opposite(found.positions)
    assert not any(opposite(r) for s in range(1, found.size) for r in combinations(range(10), s))


def test_effort_scales_the_work_and_progress_shows(capsys):
    influence = im.gls("y ~ x + z", table(25, 1)).fit(cov_type="HC1").influence()
    quick = influence.overturn("x", effort=0.001, progress=True)
    assert "Overturn: 100%" in capsys.readouterr().err
    usual = influence.overturn("x", effort=0.1)
    assert quick.lower_bound <= usual.lower_bound <= usual.size <= quick.size


@pytest.mark.parametrize(
    "bad",
    [{"value": "1"}, {"value": np.nan}, {"effort": 0}, {"effort": np.inf}, {"progress": "no"}],
)
def test_bad_options_are_named(bad):
    with pytest.raises(im.InflumodelsError, match=next(iter(bad))):
        im.gls("y ~ x", table(9, 1)).fit().influence().overturn(**bad)
