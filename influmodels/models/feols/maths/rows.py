"""Each row against the fit of the others."""

from dataclasses import dataclass

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._limits import batches
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms
from influmodels.engine.deletion import ALL, Deletions
from influmodels.models.feols.maths.estimator import AbsorbedEstimator


@dataclass(frozen=True)
class RowTable:
    distance: Floats
    status: Ints
    dfbetas: Floats  # coefficients × rows
    redundancy: Floats  # 1 − leverage; NaN at leverage one
    internal: Floats  # studentized residuals
    external: Floats


def row_table(estimator: AbsorbedEstimator) -> RowTable:
    fit, n = estimator.fit, estimator.n
    distance, rss, fragile = np.empty(n), np.empty(n), np.empty(n, bool)
    change, status = np.empty((len(estimator.params), n)), np.zeros(n, np.int8)
    for part in batches(n, 16 * estimator.floats_per_set(1)):
        step, rss[part], fragile[part] = estimator.without_row(np.arange(part.start, part.stop))
        distance[part], change[:, part] = (
            estimator.distances(step),
            -estimator.to_estimable @ step.T,
        )
    redundancy = 1 - estimator.leverages
    redundancy[redundancy < 1e-10] = np.nan
    if len(at := np.flatnonzero(fragile)):
        found = Deletions(estimator).evaluate(at[:, None], ALL)
        distance[at], change[:, at], status[at] = found.distance, found.change.T, found.status
        for row in at:
            try:
                rss[row] = estimator.refit(np.delete(np.arange(n), row)).fit.rss
            except InflumodelsError:
                rss[row] = np.nan
    sigma = np.sqrt(np.maximum(rss, 0.0) / (fit.df_resid - 1 or np.nan))
    standardised = fit.wresid / np.sqrt(redundancy)
    with np.errstate(divide="ignore", invalid="ignore"):
        change /= column_norms(estimator.design.to_coef.T)[:, None]
        change /= sigma
        internal, external = standardised / np.sqrt(fit.scale), standardised / sigma
    return RowTable(distance, status, change, redundancy, internal, external)
