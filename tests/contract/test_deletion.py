"""On every model, deleting rows gives what a naive refit gives."""

from itertools import combinations

import numpy as np
import pytest
from cases import DATA, N, design, flat
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:.*(swaps components|Heywood)")


def naive_distance(case, change):
    results = case.results
    if case.variables:
        p = case.variables

        def common(params):
            blocks = params[p:].reshape(-1, p)
            strengths = params[: len(blocks)] if case.name.startswith("pca") else 1.0
            return (blocks.T * strengths) @ blocks

        moved = common(case.full) - common(case.full - change)
        return np.linalg.norm(moved) / np.linalg.norm(common(case.full))
    if case.name == "mvols-across":
        moved, resid = design(DATA) @ change.reshape(2, 3).T, results.resid.to_numpy()
        return np.trace(moved.T @ moved @ np.linalg.inv(resid.T @ resid / (N - 2))) / 2
    cov = results.cov_params().to_numpy()
    free = np.linalg.matrix_rank(cov) / (2 if case.name.startswith("mvols") else 1)
    return change @ np.linalg.pinv(cov, 1e-12, hermitian=True) @ change / free


def test_estimates(case):
    assert_allclose(flat(case.results.params), case.full, atol=1e-9)
    assert case.results.nobs == N


def test_each_row(case):
    influence = case.results.influence()
    expected = np.array([case.full - case.without([row]) for row in range(N)])
    assert_allclose(influence.changes(), expected, atol=1e-9)
    assert_allclose(influence.influence_function("sample"), (N - 1) * expected, atol=1e-7)
    distances = [naive_distance(case, change) for change in expected]
    assert_allclose(influence.summary_frame()["distance"], distances, rtol=1e-6)
    assert list(influence.changes().index) == list(DATA.index)


@pytest.mark.parametrize("rows", [[5], [0, 17], [2, 3, 8, 11, 13, 20, 21]])
def test_delete(case, rows):
    influence = case.results.influence()
    after = case.without(rows)
    for found in (influence.delete(DATA.index[rows]), influence.delete(positions=rows)):
        assert_allclose(flat(found.params), after, atol=1e-8)
        assert_allclose(flat(found.change), case.full - after, atol=1e-8)
        assert found.distance == pytest.approx(naive_distance(case, case.full - after), rel=1e-6)
        assert found.results.nobs == N - len(rows)
        assert found.params.index.equals(case.results.params.index)


def test_deleted_results_are_a_whole_fit(case):
    found = case.results.influence().delete(["r1", "r7"]).results
    refit = case.fit(DATA.drop(["r1", "r7"]))
    if not case.variables:
        assert_allclose(found.bse, refit.bse, atol=1e-9)
    assert_allclose(
        found.influence().summary_frame()["distance"],
        refit.influence().summary_frame()["distance"],
        rtol=1e-6,
    )
    assert found.summary().facts[0] == ("Rows", N - 2)


def test_pairs(case):
    influence = case.results.influence()
    column = list(influence.changes().columns).index(case.target)
    pairs = list(combinations(range(N), 2))
    joint = np.array([case.full - case.without(pair) for pair in pairs])
    single = np.array([case.full - case.without([row]) for row in range(N)])

    distances = np.array([naive_distance(case, change) for change in joint])
    best = np.argsort(-distances)[:5]
    found = influence.subsets(2, top=5)
    assert list(found["positions"]) == [pairs[j] for j in best]
    assert list(found["rows"]) == [tuple(DATA.index[list(pairs[j])]) for j in best]
    assert_allclose(found["distance"], distances[best], rtol=1e-6)
    power = 1 if case.variables else 0.5
    alone = np.array([naive_distance(case, change) for change in single]) ** power
    masking = [distances[j] ** power / alone[list(pairs[j])].sum() for j in best]
    assert_allclose(found["masking"], masking, rtol=1e-6)
    assert found["exact"].all()

    best = np.argsort(-np.abs(joint[:, column]))
    found = influence.subsets(2, top=None, target=case.target)
    assert len(found) == len(pairs)
    assert list(found["positions"][:20]) == [pairs[j] for j in best[:20]]
    assert_allclose(found["change"], joint[best, column], atol=1e-8)
    assert_allclose(found["estimate"], case.full[column] - joint[best, column], atol=1e-8)

    values = (N - 1) ** 2 * (single[np.array(pairs), column].sum(axis=1) - joint[:, column])
    best = np.argsort(-np.abs(values))[:5]
    found = influence.interaction(case.target, top=5)
    assert list(found["positions"]) == [pairs[j] for j in best]
    assert_allclose(found["value"], values[best], rtol=1e-5)


def test_groups(case):
    influence = case.results.influence(groups="firm")
    firms = list(DATA["firm"].unique())
    members = [np.flatnonzero(DATA["firm"] == firm) for firm in firms]
    expected = np.array([case.full - case.without(rows) for rows in members])
    assert list(influence.changes().index) == firms
    assert_allclose(influence.changes(), expected, atol=1e-8)
    assert_allclose(influence.influence_function(), (len(firms) - 1) * expected, atol=1e-7)
    frame = influence.summary_frame()
    assert_allclose(frame["distance"], [naive_distance(case, c) for c in expected], rtol=1e-6)
    if case.linear:
        leverage = case.results.influence().summary_frame()["hat_diag"]
        assert_allclose(frame["hat_diag"], leverage.groupby(DATA["firm"], sort=False).sum())
    top = influence.subsets(2, top=1).iloc[0]
    after = case.without(np.flatnonzero(DATA["firm"].isin(top["rows"])))
    assert top["distance"] == pytest.approx(naive_distance(case, case.full - after), rel=1e-6)
    assert_allclose(flat(influence.delete(top["rows"]).params), after, atol=1e-8)


def test_bad_requests_are_named(case):
    influence = case.results.influence()
    requests = {
        "'nobody'": lambda: influence.delete(["nobody"]),
        "twice": lambda: influence.delete(["r1", "r1"]),
        "positions must": lambda: influence.delete(positions=[N]),
        "no fit without": lambda: influence.delete(DATA.index[1:]),
        "'nothing'": lambda: influence.subsets(2, target="nothing"),
        "too few rows": lambda: influence.subsets(N - 1),
        "size must": lambda: influence.subsets(1.5),
        "Did you mean 'target'": lambda: influence.local(tagret="a"),
        "scheme must": lambda: influence.local(scheme="weights"),
        "kind must": lambda: influence.influence_function("exact"),
        "Did you mean 'firm'": lambda: case.results.influence(groups="frim"),
        "only one group": lambda: case.results.influence(groups=np.ones(N)),
    }
    for message, request in requests.items():
        with pytest.raises(im.InflumodelsError, match=message):
            request()
