"""Every set of a size, in data order, a chunk at a time."""

from collections.abc import Iterator
from math import comb

import numpy as np

from ..._types import Ints


def sets_between(n_units: int, size: int, start: int, stop: int) -> Ints:
    """The sets at places `start` to `stop` − 1 of the lexicographic order."""
    # Counted from the end, a place is a sum of one binomial coefficient per member.
    remainder = comb(n_units, size) - 1 - np.arange(start, stop)
    tables = [np.arange(n_units - size + 1)]
    for _ in range(size - 1):
        tables.append(np.cumsum(tables[-1]))
    sets = np.empty((stop - start, size), dtype=np.intp)
    for member, table in enumerate(reversed(tables)):
        steps = np.searchsorted(table, remainder, side="right") - 1
        remainder -= table[steps]
        sets[:, member] = n_units - size + member - steps
    return sets


def all_sets(n_units: int, size: int, chunk: int = 2**15) -> Iterator[Ints]:
    count = comb(n_units, size)
    for start in range(0, count, chunk):
        yield sets_between(n_units, size, start, min(start + chunk, count))
