"""Data snooping (Baarda, 1968): free the worst observation, test the others again, repeat."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.models.linear.maths.fit import fit_linear
from influmodels.models.linear.outliers.maths.mean_shift import by_cell, free
from influmodels.models.linear.outliers.maths.single import NO_REDUNDANCY, SingleTests

# Tests whose correlation is this near ±1 are the same test.
_SAME_TEST = 1e-9


class Stop(Enum):
    CLEAN = auto()
    NO_REDUNDANCY = auto()
    EXACT_FIT = auto()


@dataclass(frozen=True)
class Step:
    """One rejection: of a single unit, or of several that share one test."""

    units: Ints
    student: float
    pvalue: float
    shift: float  # in the response's units; NaN for several units or responses
    rival: int  # the other unit whose test was the most alike
    likeness: float  # the absolute correlation of the two tests


def snoop(tests: SingleTests, freed: Ints, alpha: float) -> tuple[list[Step], Stop]:
    """Test until nothing is rejected. `tests` is used up; `freed` are its free cells.

    Freeing any one of an inseparable set leaves the same residuals everywhere else, so the
    search goes on with one of them as a stand-in, and reports the whole set.
    """
    fit, spread = tests.fit, tests.space.spread()
    everything = places = np.arange(len(spread))  # `places`: where the units of `tests` began
    floor = NO_REDUNDANCY if by_cell(fit) else 0.0
    settled = np.zeros(len(spread), dtype=bool)
    steps: list[Step] = []
    stale = False
    while True:
        if stale:
            taken = np.array([step.units[0] for step in steps])
            if by_cell(fit):
                tests = SingleTests(free(fit, taken, freed).fit, np.concatenate([freed, taken]))
            else:
                places = np.delete(everything, taken)
                tests = SingleTests(fit_linear(fit.problem.take(places)))
                spread = tests.space.spread()
        tests.redundancy[settled[places] | (tests.redundancy <= floor)] = 0.0
        if not (tests.can_test and tests.redundancy.any()):
            return steps, Stop.EXACT_FIT if tests.exact and tests.df else Stop.NO_REDUNDANCY
        squares = tests.squares()
        worst = np.nanargmax(squares, keepdims=True)
        if stale := tests.updated and bool(tests.cancels(squares[worst])[0]):
            continue
        student = tests.student(squares[worst], worst)
        pvalue, unit = float(tests.law.tail(student)[0]), int(worst[0])
        if not pvalue < alpha:
            return steps, Stop.CLEAN
        redundancy = tests.redundancy
        shift = tests.scores[unit, 0] / redundancy[unit] * tests.sigma * spread[unit]
        likeness = np.abs(tests.release(unit))
        tied = _same_test(likeness, squares, redundancy, unit)
        likeness[tied] = 0.0
        rival = int(np.argmax(likeness))
        if len(tied) > 1 or tests.scores.shape[1] > 1:
            shift = np.nan
        # The tested unit goes first: it is the one that `tests` has freed.
        units = places[np.append(unit, tied[tied != unit])]
        steps.append(Step(units, student[0], pvalue, shift, places[rival], likeness[rival]))
        settled[units], tests.redundancy[tied] = True, 0.0
        stale = tests.needs_refit() and tests.df > 0


def _same_test(likeness: Floats, squares: Floats, redundancy: Floats, unit: int) -> Ints:
    """The units, `unit` among them, that an error in it would move exactly as it moves itself."""
    near = np.flatnonzero(likeness > 0.5)
    # Rounding in K weighs more on the correlations of units with little redundancy.
    slack = _SAME_TEST + 1e-14 / np.minimum(redundancy[near], redundancy[unit])
    alike = (likeness[near] > 1 - np.minimum(slack, 1e-4)) & (squares[near] > 0.99 * squares[unit])
    return np.union1d(near[alike], [unit])
