"""One node's fit, as `search.updates` gives it for a batch."""

from typing import Any

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.bounds import MARGIN
from influmodels.engine.search.compiled.lanes import (
    LANES,
    compiled,
    load,
    spread,
    store,
)
from influmodels.engine.search.compiled.workspace import (
    INVERSE,
    LENGTH,
    LEVER,
    LEVERAGE,
    PULL,
    SINGLE,
    Workspace,
)
from influmodels.engine.search.updates import MAX_AMPLIFICATION


@compiled
def delete(q: Floats, r: Floats, chosen: Ints, space: Workspace) -> float:
    """Fill in V and L. Returns the bound on ‖A‖, or infinity if they are not to be trusted."""
    factor, change, k = space.factor, space.change, q.shape[1]
    amplification = 1.0
    for a in range(k):
        for b in range(r.shape[1]):
            change[a, b] = 0.0
    for step, row in enumerate(chosen):
        for a in range(k):
            factor[step, a] = q[row, a]
        for earlier in range(step):
            inner = 0.0
            for a in range(k):
                inner += factor[earlier, a] * q[row, a]
            for a in range(k):
                factor[step, a] += inner * factor[earlier, a]
        pivot, squared = 1.0, 0.0
        for a in range(k):
            pivot -= q[row, a] * factor[step, a]
            squared += factor[step, a] ** 2
        amplification += squared / pivot
        if pivot <= 0 or amplification > MAX_AMPLIFICATION:
            return np.inf
        for b in range(r.shape[1]):
            residual = r[row, b]
            for a in range(k):
                residual += q[row, a] * change[a, b]
            for a in range(k):
                change[a, b] += factor[step, a] * (residual / pivot)
        scale = 1 / np.sqrt(pivot)
        for a in range(k):
            factor[step, a] *= scale
            space.factor_across[a, step] = factor[step, a]
    return amplification


@compiled
def _add_product(left: Floats, right: Floats, inner: int, out: Floats, width: int) -> None:
    """out += left'right, over their first `inner` lines."""
    for i in range(left.shape[1]):
        for j in range(0, width, LANES):
            total = load(out, i, j)
            for a in range(inner):
                total = total + spread(left[a, i]) * load(right, a, j)
            store(out, i, j, total)


@compiled
def _dots(left: Floats, right: Floats, inner: int, j: int) -> Any:
    total = spread(0.0)
    for a in range(inner):
        total = total + load(left, a, j) * load(right, a, j)
    return total


@compiled
def reduce(
    q: Floats, r: Floats, direction: Floats, rows: Ints, width: int, space: Workspace
) -> float:
    """Fill in the candidates' columns. Returns the largest term, as `Reduced.allowance` has it."""
    k, m, by_row = q.shape[1], r.shape[1], space.by_row
    own_q, alone, pull, lever = space.q, space.alone, space.pull, space.lever
    for j in range(width):
        row = rows[j] if j < len(rows) else len(q) - 1
        for a in range(k):
            own_q[a, j] = q[row, a]
        for b in range(m):
            alone[b, j] = r[row, b]
    for j in range(0, width, LANES):
        for a in range(k):
            store(space.full_lever, a, j, load(own_q, a, j))
        for step in range(len(space.loads)):
            store(space.loads, step, j, spread(0.0))
        for b in range(m):
            store(pull, b, j, spread(0.0))
        store(lever, 0, j, spread(0.0))
    _add_product(space.factor_across, own_q, k, space.loads, width)
    _add_product(space.factor, space.loads, len(space.loads), space.full_lever, width)
    _add_product(space.change, own_q, k, alone, width)
    _add_product(direction, space.full_lever, k, lever, width)
    lever, inner = (lever, 1) if direction.size else (space.full_lever, k)
    _add_product(space.seen, lever, inner, pull, width)
    for j in range(0, width, LANES):
        store(by_row, LEVERAGE, j, _dots(own_q, space.full_lever, k, j))
        store(by_row, LEVER, j, _dots(lever, lever, inner, j))
        store(by_row, LENGTH, j, _dots(alone, alone, m, j))
        store(by_row, SINGLE, j, _dots(pull, alone, m, j))
    longest_lever = longest_residual = 0.0
    for j in range(width):
        longest_lever = max(longest_lever, by_row[LEVER, j])
        longest_residual = max(longest_residual, by_row[LENGTH, j])
        inverse = by_row[INVERSE, j] = 1 / max(1 - by_row[LEVERAGE, j], MARGIN)
        by_row[SINGLE, j] += by_row[SINGLE, j] + by_row[LEVER, j] * by_row[LENGTH, j] * inverse
        by_row[SINGLE, j] *= inverse
        by_row[LENGTH, j] = np.sqrt(by_row[LENGTH, j]) * inverse
    for j in range(0, width, LANES):
        inverse = load(by_row, INVERSE, j)
        for b in range(m):
            w = load(alone, b, j) * inverse
            store(alone, b, j, w)
            store(pull, b, j, (load(pull, b, j) + load(by_row, LEVER, j) * w) * inverse)
        store(by_row, PULL, j, _dots(pull, pull, m, j))
    return float(np.sqrt(longest_lever * longest_residual))
