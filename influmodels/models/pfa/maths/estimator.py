"""Iterated principal factor analysis. The parameters are the uniquenesses, then the loadings."""

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from influmodels._errors import InflumodelsError, counted, listing
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms, largest_positive, to_correlation
from influmodels.engine.jet import Jet, concatenate, eigenpairs
from influmodels.engine.protocol import CANCELLATION, Deleted, Status, Unconverged, outer_sums
from influmodels.models.pfa.maths.solver import FactorSolution, scaled_hessian, solve_factors
from influmodels.models.scatter.maths.estimator import (
    ScatterEstimator,
    ScatterProblem,
    flat_columns,
    moved_columns,
    tied,
)


class PrincipalFactors(ScatterEstimator):
    iterative = True

    def __init__(self, problem: ScatterProblem) -> None:
        super().__init__(problem)
        self.kept = problem.kept or 1
        self.refuse_constant()
        self._refuse_singular()
        self.min_rows = max(self.min_rows, self.p + 1)
        self.matrix = outer_sums(self.triangle) * self.correction
        solution = solve_factors(self.matrix[None], self.kept)
        self.uniqueness, self.values = solution.uniqueness[0], solution.values[0]
        self.vectors = largest_positive(solution.vectors[0])
        self.converged = bool(solution.converged[0])
        self.axes, self.strengths = self.vectors[:, : self.kept], self.values[: self.kept]
        if not self._supported(solution, self.matrix[None])[0]:
            raise InflumodelsError(
                f"The data do not support {counted(self.kept, 'factor')}: the last one explains "
                "no common variance. " + ("Ask for fewer." if self.kept > 1 else "")
            )
        self.params = np.concatenate([self.uniqueness, flat_columns(self.loadings)])

    def refit(self, keep: Ints) -> Self:
        other = super().refit(keep)
        if not other.converged:
            raise Unconverged("The factor analysis does not converge.")
        return other

    @property
    def loadings(self) -> Floats:
        return np.asarray(self.axes * np.sqrt(self.strengths))

    @cached_property
    def identified(self) -> bool:
        """False where a whole curve of solutions fits alike, as with a factor of two variables."""
        return bool(np.linalg.eigvalsh(self._hessian[0])[0] > 1e-9)

    def model_root(self) -> Floats:
        values, vectors = np.linalg.eigh(outer_sums(self.loadings.T) + np.diag(self.uniqueness))
        return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-8 * values[-1])))

    def check_distance(self) -> None:
        if not (self.converged and self.identified):
            fault = "did not converge" if not self.converged else "has no unique solution"
            raise InflumodelsError(
                f"The factor analysis {fault}, so its influence is undefined. Try fewer factors."
            )

    def check_smooth(self, target: int | None) -> None:
        ties = tied(self.values)[: self.kept]
        if target is not None and not (target >= self.p and ties[target // self.p - 1]):
            return
        if ties.any():
            names = [f"F{j + 1}" for j in np.flatnonzero(ties)]
            raise InflumodelsError(
                f"The eigenvalues of {listing(names)} are tied, so their loadings have no "
                "derivative."
            )

    def functional(self, moments: Jet) -> Jet:
        matrix = self.analysed(moments)
        hessian, shares = self._hessian
        psi, inverse = Jet(self.uniqueness), np.linalg.inv(hessian) / np.outer(shares, shares)
        # Each Newton step with the exact Hessian makes one more order of ψ exact.
        for _ in range(1 if moments.b is None else 2):
            reduced, _, axes = self._decomposed(matrix, psi)
            # The diagonal of S − Ψ − T, projected from both sides so that large variances cancel.
            rest = -(axes @ axes.T) + np.eye(self.p)
            residual = ((reduced - reduced @ axes @ axes.T) * rest).sum(-2)
            psi = replace(psi + residual @ inverse, value=self.uniqueness)
        _, strengths, axes = self._decomposed(matrix, psi)
        return concatenate(psi, (axes * strengths[None, :] ** 0.5).T.flat())

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        matrices, fragile = self.covariance_without(rows, np.eye(self.p))
        if self.problem.standardize:
            matrices = to_correlation(matrices)
        # Only sets that hold a whole direction can make the matrix singular.
        held = self._leverage[rows].sum(axis=1) > 1 - CANCELLATION
        fragile[held] |= np.linalg.eigvalsh(to_correlation(matrices[held]))[:, 0] < 1e-8
        matrices[fragile] = self.matrix
        solution = solve_factors(matrices, self.kept)
        strengths = np.maximum(solution.values[:, None, : self.kept], 0.0)
        loadings = solution.vectors[:, :, : self.kept] * np.sqrt(strengths)
        outcome = self.compare(np.hstack([solution.uniqueness, flat_columns(loadings)]))
        outcome.status[~self._supported(solution, matrices)] = Status.UNDEFINED
        outcome.status[~solution.converged] = Status.UNCONVERGED
        outcome.status[fragile | solution.delicate] = Status.FRAGILE
        return outcome

    def compare(self, params: Floats) -> Deleted:
        params = self.align(params)
        loadings = self._unpack(params)
        moved = np.repeat(moved_columns(self.vectors, loadings), self.p, axis=1)
        swapped = np.hstack([np.zeros((len(params), self.p), dtype=bool), moved])
        return self.outcome(params, loadings, swapped)

    def align(self, params: Floats) -> Floats:
        loadings = self._unpack(params)
        return np.hstack([params[:, : self.p], flat_columns(loadings * self.signs(loadings))])

    def common_part_moves(self, change: Floats) -> Floats:
        moved = self._unpack(change)
        across = np.swapaxes(moved, 1, 2) @ self.axes
        return np.asarray(moved * np.sqrt(self.strengths) + self.loadings @ across)

    def _decomposed(self, matrix: Jet, psi: Jet) -> tuple[Jet, Jet, Jet]:
        """S − Ψ, with its kept eigenvalues and eigenvectors."""
        reduced, basis = matrix - psi[None, :] * np.eye(self.p), self.with_axes(self.vectors)
        return reduced, *eigenpairs(reduced, self.values, basis, slice(self.kept))

    def _unpack(self, params: Floats) -> Floats:
        return np.swapaxes(params[:, self.p :].reshape(len(params), self.kept, self.p), 1, 2)

    def _supported(self, solution: FactorSolution, matrices: Floats) -> Floats:
        smallest = np.diagonal(matrices, axis1=1, axis2=2).min(axis=1)
        return np.asarray(solution.values[:, self.kept - 1] > 1e-10 * smallest)

    @cached_property
    def _hessian(self) -> tuple[Floats, Floats]:
        return scaled_hessian(self.values, self.vectors, self.kept)

    @cached_property
    def _leverage(self) -> Floats:
        return column_norms(np.linalg.qr(self.rows)[0].T) ** 2

    def _refuse_singular(self) -> None:
        if self.n_weighted <= self.p:
            raise InflumodelsError(
                f"Too few rows: with {counted(self.n_weighted, 'row')} the matrix of {self.p} "
                "variables is singular, and factor analysis starts from its inverse."
            )
        _, values, directions = np.linalg.svd(self.triangle * (self.unit / self.sd))
        # The solver works on the matrix itself, which squares the condition number.
        null = directions[(values < 1e-7 * values[0]) | (np.arange(self.p) >= self.rank)]
        if len(null):
            names = list(compress(self.problem.names, np.abs(null).max(axis=0) > 1e-5))
            raise InflumodelsError(
                f"Columns {listing(names)} are collinear, so their matrix is singular, and "
                "factor analysis starts from its inverse. Leave one of them out."
            )


def most_factors(variables: int) -> int:
    """Ledermann's bound: the largest q with (p − q)² ≥ p + q."""
    return max(q for q in range(variables + 1) if (variables - q) ** 2 >= variables + q)
