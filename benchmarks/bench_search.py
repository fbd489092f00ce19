"""The search for influential sets: python benchmarks/bench_search.py (about seven minutes)."""

import time
from math import comb
from unittest.mock import patch

import numpy as np
from harness import peak_bytes, regression_data, report, seconds

import influmodels as im
from influmodels.engine.search import strategy
from influmodels.engine.search.kernel import load_kernel

TAILS = {"Gaussian": False, "heavy-tailed": True}
SHAPES = [(4, 2), (10, 3)]  # predictors, responses


def influence(frame, formula):
    return im.mvols(formula, frame).fit().influence()


def timed_subsets(frame, formula, size, **options):
    start = time.perf_counter()
    found = influence(frame, formula).subsets(size, progress=False, **options)
    return found, time.perf_counter() - start


def sets_of_a_million(name, heavy):
    frame, formula = regression_data(10**6, 10, 3, heavy=heavy)
    x = np.column_stack([np.ones(len(frame)), frame.filter(like="x")])
    y = frame.filter(like="y").to_numpy()
    baseline = seconds(lambda: np.linalg.lstsq(x, y, rcond=None))

    for size, most in [(2, 5), (3, 5), (5, 20)]:

        def fit_and_search(size=size):
            assert influence(frame, formula).subsets(size)["exact"].all()

        label = f"Proven top sets of {size} in 1,000,000 rows, with the fit, {name}"
        report(label, seconds(fit_and_search) / baseline, "× lstsq", at_most=most)
        report("  peak memory", peak_bytes(fit_and_search) / 1e9, "GB", at_most=2)


def five_of_a_hundred(name, frame, formula):
    found, taken = timed_subsets(frame, formula, 5)
    assert found["exact"].all()
    report(f"Proven top sets of 5 in 100, {name}", taken, "s", at_most=30)


def planted_ten_of_a_hundred(name, frame, formula):
    rng = np.random.default_rng(1)
    cluster = np.sort(rng.choice(100, 10, replace=False))
    planted = frame.copy()
    centre = np.where(frame.columns.str.startswith("x"), 4, -8) * frame.std().to_numpy()
    planted.iloc[cluster] = centre + 0.05 * rng.standard_normal((10, len(centre)))
    found, taken = timed_subsets(planted, formula, 10)
    assert found["positions"][0] == tuple(cluster)
    report(
        f"Masked cluster of 10 in 100, {name}, {found['exact'].sum()} proven", taken, "s", at_most=5
    )


def ten_of_a_hundred():
    frame, formula = regression_data(100, 10, 3)
    label = "Proven top sets of 10 in 100, 10 × 3 Gaussian, one core"
    with patch.object(strategy, "worth_loading", return_value=False):
        report(f"{label}, NumPy", timed_subsets(frame, formula, 10, time_limit=None)[1], "s")
    if load_kernel():
        report(f"{label}, compiled", timed_subsets(frame, formula, 10)[1], "s", at_most=10)


def emptied_levels():
    """Levels that a set can empty, beside as many rows in levels that none can."""

    def proof(sizes):
        frame, formula = regression_data(sum(sizes), 2)
        frame["level"] = np.repeat(np.arange(len(sizes)), sizes)
        infl = im.gls(f"{formula} + C(level)", frame).fit().influence()
        assert infl.subsets(6)["exact"].all()

    baseline = seconds(lambda: proof([30] * 4))
    for name, sizes in {
        "20 levels of one row": [25] * 4 + [1] * 20,
        "levels of 1 to 3 rows, the reference too": [2, 27, 27, 27, 27, 1, 1, 2, 3, 3],
    }.items():
        ratio = seconds(lambda sizes=sizes: proof(sizes)) / baseline
        report(f"Proven top sets of 6 in 120, {name}", ratio, "× without")


def largest_size_proven(name, frame, formula):
    """Raise the size until a minute on two workers no longer proves the top ten."""
    for size in range(9, 50):
        found, taken = timed_subsets(frame, formula, size, time_limit=60, n_jobs=2)
        if not found["exact"].all():
            report(f"Largest size proven in 100 within a minute, {name}", size - 1, "rows")
            report(f"  giving up on size {size}", taken, "s")
            return
        report(f"  size {size}, {comb(100, size):.1e} sets", taken, "s")


def heuristic_alone(search, top, deadline):
    return strategy._ranking(search._explore(top, deadline))


def heuristic_against_enumeration(problems=200):
    hits = 0
    for seed in range(problems):
        rng = np.random.default_rng(seed)
        n, size = [(60, 3), (40, 4), (28, 5), (22, 6)][seed % 4]
        shape = int(rng.integers(1, 7)), int(rng.integers(1, 4))
        infl = influence(*regression_data(n, *shape, heavy=seed % 8 > 3, seed=seed))
        with patch.object(strategy, "_FEW_SETS", np.inf):  # score every set
            best = infl.subsets(size, time_limit=None)["distance"][0]
        with patch.object(strategy._Search, "best", heuristic_alone):
            hits += np.isclose(infl.subsets(size)["distance"][0], best, rtol=1e-9)
    label = f"The heuristic alone finds the optimum, {problems} problems"
    report(label, 100 * hits / problems, "%", at_least=99)


def hundred_rows():
    for tails, heavy in TAILS.items():
        for predictors, responses in SHAPES:
            name = f"{predictors} × {responses} {tails}"
            yield name, *regression_data(100, predictors, responses, heavy=heavy)


if __name__ == "__main__":
    for name, heavy in TAILS.items():
        sets_of_a_million(name, heavy)
    for problem in hundred_rows():
        five_of_a_hundred(*problem)
    for problem in hundred_rows():
        planted_ten_of_a_hundred(*problem)
    ten_of_a_hundred()
    emptied_levels()
    heuristic_against_enumeration()
    for problem in hundred_rows():
        largest_size_proven(*problem)
