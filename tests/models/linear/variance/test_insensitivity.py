import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from models.linear.variance.stacked import Stacked, design, row_matrices, survey
from numpy.testing import assert_allclose
from scipy import stats

import influmodels as im
from influmodels.models.linear.variance.maths.chi_square_sum import weighted_tail

pytestmark = pytest.mark.filterwarnings("ignore:The estimated variance of")
V = np.array([[2.0, 0.6], [0.6, 1.0]])
ACROSS = np.eye(6)[[1]] - np.eye(6)[[4]]


def case(kind, n, with_suspects):
    """A region, the stacked model, the suspects' places in it, and the assumed variances."""
    data = survey(n)
    own, x = np.diag(1 / data.w), design(data)
    arguments = {"by": "tool", "random": ["day", "plot", "field"] if "random" in kind else []}
    parts = row_matrices(data, own, **arguments)
    if kind.startswith("gls"):
        res = im.gls("y ~ x + u", data, weights="w", constraints="x = u").fit()
        oracle, suspects, cells = Stacked(data.y, x, parts.values(), [[0, 1, -1]]), [2, 5], [2, 5]
    else:
        across = "across" in kind
        options = {"constraints": "y.x = y2.x" if across else None, "weights": "w"}
        if "rows" in kind:
            options["response_cov"], parts = V, {name: np.kron(V, v) for name, v in parts.items()}
        else:
            arguments = {"components": {"a": np.diag([1, 0]), "b": np.diag([0, 1]), "shared": V}}
            parts = {name: np.kron(v, own) for name, v in arguments["components"].items()}
        res = im.mvols("y + y2 ~ x + u", data, **options).fit()
        y = np.concatenate([data.y, data.y2])
        oracle = Stacked(y, np.kron(np.eye(2), x), parts.values(), ACROSS if across else None)
        suspects, cells = [2, (5, "y2")], [2, n + 2, n + 5]
    assumed = pd.Series(np.linspace(0.6, 1.7, len(parts)), index=list(parts))
    region = res.minque(prior=assumed, **arguments).insensitivity(
        suspects if with_suspects else None
    )
    return region, oracle, cells if with_suspects else None, assumed


def boundary(oracle, assumed, cells, delta, directions):
    """Where rays from the assumed variances leave the region, by its definition."""
    drift, spread = oracle.region(assumed, cells)
    for direction in directions * assumed.to_numpy():
        slope = drift @ direction + 3 * np.sqrt(direction @ spread @ direction)
        if slope > 0 and (assumed + 1.001 * delta / slope * direction > 0).all():
            yield delta / slope * direction


@pytest.mark.parametrize("with_suspects", [False, True])
@pytest.mark.parametrize(
    "kind", ["gls", "gls random", "mvols", "mvols across", "mvols rows", "mvols rows random across"]
)
def test_against_the_definitions(kind, with_suspects):
    region, oracle, cells, assumed = case(kind, 24, with_suspects)
    df = len(cells) if cells else oracle.df
    assert_allclose(region.delta_max, stats.chi2.isf(0.05, df) - stats.chi2.isf(0.1, df))
    drift, spread = oracle.region(assumed, cells)
    margin = 3 * np.sqrt(np.diag(spread))
    lower = np.where(margin > drift, assumed - region.delta_max / (margin - drift), 0)
    expected = [assumed, np.maximum(lower, 0), assumed + region.delta_max / (margin + drift)]
    assert_allclose(region.tolerances[["assumed", "lower", "upper"]].T, expected, rtol=1e-8)
    assert region.is_bounded == (drift @ np.linalg.solve(spread, drift) < 9)
    directions = np.random.default_rng(1).normal(size=(12, len(assumed)))
    for step in boundary(oracle, assumed, cells, region.delta_max, directions):
        assert region.contains(assumed + 0.999 * step)
        assert not region.contains(assumed + 1.001 * step)
    true = assumed * np.linspace(2.0, 0.5, len(assumed))
    exact = weighted_tail(
        oracle.weights(assumed, true, cells), np.ones(df), stats.chi2.isf(0.05, df)
    )
    assert_allclose([region.size(true), region.size({})], [exact, 0.05], rtol=1e-7)


