"""Limits on a sandwich error: its scores less those deleted, and the drift of those left."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.models.linear.maths.certificates.drift import Drift
from influmodels.models.linear.maths.certificates.movement import Movement, Mover
from influmodels.models.linear.maths.certificates.nuisance import Nuisance
from influmodels.models.linear.maths.certificates.tally import ROOM, SAFETY, top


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
        self._movers = Mover(nuisance, x), Mover(nuisance, resid)
        self._ways = [_Scores(x * resid * inflation, way, nuisance.units) for way in ways]
        self._drifts = [Drift(*self._movers, inflation, way) for way in ways]
        self.variance = sum(way.variance for way in self._ways)

    def upper(self, size: int, sharp: bool, worth: Floats) -> Linearised | None:
        """It is closest for the rows of greatest `worth`."""
        if (found := self._drift(size, sharp)) is None:
            return None
        drift, factor = found
        rises = np.sum([way.rises(size) for way in self._ways], axis=0)
        total = self.nuisance.units.total
        likely = np.argpartition(-total(worth), size - 1)[:size]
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
        of_x, of_resid = (mover(size, sharp) for mover in self._movers)
        if of_x is None or of_resid is None:
            return None
        if (kept := 1 - self._movers[0].squares(size) - of_x.whole**2) < ROOM:
            return None
        scores = self.nuisance.units.total(self.x * self.resid * self.nuisance.deletable)
        shift = (max(top(scores, size), top(-scores, size)) + of_x.whole * of_resid.whole) / kept
        drift = np.linalg.norm([drift(of_x, of_resid, shift, size) for drift in self._drifts])
        drift += 10 * SAFETY * (np.sqrt(self.variance) + np.linalg.norm(self.resid))
        return float(drift), self._leverage_factor(of_x, kept, size) if self.power else 1.0

    def _leverage_factor(self, of_x: Movement, kept: float, size: int) -> float:
        nuisance, x = self.nuisance, self.x
        room, added = nuisance.room(size)
        length = np.sqrt(nuisance.row_leverage)
        if nuisance.levels is None:
            share = np.sqrt(np.maximum(self.leverage - nuisance.row_leverage - x**2, 0.0))
        else:
            share = nuisance.root / np.sqrt(nuisance.levels.least_left(size))
        reach = np.abs(x) + length * of_x.along + share * (of_x.recentring + of_x.by_level)
        leverage = share**2 + (length + share * np.sqrt(added)) ** 2 / room + reach**2 / kept
        if leverage.max() > 1 - ROOM:
            return np.inf
        return float(((1 - self.leverage) / (1 - leverage)).max() ** self.power)


class _Scores:
    """What deleting scores does to the sum of the clusters' squared sums."""

    def __init__(self, scores: Floats, clusters: Units, units: Units) -> None:
        self.clusters, sums = clusters, clusters.total(scores)
        self.variance, self._sums = float(sums @ sums), clusters.spread(sums)
        # A cell is the rows that a unit has in one cluster. Its rows share its terms equally.
        self._cell_scores, self._cell_sizes = scores, np.ones(len(scores))
        if units.codes is not None and clusters.codes is not None:
            cells = np.unique(clusters.codes * units.count + units.codes, return_inverse=True)[1]
            self._cell_scores = np.bincount(cells, scores)[cells]
            self._cell_sizes = np.bincount(cells)[cells].astype(float)

    def rises(self, size: int) -> Floats:
        """By row: terms whose sum over the deleted rows is at least the variance's rise."""
        scores, allies = self._cell_scores, np.abs(self._cell_scores)
        if self.clusters.codes is not None:
            # The most that so many cells of one sign can add up to, within a cluster.
            sides, before = self._ranks
            counted = np.clip(size + 1e-6 - before, 0.0, 1 / self._cell_sizes)
            allies = np.bincount(sides, allies * counted)[sides]
        return np.asarray((np.abs(scores) * allies - 2 * self._sums * scores) / self._cell_sizes)

    def falls(self) -> Floats:
        """By row: terms, none negative, whose sum is at least the variance's fall."""
        alone = self.clusters.spread(self.clusters.sizes.astype(float)) == self._cell_sizes
        falls = (2 * self._sums - alone * self._cell_scores) * self._cell_scores
        return np.asarray(np.maximum(falls, 0.0) / self._cell_sizes)

    @cached_property
    def _ranks(self) -> tuple[Ints, Floats]:
        """By row: its cluster and sign as one code, and how many larger cells share that code."""
        assert self.clusters.codes is not None
        sides = 2 * self.clusters.codes + (self._cell_scores > 0)
        order = np.lexsort((-np.abs(self._cell_scores), sides))
        counted = 1 / self._cell_sizes[order]
        running, before = np.cumsum(counted) - counted, np.empty(len(sides))
        before[order] = running - running[np.searchsorted(sides[order], sides[order])]
        return sides, before
