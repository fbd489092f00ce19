"""The state of a principal component analysis, and what it tells the diagnostics."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, show
from influmodels._types import Floats
from influmodels.algebra.units import Units
from influmodels.diagnostics.fitted import OwnPlot
from influmodels.diagnostics.question import Question
from influmodels.models.pca.maths.equal_roots import retained
from influmodels.models.pca.maths.estimator import PrincipalComponents
from influmodels.models.pca.maths.robust_estimator import RobustComponents
from influmodels.models.pca.question import CountQuestion, anderson_tests
from influmodels.models.scatter.base import FittedScatter
from influmodels.models.scatter.maths.robust_weights import distance_cutoffs


class FittedPCA(FittedScatter):
    estimator: PrincipalComponents
    prefix = "PC"

    @cached_property
    def names(self) -> list[str]:
        return [f"eigenvalue[{name}]" for name in self.eigenvalues().index] + self.loading_names()

    def eigenvalues(self) -> pd.Series:
        values = self.estimator.values
        return pd.Series(values, index=[f"PC{j + 1}" for j in range(len(values))], copy=True)

    def tied_names(self) -> list[str]:
        return [name for j, name in enumerate(self.kept_names) if self.estimator.tied[j]]

    def own_plots(self, units: Units) -> dict[str, OwnPlot]:
        return {"scree": OwnPlot("The variance of each component.", self._scree)}

    def question(self, target: Any, what: str | None, alpha: float, value: float = 0.0) -> Question:
        if value:
            raise InflumodelsError("value is for a coefficient. The number of components has none.")
        if what not in (None, "n_retained"):
            raise InflumodelsError(
                f"pca takes only what='n_retained', not {show(what)}: a loading's sign is "
                "arbitrary and it has no test."
            )
        if target is not None:
            raise InflumodelsError("what='n_retained' concerns all components: it takes no target.")
        if not len(pvalues := anderson_tests(self.estimator)[2]):
            raise InflumodelsError("With one variable there is no number of components to test.")
        kept = int(retained(pvalues, alpha))
        return CountQuestion(self, self.estimator, self._test_caveats(), kept, alpha)

    def _test_caveats(self) -> list[str]:
        caveat = "On correlations Anderson's tests are approximate after the first."
        return [caveat] if self.problem.standardize else []

    def _scree(self, frame: pd.DataFrame, ax: Any) -> Any:
        from influmodels.models.pca.plots import scree

        return scree(self.eigenvalues(), kept=self.estimator.kept, ax=ax)


class FittedRobustPCA(FittedPCA):
    estimator: RobustComponents

    def by_row(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self.sample.labels, name=name, copy=True)

    def score_distance(self) -> pd.Series:
        fit = self.estimator
        scores = self._weighted_rows() @ fit.axes[:, : fit.rank]
        distance = np.linalg.norm(scores / np.sqrt(fit.strengths[: fit.rank]), axis=1)
        return self.by_row(distance, "score_distance")

    def orthogonal_distance(self) -> pd.Series:
        fit, rows = self.estimator, self._weighted_rows()
        distance = np.linalg.norm(rows - rows @ fit.axes @ fit.axes.T, axis=1)
        return self.by_row(distance * (fit.kept < fit.p), "orthogonal_distance")

    def influence_notes(self) -> list[str]:
        return ["The robust weights are held fixed: deleting a row does not re-weight the others."]

    def own_plots(self, units: Units) -> dict[str, OwnPlot]:
        caption = "Each row's distance within, and away from, the kept components."
        return {**super().own_plots(units), "outlier_map": OwnPlot(caption, self._outlier_map)}

    def _test_caveats(self) -> list[str]:
        return ["Anderson's tests ignore that the weights were chosen: they are approximate."]

    def _weighted_rows(self) -> Floats:
        rows, prior = self.estimator.standardised(self.sample.x), self.sample.weights
        return rows if prior is None else rows * np.sqrt(prior / prior.mean())[:, None]

    def _outlier_map(self, frame: pd.DataFrame, ax: Any) -> Any:
        from influmodels.models.pca.plots import outlier_map

        outside = self.orthogonal_distance()
        limits = distance_cutoffs(outside.to_numpy(), self.estimator.kept)
        return outlier_map(
            self.score_distance(),
            outside,
            self.by_row(self.estimator.outliers, "outlier"),
            score_cutoff=limits[0],
            orthogonal_cutoff=limits[1] if outside.any() else None,
            ax=ax,
        )
