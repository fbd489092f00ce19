"""Running an exact method against the clock, on one worker or several."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.timing import Deadline

# Shorter work would not repay the start of worker processes.
_PARALLEL_SECONDS = 3.0
# Workers return this often, to share their thresholds and what is left to do.
_ROUND_SECONDS = 0.5
_FIRST_REVIEW_SECONDS = 2.0
# The estimates are noisy. So a proof starts only with time to spare, and once started it stops
# only when it is well behind.
_SHARE_TO_START = 0.8
_SHARE_TO_GO_ON = 1.5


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


# Calls a function on each tuple of arguments, and returns the results in order.
_Map: TypeAlias = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], list[Any]]


def _serially(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    return [function(*arguments) for arguments in calls]


def _count_workers(n_jobs: int | None) -> int:
    from joblib import effective_n_jobs

    return max(int(effective_n_jobs(n_jobs)), 1)


@contextmanager
def _mapping(workers: int) -> Iterator[_Map]:
    if workers == 1:
        yield _serially
        return
    from joblib import Parallel, delayed

    # A low limit would fill the temporary folder with the pieces of every round.
    with Parallel(n_jobs=workers, batch_size=1, max_nbytes="16M") as parallel:
        try:
            yield lambda function, calls: parallel([delayed(function)(*call) for call in calls])
        except KeyboardInterrupt as interrupt:
            # joblib stops its workers only for an interrupt that reaches it inside a call.
            parallel(_raising(interrupt))
            raise


def _raising(error: BaseException) -> Iterator[None]:
    yield from ()
    raise error


def _work(
    method: Method[P], pieces: list[P], leaders: Leaders, seconds: float
) -> tuple[list[P], Leaders]:
    deadline, stack = Deadline(seconds), list(pieces)
    while stack and deadline.left:
        stack += method.advance(stack.pop(), leaders)
    return stack, leaders


def _estimate(method: Method[P], pieces: list[P], leaders: Leaders, enough: float) -> float:
    return method.seconds_needed(pieces, leaders, enough)


def _share_out(pieces: list[P], workers: int) -> list[list[P]]:
    parts = [part for piece in pieces for part in piece.split(workers)]
    return [parts[first::workers] for first in range(min(workers, len(parts)))]


class Proof(Generic[P]):
    """A search that, once done, has offered to `leaders` every set that could enter."""

    def __init__(self, method: Method[P], known: Leaders) -> None:
        self._method = method
        self._pieces = method.whole()
        self.leaders = known.blank()
        self.leaders.offer(*known.ranked())

    @property
    def done(self) -> bool:
        return not self._pieces

    def work(self, seconds: float) -> None:
        self._pieces, _ = _work(self._method, self._pieces, self.leaders, seconds)

    def seconds_needed(self, enough: float) -> float:
        return self._method.seconds_needed(self._pieces, self.leaders, enough)

    def finish(
        self, deadline: Deadline, n_jobs: int | None, report: Callable[[float], None]
    ) -> bool:
        """Work to the end, unless that will not come in time. True if it was worth starting."""
        if self.done or not deadline.left:
            return self.done
        workers = 1 if n_jobs == 1 else _count_workers(n_jobs)
        needed = self.seconds_needed(workers * deadline.left)
        if needed < _PARALLEL_SECONDS:
            workers = 1
        if needed / workers > _SHARE_TO_START * deadline.left:
            return False
        with _mapping(workers) as run:
            self._in_rounds(run, workers, needed / workers, deadline, report)
        return True

    def _in_rounds(
        self,
        run: _Map,
        workers: int,
        needed: float,
        deadline: Deadline,
        report: Callable[[float], None],
    ) -> None:
        clock, expected, review = Deadline(None), needed, _FIRST_REVIEW_SECONDS
        queues = [self._pieces]
        while queues and deadline.left:
            if len(queues) < workers:
                queues = _share_out([piece for queue in queues for piece in queue], workers)
            if clock.elapsed > review:
                enough = _SHARE_TO_GO_ON * deadline.left * workers
                calls = [(self._method, queue, self.leaders.blank(), enough) for queue in queues]
                total = sum(run(_estimate, calls))
                if total > enough:
                    break
                expected, review = clock.elapsed + total / workers, 2 * clock.elapsed
            seconds = min(_ROUND_SECONDS, deadline.left)
            results = run(_work, [(self._method, q, self.leaders.blank(), seconds) for q in queues])
            queues = [queue for queue, _ in results if queue]
            for _, found in results:
                self.leaders.absorb(found)
            report(clock.elapsed / max(expected, 1.01 * clock.elapsed, _ROUND_SECONDS))
        self._pieces = [piece for queue in queues for piece in queue]
