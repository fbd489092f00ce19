"""What centring again within the levels of an absorbed factor can add, when a few units go.

A cell is the rows that a unit has in one level. A table has an entry for each level and each
count of cells deleted from it, from one to all; the levels follow one another in a flat array.
"""

from functools import cached_property
from typing import Any

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.models.linear.maths.certificates.leverage import own_shares, sum_lengths
from influmodels.models.linear.maths.certificates.tally import SAFETY, TopSums


class Levels:
    """`root` is the root of the rows' weights, and `q` is orthogonal to it within each level."""

    def __init__(self, levels: Units, root: Floats, q: Floats, units: Units) -> None:
        assert levels.codes is not None
        self.levels, self._root, self._q = levels, root, q
        self.cells, self._level, per_unit = units, levels.codes, np.ones(units.count)
        if units.codes is not None:
            pairs, codes = np.unique(levels.codes * units.count + units.codes, return_inverse=True)
            self.cells, self._level = Units(len(pairs), codes), pairs // units.count
            per_unit = np.bincount(pairs % units.count).astype(float)
        self._added: dict[int, float] = {}
        self._cells_in = TopSums(per_unit)
        self._sizes = np.bincount(self._level)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._count = np.arange(self.cells.count) - np.repeat(self._starts, self._sizes) + 1
        self._all = self._count == np.repeat(self._sizes, self._sizes)
        # The entry for the count that is left; an emptied level has none.
        self._rest = np.repeat(self._starts + self._sizes - 1, self._sizes) - self._count

    @property
    def are_split(self) -> bool:
        """Whether any level can lose some of its rows and keep others."""
        return self.cells.count > self.levels.count

    def tops(self, by_row: Floats) -> Floats:
        """The table of the largest sums."""
        return self._tops(self.cells.total(by_row))

    def recentring(self, column: Floats) -> Floats:
        """The table of limits on ρ²/W, for a column that is centred within the levels."""
        sums = self.tops(self._root * column)
        largest = np.maximum(np.abs(sums), np.abs(sums[self._rest]))
        return self._least_of(largest, self.levels.total(column**2))

    def tops_left(self, by_row: Floats) -> Floats:
        """The table of the largest sums over the cells that are left."""
        return np.where(self._all, 0.0, self.tops(by_row)[self._rest])

    def shifts(self, recentring: Floats) -> Floats:
        """The table of limits on the change of a level's mean, |ρ|/W."""
        return np.asarray(np.sqrt(recentring / self._left))

    def by_level(self, values: Any) -> Any:
        """The table that repeats each level's value."""
        return np.repeat(values, self._sizes)

    def largest(self, table: Floats, size: int) -> float:
        return float(table[self._count <= size].max())

    def leverage(self, size: int) -> float:
        """S: a limit on what centring again adds to the largest eigenvalue of q_D'q_D."""
        if size not in self._added:
            self._added[size] = self.most(self._leverage_table, size)
        return self._added[size]

    def least_left(self, size: int) -> Floats:
        """By row: the least weight that its level keeps, unless it is emptied."""
        counts = np.minimum(size, self._sizes - 1)
        left = np.where(counts > 0, self._left[self._starts + counts - 1], self._mass)
        return self.levels.spread(left)

    def most(self, table: Floats, size: int) -> float:
        """An upper limit on the sum of one entry or none for each level, when `size` units go.

        Any toll for each cell gives a limit, which is convex in the toll. Tangents lead to its
        minimum.
        """
        allowed, cells = self._count <= size, self._cells_in(size)
        rates = np.maximum.reduceat(np.where(allowed, table / self._count, 0.0), self._starts)
        # So few levels can be touched that the best toll prices out all the others.
        cheapest = 0.0
        if (others := len(rates) - int(cells)) > 0:
            cheapest = max(0.0, float(np.partition(rates, others - 1)[others - 1]))
        allowed &= self.by_level(rates > cheapest)
        if not allowed.any():
            return cheapest * cells * (1 + SAFETY)
        table, count = table[allowed], self._count[allowed]
        starts = np.flatnonzero(count == 1)
        lengths = np.diff(starts, append=len(count))

        def at(toll: float) -> tuple[float, float, float]:
            net = table - toll * count
            best = np.maximum(np.maximum.reduceat(net, starts), 0.0)
            chosen = np.where((net == np.repeat(best, lengths)) & (net > 0), count, 0)
            slope = cells - np.maximum.reduceat(chosen, starts).sum()
            return toll, float(best.sum() + toll * cells), float(slope)

        low, dearest = at(cheapest), float(rates.max())
        high = dearest, dearest * cells, cells
        for _ in range(30):
            if low[2] >= 0:
                break
            toll = (high[1] - low[1] + low[2] * low[0] - high[2] * high[0]) / (low[2] - high[2])
            if low[1] + low[2] * (toll - low[0]) >= (1 - 1e-4) * min(low[1], high[1]):
                break
            found = at(max(toll, cheapest))
            low, high = (found, high) if found[2] <= 0 else (low, found)
        return min(low[1], high[1]) * (1 + SAFETY)

    def _tops(self, by_cell: Floats) -> Floats:
        sums = np.empty(len(by_cell))
        for cells, places in self._blocks:
            sums[places] = np.cumsum(np.sort(by_cell[cells], axis=1)[:, ::-1], axis=1)
        return sums

    @cached_property
    def _blocks(self) -> list[tuple[Ints, Ints]]:
        """For the levels of each size: their cells, and their places in a table."""
        order = np.argsort(self._level, kind="stable")
        places = [
            self._starts[self._sizes == size, None] + np.arange(size)
            for size in np.unique(self._sizes)
        ]
        return [(order[block], block) for block in places]

    def _least_of(self, largest_sum: Floats, level_squares: Floats) -> Floats:
        by_share = self.by_level(level_squares / self._mass) * self._taken
        return np.where(self._all, 0.0, np.minimum(largest_sum**2 / self._left, by_share))

    @cached_property
    def _mass(self) -> Floats:
        return self.levels.total(self._root**2)

    @cached_property
    def _taken(self) -> Floats:
        return self.tops(self._root**2)

    @cached_property
    def _left(self) -> Floats:
        return np.where(self._all, np.inf, -self.tops(-(self._root**2))[self._rest])

    @cached_property
    def _leverage_table(self) -> Floats:
        lengths = self._tops(sum_lengths(self._q, self._root, self.cells))
        longest = np.minimum(lengths, lengths[self._rest])
        return self._least_of(longest, own_shares(self._q, self.levels))
