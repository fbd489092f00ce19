"""Large sets that descent misses, from a relaxation to weights (Moitra and Rohatgi 2022).

The target is zero when some coefficients of the other regressors solve the normal equations.
Given those coefficients, keeping the most weight is a linear programme.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.models.linear.maths.certificates.tally import Budget

_SCAN = 24
_CLIMBS = 3
_STEPS = 8


@dataclass(frozen=True)
class _Point:
    coef: Floats
    weights: Floats

    @property
    def kept(self) -> float:
        return float(self.weights.sum())


class Relaxation:
    """`x` and the response `e` are orthogonal to the orthonormal basis `q` of the others."""

    def __init__(self, x: Floats, e: Floats, q: Floats, units: Units, budget: Budget) -> None:
        self.units, self.budget, scale = units, budget, np.sqrt(len(x))
        self.e, self.q = e * scale / np.linalg.norm(e), q * scale
        self.columns = np.column_stack([x * scale / np.linalg.norm(x), self.q])
        self.cost = 4e6 + units.count * (5e3 + 300 * self.columns.shape[1] ** 2)

    def sets(self, most: int) -> Iterator[Ints]:
        """The units that the best weights drop, where they may be no more than `most`."""
        count = min(_SCAN, int(self.budget.left / self.cost / 2))
        points = [p for coef in self._scan(count) if (p := self._solve(coef)) is not None]
        points.sort(key=lambda point: -point.kept)
        for point in map(self._climb, points[:_CLIMBS]):
            if self.units.count - point.kept <= 1.05 * most + 1:
                yield np.flatnonzero(point.weights < 0.5)

    def _scan(self, count: int) -> list[Floats]:
        """Along the line on which the likeliest rows pull, through the rows' own solutions."""
        if count < 2:
            return []
        pull = (self.columns[:, 0] * self.e > 0) * self.e @ self.q
        direction = pull if pull.any() else np.eye(len(pull))[0]
        along = self.q @ direction
        moved = np.abs(along) > 1e-9 * np.abs(along).max()
        solutions = self.e[moved] / along[moved]
        reach = np.quantile(solutions, np.linspace(0.02, 0.98, count - 1))
        return [length * direction for length in (0.0, *reach)]

    def _climb(self, point: _Point) -> _Point:
        """Let the coefficients move too, to first order and within a radius."""
        radius = max(0.1, 0.15 * float(np.abs(point.coef).max()))
        for _ in range(_STEPS):
            step = self._solve(point.coef, point.weights, radius)
            if step is None or step.kept < point.kept + 0.05:
                break
            if (after := self._solve(step.coef)) is not None and after.kept > point.kept:
                point, radius = after, 1.5 * radius
            else:
                radius /= 4
        return point

    def _solve(self, coef: Floats, near: Floats | None = None, radius: float = 0) -> _Point | None:
        from scipy.optimize import linprog

        if not self.budget.affords(self.cost):
            return None
        count = self.units.count
        equations = self.units.total(self.columns * (self.e - self.q @ coef)[:, None]).T
        bounds = np.tile([0.0, 1.0], (count, 1))
        if near is not None:
            equations = np.hstack([equations, -(self.columns.T * self.units.spread(near)) @ self.q])
            bounds = np.vstack([bounds, np.tile([-radius, radius], (len(coef), 1))])
        found = linprog(
            -(np.arange(len(bounds)) < count).astype(float),
            A_eq=equations,
            b_eq=np.zeros(len(equations)),
            bounds=bounds,
            method="highs-ds",
            options={"presolve": False},
        )
        if not found.success:
            return None
        # Dropping all that determines the target solves the equations too, to no purpose.
        kept = self.units.spread(found.x[:count]) >= 0.5
        x, q = self.columns[kept, 0], self.q[kept]
        if not kept.any() or np.linalg.norm(x - q @ np.linalg.lstsq(q, x, rcond=1e-9)[0]) < 1e-8:
            return None
        return _Point(coef if near is None else coef + found.x[count:], found.x[:count])
