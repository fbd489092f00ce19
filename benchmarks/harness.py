"""Timing, memory and reporting for the benchmark scripts."""

import os
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd


def seconds(work, repeat=3):
    """The shortest wall time of `repeat` calls."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work):
    """The most memory that Python and NumPy held during one call, above what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fresh_seconds(code, repeat=7):
    """The shortest wall time of a new interpreter that runs `code`."""
    # An installed package has its bytecode; a checkout gets it on the first run.
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    return seconds(
        lambda: subprocess.run([sys.executable, "-c", code], check=True, env=env), repeat
    )


def report(name, value, unit, *, at_most=None, at_least=None):
    """Print one figure, and whether it meets its target."""
    verdict = ""
    if at_most is not None:
        verdict = f"{'met' if value <= at_most else 'MISSED'}: at most {at_most:g}"
    if at_least is not None:
        verdict = f"{'met' if value >= at_least else 'MISSED'}: at least {at_least:g}"
    print(f"{name:<72}{value:>10,.2f} {unit:<14}{verdict}", flush=True)


def regression_data(n, predictors, responses=1, *, heavy=False, seed=0):
    """A frame of x1.., y1.. and its formula; `heavy` draws from t(3) instead of the normal."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.standard_t(3, shape) if heavy else rng.standard_normal(shape)

    x = draw(n, predictors)
    y = x @ rng.standard_normal((predictors, responses)) + draw(n, responses)
    xs = [f"x{j + 1}" for j in range(predictors)]
    ys = [f"y{j + 1}" for j in range(responses)]
    frame = pd.DataFrame(np.hstack([x, y]), columns=xs + ys)
    return frame, f"{' + '.join(ys)} ~ {' + '.join(xs)}"
