"""York's (1966) fit: errors in variables with an s.d. for every cell, for any number of predictors.

The criterion Σ e²/τ, with e = y − xβ and τ = v'Ωᵤv, is no function of fixed moments. So a
deletion is a minimisation of its own, and derivatives come from the score equation.
"""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.basis import typical_row
from influmodels.engine.jet import Jet, present
from influmodels.engine.protocol import Deleted, Hessian, Scheme, cancels, flagged
from influmodels.models.tls.maths.cell_errors import normal
from influmodels.models.tls.maths.errors_in_variables import (
    NO_SOLUTION,
    ErrorsInVariables,
    ErrorsProblem,
    no_solution,
    unit_columns,
)
from influmodels.models.tls.maths.york_criterion import Criterion
from influmodels.models.tls.maths.york_deletion import YorkDeletions
from influmodels.models.tls.maths.york_search import lowest_minimum, search_cost
from influmodels.models.tls.maths.york_uniqueness import Uniqueness

# What the searches for a table of single rows may cost, in about nanoseconds. A simulated limit
# needs hundreds of tables, and only a quantile of their largest entries.
_TABLE_BUDGET, _SIMULATED_BUDGET = 1e10, 3e6
# From this many rows on, a proof that the first start found the lowest minimum saves time.
_MANY_ROWS = 200


