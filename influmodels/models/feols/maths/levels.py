"""The pattern of the absorbed factors, which no weight changes: singletons and connections."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from influmodels._types import Bools, Floats, Ints


def renumbered(codes: Ints) -> Ints:
    """The same levels in the same order, without gaps."""
    present = np.bincount(codes) > 0
    return codes if present.all() else np.asarray((np.cumsum(present) - 1)[codes])


def incidence(levels: Ints, count: int, entries: Floats | None = None) -> sparse.csr_array:
    """Sparse rows × levels, from the rows × factors `levels`. Its transpose sums by level."""
    n, factors = levels.shape
    values = np.ones(levels.size) if entries is None else np.repeat(entries, factors)
    starts = np.arange(n + 1, dtype=levels.dtype) * factors
    return sparse.csr_array((values, levels.ravel(), starts), shape=(n, count))


def level_sums(codes: Ints, values: Floats | Bools) -> Floats:
    """Levels × columns."""
    if values.shape[1] == 1:
        return np.bincount(codes, values[:, 0])[:, None]
    return np.asarray(
        incidence(codes[:, None], codes.max() + 1).T @ values.astype(float, copy=False)
    )


def without_singletons(factors: Sequence[Ints], kept: Bools) -> Bools:
    """Rows × sets: those kept that share each of their levels, once the others have gone too."""
    kept, settled = kept.copy(), 0
    while settled < len(factors):
        for codes in factors:
            lone = level_sums(codes, kept) == 1
            settled = 1 if lone.any() else settled + 1
            if settled == 1:
                kept &= ~lone[codes]
    return kept


def is_nested(codes: Ints, clusters: Ints, kept: Bools) -> Bools:
    """For each set's kept rows: whether every level lies within one cluster."""
    mean = level_sums(codes, kept * clusters[:, None]) / np.maximum(level_sums(codes, kept), 1)
    return np.asarray(~(kept & (mean[codes] != clusters[:, None])).any(axis=0))


def components(first: Ints, second: Ints) -> Ints:
    """For each level of `second`, its connected piece: rows join the two levels that they have."""
    offset, count = first.max() + 1, second.max() + 1
    # Joining each row's level to one other in its level of `first` gives the same pieces.
    neighbour = np.empty(offset, dtype=second.dtype)
    neighbour[first] = second
    links = np.ones(len(second), dtype=bool), (neighbour[first], second)
    graph = sparse.coo_array(links, shape=(count, count))
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1])
