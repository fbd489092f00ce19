"""The screen for total least squares and York's fit, in the coordinates of the design's basis."""

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import full_rank_basis
from influmodels.engine.overturn.screen import Screen, Screened, Slopes, guarded_inverse, kept_mask
from influmodels.engine.protocol import CANCELLATION, Status, outer_sums
from influmodels.models.tls.maths.cell_errors import normal
from influmodels.models.tls.maths.errors_in_variables import ErrorsInVariables
from influmodels.models.tls.maths.york import York


class ErrorsScreen(Screen):
    """`covariance` is "nonrobust", "jackknife", or None if only the estimate matters."""

    def __init__(self, estimator: ErrorsInVariables, target: int, covariance: str | None) -> None:
        self.estimator, self.target, self.covariance = estimator, target, covariance
        self.basis, self.errors = estimator.basis, estimator.problem.errors
        self.q, self.direction = self.basis.q, self.basis.to_coef[target]
        self.n, self.k = self.q.shape
        self.resid = estimator.noise.whiten(estimator.resid[:, None])[:, 0]
        self.spread = float(np.linalg.norm(self.direction) * np.linalg.norm(self.resid))
        self.per_row = isinstance(estimator, York)
        self.fewest_rows = self.k + 1
        self.refit_cost = 1.2e6 + self.n * self.k * (70 + self.k)
        if self.per_row:
            self.refit_cost *= self.k + 1
        if covariance == "jackknife":
            self.refit_cost = 2 * self.refit_cost + self.n * self._downdate_cost(1)

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self.estimator.exact_deletions(1)

    def cost(self, size: int) -> float:
        work = self._downdate_cost(size)
        if self.covariance == "jackknife":
            return work * (self.n - size + 1)
        if self.covariance is not None:
            work += 1500 + 40 * self.k**2 + self.per_row * self.n * self.k * 25
        return work

    def without(self, rows: Ints) -> Screened:
        change, doubtful = self._changes(rows)
        estimate = self.estimator.params[self.target] - change[:, self.target]
        if self.covariance is None:
            return Screened(estimate, doubtful)
        if self.covariance == "jackknife":
            variance, unsure = self._jackknife(rows)
        else:
            variance, unsure = (self._york if self.per_row else self._gleser)(rows, change)
        return Screened(estimate, doubtful | unsure, variance, self.n - self.k - rows.shape[1])

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        change = np.zeros((1, self.k))
        if len(gone):
            change, doubtful = self._changes(gone[None])
            if doubtful[0]:
                return None
        kept = kept_mask(self.n, gone[None])[:, 0]
        resid, spread, correction = (part[0] for part in self._by_row(change))
        # The score equation's Jacobian, as in York's criterion.
        lines = ((self.q + 2 * correction) / spread[:, None])[kept]
        shrink = ((resid / spread)[kept, None] ** 2 * self._row_variances[kept, :-1]).sum(axis=0)
        to_coef = self.basis.to_coef
        jacobian = outer_sums(lines) - to_coef.T @ (shrink[:, None] * to_coef)
        sensitivity = (
            (self.q + correction)
            @ np.linalg.lstsq(jacobian, self.direction, rcond=None)[0]
            / spread
        )
        estimate = float(self.estimator.params[self.target] - change[0, self.target])
        scores, squares = sensitivity * resid, sensitivity**2
        if self.covariance == "jackknife":
            variance = float(scores**2 @ kept)
            return Slopes(
                estimate, -scores, variance, 2 * variance * squares / (squares @ kept) - scores**2
            )
        df, chi2 = max(1, kept.sum() - self.k), resid**2 @ kept
        known = self.estimator.problem.scale
        relative = squares / (squares @ kept) + (0.0 if known else 1 / df - resid**2 / chi2)
        variance = float((known or chi2 / df) * (squares @ kept))
        return Slopes(estimate, -scores, variance, variance * relative)

    def loses_rank(self, keep: Ints) -> bool:
        """Unlike the want of a solution, no further deletion can mend this."""
        problem, noise = self.estimator.problem, self.estimator.noise
        try:
            full_rank_basis(problem.x[keep], noise.take(keep), problem.names[:-1])
        except InflumodelsError:
            return True
        return False

    @property
    def _row_variances(self) -> Floats:
        return np.broadcast_to(self.errors.variances, (self.n, self.k + 1))

    def _downdate_cost(self, size: int) -> float:
        newton = 0.0
        if isinstance(self.estimator, York):
            newton = (self.n + 20 * size) * (100 + 10 * self.k) + self.estimator.search_cost(size)
        return 2000 + self.k**2 * (170 + self.k) + size * self.k * (10 + self.k / 6) + newton

    def _changes(self, rows: Ints) -> tuple[Floats, Bools]:
        deleted = self.estimator.downdate(rows, True)
        assert deleted.change is not None
        doubtful = deleted.status != Status.OK
        return np.where(doubtful[:, None], 0.0, deleted.change), doubtful

    def _by_row(self, change: Floats) -> tuple[Floats, Floats, Floats]:
        """Sets × rows: standardised residuals, their s.d., and the steps to the true values."""
        planes = normal(self.estimator.params - change)
        spread = np.sqrt(self.errors.along(planes)).reshape(len(planes), -1)
        resid = (self.resid + change @ self.basis.from_coef.T @ self.q.T) / spread
        spread = np.broadcast_to(spread, resid.shape)
        pull = self.errors.times(planes[:, None, :])[:, :, :-1] @ self.basis.to_coef
        return resid, spread, (resid / spread)[:, :, None] * pull

    def _scale(self, chi2: Floats, size: int) -> Floats | float:
        return self.estimator.problem.scale or chi2 / (self.n - self.k - size)

    def _york(self, rows: Ints, change: Floats) -> tuple[Floats, Bools]:
        kept = kept_mask(self.n, rows).T
        resid, spread, correction = self._by_row(change)
        information = outer_sums((self.q + correction) * (kept / spread)[:, :, None])
        level = np.einsum("bii->b", information) / self.k
        inverse, doubtful = guarded_inverse(information / level[:, None, None])
        scale = self._scale((resid**2 * kept).sum(axis=1), rows.shape[1])
        return scale * (inverse @ self.direction @ self.direction) / level, doubtful

    def _gleser(self, rows: Ints, change: Floats) -> tuple[Floats, Bools]:
        """`TotalLeastSquares.unit_covariance` from downdated moments."""
        params, to_coef, deleted = self.estimator.params - change, self.basis.to_coef, self.q[rows]
        errors, moved = self.errors.variances[:-1], change @ self.basis.from_coef.T
        resid_variance = self.errors.along(normal(params))
        total = self.resid @ self.resid + moved @ (2 * self.resid @ self.q) + (moved**2).sum(axis=1)
        lost = ((self.resid[rows] + np.einsum("bsk,bk->bs", deleted, moved)) ** 2).sum(axis=1)
        chi2 = (total - lost) / resid_variance
        moments = to_coef.T @ (errors[:, None] * to_coef)
        signal = np.eye(self.k) - outer_sums(deleted) - chi2[:, None, None] * moments
        inverse, doubtful = guarded_inverse(signal)
        lever = inverse @ self.direction
        raw = lever @ to_coef.T
        pull = self.errors.times(normal(params))[:, :-1]
        in_plane = raw**2 @ errors - (raw * pull).sum(axis=1) ** 2 / resid_variance
        scale, left = self._scale(chi2, rows.shape[1]), self.n - rows.shape[1]
        variance = scale * resid_variance * (lever @ self.direction + left * scale * in_plane)
        return variance, doubtful | (lost > (1 - CANCELLATION) * total)

    def _jackknife(self, rows: Ints) -> tuple[Floats, Bools]:
        lines, further = np.nonzero(kept_mask(self.n, rows).T)
        change, doubtful = self._changes(np.column_stack([rows[lines], further]))
        left = self.n - rows.shape[1]
        variance = (left - 1) * change[:, self.target].reshape(-1, left).var(axis=1)
        return variance, np.asarray(doubtful.reshape(-1, left).any(axis=1))
