"""Which rows a transform sees when some are dropped."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import influmodels as im

DATA = pd.DataFrame(np.random.default_rng(8).normal(size=(25, 3)), columns=list("yxz"))
DATA["g"] = list("abcab") * 5
DATA.loc[[0, 6, 7, 19], "y"] = np.nan
COMPLETE = DATA.dropna()


def previous(values):
    return np.r_[np.nan, np.asarray(values)[:-1]]


def carried(values):
    return pd.Series(values).ffill()


@pytest.mark.parametrize(
    "right",
    [
        "np.roll(x, 1)",
        "previous(x) + z",
        "np.gradient(x):g",
        "x.cummax()",
        "np.arange(len(x))",
        "np.arange(25)",
        "I(x.values[::-1])",
        "I(x - x.iloc[0])",
        "x.groupby(g).cumcount()",
        "C(g.duplicated())",
        "np.convolve(x, [1, 2, 1], 'same')",
        "np.column_stack([np.roll(x, 1), np.roll(x, 2)])",
        "carried(z)",
        "previous(z)",
    ],
)
def test_whatever_depends_on_the_order_sees_every_row(right):
    data = DATA.assign(z=DATA.z.mask(DATA.index == 11))
    assert_allclose(im.gls(f"y ~ {right}", data).exog, patsy.dmatrices(f"y ~ {right}", data)[1])


@pytest.mark.parametrize(
    "right",
    ["center(x)", "bs(x, df=4)", "I(x - x.mean())", "poly(x, 2)", "x.rank()", "pd.qcut(x, 3)",
     "I(x - x.groupby(g).transform('mean'))", "I(x + 1e9 - np.average(x + 1e9))"],
)  # fmt: skip
def test_the_others_learn_from_the_complete_rows(right):
    assert_allclose(im.gls(f"y ~ {right}", DATA).exog, im.gls(f"y ~ {right}", COMPLETE).exog)


@pytest.mark.parametrize("right", ["center(np.roll(x, 1))", "I(1 * center(np.roll(x, 1)))"])
def test_an_encoder_of_a_lag_learns_from_the_complete_rows(right):
    lag = np.roll(DATA.x, 1)[DATA.y.notna()]
    assert_allclose(im.gls(f"y ~ {right}", DATA).exog[:, 1], lag - lag.mean())


def test_responses_zero_weights_subsets_and_other_models():
    weights = np.arange(25) % 4
    model = im.gls("np.roll(x, 2) ~ z", DATA, weights=weights, subset=DATA.index > 2)
    assert_allclose(model.endog, np.roll(DATA.x[3:], 2)[weights[3:] > 0])
    assert_allclose(
        im.pca("y + np.roll(x, 1)", DATA).exog[:, 1], np.roll(DATA.x, 1)[COMPLETE.index]
    )


def test_new_rows_are_all_seen_too_and_the_user_is_told():
    res = pickle.loads(pickle.dumps(im.gls("y ~ np.roll(x, 1) + z", DATA).fit()))
    with pytest.warns(im.InflumodelsWarning, match=r"np.roll\(x, 1\)' depends on the other rows"):
        predicted = res.predict(DATA.assign(z=DATA.z.where(DATA.y.notna())))
    assert_allclose(predicted.dropna(), res.fittedvalues)
