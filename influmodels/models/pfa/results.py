"""The results of a principal factor analysis."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from influmodels._checks import choice
from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats
from influmodels.diagnostics.question import Question
from influmodels.models.pfa.maths import rotation
from influmodels.models.pfa.maths.estimator import PrincipalFactors
from influmodels.models.scatter.base import FittedScatter
from influmodels.models.scatter.maths.estimator import flat_columns
from influmodels.reporting.summary import Summary, Table
from influmodels.results.base import Model, Results


@dataclass(frozen=True, eq=False)
class FittedPFA(FittedScatter):
    estimator: PrincipalFactors
    method: str | None = None  # of rotation

    prefix = "F"

    @cached_property
    def names(self) -> list[str]:
        return [f"uniqueness[{name}]" for name in self.sample.x_names] + self.loading_names()

    def doubts(self) -> list[str]:
        doubts = []
        if names := list(compress(self.sample.x_names, self.estimator.uniqueness <= 0)):
            doubts.append(
                f"Heywood case: the communality of {listing(names)} is more than its variance, "
                "so the solution is improper. Try fewer factors or more rows."
            )
        if not self.estimator.converged:
            doubts.append("The iteration did not converge: these are its last values, no solution.")
        elif not self.estimator.identified:
            doubts.append(
                "The solution is not unique: others fit as well, as when a factor rests on only "
                "two variables. Try fewer factors."
            )
        return doubts

    def check_influence(self) -> None:
        if self.method is not None:
            raise InflumodelsError(
                "Rotated factors have no influence measure. Call influence() on the unrotated "
                "fit: its distances and uniquenesses hold for every rotation."
            )
        super().check_influence()

    def for_report(self) -> Self:
        return replace(self, method=None)

    def influence_notes(self) -> list[str]:
        return ["Influence is on the unrotated solution; the distance holds for any rotation."]

    def question(self, target: Any, what: str | None, alpha: float, value: float = 0.0) -> Question:
        raise InflumodelsError(
            "Factor analysis has no conclusion for overturn to reverse: its signs are arbitrary "
            "and it has no tests. Use subsets(size, target=...) for the sets that move it most."
        )


class PFAResults(Results):
    """A fitted `PFA`. `params` holds the uniquenesses, then the loadings."""

    _fitted: FittedPFA

    def __init__(self, model: Model, fitted: FittedPFA) -> None:
        super().__init__(model, fitted)
        unrotated, identity = fitted.estimator.loadings, np.eye(fitted.estimator.kept)
        self._rotation = rotation.Rotation(unrotated, identity, identity)
        if fitted.method is not None:
            self._rotation = rotation.rotate(unrotated, fitted.method)

    @property
    def params(self) -> pd.Series:
        """The uniquenesses and the loadings, by name."""
        loadings = flat_columns(self._rotation.loadings)
        return self._fitted.shape(np.concatenate([self._fitted.estimator.uniqueness, loadings]))

    @property
    def loadings(self) -> pd.DataFrame:
        """Variables × factors; after an oblique rotation, the pattern."""
        return self._fitted.by_variable(self._rotation.loadings)

    @property
    def uniqueness(self) -> pd.Series:
        """Each variable's variance that the factors leave over."""
        return pd.Series(self._fitted.estimator.uniqueness, self.model.exog_names, copy=True)

    @property
    def communality(self) -> pd.Series:
        """Each variable's variance that the factors explain."""
        return np.diag(self._fitted.estimator.matrix) - self.uniqueness

    @property
    def factor_correlation(self) -> pd.DataFrame:
        """The factors' correlations: the identity, except after an oblique rotation."""
        names = self._fitted.kept_names
        return pd.DataFrame(self._rotation.correlation, index=names, columns=names, copy=True)

    @property
    def scores(self) -> pd.DataFrame:
        """Thurstone's regression estimates of the rows' factor values."""
        coefficients = np.linalg.solve(self._fitted.estimator.matrix, self._structure)
        return self._fitted.scored(coefficients)

    @property
    def converged(self) -> bool:
        """Whether the uniquenesses settled, to about 1e-10 of each variance."""
        return self._fitted.estimator.converged

    @property
    def heywood(self) -> bool:
        """Whether some uniqueness is zero or negative."""
        return bool((self._fitted.estimator.uniqueness <= 0).any())

    def rotate(self, method: str = "varimax") -> "PFAResults":
        """Rotate by "varimax", "promax" or "oblimin", as R does. The results have no influence."""
        choice("method", method, rotation.METHODS)
        return PFAResults(self.model, replace(self._fitted, method=method))

    def summary(self) -> Summary:
        """The loadings, communalities and explained variance, in tables."""
        fit = self._fitted.estimator
        facts = [*self._fitted.matrix_facts(), ("Factors", fit.kept)]
        facts += [("Rotation", self._fitted.method or "none"), ("Converged", self.converged)]
        loadings = self.loadings.assign(communality=self.communality, uniqueness=self.uniqueness)
        variance = (self.loadings * self._structure).sum()
        shares = pd.DataFrame({"variance": variance, "share": variance / np.trace(fit.matrix)})
        decimals = dict.fromkeys(loadings, ".4f") if fit.problem.standardize else {}
        tables = [
            Table(loadings, "Loadings", decimals),
            Table(shares, "Variance explained", {"share": ".1%"}),
        ]
        if self._fitted.method in ("promax", "oblimin"):
            tables.append(Table(self.factor_correlation, "Factor correlations"))
        return Summary(self._fitted.heading(), facts, self._fitted.doubts(), tables)

    @property
    def _structure(self) -> Floats:
        return self._rotation.loadings @ self._rotation.correlation
