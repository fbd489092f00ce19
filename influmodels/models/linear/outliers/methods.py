"""The outlier tests of the linear models."""

from typing import Any

import pandas as pd

from influmodels._checks import known_keywords, probability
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
from influmodels.reporting.summary import Summary


class OutlierTests(LinearResults):
    """The outlier tests of the linear models.

    They rest on normal errors with the model's own covariance, whatever the `cov_type`.
    """

    @known_keywords
    def global_test(self) -> GlobalTest:
        """Test whether the residuals agree with the known covariance. It needs a known `scale`.

        Returns
        -------
        GlobalTest
        """
        return run_global_test(self._fitted)

    @known_keywords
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

    @known_keywords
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

        Returns
        -------
        SuspectTest
        """
        alpha = probability("alpha", alpha)
        return run_suspect_test(
            self._fitted, locate_suspects(self._fitted, suspects, positions), alpha
        )

    @known_keywords
    def snoop(self, alpha: float = 0.001) -> Snooping:
        """Remove the worst observation and test again, until none is rejected.

        Parameters
        ----------
        alpha : float
            The level of each single test. It is not adjusted for multiplicity, so about this
            share of good observations is removed too.

        Returns
        -------
        Snooping
        """
        return run_snoop(self._fitted, probability("alpha", alpha), self)

    def _further_summaries(self) -> list[Summary]:
        return list(filter(None, [outlier_findings(self._fitted)]))
