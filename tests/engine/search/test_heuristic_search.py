"""What comes back when no proof is to be had."""

from dataclasses import replace

import numpy as np
import pytest
from engine.search.problems import all_sets, counting, masked, regression, search

from influmodels.engine.search import strategy
from influmodels.engine.search.heuristic import explore
from influmodels.engine.search.proof import Proof
from influmodels.engine.search.timing import Deadline


def heuristic(objective, size, top=10):
    return explore(objective, objective.score, size, top, Deadline(None)).ranked()


@pytest.mark.parametrize("linear", [True, False])
def test_finds_the_optimum_of_small_problems(linear):
    for seed in range(16):
        n, size = [(18, 5), (22, 4), (36, 3), (120, 2)][seed % 4]
        kind = "heavy" if seed % 3 else "normal"
        objective = regression(seed, n, kind=kind, target=seed % 5 == 0).objective(linear)
        best = objective.score(all_sets(n, size)).max()
        assert heuristic(objective, size)[1][0] == pytest.approx(best)


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize(("n", "size"), [(100, 10), (8_000, 120)])
def test_recovers_a_masked_cluster(n, size, linear):
    problem, cluster = masked(1, n, size)
    sets, scores = heuristic(problem.objective(linear), size, top=2)
    assert sets[0].tolist() == cluster.tolist()
    np.testing.assert_allclose(scores, [problem.refit(rows) for rows in sets])


@pytest.mark.parametrize(("linear", "size"), [(False, 10), (False, 30), (True, 30)])
def test_a_hopeless_proof_is_given_up_and_the_answer_repeats(linear, size, monkeypatch):
    monkeypatch.setattr(strategy, "_OPENING_SECONDS", 0.01)
    monkeypatch.setattr(Proof, "_in_turns", lambda *_: pytest.fail("the proof was started"))
    monkeypatch.setattr(strategy, "worth_loading", lambda seconds: False)
    problem = regression(0, 100, 8)
    ranking = search(problem.objective(linear), size, time_limit=600)
    assert not ranking.exact.any()
    assert len(np.unique(ranking.sets, axis=0)) == 10
    assert (ranking.sets == heuristic(problem.objective(linear), size)[0]).all()
    np.testing.assert_allclose(ranking.scores, [problem.refit(rows) for rows in ranking.sets])


def test_the_leading_rank_is_proven_when_the_rest_cannot_be(monkeypatch):
    """The clock is replaced: here a proof ends if and only if it is for at most two ranks."""
    work = Proof.work
    monkeypatch.setattr(Proof, "work", lambda p, _: p.leaders.top <= 2 and work(p, np.inf))
    monkeypatch.setattr(Proof, "finish", lambda *_: False)
    monkeypatch.setattr(strategy, "_LEADING_RANKS_SECONDS", np.inf)
    objective = regression(0, 24).objective()
    ranking = search(objective, 4)
    assert ranking.exact.tolist() == [True] * 2 + [False] * 8
    np.testing.assert_allclose(ranking.scores[:2], -np.sort(-objective.score(all_sets(24, 4)))[:2])


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("size", [1, 2, 8])
def test_no_time_still_gives_true_scores(linear, size):
    problem = regression(0, 4000)
    ranking = search(problem.objective(linear), size, time_limit=0)
    assert not ranking.exact.any()
    assert len(ranking.sets) == 10
    np.testing.assert_allclose(ranking.scores, [problem.refit(rows) for rows in ranking.sets])


def test_pairs_are_found_without_scoring_other_sizes():
    objective, batches = counting(regression(0, 500).objective(linear=False))
    heuristic(objective, 2)
    assert {sets.shape[1] for sets in batches} == {2}


def test_a_long_list_is_filled():
    sets, _ = heuristic(regression(0, 100).objective(), 15, top=3000)
    assert len(np.unique(sets, axis=0)) == 3000


def test_nothing_defined():
    objective = regression(0, 100).objective(linear=False)
    undefined = replace(objective, score=lambda sets: np.full(len(sets), np.nan))
    ranking = search(undefined, 30, time_limit=60)
    assert ranking.sets.shape == (0, 30)
    assert ranking.undefined > 0
