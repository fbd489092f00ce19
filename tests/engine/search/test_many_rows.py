"""The proofs for small sets among many rows, against scoring every set of a few of them."""

from unittest.mock import patch

import numpy as np
import pytest
from engine.search.problems import (
    KINDS,
    all_sets,
    among,
    assert_same_as_enumeration,
    counting,
    masked,
    regression,
    search,
)

from influmodels.engine.search import strategy, sums
from influmodels.engine.search.screening import RowScreen
from influmodels.engine.search.timing import Deadline

pytestmark = pytest.mark.usefixtures("always_branch")


def few_of_many(seed, n, target=False):
    """Twenty rows of a larger fit, so that leverages are low and yet every set can be scored."""
    kind = ["normal", "heavy"][seed % 2]
    objective = regression(seed, n, 1 + seed % 4, 1 + seed % 3, kind, target).objective()
    rows = np.r_[RowScreen(objective.linear).strongest(8), :12]
    return among(objective, np.unique(rows))


@pytest.mark.parametrize("n", [60, 400, 5000])
@pytest.mark.parametrize("size", [2, 4])
def test_sums_miss_no_set(n, size):
    share = []
    for seed in range(12):
        objective = few_of_many(seed, n)
        sets, rows = all_sets(objective.n_units, size), np.arange(objective.n_units)
        scores = objective.score(sets)
        threshold = np.sort(scores)[-1 - 3 * seed]
        found = sums.possible_sets(
            RowScreen(objective.linear), rows, size, threshold, Deadline(None)
        )
        assert set(map(tuple, sets[scores >= threshold])) <= set(map(tuple, found))
        share.append(len(found) / len(sets))
    assert n < 5000 or np.median(share) < 0.2


@pytest.mark.parametrize("n", [60, 400, 5000])
@pytest.mark.parametrize("target", [False, True])
def test_no_row_adds_more_than_its_last_step(n, target):
    for seed in range(12):
        objective = few_of_many(seed, n, target)
        screen, sets = RowScreen(objective.linear), all_sets(objective.n_units, 3)
        steps = screen.unit * screen._last_step(np.arange(objective.n_units), 3)
        scores = objective.score(sets)
        for last in range(3):
            added = scores - objective.score(np.delete(sets, last, axis=1))
            assert (added <= steps[sets[:, last]] + 1e-12).all()


@pytest.mark.parametrize("kind", [*KINDS, "outlier"])
@pytest.mark.parametrize(("target", "most"), [(False, 10**6), (False, 0), (True, 0)])
def test_equals_enumeration(kind, target, most):
    objective = regression(5, 24, kind=kind, target=target).objective()
    with patch.object(strategy, "_MANY_ROWS", 0), patch.object(sums, "_MOST_SETS", most):
        assert_same_as_enumeration(search(objective, 3, top=4), objective, 3, 4)


@pytest.mark.parametrize("kind", ["normal", "heavy"])
def test_all_three_proofs_agree(kind):
    objective, batches = counting(regression(0, 8000, kind=kind).objective())
    by_sums = search(objective, 4)
    assert sum(map(len, batches)) < 10**5
    with patch.object(sums, "_MOST_SETS", 0):
        by_ceilings = search(objective, 4)
    with patch.object(strategy, "_MANY_ROWS", np.inf):
        by_the_tree = search(objective, 4)
    for ranking in (by_sums, by_ceilings):
        assert ranking.exact.all()
        np.testing.assert_array_equal(ranking.sets, by_the_tree.sets)


def test_a_masked_cluster_is_proven():
    problem, cluster = masked(0, 20_000, 5)
    ranking = search(problem.objective(), 5)
    assert ranking.exact.all()
    assert ranking.sets[0].tolist() == cluster.tolist()
