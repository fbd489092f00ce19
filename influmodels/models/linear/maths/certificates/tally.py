"""Sums of the largest values, a budget of arithmetic, and the search over sizes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats

SAFETY = 1e-9  # relative allowance for rounding
ROOM = 1e-3  # a bound is used only where the rows left keep this share of every direction


@dataclass
class Budget:
    """Work, in the search's units, for the steps that sharpen a bound which is valid without."""

    left: float

    def affords(self, work: float) -> bool:
        """If so, the work is counted as done."""
        if work > self.left:
            return False
        self.left -= work
        return True


def top(values: Floats, size: int) -> float:
    """The largest sum of at most `size` of the values."""
    if size < len(values):
        values = np.partition(values, -size)[-size:]
    return float(np.maximum(values, 0.0).sum())


class TopSums:
    """`top` at any size, of a quantity that is never negative."""

    def __init__(self, values: Floats) -> None:
        self._sums = np.append(0.0, np.cumsum(np.sort(values)[::-1]))

    def __call__(self, size: int, skip: int = 0) -> float:
        last = len(self._sums) - 1
        return float(self._sums[min(skip + size, last)] - self._sums[min(skip, last)])


def largest_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix).max(initial=0.0))


def largest_closed(
    slack: Callable[[int], float], closed: int, most: int, guess: float = 0.5
) -> int:
    """The largest size found, to about 1%, from `closed` up to `most`, whose slack is positive.

    A positive slack rules out that size and all below it, so it need not be monotone. The first
    trial is at the share `guess` of `most`.
    """
    still_open, above, below = most + 1, np.nan, np.nan
    # Another method's result is seldom beaten, so one trial should be enough to tell.
    size = closed + 1 + closed // 50 if closed else int(guess * (most + 1))
    while (gap := still_open - closed) > max(1, closed // 100):
        size = min(max(size, closed + 1), still_open - 1)
        if (found := slack(size)) > 0:
            closed, above = size, found
        elif closed and np.isnan(above):
            break
        else:
            still_open, below = size, found
        gap = still_open - closed
        if np.isfinite(above - below):
            size = closed + round(gap * float(np.clip(above / (above - below), 0.2, 0.8)))
        else:
            size = closed + min(gap // 2, closed) if closed else int(gap * max(guess, 0.4))
    return closed
