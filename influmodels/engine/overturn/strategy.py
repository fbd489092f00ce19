"""Find a small set by heuristics, then enumerate the smaller sizes as far as the budget goes."""

from dataclasses import dataclass
from math import comb

import numpy as np

from influmodels._types import Ints
from influmodels.algebra.units import Units
from influmodels.engine.overturn import beam, greedy
from influmodels.engine.overturn.conclusion import Conclusion
from influmodels.engine.overturn.trials import NOTHING, Trials
from influmodels.engine.search.enumeration import sets_at

_STAGE_WORK = 1.2e8  # the heuristics after the first get small multiples of this
_PROOF_WORK = 5e9
_MOST_ROUTES = 3
_CHUNK = 2**15


@dataclass(frozen=True)
class Reversal:
    units: Ints | None  # the most helpful first
    refit: Conclusion | None
    lower_bound: int
    exact: bool


def fewest_units(conclusion: Conclusion, units: Units, least: int = 1) -> Reversal:
    """`least` is a size under which no set is known to reverse the conclusion."""
    trials = Trials(conclusion, units, least)
    explore(trials)
    trials.confirm()
    enumerate_smaller(trials)
    if (confirmed := trials.confirm()) is None:
        return Reversal(None, None, min(trials.least, trials.largest + 1), trials.settled)
    best, refit = confirmed
    slopes = trials.first_slopes[best, refit.margins.argmin()]
    return Reversal(best[np.argsort(slopes, kind="stable")], refit, trials.least, trials.settled)


def explore(trials: Trials) -> None:
    """Run each heuristic on an allowance of its own."""
    if trials.settled:
        return
    conclusion, work = trials.conclusion, trials.work
    routes = _promising_routes(trials)
    stage = max(_STAGE_WORK, 2 * conclusion.refit_cost)
    # The first descent must be able to finish, however dear a step is.
    step = trials.slopes_cost + 2 * conclusion.refit_cost
    for route in routes:
        with work.allowance(2 * stage if trials.found else max(8 * stage, 100 * step)):
            gone = greedy.grow(trials, NOTHING, route)
            work.left = min(work.left, 2 * stage)
            greedy.refine(trials, gone, route)
    for route in routes:
        if trials.settled:
            return
        with work.allowance(2 * stage / len(routes)):
            greedy.rank_once(trials, route)
            for start in greedy.cluster_starts(trials, route):
                greedy.descend(trials, start, route)
    for search in (beam.beam_search, beam.swap_search):
        with work.allowance(_STAGE_WORK * (4 if trials.slopes_cost < greedy.DEAR else 1)):
            search(trials, routes)


def enumerate_smaller(trials: Trials) -> None:
    """Raise `trials.least` past each size whose sets all leave the conclusion standing."""
    count, total = trials.units.count, 0.0
    for size in range(trials.least, trials.limit + 1):
        if (total := total + _size_cost(trials, size)) > _PROOF_WORK:
            break
    # Work that cannot end in a proof only moves the bound a little, so it gets less.
    with trials.work.allowance(_PROOF_WORK * (1.2 if total <= _PROOF_WORK else 0.3)):
        while not trials.settled and _size_cost(trials, trials.least) <= trials.work.left:
            sets = comb(count, trials.least)
            for start in range(0, sets, _CHUNK):
                places = np.arange(start, min(start + _CHUNK, sets), dtype=np.int64)
                if _any_reverses(trials, sets_at(count, trials.least, places)):
                    return
            trials.least += 1


def _any_reverses(trials: Trials, sets: Ints) -> bool:
    reversing = sets[trials.margins(sets).min(axis=1) < 0]
    for other in reversing:
        trials.work.spend(trials.conclusion.refit_cost)
        if trials.confirm() and trials.settled:
            return True
        trials.found.append(other)
    return bool(len(reversing) and trials.confirm() and trials.settled)


def _size_cost(trials: Trials, size: int) -> float:
    count = trials.units.count
    return (
        np.inf
        if min(size, count - size) > 32
        else min(comb(count, size), 2**62) * trials.cost(size)
    )


def _promising_routes(trials: Trials) -> list[int]:
    """The routes whose margins are smallest beside the slopes that lead along them."""
    help_at_hand = -np.minimum(trials.first_slopes, 0.0).sum(axis=0)
    distances = trials.conclusion.margins / np.maximum(help_at_hand, 1e-150)
    return [int(route) for route in np.argsort(distances, kind="stable")[:_MOST_ROUTES]]
