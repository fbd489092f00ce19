"""The arrays of the compiled kernel, with a column per candidate."""

from typing import NamedTuple

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.compiled.lanes import (
    LANES,
)

# The lines of `Workspace.by_row`: 1/(1 − h), h, ‖w‖, ‖u‖², the pull's size, the bound's c, ρ, the
# guess at ‖W‖, and five that hold one step's input or output.
INVERSE, LEVERAGE, LENGTH, LEVER, PULL, SINGLE, DRIFT, GUESS, OWN, UP, DOWN, SUM, LEAST = range(13)


class Workspace(NamedTuple):
    """Arrays that every node reuses."""

    factor: Floats  # V
    factor_across: Floats
    change: Floats  # L
    seen: Floats  # L after the projection on the direction, if there is one
    q: Floats
    loads: Floats  # Vq
    full_lever: Floats
    lever: Floats
    alone: Floats  # w
    pull: Floats  # f/(1 − h)
    by_row: Floats
    hat: Floats
    pair: Floats
    tops: Floats
    numbers: Floats  # three lines of each for the branching
    places: Ints

    @classmethod
    def of(cls, k: int, m: int, depth: int, more: int, count: int) -> "Workspace":
        width = LANES * ((count + LANES - 1) // LANES | 1)  # an odd stride spares the cache
        lines = [k, depth, k, k, m, m, LEAST + 1, width, width]
        small = [np.zeros(shape) for shape in [(depth, k), (k, depth), (k, m), (k, m)]]
        wide = [_aligned(height, width) for height in lines]
        spare = np.empty((3, width)), np.empty((3, width), dtype=np.intp)
        return cls._make([*small, *wide, _aligned(more, LANES), *spare])


def _aligned(lines: int, width: int) -> Floats:
    memory = np.zeros(lines * width + LANES)
    start = -(memory.ctypes.data // 8) % LANES
    return memory[start : start + lines * width].reshape(lines, width)
