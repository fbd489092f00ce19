import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from memory import traced
from models.linear.variance.stacked import Stacked, design, row_matrices, survey, together
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import influmodels as im

REFERENCE = Path(__file__).parents[3] / "reference"
LME4 = json.loads((REFERENCE / "mixed.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:The estimated variance of")
V = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]])


def lme4_fit(name):
    case = LME4[name]
    return im.gls(f"{case['response']} ~ 1", pd.read_csv(REFERENCE / case["file"])).fit()


def assert_one_step(res, oracle, names, **arguments):
    theta = np.linspace(0.6, 1.7, len(names))
    vc = res.minque(prior=dict(zip(names, theta, strict=True)), **arguments)
    params, cov = oracle.minque(theta)
    assert list(vc.params.index) == list(names)
    assert_allclose(vc.params, params, rtol=1e-8)
    assert_allclose(vc.cov_params(), cov, rtol=1e-8, atol=1e-12)
    assert_allclose(vc.bse, np.sqrt(np.diag(cov)), rtol=1e-8)


def assert_reml(vc, oracle, signed=()):
    """No admissible point nearby is more likely, by the written-out likelihood."""
    theta, errors = vc.params.to_numpy(), vc.bse.to_numpy()
    floors = [
        None if n in signed else -t / e
        for n, t, e in zip(vc.params.index, theta, errors, strict=True)
    ]
    found = optimize.minimize(
        lambda u: oracle.deviance(theta + u * errors),
        np.zeros(len(theta)),
        bounds=[(floor, None) for floor in floors],
        method="SLSQP",
    )
    assert vc.converged
    assert found.fun > oracle.deviance(theta) - 1e-9
    assert_allclose(vc.cov_params(), oracle.minque(theta)[1], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("name", LME4)
@pytest.mark.parametrize("poor", [None, 0, 1e-9, 1e9])
def test_iteration_is_lme4s_reml(name, poor):
    case = LME4[name]
    prior = None if poor is None else {case["random"][0]: poor}
    vc = lme4_fit(name).minque(random=case["random"], prior=prior, iterate=True)
    assert vc.converged
    assert_allclose(vc.params[list(case["variances"])], list(case["variances"].values()), rtol=2e-6)
    assert_allclose(vc.results.params, case["params"]["Intercept"], rtol=1e-9)
    assert_allclose(vc.results.bse, case["bse"]["Intercept"], rtol=1e-6)
    criterion = -2 * vc.results.llf - np.log(2 * np.pi * vc.results.bse.iloc[0] ** 2)
    assert_allclose(criterion, case["reml_criterion"], rtol=1e-10)


@pytest.mark.parametrize("start", [[0, 1], [1e-8, 1e6], [1e8, 1], [3, 0.01]])
def test_each_start_reaches_reml_by_itself(start):
    from influmodels.models.linear.variance.maths.minque import point_at, reml

    for name in ("dyestuff", "dyestuff2"):
        model = lme4_fit(name).minque(random="Batch")._estimated.structure
        found = reml([point_at(model, np.array(start, float))])
        assert found.converged
        assert_allclose(found.theta, list(LME4[name]["variances"].values()), rtol=1e-6)


def test_a_negative_step_is_returned_with_a_warning_and_can_still_be_fitted():
    res = lme4_fit("dyestuff2")
    with pytest.warns(im.InflumodelsWarning, match="'Batch' is negative"):
        vc = res.minque(random="Batch")
    assert_allclose(vc.params, [-1.322, 14.946], atol=5e-4)
    assert_allclose(vc.results.bse**2, (vc.params["residual"] + 5 * vc.params["Batch"]) / 30)
    assert "stopped at zero" in repr(res.minque(random="Batch", iterate=True))


def test_groups_with_equal_means():
    data = pd.DataFrame({"y": [1, 3, 1.1, 2.9, 0.9, 3.1], "g": list("aabbcc")})
    res = im.gls("y ~ 1", data).fit()
    with pytest.warns(im.InflumodelsWarning, match="'g' is negative"):
        vc = res.minque(random="g")
    assert_allclose(vc.params["g"], -1.0067, atol=5e-5)
    with pytest.raises(im.InflumodelsError, match=r"not positive definite.*'g'"):
        _ = vc.results
    assert_allclose(res.minque(random="g", iterate=True).params, [0, data.y.var()])


@pytest.mark.parametrize(
    ("by", "random"),
    [
        (None, []),
        ("tool", []),
        (None, ["plot"]),
        ("tool", ["farm", "plot", "field"]),
        ("tool", ["day", "field", "plot"]),
    ],
)
@pytest.mark.parametrize("correlated", [False, True])
def test_rows_against_the_definitions(by, random, correlated):
    data = survey(60)
    sigma = np.diag(1 + data.x**2)
    if correlated:
        sigma = sigma + together(data.tool) * 0.6 ** np.abs(np.subtract.outer(*[np.arange(60)] * 2))
    res = im.gls("y ~ x + u", data, weights="w", sigma=sigma, constraints="x = u", scale=2).fit()
    parts = row_matrices(data, 2 * sigma / np.sqrt(np.outer(data.w, data.w)), by, random)
    oracle = Stacked(data.y, design(data), parts.values(), [[0, 1, -1]])
    assert_one_step(res, oracle, list(parts), by=by, random=random or None)
    vc = res.minque(by=by, random=random or None, iterate=True)
    assert_reml(vc, oracle)
    params, cov = oracle.gls(vc.params)
    assert_allclose(vc.results.params, params, rtol=1e-9)
    assert_allclose(vc.results.cov_params(), cov, rtol=1e-9, atol=1e-13)


def test_components_in_every_form_follow_the_rows_of_the_fit():
    data = survey(40).assign(far=lambda d: d.x**2)
    data.loc[3, "y"], data.loc[7, "w"] = np.nan, 0
    kept, res = data.drop([3, 7]), im.gls("y ~ x + u", data, weights="w").fit()
    names = ["base", "far", "day"]
    oracle = Stacked(kept.y, design(kept), [np.eye(38), np.diag(kept.far), together(kept.day)])
    days = together(data.day)
    shuffled = pd.DataFrame(days).sample(frac=1, random_state=1).pipe(lambda f: f[f.index])
    for forms in (
        [np.ones(40), "far", days],
        [sparse.eye(40), kept.far.tolist(), sparse.csr_array(days)],
        [np.eye(38), data.far[::-1], shuffled],
    ):
        assert_one_step(res, oracle, names, components=dict(zip(names, forms, strict=True)))
    oracle.components = [np.diag(kept.far), together(kept.day), np.diag(1 / kept.w)]
    assert_one_step(
        res, oracle, ["far", "day", "residual"], components={"far": "far"}, random="day"
    )


def test_labels_that_repeat_within_a_batch():
    res = lme4_fit("pastes")
    joint, own = (res.minque(random=["batch", name]) for name in ("batch:cask", "sample"))
    assert_allclose(joint.params, own.params)


RESTRICTIONS = {
    None: None,
    "x = u": np.kron(np.eye(3), [[0, 1, -1]]),
    "y.x = y2.x, y2.u = 2 * y3.x": np.eye(9)[[1, 5]] - [[1], [2]] * np.eye(9)[[4, 7]],
}


@pytest.mark.parametrize("constraints", RESTRICTIONS)
@pytest.mark.parametrize("kind", ["estimated V", "given V", "rows"])
def test_kronecker_forms_equal_the_stacked_model(constraints, kind):
    data = survey(24)
    known = {} if kind == "estimated V" else {"response_cov": V}
    res = im.mvols("y + y2 + y3 ~ x + u", data, weights="w", constraints=constraints, **known).fit()
    own = np.diag(1 / data.w)
    if kind == "rows":
        arguments = {"by": "tool", "random": ["plot", "day"]}
        parts = {name: np.kron(V, v) for name, v in row_matrices(data, own, **arguments).items()}
    else:
        link = np.array([[0, 0.3, 0], [0.3, 0, 0], [0, 0, 0]])
        given = {"first": np.diag([1.0, 0, 0]), "link": link, "rest": np.diag([0, 1, 2.0])}
        arguments, parts = {"components": given}, {n: np.kron(v, own) for n, v in given.items()}
    y, x = data[["y", "y2", "y3"]].to_numpy().T.ravel(), np.kron(np.eye(3), design(data))
    oracle = Stacked(y, x, parts.values(), RESTRICTIONS[constraints])
    assert_one_step(res, oracle, list(parts), **arguments)
    vc = res.minque(iterate=True, **arguments)
    assert_reml(vc, oracle, signed=["link"])
    params, cov = oracle.gls(vc.params)
    assert_allclose(vc.results.params.T.to_numpy().ravel(), params, rtol=1e-8)
    assert_allclose(vc.results.cov_params(), cov, rtol=1e-8, atol=1e-12)


def test_a_covariance_may_be_negative_without_a_warning():
    data = survey(30).assign(y2=lambda d: d.y2 - d.y)
    res = im.mvols("y + y2 ~ x", data).fit()
    parts = {"y": [1, 0], "y2": [0, 1], "both": [[0, 1], [1, 0]]}
    for iterate in (False, True):
        vc = res.minque(parts, iterate=iterate)
        assert vc.params["both"] < 0
        assert "negative" not in repr(vc)
        assert_allclose(vc.results.cov_params(), res.cov_params())


def test_an_error_variance_can_stop_at_zero():
    """Three rows on three coefficients: Σ is singular at zero, but the contrasts' is not."""
    zeros = 0
    for seed in range(8):
        data = survey(16, seed).assign(tool=["fine"] * 3 + ["rough"] * 13)
        data.loc[:2, "y"] = 1 + data.x + data.u
        vc = im.gls("y ~ x + u", data).fit().minque(by="tool", iterate=True)
        assert_reml(
            vc, Stacked(data.y, design(data), row_matrices(data, np.eye(16), "tool").values())
        )
        if vc.params["fine"] == 0:
            zeros += 1
            with pytest.raises(im.InflumodelsError, match=r"not positive definite.*'fine'"):
                _ = vc.results
    assert zeros >= 3


@pytest.mark.parametrize("arguments", [{"by": "g"}, {"random": "g"}])
def test_a_likelihood_without_a_maximum_is_not_called_converged(arguments):
    y = [1, 1, 1, 2, 2, 2, 4, 4, 4] if "random" in arguments else [1, 1, 1, 2, 0, 3, 4, -1, 2]
    res = im.gls("y ~ 1", pd.DataFrame({"y": y, "g": list("aaabbbccc")})).fit()
    with pytest.warns(im.InflumodelsWarning, match="did not converge"):
        assert not res.minque(iterate=True, **arguments).converged


@pytest.mark.parametrize("iterate", [False, True])
def test_units_and_origins_do_not_matter(iterate):
    data = survey(40)
    moved = data.assign(y=1e9 * data.y + 1e12, x=1e-9 * data.x, u=data.u + 1e6)
    plain, other = (
        im.gls("y ~ x + u", d).fit().minque(by="tool", random=["plot", "day"], iterate=iterate)
        for d in (data, moved)
    )
    assert_allclose(other.params, 1e18 * plain.params, rtol=1e-6)
    assert_allclose(other.bse, 1e18 * plain.bse, rtol=1e-6)


def test_groups_that_dwarf_the_errors():
    rng = np.random.default_rng(0)
    table = 1e4 * rng.normal(size=(12, 1)) + rng.normal(size=(12, 5))
    data = pd.DataFrame({"y": table.ravel(), "g": np.repeat(np.arange(12), 5)})
    vc = im.gls("y ~ 1", data).fit().minque(random="g", iterate=True)
    within = table.var(axis=1, ddof=1).mean()
    assert vc.converged
    assert_allclose(vc.params, [table.mean(axis=1).var(ddof=1) - within / 5, within], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"random": "row"}, "'row', 'residual' cannot be separated"),
        ({"random": ["day", "plot", "twin"]}, "components 'day', 'twin' cannot be separated"),
        ({"random": "tool"}, "nothing about 'tool'"),
        ({"by": "lone"}, "nothing about 'True'"),
        ({"random": ["day", "day"]}, "More than one component is named 'day'"),
        ({"random": "dya"}, "'day'"),
        ({"by": "gappy"}, "by is missing in row 2"),
        ({"components": {}}, "at least one name"),
        ({"components": {"a": np.eye(3)}}, "a line for each of the 30 rows"),
        ({"components": {"a": np.tri(30)}}, "'a' is not symmetric"),
        ({"components": {"a": np.zeros(30)}}, "'a' is zero"),
        ({"components": {"a": -np.ones(30)}}, "negative variance"),
        ({"components": {"a": "gappy"}}, "missing"),
        ({"components": {"a": np.ones((30, 30))}}, "not positive definite"),
        ({"by": "tool", "prior": {"gsp": 1}}, "Did you mean 'gps'"),
        ({"by": "tool", "prior": {"gps": -1}}, "'gps' a negative variance"),
        ({"by": "tool", "prior": {"gps": 0}}, "not positive definite"),
        ({"by": "tool", "prior": {"gps": np.nan}}, "finite number"),
        ({"by": "tool", "prior": [1, 2]}, "must map components"),
        ({"iterate": "yes"}, "iterate must be"),
        ({"priors": {}}, "Did you mean 'prior'"),
    ],
)
def test_refusals(arguments, message):
    data = survey(30).assign(row=range(30), twin=lambda d: -d.day, lone=lambda d: d.row == 4)
    data["gappy"] = data.day.where(data.row != 2)
    with pytest.raises(im.InflumodelsError, match=message):
        im.gls("y ~ x + tool + lone", data).fit().minque(**arguments)


