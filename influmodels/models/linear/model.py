"""The linear models: generalised least squares and multivariate regression."""

from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

from influmodels._checks import cholesky, positive
from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.algebra.basis import too_few_rows
from influmodels.algebra.noise import RowNoise
from influmodels.data import sample as samples
from influmodels.data.collinearity import collinearity_by_term
from influmodels.data.constraints import parse
from influmodels.data.matrices import over_names, read_sigma
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.gls_results import GLSResults
from influmodels.models.linear.maths.estimator import linear_estimator
from influmodels.models.linear.maths.fit import LinearProblem, fit_linear
from influmodels.models.linear.mvols_results import MVOLSResults, mvols_results
from influmodels.results.covariance_options import read_covariance
from influmodels.results.regression import RegressionModel

_R = TypeVar("_R")


class LinearModel(RegressionModel):
    """Y = XB + errors, with the covariance σ² V ⊗ Σ."""

    _problem: LinearProblem

    def _pose(
        self, constraints: Any, sigma: Floats | None, response_cov: Floats | None, scale: Any
    ) -> None:
        sample = self._sample
        none = constraints is None or (isinstance(constraints, Mapping | list) and not constraints)
        responses = sample.y_names if self._multivariate else None
        self._problem = LinearProblem(
            sample.x,
            sample.y_less_offset,
            RowNoise.combine(sample.weights, sigma),
            sample.x_names,
            sample.y_names,
            None if none else parse(constraints, sample.x_names, responses, "The constraint"),
            response_cov,
            None if scale is None else positive("scale", scale),
        )

    def _solve(self, results: Callable[..., _R], cov_type: str, cov_kwds: Any, use_t: Any) -> _R:
        kind = read_covariance(cov_type, cov_kwds, self._sample)
        with collinearity_by_term(self._sample):
            fit = fit_linear(self._problem)
        if self._problem.scale is None and fit.df_resid < 1:
            raise too_few_rows(len(fit.q), fit.free_per_response)
        solved = linear_estimator(fit), kind, use_t, self._multivariate
        return results(self, FittedLinear(*self._state(results), *solved).checked())


class GLS(LinearModel):
    """Linear regression of one response: ordinary, weighted or generalised, under constraints.

    Parameters
    ----------
    endog, exog : array_like
        The response and the design, which gets no intercept added.
    constraints : str, mapping, (R, q) or Constraint, optional
        Such as ``"x1 = x2, x3 = 0"`` or ``{"A": 437.596}``.
    sigma : str or array_like, optional
        The rows' variances (or their column's name), or their covariance matrix.
    scale : float, optional
        The known σ², which gives normal and χ² tests. By default it is estimated.
    weights : str or array_like, optional
        Inverse variances. A zero drops the row.
    subset : array_like, optional
        A Boolean mask or the labels of the rows to use.
    missing : {"drop", "raise"}
        What to do with a row that has a missing value.
    """

    _title = "Linear regression"

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        constraints: Any = None,
        sigma: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        self._sample = samples.from_arrays(endog, exog, weights, subset, missing)
        self._require_one_response()
        rows = None if sigma is None else read_sigma(sigma, self._sample)
        self._pose(constraints, rows, None, scale)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        constraints: Any = None,
        sigma: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Linear regression of one response, from a formula.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x + C(g)"`` or ``"dh ~ incidence(start, end) - 1"``.
        data : DataFrame
        constraints, sigma, scale, weights, subset, missing
            As for `GLS`.
        """
        sample = samples.from_formula(
            formula, data, weights, subset, missing, reserved=[sigma], constraints=constraints
        )
        return cls(None, sample, constraints=constraints, sigma=sigma, scale=scale)

    def fit(
        self, *, cov_type: str = "nonrobust", cov_kwds: Any = None, use_t: bool | None = None
    ) -> GLSResults:
        """Estimate the coefficients.

        Parameters
        ----------
        cov_type : str
            "nonrobust", "HC0" to "HC3", "cluster", "cluster-crv3", "cluster-jk" or "HAC".
        cov_kwds : mapping, optional
            For clusters: ``groups`` (a column name or an array, or two of them), and
            statsmodels' ``use_correction`` and ``df_correction``. For HAC, which
            takes the rows in their order: ``maxlags``, ``kernel`` and ``use_correction``.
        use_t : bool, optional
            By default true only for a nonrobust covariance with an estimated scale.
        """
        return self._solve(GLSResults, cov_type, cov_kwds, use_t)


class MVOLS(LinearModel):
    """Linear regression of several responses on the same terms, under constraints.

    Parameters
    ----------
    endog, exog : array_like
        The responses and the design, which gets no intercept added.
    constraints : str, mapping, (R, q) or Constraint, optional
        ``"X1 = X2"`` holds for every response, and ``"Y1.X1 = Y2.X1"`` across them.
    response_cov : array_like, optional
        The responses' covariance V, up to `scale`. By default it is estimated.
    scale : float, optional
        The known factor σ² on `response_cov`. By default it is estimated.
    weights, subset, missing
        As for `GLS`.
    """

    _title = "Multivariate regression"
    _multivariate = True

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        constraints: Any = None,
        response_cov: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        self._sample = samples.from_arrays(endog, exog, weights, subset, missing)
        names = self._sample.y_names
        if not names:
            raise InflumodelsError("endog has no columns.")
        matrix = None
        if response_cov is not None:
            matrix = over_names(response_cov, names, "response_cov")
            cholesky("response_cov", matrix)
        elif scale is not None and len(names) > 1:
            raise InflumodelsError(
                "A known scale needs a known response_cov as well: without one the responses' "
                "whole covariance is estimated."
            )
        self._pose(constraints, None, matrix, scale)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        constraints: Any = None,
        response_cov: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Linear regression of several responses, from a formula.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ x"`` or ``"cbind(y1, y2) ~ ."``.
        data : DataFrame
        constraints, response_cov, scale, weights, subset, missing
            As for `MVOLS`.
        """
        sample = samples.from_formula(
            formula, data, weights, subset, missing, constraints=constraints
        )
        return cls(None, sample, constraints=constraints, response_cov=response_cov, scale=scale)

    def fit(
        self, *, cov_type: str = "nonrobust", cov_kwds: Any = None, use_t: bool | None = None
    ) -> MVOLSResults:
        """Estimate the coefficients. The arguments are those of `GLS.fit`."""
        return self._solve(mvols_results, cov_type, cov_kwds, use_t)


gls = ols = wls = GLS.from_formula
mvols = MVOLS.from_formula
