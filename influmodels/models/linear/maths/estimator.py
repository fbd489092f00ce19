"""Deletion and derivatives of the linear models."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import to_correlation
from influmodels.algebra.estimable import EstimableMetric
from influmodels.engine.jet import Jet
from influmodels.engine.moments import MomentEstimator
from influmodels.engine.protocol import (
    CANCELLATION,
    Deleted,
    Estimator,
    Hessian,
    Scheme,
    Status,
    cancels,
    flagged,
    outer_sums,
)
from influmodels.engine.search.objective import Losses
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, fit_linear
from influmodels.models.linear.maths.rank_loss import RankLoss


class LinearEstimator(Estimator):
    """What the linear models share, whatever their constraints."""

    def __init__(self, fit: LinearFit) -> None:
        self.fit = fit
        self.n = len(fit.q)
        self.params = fit.params
        self.full_rank_rows = int(np.ceil(fit.free_per_response))

    @cached_property
    def min_rows(self) -> int:  # type: ignore[override]
        """A dummy goes with its level, and then needs no row."""
        x = self.fit.problem.x
        sparse = np.count_nonzero(2 * np.count_nonzero(x, axis=0) <= self.n)
        return max(1, self.full_rank_rows - int(sparse))

    def refit(self, keep: Ints) -> Self:
        return type(self)(fit_linear(self.fit.problem.take(keep), partial=True))

    def simulate(self, rng: np.random.Generator) -> Self:
        fit, problem = self.fit, self.fit.problem
        errors = problem.noise.colour(rng.standard_normal(problem.y.shape) @ fit.response_root.T)
        simulated = replace(problem, y=problem.x @ fit.coef + errors)
        return type(self)(fit_linear(simulated, partial=True))

    def check_distance(self) -> None:
        if names := self.fit.exactly_fitted:
            raise InflumodelsError(
                f"The residuals of {listing(names)} are zero or follow from the other responses', "
                "so there is no error covariance to measure influence against. "
                "Add rows, drop a response, or give the covariance through scale."
            )

    @cached_property
    def to_distance(self) -> Floats:
        """Residuals times this m × m matrix are in the units of the distance."""
        m = self.fit.coef.shape[1]
        if self.fit.exactly_fitted:
            return np.full((m, m), np.nan)
        return decorrelate(np.eye(m), self.fit.response_root * np.sqrt(self.fit.free_per_response))


class SeparableLinear(LinearEstimator):
    """Every response has the same free design, so everything has a closed form."""

    def __init__(self, fit: LinearFit) -> None:
        super().__init__(fit)
        self.noise = fit.problem.noise
        self.q, self.resid = self.noise.to_rows(fit.q), self.noise.to_rows(fit.wresid)

    def floats_per_set(self, size: int) -> int:
        k, m = self.q.shape[1], self.resid.shape[1]
        side = size if self.noise.correlated else min(size, k)
        return int(2 * size * (k + m) + 3 * side * side + 2 * k * m + len(self.params))

    def features(self) -> Floats:
        return np.hstack([self.q, self.resid @ self.to_distance / np.sqrt(self.n)])

    def linear_form(self, target: int | None) -> tuple[Floats, Floats, Floats | None] | None:
        if self.noise.correlated or self.fit.null is not None:
            return None
        if target is None:
            return self.q, self.resid @ self.to_distance, None
        response, term = divmod(target, len(self.fit.coef))
        return self.q, self.resid[:, [response]], self.fit.to_coef[term]

    def losses(self, target: int | None) -> Losses:
        term = None if target is None else target % len(self.fit.coef)
        return Losses(partial(self._judge_losses, term), self._metric.shortest)

    def _judge_losses(self, term: int | None, rows: Ints) -> tuple[Ints, Bools]:
        _, _, lost, taken = self.rank_loss.free(rows)
        fixed = ~self.fit.to_coef.any(axis=1)
        unscored = (lost | fixed).all(axis=1) if term is None else lost[:, term]
        return np.where(unscored, -1, taken), lost

    def metric_root(self, change: Floats) -> Floats:
        moved = self._metric.moves(change.reshape(len(change), *self.fit.coef.T.shape))
        return np.swapaxes(moved @ self.to_distance, 1, 2).reshape(len(change), -1)

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        moved, removed, fragile = self.free(rows)
        width = len(self.fit.coef)
        lost = np.broadcast_to(self.fit.inestimable[:width], (len(rows), width))
        spare = np.full(len(rows), self.n - rows.shape[1] - self.full_rank_rows)
        if fragile.any() and not self.noise.correlated:
            at, lost = np.flatnonzero(fragile), lost.copy()
            moved[at], removed[at], also_lost, taken = self.rank_loss.free(rows[at])
            lost[at] |= also_lost
            fragile[at], spare[at] = taken < 0, spare[at] + taken
        # Once a huge outlier goes, the new estimate is a small difference of large numbers.
        fragile |= (spare > 0) & (removed > self._nearly_all_rss).any(axis=1)
        change = self._to_params(moved) if with_change else None
        if lost.any():
            moved = self._metric.shortest(moved, lost)
            if change is not None:
                change[np.tile(lost, moved.shape[2])] = np.nan
        scaled = moved @ self.to_distance
        distance, status = np.einsum("bkm,bkm->b", scaled, scaled), flagged(fragile)
        status[np.isnan(moved[:, 0, 0]) & ~fragile] = Status.UNDEFINED
        return Deleted(distance, status, change)

    def free(self, rows: Ints) -> tuple[Floats, Floats, Bools]:
        """Each set's move in q's coordinates, its drop in each RSS, and whether it cancels."""
        q, resid = self.q[rows], self.resid[rows]
        across = np.swapaxes(q, 1, 2)
        size, k = q.shape[1:]
        if self.noise.correlated:
            kept = to_correlation(self.noise.precision_blocks(rows)) - q @ across
            singular = np.linalg.eigvalsh(kept)[:, 0] < CANCELLATION
        else:
            singular = cancels(q)
            kept = np.eye(size) - q @ across if size <= k else np.eye(k) - across @ q
        kept[singular] = np.eye(kept.shape[1])
        if kept.shape[1] == size:
            shift = resid / kept if size == 1 else np.linalg.solve(kept, resid)
            moved = across * shift if size == 1 else across @ shift
        else:
            moved = np.linalg.solve(kept, across @ resid)
            shift = resid + q @ moved
        return moved, np.einsum("bsm,bsm->bm", resid, shift), singular

    def loses_rank(self, rows: Ints) -> Bools:
        """True where a set certainly takes a direction with it; False if unsure."""
        if self.noise.correlated or not len(rows):
            return np.zeros(len(rows), dtype=bool)
        return np.asarray(self.rank_loss.free(rows)[3] > 0)

    @cached_property
    def rank_loss(self) -> RankLoss:
        return RankLoss(self.fit)

    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        factor = self._gain(scheme, 1)
        if target is not None:
            sensitivity, resid = self._target_parts(target)
            return np.asarray(factor * sensitivity * resid)
        sensitivity = self.q @ (factor * self._to_estimable.T)
        return np.asarray(self.resid[:, :, None] * sensitivity[:, None, :]).reshape(self.n, -1)

    def second(self, rows: Ints) -> Floats:
        self._gain("mixture", 2)
        q = self.q[rows]
        across = np.swapaxes(q, 1, 2)
        return self._to_params(-2 * across @ (q @ (across @ self.resid[rows])))

    def hessian(self, target: int, scheme: Scheme) -> Hessian:
        factor = self._gain(scheme, 2)
        sensitivity, resid = self._target_parts(target)

        def times(block: Floats) -> Floats:
            one = sensitivity * (self.q @ (self.q.T @ (resid * block)))
            other = resid * (self.q @ (self.q.T @ (sensitivity * block)))
            return np.asarray(-(factor**2) * (one + other))

        return Hessian(factor * (factor - 1) * (sensitivity * resid)[:, 0], times)

    def _gain(self, scheme: Scheme, order: int) -> float:
        """Scaling a whole row by w gives it the weight w²."""
        if self.noise.correlated and (scheme != "weight" or order > 1):
            raise InflumodelsError(
                "With a correlated sigma a row has no weight of its own, so the only derivative "
                "is local(scheme='weight'). Deletion and the 'sample' kinds work as usual."
            )
        return 2.0 if scheme == "scale" else 1.0

    def _target_parts(self, target: int) -> tuple[Floats, Floats]:
        response, term = divmod(target, len(self.fit.coef))
        return self.q @ self._to_estimable[[term]].T, self.resid[:, [response]]

    def _to_params(self, moved: Floats) -> Floats:
        lines = np.swapaxes(moved, 1, 2).reshape(-1, moved.shape[1])
        return np.asarray(lines @ self._to_estimable.T).reshape(len(moved), -1)

    @cached_property
    def _to_estimable(self) -> Floats:
        lost = self.fit.inestimable[: len(self.fit.coef), None]
        return np.where(lost, np.nan, self.fit.to_coef)

    @cached_property
    def _metric(self) -> EstimableMetric:
        return EstimableMetric(self.fit.to_coef, self.fit.from_coef)

    @cached_property
    def _nearly_all_rss(self) -> Floats:
        return np.asarray((1 - CANCELLATION) * (self.fit.wresid**2).sum(axis=0))


class CoupledLinear(LinearEstimator, MomentEstimator):
    """Constraints across responses: the estimate depends on V, and a deletion re-estimates it."""

    def __init__(self, fit: LinearFit) -> None:
        super().__init__(fit)
        assert fit.coupling is not None
        self.coupling = fit.coupling
        self.k = fit.q.shape[1]
        self.rows = np.hstack([fit.q, fit.coupling.free_resid])
        if fit.problem.estimates_response_cov:
            self.full_rank_rows = self.rows.shape[1]

    def floats_per_set(self, size: int) -> int:
        return super().floats_per_set(size) + 4 * self.coupling.normals.size

    def metric_root(self, change: Floats) -> Floats:
        if not np.isnan(change).any():
            return self._whitened(change)
        # In coordinates of the moves that the constraints allow, as without coupling.
        free = linalg.orth(self._whitened(self.coupling.to_params.T).T, rcond=1e-10)
        from_params = free.T @ self._whitened(np.eye(change.shape[1])).T
        to_params = self.coupling.to_params @ linalg.pinv(from_params @ self.coupling.to_params)
        return EstimableMetric(to_params, from_params).moves(change[:, None])[:, :, 0]

    def _whitened(self, change: Floats) -> Floats:
        moved = change.reshape(len(change), *self.fit.coef.T.shape) @ self.fit.from_coef.T
        return np.asarray(self.to_distance.T @ moved).reshape(len(change), -1)

    def features(self) -> Floats:
        return self._unit_rows

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        fragile = cancels(self._unit_rows[rows])
        removed = outer_sums(self.rows[rows])
        removed[fragile] = 0.0
        after = self.functional(Jet(self._moments - removed)).value
        return replace(self.compare(after), status=flagged(fragile))

    def functional(self, moments: Jet) -> Jet:
        k, normals = self.k, self.coupling.normals
        inverse = moments[:k, :k].inverse()
        step = moments[k:, :k] @ inverse
        if len(normals):
            cov_normals = normals @ inverse[None, :, :]
            if self.fit.problem.estimates_response_cov:
                cov_normals = (moments[k:, k:] - step @ moments[:k, k:])[None, :, :] @ cov_normals
            lines, cov_normals = normals.reshape(len(normals), -1), cov_normals.flat()
            gap = step.flat()[None, :] @ lines.T + self.coupling.gap
            return self._to_params(
                step.flat() - (gap @ (cov_normals @ lines.T).inverse() @ cov_normals)[0, :]
            )
        return self._to_params(step.flat())

    def _to_params(self, step: Jet) -> Jet:
        return step @ self.coupling.to_params.T + self.params

    @cached_property
    def _unit_rows(self) -> Floats:
        return np.hstack([self.fit.q, np.linalg.qr(self.coupling.free_resid)[0]])


def linear_estimator(fit: LinearFit) -> LinearEstimator:
    return SeparableLinear(fit) if fit.coupling is None else CoupledLinear(fit)
