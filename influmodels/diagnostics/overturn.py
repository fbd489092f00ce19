"""The fewest rows whose deletion reverses a conclusion."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice, flag, positive, probability
from influmodels._errors import InflumodelsError, counted, listing, show, warn
from influmodels._types import Ints
from influmodels.algebra.units import Units
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.question import Question
from influmodels.engine.overturn.strategy import fewest_units
from influmodels.engine.search.progress import progress_bar
from influmodels.reporting.summary import Summarised, Summary

_EXACT_STEPS = 60  # a longer path is refitted at only so many of its points


@dataclass(frozen=True, eq=False)
class Finding:
    """What the search found, from which an `Overturn` and its plot are made."""

    question: Question
    before: Fitted
    after: Fitted | None
    units: Units
    noun: str
    order: Ints  # the set, its most influential unit first
    labels: pd.Index  # in that order
    lower_bound: int
    exact: bool
    caveat: str

    def path(self) -> tuple[pd.Series, str, float]:
        """The deciding value as the set goes unit by unit, its name, and its threshold."""
        if self.after is None:
            raise InflumodelsError(f"There is no path to draw. {self.sentences()[0]}")
        steps = np.arange(len(self.order) + 1)
        knots = steps
        if len(steps) > _EXACT_STEPS + 1:
            # The first deletions move the value most, so the refits crowd there.
            crowded = np.linspace(0, 1, _EXACT_STEPS // 2) ** 2 * steps[-1]
            knots = np.union1d(np.rint(crowded).astype(np.intp), steps[:4])
        values = []
        for count in knots:
            keep = self.units.rows_without(self.order[:count])
            try:
                values.append(self.question.tracked(self.before.refit(keep), self.after))
            except InflumodelsError:
                values.append(np.nan)
        index = pd.Index([None, *self.labels.tolist()], dtype=object, tupleize_cols=False)
        path = values if knots is steps else np.interp(steps, knots, values)
        return pd.Series(path, index=index, dtype=float), *self.question.axis(self.after)

    def sentences(self) -> list[str]:
        question, noun = self.question, self.noun
        least = f"It takes at least {counted(self.lower_bound, noun)}"
        if self.after is None and self.exact:
            return [f"There is no set of {noun}s whose deletion {question.effect()}."]
        if self.after is None:
            return [
                f"No set of {noun}s was found whose deletion {question.effect()}.",
                f"{least}, if it can be done at all.",
            ]
        size, count = len(self.order), self.units.count
        return [
            f"Deleting {size:,} of {counted(count, noun)} ({100 * size / count:.3g}%) "
            f"{question.effect()}: {question.contrast(self.after)}.",
            f"The set is {noun}{'s' * (size > 1)} {listing(self.rows(), 12)}.",
            "No smaller set does so." if self.exact else f"A smaller set may exist. {least}.",
        ]

    def rows(self) -> tuple[Any, ...]:
        """The set's labels, in data order."""
        return tuple(self.labels[np.argsort(self.order)].tolist())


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
        Its p-value against `value`, under the fit's covariance type;
        for PCA, that of the test that changed.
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
    results: Any
    _finding: Finding

    def summary(self) -> Summary:
        """The finding in words, with what is proven about it."""
        found = self._finding
        findings = [*found.sentences(), *filter(None, [found.caveat])]
        subject = "fit" if found.question.target is None else "coefficient"
        counts = f"A set counts only if the other rows still determine the {subject}."
        return Summary(
            "Overturning a conclusion", (), findings, (), [*found.question.notes(), counts]
        )


def as_overturn(found: Finding) -> Overturn:
    proof = found.lower_bound, found.exact
    if found.after is None:
        return Overturn(None, None, None, None, None, *proof, None, found)
    chosen = found.rows(), tuple(sorted(found.order.tolist())), len(found.order)
    statistics = found.question.statistics(found.after)
    return Overturn(*chosen, *statistics, *proof, found.after.results(), found)


def find_overturn(
    analysis: Analysis,
    target: Any,
    what: str | None,
    alpha: float,
    value: float = 0.0,
    effort: float = 1.0,
    progress: bool | None = None,
) -> Finding:
    fitted, units = analysis.fitted, analysis.units
    choice("what", what, (None, "sign", "significance", "opposite", "n_retained"))
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InflumodelsError(f"value must be a finite number, not {show(value)}.")
    effort = positive("effort", effort)
    progress = None if progress is None else flag("progress", progress)
    question = fitted.question(target, what, probability("alpha", alpha), float(value))
    # Other models pay more for their single deletions, so they look only if nothing is found.
    caveat = _indispensable(analysis, question) if fitted.closed_form else ""
    with progress_bar(progress, "Overturn") as report:
        found = fewest_units(question.conclusion(), units, effort, report)
    if not fitted.closed_form and found.refit is None and analysis.has_table:
        caveat = _indispensable(analysis, question)
    if caveat:
        warn(caveat)
    order, after = np.empty(0, dtype=np.intp), None
    if found.units is not None and found.refit is not None:
        order, after = found.units, question.fit_of(found.refit, units.rows_without(found.units))
    named = analysis.noun, order, analysis.labels[order]
    return Finding(question, fitted, after, units, *named, found.lower_bound, found.exact, caveat)


def _indispensable(analysis: Analysis, question: Question) -> str:
    """A sentence on the units that no set can hold. If that is all of them, there is no search."""
    noun, target = analysis.noun, question.target
    if target is None:
        lost, subject = analysis.singles.failed, "the fit"
    else:
        found = analysis.deletions.evaluate(analysis.units.singles(), slice(target, target + 1))
        lost, subject = found.failed | np.isnan(found.change[:, 0]), analysis.fitted.names[target]
    if lost.all():
        raise InflumodelsError(
            f"No {noun} can be deleted: without any one of them {subject} is not determined."
        )
    if not lost.any():
        return ""
    return (
        f"Sets that hold {noun} {listing(analysis.labels[lost])} were left out: without it "
        f"{subject} is not determined."
    )
