"""Deletions from iterative fits beside plain refits, on seeded hard cases. It takes some minutes.

python benchmarks/sweep_deletions.py [deletions for each model] [first seed] [york | factors]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import hard_cases


def sweep(name, deletions, seed):
    total = Counter()
    while total["deletions"] < deletions:
        case = getattr(hard_cases, name)(np.random.default_rng(seed))
        counts = hard_cases.against_refits(*case)
        if counts["mismatches"]:
            print(f"{name}, seed {seed}: {dict(counts)}", flush=True)
        total.update(counts, fits=int(bool(counts)))
        seed += 1
    print(f"{name}, up to seed {seed - 1}: {dict(total)}")
    return total["mismatches"]


def main(deletions=30_000, seed=0, *names):
    return sum(sweep(name, int(deletions), int(seed)) for name in names or ("york", "factors"))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) > 0)
