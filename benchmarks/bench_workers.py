"""One long proof on two workers, and on many simulated ones (about ten minutes).

python benchmarks/bench_workers.py [real] [simulated]
"""

import heapq
import operator
import sys
import time
from contextlib import contextmanager
from itertools import count
from unittest.mock import patch

import joblib
from distributed import Client, LocalCluster
from harness import regression_data, report

import influmodels as im
from influmodels.engine.search import crews, parcels, timing, tree
from influmodels.engine.search.kernel import load_kernel
from influmodels.engine.search.proof import Proof


@contextmanager
def dask_on_loopback():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        yield


def timed(search, n_jobs):
    start = time.perf_counter()
    found = search(n_jobs)
    assert found["exact"].all()
    return list(found["rows"]), time.perf_counter() - start


def two_workers(search):
    expected, alone = timed(search, 1)
    report("One worker", alone, "s")
    for name, backend in [("loky", joblib.parallel_config), ("Dask", dask_on_loopback)]:
        with backend():
            found, taken = timed(search, 2)
        assert found == expected
        report(f"Two workers on {name}, in {taken:.1f} s", alone / taken, "× one", at_least=1.6)


def dask_seconds_per_turn(turns=300):
    """The CPU time of the client and the scheduler, which are in this process, for one turn."""
    with dask_on_loopback(), crews.hire(0, 2) as crew:
        for _ in range(4):
            crew.start(operator.neg)
        start = time.process_time()
        for _ in range(turns):
            assert crew.finished(60)
            crew.start(operator.neg)
        return (time.process_time() - start) / turns


def on_virtual_workers(proof, workers, needed, handling):
    """Run the real turns one by one, and place their CPU times on a clock with many workers.

    Returns the time on that clock, and the turns' times.
    """
    backlog = parcels.Backlog(proof._pieces, proof.leaders, workers)
    free_at, running, times, now, tickets = [0.0] * workers, [], [], 0.0, count()
    while backlog:
        for turn in backlog.next_turns(parcels.turn_seconds(needed / workers, now, workers)):
            start = time.process_time()
            result = turn(proof.method)
            times.append(time.process_time() - start)
            now += handling
            end = max(now, heapq.heappop(free_at)) + times[-1]
            heapq.heappush(free_at, end)
            heapq.heappush(running, (end, next(tickets), turn, result))
        end, _, turn, result = heapq.heappop(running)
        now = max(now, end)
        backlog.take_in(turn, *result)
    proof._pieces = []
    return now, times


def simulate(search, workers, handling):
    start = time.process_time()

    def in_turns(proof, _, needed, deadline, report_share):
        opening = time.process_time() - start
        used = parcels.useful_workers(needed, workers)
        clock, times = on_virtual_workers(proof, used, needed, handling)
        whole, taken = opening + sum(times), opening + clock
        label = f"Simulated, {workers} workers: {whole:.0f} s of work in {taken:.1f} s"
        report(label, 100 * whole / taken / workers, "% efficient")
        report("  of that time, the opening on one core", opening, "s")
        report(f"  the scheduler is busy with {len(times):,} turns", len(times) * handling, "s")
        report(
            f"  after it, the {used} workers used are busy", 100 * sum(times) / clock / used, "%"
        )

    # The search keeps time by the CPU too, so that other load on the machine does not count.
    with (
        patch.object(Proof, "_in_turns", in_turns),
        patch.object(timing, "monotonic", time.process_time),
        patch.object(tree, "monotonic", time.process_time),
    ):
        assert search(1)["exact"].all()


def problem(rows, size):
    frame, formula = regression_data(rows, 10, 3)
    influence = im.mvols(formula, frame).fit().influence()
    kernel = "with" if load_kernel() else "without"
    print(f"Top ten sets of {size} among {rows}, {kernel} the compiled kernel")
    return lambda n_jobs: influence.subsets(size, time_limit=None, n_jobs=n_jobs, progress=False)


def main():
    parts = sys.argv[1:] or ["real", "simulated"]
    if "real" in parts:
        two_workers(problem(100, 13))
    if "simulated" in parts:
        handling, search = dask_seconds_per_turn(), problem(100, 13)
        report("Dask's own time for a turn", 1000 * handling, "ms")
        for workers in (16, 64, 256):
            simulate(search, workers, handling)


if __name__ == "__main__":
    main()
