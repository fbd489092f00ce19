"""`read_table` against `pandas.read_csv`, on 500,000 rows of 12 columns."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report, seconds
from text_files import KINDS

import influmodels as im


def on_one_thread(read):
    """As pandas read every file before version 3.1."""
    with pd.option_context("mode.max_threads", 1):
        read()


def compare(name, path, told):
    peer = partial(pd.read_csv, path, **told)
    readers = peer, partial(on_one_thread, peer), partial(im.read_table, path)
    # In turns, so that a busy spell slows all.
    times = np.array([[seconds(read, 1) for read in readers] for _ in range(9)])
    theirs, serial, ours = times.T
    report(f"{name} ({ours.min():.2f} s)", np.median(ours / theirs), "× pandas", at_most=3)
    report("  against pandas on one thread", np.median(ours / serial), "× pandas", at_most=3)


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.txt"
        for group, kinds in KINDS.items():
            for name, (write, told) in kinds.items():
                if all(word in f"{group}: {name}" for word in sys.argv[1:]):
                    content = write()
                    path.write_bytes(content.encode() if isinstance(content, str) else content)
                    compare(f"{group}: {name}", path, told)


if __name__ == "__main__":
    main()
