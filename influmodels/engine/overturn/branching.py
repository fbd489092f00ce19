"""Raise a bound by cases: each of a few heavy units is either deleted or kept."""

from dataclasses import dataclass, replace

import numpy as np

from influmodels.algebra.units import Units
from influmodels.engine.overturn.conclusion import Request
from influmodels.engine.overturn.state import SearchState

_CASE_EFFORT = 0.05
_PATIENCE = 24  # splits in a row that may leave the bound where it is


@dataclass(frozen=True)
class _Case:
    """The sets that hold all of `gone` and none of `kept`."""

    least: int
    pivot: int | None
    gone: tuple[int, ...] = ()
    kept: tuple[int, ...] = ()


def branch(state: SearchState, pivot: int | None) -> None:
    """The cases cover every set, so the weakest one's bound holds. It is split next."""
    cases, idle = [_Case(state.least, pivot)], 0
    while not state.settled and idle < _PATIENCE:
        weakest = min(cases, key=lambda case: (case.least, -len(case.gone)))
        if (unit := weakest.pivot) is None:
            return
        cases.remove(weakest)
        cases.append(_bounded(state, replace(weakest, gone=(*weakest.gone, unit))))
        cases.append(_bounded(state, replace(weakest, kept=(*weakest.kept, unit))))
        state.confirm()
        least = min(state.limit + 1, *(case.least for case in cases))
        idle, state.least = 0 if least > state.least else idle + 1, max(state.least, least)


def _bounded(state: SearchState, case: _Case) -> _Case:
    """The case with its own bound and pivot, in place of those that it came with."""
    conclusion, units, count = state.conclusion, state.units, len(case.gone)
    gone, alive = np.array(case.gone, dtype=np.intp), np.arange(units.count)
    if count > state.limit:
        return replace(case, least=count, pivot=None)
    if count:
        keep, alive = units.rows_without(gone), np.delete(alive, gone)
        if (refit := conclusion.without(units.rows(gone), state.work)) is None:
            least = units.count if conclusion.stays_undefined(keep) else case.least
            return replace(case, least=least, pivot=None)
        if (refit.margins < 0).any():
            state.margins(gone[None])  # which records the set
            return replace(case, least=max(case.least, count), pivot=None)
        codes = None if units.codes is None else np.searchsorted(alive, units.codes[keep])
        conclusion, units = refit, Units(len(alive), codes)
    least, most = max(1, case.least - count), state.limit - count
    if most < least:
        return replace(case, least=count + least, pivot=None)
    kept = tuple(np.searchsorted(alive, case.kept).tolist())
    found = conclusion.certify(Request(units, most, _CASE_EFFORT, least, kept))
    state.work.spend(found.work)
    pivot = None if found.pivot is None else int(alive[found.pivot])
    return replace(case, least=count + max(least, found.least), pivot=pivot)
