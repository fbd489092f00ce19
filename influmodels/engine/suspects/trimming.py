"""Least trimmed squares on three quarters of the rows (Rousseeuw and Van Driessen 2006)."""

import numpy as np
import scipy

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.suspects.remote import skewed_directions

_SAMPLED_ROWS = 1500
_FINALISTS = 5


def trimmed_rows(
    q: Floats, resid: Floats, spare: int, hints: list[Ints], rng: np.random.Generator
) -> Ints:
    """Up to `spare` rows that fit worst once the worst are ignored, the worst first.

    `hints` are sets whose absence makes a good start.
    """
    n, m = resid.shape
    sampled = np.arange(n) if n <= _SAMPLED_ROWS else rng.choice(n, _SAMPLED_ROWS, replace=False)
    x, y = q[sampled] * np.sqrt(n / len(sampled)), resid[sampled]
    # A sample may hold a little more than its share of the outliers.
    covered = len(sampled) - int(spare * len(sampled) / n * (1 if n <= _SAMPLED_ROWS else 1.2))
    starts = _starts(x, y, covered, rng)
    kept = np.vstack([starts, *(~np.isin(sampled, hint) for hint in hints)])
    products = (x[:, :, None] * np.hstack([x, y])[:, None, :]).reshape(len(x), -1)
    for step in range(30):
        coef, precision, lengths, size = _concentrate(x, y, products, kept)
        cut = np.partition(lengths, covered - 1, axis=1)[:, covered - 1 : covered]
        kept, before = lengths <= cut, kept
        if step == 3:
            kept = kept[np.argsort(size, kind="stable")[:_FINALISTS]]
        elif step > 3 and (kept == before).all():
            break
    best = int(np.argmin(size))
    errors = resid - q @ coef[best] * np.sqrt(n / len(sampled))
    lengths = np.einsum("ij,ij->i", errors @ precision[best], errors)
    far = np.arange(n)
    if n > _SAMPLED_ROWS:  # rows within the bulk would only be added back
        bulk = np.median(lengths[sampled]) / scipy.special.chdtri(m, 0.5)
        far = np.flatnonzero(lengths > bulk * scipy.special.chdtri(m, 0.005))
    return np.asarray(far[np.argsort(-lengths[far], kind="stable")[:spare]])


def _starts(x: Floats, y: Floats, covered: int, rng: np.random.Generator) -> Bools:
    """All rows; all but a tail of some projection; and a few rows at random."""
    n, k = x.shape
    both = np.linalg.qr(np.hstack([x, y]))[0]
    sides = [np.einsum("ij,ij->i", x, x), *(both @ skewed_directions(both, rng)).T]
    tails = [np.argsort(np.argsort(side, kind="stable")) < covered for side in sides]
    count = int(np.clip(3e7 / (n * (k + y.shape[1]) ** 2 + 100 * n), 20, 300))
    ranks = rng.random((count, n))
    size = min(k + y.shape[1] + 1, covered)
    few = ranks <= np.partition(ranks, size - 1, axis=1)[:, size - 1 : size]
    return np.vstack([np.ones(n, dtype=bool), *tails, few])


def _concentrate(
    x: Floats, y: Floats, products: Floats, kept: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each start's fit, its residuals' precision, all rows' lengths in that, and its misfit."""
    k, m = x.shape[1], y.shape[1]
    sums = (kept @ products).reshape(len(kept), k, k + m)
    # The ridge leaves a level that the rows lack at the full fit's estimate.
    coef = np.linalg.solve(sums[:, :, :k] + 1e-12 * np.eye(k), sums[:, :, k:])
    errors = y - x @ coef
    squares = np.swapaxes(errors * kept[:, :, None], 1, 2) @ errors
    squares += 1e-14 * np.einsum("bii->b", squares)[:, None, None] * np.eye(m) + 1e-200 * np.eye(m)
    precision = np.linalg.inv(squares)
    lengths = np.einsum("bij,bij->bi", errors @ precision, errors)
    return coef, precision, lengths, np.linalg.slogdet(squares)[1]
