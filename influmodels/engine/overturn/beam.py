"""Moves judged by true margins, for small sets, where slopes mislead most."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.overturn.greedy import neighbours, outlying
from influmodels.engine.overturn.state import SearchState
from influmodels.engine.search.selection import distinct, shortened, smallest

_POOL = 120
_WIDEST = 150
_SWAP_STARTS = 8


def candidates(state: SearchState, routes: list[int]) -> Ints:
    """All units, or of many those that are outlying or helpful at either end of the best path."""
    if state.units.count <= _POOL:
        return np.arange(state.units.count)
    best = state.found[-1] if state.found else np.empty(0, dtype=np.intp)
    parts = [best, outlying(state, _POOL // 4)]
    for route in routes:
        for gone in (best[:0], best):
            parts.append(smallest(state.slopes(gone, route), _POOL // (2 * len(routes))))
    return np.unique(np.concatenate(parts))


def beam_search(state: SearchState, routes: list[int]) -> None:
    """Grow the best sets of each size by one unit, then swap within those that fall just short.

    At each size the clusters around the outlying units compete too.
    """
    levels = state.limit
    per_candidate = 2 * levels * len(routes) * (state.cost(levels) + 300)
    if (
        state.settled
        or per_candidate * min(state.units.count, max(_POOL, levels)) > state.work.left
    ):
        return
    pool = candidates(state, routes)
    width = int(np.clip(state.work.left / (per_candidate * len(pool)), 1, _WIDEST))
    clusters = np.array([neighbours(state, unit, levels)[0] for unit in outlying(state, 30)])
    beam = np.empty((1, 0), dtype=np.intp)
    while len(beam) and beam.shape[1] < state.limit:
        sets = distinct(np.vstack([_extended(beam, pool), clusters[:, : beam.shape[1] + 1]]))
        margins = state.margins(sets)
        if sets.shape[1] > state.limit:
            break
        beam = sets[_leaders(margins, routes, width)]
    if beam.shape[1] == state.limit:
        _swap(state, beam, pool, routes)


def swap_search(state: SearchState, routes: list[int]) -> None:
    """Leave one unit out of the best set and swap within the rest, for as long as that succeeds."""
    while state.found and not state.settled:
        best = state.found[-1]
        if len(best) * _POOL * state.cost(len(best)) > state.work.left:
            return
        _swap(state, shortened(best[None]), candidates(state, routes), routes)
        if len(state.found[-1]) == len(best):
            return


def _swap(state: SearchState, sets: Ints, pool: Ints, routes: list[int]) -> None:
    """Exchange one unit at a time in the leading sets, until they no longer change."""
    tried: set[bytes] = set()
    sets = np.sort(sets)
    while len(sets) and state.least <= sets.shape[1] <= state.limit:
        margins = state.margins(sets)
        round_cost = len(routes) * sets.shape[1] * len(pool) * state.cost(sets.shape[1])
        width = int(np.clip(state.work.left / (4 * round_cost), 1, _SWAP_STARTS))
        leaders = sets[_leaders(margins, routes, width)]
        fresh = leaders[[line.tobytes() not in tried for line in leaders]]
        if not len(fresh):
            return
        tried.update(line.tobytes() for line in fresh)
        sets = distinct(np.vstack([leaders, _extended(shortened(fresh), pool)]))


def _leaders(margins: Floats, routes: list[int], count: int) -> Ints:
    return np.unique(np.concatenate([smallest(margins[:, route], count) for route in routes]))


def _extended(sets: Ints, pool: Ints) -> Ints:
    lines, added = np.nonzero((sets[:, :, None] != pool).all(axis=1))
    return np.column_stack([sets[lines], pool[added]])
