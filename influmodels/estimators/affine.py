"""The solutions of R β = q, as some coefficients in terms of the others."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._errors import InflumodelsError
from .._types import Floats, Ints


@dataclass(frozen=True)
class AffineSet:
    """β[bound] = origin[bound] + slopes @ β[free].

    Elimination, unlike an orthonormal null space, never mixes columns of different units and
    leaves a fixed coefficient with a variance of exactly zero.
    """

    origin: Floats
    free: Ints
    bound: Ints
    slopes: Floats

    @classmethod
    def everything(cls, size: int) -> "AffineSet":
        return cls(np.zeros(size), np.arange(size), np.arange(0), np.zeros((0, size)))

    def reduce(self, design: Floats) -> Floats:
        """The design of the free coefficients."""
        if not len(self.bound):
            return design
        return np.asarray(design[:, self.free] + design[:, self.bound] @ self.slopes)

    def expand(self, free: Floats) -> Floats:
        """Moves of the free coefficients (one per column) as moves of all."""
        full = np.empty((len(self.origin), free.shape[1]))
        full[self.free], full[self.bound] = free, self.slopes @ free
        return full


def solve(matrix: Floats, constant: Floats, what: str = "The constraints") -> AffineSet:
    """Redundant equations are accepted, and contradictory ones refused."""
    columns = _largest(matrix, 0)
    lines = _largest(matrix / columns, 1)
    q, r, order = linalg.qr(matrix / columns / lines[:, None], mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(r)) > 1e-11).sum())
    target = constant / lines
    inside = q[:, :rank].T @ target
    misfit = np.abs(target - q[:, :rank] @ inside)
    if misfit.max() > 1e-11 * np.abs(target).max():
        raise InflumodelsError(f"{what} contradict each other: no coefficients satisfy them all.")
    bound, free = order[:rank], order[rank:]
    solved = np.linalg.solve(r[:rank, :rank], np.column_stack([inside, -r[:rank, rank:]]))
    slopes = np.where(np.abs(solved[:, 1:]) > 1e-13, solved[:, 1:], 0.0)
    slopes = slopes * columns[free] / columns[bound, None]
    origin = np.zeros(matrix.shape[1])
    origin[bound] = solved[:, 0] / columns[bound]
    ascending = np.argsort(free)
    return AffineSet(origin, free[ascending], bound, slopes[:, ascending])


def _largest(matrix: Floats, axis: int) -> Floats:
    largest = np.abs(matrix).max(axis=axis)
    return np.where(largest > 0, largest, 1.0)
