"""Deletion and derivatives with absorbed effects and instruments.

Moves of the estimate are in the coordinates of q. There the regressors are x = q + v, the
residuals e, and u is what the instruments leave of e.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.estimable import EstimableMetric
from influmodels.engine.overturn.screen import guarded_inverse
from influmodels.engine.protocol import (
    CANCELLATION,
    Deleted,
    Estimator,
    Hessian,
    Scheme,
    flagged,
    row_gain,
)
from influmodels.models.feols.maths.deleted_effects import (
    BY_ROWS,
    Reestimated,
    own_share,
    reestimate,
    within_sets,
)
from influmodels.models.feols.maths.fit import AbsorbedFit, fit_absorbed, solve

_MOST_REFITS = 100  # of a table, where the effects are iterated


@dataclass(frozen=True)
class Downdated:
    """The fit without each set. Combinations are of the estimator's `columns`."""

    step: Floats  # sets × k, from the full estimate
    rss: Floats
    fragile: Bools
    inverse: Floats  # of the second stage's Gram matrix
    first_stage: Floats | None  # sets × instruments × k
    residual: Floats  # the combination that is the new residual
    effects: Reestimated


class AbsorbedEstimator(Estimator):
    def __init__(self, fit: AbsorbedFit) -> None:
        self.fit, self.design, self.effects = fit, fit.design, fit.design.effects
        self.n, self.k = self.design.q.shape
        self.width: int = self.design.z.shape[1] + self.design.first_resid.shape[1] + 1
        self.params = np.where(self.design.inestimable, np.nan, fit.coef)
        self.min_rows = 2 if self.effects else 1

    def refit(self, keep: Ints) -> Self:
        fit = fit_absorbed(self.fit.problem.take(keep))
        if fit.design.inestimable.all():
            raise InflumodelsError("The other rows determine none of the coefficients.")
        return type(self)(fit)

    def simulate(self, rng: np.random.Generator) -> Self:
        return self.with_errors(np.sqrt(self.fit.scale) * rng.standard_normal(self.n))

    def with_errors(self, errors: Floats) -> Self:
        """The fit of the fitted values plus these weighted errors."""
        problem = self.fit.problem
        roots = 1.0 if problem.weights is None else np.sqrt(problem.weights)
        y = problem.y + (errors - self.fit.wresid) / roots
        return type(self)(solve(replace(problem, y=y), self.design))

    def check_distance(self) -> None:
        if self.fit.is_exact:
            raise InflumodelsError(
                "The residuals are zero, so there is no error variance to measure influence "
                "against. Add rows, or drop an effect."
            )

    def check_deletions(self, count: int) -> None:
        if self.effects is not None and count > _MOST_REFITS:
            self.effects.require_entries()

    @property
    def failure_is_final(self) -> bool:
        """Instruments that are unrelated on some rows may be related on fewer."""
        return not self.design.instrumented and self.exact_deletions(1)

    def exact_deletions(self, size: int) -> bool:
        """Under extreme weights a refit may be refused for lack of digits, which proves nothing."""
        return self.effects is None or not self.effects.has_extreme_weights

    @property
    def downdates(self) -> bool:
        return self.effects is None or self.effects.direct

    def floats_per_set(self, size: int) -> int:
        width = self.width
        if size == 1:
            return 8 * width
        levels = self.effects.n_others if self.effects and size <= BY_ROWS else 0
        return 3 * size * (width + levels + min(size, BY_ROWS)) + 6 * width**2

    def features(self) -> Floats:
        return np.column_stack([self.design.q, self.fit.wresid / np.sqrt(self.fit.rss or 1.0)])

    def metric_root(self, change: Floats) -> Floats:
        return np.asarray(self._metric.moves(change[:, None, :])[:, :, 0] * self.to_distance)

    def linear_form(self, target: int | None) -> tuple[Floats, Floats, Floats | None] | None:
        design = self.design
        if self.effects or design.instrumented or design.inestimable.any():
            return None
        if target is None:
            return design.q, self.fit.wresid[:, None] * self.to_distance, None
        return design.q, self.fit.wresid[:, None], design.to_coef[target]

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        if not self.downdates:
            step, fragile = np.zeros((len(rows), self.k)), np.ones(len(rows), bool)
        elif rows.shape[1] == 1:
            step, _, fragile = self.without_row(rows[:, 0])
        else:
            found = self.without(rows)
            step, fragile = found.step, found.fragile
        change = -step @ self.to_estimable.T if with_change else None
        return Deleted(self.distances(step), flagged(fragile), change)

    def distances(self, step: Floats) -> Floats:
        if (lost := self.design.inestimable).any():
            step = self._metric.shortest(step[:, :, None], np.tile(lost, (len(step), 1)))[:, :, 0]
        return _dots(step, step) * self.to_distance**2

    def without_row(self, rows: Ints) -> tuple[Floats, Floats, Bools]:
        """The step, the RSS and whether digits are lost, for each single row.

        The second stage's Gram matrix changes by rank two: the row's x goes, and its v returns.
        """
        design, fit = self.design, self.fit
        share, idle = own_share(self.effects, rows)
        share[idle] = 1.0
        z, e = design.z[rows], np.where(idle, 0.0, fit.wresid[rows])
        q, zz = z[:, : self.k], _dots(z, z)
        left = share - zz
        fragile = ~(left > CANCELLATION)
        left[fragile] = share[fragile] = 1.0
        if not design.instrumented:
            step, rss = q * (-e / left)[:, None], fit.rss - e * e / left
        else:
            v, u = design.first_resid[rows] @ design.loadings, self._unexplained[rows] * ~idle
            qq, qv, vv = _dots(q, q), _dots(q, v), _dots(v, v)
            determinant = qq * vv - qv * qv + left * (qq + 2 * qv - share) - vv * zz
            fragile |= ~(-determinant > CANCELLATION * (share * left + vv * zz))
            determinant[fragile] = 1.0
            along_q = (vv * (e - u) + left * e - qv * u) / determinant
            along_v = ((left - qv) * e + (qq + qv - share) * u) / determinant
            step = q * along_q[:, None] + v * along_v[:, None]
            residual = self._residual(step)
            rss = _dots(residual @ self.moments, residual) - (e - _dots(q + v, step)) ** 2 / share
        return step, rss, fragile | self._cancels(rss, 1 - idle)

    def without(self, rows: Ints) -> Downdated:
        lines, count = self.columns[rows], self.design.z.shape[1]
        effects = reestimate(self.effects, rows, lines)
        moments = self.moments - np.swapaxes(lines, 1, 2) @ effects.errors
        inverse, fragile = guarded_inverse(moments[:, :count, :count])
        first_stage, push = None, moments[:, :count, -1:]
        if self.design.instrumented:
            crossed = moments[:, :count] @ self._regressors
            first_stage = inverse @ crossed
            across = np.swapaxes(first_stage, 1, 2)
            (inverse, unidentified), push = guarded_inverse(across @ crossed), across @ push
            fragile |= unidentified
        step = (inverse @ push)[:, :, 0]
        residual = self._residual(step)
        rss = np.einsum("bi,bij,bj->b", residual, moments, residual)
        fragile |= effects.unsure | self._cancels(rss, rows.shape[1] - effects.lost_rank)
        return Downdated(step, rss, fragile, inverse, first_stage, residual, effects)

    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        lines = self.to_estimable if target is None else self.to_estimable[[target]]
        design, e = self.design, self.fit.wresid[:, None]
        slopes = e * (design.q @ lines.T)
        if design.instrumented:
            explained = e - self._unexplained[:, None]
            slopes += explained * (design.first_resid @ (design.loadings @ lines.T))
        return np.asarray(row_gain(scheme) * slopes)

    def second(self, rows: Ints) -> Floats:
        z, v = self.design.z[rows], self.design.first_resid[rows] @ self.design.loadings
        both = np.stack([self.fit.wresid[rows], self._unexplained[rows]], axis=2)
        e, u, x = both[:, :, :1], both[:, :, 1:], z[:, :, : self.k] + v
        xt, vt, zt = (np.swapaxes(part, 1, 2) for part in (x, v, z))
        shared = within_sets(self.effects, rows, both) if self.effects else 0 * both
        move = xt @ e - vt @ u
        bend = vt @ (v @ move + shared[:, :, 1:] + z @ (zt @ u)) - xt @ (
            x @ move + shared[:, :, :1]
        )
        return np.asarray(2 * bend[:, :, 0] @ self.to_estimable.T)

    def hessian(self, target: int, scheme: Scheme) -> Hessian:
        """The gradient is aᵢeᵢ − bᵢuᵢ, with a and b the target's combinations of x and v."""
        z, v = self.design.z, self.design.first_resid @ self.design.loadings
        x, gain = self.design.q + v, row_gain(scheme)
        e, u = self.fit.wresid[:, None], self._unexplained[:, None]
        a, b = (part @ self.to_estimable[[target]].T for part in (x, v))

        def absorbed(values: Floats) -> Floats:
            return self.effects.project(values) if self.effects else np.zeros_like(values)

        def times(block: Floats) -> Floats:
            move = x.T @ (e * block) - v.T @ (u * block)
            turn = x.T @ (a * block) - v.T @ (b * block)
            total = -e * (x @ turn + absorbed(a * block)) - a * (x @ move + absorbed(e * block))
            if self.design.instrumented:
                total += u * (v @ turn + absorbed(b * block) + z @ (z.T @ (b * block)))
                total += b * (v @ move + absorbed(u * block) + z @ (z.T @ (u * block)))
            return np.asarray(gain**2 * total)

        return Hessian(gain * (gain - 1) * (a * e - b * u)[:, 0], times)

    @cached_property
    def leverages(self) -> Floats:
        """With the effects' own; under instruments, in the second stage."""
        own = _dots(self.design.q, self.design.q)
        return np.asarray(np.minimum(own + self.effects.leverages, 1.0) if self.effects else own)

    @cached_property
    def columns(self) -> Floats:
        """The instruments' basis, the first stage's residuals and the fit's own."""
        return np.column_stack([self.design.z, self.design.first_resid, self.fit.wresid])

    @cached_property
    def moments(self) -> Floats:
        parts = batches(self.n, self.columns.shape[1])
        return np.asarray(sum(self.columns[part].T @ self.columns[part] for part in parts))

    @cached_property
    def to_distance(self) -> float:
        return np.nan if self.fit.is_exact else float((self.k * self.fit.scale) ** -0.5)

    @cached_property
    def to_estimable(self) -> Floats:
        return np.where(self.design.inestimable[:, None], np.nan, self.design.to_coef)

    @cached_property
    def _regressors(self) -> Floats:
        """x as combinations of `columns`."""
        design = self.design
        return np.vstack([np.eye(design.z.shape[1], self.k), design.loadings, np.zeros(self.k)])

    @cached_property
    def _unexplained(self) -> Floats:
        return np.asarray(self.fit.wresid - self.design.z @ (self.design.z.T @ self.fit.wresid))

    @cached_property
    def _metric(self) -> EstimableMetric:
        return EstimableMetric(self.design.to_coef, self.design.from_coef)

    def _residual(self, step: Floats) -> Floats:
        combination = -step @ self._regressors.T
        combination[:, -1] = 1.0
        return np.asarray(combination)

    def _cancels(self, rss: Floats, df_taken: Ints) -> Bools:
        """Once a huge outlier goes, the new estimate is a small difference of large numbers."""
        return np.asarray((rss < CANCELLATION * self.fit.rss) & (self.fit.df_resid > df_taken))


def _dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", left, right))
