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
from influmodels.models.linear.maths.separable_screen import TABLE_ROWS, SeparableScreen, is_dense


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
        per_row = 12 + k * (1 if n > TABLE_ROWS else 0.3) + 15 * len(self.sandwich.ways)
        per_row += (8 + k * k / 5) * (self.sandwich.power > 0)
        per_row += n * (25 + n / 10) * self.estimator.noise.correlated
        return 800 + k * k * (25 + k / 2) + size * k * (10 + k / 6) + n * per_row

    def without(self, rows: Ints) -> Screened:
        kept, power = kept_mask(self.n, rows), self.sandwich.power
        downdate = self._whiten_anew if self.estimator.noise.correlated else self._downdate
        moved, sensitivity, resid, leverage, doubtful = downdate(rows, kept)
        resid *= kept
        doubtful |= np.einsum("ib,ib->b", resid, resid) < CANCELLATION * self.rss
        scores = sensitivity * resid
        if power:
            left = np.where(kept, 1 - leverage, 1.0)
            doubtful |= ~(left.min(axis=0) > CANCELLATION)
            scores /= left**power
        variance, df = self.sandwich.variance(scores, kept, self.df(rows.shape[1]))
        doubtful |= np.abs(variance) < (1e-6 * self.spread / self.n) ** 2
        return Screened(self.estimate - moved @ self.direction, doubtful, variance, df)

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        if self.estimator.noise.correlated:
            return super().slopes(gone, codes)
        if inverse_gram(self.q[gone][None])[1][0]:
            return None
        inverse, moved, sensitivity, resid, gain = self._after(gone)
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

    def _downdate(self, rows: Ints, kept: Bools) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        """Each set's move, its rows' sensitivities, residuals and leverages, and if in doubt."""
        deleted = self.q[rows]
        inverse, doubtful = inverse_gram(deleted)
        moved = np.einsum("bjk,bk->bj", inverse, np.einsum("bsk,bs->bk", deleted, self.resid[rows]))
        sensitivity = self.q @ (inverse @ self.direction).T
        resid = self.resid[:, None] + self.q @ moved.T
        leverage = leverages_under(self.q, inverse) if self.sandwich.power else np.empty(0)
        return moved, sensitivity, resid, leverage, doubtful

    def _whiten_anew(self, rows: Ints, kept: Bools) -> tuple[Floats, Floats, Floats, Floats, Bools]:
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
        return -step[:, :, 0], sensitivity.T, (resid - q @ step)[:, :, 0].T, leverage.T, doubtful
