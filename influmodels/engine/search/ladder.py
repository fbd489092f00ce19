"""A start for small sets among many rows: thresholds by growth, then ceilings size by size.

No set beats the best set one smaller by more than its last row can add. So once the best smaller
set is proven, only the strongest rows can be in a leading set.
"""

from collections.abc import Callable

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.proof import Proof
from influmodels.engine.search.screening import RowScreen
from influmodels.engine.search.selection import distinct, first_places, highest
from influmodels.engine.search.timing import Deadline
from influmodels.engine.search.tree import Tree
from influmodels.engine.search.updates import Reduced

_POOL = 1000
_WIDEST_BEAM, _BEAM_FLOATS = 100, 2 * 10**6
_OPENING_SECONDS = 0.3


def grow(
    score: Callable[[Ints], Floats], screen: RowScreen, size: int, top: int, deadline: Deadline
) -> list[Leaders]:
    """Good sets of each size from 1 up, made by adding the strongest rows one at a time."""
    pool = screen.strongest(_POOL + top)
    form, beam = screen.part(pool), np.empty((1, 0), dtype=np.intp)
    places, found = np.arange(len(pool)), []
    width = min(_WIDEST_BEAM, 4 + _BEAM_FLOATS // (form.q.size + form.r.size))
    for reached in range(1, size + 1):
        wanted = top if reached == size else 1
        fit = Reduced.of(form, beam, np.tile(places, (len(beam), 1)))
        gain, pivot = fit.single_gains()
        values = fit.squared_score[:, None] + gain / np.maximum(pivot, 1e-14)
        np.put_along_axis(values, beam, -np.inf, axis=1)
        # A set can be reached from each of its parts.
        count = min(reached * max(wanted, width), len(beam) * (len(pool) - reached + 1))
        base, place = np.divmod(highest(values.ravel(), count), len(pool))
        grown = np.column_stack([beam[base], place])
        sets = distinct(pool[grown])
        found.append(Leaders(reached, wanted))
        found[-1].score(score, sets, deadline)
        beam = grown[np.sort(first_places(np.sort(grown)))[:width]]
    return found


def ceiling(
    score: Callable[[Ints], Floats], screen: RowScreen, starts: list[Leaders], deadline: Deadline
) -> float:
    """The best score at the last size of `starts`, or infinity if it is not proven in time."""
    best = 0.0
    for known in starts:
        rows = screen.survivors(known.size, 1, known.threshold, best)
        proof = Proof(Tree(score, screen, known.size, rows), known)
        proof.work(min(_OPENING_SECONDS, deadline.left))
        proof.finish(deadline, 1, lambda share: None)
        if not proof.done:
            return np.inf
        best = proof.leaders.threshold
    return best
