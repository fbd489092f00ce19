"""The screen for robust errors of linear models whose responses share one free design."""

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import CovarianceType
from influmodels.engine.overturn.sandwich import Sandwich
from influmodels.engine.overturn.screen import (
    Screened,
    Slopes,
    guarded_inverse,
    inverse_gram,
    kept_mask,
    leverages_under,
)
from influmodels.engine.protocol import CANCELLATION, outer_sums
from influmodels.models.linear.maths.estimator import SeparableLinear
from influmodels.models.linear.maths.separable_screen import (
    TABLE_ROWS,
    Inverted,
    SeparableScreen,
    is_dense,
)


class SandwichScreen(SeparableScreen):
    """The estimate and its robust variance, which needs every row's new residual."""

    def __init__(self, estimator: SeparableLinear, target: int, kind: CovarianceType) -> None:
        super().__init__(estimator, target, tested=True)
        self.sandwich = Sandwich(kind, self.k)
        self.refit_cost *= 1.5

    def cost(self, size: int) -> float:
        if self.estimator.noise.correlated and not is_dense(self.fit):
            return np.inf  # only a refit knows its whitening
        n, k = self.n, self.k
        per_row = 12 + k * (1 if n > TABLE_ROWS else 0.3) + self.sandwich.cost_per_row
        per_row += (8 + k * k / 5) * (self.sandwich.power > 0)
        per_row += n * (25 + n / 10) * self.estimator.noise.correlated
        return 800 + k * k * (25 + k / 2) + size * k * (10 + k / 6) + n * per_row

    def without(self, rows: Ints) -> Screened:
        if self.n - rows.shape[1] < self.fewest_rows:
            return self._leaving_few(rows)
        if self.estimator.noise.correlated:
            kept = kept_mask(self.n, rows)
            return self._tested(kept, *self._whiten_anew(kept))
        return self._through(rows, Inverted(*inverse_gram(self.q[rows])))

    def _through(self, rows: Ints, inverted: Inverted) -> Screened:
        inverse, pushes = inverted.matrix, np.einsum("bsk,bs->bk", self.q[rows], self.resid[rows])
        moved = np.einsum("bjk,bk->bj", inverse, pushes)
        moved[np.broadcast_to(inverted.void, len(rows))] = np.nan
        sensitivity = self.q @ (inverse @ self.direction).T
        resid = self.resid[:, None] + self.q @ moved.T
        leverage = leverages_under(self.q, inverse) if self.sandwich.power else np.empty(0)
        return self._tested(kept_mask(self.n, rows), moved, sensitivity, resid, leverage, inverted)

    def _tested(
        self,
        kept: Bools,
        moved: Floats,
        sensitivity: Floats,
        resid: Floats,
        leverage: Floats,
        inverted: Inverted,
    ) -> Screened:
        """From each set's move, and its rows' sensitivities, residuals and leverages."""
        power, doubtful = self.sandwich.power, inverted.doubtful.copy()
        resid *= kept
        doubtful |= np.einsum("ib,ib->b", resid, resid) < CANCELLATION * self.rss
        scores = sensitivity * resid
        if power:
            left = np.where(kept, 1 - leverage, 1.0)
            doubtful |= ~(left.min(axis=0) > CANCELLATION)
            scores /= left**power
        df = self.df(self.n - int(kept[:, 0].sum()) - inverted.lost)
        variance, df = self.sandwich.variance(scores, kept, df, inverted.lost)
        doubtful |= np.abs(variance) < (1e-6 * self.spread / self.n) ** 2
        return Screened(self.estimate - moved @ self.direction, doubtful, variance, df)

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        if self.estimator.noise.correlated:
            return super().slopes(gone, codes)
        if (inverted := self._inverse_without(gone)) is None:
            return None
        inverse = inverted.matrix[0]
        moved, sensitivity, resid, gain = self._after(gone, inverse)
        kept = kept_mask(self.n, gone[None])[:, 0]
        if (resid**2) @ kept < CANCELLATION * self.rss:
            return None
        inflation = np.maximum(gain, 1.0) ** self.sandwich.power
        scores = sensitivity * resid * inflation
        partners = self.sandwich.partners(scores * kept) * kept
        # A row's absence also moves every other row's sensitivity and residual.
        through_sensitivity, through_resid = (
            self.q @ (inverse @ ((values * partners * inflation) @ self.q))
            for values in (resid, sensitivity)
        )
        others = 2 * gain * (sensitivity * through_sensitivity + resid * through_resid)
        factor = self.sandwich.row_factor(max(self.n - len(gone), self.k + 1))
        return Slopes(
            self.estimate - self.direction @ moved,
            -sensitivity * resid * gain,
            factor * float(partners @ scores),
            factor * (others + self.sandwich.removal(scores, kept, codes)),
        )

    def _whiten_anew(self, kept: Bools) -> tuple[Floats, Floats, Floats, Floats, Inverted]:
        """With correlated rows the scores depend on the Cholesky factor of those that are left."""
        noise, fit = self.estimator.noise, self.fit
        assert noise.covariance is not None
        present = kept.T[:, :, None]
        sigma = np.where(present & kept.T[:, None, :], noise.covariance, np.eye(self.n))
        root = np.linalg.cholesky(sigma)
        data = np.linalg.solve(
            root, noise.colour(np.column_stack([fit.q, fit.wresid[:, self.response]])) * present
        )
        q, resid = data[:, :, :-1], data[:, :, -1:]
        inverse, doubtful = guarded_inverse(outer_sums(q))
        levers = q @ inverse
        step = np.swapaxes(levers, 1, 2) @ resid
        sensitivity, leverage = levers @ self.direction, (levers * q).sum(axis=2)
        resid = (resid - q @ step)[:, :, 0]
        return -step[:, :, 0], sensitivity.T, resid.T, leverage.T, Inverted(inverse, doubtful)
