"""The screen for constraints across responses, in the coordinates of `Coupling`."""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import CovarianceType
from influmodels.engine.overturn.sandwich import Sandwich
from influmodels.engine.overturn.screen import (
    Screen,
    Screened,
    Slopes,
    guarded_inverse,
    inverse_gram,
    kept_mask,
    leverages_under,
)
from influmodels.engine.protocol import CANCELLATION, outer_sums
from influmodels.models.linear.maths.estimator import CoupledLinear
from influmodels.models.linear.maths.separable_screen import df_per_row, fewest_rows, refit_cost


@dataclass(frozen=True)
class _Refits:
    """A batch of downdated fits, whose responses are whitened by each one's own covariance."""

    estimate: Floats
    variance: Floats  # model-based
    inverse: Floats  # sets × k × k
    whitener: Floats  # sets × m × m
    move: Floats  # sets × m × k: the residuals are (free residuals + q move') whitener'
    lever: Floats  # sets × m × k: a row's sensitivity is q lever'
    normals: Floats  # sets × c × m × k: what each constraint takes from the hat matrix
    doubtful: Bools


class CoupledScreen(Screen):
    """`kind` is None if only the estimate matters."""

    m: int

    def __init__(self, estimator: CoupledLinear, target: int, kind: CovarianceType | None) -> None:
        self.fit, self.coupling = estimator.fit, estimator.coupling
        self.q, self.resid = self.fit.q, self.coupling.free_resid
        (self.n, self.k), self.m = self.q.shape, self.resid.shape[1]
        self.estimate = float(self.fit.params[target])
        self.line = self.coupling.to_params[target].reshape(self.m, self.k)
        self.products = outer_sums(self.resid)
        misfit = np.trace(self.products) + self.coupling.gap @ self.coupling.gap
        self.spread = float(np.linalg.norm(self.line) * np.sqrt(misfit))
        self.fewest_rows, self.refit_cost = fewest_rows(self.fit), refit_cost(self.fit) + 1e6
        self.sandwich = None
        if kind is not None and kind.name != "nonrobust":
            self.sandwich = Sandwich(kind, self.fit.free_per_response)

    @property
    def fewest_rows_at_any_rank(self) -> int:
        return 1

    def cost(self, size: int) -> float:
        if self.n - size < self.fewest_rows or (self.sandwich and self.sandwich.jackknifed):
            return np.inf
        k, m, count = self.k, self.m, len(self.coupling.normals)
        work = 5e3 + k * k * (25 + k / 2) + count * m * k * (30 + m + k + count)
        if self.sandwich is not None:
            blocks = m * m * (250 + 10 * count) + k * k / 6 if self.sandwich.power else 0
            work += self.n * (m * (25 + k) + self.sandwich.cost_per_row + blocks)
        return work + size * (k + m) * (10 + k / 6)

    def without(self, rows: Ints) -> Screened:
        fits = self._downdate(rows)
        df = self.fit.df_resid - df_per_row(self.fit) * rows.shape[1]
        if self.sandwich is None:
            return Screened(fits.estimate, fits.doubtful, fits.variance, df)
        kept, doubtful = kept_mask(self.n, rows), fits.doubtful
        sensitivity, resid = self._by_row(fits)
        if self.sandwich.power:
            left = 1 - leverages_under(self.q, fits.inverse).T
            taken = np.moveaxis(self.q @ np.swapaxes(fits.normals, 2, 3), 1, 2)
            blocks = left[:, :, None, None] * np.eye(self.m) + outer_sums(taken)
            blocks[~kept.T] = np.eye(self.m)
            values, vectors = np.linalg.eigh(blocks)
            doubtful = doubtful | (values.min(axis=(1, 2)) < CANCELLATION)
            sensitivity = np.einsum("bni,bnij->bnj", sensitivity, vectors)
            resid = np.einsum("bni,bnij->bnj", resid, vectors) / values**self.sandwich.power
        scores = np.einsum("bnm,bnm->nb", sensitivity, resid)
        variance, freedom = self.sandwich.variance(scores, kept, df)
        doubtful = doubtful | (np.abs(variance) < (1e-6 * self.spread / self.n) ** 2)
        return Screened(fits.estimate, doubtful, variance, freedom)

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        fits = self._downdate(gone[None])
        if len(gone) and fits.doubtful[0]:
            return None
        sensitivity, resid = (part[0] for part in self._by_row(fits))
        kept, scores = kept_mask(self.n, gone[None])[:, 0], (sensitivity * resid).sum(axis=1)
        estimate, variance = float(fits.estimate[0]), float(fits.variance[0])
        if self.sandwich is not None:
            variance = float(self.sandwich.partners(scores * kept) @ (scores * kept))
            return Slopes(estimate, -scores, variance, self.sandwich.removal(scores, kept, codes))
        squares = (sensitivity**2).sum(axis=1)
        relative = squares / (squares @ kept)
        if self.fit.problem.scale is None:
            misfit = (resid**2).sum(axis=1)
            if self.fit.problem.estimates_response_cov:
                misfit = ((resid @ fits.lever[0]) ** 2).sum(axis=1)
            relative += 1 / kept.sum() - misfit / (misfit @ kept)
        return Slopes(estimate, -scores, variance, variance * relative)

    def _by_row(self, fits: _Refits) -> tuple[Floats, Floats]:
        """Sets × rows × responses: the sensitivities and the residuals."""
        resid = self.resid + self.q @ np.swapaxes(fits.move, 1, 2)
        return self.q @ np.swapaxes(fits.lever, 1, 2), resid @ np.swapaxes(fits.whitener, 1, 2)

    def _downdate(self, rows: Ints) -> _Refits:
        problem, normals, (count, size) = self.fit.problem, self.coupling.normals, rows.shape
        deleted, resid = self.q[rows], self.resid[rows]
        inverse, doubtful = inverse_gram(deleted)
        pushes = np.swapaxes(resid, 1, 2) @ deleted
        step = -pushes @ inverse
        products = self.products - outer_sums(resid) + step @ np.swapaxes(pushes, 1, 2)
        rss = np.einsum("bii->b", products)
        doubtful |= rss < CANCELLATION * np.trace(self.products)
        root = np.tile(np.eye(self.m), (count, 1, 1))
        if problem.estimates_response_cov:
            covariance = products / (self.n - size - self.k)
            doubtful |= guarded_inverse(covariance)[1]
            root[~doubtful] = np.linalg.cholesky(covariance[~doubtful])
        across = np.swapaxes(root, 1, 2)
        # Orthonormalise the constraints under the covariance V ⊗ inverse of the free estimate.
        turned = across[:, None] @ normals
        flat = (count, len(normals), self.m * self.k)
        cov_normals = (turned @ inverse[:, None]).reshape(flat)
        overlap = cov_normals @ np.swapaxes(turned.reshape(flat), 1, 2)
        unmix = np.linalg.inv(np.linalg.cholesky(overlap))
        cov_normals = unmix @ cov_normals
        gap = self.coupling.gap + np.einsum("cmk,bmk->bc", normals, step)
        gap = np.einsum("bcd,bd->bc", unmix, gap)
        move = root @ np.einsum("bc,bcj->bj", gap, cov_normals).reshape(step.shape) - step
        line = across @ self.line
        along = np.einsum("bcj,bj->bc", cov_normals, line.reshape(count, -1))
        lever = line @ inverse - np.einsum("bc,bcj->bj", along, cov_normals).reshape(step.shape)
        variance = np.einsum("bmk,bmk->b", lever, line)
        if not problem.estimates_response_cov:
            misfit = rss + (gap**2).sum(axis=1)
            variance *= problem.scale or misfit / (self.fit.redundancy - self.m * size)
        estimate = self.estimate - np.einsum("mk,bmk->b", self.line, move)
        taken = cov_normals.reshape(turned.shape)
        return _Refits(
            estimate, variance, inverse, np.linalg.inv(root), move, lever, taken, doubtful
        )
