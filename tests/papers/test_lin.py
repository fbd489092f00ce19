"""Principal components: Lin (2003). Rows count from 1, as in the thesis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:.*swaps components")


def fit(**options):
    states = im.datasets.load("state_x77").set_axis(range(1, 51))
    return im.pca(".", (states - states.mean()) / states.std(), standardize=False, **options).fit()


def test_eigenvalues():
    expected = [3.5989, 1.6319, 1.1119, 0.7075, 0.3846, 0.3075, 0.1444, 0.1132]
    assert_allclose(fit().eigenvals, expected, atol=5e-5)


def test_table_1():
    influence = fit().influence()
    found = influence.influence_function("second_order")
    expected = {
        1: {1: 10.98, 10: 7.42, 18: 14.58, 24: 12.65, 40: 10.23},
        2: {2: 7.35, 5: 6.85, 43: 3.84},
        3: {2: 37.61, 5: 10.43},
        4: {11: 8.16},
        5: {20: 1.85, 43: 2.93},
    }
    for component, rows in expected.items():
        column = found[f"eigenvalue[PC{component}]"]
        assert column[list(rows)].to_dict() == pytest.approx(rows, abs=5e-3)
    sample = influence.influence_function("sample")
    assert sample.loc[2, "eigenvalue[PC3]"] == pytest.approx(18.5059, abs=5e-5)


def test_influence_functions_keep_the_fitted_covariance():
    results = fit()
    scores, values = results.scores.to_numpy(), results.eigenvals.to_numpy()
    found = results.influence().influence_function("empirical").iloc[:, :8]
    assert_allclose(found, scores**2 - values, atol=1e-10)
    pair = results.influence().interaction("eigenvalue[PC1]", "empirical", 1).iloc[0]
    product = np.prod(scores[list(pair["positions"])], axis=0)
    expected = -2 * product[0] * (1 + (product[1:] / (values[1:] - values[0])).sum())
    assert pair["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("component", "pair", "value"),
    [
        (2, (2, 5), -618.08),
        (2, (2, 32), -275.09),
        (3, (2, 5), 543.90),
        (3, (2, 11), -385.57),
        (4, (2, 11), 386.12),
        (5, (2, 28), -178.94),
    ],
)
def test_table_2(component, pair, value):
    found = fit().influence().interaction(f"eigenvalue[PC{component}]")
    assert dict(zip(found["rows"], found["value"], strict=True))[pair] == pytest.approx(
        value, abs=5e-3
    )


def test_empirical_interaction_has_the_sum_that_the_thesis_drops():
    top = fit(ddof=0).influence().interaction("eigenvalue[PC2]", "empirical", 1).iloc[0]
    assert top["rows"] == (2, 5)
    assert top["value"] == pytest.approx(-944.16, abs=5e-3)


def test_andersons_tests():
    results = fit()
    tests = results.equality_test()
    expected = [231.177, 134.757, 90.604, 52.576, 24.350, 13.957, 0.727]
    assert_allclose(tests["statistic"], expected, atol=5e-4)
    assert list(tests["df"]) == [35, 27, 20, 14, 9, 5, 2]
    assert results.n_retained(0.05) == 6
    assert results.influence().delete([2, 28]).results.n_retained(0.05) == 4


def test_correlations_take_bartletts_degrees_of_freedom():
    results = im.pca(".", im.datasets.load("state_x77")).fit()
    tests = results.equality_test()
    assert list(tests["df"][:2]) == [28, 27]
    assert tests.attrs["approximate"] == [1, 2, 3, 4, 5, 6]
    assert "approximate" in str(results.summary())


def test_deleting_alaska_swaps_components_and_says_so():
    influence = fit().influence()
    assert list(influence.summary_frame().query("swapped").index) == [2]
    with pytest.warns(im.InflumodelsWarning, match=r"row 2 swaps components \(PC3, PC4"):
        influence.changes()
