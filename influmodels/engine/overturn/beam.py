"""Moves judged by true margins, for small sets, where slopes mislead most."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.overturn.greedy import neighbours, outlying
from influmodels.engine.overturn.trials import Trials, smallest

_POOL = 120
_WIDEST = 150
_SWAP_STARTS = 8


def candidates(trials: Trials, routes: list[int]) -> Ints:
    """All units, or of many those that are outlying or helpful at either end of the best path."""
    if trials.units.count <= _POOL:
        return np.arange(trials.units.count)
    best = trials.found[-1] if trials.found else np.empty(0, dtype=np.intp)
    parts = [best, outlying(trials, _POOL // 4)]
    for route in routes:
        for gone in (best[:0], best):
            parts.append(smallest(trials.slopes(gone, route), _POOL // (2 * len(routes))))
    return np.unique(np.concatenate(parts))


def beam_search(trials: Trials, routes: list[int]) -> None:
    """Grow the best sets of each size by one unit, then swap within those that fall just short.

    At each size the clusters around the outlying units compete too.
    """
    levels = trials.limit
    per_candidate = 2 * levels * len(routes) * (trials.cost(levels) + 300)
    if (
        trials.settled
        or per_candidate * min(trials.units.count, max(_POOL, levels)) > trials.work.left
    ):
        return
    pool = candidates(trials, routes)
    width = int(np.clip(trials.work.left / (per_candidate * len(pool)), 1, _WIDEST))
    clusters = np.array([neighbours(trials, unit, levels)[0] for unit in outlying(trials, 30)])
    beam = np.empty((1, 0), dtype=np.intp)
    while len(beam) and beam.shape[1] < trials.limit:
        sets = _distinct(np.vstack([_extended(beam, pool), clusters[:, : beam.shape[1] + 1]]))
        margins = trials.margins(sets)
        if sets.shape[1] > trials.limit:
            break
        beam = sets[_leaders(margins, routes, width)]
    if beam.shape[1] == trials.limit:
        _swap(trials, beam, pool, routes)


def swap_search(trials: Trials, routes: list[int]) -> None:
    """Leave one unit out of the best set and swap within the rest, for as long as that succeeds."""
    while trials.found and not trials.settled:
        best = trials.found[-1]
        if len(best) * _POOL * trials.cost(len(best)) > trials.work.left:
            return
        _swap(trials, _shortened(best[None]), candidates(trials, routes), routes)
        if len(trials.found[-1]) == len(best):
            return


def _swap(trials: Trials, sets: Ints, pool: Ints, routes: list[int]) -> None:
    """Exchange one unit at a time in the leading sets, until they no longer change."""
    tried: set[bytes] = set()
    sets = np.sort(sets)
    while len(sets) and trials.least <= sets.shape[1] <= trials.limit:
        margins = trials.margins(sets)
        round_cost = len(routes) * sets.shape[1] * len(pool) * trials.cost(sets.shape[1])
        width = int(np.clip(trials.work.left / (4 * round_cost), 1, _SWAP_STARTS))
        leaders = sets[_leaders(margins, routes, width)]
        fresh = leaders[[line.tobytes() not in tried for line in leaders]]
        if not len(fresh):
            return
        tried.update(line.tobytes() for line in fresh)
        sets = _distinct(np.vstack([leaders, _extended(_shortened(fresh), pool)]))


def _leaders(margins: Floats, routes: list[int], count: int) -> Ints:
    return np.unique(np.concatenate([smallest(margins[:, route], count) for route in routes]))


def _extended(sets: Ints, pool: Ints) -> Ints:
    lines, added = np.nonzero((sets[:, :, None] != pool).all(axis=1))
    return np.column_stack([sets[lines], pool[added]])


def _shortened(sets: Ints) -> Ints:
    return np.vstack([np.delete(sets, member, axis=1) for member in range(sets.shape[1])])


def _distinct(sets: Ints) -> Ints:
    ordered = np.ascontiguousarray(np.sort(sets))
    whole_lines = ordered.view(np.dtype((np.void, ordered.itemsize * ordered.shape[1])))
    return ordered[np.unique(whole_lines.ravel(), return_index=True)[1]]
