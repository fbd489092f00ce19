"""A seeded search for good sets, without proof: starts, greedy growth, then swaps."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.objective import Objective
from influmodels.engine.search.proposals import Proposals
from influmodels.engine.search.selection import distinct, highest, shortened
from influmodels.engine.search.timing import Deadline, score_some
from influmodels.engine.search.updates import Reduced

_LARGEST_GROWN = 20
_SHARE_FOR_CLIMBS = 0.7
_WIDENED_CLIMBS = 4
_MOST_LEAVERS = 12
_MOST_FILLED = 200


@dataclass(frozen=True)
class _Effort:
    """Counts, not seconds, so that the answer does not depend on the machine."""

    scores: int  # sets handed to the objective
    beam: int  # sets grown side by side
    climbs: int  # starts improved by swaps
    leavers: int  # members tried against every entrant
    entrants: int


# A linear model's moves are rated by rank-one updates, which cost next to nothing.
_LINEAR = _Effort(scores=30_000, beam=40, climbs=30, leavers=_MOST_LEAVERS, entrants=200)
_GENERAL = _Effort(scores=7_000, beam=6, climbs=30, leavers=2, entrants=60)


class _Spent(Exception):
    """The effort or the time has run out."""


def _joined(bases: Ints, units: Ints) -> Ints:
    return np.sort(np.column_stack([bases, units]))


class _Explorer:
    def __init__(
        self,
        objective: Objective,
        score: Callable[[Ints], Floats],
        size: int,
        top: int,
        deadline: Deadline,
    ) -> None:
        self.leaders = Leaders(size, top)
        self._score, self._form = score, objective.linear
        self._size, self._top, self._deadline = size, top, deadline
        self._effort = _GENERAL if self._form is None else _LINEAR
        self._entrants = self._effort.entrants + size
        self._proposals = Proposals(objective, size)
        self._known: dict[bytes, float] = {}
        self._improved: set[bytes] = set()
        self._budget = 0.0

    def run(self) -> None:
        budget = self._effort.scores + 50 * self._size
        self._budget = _SHARE_FOR_CLIMBS * budget
        with suppress(_Spent):
            self._climb_from_starts()
        self._budget = budget + 3 * self._top
        with suppress(_Spent):
            self._fill_ranks()

    def _rate(self, sets: Ints) -> Floats:
        """True scores, or −1 where undefined. No set is scored twice."""
        sets = sets.astype(np.intp, copy=False)
        keys = [members.tobytes() for members in sets]
        new = list({key: at for at, key in enumerate(keys) if key not in self._known}.values())
        while new:
            late = not self._deadline.left and len(self._known) >= self._top
            if late or len(self._known) > self._budget:
                raise _Spent
            scores = score_some(self._score, sets[new])
            done, new = new[: len(scores)], new[len(scores) :]
            values = np.nan_to_num(scores, nan=-1).tolist()
            self._known.update(zip((keys[at] for at in done), values, strict=True))
            if sets.shape[1] == self._size:
                self.leaders.offer(sets[done], scores)
        return np.array([self._known[key] for key in keys])

    def _best(self, sets: Ints, count: int) -> Ints:
        """The highest of the defined sets."""
        if not len(sets):
            return sets
        sets = distinct(sets)
        scores = self._rate(sets)
        order = highest(scores, count)
        result: Ints = sets[order[scores[order] >= 0]]
        return result

    def _extend(self, bases: Ints, units: Ints, count: int) -> tuple[Ints, Floats]:
        """The `count` most promising sets of a base and a unit, and the promise of each unit."""
        base, unit = np.nonzero((bases[:, :, None] != units).all(axis=1))
        if self._form is None:
            values = self._rate(_joined(bases[base], units[unit]))
            picked = highest(values, count)
        else:
            fit = Reduced.of(self._form, bases, np.tile(units, (len(bases), 1)))
            gain, pivot = fit.single_gains()
            trusted = (pivot > 1e-14) & np.isfinite(fit.amplification)[:, None]
            values = fit.squared_score[:, None] + gain / np.where(trusted, pivot, 1)
            values = np.where(trusted, values, -1)[base, unit]
            # Only a refit can rate the others, so a few of them get one.
            picked = np.r_[highest(values, count), np.flatnonzero(~trusted[base, unit])[:count]]
        promise = np.full(len(units), -1.0)
        np.maximum.at(promise, unit, values)
        return _joined(bases[base[picked]], units[unit[picked]]), promise

    def _climb_from_starts(self) -> None:
        propose = self._proposals
        starts = np.vstack([propose.aligned_sets(), propose.clusters(), propose.supporting_sets()])
        starts = starts[highest(self._rate(np.sort(starts)), len(starts))]
        grown = self._grow(starts) if self._size <= _LARGEST_GROWN else starts[:0]
        best = self._best(np.vstack([grown, starts]), len(starts))
        for climb, members in enumerate(self._unlike(best)):
            if climb < _WIDENED_CLIMBS:
                self._proposals.widen(members, self._entrants)
            while members.tobytes() not in self._improved:
                members = self._improve(members, 3, self._effort.leavers)

    def _unlike(self, sets: Ints) -> list[Ints]:
        """The first sets that differ enough from each other to end on different peaks."""
        kept: list[Ints] = []
        while len(sets) and len(kept) < self._effort.climbs:
            kept.append(sets[0])
            sets = sets[np.isin(sets, sets[0]).sum(axis=1) <= 2 * self._size // 3]
        return kept

    def _grow(self, starts: Ints) -> Ints:
        """Add one unit at a time to the best few sets, which parts of the starts may displace."""
        width = self._effort.beam
        # Single units are not scored: an interaction has no value for them.
        beam = self._proposals.strongest(width)[:, None]
        for reached in range(2, self._size + 1):
            units = self._proposals.entrants(beam[0], self._entrants)
            grown, _ = self._extend(beam, units, 2 * width)
            beam = self._best(np.vstack([grown, starts[: 8 * width, :reached]]), width)
            if not len(beam):
                return starts[:0]
        return beam

    def _improve(self, members: Ints, count: int, leavers: int) -> Ints:
        """The best of this set and its swaps, of which at least `count` are scored."""
        self._improved.add(members.tobytes())
        size = self._size
        units = self._proposals.entrants(members, self._entrants)
        bases = shortened(members[None])
        least_missed = highest(self._rate(bases), size) if size > leavers else np.arange(size)
        swaps, promise = self._extend(bases[least_missed[:leavers]], units, count)
        options = [members[None], swaps]
        if size > leavers:
            units = units[highest(promise, size)]
            options.append(self._extend(bases[least_missed[:_MOST_LEAVERS]], units[:4], count)[0])
            # Large sets would take too many steps one unit at a time.
            for many in 2 ** np.arange(1, len(units).bit_length()):
                options.append(np.r_[members[least_missed[many:]], units[:many]][None])
        best: Ints = self._best(np.vstack(options), 1)[0]
        return best

    def _fill_ranks(self) -> None:
        """Score the swaps of every leader, since the runners-up are mostly among them."""
        for members in self.leaders.ranked()[0][:1]:
            self._proposals.widen(members, self._entrants)
        self._improved.clear()
        while len(self._improved) < _MOST_FILLED or len(self._known) < 2 * self._top:
            ranked = self.leaders.ranked()[0]
            waiting = [members for members in ranked if members.tobytes() not in self._improved]
            if not waiting:
                return
            for members in waiting[: 1 + len(waiting) // 100]:
                # The best set deserves a look at all its swaps, whatever they cost.
                first = np.array_equal(members, ranked[0])
                self._improve(members, self._top, _MOST_LEAVERS if first else self._effort.leavers)


def explore(
    objective: Objective, score: Callable[[Ints], Floats], size: int, top: int, deadline: Deadline
) -> Leaders:
    """Good sets with their true scores. The same every time, unless the deadline cuts it short."""
    explorer = _Explorer(objective, score, size, top, deadline)
    explorer.run()
    return explorer.leaders
