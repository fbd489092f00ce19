"""The results of a multivariate regression in which single cells are freed."""

from typing import Any, NoReturn

import numpy as np

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats, Ints
from influmodels.algebra.covariance import Covariance, CovarianceType
from influmodels.models.linear.maths.estimator import linear_estimator
from influmodels.models.linear.maths.fit import LinearFit
from influmodels.models.linear.mvols_results import MVOLSResults
from influmodels.models.linear.outliers.maths.mean_shift import freed_cov_root
from influmodels.models.linear.outliers.methods import OutlierTests
from influmodels.models.linear.outliers.suspects import suspect_names


class FreedCellResults(MVOLSResults):
    """A fitted `MVOLS` that ignores some cells. Its standard errors are nonrobust.

    Estimates, their tests, predictions and the outlier tests work as usual. What needs whole
    rows (`influence`, `report`, `minque` and `mv_test`) is refused.
    """

    def __init__(self, source: OutlierTests, completed: LinearFit, freed: Ints) -> None:
        use_t = source.use_t if source.cov_type == "nonrobust" else None
        super().__init__(source.model, linear_estimator(completed), CovarianceType(), use_t)
        self._freed = freed

    def _needs_whole_rows(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available while single cells are freed."""
        raise InflumodelsError(
            f"This needs whole rows, but the fit ignores {self._ignored()}. Free the whole rows "
            "instead, or correct those values and fit again."
        )

    influence = get_influence = report = minque = mv_test = _needs_whole_rows

    def _estimate_covariance(self) -> Covariance:
        return Covariance(freed_cov_root(self._fit, self._freed), self._fit.df_resid)

    def _residuals(self) -> Floats:
        return np.asarray(self._sample.y - self._sample.x @ self._coef)

    def _shared_facts(self) -> list[tuple[str, object]]:
        facts = [fact for fact in super()._shared_facts() if fact[0] != "Constraints"]
        if imposed := self._fit.coef.size + len(self._freed) - self._fit.n_free:
            facts.append(("Constraints", imposed))
        return [*facts, ("Freed cells", len(self._freed))]

    def _shared_notes(self) -> list[str]:
        note = (
            f"The fit ignores {self._ignored()}. R² and the likelihood count each such cell at "
            "the value that the others predict."
        )
        return [note, *super()._shared_notes()]

    def _ignored(self) -> str:
        return listing(suspect_names(self, self._freed))
