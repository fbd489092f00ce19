"""Rows that pass the outlier test and yet move the fit further than chance would.

The statistic is the largest effect of a pair among the rows of most leverage. Its distribution
under normal errors depends on the design alone, and is simulated.
"""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.selection import smallest
from influmodels.engine.suspects.misfit import Misfit

POOL = 60
_EXCEEDANCES, _MOST_DRAWS, _BATCH = 25, 50_000, 100


def can_pull(misfit: Misfit) -> bool:
    """Whether rows that are no outliers have the leverage to move an estimate by its error."""
    enough = misfit.df >= misfit.m + 4 and misfit.k > 0
    return misfit.has_pulls and enough and bool(misfit.leverages.max() > 0.03)


def find_pull(misfit: Misfit, alpha: float, rng: np.random.Generator) -> Ints:
    """One row, a pair, or none."""
    usable = misfit.share - misfit.leverages > 1e-5
    pool = smallest(-np.where(usable, misfit.leverages, -1.0), min(POOL, int(usable.sum())))
    block, q = misfit.block(pool), misfit.q[pool]
    pairs = np.column_stack(np.triu_indices(len(pool), 1))
    places = pairs[:, :, None], pairs[:, None, :]
    regular = np.linalg.det(block[places]) > 1e-6
    if not regular.any():
        return pool[:0]
    pairs, left, held = pairs[regular], block[places][regular], (q @ q.T)[places][regular]
    drop = np.linalg.inv(left)
    move = drop @ (held - held @ np.linalg.solve(left + held, held)) @ drop

    def effects(resid: Floats, total: Floats) -> Floats:
        """Pairs × draws, from rows × draws × responses."""
        first, second = resid[pairs[:, 0]], resid[pairs[:, 1]]
        products = [
            np.einsum("pdm,pdm->pd", a, b)
            for a, b in ((first, first), (first, second), (second, second))
        ]
        moved, dropped = (
            form[:, 0, :1] * products[0]
            + 2 * form[:, 0, 1:] * products[1]
            + form[:, 1, 1:] * products[2]
            for form in (move, drop)
        )
        if misfit.known:
            return np.asarray(moved)
        return np.asarray(moved * misfit.m * (misfit.df - 2) / np.maximum(total - dropped, 1e-300))

    white = misfit.resid[pool] @ np.linalg.cholesky(misfit.precision(misfit.squares, misfit.df))
    seen = effects(white[:, None, :], np.array([misfit.m * misfit.df]))[:, 0]
    if seen.max() < 1:  # under one standard error
        return pool[:0]
    values, axes = np.linalg.eigh(block)
    root = axes[:, values > 1e-9] * np.sqrt(values[values > 1e-9])
    draws, exceeded = int(min(_EXCEEDANCES / alpha, _MOST_DRAWS)), 0
    for _ in range(0, draws, _BATCH):  # it stops once the answer is known (Besag and Clifford 1991)
        errors = rng.standard_normal((root.shape[1], _BATCH, misfit.m))
        rest = rng.gamma(max(misfit.df - root.shape[1], 0) * misfit.m / 2, 2.0, _BATCH)
        total = (errors**2).sum(axis=(0, 2)) + rest
        exceeded += int(
            (effects(np.tensordot(root, errors, 1), total).max(axis=0) >= seen.max()).sum()
        )
        if exceeded + 1 > alpha * (draws + 1):
            return pool[:0]
    pair = pool[pairs[seen.argmax()]]
    alone = misfit.single_effects(pair) * misfit.k
    return np.sort(pair) if not alone.max() >= seen.max() / 2 else pair[[alone.argmax()]]
