"""Principal components. The parameters are all eigenvalues, then the kept eigenvectors."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import largest_positive, to_correlation
from influmodels.engine.jet import Jet, concatenate, eigenpairs
from influmodels.engine.protocol import Deleted, Scheme, Status
from influmodels.models.scatter.maths.estimator import (
    ScatterEstimator,
    ScatterProblem,
    flat_columns,
    moved_columns,
    tied,
)


class PrincipalComponents(ScatterEstimator):
    def __init__(self, problem: ScatterProblem) -> None:
        super().__init__(problem)
        _, singular, right = linalg.svd(self.triangle, full_matrices=False, check_finite=False)
        self.kept = problem.kept or self.rank
        self.values = np.zeros(self.p)
        self.values[: self.rank] = singular[: self.rank] ** 2 * self.correction
        self.vectors = largest_positive(right[: self.rank].T)
        # After a deletion the rank can fall below the number of components that were kept.
        self.axes = np.full((self.p, self.kept), np.nan)
        known = min(self.kept, self.p if self.rank == self.p - 1 == len(right) - 1 else self.rank)
        self.axes[:, :known] = largest_positive(right[:known].T)
        self.strengths = self.values[: self.kept]
        self.params = np.concatenate([self.values, flat_columns(self.axes)])
        self.tied = tied(self.values)

    def floats_per_set(self, size: int) -> int:
        return self.p * (8 * self.rank + 2 * size)

    def model_root(self) -> Floats:
        return np.asarray(self.vectors * np.sqrt(self.values[: self.rank]))

    def check_distance(self) -> None:
        last = self.values[self.kept - 1 : self.kept + 1]
        if last[0] > 0 and tied(last).any():
            raise InflumodelsError(
                f"PC{self.kept} and PC{self.kept + 1} have tied eigenvalues, so the kept "
                "components are not unique and have no influence measure. Keep both or neither."
            )

    def check_smooth(self, target: int | None) -> None:
        # Eigenvalues that are zero for want of rank stay zero, so they obstruct no others.
        involved = self.tied & (self.values > 0)
        if target is not None:
            component = target if target < self.p else target // self.p - 1
            involved = self.tied & np.isclose(self.values, self.values[component], 1e-8, 0.0)
        if involved.any():
            names = [f"PC{j + 1}" for j in np.flatnonzero(involved)]
            raise InflumodelsError(
                f"The eigenvalues of {listing(names)} are tied, so they and their loadings have "
                "no derivative. Deletion still gives the eigenvalues."
            )

    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        gradient = super().gradient(scheme, target)
        if target is None:
            gradient[:, self._by_parameter(self.tied & (self.values > 0))] = np.nan
        return gradient

    def functional(self, moments: Jet) -> Jet:
        matrix = self.analysed(moments)
        # A lone zero eigenvalue can leave zero under the scale scheme; tied ones are refused.
        count = self.p if self.rank == self.p - 1 else self.rank
        values, vectors = eigenpairs(matrix, self.values, self._all_vectors, slice(count))
        return concatenate(values, Jet(np.zeros(self.p - count)), vectors[:, : self.kept].T.flat())

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        # In the eigenbasis the matrix is graded, which keeps small eigenvalues accurate, and
        # its side is the rank however many columns there are.
        matrix, fragile = self.covariance_without(rows, self.vectors)
        basis, rounding = self.vectors, self.values[: self.rank]
        if self.problem.standardize:
            rounding = np.full(self.rank, self.values[0])
            if self.rank == self.p:
                matrix, basis = to_correlation(basis @ matrix @ basis.T), np.eye(self.p)
            else:
                sd = np.sqrt(((basis @ matrix) * basis).sum(axis=2, keepdims=True))
                basis, triangle = np.linalg.qr(basis / sd)
                matrix = triangle @ matrix @ np.swapaxes(triangle, 1, 2)
        found, turned = (part[..., ::-1] for part in np.linalg.eigh(matrix))
        values = np.zeros((len(rows), self.p))
        values[:, : self.rank] = np.where(found > 1e-13 * (rounding @ turned**2), found, 0.0)
        outcome = self._judge(values, basis @ np.ascontiguousarray(turned[:, :, : self._held]))
        return replace(outcome, status=np.where(fragile, Status.FRAGILE, outcome.status))

    def compare(self, params: Floats) -> Deleted:
        return self._judge(*self._unpack(params))

    def align(self, params: Floats) -> Floats:
        values, vectors = self._unpack(params)
        return self._pack(values, vectors * self.signs(vectors))

    def common_part_moves(self, change: Floats) -> Floats:
        values, vectors = self._unpack(change)
        turned = vectors * self.strengths
        across = np.swapaxes(turned, 1, 2) @ self.axes
        return np.asarray(turned + self.axes @ across + self.axes * values[:, None, : self.kept])

    @property
    def _held(self) -> int:
        return min(self.kept, self.rank)

    @cached_property
    def _all_vectors(self) -> Floats:
        return self.with_axes(np.hstack([self.vectors, linalg.qr(self.vectors)[0][:, self.rank :]]))

    def _judge(self, values: Floats, vectors: Floats) -> Deleted:
        absent = np.full((len(values), self.p, self.kept - vectors.shape[2]), np.nan)
        vectors = np.concatenate([vectors, absent], axis=2)
        vectors = vectors * self.signs(vectors)
        strengths = values[:, None, : self.kept]
        loadings = np.where(strengths > 0, vectors * np.sqrt(strengths), 0.0)
        if self.kept < self.p:
            edge = values[:, self.kept - 1 : self.kept + 1]
            loadings[tied(edge)[:, 0] & (edge[:, 0] > 0)] = np.nan
        swapped = np.zeros(values.shape, dtype=bool)
        swapped[:, : self._held] = moved_columns(self.vectors, vectors[:, :, : self._held])
        swapped &= ~(self.tied | tied(values))
        params = self._pack(values, vectors)
        outcome = self.outcome(params, loadings, self._by_parameter(swapped))
        assert outcome.change is not None
        outcome.change[:, self.p :][:, np.repeat(self.tied[: self.kept], self.p)] = np.nan
        return outcome

    def _pack(self, values: Floats, vectors: Floats) -> Floats:
        """Flat parameters, with NaN for the arbitrary eigenvectors of tied eigenvalues."""
        unique = np.where(tied(values)[:, None, : self.kept], np.nan, vectors)
        return np.hstack([values, flat_columns(unique)])

    def _unpack(self, params: Floats) -> tuple[Floats, Floats]:
        vectors = params[:, self.p :].reshape(len(params), self.kept, self.p)
        return params[:, : self.p], np.swapaxes(vectors, 1, 2)

    def _by_parameter(self, by_component: Floats) -> Floats:
        kept = np.repeat(by_component[..., : self.kept], self.p, axis=-1)
        return np.concatenate([by_component, kept], axis=-1)
