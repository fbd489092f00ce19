"""The results of a multivariate regression."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from influmodels._checks import choice
from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats
from influmodels.models.linear.error_analysis import ErrorAnalysis
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.multivariate_tests import multivariate_tests
from influmodels.models.linear.outliers.suspects import suspect_names
from influmodels.reporting.summary import Summary, Table


class MVOLSResults(ErrorAnalysis):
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
        root, names = self._fit.response_root, self._fitted.sample.y_names
        return pd.DataFrame(root @ root.T, index=names, columns=names)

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
        return multivariate_tests(self._fitted, hypothesis, typ)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        estimated = self._fit.problem.estimates_response_cov
        facts = [*self._shared_facts(), ("Responses", len(self._fitted.sample.y_names))]
        facts += ([] if estimated else self._scale_facts()) + self._likelihood_facts()
        columns = {"R²": self.rsquared, "Adjusted R²": self.rsquared_adj}
        columns["Residual s.d."] = np.sqrt(self._by_response(np.diag(self.cov_resid)))
        tables = [*self._fitted.coefficient_tables(alpha), Table(pd.DataFrame(columns), "Fit")]
        notes = self._shared_notes()
        if estimated and self._fit.coupling is not None:
            notes.append(
                "The constraints across responses use the covariance of the unconstrained "
                "residuals as if it were known, so errors and tests are approximate."
            )
        return Summary(self._fitted.heading(), facts, tables=tables, notes=notes)

    def _by_response(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._fitted.sample.y_names, copy=True)

    def _joint_test_notes(self) -> tuple[str, ...]:
        if not self._fit.problem.estimates_response_cov:
            return ()
        return (
            "Over several responses this test is approximate, since their covariance is "
            "estimated. mv_test allows for that.",
        )


class FreedCellResults(MVOLSResults):
    """A fitted `MVOLS` that ignores some cells. Its standard errors are nonrobust.

    Estimates, their tests, predictions and the outlier tests work as usual. What needs whole
    rows (`influence`, `report`, `minque` and `mv_test`) is refused.
    """

    def _needs_whole_rows(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available while single cells are freed."""
        raise InflumodelsError(
            f"This needs whole rows, but the fit ignores {self._ignored()}. Free the whole rows "
            "instead, or correct those values and fit again."
        )

    influence = get_influence = report = minque = mv_test = _needs_whole_rows

    def _shared_facts(self) -> list[tuple[str, object]]:
        facts = [fact for fact in super()._shared_facts() if fact[0] != "Constraints"]
        if imposed := self._fit.coef.size + len(self._fitted.freed) - self._fit.n_free:
            facts.append(("Constraints", imposed))
        return [*facts, ("Freed cells", len(self._fitted.freed))]

    def _shared_notes(self) -> list[str]:
        note = (
            f"The fit ignores {self._ignored()}. R² and the likelihood count each such cell at "
            "the value that the others predict."
        )
        return [note, *super()._shared_notes()]

    def _ignored(self) -> str:
        return listing(suspect_names(self._fitted, self._fitted.freed))


def mvols_results(model: Any, fitted: FittedLinear) -> MVOLSResults:
    return (FreedCellResults if len(fitted.freed) else MVOLSResults)(model, fitted)