@pytest.mark.parametrize("n", [12, 200])
@pytest.mark.parametrize("with_suspects", [False, True])
@pytest.mark.parametrize("kind", ["gls", "mvols across"])
def test_the_size_on_the_boundary_is_at_most_alpha_plus_epsilon(kind, with_suspects, n):
    region, oracle, cells, assumed = case(kind, n, with_suspects)
    rng = np.random.default_rng(2)
    directions = rng.normal(size=(30, len(assumed)))
    points = [assumed + d for d in boundary(oracle, assumed, cells, region.delta_max, directions)]
    sizes = [region.size(true) for true in points]
    assert len(points) >= 10
    assert 0.06 < max(sizes) <= 0.1
    draws = 12_000
    root = np.linalg.cholesky(oracle.sigma(points[np.argmax(sizes)]))
    errors = rng.standard_normal((draws, len(root)))
    statistics = np.einsum("ij,ij->i", errors @ (root.T @ oracle.z(assumed, cells) @ root), errors)
    rate = np.mean(statistics > stats.chi2.isf(0.05, len(cells) if cells else oracle.df))
    assert abs(rate - max(sizes)) < 4 * np.sqrt(0.09 / draws)
    assert rate <= 0.1


@pytest.mark.parametrize(
    ("kind", "n"), [("gls", 320), ("gls random", 320), ("mvols rows random across", 160)]
)
def test_the_size_by_determinants_is_that_by_eigenvalues(kind, n):
    region, oracle, _, assumed = case(kind, n, False)
    assert not region._region.statistic.point.model.parts[0].family.has_cheap_spectrum
    first = np.arange(len(assumed)) == 0
    for true in (
        assumed * np.where(first, 30, 0.4),
        assumed * np.where(first, 0, 0.8),
        assumed + 0.03,
    ):
        weights = oracle.weights(assumed, true)
        exact = weighted_tail(weights, np.ones(oracle.df), stats.chi2.isf(0.05, oracle.df))
        assert_allclose(region.size(true), exact, rtol=1e-7)


def test_the_region_is_for_the_packages_own_tests():
    """Rejections by the definition are rejections by `global_test` and `suspect_test`."""
    data = survey(12)
    res = im.gls("y ~ x + u", data, weights="w", scale=4).fit()
    oracle = Stacked(data.y, design(data), [np.diag(4 / data.w)])
    assert_allclose(res.global_test().statistic, data.y @ oracle.z([1]) @ data.y)
    assert_allclose(res.suspect_test([3]).statistic, data.y @ oracle.z([1], [3]) @ data.y)
    region = res.minque().insensitivity([3])
    for true in (1e-2, 0.5, 1.3, 1e6):
        exact = stats.chi2.sf(stats.chi2.isf(0.05, 1) / true, 1)
        assert_allclose(region.size({"residual": true}), exact, rtol=1e-8)


@pytest.mark.parametrize(("n", "bounded"), [(20, True), (21, False)])
def test_the_global_region_is_bounded_below_eighteen_degrees_of_freedom(n, bounded):
    vc = im.gls("y ~ x + u", survey(n), scale=1).fit().minque(by="tool")
    assert vc.insensitivity().is_bounded is bounded


