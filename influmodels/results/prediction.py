"""Predictions with their intervals."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import KnownKeywords, positive, probability
from influmodels._types import Floats
from influmodels.algebra.hypotheses import critical_value
from influmodels.algebra.noise import RowNoise
from influmodels.data.columns import as_frame
from influmodels.data.foreign import Unlabelled, has_labels
from influmodels.data.rowwise import non_negative, per_row
from influmodels.data.sample import Sample


@dataclass(frozen=True, eq=False)
class Prediction(KnownKeywords):
    """Predicted responses with their standard errors.

    Attributes
    ----------
    predicted_mean, se_mean, se_obs : Series or DataFrame
        The prediction, its standard error, and that of a new, independent observation about it.
    """

    predicted_mean: Any
    se_mean: Any
    se_obs: Any
    _df: float | None

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Any:
        """Lower and upper limits, in the last axis, of the mean or with `obs` an observation."""
        return np.stack(self._limits(self.se_obs if obs else self.se_mean, alpha), axis=-1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """statsmodels' six columns at level 1 − `alpha`; for `MVOLS`, under each response."""
        columns = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        for name, error in (("mean", self.se_mean), ("obs", self.se_obs)):
            columns[f"{name}_ci_lower"], columns[f"{name}_ci_upper"] = self._limits(error, alpha)
        frame = pd.concat(columns, axis=1)
        if isinstance(self.predicted_mean, pd.Series):
            return frame
        order = pd.MultiIndex.from_product([self.predicted_mean.columns, list(columns)])
        return frame.swaplevel(axis=1)[order]

    def _limits(self, error: Any, alpha: float) -> tuple[Any, Any]:
        margin = critical_value(probability("alpha", alpha), self._df) * error
        return self.predicted_mean - margin, self.predicted_mean + margin


def own_variances(
    sample: Sample, noise: RowNoise, new: Any, labels: pd.Index, weights: Any
) -> Floats:
    """The relative variances of the observations to predict."""
    count = len(labels)
    if weights is None:
        return noise.variances(count) if new is None else np.ones(count)
    if isinstance(weights, Real):
        return np.full(count, 1 / positive("weights", weights))
    if new is None:
        given = sample.column(weights, "weights")
    else:
        source = as_frame(new) if isinstance(weights, str) else pd.DataFrame(index=labels)
        if not isinstance(new, pd.Series | pd.DataFrame) and not has_labels(new, source):
            source = Unlabelled(source)
        given = per_row(weights, source, np.arange(count), "weights")
    return 1 / non_negative(given, "weights", zero=False)
