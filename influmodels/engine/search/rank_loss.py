"""Scoring that does not refit a linear model once it knows that a set loses rank."""

from collections.abc import Callable

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.updates import dots

_NEARLY_ONE = 1 - 1e-8
_NEGLIGIBLE = 1e-6


class SparingScore:
    """A linear model's score that refits the rows to blame once, and not each set that has them.

    The blame is a guess from a null vector. A wrong guess costs time only: a set is called
    undefined only when the model's own score says so of the set or of a part of it.
    """

    def __init__(self, score: Callable[[Ints], Floats], q: Floats) -> None:
        self._score, self._q = score, q
        self._verdicts: dict[tuple[int, ...], bool] = {}

    def __call__(self, sets: Ints) -> Floats:
        parts = batches(len(sets), sets.shape[1] * self._q.shape[1])
        lost = np.concatenate([self._known_lost(sets[part]) for part in parts])
        scores = np.full(len(sets), np.nan)
        if not lost.all():
            scores[~lost] = self._score(sets[~lost])
        return scores

    def _known_lost(self, sets: Ints) -> Bools:
        lost = np.zeros(len(sets), dtype=bool)
        q = self._q[sets]
        heavy = np.flatnonzero(dots(q, q).sum(axis=1) > _NEARLY_ONE)
        if not len(heavy):
            return lost
        blamed = _blamed(q[heavy])
        partly = blamed.any(axis=1) & ~blamed.all(axis=1)
        parts = np.sort(np.where(blamed, sets[heavy], -1)[partly])
        lost[heavy[partly]] = [self._loses_rank(part) for part in parts.tolist()]
        return lost

    def _loses_rank(self, padded: list[int]) -> bool:
        rows = tuple(padded[padded.count(-1) :])
        if rows not in self._verdicts:
            self._verdicts[rows] = bool(np.isnan(self._score(np.array([rows]))[0]))
        return self._verdicts[rows]


def _blamed(q: Floats) -> Bools:
    """For each set, the rows that alone carry some direction of the design, if any do."""
    by_rows = q.shape[1] <= q.shape[2]
    gram = q @ q.swapaxes(1, 2) if by_rows else q.swapaxes(1, 2) @ q
    blamed = np.zeros(q.shape[:2], dtype=bool)
    # The Frobenius norm bounds the largest eigenvalue, at a fraction of its cost.
    possible = np.square(gram).sum(axis=(1, 2)) > _NEARLY_ONE**2
    values, vectors = np.linalg.eigh(gram[possible])
    loads = vectors[..., -1] if by_rows else dots(q[possible], vectors[:, None, :, -1])
    blamed[possible] = (np.abs(loads) > _NEGLIGIBLE) & (values[:, -1:] > _NEARLY_ONE)
    return blamed
