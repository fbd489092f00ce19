"""Deletion and derivatives of a generalised linear model.

A deletion is a refit, many at once. Where the log-likelihood is concave it starts from the full
estimate, since any point of zero gradient is then the maximum. Otherwise it takes the fit's own
steps from the fit's own start.
"""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._limits import batches, require_memory
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import EPS
from influmodels.algebra.estimable import EstimableMetric
from influmodels.engine.overturn.screen import guarded_inverse
from influmodels.engine.protocol import (
    CANCELLATION,
    Deleted,
    Estimator,
    Hessian,
    Scheme,
    Status,
    row_gain,
)
from influmodels.models.glm.maths.draws import draw_responses
from influmodels.models.glm.maths.fit import GeneralisedFit, fit_generalised
from influmodels.models.glm.maths.newton import chord, newton, own_start

# A table is refitted whole up to this many sets × rows × (columns + 20): a second or two.
EXACT_WORK = 1e9
_SMALL_STEP, _SMALL_LEVERAGE = 0.1, 0.01  # in standard errors; of all the information


class GeneralisedEstimator(Estimator):
    iterative = True
    exact_leaders = 100

    def __init__(self, fit: GeneralisedFit) -> None:
        self.fit, self.rows, self.u = fit, fit.rows, fit.rows.u
        self.n, self.k = len(self.u), len(fit.from_coef)
        self.params = np.where(fit.inestimable, np.nan, fit.coef)
        self.min_rows = 2

    def refit(self, keep: Ints) -> Self:
        return type(self)(fit_generalised(self.fit.problem.take(keep), partial=True))

    def simulate(self, rng: np.random.Generator) -> Self:
        problem = replace(self.fit.problem, y=draw_responses(self.fit, rng))
        return type(self)(fit_generalised(problem, partial=True))

    def check_distance(self) -> None:
        if not self._has_scale:
            raise InflumodelsError(
                "The residuals are zero, so there is no scale to measure influence against."
            )

    def floats_per_set(self, size: int) -> int:
        return 6 * self.k**2 + 3 * size * self.k

    def features(self) -> Floats:
        weighted = self.u * np.sqrt(self.fit.informations)[:, None]
        return np.hstack([weighted, self.gradient_in_theta * self.to_distance * np.sqrt(self.k)])

    def metric_root(self, change: Floats) -> Floats:
        return np.asarray(self._metric.moves(change[:, None, :])[:, :, 0] * self.to_distance)

    def exact_deletions(self, size: int) -> bool:
        return self.n**2 * (self.k + 20) <= EXACT_WORK * size

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        if self.exact_deletions(rows.shape[1]):
            return self.downdate_exactly(rows)
        if rows.shape[1] == 1:
            theta, leverage = self.one_step[rows[:, 0]], self.leverages[rows[:, 0]]
        else:
            theta, leverage = self._first_step(rows)[0], self.leverages[rows].sum(axis=1)
        length = np.linalg.norm(theta, axis=1) / np.sqrt(self.fit.scale)
        exact = ~((length < _SMALL_STEP) & (leverage < _SMALL_LEVERAGE))
        status = np.zeros(len(rows), np.int8)
        theta[exact], status[exact] = self.solve(rows[exact])
        return replace(self._outcome(theta, status), exact=exact)

    def downdate_exactly(self, rows: Ints) -> Deleted:
        return self._outcome(*self.solve(rows))

    def solve(self, gone: Ints) -> tuple[Floats, Ints]:
        """θ without each set, and its status: FRAGILE where only the fit itself can tell."""
        with np.errstate(all="ignore"):
            theta, inverse, singular = self._first_step(gone)
            status = np.where(singular, Status.FRAGILE, Status.OK).astype(np.int8)
            left, concave = np.flatnonzero(~singular), self.rows.likelihood.concave
            if concave:
                found = chord(self.rows, gone[left], theta[left], inverse[left], self._tolerance)
                theta[left], left = found[0], left[~found[1]]
            for lines in (left[part] for part in batches(len(left), 8 * self.n)):
                start = 0 * inverse[lines, 0] if concave else own_start(self.rows, gone[lines])
                theta[lines], status[lines] = newton(self.rows, gone[lines], start)
        # A step of thousands of errors, as after a gross outlier, keeps too few digits.
        far = ~(np.linalg.norm(theta, axis=1) < np.sqrt(self.fit.scale) / CANCELLATION)
        status[(status == Status.UNCONVERGED) | (far & (status == Status.OK))] = Status.FRAGILE
        return np.where((status == Status.OK)[:, None], theta, 0.0), status

    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        lines = self.to_estimable if target is None else self.to_estimable[[target]]
        return np.asarray(row_gain(scheme) * self.gradient_in_theta @ lines.T)

    def second(self, rows: Ints) -> Floats:
        u, move = self.u[rows], self.gradient_in_theta[rows].sum(axis=1)
        along = self.fit.curvatures[rows] * np.einsum("bsk,bk->bs", u, move)
        products = (move[:, :, None] * move[:, None, :]).reshape(len(rows), -1)
        bend = products @ self._third.reshape(self.k, -1).T - 2 * np.einsum("bs,bsk->bk", along, u)
        return np.asarray(bend @ self.fit.inverse_hessian @ self.to_estimable.T)

    def hessian(self, target: int, scheme: Scheme) -> Hessian:
        gain, moves = row_gain(scheme), self.gradient_in_theta
        weights = self.u @ (self.fit.inverse_hessian @ self.to_estimable[target])
        pulls = self.u * (self.fit.curvatures * weights)[:, None]
        skew = self.rows.gram((self._skews * weights)[None])[0]

        def times(block: Floats) -> Floats:
            move = moves.T @ block
            return np.asarray(gain**2 * (moves @ (skew @ move - pulls.T @ block) - pulls @ move))

        return Hessian(gain * (gain - 1) * weights * self.fit.scores, times)

    @cached_property
    def gradient_in_theta(self) -> Floats:
        return np.asarray(self.u @ self.fit.inverse_hessian * self.fit.scores[:, None])

    @cached_property
    def one_step(self) -> Floats:
        """Newton's first step without each row (Pregibon 1981); NaN at leverage one."""
        held = np.einsum("ij,ij->i", self.u @ self.fit.inverse_hessian, self.u)
        left = 1 - held * self.fit.curvatures
        return np.asarray(-self.gradient_in_theta / np.where(left > 1e-10, left, np.nan)[:, None])

    @cached_property
    def leverages(self) -> Floats:
        weights = self.fit.curvatures if self.fit.problem.observed else self.fit.informations
        return np.asarray(np.minimum(np.einsum("ij,ij->i", self.u, self.u) * weights, 1.0))

    @cached_property
    def to_distance(self) -> float:
        return float((self.k * self.fit.scale) ** -0.5) if self._has_scale else np.nan

    @cached_property
    def to_estimable(self) -> Floats:
        return np.where(self.fit.inestimable[:, None], np.nan, self.fit.to_coef)

    def distances(self, theta: Floats) -> Floats:
        if (lost := self.fit.inestimable).any():
            theta = self._metric.shortest(theta[:, :, None], np.tile(lost, (len(theta), 1)))[..., 0]
        return np.asarray(np.einsum("bk,bk->b", theta, theta) * self.to_distance**2)

    def _outcome(self, theta: Floats, status: Ints) -> Deleted:
        return Deleted(self.distances(theta), status, -theta @ self.to_estimable.T)

    def _first_step(self, gone: Ints) -> tuple[Floats, Floats, Bools]:
        """And the inverse Hessians at the full estimate, and where the design may lose rank."""
        u = self.u[gone]
        removed = np.swapaxes(u * self.fit.curvatures[gone][..., None], 1, 2) @ u
        inverse, singular = guarded_inverse(self.fit.hessian - removed)
        push = np.einsum("bs,bsk->bk", self.fit.scores[gone], u)
        return -np.einsum("bij,bj->bi", inverse, push), inverse, singular

    @cached_property
    def _tolerance(self) -> float:
        """Of θ: far below a standard error, and small in every η, but above rounding."""
        wanted = 1e-9 * np.sqrt(self.fit.scale)
        return float(min(wanted, 1e-8 / self.rows.reach) if self.rows.escapes.any() else wanted)

    @cached_property
    def _has_scale(self) -> bool:
        fit = self.fit
        if fit.problem.scale is not None:
            return True
        gross = fit.weighted(fit.rows.y**2 / fit.problem.likelihood.variance(fit.mean)).sum()
        return bool(fit.scale * fit.df_resid > (64 * EPS) ** 2 * gross)

    @cached_property
    def _skews(self) -> Floats:
        return self.fit.weighted(self.rows.likelihood.skew(self.rows.y, self.rows.base))

    @cached_property
    def _third(self) -> Floats:
        require_memory(16 * self.k**3, f"Second derivatives over {self.k:,} columns", "")
        return np.array([self.rows.gram((self._skews * column)[None])[0] for column in self.u.T])

    @cached_property
    def _metric(self) -> EstimableMetric:
        return EstimableMetric(self.fit.to_coef, self.fit.from_coef)
