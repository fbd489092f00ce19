"""What the linear models add to the influence interface."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._checks import finite_array, known_keywords
from .._errors import InflumodelsError
from .._types import Floats, Ints
from ..estimators.basis import column_norms
from ..estimators.linear import SeparableLinear, linear_estimator
from ..estimators.linear_fit import fit_linear
from ..estimators.linear_rows import leverages, studentized
from ..estimators.noise import RowNoise
from ..estimators.protocol import Status
from ..inference.covariance import CovarianceType
from .influence import Influence
from .influence_results import Deletion
from .linear_results import LinearResults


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
            The rows of its `results` are uncorrelated combinations with the span of A, and its
            standard errors are nonrobust.
        """
        results = self.results
        problem, sample = results._fit.problem, results._sample
        span = self._whitened_span(A)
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

    def _whitened_span(self, given: Any) -> Floats:
        """An orthonormal basis of the combinations, as they act on the whitened rows."""
        labels, noise = self.results._sample.labels, self.results._fit.problem.noise
        labelled = isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex)
        if labelled and not given.index.equals(labels):
            if not (given.index.is_unique and labels.isin(given.index).all()):
                raise InflumodelsError("The index of A does not match the rows of the fit.")
            given = given.reindex(labels)
        matrix = finite_array("A", given)
        if matrix.ndim != 2 or len(matrix) != len(labels) or not matrix.any():
            raise InflumodelsError(
                f"A must be a non-zero matrix with a line for each of the {len(labels):,} rows "
                f"of the fit, but has shape {matrix.shape}."
            )
        norms = column_norms(matrix)
        span = linalg.orth(matrix[:, norms > 0] / norms[norms > 0])
        return np.linalg.qr(noise.colour_transposed(span))[0]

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
