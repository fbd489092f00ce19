"""Cut long text into pieces that fit the processor's cache, to be worked on side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from influmodels._limits import keep_freed_memory
from influmodels.files.quoting import NEWLINE

BLOCK_BYTES = 2**21
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def side_by_side(work: Callable[[_In], _Out], items: Sequence[_In]) -> list[_Out]:
    """NumPy and pandas release the interpreter for most of this work."""
    if len(items) < 2:
        return list(map(work, items))
    keep_freed_memory()
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        return list(pool.map(work, items))


def cuts(data: bytes, start: int, least: int = 0) -> list[tuple[int, int, int]]:
    """Where each block starts and stops, and the lines before it. No pair of quotes is cut."""
    codes, quoted = np.frombuffer(data, np.uint8), b'"' in data
    found, lines = [], 0
    while start < len(data):
        stop = data.find(b"\n", start + max(least, BLOCK_BYTES)) + 1 or len(data)
        odd = quoted and np.count_nonzero(codes[start:stop] == ord('"')) % 2
        for _ in range(100):  # A quote that stays open for longer is an inch mark.
            if not odd or stop == len(data):
                break
            end = data.find(b"\n", stop) + 1
            odd, stop = odd ^ data.count(b'"', stop, end) % 2, end
        found.append((start, stop, lines))
        lines += int(np.count_nonzero(codes[start:stop] == NEWLINE))
        start = stop
    return found
