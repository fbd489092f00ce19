"""Running an exact method against the clock, on one worker or several."""

from collections.abc import Callable
from time import monotonic, thread_time
from typing import Generic, cast

from influmodels._errors import warn
from influmodels.engine.search.crews import Crew, count_workers, hire
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.parcels import (
    Backlog,
    Method,
    P,
    Turn,
    turn_seconds,
    useful_workers,
    work,
)
from influmodels.engine.search.timing import Deadline

# Shorter work would not repay the start of worker processes.
_PARALLEL_SECONDS = 3.0
_FIRST_REVIEW_SECONDS = 2.0
# The estimates are noisy. So a proof starts only with time to spare, and once started it stops
# only when it is well behind.
_SHARE_TO_START = 0.8
_SHARE_TO_GO_ON = 1.5
_CREWS = 2  # that may fail before this process goes on alone
_SILENT_SECONDS = 60.0  # without any result, after which a crew counts as failed
_GRACE_SECONDS = 0.5  # past the deadline, for turns that are under way


class Proof(Generic[P]):
    """A search that, once done, has offered to `leaders` every set that could enter."""

    def __init__(self, method: Method[P], known: Leaders) -> None:
        self.method = method
        self._pieces = method.whole()
        self.leaders = known.blank()
        self.leaders.offer(*known.ranked())

    @property
    def done(self) -> bool:
        return not self._pieces

    def work(self, seconds: float) -> None:
        self._pieces = work(self.method, self._pieces, self.leaders, seconds)

    def seconds_needed(self, enough: float) -> float:
        return self.method.seconds_needed(self._pieces, self.leaders, enough)

    def finish(
        self, deadline: Deadline, n_jobs: int | None, report: Callable[[float], None]
    ) -> bool:
        """Work to the end, unless that will not come in time. True if it was worth starting."""
        if self.done or not deadline.left:
            return self.done
        workers = count_workers(n_jobs)
        needed = self.seconds_needed(workers * deadline.left)
        workers = 1 if needed < _PARALLEL_SECONDS else useful_workers(needed, workers)
        if needed / workers > _SHARE_TO_START * deadline.left:
            return False
        for attempt in range(_CREWS if workers > 1 else 0):
            try:
                self._in_turns(workers, needed, deadline, report)
                return True
            # A fault of the search itself is raised again below, where it can be debugged.
            except Exception as error:
                if attempt == _CREWS - 1 or isinstance(error, TimeoutError):
                    warn(f"The workers failed, so the search goes on without them. {error!r:.200}")
                    break
        self._in_turns(1, needed, deadline, report)
        return True

    def _in_turns(
        self, workers: int, needed: float, deadline: Deadline, report: Callable[[float], None]
    ) -> None:
        backlog = Backlog(self._pieces, self.leaders, workers)
        clock, expected = Deadline(None), needed / workers
        review = max(_FIRST_REVIEW_SECONDS, expected / 4)  # each costs up to a second
        try:
            with hire(self.method, workers, _patience(deadline)) as crew:
                while backlog and deadline.left:
                    seconds = min(turn_seconds(expected, clock.elapsed, workers), deadline.left)
                    for turn in backlog.next_turns(seconds):
                        crew.start(turn)
                    if clock.elapsed > review:
                        enough = _SHARE_TO_GO_ON * deadline.left * workers
                        total = self._review(backlog, enough, shared=workers > 1)
                        if total > enough:
                            break
                        expected, review = clock.elapsed + total / workers, 2 * clock.elapsed
                    _collect(crew, backlog, deadline)
                    report(clock.elapsed / max(expected, 1.01 * clock.elapsed, 0.5))
        finally:
            self._pieces = backlog.pieces()

    def _review(self, backlog: Backlog[P], enough: float, shared: bool) -> float:
        """The seconds of work left. Time that this thread lost to the workers does not count."""
        wall, own = monotonic(), thread_time()
        total = self.method.seconds_needed(backlog.pieces(), self.leaders, enough)
        share = (thread_time() - own + 1e-3) / (monotonic() - wall + 1e-3)
        return total * min(share, 1.0) if shared else total


def _patience(deadline: Deadline) -> float:
    return min(_SILENT_SECONDS, deadline.left + _GRACE_SECONDS)


def _collect(crew: Crew, backlog: Backlog[P], deadline: Deadline) -> None:
    finished = crew.finished(_patience(deadline))
    if not finished and deadline.left:
        raise TimeoutError(f"None has answered for {_SILENT_SECONDS:.0f} seconds.")
    for turn, result in finished:
        backlog.take_in(cast(Turn[P], turn), *result)
