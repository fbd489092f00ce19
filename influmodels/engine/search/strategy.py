"""The choice of method for a search."""

import numpy as np

from .enumeration import all_sets
from .objective import Objective, Ranking


def best_sets(
    objective: Objective,
    size: int,
    *,
    top: int | None,
    time_limit: float | None,
    n_jobs: int | None,
    progress: bool | None,
) -> Ranking:
    """The `top` sets of `size` units that score highest, or all of them."""
    sets, scores, undefined = np.empty((0, size), dtype=np.intp), np.empty(0), 0
    for chunk in all_sets(objective.n_units, size):
        values = objective.score(chunk)
        defined = ~np.isnan(values)
        undefined += int((~defined).sum())
        sets = np.concatenate([sets, chunk[defined]])
        scores = np.concatenate([scores, values[defined]])
        order = np.argsort(-scores, kind="stable")[:top]
        sets, scores = sets[order], scores[order]
    return Ranking(sets, scores, np.ones(len(sets), dtype=bool), undefined)
