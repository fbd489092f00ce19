"""Clean data pass the simulated limit at about its stated rate."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import stats

import influmodels as im

LEVEL, TRIALS, ROWS = 0.8, 90, 30
MODELS = {
    "gls": lambda d: im.gls("y ~ a", d),
    "mvols": lambda d: im.mvols("y + c ~ a", d),
    "tls": lambda d: im.tls("y ~ a", d),
    "pca": lambda d: im.pca(".", d, ncomp=1),
    "pfa": lambda d: im.pfa(".", d),
}


@pytest.mark.filterwarnings("ignore:Heywood", "ignore:.*simulated data sets had no fit")
@pytest.mark.parametrize("model", MODELS)
def test_rate_on_clean_data(model):
    """Nine draws a trial are enough, since the limit is an order statistic."""
    rng, passed = np.random.default_rng(1), 0
    for trial in range(TRIALS):
        values = 2 * rng.normal(size=(ROWS, 1)) + rng.normal(size=(ROWS, 4))
        influence = MODELS[model](pd.DataFrame(values, columns=list("abcy"))).fit().influence()
        passed += influence.summary_frame()["distance"].max() > influence.limit(LEVEL, 9, trial)
    low, high = stats.binom.interval(0.99, TRIALS, 1 - LEVEL)
    assert low <= passed <= high


def test_seeded_and_ordered(case):
    influence = case.results.influence()
    assert influence.limit(0.5, 5, seed=1) == influence.limit(0.5, 5, seed=1)
    assert 0 < influence.limit(0.3, 5, seed=1) < influence.limit(0.8, 5, seed=1)


def test_too_few_draws_for_the_level():
    with pytest.raises(im.InflumodelsError, match="at least 99 draws"):
        CASES[0].results.influence().limit(0.99, draws=50)
