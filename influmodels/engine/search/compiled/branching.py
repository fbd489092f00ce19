"""All the children of narrow nodes, as repeated rounds of `branching.branch` would give them."""

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.branching import FRACTION
from influmodels.engine.search.compiled.bounds import pair_bound
from influmodels.engine.search.compiled.lanes import compiled, entry_point, is_ready
from influmodels.engine.search.compiled.updates import delete
from influmodels.engine.search.compiled.workspace import (
    LEAST,
    LEVERAGE,
    SINGLE,
    SUM,
    Workspace,
)
from influmodels.engine.search.nodes import FIRST_FAN, Nodes
from influmodels.engine.search.objective import LinearForm
from influmodels.engine.search.updates import relief

# Candidates of the children from one call. It keeps the parcels that workers exchange small.
_MOST_LISTED = 2**16


def starts_at_once() -> bool:
    return is_ready(_branch_all)


def branch_fully(
    form: LinearForm, nodes: Nodes, more: int, threshold: float
) -> tuple[Nodes, Nodes, Nodes]:
    """The children, the nodes that may have lost rank, and those that were not reached."""
    (n, k), m = form.q.shape, form.r.shape[1]
    left = np.zeros(len(nodes), dtype=bool)
    if form.singletons is not None:
        left |= form.singletons.place[nodes.chosen].any(axis=1)
    shares = relief(form, np.arange(n)[None], None)
    bonus = np.zeros(n) if shares is None else threshold**2 * shares[0]
    direction = np.empty((k, 0)) if form.direction is None else form.direction[:, None].copy()
    # Arrays of any other kind would be compiled for anew.
    q, r = (np.require(part, float, ["C", "W", "A"]) for part in (form.q, form.r))
    chosen, start, count = (
        np.require(part, np.intp, ["C", "W", "A"])
        for part in (nodes.chosen, nodes.start, nodes.count)
    )
    pool = np.require(nodes.pool, np.int32, ["C", "W", "A"])
    listed = np.empty(_MOST_LISTED + count.max() ** 2, dtype=np.int32)
    lines = np.empty((len(listed), 3), dtype=np.intp)
    space = Workspace.of(k, m, nodes.depth, more, int(count.max()))
    problem = q, r, direction, bonus
    born, reached = _branch_all(
        *problem, chosen, pool, start, count, more, float(threshold), space, left, lines, listed
    )
    parent, row, counts = lines[:born].T.copy()
    children = Nodes(
        np.column_stack([nodes.chosen[parent], row]),
        listed[: counts.sum()].copy(),
        np.cumsum(counts) - counts,
        counts,
        nodes.weight[parent],
    )
    return children, nodes[:reached][left[:reached]], nodes[reached:]


@compiled
def _least_value(values: Floats, more: int, shortfall: float, best: Floats) -> float:
    """The least that an entry needs to make up the shortfall with others; infinite if none can."""
    if len(values) < more:
        return np.inf
    for place in range(more):
        best[place] = -np.inf
    for value in values:
        if value > best[more - 1]:
            place = more - 1
            while place and value > best[place - 1]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = value
    least = shortfall
    for place in range(more - 1):
        least -= best[place]
    return least if best[more - 1] >= least else np.inf


@compiled
def _rank(values: Floats, least: float, order: Ints, ordered: Floats) -> int:
    """List the values that reach `least` and their places, highest first. Returns how many."""
    kept = 0
    for j, value in enumerate(values):
        if value >= least:
            place = kept
            while place and value > ordered[place - 1]:
                order[place], ordered[place] = order[place - 1], ordered[place - 1]
                place -= 1
            order[place], ordered[place] = j, value
            kept += 1
    return kept


@compiled
def _fan(ordered: Floats, more: int, shortfall: float) -> int:
    """How many children to split off before the node is bounded again."""
    still_open = 1
    while still_open + more <= len(ordered):
        total = 0.0
        for place in range(still_open, still_open + more):
            total += ordered[place]
        if total < shortfall:
            break
        still_open += 1
    return min(still_open, max(FIRST_FAN, int(FRACTION * still_open)))


@entry_point
def _branch_all(
    q: Floats,
    r: Floats,
    direction: Floats,
    bonus: Floats,
    chosen: Ints,
    pool: Ints,
    start: Ints,
    count: Ints,
    more: int,
    threshold: float,
    space: Workspace,
    left: Bools,
    lines: Ints,
    listed: Ints,
) -> tuple[int, int]:
    """Write each child's parent, row and count to `lines`, and its candidates to `listed`.

    Returns the number of children, and of nodes reached.
    """
    by_row, born, used = space.by_row, 0, 0
    values, ordered, best = space.numbers[0], space.numbers[1], space.numbers[2]
    order, ranked, rows = space.places[0], space.places[1], space.places[2]
    for node in range(len(chosen)):
        if used > _MOST_LISTED:
            return born, node
        amplification = np.inf if left[node] else delete(q, r, chosen[node], space)
        left[node] = amplification == np.inf
        remaining = 0 if left[node] else count[node]
        for j in range(remaining):
            rows[j] = pool[start[node] + j]
        while remaining >= more:
            shortfall = pair_bound(
                q, r, direction, rows[:remaining], more, threshold, amplification, space
            )
            holds = shortfall > -np.inf
            for j in range(remaining):
                by_row[SINGLE, j] += bonus[rows[j]]
                values[j] = by_row[SINGLE, j] + by_row[SUM, j] if holds else by_row[LEVERAGE, j]
            least = _least_value(values[:remaining], more, shortfall, best)
            kept = _rank(values[:remaining], least, order, ordered)
            if kept < more:
                break
            for place in range(kept):
                ranked[place] = rows[order[place]]
            fan = _fan(ordered[:kept], more, shortfall)
            for turn in range(fan):
                own, first = order[turn], used
                for place in range(turn + 1, kept):
                    j = order[place]
                    joint = ordered[place] - by_row[LEAST, j] + 2 * space.pair[own, j]
                    values[place] = joint if holds else 0.0
                short = shortfall - by_row[SINGLE, own]
                least = _least_value(values[turn + 1 : kept], more - 1, short, best)
                for place in range(turn + 1, kept):
                    if values[place] >= least:
                        listed[used] = ranked[place]
                        used += 1
                if used > first:
                    lines[born, 0], lines[born, 1] = node, ranked[turn]
                    lines[born, 2] = used - first
                    born += 1
            least, remaining = _least_value(ordered[fan:kept], more, shortfall, best), 0
            for place in range(fan, kept):
                if ordered[place] >= least:
                    rows[remaining] = ranked[place]
                    remaining += 1
    return born, len(chosen)
