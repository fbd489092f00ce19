"""A multivariate regression in which single cells have means of their own."""

from dataclasses import fields
from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.covariance import Covariance, CovarianceType
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.maths.estimator import linear_estimator
from influmodels.models.linear.maths.fit import LinearFit
from influmodels.models.linear.outliers.maths.mean_shift import freed_cov_root


class FittedFreedCells(FittedLinear):
    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(freed_cov_root(self.fit, self.freed), self.fit.df_resid)

    def residuals(self) -> Floats:
        return np.asarray(self.sample.y - self.fitted_values())


def with_cells_freed(source: FittedLinear, completed: LinearFit, cells: Ints) -> FittedLinear:
    state = {field.name: getattr(source, field.name) for field in fields(source)}
    state |= {"estimator": linear_estimator(completed), "freed": np.append(source.freed, cells)}
    if source.kind.name != "nonrobust":
        state |= {"kind": CovarianceType(), "asked_t": None}
    return FittedFreedCells(**state)
