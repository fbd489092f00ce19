"""Workers, interruption, the progress bar and refusals."""

import io
import os
import signal
import subprocess
import sys
from math import comb
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from engine.search.problems import regression, search
from joblib.externals.loky import get_reusable_executor

from influmodels import InflumodelsError
from influmodels.engine.search import progress, proof, strategy


@pytest.fixture
def eager_workers(monkeypatch):
    """Hand even short work to the workers, in many rounds."""
    monkeypatch.setattr(strategy, "_OPENING_SECONDS", 0)
    monkeypatch.setattr(proof, "_PARALLEL_SECONDS", 0)
    monkeypatch.setattr(proof, "_ROUND_SECONDS", 0.01)
    monkeypatch.setattr(proof, "_FIRST_REVIEW_SECONDS", 0.05)


def assert_workers_agree(n_jobs):
    for objective, size, top in [
        (regression(0, 50, kind="dummies").objective(), 6, 10),
        (regression(1, 36, kind="duplicates").objective(), 5, 10),
        (regression(2, 40).objective(linear=False), 3, 10),
        (regression(3, 14, kind="dummies").objective(), 3, None),
    ]:
        alone = search(objective, size, top=top)
        shared = search(objective, size, top=top, n_jobs=n_jobs)
        assert shared.exact.all()
        assert shared.undefined == alone.undefined
        np.testing.assert_array_equal(shared.sets, alone.sets)
        np.testing.assert_allclose(shared.scores, alone.scores, rtol=1e-12)


def test_processes_give_the_same_answer(eager_workers):
    try:
        assert_workers_agree(2)
    finally:
        get_reusable_executor(reuse=True).shutdown()


def test_threads_give_the_same_answer(eager_workers):
    with joblib.parallel_config(backend="threading"):
        assert_workers_agree(5)


def test_a_dask_cluster_gives_the_same_answer(eager_workers):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            scheduler_kwargs={"dashboard": False},
            **loopback,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_workers_agree(None)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert min(executed.values()) > 0


ENDLESS = """
import signal, sys, time
from influmodels.engine.search import proof
from engine.search.problems import regression, search

signal.signal(signal.SIGINT, signal.default_int_handler)
in_rounds = proof.Proof._in_rounds
def report(share):
    print("working", flush=True)
    time.sleep(float(sys.argv[1]))
proof.Proof._in_rounds = lambda *arguments: in_rounds(*arguments[:-1], report)
try:
    search(regression(0, 100).objective(linear=False), 10, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    input()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("pause", ["0", "60"], ids=["in a round", "between rounds"])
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
