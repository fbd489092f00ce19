"""What the results of the linear models share."""

from functools import cached_property
from typing import Any

import numpy as np

from influmodels._errors import listing
from influmodels._types import Floats
from influmodels.algebra.basis import column_norms, constant_column, orthogonalise, spans_constant
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.influence import LinearInfluence
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, residual_root
from influmodels.models.linear.prediction import predict_with_errors
from influmodels.results.prediction import Prediction
from influmodels.results.regression import RegressionResults


class LinearResults(RegressionResults):
    """A fitted linear model."""

    _fitted: FittedLinear
    _influence_class = LinearInfluence

    @property
    def df_resid(self) -> int:
        """The degrees of freedom of the variance estimate: of all responses if V is given."""
        return self._fit.df_resid

    @property
    def df_model(self) -> float:
        """The free coefficients per response, not counting a constant."""
        return max(0.0, self._fit.free_per_response - self._spans_constant)

    @property
    def ssr(self) -> Any:
        """The weighted sum of squared residuals."""
        return self._by_response(column_norms(self._fit.wresid) ** 2)

    @property
    def rsquared(self) -> Any:
        """The share of the weighted sum of squares explained; uncentred without a constant."""
        return self._by_response(1 - self._unexplained)

    @property
    def rsquared_adj(self) -> Any:
        """`rsquared`, adjusted for the free coefficients."""
        left = self.nobs - self._fit.free_per_response
        return self._by_response(
            1 - self._unexplained * (self.nobs - self._has_constant) / (left or np.nan)
        )

    @cached_property
    def llf(self) -> float:
        """The normal log-likelihood, at the maximising value of any unknown variance."""
        fit, (n, m) = self._fit, self._fit.wresid.shape
        with np.errstate(divide="ignore", invalid="ignore"):
            if fit.problem.scale is not None:
                root, misfit = fit.response_root, fit.weighted_rss / fit.scale
            elif fit.problem.estimates_response_cov:
                root, misfit = residual_root(fit.wresid, n), n * m
            else:
                root, misfit = fit.response_root * np.sqrt(fit.redundancy / (n * m)), n * m
            logdet = 2 * n * np.log(np.diag(root)).sum() + m * fit.problem.noise.logdet
        return float(-(n * m * np.log(2 * np.pi) + logdet + misfit) / 2)

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in statsmodels, variances do not count as parameters."""
        return -2 * self.llf + 2 * self._fit.n_free

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the parameters counted as for `aic`."""
        return float(-2 * self.llf + np.log(self.nobs) * self._fit.n_free)

    def get_prediction(self, new: Any = None, *, weights: Any = None) -> Prediction:
        """Predictions with confidence and prediction intervals.

        Parameters
        ----------
        new : DataFrame or array_like, optional
            As for `predict`.
        weights : float, str or array_like, optional
            The inverse variances of the observations to predict. By default 1 for new rows,
            and their own for the rows of the fit.
        """
        return predict_with_errors(self._fitted, new, weights)

    @property
    def _fit(self) -> LinearFit:
        return self._fitted.fit

    def _by_response(self, values: Floats) -> Any:
        return float(values[0])

    @cached_property
    def _has_constant(self) -> bool:
        """Whether the design has a constant, even one that a constraint fixes."""
        return constant_column(self._fit.problem.x) is not None or self._spans_constant

    @cached_property
    def _spans_constant(self) -> bool:
        return spans_constant(self._fit.q, self._fit.problem.noise)

    @cached_property
    def _total_squares(self) -> Floats:
        problem = self._fit.problem
        null_design = np.ones((self.nobs, int(self._has_constant)))
        return column_norms(orthogonalise(null_design, problem.noise).regress(problem.y)[1]) ** 2

    @property
    def _unexplained(self) -> Floats:
        total = self._total_squares
        return np.asarray(column_norms(self._fit.wresid) ** 2 / np.where(total, total, np.nan))

    def _shared_facts(self) -> list[tuple[str, object]]:
        fit = self._fit
        facts = [*self._fitted.row_facts(), ("Df residuals", self.df_resid)]
        if imposed := fit.coef.size - fit.n_free:
            facts.append(("Constraints", imposed))
        return facts + self._fitted.covariance_facts()

    def _likelihood_facts(self) -> list[tuple[str, object]]:
        return [("Log-likelihood", self.llf), ("AIC", self.aic), ("BIC", self.bic)]

    def _scale_facts(self) -> list[tuple[str, object]]:
        fit = self._fit
        if fit.problem.scale is None:
            return [("Residual s.d.", np.sqrt(fit.scale))]
        ratio = (decorrelate(fit.wresid, fit.response_root) ** 2).sum() / (fit.redundancy or np.nan)
        return [("Scale (known)", fit.scale), ("Observed / assumed s.d.", np.sqrt(ratio))]

    def _shared_notes(self) -> list[str]:
        notes = list(self._fitted.notes)
        if not self._has_constant:
            notes.append("There is no constant, so R² is uncentred.")
        if not self._fitted.free_moves().any(axis=1).all():
            notes.append("A coefficient that the constraints fix has no error and no test.")
        if names := self._fit.exactly_fitted:
            notes.append(
                f"The residuals of {listing(names)} are zero or follow from the other responses', "
                "so errors and tests that rest on them mean nothing."
            )
        return notes + self._fitted.covariance_notes()
