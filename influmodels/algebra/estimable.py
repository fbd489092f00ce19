"""What a design still determines once it has lost rank, as when a factor loses a level.

A coefficient is estimable if no null vector of the design moves it. Its estimate is then the
same whichever of the dependent columns are left out, so any basis of the span gives it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import Basis, RankDeficient, constant_column, orthogonalise
from influmodels.algebra.noise import RowNoise


@dataclass(frozen=True)
class Span:
    basis: Basis  # of the `kept` columns
    kept: Ints
    null: Floats  # columns × lost dimensions, with exact zeros for the estimable coefficients

    def on_all_columns(self, lines: Floats) -> Floats:
        """Lines by kept column, with zeros for the others."""
        if not self.null.shape[1]:
            return lines
        full = np.zeros((len(self.null), lines.shape[1]))
        full[self.kept] = lines
        return full


def span_of(x: Floats, noise: RowNoise) -> Span:
    """Factor a design of any rank."""
    width = x.shape[1]
    used = x.any(axis=0)
    kept, null = np.flatnonzero(used), np.eye(width)[:, ~used]
    while True:
        columns = x if len(kept) == width else x[:, kept]
        try:
            return Span(orthogonalise(columns, noise), kept, null)
        except RankDeficient as deficient:
            scaled = deficient.null * deficient.sizes[:, None]
            if (constant := constant_column(columns)) is not None:
                # It goes last, since centring on it is what keeps the others' digits.
                others = np.abs(np.delete(scaled, constant, axis=0)).max(initial=0.0)
                scaled[constant] *= 1e-3 * others / (np.abs(scaled[constant]).max() or 1.0)
            order = linalg.qr(scaled.T, mode="r", pivoting=True)[1]
            found = np.zeros((width, scaled.shape[1]))
            found[kept] = deficient.null
            kept, null = kept[np.sort(order[scaled.shape[1] :])], np.hstack([null, found])


def is_estimable(lines: Floats, null: Floats) -> Bools:
    """Which of these combinations of the coefficients no null vector moves."""
    return np.asarray((np.abs(lines @ null) <= 1e-8 * (np.abs(lines) @ np.abs(null))).all(axis=1))


class EstimableMetric:
    """Δₑ'(Cₑₑ)⁻¹Δₑ/kₑ over the estimable coefficients e, where C = to_coef to_coef'.

    That form is the shortest move in whitened coordinates that changes those coefficients by Δₑ:
    any such move, less its part along the directions that change only the other coefficients.
    """

    def __init__(self, to_coef: Floats, from_coef: Floats) -> None:
        self.to_coef, self.from_coef = to_coef, from_coef
        self.k = len(from_coef)

    def shortest(self, moves: Floats, lost: Bools) -> Floats:
        """Sets × k × m `moves`, with sets × K `lost`. Their squares add to k times the form."""
        moves, counts = moves.copy(), lost.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            lines = np.flatnonzero(counts == count)
            if count < self.k == len(self.to_coef) and count <= 32:
                columns = np.nonzero(lost[lines])[1].reshape(len(lines), count)
                axes = np.linalg.qr(np.swapaxes(self.from_coef.T[columns], 1, 2))[0]
                moves[lines] -= axes @ (np.swapaxes(axes, 1, 2) @ moves[lines])
                moves[lines] *= np.sqrt(self.k / (self.k - count))
                continue
            patterns, which = np.unique(lost[lines], axis=0, return_inverse=True)
            for j, pattern in enumerate(patterns):
                same, axes = lines[which.ravel() == j], _row_space(self.to_coef[~pattern])
                factor = np.sqrt(self.k / axes.shape[1]) if axes.shape[1] else np.nan
                moves[same] = factor * (axes @ (axes.T @ moves[same]))
        return moves

    def moves(self, change: Floats) -> Floats:
        """The same from sets × m × K changes, in which the inestimable coefficients are NaN."""
        lost = np.asarray(np.isnan(change).any(axis=1))
        moves = np.swapaxes(np.nan_to_num(change) @ self.from_coef.T, 1, 2)
        if not lost.any():
            return np.asarray(moves)
        if self.k < len(self.to_coef):  # a constraint may tie an estimable one to those lost
            for line in np.flatnonzero(lost.any(axis=1) & ~lost.all(axis=1)):
                root, known = self.to_coef[~lost[line]], change[line][:, ~lost[line]].T
                norms = _norms(root)
                moves[line] = linalg.lstsq(root / norms, known / norms, cond=1e-12)[0]
        return self.shortest(moves, lost)


def _norms(lines: Floats) -> Floats:
    norms = np.linalg.norm(lines, axis=1, keepdims=True)
    return np.where(norms > 0, norms, 1.0)


def _row_space(lines: Floats) -> Floats:
    if not lines.any():
        return np.empty((lines.shape[1], 0))
    return np.asarray(linalg.orth((lines / _norms(lines)).T, rcond=1e-12))
