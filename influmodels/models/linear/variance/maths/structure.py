"""Variance components of a linear fit, and the independent parts that its residuals fall into.

The covariance of vec(Y) is V(θ) ⊗ Σ or V ⊗ Σ(θ). Either way the residuals are independent
copies of a small problem, so no array has a line and a column for every cell.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels._types import Bools, Floats
from influmodels.algebra.noise import RowNoise
from influmodels.models.linear.maths.fit import LinearFit, LinearProblem, decorrelate, given_root
from influmodels.models.linear.variance.maths.family import DenseFamily, Family, regular_root
from influmodels.models.linear.variance.maths.grouped import GroupedFamily
from influmodels.models.linear.variance.maths.grouped_noise import (
    Grouping,
    NotDefinite,
    grouped_noise,
)

Component = Floats | Grouping  # an array is a diagonal or a matrix


@dataclass(frozen=True)
class Part:
    family: Family
    copies: int


class CovarianceStructure(ABC):
    parts: list[Part]

    def __init__(self, fit: LinearFit, terms: Sequence[Component], own: Floats) -> None:
        """`own` holds the variances, up to scale, against which the terms' sizes are judged."""
        self.fit, self.terms = fit, terms
        self.units = np.array([1 / _norm(term, own) for term in terms])
        # A component that is not positive semidefinite is a covariance, of either sign.
        self.signed: Bools = np.array([_is_indefinite(term) for term in terms])

    @property
    def neutral(self) -> Floats:
        """A θ that gives each variance an equal say."""
        return np.where(self.signed, 0.0, self.units)

    @cached_property
    def residuals(self) -> list[Floats]:
        return self.split(self.fit.problem.noise.colour(self.fit.wresid)[:, :, None])

    @abstractmethod
    def split(self, vectors: Floats) -> list[Floats]:
        """Rows × responses × s as each part sees it: its rows × copies × s."""

    @abstractmethod
    def problem_at(self, theta: Floats) -> LinearProblem:
        """The fit's problem with this covariance, known. Refuses one that is not valid."""

    def is_valid_prior(self, theta: Floats) -> bool:
        try:
            self.problem_at(theta)
        except NotDefinite:
            return False
        return True


class ResponseStructure(CovarianceStructure):
    """V(θ) ⊗ Σ: n − k copies of V(θ), and the misclosures of the constraints across responses."""

    def __init__(self, fit: LinearFit, terms: Sequence[Floats]) -> None:
        squares = (fit.wresid**2).sum(axis=0)
        super().__init__(fit, terms, squares if squares.all() else np.ones(len(squares)))
        self.matrices = np.array([_as_matrix(term) for term in terms])
        n, k = fit.q.shape
        self.parts = [Part(DenseFamily(list(self.matrices)), n - k)] if n > k else []
        self.normals = np.empty((0, len(squares), k))
        if fit.coupling is not None and len(fit.coupling.normals):
            self.normals = (
                decorrelate(np.eye(len(squares)), fit.coupling.root) @ fit.coupling.normals
            )
            lines = self.normals.reshape(len(self.normals), -1)
            gaps = [(v @ self.normals).reshape(lines.shape) @ lines.T for v in self.matrices]
            self.parts.append(Part(DenseFamily(gaps), 1))

    def split(self, vectors: Floats) -> list[Floats]:
        (n, m, s), q = vectors.shape, self.fit.q
        whitened = self.fit.problem.noise.whiten(vectors.reshape(n, -1))
        inside = q.T @ whitened
        free = (whitened - q @ inside).reshape(n, m, s).swapaxes(0, 1)
        gaps = np.einsum("cmk,kms->cs", self.normals, inside.reshape(-1, m, s))[:, None, :]
        return [free] * (n > q.shape[1]) + [gaps] * (len(gaps) > 0)

    def problem_at(self, theta: Floats) -> LinearProblem:
        total = _definite(np.tensordot(theta, self.matrices, 1))
        return replace(self.fit.problem, response_cov=total, scale=1.0)


