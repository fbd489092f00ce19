"""Each bound, set by set, against direct solves."""

import numpy as np
import pytest
from engine.search.problems import all_sets, regression

from influmodels.engine.search.bounds import pair_bound, row_bound
from influmodels.engine.search.screening import RowScreen
from influmodels.engine.search.updates import Reduced

N, CANDIDATES = 60, 14


def node(seed, depth):
    """A problem, its fit without the last rows, and the squared gain of any further sets."""
    kind = ["normal", "heavy", "duplicates"][seed % 3]
    problem = regression(seed, N, 1 + seed % 4, 1 + seed % 2, kind, target=seed % 5 == 0)
    chosen = np.arange(N - depth, N)[None]
    fit = Reduced.of(problem.objective().linear, chosen, np.arange(CANDIDATES)[None])

    def gains(sets):
        whole = np.column_stack([sets, np.repeat(chosen, len(sets), axis=0)])
        return problem.score(whole) ** 2 - fit.squared_score

    return fit, gains


@pytest.mark.parametrize("depth", [0, 2, 9])
def test_one_and_two_more_rows_are_exact(depth):
    for seed in range(12):
        fit, gains = node(seed, depth)
        singles, pairs = all_sets(CANDIDATES, 1), all_sets(CANDIDATES, 2)
        np.testing.assert_allclose(np.divide(*fit.single_gains())[0], gains(singles), atol=1e-8)
        found = np.divide(*(part[0, pairs[:, 0], pairs[:, 1]] for part in fit.pair_gains()))
        np.testing.assert_allclose(found, gains(pairs), atol=1e-8)


@pytest.mark.parametrize("more", [2, 3, 5])
@pytest.mark.parametrize("depth", [0, 3])
def test_no_set_exceeds_a_bound(depth, more):
    sets, checked = all_sets(CANDIDATES, more), 0
    for seed in range(30):
        fit, gains = node(seed, depth)
        true = gains(sets) - 1e-10
        values, holds = row_bound(fit, more)
        assert not holds[0] or (values[0, sets].sum(axis=1) >= true).all()
        bound = pair_bound(fit, more)
        pairs = bound.pair[0, sets[:, :, None], sets[:, None, :]].sum(axis=(1, 2))
        assert not bound.holds[0] or (bound.single[0, sets].sum(axis=1) + pairs >= true).all()
        checked += holds[0] and bound.holds[0]
    assert checked >= 20


@pytest.mark.parametrize("kind", ["normal", "heavy", "dummies"])
def test_the_screen_keeps_every_row_of_a_leading_or_lost_set(kind):
    problem, pairs = regression(0, 120, kind=kind), all_sets(120, 2)
    scores = problem.score(pairs)
    threshold = -np.sort(-scores)[9]
    survivors = RowScreen(problem.objective().linear).survivors(2, 10, threshold)
    assert np.isin(pairs[~(scores < threshold)], survivors).all()
    assert kind != "normal" or len(survivors) < 100
