"""Limits on a sandwich error, from how far the target's column and the residuals can move."""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats
from influmodels.algebra.units import Units
from influmodels.engine.protocol import outer_sums
from influmodels.models.linear.maths.certificates.leverage import own_shares
from influmodels.models.linear.maths.certificates.nuisance import Movement, Nuisance
from influmodels.models.linear.maths.certificates.tally import (
    ROOM,
    SAFETY,
    largest_eigenvalue,
    top,
)


@dataclass(frozen=True)
class Linearised:
    """A limit on the root of the sum of squared scores: `level` plus the deleted rows' `steps`."""

    level: float
    steps: Floats


class RobustErrors:
    """The scores are x·resid/(1 − leverage)^power, summed within clusters; x has length one.

    Several clusterings stand for the sum of their variances. `nuisance` must span the other
    regressors and nothing more.
    """

    def __init__(
        self, nuisance: Nuisance, x: Floats, resid: Floats, ways: list[Units], power: float
    ) -> None:
        self.nuisance, self.x, self.resid, self.power = nuisance, x, resid, power
        self.leverage = nuisance.row_leverage + x**2
        if (absorbed := nuisance.absorbed) is not None:
            self.leverage += nuisance.root**2 / absorbed.spread(absorbed.total(nuisance.root**2))
        inflation = np.maximum(1 - self.leverage, SAFETY) ** -power
        self._ways = [_Clustering(nuisance, x, resid, inflation, way) for way in ways]
        self.variance = sum(way.variance for way in self._ways)

    def upper(self, size: int, sharp: bool, worth: Floats) -> Linearised | None:
        """It is closest for the rows of greatest `worth`."""
        if (found := self._drift(size, sharp)) is None:
            return None
        drift, factor = found
        rises = np.sum([way.rises(size) for way in self._ways], axis=0)
        total = self.nuisance.units.total
        likely = np.argsort(-total(worth))[:size]
        pivot = np.sqrt(max(self.variance + total(rises)[likely].sum(), self.variance / 4))
        if not (pivot > 0 and factor < np.inf):
            return None
        level = (self.variance / pivot + pivot) / 2 + drift
        return Linearised(factor * level, factor * rises / (2 * pivot))

    def lower(self, size: int, sharp: bool) -> Linearised | None:
        if (found := self._drift(size, sharp)) is None or not self.variance:
            return None
        falls = np.sum([way.falls() for way in self._ways], axis=0)
        most = top(self.nuisance.units.total(falls), size)
        whole, least = np.sqrt(self.variance), np.sqrt(max(0.0, self.variance - most))
        return Linearised(whole - found[0], -falls / (whole + least))

    def _drift(self, size: int, sharp: bool) -> tuple[float, float] | None:
        """How far the scores left can move, and by what factor new leverages can raise them."""
        nuisance, x, total = self.nuisance, self.x, self.nuisance.units.total
        of_x = nuisance.movement("x", x, size, sharp)
        of_resid = nuisance.movement("resid", self.resid, size, sharp)
        if of_x is None or of_resid is None:
            return None
        if (kept := 1 - top(total(x**2), size) - of_x.whole**2) < ROOM:
            return None
        scores = total(x * self.resid)
        shift = (max(top(scores, size), top(-scores, size)) + of_x.whole * of_resid.whole) / kept
        left = None if nuisance.levels is None else nuisance.levels.least_left(size)
        drift = np.linalg.norm([way.drift(of_x, of_resid, shift, left) for way in self._ways])
        drift += 10 * SAFETY * (np.sqrt(self.variance) + np.linalg.norm(self.resid))
        if not self.power:
            return float(drift), 1.0
        room, added = nuisance.room(size)
        length, share = np.sqrt(nuisance.row_leverage), self.leverage - nuisance.row_leverage - x**2
        share = np.sqrt(np.maximum(share, 0.0) if left is None else nuisance.root**2 / left)
        leverage = share**2 + (length + share * np.sqrt(added)) ** 2 / room
        leverage += (np.abs(x) + length * of_x.along + share * of_x.by_level) ** 2 / kept
        if leverage.max() > 1 - ROOM:
            return float(drift), np.inf
        return float(drift), float(((1 - self.leverage) / (1 - leverage)).max() ** self.power)


