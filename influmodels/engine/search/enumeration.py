"""Proof by scoring every set, a chunk at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import comb
from time import monotonic

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.timing import score_some

MOST_SETS = 2**62  # places in the order are 64-bit integers
_MEMBERS_PER_STEP = 2**17


def sets_at(n_units: int, size: int, places: Ints) -> Ints:
    """The sets at these places of the lexicographic order."""
    # Counted from the end, a place is a sum of one binomial coefficient per member.
    remainder = comb(n_units, size) - 1 - places
    tables = [np.arange(n_units - size + 1, dtype=np.int64)]
    for _ in range(size - 1):
        tables.append(np.cumsum(tables[-1]))
    sets = np.empty((len(places), size), dtype=np.intp)
    for member, table in enumerate(reversed(tables)):
        steps = np.searchsorted(table, remainder, side="right") - 1
        remainder -= table[steps]
        sets[:, member] = n_units - size + member - steps
    return sets


@dataclass(frozen=True)
class Span:
    """Consecutive places of the order."""

    start: int
    stop: int

    def split(self, parts: int) -> list["Span"]:
        cuts = {self.start + (self.stop - self.start) * part // parts for part in range(parts + 1)}
        return [Span(start, stop) for start, stop in pairwise(sorted(cuts))]


@dataclass(frozen=True)
class Enumeration:
    score: Callable[[Ints], Floats]
    n_units: int
    size: int

    def whole(self) -> list[Span]:
        return [Span(0, comb(self.n_units, self.size))]

    @property
    def _step(self) -> int:
        return _MEMBERS_PER_STEP // self.size + 1

    def advance(self, piece: Span, leaders: Leaders) -> list[Span]:
        places = np.arange(piece.start, min(piece.start + self._step, piece.stop), dtype=np.int64)
        sets = sets_at(self.n_units, self.size, places)
        scores = score_some(self.score, sets)
        leaders.offer(sets[: len(scores)], scores)
        reached = piece.start + len(scores)
        return [Span(reached, piece.stop)] if reached < piece.stop else []

    def seconds_needed(self, pieces: list[Span], leaders: Leaders, enough: float) -> float:
        """Timed on random sets: the first ones share their rows, which may be slow ones."""
        left = sum(piece.stop - piece.start for piece in pieces)
        count = comb(self.n_units, self.size)
        places = np.random.default_rng(0).integers(count, size=min(left, self._step))
        sets = sets_at(self.n_units, self.size, places)
        started = monotonic()
        scored = len(score_some(self.score, sets))
        return (monotonic() - started) * left / scored
