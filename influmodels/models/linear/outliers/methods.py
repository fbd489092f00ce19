"""The outlier tests of the linear models."""

from typing import Any

import pandas as pd
import scipy

from influmodels._checks import known_keywords, probability
from influmodels._errors import InflumodelsError, warn
from influmodels._types import Ints
from influmodels.models.linear.outliers.maths.mean_shift import NO_CELLS
from influmodels.models.linear.outliers.results import GlobalTest, Snooping, SuspectTest
from influmodels.models.linear.outliers.suspects import locate_suspects
from influmodels.models.linear.outliers.tables import (
    covariance_notes,
    outlier_table,
    run_snoop,
    run_suspect_test,
)
from influmodels.models.linear.results import LinearResults


class OutlierTests(LinearResults):
    """The outlier tests of the linear models.

    They rest on normal errors with the model's own covariance, whatever the `cov_type`.
    """

    _freed: Ints = NO_CELLS

    @known_keywords
    def global_test(self) -> GlobalTest:
        """Test whether the residuals agree with the known covariance. It needs a known `scale`.

        Returns
        -------
        GlobalTest
        """
        fit = self._fit
        if fit.problem.scale is None:
            also = " and response_cov" if fit.problem.estimates_response_cov else ""
            raise InflumodelsError(
                f"The global test needs a known scale{also}: an estimated one agrees with the "
                "residuals by construction. If the variances are known, pass scale=1 to the model."
            )
        if not fit.redundancy:
            raise InflumodelsError(
                "The fit has no redundancy: every observation is needed, so none checks another."
            )
        statistic = fit.weighted_rss / fit.scale
        pvalue = float(scipy.special.chdtrc(fit.redundancy, statistic))
        return GlobalTest(statistic, fit.redundancy, pvalue, covariance_notes(self))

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
        frame, doubts = outlier_table(self, method, probability("alpha", alpha))
        for doubt in (*doubts, *covariance_notes(self)):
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
        return run_suspect_test(self, locate_suspects(self, suspects, positions), alpha)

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
        return run_snoop(self, probability("alpha", alpha))
