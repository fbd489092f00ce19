"""An exact method's remaining work, in parcels that any worker can take."""

from collections import deque
from collections.abc import Sequence
from typing import Generic, Protocol, Self, TypeVar

from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.timing import Deadline

# A worker has its next parcel at hand when it ends one, and more wait behind those.
_OUT_PER_WORKER, _IN_ALL_PER_WORKER = 2, 3
_MOST_PARTS = 16
# A worker returns this often, to share its best sets and what it has left.
_SHORTEST_TURN, _LONGEST_TURN = 0.05, 1.0
_FEWEST_TURNS, _TURNS = 6, 10  # for each worker, in all and in the time left
_HANDLING_SECONDS = 0.01  # about what Dask's client and scheduler spend on a turn


class Piece(Protocol):
    """Some of the sets that have yet to be ruled in or out."""

    def split(self, parts: int) -> Sequence[Self]: ...


P = TypeVar("P", bound=Piece)


class Method(Protocol[P]):
    def whole(self) -> list[P]:
        """All the sets."""

    def advance(self, piece: P, leaders: Leaders) -> list[P]:
        """Do a moment's work on a piece, and return what is left of it."""

    def seconds_needed(self, pieces: list[P], leaders: Leaders, enough: float) -> float:
        """An estimate for one worker, which may stop counting at `enough`."""


def work(method: Method[P], pieces: list[P], leaders: Leaders, seconds: float) -> list[P]:
    """What is left of a stack of pieces after this long."""
    deadline, stack = Deadline(seconds), list(pieces)
    while stack and deadline.left:
        stack += method.advance(stack.pop(), leaders)
    return stack


class Turn(Generic[P]):
    """One spell of work on a parcel. It changes nothing, so it can be run again if it is lost."""

    def __init__(self, parcel: list[P], leaders: Leaders, seconds: float, parts: int) -> None:
        self.parcel, self._leaders, self._seconds, self._parts = parcel, leaders, seconds, parts

    def __call__(self, method: Method[P]) -> tuple[list[list[P]], Leaders]:
        found = self._leaders.blank()
        return _share_out(work(method, self.parcel, found, self._seconds), self._parts), found


def _share_out(pieces: list[P], count: int) -> list[list[P]]:
    parts = [part for piece in pieces for part in piece.split(count)]
    return [parts[first::count] for first in range(min(count, len(parts)))]


def turn_seconds(expected: float, elapsed: float, workers: int) -> float:
    """Shorter towards the expected end, when some workers idle while others finish.

    But not so short that workers wait for the scheduler.
    """
    left = max(expected - elapsed, expected / 8)
    seconds = min(max(left / _TURNS, _SHORTEST_TURN), _LONGEST_TURN)
    return max(seconds, _HANDLING_SECONDS * workers)


def useful_workers(needed: float, workers: int) -> int:
    """No more than can each have a few turns, since the scheduler's time grows with them."""
    return int(min(workers, max(2, (needed / (_FEWEST_TURNS * _HANDLING_SECONDS)) ** 0.5)))


class Backlog(Generic[P]):
    """Every parcel is waiting, or out on a turn whose result has not been taken in."""

    def __init__(self, pieces: list[P], leaders: Leaders, workers: int) -> None:
        self._leaders, self._alone = leaders, workers == 1
        self._most_out = 1 if self._alone else _OUT_PER_WORKER * workers
        self._wanted = 1 if self._alone else _IN_ALL_PER_WORKER * workers
        self._waiting = deque(_share_out(pieces, self._wanted))
        self._out: set[Turn[P]] = set()

    def __len__(self) -> int:
        return len(self._waiting) + len(self._out)

    def pieces(self) -> list[P]:
        parcels = [*self._waiting, *(turn.parcel for turn in self._out)]
        return [piece for parcel in parcels for piece in parcel]

    def next_turns(self, seconds: float) -> list[Turn[P]]:
        """As many as the workers have room for, with the threshold as it is now."""
        turns = []
        while self._waiting and len(self._out) < self._most_out:
            lacking = self._wanted - len(self)
            parts = 1 if self._alone or lacking < 0 else min(2 + lacking, _MOST_PARTS)
            turns.append(Turn(self._waiting.popleft(), self._leaders.blank(), seconds, parts))
            self._out.add(turns[-1])
        return turns

    def take_in(self, turn: Turn[P], left: list[list[P]], found: Leaders) -> None:
        self._leaders.absorb(found)
        self._waiting += left
        self._out.remove(turn)
