"""A coarser bound, for correlated rows and for an error variance that responses share.

It rests on limits for the eigenvalues of K = I − H on the deleted rows.
"""

from functools import cached_property

import numpy as np

from influmodels._types import Floats
from influmodels.algebra.hypotheses import critical_value
from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.models.linear.maths.certificates.leverage import LeverageLimit
from influmodels.models.linear.maths.certificates.tally import (
    ROOM,
    SAFETY,
    TopSums,
    largest_closed,
    top,
)
from influmodels.models.linear.maths.separable_screen import SeparableScreen

_MOST_CORRELATED = 2000


class CoarseBounds:
    """Where K's eigenvalues are shown to be positive, no set loses rank."""

    def __init__(self, screen: SeparableScreen, units: Units) -> None:
        self.screen, self.units = screen, units
        self.leverage = LeverageLimit(screen.q, units)
        products = screen.sensitivity**2, screen.resid**2, screen.sensitivity * screen.resid
        self._by_unit = [units.total(values) for values in products]
        self.sensitivity, self.resid = map(TopSums, self._by_unit[:2])
        self.rows = TopSums(units.sizes.astype(float))

    def lower_bound(self, claim: Claim, use_t: bool, most: int) -> int:
        """A significance must be that of the model's own errors."""
        return largest_closed(lambda size: self._slack(claim, use_t, size), 0, most) + 1

    def floor(self, size: int) -> float:
        """A lower limit on K's eigenvalues."""
        return self._spectrum[0] - self.leverage(size)

    def shift(self, size: int, way: float) -> float:
        """The most that the estimate can move up (1) or down (−1).

        −way·a'K⁻¹r is the difference of the forms of (θa ∓ way·r/θ)/2, for any θ.
        """
        sensitivity, resid, product = self._by_unit
        if not self.sensitivity(size) * self.resid(size):
            return 0.0
        high, low = 1 / self.floor(size), 1 / self._spectrum[1]
        balance = np.sqrt(self.resid(size) / self.sensitivity(size))
        limits = []
        for square in balance * np.array([0.6, 1.0, 1.6]):
            terms = (high - low) / 4 * (square * sensitivity + resid / square)
            limits.append(top(terms - way * (high + low) / 2 * product, size))
        return float(min(limits) + 10 * SAFETY * (min(limits) + self.screen.spread))

    def errors(self, size: int) -> tuple[float, float, float, float]:
        """Lower and upper limits on the standard error, and on its degrees of freedom."""
        screen, floor = self.screen, self.floor(size)
        fewest, most = screen.df(int(self.rows(size))), screen.df(1)
        low = screen.known or max(0.0, screen.pooled_rss - self._pooled(size) / floor) / most
        high = screen.known or screen.pooled_rss / fewest
        unit = screen.unit_variance
        largest_unit = unit + self.sensitivity(size) / floor
        return np.sqrt(low * unit), np.sqrt(high * largest_unit), fewest, most

    def _slack(self, claim: Claim, use_t: bool, size: int) -> float:
        if self.floor(size) < ROOM or self.screen.df(int(self.rows(size))) < 1:
            return -np.inf
        excess = self.screen.estimate - claim.value
        least = abs(excess) - self.shift(size, -claim.sign)
        if claim.significant is None:
            return least
        low, high, fewest_df, most_df = self.errors(size)
        if claim.significant:
            critical = critical_value(claim.alpha, fewest_df if use_t else None) * (1 + 1e-6)
            return least - critical * high
        critical = critical_value(claim.alpha, most_df if use_t else None) * (1 - 1e-6)
        ways = (-claim.sign,) if claim.opposite else (1, -1)
        return critical * low - max(way * excess + self.shift(size, way) for way in ways)

    @cached_property
    def _pooled(self) -> TopSums:
        return TopSums(self.units.total((self.screen.pooled**2).sum(axis=1)))

    @cached_property
    def _spectrum(self) -> tuple[float, float]:
        """The range of the eigenvalues of K + H."""
        if not self.screen.estimator.noise.correlated:
            return 1.0, 1.0
        if self.screen.n > _MOST_CORRELATED:
            return 0.0, np.inf
        everything = np.arange(self.screen.n)[None]
        values: Floats = np.linalg.eigvalsh(self.screen.partial_correlations(everything)[0])
        return values[0] - 10 * SAFETY, values[-1] + 10 * SAFETY
