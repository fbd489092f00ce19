"""The solutions of R β = q, as some coefficients in terms of the others."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints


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
    scaled, target = matrix / columns / lines[:, None], constant / lines
    r, order = linalg.qr(scaled, mode="raw", pivoting=True)[1:]
    rank = int((np.abs(np.diag(r)) > 1e-11).sum())
    bound, free = order[:rank], order[rank:]
    # Solving only independent equations, by elimination, keeps unrelated constants apart.
    kept = linalg.qr(scaled[:, bound].T, mode="r", pivoting=True)[1][:rank] if rank else bound
    square = scaled[np.ix_(kept, bound)]
    implied = _cleaned(np.linalg.solve(square.T, scaled[:, bound].T).T)
    misfit = np.abs(target - implied @ target[kept])
    if (misfit > 1e-11 * (np.abs(implied) @ np.abs(target[kept]))).any():
        raise InflumodelsError(f"{what} contradict each other: no coefficients satisfy them all.")
    solved = np.linalg.solve(square, np.column_stack([target[kept], -scaled[np.ix_(kept, free)]]))
    slopes = _cleaned(solved[:, 1:])
    slopes = slopes * columns[free] / columns[bound, None]
    origin = np.zeros(matrix.shape[1])
    origin[bound] = solved[:, 0] / columns[bound]
    ascending = np.argsort(free)
    return AffineSet(origin, free[ascending], bound, slopes[:, ascending])


def _cleaned(values: Floats) -> Floats:
    return np.where(np.abs(values) > 1e-13, values, 0.0)


def _largest(matrix: Floats, axis: int) -> Floats:
    largest = np.abs(matrix).max(axis=axis)
    return np.where(largest > 0, largest, 1.0)
