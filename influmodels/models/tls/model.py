"""Total least squares and the other straight-line fits with errors in the predictors."""

from collections.abc import Mapping
from typing import Any, Self

from influmodels._checks import choice, positive
from influmodels._errors import warn
from influmodels.algebra.basis import too_few_rows
from influmodels.algebra.covariance import CovarianceType
from influmodels.data import sample as samples
from influmodels.data.collinearity import collinearity_by_term
from influmodels.models.tls.arguments import cell_errors, named_columns
from influmodels.models.tls.maths.errors_in_variables import ErrorsProblem
from influmodels.models.tls.maths.tls import TotalLeastSquares
from influmodels.models.tls.maths.york import York
from influmodels.models.tls.new_rows import ErrorColumns
from influmodels.models.tls.results import NARROW_MARGIN, FittedTLS, TLSResults
from influmodels.results.regression import RegressionModel


class TLS(RegressionModel):
    """A linear fit with errors in the predictors too: orthogonal, Deming or York regression.

    Parameters
    ----------
    endog, exog : array_like
        The response and the design, which gets no intercept added.
    exact : str or list of str, optional
        Terms measured without error. The intercept and categorical terms always are.
    sd : mapping, optional
        A variable's error s.d.: a number, or per row a column name or an array. A variable that
        is not named gets 1, and 0 means exact. The fit depends on these ratios, so on units.
    scale : float, optional
        1 if the s.d. are known in full rather than as ratios. By default it is estimated.
    weights, subset, missing
        As for `GLS`.
    corr : float, str or array_like, optional
        The correlation of the errors of the response and of the one predictor that has any:
        a number, or per row a column name or an array.
    """

    _title = "Total least squares"
    _problem: ErrorsProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        exact: Any = None,
        sd: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
        corr: Any = None,
    ) -> None:
        self._sample = samples.from_arrays(endog, exog, weights, subset, missing)
        self._require_one_response()
        sample = self._sample
        self._problem = ErrorsProblem(
            sample.x,
            sample.y_less_offset[:, 0],
            sample.weights,
            cell_errors(sample, exact, sd, corr),
            [*sample.x_names, *sample.y_names],
            None if scale is None else positive("scale", scale),
        )
        self._error_columns = ErrorColumns(
            named_columns(sample, sd), corr if isinstance(corr, str) else None
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        exact: Any = None,
        sd: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
        corr: Any = None,
    ) -> Self:
        """A linear fit with errors in the predictors too, from a formula.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``.
        data : DataFrame
        exact, sd, scale, weights, subset, missing, corr
            As for `TLS`.
        """
        reserved = [*(sd.values() if isinstance(sd, Mapping) else []), corr]
        sample = samples.from_formula(formula, data, weights, subset, missing, reserved=reserved)
        return cls(None, sample, exact=exact, sd=sd, scale=scale, corr=corr)

    def fit(self, *, cov_type: str = "nonrobust", use_t: bool | None = None) -> TLSResults:
        """Estimate the coefficients.

        Parameters
        ----------
        cov_type : {"nonrobust", "jackknife"}
            Large-sample errors under the assumed error model, or the jackknife's.
        use_t : bool, optional
            By default true only for a nonrobust covariance with an estimated scale.
        """
        choice("cov_type", cov_type, ("nonrobust", "jackknife"))
        problem = self._problem
        n, k = problem.x.shape
        if n < k + (problem.scale is None):
            raise too_few_rows(n, k)
        with collinearity_by_term(self._sample):
            estimator = (TotalLeastSquares if problem.errors.variances.ndim == 1 else York)(problem)
        options = CovarianceType(cov_type), use_t
        fitted = FittedTLS(*self._state(TLSResults), estimator, *options, read=self._error_columns)
        results = TLSResults(self, fitted)
        if estimator.margin < NARROW_MARGIN:
            warn(fitted.margin_note())
        if cov_type == "jackknife":
            results.cov_params()  # so that a row which the fit cannot lose is refused now
            if note := fitted.jackknife_note():
                warn(note)
        return results


tls = TLS.from_formula
