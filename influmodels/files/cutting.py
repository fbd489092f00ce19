"""Cut long text into pieces that fit the processor's cache, to be worked on side by side."""

import io
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, pairwise
from math import ceil
from typing import TypeVar

import numpy as np

from influmodels._limits import keep_freed_memory, prefer_huge_pages
from influmodels._types import Bools

QUOTE, NEWLINE, SPACE = b'"\n '
BLOCK_BYTES = 2**22
_BLOCK_CELLS = 600_000
THREADS = min(4, os.cpu_count() or 1)
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def side_by_side(work: Callable[[_In], _Out], items: Sequence[_In]) -> list[_Out]:
    """NumPy and pandas release the interpreter for most of this work."""
    if len(items) < 2:
        return list(map(work, items))
    keep_freed_memory()
    settings = np.geterr()

    def work_as_here(item: _In) -> _Out:
        with np.errstate(**settings):
            return work(item)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work_as_here, items))


def assembled(sizes: Sequence[int], fill: Callable[[int, memoryview], object]) -> bytes:
    """Bytes in parts of these sizes, each written by `fill`, which is given its number.

    The first touch of new memory costs more than the copy, and this way threads share it.
    """
    edges = [0, *accumulate(sizes)]
    whole = io.BytesIO(bytes(edges[-1]))

    def write(number: int) -> None:
        with view[edges[number] : edges[number + 1]] as part:
            fill(number, part)

    with whole.getbuffer() as view:
        prefer_huge_pages(view)
        side_by_side(write, range(len(sizes)))
    return whole.getvalue()


def block_size(width: int, cell_bytes: float) -> int:
    """Few enough cells for their arrays to be reused, yet enough rows to repay each column."""
    return max(10_000 * width, min(BLOCK_BYTES, int(_BLOCK_CELLS * cell_bytes)))


def whole_lines(data: bytes, start: int = 0, size: int | None = None) -> list[tuple[int, int]]:
    """Where each piece of about `size` starts and stops, from `start` on."""
    edges, size = [start], size or BLOCK_BYTES
    if (rest := len(data) - start) > size:  # Each thread gets as much as the others.
        size = rest // (THREADS * ceil(rest / size / THREADS))
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + size) + 1 or len(data))
    return list(pairwise(edges))


def starts_of(text: bytes, codes: np.ndarray) -> Bools:
    """For each of `codes`, whether `text` starts there."""
    found: Bools = codes == text[0]
    for step, code in enumerate(text[1:], 1):
        found[:-step] &= codes[step:] == code
        found[-step:] = False
    return found


def occurs(text: bytes, data: bytes, start: int = 0) -> bool:
    """Whether `text` is in a line of `data`. Python is slow to find more than one byte."""
    if any(data.find(code, start) < 0 for code in text):
        return False
    codes = np.frombuffer(data, np.uint8)
    spans = whole_lines(data, start)
    return any(side_by_side(lambda span: starts_of(text, codes[slice(*span)]).any(), spans))


def cuts(data: bytes, start: int, size: int | None = None) -> list[tuple[int, int]]:
    """As `whole_lines`, but no pair of quotes is cut."""
    codes, pieces = np.frombuffer(data, np.uint8), whole_lines(data, start, size)
    if b'"' not in data:
        return pieces
    counts = side_by_side(lambda span: np.count_nonzero(codes[slice(*span)] == QUOTE), pieces)
    edges, before = [start], 0
    for (_, stop), quotes in zip(pieces, accumulate(map(int, counts)), strict=True):
        for _ in range(100):  # A quote that stays open for longer is an inch mark.
            if (quotes - before) % 2 == 0 or stop == len(data):
                break
            end = data.find(b"\n", stop) + 1
            stop, quotes = end, quotes + data.count(b'"', stop, end)
        if stop > edges[-1]:
            edges.append(stop)
            before = quotes
    return list(pairwise(edges))
