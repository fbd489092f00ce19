"""A claim about a coefficient, as products that must stay above a floor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels.algebra.covariance import CovarianceType
from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.models.linear.maths.certificates.design import Design
from influmodels.models.linear.maths.certificates.movement import Mover
from influmodels.models.linear.maths.certificates.nuisance import Nuisance
from influmodels.models.linear.maths.certificates.robust import RobustErrors
from influmodels.models.linear.maths.certificates.tally import TopSums

_MARGIN = 1e-6  # relative, on critical values


@dataclass(frozen=True)
class Test:
    """An estimate is significant beyond a multiple of a plain error.

    With A the sum of squares of the partialled target, the plain error is √(RSS/A); or 1/√A if
    the scale is `known`; or, given `ways`, the root of the summed squares of the scores over A.
    """

    # (the most rows, and the most clusters of each way, that go) → the least and most multiple
    multiples: Callable[[int, list[int]], tuple[float, float]]
    known: bool = False
    ways: tuple[Units, ...] = ()
    power: float = 0.0  # of 1 − leverage, in a score


def lag_limit(kind: CovarianceType) -> float:
    """The most by which the lags of HAC errors can multiply a sum of squared scores."""
    weights = np.abs(kind.lag_weights or (1.0,))
    return float(2 * weights.sum() - weights[0])


class Standing:
    """Whether a claim provably stands when at most a size of units go."""

    def __init__(self, design: Design, claim: Claim, test: Test | None, nuisance: Nuisance) -> None:
        self.claim, self.test, self.nuisance = claim, test, nuisance
        length = float(np.linalg.norm(design.x))
        response = design.response(claim.value)
        # Both columns get length one, and a sign that makes their product positive.
        self.scale = float(np.linalg.norm(response)) * (claim.sign or 1.0)
        self.x, self.e = design.x / length, response / self.scale
        self.robust, units = None, nuisance.units
        self._rows = TopSums(units.sizes.astype(float))
        self._emptied, self._enlarged = [], nuisance.rank > design.rank
        if test is not None and test.ways and not self._enlarged:
            resid = design.resid / self.scale
            self.robust = RobustErrors(nuisance, self.x, resid, list(test.ways), test.power)
        for way in () if test is None else test.ways:
            self._emptied.append(TopSums(units.total(way.spread(1 / way.sizes))))

    def slack(self, size: int) -> float:
        """Positive if it does."""
        claim, test = self.claim, self.test
        if claim.significant is None:
            return self._keeps_sign(size)
        if test is None or (test.ways and self.robust is None):
            return self._keeps_sign(size) if claim.opposite else -np.inf
        emptied = [int(most(size) + 1e-6) for most in self._emptied]
        least, most = test.multiples(int(self._rows(size)), emptied)
        if claim.significant:
            return self._stays_beyond(size, most * (1 + _MARGIN)) if most < np.inf else -np.inf
        slack = -np.inf
        for way in ((-1,) if claim.opposite else (1, -1)) if least else ():
            found = self._stays_within(size, least * (1 - _MARGIN), way)
            if not (slack := found if way == 1 or claim.opposite else min(slack, found)) > 0:
                break
        return max(slack, self._keeps_sign(size)) if claim.opposite and not slack > 0 else slack

    def _keeps_sign(self, size: int) -> float:
        return self.nuisance.slack("sign", self.x, self.e, size)

    def _stays_beyond(self, size: int, multiple: float) -> float:
        x, e, slack, slope = self.x, self.e, self.nuisance.slack, 0.0
        if self.robust is not None:
            found = -np.inf
            for sharp in (False, True):
                if found <= 0 and (limit := self.robust.upper(size, sharp, x * e)) is not None:
                    floor, steps = multiple * limit.level, multiple * limit.steps
                    found = slack("beyond", x, e, size, floor, steps)
            return found
        total = self.nuisance.units.total
        likely = np.argpartition(-total(x * e), size - 1)[:size]
        left_x, left_e = (max(1 - total(column**2)[likely].sum(), 0.05) for column in (x, e))
        if self.test is not None and self.test.known:  # √A is under its tangent
            slope = multiple / abs(self.scale) / (2 * np.sqrt(left_x))
            return slack("beyond", x, e - slope * x, size, slope * left_x)
        # The partial correlation must stay above 2·mix/(1 + mix²).
        mix, balance = multiple / (1 + np.hypot(1, multiple)), (left_e / left_x) ** 0.25
        x, e = balance * x, e / balance
        return slack("beyond", x - mix * e, e - mix * x, size)

    def _stays_within(self, size: int, multiple: float, way: int) -> float:
        """That the estimate does not become significant upwards (1) or downwards (−1)."""
        x, e, slack, name = self.x, -way * self.e, self.nuisance.slack, f"within {way}"
        if self.robust is not None:
            found = -np.inf
            for sharp in (False, True):
                if found <= 0 and (limit := self.robust.lower(size, sharp)) is not None:
                    floor, steps = -multiple * limit.level, -multiple * limit.steps
                    found = slack(name, x, e, size, floor, steps)
            return found
        # √A and √C are above their chords, on the ranges that they can reach.
        along_x = self._chord(0, size)
        if self.test is not None and self.test.known:
            multiple /= abs(self.scale)
            return slack(name, x, e + multiple * along_x * x, size, multiple * (along_x - 1))
        along_e, level = self._chord(1, size), multiple / np.hypot(1, multiple)
        on_x, on_e = level * along_x, level * along_e
        if (discriminant := 1 - 4 * on_x * on_e) < 0:  # a smaller level is safe, and factorises
            level /= np.sqrt(1 - discriminant) * (1 + _MARGIN)
            on_x, on_e = level * along_x, level * along_e
        half = (1 + np.sqrt(max(0.0, 1 - 4 * on_x * on_e))) / 2
        floor = level * (along_x + along_e - 1)
        return slack(name, x + on_e / half * e, half * e + on_x * x, size, floor)

    def _chord(self, column: int, size: int) -> float:
        """The slope of the root's chord over the sums of squares that x (0) or e (1) can keep."""
        if self._enlarged or (moved := self._movers[column](size, False)) is None:
            return 1.0
        least = 1 - self._movers[column].squares(size) - moved.whole**2
        return float(1 / (1 + np.sqrt(max(0.0, least))))

    @cached_property
    def _movers(self) -> list[Mover]:
        return [Mover(self.nuisance, column) for column in (self.x, self.e)]
