"""Try each way of absorbing a design's factors, and keep the best bound."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from influmodels._types import Floats
from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Request
from influmodels.models.linear.maths.certificates.claims import Standing, Test
from influmodels.models.linear.maths.certificates.design import (
    Design,
    is_within,
    partition,
    refined,
)
from influmodels.models.linear.maths.certificates.nuisance import Nuisance, basis_within
from influmodels.models.linear.maths.certificates.tally import Budget, largest_closed

_WORK = 3e9
_LARGE = 6e6  # the work of one pass over a design
_MOST_FLOATS = 4e7  # in a design with dummies for the effects that are not absorbed
_MOST_FACTORS = 3
_HEAVY = 0.2  # a leverage
_LONGEST_CHAIN = 40  # closing the last gap takes about a split for each unit of the set


class Prover:
    def __init__(self, design: Design, claim: Claim, test: Test | None, request: Request) -> None:
        self.design, self.claim, self.test, self.request = design, claim, test, request
        self.units, self.most, self.n = request.units, request.most, len(design.x)
        self.closed = request.least - 1  # the largest size that is ruled out
        self._best: Standing | None = None  # or the first, until one raises the bound
        levels = max((int(codes.max()) for codes in (*design.effects, *design.dummies)), default=0)
        self._pass = _pass_cost(self.n, int(np.clip(design.rank - levels, 1, 200)))
        # On large data the cheap steps come close, and the dear ones would dwarf the fit.
        self._allowed = request.effort * max(9 * self._pass, _WORK * min(1.0, _LARGE / self._pass))
        self._budget, self._passes = Budget(self._allowed), 0

    @property
    def work(self) -> float:
        return self._allowed - self._budget.left + self._passes * self._pass

    def lower_bound(self) -> int:
        for levels in self._partitions():
            self._attempt(levels)
            if self.closed >= self.most:
                break
        if self.closed >= self.request.least or self.request.least == 1:
            self._rebalance()
        return self.closed + 1

    def pivot(self) -> int | None:
        """The unit of most leverage, if that is high; or else, near the end, the most helpful."""
        if self._best is None or self.closed >= self.most:
            return None
        nuisance, x = self._best.nuisance, self._best.x
        leverage = nuisance.leverage.own + self.units.total(x**2 * nuisance.deletable)
        if leverage.max() > _HEAVY:
            return int(leverage.argmax())
        if self.most > _LONGEST_CHAIN or self.most - self.closed > 3:
            return None
        scores = np.abs(self.units.total(x * self._best.e * nuisance.deletable))
        return int(scores.argmax()) if scores.any() else None

    def _partitions(self) -> Iterator[Units | None]:
        """The most promising first. None absorbs nothing."""
        design, rows_each = self.design, self.n / self.units.count
        # A factor matters as far as its levels are many and small enough to be emptied.
        factors = sorted(
            [*design.effects, *design.dummies], key=lambda c: -(1 / np.bincount(c).clip(1)).sum()
        )
        leading = [c for c in factors if np.bincount(c).min() <= 10 * self.most * rows_each]
        leading = leading[:_MOST_FACTORS]
        if design.effects and not any(
            one is effect for one in leading for effect in design.effects
        ):
            leading.append(max(design.effects, key=np.max))
        yield from map(partition, leading)
        yield None
        first = partition(leading[0] if leading else np.zeros(self.n, dtype=np.intp))
        if not design.effects and self.n <= 30 * self.most * rows_each:
            yield partition(np.zeros(self.n, dtype=np.intp))
        # A heavy row, or a small level of another factor, blocks every size from its own up,
        # unless it is split off.
        if self._best is not None and self.units.codes is None:
            heavy = self._best.nuisance.leverage.own > _HEAVY
            factors.append(np.cumsum(heavy) * heavy)
        seen = {first.count}
        for _ in range(4):
            levels = refined(first, factors, 2 * (self.closed + 1) * rows_each)
            if levels.count in seen:
                break
            seen.add(levels.count)
            yield levels

    def _attempt(self, levels: Units | None) -> None:
        design, test = self.design, self.test
        if (found := self._basis(levels)) is None:
            return
        nuisance = Nuisance(*found, design.root, self.units, self._budget, self.request.kept)
        self._passes += 2
        if nuisance.rank < design.rank:  # rounding has hidden a direction
            return
        standing = Standing(design, self.claim, test, nuisance)
        # Among many units the bound tends to come close, unless errors are robust.
        close = self.units.count > 20_000 and (test is None or not test.ways)
        if self._raises(standing, 0.85 if close else 0.5) or self._best is None:
            self._best = standing

    def _rebalance(self) -> None:
        """Try other balances of the two columns."""
        if (best := self._best) is None:
            return
        for step in (1.25, 0.8):
            while self.closed < self.most and self._budget.affords(3 * self._pass):
                best.nuisance.tilt *= step
                if not self._raises(best):
                    best.nuisance.tilt /= step
                    break

    def _raises(self, standing: Standing, guess: float = 0.5) -> bool:
        def slack(size: int) -> float:
            self._passes += 2
            return standing.slack(size)

        before, self.closed = self.closed, largest_closed(slack, self.closed, self.most, guess)
        return self.closed > before

    def _basis(self, levels: Units | None) -> tuple[Floats, Units | None] | None:
        """The first is free of charge, so that there is a bound at any effort."""
        design, n, free = self.design, self.n, self._best is None
        if levels is None:
            if design.basis is None:
                return None
            affordable = free or self._budget.affords(3 * _pass_cost(*design.basis.shape))
            return (design.basis, None) if affordable else None
        rest = [codes for codes in design.effects if not is_within(levels, codes)]
        while rest and n * sum(codes.max() for codes in rest) > _MOST_FLOATS:
            levels = refined(levels, [max(rest, key=np.max)], n)
            rest = [codes for codes in rest if not is_within(levels, codes)]
        width = design.others.shape[1] + sum(int(codes.max()) for codes in rest)
        cost = 10 * n * width + 5 * _pass_cost(n, max(1, min(width, design.rank - levels.count)))
        if levels.count > 0.9 * n or not (free or self._budget.affords(cost)):
            return None
        dummies = (1.0 * (codes == level) for codes in rest for level in range(1, codes.max() + 1))
        q = basis_within(chain(design.others.T, dummies), levels, design.root)
        return None if q is None else (q, levels)


def _pass_cost(n: int, k: int) -> float:
    return 1e6 + n * (200 + k * (6 + k / 6))
