"""R's functions in formulas."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im

DATA = pd.DataFrame(np.random.default_rng(3).uniform(1, 5, (20, 4)), columns=list("yxzw"))
REFERENCE = Path(__file__).parents[1] / "reference"
FITS = [json.loads(line) for line in (REFERENCE / "formulas.jsonl").read_text().splitlines()]
TABLE = pd.read_csv(REFERENCE / "formulas.csv")


@pytest.mark.filterwarnings("ignore:bs.. is extrapolated")
@pytest.mark.parametrize("fit", FITS, ids=lambda fit: fit["right"])
def test_fits_and_predictions_equal_rs_after_pickling(fit):
    res = pickle.loads(pickle.dumps(im.gls(f"y ~ {fit['right']}", TABLE).fit()))
    assert res.nobs == fit["nobs"]
    # patsy puts factors before numbers, and R does not.
    assert_allclose(np.sort(res.params), np.sort(fit["coef"]), rtol=1e-7)
    new = TABLE.iloc[[2, 4, 7]].assign(x=[0.2, 3, 5.1])
    bands = res.get_prediction(new).summary_frame()[["mean", "obs_ci_lower", "obs_ci_upper"]]
    assert_allclose(bands, fit["bands"], rtol=1e-8)
    assert_allclose(res.predict(new.iloc[1]), fit["bands"][1][0], rtol=1e-8)


def test_a_spline_beyond_its_knots_warns_at_the_users_line():
    res = im.gls("y ~ bs(x, df=4)", TABLE).fit()
    with pytest.warns(im.InflumodelsWarning, match="extrapolated in 1 row") as caught:
        res.predict({"x": [3, 5.1]})
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(im.InflumodelsWarning):
        res.predict({"x": [5.1]})


def test_terms_keep_rs_spelling():
    res = im.gls("y ~ as.factor(k) + as.numeric(z > 0)", TABLE).fit()
    assert list(res.params.index[2:]) == ["as.factor(k)[T.10]", "as.numeric(z > 0)"]
    assert res.t_test("as.factor(k)[T.10] = as.factor(k)[T.6]").effect.size == 1


def test_as_numeric_counts_every_level_and_remembers_them():
    data = TABLE.assign(f=pd.Categorical(TABLE.g, ["c", "unused", "a", "b"]))
    res = im.gls("y ~ as.numeric(f)", data).fit()
    assert_allclose(res.model.exog[:, 1], TABLE.g.map({"c": 1, "a": 3, "b": 4}))
    assert_allclose(res.predict({"f": ["b"]}), res.params @ [1, 4])
    days = pd.Timestamp("1970-01-01") + pd.to_timedelta(TABLE.year, unit="D")
    assert_allclose(im.gls("y ~ as.numeric(d)", TABLE.assign(d=days)).exog[:, 1], TABLE.year)


def test_summaries_of_a_column():
    model = im.gls(
        "y ~ ifelse(is.na(gappy), mean(gappy, na.rm = TRUE), gappy) + I(x / sd(x))", TABLE
    )
    assert_allclose(model.exog[:, 1], TABLE.gappy.fillna(TABLE.gappy.mean()))
    assert_allclose(model.exog[:, 2], TABLE.x / TABLE.x.std())


def test_the_users_own_function_of_the_same_name_wins():
    def poly(x, power):
        return x**power

    assert_allclose(im.gls("y ~ poly(x, 3)", TABLE).exog[:, 1], poly(TABLE.x, 3))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("ploy(x, 2)", "calls 'ploy', which is not a known function. Did you mean 'poly'"),
        ("as.facter(k)", "calls 'as.facter'.*Did you mean 'as.factor'"),
        ("cbrt(x)", "Did you mean 'np.cbrt'"),
        ("ifelse(k %in% c(4, 6), 1, 0)", "g.isin"),
        ("poly(k, 3)", "more than 3 distinct values"),
        ("poly(g, 2)", "'g' must be numeric"),
        ("relevel(factor(k), ref=6)", "Name one in quotes"),
        ("ifelse(x > 2 & z > 0, 1, 0)", "each comparison in brackets"),
        *[(power, "not a power") for power in ("x^2", "I(x^2)", "log(x)^2", "I((x + z)^2)")],
    ],
)
def test_refusals(right, message):
    with pytest.raises(im.InflumodelsError, match=message):
        im.gls(f"y ~ {right}", TABLE)


def test_a_level_that_the_fit_did_not_see_is_refused():
    with pytest.raises(im.InflumodelsError, match="'k' holds 5, which the fit did not see"):
        im.gls("y ~ factor(k)", TABLE).fit().predict({"k": [5]})


@pytest.mark.parametrize("model", [im.gls, im.mvols, im.tls])
def test_an_offset_shifts_the_response_and_comes_back_in_predictions(model):
    data = DATA.assign(y=DATA.y + 9 * DATA.x, z=DATA.z.mask(DATA.index == 4))
    res = pickle.loads(pickle.dumps(model("y ~ x + offset(log(z)) + offset(w)", data).fit()))
    shift = np.log(data.z) + data.w
    shifted = model("y ~ x", data.assign(y=data.y - shift)).fit()
    assert_allclose(res.params, shifted.params)
    assert_allclose(res.resid, shifted.resid)
    assert_allclose(np.ravel(res.fittedvalues + res.resid), data.y.drop(4))
    assert_allclose(np.ravel(res.predict(data)), np.ravel(shifted.predict(data)) + shift)
    assert_allclose(res.get_prediction(data).predicted_mean, res.predict(data))
    deleted = res.influence().delete([0, 7]).results
    assert_allclose(np.ravel(deleted.predict() + deleted.resid), data.y.drop([0, 4, 7]))


def test_an_offset_stands_alone_in_a_regression():
    with pytest.raises(im.InflumodelsError, match="interaction"):
        im.gls("y ~ x * offset(z)", DATA)
    with pytest.raises(im.InflumodelsError, match="belongs in a regression"):
        im.pca("x + y + offset(z)", DATA)
