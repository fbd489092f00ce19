"""One node's pair bound, as `search.bounds` gives it for a batch."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.bounds import AHEAD, MARGIN
from influmodels.engine.search.compiled.lanes import (
    LANES,
    absolute,
    compiled,
    greater,
    lesser,
    load,
    mirror,
    spread,
    store,
)
from influmodels.engine.search.compiled.updates import reduce
from influmodels.engine.search.compiled.workspace import (
    DOWN,
    DRIFT,
    GUESS,
    INVERSE,
    LEAST,
    LENGTH,
    LEVER,
    OWN,
    PULL,
    SUM,
    UP,
    Workspace,
)
from influmodels.engine.search.updates import ROUNDING


@compiled
def _gram(left: Floats, right: Floats, inner: int, out: Floats, width: int) -> None:
    """The upper blocks of left'right, which is symmetric, with a zero diagonal."""
    for j in range(0, width, LANES):
        for i in range(0, j + LANES, 4):
            w = x = y = z = spread(0.0)
            for a in range(inner):
                line = load(right, a, j)
                w, x = w + spread(left[a, i]) * line, x + spread(left[a, i + 1]) * line
                y, z = y + spread(left[a, i + 2]) * line, z + spread(left[a, i + 3]) * line
            store(out, i, j, w)
            store(out, i + 1, j, x)
            store(out, i + 2, j, y)
            store(out, i + 3, j, z)
    for j in range(width):
        out[j, j] = 0


@compiled
def _complete(matrix: Floats, width: int) -> None:
    for j in range(LANES, width, LANES):
        for i in range(0, j, LANES):
            mirror(matrix, i, j)


@compiled
def _top_sums(matrix: Floats, count: int, width: int, by_row: Floats, tops: Floats) -> None:
    """Each column's `count` largest entries: their SUM, and the LEAST of them.

    An entry of line i counts as the greater of its products with UP[i] and DOWN[i].
    """
    for j in range(0, width, LANES):
        for level in range(count):
            store(tops, level, 0, spread(-np.inf))
        for i in range(0, width, 4):
            w, x = load(matrix, i, j), load(matrix, i + 1, j)
            y, z = load(matrix, i + 2, j), load(matrix, i + 3, j)
            w = greater(w * spread(by_row[UP, i]), w * spread(by_row[DOWN, i]))
            x = greater(x * spread(by_row[UP, i + 1]), x * spread(by_row[DOWN, i + 1]))
            y = greater(y * spread(by_row[UP, i + 2]), y * spread(by_row[DOWN, i + 2]))
            z = greater(z * spread(by_row[UP, i + 3]), z * spread(by_row[DOWN, i + 3]))
            for level in range(count):
                top = load(tops, level, 0)
                top, w = greater(top, w), lesser(top, w)
                top, x = greater(top, x), lesser(top, x)
                top, y = greater(top, y), lesser(top, y)
                top, z = greater(top, z), lesser(top, z)
                store(tops, level, 0, top)
        total = spread(0.0)
        for level in range(count):
            total = total + load(tops, level, 0)
        store(by_row, SUM, j, total)
        store(by_row, LEAST, j, load(tops, count - 1, 0))


@compiled
def _push(others: int, width: int, growth: float, space: Workspace) -> None:
    """DRIFT, when the others' W have the sizes UP. Its terms are cut at `growth` times LEAST."""
    by_row = space.by_row
    for j in range(0, width, LANES):
        cut = spread(growth) * load(by_row, LEAST, j)
        even = odd = spread(0.0)
        for i in range(0, width, 2):
            x = load(space.hat, i, j) * spread(by_row[UP, i])
            y = load(space.hat, i + 1, j) * spread(by_row[UP, i + 1])
            even, odd = even + greater(absolute(x), cut), odd + greater(absolute(y), cut)
        total = even + odd + spread(others - width) * cut
        store(by_row, DRIFT, j, total * load(by_row, INVERSE, j))


@compiled
def _growth(width: int, by_row: Floats) -> float:
    """How many times LENGTH the sizes UP are, among the longer rows."""
    sizes = lengths = 1e-300
    for j in range(width):
        sizes += by_row[UP, j] * by_row[LENGTH, j]
        lengths += by_row[LENGTH, j] ** 2
    return sizes / lengths


