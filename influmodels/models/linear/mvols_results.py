"""The results of a multivariate regression."""

from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice, known_keywords
from influmodels._types import Floats
from influmodels.models.linear.multivariate_tests import multivariate_tests
from influmodels.models.linear.outliers.methods import OutlierTests
from influmodels.models.linear.variance.methods import VarianceEstimation
from influmodels.reporting.summary import Summary, Table


class MVOLSResults(OutlierTests, VarianceEstimation):
    """A fitted `MVOLS`. `params`, `bse`, `tvalues` and `pvalues` are terms × responses."""

    @property
    def scale(self) -> Any:
        """σ² where `response_cov` was given; otherwise each response's residual variance."""
        if self._fit.problem.estimates_response_cov:
            return self._by_response(np.diag(self.cov_resid))
        return self._fit.scale

    @property
    def cov_resid(self) -> pd.DataFrame:
        """The errors' covariance across responses: `scale` × `response_cov`, or estimated."""
        root, names = self._fit.response_root, self._sample.y_names
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    @known_keywords
    def mv_test(self, hypothesis: Any = None, typ: int = 2) -> pd.DataFrame:
        """Wilks', Pillai's, Hotelling-Lawley's and Roy's tests.

        Parameters
        ----------
        hypothesis : optional
            A term's name, or G B H = C in any form that `constraints` takes. By default every
            term is tested.
        typ : {2, 3}
            Test a term after the others that do not contain it (2), or after all others with
            factors coded to sum to zero (3). Neither depends on the formula's coding.

        Returns
        -------
        DataFrame
            By (term, statistic): ``value``, ``F``, ``df_num``, ``df_den`` and ``pvalue``.
            With several responses and several restrictions F is approximate, and Roy's is an
            upper bound.
        """
        choice("typ", typ, (2, 3))
        return multivariate_tests(self, hypothesis, typ)

    @known_keywords
    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        estimated = self._fit.problem.estimates_response_cov
        facts = [*self._shared_facts(), ("Responses", len(self._sample.y_names))]
        facts += ([] if estimated else self._scale_facts()) + self._likelihood_facts()
        columns = {"R²": self.rsquared, "Adjusted R²": self.rsquared_adj}
        columns["Residual s.d."] = np.sqrt(self._by_response(np.diag(self.cov_resid)))
        tables = [*self._coefficient_tables(alpha), Table(pd.DataFrame(columns), "Fit")]
        notes = self._shared_notes()
        if estimated and self._fit.coupling is not None:
            notes.append(
                "The constraints across responses use the covariance of the unconstrained "
                "residuals as if it were known, so errors and tests are approximate."
            )
        return Summary(self._heading(), facts, tables=tables, notes=notes)

    def _shape(self, flat: Floats) -> pd.DataFrame:
        sample = self._sample
        values = flat.reshape(len(sample.y_names), -1).T
        return pd.DataFrame(values, index=sample.x_names, columns=sample.y_names, copy=True)

    def _by_response(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._sample.y_names, copy=True)

    def _joint_test_notes(self) -> tuple[str, ...]:
        if not self._fit.problem.estimates_response_cov:
            return ()
        return (
            "Over several responses this test is approximate, since their covariance is "
            "estimated. mv_test allows for that.",
        )