class York(ErrorsInVariables):
    iterative = True

    def __init__(self, problem: ErrorsProblem, budget: float = _TABLE_BUDGET) -> None:
        super().__init__(problem)
        k, constant = self.min_rows, self.basis.constant
        data = np.column_stack([problem.x, problem.y])
        # Centring changes only the intercept: params = _to_params @ _beta + _offset.
        centre, self._to_params, self._offset = np.zeros(k + 1), np.eye(k), np.zeros(k)
        if constant is not None:
            centre = typical_row(data)
            centre[constant] = 0.0
            self._to_params[constant] -= centre[:-1] / data[0, constant]
            self._offset[constant] = centre[-1] / data[0, constant]
        weights = np.ones(self.n) if problem.weights is None else problem.weights
        self._criterion = Criterion(data - centre, problem.errors.over(weights))
        self._beta = self._minimum()
        (self._curvature,), (margin,) = self._criterion.curvature(self._beta[None])
        self.margin = float(margin)
        if not self.margin > NO_SOLUTION:
            raise no_solution()
        self.params = self._to_params @ self._beta + self._offset
        self._deletions = YorkDeletions(self._criterion, self._beta, self._curvature, budget)

    def simulate(self, rng: np.random.Generator) -> Self:
        return type(self)(self.drawn(rng), _SIMULATED_BUDGET)

    def unit_covariance(self) -> Floats:
        """York's errors: weighted least squares at the fitted true values."""
        true = self.true_values()[:, :-1] / np.sqrt(self.resid_variance)[:, None]
        inverse = np.linalg.inv(np.linalg.qr(self.noise.whiten(true) @ self.basis.to_coef, "r"))
        return np.asarray(inverse @ inverse.T)

    def features(self) -> Floats:
        return self._unit_rows

    def floats_per_set(self, size: int) -> int:
        return 4 * (self.min_rows + 1) * (self.min_rows + 1 + size)

    def exact_deletions(self, size: int) -> bool:
        return self._deletions.thorough

    def search_cost(self, size: int) -> float:
        """About the nanoseconds that a set of this size takes on average, beyond a warm start."""
        searched = self._deletions.thorough * self._deletions.unproved_share(size)
        return searched * search_cost(self._criterion)

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        fragile = cancels(self.basis.q[rows])
        beta, exact = np.tile(self._beta, (len(rows), 1)), np.ones(len(rows), dtype=bool)
        found = self._deletions.without(rows[~fragile])
        beta[~fragile], exact[~fragile] = found.beta, found.exact
        outcome = self.compare(beta @ self._to_params.T + self._offset)
        return replace(outcome, status=flagged(fragile | np.isnan(beta).any(axis=1)), exact=exact)

    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        gradient = self._row_moves(scheme) @ self._to_params.T
        return np.asarray(gradient if target is None else gradient[:, [target]])

    def second(self, rows: Ints) -> Floats:
        move = self._weight_moves[rows].sum(axis=1)
        own = present(self._scores(Jet(self._beta, move[:, None]), "weight", rows).a).sum(axis=1)
        bend = np.einsum("ijk,bj,bk->bi", self._third, move, move, optimize=True) + 2 * own
        return np.asarray(np.linalg.solve(self._curvature, bend.T).T @ self._to_params.T)

    def hessian(self, target: int, scheme: Scheme) -> Hessian:
        sensitivity = np.linalg.solve(self._curvature, self._to_params[target])
        one = np.ones((self.n, 1))
        mixed = np.column_stack(
            [
                present(self._scores(Jet(self._beta, axis), scheme, weight=Jet(one, b=one)).ab)
                @ sensitivity
                for axis in np.eye(self.min_rows)
            ]
        )
        own = self._scores(Jet(self._beta), scheme, weight=Jet(one, one, one)).ab
        moves, bend = self._row_moves(scheme), np.tensordot(sensitivity, self._third, 1)

        def times(block: Floats) -> Floats:
            moved = moves.T @ block
            return np.asarray(mixed @ moved + moves @ (mixed.T @ block + bend @ moved))

        return Hessian(np.zeros(self.n) if own is None else own @ sensitivity, times)

    def _scores(
        self, beta: Jet, scheme: Scheme, rows: Ints | slice = slice(None), weight: Jet | None = None
    ) -> Jet:
        """Each row's term of the score equation, as a function of β and of the row's weight."""
        data, errors = Jet(self._criterion.data[rows]), self._criterion.errors.take(rows)
        variances, cross = errors.variances, errors.covariances
        if weight is not None and scheme == "scale":
            raw = np.column_stack([self.problem.x, self.problem.y])
            data = data + (weight - 1.0) * np.where(variances > 0, raw, 0.0)
        pull = beta * variances[..., :-1]
        spread = (pull * beta).sum(-1) + variances[..., -1]
        if cross is not None:
            pull, spread = pull - cross, spread - (beta * cross).sum(-1) * 2.0
        ratio = ((data[-1] - (data[:-1] * beta).sum(-1)) * spread**-1.0)[None]
        scores = ratio * (data[:-1] + ratio * pull)
        return scores if weight is None or scheme == "scale" else scores * weight

    def _row_moves(self, scheme: Scheme) -> Floats:
        one = np.ones((self.n, 1))
        pushes = present(self._scores(Jet(self._beta), scheme, weight=Jet(one, one)).a)
        return np.asarray(np.linalg.solve(self._curvature, pushes.T).T)

    @cached_property
    def _weight_moves(self) -> Floats:
        return self._row_moves("weight")

    @cached_property
    def _third(self) -> Floats:
        """The second derivatives of the summed scores in β."""
        axes = np.eye(self.min_rows)
        bends = [
            [present(self._scores(Jet(self._beta, a, b), "weight").ab).sum(axis=0) for b in axes]
            for a in axes
        ]
        return np.array(bends)

    @cached_property
    def _unit_rows(self) -> Floats:
        spread = np.sqrt(self._criterion.errors.along(normal(self._beta)))[:, None]
        q = np.linalg.qr(self._criterion.data[:, :-1] / spread)[0]
        resid = self.resid[:, None] / spread
        return np.hstack([q, unit_columns(resid - q @ (q.T @ resid))])

    def _minimum(self) -> Floats:
        every = np.ones((1, self.n), dtype=bool)
        if self.n >= _MANY_ROWS:
            (beta,) = lowest_minimum(self._criterion, every, first_only=True).beta
            if Uniqueness(self._criterion, beta).radius(np.empty((1, 0), dtype=int))[0] >= 0:
                return np.asarray(beta)
        return np.asarray(lowest_minimum(self._criterion, every).beta[0])
