"""A family of covariances Σ(θ) = ΣθᵢVᵢ, as the residuals see it.

W is the inverse of Σ on the contrasts that the mean leaves free: Σ⁻¹ − Σ⁻¹X(X'Σ⁻¹X)⁻¹X'Σ⁻¹.
It can exist where Σ itself is singular, and REML may end there.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._types import Floats

# A pivot that is a smaller share of its diagonal entry has too few digits left.
SMALLEST_PIVOT = 1e-13


class Precision(ABC):
    """W at one θ."""

    logdet: float  # of the contrasts' covariance, up to a constant

    @abstractmethod
    def times(self, columns: Floats) -> Floats:
        """W times an array."""

    @abstractmethod
    def traces(self) -> tuple[Floats, Floats]:
        """tr(WVᵢ), and tr(WVᵢWVⱼ)."""


class Family(ABC):
    count: int  # of components
    df: int  # the rank of W

    @abstractmethod
    def times(self, component: int, columns: Floats) -> Floats:
        """Vᵢ times an array."""

    @abstractmethod
    def at(self, theta: Floats) -> Precision | None:
        """None where the contrasts' covariance is not positive definite."""

    @abstractmethod
    def spectrum(self, assumed: Floats, true: Floats) -> Floats:
        """The `df` eigenvalues of W(assumed) Σ(true)."""

    def total_times(self, theta: Floats, columns: Floats) -> Floats:
        """Σ(θ) times an array."""
        return np.asarray(sum(value * self.times(i, columns) for i, value in enumerate(theta)))

    def forms(self, precision: Precision, vectors: Floats) -> tuple[Floats, Floats]:
        """H'VᵢH and tr(H'VᵢWVⱼH). The array H is rows × independent copies × its columns."""
        wide, tall = vectors.reshape(len(vectors), -1), vectors.reshape(-1, vectors.shape[2])
        spread = np.array([self.times(i, wide).ravel() for i in range(self.count)])
        cross = [spread @ precision.times(line.reshape(wide.shape)).ravel() for line in spread]
        return tall.T @ spread.reshape(self.count, *tall.shape), np.array(cross)


class DenseFamily(Family):
    """Components given as matrices on the contrasts themselves, so that W = Σ⁻¹."""

    def __init__(self, matrices: Sequence[Floats]) -> None:
        self.matrices = np.array(matrices)
        self.count, self.df = self.matrices.shape[:2]

    def times(self, component: int, columns: Floats) -> Floats:
        return np.asarray(self.matrices[component] @ columns)

    def at(self, theta: Floats) -> Precision | None:
        root = regular_root(np.tensordot(theta, self.matrices, 1))
        return None if root is None else _DensePrecision(self.matrices, root)

    def spectrum(self, assumed: Floats, true: Floats) -> Floats:
        totals = (np.tensordot(theta, self.matrices, 1) for theta in (true, assumed))
        return np.asarray(linalg.eigvalsh(*totals))


class _DensePrecision(Precision):
    def __init__(self, matrices: Floats, root: Floats) -> None:
        self.matrices, self.root = matrices, root
        self.logdet = float(2 * np.log(np.diag(root)).sum())

    def times(self, columns: Floats) -> Floats:
        return np.asarray(self._inverse_root.T @ (self._inverse_root @ columns))

    def traces(self) -> tuple[Floats, Floats]:
        whitened = self._inverse_root @ self.matrices @ self._inverse_root.T
        lines = whitened.reshape(len(whitened), -1)
        return np.trace(whitened, axis1=1, axis2=2), lines @ lines.T

    @cached_property
    def _inverse_root(self) -> Floats:
        return inverse_of_root(self.root)


def regular_root(matrix: Floats, against: Floats | None = None) -> Floats | None:
    """The Cholesky factor, unless a pivot is lost beside `against` (by default the diagonal)."""
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    against = np.diag(matrix) if against is None else against
    return root if (np.diag(root) ** 2 > SMALLEST_PIVOT * against).all() else None


def inverse_of_root(root: Floats) -> Floats:
    return np.asarray(linalg.lapack.dtrtri(root, lower=True)[0]) if len(root) else root
