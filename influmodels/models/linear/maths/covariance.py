"""The covariances of a linear fit: model-based, sandwich and by the cluster jackknife."""

from dataclasses import replace

import numpy as np

from influmodels._limits import batches
from influmodels._types import Floats
from influmodels.algebra.covariance import (
    JACKKNIFED,
    Covariance,
    CovarianceType,
    cluster_jackknife,
    lagged_sums,
)
from influmodels.algebra.noise import RowNoise
from influmodels.algebra.units import Units
from influmodels.engine.deletion import ALL, Deletions
from influmodels.models.linear.maths.estimator import linear_estimator
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, fit_linear


def linear_covariance(
    fit: LinearFit, kind: CovarianceType, redundancy: Floats | None
) -> Covariance:
    """`redundancy` is 1 − leverage, which HC2 and HC3 need for independent, uncoupled rows."""
    if kind.name == "nonrobust":
        return Covariance(fit.cov_root(), fit.df_resid)
    if kind.name in JACKKNIFED:
        root = fit.cov_root(scaled=False)
        return cluster_jackknife(_changes(fit, kind.ways()[0][1]), kind, root, fit.df_resid)
    n, k = len(fit.q), fit.free_per_response
    resid = fit.wresid if fit.coupling is None else decorrelate(fit.wresid, fit.coupling.root)
    per_df = 1 / (n - k) if n > k else np.nan
    df = fit.df_resid
    if kind.name == "cluster":
        core = np.zeros((resid.shape[1] * fit.q.shape[1],) * 2)
        for sign, groups in kind.ways():
            sums = np.hstack([groups.total(fit.q * column[:, None]) for column in resid.T])
            factor = groups.count / (groups.count - 1) if groups.count > 1 else np.nan
            core += sign * sums.T @ sums * (factor * (n - 1) * per_df if kind.use_correction else 1)
        core *= 1.0 if kind.n_clusters > 1 else np.nan
        df = kind.n_clusters - 1 if kind.df_correction else df
    elif kind.name == "HAC":
        scores = np.hstack([fit.q * column[:, None] for column in resid.T])
        core = scores.T @ lagged_sums(scores, kind.lag_weights)
        core = (core + core.T) / 2 * (n * per_df if kind.use_correction else 1.0)
    else:
        if kind.name in ("HC2", "HC3"):
            resid = _inflate(fit, resid, -0.5 if kind.name == "HC2" else -1.0, redundancy)
        core = _meat(fit.q, resid) * (n * per_df if kind.name == "HC1" else 1.0)
    return Covariance(fit.cov_root(scaled=False), df, core)


def _changes(fit: LinearFit, clusters: Units) -> Floats:
    problem = fit.problem
    if problem.noise.correlated:  # as in statsmodels, the clusters are of the whitened rows
        x, y = problem.noise.whiten(problem.x), problem.noise.whiten(problem.y)
        fit = fit_linear(replace(problem, x=x, y=y, noise=RowNoise()))
    return Deletions(linear_estimator(fit), clusters).evaluate(clusters.singles(), ALL).change


def _meat(q: Floats, resid: Floats) -> Floats:
    width = q.shape[1] * resid.shape[1]
    total = np.zeros((width, width))
    for part in batches(len(q), width):
        scores = (resid[part, :, None] * q[part, None, :]).reshape(-1, width)
        total += scores.T @ scores
    return total


def _inflate(fit: LinearFit, resid: Floats, power: float, redundancy: Floats | None) -> Floats:
    """Residuals times a power of I − H, where each row's H is responses × responses if coupled."""
    if redundancy is not None:
        return np.asarray(resid * np.where(redundancy > 0, redundancy, np.nan)[:, None] ** power)
    left = 1 - np.einsum("ij,ij->i", fit.q, fit.q)
    blocks = left[:, None, None] * np.eye(resid.shape[1])
    if fit.coupling is not None:
        for normal in fit.coupling.normals:
            along = fit.q @ normal.T
            blocks += along[:, :, None] * along[:, None, :]
    values, vectors = np.linalg.eigh(blocks)
    factors = np.where(values > 1e-12, values, np.nan) ** power
    return np.asarray(np.einsum("nij,nj,nlj,nl->ni", vectors, factors, vectors, resid))