@compiled
def _drift(others: int, width: int, space: Workspace) -> bool:
    """Fill in DRIFT and GUESS. True if the limits hold."""
    by_row, longest = space.by_row, 1e-150
    for j in range(width):
        by_row[UP, j], by_row[DOWN, j] = by_row[LENGTH, j], -by_row[LENGTH, j]
        longest = max(longest, by_row[LENGTH, j])
    _top_sums(space.hat, others, width, by_row, space.tops)
    for j in range(width):
        by_row[UP, j] = by_row[SUM, j] * by_row[INVERSE, j]
        by_row[GUESS, j] = by_row[LENGTH, j] + by_row[UP, j] + 1e-6 * longest
    _push(others, width, _growth(width, by_row), space)
    for j in range(width):
        by_row[UP, j] = by_row[GUESS, j] = by_row[GUESS, j] + AHEAD * by_row[DRIFT, j]
    _push(others, width, _growth(width, by_row), space)
    room, multiple, inverse = 1.0, 0.0, 1.0
    for j in range(width):
        guess, step = by_row[GUESS, j], by_row[DRIFT, j]
        room, inverse = min(room, 1 - step / guess), max(inverse, by_row[INVERSE, j])
        multiple = max(multiple, by_row[LENGTH, j] / (guess - step))
    if room <= MARGIN * inverse:
        return False
    for j in range(width):
        by_row[DRIFT, j] *= multiple
        by_row[UP, j] = by_row[LENGTH, j] + by_row[DRIFT, j]
    if len(space.alone) > 1:
        for _ in range(2):
            _push(others, width, _growth(width, by_row), space)
            for j in range(width):
                by_row[UP, j] = by_row[LENGTH, j] + by_row[DRIFT, j]
        return True
    for _ in range(2):
        for sign in (1.0, -1.0):
            for j in range(width):
                by_row[OWN, j] = by_row[SUM, j]
                by_row[UP, j] = sign * space.alone[0, j] + by_row[DRIFT, j]
                by_row[DOWN, j] = sign * space.alone[0, j] - by_row[DRIFT, j]
            _top_sums(space.hat, others, width, by_row, space.tops)
        for j in range(width):
            by_row[DRIFT, j] = max(by_row[SUM, j], by_row[OWN, j]) * by_row[INVERSE, j]
    return True


@compiled
def _pairs(width: int, space: Workspace) -> None:
    """Turn the levers' inner products in `pair` into the bound's pair terms."""
    by_row, alone, pull, pair = space.by_row, space.alone, space.pull, space.pair
    for j in range(width):
        by_row[OWN, j] = by_row[LEVER, j] * by_row[DRIFT, j] * by_row[INVERSE, j] / 2
        by_row[PULL, j] = np.sqrt(by_row[PULL, j]) + by_row[OWN, j]
    for j in range(0, width, LANES):
        length, drift = load(by_row, LENGTH, j), load(by_row, DRIFT, j)
        own, pulled, size = load(by_row, OWN, j), load(by_row, PULL, j), length + drift
        for i in range(j + LANES):
            mixed = alike = spread(0.0)
            for b in range(len(alone)):
                mine, other = load(alone, b, j), spread(alone[b, i])
                mixed = mixed + (load(pull, b, j) * other + mine * spread(pull[b, i]))
                alike = alike + mine * other
            other_length, other_drift = spread(by_row[LENGTH, i]), spread(by_row[DRIFT, i])
            by_hat = pulled * other_drift + own * other_length
            by_hat = by_hat + drift * spread(by_row[PULL, i]) + length * spread(by_row[OWN, i])
            by_levers = drift * other_length + size * other_drift
            hat, levers = load(space.hat, i, j), load(pair, i, j)
            total = hat * mixed + absolute(hat) * by_hat + levers * alike
            store(pair, i, j, total + absolute(levers) * by_levers)


@compiled
def pair_bound(
    q: Floats,
    r: Floats,
    direction: Floats,
    rows: Ints,
    more: int,
    threshold: float,
    amplification: float,
    space: Workspace,
) -> float:
    """The shortfall, or −∞ if the bound does not hold, after `delete`.

    It leaves `pair`, SINGLE, and the SUM and LEAST of each row's best partners.
    """
    k, m, width = q.shape[1], r.shape[1], LANES * ((len(rows) + LANES - 1) // LANES)
    squared_change = squared_score = 0.0
    for b in range(m):
        projected = 0.0
        for a in range(k):
            space.seen[a, b] = space.change[a, b]
            squared_change += space.change[a, b] ** 2
            projected += direction[a, 0] * space.change[a, b] if direction.size else 0.0
        if direction.size:
            space.seen[0, b], squared_score = projected, squared_score + projected**2
    largest_term = reduce(q, r, direction, rows, width, space)
    _gram(space.q, space.full_lever, k, space.hat, width)
    _complete(space.hat, width)
    if not _drift(more - 1, width, space):
        return -np.inf
    lever, inner = (space.lever, 1) if direction.size else (space.full_lever, k)
    _gram(lever, lever, inner, space.pair, width)
    _pairs(width, space)
    _complete(space.pair, width)
    for j in range(width):
        space.by_row[UP, j] = space.by_row[DOWN, j] = 1.0
    _top_sums(space.pair, more - 1, width, space.by_row, space.tops)
    scale = 1 + threshold + np.sqrt(squared_change) + largest_term
    squared_score = squared_score if direction.size else squared_change
    return float(threshold**2 - squared_score - ROUNDING * amplification * scale**2)
