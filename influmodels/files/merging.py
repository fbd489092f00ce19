"""In a large table, find the numbers that are spelt in two ways, such as 1.1 and 1.10."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from influmodels._types import Bools, Ints

# A column of more distinct numbers than `_MANY` may be judged by at least `_SAMPLE` of them.
_MANY, _SAMPLE = 8000, 4000


class Twins(NamedTuple):
    """How many distinct numbers a column has, and two rows that spell one differently, if any."""

    distinct: int
    rows: list[int]


def find_twins(values: pd.Series, lengths: Ints) -> Twins:
    """Two spellings of one number differ in their `lengths`."""
    codes, distinct = pd.factorize(values.to_numpy())
    last_length = np.zeros(len(distinct) + 1, dtype=lengths.dtype)
    last_length[codes] = lengths
    for row in np.flatnonzero((last_length[codes] != lengths) & (codes >= 0))[:1]:
        return Twins(len(distinct), [row, np.flatnonzero(codes == codes[row])[-1]])
    return Twins(len(distinct), [])


def too_varied(found: Mapping[int, Twins], texts: Collection[int]) -> dict[int, Twins]:
    """The columns to judge by a sample. Those that might share their cells go the same way."""
    most = max([_MANY // 4, *(found[place].distinct for place in texts if place in found)])
    for distinct in sorted(twins.distinct for twins in found.values()):
        most = max(most, distinct) if distinct <= 4 * most else most
    return {place: twins for place, twins in found.items() if twins.distinct > most}


def sampled_rows(frame: pd.DataFrame, found: Mapping[int, Twins]) -> dict[int, Bools]:
    """Each column's twins and a share of its rows: by value, so that overlaps are kept."""
    one_in = np.uint64(max(1, min(twins.distinct for twins in found.values()) // _SAMPLE))
    chosen = {}
    for place, twins in found.items():
        values = frame[place].to_numpy(float)
        chosen[place] = (pd.util.hash_array(values) % one_in == 0) & ~np.isnan(values)
        chosen[place][twins.rows] = True
    return chosen
