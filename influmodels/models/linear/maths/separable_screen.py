"""Screens for linear models whose responses share one free design.

A row's sensitivity, a = q·direction, is the estimate's derivative by its response. With K = I − H
on the deleted rows, the estimate falls by a'K⁻¹r, its unit variance rises by a'K⁻¹a, and the
residual sum of squares falls by r'K⁻¹r.
"""

from functools import cached_property

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import to_correlation
from influmodels.algebra.noise import RowNoise
from influmodels.engine.overturn.screen import Screen, Screened, Slopes, inverse_gram
from influmodels.engine.protocol import CANCELLATION, outer_sums
from influmodels.models.linear.maths.estimator import SeparableLinear
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, given_root

TABLE_ROWS = 1024  # up to here I − H is kept whole
_SMALL_SET = 10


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
        self.response, term = divmod(target, len(fit.coef))
        self.q, self.resid = estimator.q, np.ascontiguousarray(estimator.resid[:, self.response])
        self.n, self.k = self.q.shape
        self.estimate, self.direction = float(fit.params[target]), fit.to_coef[term]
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

    def df(self, size: int) -> int:
        return self.fit.df_resid - df_per_row(self.fit) * size

    def cost(self, size: int) -> float:
        if not self._by_rows(size):
            return 800 + self.k**2 * (25 + self.k / 2) + size * self.k * (10 + self.k / 6)
        entries = 5 if self.n <= TABLE_ROWS else 40 + 3 * self.k
        return float(40 + size * size * (entries + size / 2 + self.pooled.shape[1]) + 20 * size)

    def without(self, rows: Ints) -> Screened:
        size = rows.shape[1]
        forms, doubtful = self._eliminate(rows) if self._by_rows(size) else self._invert(rows)
        doubtful |= forms[1, 1] > (1 - CANCELLATION) * self.rss
        estimate = self.estimate - forms[0, 1]
        if not self.tested:
            return Screened(estimate, doubtful)
        removed = np.einsum("iib->b", forms[-self.pooled.shape[1] :, -self.pooled.shape[1] :])
        doubtful |= removed > (1 - CANCELLATION) * self.pooled_rss
        scale = self.known or (self.pooled_rss - removed) / self.df(size)
        return Screened(
            estimate, doubtful, scale * (self.unit_variance + forms[0, 0]), self.df(size)
        )

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        if len(gone) and self.estimator.noise.correlated:
            return None
        with_variance = SeparableScreen.without  # also where a subclass has a dearer variance
        found = with_variance(self, gone[None]) if len(gone) else None
        if found is not None and found.doubtful[0]:
            return None
        inverse, moved, sensitivity, resid, gain = self._after(gone)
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

    def _after(self, gone: Ints) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The inverse Gram matrix, the fit's move, and by row: sensitivity, residual and gain."""
        deleted = self.q[gone]
        inverse = inverse_gram(deleted[None])[0][0]
        moved = inverse @ (self.resid[gone] @ deleted)
        sensitivity, shift = self.q @ (inverse @ self.direction), self.q @ moved
        # The first leverages stand in for the present ones, which would cost k times as much.
        gain = 1 / np.maximum(1 - self.leverage, CANCELLATION)
        gain[gone] = 1 / gain[gone]
        return inverse, moved, sensitivity, self.resid + shift, gain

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

    def _invert(self, rows: Ints) -> tuple[Floats, Bools]:
        """The same through k × k matrices, for large sets."""
        deleted, sides = self.q[rows], self._sides.T[rows]
        inverse, doubtful = inverse_gram(deleted)
        pushes = np.swapaxes(deleted, 1, 2) @ sides
        forms = outer_sums(sides) + np.swapaxes(pushes, 1, 2) @ inverse @ pushes
        return np.moveaxis(forms, 0, 2), doubtful
