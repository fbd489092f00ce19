"""What a model tells the diagnostics about one of its fits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, shortened
from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.data.constraints import find_label
from influmodels.data.sample import Sample
from influmodels.diagnostics.question import Question
from influmodels.engine.deletion import Outcomes
from influmodels.engine.protocol import Estimator, Status
from influmodels.engine.suspects.misfit import Misfit, about_centre
from influmodels.engine.suspects.remote import Columns


@dataclass(frozen=True)
class OwnPlot:
    """A kind of plot that only some models have."""

    caption: str
    draw: Callable[[pd.DataFrame, Any], Any]  # (the summary frame, axes or None) → figure


@dataclass(frozen=True)
class PartialRegression:
    """One predictor free of the others, and the residuals about its slope."""

    x: Floats
    resid: Floats
    response: str

    @classmethod
    def along(cls, q: Floats, line: Floats, resid: Floats, response: str) -> Self | None:
        """`line` gives the coefficient from a move in the orthonormal basis q."""
        if not np.isfinite(line).all() or not line.any():
            return None
        return cls(q @ line / (line @ line), resid, response)


@dataclass(frozen=True, eq=False)
class Fitted(ABC):
    """The frozen state behind a results object. A model must supply `names`, and may the rest."""

    title: str
    sample: Sample
    problem: Any  # the estimator's input, which has a `take` of its own
    notes: tuple[str, ...]  # for the summary, on where the problem came from
    publish: Callable[[Any], Any]  # makes the public results of this fit, or of a refit
    estimator: Estimator

    distance_meaning: ClassVar[str] = (
        "distance is Cook's: the squared change of all estimates against their covariance."
    )
    closed_form: ClassVar[bool] = False  # deleting every row in turn costs no more than the fit
    relative_rounding: ClassVar[float] = 0.0  # smaller changes of a parameter are noise
    failure_causes: ClassVar[dict[Status, str]] = {
        Status.UNDEFINED: "the other rows do not determine the fit (as at leverage one)",
        Status.UNCONVERGED: "the fit does not converge",
        Status.UNBOUNDED: "the fit has no finite estimate",
    }
    # Why a deletion that has a fit leaves some of the changes NaN.
    gap_cause: ClassVar[str] = (
        "some coefficients cannot be estimated, as when a factor loses a level. Those are NaN, "
        "and the distance is over the others"
    )

    @cached_property
    @abstractmethod
    def names(self) -> list[str]:
        """The labels of the flat parameters."""

    def results(self) -> Any:
        return self.publish(self)

    def refit(self, keep: Ints) -> Self:
        return self.on_rows(keep, self.estimator.refit(keep))

    def on_rows(self, keep: Ints, estimator: Any) -> Self:
        """The fit whose `estimator` is this model refitted on the rows `keep`."""
        problem = self.problem_on(keep, estimator)
        return replace(self, sample=self.sample.take(keep), problem=problem, estimator=estimator)

    def problem_on(self, keep: Ints, estimator: Any) -> Any:
        return self.problem.take(keep)

    def shape(self, flat: Floats) -> Any:
        """Flat values, laid out as `params` is."""
        return pd.Series(flat, index=self.names, copy=True)

    def doubts(self) -> list[str]:
        """Reasons to distrust this fit."""
        return []

    def influence_notes(self) -> list[str]:
        """What a reader of this model's influence must be told."""
        return []

    def check_influence(self) -> None:
        """Raise if this fit has no influence measures."""
        self.estimator.check_distance()

    def for_report(self) -> Self:
        """The fit whose influence stands for this one's in a report."""
        return self

    def row_columns(
        self, units: Units, singles: Callable[[], Outcomes]
    ) -> tuple[dict[str, Any], Ints]:
        """The columns of the summary frame, and the status of each unit's deletion."""
        found = singles()
        columns: dict[str, Any] = {"distance": found.distance}
        if self.estimator.can_swap:
            columns["swapped"] = found.status == Status.SWAPPED
        return columns, found.status

    def change_sizes(self, change: Floats) -> tuple[Floats, str]:
        """The changes on a common scale, and the name of its unit if it has one."""
        return np.abs(change), ""

    def tests(self) -> tuple[Floats, Floats] | None:
        """The standard errors and the p-values, if the model has any."""
        return None

    def margin_of_error(self, target: int) -> float:
        """Half the width of a 95% interval."""
        return np.nan

    def is_free(self, target: int) -> bool:
        return True

    def misfit(self) -> Misfit:
        """How `suspects` tests the rows. By default their features should be normal."""
        q, resid = about_centre(self.estimator.features())
        return Misfit(q, resid, len(q) - 1)

    def column_roles(self) -> Columns | None:
        return None

    def suspect_notes(self, misfit: Misfit) -> list[str]:
        """What is approximate or ambiguous in this model's `suspects`."""
        return []

    def with_normal_errors(self, rng: np.random.Generator) -> Self | None:
        """A fit with the same design, estimates and nonrobust errors, if there can be one."""
        return None

    def partial_regression(self, target: int) -> PartialRegression | None:
        return None

    def distance_limit(self, units: Units) -> float | None:
        """What the largest distance stays under in 95% of clean samples, if in closed form."""
        return None

    def minor_names(self) -> set[str]:
        """The parameters that a report folds away."""
        return set()

    def usual_targets(self) -> Ints:
        return np.arange(len(self.names))

    def main_targets(self) -> Ints:
        """Those of the usual ones that a verdict speaks of."""
        return self.usual_targets()

    def chosen_targets(self, targets: Any) -> Ints:
        """The positions of the user's `targets`, or by default of those that usually matter."""
        if targets is None:
            return self.usual_targets()
        several = isinstance(targets, Iterable) and not isinstance(targets, str)
        paired = isinstance(targets, tuple) and ".".join(map(str, targets)) in self.names
        labels = targets if several and not paired else [targets]
        if not (found := list(dict.fromkeys(map(self.target, labels)))):
            raise InflumodelsError(
                f"targets names no parameter. Choose from {listing(self.names)}."
            )
        return np.array(found)

    def fitted_response(self) -> pd.Series:
        raise InflumodelsError("Only a regression has fitted values. Name a column.")

    def own_plots(self, units: Units) -> dict[str, OwnPlot]:
        """By kind. The report shows them all."""
        return {}

    def question(self, target: Any, what: str | None, alpha: float, value: float = 0.0) -> Question:
        """The conclusion that `overturn` is asked to reverse."""
        raise InflumodelsError("This model has no conclusion for overturn to reverse.")

    def target(self, label: Any) -> int:
        """A flat label's position."""
        if label is None:
            raise InflumodelsError(f"A target is needed: one of {listing(self.names)}.")
        if isinstance(label, tuple):
            label = ".".join(map(str, label))
        return find_label(label, self.names, "target")

    def row_facts(self) -> list[tuple[str, object]]:
        sample = self.sample
        dropped = ("Dropped as missing", sample.n_missing), ("Zero weight", sample.n_zero_weight)
        return [("Rows", self.estimator.n), *(fact for fact in dropped if fact[1])]

    def subject(self) -> str:
        """The formula, unless it is a bare dot, which would tell a reader nothing."""
        formula, names = self.sample.formula or "", self.sample.x_names
        if formula.strip("~ ") != ".":
            return shortened(formula, 400)
        return " + ".join(names) if len(names) <= 6 else f"{len(names):,} variables"

    def heading(self) -> str:
        return ": ".join(filter(None, (self.title, self.subject())))