def test_covers_estimate_turns_where_the_confidence_set_touches_the_boundary():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"y": rng.normal(size=6000), "tool": np.tile(["a", "b"], 3000)})
    vc = im.gls("y ~ 1", data, scale=1).fit().minque(by="tool")
    angles = np.linspace(0, 2 * np.pi, 400)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rim = vc.params.to_numpy() + circle @ np.linalg.cholesky(vc.cov_params() * 2 / 0.05).T
    verdicts = []
    for t in np.linspace(2, 8, 13):
        region = vc.insensitivity([0, 1], t=t)
        verdicts.append(region.covers_estimate)
        assert verdicts[-1] == (region._region.excess(rim) <= 0).all()
    assert verdicts[0]
    assert not verdicts[-1]


def test_the_summary_claims_only_what_the_exact_size_bears_out():
    res = im.gls("y ~ x", survey(30), scale=1).fit()
    vc = res.minque(iterate=True)
    findings = vc.insensitivity([4]).summary().findings
    assert findings[0] == (
        "The 5% test stays under 10% while the variance of 'residual' is at most 22% above "
        "what you assumed."
    )
    size = stats.chi2.sf(3.841459 / vc.params["residual"], 1)
    assert f"At the estimated variances its size is {size:.0%}" in findings[1]
    strict = vc.insensitivity([4], alpha=0.001, epsilon=0.001)
    assert "reaches 0.32%, not 0.2%" in strict.summary().findings[0]


def test_a_component_that_does_not_reach_the_suspects_has_no_limit():
    vc = im.gls("y ~ tool", survey(20), scale=1).fit().minque(by="tool")
    region = vc.insensitivity([0])
    assert region.tolerances.loc["gps"].tolist() == [1, 0, np.inf]
    assert not region.is_bounded
    assert "does not depend on the variance of 'gps'" in " ".join(region.summary().findings)


def test_refusals():
    lines = pd.DataFrame({"a": list("ABCC"), "b": list("BCAD"), "dh": [1, 2, -2.97, 0.5]})
    known, unknown = (
        im.gls("dh ~ incidence(a, b) - 1", lines, constraints={"A": 0}, scale=scale).fit().minque()
        for scale in (1e-4, None)
    )
    region = known.insensitivity()
    for call, message in (
        (unknown.insensitivity, "prior"),
        (lambda: known.insensitivity([0, 3]), "Suspect 3 cannot be tested"),
        (lambda: known.insensitivity([0, 1]), "Suspect 0, 1 cannot be tested"),
        (lambda: known.insensitivity([9]), "labelled 9"),
        (lambda: known.insensitivity(alpha=0.6, epsilon=0.5), "below 1"),
        (lambda: known.insensitivity(t=0), "t must be"),
        (lambda: region.size({"residual": -1}), "negative variance"),
        (lambda: region.contains({"residuals": 1}), "Did you mean 'residual'"),
        (lambda: region.plot("other"), "'other'"),
    ):
        with pytest.raises(im.InflumodelsError, match=message):
            call()


def test_covariances_have_signed_tolerances_and_must_stay_valid():
    res = im.mvols("y + y2 ~ x", survey(30)).fit()
    parts = {"y": [1, 0], "y2": [0, 1], "both": [[0, 1], [1, 0]]}
    region = res.minque(parts, prior={"y": 4, "y2": 4, "both": 0}).insensitivity()
    assert region.tolerances.loc["both", "lower"] < 0 < region.size({"both": -1})
    assert "lies between" in " ".join(region.summary().findings)
    with pytest.raises(im.InflumodelsError, match="valid covariance"):
        region.size({"both": 5})


def test_plots_have_a_panel_for_each_pair():
    res = im.gls("y ~ x", survey(40), scale=1).fit()
    region = res.minque(by="tool", random="plot").insensitivity([1])
    try:
        assert len(res.minque().insensitivity().plot().axes) == 1
        assert len(region.plot().axes) == 3
        ax = pyplot.figure().add_subplot()
        assert region.plot(["gps", "plot"], ax=ax) is ax.figure
        assert "gps" in ax.get_xlabel()
        with pytest.raises(im.InflumodelsError, match="components="):
            region.plot(ax=ax)
    finally:
        pyplot.close("all")
