"""The compiled form of the tree's inner loop, where Numba is installed."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

from influmodels.engine.search.nodes import Nodes
from influmodels.engine.search.objective import LinearForm

Kernel: TypeAlias = Callable[[LinearForm, Nodes, int, float], tuple[Nodes, Nodes]]


@cache
def load_kernel() -> Kernel | None:
    try:
        from influmodels.engine.search.compiled.branching import branch_fully
    except ImportError:
        return None
    return branch_fully
