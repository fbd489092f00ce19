"""The covariance of the rows' errors, up to scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from influmodels._checks import cholesky
from influmodels._types import Floats, Ints


@dataclass(frozen=True)
class RowNoise:
    """Σ = SS': the identity, the inverse of `weights`, or a dense `covariance`; never two.

    `GroupedNoise` has the same methods for a Σ too large to hold, so prefer them to the arrays.
    """

    weights: Floats | None = None
    covariance: Floats | None = None

    @classmethod
    def combine(cls, weights: Floats | None, sigma: Floats | None) -> "RowNoise":
        """Weights divide the variances of `sigma`, which is a vector or a matrix."""
        if sigma is None:
            return cls(weights)
        if sigma.ndim == 1:
            return cls((1.0 if weights is None else weights) / sigma)
        return cls(None, sigma if weights is None else sigma / np.sqrt(np.outer(weights, weights)))

    @property
    def correlated(self) -> bool:
        return self.covariance is not None

    def take(self, keep: Ints) -> "RowNoise":
        if self.covariance is not None:
            return RowNoise(None, self.covariance[np.ix_(keep, keep)])
        return RowNoise(None if self.weights is None else self.weights[keep])

    def whiten(self, columns: Floats) -> Floats:
        """S⁻¹ times an n × c array; the array itself where Σ is the identity."""
        if self.covariance is not None:
            return np.asarray(solve_triangular(self.root, columns, lower=True, check_finite=False))
        return columns if self.weights is None else columns * np.sqrt(self.weights)[:, None]

    def colour(self, columns: Floats) -> Floats:
        """S times an n × c array."""
        if self.covariance is not None:
            return self.root @ columns
        return columns if self.weights is None else columns / np.sqrt(self.weights)[:, None]

    def colour_transposed(self, columns: Floats) -> Floats:
        """S' times an n × c array."""
        return self.colour(columns) if self.covariance is None else self.root.T @ columns

    def to_rows(self, whitened: Floats) -> Floats:
        """Whitened columns as each row sees them: S⁻ᵀ times the array, over √(Σ⁻¹)ᵢᵢ."""
        if self.covariance is None:
            return whitened
        spread = solve_triangular(self.root, whitened, lower=True, trans="T", check_finite=False)
        return np.asarray(spread / np.sqrt(np.diag(self.precision))[:, None])

    def precision_diagonal(self, n: int) -> Floats:
        if self.covariance is not None:
            return np.diag(self.precision)
        return np.ones(n) if self.weights is None else self.weights

    def precision_blocks(self, rows: Ints) -> Floats:
        """Σ⁻¹ within each line of `rows` (sets × size), as sets × size × size."""
        down, across = rows[:, :, None], rows[:, None, :]
        if self.covariance is not None:
            return np.asarray(self.precision[down, across])
        return np.where(down == across, 1.0 if self.weights is None else self.weights[down], 0.0)

    def variances(self, n: int) -> Floats:
        """The diagonal of Σ."""
        if self.covariance is not None:
            return np.diag(self.covariance)
        return 1 / self.precision_diagonal(n)

    @cached_property
    def root(self) -> Floats:
        """S of a dense Σ. The lower Cholesky factor, as in statsmodels: HC errors depend on it."""
        assert self.covariance is not None
        return cholesky("sigma", self.covariance)

    @cached_property
    def precision(self) -> Floats:
        """Σ⁻¹ of a dense Σ."""
        inverse_root = self.whiten(np.eye(len(self.root)))
        return np.asarray(inverse_root.T @ inverse_root)

    @property
    def logdet(self) -> float:
        if self.covariance is not None:
            return float(2 * np.log(np.diag(self.root)).sum())
        return 0.0 if self.weights is None else float(-np.log(self.weights).sum())
