"""The compiled form of the tree's inner loop, where Numba is installed."""

from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import TypeAlias

import numpy as np

from influmodels._errors import warn
from influmodels.engine.search.nodes import Nodes
from influmodels.engine.search.objective import LinearForm

# Twice what each takes, or more.
_LOAD_SECONDS, _COMPILE_SECONDS = 2.0, 30.0

Kernel: TypeAlias = Callable[[LinearForm, Nodes, int, float], tuple[Nodes, Nodes, Nodes]]


@cache
def load_kernel() -> Kernel | None:
    """The kernel, ready to run. None without Numba, or with one that cannot compile it."""
    if not find_spec("numba"):
        return None
    rows = np.arange(3, dtype=np.int32)[None]
    trial = Nodes.from_mask(rows[:, :0], rows, rows >= 0, np.ones(1))
    try:
        from influmodels.engine.search.compiled.branching import branch_fully

        branch_fully(LinearForm(np.zeros((4, 1)), np.zeros((4, 1))), trial, 3, 0.0)
    except Exception as error:
        warn(f"Numba failed, so the search is slower than it could be. {error!r:.200}")
        return None
    return branch_fully


def worth_loading(seconds_left: float) -> bool:
    """Whether there is a kernel, after loading it if the time allows for that."""
    if seconds_left < _COMPILE_SECONDS and (seconds_left < _LOAD_SECONDS or not _compiled_before()):
        return False
    return load_kernel() is not None


def _compiled_before() -> bool:
    try:
        from influmodels.engine.search.compiled.branching import starts_at_once

        return starts_at_once()
    except Exception:  # load_kernel reports it
        return False
