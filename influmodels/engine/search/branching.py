"""From a batch of nodes to the children that the bounds cannot rule out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.bounds import pair_bound, row_bound, top_values
from influmodels.engine.search.nodes import FIRST_FAN, PADDING, Nodes
from influmodels.engine.search.updates import Reduced

# Each round splits a few children off a node, and bounds what is left anew. A narrow node gives
# this fraction of its open children, and a wide one so many times more than in the round before.
FRACTION, _FAN_GROWTH = 0.15, 3


def _with_rows(nodes: Nodes, parent: Ints, *rows: Ints) -> Ints:
    return np.column_stack([nodes.chosen[parent], *rows])


def _reachable(values: Floats, real: Bools, shortfall: Floats, more: int) -> Bools:
    """Which entries of each line belong to some `more` whose sum makes up the shortfall."""
    values = np.where(real, values, -np.inf)
    best = top_values(values, more)
    with_others = np.minimum(values, best[:, :1]) + best[:, 1:].sum(axis=1, keepdims=True)
    reachable: Bools = real & (with_others >= shortfall[:, None])
    return reachable


def _priority(values: Floats, holds: Bools, fit: Reduced) -> Floats:
    """Strongest first; or, where no bound holds, first the rows that stand in its way."""
    return np.where(holds[:, None], values, fit.leverage)


def thin(nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float) -> Nodes:
    """The same nodes with only the candidates that pass the row bound."""
    values, holds = row_bound(fit, more)
    values += fit.bonus(threshold)
    shortfall = np.where(holds, fit.shortfall(threshold), -np.inf)
    kept = _reachable(values, candidates != PADDING, shortfall, more)
    thinned = Nodes.from_mask(nodes.chosen, candidates, kept, nodes.weight)
    return replace(thinned, fan=nodes.fan)[thinned.count >= more]


def finish(nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float) -> Nodes:
    """The sets, one or two rows on, that may reach the threshold."""
    parent, *places = np.nonzero(fit.reaching(threshold, more))
    rows = [candidates[parent, place] for place in places]
    real = rows[-1] != PADDING
    if more == 2:
        real &= places[0] < places[1]
    return Nodes.complete(_with_rows(nodes, parent, *rows)[real], nodes.weight[parent[real]])


def branch(
    nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float
) -> tuple[Nodes, Nodes]:
    """By the pair bound: children for the strongest rows, and the nodes without those rows."""
    bound = pair_bound(fit, more)
    shortfall = np.where(bound.holds, fit.shortfall(threshold), -np.inf)
    partners = top_values(bound.pair, more - 1)
    # What a row can bring to a child, apart from its pair with the child's own row.
    single = bound.single + fit.bonus(threshold)
    worth = single + partners[..., 1:].sum(axis=2)
    values = worth + partners[..., 0]
    kept = _reachable(values, candidates != PADDING, shortfall, more)
    priority = _priority(values, bound.holds, fit)
    order = np.argsort(np.where(kept, -priority, np.inf), axis=1)
    rank = np.argsort(order, axis=1)

    # The children that this bound leaves open; a new bound may close the weaker of them.
    ordered = np.take_along_axis(np.where(kept, values, -np.inf), order, axis=1)
    windows = sliding_window_view(ordered, more, axis=1).sum(axis=2)
    open_children = ((windows >= shortfall[:, None]) & (windows > -np.inf)).sum(axis=1)
    fan = np.minimum(open_children, np.maximum(FIRST_FAN, (FRACTION * open_children).astype(int)))
    parent, turn = np.nonzero(np.arange(fan.max()) < fan[:, None])
    place = order[parent, turn]
    later = kept[parent] & (rank[parent] > turn[:, None])
    joint = 2 * bound.pair[parent, place] + worth[parent]
    later = _reachable(joint, later, shortfall[parent] - single[parent, place], more - 1)
    chosen = _with_rows(nodes, parent, candidates[parent, place])
    children = Nodes.from_mask(chosen, candidates[parent], later, nodes.weight[parent])

    left = _reachable(values, kept & (rank >= fan[:, None]), shortfall, more)
    rest = Nodes.from_mask(nodes.chosen, candidates, left, nodes.weight)
    return children[children.count >= more - 1], rest[rest.count >= more]


def peel(
    nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float
) -> Iterator[tuple[Nodes, Nodes]]:
    """The same by the row bound, for nodes too wide for the pair bound, one node at a time."""
    values, holds = row_bound(fit, more)
    values += fit.bonus(threshold)
    shortfall = np.where(holds, fit.shortfall(threshold), -np.inf)
    kept = _reachable(values, candidates != PADDING, shortfall, more)
    priority = _priority(values, holds, fit)
    for at in np.flatnonzero(kept.sum(axis=1) >= more):
        order = np.flatnonzero(kept[at])
        order = order[np.argsort(-priority[at, order])]
        pool, ordered = candidates[at, order], values[at, order]
        # A child's candidates run from its own row to the last that can still make up its sum.
        fan = min(nodes.fan, len(pool) - more + 1)
        turns = np.arange(fan + 1)
        best_others = sliding_window_view(ordered[: fan + more - 1], more - 1).sum(axis=1)
        stops = np.searchsorted(-ordered, best_others - shortfall[at], side="right")
        parent = np.full(fan, at)
        chosen = _with_rows(nodes, parent, pool[:fan])
        children = Nodes(chosen, pool, turns[1:], stops[:fan] - turns[1:], nodes.weight[parent])
        rest = replace(
            nodes[at : at + 1],
            pool=pool,
            start=turns[-1:],
            count=stops[-1:] - fan,
            fan=nodes.fan * _FAN_GROWTH,
        )
        yield children[children.count >= more - 1], rest[rest.count >= more]
