"""The results of a principal component analysis."""

from dataclasses import replace
from typing import Any

import pandas as pd

from influmodels._checks import probability
from influmodels._errors import counted, listing, warn
from influmodels.models.pca.fitted import FittedPCA, FittedRobustPCA
from influmodels.models.pca.maths.equal_roots import retained
from influmodels.models.pca.maths.robust_estimator import RobustComponents
from influmodels.models.pca.question import anderson_tests
from influmodels.reporting.summary import Summary, Table
from influmodels.results.base import Results

# A summary shows this many components and outliers; the attributes hold all.
_SHOWN = 10


class PCAResults(Results):
    """A fitted `PCA`. `params` holds every eigenvalue, then the kept components' loadings."""

    _fitted: FittedPCA

    @property
    def eigenvals(self) -> pd.Series:
        """The variance of every component, largest first."""
        return self._fitted.eigenvalues()

    @property
    def explained(self) -> pd.Series:
        """Each component's share of the total variance."""
        return self.eigenvals / self._fitted.estimator.values.sum()

    @property
    def loadings(self) -> pd.DataFrame:
        """The kept eigenvectors: unit columns whose largest entry is positive."""
        return self._fitted.by_variable(self._fitted.estimator.axes)

    @property
    def scores(self) -> pd.DataFrame:
        """The rows' coordinates on the kept components."""
        return self._fitted.scored(self._fitted.estimator.axes)

    def transform(self, new: Any) -> pd.DataFrame:
        """The scores of `new` rows, with this fit's centre and scale; NaN for incomplete ones."""
        return self._fitted.scored(self._fitted.estimator.axes, self._fitted.sample.encode(new))

    def equality_test(self) -> pd.DataFrame:
        """Anderson's tests that the eigenvalues after the first 0, 1, … are equal.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``pvalue`` by components kept. The χ² law is that of a
            normal sample's covariance. For correlations the first line has Bartlett's degrees of
            freedom and the others are approximate: ``attrs["approximate"]`` lists them.
        """
        fit, found = self._fitted.estimator, anderson_tests(self._fitted.estimator)
        frame = pd.DataFrame(dict(zip(("statistic", "df", "pvalue"), found, strict=True)))
        frame.attrs["approximate"] = list(frame.index[1:]) if fit.problem.standardize else []
        return frame.rename_axis("kept")

    def n_retained(self, alpha: float = 0.05) -> int:
        """The components kept at the first of Anderson's tests that `alpha` does not reject."""
        pvalues = self.equality_test()["pvalue"].to_numpy()
        return int(retained(pvalues, probability("alpha", alpha)))

    def summary(self) -> Summary:
        """The eigenvalues, the loadings and Anderson's tests, in tables."""
        fit = self._fitted.estimator
        facts = [*self._fitted.matrix_facts(), ("Components kept", fit.kept)]
        shares = {"explained": self.explained, "cumulative": self.explained.cumsum()}
        spectrum = pd.DataFrame({"eigenvalue": self.eigenvals, **shares})
        tables = [
            Table(spectrum.head(3 * _SHOWN), "Eigenvalues", dict.fromkeys(shares, ".1%")),
            Table(self.loadings.iloc[:, :_SHOWN], "Loadings", dict.fromkeys(spectrum.index, ".4f")),
        ]
        notes = []
        if fit.kept > _SHOWN or fit.p > 3 * _SHOWN:
            notes.append("The tables show the first components only.")
        if tied := self._fitted.tied_names():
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
        return Summary(self._fitted.heading(), facts, tables=tables, notes=notes)


class RobustPCAResults(PCAResults):
    """A `PCA` fitted with ``method="robust"`` or ``"lin"``."""

    _fitted: FittedRobustPCA

    @property
    def weights(self) -> pd.Series:
        """The kernel's weight on each row, which multiplies any weight of your own."""
        return self._fitted.by_row(self._fitted.estimator.kernel_weights, "weight")

    @property
    def outliers(self) -> pd.Series:
        """Which rows are flagged. "robust" flags about 2.5% of clean normal rows."""
        return self._fitted.by_row(self._fitted.estimator.outliers, "outlier")

    @property
    def score_distance(self) -> pd.Series:
        """Each row's Mahalanobis distance within the kept components."""
        return self._fitted.score_distance()

    @property
    def orthogonal_distance(self) -> pd.Series:
        """Each row's distance from the span of the kept components; 0 if all are kept."""
        return self._fitted.orthogonal_distance()

    def equality_test(self) -> pd.DataFrame:
        """Anderson's tests as if the weights were given, so all lines are approximate."""
        frame = super().equality_test()
        warn("Anderson's tests ignore that a robust fit chose its weights: they are approximate.")
        frame.attrs["approximate"] = list(frame.index)
        return frame

    def summary(self) -> Summary:
        """The eigenvalues, the loadings and the flagged rows, in tables."""
        plain, rule = super().summary(), self._fitted.estimator.rule
        flagged = self._fitted.estimator.outliers
        facts = [("Method", rule.method), ("Kernel", rule.kernel), ("Outliers", int(flagged.sum()))]
        columns = [self.weights, self.score_distance, self.orthogonal_distance]
        rows = pd.concat(columns, axis=1)[flagged]
        rows = rows.sort_values(["weight", "score_distance"], ascending=[True, False])
        title = "Flagged rows" + (f", the first {2 * _SHOWN}" if len(rows) > 2 * _SHOWN else "")
        named = f": {listing(rows.index, 5)}" if len(rows) else ""
        findings = [f"The robust fit flags {counted(len(rows), 'row')} of {self.nobs:,}{named}."]
        tables = [*plain.tables, *([Table(rows.head(2 * _SHOWN), title)] if len(rows) else [])]
        return replace(
            plain,
            facts=[*plain.facts, *facts],
            findings=findings,
            tables=tables,
            notes=[*plain.notes, self._method_note()],
        )

    def _method_note(self) -> str:
        fit = self._fitted.estimator
        if fit.rule.method == "lin":
            return (
                "Lin's method is inconsistent: on clean data too it shrinks the eigenvalue that "
                "it weights by and turns the axes. Prefer method='robust'."
            )
        if fit.weighed.components is not None:
            return (
                "The rows are too few, or the columns collinear, for a robust scatter of all "
                "columns. So rows are judged by their distances within and from "
                f"{counted(fit.weighed.components, 'component')}. Those cut-offs are approximate."
            )
        if fit.weighed.tied:
            return (
                f"Many rows share a value of {listing(fit.weighed.tied)}. One step in such a "
                "column counts as at most two s.d., so a rare value alone makes no outlier, and "
                "the cut-off is approximate."
            )
        return f"Clean data of this size have about {0.025 * self.nobs:,.1f} rows flagged (2.5%)."
