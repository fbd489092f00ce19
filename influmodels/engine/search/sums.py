"""Proof for small sets among many rows of low leverage, where effects nearly add.

A set that reaches τ has ‖Σ qᵢrᵢ'‖ + τΣhᵢ ≥ τ. Taken in the right order, its first j of t rows
reach jτ/t by the same measure. So it can be grown a row at a time through such sets alone.
"""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.screening import RowScreen
from influmodels.engine.search.selection import first_places
from influmodels.engine.search.timing import Deadline
from influmodels.engine.search.updates import dots

# Past any of these, branch and bound is the better method.
_MOST_SETS = 500_000
_MOST_PRODUCTS = 4e10  # multiplications for one size
_MOST_FLOATS = 2 * 10**7
_PER_BLOCK = 2**17
_ROUNDING = 1e-6  # the square root of a sum that cancels keeps half of the digits


def possible_sets(
    screen: RowScreen, rows: Ints, size: int, threshold: float, deadline: Deadline
) -> Ints | None:
    """All sets of these rows that have no score or may reach the threshold; None if too many."""
    level = threshold / screen.unit
    worth = screen.worth(level)[rows]
    goal = level - size * _ROUNDING * (level + worth.max(initial=0))
    sets, reached = np.empty((1, 0), dtype=np.intp), np.zeros(1)
    for member in range(1, size + 1):
        # No later row brings more than this one, which must so make up its part of what is short.
        least = (goal - reached) / (size - member + 1)
        order = np.flatnonzero(worth >= least.min(initial=np.inf))
        order = order[np.argsort(-worth[order], kind="stable")]
        widths = np.searchsorted(-worth[order], -least, side="right")
        if not widths.any():
            return np.empty((0, size), dtype=np.intp)
        length = screen.form.q.shape[1] * screen.form.r.shape[1]
        floats = length * (len(order) + sets.size)
        if floats > _MOST_FLOATS or (length + 30.0) * widths.sum() > _MOST_PRODUCTS:
            return None
        needed = np.maximum(goal * member / size, goal - (size - member) * worth[order])
        grown = _extend(screen, level, sets, rows[order], widths, needed, deadline)
        if grown is None:
            return None
        sets, reached = grown
    return sets


def _extend(
    screen: RowScreen,
    level: float,
    sets: Ints,
    entrants: Ints,
    widths: Ints,
    needed: Floats,
    deadline: Deadline,
) -> tuple[Ints, Floats] | None:
    """Each set with each of its first `widths` entrants, if it reaches what that entrant needs."""
    effects, leverage = screen.effects(entrants)
    sums, held = (part.sum(axis=1) for part in screen.effects(sets))
    # One product then gives the squared norm of each sum.
    left = np.column_stack([2 * sums, dots(sums, sums), np.ones(len(sums))])
    right = np.column_stack([effects, np.ones(len(effects)), dots(effects, effects)])
    needed = needed - level * leverage
    waiting = np.argsort(-widths, kind="stable")[: np.count_nonzero(widths)]
    grown, reached, count = [], [], 0
    while len(waiting):
        width = widths[waiting[0]]
        block, waiting = np.split(waiting, [8 + _PER_BLOCK // width])
        squares = left[block] @ right[:width].T
        floor = needed[:width] - level * held[block].max()
        line, place = np.nonzero(squares >= np.where(floor > 0, floor**2, -np.inf))
        value = np.sqrt(np.maximum(squares[line, place], 0)) + level * held[block[line]]
        kept = (value >= needed[place]) & (sets[block[line]] != entrants[place, None]).all(axis=1)
        grown.append(np.column_stack([sets[block[line]], entrants[place]])[kept])
        reached.append((value + level * leverage[place])[kept])
        count += len(grown[-1])
        if count > _MOST_SETS or not deadline.left:
            return None
    found = np.sort(np.concatenate(grown))
    first = first_places(found)
    return found[first], np.concatenate(reached)[first]
