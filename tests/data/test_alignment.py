"""Whatever carries labels goes by them, and whatever is ambiguous is refused."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from cases import DATA, SIGMA, N
from numpy.testing import assert_allclose

import influmodels as im

ORDERED = DATA.reset_index(drop=True).assign(
    g=list("abcd") * 6, year=np.int16(2001 + np.arange(N) % 5)
)
SHUFFLED = ORDERED.sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": ORDERED[["w"]]},
        {"weights": ORDERED["w"].to_dict()},
        {"sigma": pd.DataFrame(SIGMA.to_numpy())},
        {"sigma": pd.DataFrame(SIGMA.to_numpy()).rename(columns=str).iloc[:, ::-1]},
        {"subset": (ORDERED.a > 0).to_dict()},
    ],
)
def test_arguments_follow_shuffled_rows(options):
    expected = im.gls("y ~ a", ORDERED, **options).fit()
    assert_allclose(im.gls("y ~ a", SHUFFLED, **options).fit().params, expected.params)
    assert not np.allclose(expected.params, im.gls("y ~ a", ORDERED).fit().params)


def test_a_default_index_is_not_mistaken_for_labels():
    data = ORDERED.set_axis(range(1, N + 1))
    with pytest.raises(im.InflumodelsError, match="index does not match"):
        im.gls("y ~ a", data, subset=data.index < N, weights=ORDERED["w"])


def test_restrict_by_label_is_that_deletion():
    influence = im.gls("y ~ a", SHUFFLED, weights="w").fit().influence()
    restricted = influence.restrict(pd.DataFrame(np.eye(N)).drop(columns=3))
    assert str(restricted.results.summary()) == str(influence.delete(3).results.summary())


def test_labelled_constraints():
    def fitted(constraints):
        return im.mvols("y + z ~ a + b", DATA, constraints=constraints).fit().params

    by_response = pd.Series({"z": 5.0, "y": 1.0})
    for constraints in (
        {"a": by_response},
        {"a": by_response.to_dict()},
        (pd.Series({"b": 0, "a": 1}), by_response),
        im.Constraint(pd.Series({"a": 1}), G0=-by_response.to_frame().T),
    ):
        assert_allclose(fitted(constraints), fitted("y.a = 1, z.a = 5"))
    assert_allclose(
        fitted(im.Constraint([0, 1, 0], pd.Series({"z": 1, "y": 0}))), fitted("z.a = 0")
    )
    with pytest.raises(im.InflumodelsError, match="values or weights"):
        fitted(pd.Series({"a": 1, "b": -1}))


def test_a_large_constant_hides_no_contradiction():
    with pytest.raises(im.InflumodelsError, match="contradict"):
        im.gls("y ~ a + b", DATA, constraints="Intercept = 1e6, a = 1e-9, a = 2e-9").fit()
    text = "a + b = 1000.1, b = 1000.1, a = 0"
    assert im.gls("y ~ a + b", DATA, constraints=text).fit().params["a"] == pytest.approx(
        0, abs=1e-12
    )


def test_subsets_by_date_and_by_generator():
    data = DATA.set_axis(pd.date_range("2020-01-25", periods=N))
    assert im.gls("y ~ a", data, subset=(f"2020-01-{d}" for d in (25, 27, 29))).fit().nobs == 3
    with pytest.raises(im.InflumodelsError, match="mask of True and False"):
        im.gls("y ~ a", DATA.set_axis(np.arange(N) // 2), subset=(DATA.a > 0).to_numpy(int))


@pytest.mark.parametrize(
    "term",
    [
        "g.map({'a': 'p', 'b': 'q', 'c': 'q'})",
        "C(g.where(a > 0))",
        "pd.cut(a, [-2, 1, 4, 5, 5.001])",
    ],
)
def test_rows_without_a_level_are_dropped(term):
    level = eval(term.removeprefix("C"), {"pd": pd}, dict(ORDERED))
    with pytest.warns(im.InflumodelsWarning, match="undefined in row"):
        results = im.gls(f"y ~ {term}", ORDERED).fit()
    expected = ORDERED.y.groupby(level, observed=True).transform("mean")
    assert_allclose(results.fittedvalues, expected.dropna())
    assert_allclose(results.predict(ORDERED), expected)


@pytest.mark.parametrize("terms", ["C(year) + a:I(year**2)", "C(year // 2)", "I(year & 1)"])
def test_integers_label_as_integers_and_compute_as_floats(terms):
    results = im.gls(f"y ~ {terms}", ORDERED).fit()
    expected = smf.ols(f"y ~ {terms}", ORDERED.astype({"year": int})).fit().params
    assert results.params.to_dict() == pytest.approx(expected.to_dict())
    assert_allclose(results.predict(ORDERED[:2]), results.fittedvalues[:2])


def test_prediction_never_takes_other_columns_by_position():
    results = im.influence(smf.ols("y ~ np.exp(a)", DATA).fit()).results
    for request in (results.predict, im.PCA(DATA[["v1", "v2"]]).fit().transform):
        with pytest.raises(im.InflumodelsError, match="need the columns"):
            request(DATA[["a", "y"]])


def test_a_transform_that_cannot_be_replayed_warns():
    with pytest.warns(im.InflumodelsWarning, match="depends on the other rows"):
        im.gls("y ~ I(a - a.mean())", DATA).fit().predict(DATA[:2])


def test_groups_of_a_statsmodels_fit_survive_sorting_its_frame():
    data = ORDERED.copy()
    fit = smf.ols("y ~ a", data).fit()
    data.iloc[:] = ORDERED[::-1]
    data.index = ORDERED.index[::-1]
    expected = im.gls("y ~ a", ORDERED).fit().influence(groups="g").changes()
    assert_allclose(im.influence(fit, groups="g").changes(), expected)


def test_odd_arguments_are_named():
    model = im.gls("y ~ a", DATA)
    influence = model.fit().influence()
    for message, request in {
        "cov_kwds is for": lambda: model.fit(cov_kwds=DATA.firm),
        "labelled 3": lambda: influence.delete(np.array(3)),
        "positions must": lambda: influence.delete(positions=[[1], [2, 3]]),
        "holds lists": lambda: model.fit().influence(groups=DATA.firm.map(lambda firm: [firm])),
        "one per parameter": lambda: model.fit().t_test(pd.DataFrame()),
        "'a' has a magnitude": lambda: im.gls("y ~ a", DATA * [1e160, *np.ones(13)]),
        "sd of 'a' has a magnitude": lambda: im.tls("y ~ a", DATA, sd={"a": 1e200}),
    }.items():
        with pytest.raises(im.InflumodelsError, match=message):
            request()


@pytest.mark.filterwarnings("ignore:The estimated variance")
def test_component_matrices_follow_their_labels():
    same_firm = pd.DataFrame(np.equal.outer(*[ORDERED.firm.to_numpy()] * 2) * 1.0)
    expected = im.gls("y ~ a", ORDERED).fit().minque(random="firm").params
    for frame in (same_firm, same_firm.rename(columns=str).iloc[:, ::-1]):
        found = im.gls("y ~ a", SHUFFLED).fit().minque({"firm": frame, "residual": np.ones(N)})
        assert_allclose(found.params, expected)
    with pytest.raises(im.InflumodelsError, match="index does not match"):
        im.gls("y ~ a", DATA).fit().minque({"firm": same_firm.rename(index=str)})


def test_matrices_over_responses_follow_their_labels():
    model, plain = im.mvols("y + z ~ a", DATA), np.diag([1.0, 4])
    expected = model.fit().minque({"one": plain, "both": np.eye(2)}, iterate=True).params
    backwards = pd.DataFrame(plain[::-1, ::-1], index=["z", "y"])
    for frame in (backwards, backwards.T, backwards.set_axis(["z", "y"], axis=1)[["y", "z"]]):
        found = model.fit().minque({"one": frame, "both": np.eye(2)}, iterate=True).params
        assert_allclose(found, expected)
        assert_allclose(
            im.mvols("y + z ~ a", DATA, response_cov=frame, scale=1).fit().cov_resid, plain
        )


def test_numbered_levels_keep_their_names_beside_a_missing_one():
    data = ORDERED.assign(tool=[np.nan, *np.arange(N - 1) % 2], y=ORDERED.y.shift())
    assert list(im.gls("y ~ a", data).fit().minque(by="tool", prior={1: 2}).params.index) == [
        "0",
        "1",
    ]


def test_a_region_that_ignores_the_known_scale_says_so():
    components = im.gls("y ~ a", DATA, scale=11).fit().minque({"error": np.ones(N)})
    with pytest.warns(im.InflumodelsWarning, match="centred on a variance of 1"):
        components.insensitivity()


def test_text_factors_reach_patsy_as_categoricals(monkeypatch):
    """On text, patsy looks each cell up in a Python loop."""
    seen, build = [], patsy.build_design_matrices

    def watched(infos, data, **options):
        seen.extend(column.dtype for column in data.values() if isinstance(column, pd.Series))
        return build(infos, data, **options)

    monkeypatch.setattr(patsy, "build_design_matrices", watched)
    im.gls("y ~ g", ORDERED)
    assert sorted(map(str, seen)) == ["category", "float64"]
