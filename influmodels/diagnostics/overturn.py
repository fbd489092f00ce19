"""The fewest rows whose deletion reverses a conclusion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels._types import Ints
from influmodels.algebra.units import Units
from influmodels.diagnostics.analysis import Analysis
from influmodels.engine.overturn import fewest_units
from influmodels.models.linear.maths.estimator import LinearEstimator
from influmodels.reporting.summary import Summary
from influmodels.results.base import Results
from influmodels.results.coefficient_question import Question, pose
from influmodels.results.hypothesis_tests import Summarised

_EXACT_STEPS = 60  # a longer path is refitted at only so many of its points


@dataclass(frozen=True)
class _Context:
    """What the words and the plot of an `Overturn` are made from."""

    question: Question
    units: Units
    noun: str
    order: Ints  # the set, its most influential unit first
    labels: list[Any]  # in that order
    caveat: str


@dataclass(frozen=True, eq=False, repr=False)
class Overturn(Summarised):
    """The smallest set found whose deletion reverses a conclusion.

    If none was found, all but `lower_bound` and `exact` are None.

    Attributes
    ----------
    rows, positions : tuple or None
        The set's labels and positions, in data order.
    size : int or None
    estimate : float or None
        The coefficient without the set; for PCA, the number of components then kept.
    pvalue : float or None
        Its p-value, under the fit's covariance type; for PCA, that of the test that changed.
    lower_bound : int
        No smaller set reverses the conclusion.
    exact : bool
        Whether `size` is proven to be the least or, without a set, that none exists.
    results
        The refit without the set, which gave `estimate` and `pvalue`.
    """

    rows: tuple[Any, ...] | None
    positions: tuple[int, ...] | None
    size: int | None
    estimate: float | None
    pvalue: float | None
    lower_bound: int
    exact: bool
    results: Results | None
    _context: _Context

    def summary(self) -> Summary:
        """The finding in words, with what is proven about it."""
        question, noun = self._context.question, self._context.noun
        least = f"It takes at least {counted(self.lower_bound, noun)}"
        if self.rows is None or self.results is None:
            findings = [f"There is no set of {noun}s whose deletion {question.effect()}."]
            if not self.exact:
                findings = [
                    f"No set of {noun}s was found whose deletion {question.effect()}.",
                    f"{least}, if it can be done at all.",
                ]
        else:
            count = self._context.units.count
            share = f"{100 * len(self.rows) / count:.3g}%"
            findings = [
                f"Deleting {len(self.rows):,} of {counted(count, noun)} ({share}) "
                f"{question.effect()}: {question.contrast(self.results)}.",
                f"The set is {noun}{'s' * (len(self.rows) > 1)} {listing(self.rows, 12)}.",
                "No smaller set does so." if self.exact else f"A smaller set may exist. {least}.",
            ]
        findings += filter(None, [self._context.caveat])
        notes = [*question.notes(), "A set counts only if the other rows still determine the fit."]
        return Summary("Overturning a conclusion", findings=findings, notes=notes)

    def _path(self) -> tuple[pd.Series, str, float]:
        """The deciding value as the set goes unit by unit, its name, and its threshold."""
        if self.results is None:
            raise InflumodelsError(f"There is no path to draw. {self.summary().findings[0]}")
        return self._values.copy(), *self._context.question.axis(self.results)

    @cached_property
    def _values(self) -> pd.Series:
        assert self.results is not None
        context, full = self._context, self._context.question.results
        steps = np.arange(len(context.order) + 1)
        knots = steps
        if len(steps) > _EXACT_STEPS + 1:
            # The first deletions move the value most, so the refits crowd there.
            crowded = np.linspace(0, 1, _EXACT_STEPS // 2) ** 2 * steps[-1]
            knots = np.union1d(np.rint(crowded).astype(np.intp), steps[:4])
        values = []
        for count in knots:
            keep = context.units.rows_without(context.order[:count])
            try:
                refit = full._without(keep, full._estimator.refit(keep))
                values.append(context.question.tracked(refit, self.results))
            except InflumodelsError:
                values.append(np.nan)
        index = pd.Index([None, *context.labels], dtype=object, tupleize_cols=False)
        path = values if knots is steps else np.interp(steps, knots, values)
        return pd.Series(path, index=index, dtype=float)


def find_overturn(analysis: Analysis, target: Any, what: str | None, alpha: float) -> Overturn:
    question, units = pose(analysis, target, what, alpha), analysis.units
    # Other models pay more for their single deletions, so they look only if nothing is found.
    caveat = _indispensable(analysis) if isinstance(analysis.estimator, LinearEstimator) else ""
    conclusion, least = question.conclusion(units)
    found = fewest_units(conclusion, units, least)
    if caveat := caveat or (_indispensable(analysis) if found.refit is None else ""):
        warn(caveat)
    order = np.empty(0, dtype=np.intp) if found.units is None else found.units
    context = _Context(
        question, units, analysis.noun, order, analysis.labels[order].tolist(), caveat
    )
    if found.refit is None:
        return Overturn(None, None, None, None, None, found.lower_bound, found.exact, None, context)
    positions = np.sort(order)
    keep = units.rows_without(positions)
    results = question.results_of(found.refit, keep)
    return Overturn(
        tuple(analysis.labels[positions].tolist()),
        tuple(positions.tolist()),
        len(positions),
        *question.reading(results),
        found.lower_bound,
        found.exact,
        results,
        context,
    )


def _indispensable(analysis: Analysis) -> str:
    """A sentence on the units that no set can hold. If that is all of them, there is no search."""
    lost, noun = analysis.singles.failed, analysis.noun
    if lost.all():
        raise InflumodelsError(
            f"No {noun} can be deleted: without any one of them the fit is not determined."
            + analysis.advice
        )
    if not lost.any():
        return ""
    return (
        f"Sets that hold {noun} {listing(analysis.labels[lost])} were left out: without it the "
        f"fit is not determined.{analysis.advice}"
    )
