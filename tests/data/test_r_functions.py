"""R's functions in formulas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import influmodels as im

DATA = pd.DataFrame(np.random.default_rng(3).uniform(1, 5, (20, 4)), columns=list("yxzw"))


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
    deleted = res.influence().delete([0, 7]).results
    assert_allclose(np.ravel(deleted.predict() + deleted.resid), data.y.drop([0, 4, 7]))


def test_an_offset_stands_alone_in_a_regression():
    with pytest.raises(im.InflumodelsError, match="interaction"):
        im.gls("y ~ x * offset(z)", DATA)
    with pytest.raises(im.InflumodelsError, match="belongs in a regression"):
        im.pca("x + y + offset(z)", DATA)
