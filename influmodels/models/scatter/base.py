"""What PCA and factor analysis share."""

import copy
from typing import Any

import pandas as pd

from influmodels._checks import flag, integer
from influmodels._types import Floats
from influmodels.models.scatter.maths.estimator import ScatterEstimator, ScatterProblem
from influmodels.results.base import Model, Results


class ScatterModel(Model):
    """A model of a covariance or correlation matrix."""

    _problem: ScatterProblem

    def _pose(self, kept: int | None, standardize: Any, ddof: Any) -> None:
        sample = self._sample
        options = kept, flag("standardize", standardize), integer("ddof", ddof, 0)
        self._problem = ScatterProblem(sample.x, sample.weights, sample.x_names, *options)


class ScatterResults(Results):
    """A fitted model of a covariance or correlation matrix."""

    _estimator: ScatterEstimator
    _prefix: str

    @property
    def _kept_names(self) -> list[str]:
        return [f"{self._prefix}{j + 1}" for j in range(len(self._estimator.strengths))]

    def _loading_names(self) -> list[str]:
        return [f"loading[{x},{kept}]" for kept in self._kept_names for x in self._sample.x_names]

    def _by_variable(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=self._sample.x_names, columns=self._kept_names, copy=True)

    def _scored(self, x: Floats, labels: pd.Index, coefficients: Floats) -> pd.DataFrame:
        scores = self._estimator.standardised(x) @ coefficients
        return pd.DataFrame(scores, index=labels, columns=self._kept_names)

    def _matrix_facts(self) -> list[tuple[str, object]]:
        problem = self._estimator.problem
        matrix = "correlation" if problem.standardize else f"covariance, ddof={problem.ddof}"
        return [*self._row_facts(), ("Variables", self._estimator.p), ("Matrix", matrix)]

    def _aligned(self, refitted: ScatterEstimator) -> Any:
        """The refit with its signs turned to agree with this fit's."""
        aligned = copy.copy(refitted)
        aligned.axes = refitted.axes * self._estimator.signs(refitted.axes[None])[0]
        aligned.params = self._estimator.align(refitted.params[None])[0]
        return aligned
