"""The fragility table agrees with `overturn` and with refits, and compiles as LaTeX."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from cases import CASES, make_data
from numpy.testing import assert_allclose

import influmodels as im

BY_NAME = {case.name: case for case in CASES}
CRIME = im.gls("murder ~ poverty + hs_grad", im.datasets.load("state_crime")).fit()


@pytest.fixture(scope="module")
def table():
    return CRIME.influence().fragility()


def test_it_agrees_with_overturn_and_a_refit(table):
    influence = CRIME.influence()
    assert list(table.columns) == [
        *("estimate", "pvalue", "worst", "estimate_without", "sign", "significance"),
        *("sign_bound", "significance_bound", "typical"),
    ]
    assert list(table.index) == ["poverty", "hs_grad"]
    assert_allclose(table["pvalue"], CRIME.pvalues[1:])
    line = table.loc["hs_grad"]
    assert line["worst"] == influence.changes()["hs_grad"].abs().idxmax()
    assert line["estimate_without"] == pytest.approx(
        influence.delete(line["worst"]).params["hs_grad"]
    )
    for what in ("sign", "significance"):
        found = influence.overturn("hs_grad", what)
        assert (line[what], line[f"{what}_bound"]) == (found.size, found.lower_bound)


@pytest.mark.parametrize(
    "name", ["wls-constrained", "gls-correlated", "mvols", "feols", "feols-iv"]
)
def test_the_simulated_data_have_the_same_estimates_and_errors(name):
    fitted = BY_NAME[name].results._fitted
    like = fitted.with_normal_errors(np.random.default_rng(0))
    assert_allclose(like.estimator.params, fitted.estimator.params)
    assert_allclose(like.errors, fitted.errors)
    assert not np.allclose(like.problem.y, fitted.problem.y)


def test_typical_tells_a_weak_effect_from_a_carried_one():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=1000), "e": rng.normal(size=1000)})
    weak = im.gls("I(0.1 * x + e) ~ x", data).fit().influence().fragility().iloc[0]
    assert 0.75 < weak["sign"] / weak["typical"] < 1.33
    data.loc[:1, ["x", "e"]] = 12
    carried = im.gls("e ~ x", data).fit().influence().fragility()
    assert carried.loc["x", "typical"] > 3 * carried.loc["x", "sign"]
    assert "rests on particular rows" in carried.summary().findings[0]


def test_default_targets_and_what_is_missing():
    data = make_data(44).assign(many=np.arange(44) % 11, few=np.arange(44) % 10)
    for formula, count in (
        ("y ~ a + C(many)", 1),
        ("y ~ a + C(few)", 10),
        ("y ~ a + C(few) - 1", 11),
    ):
        assert len(im.gls(formula, data).fit()._fitted.usual_targets()) == count
    fixed = im.gls("y ~ a + b", data[:12], constraints="b = 1").fit().influence().fragility("b")
    assert fixed.drop(columns="estimate").isna().all(axis=None)
    logit = BY_NAME["glm-probit"].results.influence(groups="firm").fragility("a")
    assert pd.isna(logit.loc["a", "typical"])
    assert logit.loc["a", "worst"] in range(10, 90, 10)
    with pytest.raises(im.InflumodelsError, match="for regressions"):
        BY_NAME["pca"].results.influence().fragility()


def test_latex_is_escaped_and_compiles(table, tmp_path):
    influence = CRIME.influence()
    parts = [table.to_latex(), table.to_latex(index=True), table.summary().as_latex()]
    parts += [influence.suspects().to_latex(), influence.summary().as_latex()]
    assert not any("hs_grad" in part for part in parts)
    if shutil.which("pdflatex"):
        lines = [r"\documentclass{article}\usepackage{booktabs}\begin{document}", *parts]
        (tmp_path / "t.tex").write_text("\n\n".join([*lines, r"\end{document}"]), "utf-8")
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
        assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
