"""Errors in variables: what total least squares and York's fit share.

With Ω the error variances of [x y] and v = (β, −1), the fit minimises Σ w (z'v)² / v'Ωv.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import EPS, Basis, column_norms, full_rank_basis, too_few_rows
from influmodels.algebra.noise import RowNoise
from influmodels.engine.protocol import Estimator
from influmodels.models.tls.maths.cell_errors import CellErrors, normal

# The relative gap between singular values under which a solution is rounding noise.
NO_SOLUTION = 1e-10


@dataclass(frozen=True)
class ErrorsProblem:
    x: Floats
    y: Floats  # n
    weights: Floats | None
    errors: CellErrors
    names: Sequence[str]  # of [x y]
    scale: float | None = None

    @property
    def noisy(self) -> Bools:
        """Which columns of [x y] have an error in some row."""
        return np.asarray(np.atleast_2d(self.errors.variances).any(axis=0))

    def take(self, keep: Ints) -> "ErrorsProblem":
        return replace(
            self,
            x=self.x[keep],
            y=self.y[keep],
            weights=None if self.weights is None else self.weights[keep],
            errors=self.errors.take(keep),
        )


class ErrorsInVariables(Estimator):
    """A fit with errors in its predictors. Subclasses set `params` and `margin`."""

    # 1 when the predictors have no error, falling to 0 where the solution ceases to exist.
    margin: float

    def __init__(self, problem: ErrorsProblem) -> None:
        self.problem = problem
        self.n, self.min_rows = problem.x.shape
        if self.n < self.min_rows:
            raise too_few_rows(self.n, self.min_rows)
        self.noise = RowNoise(problem.weights)
        self.basis: Basis = full_rank_basis(problem.x, self.noise, problem.names[:-1])
        self.df_resid: int = self.n - self.min_rows

    def refit(self, keep: Ints) -> Self:
        return type(self)(self.problem.take(keep))

    def simulate(self, rng: np.random.Generator) -> Self:
        return type(self)(self.drawn(rng))

    def drawn(self, rng: np.random.Generator) -> ErrorsProblem:
        """The problem with new normal errors about the fitted true values."""
        true = self.true_values()
        errors = np.sqrt(self.scale) * self.problem.errors.colour(rng.standard_normal(true.shape))
        seen = true + self.noise.colour(errors)
        return replace(self.problem, x=seen[:, :-1], y=seen[:, -1])

    @cached_property
    def resid(self) -> Floats:
        """y − xβ."""
        return np.asarray(self.problem.y - self.problem.x @ self.params)

    @cached_property
    def resid_variance(self) -> Floats:
        """v'Ωv: one number, or one for each row."""
        return self.problem.errors.along(normal(self.params))

    @cached_property
    def chi2(self) -> float:
        standardised = self.noise.whiten((self.resid / np.sqrt(self.resid_variance))[:, None])
        return float((standardised**2).sum())

    @property
    def scale(self) -> float:
        return self.problem.scale or (self.chi2 / self.df_resid if self.df_resid else np.nan)

    def true_values(self) -> Floats:
        """The points on the fitted plane that lie nearest the rows of [x y]."""
        pull = self.problem.errors.times(normal(self.params))
        corrections = (self.resid / self.resid_variance)[:, None] * pull
        return np.asarray(np.column_stack([self.problem.x, self.problem.y]) + corrections)

    @abstractmethod
    def unit_covariance(self) -> Floats:
        """The covariance of the estimate in the basis's coordinates, divided by the scale."""

    def cov_root(self) -> Floats:
        return np.asarray(self.basis.to_coef @ self._unit_root * np.sqrt(self.scale))

    def check_distance(self) -> None:
        rounding = np.abs(self.problem.y) + np.abs(self.problem.x) @ np.abs(self.params)
        exact = np.linalg.norm(self.resid) <= 16 * EPS * np.linalg.norm(rounding)
        if self.problem.scale is None and (exact or not self.df_resid):
            raise InflumodelsError(
                "The rows lie exactly on the fitted plane, so there is no error variance to "
                "measure influence against. Give it through scale."
            )

    def metric_root(self, change: Floats) -> Floats:
        return np.asarray(change @ self._to_distance)

    def local_root(self, change: Floats) -> Floats:
        """Li and De Moor's metric: A'A on the slopes, with the exact columns projected out."""
        exact = ~self.problem.noisy[:-1]
        if exact.all():
            exact = (np.arange(len(exact)) == self.basis.constant) & (len(exact) > 1)
        design = self.basis.from_coef
        span = np.linalg.qr(design[:, exact])[0]
        slopes = design[:, ~exact] - span @ (span.T @ design[:, ~exact])
        return np.asarray(change[:, ~exact] @ slopes.T)

    @cached_property
    def _unit_root(self) -> Floats:
        return np.linalg.cholesky(self.unit_covariance())

    @cached_property
    def _to_distance(self) -> Floats:
        k = self.min_rows
        if not self.scale > 0:
            return np.full((k, k), np.nan)
        whitened = np.linalg.solve(self._unit_root, self.basis.from_coef)
        return np.asarray(whitened.T / np.sqrt(k * self.scale))


def no_solution() -> InflumodelsError:
    return InflumodelsError(
        "This total least squares problem has no unique solution: the predictors vary no more "
        "in some direction than the errors assumed for them, so the best plane is vertical or "
        "one of many. Check sd and exact, or drop a predictor."
    )


def unit_columns(values: Floats) -> Floats:
    norms = column_norms(values)
    return np.asarray(values / np.where(norms > 0, norms, 1.0))
