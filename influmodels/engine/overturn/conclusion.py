"""A conclusion as the search sees it, and the work that judging sets of rows costs.

Work is counted, never timed, so that every run gives the same answer. Its unit is about a
nanosecond of one core.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.units import Units

CALL = 1e5  # the work of one round of NumPy calls, however small the arrays
_BATCH_WORK = 4e6  # batches of this much work stay in the cache


class _Spent(Exception):
    """The allowance has run out."""


class Work:
    """A budget. Overspending ends the enclosing `allowance` block."""

    left, spent = np.inf, 0.0
    watch: Callable[[float], None] | None = None  # is told the total spent

    def spend(self, amount: float) -> None:
        self.left -= amount
        if self.left < 0:
            raise _Spent
        self.spent += amount
        if self.watch is not None:
            self.watch(self.spent)

    @contextmanager
    def allowance(self, amount: float) -> Iterator[None]:
        self.left = amount
        with suppress(_Spent):
            yield
        self.left = np.inf


@dataclass(frozen=True)
class Request:
    """What the search would like to have proven."""

    units: Units
    most: int  # it has no use for a proof about larger sets
    effort: float
    least: int = 1  # is already proven
    kept: tuple[int, ...] = ()  # units that a proof may take to be in no set


@dataclass(frozen=True)
class Certificate:
    least: int = 1  # no smaller set overturns the conclusion
    starts: Iterable[Ints] = ()  # sets of units worth trying, which may be made only when asked for
    pivot: int | None = None  # a unit whose fate, if known, would sharpen the proof
    work: float = 0.0


class Conclusion(ABC):
    """One fit's standing on a question.

    The original answer can fall by several routes, such as an estimate becoming significantly
    positive or significantly negative. Each has a margin, which is negative once it has fallen
    that way, and NaN where the fit does not count.
    """

    n: int
    fewest_rows: int  # fewer never count
    refit_cost: float
    exact = True  # False if `screen` only approximates, so that enumeration proves nothing

    @property
    @abstractmethod
    def margins(self) -> Floats:
        """By route, from this fit itself. They are the definition that `screen` must match."""

    @abstractmethod
    def refit(self, keep: Ints) -> Self:
        """The same question of a refit. Raises InflumodelsError if there is none."""

    @abstractmethod
    def screen(self, rows: Ints) -> tuple[Floats, Bools]:
        """Sets × routes margins by downdating, and the sets that only a refit can judge."""

    @abstractmethod
    def cost(self, size: int) -> float:
        """The work of screening one set of this many rows."""

    @abstractmethod
    def slopes(self, gone: Ints, codes: Ints | None) -> Floats | None:
        """Rows × routes: about what each row's absence adds to the margins once `gone` are gone.

        The lines will be summed by `codes`, if given. None asks for a refit without `gone`.
        """

    @abstractmethod
    def features(self) -> Floats:
        """Coordinates in which similar rows lie close together."""

    def certify(self, request: Request) -> Certificate:
        """What can be proven without trying sets."""
        return Certificate()

    def rescreen(self, rows: Ints) -> tuple[Floats, Bools]:
        """A dearer `screen`, for the sets that it left in doubt."""
        return self.screen(rows)

    def rescreen_cost(self, size: int) -> float:
        return np.inf

    def stays_undefined(self, keep: Ints) -> bool:
        """Whether rows that have no fit also have none after further deletions."""
        return True

    def without(self, gone: Ints, work: Work) -> Self | None:
        work.spend(self.refit_cost)
        try:
            return self.refit(np.delete(np.arange(self.n), gone))
        except InflumodelsError:
            return None

    def judge(self, rows: Ints, work: Work) -> Floats:
        """Sets × routes margins, downdated where that is safe and refitted where it is not."""
        count, size = rows.shape
        margins = np.full((count, len(self.margins)), np.nan)
        if self.n - size < self.fewest_rows:
            return margins
        if not size:
            return np.tile(self.margins, (count, 1))
        doubtful = np.ones(count, dtype=bool)
        for screen, price in (self.screen, self.cost), (self.rescreen, self.rescreen_cost):
            if not doubtful.any() or (cost := price(size)) >= self.refit_cost:
                continue
            lines, step = np.flatnonzero(doubtful), max(1, int(_BATCH_WORK / cost))
            for start in range(0, len(lines), step):
                part = lines[start : start + step]
                work.spend(CALL + cost * len(part))
                with np.errstate(all="ignore"):
                    margins[part], doubtful[part] = screen(rows[part])
        if doubtful.any():
            margins[doubtful] = self._by_refits(rows[doubtful], work)
        return margins

    def _by_refits(self, rows: Ints, work: Work) -> Floats:
        """Sets are mostly in doubt for rows that they share, so they can share a refit too."""
        margins = np.full((len(rows), len(self.margins)), np.nan)
        lines = np.arange(len(rows))
        while len(lines):
            work.spend(10 * lines.size * rows.shape[1])
            commonest = np.bincount(rows[lines].ravel()).argmax()
            holds = (rows[lines] == commonest).any(axis=1)
            group, lines = lines[holds], lines[~holds]
            shared = np.bincount(rows[group].ravel(), minlength=self.n) == len(group)
            gone = np.flatnonzero(shared)
            rest = rows[group][~shared[rows[group]]].reshape(len(group), -1)
            if (base := self.without(gone, work)) is not None:
                margins[group] = base.judge(rest - np.searchsorted(gone, rest), work)
            elif rest.size and not self.stays_undefined(np.flatnonzero(~shared)):
                for line in group:
                    margins[line] = self._by_refits(rows[[line]], work)[0]
        return margins
