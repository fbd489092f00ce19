"""The state of a search: the work left, and the smallest overturning sets found so far."""

from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.engine.overturn.conclusion import CALL, Conclusion, Work

NOTHING = np.empty(0, dtype=np.intp)


class SearchState:
    def __init__(self, conclusion: Conclusion, units: Units, effort: float = 1.0) -> None:
        self.effort = effort
        self.conclusion, self.units, self.work = conclusion, units, Work()
        self.least = 1  # no smaller set overturns the conclusion
        spare = conclusion.n - conclusion.fewest_rows
        self.largest = int(np.searchsorted(np.cumsum(np.sort(units.sizes)), spare, side="right"))
        self.found: list[Ints] = []  # each is smaller than the one before, or more decisive
        self._depth = 0.0
        self._confirmed: tuple[Ints, Conclusion] | None = None

    @property
    def limit(self) -> int:
        """The largest size that would be an improvement."""
        return len(self.found[-1]) - 1 if self.found else self.largest

    @property
    def settled(self) -> bool:
        return self.limit < self.least

    def cost(self, size: int) -> float:
        """The work of trying one set of this many units, if none is in doubt."""
        rows = max(1, round(size * self.conclusion.n / self.units.count))
        return min(self.conclusion.cost(rows), self.conclusion.refit_cost) + 25 * rows

    def margins(self, sets: Ints) -> Floats:
        """Sets × routes, infinite where a set does not count. Any improvement is recorded."""
        margins = np.empty((len(sets), len(self.conclusion.margins)))
        self.work.spend(CALL + 25 * sets.size)
        for lines, rows in self.units.as_rows(sets):
            margins[lines] = self.conclusion.judge(rows, self.work)
        margins[np.isnan(margins)] = np.inf
        if len(sets) and (depth := margins.min()) < 0:
            size = sets.shape[1]
            if size <= self.limit or (size == self.limit + 1 and depth < self._depth):
                self.found.append(np.sort(sets[margins.min(axis=1).argmin()]))
                self._depth = depth
        return margins

    def margin(self, gone: Ints, route: int) -> float:
        return float((self.margins(gone[None])[0] if len(gone) else self.conclusion.margins)[route])

    def slopes(self, gone: Ints, route: int) -> Floats:
        """About what each unit's absence adds to a margin, once `gone` are gone."""
        if not len(gone):
            return self.first_slopes[:, route].copy()
        conclusion, codes, rows = self.conclusion, self.units.codes, self.units.rows(gone)
        self.work.spend(self.slopes_cost + self.cost(len(gone)))
        with np.errstate(all="ignore"):
            slopes = conclusion.slopes(rows, codes)
            if slopes is not None:
                return self._by_unit(slopes)[:, route]
            # A refit knows nothing of the deleted units, so they keep their first slopes.
            slopes = np.zeros((conclusion.n, len(conclusion.margins)))
            if (base := conclusion.without(rows, self.work)) is not None:
                keep = np.delete(np.arange(conclusion.n), rows)
                slopes[keep] = base.slopes(NOTHING, None if codes is None else codes[keep])
        slopes = self._by_unit(slopes)[:, route]
        slopes[gone] = self.first_slopes[gone, route]
        return slopes

    @cached_property
    def first_slopes(self) -> Floats:
        with np.errstate(all="ignore"):
            slopes = self.conclusion.slopes(NOTHING, self.units.codes)
        assert slopes is not None
        return self._by_unit(slopes)

    @cached_property
    def slopes_cost(self) -> float:
        return float(3 * CALL + self.conclusion.n * (60 + 3 * self.features.shape[1]))

    @cached_property
    def features(self) -> Floats:
        by_unit = self.units.total(self.conclusion.features())
        by_unit = np.where(np.isfinite(by_unit), by_unit, 0.0)
        return by_unit if self.units.codes is None else by_unit / self.units.sizes[:, None]

    @cached_property
    def remoteness(self) -> Floats:
        """The squared length of each unit's features."""
        return np.asarray(np.einsum("ij,ij->i", self.features, self.features))

    def confirm(self) -> tuple[Ints, Conclusion] | None:
        """The best set that a refit bears out, with that refit. Those that fail are forgotten."""
        while self.found:
            best = self.found[-1]
            if self._confirmed is not None and self._confirmed[0] is best:
                return self._confirmed
            refit = self.conclusion.without(self.units.rows(best), Work())
            if refit is not None and (refit.margins < 0).any():
                self._confirmed = best, refit
            else:
                self.found.pop()
        return None

    def _by_unit(self, slopes: Floats) -> Floats:
        return self.units.total(np.where(np.isfinite(slopes), slopes, 0.0))
