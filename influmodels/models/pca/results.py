"""The results of a principal component analysis."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from influmodels._checks import known_keywords, probability
from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels._types import Floats, Ints
from influmodels.models.pca.maths.equal_roots import equality_tests, retained
from influmodels.models.pca.maths.estimator import PrincipalComponents
from influmodels.models.pca.maths.robust_estimator import RobustComponents
from influmodels.models.scatter.base import ScatterResults
from influmodels.reporting.summary import Summary, Table

# A summary shows this many components and outliers; the attributes hold all.
_SHOWN = 10


class PCAResults(ScatterResults):
    """A fitted `PCA`. `params` holds every eigenvalue, then the kept components' loadings."""

    _estimator: PrincipalComponents
    _prefix = "PC"

    @property
    def eigenvals(self) -> pd.Series:
        """The variance of every component, largest first."""
        values = self._estimator.values
        return pd.Series(values, index=[f"PC{j + 1}" for j in range(len(values))], copy=True)

    @property
    def explained(self) -> pd.Series:
        """Each component's share of the total variance."""
        return self.eigenvals / self._estimator.values.sum()

    @property
    def loadings(self) -> pd.DataFrame:
        """The kept eigenvectors: unit columns whose largest entry is positive."""
        return self._by_variable(self._estimator.axes)

    @property
    def scores(self) -> pd.DataFrame:
        """The rows' coordinates on the kept components."""
        return self._scored(self._sample.x, self._sample.labels, self._estimator.axes)

    @known_keywords
    def transform(self, new: Any) -> pd.DataFrame:
        """The scores of `new` rows, with this fit's centre and scale; NaN for incomplete ones."""
        return self._scored(*self._sample.encode(new), self._estimator.axes)

    @known_keywords
    def equality_test(self) -> pd.DataFrame:
        """Anderson's tests that the eigenvalues after the first 0, 1, … are equal.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``pvalue`` by components kept. The χ² law is that of a
            normal sample's covariance. For correlations the first line has Bartlett's degrees of
            freedom and the others are approximate: ``attrs["approximate"]`` lists them.
        """
        fit = self._estimator
        if fit.rank < fit.p:
            raise InflumodelsError(
                f"Anderson's test needs a regular matrix, but this one is singular: rank "
                f"{fit.rank} for {fit.p} variables. Leave out collinear columns, or add rows."
            )
        found = equality_tests(fit.values, fit.n_weighted, fit.problem.standardize)
        frame = pd.DataFrame(dict(zip(("statistic", "df", "pvalue"), found, strict=True)))
        frame.attrs["approximate"] = list(frame.index[1:]) if fit.problem.standardize else []
        return frame.rename_axis("kept")

    @known_keywords
    def n_retained(self, alpha: float = 0.05) -> int:
        """The components kept at the first of Anderson's tests that `alpha` does not reject."""
        pvalues = self.equality_test()["pvalue"].to_numpy()
        return int(retained(pvalues, probability("alpha", alpha)))

    @known_keywords
    def summary(self) -> Summary:
        """The eigenvalues, the loadings and Anderson's tests, in tables."""
        fit = self._estimator
        facts = [*self._matrix_facts(), ("Components kept", fit.kept)]
        shares = {"explained": self.explained, "cumulative": self.explained.cumsum()}
        spectrum = pd.DataFrame({"eigenvalue": self.eigenvals, **shares})
        tables = [
            Table(spectrum.head(3 * _SHOWN), "Eigenvalues", dict.fromkeys(shares, ".1%")),
            Table(self.loadings.iloc[:, :_SHOWN], "Loadings", dict.fromkeys(spectrum.index, ".4f")),
        ]
        notes = []
        if fit.kept > _SHOWN or fit.p > 3 * _SHOWN:
            notes.append("The tables show the first components only.")
        if tied := self._tied_names():
            notes.append(
                f"The eigenvalues of {listing(tied)} are tied: their loadings are arbitrary."
            )
        if fit.rank == fit.p > 1 and not isinstance(fit, RobustComponents):
            facts.append(("Anderson's test keeps (5%)", self.n_retained()))
            title = "Anderson's tests that the remaining eigenvalues are equal"
            tables.append(Table(self.equality_test().head(3 * _SHOWN), title))
            if fit.problem.standardize:
                notes.append(
                    "On correlations Anderson's tests are approximate after the first, and tend "
                    "to reject too seldom."
                )
        return Summary(self._heading(), facts, tables=tables, notes=notes)

    def _flat_names(self) -> list[str]:
        return [f"eigenvalue[{name}]" for name in self.eigenvals.index] + self._loading_names()

    def _without(self, keep: Ints, estimator: PrincipalComponents) -> Self:
        return type(self)(self.model._take(keep), self._aligned(estimator))

    def _tied_names(self) -> list[str]:
        return [name for j, name in enumerate(self._kept_names) if self._estimator.tied[j]]


