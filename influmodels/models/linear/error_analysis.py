"""The methods that examine the errors of a linear model."""

from typing import Any

import pandas as pd

from influmodels._checks import flag, probability
from influmodels._errors import warn
from influmodels.models.linear.outliers.findings import outlier_findings
from influmodels.models.linear.outliers.results import GlobalTest, Snooping, SuspectTest
from influmodels.models.linear.outliers.suspects import locate_suspects
from influmodels.models.linear.outliers.tables import (
    covariance_notes,
    outlier_table,
    run_global_test,
    run_snoop,
    run_suspect_test,
)
from influmodels.models.linear.results import LinearResults
from influmodels.models.linear.variance.estimation import estimate_components
from influmodels.models.linear.variance.results import VarianceComponents
from influmodels.reporting.summary import Summary


class ErrorAnalysis(LinearResults):
    """The outlier tests and variance components of the linear models.

    The tests rest on normal errors with the model's own covariance, whatever the `cov_type`.
    """

    def global_test(self) -> GlobalTest:
        """Test whether the residuals agree with the known covariance. It needs a known `scale`."""
        return run_global_test(self._fitted)

    def outlier_test(self, method: str = "bonf", alpha: float = 0.05) -> pd.DataFrame:
        """Test each observation against the others.

        Parameters
        ----------
        method : str
            The adjustment for multiplicity: any that statsmodels' ``multipletests`` takes.
        alpha : float
            The level of the single test behind ``mdb``, and of two-stage FDR methods.

        Returns
        -------
        DataFrame
            In data order: by row, or by (row, response) where `MVOLS` has a `response_cov`.
            ``student_resid`` is t, or normal at a known scale. ``unadj_p`` and ``bonf(p)``
            (named after `method`) are its p-values. ``redundancy`` is the share of an error that
            the residuals reveal, and ``mdb`` the error, in the response's units, that the
            unadjusted test finds with probability 0.8. For a whole row of several responses,
            ``student_resid`` and ``mdb`` are Mahalanobis lengths.
        """
        frame, doubts = outlier_table(self._fitted, method, probability("alpha", alpha))
        for doubt in (*doubts, *covariance_notes(self._fitted)):
            warn(doubt)
        return frame

    def suspect_test(
        self, suspects: Any = None, alpha: float = 0.05, *, positions: Any = None
    ) -> SuspectTest:
        """Test together observations that were suspected before looking at the residuals.

        Parameters
        ----------
        suspects : label, (row, response), or a list of them
            Single cells of `MVOLS` need a `response_cov`.
        alpha : float
            The level of the verdict and of Scheffé's limit.
        positions : int or sequence of int, optional
            Whole rows by their place in the fit, instead of `suspects`.
        """
        alpha = probability("alpha", alpha)
        return run_suspect_test(
            self._fitted, locate_suspects(self._fitted, suspects, positions), alpha
        )

    def snoop(self, alpha: float = 0.001) -> Snooping:
        """Remove the worst observation and test again, until none is rejected.

        Parameters
        ----------
        alpha : float
            The level of each single test. It is not adjusted for multiplicity, so about this
            share of good observations is removed too.
        """
        return run_snoop(self._fitted, probability("alpha", alpha), self)

    def minque(
        self,
        components: Any = None,
        by: Any = None,
        random: Any = None,
        prior: Any = None,
        iterate: bool = False,
    ) -> VarianceComponents:
        """Estimate the θ of a covariance θ₁V₁ + θ₂V₂ + … by MINQUE, or iterate it to REML.

        Parameters
        ----------
        components : mapping, optional
            From a name to Vᵢ: a dense or sparse matrix over the rows, or its diagonal as a
            vector or a column's name. For `MVOLS`, responses × responses. Alone, this is the
            whole list; with `by` or `random` it adds to theirs.
        by : str or array_like, optional
            One error variance for each level, as a factor on the model's own variances
            (`sigma`, `weights` and a known `scale`). Without it that factor is ``residual``.
        random : str, array_like or list of them, optional
            A random intercept for each of these groupings, nested or crossed. ``"a:b"`` has a
            group for each pair of labels.
        prior : mapping, optional
            The assumed θ₀, by name. A component that is not named gets 1.
        iterate : bool
            Repeat the step to the REML estimate, in which no variance is below zero.
        """
        asked = components, by, random, prior, flag("iterate", iterate)
        return VarianceComponents(estimate_components(self._fitted, *asked))

    def _further_summaries(self) -> list[Summary]:
        return list(filter(None, [outlier_findings(self._fitted)]))
