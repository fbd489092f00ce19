"""The results of a linear regression of one response."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.models.linear.error_analysis import ErrorAnalysis
from influmodels.reporting.summary import Summary
from influmodels.results.comparisons import TermTests, nested_f_test, term_tests


class GLSResults(ErrorAnalysis):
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

    @property
    def ess(self) -> float:
        """The explained weighted sum of squares; uncentred without a constant."""
        return float(self._total_squares[0] - self.ssr)

    @property
    def mse_resid(self) -> float:
        """`ssr` over `df_resid`."""
        return float(self.ssr / (self.df_resid or np.nan))

    @property
    def resid_pearson(self) -> Floats:
        """The whitened residuals over the root of `scale`, as an array."""
        return np.asarray(self._fit.wresid[:, 0] / np.sqrt(self.scale or np.nan))

    @property
    def k_constant(self) -> int:
        """1 if the design has a constant, or dummies that add up to one; otherwise 0."""
        return int(self._has_constant)

    @cached_property
    def condition_number(self) -> float:
        """Of the whitened design as it stands, so it depends on the columns' units."""
        problem = self._fit.problem
        return float(np.linalg.cond(problem.noise.whiten(problem.x)))

    def compare_f_test(self, restricted: Any) -> tuple[float, float, float]:
        """F, its p-value and its numerator's df, against a fit that is nested in this one."""
        return nested_f_test(self, restricted)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> TermTests:
        """Test all the columns of each term together.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms of one column.
        extra_constraints : list of (name, hypothesis), optional
            Further tests, as `wald_test` takes them.
        combine_terms : list of str, optional
            For each, also test together all the terms whose names hold it.
        scalar : bool
            As for `wald_test`.
        """
        asked = skip_single, extra_constraints, combine_terms
        return term_tests(self._fitted.sample, self.wald_test, *asked)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        facts = [*self._shared_facts(), *self._scale_facts()]
        facts += [("R²", self.rsquared), ("Adjusted R²", self.rsquared_adj)]
        if not np.isnan(self.fvalue):
            facts += [("F statistic", self.fvalue), ("Prob (F)", f"{self.f_pvalue:.3g}")]
        facts += self._likelihood_facts()
        tables = self._fitted.coefficient_tables(alpha)
        return Summary(self._fitted.heading(), facts, tables=tables, notes=self._shared_notes())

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
