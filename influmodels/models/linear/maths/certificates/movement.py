"""How far a residual column moves when it is regressed again on the rows that are left."""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats
from influmodels.models.linear.maths.certificates.nuisance import Nuisance
from influmodels.models.linear.maths.certificates.quadratic import QuadraticLimit
from influmodels.models.linear.maths.certificates.tally import ROOM, SAFETY, TopSums


@dataclass(frozen=True)
class Movement:
    """The column is centred again in each level, and then takes a step in q's coordinates.

    Each field is an upper limit, and norms are over the rows left.
    """

    recentring: float  # the norm of the first part
    along: float  # the length of the step
    by_level: float  # the norm of the step's own means by level
    rest: float  # the norm of the step, less those means

    @property
    def whole(self) -> float:
        return float(np.hypot(self.recentring, self.rest))


class Mover:
    """For a column that is orthogonal to the whole of `nuisance`."""

    def __init__(self, nuisance: Nuisance, column: Floats) -> None:
        self.nuisance, self.column, self._deletable = nuisance, column, column * nuisance.deletable
        self.squares = TopSums(nuisance.units.total(self._deletable**2))
        self.table = None if nuisance.levels is None else nuisance.levels.recentring(column)
        self._total = float(column @ column)
        self._lengths = TopSums(nuisance.lengths(self._deletable))
        self._limit, self._tuned = QuadraticLimit(nuisance.budget), 0

    def __call__(self, size: int, sharp: bool) -> Movement | None:
        nuisance, shifts = self.nuisance, 0.0
        if sharp:
            nuisance.leverage.sharpen(size, nuisance.budget)
        room, added = nuisance.room(size)
        if room < ROOM:
            return None
        push = min(self._lengths(size) ** 2, self.squares(size) * nuisance.leverage(size))
        worthwhile = push > 0.005 * self._total or nuisance.q.size < 1e6
        if sharp and worthwhile and not 0.5 * self._tuned <= size <= 2 * self._tuned:
            self._limit(
                np.zeros(nuisance.units.count), nuisance.vectors(self._deletable), 1.0, size
            )
            self._tuned = size
        if nuisance.levels is not None and self.table is not None:
            shifts = nuisance.levels.most(self.table, size)
        push = np.sqrt(min(push, self._limit.again(size))) + np.sqrt(added * shifts)
        along = (push + SAFETY * np.sqrt(self._total)) / room
        return Movement(np.sqrt(shifts), along, np.sqrt(added) * along, np.sqrt(room) * along)
