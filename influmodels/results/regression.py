"""What the regressions share: estimates with errors, tests and predictions."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._checks import flag, known_keywords, probability
from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.algebra import hypotheses
from influmodels.algebra.covariance import Covariance, CovarianceType
from influmodels.data import constraints
from influmodels.engine.protocol import Estimator
from influmodels.reporting.summary import Table
from influmodels.results.base import Model, Results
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

    def _restrictions(self, spec: Any, argument: str) -> tuple[Floats, Floats]:
        responses = self._sample.y_names if self._multivariate else None
        return constraints.parse(spec, self._sample.x_names, responses, argument)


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

    def __init__(
        self, model: RegressionModel, estimator: Estimator, kind: CovarianceType, use_t: bool | None
    ) -> None:
        super().__init__(model, estimator)
        self._kind = kind
        self.cov_type = kind.name
        if use_t is None:
            use_t = kind.name == "nonrobust" and model._problem.scale is None
        self.use_t = flag("use_t", use_t)

    @property
    def bse(self) -> Any:
        """Standard errors: the roots of the diagonal of `cov_params()`."""
        return self._shape(self._errors)

    @property
    def tvalues(self) -> Any:
        """Estimates over their standard errors; NaN for those that a constraint fixes."""
        return self._shape(self._own_tests.tvalue)

    @property
    def pvalues(self) -> Any:
        """Two-sided p-values of `tvalues`."""
        return self._shape(np.atleast_1d(self._own_tests.pvalue))

    @property
    def fittedvalues(self) -> Any:
        """The design times the estimates."""
        return self._by_row(self._sample.x @ self._coef, self._sample.labels)

    @property
    def resid(self) -> Any:
        """The response minus `fittedvalues`, unweighted."""
        return self._by_row(self._residuals(), self._sample.labels)

    @known_keywords
    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates, by flat label."""
        return pd.DataFrame(self._covariance.matrix(), index=self._names, columns=self._names)

    @known_keywords
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence limits at level 1 − `alpha`, by flat label, in the columns 0 and 1."""
        return pd.DataFrame(self._own_tests.conf_int(alpha), index=self._names)

    @known_keywords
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
        design, labels = self._design_at(new)
        return self._by_row(design @ self._coef, labels)

    @known_keywords
    def t_test(self, hypothesis: Any, *, use_t: bool | None = None) -> ContrastTest:
        """Test each line of a linear hypothesis.

        Parameters
        ----------
        hypothesis
            In any form that `constraints` takes, or a matrix R for Rβ = 0.
        use_t : bool, optional
            By default the fit's own.

        Returns
        -------
        ContrastTest
        """
        lines, constant = self.model._restrictions(hypothesis, "The hypothesis")
        cov = self._covariance
        if not hypotheses.reach_of(lines, self._free_moves()).any(axis=1).all():
            raise InflumodelsError(
                "A line of the hypothesis is empty or fixed by the constraints: it has no test."
            )
        effect, sd = lines @ self._estimator.params, _roots(cov.variances(lines))
        use_t = self.use_t if use_t is None else flag("use_t", use_t)
        with np.errstate(divide="ignore", invalid="ignore"):
            return ContrastTest(effect, sd, (effect - constant) / sd, cov.df if use_t else None)

    @known_keywords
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

        Returns
        -------
        JointTest
        """
        lines, constant = self.model._restrictions(hypothesis, "The hypothesis")
        cov = self._covariance
        statistic, df = hypotheses.wald(lines, constant, self._estimator.params, cov)
        notes = self._joint_test_notes()
        if self.use_t if use_f is None else flag("use_f", use_f):
            pvalue = float(scipy.special.fdtrc(df, cov.df, statistic / df))
            return JointTest(statistic / df, pvalue, df, cov.df, notes)
        return JointTest(statistic, float(scipy.special.chdtrc(df, statistic)), df, None, notes)

    @known_keywords
    def f_test(self, hypothesis: Any) -> JointTest:
        """`wald_test` in its F form; with a known `scale` it is the χ² test."""
        return self.wald_test(hypothesis, use_f=self.use_t or self.model._problem.scale is None)

    @abstractmethod
    def _estimate_covariance(self) -> Covariance: ...

    @abstractmethod
    def _free_moves(self) -> Floats:
        """Flat parameters × d: its columns span the moves that the constraints allow."""

    @cached_property
    def _covariance(self) -> Covariance:
        return self._estimate_covariance()

    @cached_property
    def _errors(self) -> Floats:
        return _roots(self._covariance.variances())

    @property
    def _own_tests(self) -> ContrastTest:
        params = self._estimator.params
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = params / self._errors
        if not self._errors.all():
            statistic[~self._free_moves().any(axis=1)] = np.nan
        return ContrastTest(params, self._errors, statistic, self._test_df)

    @property
    def _test_df(self) -> float | None:
        return self._covariance.df if self.use_t else None

    @property
    def _coef(self) -> Floats:
        return self._estimator.params.reshape(len(self._sample.y_names), -1).T

    def _residuals(self) -> Floats:
        return np.asarray(self._sample.y - self._sample.x @ self._coef)

    def _influence_notes(self) -> list[str]:
        if self.cov_type == "nonrobust":
            return []
        return [f"The distance uses the model's own covariance, not the {self.cov_type} one."]

    def _joint_test_notes(self) -> tuple[str, ...]:
        return ()

    def _flat_names(self) -> list[str]:
        responses = self._sample.y_names if self.model._multivariate else None
        return constraints.flat_labels(self._sample.x_names, responses)

    def _design_at(self, new: Any) -> tuple[Floats, pd.Index]:
        return (self._sample.x, self._sample.labels) if new is None else self._sample.encode(new)

    def _by_row(self, values: Floats, labels: pd.Index) -> Any:
        if self.model._multivariate:
            return pd.DataFrame(values, index=labels, columns=self._sample.y_names, copy=True)
        return pd.Series(values[:, 0], index=labels, copy=True)

    def _coefficient_tables(self, alpha: float) -> list[Table]:
        frame = self._own_tests.summary_frame(probability("alpha", alpha))
        terms, formats = self._sample.x_names, {"t": ".3f", "z": ".3f"}
        return [
            Table(
                frame.iloc[j * len(terms) : (j + 1) * len(terms)].set_axis(terms),
                f"Response {response}",
                formats,
            )
            for j, response in enumerate(self._sample.y_names)
        ]


def _roots(variances: Floats) -> Floats:
    """Two-way clustering can give a negative variance, which has no standard error."""
    return np.sqrt(np.where(variances >= 0, variances, np.nan))
