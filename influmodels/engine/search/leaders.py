"""The best sets seen so far."""

from collections.abc import Callable

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.timing import Deadline, score_some

# Scores that agree to this many bits, about twelve digits, are tied. Duplicate rows then rank in
# data order, and not by the rounding error of the batch in which they were scored.
_TIE_BITS = 40


def rounded(scores: Floats) -> Floats:
    """The scores as they are compared."""
    fraction, exponent = np.frexp(scores)
    result: Floats = np.ldexp(np.rint(np.ldexp(fraction, _TIE_BITS)), exponent - _TIE_BITS)
    return result


class Leaders:
    """The `top` best distinct sets offered, and a count of the undefined ones."""

    def __init__(self, size: int, top: int | None, floor: float = 0.0) -> None:
        self.size, self.top = size, top
        self.threshold = floor  # a set that scores less cannot enter
        self.undefined = 0
        self._sets = [np.empty((0, size), dtype=np.intp)]
        self._scores = [np.empty(0)]
        self._unranked = 0

    def offer(self, sets: Ints, scores: Floats) -> None:
        """Consider these sets, each in ascending order."""
        self.undefined += int(np.isnan(scores).sum())
        entering = rounded(scores) >= self.threshold
        if entering.any():
            self._sets.append(sets[entering])
            self._scores.append(scores[entering])
            self._unranked += len(self._scores[-1])
        # Sorting a long list for every few entries would take longer than the search.
        if self.top is not None and self._unranked > self.top // 4:
            self.ranked()

    def score(self, score: Callable[[Ints], Floats], sets: Ints, deadline: Deadline) -> bool:
        """Score these sets and consider them. False if the time ran out first."""
        while len(sets) and deadline.left:
            scores = score_some(score, sets)
            self.offer(sets[: len(scores)], scores)
            sets = sets[len(scores) :]
        self.ranked()
        return not len(sets)

    def ranked(self) -> tuple[Ints, Floats]:
        """The sets and their scores, best first, ties in data order."""
        if self._unranked:
            sets, scores = np.concatenate(self._sets), np.concatenate(self._scores)
            order = np.lexsort(sets.T[::-1])
            order = order[np.r_[True, np.diff(sets[order], axis=0).any(axis=1)]]
            order = order[np.argsort(-rounded(scores[order]), kind="stable")[: self.top]]
            self._sets, self._scores, self._unranked = [sets[order]], [scores[order]], 0
            if len(order) == self.top:
                self.threshold = float(rounded(scores[order[-1]]))
        return self._sets[0], self._scores[0]

    def absorb(self, other: "Leaders") -> None:
        """Take in the findings of a search over other sets."""
        self.offer(*other.ranked())
        self.undefined += other.undefined

    def blank(self) -> "Leaders":
        """An empty list that takes only what could enter this one."""
        return Leaders(self.size, self.top, self.threshold)