class RowStructure(CovarianceStructure):
    """V ⊗ Σ(θ): a copy of the one-response problem for each decorrelated response."""

    def __init__(self, fit: LinearFit, terms: Sequence[Component]) -> None:
        (n, m), noise = fit.wresid.shape, fit.problem.noise
        own = noise.variances(n)
        super().__init__(fit, terms, own)
        self.contrasts: Floats | None = None
        x = noise.colour(fit.q)
        typical = self._errors(self.units)
        self.dense = any(not isinstance(t, Grouping) and t.ndim == 2 for t in terms)
        typical = np.where(typical > 0, typical, own)
        if fit.coupling is not None:
            self.parts = [Part(self._coupled(x, typical), 1)]
        elif self.dense:
            self.parts = [Part(self._on_contrasts(x, own), m)]
        else:
            self.parts = [Part(GroupedFamily(x, terms, typical), m)]

    def split(self, vectors: Floats) -> list[Floats]:
        n, m, s = vectors.shape
        vectors = decorrelate(np.eye(m), given_root(self.fit.problem)).T @ vectors
        if self.fit.coupling is not None:
            return [vectors.swapaxes(0, 1).reshape(n * m, 1, s)]
        if self.contrasts is not None:
            return [(self.contrasts.T @ vectors.reshape(n, -1)).reshape(-1, m, s)]
        return [vectors]

    def problem_at(self, theta: Floats) -> LinearProblem:
        pairs = list(zip(self.terms, theta, strict=True))
        if self.dense:
            total = _definite(np.asarray(sum(value * _as_matrix(term) for term, value in pairs)))
            plain = np.count_nonzero(total) == len(total)
            noise = RowNoise.combine(None, np.diag(total) if plain else total)
        else:
            intercepts = [(term, value) for term, value in pairs if isinstance(term, Grouping)]
            noise = grouped_noise(self._errors(theta), intercepts)
        return replace(self.fit.problem, noise=noise, scale=1.0)

    def is_valid_prior(self, theta: Floats) -> bool:
        return super().is_valid_prior(theta) if self.dense else bool(self._errors(theta).min() > 0)

    def _errors(self, theta: Floats) -> Floats:
        """The sum of the diagonal components."""
        total = np.zeros(len(self.fit.q))
        for term, value in zip(self.terms, theta, strict=True):
            if not isinstance(term, Grouping) and term.ndim == 1:
                total += value * term
        return total

    def _on_contrasts(self, x: Floats, own: Floats) -> Family:
        (n, k), spread = x.shape, np.sqrt(own)[:, None]
        require_memory(
            32 * n * n * (len(self.terms) + 1),
            f"Components that are full matrices over {n:,} rows",
            "Diagonals, by= and random= need none if the fit's own rows are uncorrelated.",
        )
        self.contrasts = np.linalg.qr(x / spread, mode="complete")[0][:, k:] / spread
        return DenseFamily([self.contrasts.T @ _as_matrix(t) @ self.contrasts for t in self.terms])

    def _coupled(self, x: Floats, typical: Floats) -> Family:
        """The responses end to end, which keeps the components diagonal or groupings."""
        assert self.fit.coupling is not None
        (n, k), m = x.shape, self.fit.wresid.shape[1]
        if self.dense:
            raise InflumodelsError(
                "Under constraints across responses, minque needs a fit with uncorrelated rows."
            )
        require_memory(
            32 * n * m * m * k,
            f"Row components under constraints across {m} responses",
            "Use constraints that hold for every response, or fewer rows.",
        )
        free = linalg.qr(self.fit.coupling.normals.reshape(-1, m * k).T)[0]
        free = free[:, len(self.fit.coupling.normals) :].reshape(m, k, -1)
        terms = [
            Grouping((term.codes + term.count * np.arange(m)[:, None]).ravel())
            if isinstance(term, Grouping)
            else np.tile(term, m)
            for term in self.terms
        ]
        return GroupedFamily((x @ free).reshape(n * m, -1), terms, np.tile(typical, m))


def _definite(matrix: Floats) -> Floats:
    if regular_root(matrix) is None:
        raise NotDefinite("The covariance is not positive definite.")
    return matrix


def _as_matrix(term: Component) -> Floats:
    if isinstance(term, Grouping):
        return np.asarray(term.codes[:, None] == term.codes, dtype=float)
    return np.diag(term) if term.ndim == 1 else term


def _norm(term: Component, own: Floats) -> float:
    """The largest eigenvalue of a component relative to `own`, or a bound on it."""
    if isinstance(term, Grouping):
        return float(np.bincount(term.codes, 1 / own).max())
    if term.ndim == 1:
        return float(np.abs(term / own).max())
    return float((np.abs(term) @ own**-0.5 * own**-0.5).max())


def _is_indefinite(term: Component) -> bool:
    if isinstance(term, Grouping):
        return False
    if term.ndim == 1:
        return bool(term.min() < 0)
    spread = np.sqrt(np.abs(np.diag(term)))
    if term[spread == 0].any():
        return True
    spread[spread == 0] = 1.0
    values = np.linalg.eigvalsh(term / np.outer(spread, spread))
    return bool(values[0] < -1e-8 * values[-1])
