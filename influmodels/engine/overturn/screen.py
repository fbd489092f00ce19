"""What a screen gives, and the algebra that several share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.protocol import CANCELLATION, outer_sums

_CACHED_ROWS = 1024


@dataclass(frozen=True)
class Screened:
    """One coefficient without each set. The variance is NaN where there is no test."""

    estimate: Floats
    doubtful: Bools  # digits were lost, so only a refit can tell
    variance: Floats | float = np.nan
    df: Floats | float = np.nan


@dataclass(frozen=True)
class Slopes:
    """A coefficient after a deletion, and about what each row's absence adds from there."""

    estimate: float
    by_row: Floats
    variance: float = np.nan
    variance_by_row: Floats | float = 0.0


class Screen(ABC):
    """Downdates of one coefficient and, if it is `tested`, of its variance."""

    n: int
    k: int  # the columns of the orthonormal basis
    fewest_rows: int  # that leave a residual degree of freedom, at the present rank
    refit_cost: float
    exact = True  # every line of `without` that is not in doubt equals a refit
    spread: float  # the estimate's standard error if the residual sum of squares were its σ²

    @abstractmethod
    def without(self, rows: Ints) -> Screened: ...

    @abstractmethod
    def cost(self, size: int) -> float:
        """The work for one set, in the search's units."""

    @abstractmethod
    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        """None where the downdate cannot be trusted, which is never so if `gone` is empty."""

    @property
    def fewest_rows_at_any_rank(self) -> int:
        """Fewer never count, even if the deletion takes other coefficients with it."""
        return self.fewest_rows

    def reconsider(self, rows: Ints) -> Screened:
        """A dearer `without`, for the sets that it left in doubt."""
        return self.without(rows)

    def reconsider_cost(self, size: int) -> float:
        return np.inf

    def loses_rank(self, keep: Ints) -> bool:
        """Whether these rows, which have no fit, lack rank, so that no fewer have one either."""
        return True


def guarded_inverse(matrices: Floats) -> tuple[Floats, Bools]:
    """Inverses of symmetric matrices of unit scale, and which are too near singular to trust."""
    identity = np.eye(matrices.shape[-1])
    # The ridge is far above rounding, so that no pivot is exactly zero, and far below any doubt.
    inverse = np.linalg.inv(np.nan_to_num(matrices) + 1e-14 * identity)
    doubtful = ~(np.abs(np.einsum("bii->bi", inverse)).sum(axis=1) < 1 / CANCELLATION)
    inverse[doubtful] = identity
    return inverse, doubtful


def inverse_gram(deleted: Floats) -> tuple[Floats, Bools]:
    """(I − q_D'q_D)⁻¹ for each set's rows of an orthonormal basis."""
    return guarded_inverse(np.eye(deleted.shape[2]) - outer_sums(deleted))


def leverages_under(q: Floats, inverse: Floats) -> Floats:
    """Rows × sets: qᵢ' inverse qᵢ."""
    n, k = q.shape
    if len(inverse) > k:
        return np.asarray(
            (q[:, :, None] * q[:, None, :]).reshape(n, -1) @ inverse.reshape(-1, k * k).T
        )
    leverages = np.empty((n, len(inverse)))
    for start in range(0, n, _CACHED_ROWS):
        block = q[start : start + _CACHED_ROWS].T
        leverages[start : start + _CACHED_ROWS] = np.einsum("bki,ki->ib", inverse @ block, block)
    return leverages


def kept_mask(n: int, rows: Ints) -> Bools:
    """Rows × sets: which rows each set leaves."""
    kept = np.ones((n, len(rows)), dtype=bool)
    kept[rows, np.arange(len(rows))[:, None]] = False
    return kept
