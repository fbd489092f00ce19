"""Iterated principal factor analysis."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from influmodels._checks import choice, integer, known_keywords
from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels._types import Floats, Ints
from influmodels.data import sample as samples
from influmodels.models.pfa.maths import rotation
from influmodels.models.pfa.maths.estimator import PrincipalFactors, most_factors
from influmodels.models.scatter.base import ScatterModel, ScatterResults
from influmodels.models.scatter.maths.estimator import flat_columns
from influmodels.reporting.summary import Summary, Table
from influmodels.results.base import Model

if TYPE_CHECKING:
    from influmodels.diagnostics.influence import Influence


class PFA(ScatterModel):
    """Principal factor analysis, iterated until the communalities settle.

    Parameters
    ----------
    data : array_like
        One numeric column per variable.
    n_factor : int
        The number of factors q. With p variables it must satisfy (p − q)² ≥ p + q.
    standardize, ddof
        As for `PCA`.
    weights, subset, missing
        As for `GLS`.
    """

    _title = "Principal factors"

    @known_keywords
    def __init__(
        self,
        data: Any,
        *,
        n_factor: int = 1,
        standardize: bool = True,
        ddof: int = 1,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        self._sample = samples.from_arrays(None, data, weights, subset, missing)
        self._configure(n_factor, standardize, ddof)

    @classmethod
    @known_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        n_factor: int = 1,
        standardize: bool = True,
        ddof: int = 1,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Principal factor analysis, from a one-sided formula.

        Parameters
        ----------
        formula : str
            Such as ``"x1 + x2 + x3"``, or ``"."`` for every numeric column.
        data : DataFrame
        n_factor, standardize, ddof, weights, subset, missing
            As for `PFA`.

        Returns
        -------
        PFA
        """
        model = cls.__new__(cls)
        model._sample = samples.from_formula(
            formula, data, weights, subset, missing, one_sided=True
        )
        model._configure(n_factor, standardize, ddof)
        return model

    @known_keywords
    def fit(self) -> "PFAResults":
        """Find the unrotated factors. Warns of a Heywood case, or if the solution is in doubt.

        Returns
        -------
        PFAResults
        """
        results = PFAResults(self, PrincipalFactors(self._problem))
        for doubt in results._doubts():
            warn(doubt)
        return results

    def _configure(self, n_factor: Any, standardize: Any, ddof: Any) -> None:
        wanted, variables = integer("n_factor", n_factor), len(self._sample.x_names)
        if wanted > (most := most_factors(variables)):
            raise InflumodelsError(
                f"Too many factors: n_factor={wanted}, but {counted(variables, 'variable')} can "
                f"identify at most {most}, since q factors need (p − q)² ≥ p + q."
            )
        self._pose(wanted, standardize, ddof)


