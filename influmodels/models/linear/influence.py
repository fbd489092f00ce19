"""What the linear models add to the influence interface."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from influmodels._checks import finite_array
from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.algebra.basis import column_norms
from influmodels.algebra.covariance import CovarianceType
from influmodels.algebra.noise import RowNoise
from influmodels.data.rowwise import matrix_lines
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.results import Deletion
from influmodels.diagnostics.sets import delete
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.maths.estimator import linear_estimator
from influmodels.models.linear.maths.fit import fit_linear
from influmodels.results.classic_influence import ClassicInfluence


class LinearInfluence(ClassicInfluence):
    """The influence of rows on a `GLS` or `MVOLS` fit."""

    def restrict(self, A: Any) -> Deletion:
        """Refit to the combinations A'Y of the rows, allowing for their covariance.

        Parameters
        ----------
        A : array_like, shape (rows, combinations)
            Leaving columns out of the identity matrix deletes those rows.

        Returns
        -------
        Deletion
            Unless A only deletes rows, those of its `results` are uncorrelated combinations
            with the span of A, and its standard errors are nonrobust.
        """
        fitted = self._analysis.fitted
        assert isinstance(fitted, FittedLinear)
        problem, sample = fitted.problem, fitted.sample
        span = self._span(A)
        kept = np.flatnonzero(column_norms(span.T) > 1e-12)
        if len(kept) == span.shape[1] < len(span):  # a plain deletion, whose rows keep their labels
            return delete(Analysis(fitted, None), None, np.delete(np.arange(len(span)), kept))
        span = np.linalg.qr(problem.noise.colour_transposed(span))[0]
        x, y = (span.T @ problem.noise.whiten(part) for part in (problem.x, problem.y))
        combined = replace(problem, x=x, y=y, noise=RowNoise())
        try:
            estimator = linear_estimator(fit_linear(combined))
        except InflumodelsError as error:
            raise InflumodelsError(f"There is no fit to A'Y. {error}") from None
        labels = pd.RangeIndex(len(x))
        source, rows = pd.DataFrame(index=labels), np.arange(len(x))
        sample = replace(sample, x=x, y=y, weights=None, labels=labels, rows=rows, source=source)
        state: dict[str, Any] = {"sample": sample, "problem": combined, "estimator": estimator}
        refitted = replace(fitted, **state, kind=CovarianceType(), asked_t=None).results()
        found = fitted.estimator.compare(estimator.params[None])
        change = self.results.params - refitted.params
        return Deletion(refitted.params, change, float(found.distance[0]), refitted)

    def _prediction_errors(self) -> Floats:
        # Unlike the residual over 1 − leverage, this holds for correlated and for wild rows.
        moved = np.einsum("ij,ij->i", self.results.model.exog, self._analysis.changes.change)
        return np.asarray(self.results.resid.to_numpy() + moved)

    def _span(self, given: Any) -> Floats:
        """An orthonormal basis of the combinations."""
        sample, matrix = self._analysis.fitted.sample, finite_array("A", given)
        if matrix.ndim != 2:
            raise InflumodelsError(f"A must be a matrix, but has shape {matrix.shape}.")
        labelled = given if isinstance(given, pd.DataFrame) else matrix
        lines = matrix_lines(labelled, sample.source, sample.rows, "A")
        if np.delete(matrix, lines, axis=0).any():
            raise InflumodelsError(f"A must combine only the {len(lines):,} rows of the fit.")
        norms = column_norms(matrix)
        if not norms.any():
            raise InflumodelsError("A is zero, so it leaves nothing to fit.")
        return np.asarray(linalg.orth(matrix[lines][:, norms > 0] / norms[norms > 0]))
