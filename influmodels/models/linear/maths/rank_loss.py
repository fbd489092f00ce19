"""Deletions that take whole directions of the design with them, without a refit.

The Gram matrix I − q_D'q_D is then singular, and its pseudo-inverse gives one of the solutions.
An eigenvalue near zero does not show that a direction is gone, since one wild row can hold all
but 1e-20 of it. So each direction is checked on the design itself, where nothing cancels.
"""

from functools import cached_property

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import column_norms
from influmodels.engine.protocol import CANCELLATION
from influmodels.models.linear.maths.fit import LinearFit

_GONE = 1e-10  # an eigenvalue under this may be zero


class RankLoss:
    """For a fit of independent rows whose responses share one free design."""

    def __init__(self, fit: LinearFit) -> None:
        self.fit, self.x = fit, fit.problem.x

    def free(self, rows: Ints) -> tuple[Floats, Floats, Bools, Ints]:
        """Each set's move in q's coordinates, its drop in each RSS, the coefficients that it
        leaves inestimable, and the rank that it takes: -1 where only a refit can tell."""
        axes, gain, lost, taken = self.inverse(rows)
        q, resid = self.fit.q[rows], self.fit.wresid[rows]
        push = np.swapaxes(q, 1, 2) @ resid
        moved = push + axes @ (gain[:, :, None] * (np.swapaxes(axes, 1, 2) @ push))
        return moved, np.einsum("bsm,bsm->bm", resid, resid + q @ moved), lost, taken

    def inverse(self, rows: Ints) -> tuple[Floats, Floats, Bools, Ints]:
        """The pseudo-inverse, as I + axes diag(gain) axes'; then the last two parts of `free`."""
        q = self.fit.q[rows]
        across = np.swapaxes(q, 1, 2)
        by_rows = q.shape[1] < q.shape[2]
        held, axes = np.linalg.eigh(q @ across if by_rows else across @ q)
        if by_rows:
            axes = across @ axes / np.sqrt(np.maximum(held, 1e-6))[:, None, :]
        gone = held > 1 - _GONE
        unsure = np.asarray((~gone & (held > 1 - CANCELLATION)).any(axis=1))
        gain = np.where(gone, -1.0, held / np.maximum(1 - held, CANCELLATION))
        lost, taken = self._emptied(rows), gone.sum(axis=1)
        for line in np.flatnonzero(~unsure & (lost.sum(axis=1) != taken)):
            moves = self._null_moves(rows[line], axes[line][:, gone[line]])
            lost[line], unsure[line] = moves, not moves.any()
        return axes, gain, lost, np.where(unsure, -1, taken)

    def _emptied(self, rows: Ints) -> Bools:
        """The free coefficients whose columns are zero without these rows."""
        return np.asarray(((self.x[rows] != 0).sum(axis=1) == self._entries) & self._unconstrained)

    def _null_moves(self, rows: Ints, directions: Floats) -> Bools:
        """The coefficients that these directions move; none unless the other rows ignore them."""
        null = self.fit.to_coef @ directions
        sizes = np.abs(null) * self._sizes[:, None]
        null[sizes <= 1e-9 * sizes.max(axis=0)] = 0.0
        moves = np.asarray(null.any(axis=1))
        columns = np.delete(self.x[:, moves], rows, axis=0)
        remains, gross = columns @ null[moves], np.abs(columns) @ np.abs(null[moves])
        return moves & bool((column_norms(remains) <= 1e-13 * column_norms(gross)).all())

    @cached_property
    def _entries(self) -> Ints:
        return np.asarray(np.count_nonzero(self.x, axis=0))

    @cached_property
    def _sizes(self) -> Floats:
        errors = column_norms(self.fit.to_coef.T)
        return np.asarray(1 / np.where(errors > 0, errors, np.inf))

    @cached_property
    def _unconstrained(self) -> Bools:
        free = np.asarray(self.fit.to_coef.any(axis=1))
        if (constraints := self.fit.problem.constraints) is not None:
            free &= ~constraints[0].reshape(-1, len(free)).any(axis=0)
        # After an earlier loss of rank, a column also stands for those that were left out.
        return np.asarray(free & ~self.fit.inestimable[: len(free)])
