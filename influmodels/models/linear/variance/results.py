"""Estimated variance components."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import positive, probability
from influmodels._errors import InflumodelsError, listing, warn
from influmodels.models.linear.maths.estimator import linear_estimator
from influmodels.models.linear.maths.fit import fit_linear
from influmodels.models.linear.variance.estimation import EstimatedVariances
from influmodels.models.linear.variance.insensitivity import InsensitivityRegion
from influmodels.models.linear.variance.maths.grouped_noise import NotDefinite
from influmodels.reporting.summary import Summarised, Summary, Table


class VarianceComponents(Summarised):
    """Variances estimated by `minque`.

    Attributes
    ----------
    converged : bool
        Whether the iteration reached a maximum of the restricted likelihood. A single step has
        nothing to reach, and gives True.
    """

    def __init__(self, estimated: EstimatedVariances) -> None:
        self._estimated, self._estimate = estimated, estimated.estimate
        self._names, self._signed = estimated.names, estimated.structure.signed
        self._iterated, self._stated = estimated.iterated, estimated.stated
        self.converged = estimated.estimate.converged

    @property
    def params(self) -> pd.Series:
        """The estimated θ, by component."""
        return pd.Series(self._estimate.theta, index=self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors: the roots of the diagonal of `cov_params()`."""
        return pd.Series(np.sqrt(np.diag(self._estimate.covariance)), index=self._names)

    def cov_params(self) -> pd.DataFrame:
        """The covariance 2S⁻¹ of the estimates, for normal errors.

        It is taken at the estimate after iterating, and at the prior after one step. With neither
        a `prior` nor a known `scale`, that prior is first scaled to fit the residuals.
        """
        names = self._names
        return pd.DataFrame(self._estimate.covariance, index=names, columns=names, copy=True)

    @cached_property
    def results(self) -> Any:
        """The fit at these variances, which it treats as known. They must be positive definite."""
        source = self._estimated.source
        try:
            problem = self._estimated.structure.problem_at(self._estimate.theta)
        except NotDefinite:
            low = self._estimated.named((self._estimate.theta <= 0) & ~self._signed)
            raise InflumodelsError(
                "The estimated covariance is not positive definite, so there is no fit at it"
                + (f": the variance of {low} is not positive." if low else ".")
                + (" Merge or drop a component." if self._iterated else " Try iterate=True.")
            ) from None
        note = (
            "The covariance is that of the estimated components "
            f"({listing(self._names)}), taken as known, so tests are optimistic with few "
            "groups."
        )
        estimator = linear_estimator(fit_linear(problem, partial=source.fit.null is not None))
        fitted = replace(source, problem=problem, notes=(note,), estimator=estimator, asked_t=None)
        return fitted.checked().results()

    def insensitivity(
        self, suspects: Any = None, alpha: float = 0.05, epsilon: float = 0.05, t: float = 3
    ) -> InsensitivityRegion:
        """Find the true variances under which a test made at the prior keeps about its size.

        Parameters
        ----------
        suspects : optional
            As for `suspect_test`. By default the region is that of the global test.
        alpha : float
            The test's level.
        epsilon : float
            How far above `alpha` its size may rise.
        t : float
            The safety margin, in standard deviations of the error in the statistic.
        """
        alpha, epsilon = probability("alpha", alpha), probability("epsilon", epsilon)
        if alpha + epsilon >= 1:
            raise InflumodelsError(f"alpha + epsilon must be below 1, not {alpha + epsilon:g}.")
        if not self._stated:
            raise InflumodelsError(
                "A region is centred on the variances that you assumed, and none were given. "
                "Pass prior= to minque, or fit with a known scale."
            )
        if self._estimated.centre_doubt:
            warn(self._estimated.centre_doubt)
        return InsensitivityRegion(self._estimated, suspects, alpha, epsilon, positive("t", t))

    def summary(self) -> Summary:
        """The estimates with their errors, and what to keep in mind about them."""
        theta, source = self._estimate.theta, self._estimated.source
        facts = [*source.row_facts(), ("Df residuals", source.fit.redundancy)]
        facts.append(("Method", "iterated MINQUE (REML)" if self._iterated else "MINQUE, one step"))
        if self._iterated:
            facts += [("Converged", self.converged), ("Steps", self._estimate.steps)]
        roots = np.sqrt(np.where((theta >= 0) & ~self._signed, theta, np.nan))
        columns = {"prior": self._estimated.assumed} if self._stated or not self._iterated else {}
        columns |= {"estimate": theta, "std err": self.bse.to_numpy(), "root of estimate": roots}
        table = Table(pd.DataFrame(columns, index=self._names))
        title = ": ".join(filter(None, ("Variance components", source.subject())))
        return Summary(title, facts, self._estimated.doubts(), [table], self._notes())

    def _notes(self) -> list[str]:
        where = "the estimates" if self._iterated else "the prior"
        if not self._iterated and not self._stated:
            where += ", scaled to fit the residuals"
        notes = [f"Standard errors are those for normal data whose variances are {where}."]
        if self._iterated and (zero := self._estimated.named(self._estimate.theta == 0)):
            notes.append(
                f"The variance of {zero} stopped at zero. The standard errors are those of "
                "estimates free to go below it: for a variance at zero they give no test or "
                "interval, and the others' are larger than if it were known to be zero."
            )
        return notes