class RobustPCAResults(PCAResults):
    """A `PCA` fitted with ``method="robust"`` or ``"lin"``."""

    _estimator: RobustComponents

    @property
    def weights(self) -> pd.Series:
        """The kernel's weight on each row, which multiplies any weight of your own."""
        return self._by_row(self._estimator.kernel_weights, "weight")

    @property
    def outliers(self) -> pd.Series:
        """Which rows are flagged. "robust" flags about 2.5% of clean normal rows."""
        return self._by_row(self._estimator.outliers, "outlier")

    @property
    def score_distance(self) -> pd.Series:
        """Each row's Mahalanobis distance within the kept components."""
        fit = self._estimator
        scores = self._weighted_rows() @ fit.axes[:, : fit.rank]
        distance = np.linalg.norm(scores / np.sqrt(fit.strengths[: fit.rank]), axis=1)
        return self._by_row(distance, "score_distance")

    @property
    def orthogonal_distance(self) -> pd.Series:
        """Each row's distance from the span of the kept components; 0 if all are kept."""
        fit, rows = self._estimator, self._weighted_rows()
        distance = np.linalg.norm(rows - rows @ fit.axes @ fit.axes.T, axis=1)
        return self._by_row(distance * (fit.kept < fit.p), "orthogonal_distance")

    @known_keywords
    def equality_test(self) -> pd.DataFrame:
        """Anderson's tests as if the weights were given, so all lines are approximate."""
        frame = super().equality_test()
        warn("Anderson's tests ignore that a robust fit chose its weights: they are approximate.")
        frame.attrs["approximate"] = list(frame.index)
        return frame

    @known_keywords
    def summary(self) -> Summary:
        """The eigenvalues, the loadings and the flagged rows, in tables."""
        plain, rule = super().summary(), self._estimator.rule
        flagged = self._estimator.outliers
        facts = [("Method", rule.method), ("Kernel", rule.kernel), ("Outliers", int(flagged.sum()))]
        columns = [self.weights, self.score_distance, self.orthogonal_distance]
        rows = pd.concat(columns, axis=1)[flagged]
        rows = rows.sort_values(["weight", "score_distance"], ascending=[True, False])
        title = "Flagged rows" + (f", the first {2 * _SHOWN}" if len(rows) > 2 * _SHOWN else "")
        note = f"Clean data of this size have about {0.025 * self.nobs:,.1f} rows flagged (2.5%)."
        if rule.method == "lin":
            note = (
                "Lin's method is inconsistent: on clean data too it shrinks the eigenvalue that "
                "it weights by and turns the axes. Prefer method='robust'."
            )
        named = f": {listing(rows.index, 5)}" if len(rows) else ""
        findings = [f"The robust fit flags {counted(len(rows), 'row')} of {self.nobs:,}{named}."]
        tables = [*plain.tables, *([Table(rows.head(2 * _SHOWN), title)] if len(rows) else [])]
        return replace(
            plain,
            facts=[*plain.facts, *facts],
            findings=findings,
            tables=tables,
            notes=[*plain.notes, note],
        )

    def _influence_notes(self) -> list[str]:
        return ["The robust weights are held fixed: deleting a row does not re-weight the others."]

    def _weighted_rows(self) -> Floats:
        rows, prior = self._estimator.standardised(self._sample.x), self._sample.weights
        return rows if prior is None else rows * np.sqrt(prior / prior.mean())[:, None]

    def _by_row(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._sample.labels, name=name, copy=True)
