"""What the linear models add to the influence interface."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from influmodels._checks import finite_array, known_keywords
from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms
from influmodels.algebra.covariance import CovarianceType
from influmodels.algebra.noise import RowNoise
from influmodels.data.rowwise import matrix_lines
from influmodels.diagnostics.influence import Influence
from influmodels.diagnostics.results import Deletion
from influmodels.engine.protocol import Status
from influmodels.models.linear.maths.estimator import SeparableLinear, linear_estimator
from influmodels.models.linear.maths.fit import fit_linear
from influmodels.models.linear.maths.rows import leverages, studentized
from influmodels.models.linear.results import LinearResults


class LinearInfluence(Influence):
    """The influence of rows on a `GLS` or `MVOLS` fit."""

    results: LinearResults

    @known_keywords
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
        results = self.results
        problem, sample = results._fit.problem, results._sample
        span = self._span(A)
        kept = np.flatnonzero(column_norms(span.T) > 1e-12)
        if len(kept) == span.shape[1] < len(span):  # a plain deletion, whose rows keep their labels
            return Influence(results).delete(positions=np.delete(np.arange(len(span)), kept))
        span = np.linalg.qr(problem.noise.colour_transposed(span))[0]
        x, y = (span.T @ problem.noise.whiten(part) for part in (problem.x, problem.y))
        combined = replace(problem, x=x, y=y, noise=RowNoise())
        try:
            estimator = linear_estimator(fit_linear(combined))
        except InflumodelsError as error:
            raise InflumodelsError(f"There is no fit to A'Y. {error}") from None
        rows = np.arange(len(x))
        model = results.model._take(rows)
        model._problem, labels = combined, pd.RangeIndex(len(x))
        model._sample = replace(
            sample,
            x=x,
            y=y,
            weights=None,
            labels=labels,
            rows=rows,
            source=pd.DataFrame(index=labels),
        )
        refitted = type(results)(model, estimator, CovarianceType(), None)
        found = results._estimator.compare(estimator.params[None])
        change = results.params - refitted.params
        return Deletion(refitted.params, change, float(found.distance[0]), refitted)

    def _span(self, given: Any) -> Floats:
        """An orthonormal basis of the combinations."""
        sample, matrix = self.results._sample, finite_array("A", given)
        if matrix.ndim != 2:
            raise InflumodelsError(f"A must be a matrix, but has shape {matrix.shape}.")
        labelled = given if isinstance(given, pd.DataFrame) else matrix
        lines = matrix_lines(labelled, sample.source.index, sample.rows, "A")
        if np.delete(matrix, lines, axis=0).any():
            raise InflumodelsError(f"A must combine only the {len(lines):,} rows of the fit.")
        norms = column_norms(matrix)
        if not norms.any():
            raise InflumodelsError("A is zero, so it leaves nothing to fit.")
        return np.asarray(linalg.orth(matrix[lines][:, norms > 0] / norms[norms > 0]))

    def _row_table(self) -> tuple[pd.DataFrame, Ints]:
        analysis, fit = self._analysis, self.results._fit
        estimator = self.results._estimator
        leverage = analysis.units.total(leverages(fit))
        columns: dict[str, Floats] = {}
        if analysis.units.codes is not None or not isinstance(estimator, SeparableLinear):
            distance, status = analysis.singles.distance, analysis.singles.status
        else:
            shift = self.results._rows.shift
            distance = leverage * column_norms((shift @ estimator.to_distance).T) ** 2
            status = np.where(np.isnan(distance), Status.UNDEFINED, Status.OK)
            if shift.shape[1] == 1:
                columns = self._one_response_columns(estimator, distance, leverage)
        columns = {"distance": distance, **(columns or {"cooks_d": distance, "hat_diag": leverage})}
        return pd.DataFrame(columns, index=analysis.labels, copy=True), status

    def _one_response_columns(
        self, estimator: SeparableLinear, distance: Floats, leverage: Floats
    ) -> dict[str, Floats]:
        """statsmodels' columns, in its order."""
        fit, rows = estimator.fit, self.results._rows
        internal, external, sigma = studentized(fit, rows)
        errors = column_norms(fit.to_coef.T)
        reach = (fit.to_coef / np.where(errors > 0, errors, 1.0)[:, None]) @ estimator.q.T
        with np.errstate(divide="ignore", invalid="ignore"):
            reach *= rows.shift[:, 0] / sigma
            pull = np.sqrt(leverage / rows.redundancy)
            return {
                **{
                    f"dfb_{name}": line for name, line in zip(fit.problem.terms, reach, strict=True)
                },
                "cooks_d": distance,
                "standard_resid": internal,
                "hat_diag": leverage,
                "dffits_internal": internal * pull,
                "student_resid": external,
                "dffits": external * pull,
            }
