"""What feols makes of the formulas and data that it is given."""

import numpy as np
import pandas as pd
import pytest
from models.feols.panels import panel
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.models.feols.maths import effects

DATA = panel(1, kept=1.0)
FULL = "y ~ x | firm + region^year | p ~ z1 + z2"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y ~ x | p + r ~ z1", "fewer instruments than endogenous regressors: 1 for 2"),
        ("y ~ x | firm | p ~ region", "absorb the instrument 'region'"),
        ("y ~ x | w", "singleton.*'w' has 60 levels.*continuous"),
        ("y ~ region | firm", "absorb 'region': nothing is left"),
        ("y ~ 1 | firm", "no regressor"),
        ("y ~ x + p | p ~ z1", "'p' is endogenous"),
        ("y ~ x | firm | region ~ z1", "No endogenous regressor is left"),
        ("y ~ x | frim", "Did you mean 'firm'"),
        ("y ~ x | firm[year]", "a slope for each level"),
        ("y ~ x | log(firm)", "An effect is a column's name"),
        ("y ~ x | firm | year", "not in feols' grammar"),
        ("y ~ x | ", "not in feols' grammar"),
        ("y + p ~ x | firm", "one response"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*so it is dropped")
def test_refusals(text, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.feols(text, DATA).fit()


def test_hc3_is_refused_with_effects():
    with pytest.raises(im.InflumodelsError, match="HC3 is not defined"):
        im.feols("y ~ x | firm", DATA).fit(cov_type="HC3")


def test_an_iteration_that_does_not_converge(monkeypatch):
    monkeypatch.setattr(effects, "DIRECT_LEVELS", 2)
    monkeypatch.setattr(effects, "_MOST_STEPS", 1)
    with pytest.raises(im.InflumodelsError, match="did not converge"):
        im.feols("y ~ x | firm + year", panel(2)).fit()


@pytest.mark.parametrize("absorbed", ["region", "I(1e6 + year - 0.1 * firm)", "I(x + 1e3 * year)"])
def test_an_absorbed_regressor_is_dropped_by_name(absorbed):
    with pytest.warns(im.InflumodelsWarning, match="so it is dropped") as caught:
        results = im.feols(f"y ~ x + {absorbed} + p | firm + year", DATA).fit()
    assert absorbed[:3] in str(caught[0].message)
    plain = im.feols("y ~ x + p | firm + year", DATA).fit()
    assert_allclose(results.bse, plain.bse)
    assert_allclose(results.predict(DATA), plain.fittedvalues)
    assert list(results.wald_test_terms().table.index) == results.model.exog_names == ["x", "p"]


def test_a_gap_in_any_part_drops_the_row():
    data = DATA.astype({"firm": float, "region": float}).assign(w=lambda d: d.w * (d.index != 50))
    for row, column in enumerate(["y", "x", "firm", "region", "p", "z2"]):
        data.loc[7 * row, column] = np.nan
    results = im.feols(FULL, data, weights="w").fit()
    assert {("Dropped as missing", 6), ("Zero weight", 1)} <= set(results.summary().facts)
    assert_allclose(results.bse, im.feols(FULL, data.dropna(), weights="w").fit().bse)
    with pytest.raises(im.InflumodelsError, match="'firm' is missing in row 14"):
        im.feols("w ~ z1 | firm", data, missing="raise")


@pytest.mark.parametrize(
    "text",
    [
        "y ~ x | `the firm` + region:year | (p ~ z1 + z2)",
        "y ~ x | C(firm) + year^region + firm | p ~ z2 + z1",
        "y ~ . | firm + region^year | p ~ z1 + z2",
    ],
)
def test_other_spellings(text):
    data = DATA[["y", "x", "firm", "region", "year", "p", "z1", "z2"]]
    data = data.rename(columns={"firm": "the firm"}) if "`" in text else data
    assert_allclose(im.feols(text, data).fit().bse, im.feols(FULL, DATA).fit().bse)


def test_arrays_and_index_levels():
    expected = im.feols("y ~ x | firm + year | p ~ z1 + z2", DATA).fit()
    options = {"endogenous": "p", "instruments": DATA[["z1", "z2"]]}
    model = im.FEOLS(DATA.y, DATA[["x", "p"]], effects=DATA[["firm", "year"]], **options)
    assert_allclose(model.fit().bse, expected.bse)
    indexed = im.feols(expected.model.formula, DATA.set_index(["firm", "year"])).fit()
    assert_allclose(indexed.bse, expected.bse)


def test_origins_cost_no_digits():
    data = (DATA * 64).round() / 64
    far = data.assign(x=data.x + 2.0**40, y=data.y + 2.0**30 * data.firm, z1=data.z1 - 2.0**35)
    assert_allclose(im.feols(FULL, far).fit().bse, im.feols(FULL, data).fit().bse, rtol=1e-6)
    found, expected = (im.feols("y ~ x | p ~ z1", d.assign(y=data.y)).fit() for d in (far, data))
    assert_allclose(found.bse[1:], expected.bse[1:], rtol=1e-10)


def test_predictions_need_known_and_connected_levels():
    results = im.feols("y ~ x | firm + region^year", DATA).fit()
    new = pd.DataFrame({"x": 0.0, "firm": [0, 99, 0], "region": [0, 0, 1], "year": 1})
    with pytest.warns(im.InflumodelsWarning, match="effects of 2 new rows"):
        predicted = results.predict(new)
    found = results.fixef()
    assert predicted[0] == pytest.approx(found["firm"][0] + found["region^year"][0, 1])
    assert predicted[1:].isna().all()


def test_weak_instruments_are_announced():
    with pytest.warns(im.InflumodelsWarning, match="instruments for 'p' are weak"):
        results = im.feols("y ~ x | firm | p ~ z3", DATA).fit()
    assert "are weak" in results.summary().findings[0]
    with pytest.raises(im.InflumodelsError, match="cannot disagree"):
        results.sargan()
