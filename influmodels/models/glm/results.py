"""The results of a generalised linear model."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import KnownKeywords, probability
from influmodels._types import Floats
from influmodels.algebra.hypotheses import critical_value
from influmodels.models.glm.fitted import FittedGeneralised
from influmodels.models.glm.maths.fit import GeneralisedFit
from influmodels.models.glm.maths.likelihood import Likelihood
from influmodels.reporting.summary import Summary
from influmodels.results.regression import RegressionResults


@dataclass(frozen=True, eq=False)
class MeanPrediction(KnownKeywords):
    """Predicted means with their standard errors.

    Attributes
    ----------
    predicted_mean, se_mean : Series
        The error is by the delta method.
    """

    predicted_mean: pd.Series
    se_mean: pd.Series
    _eta: Floats
    _eta_error: Floats
    _link: Any
    _df: float | None

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The lower and upper limits of each mean, from those of the linear predictor."""
        margin = critical_value(probability("alpha", alpha), self._df) * self._eta_error
        limits = self._link.inverse(self._eta[:, None] + np.outer(margin, [-1, 1]))
        return np.sort(limits, axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """statsmodels' four columns, at level 1 − `alpha`."""
        lower, upper = self.conf_int(alpha).T
        frame = pd.DataFrame({"mean": self.predicted_mean, "mean_se": self.se_mean})
        return frame.assign(mean_ci_lower=lower, mean_ci_upper=upper)


class GLMResults(RegressionResults):
    """A fitted `GLM`. `fittedvalues` are the means, and `resid` the response less those."""

    _fitted: FittedGeneralised

    @property
    def converged(self) -> bool:
        """Always true, since `fit` raises an error otherwise."""
        return True

    @property
    def df_resid(self) -> int:
        """The rows, less the coefficients."""
        return self._fit.df_resid

    @property
    def df_model(self) -> float:
        """The coefficients less one, as in statsmodels."""
        return float(self.nobs - self.df_resid - 1)

    @property
    def scale(self) -> float:
        """1 for the binomial and the Poisson, and otherwise Pearson's χ² over `df_resid`."""
        return self._fit.scale

    @property
    def deviance(self) -> float:
        """The sum of the squared `resid_deviance`."""
        return float((self._deviance_resid**2).sum())

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part of the deviance."""
        return pd.Series(self._deviance_resid, index=self._fitted.sample.labels, copy=True)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations at a scale of one."""
        return pd.Series(self._fit.pearson_resid, index=self._fitted.sample.labels, copy=True)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, as statsmodels defines it for each family."""
        problem, scale = self._fit.problem, self.scale
        likelihood, weights = problem.likelihood, problem.own_weights
        family = copy.copy(likelihood.family)
        if problem.trials is not None:
            family.n = problem.trials
        if (likelihood.name, likelihood.link_name) == ("Gaussian", "Identity"):
            scale = self.deviance / self.nobs
        weights = np.ones(self.nobs) if weights is None else weights
        with np.errstate(all="ignore"):
            return float(family.loglike(problem.y, self._fit.mean, weights, scale=scale))

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in statsmodels, the scale does not count as a parameter."""
        return -2 * self.llf + 2 * (self.nobs - self.df_resid)

    def predict(self, new: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.Series:
        """The mean at new rows.

        Parameters
        ----------
        new : DataFrame or array_like, optional
            The formula's variables, or the design's columns. By default the rows of the fit.
        offset, exposure : float, str or array_like, optional
            By default the columns that the model named.
        """
        eta, _, labels = self._fitted.linear_predictor(
            new, {"offset": offset, "exposure": exposure}
        )
        return pd.Series(self._likelihood.link.inverse(eta), index=labels, copy=True)

    def get_prediction(
        self, new: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> MeanPrediction:
        """Predicted means with confidence intervals. The arguments are those of `predict`."""
        fitted, link = self._fitted, self._likelihood.link
        eta, design, labels = fitted.linear_predictor(new, {"offset": offset, "exposure": exposure})
        error = np.sqrt(fitted.covariance.variances(design))
        mean, of_mean = link.inverse(eta), error * np.abs(link.inverse_deriv(eta))
        labelled = (pd.Series(values, index=labels, copy=True) for values in (mean, of_mean))
        return MeanPrediction(next(labelled), next(labelled), eta, error, link, fitted.test_df)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        fitted = self._fitted
        facts = [*fitted.row_facts(), ("Df residuals", self.df_resid), *fitted.covariance_facts()]
        facts += [("Scale", self.scale), ("Deviance", self.deviance)]
        facts += [("Pearson χ²", float((self._fit.pearson_resid**2).sum()))]
        facts += [("Log-likelihood", self.llf), ("AIC", self.aic)]
        notes = [*fitted.notes, *fitted.covariance_notes()]
        if not self._likelihood.concave:
            notes.append("Under this link the likelihood may have other maxima.")
        tables = fitted.coefficient_tables(alpha)
        return Summary(fitted.heading(), facts, fitted.doubts(), tables, notes)

    @property
    def _fit(self) -> GeneralisedFit:
        return self._fitted.fit

    @property
    def _likelihood(self) -> Likelihood:
        return self._fit.problem.likelihood

    @cached_property
    def _deviance_resid(self) -> Floats:
        fit = self._fit
        unit = self._likelihood.family.resid_dev(fit.problem.y, fit.mean)
        return np.asarray(unit * np.sqrt(fit.weighted(np.ones(self.nobs))))
