"""The columns of a design that repeat earlier ones, found in order as R finds them."""

import numpy as np
from scipy import linalg

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import column_norms


def aliased_columns(x: Floats) -> tuple[Ints, Floats]:
    """The dependent columns, and each as a combination of the others (columns × dependent).

    It is meant for codes of factors, whose dependence is exact and whose independence is clear.
    """
    used = np.flatnonzero(x.any(axis=0))
    # Scaling rows changes no dependence, and keeps an outlier from making columns look alike.
    scaled = x[:, used]
    scaled /= np.abs(scaled).max(axis=1, keepdims=True, initial=1e-300)
    sizes = column_norms(scaled)
    scaled /= sizes
    repeats = np.zeros(len(used), dtype=bool)
    weights = np.empty((len(used), 0))
    if len(used) and not _clearly_independent(scaled):
        r = linalg.qr(scaled, mode="raw", overwrite_a=True, check_finite=False)[1]
        axes, repeats = _in_order(r)
        weights = linalg.solve_triangular(axes @ r[:, ~repeats], axes @ r[:, repeats])
        weights = np.where(np.abs(weights) > 1e-10, weights, 0.0)
        weights *= sizes[repeats] / sizes[~repeats, None]
    dependent = np.setdiff1d(np.arange(x.shape[1]), used[~repeats])
    combinations = np.zeros((x.shape[1], len(dependent)))
    combinations[np.ix_(used[~repeats], np.searchsorted(dependent, used[repeats]))] = weights
    return dependent, combinations


def _clearly_independent(unit_columns: Floats) -> bool:
    if unit_columns.shape[1] > len(unit_columns):
        return False
    root, failed = linalg.lapack.dpotrf(unit_columns.T @ unit_columns)
    return not failed and bool(np.diag(root).min() > 1e-4)


def _in_order(r: Floats) -> tuple[Floats, Bools]:
    """Gram and Schmidt's axes, as lines, and which columns add none."""
    axes, rank = np.empty((len(r), len(r))), 0
    repeats = np.ones(r.shape[1], dtype=bool)
    for start in range(0, r.shape[1], 64):
        known = rank
        block = _beyond(axes[:known], r[:, start : start + 64])
        for j, column in enumerate(block.T, start):
            rest = _beyond(axes[known:rank], column)
            if (size := np.linalg.norm(rest)) > 1e-10 and rank < len(r):
                axes[rank], repeats[j], rank = rest / size, False, rank + 1
    return axes[:rank], repeats


def _beyond(axes: Floats, columns: Floats) -> Floats:
    for _ in range(2):  # once leaves rounding along the axes
        columns = columns - axes.T @ (axes @ columns)
    return columns
