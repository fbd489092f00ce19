"""The results of a linear regression of one response."""

from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.models.linear.error_analysis import ErrorAnalysis
from influmodels.reporting.summary import Summary
from influmodels.results.least_squares import LeastSquaresResults


class GLSResults(ErrorAnalysis, LeastSquaresResults):
    """A fitted `GLS`. `params`, `bse`, `tvalues` and `pvalues` are Series by term."""

    @property
    def scale(self) -> float:
        """σ²: as given, or the weighted residual sum of squares over `df_resid`."""
        return self._fit.scale

    @property
    def fvalue(self) -> float:
        """The F statistic of all terms but the constant; NaN under constraints."""
        return self._overall_test[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._overall_test[1]

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        facts = [*self._shared_facts(), *self._scale_facts()]
        facts += [("R²", self.rsquared), ("Adjusted R²", self.rsquared_adj)]
        if not np.isnan(self.fvalue):
            facts += [("F statistic", self.fvalue), ("Prob (F)", f"{self.f_pvalue:.3g}")]
        facts += self._likelihood_facts()
        tables = self._fitted.coefficient_tables(alpha)
        return Summary(self._fitted.heading(), facts, tables=tables, notes=self._shared_notes())

    @property
    def _whitened_resid(self) -> Floats:
        return self._fit.wresid[:, 0]

    @property
    def _whitened_design(self) -> Floats:
        return self._fit.problem.noise.whiten(self._fit.problem.x)

    @cached_property
    def _overall_test(self) -> tuple[float, float]:
        fit = self._fit
        if fit.problem.constraints is not None or not self.df_model:
            return np.nan, np.nan
        lines = fit.from_coef
        if self._has_constant:
            constant = fit.q.T @ fit.problem.noise.whiten(np.ones((self.nobs, 1)))
            lines = linalg.null_space(constant.T).T @ lines
        try:
            test = self.f_test(lines)
        except InflumodelsError:  # an exact fit, or too few clusters
            return np.nan, np.nan
        return test.fvalue, test.pvalue
