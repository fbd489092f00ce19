"""What the regressions share: estimates with errors, tests and predictions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._checks import flag
from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.algebra import hypotheses
from influmodels.results.base import Model, Results
from influmodels.results.fitted_regression import FittedRegression, roots
from influmodels.results.hypothesis_tests import ContrastTest, JointTest


class RegressionModel(Model):
    """A model with a response."""

    _multivariate = False

    @property
    def endog(self) -> Floats:
        """The response (or responses) on the rows of the fit; read-only."""
        return self._sample.y if self._multivariate else self._sample.y[:, 0]

    @property
    def endog_names(self) -> str | list[str]:
        """The response's name, or a list of them for `MVOLS`."""
        return list(self._sample.y_names) if self._multivariate else self._sample.y_names[0]

    def _require_one_response(self) -> None:
        if (count := len(self._sample.y_names)) != 1:
            raise InflumodelsError(
                f"{type(self).__name__} takes one response, not {count}. For several use mvols; "
                "for their sum write I(a + b)."
            )


class RegressionResults(Results):
    """A fitted regression, with statsmodels' names and meanings.

    Attributes
    ----------
    cov_type : str
        The kind of covariance behind the standard errors and tests.
    use_t : bool
        Whether tests use t and F rather than the normal and χ² distributions.
    """

    model: RegressionModel
    _fitted: FittedRegression

    def __init__(self, model: RegressionModel, fitted: FittedRegression) -> None:
        super().__init__(model, fitted)
        self.cov_type = fitted.kind.name
        flag("use_t", fitted.use_t)

    @property
    def use_t(self) -> bool:
        return self._fitted.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._fitted = replace(self._fitted, asked_t=value)

    @property
    def bse(self) -> Any:
        """Standard errors: the roots of the diagonal of `cov_params()`."""
        return self._fitted.shape(self._fitted.errors)

    @property
    def tvalues(self) -> Any:
        """Estimates over their standard errors; NaN for those that a constraint fixes."""
        return self._fitted.shape(self._fitted.own_tests().tvalue)

    @property
    def pvalues(self) -> Any:
        """Two-sided p-values of `tvalues`."""
        return self._fitted.shape(np.atleast_1d(self._fitted.own_tests().pvalue))

    @property
    def fittedvalues(self) -> Any:
        """The design times the estimates, plus any offset."""
        return self._fitted.by_row(self._fitted.fitted_values(), self._fitted.sample.labels)

    @property
    def resid(self) -> Any:
        """The response minus `fittedvalues`, unweighted."""
        return self._fitted.by_row(self._fitted.residuals(), self._fitted.sample.labels)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates, by flat label."""
        names = self._fitted.names
        return pd.DataFrame(self._fitted.covariance.matrix(), index=names, columns=names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence limits at level 1 − `alpha`, by flat label, in the columns 0 and 1."""
        return pd.DataFrame(self._fitted.own_tests().conf_int(alpha), index=self._fitted.names)

    def predict(self, new: Any = None) -> Any:
        """The fitted response at new rows.

        Parameters
        ----------
        new : DataFrame or array_like, optional
            The formula's variables, or the design's columns for a model made from arrays.
            By default the rows of the fit.

        Returns
        -------
        Series or DataFrame
            NaN for a row with a missing value.
        """
        return self._fitted.predict(new)

    def t_test(self, hypothesis: Any, *, use_t: bool | None = None) -> ContrastTest:
        """Test each line of a linear hypothesis.

        Parameters
        ----------
        hypothesis
            In any form that `constraints` takes, or a matrix R for Rβ = 0.
        use_t : bool, optional
            By default the fit's own.
        """
        lines, constant = self._fitted.hypothesis(hypothesis)
        cov = self._fitted.covariance
        if not hypotheses.contrast_root(lines, self._fitted.free_moves()).any(axis=1).all():
            raise InflumodelsError(
                "A line of the hypothesis is empty or fixed by the constraints: it has no test."
            )
        params, sd = self._fitted.estimator.params, roots(cov.variances(lines))
        effect = lines @ np.nan_to_num(params)
        effect[lines[:, np.isnan(params)].any(axis=1)] = np.nan
        use_t = self.use_t if use_t is None else flag("use_t", use_t)
        with np.errstate(divide="ignore", invalid="ignore"):
            return ContrastTest(effect, sd, (effect - constant) / sd, cov.df if use_t else None)

    def wald_test(
        self, hypothesis: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> JointTest:
        """Test all lines of a linear hypothesis together.

        Parameters
        ----------
        hypothesis
            In any form that `constraints` takes, or a matrix R for Rβ = 0.
        use_f : bool, optional
            F rather than χ². By default the fit's `use_t`.
        scalar : bool
            Accepted so that statsmodels scripts run; the statistic is always a number.
        """
        lines, constant = self._fitted.hypothesis(hypothesis)
        cov = self._fitted.covariance
        statistic, df = hypotheses.wald(lines, constant, self._fitted.estimator.params, cov)
        notes = self._joint_test_notes()
        if self.use_t if use_f is None else flag("use_f", use_f):
            pvalue = float(scipy.special.fdtrc(df, cov.df, statistic / df))
            return JointTest(statistic / df, pvalue, df, cov.df, notes)
        return JointTest(statistic, float(scipy.special.chdtrc(df, statistic)), df, None, notes)

    def f_test(self, hypothesis: Any) -> JointTest:
        """`wald_test` in its F form; with a known `scale` it is the χ² test."""
        return self.wald_test(hypothesis, use_f=self.use_t or self._fitted.problem.scale is None)

    def _joint_test_notes(self) -> tuple[str, ...]:
        return ()
