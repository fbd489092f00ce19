"""Find a small set by heuristics, then enumerate the smaller sizes as far as the budget goes."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from math import comb

import numpy as np

from influmodels._types import Ints
from influmodels.algebra.units import Units
from influmodels.engine.overturn import beam, greedy
from influmodels.engine.overturn.branching import branch
from influmodels.engine.overturn.conclusion import Conclusion, Request
from influmodels.engine.overturn.state import NOTHING, SearchState
from influmodels.engine.search.enumeration import sets_at

_STAGE_WORK = 1.2e8  # the heuristics after the first get small multiples of this
_PROOF_WORK = 5e9
_BRANCHING_WORK = 1.5e9
_MOST_ROUTES = 3
_CHUNK = 2**15


@dataclass(frozen=True)
class OverturningSet:
    units: Ints | None  # the most helpful first
    refit: Conclusion | None
    lower_bound: int
    exact: bool


def fewest_units(
    conclusion: Conclusion,
    units: Units,
    effort: float = 1.0,
    report: Callable[[float], None] | None = None,
) -> OverturningSet:
    """`effort` multiplies every allowance, and `report` is told what share of them is spent."""
    state = SearchState(conclusion, units, effort)
    if report is not None:
        whole = effort * (_PROOF_WORK + _BRANCHING_WORK + 16 * _STAGE_WORK)
        state.work.watch = lambda spent: report(min(spent / whole, 0.99))
    routes = promising_routes(state)
    first_descent(state, routes)
    pivot = certify(state, routes)
    explore(state, routes)
    state.confirm()
    if not _can_enumerate(state):
        with state.work.allowance(effort * _BRANCHING_WORK):
            branch(state, pivot)
    certified = state.least
    enumerate_smaller(state)
    if not conclusion.exact:
        state.least = certified
    if (confirmed := state.confirm()) is None:
        return OverturningSet(None, None, min(state.least, state.largest + 1), state.settled)
    best, refit = confirmed
    slopes = state.first_slopes[best, refit.margins.argmin()]
    ordered = best[np.argsort(slopes, kind="stable")]
    return OverturningSet(ordered, refit, state.least, state.settled)


def size_by_descent(conclusion: Conclusion, units: Units, effort: float) -> int | None:
    """The size of the first descent's set, with no proof. It suits data without clusters."""
    state = SearchState(conclusion, units, effort)
    first_descent(state, promising_routes(state))
    return len(state.found[-1]) if state.found else None


def first_descent(state: SearchState, routes: list[int]) -> None:
    """It must be able to finish, however dear a step is."""
    work, stage = state.work, _stage(state)
    step = state.slopes_cost + 2 * state.conclusion.refit_cost
    for route in routes:
        if state.settled:
            return
        with work.allowance(2 * stage if state.found else max(8 * stage, 100 * step)):
            gone = greedy.grow(state, NOTHING, route)
            work.left = min(work.left, 2 * stage)
            greedy.refine(state, gone, route)


def certify(state: SearchState, routes: list[int]) -> int | None:
    """Raise `state.least` to the model's own bound, and descend from the sets that it suggests.

    It returns a unit to branch on, if there is one.
    """
    state.confirm()
    if state.settled:
        return None
    found = state.conclusion.certify(Request(state.units, state.limit, state.effort))
    state.least = max(state.least, found.least)
    for start in () if state.settled else found.starts:
        with state.work.allowance(max(_stage(state) / 2, 3 * state.conclusion.refit_cost)):
            greedy.descend(state, start, routes[0])
        if state.settled:
            break
    return found.pivot


def explore(state: SearchState, routes: list[int]) -> None:
    """Run each of the other heuristics on an allowance of its own."""
    work, stage = state.work, _stage(state)
    for route in routes:
        if state.settled:
            return
        with work.allowance(2 * stage / len(routes)):
            greedy.rank_once(state, route)
            for start in greedy.cluster_starts(state, route):
                greedy.descend(state, start, route)
    for search in (beam.beam_search, beam.swap_search):
        share = state.effort * (4 if state.slopes_cost < greedy.DEAR else 1)
        with work.allowance(share * _STAGE_WORK):
            search(state, routes)


def enumerate_smaller(state: SearchState) -> None:
    """Raise `state.least` past each size whose sets all leave the conclusion standing."""
    count, budget = state.units.count, state.effort * _PROOF_WORK
    # Work that cannot end in a proof only moves the bound a little, so it gets less.
    with state.work.allowance(budget * (1.2 if _can_enumerate(state) else 0.3)):
        while not state.settled and _size_cost(state, state.least) <= state.work.left:
            sets = comb(count, state.least)
            for start in range(0, sets, _CHUNK):
                places = np.arange(start, min(start + _CHUNK, sets), dtype=np.int64)
                if _any_overturns(state, sets_at(count, state.least, places)):
                    return
            state.least += 1


def _can_enumerate(state: SearchState) -> bool:
    costs = (_size_cost(state, size) for size in range(state.least, state.limit + 1))
    return all(total <= state.effort * _PROOF_WORK for total in accumulate(costs))


def _stage(state: SearchState) -> float:
    return state.effort * max(_STAGE_WORK, 2 * state.conclusion.refit_cost)


def _any_overturns(state: SearchState, sets: Ints) -> bool:
    overturning = sets[state.margins(sets).min(axis=1) < 0]
    for other in overturning:
        state.work.spend(state.conclusion.refit_cost)
        if state.confirm() and state.settled:
            return True
        state.found.append(other)
    return bool(len(overturning) and state.confirm() and state.settled)


def _size_cost(state: SearchState, size: int) -> float:
    count = state.units.count
    return (
        np.inf if min(size, count - size) > 32 else min(comb(count, size), 2**62) * state.cost(size)
    )


def promising_routes(state: SearchState) -> list[int]:
    """The routes whose margins are smallest beside the slopes that lead along them."""
    help_at_hand = -np.minimum(state.first_slopes, 0.0).sum(axis=0)
    distances = state.conclusion.margins / np.maximum(help_at_hand, 1e-150)
    return [int(route) for route in np.argsort(distances, kind="stable")[:_MOST_ROUTES]]
