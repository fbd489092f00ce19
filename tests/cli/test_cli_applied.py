"""The commands for panels and generalised models, the verdict's tables, and the full report."""

import pytest
from numpy.testing import assert_allclose

import influmodels as im


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--cluster site", {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}),
        (
            "--cluster site --cov-type cluster-crv3",
            {"cov_type": "cluster-crv3", "cov_kwds": {"groups": "site"}},
        ),
        ("--cov-type hac --maxlags 2", {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}),
    ],
)
def test_feols(run_json, trial, flags, options):
    found = run_json(f'feols "y ~ x + z | site" trial.csv --weights s {flags}')
    expected = im.feols("y ~ x + z | site", trial, weights="s").fit(**options)
    assert_allclose(list(found["bse"].values()), expected.bse)


def test_glm(run_json, trial):
    found = run_json('glm "tool ~ x" trial.csv --family binomial --link probit --offset z')
    expected = im.glm("tool ~ x", trial, family="binomial", link="probit", offset="z").fit()
    assert_allclose(list(found["params"].values()), expected.params)
    assert all(line["exact"] for line in found["influence"])


def test_suspects_and_fragility_in_json(run_json):
    found = run_json(
        'gls "murder ~ poverty + hs_grad" state_crime.csv --label state --fragility hs_grad'
    )
    assert found["suspects"][0]["rows"] == ["District of Columbia"]
    (line,) = found["fragility"]
    assert (line["target"], line["worst"]) == ("hs_grad", "District of Columbia")
    assert line["sign_bound"] <= line["sign"]


def test_overturn_against_a_value(run_json, trial):
    found = run_json('gls "y ~ x" trial.csv --label id --overturn --value 1 --effort 0.1')
    expected = im.gls("y ~ x", trial).fit().influence().overturn(value=1, effort=0.1)
    assert tuple(found["overturn"]["rows"]) == expected.rows


def test_the_report_holds_every_question(run, folder):
    asked = "--subsets 2 --overturn --fragility --outlier-test --suspects 3 --snoop --random site"
    status, out, _ = run(f'gls "y ~ x" trial.csv {asked} --scale 1 --global-test --report r.html')
    page = (folder / "r.html").read_text("utf-8")
    assert status == 0
    assert "Fragility" in out
    titles = ["sets of 2 rows", "Overturning", "Global test", "Outlier test, the", "after snooping"]
    assert [title for title in [*titles, "Variance components"] if title not in page] == []
    assert page.count("<h3>Fragility</h3>") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gls y~x trial.csv --cov-type HAC", "go together"),
        ("feols y~x trial.csv --cov-type cluster-jk", "needs --cluster"),
        ("glm y~x trial.csv --cov-type HC1", "invalid choice"),
        ("gls y~x trial.csv --value 1", "needs --overturn"),
        ("logit y~x trial.csv", "Did you mean 'glm'"),
        ("pca . trial.csv --fragility", "it is for gls"),
    ],
)
def test_misuse(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
