"""York's fit without each set of rows: what a fit to the other rows gives, or marked.

Where `Uniqueness` proves that the lowest minimum stays next to the full fit's, Newton steps from
there find it. Other sets go through the fit's own search. That takes time in proportion to the
rows, so a table of very many noisy rows keeps the Newton steps' values, and marks them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.models.tls.maths.york_criterion import Criterion
from influmodels.models.tls.maths.york_search import lowest_minimum, search_cost, search_floats
from influmodels.models.tls.maths.york_uniqueness import Uniqueness
from influmodels.models.tls.maths.york_warm_start import WarmStart

# Beyond this relative change of some row's τ, a warm start is not even a good guess.
_FAR = 0.5
# Under this many rows times sets, the search takes no longer than the proof and the warm start.
_FEW = 500
# Under this margin rounding may decide whether there is a solution, so a refit must.
_DOUBTFUL_MARGIN = 1e-6


@dataclass(frozen=True)
class Minima:
    beta: Floats  # NaN where only a refit can tell
    exact: Bools


class YorkDeletions:
    def __init__(
        self, criterion: Criterion, beta: Floats, curvature: Floats, budget: float
    ) -> None:
        """`budget` is what the searches for a table of single rows may cost."""
        self.criterion, self.beta, self.curvature, self.budget = criterion, beta, curvature, budget
        self.n = len(criterion.data)
        self._unproved: dict[int, float] = {}

    @cached_property
    def thorough(self) -> bool:
        """Whether every set without a proof is searched, so that none is marked."""
        table = self.n * search_cost(self.criterion)
        return table <= self.budget or table * self.unproved_share(1) <= self.budget

    def unproved_share(self, size: int) -> float:
        """Roughly how many of the sets of this size have no proof."""
        if size not in self._unproved:
            rows = np.arange(self.n)[:, None]
            if size != 1:
                rows = np.random.default_rng(0).integers(self.n, size=(64, size))
            self._unproved[size] = float(np.isnan(self._uniqueness.radius(rows)).mean())
        return self._unproved[size]

    def without(self, rows: Ints) -> Minima:
        beta, exact = np.full((len(rows), len(self.beta)), np.nan), np.ones(len(rows), dtype=bool)
        if len(rows) * self.n > _FEW or not self.thorough:
            radius = self._uniqueness.radius(rows)
            warm = ~np.isnan(radius) | (not self.thorough)
            if warm.any():
                beta[warm] = self._warm_start.without(rows[warm])
                proved = self._uniqueness.holds(beta, radius)
                if not self.thorough:
                    exact = proved | ~(self._warm_start.variance_change(beta) < _FAR)
                beta[exact & ~proved] = np.nan
        left = np.flatnonzero(np.isnan(beta).any(axis=1))
        for part in batches(len(left), search_floats(self.criterion)):
            beta[left[part]] = self._searched(rows[left[part]])
        return Minima(beta, exact)

    def _searched(self, rows: Ints) -> Floats:
        kept = np.ones((len(rows), self.n), dtype=bool)
        kept[np.arange(len(rows))[:, None], rows] = False
        found = lowest_minimum(self.criterion, kept)
        sound = ~found.tied & (self.criterion.curvature(found.beta, kept)[1] > _DOUBTFUL_MARGIN)
        # A column that loses all its errors makes another problem, with other starts.
        sound &= ((kept @ self.criterion.errors.variances > 0) == self.criterion.noisy).all(axis=1)
        return np.where(sound[:, None], found.beta, np.nan)

    @cached_property
    def _uniqueness(self) -> Uniqueness:
        return Uniqueness(self.criterion, self.beta)

    @cached_property
    def _warm_start(self) -> WarmStart:
        return WarmStart(self.criterion, self.beta, self.curvature)