def test_refusals_that_come_from_the_fit():
    data = survey(20)
    several = im.mvols("y + y2 ~ x", data).fit()
    linked = im.gls("y ~ x", data, sigma=np.eye(20) + 0.1).fit()
    exact = im.gls("I(2 * x) ~ x", data, scale=1).fit()
    for call, message in (
        (lambda: several.minque(by="tool"), "response_cov"),
        (lambda: several.minque({"a": np.eye(20)}), "responses × responses"),
        (lambda: several.minque({"a": np.eye(2)}, random="day"), "one kind at a time"),
        (lambda: linked.minque(by="tool"), "different levels"),
        (lambda: exact.minque(iterate=True), "residuals are zero"),
        (im.gls("y ~ x", data[:2], scale=1).fit().minque, "no redundancy"),
    ):
        with pytest.raises(im.InflumodelsError, match=message):
            call()


def test_results_pickle_and_print():
    res = im.gls("y ~ x", survey(30), scale=1).fit()
    vc = res.minque(by="tool", random=["plot", "day"], iterate=True)
    objects = [vc, vc.results.summary(), vc.insensitivity(), vc.insensitivity([1, 2])]
    assert [repr(one) for one in pickle.loads(pickle.dumps(objects))] == list(map(repr, objects))
    assert "REML" in vc._repr_html_()


