import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from influmodels._errors import InflumodelsError, InflumodelsWarning
from influmodels.models.linear.maths.manova import STATISTICS, manova_statistics

R = json.loads((Path(__file__).parents[2] / "reference" / "manova.json").read_text())
CASES = R["linear"] | {
    f"{formula}, type {typ}, {term}": case
    for formula, types in R["anova"].items()
    for typ, terms in types.items()
    for term, case in terms.items()
}
ERROR = np.array([[4.0, 1, -1], [1, 3, 0.5], [-1, 0.5, 2]])


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_car_in_any_units(name):
    case = CASES[name]
    size = len(case["error"])
    for units in (np.ones(size), np.array([1e9, 1e-9, 1])[:size]):
        hypothesis, error = (np.outer(units, units) * case[key] for key in ("hypothesis", "error"))
        table = manova_statistics(hypothesis, error, case["df_hypothesis"], case["df_error"])
        assert_allclose(table, [case[statistic] for statistic in STATISTICS], rtol=1e-9)


@pytest.mark.parametrize("df", [1, 2, 5])
def test_one_response_is_the_analysis_of_variance(df):
    table = manova_statistics(np.array([[7.0]]), np.array([[20.0]]), df, 12)
    f = (7 / df) / (20 / 12)
    assert_allclose(table[:, 1:], [[f, df, 12, stats.f.sf(f, df, 12)]] * 4)


@pytest.mark.parametrize("size", [1e-20, 1e-8, 1, 1e8, 1e20])
def test_one_degree_of_freedom_is_hotellings_t2_at_any_effect_size(size):
    effect = np.array([1.0, -2, 0.7])
    table = manova_statistics(size * np.outer(effect, effect), ERROR, 1, 10)
    f = size * effect @ np.linalg.solve(ERROR, effect) * 8 / 3
    assert_allclose(table[:, 1:], [[f, 3, 8, stats.f.sf(f, 3, 8)]] * 4, rtol=1e-12)


def test_no_effect():
    table = manova_statistics(np.zeros((3, 3)), ERROR, 2, 10)
    assert table[:, [0, 1, 4]].tolist() == [[1, 0, 1], [0, 0, 1], [0, 0, 1], [0, 0, 1]]


def test_an_approximation_without_degrees_of_freedom_says_so():
    with pytest.warns(InflumodelsWarning, match="'hotelling' statistic has no F"):
        table = manova_statistics(np.eye(3), ERROR, 3, 3)
    assert np.isnan(table[:, 4]).tolist() == [False, False, True, False]
    assert np.isfinite(table[:, 0]).all()


@pytest.mark.parametrize(
    ("error", "df_hypothesis", "df_error", "cause"),
    [
        (np.ones((3, 3)), 2, 10, "singular: a combination"),
        (np.diag([1.0, 0, 1]), 2, 10, "singular: a response"),
        (ERROR, 2, 2, "residual degrees of freedom"),
        (ERROR, 0, 10, "tests nothing"),
        (ERROR * np.nan, 2, 10, "not finite"),
    ],
)
def test_refusals(error, df_hypothesis, df_error, cause):
    with pytest.raises(InflumodelsError, match=cause):
        manova_statistics(np.eye(3), error, df_hypothesis, df_error)
