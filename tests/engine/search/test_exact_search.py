"""A proven ranking is the ranking of all sets."""

from dataclasses import replace
from math import comb
from unittest.mock import patch

import numpy as np
import pytest
from engine.search.problems import (
    KINDS,
    Regression,
    all_sets,
    assert_same_as_enumeration,
    counting,
    masked,
    regression,
    search,
)
from hypothesis import given, settings, strategies as st

from influmodels.engine.search import strategy, tree
from influmodels.engine.search.enumeration import sets_at
from influmodels.engine.search.leaders import Leaders

pytestmark = pytest.mark.usefixtures("always_branch")


def no_head_start(objective, score, size, top, deadline):
    return Leaders(size, top)


def only_a_threshold(objective, score, size, top, deadline):
    """The hardest start: the highest valid threshold, and none of the sets that reach it."""
    scores = objective.score(all_sets(objective.n_units, size))
    scores = np.sort(scores[~np.isnan(scores)])
    return Leaders(size, top, scores[-top] * (1 - 1e-11) if len(scores) >= top else 0.0)


@pytest.mark.parametrize("kind", [*KINDS, "outlier"])
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(12, 6), (13, 5), (15, 4), (20, 3), (45, 2), (60, 1)]),
    k=st.integers(1, 4),
    m=st.integers(1, 3),
    target=st.booleans(),
    top=st.sampled_from([1, 4]),
    wide=st.sampled_from([6, 400]),
    start=st.sampled_from([only_a_threshold, no_head_start, strategy.explore]),
)
def test_equals_enumeration(kind, seed, shape, k, m, target, top, wide, start):
    n, size = shape
    objective = regression(seed, n, k, m, kind, target).objective()
    with patch.object(tree, "_WIDE", wide), patch.object(strategy, "explore", start):
        ranking = search(objective, size, top=top)
    assert_same_as_enumeration(ranking, objective, size, top)


@pytest.mark.parametrize("target", [False, True])
@pytest.mark.parametrize("kind", ["heavy", "dummies", "weights"])
def test_equals_refitting_every_set(kind, target):
    problem = regression(1, 14, kind=kind, target=target)
    sets = all_sets(14, 3)
    scores = np.array([problem.refit(rows) for rows in sets])
    ranking = search(problem.objective(), 3)
    np.testing.assert_allclose(ranking.scores, -np.sort(-scores)[:10], rtol=1e-8)
    assert ranking.undefined == np.isnan(scores).sum()


@pytest.mark.parametrize(("n", "size"), [(600, 2), (70, 3), (36, 4)])
@pytest.mark.parametrize("target", [False, True])
def test_equals_enumeration_where_the_bounds_prune_most(n, size, target):
    objective = regression(2, n, kind="heavy", target=target).objective()
    counted, batches = counting(objective)
    with patch.object(strategy, "explore", only_a_threshold):
        ranking = search(objective, size)
    assert_same_as_enumeration(ranking, objective, size, 10)
    search(counted, size)
    assert sum(map(len, batches)) < comb(n, size) / 20


def test_proves_ten_of_a_hundred_and_finds_the_masked_cluster():
    problem, cluster = masked(0, 100, 10)
    alone = problem.score(cluster[:, None])
    ranking = search(problem.objective(), 10)
    assert ranking.exact.all()
    assert ranking.sets[0].tolist() == cluster.tolist()
    assert ranking.scores[0] == pytest.approx(problem.refit(cluster))
    assert ranking.scores[0] > 5 * alone.sum()


@pytest.mark.parametrize("factor", [1e-120, 1e120])
def test_units_do_not_matter(factor):
    problem = regression(3, 30)
    scaled = Regression.of(problem.x, problem.y * factor)
    assert (search(scaled.objective(), 4).sets == search(problem.objective(), 4).sets).all()


def test_ties_go_to_the_first_set_among_many_copies():
    x = np.column_stack([np.ones(20_000), np.arange(20_000) % 2])
    y = np.zeros((20_000, 1))
    y[10_001::4] = 1
    objective, batches = counting(Regression.of(x, y).objective())
    ranking = search(objective, 2, top=3)
    assert ranking.sets.tolist() == [[10_001, 10_005], [10_001, 10_009], [10_001, 10_013]]
    assert ranking.exact.all()
    assert sum(map(len, batches)) < 1000


def test_arrays_stored_by_columns():
    problem = regression(0, 40, kind="ties")
    by_columns = replace(problem, q=np.asfortranarray(problem.q), r=np.asfortranarray(problem.r))
    ranking = search(by_columns.objective(), 3, top=1)
    assert_same_as_enumeration(ranking, problem.objective(), 3, 1)


def test_all_scores_zero():
    problem = regression(0, 12)
    ranking = search(Regression.of(problem.x, 0 * problem.y).objective(), 3, top=2)
    assert ranking.sets.tolist() == [[0, 1, 2], [0, 1, 3]]
    assert ranking.exact.all()


def test_sets_that_lose_rank_are_counted_without_a_visit():
    objective, batches = counting(regression(0, 60, kind="dummies").objective())
    ranking = search(objective, 5)
    # Inclusion and exclusion over the levels of one, two and three rows.
    holding = [comb(60 - rows, 5 - rows) for rows in range(6)]
    assert ranking.undefined == holding[1] + holding[2] - holding[4] - holding[5]
    assert ranking.exact.all()
    assert sum(np.isnan(objective.score(sets)).sum() for sets in batches.copy()) < 100


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("top", [None, 200, 10**30])
def test_long_lists(linear, top):
    objective = regression(4, 13, kind="dummies").objective(linear)
    ranking = search(objective, 3, top=top, time_limit=60 if top == 200 else 0)
    assert_same_as_enumeration(ranking, objective, 3, top)


def test_sets_are_numbered_in_data_order():
    for n in range(1, 9):
        for size in range(1, n + 1):
            assert (sets_at(n, size, np.arange(comb(n, size))) == all_sets(n, size)).all()
    ends = sets_at(10**6, 3, np.array([0, comb(10**6, 3) - 1]))
    assert ends.tolist() == [[0, 1, 2], [999_997, 999_998, 999_999]]