def test_many_rows_need_no_square_array():
    n = 12_000
    data = survey(n)
    with traced() as memory:
        res = im.gls("y ~ x + u", data, weights="w", scale=1).fit()
        vc = res.minque(by="tool", random=["plot", "field", "day"], iterate=True)
        vc.results.summary()
        vc.results.influence().summary_frame()
        size = vc.insensitivity().size({"gps": 1.02})
        vc.insensitivity([5, 6]).summary()
        parts = {"a": [1, 0], "b": [0, 1]}
        im.mvols("y + y2 ~ x", data, constraints="y.x = y2.x").fit().minque(
            parts, prior={}
        ).insensitivity().summary()
    assert memory.peak < n * n / 4
    assert 0.05 < size < 0.5
    assert (np.abs(vc.params[["plot", "field", "level", "gps"]] - [1, 1, 1, 2.25]) < 0.2).all()


def test_the_highest_of_several_maxima_is_found():
    """Each level can claim the common mean as its own."""
    y = [0.0, 0.01, 4.0, 5.0, 6.0, 3.0, 5.5, 7.0]
    data = pd.DataFrame({"y": y, "g": list("aabbbccc")})
    oracle = Stacked(y, np.ones((8, 1)), row_matrices(data, np.eye(8), "g").values())
    maxima = [
        optimize.minimize(lambda u: oracle.deviance(np.exp(u)), start, method="L-BFGS-B").fun
        for start in ([-9, 3, 3], [3, 0, 1])
    ]
    vc = im.gls("y ~ 1", data).fit().minque(by="g", iterate=True)
    assert np.ptp(maxima) > 0.1
    assert_allclose(oracle.deviance(vc.params), min(maxima), atol=1e-6)
