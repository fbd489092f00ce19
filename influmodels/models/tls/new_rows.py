"""The errors of new rows, which a prediction interval needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Floats
from influmodels.data.columns import as_frame
from influmodels.data.rowwise import non_negative
from influmodels.models.tls.arguments import correlated, correlations
from influmodels.models.tls.maths.cell_errors import CellErrors


@dataclass(frozen=True)
class ErrorColumns:
    """The columns of the data from which the rows' errors were read."""

    sd: Mapping[int, str]  # by column of [x y]
    corr: str | None

    def errors_at(self, new: Any, count: int, fitted: CellErrors) -> CellErrors:
        """New rows' errors: from their own columns, else what all fitted rows share, else NaN."""
        if fitted.variances.ndim == 1:
            return fitted
        given = _columns(new, {*self.sd.values(), self.corr})
        variances = np.tile(_shared(fitted.variances), (count, 1))
        for column, name in self.sd.items():
            if name in given:
                variances[:, column] = non_negative(given[name], f"The sd in {name!r}") ** 2
        if fitted.covariances is None:
            return CellErrors(variances)
        if self.corr in given:
            return correlated(variances, correlations(given[self.corr]))
        both = np.sqrt(fitted.variances[:, :-1].sum(axis=1) * fitted.variances[:, -1])
        known = fitted.covariances.sum(axis=1)[both > 0] / both[both > 0]
        return correlated(variances, _shared(known) if len(known) else np.nan)


def _columns(new: Any, names: set[str | None]) -> dict[str | None, pd.Series]:
    if isinstance(new, Mapping | pd.Series):
        return {name: pd.Series(np.atleast_1d(new[name])) for name in names if name in new}
    if not hasattr(new, "columns"):
        return {}
    frame = as_frame(new)
    return {name: frame[name] for name in names if name in frame}


def _shared(values: Floats) -> Floats:
    return np.where(np.isclose(values, values[0], 1e-12, 0.0).all(axis=0), values[0], np.nan)
