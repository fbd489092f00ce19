"""Try each way of absorbing a design's factors, and keep the best bound."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.models.linear.maths.certificates.claims import Standing, Test
from influmodels.models.linear.maths.certificates.design import (
    Design,
    is_within,
    partition,
    refined,
)
from influmodels.models.linear.maths.certificates.exact import solved
from influmodels.models.linear.maths.certificates.nuisance import Nuisance, basis_within
from influmodels.models.linear.maths.certificates.relaxation import Relaxation
from influmodels.models.linear.maths.certificates.tally import Budget, largest_closed

_WORK = 3e9
_RELAXED_WORK = 7e8
_LARGE = 6e6  # the work of one pass over a design
_MOST_FLOATS = 4e7  # in a design with dummies for the effects that are not absorbed
_MOST_FACTORS = 3


def certify_design(
    design: Design, claim: Claim, test: Test | None, request: Request
) -> Certificate:
    """`test` is None for a sign, and where nothing is known of the errors."""
    if not design.response(claim.value).any():
        return Certificate()
    if claim.significant is None and (exact := solved(design, claim, request.units)) is not None:
        return exact
    prover = _Prover(design, claim, test, request)
    if test is not None or claim.significant is None or claim.opposite:
        for levels in prover.partitions():
            prover.attempt(levels)
            if prover.closed >= request.most:
                break
        prover.polish()
    return Certificate(prover.closed + 1, _relaxed_sets(design, claim, request))


def certify_ratio(
    design: Design, first_resid: Floats, claim: Claim, request: Request
) -> Certificate:
    """For a regressor with one instrument, where `design.x` is its fit in the first stage.

    The estimate is the reduced form's over the first stage's, so one of them must change sign.
    """
    if claim.significant is not None and not claim.opposite:
        return Certificate()
    excess, sign = design.estimate - claim.value, Claim(claim.target, claim.sign, claim.alpha)
    request = replace(request, effort=request.effort / 2)
    reduced_form = replace(design, resid=design.resid + excess * first_resid, estimate=excess)
    one = certify_design(reduced_form, sign, None, request)
    first_stage = replace(design, resid=first_resid, estimate=1.0)
    if (most := min(request.most, one.least - 1)) < 1:
        return one
    other = certify_design(first_stage, replace(sign, sign=1.0), None, replace(request, most=most))
    return Certificate(min(one.least, other.least), one.starts)


def _relaxed_sets(design: Design, claim: Claim, request: Request) -> Iterator[Ints]:
    """Descent goes astray only on a long way, and enumeration sees to the smallest data."""
    units, basis = request.units, design.basis
    if claim.significant is not None or basis is None or not basis.shape[1]:
        return
    if units.count >= 30 and request.most >= 0.15 * units.count:
        budget = Budget(request.effort * _RELAXED_WORK)
        relaxation = Relaxation(
            design.x, claim.sign * design.response(claim.value), basis, units, budget
        )
        yield from relaxation.sets(request.most)


class _Prover:
    def __init__(self, design: Design, claim: Claim, test: Test | None, request: Request) -> None:
        self.design, self.claim, self.test = design, claim, test
        self.units, self.most, effort = request.units, request.most, request.effort
        self.closed, self.tried = 0, 0
        self.best: Standing | None = None
        levels = max((int(codes.max()) for codes in (*design.effects, *design.dummies)), default=0)
        one_pass = _pass_cost(len(design.x), int(np.clip(design.rank - levels, 1, 200)))
        # Where a small share of many units overturns a claim, the bound tends to come close.
        close = test is None or not test.ways
        self.guess = 0.85 if close and self.units.count > 20_000 else 0.5
        # On large data the cheap steps come close, and the dear ones would dwarf the fit.
        self.budget = Budget(effort * max(9 * one_pass, _WORK * min(1.0, _LARGE / one_pass)))

    def partitions(self) -> Iterator[Units | None]:
        """The most promising first. None absorbs nothing."""
        design, n = self.design, len(self.design.x)
        factors = [*design.effects, *design.dummies]
        reach = self.most * n / self.units.count  # about the rows that go
        # A factor matters as far as its levels are many and small enough to be emptied.
        ranked = sorted(factors, key=lambda codes: -(1 / np.bincount(codes).clip(1)).sum())
        worthwhile = [codes for codes in ranked if np.bincount(codes).min() <= 10 * reach]
        if design.effects and not any(codes is e for codes in worthwhile for e in design.effects):
            worthwhile.append(max(design.effects, key=np.max))
        yield from map(partition, worthwhile[:_MOST_FACTORS])
        if self.units.codes is not None:  # effects that are nested in the groups go with them
            yield from (partition(c) for c in worthwhile[_MOST_FACTORS:] if self._is_nested(c))
        yield None
        whole = Units(1, np.zeros(n, dtype=np.intp))
        if n <= 30 * reach:
            yield whole
        # A small level of another factor blocks every size from its own, unless it is split off.
        seen = {1, *(int(codes.max()) + 1 for codes in worthwhile[:1])}
        for _ in range(4):
            blocking = 2 * (self.closed + 1) * n / self.units.count
            levels = refined(partition(worthwhile[0]) if worthwhile else whole, ranked, blocking)
            if levels.count in seen:
                break
            seen.add(levels.count)
            yield levels

    def attempt(self, levels: Units | None) -> None:
        if (found := self._basis(levels)) is None:
            return
        self.tried += 1
        nuisance = Nuisance(*found, self.design.root, self.units, self.budget)
        if nuisance.rank < self.design.rank:  # rounding has hidden a direction
            return
        standing = Standing(self.design, self.claim, self.test, nuisance)
        if (
            closed := largest_closed(standing.slack, self.closed, self.most, self.guess)
        ) > self.closed:
            self.closed, self.best = closed, standing

    def polish(self) -> None:
        """Try other balances of the two columns."""
        if self.best is None:
            return
        nuisance = self.best.nuisance
        for step in (1.25, 0.8):
            while self.closed < self.most and self.budget.affords(
                3 * _pass_cost(*nuisance.q.shape)
            ):
                nuisance.tilt *= step
                before, self.closed = (
                    self.closed,
                    largest_closed(self.best.slack, self.closed, self.most),
                )
                if self.closed == before:
                    nuisance.tilt /= step
                    break

    def _basis(self, levels: Units | None) -> tuple[Floats, Units | None] | None:
        design, n = self.design, len(self.design.x)
        if levels is None and design.basis is not None:
            affordable = not self.tried or self.budget.affords(3 * _pass_cost(*design.basis.shape))
            return (design.basis, None) if affordable else None
        if levels is None:
            return None
        rest = [codes for codes in design.effects if not is_within(levels, codes)]
        while rest and n * sum(codes.max() for codes in rest) > _MOST_FLOATS:
            levels = refined(levels, [max(rest, key=np.max)], n)
            rest = [codes for codes in rest if not is_within(levels, codes)]
        if levels.count > 0.9 * n:
            return None
        width = design.others.shape[1] + sum(int(codes.max()) for codes in rest)
        cost = 10 * n * width + 5 * _pass_cost(n, max(1, min(width, design.rank - levels.count)))
        if self.tried and not self.budget.affords(cost):
            return None
        dummies = (1.0 * (codes == level) for codes in rest for level in range(1, codes.max() + 1))
        q = basis_within(chain(design.others.T, dummies), levels, design.root)
        return None if q is None else (q, levels)

    def _is_nested(self, codes: Ints) -> bool:
        assert self.units.codes is not None
        return is_within(partition(codes), self.units.codes)


def _pass_cost(n: int, k: int) -> float:
    return 1e6 + n * (200 + k * (6 + k / 6))
