"""What PCA and factor analysis share."""

import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from influmodels._checks import flag, integer
from influmodels._types import Floats, Ints
from influmodels.diagnostics.fitted import Fitted
from influmodels.engine.suspects.misfit import Misfit
from influmodels.models.scatter.maths.estimator import ScatterEstimator, ScatterProblem
from influmodels.models.scatter.maths.misfit import ScatterMisfit
from influmodels.models.scatter.matrix_input import refuse_matrix
from influmodels.results.base import Model


class ScatterModel(Model):
    """A model of a covariance or correlation matrix."""

    _problem: ScatterProblem

    def _pose(self, kept: int | None, standardize: Any, ddof: Any) -> None:
        sample = self._sample
        refuse_matrix(sample)
        options = kept, flag("standardize", standardize), integer("ddof", ddof, 0)
        self._problem = ScatterProblem(sample.x, sample.weights, sample.x_names, *options)


class FittedScatter(Fitted):
    """A fitted model of a covariance or correlation matrix."""

    estimator: ScatterEstimator
    prefix: ClassVar[str]  # of the kept components' names

    distance_meaning = (
        "distance is the relative change, on deletion, of the part that the model keeps."
    )
    # A change is a difference of two solutions. A regression's is computed directly.
    relative_rounding = 1e-14
    gap_cause = (
        "some eigenvalues are tied or zero, so the changes of their loadings are undefined (NaN)"
    )

    @property
    def kept_names(self) -> list[str]:
        return [f"{self.prefix}{j + 1}" for j in range(len(self.estimator.strengths))]

    def loading_names(self) -> list[str]:
        return [f"loading[{x},{kept}]" for kept in self.kept_names for x in self.sample.x_names]

    def by_variable(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=self.sample.x_names, columns=self.kept_names, copy=True)

    def scored(
        self, coefficients: Floats, rows: tuple[Floats, pd.Index] | None = None
    ) -> pd.DataFrame:
        x, labels = rows or (self.sample.x, self.sample.labels)
        scores = self.estimator.standardised(x) @ coefficients
        return pd.DataFrame(scores, index=labels, columns=self.kept_names)

    def matrix_facts(self) -> list[tuple[str, object]]:
        problem = self.estimator.problem
        matrix = "correlation" if problem.standardize else f"covariance, ddof={problem.ddof}"
        return [*self.row_facts(), ("Variables", self.estimator.p), ("Matrix", matrix)]

    def on_rows(self, keep: Ints, estimator: ScatterEstimator) -> Self:
        """The refit's signs are turned to agree with this fit's."""
        aligned = copy.copy(estimator)
        aligned.axes = estimator.axes * self.estimator.signs(estimator.axes[None])[0]
        aligned.params = self.estimator.align(estimator.params[None])[0]
        return super().on_rows(keep, aligned)

    def usual_targets(self) -> Ints:
        """The eigenvalues or uniquenesses, which share a unit and have no sign to flip."""
        return np.arange(len(self.names) - len(self.loading_names()))

    def misfit(self) -> Misfit:
        return ScatterMisfit(self.estimator, self.sample.weights)

    def suspect_notes(self, misfit: Misfit) -> list[str]:
        if not (isinstance(misfit, ScatterMisfit) and misfit.reduced):
            return []
        return [
            "With so few rows for the columns, rows are judged only by their leading components "
            "and their distance from those, and the rate of false alarms is approximate."
        ]
