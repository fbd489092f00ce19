"""The workers of joblib's active backend, each of which gets the problem once."""

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Protocol, TypeAlias

import numpy as np

Task: TypeAlias = Callable[[Any], Any]  # a function of the problem

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS")
_received: list[Any] = []  # in a worker process, the problem


class Crew(Protocol):
    def start(self, task: Task) -> None: ...

    def finished(self, patience: float) -> list[tuple[Task, Any]]:
        """Some tasks with their results, or none if none ends in time. Raises if one failed."""


@dataclass
class Rounds:
    """Runs all that was started, and waits for all of it."""

    run: Callable[[list[Task]], list[Any]]
    _tasks: list[Task] = field(default_factory=list)

    def start(self, task: Task) -> None:
        self._tasks.append(task)

    def finished(self, patience: float) -> list[tuple[Task, Any]]:
        tasks, self._tasks = self._tasks, []
        return list(zip(tasks, self.run(tasks), strict=True))


class Stream:
    """Hands back each result as it comes, from any kind of future."""

    def __init__(self, submit: Callable[[Task], Any]) -> None:
        self._submit = submit
        self._running: dict[Any, Task] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()

    def start(self, task: Task) -> None:
        future = self._submit(task)
        self._running[future] = task
        future.add_done_callback(self._done.put)

    def finished(self, patience: float) -> list[tuple[Task, Any]]:
        try:
            future = self._done.get(timeout=patience)
        except Empty:
            return []
        return [(self._running.pop(future), future.result())]

    def cancel(self) -> None:
        for future in self._running:
            future.cancel()


def count_workers(n_jobs: int | None) -> int:
    if n_jobs == 1:
        return 1
    from joblib import effective_n_jobs

    return max(int(effective_n_jobs(n_jobs)), 1)


@contextmanager
def hire(problem: Any, workers: int, patience: float = 60.0) -> Iterator[Crew]:
    """Workers that hold the problem. `patience` is how long to wait for a cluster to have any."""
    if workers == 1:
        yield Rounds(lambda tasks: [task(problem) for task in tasks])
        return
    from joblib import parallel

    backend = parallel.get_active_backend()[0]
    with ExitStack() as stack:
        if type(backend).__name__ == "DaskDistributedBackend":
            yield _on_dask(problem, backend, patience, stack)
        elif isinstance(backend, parallel.LokyBackend):
            yield _on_processes(problem, workers, stack)
        elif isinstance(backend, parallel.ThreadingBackend):
            yield _on_threads(problem, workers, stack)
        else:
            run = stack.enter_context(parallel.Parallel(n_jobs=workers, batch_size=1))
            yield Rounds(lambda tasks: run(parallel.delayed(task)(problem) for task in tasks))


def _on_dask(problem: Any, backend: Any, patience: float, stack: ExitStack) -> Stream:
    # Not through joblib's backend, which waits for ever on a task whose data died with a worker.
    client, options = backend.client, {**backend.submit_kwargs, "pure": False}
    [sent] = client.scatter([problem], broadcast=True, hash=False, timeout=patience)
    stack.callback(sent.release)
    stream = Stream(lambda task: client.submit(_search, sent, task, **options))
    stack.callback(stream.cancel)
    return stream


def _on_threads(problem: Any, workers: int, stack: ExitStack) -> Stream:
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(workers)
    stack.callback(pool.shutdown, cancel_futures=True)
    return Stream(lambda task: pool.submit(task, problem))


def _on_processes(problem: Any, workers: int, stack: ExitStack) -> Stream:
    from tempfile import TemporaryDirectory

    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
    path, threads = Path(folder, "problem"), str(max(cpu_count() // workers, 1))
    names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS]
    pool = ProcessPoolExecutor(
        workers,
        initializer=partial(_receive, path, _write(problem, path)),
        env={name: os.environ.get(name, threads) for name in names},
    )
    stack.callback(pool.shutdown, kill_workers=True)
    return Stream(lambda task: pool.submit(_search_received, task))


def _write(problem: Any, path: Path) -> list[int]:
    """Pickle with the arrays apart, so that all workers map one copy. Returns the lengths."""
    import cloudpickle

    buffers: list[pickle.PickleBuffer] = []
    head = cloudpickle.dumps(problem, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    with path.open("wb") as file:
        for part in parts:
            file.write(part)
            file.write(bytes(_padded(len(part)) - len(part)))
    return [len(part) for part in parts]


def _padded(length: int) -> int:
    return length + -length % 64


def _receive(path: Path, lengths: list[int]) -> None:
    mapped = np.memmap(path, mode="c").data
    starts = accumulate(map(_padded, lengths), initial=0)
    head, *buffers = (mapped[at : at + length] for at, length in zip(starts, lengths, strict=False))
    _received[:] = [pickle.loads(head, buffers=buffers)]


def _search(problem: Any, task: Task) -> Any:
    return task(problem)


def _search_received(task: Task) -> Any:
    return task(_received[0])
