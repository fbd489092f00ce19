"""Screens for linear models whose responses share one free design.

A row's sensitivity, a = q·direction, is the estimate's derivative by its response. With K = I − H
on the deleted rows, the estimate falls by a'K⁻¹r, its unit variance rises by a'K⁻¹a, and the
residual sum of squares falls by r'K⁻¹r.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import constant_column, to_correlation
from influmodels.algebra.noise import RowNoise
from influmodels.engine.overturn.screen import (
    Screen,
    Screened,
    Slopes,
    guarded_inverse,
    inverse_gram,
    kept_mask,
)
from influmodels.engine.protocol import CANCELLATION, outer_sums
from influmodels.models.linear.maths.estimator import SeparableLinear
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, given_root

TABLE_ROWS = 1024  # up to here I − H is kept whole
_SMALL_SET = 10


@dataclass(frozen=True)
class Inverted:
    """For each set, the inverse of the Gram matrix of the rows left, within the rank they keep."""

    matrix: Floats
    doubtful: Bools
    lost: Ints | int = 0  # the rank that goes with the set
    void: Bools | bool = False  # the set does not count


def df_per_row(fit: LinearFit) -> int:
    return 1 if fit.problem.estimates_response_cov else fit.wresid.shape[1]


def fewest_rows(fit: LinearFit) -> int:
    return len(fit.q) - (fit.df_resid - 1) // df_per_row(fit)


def refit_cost(fit: LinearFit) -> float:
    (n, k), m = fit.q.shape, fit.wresid.shape[1]
    whitening = 0.0
    if fit.problem.noise.correlated:
        whitening = n * n * (30 + n / 20) if is_dense(fit) else 2e6 + 40 * n * (k + m)
    constrained = 0.0 if fit.problem.constraints is None else 4e5
    return float(8e5 + constrained + n * (k + m) * (12 + k / 4) + whitening)


def is_dense(fit: LinearFit) -> bool:
    """Whether correlated rows are whitened by the Cholesky factor of a stored matrix."""
    return type(fit.problem.noise) is RowNoise


class SeparableScreen(Screen):
    """The estimate and, if `tested`, its model-based variance."""

    def __init__(self, estimator: SeparableLinear, target: int, tested: bool) -> None:
        self.estimator, self.tested, self.fit = estimator, tested, estimator.fit
        fit, problem = self.fit, self.fit.problem
        self.response, self.term = divmod(target, len(fit.coef))
        self.q, self.resid = estimator.q, np.ascontiguousarray(estimator.resid[:, self.response])
        self.n, self.k = self.q.shape
        self.estimate, self.direction = float(fit.params[target]), fit.to_coef[self.term]
        self.unit_variance = float(self.direction @ self.direction)
        self.sensitivity = self.q @ self.direction
        self.rss = float((fit.wresid[:, self.response] ** 2).sum())
        self.spread = np.sqrt(self.unit_variance * self.rss)
        self.fewest_rows, self.refit_cost = fewest_rows(fit), refit_cost(fit)
        # The residuals whose squares estimate this response's error variance.
        self.pooled, self.pooled_rss = self.resid[:, None], self.rss
        own_variance = float((given_root(problem)[self.response] ** 2).sum())
        self.known = None if problem.scale is None else problem.scale * own_variance
        if tested and self.known is None and df_per_row(fit) > 1:
            self.pooled = decorrelate(estimator.resid, given_root(problem)) * np.sqrt(own_variance)
            self.pooled_rss = fit.weighted_rss * own_variance

    @property
    def fewest_rows_at_any_rank(self) -> int:
        """A row each for the target, for a constant beside it, and for the error."""
        problem = self.fit.problem
        beside = problem.constraints is None and constant_column(problem.x) not in (None, self.term)
        return min(self.fewest_rows, 2 + beside)

    def df(self, size: Any) -> Any:
        """The residual degrees of freedom, where `size` is the rows less the rank that go."""
        return self.fit.df_resid - df_per_row(self.fit) * size

    def cost(self, size: int) -> float:
        if not self._by_rows(size):
            return 800 + self.k**2 * (25 + self.k / 2) + size * self.k * (10 + self.k / 6)
        entries = 5 if self.n <= TABLE_ROWS else 40 + 3 * self.k
        return float(40 + size * size * (entries + size / 2 + self.pooled.shape[1]) + 20 * size)

    def without(self, rows: Ints) -> Screened:
        if self.n - rows.shape[1] < self.fewest_rows:
            return self._leaving_few(rows)
        if self._by_rows(rows.shape[1]):
            return self._from_forms(rows, *self._eliminate(rows))
        return self._through(rows, Inverted(*inverse_gram(self.q[rows])))

    def reconsider(self, rows: Ints) -> Screened:
        return self._through(rows, self._pseudo_inverse(rows))

    def reconsider_cost(self, size: int) -> float:
        if self.estimator.noise.correlated:
            return np.inf
        side, k = min(size, self.k), self.k
        return self.cost(size) + 1e4 + side**2 * (150 + side) + k * (k * (5 + side / 5) + 10 * size)

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        if (inverted := self._inverse_without(gone)) is None:
            return None
        # The model's variance, also where a subclass has a dearer one.
        found = SeparableScreen._through(self, gone[None], inverted) if len(gone) else None
        if found is not None and found.doubtful[0]:
            return None
        inverse = inverted.matrix[0]
        moved, sensitivity, resid, gain = self._after(gone, inverse)
        estimate, by_row = self.estimate - self.direction @ moved, -sensitivity * resid * gain
        if not self.tested:
            return Slopes(estimate, by_row)
        unit, df = self.direction @ inverse @ self.direction, max(1, self.df(len(gone)))
        relative = sensitivity**2 * gain / unit
        variance = unit * (self.known or self.pooled_rss / df)
        if found is not None:
            variance = float(np.ravel(found.variance)[0])
        if self.known is None:
            squares = resid**2 if self.pooled.shape[1] == 1 else (self.pooled**2).sum(axis=1)
            relative += (df_per_row(self.fit) - squares * gain * unit / variance) / df
        return Slopes(estimate, by_row, variance, variance * relative)

    @cached_property
    def leverage(self) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.q, self.q))

    def partial_correlations(self, rows: Ints) -> Floats:
        """K + H for each set: the identity, unless the rows are correlated."""
        return to_correlation(self.estimator.noise.precision_blocks(rows))

    def _through(self, rows: Ints, inverted: Inverted) -> Screened:
        """By k × k matrices, for large sets and those that lose rank."""
        sides = self._sides.T[rows]
        pushes = np.swapaxes(self.q[rows], 1, 2) @ sides
        forms = outer_sums(sides) + np.swapaxes(pushes, 1, 2) @ inverted.matrix @ pushes
        forms = np.where(inverted.void, np.nan, np.moveaxis(forms, 0, 2))
        return self._from_forms(rows, forms, inverted.doubtful, inverted.lost)

    def _from_forms(
        self, rows: Ints, forms: Floats, doubtful: Bools, lost: Ints | int = 0
    ) -> Screened:
        doubtful = doubtful | (forms[1, 1] > (1 - CANCELLATION) * self.rss)
        estimate = self.estimate - forms[0, 1]
        if not self.tested:
            return Screened(estimate, doubtful)
        removed = np.einsum("iib->b", forms[-self.pooled.shape[1] :, -self.pooled.shape[1] :])
        doubtful |= removed > (1 - CANCELLATION) * self.pooled_rss
        df = self.df(rows.shape[1] - lost)
        scale = self.known or (self.pooled_rss - removed) / df
        return Screened(estimate, doubtful, scale * (self.unit_variance + forms[0, 0]), df)

    def _leaving_few(self, rows: Ints) -> Screened:
        """So few rows leave a degree of freedom only if they are dependent."""
        kept = np.nonzero(kept_mask(self.n, rows).T)[1].reshape(len(rows), -1)
        lines = self.fit.q[kept]
        if self.estimator.noise.correlated:
            lines = self.estimator.noise.colour(self.fit.q)[kept]
            lines /= np.abs(lines).max()
        doubtful = guarded_inverse(lines @ np.swapaxes(lines, 1, 2))[1]
        return Screened(np.full(len(rows), np.nan), doubtful, np.nan, 1)

    def _pseudo_inverse(self, rows: Ints) -> Inverted:
        axes, gain, inestimable, lost = self.estimator.rank_loss.inverse(rows)
        matrix = np.eye(self.k) + (axes * gain[:, None, :]) @ np.swapaxes(axes, 1, 2)
        void = inestimable[:, self.term] | (self.df(rows.shape[1] - lost) < 1)
        return Inverted(matrix, lost < 0, np.maximum(lost, 0), void)

    def _inverse_without(self, gone: Ints) -> Inverted | None:
        if len(gone) and self.estimator.noise.correlated:
            return None
        inverted = Inverted(*inverse_gram(self.q[gone][None]))
        if inverted.doubtful[0]:
            inverted = self._pseudo_inverse(gone[None])
        return None if np.any(inverted.doubtful | inverted.void) else inverted

    def _after(self, gone: Ints, inverse: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The fit's move, and by row: sensitivity, residual and gain."""
        moved = inverse @ (self.resid[gone] @ self.q[gone])
        sensitivity, shift = self.q @ (inverse @ self.direction), self.q @ moved
        # The first leverages stand in for the present ones, which would cost k times as much.
        gain = 1 / np.maximum(1 - self.leverage, CANCELLATION)
        gain[gone] = 1 / gain[gone]
        return moved, sensitivity, self.resid + shift, gain

    def _by_rows(self, size: int) -> bool:
        small = max(_SMALL_SET if self.n <= TABLE_ROWS else 2, self.k // 2)
        return size <= small or self.estimator.noise.correlated

    @cached_property
    def _sides(self) -> Floats:
        return np.vstack(
            [self.sensitivity, self.resid, *(self.pooled.T if self.pooled.shape[1] > 1 else ())]
        )

    @cached_property
    def _table(self) -> Floats | None:
        return self._blocks(np.arange(self.n)[None])[0] if self.n <= TABLE_ROWS else None

    def _blocks(self, rows: Ints) -> Floats:
        deleted = self.q[rows]
        return np.asarray(self.partial_correlations(rows) - deleted @ np.swapaxes(deleted, 1, 2))

    def _eliminate(self, rows: Ints) -> tuple[Floats, Bools]:
        """sides' K⁻¹ sides, with the sets on the last axis: LAPACK is slow on tiny matrices."""
        members = np.ascontiguousarray(rows.T)
        size = len(members)
        if self._table is not None:
            kept = self._table.take(members[:, None] * self.n + members)
        else:
            kept = np.moveaxis(self._blocks(rows), 0, 2).copy()
        sides = self._sides.take(members, axis=1)
        determinant = np.ones(len(rows))
        for j in range(size):
            pivot = np.maximum(kept[j, j], 1e-30)
            determinant *= pivot
            line = kept[j, j + 1 :] / np.sqrt(pivot)
            sides[:, j] /= np.sqrt(pivot)
            sides[:, j + 1 :] -= sides[:, j, None] * line
            kept[j + 1 :, j + 1 :] -= line[:, None] * line
        # No eigenvalue of K is much above 1, so the least is not much under the determinant.
        doubtful = ~(determinant > CANCELLATION / 10)
        return np.einsum("isb,jsb->ijb", sides, sides), doubtful
