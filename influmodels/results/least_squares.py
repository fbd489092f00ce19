"""What statsmodels gives every least-squares fit of one response, under its names."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from influmodels._types import Floats
from influmodels.results.comparisons import TermTests, nested_f_test, term_tests
from influmodels.results.regression import RegressionResults


class LeastSquaresResults(RegressionResults):
    """A least-squares fit of one response."""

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
        return np.asarray(self._whitened_resid / np.sqrt(self.scale or np.nan))

    @property
    def k_constant(self) -> int:
        """1 if the design has a constant, or dummies that add up to one; otherwise 0."""
        return int(self._has_constant)

    @cached_property
    def condition_number(self) -> float:
        """Of the whitened design as it stands, so it depends on the columns' units."""
        return float(np.linalg.cond(self._whitened_design))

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

    @property
    @abstractmethod
    def ssr(self) -> Any: ...

    @property
    @abstractmethod
    def scale(self) -> float: ...

    @property
    @abstractmethod
    def df_resid(self) -> int: ...

    @property
    @abstractmethod
    def _whitened_resid(self) -> Floats: ...

    @property
    @abstractmethod
    def _whitened_design(self) -> Floats: ...

    @property
    @abstractmethod
    def _has_constant(self) -> bool: ...

    @property
    @abstractmethod
    def _total_squares(self) -> Floats: ...
