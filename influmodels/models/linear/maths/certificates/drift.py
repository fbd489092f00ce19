"""How far the scores of the rows that are left can move, in the norm of their sums by cluster."""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats
from influmodels.algebra.units import Units
from influmodels.engine.protocol import outer_sums
from influmodels.models.linear.maths.certificates.design import is_within
from influmodels.models.linear.maths.certificates.levels import Levels
from influmodels.models.linear.maths.certificates.leverage import own_shares
from influmodels.models.linear.maths.certificates.movement import Movement, Mover
from influmodels.models.linear.maths.certificates.tally import largest_eigenvalue

_X, _RESID, _STEP = range(3)  # the vectors that a column's step is multiplied by


@dataclass(frozen=True)
class _AtSize:
    """What the means by level can do, when a given size of units go."""

    gains: list[float]  # for each vector: on the norm of a step's own means
    crowding: float  # the most of that norm that one cluster holds
    peaks: list[float]  # for each column: the most of its recentring in one cluster
    products: list[float]  # x's recentring with each column's


class Drift:
    """Each row's score is multiplied by `inflation`, which is one wherever there are clusters."""

    def __init__(self, x: Mover, resid: Mover, inflation: Floats, clusters: Units) -> None:
        self.nuisance = nuisance = x.nuisance
        self.clusters = clusters
        self._movers, self._inflation = (x, resid), float(inflation.max())
        self._of_squares = float(np.linalg.norm(clusters.total(x.column**2 * inflation)))
        squares = [clusters.total(mover.column**2) for mover in self._movers]
        squares.append(own_shares(nuisance.q, clusters))
        self._loads = [clusters.spread(by_cluster) * inflation**2 for by_cluster in squares]
        self._peaks = [np.sqrt(load.max()) for load in self._loads]
        self._gains = [
            np.sqrt(largest_eigenvalue(outer_sums(nuisance.q * np.sqrt(load)[:, None])))
            for load in self._loads
        ]
        if (levels := nuisance.levels) is not None:
            self._nested = clusters.codes is not None and is_within(levels.levels, clusters.codes)
            self._tabulate(levels, inflation)

    def __call__(self, of_x: Movement, of_resid: Movement, shift: float, size: int) -> float:
        """`shift` limits the change of the estimate."""
        moves, means = (of_x, of_resid), self._at_size(of_x, of_resid, size)

        def reach(vector: int, move: Movement) -> float:
            parts = self._gains[vector] * move.along + means.gains[vector] * move.by_level
            return float(min(parts, self._peaks[vector] * move.rest))

        def product_with(column: int) -> float:
            """The change of x times this column."""
            other = moves[column]
            steps = of_x.along * reach(_STEP, other)
            steps += self._inflation * means.crowding * of_x.by_level * other.rest
            steps = min(steps, self._inflation * of_x.rest * other.rest)
            mixed = means.peaks[_X] * other.rest + means.peaks[column] * of_x.rest
            direct = reach(column, of_x) + reach(_X, other)
            return means.products[column] + direct + self._inflation * mixed + steps

        return product_with(_RESID) + shift * (self._of_squares + product_with(_X))

    def _tabulate(self, levels: Levels, inflation: Floats) -> None:
        """By level and count: each column's shift in a cluster, and the change of the products."""
        tables = [mover.table for mover in self._movers if mover.table is not None]
        clusters, groups, mass = self.clusters, levels.levels, self.nuisance.root**2
        if self._nested:  # within a cluster, only the products' sum matters
            crowd = groups.total(clusters.spread(clusters.total(1 / groups.spread(groups.sizes))))
            crowd = levels.by_level(crowd / groups.sizes)
            self._products = [crowd * tables[_X] * table for table in tables]
            return
        shifts = [levels.shifts(table) for table in tables]
        self._cluster_mass = clusters.spread(clusters.total(mass))
        heaviest = np.zeros(groups.count)
        np.maximum.at(heaviest, groups.spread(np.arange(groups.count)), self._cluster_mass)
        self._cluster_shifts = [shift * levels.by_level(np.sqrt(heaviest)) for shift in shifts]
        weights = clusters.spread(clusters.sizes) * mass * inflation**2
        left = [np.sqrt(levels.tops_left(weights * mover.column**2)) for mover in self._movers]
        both = np.sqrt(levels.tops_left(weights * mass))
        self._products = [
            (shifts[_X] * (kept + shift * both) + shift * left[_X]) ** 2
            for shift, kept in zip(shifts, left, strict=True)
        ]

    def _at_size(self, of_x: Movement, of_resid: Movement, size: int) -> _AtSize:
        if (levels := self.nuisance.levels) is None:
            return _AtSize([0.0] * 3, 0.0, [0.0] * 2, [0.0] * 2)
        products = [np.sqrt(levels.most(table, size)) for table in self._products]
        if self._nested:  # centring within a cluster lengthens nothing in it
            return _AtSize([0.0] * 3, 0.0, [0.0] * 2, products)
        left, mass = levels.least_left(size), self.nuisance.root**2
        gains = [
            min(peak, np.sqrt(levels.levels.total(load * mass / left).max()))
            for peak, load in zip(self._peaks, self._loads, strict=True)
        ]
        peaks = [
            min(levels.largest(table, size), move.recentring)
            for table, move in zip(self._cluster_shifts, (of_x, of_resid), strict=True)
        ]
        return _AtSize(gains, min(1.0, np.sqrt((self._cluster_mass / left).max())), peaks, products)
