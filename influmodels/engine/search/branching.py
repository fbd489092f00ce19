"""From a batch of nodes to the children that the bounds cannot rule out."""

from dataclasses import replace

import numpy as np

from ..._types import Bools, Floats, Ints
from .bounds import largest, pair_bound, row_bound
from .nodes import PADDING, Nodes
from .updates import Reduced

_FAN_GROWTH = 4


def _with_rows(nodes: Nodes, parent: Ints, *rows: Ints) -> Ints:
    return np.column_stack([nodes.chosen[parent], *rows])


def _reachable(values: Floats, real: Bools, shortfall: Floats, more: int) -> Bools:
    """Which entries of each line belong to some `more` whose sum makes up the shortfall."""
    values = np.where(real, values, -np.inf)
    best = np.sort(values)[:, -more:]
    with_others = np.minimum(values, best[:, :1]) + best[:, 1:].sum(axis=1, keepdims=True)
    return real & (with_others >= shortfall[:, None])


def thin(nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float) -> Nodes:
    """The same nodes with only the candidates that pass the row bound."""
    values, holds = row_bound(fit, more)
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


def branch(nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float) -> Nodes:
    """The children that pass the pair bound. Each adds a row and keeps only weaker candidates."""
    bound = pair_bound(fit, more)
    real = candidates != PADDING
    shortfall = np.where(bound.holds, fit.shortfall(threshold), -np.inf)
    # What a row can bring to a child, apart from its pair with the child's own row.
    worth = np.where(real, bound.single + largest(bound.pair, more - 2), -np.inf)
    priority = np.where(bound.holds[:, None] | ~real, worth, fit.leverage)
    rank = np.argsort(np.argsort(-priority, axis=1), axis=1)
    later = (rank[:, None, :] > rank[:, :, None]) & real[:, None, :]
    values = np.where(later, 2 * bound.pair + worth[:, None, :], -np.inf)
    needed = shortfall[:, None] - bound.single
    enough = rank <= (nodes.count - more)[:, None]
    parent, place = np.nonzero(enough & (largest(values, more - 1) >= needed))
    kept = _reachable(values[parent, place], later[parent, place], needed[parent, place], more - 1)
    chosen = _with_rows(nodes, parent, candidates[parent, place])
    return Nodes.from_mask(chosen, candidates[parent], kept, nodes.weight[parent])


def peel(
    nodes: Nodes, candidates: Ints, fit: Reduced, more: int, threshold: float
) -> tuple[Nodes, Nodes]:
    """For nodes too wide for the pair bound: a few children, and the nodes without their rows.

    A few extreme rows can spoil the row bound for all the others, so what is left is bounded anew.
    """
    values, holds = row_bound(fit, more)
    real = candidates != PADDING
    shortfall = np.where(holds, fit.shortfall(threshold), -np.inf)
    kept = _reachable(values, real, shortfall, more)
    priority = np.where(kept, np.where(holds[:, None], values, fit.leverage), -np.inf)
    order = np.argsort(-priority, axis=1)
    pool = np.take_along_axis(candidates, order, axis=1).ravel()
    start, count = np.arange(len(nodes)) * candidates.shape[1], kept.sum(axis=1)
    parent, place = np.nonzero(np.arange(min(nodes.fan, count.max())) <= (count - more)[:, None])
    at = start[parent] + place
    children = Nodes(
        _with_rows(nodes, parent, pool[at]),
        pool,
        at + 1,
        count[parent] - place - 1,
        nodes.weight[parent],
    )
    rest = Nodes(
        nodes.chosen,
        pool,
        start + nodes.fan,
        count - nodes.fan,
        nodes.weight,
        nodes.fan * _FAN_GROWTH,
    )
    return children, rest[rest.count >= more]
