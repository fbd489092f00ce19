"""Deadlines, and scoring in steps short enough to keep them."""

from collections.abc import Callable
from math import inf
from time import monotonic

import numpy as np

from influmodels._types import Floats, Ints

_STEP_SECONDS = 0.05
_FIRST_CHUNK = 16
_LARGEST_CHUNK = 2**14


class Deadline:
    """A time limit that runs from now; None is no limit."""

    def __init__(self, seconds: float | None) -> None:
        self._start = monotonic()
        self._seconds = inf if seconds is None else seconds

    @property
    def elapsed(self) -> float:
        return monotonic() - self._start

    @property
    def left(self) -> float:
        return max(self._seconds - self.elapsed, 0.0)

    def within(self, seconds: float) -> "Deadline":
        """A shorter deadline that does not outlast this one."""
        return Deadline(min(seconds, self.left))


def score_some(score: Callable[[Ints], Floats], sets: Ints) -> Floats:
    """The scores of as many of the first sets as take a moment.

    A set costs anything from a microsecond to a refit, so the chunks start small.
    """
    step = Deadline(_STEP_SECONDS)
    scores, done, chunk = [], 0, _FIRST_CHUNK
    while True:
        scores.append(score(sets[done : done + chunk]))
        done += chunk
        if done >= len(sets) or not step.left:
            return np.concatenate(scores)
        chunk = min(4 * chunk, _LARGEST_CHUNK)
