"""Workers, interruption, the progress bar and refusals."""

import io
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from math import comb
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import psutil
import pytest
from engine.search.problems import regression, search

from influmodels import InflumodelsError, InflumodelsWarning
from influmodels.engine.search import crews, progress, proof, strategy
from influmodels.engine.search.timing import Deadline


@pytest.fixture
def eager_workers(monkeypatch):
    """Hand even short work to the workers, a step per turn, so that fast machines take many too."""
    monkeypatch.setattr(strategy, "_OPENING_SECONDS", 0)
    monkeypatch.setattr(proof, "_PARALLEL_SECONDS", 0)
    monkeypatch.setattr(proof, "turn_seconds", lambda *plan: 5e-5)
    monkeypatch.setattr(strategy, "worth_loading", lambda seconds: False)
    monkeypatch.setattr(proof, "_FIRST_REVIEW_SECONDS", 0.05)


CASES = [
    (regression(0, 50, kind="dummies").objective(), 6, 10),
    (regression(1, 36, kind="duplicates").objective(), 5, 10),
    (regression(2, 40).objective(linear=False), 3, 10),
    (regression(3, 14, kind="dummies").objective(), 3, None),
]


def assert_workers_agree(n_jobs, cases=CASES):
    for objective, size, top in cases:
        alone = search(objective, size, top=top)
        shared = search(objective, size, top=top, n_jobs=n_jobs)
        assert shared.exact.all()
        assert shared.undefined == alone.undefined
        np.testing.assert_array_equal(shared.sets, alone.sets)
        np.testing.assert_allclose(shared.scores, alone.scores, rtol=1e-12)


def test_processes_give_the_same_answer(eager_workers):
    assert_workers_agree(2, CASES[2:3])


def test_threads_give_the_same_answer(eager_workers):
    with joblib.parallel_config(backend="threading"):
        assert_workers_agree(5)


class OtherBackend(joblib.parallel.ParallelBackendBase):
    """Stands for a third party's, of which only joblib's interface is known."""

    supports_retrieve_callback = False

    def effective_n_jobs(self, n_jobs):
        return 3

    def submit(self, func, callback=None):
        value = func()
        result = SimpleNamespace(get=lambda timeout=None: value)
        threading.Thread(target=callback, args=[result]).start()
        return result

    apply_async = submit


def test_any_other_backend_gives_the_same_answer(eager_workers):
    with joblib.parallel_config(backend=OtherBackend(nesting_level=0)):
        assert_workers_agree(3, CASES[::2])


def after_results(monkeypatch, count, act):
    """Act once, when so many results have come back. Returns the list of all the results."""
    finished, seen = crews.Stream.finished, []

    def watched(stream, patience):
        if len(seen) == count:
            act()
        seen.append(None)
        return finished(stream, patience)

    monkeypatch.setattr(crews.Stream, "finished", watched)
    return seen


def test_a_killed_process_costs_time_only(eager_workers, monkeypatch):
    before = psutil.Process().children()

    def kill():
        ours = set(psutil.Process().children()) - set(before)
        next(p for p in ours if "LokyProcess" in " ".join(p.cmdline())).kill()

    seen = after_results(monkeypatch, 2, kill)
    assert_workers_agree(2, CASES[:1])
    assert len(seen) > 3


def test_the_search_goes_on_alone_when_workers_keep_failing(eager_workers, monkeypatch):
    def broken(stream, patience):
        raise ModuleNotFoundError("influmodels")

    monkeypatch.setattr(crews.Stream, "finished", broken)
    with (
        joblib.parallel_config(backend="threading"),
        pytest.warns(InflumodelsWarning, match="goes on without them.*ModuleNotFoundError"),
    ):
        assert_workers_agree(2, CASES[:1])


def test_a_dask_cluster_gives_the_same_answer_while_its_workers_die(eager_workers, monkeypatch):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            **loopback,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_workers_agree(None)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(executed) == 2
        assert min(executed.values()) > 0

        # One dies, and Dask runs its turns again. Then both, and the problem is lost with them.
        for victims in (1, 2):
            ours = [psutil.Process(pid) for pid in client.run(os.getpid).values()][:victims]
            with monkeypatch.context() as patch:
                seen = after_results(patch, 2, lambda ours=ours: [p.kill() for p in ours])
                assert_workers_agree(2, CASES[:1])
            assert len(seen) > 3
            # Not by waiting on them: that would reap them before Dask sees that they died.
            deadline = time.monotonic() + 60
            while any(process.is_running() for process in ours) and time.monotonic() < deadline:
                time.sleep(0.05)
            assert not any(process.is_running() for process in ours)
            client.wait_for_workers(2, timeout=60)


def test_a_search_whose_workers_fall_silent_is_not_marked_exact(eager_workers, monkeypatch):
    def silent(stream, patience):
        monkeypatch.setattr(Deadline, "left", 0.0)
        return []

    monkeypatch.setattr(crews.Stream, "finished", silent)
    with joblib.parallel_config(backend="threading"):
        ranking = search(*CASES[0][:2], n_jobs=2, time_limit=600)
    assert len(ranking.sets) == 10
    assert not ranking.exact.any()


ENDLESS = """
import signal, sys, time
from influmodels.engine.search import proof
from engine.search.problems import regression, search

signal.signal(signal.SIGINT, signal.default_int_handler)
in_turns = proof.Proof._in_turns
def report(share):
    print("working", flush=True)
    time.sleep(float(sys.argv[1]))
proof.Proof._in_turns = lambda *arguments: in_turns(*arguments[:-1], report)
try:
    search(regression(0, 100).objective(linear=False), 10, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    input()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("pause", ["0", "60"], ids=["while waiting", "between turns"])
def test_an_interrupt_stops_the_workers(pause):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS, pause], env=environment, **pipes
    ) as child:
        try:
            assert child.stdout.readline() == "working\n"
            family = psutil.Process(child.pid).children()
            workers = [p for p in family if "LokyProcess" in " ".join(p.cmdline())]
            assert len(workers) == 2
            child.send_signal(signal.SIGINT)
            assert "interrupted\n" in child.stdout
            assert not psutil.wait_procs(workers, timeout=20)[1]
        finally:
            child.send_signal(signal.SIGINT)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("option", "stream", "long", "shown"),
    [
        (True, io.StringIO, False, True),
        (False, Terminal, True, False),
        (None, Terminal, True, True),
        (None, Terminal, False, False),
        (None, io.StringIO, True, False),
    ],
)
def test_progress_bar(option, stream, long, shown, monkeypatch):
    monkeypatch.setattr(progress, "_LONG_SECONDS", 0 if long else np.inf)
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    search(regression(0, 12).objective(), 2, progress=option)
    assert ("Sets of 2" in sys.stderr.getvalue()) == shown


@pytest.mark.parametrize(
    ("n", "size", "top", "count"),
    [
        (100, 10, None, f"{comb(100, 10):,}"),
        (100, 10, 10**12, "1,000,000,000,000"),
        (20_000, 10_000, None, r"2.25e\+6018"),
    ],
)
def test_a_list_too_long_for_memory_is_refused(n, size, top, count):
    with pytest.raises(InflumodelsError, match=f"{count} sets of {size}.*memory.*top=100"):
        search(regression(0, n).objective(), size, top=top)
