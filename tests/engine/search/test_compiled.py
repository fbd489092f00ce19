"""The compiled kernel, against direct solves and enumeration."""

import sys
from math import comb
from unittest.mock import patch

import numpy as np
import pytest
from engine.search.problems import (
    KINDS,
    all_sets,
    assert_same_as_enumeration,
    objective_of,
    panel,
    regression,
    search,
)

from influmodels import InflumodelsWarning, mvols
from influmodels.engine.search import kernel, strategy
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.nodes import Nodes
from influmodels.engine.search.screening import RowScreen

pytest.importorskip("numba")
pytestmark = pytest.mark.usefixtures("always_branch")


@pytest.fixture
def always_compiled(monkeypatch):
    assert kernel.load_kernel()
    monkeypatch.setattr(strategy, "_OPENING_SECONDS", 0)
    monkeypatch.setattr(strategy, "_INTERPRETED_SECONDS", -1)


@pytest.mark.parametrize("more", [3, 5])
@pytest.mark.parametrize("depth", [0, 4])
def test_the_children_hold_each_leading_set_once(more, depth):
    closed = 0
    for seed in range(40):
        kind, count = ["normal", "heavy", "duplicates"][seed % 3], 13 + seed % 5
        problem = regression(seed, 70, 1 + seed % 4, 1 + seed % 7 // 3, kind, seed % 5 == 0)
        screen, sets = RowScreen(problem.objective().linear), all_sets(count, more)
        form, chosen = screen.part(np.arange(70)), np.arange(70 - depth, 70)[None]
        scores = problem.score(np.column_stack([sets, chosen.repeat(len(sets), axis=0)]))
        threshold, rows = np.sort(scores)[-1 - seed], np.arange(count)[None]
        node = Nodes.from_mask(chosen, rows, rows >= 0, np.ones(1))
        children, *left = kernel.load_kernel()(form, node, more, threshold / screen.unit)
        assert not any(map(len, left))
        holders = np.zeros(len(sets), dtype=int)
        for row, candidates in zip(children.chosen[:, -1], children.candidates(), strict=True):
            holders += (sets == row).any(axis=1) & np.isin(sets, [row, *candidates]).all(axis=1)
        assert (holders[scores >= threshold] == 1).all()
        assert holders.max() == 1
        closed += (holders == 0).mean() / 40
    assert closed > 0.4


def from_the_highest_threshold(objective, size, top=4):
    scores = objective.score(all_sets(objective.n_units, size))
    start = Leaders(size, top, np.sort(scores[~np.isnan(scores)])[-top] * (1 - 1e-11))
    with patch.object(strategy, "explore", return_value=start):
        assert_same_as_enumeration(search(objective, size, top=top), objective, size, top)


@pytest.mark.parametrize("kind", [*KINDS, "outlier"])
@pytest.mark.parametrize("target", [False, True])
def test_equals_enumeration(kind, target, always_compiled):
    from_the_highest_threshold(regression(7, 17, kind=kind, target=target).objective(), 4)


@pytest.mark.parametrize("sizes", [(1, 2, 1, 11), (12, 1, 1, 1, 1)])
def test_equals_enumeration_where_levels_are_emptied(sizes, always_compiled):
    from_the_highest_threshold(objective_of(mvols("y + v ~ x + f", panel(sizes))), 4)


def test_a_broken_numba_is_reported_and_done_without(monkeypatch):
    monkeypatch.setitem(sys.modules, "influmodels.engine.search.compiled.branching", None)
    with pytest.warns(InflumodelsWarning, match="Numba failed"):
        assert kernel.load_kernel.__wrapped__() is None


def test_a_call_stops_at_a_parcel_of_children_and_loses_no_node():
    screen = RowScreen(regression(0, 70).objective().linear)
    form, rows = screen.part(np.arange(70)), np.tile(np.arange(40), (300, 1))
    nodes = Nodes.from_mask(np.full((300, 1), 69), rows, rows >= 0, np.ones(300))
    children, lost, later = kernel.load_kernel()(form, nodes, 3, 0.0)
    assert 0 < len(later) < 300
    assert not len(lost)
    assert (children.count * (children.count - 1) // 2).sum() == (300 - len(later)) * comb(40, 3)