class PFAResults(ScatterResults):
    """A fitted `PFA`. `params` holds the uniquenesses, then the loadings."""

    _estimator: PrincipalFactors
    _prefix = "F"

    def __init__(
        self, model: Model, estimator: PrincipalFactors, method: str | None = None
    ) -> None:
        super().__init__(model, estimator)
        self._method = method
        unrotated, identity = estimator.loadings, np.eye(estimator.kept)
        self._rotation = rotation.Rotation(unrotated, identity, identity)
        if method is not None:
            self._rotation = rotation.rotate(unrotated, method)

    @property
    def params(self) -> pd.Series:
        """The uniquenesses and the loadings, by name."""
        loadings = flat_columns(self._rotation.loadings)
        return self._shape(np.concatenate([self._estimator.uniqueness, loadings]))

    @property
    def loadings(self) -> pd.DataFrame:
        """Variables × factors; after an oblique rotation, the pattern."""
        return self._by_variable(self._rotation.loadings)

    @property
    def uniqueness(self) -> pd.Series:
        """Each variable's variance that the factors leave over."""
        return pd.Series(self._estimator.uniqueness, index=self._sample.x_names, copy=True)

    @property
    def communality(self) -> pd.Series:
        """Each variable's variance that the factors explain."""
        return np.diag(self._estimator.matrix) - self.uniqueness

    @property
    def factor_correlation(self) -> pd.DataFrame:
        """The factors' correlations: the identity, except after an oblique rotation."""
        names = self._kept_names
        return pd.DataFrame(self._rotation.correlation, index=names, columns=names, copy=True)

    @property
    def scores(self) -> pd.DataFrame:
        """Thurstone's regression estimates of the rows' factor values."""
        coefficients = np.linalg.solve(self._estimator.matrix, self._structure)
        return self._scored(self._sample.x, self._sample.labels, coefficients)

    @property
    def converged(self) -> bool:
        """Whether the uniquenesses settled, to about 1e-10 of each variance."""
        return self._estimator.converged

    @property
    def heywood(self) -> bool:
        """Whether some uniqueness is zero or negative."""
        return bool((self._estimator.uniqueness <= 0).any())

    @known_keywords
    def rotate(self, method: str = "varimax") -> "PFAResults":
        """Rotate the unrotated factors, with R's conventions.

        Parameters
        ----------
        method : {"varimax", "promax", "oblimin"}

        Returns
        -------
        PFAResults
            New results, which have no `influence`.
        """
        choice("method", method, rotation.METHODS)
        return PFAResults(self.model, self._estimator, method)

    @known_keywords
    def summary(self) -> Summary:
        """The loadings, communalities and explained variance, in tables."""
        fit = self._estimator
        facts = [*self._matrix_facts(), ("Factors", fit.kept), ("Rotation", self._method or "none")]
        facts.append(("Converged", self.converged))
        loadings = self.loadings.assign(communality=self.communality, uniqueness=self.uniqueness)
        variance = (self.loadings * self._structure).sum()
        shares = pd.DataFrame({"variance": variance, "share": variance / np.trace(fit.matrix)})
        decimals = dict.fromkeys(loadings, ".4f") if fit.problem.standardize else {}
        tables = [
            Table(loadings, "Loadings", decimals),
            Table(shares, "Variance explained", {"share": ".1%"}),
        ]
        if self._method in ("promax", "oblimin"):
            tables.append(Table(self.factor_correlation, "Factor correlations"))
        return Summary(self._heading(), facts, self._doubts(), tables)

    @property
    def _structure(self) -> Floats:
        return self._rotation.loadings @ self._rotation.correlation

    def _doubts(self) -> list[str]:
        doubts = []
        if self.heywood:
            names = self.uniqueness.index[self._estimator.uniqueness <= 0]
            doubts.append(
                f"Heywood case: the communality of {listing(names)} is more than its variance, "
                "so the solution is improper. Try fewer factors or more rows."
            )
        if not self.converged:
            doubts.append("The iteration did not converge: these are its last values, no solution.")
        elif not self._estimator.identified:
            doubts.append(
                "The solution is not unique: others fit as well, as when a factor rests on only "
                "two variables. Try fewer factors."
            )
        return doubts

    def _flat_names(self) -> list[str]:
        return [f"uniqueness[{name}]" for name in self._sample.x_names] + self._loading_names()

    def _without(self, keep: Ints, estimator: PrincipalFactors) -> "PFAResults":
        return PFAResults(self.model._take(keep), self._aligned(estimator))

    def _influence_class(self) -> "type[Influence]":
        if self._method is not None:
            raise InflumodelsError(
                "Rotated factors have no influence measure. Call influence() on the unrotated "
                "fit: its distances and uniquenesses hold for every rotation."
            )
        return super()._influence_class()

    def _for_influence(self) -> "PFAResults":
        return PFAResults(self.model, self._estimator)

    def _influence_notes(self) -> list[str]:
        return ["Influence is on the unrotated solution; the distance holds for any rotation."]


pfa = PFA.from_formula