class _Clustering:
    def __init__(
        self, nuisance: Nuisance, x: Floats, resid: Floats, inflation: Floats, clusters: Units
    ) -> None:
        self.nuisance, self.clusters, units = nuisance, clusters, nuisance.units
        scores = x * resid * inflation
        sums = clusters.total(scores)
        self.variance, self._sums = float(sums @ sums), clusters.spread(sums)
        # A cell is the rows that a unit has in one cluster. Its rows share its terms equally.
        self._cell_scores, self._cell_sizes = scores, np.ones(len(x))
        if units.codes is not None and clusters.codes is not None:
            cells = np.unique(clusters.codes * units.count + units.codes, return_inverse=True)[1]
            self._cell_scores = np.bincount(cells, scores)[cells]
            self._cell_sizes = np.bincount(cells)[cells].astype(float)
        self._of_squares = float(np.linalg.norm(clusters.total(x**2 * inflation)))
        self._inflation = float(inflation.max())
        loads = clusters.total((x * inflation) ** 2), clusters.total((resid * inflation) ** 2)
        own = clusters.spread(own_shares(nuisance.q, clusters)) * inflation**2
        self._loads = [*map(clusters.spread, loads), own]
        self._gains = [
            np.sqrt(largest_eigenvalue(outer_sums(nuisance.q * np.sqrt(load)[:, None])))
            for load in self._loads
        ]

    def rises(self, size: int) -> Floats:
        """By row: terms whose sum over the deleted rows is at least the variance's rise."""
        scores, allies = self._cell_scores, np.abs(self._cell_scores)
        if (codes := self.clusters.codes) is not None:
            # The most that cells of one sign can add up to, within a cluster.
            sides = 2 * codes + (scores > 0)
            order = np.lexsort((-allies, sides))
            counted = 1 / self._cell_sizes[order]
            before = np.cumsum(counted) - counted
            before -= before[np.searchsorted(sides[order], sides[order])]
            parts = allies[order] * np.clip(size + 1e-6 - before, 0.0, counted)
            allies = np.bincount(sides[order], parts)[sides]
        return np.asarray((np.abs(scores) * allies - 2 * self._sums * scores) / self._cell_sizes)

    def falls(self) -> Floats:
        """By row: terms, none negative, whose sum is at least the variance's fall."""
        alone = self.clusters.spread(self.clusters.sizes.astype(float)) == self._cell_sizes
        falls = (2 * self._sums - alone * self._cell_scores) * self._cell_scores
        return np.asarray(np.maximum(falls, 0.0) / self._cell_sizes)

    def drift(self, of_x: Movement, of_resid: Movement, shift: float, left: Floats | None) -> float:
        """`shift` limits the estimate's change, and `left` the weight that each level keeps."""
        nuisance, clusters = self.nuisance, self.clusters
        peaks = [np.sqrt(load.max()) for load in self._loads]
        level_gains, crowding = [0.0, 0.0, 0.0], 0.0
        if left is not None and (absorbed := nuisance.absorbed) is not None:
            mass = nuisance.root**2
            level_gains = [
                min(peak, np.sqrt(absorbed.total(load * mass / left).max()))
                for peak, load in zip(peaks, self._loads, strict=True)
            ]
            crowding = min(1.0, np.sqrt((clusters.spread(clusters.total(mass)) / left).max()))

        def reach(load: int, move: Movement) -> float:
            parts = self._gains[load] * move.along + level_gains[load] * move.by_level
            return float(min(parts, peaks[load] * move.whole))

        def both(move: Movement) -> float:
            by_level = self._inflation * crowding * of_x.by_level * move.whole
            whole = self._inflation * of_x.whole * move.whole
            return min(of_x.along * reach(2, move) + by_level, whole)

        squares = self._of_squares + 2 * reach(0, of_x) + both(of_x)
        return reach(1, of_x) + reach(0, of_resid) + both(of_resid) + shift * squares
